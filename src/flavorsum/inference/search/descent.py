"""Damped Newton steps for a stack of starts, each with its own damping.

The Hessian is that of Gauss and Newton, plus the curvature that is known because rates are quadratic in the
amplitudes. What a user's formulas and bounds add to it is learned on the way.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from flavorsum.amplitudes.terms import Points
from flavorsum.core.cores import in_threads
from flavorsum.exact.rows import Array
from flavorsum.inference.likelihood import Expressions
from flavorsum.inference.search.equations import MOST_DAMPING, Equations
from flavorsum.inference.search.objective import Bend, Objective

LEAST_DAMPING = 1e-9
NEAR = 0.03  # a step that changes χ² by less than this part of it is near a minimum
ON_WALL = 1e-7  # the pull at which a point is put on a wall, so that its next step sees that wall
WALL_STEPS = 8
SETTLED = 0.03  # in widths of a wall. Newton's next step from so near would change nothing


class Ends(NamedTuple):
    """Where some starts have ended: `chi2` of each, and their `coordinates`."""

    chi2: Array
    coordinates: Array

    def chosen(self, which: Array | slice | list[int]) -> "Ends":
        return Ends(self.chi2[which], self.coordinates[which])

    def joined(self, *others: "Ends") -> "Ends":
        return Ends(*map(np.concatenate, zip(self, *others, strict=True)))

    def in_order(self) -> "Ends":
        return self.chosen(np.argsort(self.chi2, kind="stable"))


class Damped(NamedTuple):
    """A `solution`, with the `damping` that each point has needed, and what of it went to each coordinate."""

    solution: Array
    damping: Array
    by_coordinate: Array


@dataclass
class Position:
    """Where some searches stand. `gradient` is half that of χ².

    The curvature that Gauss and Newton neglect is `known` + `learned`. The latter is empty if it is needless.
    """

    coordinates: Array
    chi2: Array
    gradient: Array
    residuals: Array
    jacobian: Array
    known: Array
    learned: Array

    def chosen(self, which: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    def keep(self, which: Array, other: Self) -> None:
        """Stay where the other is, at some points."""
        for field in fields(self) if which.any() else ():
            getattr(self, field.name)[which] = getattr(other, field.name)[which]

    def solved(self, objective: Objective, slope: Array, damping: Array, sides: Array) -> Damped:
        """Return the inverse of the damped Hessian times some sides. `slope` is that of what is minimised."""
        diagonal = objective.diagonal(self.coordinates, slope) + damping[:, None]
        equations = Equations(objective, self.jacobian, diagonal, sides)
        equations.matrix += self.known
        count = self.learned.shape[1]
        equations.matrix[:, :count, :count] += self.learned
        raised = equations.made_positive(damping)
        by_coordinate = np.where(
            np.arange(objective.size) < objective.named, raised[:, None], damping[:, None]
        )
        return Damped(equations.solution(), raised, by_coordinate)


def dot(first: Array, second: Array) -> Array:
    """Return the scalar product at each point of a stack."""
    product: Array = np.einsum("sn,sn->s", first, second)
    return product


def eased(damping: Array, quality: Array, is_worse: Array) -> Array:
    """Return the next damping by Nielsen's rule. `quality` is the gain over the gain that was expected."""
    factor = np.maximum(0.2, 1 - (2 * np.clip(quality, 0, 1) - 1) ** 3)
    new: Array = np.clip(damping * np.where(is_worse, 4.0, factor), LEAST_DAMPING, MOST_DAMPING)
    return new


@np.errstate(all="ignore")  # the shrinking factor is at most 1 in any case
def learn_curvature(here: Position, there: Position, bend: Array | float, chosen: Array) -> None:
    """Update the curvature that is not known, from a step at the chosen points, for both of its ends.

    `bend` is the change of any further gradient that is subtracted from that of χ²/2. This is the secant
    formula of Dennis, Gay and Welsch.
    """
    there.learned = learned = here.learned
    named = learned.shape[1]
    step = (there.coordinates - here.coordinates)[:, :named]
    change = (there.gradient - here.gradient - bend)[:, :named]
    along = dot(change, step)
    rows = np.flatnonzero(chosen & (along > 1e-14))
    if not len(rows):
        return
    residuals = there.residuals[:, None, :]
    turn = (residuals @ there.jacobian[:, :, :named] - residuals @ here.jacobian[:, :, :named])[:, 0]
    turn -= np.broadcast_to(bend, here.gradient.shape)[:, :named] + (there.known @ step[:, :, None])[:, :, 0]
    step, turn, own = step[rows], turn[rows], learned[rows]
    direction = change[rows] / along[rows, None]
    expected = (own @ step[:, :, None])[:, :, 0]
    shrink = np.minimum(1, abs(dot(step, turn)) / (abs(dot(step, expected)) + 1e-300))
    miss = turn - shrink[:, None] * expected
    half = miss - 0.5 * dot(miss, step)[:, None] * direction
    own *= shrink[:, None, None]
    own += np.stack([half, direction], axis=2) @ np.stack([direction, half], axis=1)
    learned[rows] = own


@np.errstate(all="ignore")
def linear_errors(objective: Objective, expressions: Expressions, coordinates: Array) -> Array:
    """Return rough errors of some expressions at some minima, in the shape (expressions, points)."""
    points = objective.points(coordinates)
    slopes = np.nan_to_num(objective.scaled(expressions.all(points).jacobian)).transpose(1, 2, 0)
    diagonal = objective.stiffness**2 + np.ones((len(coordinates), 1))
    solved = Equations(objective, objective.linear(points).jacobian, diagonal, slopes).solution()
    errors: Array = np.sqrt(abs(np.einsum("snq,snq->qs", slopes, solved)))
    return errors


@np.errstate(all="ignore")
def onto_walls(objective: Objective, there: Array, pulls: Array | None = None) -> Array:
    """Return the points, each moved by the shortest way onto any bound that it has passed.

    A bound is so steep that no step along a curved one would be taken without this. The `pulls`, of shape
    (points, bounds), are those that the step has counted on. A bound with a positive one is met there too.
    """
    likelihood = objective.likelihood
    if not likelihood.walls:
        return there
    pulls = np.zeros((len(there), len(likelihood.walls))) if pulls is None else pulls
    rows = np.flatnonzero((pulls > 0).any(axis=1) | likelihood.passes_walls(objective.points(there)))
    is_met = pulls > 0
    targets = pulls.clip(ON_WALL)
    there = there.copy()
    for _ in range(WALL_STEPS):
        if not len(rows):
            break
        beyond, slopes = likelihood.beyond_walls(objective.points(there[rows]))
        is_met[rows] |= beyond.T > 0
        excess = np.nan_to_num(is_met[rows] * (beyond.T - targets[rows]), posinf=0.0, neginf=0.0)
        normals = np.nan_to_num(objective.scaled(slopes).transpose(1, 0, 2) * is_met[rows, :, None])
        overlaps = normals @ normals.transpose(0, 2, 1)
        np.einsum("sii->si", overlaps)[...] *= 1 + 1e-10  # two bounds may be parallel
        weights = np.linalg.solve(overlaps + np.eye(len(likelihood.walls)), excess[:, :, None])
        there[rows] -= (weights * normals).sum(axis=1)
        rows = rows[(abs(excess) > SETTLED).any(axis=1)]
    return there


def after_step(objective: Objective, here: Array, residuals: Array, jacobian: Array, step: Array) -> Array:
    """Return where a step from some points ends, which is within the likelihood's bounds."""
    walls = objective.likelihood.walls
    pulls = residuals[:, walls] + (jacobian[:, walls] @ step[:, :, None])[:, :, 0] if walls else None
    return onto_walls(objective, here + step, pulls)


def descended(objective: Objective, starts: Array, steps: int = 300, tolerance: float = 1e-6) -> Ends:
    """Return the minimum below each start. One has ended when χ² falls by less than the tolerance twice."""
    stacks = [starts[own] for own in objective.stacks(len(starts))]
    first, *others = in_threads(lambda stack: _descended(objective, stack, steps, tolerance), stacks)
    return first.joined(*others)


def position_of(objective: Objective, coordinates: Array, points: Points, *further: Bend) -> Position:
    """Return the position of some points, with the curvature of χ²/2 and of any `further` function."""
    linear = objective.linear(points)
    gradient = (linear.residuals[:, None, :] @ linear.jacobian)[:, 0] + objective.stiffness**2 * coordinates
    known = objective.curvature(points, linear.add_curvature, *further)
    count = objective.named if objective.has_unknown_curvature else 0
    learned = np.zeros((len(coordinates), count, count))
    return Position(coordinates, linear.chi2, gradient, linear.residuals, linear.jacobian, known, learned)


@np.errstate(all="ignore")  # a step may go astray, and is then refused
def _descended(objective: Objective, starts: Array, steps: int, tolerance: float) -> Ends:
    starts = onto_walls(objective, starts)
    here = position_of(objective, starts, objective.points(starts))
    ends = Ends(here.chi2.copy(), here.coordinates.copy())
    moving: Array = np.arange(len(starts))
    damping = np.clip(0.1 * here.chi2, 1e-3, 1e9)
    quiet: Array = np.zeros(len(starts), int)
    for _ in range(steps):
        solved, damping, dampings = here.solved(objective, here.gradient, damping, here.gradient[:, :, None])
        step = -solved[:, :, 0]
        expected = dot(step, dampings * step - here.gradient)
        end = after_step(objective, here.coordinates, here.residuals, here.jacobian, step)
        trial = position_of(objective, end, objective.points(end))
        gain = here.chi2 - trial.chi2
        is_worse = ~(gain > 0)
        learn_curvature(here, trial, 0.0, abs(gain) < NEAR * here.chi2)
        trial.keep(is_worse, here)
        here = trial
        damping = eased(damping, np.nan_to_num(gain / expected), is_worse)
        is_slow = np.where(is_worse, abs(expected), gain) < tolerance * (1 + 0.01 * here.chi2)
        quiet = np.where(is_slow, quiet + 1, 0)
        ends.chi2[moving] = here.chi2
        ends.coordinates[moving] = here.coordinates
        goes_on = (quiet < 2) & (damping < MOST_DAMPING)
        if not goes_on.any():
            break
        if not goes_on.all():
            moving, damping, quiet = (x[goes_on] for x in (moving, damping, quiet))
            here = here.chosen(goes_on)
    return ends
