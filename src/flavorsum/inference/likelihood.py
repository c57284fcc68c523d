"""Models against data: the residuals and their Jacobian, for a stack of points. It is not minimised here."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flavorsum.dataset.datum import WALLS, Datum, Role
from flavorsum.exact.rows import Array
from flavorsum.inference.expressions import Expressions, Subject
from flavorsum.model.expression import Expression
from flavorsum.model.quantity import PHI, Observed
from flavorsum.theory.evaluator import CEILING_STIFFNESS, ceiling_excess
from flavorsum.theory.forms import UNIT, FormPair
from flavorsum.theory.model import Model
from flavorsum.theory.points import Points, Space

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
    def _subjects(self) -> dict[str, Subject]:
        return {
            name: Subject(number, x if isinstance(x, FormPair) else part.model.forms.of(x))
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
        fitted, jacobian = self._wall_expressions.all(points)
        values, errors = (x[self.walls] for x in self._measured)
        return (fitted - values) / errors, jacobian / errors[:, :, None]

    @cached_property
    def _special_rows(self) -> tuple[list[int], list[int]]:
        """Return the angles, and the terms that are only bounds."""
        angles = [row for row, datum in enumerate(self.terms) if datum.kind is PHI]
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

    def pulls(self, points: Points) -> tuple[Array, Array]:
        """Return (fit − measurement)/error in the shape (data, points), and its Jacobian."""
        fitted, jacobian = self.data_expressions.all(points)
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
        return gaps / errors, jacobian

    def fitted(self, x: Array) -> Array:
        """Return what one point gives for each datum."""
        values: Array = self.data_expressions.values(self.points(x[None]))[:, 0]
        return values

    def residuals(self, points: Points) -> tuple[Array, Array]:
        """Return the residuals, of shape (data, points), and their Jacobian, without the latent parameters'.

        A model whose CKM-suppressed term has a ceiling adds a row, which is 0 unless that is pressed on.
        """
        residuals, jacobian = self.pulls(points)
        rows, whitening = self._whitening
        if rows:
            residuals[rows] = whitening @ residuals[rows]
            jacobian[rows] = np.tensordot(whitening, jacobian[rows], 1)
        for model in (model for model in self.models if model.ceiling):
            excess, slopes = ceiling_excess(model, points)
            wall = CEILING_STIFFNESS * (excess > 0)
            residuals = np.concatenate([residuals, wall * excess])
            jacobian = np.concatenate([jacobian, wall[:, :, None] * slopes])
        return residuals, jacobian
