"""How far quantities can be pushed before χ² reaches a level, for a stack of such tasks at once.

Each step is a damped Newton step on χ² − 2 t f, whose multiplier t is chosen so that the quadratic
model of χ² ends at the level. This is the method of Venzon and Moolgavkar, with a trust region.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from flavorsum.core.cores import in_threads
from flavorsum.exact.rows import Array
from flavorsum.inference.interval import Probe
from flavorsum.inference.search.descent import (
    Position,
    after_step,
    dot,
    eased,
    learn_curvature,
    onto_walls,
    position_of,
)
from flavorsum.inference.search.equations import MOST_DAMPING
from flavorsum.inference.search.minima import BetterMinimum, tolerance_at
from flavorsum.inference.search.objective import Objective

PRECISION = 0.002  # a step that moves an end by less than this part of its distance is slow
ROUGHLY = 0.03  # or by less than this part, where it need not be precise
SLACK = 0.05  # a point may exceed the level by this part of Δχ², as its value is corrected for that
FAR = 1e4  # a quantity that has no bound and grows by this factor has no end
RUNAWAY = 30.0  # nor has a flat one that doubles while the coordinates grow by this factor
FURTHER = 3.0
NUDGE = 1e-6
FIRST_DAMPING = 10.0


class Tasks(NamedTuple):
    """A stack of searches for the ends of intervals.

    From each of the `coordinates`, the probe `which` is pushed up or down, as its `sign` says. The search
    begins one of the `kicks` away. It need not be precise within one of the `margins` of a `known` height.
    """

    coordinates: Array
    which: Array
    signs: Array
    kicks: Array
    known: Array
    margins: Array


class Reached(NamedTuple):
    """The farthest `values` within the level, and the `coordinates` and `chi2` of the points behind them."""

    values: Array
    coordinates: Array
    chi2: Array
    has_ended: Array


@dataclass
class _Position(Position):
    """Where some tasks stand. `height` is the sign times the quantity, and `ascent` its gradient.

    `multiplier` is that of the last step, and the curvature is that of χ²/2 − t f.
    """

    height: Array
    ascent: Array
    multiplier: Array


class _Step(NamedTuple):
    """A `step`, its `multiplier`, its `damping`, and the fall of χ² − 2 t f that is `expected`."""

    step: Array
    multiplier: Array
    damping: Array
    expected: Array


def _gain(here: _Position, there: _Position, multiplier: Array) -> Array:
    """Return the fall of χ² − 2 t f from one position to another."""
    gain: Array = here.chi2 - there.chi2 + 2 * multiplier * (there.height - here.height)
    return gain


class Climber:
    """The search for the end of an interval.

    It pushes some `probes` of a likelihood whose least χ² lies at the coordinates `best`.
    """

    def __init__(self, objective: Objective, probes: Sequence[Probe], least: float, best: Array) -> None:
        self._farthest = RUNAWAY * (1 + np.linalg.norm(best))
        self._objective = objective
        self._least = least
        self.expressions = objective.likelihood.expressions([probe.expression for probe in probes])
        self._bounds = np.array([(probe.low, probe.high) for probe in probes])
        self._are_angles = np.array([probe.is_angle for probe in probes])
        self._are_flat = np.array([probe.is_flat for probe in probes])

    def reach(self, tasks: Tasks, excess: float, steps: int) -> Reached:
        """Return how far each task gets while χ² is at most `excess` above the least."""
        stacks = [Tasks(*(x[own] for x in tasks)) for own in self._objective.stacks(len(tasks.which))]
        found = in_threads(lambda stack: self._reach(stack, excess, steps), stacks)
        return Reached(*map(np.concatenate, zip(*found, strict=True)))

    @np.errstate(all="ignore")  # a step may go astray, and is then refused
    def _position(self, coordinates: Array, which: Array, signs: Array, multiplier: Array) -> _Position:
        points = self._objective.points(coordinates)
        (values,), (slopes,), add_curvature = self.expressions.each(points, which)
        position = position_of(
            self._objective, coordinates, points, partial(add_curvature, -(multiplier * signs)[None])
        )
        ascent = signs[:, None] * self._objective.scaled(slopes)
        is_sound = np.isfinite(values + ascent.sum(axis=1))
        ascent[~is_sound] = 0.0
        position.chi2[~is_sound] = np.inf
        if position.chi2.min() < self._least - tolerance_at(self._least):
            raise BetterMinimum(coordinates[position.chi2 == position.chi2.min()])
        return _Position(
            **vars(position), height=np.nan_to_num(signs * values), ascent=ascent, multiplier=multiplier
        )

    def _heights(self, tasks: Tasks, shifts: Array | float) -> Array:
        """Return the height of each task at some shift from its start."""
        points = self._objective.points(tasks.coordinates + shifts)
        heights: Array = np.nan_to_num(tasks.signs * self.expressions.each(points, tasks.which).values[0])
        return heights

    def _continued(self, before: Array, heights: Array, which: Array) -> Array:
        """Return some heights, among which an angle goes on beyond ±π from where it was before."""
        turned = before + (heights - before + np.pi) % (2 * np.pi) - np.pi
        return np.where(self._are_angles[which], turned, heights)

    def _tops(self, first: Array, tasks: Tasks) -> Array:
        """Return the height at which each task has met the bound of its quantity."""
        bounds = tasks.signs * self._bounds[tasks.which, (tasks.signs > 0).astype(int)]
        tops: Array = np.where(self._are_angles[tasks.which], first + np.pi, bounds)
        return tops

    def _step(self, here: _Position, damping: Array, level: float) -> _Step:
        slope = here.gradient - here.multiplier[:, None] * here.ascent
        sides = np.stack([here.gradient, here.ascent], axis=2)
        solved, damping, dampings = here.solved(self._objective, slope, damping, sides)
        down, up = solved.transpose(2, 0, 1)
        fall = dot(here.gradient, down)
        variance = dot(here.ascent, up)
        multiplier = np.sqrt(np.maximum(level - here.chi2 + fall, 0.0) / np.maximum(variance, 1e-300))
        step = multiplier[:, None] * up - down
        expected = dot(step, dampings * step - here.gradient + multiplier[:, None] * here.ascent)
        return _Step(step, multiplier, damping, expected)

    def _moved(self, here: _Position, step: _Step, which: Array, signs: Array) -> _Position:
        """Return the position after a step."""
        end = after_step(self._objective, here.coordinates, here.residuals, here.jacobian, step.step)
        there = self._position(end, which, signs, step.multiplier.copy())
        there.height = self._continued(here.height, there.height, which)
        return there

    @np.errstate(all="ignore")
    def _reach(self, tasks: Tasks, excess: float, steps: int) -> Reached:
        level = self._least + excess
        # A quantity at its bound is stationary, and must be nudged off it.
        noise = np.random.default_rng(0).normal(size=tasks.coordinates.shape)
        starts = onto_walls(self._objective, tasks.coordinates + tasks.kicks + NUDGE * noise)
        here = self._position(starts, tasks.which, tasks.signs, np.zeros(len(starts)))
        first = self._heights(tasks, 0.0)
        here.height = self._continued(first, here.height, tasks.which)
        tops = self._tops(first, tasks)
        far = FAR * np.maximum(abs(first), abs(self._heights(tasks, noise / np.sqrt(noise.shape[1]))))
        # A start may be far out already, where another quantity has run away.
        farthest = np.maximum(self._farthest, FURTHER * np.linalg.norm(starts, axis=1))
        best = Reached(first.copy(), tasks.coordinates.copy(), here.chi2.copy(), np.zeros(len(first), bool))
        moving = np.arange(len(first))
        damping = np.clip(0.1 * (here.chi2 - level), FIRST_DAMPING, 1e9)
        quiet = np.zeros(len(first), int)
        for _ in range(steps):
            step = self._step(here, damping, level)
            trial = self._moved(here, step, tasks.which[moving], tasks.signs[moving])
            gain = _gain(here, trial, step.multiplier)
            bend = step.multiplier[:, None] * (trial.ascent - here.ascent)
            learn_curvature(here, trial, bend, abs(gain) < excess)
            is_worse = ~(gain > 0)
            trial.keep(is_worse, here)
            here = trial
            here.multiplier = step.multiplier
            damping = eased(step.damping, np.nan_to_num(gain / step.expected), is_worse)
            self._record(best, moving, here, step.multiplier, excess)
            # A kick may have led to a valley that is all above the level.
            is_level = (abs(here.chi2 - level) < SLACK * excess) | (step.multiplier == 0)
            is_slow = is_level & (step.expected < PRECISION * excess)
            quiet = np.where(is_slow, quiet + 1 + (step.damping < 1), 0)
            has_met = abs(best.values - tasks.known)[moving] < tasks.margins[moving]
            quiet[has_met & (step.expected < ROUGHLY * excess)] += 2
            distance = best.values[moving] - first[moving]
            is_at_top = tops[moving] - best.values[moving] <= PRECISION * np.minimum(distance, 1.0)
            is_flat = self._are_flat[tasks.which[moving]]
            has_run_away = np.linalg.norm(here.coordinates, axis=1) > farthest[moving]
            is_at_top |= (distance > far[moving]) & np.isinf(tops[moving])
            is_at_top |= has_run_away & is_flat & (distance > abs(first[moving]))
            best.values[moving[is_at_top]] = tops[moving[is_at_top]]
            has_ended = is_at_top | (quiet > 1) | (damping >= MOST_DAMPING)
            best.has_ended[moving] = has_ended
            if has_ended.all():
                break
            if has_ended.any():
                moving, damping, quiet = (x[~has_ended] for x in (moving, damping, quiet))
                here = here.chosen(~has_ended)
        return best._replace(values=tasks.signs * best.values)

    def _record(
        self, best: Reached, moving: Array, here: _Position, multiplier: Array, excess: float
    ) -> None:
        """Keep the points that are within the level and farther than any before."""
        above = here.chi2 - self._least - excess
        height = here.height - np.maximum(above, 0.0) / np.maximum(2 * multiplier, 1e-300)
        is_better = (above < SLACK * excess) & (height > best.values[moving])
        rows = moving[is_better]
        best.values[rows] = height[is_better]
        best.coordinates[rows] = here.coordinates[is_better]
        best.chi2[rows] = here.chi2[is_better]
