"""One model after its fit: its solutions, the terms of its χ², and what it says of any quantity."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from flavorsum.dataset.datum import Datum
from flavorsum.inference.answer import Outcome
from flavorsum.inference.search.minima import Minima
from flavorsum.inference.search.probe import Interval, Probe
from flavorsum.inference.search.solutions import Solutions
from flavorsum.inference.search.structure import GenericPoint
from flavorsum.inference.threads import one_thread
from flavorsum.model.causes import Obstacle
from flavorsum.model.progress import Progress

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
        with one_thread():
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
