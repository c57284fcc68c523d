"""The semidefinite programmes, in real numbers of order one."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flavorsum.exact.rows import Array
from flavorsum.inference.convex.solvers import LinearForm, NotConverged, SemidefiniteTask, least

_NEGLIGIBLE = 1e-9
_LEAST_RATIO = 1e-5  # of ‖A_k‖ to ‖A_0‖; a tighter bound would be lost in rounding
_UNBOUNDED = 1e-6


class Conditions(NamedTuple):
    """tr(forms[i] · ρ) = values[i] + responses[i] · z, with χ² = z².

    `sizes` are those of the rates, and `orders` give A_k by weak phase. The first `symmetric` parameters
    span the symmetry limit. A phase with one of the `ceilings` is bounded by that multiple of the first.
    Where a condition `is_bound`, its left side may also be less. The z in `within_one` stay within ±1.
    """

    forms: Array
    values: Array
    responses: Array
    sizes: Array
    orders: list[list[Array]]
    symmetric: int
    is_complex: bool
    ceilings: list[float | None]
    is_bound: Array
    within_one: list[int]


class Programme:
    """The convex fit for one size of the breaking, which may be 0 or infinite."""

    def __init__(self, conditions: Conditions, epsilon: float) -> None:
        self._conditions = conditions
        self._epsilon = epsilon
        self._errors = np.linalg.norm(conditions.responses, axis=1)
        self._basis = self._scaled_basis(epsilon)
        self._rows = np.array([self._row(form) for form in conditions.forms])

    def _ratio(self, epsilon: float, order: int) -> float:
        return float(max(epsilon**order, _LEAST_RATIO))

    def _scaled_basis(self, epsilon: float) -> Array:
        """Return a basis in which the measured rates and the allowed breaking are all of order one."""
        conditions = self._conditions
        sizes = np.maximum(conditions.sizes, self._errors)
        total = sizes.sum() or 1.0
        factors = [
            part / (math.sqrt(total) * self._ratio(min(epsilon, 1) or 1, k) * min(ceiling or 1, 1))
            for phase, ceiling in zip(conditions.orders, conditions.ceilings, strict=True)
            for k, part in enumerate(phase)
        ]
        for form, size in zip(conditions.forms, sizes, strict=True):
            strengths, directions = np.linalg.eigh(form.real)
            kept = strengths > _NEGLIGIBLE * abs(strengths).max()
            factors.append((directions[:, kept] * np.sqrt(strengths[kept] / (size or total))).T)
        allowed = np.eye(len(conditions.forms[0]))[:, : None if epsilon else conditions.symmetric]
        _, lengths, axes = np.linalg.svd(np.concatenate(factors) @ allowed, full_matrices=False)
        basis: Array = allowed @ axes.T / lengths
        return basis

    def _row(self, form: Array) -> Array:
        matrix: Array = self._basis.T @ form @ self._basis
        return matrix.astype(complex) if self._conditions.is_complex else matrix.real

    def _of(self, form: Array | None = None, scale: float = 0.0, pulls: Array | None = None) -> LinearForm:
        zeros = np.zeros(self._conditions.responses.shape[1])
        return LinearForm(
            0 * self._rows[0] if form is None else form.astype(self._rows.dtype),
            scale,
            zeros if pulls is None else pulls,
        )

    def _breaking_rows(self, asked: Sequence[Array]) -> list[Array]:
        """Return the forms ‖A_k‖²/ε^(2k) − ‖A_0‖², which must not be positive.

        If A_0 can be large where nothing is measured or asked, any breaking is small beside it. The bound is
        then left out, as the solver would chase it to infinity.
        """
        rows = []
        unseen = self._unseen([*self._conditions.forms, *asked])
        for leading, bounded in self._bounded_parts() if self._epsilon < math.inf else ():
            hidden = abs(leading[:, : len(unseen)] @ unseen).max(initial=0)
            if hidden < 1e-6 * abs(leading).max(initial=0):
                limit = leading @ self._basis
                scaled = [x @ self._basis / self._ratio(self._epsilon, k) for k, x in bounded]
                rows += [x.T @ x - limit.T @ limit for x in scaled if len(x)]
        return [row / abs(row).max() for row in rows]

    def _bounded_parts(self) -> Iterator[tuple[Array, list[tuple[int, Array]]]]:
        """Yield, for each weak phase, what bounds it and its bounded parts A_k, each with its k."""
        orders = self._conditions.orders
        for phase, ceiling in zip(orders, self._conditions.ceilings, strict=True):
            parts = list(enumerate(phase if self._epsilon else phase[:1]))
            yield (ceiling * orders[0][0], parts) if ceiling else (phase[0], parts[1:])

    def _unseen(self, forms: Sequence[Array]) -> Array:
        """Return the directions of the symmetry limit that enter none of the forms, as columns."""
        seen = np.concatenate(
            [form[:, : self._conditions.symmetric] / (abs(form).max() or 1) for form in forms]
        )
        _, strengths, axes = np.linalg.svd(np.concatenate([seen.real, seen.imag]), full_matrices=False)
        directions: Array = axes[strengths < _NEGLIGIBLE].T
        return directions

    def _task(self, normal: LinearForm, *asked: Array) -> SemidefiniteTask:
        """Return the programme, with the measured values times a free scale t that makes a ratio linear."""
        conditions = self._conditions
        units = np.maximum(np.maximum(conditions.sizes, self._errors), abs(self._rows).max(axis=(1, 2)))
        units[units == 0] = 1.0
        measured = zip(self._rows, conditions.values, conditions.responses, units, strict=True)
        rows = [
            LinearForm(form / unit, -value / unit, -slopes / unit) for form, value, slopes, unit in measured
        ]
        breaking = list(map(self._of, self._breaking_rows(asked)))
        axes = np.eye(conditions.responses.shape[1])[conditions.within_one]
        bounds = [*breaking, *(self._of(scale=-1.0, pulls=sign * axis) for axis in axes for sign in (-1, 1))]
        return SemidefiniteTask(
            rows + bounds, np.append(conditions.is_bound, np.ones(len(bounds), bool)), normal
        )

    def best_fit(self) -> tuple[float, Array | None]:
        """Return the least χ², and the z that have it unless it is infinite."""
        chi, pulls = least(self._task(self._of(scale=1.0)))
        return max(0.0, chi) ** 2, None if math.isinf(chi) else pulls

    def _least_within(self, chi2: float, objective: LinearForm, normal: LinearForm, asked: Array) -> float:
        return least(self._task(normal, asked)._replace(objective=objective, radius=math.sqrt(chi2)))[0]

    def _unit_of(self, form: Array) -> float:
        """Return the natural size of a rate; 0 if it vanishes identically."""
        allowed = self._basis / np.linalg.norm(self._basis, axis=0)
        vanishes = np.trace(allowed.T @ form.real @ allowed) < 1e-20
        return 0.0 if vanishes else float(np.trace(self._basis.T @ form.real @ self._basis))

    def rate_limit(self, form: Array, shifts: Array, around: Array, chi2: float, upper: bool) -> float:
        """Return the least or greatest x = tr(form · ρ) + shifts · (z − around).

        It is sought as x/(1 + x), which is bounded.
        """
        if not (unit := self._unit_of(form)):
            return 0.0
        rate = self._of(self._row(form.real) / unit, -float(shifts @ around) / unit, shifts / unit)
        normal = rate._replace(scale=rate.scale + 1)
        found = self._least_within(chi2, self._of(scale=1.0) if upper else rate, normal, form)
        if math.isinf(found):
            raise NotConverged
        if found < _UNBOUNDED:
            return math.inf if upper else 0.0
        return unit * max(0.0, 1 / found - 1) if upper else unit * found / (1 - found)

    def asymmetry_limit(self, form: Array, chi2: float, upper: bool) -> float | None:
        """Return the least or greatest (Γ − Γ̄)/(Γ + Γ̄). None if the rate must vanish."""
        if not (unit := self._unit_of(form)):
            return None
        sign = -1 if upper else 1
        rate = self._of(self._row(form.real) / unit)
        found = self._least_within(chi2, self._of(sign * self._row(1j * form.imag) / unit), rate, form)
        return None if math.isinf(found) else sign * max(-1.0, found)
