"""What the data can fix, and the parameters that remain without the phases that nothing sees."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import sympy

from flavorsum.amplitudes.forms import Y_S
from flavorsum.amplitudes.model import Model
from flavorsum.dataset.datum import MEASURED, Datum
from flavorsum.exact.rows import Array
from flavorsum.inference.interval import Probe
from flavorsum.inference.likelihood import Likelihood
from flavorsum.inference.search.objective import Objective

# What the data can fix, from the Jacobian at a point of no special kind.

_ROUNDING = 1e-9
_SEEN = 1e-7
_UNSEEN = 1e-5
_STATIONARY = 0.03  # a slope this small at a minimum is that of a phase at the end of its effect


class GenericPoint:
    """A point of the parameters at which nothing vanishes by accident.

    `rank` is the number of directions that the measurements see. Limits and bounds fix nothing.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self._objective = Objective(likelihood)
        coordinates = self._objective.random_coordinates(np.random.default_rng(1), 1)
        self._points = self._objective.points(coordinates)
        rows = [i for i, x in enumerate(likelihood.terms) if x.role in MEASURED]
        slopes = self._objective.scaled(likelihood.pulls(self._points)[1])[rows, 0]
        sizes = np.array([max(1.0, abs(likelihood.terms[i].value) / likelihood.terms[i].error) for i in rows])
        lengths = np.linalg.norm(slopes, axis=1)
        varies = lengths > _ROUNDING * sizes
        _, strengths, axes = np.linalg.svd(slopes[varies] / lengths[varies, None], full_matrices=False)
        self._seen = axes[strengths > _SEEN]
        self.rank = len(self._seen)
        self.degrees_of_freedom = len(rows) - self.rank

    @np.errstate(all="ignore")  # what has no value counts as not fixed
    def _at(self, probes: Sequence[Probe]) -> tuple[Array, Array]:
        expressions = self._objective.likelihood.expressions([probe.expression for probe in probes])
        values, jacobian, _ = expressions.all(self._points)
        return values[:, 0], self._objective.scaled(jacobian)[:, 0]

    def constants(self, probes: Sequence[Probe]) -> list[float | None]:
        """Return the value of each quantity that is the same whatever the parameters, and else None."""
        values, gradients = self._at(probes)
        is_flat = np.linalg.norm(gradients, axis=1) <= _ROUNDING * _sizes(probes, values)
        rounded = (
            round(x, 9) + 0.0 if probe.is_bounded else x
            for probe, x in zip(probes, values.tolist(), strict=True)
        )
        return [value if flat else None for value, flat in zip(rounded, is_flat, strict=True)]

    def fixes(self, probes: Sequence[Probe]) -> Array:
        """Return whether each quantity stays the same along every direction that the data do not see."""
        values, gradients = self._at(probes)
        unseen = np.linalg.norm(gradients - gradients @ self._seen.T @ self._seen, axis=1)
        allowed = _UNSEEN * np.linalg.norm(gradients, axis=1) + _ROUNDING * _sizes(probes, values)
        is_fixed: Array = unseen <= allowed
        return is_fixed

    def would_fix(self, wanted: Probe, others: Sequence[Probe], most: int) -> list[int]:
        """Return the places of a few other quantities whose measurement would fix one, or else nothing."""
        gradients = np.nan_to_num(self._at([wanted, *others])[1])
        gradients /= np.linalg.norm(gradients, axis=1, keepdims=True) + 1e-300
        unseen = gradients - gradients @ self._seen.T @ self._seen
        if pair := _one_or_two(unseen[0], unseen[1:]):
            return pair
        chosen: list[int] = []
        while np.linalg.norm(unseen[0]) > _UNSEEN:
            lengths = np.linalg.norm(unseen[1:], axis=1)
            overlaps = np.where(lengths > _UNSEEN, abs(unseen[1:] @ unseen[0]) / (lengths + 1e-300), 0.0)
            if len(chosen) == most or not overlaps.any():
                return []
            chosen.append(int(np.argmax(overlaps.round(6))))
            direction = unseen[1 + chosen[-1]] / lengths[chosen[-1]]
            unseen -= np.outer(unseen @ direction, direction)
        return chosen


def _one_or_two(wanted: Array, others: Array) -> list[int]:
    """Return the places of one or two vectors that span another, or nothing. A greedy search misses pairs."""
    lengths = np.linalg.norm(others, axis=1, keepdims=True)
    units = np.where(lengths > _UNSEEN, others / (lengths + 1e-300), 0.0)
    along = units @ wanted
    left = wanted @ wanted - along**2
    cosines = units @ units.T
    across = along[None, :] - cosines * along[:, None]
    after_two = left[:, None] - across**2 / np.maximum(1 - cosines**2, _UNSEEN)
    for remainders in (left, after_two):
        if len(found := np.argwhere(remainders < _UNSEEN**2)):
            return [int(place) for place in found[0]]
    return []


def _sizes(probes: Sequence[Probe], values: Array) -> Array:
    sizes: Array = np.maximum(abs(values), [float(probe.is_bounded) for probe in probes])
    return sizes


class Structure:
    """What the measurements of a likelihood fix. The few percent of y_s do not count for that."""

    def __init__(self, likelihood: Likelihood) -> None:
        plain = likelihood.fixing({Y_S: 0.0}) if Y_S in likelihood.inputs else likelihood
        # A random second term leaves the CP asymmetries nothing to say about the leading amplitudes.
        plain = plain.with_models(*(model.with_leading_term() for model in plain.models))
        self._points = [GenericPoint(plain)]
        if any(model.forms.weights.are_separated for model in likelihood.models):
            # Nor does the small change of the waves' weights between isospin partners set anything free.
            self._points.append(
                GenericPoint(plain.with_models(*(x.with_equal_waves() for x in plain.models)))
            )
        self.degrees_of_freedom = self._points[0].degrees_of_freedom

    def fixes(self, probes: Sequence[Probe]) -> list[bool]:
        """Return whether the measurements fix each quantity, up to a finite number of solutions."""
        if not probes:
            return []
        return [any(own) for own in zip(*(point.fixes(probes) for point in self._points), strict=True)]

    def would_fix(self, wanted: Probe, others: Sequence[Probe], most: int) -> list[int]:
        """Return the places of a few other quantities whose measurement would fix one, or else nothing."""
        return self._points[-1].would_fix(wanted, others, most)


def fixed_only_by(limits: Collection[Datum], objective: Objective, best: Array) -> int:
    """Return the number of real parameters that some limits fix at the best coordinates, and no measurement.

    A phase that has gone as far as it can to evade a limit absorbs nothing of it, and does not count.
    """
    terms = objective.likelihood.terms
    slopes = objective.scaled(objective.likelihood.pulls(objective.points(best[None]))[1])[:, 0]
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
    measured = slopes[[x.role in MEASURED for x in terms]]
    _, strengths, axes = np.linalg.svd(measured)
    unseen = axes[(strengths > _SEEN).sum() :]
    by_limits = slopes[[x in limits for x in terms]] @ unseen.T
    return int(np.linalg.matrix_rank(by_limits, _STATIONARY)) if by_limits.size else 0


# The parameters that a user's minimiser sees: without the phases that nothing measures, and of order one.

_TIME_UNITS = {
    "s": 1.0,
    "us": 1e-6,
    "ns": 1e-9,
    "ps": 1e-12,
    "fs": 1e-15,
    "as": 1e-18,
    "zs": 1e-21,
    "ys": 1e-24,
}
PhaseGroup = list[tuple[int, int]]
"""The columns of the real and the imaginary parts of some amplitudes."""


class Gauge:
    """The parameters of a likelihood that remain when its free phases are fixed.

    `names` are those of the `columns` that remain. A value times its `unit` is the likelihood's own.

    Where all amplitudes of a group can be turned by one phase, the first of them is taken to be real.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self._objective = Objective(likelihood)
        self._groups = self._free_phases()
        dropped = {group[0][1] for group in self._groups}
        self.columns = [column for column in range(self._objective.size) if column not in dropped]
        named = [self._with_unit(likelihood.parameters[column]) for column in self.columns]
        self.names = tuple(name for name, _ in named)
        self.units = np.array([unit for _, unit in named])

    def _with_unit(self, name: str) -> tuple[str, float]:
        """Return a lifetime's name with a unit in which it is not too small for a minimiser's steps."""
        if not name.startswith("tau("):
            return name, 1.0
        value = self._objective.likelihood.inputs[name]
        symbol = next((x for x, unit in _TIME_UNITS.items() if value >= 0.1 * unit), "ys")
        return f"{name}/{symbol}", _TIME_UNITS[symbol]

    def _free_phases(self) -> list[PhaseGroup]:
        """Return the smallest groups whose phase is free: waves, or else systems, or else everything."""
        likelihood = self._objective.likelihood
        found: list[PhaseGroup] = []
        tied: PhaseGroup = []
        for model in likelihood.models:
            waves = self._by_wave(model)
            free = [wave for wave in waves if self._is_free(wave)]
            rest = [pair for wave in waves if wave not in free for pair in wave]
            found += free
            if self._is_free(rest):
                found.append(rest)
            else:
                tied += [pair for pair in rest if pair not in tied]
        return [*found, tied] if self._is_free(tied) else found

    def _by_wave(self, model: Model) -> list[PhaseGroup]:
        columns = self._objective.likelihood.space.columns
        return [[(columns[f"Re {x}"], columns[f"Im {x}"]) for x in own] for own in model.amplitudes_by_wave()]

    def _is_free(self, group: PhaseGroup) -> bool:
        objective = self._objective
        if not group or objective.named < objective.size:
            return False
        point = objective.physical(objective.random_coordinates(np.random.default_rng(0), 1))[0]
        own, turned = objective(objective.coordinates(np.array([point, _turned(point, group, 1.0)]))).chi2
        return math.isclose(own, turned, rel_tol=1e-9)

    def probe(self, name: str) -> Probe:
        """Return one of the user's parameters as a quantity that no free phase changes."""
        place = self.names.index(name)
        column = self.columns[place]
        symbols = [sympy.Symbol(x) for x in self._objective.likelihood.parameters]
        for group in self._groups:
            for real, imaginary in (pair for pair in group if column in pair):
                first = symbols[group[0][0]] + sympy.I * symbols[group[0][1]]
                own = symbols[real] + sympy.I * symbols[imaginary]
                turned = own * sympy.Abs(first, evaluate=False) / first
                return Probe((sympy.re if column == real else sympy.im)(turned, evaluate=False))
        return Probe(symbols[column] / self.units[place])

    def outer(self, point: Array) -> Array:
        """Return the user's values for a point of the likelihood."""
        for group in self._groups:
            real, imaginary = group[0]
            point = _turned(point, group, -math.atan2(point[imaginary], point[real]))
        values: Array = point[self.columns] / self.units
        return values

    def inner(self, values: Array) -> Array:
        """Return the likelihood's point for a user's values."""
        point = np.zeros(self._objective.size)
        point[self.columns] = values * self.units
        return point


def _turned(point: Array, group: PhaseGroup, angle: float) -> Array:
    real, imaginary = np.array(group).T
    amplitudes = (point[real] + 1j * point[imaginary]) * np.exp(1j * angle)
    turned = point.copy()
    turned[real] = amplitudes.real
    turned[imaginary] = amplitudes.imag
    return turned
