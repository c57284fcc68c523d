"""The logarithms of some branching fractions before the data: their means, and how they stray together.

ln B = ln(τ Φ m) + c + β · x + u, where m is the mean rate of the random diagrams, c is a free constant of
each system, x counts what the diagrams do not see, and u is random.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cache, lru_cache
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from flavorsum.amplitudes.random_diagrams import (
    DiagramSizes,
    MeanRate,
    TooManyDiagramsError,
    likeness,
    mean_rate,
    real_factor,
)
from flavorsum.core.measurement import Estimate, Factor, Inputs, Measurement, central, response
from flavorsum.core.reasons import Obstacle
from flavorsum.dataset.dataset import lifetime_of
from flavorsum.dataset.values import Values
from flavorsum.exact.rows import Array
from flavorsum.hadrons.catalogue import ETA_PHYSICAL, entry_of
from flavorsum.hadrons.final_states import MIXED_KAONS, NEUTRAL_KAONS, Decay, body, flavor_states
from flavorsum.hadrons.quark_flow import (
    Flow,
    changes_strangeness,
    conjugate_of,
    content_of,
    flow_of,
    is_allowed,
    isospin_key,
    system_key,
)
from flavorsum.inference.statistical.sizes import NaturalSizes, Trends
from flavorsum.pdg.phase_space import phase_space_factor

MOST_BODIES = 6
FREE = 100.0  # the rms of the logarithm of what is not known at all
LEAST_RELEASE = 0.002  # of the parent's mass, as the mean masses may close a decay that is open


# One decay.


@cache
def _flow(decay: Decay) -> Flow:
    return flow_of(decay, real_factor)


def _phase_space(decay: Decay) -> float:
    return phase_space_factor(decay.parent, flavor_states(decay.parent, decay.state)[0])


def diagrams_of(decay: Decay) -> MeanRate:
    """Return the mean rate of a decay's diagrams, by the powers of their sizes."""
    return mean_rate(_flow(decay))


@cache
def obstacle_for(decay: Decay) -> Obstacle | None:
    """Return why the method has no rate for a decay, or None if it has one."""
    if decay.parent.name in (*NEUTRAL_KAONS, *MIXED_KAONS):
        return Obstacle.NEUTRAL_KAON
    if not is_allowed(decay):
        return Obstacle.FORBIDDEN
    if not _flow(decay).operators:
        return Obstacle.NO_OPERATOR
    if not _phase_space(decay):
        return Obstacle.NO_PHASE_SPACE
    try:
        return None if len(diagrams_of(decay).terms) else Obstacle.FORBIDDEN
    except TooManyDiagramsError:
        return Obstacle.TOO_MANY_DIAGRAMS


@cache
def _typical_mass(name: str) -> float:
    """Return the mean mass of a hadron's isospin multiplet. Of the others, only the τ has one."""
    particle = body("K0" if name in MIXED_KAONS else name)
    if not particle.is_hadron:
        return (particle.mass or 0.0) if name.startswith("tau") else 0.0
    return fmean(x.mass for x in entry_of(particle, "I").particles if x.mass)


def _strange_quarks(name: str) -> float:
    return (
        0.0
        if name in ETA_PHYSICAL
        else sum(x**2 * quarks.lower().count("s") for x, quarks in content_of(name))
    )


@cache
def features_of(decay: Decay) -> Trends:
    """Return the x of a decay. It is the same for all that isospin relates, and for electrons and muons."""
    parent, state, _ = decay
    release = 1 - sum(map(_typical_mass, state)) / _typical_mass(parent.name)
    strange = _strange_quarks(parent.name)
    return Trends(
        math.log(max(release, LEAST_RELEASE)),
        sum(map(_strange_quarks, state)) - strange,
        strange,
        changes_strangeness(decay),
        *(state.count(name) for name in ("eta", "eta'", "omega", "phi")),
    )


@lru_cache(maxsize=1 << 12)
def _mean(decay: Decay, sizes: NaturalSizes) -> float:
    rate = _phase_space(decay) * diagrams_of(decay).at(sizes.diagrams)
    return math.log(rate) + float(np.dot(sizes.trends, features_of(decay)))


# The decays of one system.


def _are_equal(keys: Iterable[Hashable]) -> Array:
    numbers: dict[Hashable, int] = {}
    labels = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    equal: Array = labels[:, None] == labels
    return equal


def _likeness(decays: Sequence[Decay], sizes: DiagramSizes) -> Array:
    """Return the likeness of some rates, each of which is also that of its conjugate."""
    mirrored = [x if system_key(x := conjugate_of(own)) == system_key(own) else own for own in decays]
    places = {decay: place for place, decay in enumerate(dict.fromkeys([*decays, *mirrored]))}
    own, other = ([places[x] for x in side] for side in (decays, mirrored))
    found = likeness(list(map(_flow, places)), sizes)
    mean: Array = (found[np.ix_(own, own)] + found[np.ix_(own, other)]) / 2
    return mean


def kernels_of(decays: Sequence[Decay], sizes: DiagramSizes) -> Array:
    """Return the covariance of u among some decays of a system, for a size of 1 in each way of `Scatter`."""
    alike = _likeness(decays, sizes)
    related = _are_equal(map(isospin_key, decays))
    releases = np.array([features_of(x).release for x in decays])
    return np.array([alike, related * alike, related, np.outer(releases, releases), np.eye(len(decays))])


# Logarithms that are linear in u and in the errors of the inputs.


class Logarithm(NamedTuple):
    """It is `mean`, plus `shares` of each decay's u, plus `slopes` times a standard normal for each input."""

    mean: float
    shares: Mapping[Decay, float]
    slopes: Mapping[str, float]

    def plus(self, other: "Logarithm", times: float = 1.0) -> "Logarithm":
        """Return the logarithm of its product with a power of another."""
        shares = defaultdict(float, self.shares)
        slopes = defaultdict(float, self.slopes)
        for decay, share in other.shares.items():
            shares[decay] += times * share
        for source, slope in other.slopes.items():
            slopes[source] += times * slope
        return Logarithm(self.mean + times * other.mean, shares, slopes)


class RandomRates:
    """The logarithms of branching fractions and of measured values, given the `sizes` of each system."""

    def __init__(self, values: Values, sizes: Mapping[Hashable, NaturalSizes]) -> None:
        self.sizes = sizes
        self._values = values
        self._lifetimes: dict[str, Logarithm] = {}
        self._inputs = Inputs.correlated(values.user.correlations)

    def measured(self, estimate: Estimate) -> Logarithm:
        """Return the logarithm of a positive value, which may be a multiple of a free normalisation."""
        value = self._inputs.estimate(estimate.substituted(_unknown) if estimate.free_inputs else estimate)
        slopes = {source: slope / central(value) for source, slope in response(value).items()}
        return Logarithm(math.log(central(value)), {}, slopes)

    def has_lifetime(self, decay: Decay) -> bool:
        return isinstance(self._values.of(lifetime_of(decay.parent.name)), Estimate)

    def _lifetime(self, parent: str) -> Logarithm:
        found = self._values.of(lifetime_of(parent))
        return (
            self.measured(found)
            if isinstance(found, Estimate)
            else Logarithm(0.0, {}, {f"τ({parent})": FREE})
        )

    def fraction(self, decays: Sequence[Decay]) -> Logarithm:
        """Return the logarithm of a sum of branching fractions, linearised with the shares of their means."""
        means = np.array([_mean(x, self.sizes[system_key(x)]) for x in decays])
        weights = np.exp(means - means.max())
        total = Logarithm(means.max() + math.log(weights.sum()), {}, {})
        for decay, share in zip(decays, (weights / weights.sum()).tolist(), strict=True):
            total = total.plus(Logarithm(0.0, {decay: 1.0}, {str(system_key(decay)): FREE}), share)
        parent = decays[0].parent.name
        if parent not in self._lifetimes:
            self._lifetimes[parent] = self._lifetime(parent)
        return total.plus(self._lifetimes[parent])

    def covariances(self, rows: Sequence[Logarithm]) -> tuple[Array, Array]:
        """Return the covariance of some logarithms: the part that grows with the scatter, and the rest."""
        slopes = as_matrix([row.slopes for row in rows])[1]
        growing = np.zeros((len(rows), len(rows)))
        rest = slopes @ slopes.T
        decays, shares = as_matrix([row.shares for row in rows])
        for key, sizes in self.sizes.items():
            if places := [i for i, decay in enumerate(decays) if system_key(decay) == key]:
                kernels = kernels_of([decays[i] for i in places], sizes.diagrams)
                parts = (
                    shares[:, places]
                    @ kernels
                    @ shares[:, places].T
                    * np.square(sizes.scatter)[:, None, None]
                )
                growing += parts[:-1].sum(axis=0)
                rest += parts[-1]
        return growing, rest


def as_matrix(rows: Sequence[Mapping[Any, float]]) -> tuple[list[Any], Array]:
    """Return the keys that some mappings have, and their values with a column for each key."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    return keys, np.array([[row.get(key, 0.0) for key in keys] for row in rows]).reshape(len(rows), len(keys))


def _unknown(factor: Factor) -> Estimate | None:
    """Return a free normalisation as a value whose error is far beyond any other."""
    if isinstance(factor, Measurement) and factor.is_free:
        spread = FREE * factor.value
        return Estimate.of(Measurement(factor.value, spread, spread, f"the free {factor.source}"))
    return None
