"""Expressions of a likelihood's quantities and parameters, with their Jacobian, for a stack of points."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
import sympy

from flavorsum.exact.rows import Array
from flavorsum.model.dual import Dual, Evaluation, Value
from flavorsum.model.expression import Expression
from flavorsum.theory.evaluator import Evaluated, Evaluator
from flavorsum.theory.forms import FormPair
from flavorsum.theory.model import Model
from flavorsum.theory.points import Points, Space


class Subject(NamedTuple):
    """A quantity that the model with the number `model` gives by two forms."""

    model: int
    pair: FormPair


class Expressions:
    """A symbol is one of the `subjects`, or else a parameter, a constant or an element of the CKM matrix.

    Most data are one quantity or the ratio of two. Those are evaluated together, and all others one by one.
    """

    def __init__(
        self,
        expressions: Sequence[Expression],
        models: Sequence[Model],
        subjects: Mapping[str, Subject],
        space: Space,
    ) -> None:
        self._expressions = list(expressions)
        self._context = models, subjects, space
        symbols = (x.name for expression in expressions for x in sorted(expression.free_symbols, key=str))
        names = sorted(dict.fromkeys(x for x in symbols if x in subjects), key=lambda x: subjects[x].model)
        self._leaves = {name: place for place, name in enumerate(names)}
        self._evaluators = [
            Evaluator(models[number], [subjects[name].pair for name in own], space)
            for number, own in groupby(names, key=lambda name: subjects[name].model)
        ]
        self._find_shortcuts(space)

    def _find_shortcuts(self, space: Space) -> None:
        """Note the expressions that are one quantity, one parameter or its modulus, or one ratio, as those
        are taken at once.
        """
        plain = []
        direct = []
        ratios = []
        for place, expression in enumerate(self._expressions):
            if self._is_leaf(expression):
                plain.append((place, self._leaves[expression.name]))
            is_modulus = isinstance(expression, sympy.Abs)
            inner = expression.args[0] if is_modulus else expression
            if inner.is_Symbol and inner.name in space.columns:
                direct.append((place, space.columns[inner.name], is_modulus))
            if sides := self._sides(expression):
                ratios.append((place, *sides))
        self._plain = np.array(plain, int).reshape(-1, 2).T
        self._direct = np.array(direct, int).reshape(-1, 3).T
        self._ratios = np.array(ratios, int).reshape(-1, 3).T
        taken = {row[0] for row in (*plain, *direct, *ratios)}
        self._others = sorted(set(range(len(self._expressions))) - taken)

    def __len__(self) -> int:
        return len(self._expressions)

    def _is_leaf(self, expression: Expression) -> bool:
        return bool(expression.is_Symbol and expression.name in self._leaves)

    def _sides(self, expression: Expression) -> tuple[int, int] | None:
        powers = expression.as_powers_dict() if expression.is_Mul else {}
        if sorted(powers.values()) != [-1, 1] or not all(map(self._is_leaf, powers)):
            return None
        bottom, top = sorted(powers, key=powers.__getitem__)
        return self._leaves[top.name], self._leaves[bottom.name]

    def _quantities(self, points: Points) -> Evaluated:
        found = [evaluator.all(points) for evaluator in self._evaluators]
        if len(found) == 1:
            return found[0]
        empty = Evaluated(np.zeros((0, len(points.x))), np.zeros((0, *points.x.shape)))
        return Evaluated(*map(np.concatenate, zip(empty, *found, strict=True)))

    def _parameters(self, points: Points) -> tuple[Array, Array]:
        """Return the expressions that are one parameter or its modulus, and their derivatives by it."""
        _, columns, are_moduli = self._direct
        own = points.x.T[columns]
        signs = np.where((own < 0) & (are_moduli[:, None] > 0), -1.0, 1.0)
        return signs * own, signs

    def all(self, points: Points) -> Evaluated:
        """Return every expression at every point."""
        leaves = self._quantities(points)
        values = np.empty((len(self), len(points.x)))
        jacobian = np.empty((len(self), *points.x.shape))
        rows, own = self._plain
        values[rows] = leaves.values[own]
        jacobian[rows] = leaves.jacobian[own]
        rows, columns, _ = self._direct
        values[rows], signs = self._parameters(points)
        jacobian[rows] = 0.0
        jacobian[rows, :, columns] = signs
        rows, tops, bottoms = self._ratios
        values[rows] = leaves.values[tops] / leaves.values[bottoms]
        moved = leaves.jacobian[tops] - values[rows, :, None] * leaves.jacobian[bottoms]
        jacobian[rows] = moved / leaves.values[bottoms, :, None]
        evaluation = self._evaluation(points, leaves.values)
        for row in self._others:
            values[row], jacobian[row] = _chained(evaluation(self._expressions[row]), leaves, slice(None))
        return Evaluated(values, jacobian)

    @np.errstate(all="ignore")  # an asymmetry of a rate that vanishes has no value
    def values(self, points: Points) -> Array:
        """Return every expression at every point, without derivatives."""
        empty = np.zeros((0, len(points.x)))
        leaves = np.concatenate([empty, *(evaluator.values(points) for evaluator in self._evaluators)])
        values = np.empty((len(self), len(points.x)))
        rows, own = self._plain
        values[rows] = leaves[own]
        values[self._direct[0]] = self._parameters(points)[0]
        evaluation = self._evaluation(points, leaves)
        for row in (*self._ratios[0].tolist(), *self._others):
            number = evaluation(self._expressions[row])
            values[row] = np.real(number.value if isinstance(number, Dual) else number)
        return values

    @cached_property
    def _leaf_of_row(self) -> Array:
        """Return the quantity that each expression is, where one model gives it alone, and otherwise −1."""
        leaves = np.full(len(self), -1)
        if len(self._evaluators) == 1:
            leaves[self._plain[0]] = self._plain[1]
        return leaves

    @cached_property
    def _compound(self) -> "Expressions":
        """Return the other expressions, which need only their own quantities."""
        rows = np.flatnonzero(self._leaf_of_row < 0).tolist()
        return Expressions([self._expressions[row] for row in rows], *self._context)

    def each(self, points: Points, which: Array) -> tuple[Array, Array]:
        """Return at each point the expression that `which` names, and its gradient."""
        leaf = self._leaf_of_row[which]
        if leaf.max() >= 0:
            found = self._evaluators[0].each(points, np.maximum(leaf, 0))
            values = found.values[0]
            gradients = found.jacobian[0]
        else:
            values = np.empty(len(points.x))
            gradients = np.empty(points.x.shape)
        if leaf.min() < 0:
            leaves = self._compound._quantities(points)
            evaluation = self._compound._evaluation(points, leaves.values)
            for row in np.unique(which[leaf < 0]).tolist():
                chosen = np.flatnonzero(which == row)
                number = evaluation(self._expressions[row])
                values[chosen], gradients[chosen] = _chained(number, leaves, chosen)
        return values, gradients

    def _evaluation(self, points: Points, leaves: Array) -> Evaluation:
        """Return an evaluation in which the quantities are further variables, after the parameters."""

        def symbol(name: str) -> Value:
            if name not in self._leaves:
                return points.matrix.symbol(name)
            leaf = self._leaves[name]
            return Dual.variable(leaves[leaf], points.x.shape[1] + leaf)

        return Evaluation(symbol)


def _chained(number: Value, leaves: Evaluated, chosen: slice | Array) -> tuple[Array, Array]:
    """Return a number at some points, with its gradient by the parameters alone."""
    _, points, count = leaves.jacobian.shape
    if not isinstance(number, Dual):
        return np.full(points, number.real)[chosen], np.zeros((points, count))[chosen]
    values = number.value.real[chosen]
    gradient = np.zeros((len(values), count))
    for key, slope in zip(number.keys, number.slopes.real[:, chosen], strict=True):
        if key < count:
            gradient[:, key] += slope
        else:
            gradient += slope[:, None] * leaves.jacobian[key - count, chosen]
    return values, gradient
