"""What the data can fix, from the Jacobian at a point of no special kind."""

from collections.abc import Collection, Sequence

import numpy as np

from flavorsum.dataset.datum import MEASURED, Datum
from flavorsum.exact.rows import Array
from flavorsum.inference.likelihood import Likelihood
from flavorsum.inference.search.objective import Objective
from flavorsum.inference.search.probe import Probe
from flavorsum.theory.forms import Y_S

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
        values, jacobian = expressions.all(self._points)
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
