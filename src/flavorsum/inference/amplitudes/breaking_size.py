"""How the data weigh the size ε of the random breaking, and the size r of a random second weak term.

The weight is the prior times exp(−[χ² + ln det(1 + K Kᵀ)]/2). K is the Jacobian by the random amplitudes,
projected off the Jacobian's other columns. Both terms are taken with the data linear in the amplitudes
around the best fit, which is repeated at the sizes that result.
"""

import math
from typing import NamedTuple

import numpy as np

from flavorsum.exact.rows import Array
from flavorsum.hadrons.photon import lacks_photon
from flavorsum.inference.search.objective import Objective
from flavorsum.model.system import System
from flavorsum.theory.random_breaking import Directions, RandomBreaking

USUAL_SIZE = 0.2
UNDER_ISOSPIN = 0.02
SPREAD = math.log(2)  # a prior is log-normal, within a factor of 2
LARGEST_SIZE = 1.0
ONE_SIGMA = (0.1587, 0.8413)


def usual_size(system: System) -> float:
    """Return the centre of the prior of ε."""
    return UNDER_ISOSPIN if system.symmetry == "I" and not lacks_photon(system) else USUAL_SIZE


class Weights(NamedTuple):
    """The `prior` and the `posterior` at some `sizes`, which are even in their logarithm. Each sums to 1."""

    sizes: Array
    prior: Array
    posterior: Array

    @staticmethod
    def before_data(usual: float, largest: float = math.inf) -> "Weights":
        """Return the prior alone, around some usual size."""
        sizes = np.geomspace(usual / 16, min(16 * usual, largest), 61)
        prior = np.exp(-((np.log(sizes / usual) / SPREAD) ** 2) / 2)
        return Weights(sizes, prior / prior.sum(), prior / prior.sum())

    def after(self, penalties: Array) -> "Weights":
        """Return the weights, given minus twice the logarithm of the evidence at each size."""
        posterior = self.prior * np.exp((penalties.min() - penalties) / 2)
        return self._replace(posterior=posterior / posterior.sum())

    @property
    def rms(self) -> float:
        return math.sqrt(self.posterior @ self.sizes**2)

    @property
    def interval(self) -> tuple[float, float]:
        """Return the central 68% of the posterior."""
        below = np.cumsum(self.posterior) - self.posterior / 2
        low, high = np.exp(np.interp(ONE_SIGMA, below, np.log(self.sizes))).tolist()
        return low, high

    @property
    def is_prior(self) -> bool:
        """Return whether the data have hardly changed the prior."""
        return bool(abs(self.posterior - self.prior).sum() < 0.1)


class Size(NamedTuple):
    """The `value` of ε or r that a fit is made with. It has `weights`, unless the user has given it."""

    value: float
    weights: Weights | None = None

    @staticmethod
    def of(given: float | None, usual: float, largest: float = math.inf) -> "Size":
        """Return the size that is given, or else the usual one with its prior."""
        return Size(usual, Weights.before_data(usual, largest)) if given is None else Size(given)

    @property
    def interval(self) -> tuple[float, float]:
        """Return its 68% interval, which is one point if it was given."""
        return self.weights.interval if self.weights else (self.value, self.value)

    def after(self, penalties: Array) -> "Size":
        """Return the rms of the posterior, given minus twice the logarithm of the evidence at each size."""
        assert self.weights
        weights = self.weights.after(penalties)
        return Size(weights.rms, weights)


def beyond_named(jacobian: Array, named: int) -> Array:
    """Return orthonormal rows that span the residuals which the named parameters cannot change."""
    columns = jacobian[:, :named]
    axes, strengths, _ = np.linalg.svd(columns)
    rest: Array = axes[:, (strengths > 1e-6 * strengths.max()).sum() :].T
    return rest


def weighed(
    objective: Objective, best: Array, directions: Directions, term: RandomBreaking, sizes: tuple[Size, Size]
) -> tuple[Size, Size]:
    """Return ε and r after the data, given the coordinates of the best fit. Each holds the other fixed."""
    _, (residuals,), (jacobian,) = objective(best[None])
    rest = beyond_named(jacobian, objective.named)
    by_breaking = rest @ jacobian[:, objective.named :]
    unbroken = rest @ residuals - by_breaking @ best[objective.named :]
    # Each order acts alike on the real and the imaginary part of each wave.
    by_part = by_breaking.reshape(len(rest), len(term.units), term.layers.shape[2], 2).transpose(0, 1, 3, 2)
    covariances = []
    for columns in directions.columns:
        slopes = by_part @ term.converting(directions.effect_of(columns)) / term.stiffness
        flat = slopes.reshape(len(rest), math.prod(slopes.shape[1:]))
        covariances.append(flat @ flat.T)

    def penalties(epsilon: Array | float, second: Array | float) -> Array:
        variances = directions.sizes(epsilon, second) ** 2
        matrices = np.eye(len(rest)) + np.tensordot(variances, np.array(covariances), 1)
        chi2 = np.linalg.solve(matrices, unbroken[None, :, None])[:, :, 0] @ unbroken
        total: Array = chi2 + np.linalg.slogdet(matrices)[1]
        return total

    epsilon, second = sizes
    if epsilon.weights:
        epsilon = epsilon.after(penalties(epsilon.weights.sizes, second.value))
    if second.weights:
        second = second.after(penalties(epsilon.value, second.weights.sizes))
    return epsilon, second
