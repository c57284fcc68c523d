"""The intervals of many quantities by profiling, around every minimum that is low enough.

A point that one quantity's end has led to is allowed for all the others too. If it lies outside another's
interval, that interval is searched again from there.

An end may be only a local one, or a saddle. So scouts seek it too, each from a random kick away from an
allowed point. That some searches agree proves little. What counts is how many of all the searches of a fit
stop short: every end needs about a scout for each percent of them. An end that has had fewer is unsure.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, product
from typing import NamedTuple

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
ROUNDS = 6
STEPS = 60
NEW_PIECES = 6  # of one interval in one round
MARGIN = 0.03  # a value counts as outside an interval if it is so by this part of the interval's length
VANISHING = 2e-3  # of a modulus at the best point
MOST_SEEDS = 24
KICKS = 0.1, 0.4  # the least and the greatest, in random starts
FEW_SCOUTS = 3  # for one end, or more where they are cheap. They show whether searches stop short
MORE_SCOUTS = 6  # at least, for an end that one search has missed
MOST_SCOUTS = 24
HARMLESS = 2  # percent of the searches
BUDGET = 2_000_000  # for the scouts of one level, in entries of a Jacobian
OVERHEAD = 3000  # what a search costs beside its own entries

Side = tuple[int, int]
"""The number of a probe, and the sign of the direction in which one of its ends lies."""


class Climb(NamedTuple):
    """A search for one end of the probe in a `row`, from one `point` of the pool."""

    row: int
    point: int
    sign: int
    is_scout: bool = False


class Profiles:
    """The profile-likelihood intervals of some quantities.

    `seeds` are the distinct solutions, the best first, and `others` any further minima.

    `oriented` picks one of two mirror images. The budget for scouts is multiplied by the `effort`.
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
        effort: float = 1.0,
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
        self._budget = int(effort * BUDGET / (objective.entries + OVERHEAD))
        self._sides = list(product(range(len(probes)), (-1, 1)))
        self._ends: dict[Side, list[float]] = defaultdict(list)
        self._sent = 0
        self._scouts = Counter[Side]()
        self._tried: dict[Side, list[int]] = defaultdict(list)
        self._unfinished: dict[Side, int] = {}
        self._were_short: list[bool] = []
        self._unsure: set[int] = set()

    def intervals(self) -> list[Interval]:
        """Return the interval of each probe. An end that χ² is not seen to stop is the probe's bound."""
        self._widen(ONE_SIGMA, keeps_gaps=True)
        inner = list(self._pieces)
        self._widen(CHI2_AT_95, keeps_gaps=False)
        found = map(_interval, self._probes, self._best.tolist(), inner, self._pieces)
        return [interval._replace(is_unsure=row in self._unsure) for row, interval in enumerate(found)]

    def _values_at(self, coordinates: Array) -> Array:
        """Return all probes in the shape (probes, points). An angle is within π of its best value."""
        values = self._objective.values(self._climber.expressions, coordinates)
        for row in (row for row, probe in enumerate(self._probes) if probe.is_angle):
            values[row] = self._best[row] + (values[row] - self._best[row] + math.pi) % math.tau - math.pi
        return values

    def _widen(self, excess: float, keeps_gaps: bool) -> None:
        """Extend every interval until it holds all points within some Δχ² that the search can find."""
        for record in (self._ends, self._scouts, self._tried, self._unfinished):
            record.clear()
        self._sent = 0
        rows = range(len(self._probes))
        for done in range(ROUNDS):
            self._progress("finding the intervals", done + ROUNDS * (not keeps_gaps), 2 * ROUNDS)
            tasks = [
                task for row in rows for task in dict.fromkeys(self._follow_ups(row, excess, keeps_gaps))
            ]
            if 0 < done < ROUNDS - 1:
                tasks += self._new_scouts(excess, keeps_gaps)
            if tasks:
                self._run(tasks, excess, keeps_gaps)
            elif done:
                break
        self._open_free_phases(excess, keeps_gaps)
        for row in rows:
            if len(values := self._outside(row, excess)[1]):
                # There are too many solutions to follow each, so no gap between them is claimed.
                self._include(row, [(x, x) for x in values.tolist()], keeps_gaps=False)
                self._unsure.add(row)
        self._unsure.update(row for row, _ in self._unfinished)
        self._open_doubtful_ends(keeps_gaps)
        self._were_short += chain(*self._shortfalls(keeps_gaps).values())

    def _open_free_phases(self, excess: float, keeps_gaps: bool) -> None:
        """Extend to the whole circle each phase of a number that may vanish, which a search may miss."""
        phases = (
            row for row, probe in enumerate(self._probes) if probe.is_angle and not self._is_at_bound(row, 1)
        )
        owners = [(row, modulus) for row in phases for modulus in self._probes[row].moduli]
        if not owners:
            return
        climber = Climber(self._objective, [x for _, x in owners], self._least, self._pool.coordinates[0])
        allowed = self._pool.coordinates[self._are_allowed(excess)]
        sizes = np.nan_to_num(self._objective.values(climber.expressions, allowed), nan=np.inf)
        starts = allowed[sizes.argmin(axis=1)]
        nothing = np.zeros(len(owners))
        tasks = Tasks(starts, np.arange(len(owners)), nothing.astype(int) - 1, 0 * starts, nothing, nothing)
        least = climber.reach(tasks, excess, STEPS).values
        for (row, _), size, usual in zip(owners, least, sizes[:, 0], strict=True):
            if size <= VANISHING * usual:
                self._include(
                    row, [(self._best[row] - 1.001 * math.pi, self._best[row] + 1.001 * math.pi)], keeps_gaps
                )

    def _open_doubtful_ends(self, keeps_gaps: bool) -> None:
        """Note where the search may have stopped short, and extend a flat probe to its bound there."""
        needed = self._scouts_needed(keeps_gaps)
        for row, sign in self._sides:
            probe = self._probes[row]
            is_lone = self._is_lone(row, sign)
            if self._scouts[row, sign] < needed.get((row, sign), 0) or (is_lone and self._scouts[row, sign]):
                self._unsure.add(row)
            if probe.is_flat and ((row, sign) in self._unfinished or (keeps_gaps and is_lone)):
                best = self._best[row]
                bound = probe.high if sign > 0 else probe.low
                far = best + sign * math.pi if probe.is_angle else bound
                self._include(row, [(min(far, best), max(far, best))], keeps_gaps)

    def _shortfalls(self, keeps_gaps: bool) -> dict[Side, list[bool]]:
        """Return, for each end that has had a scout, whether each of its searches has stopped short."""
        found = {}
        for row, sign in (side for side in self._scouts if not self._is_at_bound(*side)):
            ends = np.array([piece[sign > 0] for piece in self._pieces[row]])
            margin = self._margin(row) * (2 if keeps_gaps else 1)  # the same part of the 95% interval
            found[row, sign] = [not (abs(ends - x) <= margin).any() for x in self._ends[row, sign]]
        return found

    def _scouts_needed(self, keeps_gaps: bool) -> dict[Side, int]:
        """Return how many scouts make each end sure, apart from those that are at a bound."""
        shortfalls = self._shortfalls(keeps_gaps)
        are_short = [*self._were_short, *chain(*shortfalls.values())]
        usual = min(math.ceil(100 * sum(are_short) / max(len(are_short), 1)) - HARMLESS, MOST_SCOUTS)
        sides = (side for side in self._sides if not self._is_at_bound(*side))
        return {side: max(usual, MORE_SCOUTS if any(shortfalls.get(side, ())) else 1) for side in sides}

    def _new_scouts(self, excess: float, keeps_gaps: bool) -> list[Climb]:
        """Return the scouts of one round. What is left of the budget is shared evenly among the ends."""
        needed = self._scouts_needed(keeps_gaps)
        allowed = np.flatnonzero(self._are_allowed(excess))
        usual = min(max(self._budget // (4 * len(self._sides)), FEW_SCOUTS), MOST_SCOUTS // 2)
        queue = []
        urgent = []
        for (row, sign), count in needed.items():
            sent = self._scouts[row, sign]
            is_lone = self._is_lone(row, sign)
            if is_lone and self._probes[row].is_flat:  # the range would be left open, whatever the budget
                urgent.append(Climb(row, int(self._heights(row, sign, excess).argmax()), sign, True))
            promising = self._promising(row, sign, excess)[:FEW_SCOUTS]
            # The need may still grow a little, and there are few rounds.
            lacking = count + count // 3 - sent if count > sent else 0
            wanted = max(lacking, usual - (0 if is_lone else sent)) - len(promising)
            # Less than a random scout for each end finds nothing, and leaves the ends unsure anyway.
            others = self._rng.choice(allowed, max(wanted, 0) if self._budget >= len(needed) else 0)
            for number, point in enumerate([*promising, *others.tolist()]):
                rank = sent + number, number >= len(promising), self._rng.random()
                queue.append((rank, Climb(row, point, sign, True)))
        left = max(self._budget - self._sent - len(urgent), 0)
        return urgent + [scout for _, scout in sorted(queue)[:left]]

    def _are_allowed(self, excess: float) -> Array:
        """Return which points of the pool are within a level."""
        are_allowed: Array = self._pool.chi2 <= self._least + (1 + SLACK) * excess
        return are_allowed

    def _heights(self, row: int, sign: int, excess: float) -> Array:
        """Return the sign times a probe at each point of the pool, or −∞ where that is not allowed."""
        heights = np.nan_to_num(sign * self._values[row], nan=-np.inf)
        return np.where(self._are_allowed(excess), heights, -np.inf)

    def _is_lone(self, row: int, sign: int) -> bool:
        """Return whether fewer than two searches have reached an end."""
        end = _end(self._pieces[row], sign)
        agreeing = sum(abs(x - end) <= self._margin(row) for x in self._ends[row, sign])
        return agreeing < 2 and not self._is_at_bound(row, sign)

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
        is_new = self._are_allowed(excess) & np.isfinite(values)
        margin = self._margin(row)
        for low, high in self._pieces[row]:
            for turn in (-math.tau, 0.0, math.tau) if self._probes[row].is_angle else (0.0,):
                is_new &= (values + turn < low - margin) | (values + turn > high + margin)
        return np.flatnonzero(is_new), values[is_new]

    def _follow_ups(self, row: int, excess: float, keeps_gaps: bool) -> Iterator[Climb]:
        """Yield the searches that could widen one interval, from the best point and then from outside it."""
        if not self._pieces[row]:
            yield from (Climb(row, 0, sign) for sign in (-1, 1))
            return
        points, values = self._outside(row, excess)
        apart = self._apart(row, points, values)
        if keeps_gaps:
            yield from (Climb(row, point, sign) for point, sign in product(apart, (-1, 1)))
        for sign in (-1, 1):
            start = self._outermost(row, sign, excess)
            if start is None:
                continue
            is_new_piece = keeps_gaps and start in points and not self._probes[row].is_flat
            yield from (Climb(row, start, own) for own in ((-1, 1) if is_new_piece else (sign,)))

    def _apart(self, row: int, points: Array, values: Array) -> list[int]:
        """Return the best few of some points, of which no two are likely to lie in one piece."""
        lengths = [high - low for low, high in self._pieces[row]]
        distance = min(lengths) / 2
        chosen: dict[int, float] = {}
        for place in self._pool.chi2[points].argsort(kind="stable").tolist():
            if all(abs(values[place] - other) > distance for other in chosen.values()):
                chosen[int(points[place])] = values[place]
        return list(chosen)[: 1 if self._probes[row].is_flat else NEW_PIECES]

    def _outermost(self, row: int, sign: int, excess: float) -> int | None:
        """Return the point from which to go on with an end, unless a search from there has ended."""
        if self._is_at_bound(row, sign):
            return None
        if (row, sign) in self._unfinished:
            return self._unfinished[row, sign]
        heights = self._heights(row, sign, excess)
        is_outside = heights.max() > sign * _end(self._pieces[row], sign) + self._margin(row)
        return int(heights.argmax()) if is_outside or not self._tried[row, sign] else None

    def _promising(self, row: int, sign: int, excess: float) -> list[int]:
        """Return the untried solutions whose linear errors go beyond an end, the farthest first."""
        count = self._errors.shape[1]
        with np.errstate(invalid="ignore"):  # a solution above the level has no reach
            rooms = np.sqrt(self._least + excess - self._pool.chi2[:count])
        reaches = sign * self._values[row, :count] + self._errors[row] * rooms
        beyond = np.flatnonzero(reaches > sign * _end(self._pieces[row], sign) + self._margin(row))
        ordered: list[int] = beyond[np.argsort(-reaches[beyond], kind="stable")].tolist()
        return [point for point in ordered if point and point not in self._tried[row, sign]]

    def _run(self, tasks: list[Climb], excess: float, keeps_gaps: bool) -> None:
        rows, points, signs, are_scouts = np.array(tasks).T
        sizes = are_scouts * self._rng.uniform(*KICKS, len(tasks))
        kicks = sizes[:, None] * self._objective.random_coordinates(self._rng, len(tasks))
        known = np.array(
            [x.sign * _end(self._pieces[x.row], x.sign) if x.is_scout else -np.inf for x in tasks]
        )
        margins = np.array([self._margin(row) for row in range(len(self._probes))])[rows]
        # In a large fit a scout is dropped once it has met an earlier search, which leaves time for more.
        near = margins * (self._budget < 4 * len(self._sides))
        stack = Tasks(self._pool.coordinates[points], rows, signs, kicks, known, near)
        reached = self._climber.reach(stack, excess, STEPS)
        self._sent += int(are_scouts.sum())
        self._unfinished = {}
        heights = signs * reached.values
        for place, task in enumerate(tasks):
            rivals = heights[(rows == task.row) & (signs == task.sign)]
            is_farthest = heights[place] >= max(rivals.max(), known[place])
            if is_farthest and not reached.has_ended[place]:
                self._unfinished[task.row, task.sign] = len(self._pool.chi2) + place
            # A scout that has run out of steps on its way says nothing of where searches end.
            if reached.has_ended[place] or heights[place] > known[place] - margins[place]:
                self._note(task, float(reached.values[place]), keeps_gaps)
        coordinates = self._oriented(reached.coordinates)
        self._pool = self._pool.joined(Ends(reached.chi2, coordinates))
        self._values = np.hstack([self._values, self._values_at(coordinates)])

    def _note(self, task: Climb, end: float, keeps_gaps: bool) -> None:
        """Take in where a search has ended."""
        row, point, sign, is_scout = task
        probe = self._probes[row]
        start = float(self._values[row, point])
        if probe.is_angle:  # the climber counts from the angle's own value, within ±π
            end += math.tau * round((start - math.remainder(start, math.tau)) / math.tau)
        self._ends[row, sign].append(end)
        self._tried[row, sign].append(point)
        if is_scout:
            self._scouts[row, sign] += 1
        # A scout may have leapt over a gap, or around the circle. Then its point only goes to the pool.
        if not is_scout or not (probe.is_angle or (keeps_gaps and not probe.is_flat)):
            self._include(row, [(min(start, end), max(start, end))], keeps_gaps)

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
