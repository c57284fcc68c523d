"""The terms of a user's model: for diagrams, and for single channels."""

import cmath
import math
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import sympy

from flavorsum.amplitudes.basis import ROUNDING, Amplitude, Basis
from flavorsum.amplitudes.custom.definitions import Definitions, changes_under_cp
from flavorsum.amplitudes.model import Model
from flavorsum.amplitudes.terms import ModelTerm, Points, parts_of
from flavorsum.core.diagrams import Diagram
from flavorsum.core.expression import Expression
from flavorsum.core.user_model import CKM_ELEMENTS, Statement, UserModel, weak_calls
from flavorsum.exact.rows import Array
from flavorsum.pdg import ckm

# A formula as a sum of products, so that many channels can share what they have in common.

MAX_SUMMANDS = 200  # a longer product of sums stays one summand


class Summand(NamedTuple):
    """One term of a formula for an amplitude.

    It is `number` · `weak` · `strong`. The `strong` factor is the same for the CP conjugate decay.
    """

    number: complex
    weak: Expression
    strong: Expression


def summands(expression: Expression) -> list[Summand]:
    """Return the terms of a formula once its products are multiplied out."""
    return [_sorted_out(factors) for factors in _products(expression)]


def _products(expression: Expression) -> list[tuple[Expression, ...]]:
    if not expression.free_symbols or not (expression.is_Add or expression.is_Mul):
        return [(expression,)]
    parts = [_products(part) for part in expression.args]
    if expression.is_Add:
        return [factors for part in parts for factors in part]
    if math.prod(map(len, parts)) > MAX_SUMMANDS:
        return [expression.args]
    return [sum(choice, ()) for choice in product(*parts)]


def _sorted_out(factors: tuple[Expression, ...]) -> Summand:
    number = 1 + 0j
    weak = []
    strong = []
    for factor in factors:
        if not factor.free_symbols:
            number *= ckm.value(factor, {})
        elif changes_under_cp(factor) or factor.free_symbols == {sympy.Symbol("lambda")}:
            weak.append(factor)
        else:
            strong.append(factor)
    return Summand(number, sympy.Mul(*weak), sympy.Mul(*strong))


# The diagrams of a user's model: which there are, and the coefficient of each marked or unmarked one.

MAX_SCALES = 6  # of one diagram


class DiagramColumn(NamedTuple):
    """One direction, of shape (layers, rows), with its coefficient in each wave."""

    layers: Array
    values: list[Expression]


class DiagramTerms:
    """What a user's model does to the diagrams.

    `amplitudes` are those of the plain fit and any that the user names. `free` names the first.
    """

    def __init__(self, basis: Basis, user: UserModel) -> None:
        self._basis = basis
        self._user = user
        layers, usual = (
            basis.through_first_order() if user.frees_first_order else (basis.layers, basis.amplitudes)
        )
        self.free = {x.name for x in usual}
        self._layers = {x.name: layers[:, :, column] for column, x in enumerate(usual)}
        self.amplitudes = list(usual if self._keeps_meanings else (x._replace(absorbs=()) for x in usual))
        self._add_named()

    @property
    def _keeps_meanings(self) -> bool:
        """Return whether each amplitude still stands for all the diagrams that it absorbs in the
        plain fit.
        """
        user = self._user
        subjects = [x.subject for x in user.diagrams.values() if x.subject]
        names_unmarked = any(not (x.diagram and x.diagram.marks) for x in subjects)
        names_too = bool(subjects) and user.frees_first_order
        return not (names_unmarked or names_too or user.diagram_scales or user.replaced)

    def _add_named(self) -> None:
        statements = [*self._user.diagrams.values(), *self._user.diagram_scales.values()]
        subjects = {x.subject.diagram: x for x in statements if x.subject and x.subject.diagram}
        layers = dict(zip(subjects, self._layers_of(list(subjects)), strict=True))
        for diagram, statement in subjects.items():
            if not layers[diagram].any():
                raise statement.refusal(
                    f"{diagram} is in no channel of this system.{self._marks_of(diagram)}"
                )
            if str(diagram) not in self._layers and any(
                key == str(diagram) for key, _ in self._user.diagrams
            ):
                self._layers[str(diagram)] = layers[diagram]
                self.amplitudes.append(Amplitude(str(diagram), diagram=diagram))
        for statement in (x for x in statements if x.subject and not x.subject.diagram):
            self._require_fitted_channel(statement)

    def _require_fitted_channel(self, statement: Statement) -> None:
        assert statement.subject
        if statement.table.startswith("scale"):
            raise statement.refusal("[scale] takes a diagram, or a channel without A(…) around it.")
        if statement.subject.text not in self._layers:
            known = ", ".join(x.name for x in self._basis.amplitudes)
            raise statement.refusal(f"it is not among the amplitudes of the fit, which are {known}.")

    def _marks_of(self, diagram: Diagram) -> str:
        own = [str(x) for x in self._basis.diagram_layers(1)[0] if x.topology == diagram.topology]
        return f" It has {', '.join(own)}." if own else ""

    def _layers_of(self, diagrams: list[Diagram]) -> list[Array]:
        if not diagrams:
            return []
        layers = self._basis.layers_of(diagrams)
        return list(np.where(abs(layers) > ROUNDING, layers, 0.0).transpose(2, 0, 1))

    def columns(self, definitions: Definitions, waves: int, is_marked: bool) -> list[DiagramColumn]:
        """Return the marked or the unmarked amplitudes. What a scale adds to any of them counts as marked."""
        own = [x for x in self.amplitudes if x.is_breaking == is_marked]
        found = [
            DiagramColumn(self._layers[x.name], [self._scaled(x, definitions, wave) for wave in range(waves)])
            for x in own
        ]
        return found + self._from_scales(definitions, waves) if is_marked else found

    def _scales(self, diagram: Diagram | None, wave: int) -> list[tuple[Diagram, Statement]]:
        """Return the scales of a diagram's topology in one wave, each with the marks that it asks for."""
        every = (x for (_, own), x in self._user.diagram_scales.items() if own == wave)
        scales = [(x.subject.diagram, x) for x in every if x.subject and x.subject.diagram]
        return [(own, x) for own, x in scales if diagram and own.topology == diagram.topology]

    def _scaled(self, amplitude: Amplitude, definitions: Definitions, wave: int) -> Expression:
        """Return an amplitude times the scales that have no mark."""
        value = definitions.amplitude(amplitude.name, wave)
        everywhere = [x for own, x in self._scales(amplitude.diagram, wave) if not own.marks]
        factors = [definitions.strong_value(x, wave) for x in everywhere]
        return sympy.Mul(value, *factors, evaluate=False) if factors and value != 0 else value

    def _from_scales(self, definitions: Definitions, waves: int) -> list[DiagramColumn]:
        by_diagram: dict[Diagram, list[list[Expression]]] = defaultdict(lambda: [[] for _ in range(waves)])
        for wave in range(waves):
            for amplitude in self.amplitudes:
                for diagram, value in self._expanded(amplitude, definitions, wave):
                    by_diagram[diagram][wave].append(value)
        pairs = zip(self._layers_of(list(by_diagram)), by_diagram.values(), strict=True)
        return [
            DiagramColumn(layers, [sympy.Add(*terms, evaluate=False) for terms in by_wave])
            for layers, by_wave in pairs
            if layers.any()
        ]

    def _expanded(
        self, amplitude: Amplitude, definitions: Definitions, wave: int
    ) -> Iterator[tuple[Diagram, Expression]]:
        """Yield the marked terms of an amplitude times Π (1 + (scale − 1) [mark])."""
        scales = [(own, x) for own, x in self._scales(amplitude.diagram, wave) if own.marks]
        if len(scales) > MAX_SCALES:
            raise scales[-1][1].refusal(f"one diagram is past the limit of {MAX_SCALES} scales.")
        value = self._scaled(amplitude, definitions, wave)
        if not amplitude.diagram or value == 0:
            return
        shifts = {own: sympy.Add(definitions.strong_value(x, wave), -1, evaluate=False) for own, x in scales}
        for count in range(1, len(scales) + 1):
            for chosen in combinations(shifts, count):
                marks = set(amplitude.diagram.marks).union(*(own.marks for own in chosen))
                factors = (shifts[own] for own in chosen)
                yield (
                    amplitude.diagram._replace(marks=tuple(sorted(marks))),
                    sympy.Mul(*factors, value, evaluate=False),
                )

    def idle_scales(self, definitions: Definitions) -> list[str]:
        """Return the keys of the scales whose diagram is 0 in every wave."""
        active = {
            statement
            for (_, wave) in self._user.diagram_scales
            for x in self.amplitudes
            if definitions.amplitude(x.name, wave) != 0
            for _, statement in self._scales(x.diagram, wave)
        }
        return list(dict.fromkeys(x.key for x in self._user.diagram_scales.values() if x not in active))


# A term whose coefficients are formulas of the parameters.


class FormulaTerm(ModelTerm):
    """Its `values` are the coefficients. One that is a bare complex parameter takes a quicker way."""

    def __init__(
        self,
        columns: Sequence[DiagramColumn],
        shape: tuple[int, int],
        units: Sequence[float],
        complex_names: Container[str],
    ) -> None:
        self.layers = np.stack([x.layers for x in columns], axis=2) if columns else np.zeros((*shape, 0))
        self.units = units
        self.parameters = ()
        self.values = [column.values[wave] for wave in range(len(units)) for column in columns]
        bare = {
            x.name: place for place, x in enumerate(self.values) if x.is_Symbol and x.name in complex_names
        }
        self._bare_places = list(bare.values())
        self._bare_parts = parts_of(list(bare))
        self._places = [place for place, x in enumerate(self.values) if x != 0 and place not in bare.values()]
        self._formulas = [self.values[place] for place in self._places]

    def coefficients(self, points: Points, symmetric: Array | None) -> Array:
        found = np.zeros((len(points.x), self.size), complex)
        if self._bare_places:
            found[:, self._bare_places] = points.columns_of(self._bare_parts).view(complex)
        if self._formulas:
            found[:, self._places] = points.stacked(self._formulas).values.T
        return found

    def pull_back(self, points: Points, symmetric: Array, gradient: Array, jacobian: Array) -> None:
        if self._bare_places:
            own = np.ascontiguousarray(gradient[:, :, self._bare_places])
            jacobian[:, :, points.space.places(self._bare_parts)] += own.view(float)
        if self._formulas:
            _, slopes, columns = points.stacked(self._formulas)
            by_point = gradient[:, :, self._places].conj().transpose(1, 0, 2) @ slopes.transpose(1, 0, 2)
            jacobian[:, :, columns] += by_point.real.transpose(1, 0, 2)


# The terms that a user writes for single channels, sorted into layers and shared coefficients.

_OTHER_CKM = {"lambda": 0.31, "A": 0.7, "rhobar": 0.27, "etabar": 0.43}


class ChannelTerms:
    """What a user's model does to single channels.

    `columns` hold all of [add] and [amplitudes].

    A term whose CKM factor is that of a weak phase of the Hamiltonian joins that phase's layer. Any other
    gets a further layer, whose factor in each row is in `further_factors`.
    """

    def __init__(self, model: Model, user: UserModel, definitions: Definitions) -> None:
        self._model = model
        self._factors: dict[int, list[Expression]] = defaultdict(list)
        entries: dict[tuple[Expression, int], list[tuple[int, int, complex]]] = defaultdict(list)
        without_ckm: dict[str, None] = {}
        diagrams = {
            model.amplitude_name(x.name, n) for x in model.amplitudes for n in range(len(model.waves))
        }
        for (row, wave), (statement, sign) in (*user.added.items(), *user.replaced.items()):
            for number, weak, strong in summands(definitions.value(statement, wave)):
                layer, ratio = self._layer(row, model.simplified(weak))
                has_diagram = any(symbol.name in diagrams for symbol in strong.free_symbols)
                if weak == 1 and has_diagram and layer >= len(model.layer_factors):
                    without_ckm[statement.key] = None
                entries[strong, wave].append((layer, row, sign * ratio * number))
        self.without_ckm = list(without_ckm)
        depth = max(map(len, self._factors.values()), default=0)
        self.further_factors = [
            {row: own[layer] for row, own in self._factors.items() if layer < len(own)}
            for layer in range(depth)
        ]
        self.columns = [self._column(strong, wave, own) for (strong, wave), own in entries.items()]

    def _layer(self, row: int, weak: Expression) -> tuple[int, complex]:
        """Return the layer of a CKM factor in some row, and its ratio to that layer's own."""
        model = self._model
        is_of_ckm = all(x.name in (*CKM_ELEMENTS, "lambda") for x in weak.free_symbols) and not weak_calls(
            weak
        )
        for phase in range(len(model.basis.phases) if is_of_ckm else 0):
            own = model.layer_factors[phase].get(int(model.complete.twice_m[row]))
            if own is not None and (ratio := self._real_ratio(weak, own)):
                return phase, ratio
        if weak not in self._factors[row]:
            self._factors[row].append(weak)
        return len(model.layer_factors) + self._factors[row].index(weak), 1.0

    def _real_ratio(self, first: Expression, second: Expression) -> float | None:
        """Return the ratio of two CKM factors, if it is the same real number for any CKM matrix."""
        inputs = self._model.inputs
        here, there = (ckm.value(first, x) / ckm.value(second, x) for x in (inputs, inputs | _OTHER_CKM))
        return here.real if cmath.isclose(here.real, there, rel_tol=1e-9) else None

    def _column(self, value: Expression, wave: int, entries: list[tuple[int, int, complex]]) -> DiagramColumn:
        model = self._model
        shape = len(model.layer_factors) + len(self.further_factors), len(model.complete)
        layers: Array = np.zeros(shape, complex)
        for layer, row, number in entries:
            layers[layer, row] += number
        return DiagramColumn(
            layers, [value if own == wave else sympy.S.Zero for own in range(len(model.waves))]
        )
