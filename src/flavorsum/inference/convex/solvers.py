"""One semidefinite programme in ρ, a scale t and the pulls z, and its two solvers."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flavorsum.errors import FlavorsumError
from flavorsum.exact.rows import Array
from flavorsum.inference.convex import interior_point
from flavorsum.inference.threads import one_thread

LARGEST_FOR_CLARABEL = 24  # real amplitudes; its time grows as about their fifth power
_INACCURACY = 1e-4  # of an optimum that is called inaccurate


class NotConverged(ArithmeticError):
    """The solver gave no answer that can be trusted."""


def solver_library() -> Any:
    try:
        import clarabel  # noqa: F401
        import cvxpy
    except ImportError:
        raise FlavorsumError(
            '`bound` needs CVXPY and Clarabel. In the flavorsum folder run: pip install ".[fit]"'
        ) from None
    return cvxpy


class LinearForm(NamedTuple):
    """tr(form · ρ) + scale · t + pulls · z."""

    form: Array
    scale: float
    pulls: Array


class Task(NamedTuple):
    """One semidefinite programme.

    Each of `rows` is 0 or, if it `is_bound`, at most that; and `normal` is 1.

    Without an `objective`, ‖z‖ is minimised. With one, ‖z‖ is at most `radius` · t.
    """

    rows: Sequence[LinearForm]
    is_bound: Array
    normal: LinearForm
    objective: LinearForm | None = None
    radius: float = 0.0


def least(task: Task) -> tuple[float, Array | None]:
    """Return the optimum and its pulls z. It is infinite if it is infeasible, and lowered if inaccurate."""
    size = len(task.normal.form) * (1 + np.iscomplexobj(task.normal.form))
    with one_thread():
        return _by_clarabel(task) if size <= LARGEST_FOR_CLARABEL else _by_interior_point(task)


def _flat(form: Array) -> Array:
    """Return a Hermitian matrix as a real symmetric one of twice the size, if phases matter."""
    real = form.real
    imaginary = form.imag
    return (np.block([[real, -imaginary], [imaginary, real]]) if np.iscomplexobj(form) else real).ravel()


def _by_clarabel(task: Task) -> tuple[float, Array | None]:
    cvxpy = solver_library()
    size = math.isqrt(len(_flat(task.normal.form)))
    rho = cvxpy.vec(cvxpy.Variable((size, size), PSD=True), order="C")
    t = cvxpy.Variable(nonneg=True) if task.objective else 1.0
    z = cvxpy.Variable(len(task.normal.pulls))

    def values(*rows: LinearForm) -> Any:
        forms, scales, pulls = zip(*rows, strict=True)
        return np.array(list(map(_flat, forms))) @ rho + np.array(scales) * t + np.array(pulls) @ z

    bounds, equalities = (
        [x for x, y in zip(task.rows, task.is_bound, strict=True) if y == own] for own in (True, False)
    )
    constraints = [values(*equalities) == 0, *([values(*bounds) <= 0] if bounds else [])]
    if task.objective:
        constraints += [cvxpy.norm(z) <= task.radius * t, values(task.normal) == 1]
    problem = cvxpy.Problem(
        cvxpy.Minimize(values(task.objective) if task.objective else cvxpy.norm(z)), constraints
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=cvxpy.CLARABEL)
    except cvxpy.SolverError:
        raise NotConverged from None
    if problem.status not in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE, cvxpy.INFEASIBLE):
        raise NotConverged
    margin = _INACCURACY * max(1, abs(problem.value)) if problem.status == cvxpy.OPTIMAL_INACCURATE else 0
    return float(problem.value - margin), z.value


def _by_interior_point(task: Task) -> tuple[float, Array | None]:
    """Return the optimum and its pulls by our own solver.

    t and z are the first row of a second matrix Y ⪰ 0, so that ‖z‖² ≤ t · the rest of its trace.
    """
    directions = _pull_directions(task)
    border = _border_block(task, directions)
    first_is_one = np.eye(len(border.conditions))[0]
    value, error, matrices = interior_point.least([_amplitude_block(task), border], first_is_one)
    if error > _INACCURACY:
        raise NotConverged
    if math.isfinite(value):
        value -= error * (1 + abs(value))
    pulls = directions @ matrices[1][0, 1 : 1 + directions.shape[1]]
    return value if task.objective else math.sqrt(max(value, 0.0)), pulls


def _pull_directions(task: Task) -> Array:
    """Return the directions along which z matters, as orthonormal columns."""
    rows = (task.normal, *task.rows, task.objective or task.normal)
    pulls = [row.pulls for row in rows if row.pulls.any()] or [task.normal.pulls]
    directions: Array = np.linalg.qr(np.array(pulls).T)[0]
    return directions


def _amplitude_block(task: Task) -> interior_point.Block:
    """Return the part of each condition, and of the cost, that holds ρ."""
    nothing = 0 * task.normal.form
    forms = [row.form for row in (task.normal, *task.rows)]
    cost = nothing
    if task.objective:
        forms.append(nothing)  # the bound on ‖z‖
        cost = task.objective.form
    # A direction that enters no form would grow without end.
    strengths, axes = np.linalg.eigh(sum(x @ x / (abs(x).max() or 1) ** 2 for x in (cost, *forms)))
    seen = axes[:, strengths > 1e-14 * strengths.max()]
    return interior_point.Block(seen.conj().T @ np.array(forms) @ seen, seen.conj().T @ cost @ seen)


def _border_block(task: Task, directions: Array) -> interior_point.Block:
    """Return the part that holds Y. Further entries on its diagonal take up the slack of each bound."""
    rows = [task.normal, *task.rows]
    count = directions.shape[1]
    bounded = [1 + int(i) for i in np.flatnonzero(task.is_bound)]
    if task.objective:
        bounded.append(len(rows))
    size = 1 + count + len(bounded)

    def bordered(row: LinearForm) -> Array:
        matrix = np.zeros((size, size))
        matrix[0, 0] = row.scale
        matrix[0, 1 : 1 + count] = matrix[1 : 1 + count, 0] = row.pulls @ directions / 2
        return matrix

    squares = np.diag([0.0, *[1.0] * count, *[0.0] * len(bounded)])
    borders = list(map(bordered, rows))
    if task.objective:
        scale_alone = task.normal._replace(scale=1.0, pulls=0 * task.normal.pulls)
        borders.append(squares / task.radius**2 - bordered(scale_alone))
    for slack, row in enumerate(bounded, 1 + count):
        borders[row][slack, slack] = 1.0
    return interior_point.Block(np.array(borders), bordered(task.objective) if task.objective else squares)
