"""Models against data: the residuals and their Jacobian, for a stack of points. It is not minimised here."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
import sympy

from flavorsum.amplitudes.evaluator import CEILING_STIFFNESS, Curvature, Evaluated, Evaluator, ceiling_excess
from flavorsum.amplitudes.forms import UNIT, FormPair
from flavorsum.amplitudes.model import Model
from flavorsum.amplitudes.terms import Points, Space
from flavorsum.core.dual import Dual, Evaluation, Value
from flavorsum.core.expression import Expression
from flavorsum.core.quantity import Observed
from flavorsum.dataset.datum import WALLS, Datum, Role
from flavorsum.errors import FlavorsumError
from flavorsum.exact.rows import Array
from flavorsum.pdg import listings

# Expressions of a likelihood's quantities and parameters, with their Jacobian, for a stack of points.


class ModelQuantity(NamedTuple):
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
        subjects: Mapping[str, ModelQuantity],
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
        values = np.concatenate([np.zeros((0, len(points.x))), *(x.values for x in found)])
        jacobian = np.concatenate([np.zeros((0, *points.x.shape)), *(x.jacobian for x in found)])

        def add_curvature(weights: Array, curvature: Curvature) -> None:
            parts = np.split(weights, np.cumsum([len(x.values) for x in found]))
            for one, own in zip(found, parts, strict=False):
                one.add_curvature(own, curvature)

        return Evaluated(values, jacobian, add_curvature)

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
        rows, own = self._plain
        values[rows] = leaves.values[own]
        # The Jacobian is large, so all rows are copied in one pass, and the few others then written over.
        sources = np.zeros(len(self), int)
        sources[rows] = own
        jacobian = leaves.jacobian[sources] if self._leaves else np.empty((len(self), *points.x.shape))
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
        return Evaluated(values, jacobian, partial(self._add_curvature, points, leaves, evaluation))

    def _add_curvature(
        self, points: Points, leaves: Evaluated, evaluation: Evaluation, weights: Array, curvature: Curvature
    ) -> None:
        """Add the curvature of the quantities, each with the weight that it has in the expressions."""
        own = np.zeros_like(leaves.values)
        rows, plain = self._plain
        np.add.at(own, plain, weights[rows])
        rows, tops, bottoms = self._ratios
        of_tops = weights[rows] / leaves.values[bottoms]
        np.add.at(own, tops, of_tops)
        np.add.at(own, bottoms, -of_tops * leaves.values[tops] / leaves.values[bottoms])
        for row in self._others:
            _add_slopes(own, evaluation(self._expressions[row]), weights[row], points)
        leaves.add_curvature(own, curvature)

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
    def _compound(self) -> Expressions:
        """Return the other expressions, which need only their own quantities."""
        rows = np.flatnonzero(self._leaf_of_row < 0).tolist()
        return Expressions([self._expressions[row] for row in rows], *self._context)

    def each(self, points: Points, which: Array) -> Evaluated:
        """Return at each point the expression that `which` names. The first axis has one entry."""
        leaf = self._leaf_of_row[which]
        if leaf.max() >= 0:
            plain = self._evaluators[0].each(points, np.maximum(leaf, 0))
        else:
            plain = Evaluated(np.empty((1, len(points.x))), np.empty((1, *points.x.shape)))
        if leaf.min() >= 0:
            return plain
        leaves = self._compound._quantities(points)
        evaluation = self._compound._evaluation(points, leaves.values)
        by_leaf = np.zeros_like(leaves.values)
        for row in np.unique(which[leaf < 0]).tolist():
            chosen = np.flatnonzero(which == row)
            number = evaluation(self._expressions[row])
            plain.values[0, chosen], plain.jacobian[0, chosen] = _chained(number, leaves, chosen)
            _add_slopes(by_leaf, number, which == row, points)

        def add_curvature(weights: Array, curvature: Curvature) -> None:
            plain.add_curvature(weights * (leaf >= 0), curvature)
            leaves.add_curvature(weights * by_leaf, curvature)

        return plain._replace(add_curvature=add_curvature)

    def _evaluation(self, points: Points, leaves: Array) -> Evaluation:
        """Return an evaluation in which the quantities are further variables, after the parameters."""

        def symbol(name: str) -> Value:
            if name not in self._leaves:
                return points.matrix.symbol(name)
            leaf = self._leaves[name]
            return Dual.variable(leaves[leaf], points.x.shape[1] + leaf)

        return Evaluation(symbol)


def _add_slopes(by_leaf: Array, number: Value, weights: Array, points: Points) -> None:
    """Add a number's slopes by the quantities, times a weight for each point."""
    count = points.x.shape[1]
    for key, slope in zip(number.keys, number.slopes.real, strict=True) if isinstance(number, Dual) else ():
        if key >= count:
            by_leaf[key - count] += np.where(weights, weights * slope, 0.0)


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


# Models against data: the residuals and their Jacobian, for a stack of points. It is not minimised here.

LEAST_EIGENVALUE = 4e-4  # of a matrix of correlations, so that a perfect one can be inverted
WALL_DEPTH = 2.0  # a wall begins so many widths inside its bound, so that no interval gets beyond that


class Part(NamedTuple):
    """One system's model, with the quantity that each of its symbols stands for.

    `sizes` are the rough values of the branching fractions that are measured.
    """

    model: Model
    subjects: Mapping[str, Observed | FormPair]
    sizes: Mapping[Observed, float]

    @property
    def rows(self) -> list[int]:
        """Return the rows of the complete system that its quantities rest on."""
        observed = [x for x in self.subjects.values() if isinstance(x, Observed)]
        forms = (x.first for x in self.subjects.values() if isinstance(x, FormPair))
        named = [place.row for form in forms for pair in form for place in pair if place != UNIT]
        return list(dict.fromkeys([*self.model.rows_of(observed), *named]))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """χ² of some models against their data.

    `terms` are the data. `others` are the parameters that no model has, each with its usual value.

    An input of a model varies if some datum measures it or if it is `freed`, and is a constant otherwise.
    Those in `fixed` are constants in any case. `aliases` give some parameters of the terms another name.
    """

    parts: tuple[Part, ...]
    terms: tuple[Datum, ...]
    others: Mapping[str, float] = field(default_factory=dict)
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)
    freed: frozenset[str] = frozenset()
    fixed: Mapping[str, float] = field(default_factory=dict)
    aliases: Mapping[str, str] = field(default_factory=dict)

    @property
    def models(self) -> list[Model]:
        return [part.model for part in self.parts]

    @cached_property
    def inputs(self) -> dict[str, float]:
        """Return the usual value of everything that is no parameter of a term."""
        return dict(self.others) | {name: x for model in self.models for name, x in model.inputs.items()}

    @cached_property
    def latent(self) -> dict[str, float]:
        """Return the parameters that mean nothing singly, each with its stiffness. They stand last in a
        point.
        """
        terms = (term for model in self.models for term in model.terms if term.is_latent)
        return {name: term.stiffness for term in terms for name in term.parameters}

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """Return the names of the numbers in a point."""
        terms = (term for model in self.models for term in model.terms if not term.is_latent)
        named = [self.aliases.get(name, name) for term in terms for name in term.parameters]
        every = dict.fromkeys([*named, *self._varying_inputs(), *self.latent])
        return tuple(name for name in every if name not in self.fixed)

    def _varying_inputs(self) -> list[str]:
        """Return the inputs that are freed, and those with an error that some term holds in place."""
        measured = {x.name for datum in self.terms for x in datum.expression.free_symbols}
        measured |= {datum.name for datum in self.terms}
        return [name for name in self.inputs if name in self.freed or name in measured & self._uncertain]

    @property
    def _uncertain(self) -> set[str]:
        own = {datum.name for datum in self.terms if datum.role is Role.NUISANCE}
        return own | set(self.others)

    @cached_property
    def space(self) -> Space:
        columns = {name: column for column, name in enumerate(self.parameters)}
        columns |= {name: columns[alias] for name, alias in self.aliases.items()}
        constants = {name: x for name, x in (self.inputs | dict(self.fixed)).items() if name not in columns}
        return Space(columns, constants)

    @cached_property
    def stiffness(self) -> Array:
        """Return, for each parameter, the factor by which its value alone is a residual."""
        return np.array([self.latent.get(name, 0.0) for name in self.parameters])

    @cached_property
    def _subjects(self) -> dict[str, ModelQuantity]:
        return {
            name: ModelQuantity(number, x if isinstance(x, FormPair) else part.model.forms.of(x))
            for number, part in enumerate(self.parts)
            for name, x in part.subjects.items()
        }

    def expressions(self, expressions: Sequence[Expression]) -> Expressions:
        """Return some expressions of its quantities and parameters, ready to be evaluated."""
        return Expressions(expressions, self.models, self._subjects, self.space)

    def points(self, x: Array) -> Points:
        return Points(self.space, x)

    def with_models(self, *models: Model) -> Likelihood:
        parts = tuple(part._replace(model=model) for part, model in zip(self.parts, models, strict=True))
        return replace(self, parts=parts)

    def with_subjects(self, number: int, subjects: Mapping[str, Observed | FormPair]) -> Likelihood:
        """Return the likelihood in which one part gives some further quantities."""
        parts = list(self.parts)
        parts[number] = parts[number]._replace(subjects={**parts[number].subjects, **subjects})
        return replace(self, parts=tuple(parts))

    def fixing(self, values: Mapping[str, float]) -> Likelihood:
        """Return the likelihood with some parameters held, and without the data that measure only those."""
        kept = tuple(datum for datum in self.terms if str(datum.expression) not in values)
        return replace(self, terms=kept, fixed={**self.fixed, **values})

    def without(self, datum: Datum) -> Likelihood:
        return replace(self, terms=tuple(x for x in self.terms if x is not datum))

    def freeing(self, values: Mapping[str, float]) -> Likelihood:
        """Return the likelihood in which some further inputs vary, each from a usual value."""
        return replace(self, others={**self.others, **values}, freed=self.freed | set(values))

    def releasing(self, values: Mapping[str, float]) -> Likelihood:
        """Return the likelihood in which some inputs vary without their own measurements."""
        kept = tuple(x for x in self.terms if x.role is not Role.NUISANCE or x.name not in values)
        fixed = {name: value for name, value in self.fixed.items() if name not in values}
        return replace(self, terms=kept, fixed=fixed).freeing(values)

    def mirrored(self, x: Array) -> Array:
        """Return the points whose amplitudes are the complex conjugates."""
        phases = {name for model in self.models for name in model.strong_phases}
        return np.where([name.startswith("Im ") or name in phases for name in self.parameters], -x, x)

    def taken_from(self, other: Likelihood, x: Array) -> Array:
        """Return another likelihood's points as ours. A parameter that it lacks gets its usual value."""
        usual = self.inputs | dict(other.space.constants)
        own = np.tile([usual.get(name, 0.0) for name in self.parameters], (len(x), 1))
        shared = [name for name in self.parameters if name in other.space.columns]
        own[:, self.space.places(shared)] = x[:, other.space.places(shared)]
        return own

    @cached_property
    def data_expressions(self) -> Expressions:
        return self.expressions([datum.expression for datum in self.terms])

    @cached_property
    def latent_rows(self) -> int:
        """Return the number of residuals up to the last one that a latent parameter can change."""
        given = self._subjects.keys()
        rows = [
            i for i, x in enumerate(self.terms) if any(y.name in given for y in x.expression.free_symbols)
        ]
        return max([*rows, *self._whitening[0]], default=-1) + 1 if self.latent else 0

    @cached_property
    def _measured(self) -> tuple[Array, Array]:
        figures = np.array([(datum.value, datum.error) for datum in self.terms]).reshape(-1, 2)
        values, errors = figures[:, :1], figures[:, 1:]
        # With a negative error, the pull of a lower bound is positive beyond it too.
        errors[[datum.role is Role.AT_LEAST for datum in self.terms]] *= -1
        values[self.walls] -= WALL_DEPTH * errors[self.walls]
        return values, errors

    @cached_property
    def walls(self) -> list[int]:
        """Return the rows of the bounds that no point may pass."""
        return [row for row, datum in enumerate(self.terms) if datum.role in WALLS]

    @cached_property
    def _wall_expressions(self) -> Expressions:
        return self.expressions([self.terms[row].expression for row in self.walls])

    def passes_walls(self, points: Points) -> Array:
        """Return whether each point is beyond any wall."""
        values, errors = (x[self.walls] for x in self._measured)
        is_beyond: Array = ((self._wall_expressions.values(points) - values) / errors > 0).any(axis=0)
        return is_beyond

    def beyond_walls(self, points: Points) -> tuple[Array, Array]:
        """Return by how many widths each wall is passed, in the shape (walls, points), and the Jacobian."""
        fitted, jacobian, _ = self._wall_expressions.all(points)
        values, errors = (x[self.walls] for x in self._measured)
        return (fitted - values) / errors, jacobian / errors[:, :, None]

    @cached_property
    def _special_rows(self) -> tuple[list[int], list[int]]:
        """Return the angles, and the terms that are only bounds."""
        angles = [row for row, datum in enumerate(self.terms) if datum.kind and datum.kind.is_angle]
        return angles, [row for row, datum in enumerate(self.terms) if datum.role in (Role.BOUND, *WALLS)]

    @cached_property
    def _whitening(self) -> tuple[list[int], Array]:
        """Return the rows that are correlated, and the inverse root of their matrix of correlations."""
        sources = sorted({source for pair in self.correlations for source in pair})
        rows = [row for row, datum in enumerate(self.terms) if not datum.slopes.keys().isdisjoint(sources)]
        shares = np.array(
            [[self.terms[i].slopes.get(x, 0.0) / self.terms[i].error for x in sources] for i in rows]
        )
        if not rows:
            return rows, np.zeros((0, 0))
        among = np.array([[self.correlations.get((a, b), float(a == b)) for b in sources] for a in sources])
        matrix = shares @ among @ shares.T
        matrix += np.diag(1 - (shares**2).sum(axis=1))
        strengths, axes = np.linalg.eigh(matrix)
        return rows, axes / np.sqrt(np.maximum(strengths, LEAST_EIGENVALUE)) @ axes.T

    def pulls(self, points: Points) -> Evaluated:
        """Return (fit − measurement)/error for each datum."""
        fitted, jacobian, add_curvature = self.data_expressions.all(points)
        values, errors = self._measured
        angles, bounds = self._special_rows
        gaps = fitted - values
        if angles:
            gaps[angles] = (gaps[angles] + math.pi) % math.tau - math.pi
        if bounds:
            is_beyond = gaps[bounds] / errors[bounds] > 0
            jacobian[bounds] *= is_beyond[:, :, None]
            gaps[bounds] *= is_beyond
        jacobian /= errors[:, :, None]
        return Evaluated(gaps / errors, jacobian, lambda weights, to: add_curvature(weights / errors, to))

    def fitted(self, x: Array) -> Array:
        """Return what one point gives for each datum."""
        values: Array = self.data_expressions.values(self.points(x[None]))[:, 0]
        return values

    def residuals(self, points: Points) -> Evaluated:
        """Return the residuals, without those of the latent parameters.

        A model whose CKM-suppressed term has a ceiling adds a row, which is 0 unless that is pressed on.
        """
        residuals, jacobian, of_pulls = self.pulls(points)
        rows, whitening = self._whitening
        if rows:
            residuals[rows] = whitening @ residuals[rows]
            jacobian[rows] = np.tensordot(whitening, jacobian[rows], 1)
        for model in (model for model in self.models if model.ceiling):
            excess, slopes, _ = ceiling_excess(model, points)
            wall = CEILING_STIFFNESS * (excess > 0)
            residuals = np.concatenate([residuals, wall * excess])
            jacobian = np.concatenate([jacobian, wall[:, :, None] * slopes])

        def add_curvature(weights: Array, curvature: Curvature) -> None:
            own = weights[: len(self.terms)].copy()
            own[rows] = whitening @ own[rows]
            of_pulls(own, curvature)

        return Evaluated(residuals, jacobian, add_curvature)


# Two likelihoods as one. They share every parameter and every datum that has the same name.


def joint(first: Likelihood, second: Likelihood) -> Likelihood:
    """Return the sum of two likelihoods, in which no measurement counts twice."""
    second = _with_own_rows(second, first)
    parts = list(first.parts)
    for part in second.parts:
        _add_part(parts, part)
    subjects = {name for part in parts for name in part.subjects}
    terms = _merged(first.terms, second.terms, subjects)
    _require_same_inputs(first, second)
    # An input that both rest on, though neither has a datum for it alone, correlates their data.
    uses = Counter(source for datum in terms for source in datum.slopes)
    own = [{source for datum in x.terms for source in datum.slopes} for x in (first, second)]
    shared = {(source, source): 1.0 for source in own[0] & own[1] if uses[source] > 1}
    return Likelihood(
        tuple(parts),
        terms,
        {name: x for name, x in {**second.others, **first.others}.items() if name not in subjects},
        {**first.correlations, **second.correlations, **shared},
        first.freed | second.freed,
        {**first.fixed, **second.fixed},
        {**first.aliases, **second.aliases},
    )


def _with_own_rows(second: Likelihood, first: Likelihood) -> Likelihood:
    """Return the second with other sources for its user's rows, if the first has different rows so called."""

    def rows(likelihood: Likelihood) -> dict[str, set[tuple[str, float, float]]]:
        found = defaultdict(set)
        for datum in likelihood.terms:
            for source in (x for x in datum.slopes if not listings.is_source(x)):
                found[source].add((datum.name, datum.value, datum.error))
        return found

    taken = rows(first)
    others = {source for source, own in rows(second).items() if taken.get(source, own) != own}

    def renamed(source: str) -> str:
        return f"{source} of likelihood {len(first.terms)}" if source in others else source

    terms = (
        replace(x, slopes={renamed(key): slope for key, slope in x.slopes.items()}) for x in second.terms
    )
    correlations = {(renamed(a), renamed(b)): value for (a, b), value in second.correlations.items()}
    return replace(second, terms=tuple(terms), correlations=correlations)


def _add_part(parts: list[Part], new: Part) -> None:
    for place, old in enumerate(parts):
        if _is_same_model(old, new):
            # If either measures α, the waves have their own weights for both.
            model = max(old.model, new.model, key=lambda x: x.forms.weights.are_separated)
            parts[place] = Part(model, {**old.subjects, **new.subjects}, {**old.sizes, **new.sizes})
            return
        if common := sorted(old.subjects.keys() & new.subjects.keys()):
            raise FlavorsumError(
                f"Both likelihoods give {common[0]}, from different amplitudes. Leave that channel out of "
                "one of them with `without`."
            )
    parts.append(new)


def _is_same_model(first: Part, second: Part) -> bool:
    def traits(part: Part) -> tuple[object, ...]:
        model = part.model
        weights = model.kinematics.divides_phase_space, model.forms.weights.is_given
        terms = [(term.parameters, term.values) for term in model.terms]
        factors = model.further_factors, model.channel_scales, model.penguin_scales, model.mixing
        return model.table.system, weights, model.forms.weights.units, terms, factors

    return traits(first) == traits(second)


def _merged(first: tuple[Datum, ...], second: tuple[Datum, ...], subjects: set[str]) -> tuple[Datum, ...]:
    """Return the data of both. One from outside a system is a plain measurement if the other gives it."""
    known: dict[object, Datum] = {}
    for datum in (*first, *second):
        if datum.role is Role.NUISANCE and datum.name.partition("/")[0] in subjects:
            datum = replace(datum, role=Role.MEASUREMENT)
        key = frozenset(datum.slopes), frozenset(datum.expression.free_symbols)
        if key not in known or (datum.gives and not known[key].gives):
            known[key] = datum
    return tuple(known.values())


def _require_same_inputs(first: Likelihood, second: Likelihood) -> None:
    def given(likelihood: Likelihood) -> dict[str, tuple[float, float]]:
        measured = {x.name: (x.value, x.error) for x in likelihood.terms if x.role is Role.NUISANCE}
        return {name: (value, 0.0) for name, value in likelihood.fixed.items()} | measured

    theirs = given(second)
    for name, own in given(first).items():
        if theirs.get(name, own) != own:
            raise FlavorsumError(
                f"The two likelihoods share {name}, but one has {own[0]:g} ± {own[1]:g} for it and the other "
                f"{theirs[name][0]:g} ± {theirs[name][1]:g}. Give both the same value."
            )
