"""One model after its fit: its distinct solutions, the terms of its χ², and the interval of any quantity."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from flavorsum.core.cores import serial_blas
from flavorsum.core.progress import Progress, silent
from flavorsum.core.reasons import Obstacle
from flavorsum.dataset.datum import Datum
from flavorsum.exact.rows import Array
from flavorsum.inference.answer import Outcome
from flavorsum.inference.interval import Interval, Probe
from flavorsum.inference.search.descent import Ends, linear_errors
from flavorsum.inference.search.minima import Minima, tolerance_at
from flavorsum.inference.search.profiles import CHI2_AT_95, Profiles
from flavorsum.inference.search.structure import GenericPoint

# The distinct solutions among the minima of a likelihood, and the intervals that follow from them.

EQUALLY_GOOD = 2e-3  # in χ²
CLEARLY_ODD = 0.2  # a quantity that a mirror image changes by less cannot choose the image


class Solutions:
    """Two minima are one solution if they have the same χ² and the same `marks`, which the data must fix.

    Of equally good solutions the best is the one with the least marks, taken in their order. So it does
    not depend on where the search began.
    """

    def __init__(self, minima: Minima, marks: Sequence[Probe]) -> None:
        self.objective = minima.objective
        self.least = minima.chi2
        self._effort = minima.effort
        self._ends = minima.ends.chosen(np.isfinite(minima.ends.chi2))
        self._marks = marks
        self._expressions = self.objective.likelihood.expressions([x.expression for x in marks])
        self._are_angles = np.array([x.is_angle for x in marks], bool)
        self._are_odd = self._odd_marks()

    def _mirrored(self, coordinates: Array) -> Array:
        objective = self.objective
        return objective.coordinates(objective.likelihood.mirrored(objective.physical(coordinates)))

    def _odd_marks(self) -> Array:
        """Return which marks change their sign in a mirror image, if the data do not tell the two apart."""
        point = self.objective.random_coordinates(np.random.default_rng(2), 1)
        both = np.vstack([point, self._mirrored(point)])
        own, other = self.objective(both).chi2
        values = self.objective.values(self._expressions, both)
        is_odd: Array = (abs(values.sum(axis=1)) < 1e-8 * abs(values[:, 0])) & (abs(values[:, 0]) > 1e-8)
        return is_odd & math.isclose(own, other, rel_tol=1e-8)

    @property
    def has_mirror_images(self) -> bool:
        """Return whether conjugating all amplitudes leaves χ² as it is and changes something that
        is printed.
        """
        return bool(self._are_odd.any())

    @cached_property
    def _even_values(self) -> Array:
        """Return the marks at all minima in the shape (marks, minima), without the signs that a mirror
        changes.
        """
        values = np.nan_to_num(self.objective.values(self._expressions, self._ends.coordinates))
        values[self._are_odd] = abs(values[self._are_odd])
        return values

    @cached_property
    def _tolerances(self) -> Array:
        """Return by how much each mark may differ within one solution."""
        errors = linear_errors(self.objective, self._expressions, self._ends.coordinates[:1])[:, 0]
        sizes = np.where([x.is_bounded for x in self._marks], 1.0, abs(self._even_values[:, 0]))
        tolerances: Array = 0.3 * errors + 0.005 * sizes
        return tolerances

    def _differ(self, first: int, second: int) -> Array:
        gaps = abs(self._even_values[:, first] - self._even_values[:, second])
        gaps[self._are_angles] = np.minimum(gaps, math.tau - gaps)[self._are_angles]
        differs: Array = gaps > self._tolerances
        return differs

    @cached_property
    def _equally_good(self) -> Array:
        return np.flatnonzero(self._ends.chi2 < self.least + EQUALLY_GOOD + 1e-7 * self.least)

    @cached_property
    def _places(self) -> list[int]:
        """Return the places of the distinct solutions among the minima, the best first."""
        candidates = self._equally_good
        for values, tolerance in zip(self._even_values, self._tolerances, strict=True):
            candidates = candidates[values[candidates] <= values[candidates].min() + tolerance]
        kept = [int(candidates[0])]
        chi2 = self._ends.chi2
        for place in range(len(chi2)):
            level = (other for other in kept if chi2[place] - chi2[other] <= tolerance_at(chi2[place]))
            if all(self._differ(place, other).any() for other in level):
                kept.append(place)
        return kept

    @property
    def count_at_best(self) -> int:
        """Return the number of distinct solutions that are equally good."""
        return len(set(self._places) & set(self._equally_good.tolist()))

    def _odd_values(self, coordinates: Array) -> Array:
        values = np.nan_to_num(self.objective.values(self._expressions, coordinates))
        values[self._are_angles] = np.sin(values[self._are_angles])
        odd: Array = values[self._are_odd]
        return odd

    @cached_property
    def _orientation(self) -> Array:
        """Return the odd marks of the best solution, in the image in which the first clear one is
        positive.
        """
        odd = self._odd_values(self._ends.coordinates[self._places[:1]])[:, 0]
        first = np.argmax(abs(odd) >= min(CLEARLY_ODD, abs(odd).max()))
        oriented: Array = odd * (1 if odd[first] >= 0 else -1)
        return oriented

    def oriented(self, coordinates: Array) -> Array:
        """Return of each point the mirror image that is nearer to the best solution."""
        if not self.has_mirror_images:
            return coordinates
        is_turned = self._orientation @ self._odd_values(coordinates) < 0
        return np.where(is_turned[:, None], self._mirrored(coordinates), coordinates)

    @cached_property
    def distinct(self) -> Ends:
        """Return one minimum for each solution, the best first."""
        chosen = self._ends.chosen(self._places)
        return Ends(chosen.chi2, self.oriented(chosen.coordinates))

    @property
    def chi2(self) -> float:
        return float(self.distinct.chi2[0])

    @property
    def best(self) -> Array:
        """Return the parameters of the best solution."""
        point: Array = self.objective.physical(self.distinct.coordinates[:1])[0]
        return point

    def values(self, probes: Sequence[Probe], count: int) -> Array:
        """Return some quantities in the first solutions, in the shape (quantities, solutions)."""
        expressions = self.objective.likelihood.expressions([x.expression for x in probes])
        return self.objective.values(expressions, self.distinct.coordinates[:count])

    def intervals(self, probes: Sequence[Probe], progress: Progress = silent) -> list[Interval]:
        """Return the profile interval of each quantity. A flat one has no central value."""
        if not probes:
            return []
        level = self.least + CHI2_AT_95
        seeds = self.distinct.chosen(self.distinct.chi2 < level)
        others = self._ends.chosen(self._ends.chi2 < level)
        others = Ends(others.chi2, self.oriented(others.coordinates))
        found = Profiles(
            self.objective, probes, seeds, others, self.least, self.oriented, progress, self._effort
        ).intervals()
        return [
            x._replace(value=None) if probe.is_flat else x for probe, x in zip(probes, found, strict=True)
        ]


# One model after its fit: its solutions, the terms of its χ², and what it says of any quantity.

ALMOST_ALL = 0.03  # a range of an asymmetry that comes so near both of its bounds says nothing
MANY_SOLUTIONS = 8  # of more equally good solutions the search may miss some, so none is called the best
Result = TypeVar("Result")


class FittedTerm(NamedTuple):
    """A term of χ² with the value that the fit gives it, and its pull."""

    datum: Datum
    fitted: float
    pull: float


class Fitted:
    """The `marks` tell its solutions apart. All follows the best minimum, even one that a profile finds."""

    def __init__(self, minima: Minima, marks: Sequence[Probe], progress: Progress) -> None:
        self.minima = minima
        self.likelihood = minima.objective.likelihood
        self._marks = marks
        self._progress = progress
        self._ends = minima.ends
        self._solutions = Solutions(minima, marks)
        self._intervals: dict[Probe, Interval] = {}

    def of_minima(self, minima: Minima) -> "Fitted":
        """Return the fit of a like likelihood, whose solutions the same marks tell apart."""
        return Fitted(minima, self._marks, self._progress)

    @property
    def solutions(self) -> Solutions:
        if self._ends is not self.minima.ends:
            self._ends = self.minima.ends
            self._solutions = Solutions(self.minima, self._marks)
            self._intervals = {}
        return self._solutions

    @property
    def chi2(self) -> float:
        return self.solutions.chi2

    @property
    def terms(self) -> list[FittedTerm]:
        best = self.solutions.best
        pulls = self.likelihood.pulls(self.likelihood.points(best[None]))[0][:, 0]
        fitted = self.likelihood.fitted(best)
        return list(map(FittedTerm, self.likelihood.terms, fitted.tolist(), pulls.tolist()))

    @cached_property
    def _generic(self) -> GenericPoint:
        return GenericPoint(self.likelihood)

    def settled(self, compute: Callable[[], Result]) -> Result:
        with serial_blas():
            return self.minima.settled(compute)

    def intervals(self, probes: Sequence[Probe]) -> dict[Probe, Interval]:
        """Return the interval of each probe. Those that are new are found together."""
        self.settled(lambda: self._find(probes))
        return {probe: self._intervals[probe] for probe in probes}

    def _find(self, probes: Sequence[Probe]) -> None:
        solutions = self.solutions
        new = [probe for probe in dict.fromkeys(probes) if probe not in self._intervals]
        if not new:
            return
        constants = dict(zip(new, self._generic.constants(new), strict=True))
        values = dict(zip(new, solutions.values(new, solutions.count_at_best), strict=True))
        varying = [x for x in new if constants[x] is None and np.isfinite(values[x][0])]
        found = dict(zip(varying, solutions.intervals(varying, self._progress), strict=True))
        for probe in new:
            interval = found.get(probe) or Interval.exactly(_either(constants[probe], values[probe][0]))
            is_varied = probe in found and np.ptp(values[probe]) > 0.1 * (interval.high - interval.low)
            is_ambiguous = solutions.count_at_best > MANY_SOLUTIONS and is_varied
            self._intervals[probe] = _as_range(interval) if is_ambiguous else interval

    def outcomes(self, probes: Sequence[Probe]) -> list[Outcome]:
        """Return the interval of each probe, or why it says nothing."""
        intervals = self.intervals(probes)
        return [_outcome(probe, intervals[probe]) for probe in probes]


def _as_range(interval: Interval) -> Interval:
    """Return an interval without a best value or gaps, in which the search may have missed solutions."""
    return interval._replace(value=None, pieces=((interval.low, interval.high),))


def _either(constant: float | None, value: float) -> float:
    """Return a constant without rounding errors, unless it is another at the fit, as a sign can be."""
    is_same = constant is not None and not abs(value - constant) > 1e-6 * max(1.0, abs(constant))
    return constant if constant is not None and is_same else float(value)


def _outcome(probe: Probe, found: Interval) -> Outcome:
    """Return an interval, or the reason why it says nothing."""
    if found.value is not None:
        if not math.isfinite(found.value):
            return Obstacle.NO_NUMBER
        if found.value > probe.high + 1e-9 and not probe.is_angle:
            return Obstacle.ABOVE_ONE
    if _covers_all(probe, found):
        return Obstacle.NOT_FIXED
    if probe.is_angle:
        return found
    # Only a wall, such as a bound of the user's model, ends both intervals at one value.
    walled = found.marked_at(found.low95, found.high95)
    return walled if walled.at_bound else found.marked_at(probe.low, probe.high)


def _covers_all(probe: Probe, found: Interval) -> bool:
    pieces = ((found.low95, found.high95),) if probe.is_flat else found.pieces
    low = pieces[0][0]
    high = pieces[-1][1]
    if probe.is_angle:
        return len(pieces) == 1 and high - low > 1.999 * math.pi
    margin = ALMOST_ALL if probe.is_bounded and probe.is_flat else 0.0
    is_whole = len(pieces) == 1 and low <= probe.low + margin and high >= probe.high - margin
    return is_whole or not math.isfinite(high - low)
