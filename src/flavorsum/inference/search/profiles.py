"""The intervals of many quantities by profiling, around every minimum that is low enough.

A point that one quantity's end has led to is allowed for all the others too. If it lies outside another's
interval, that interval is searched again from there. An end may be only a local one, so it is sought from
further points until two searches have reached it. For a large fit that is done only for a flat quantity, and
for one whose profile is far from a parabola.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np

from flavorsum.core.progress import Progress, silent
from flavorsum.exact.rows import Array
from flavorsum.inference.interval import Interval, Piece, Probe, joined
from flavorsum.inference.search.climbing import SLACK, Climber, Tasks
from flavorsum.inference.search.descent import (
    Ends,
    linear_errors,
)
from flavorsum.inference.search.objective import Objective

ONE_SIGMA = 1.0
CHI2_AT_95 = 3.841  # the Δχ² of a 95% interval
ROUNDS = 5
STEPS = 60
NEW_PIECES = 6  # of one interval in one round
MARGIN = 0.03  # a value counts as outside an interval if it is so by this part of the interval's length
MOST_SEEDS = 24
MOST_REPEATS = 5  # of the search for one end in one round
ROUGH = 0.1  # if this part of the first searches stops short, no end of a single search is trusted
PARABOLIC = 1.55, 2.5  # how much farther than that of 68% the end of 95% is, which for a parabola is 1.96
ClimbTask = tuple[int, int, int]
"""The number of a probe, that of the point to start from, and the direction."""


class Profiles:
    """The profile-likelihood intervals of some quantities.

    `seeds` are the distinct solutions, the best first, and `others` any further minima.

    `oriented` picks one of two mirror images.
    """

    def __init__(
        self,
        objective: Objective,
        probes: Sequence[Probe],
        seeds: Ends,
        others: Ends,
        least: float,
        oriented: Callable[[Array], Array] | None = None,
        progress: Progress = silent,
    ) -> None:
        self._objective = objective
        self._probes = probes
        self._least = least
        self._oriented = oriented or (lambda coordinates: coordinates)
        self._progress = progress
        self._climber = Climber(objective, probes, least, seeds.coordinates[0])
        self._pool = seeds.joined(others)
        self._best = objective.values(self._climber.expressions, seeds.coordinates[:1])[:, 0]
        self._values = self._values_at(self._pool.coordinates)
        self._pieces: list[tuple[Piece, ...]] = [() for _ in probes]
        self._errors = linear_errors(objective, self._climber.expressions, seeds.coordinates[:MOST_SEEDS])
        self._rng = np.random.default_rng(0)
        self._inner: list[tuple[Piece, ...]] = []
        self._ends: dict[tuple[int, int], list[float]] = defaultdict(list)
        self._tried: list[list[ClimbTask]] = []
        self._unfinished: dict[tuple[int, int], int] = {}
        self._unsure: set[int] = set()
        self._is_rough = False

    def intervals(self) -> list[Interval]:
        """Return the interval of each probe. An end that χ² is not seen to stop is the probe's bound."""
        self._widen(ONE_SIGMA, keeps_gaps=True)
        self._inner = list(self._pieces)
        self._widen(CHI2_AT_95, keeps_gaps=False)
        found = map(_interval, self._probes, self._best.tolist(), self._inner, self._pieces)
        return [interval._replace(is_unsure=row in self._unsure) for row, interval in enumerate(found)]

    def _values_at(self, coordinates: Array) -> Array:
        """Return all probes in the shape (probes, points). An angle is within π of its best value."""
        values = self._objective.values(self._climber.expressions, coordinates)
        for row in (row for row, probe in enumerate(self._probes) if probe.is_angle):
            values[row] = self._best[row] + (values[row] - self._best[row] + math.pi) % math.tau - math.pi
        return values

    def _widen(self, excess: float, keeps_gaps: bool) -> None:
        """Extend every interval until it holds all points within some Δχ² that the search can find."""
        self._tried = [[] for _ in self._probes]
        self._unfinished = {}
        rows = range(len(self._probes))
        for done in range(ROUNDS):
            self._progress("finding the intervals", done + ROUNDS * (not keeps_gaps), 2 * ROUNDS)
            tasks = [task for row in rows for task in self._tasks(row, excess, keeps_gaps)]
            if not tasks:
                break
            self._run(tasks, excess, keeps_gaps)
        for row in rows:
            if len(values := self._outside(row, excess)[1]):
                # There are too many solutions to follow each, so no gap between them is claimed.
                self._include(row, [(x, x) for x in values.tolist()], keeps_gaps=False)
                self._unsure.add(row)
        self._unsure.update(row for row, _ in self._unfinished)
        self._open_doubtful_ends(keeps_gaps)

    def _open_doubtful_ends(self, keeps_gaps: bool) -> None:
        """Note where the search may have stopped short, and extend a flat probe to its bound there."""
        if keeps_gaps:
            self._is_rough = self._share_overtaken() > ROUGH
        for (row, probe), sign in product(enumerate(self._probes), (-1, 1)):
            is_in_doubt = self._is_in_doubt(row, sign) and (self._is_rough or self._repeats(row, sign))
            is_open_once = self._ends[row, sign].count(probe.high if sign > 0 else probe.low) == 1
            if is_in_doubt or (probe.is_flat and (self._is_rough or is_open_once)):
                self._unsure.add(row)
            if probe.is_flat and ((row, sign) in self._unfinished or (keeps_gaps and is_in_doubt)):
                best = self._best[row]
                bound = probe.high if sign > 0 else probe.low
                far = best + sign * math.pi if probe.is_angle else bound
                self._include(row, [(min(far, best), max(far, best))], keeps_gaps)

    def _share_overtaken(self) -> float:
        """Return the part of all ends at which the first search has stopped short."""
        gaps = [
            abs(found[0] - _end(self._pieces[row], sign)) > self._margin(row)
            for (row, sign), found in self._ends.items()
            if found and not self._is_at_bound(row, sign)
        ]
        return sum(gaps) / max(len(gaps), 1)

    def _is_in_doubt(self, row: int, sign: int) -> bool:
        """Return whether fewer than two searches have reached an end."""
        if self._is_at_bound(row, sign):
            return False
        end = _end(self._pieces[row], sign)
        return sum(abs(x - end) <= self._margin(row) for x in self._ends[row, sign]) < 2

    def _is_at_bound(self, row: int, sign: int) -> bool:
        probe = self._probes[row]
        low = self._pieces[row][0][0]
        high = self._pieces[row][-1][1]
        if probe.is_angle:
            return high - low >= math.tau
        return high >= probe.high if sign > 0 else low <= probe.low

    def _margin(self, row: int) -> float:
        lengths = (high - low for low, high in self._pieces[row] if math.isfinite(high - low))
        return MARGIN * sum(lengths) + 1e-9 * abs(float(self._best[row]))

    def _outside(self, row: int, excess: float) -> tuple[Array, Array]:
        """Return the allowed points at which a probe is outside its pieces, and its values there."""
        values = self._values[row]
        is_new = (self._pool.chi2 <= self._least + 1.01 * excess) & np.isfinite(values)
        margin = self._margin(row)
        for low, high in self._pieces[row]:
            for turn in (-math.tau, 0.0, math.tau) if self._probes[row].is_angle else (0.0,):
                is_new &= (values + turn < low - margin) | (values + turn > high + margin)
        return np.flatnonzero(is_new), values[is_new]

    def _tasks(self, row: int, excess: float, keeps_gaps: bool) -> Iterator[ClimbTask]:
        """Yield the searches that could widen one interval, each from some point in some direction."""
        yield from self._from_random_points(row, excess, keeps_gaps)
        if self._pieces[row]:
            yield from dict.fromkeys(self._from_outside(row, excess, keeps_gaps))
        else:
            yield from ((row, 0, sign) for sign in (-1, 1))

    def _from_random_points(self, row: int, excess: float, keeps_gaps: bool) -> Iterator[ClimbTask]:
        """Yield further searches for each end that is not confirmed."""
        is_flat = self._probes[row].is_flat
        signs = [sign for sign in (-1, 1) if not self._pieces[row] or self._is_in_doubt(row, sign)]
        if signs and keeps_gaps and not is_flat:  # each start may be in a piece of its own
            signs = [-1, 1]
        allowed = np.flatnonzero(self._pool.chi2 < self._least + (1 + SLACK) * excess)
        points = self._rng.choice(allowed, max((self._repeats(row, sign) for sign in signs), default=0))
        for sign in signs:
            yield from ((row, point, sign) for point in points[: self._repeats(row, sign)].tolist())

    def _repeats(self, row: int, sign: int) -> int:
        """Return how many searches from random points an end gets in one round."""
        cheap = min(MOST_REPEATS, 2 * self._objective.cheap_count // len(self._probes))
        return max(cheap, 2 * (self._probes[row].is_flat or self._is_irregular(row, sign)))

    def _is_irregular(self, row: int, sign: int) -> bool:
        """Return whether the end of 95%, once it is sought, is far from that of a parabola."""
        if not self._inner or not self._tried[row]:
            return False
        inner, outer = (_end(x[row], sign) - self._best[row] for x in (self._inner, self._pieces))
        return not PARABOLIC[0] * abs(inner) <= abs(outer) <= PARABOLIC[1] * abs(inner)

    def _from_outside(self, row: int, excess: float, keeps_gaps: bool) -> Iterator[ClimbTask]:
        points, values = self._outside(row, excess)
        apart = self._apart(row, points, values)
        if keeps_gaps:
            yield from ((row, point, sign) for point, sign in product(apart, (-1, 1)))
        for sign in (-1, 1):
            start = self._most_promising(row, sign, excess)
            if start is None:
                continue
            is_new_piece = keeps_gaps and start in points and not self._probes[row].is_flat
            yield from ((row, start, own) for own in ((-1, 1) if is_new_piece else (sign,)))

    def _apart(self, row: int, points: Array, values: Array) -> list[int]:
        """Return the best few of some points, of which no two are likely to lie in one piece."""
        lengths = [high - low for low, high in self._pieces[row]]
        distance = min(lengths) / 2
        chosen: dict[int, float] = {}
        for place in self._pool.chi2[points].argsort(kind="stable").tolist():
            if all(abs(values[place] - other) > distance for other in chosen.values()):
                chosen[int(points[place])] = values[place]
        return list(chosen)[: 1 if self._probes[row].is_flat else NEW_PIECES]

    def _most_promising(self, row: int, sign: int, excess: float) -> int | None:
        """Return the point from which a probe may get beyond its outermost end, if there is one."""
        if self._is_at_bound(row, sign):
            return None
        if (row, sign) in self._unfinished:
            return self._unfinished[row, sign]
        room = self._least + 1.01 * excess - self._pool.chi2
        reach = np.where(room >= 0, np.nan_to_num(sign * self._values[row], nan=-np.inf), -np.inf)
        tried = [point for _, point, own in self._tried[row] if own == sign]
        if not tried:
            return int(reach.argmax())
        count = self._errors.shape[1]
        reach[:count] += self._errors[row] * np.sqrt(np.maximum(room[:count], 0))
        reach[[0, *tried]] = -np.inf
        end = sign * _end(self._pieces[row], sign)
        return int(reach.argmax()) if reach.max() > end + self._margin(row) else None

    def _run(self, tasks: list[ClimbTask], excess: float, keeps_gaps: bool) -> None:
        rows, points, signs = np.array(tasks).T
        reached = self._climber.reach(Tasks(self._pool.coordinates[points], rows, signs), excess, STEPS)
        self._unfinished = {}
        for place, (row, point, sign) in enumerate(tasks):
            self._tried[row].append((row, point, sign))
            is_farthest = sign * reached.values[place] >= max(
                sign * reached.values[(rows == row) & (signs == sign)]
            )
            if is_farthest and not reached.has_ended[place]:
                self._unfinished[row, sign] = len(self._pool.chi2) + place
            end = float(reached.values[place])
            start = float(self._values[row, point])
            if self._probes[row].is_angle:  # the climber counts from the angle's own value, within ±π
                end += math.tau * round((start - math.remainder(start, math.tau)) / math.tau)
            self._ends[row, sign].append(end)
            self._include(row, [(min(start, end), max(start, end))], keeps_gaps)
        coordinates = self._oriented(reached.coordinates)
        self._pool = self._pool.joined(Ends(reached.chi2, coordinates))
        self._values = np.hstack([self._values, self._values_at(coordinates)])

    def _include(self, row: int, pieces: list[Piece], keeps_gaps: bool) -> None:
        gap = self._margin(row) if keeps_gaps and not self._probes[row].is_flat else math.inf
        self._pieces[row] = joined([*self._pieces[row], *pieces], gap)


def _end(pieces: tuple[Piece, ...], sign: int) -> float:
    """Return the upper or the lower end of an interval, as the sign says."""
    return pieces[-1][1] if sign > 0 else pieces[0][0]


def _interval(probe: Probe, value: float, pieces: tuple[Piece, ...], outer: tuple[Piece, ...]) -> Interval:
    low95 = outer[0][0]
    high95 = outer[-1][1]
    if not probe.is_angle:
        clipped = tuple((max(low, probe.low), min(high, probe.high)) for low, high in pieces)
        return Interval(value, clipped, max(low95, probe.low), min(high95, probe.high))
    whole = value - math.pi, value + math.pi
    if high95 - low95 >= 0.95 * math.tau:
        low95, high95 = whole
    if len(pieces) > 1 and pieces[-1][1] - math.tau >= pieces[0][0]:  # they meet across the circle
        shifted = pieces[-1][0] - math.tau, pieces[-1][1] - math.tau
        pieces = joined([*pieces[:-1], shifted]) if value < pieces[-1][0] else pieces
    if sum(high - low for low, high in pieces) >= 0.95 * math.tau:
        pieces = (whole,)
    return Interval(value, pieces, min(low95, pieces[0][0]), max(high95, pieces[-1][1]))
