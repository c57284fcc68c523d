"""The fit with random breaking, whose scales and size follow from the data in a few rounds.

The scales are held while χ² is minimised, or the symmetric amplitudes would grow to excuse the breaking.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flavorsum.exact.rows import Array
from flavorsum.inference.likelihood import Likelihood
from flavorsum.inference.prior import Prior
from flavorsum.inference.search.descent import Ends, descended
from flavorsum.inference.search.minima import (
    FEW_STARTS,
    Minima,
    Search,
    count_at_best,
    first_of_each_level,
    hopped,
)
from flavorsum.inference.search.objective import Objective
from flavorsum.model.progress import Progress, silent
from flavorsum.theory.random_breaking import Directions, RandomBreaking, channel_scales

ROUNDS = 4
STARTS = 40
HOPS = 2
NUDGE = 0.05
FOLLOWED = 6  # minima from one round to the next
FOLLOWED_WITHIN = 12.0  # in χ²


class _Stage(NamedTuple):
    """The likelihood with one breaking `term`, and its minima so far, the best first."""

    objective: Objective
    term: RandomBreaking
    ends: Ends


class RandomFit:
    """The fit with a random breaking of the symmetry.

    `sizes` are those of the breaking and of a random second weak term that the `minima` are for.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        measured_rows: Sequence[int],
        sizes: Prior,
        starts: int | None = None,
        seed: int = 0,
        progress: Progress = silent,
    ) -> None:
        self.progress = progress
        (part,) = likelihood.parts
        self._model = part.model
        search = Search(likelihood, seed)
        self._symmetric = search.quick
        self._rng = np.random.default_rng(seed)
        # The best minima of the symmetry limit are good starts, and so is a fair sample of the others.
        ends = search.rough_ends(2 * (starts or STARTS), 40)
        if count_at_best(ends) < FEW_STARTS:
            ends = hopped(self._symmetric, ends, self._rng, HOPS, 1e-2)
        places = np.linspace(0, 1, starts or STARTS, endpoint=False) ** 2 * len(ends.chi2)
        self._starts = ends.in_order().coordinates[np.unique(places.astype(int))]
        point = self._symmetric.points(self._starts[:1])
        scales = channel_scales(self._model, point, measured_rows)
        stage = None
        for done in range(ROUNDS + 1):
            progress("fitting with random breaking", done, ROUNDS + 2)
            directions = Directions(self._model, scales, part.rows)
            term = directions.term(sizes.epsilon.value, sizes.second.value)
            stage = self._next(stage, term, is_thorough=done in (0, ROUNDS))
            if done < ROUNDS:
                best = stage.ends.coordinates[0]
                point = stage.objective.points(best[None])
                scales = np.sqrt(scales * channel_scales(self._model, point, measured_rows))
                if sizes.epsilon.weights or sizes.second.weights:
                    sizes = weighed(stage.objective, best, directions, term, sizes)
        assert stage
        self.sizes = sizes
        self.minima = _with_free_inputs(likelihood.with_models(self._model.adding([stage.term])), stage)

    def _next(self, last: _Stage | None, term: RandomBreaking, is_thorough: bool) -> _Stage:
        """Return the minima with a new term. If it `is_thorough`, all starts are tried again."""
        objective = Objective(self._symmetric.likelihood.with_models(self._model.adding([term])))
        starts = [_followed(last, term)] if last else []
        if is_thorough:
            # Without any breaking, a channel that needs it would sit at a stationary point.
            nudge = NUDGE * self._rng.normal(size=(len(self._starts), 2 * term.size))
            starts.append(np.hstack([self._starts, nudge]))
        ends = descended(objective, np.vstack(starts), 60, 1e-3)
        if is_thorough and count_at_best(ends) < FEW_STARTS:
            ends = hopped(objective, ends, self._rng, HOPS, 1e-2)
        return _Stage(objective, term, ends.in_order())


def _followed(last: _Stage, term: RandomBreaking) -> Array:
    """Return the best minima of a round, with the same amplitudes in the coordinates of a new term."""
    chi2, coordinates = last.ends
    chosen = [x for x in first_of_each_level(chi2)[:FOLLOWED] if chi2[x] < chi2[0] + FOLLOWED_WITHIN]
    named = last.objective.named
    old = (
        np.ascontiguousarray(coordinates[chosen, named:])
        .view(complex)
        .reshape(len(chosen), len(term.units), -1)
    )
    new = old @ term.converting(last.term.effect).T
    return np.hstack([coordinates[chosen, :named], new.reshape(len(chosen), -1).view(float)])


def _with_free_inputs(likelihood: Likelihood, stage: _Stage) -> Minima:
    """Return the minima that are near the best, once the CKM parameters and the lifetimes vary too."""
    near = stage.ends.chosen(stage.ends.chi2 < stage.ends.chi2[0] + FOLLOWED_WITHIN / 2)
    objective = Objective(likelihood)
    starts = likelihood.taken_from(stage.objective.likelihood, stage.objective.physical(near.coordinates))
    ends = descended(objective, objective.coordinates(starts), 100, 1e-5)
    return Minima(objective, ends, np.append(ends.chi2, stage.ends.chi2[len(ends.chi2) :]))


def beyond_named(jacobian: Array, named: int) -> Array:
    """Return orthonormal rows that span the residuals which the named parameters cannot change."""
    columns = jacobian[:, :named]
    axes, strengths, _ = np.linalg.svd(columns)
    rest: Array = axes[:, (strengths > 1e-6 * strengths.max()).sum() :].T
    return rest


def weighed(
    objective: Objective, best: Array, directions: Directions, term: RandomBreaking, sizes: Prior
) -> Prior:
    """Return ε and r after the data, given the coordinates of the best fit. Each holds the other fixed.

    The weight is the prior times exp(−[χ² + ln det(1 + K Kᵀ)]/2). K is the Jacobian by the random amplitudes,
    projected off the Jacobian's other columns. Both terms are taken with the data linear in the amplitudes.
    """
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
    return Prior(epsilon, second)
