"""One semidefinite programme in ρ, a scale t and the pulls z, and its two solvers."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve, eigh, solve_triangular

from flavorsum.core.cores import serial_blas
from flavorsum.errors import FlavorsumError
from flavorsum.exact.rows import Array

# A semidefinite programme of few conditions, by a primal–dual interior-point method.
#
# A general solver factors a matrix with a row for each entry of ρ. This one factors one with a row for each
# condition. It takes the direction of Helmberg, Kojima and Monteiro, with Mehrotra's corrector.

MAX_STEPS = 80
TOLERANCE = 1e-7
LOW_RANK = 8
UNBOUNDED = 1e9


class PositiveBlock:
    """One Hermitian variable X ⪰ 0, with its matrix in each condition and in the cost."""

    def __init__(self, conditions: Array, cost: Array) -> None:
        self.conditions = np.ascontiguousarray(conditions)
        self.cost = cost.astype(conditions.dtype)
        self._flat = self.conditions.reshape(len(conditions), -1).view(float)
        factors = [_factored(matrix) for matrix in self.conditions]
        self._dense = [i for i, x in enumerate(factors) if x is None]
        thin = {i: x for i, x in enumerate(factors) if x is not None}
        self._vectors = np.hstack([self.cost[:, :0], *(vectors for vectors, _ in thin.values())])
        owners = np.repeat(list(thin), [len(values) for _, values in thin.values()])
        self._weights = (np.arange(len(conditions))[:, None] == owners) * np.concatenate(
            [[], *(x for _, x in thin.values())]
        )

    def traces(self, matrix: Array) -> Array:
        traces: Array = self._flat @ np.ascontiguousarray(matrix).ravel().view(float)
        return traces

    def combined(self, weights: Array) -> Array:
        matrix: Array = (weights @ self._flat).view(self.cost.dtype).reshape(self.cost.shape)
        return matrix

    def schur(self, primal: Array, inverse: Array) -> Array:
        """Return the matrix tr(A_i X A_j Z⁻¹). Most of it is cheap, as a rate's A has a rank of one
        or two.
        """
        left, right = (self._vectors.conj().T @ x @ self._vectors for x in (primal, inverse))
        matrix: Array = self._weights @ (left * right.conj()).real @ self._weights.T
        for j in self._dense:
            matrix[j] = matrix[:, j] = self.traces(primal @ self.conditions[j] @ inverse)
        return matrix


def _factored(matrix: Array) -> tuple[Array, Array] | None:
    """Return its eigenvectors and eigenvalues that are not zero, if they are few."""
    probes = np.random.default_rng(0).normal(size=(len(matrix), LOW_RANK))
    span = np.linalg.qr(matrix @ probes)[0]
    values, vectors = np.linalg.eigh(span.conj().T @ matrix @ span)
    kept = abs(values) > 1e-13 * abs(values).max()
    return None if kept.all() else (span @ vectors[:, kept], values[kept])


class Optimum(NamedTuple):
    """The best point that the solver has reached.

    `value` is the lower of the primal and the dual one, and `error` the worst relative residual.
    """

    value: float
    error: float
    matrices: list[Array]


def _product(first: Sequence[Array], second: Sequence[Array]) -> float:
    return float(sum(np.vdot(a, b).real for a, b in zip(first, second, strict=True)))


def _inverse_root(matrix: Array) -> Array:
    root: Array = solve_triangular(
        np.linalg.cholesky(matrix), np.eye(len(matrix)), lower=True, check_finite=False
    )
    return root


def _longest_step(inverse_roots: Sequence[Array], changes: Sequence[Array]) -> float:
    scaled = (root @ change @ root.conj().T for root, change in zip(inverse_roots, changes, strict=True))
    lowest = min(eigh(x, eigvals_only=True, subset_by_index=(0, 0), check_finite=False)[0] for x in scaled)
    return math.inf if lowest >= 0 else float(-1 / lowest)


class _Iterate:
    def __init__(self, blocks: Sequence[PositiveBlock], values: Array) -> None:
        self.blocks = blocks
        self.values = values
        self.multipliers = np.zeros(len(values))
        self.primal = [10 * np.eye(len(x.cost), dtype=x.cost.dtype) for x in blocks]
        self.dual = [x.copy() for x in self.primal]

    def _traces(self, matrices: Sequence[Array]) -> Array:
        total: Array = np.sum(
            [block.traces(x) for block, x in zip(self.blocks, matrices, strict=True)], axis=0
        )
        return total

    def assessed(self) -> Optimum:
        self._missing = self.values - self._traces(self.primal)
        self._slack = [
            x.cost - x.combined(self.multipliers) - z for x, z in zip(self.blocks, self.dual, strict=True)
        ]
        upper = _product([x.cost for x in self.blocks], self.primal)
        lower = float(self.values @ self.multipliers)
        size = 1 + abs(upper)
        slack = math.sqrt(_product(self._slack, self._slack))
        if lower > UNBOUNDED * (1 + slack):
            return Optimum(math.inf, 0.0, self.primal)
        errors = (
            abs(upper - lower) / size,
            _product(self.primal, self.dual) / size,
            np.linalg.norm(self._missing) / (1 + max(abs(x).max() for x in self.primal)),
            slack / size,
        )
        return Optimum(min(upper, lower), float(np.max(errors)), self.primal)

    def advance(self) -> None:
        roots = [[_inverse_root(x) for x in side] for side in (self.primal, self.dual)]
        inverses = [root.conj().T @ root for root in roots[1]]
        schur = np.sum(
            [x.schur(*pair) for x, *pair in zip(self.blocks, self.primal, inverses, strict=True)], axis=0
        )
        factor = cho_factor(schur + np.diag(1e-13 * schur.diagonal() + 1e-300), check_finite=False)

        def direction(aims: Sequence[Array | float]) -> tuple[list[Array], list[Array], Array, list[float]]:
            """Towards X Z = aim."""
            parts = list(zip(aims, self.primal, inverses, strict=True))
            known = [
                (aim - x @ slack) @ inverse - x
                for (aim, x, inverse), slack in zip(parts, self._slack, strict=True)
            ]
            multipliers = cho_solve(factor, self._missing - self._traces(known), check_finite=False)
            dual = [
                slack - block.combined(multipliers)
                for block, slack in zip(self.blocks, self._slack, strict=True)
            ]
            skew = [
                (aim - x @ change) @ inverse - x
                for (aim, x, inverse), change in zip(parts, dual, strict=True)
            ]
            primal = [(x + x.conj().T) / 2 for x in skew]
            return (
                primal,
                dual,
                multipliers,
                [_longest_step(*pair) for pair in zip(roots, (primal, dual), strict=True)],
            )

        primal, dual, _, steps = direction([0.0] * len(self.blocks))
        gap = _product(self.primal, self.dual)
        reached = _product(
            _moved(self.primal, primal, min(1, steps[0])), _moved(self.dual, dual, min(1, steps[1]))
        )
        shrinking = min(1.0, max(0.0, reached / gap))  # rounding can make it negative
        centre = gap / sum(map(len, self.primal)) * shrinking ** max(1, 3 * min(1, *steps) ** 2)
        primal, dual, multipliers, steps = direction(
            [centre * np.eye(len(x)) - x @ z for x, z in zip(primal, dual, strict=True)]
        )
        first, second = (min(1, (0.9 + 0.08 * min(1, *steps)) * step) for step in steps)
        self.primal = _moved(self.primal, primal, first)
        self.dual = _moved(self.dual, dual, second)
        self.multipliers = self.multipliers + second * multipliers


def _moved(matrices: Sequence[Array], changes: Sequence[Array], step: float) -> list[Array]:
    return [x + step * change for x, change in zip(matrices, changes, strict=True)]


def interior_optimum(blocks: Sequence[PositiveBlock], values: Array) -> Optimum:
    """Return the least Σ tr(cost · X) with Σ tr(condition · X) = value, or infinity if that cannot be met."""
    iterate = _Iterate(blocks, values)
    best = iterate.assessed()
    for _ in range(MAX_STEPS):
        try:
            iterate.advance()
        except LinAlgError:  # rounding has ended the progress
            break
        found = iterate.assessed()
        best = min(best, found, key=lambda x: x.error)
        if best.error < TOLERANCE or found.error > 100 * best.error < 1e-3:
            break
    return best


# One semidefinite programme in ρ, a scale t and the pulls z, and its two solvers.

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


class SemidefiniteTask(NamedTuple):
    """One semidefinite programme.

    Each of `rows` is 0 or, if it `is_bound`, at most that; and `normal` is 1.

    Without an `objective`, ‖z‖ is minimised. With one, ‖z‖ is at most `radius` · t.
    """

    rows: Sequence[LinearForm]
    is_bound: Array
    normal: LinearForm
    objective: LinearForm | None = None
    radius: float = 0.0


def least(task: SemidefiniteTask) -> tuple[float, Array | None]:
    """Return the optimum and its pulls z. It is infinite if it is infeasible, and lowered if inaccurate."""
    size = len(task.normal.form) * (1 + np.iscomplexobj(task.normal.form))
    with serial_blas():
        return _by_clarabel(task) if size <= LARGEST_FOR_CLARABEL else _by_interior_point(task)


def _flat(form: Array) -> Array:
    """Return a Hermitian matrix as a real symmetric one of twice the size, if phases matter."""
    real = form.real
    imaginary = form.imag
    return (np.block([[real, -imaginary], [imaginary, real]]) if np.iscomplexobj(form) else real).ravel()


def _by_clarabel(task: SemidefiniteTask) -> tuple[float, Array | None]:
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


def _by_interior_point(task: SemidefiniteTask) -> tuple[float, Array | None]:
    """Return the optimum and its pulls by our own solver.

    t and z are the first row of a second matrix Y ⪰ 0, so that ‖z‖² ≤ t · the rest of its trace.
    """
    directions = _pull_directions(task)
    border = _border_block(task, directions)
    first_is_one = np.eye(len(border.conditions))[0]
    value, error, matrices = interior_optimum([_amplitude_block(task), border], first_is_one)
    if error > _INACCURACY:
        raise NotConverged
    if math.isfinite(value):
        value -= error * (1 + abs(value))
    pulls = directions @ matrices[1][0, 1 : 1 + directions.shape[1]]
    return value if task.objective else math.sqrt(max(value, 0.0)), pulls


def _pull_directions(task: SemidefiniteTask) -> Array:
    """Return the directions along which z matters, as orthonormal columns."""
    rows = (task.normal, *task.rows, task.objective or task.normal)
    pulls = [row.pulls for row in rows if row.pulls.any()] or [task.normal.pulls]
    directions: Array = np.linalg.qr(np.array(pulls).T)[0]
    return directions


def _amplitude_block(task: SemidefiniteTask) -> PositiveBlock:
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
    return PositiveBlock(seen.conj().T @ np.array(forms) @ seen, seen.conj().T @ cost @ seen)


def _border_block(task: SemidefiniteTask, directions: Array) -> PositiveBlock:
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
    return PositiveBlock(np.array(borders), bordered(task.objective) if task.objective else squares)
