"""How far quantities can be pushed before χ² reaches a level, for a stack of such tasks at once.

Each step is a damped Gauss–Newton step on χ² − 2 t f, whose multiplier t is chosen so that the quadratic
model of χ² ends at the level. This is the method of Venzon and Moolgavkar, with a trust region.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from flavorsum.exact.rows import Array
from flavorsum.inference.search.descent import (
    MOST_DAMPING,
    after_step,
    damped_solution,
    dot,
    eased,
    half_gradient,
    is_small,
    learn_curvature,
    onto_walls,
)
from flavorsum.inference.search.minima import BetterMinimum, tolerance_at
from flavorsum.inference.search.objective import Objective
from flavorsum.inference.search.probe import Probe

PRECISION = 0.002  # a step that moves an end by less than this part of its distance is slow
SLACK = 0.05  # a point may exceed the level by this part of Δχ², as its value is corrected for that
FAR = 1e4  # a quantity without a bound that grows by this factor has no end
NUDGE = 1e-6
RUNAWAY = 30.0  # nor has a flat one, if the coordinates grow by this factor


class Tasks(NamedTuple):
    """A stack of searches for the ends of intervals.

    From each of the `coordinates`, the probe `which` is pushed up or down, as its `sign` says.
    """

    coordinates: Array
    which: Array
    signs: Array


class Reached(NamedTuple):
    """The farthest `values` within the level, and the `coordinates` and `chi2` of the points behind them."""

    values: Array
    coordinates: Array
    chi2: Array
    has_ended: Array


@dataclass
class _Place:
    """Where some tasks stand. `height` is the sign times the quantity, and `ascent` its gradient.

    `multiplier` is that of the last step.
    """

    coordinates: Array
    chi2: Array
    gradient: Array
    residuals: Array
    jacobian: Array
    height: Array
    ascent: Array
    multiplier: Array

    def chosen(self, which: Array) -> "_Place":
        return _Place(*(getattr(self, field.name)[which] for field in fields(self)))

    def put(self, which: Array, other: "_Place") -> None:
        for field in fields(self):
            getattr(self, field.name)[which] = getattr(other, field.name)


class _Step(NamedTuple):
    """A `step`, its `multiplier`, and the fall of χ² − 2 t f that is `expected` if the model `is_convex`."""

    step: Array
    multiplier: Array
    expected: Array
    is_convex: Array


def _gain(here: _Place, there: _Place, multiplier: Array) -> Array:
    """Return the fall of χ² − 2 t f from one place to another."""
    gain: Array = here.chi2 - there.chi2 + 2 * multiplier * (there.height - here.height)
    return gain


def _learn(rest: Array, step: _Step, here: _Place, trial: _Place, is_near: Array) -> None:
    """Update the curvature of χ²/2 − t f that Gauss and Newton neglect."""
    rest[~step.is_convex] = 0.0
    bend = step.multiplier[:, None] * (trial.ascent - here.ascent)
    turn = (trial.residuals[:, None, :] @ (trial.jacobian - here.jacobian))[:, 0]
    learn_curvature(rest, step.step, trial.gradient - here.gradient - bend, turn - bend, is_near)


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
        self._rng = np.random.default_rng(0)

    def reach(self, tasks: Tasks, excess: float, steps: int) -> Reached:
        """Return how far each task gets while χ² is at most `excess` above the least."""
        count = -(-len(tasks.which) // self._objective.stack_size)
        stacks = map(Tasks._make, zip(*(np.array_split(x, count) for x in tasks), strict=True))
        found = [self._reach(stack, excess, steps) for stack in stacks]
        return Reached(*map(np.concatenate, zip(*found, strict=True)))

    @np.errstate(all="ignore")  # a step may go astray, and is then refused
    def _place(self, coordinates: Array, which: Array, signs: Array) -> _Place:
        points = self._objective.points(coordinates)
        linear = self._objective.linear(points)
        values, slopes = self.expressions.each(points, which)
        ascent = signs[:, None] * self._objective.scaled(slopes)
        is_sound = np.isfinite(values + ascent.sum(axis=1))
        ascent[~is_sound] = 0.0
        chi2 = np.where(is_sound, linear.chi2, np.inf)
        if chi2.min() < self._least - tolerance_at(self._least):
            raise BetterMinimum(coordinates[chi2 == chi2.min()])
        gradient = half_gradient(self._objective, coordinates, linear)
        height = np.nan_to_num(signs * values)
        return _Place(
            coordinates,
            chi2,
            gradient,
            linear.residuals,
            linear.jacobian,
            height,
            ascent,
            np.zeros(len(chi2)),
        )

    def _tops(self, start: _Place, tasks: Tasks) -> Array:
        """Return the height at which each task has met the bound of its quantity."""
        bounds = tasks.signs * self._bounds[tasks.which, (tasks.signs > 0).astype(int)]
        tops: Array = np.where(self._are_angles[tasks.which], start.height + np.pi, bounds)
        return tops

    def _step(self, here: _Place, damping: Array, rest: Array | None, level: float) -> _Step:
        slope = here.gradient - here.multiplier[:, None] * here.ascent
        diagonal = self._objective.curvatures(here.coordinates, slope) + damping[:, None]
        sides = np.stack([here.gradient, here.ascent], axis=2)
        down, up = damped_solution(here.jacobian, diagonal, sides, rest).transpose(2, 0, 1)
        fall = dot(here.gradient, down)
        variance = dot(here.ascent, up)
        multiplier = np.sqrt(np.maximum(level - here.chi2 + fall, 0.0) / np.maximum(variance, 1e-300))
        step = multiplier[:, None] * up - down
        expected = dot(step, damping[:, None] * step - here.gradient + multiplier[:, None] * here.ascent)
        is_convex = (fall >= 0) & (variance >= 0) & (expected >= 0)
        return _Step(np.where(is_convex[:, None], step, 0.0), multiplier, expected, is_convex)

    def _moved(self, here: _Place, step: Array, which: Array, signs: Array) -> _Place:
        """Return the place after a step. An angle goes on beyond ±π."""
        end = after_step(self._objective, here.coordinates, here.residuals, here.jacobian, step)
        there = self._place(end, which, signs)
        rise = there.height - here.height
        there.height = here.height + np.where(self._are_angles[which], _wrapped(rise), rise)
        return there

    def _trial(self, here: _Place, step: _Step, damping: Array, which: Array, signs: Array) -> _Place:
        """Return the place after a step. One that leaves a narrow, curved valley is bent back into it."""
        trial = self._moved(here, step.step, which, signs)
        rows = np.flatnonzero(
            self._are_flat[which] & (_gain(here, trial, step.multiplier) < 0.75 * step.expected)
        )
        if len(rows):
            start = here.chosen(rows)
            off = trial.chosen(rows)
            excess = off.residuals - start.residuals - (start.jacobian @ step.step[rows, :, None])[:, :, 0]
            pull = (excess[:, None, :] @ off.jacobian).transpose(0, 2, 1)
            diagonal = self._objective.stiffness**2 + damping[rows, None]
            bent = step.step[rows] - damped_solution(off.jacobian, diagonal, pull)[:, :, 0]
            trial.put(rows, self._moved(start, bent, which[rows], signs[rows]))
        return trial

    @np.errstate(all="ignore")
    def _reach(self, tasks: Tasks, excess: float, steps: int) -> Reached:
        level = self._least + excess
        # A quantity at its bound is stationary, and must be nudged off it.
        nudge = NUDGE * self._rng.normal(size=tasks.coordinates.shape)
        here = self._place(onto_walls(self._objective, tasks.coordinates + nudge), tasks.which, tasks.signs)
        first = here.height.copy()
        tops = self._tops(here, tasks)
        nearby = self._objective.points(tasks.coordinates + nudge / NUDGE / np.sqrt(nudge.shape[1]))
        far = FAR * np.maximum(abs(first), np.nan_to_num(abs(self.expressions.each(nearby, tasks.which)[0])))
        best = Reached(first.copy(), tasks.coordinates.copy(), here.chi2.copy(), np.zeros(len(first), bool))
        moving = np.arange(len(first))
        damping = np.full(len(first), 3.0)
        quiet = np.zeros(len(first), int)
        rest = np.zeros((*nudge.shape, nudge.shape[1])) if is_small(here.jacobian) else None
        for _ in range(steps):
            step = self._step(here, damping, rest, level)
            trial = self._trial(here, step, damping, tasks.which[moving], tasks.signs[moving])
            gain = _gain(here, trial, step.multiplier)
            if rest is not None:
                _learn(rest, step, here, trial, abs(gain) < excess)
            is_worse = ~(gain > 0)
            trial.put(is_worse, here.chosen(is_worse))
            here = trial
            here.multiplier = step.multiplier
            damping = eased(damping, np.nan_to_num(gain / step.expected), is_worse)
            self._record(best, moving, here, step.multiplier, excess)
            is_at_level = abs(here.chi2 - level) < SLACK * excess
            is_slow = is_at_level & step.is_convex & (step.expected < PRECISION * excess)
            quiet = np.where(is_slow, quiet + 1, 0)
            distance = best.values[moving] - first[moving]
            is_at_top = tops[moving] - best.values[moving] <= PRECISION * np.minimum(distance, 1.0)
            has_run_away = np.linalg.norm(here.coordinates, axis=1) > self._farthest
            is_at_top |= (distance > far[moving]) | (has_run_away & self._are_flat[tasks.which[moving]])
            best.values[moving[is_at_top]] = tops[moving[is_at_top]]
            has_ended = is_at_top | (quiet > 1) | (damping >= MOST_DAMPING)
            best.has_ended[moving] = has_ended
            if has_ended.all():
                break
            if has_ended.any():
                moving, damping, quiet = (x[~has_ended] for x in (moving, damping, quiet))
                here = here.chosen(~has_ended)
                rest = None if rest is None else rest[~has_ended]
        return best._replace(values=tasks.signs * best.values)

    def _record(self, best: Reached, moving: Array, here: _Place, multiplier: Array, excess: float) -> None:
        """Keep the points that are within the level and farther than any before."""
        above = here.chi2 - self._least - excess
        height = here.height - np.maximum(above, 0.0) / np.maximum(2 * multiplier, 1e-300)
        is_better = (above < SLACK * excess) & (height > best.values[moving])
        rows = moving[is_better]
        best.values[rows] = height[is_better]
        best.coordinates[rows] = here.coordinates[is_better]
        best.chi2[rows] = here.chi2[is_better]


def _wrapped(angle: Array) -> Array:
    wrapped: Array = (angle + np.pi) % (2 * np.pi) - np.pi
    return wrapped
