"""The conditions of a convex fit, linear in the pulls of its inputs, and the point to take them around."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flavorsum.exact.rows import Array
from flavorsum.inference.convex.amplitudes import Amplitudes
from flavorsum.inference.convex.data import Condition, LinearData
from flavorsum.inference.convex.programme import Conditions, Programme
from flavorsum.inference.convex.solvers import NotConverged
from flavorsum.model.inputs import Pulls, Uncertain, central, response

ROUNDING = 1e-9
ACCURACY = 0.005  # of χ, or of one standard deviation if χ is less
FULL_STEPS = 3  # later ones go half the way, or two points could alternate
MOST_STEPS = 30
NEAR_WALL = 0.5  # an A_ΔΓ that is smaller needs no bound at ±1, which would slow the solver


class Linearised:
    """The conditions of the convex fit, with errors that are linear around some `pulls` of the `inputs`.

    `sources` name the pulls. Those that are `shared` scale every rate by at least these relative amounts.
    That part stays fixed, or the fit could shrink all rates to nothing.
    """

    def __init__(self, data: LinearData, amplitudes: Amplitudes, pulls: Pulls) -> None:
        self._data = data
        self._amplitudes = amplitudes
        self.pulls = pulls
        self.inputs = data.inputs.moved(pulls)
        conditions = data.conditions(self.inputs)
        rates = [x.value for x in conditions if x.is_rate and x.size and not x.normalisation]
        self.shared = _common_slopes(rates)
        conditions = _without_normalisations(conditions)
        conversions = (data.rates.conversion(x.channel, self.inputs) for x in data.unknown)
        numbers = (*(x.value for x in conditions), *conversions)
        self.sources = sorted({name for x in numbers for name in response(x)}.union(pulls))
        slopes = np.array([self._own_slopes(x.value) for x in conditions])
        near_walls = self._width_asymmetries(pulls, beyond=NEAR_WALL)
        self.conditions = Conditions(
            np.array([x.form for x in conditions]),
            np.array([central(x.value) for x in conditions]) - slopes @ self.vector(pulls),
            slopes,
            np.array([x.size for x in conditions]),
            amplitudes.orders,
            amplitudes.symmetric,
            is_complex=data.differences is not None,
            ceilings=amplitudes.ceilings,
            is_bound=np.array([x.is_bound for x in conditions]),
            within_one=[i for i, name in enumerate(self.sources) if name in near_walls],
        )

    def vector(self, by_source: Pulls) -> Array:
        """Return numbers in the order of z. A last 0 keeps z from being empty where nothing has an error."""
        return np.array([*(by_source.get(name, 0.0) for name in self.sources), 0.0])

    def best_fit(self, epsilon: float) -> "BestFit":
        """Return the least χ² with some breaking, linearising again until that no longer changes it."""
        linear = self
        for step in range(MOST_STEPS):
            chi2, found = Programme(linear.conditions, epsilon).best_fit()
            if found is None:
                return BestFit(chi2, linear, None)
            pulls = dict(zip(linear.sources, found.tolist(), strict=False))
            accuracy = ACCURACY * max(math.sqrt(chi2), 1.0)
            following = Linearised(self._data, self._amplitudes, pulls)
            is_physical = not self._width_asymmetries(pulls, beyond=1 + ACCURACY)
            if is_physical and following._departure_from(linear) < accuracy:
                return BestFit(chi2, linear, pulls)
            if step >= FULL_STEPS:
                halfway = {name: (x + linear.pulls.get(name, 0.0)) / 2 for name, x in pulls.items()}
                following = Linearised(self._data, self._amplitudes, halfway)
            linear = following
        raise NotConverged

    def _width_asymmetries(self, pulls: Pulls, beyond: float) -> set[str]:
        """Return the sources of the unknown A_ΔΓ whose size is beyond some value."""
        unknown = self._data.rates.kinematics.unknown_width_sources
        return {name for name in unknown if abs(pulls.get(name, 0.0)) > beyond}

    def _departure_from(self, earlier: "Linearised") -> float:
        """Return by about how many standard deviations an earlier linearisation errs at these pulls."""
        step = {name: x - earlier.pulls.get(name, 0.0) for name, x in self.pulls.items()}
        old, new = (x.conditions.responses @ x.vector(step) for x in (earlier, self))
        errors = np.linalg.norm(self.conditions.responses, axis=1)
        return float(np.linalg.norm((new - old)[errors > 0] / errors[errors > 0]))

    def _own_slopes(self, value: Uncertain) -> Array:
        own = self.vector(response(value)) - self.vector(self.shared) * central(value)
        return np.where(abs(own) > ROUNDING * abs(central(value)), own, 0.0)


class BestFit(NamedTuple):
    """The least `chi2` of the convex fit and its `pulls`, if it is finite. `linear` holds around them."""

    chi2: float
    linear: Linearised
    pulls: Pulls | None


def _common_slopes(rates: Sequence[Uncertain]) -> dict[str, float]:
    """Return the least relative slope by each input that moves all rates in the same direction."""
    relative = [{name: x / central(rate) for name, x in response(rate).items()} for rate in rates]
    by_name = {name: [own.get(name, 0.0) for own in relative] for own in relative[:1] for name in own}
    return {
        name: min(slopes, key=abs)
        for name, slopes in by_name.items()
        if len(slopes) > 1 and (min(slopes) > 0 or max(slopes) < 0)
    }


def _without_normalisations(conditions: Sequence[Condition]) -> list[Condition]:
    """Return the conditions with each unknown factor eliminated, which costs one of them."""
    kept = [x for x in conditions if not x.normalisation]
    for free in dict.fromkeys(x.normalisation for x in conditions if x.normalisation):
        kept += _relative_to_largest([x for x in conditions if x.normalisation == free and not x.is_bound])
    return kept


def _relative_to_largest(group: list[Condition]) -> Iterator[Condition]:
    pivot = max(group, key=lambda x: x.size)
    for other in group:
        if other is not pivot:
            ratio = central(other.value) / central(pivot.value)
            yield other._replace(
                form=other.form - ratio * pivot.form, value=other.value - ratio * pivot.value
            )
