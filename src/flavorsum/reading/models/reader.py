"""What the tables of a model mean for one system."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy

from flavorsum.errors import FlavorsumError, quoted, suggestion
from flavorsum.hadrons.subjects import Subjects
from flavorsum.model.amplitude_name import AmplitudeName
from flavorsum.model.assumptions import EWP
from flavorsum.model.channel import exchange_signs
from flavorsum.model.expression import Expression, parse
from flavorsum.model.measurement import Measurement
from flavorsum.model.quantity import ANGLE, Formula
from flavorsum.model.user_model import (
    PENGUIN_RATIO,
    WALL,
    ByChannel,
    ByDiagram,
    Constraint,
    Parameter,
    ParameterRange,
    Signed,
    Statement,
    UserModel,
)
from flavorsum.reading.models.formulas import (
    has_open_wave,
    in_wave,
    read_definition,
    read_observable,
    require_no_error,
)
from flavorsum.reading.models.parameters import (
    MAX_PARAMETERS,
    has_angle_unit,
    parameter_name,
    read_parameter,
    read_value,
)
from flavorsum.reading.models.source import FREE, ModelLine, ModelSource
from flavorsum.reading.models.vocabulary import Vocabulary
from flavorsum.reading.process import names_process

KINEMATIC_NAMES = ("p", "M", "m1", "m2")


class ModelReader:
    """The reader of a model's tables.

    `model` is what the `source` says of the system whose words and quantities are given.
    """

    def __init__(self, source: ModelSource, vocabulary: Vocabulary, subjects: Subjects) -> None:
        self._source = source
        self._vocabulary = vocabulary
        self._subjects = subjects
        self._complete = vocabulary.complete
        self._require_same_system()
        self._declared = self._declarations()
        vocabulary.taken |= self._declared.keys() - vocabulary.diagrams.keys() if self._declared else set()
        self._names = {*self._declared, PENGUIN_RATIO, *filter(None, [self._complete.system.angle])}
        self._parameters = dict(self._read_parameters())
        scales = source.lines("scale")
        of_channels = [line for line in scales if names_process(line.key)]
        of_penguins = [line for line in scales if line.key == EWP]
        of_diagrams = [line for line in scales if line not in (*of_channels, *of_penguins)]
        self.model = UserModel(
            source.tables,
            self._parameters,
            self._by_diagram([*self._declared_diagrams(), *source.lines("diagrams")]),
            self._by_diagram(of_diagrams),
            {wave: self._statement(line) for line in of_penguins for wave in self._waves(line)},
            self._by_channel(of_channels),
            self._by_channel(source.lines("add")),
            self._by_channel(source.lines("amplitudes")),
            tuple(self._constraints()),
            dict(self._weights()),
            FREE in source.tables,
        )

    def _require_same_system(self) -> None:
        own = str(self._complete.system)
        stated = self._source.tables.get("system", own)
        if stated != own:
            raise FlavorsumError(
                f"{self._source.name} is for the system {quoted(stated)}, and this is {quoted(own)}. "
                "The numbers of the lines depend on the parent and on the order of the products."
            )

    def _declarations(self) -> dict[str, ModelLine]:
        lines = self._source.lines("parameters")
        if len(lines) > MAX_PARAMETERS:
            raise FlavorsumError(f"{self._source.name} is past the limit of {MAX_PARAMETERS} parameters.")
        declared: dict[str, ModelLine] = {}
        for line in lines:
            with line.blamed():
                name = parameter_name(line, self._vocabulary)
                if declared.setdefault(name, line) is not line:
                    raise FlavorsumError(f"{name} is declared twice.")
        return declared

    def _read_parameters(self) -> Iterator[tuple[str, Parameter]]:
        for name, line in self._declared.items():
            if name not in self._vocabulary.diagrams:
                with line.blamed():
                    yield name, read_parameter(line, name, self._vocabulary, self._names)

    def _declared_diagrams(self) -> Iterator[ModelLine]:
        """Yield the diagrams that a typed table declares as complex parameters, which makes them free."""
        for name, line in self._declared.items():
            if name not in self._vocabulary.diagrams:
                continue
            if line.text != ParameterRange.COMPLEX.value or not self._source.lines("amplitudes"):
                raise FlavorsumError(
                    f"{line.place}: {name} is a diagram of this system. Call the parameter by another name, "
                    f'such as {name.lower()}; [diagrams] can then set {name} = "{name.lower()}".'
                )
            yield line._replace(text=FREE)

    def _waves(self, line: ModelLine, named: int | None = None) -> Sequence[int]:
        """Return the waves that a line holds for, given the one that its key names."""
        with line.blamed():
            under = None if line.wave is None else self._vocabulary.wave(line.wave)
            if None not in (under, named) and under != named:
                raise FlavorsumError("It names another wave than the one that it stands under.")
        chosen = named if under is None else under
        return range(len(self._vocabulary.waves)) if chosen is None else [chosen]

    def _statement(self, line: ModelLine, subject: AmplitudeName | None = None) -> Statement:
        table = f"{line.table}.{line.wave}" if line.wave else line.table
        statement = Statement(line.place, table, line.key, line.text, subject=subject)
        if line.text.strip() == FREE and line.table in ("diagrams", "parameters"):
            return statement
        with line.blamed():
            if line.text.strip() in (FREE, *(kind.value for kind in ParameterRange)):
                raise FlavorsumError(f"{quoted(line.text)} is no formula. Name a parameter of [parameters].")
            expression, amplitudes = read_definition(line.text, self._vocabulary, self._names)
        return replace(statement, expression=expression, amplitudes=amplitudes)

    def _by_diagram(self, lines: list[ModelLine]) -> ByDiagram:
        """Return the statements by amplitude and wave. One for a single wave goes before one for all."""
        general: dict[tuple[str, int], Statement] = {}
        special: dict[tuple[str, int], Statement] = {}
        for line in lines:
            with line.blamed():
                subject = self._vocabulary.amplitude(line.key)
            statement = self._statement(line, subject)
            found = general if line.wave is None and subject.wave is None else special
            for wave in self._waves(line, subject.wave):
                if found.setdefault((subject.text, wave), statement) is not statement:
                    raise statement.refusal(f"{subject.text} is set twice.")
        return general | special

    def _by_channel(self, lines: list[ModelLine]) -> ByChannel:
        """Return the statements by row and wave. A conjugate under C follows, unless it is named."""
        named: dict[tuple[int, int], Signed] = {}
        following: dict[tuple[int, int], Signed] = {}
        seen = set()
        for line in lines:
            statement = self._statement(line)
            with line.blamed():
                row, sign = self._vocabulary.row(line.key)
                partners = dict(self._partners(row, line.table))
            if (row, line.wave) in seen:
                raise statement.refusal(f"{self._complete[row]} is named twice.")
            seen.add((row, line.wave))
            for wave in self._waves(line):
                named[row, wave] = Signed(statement, sign)
                following |= {(x, wave): Signed(statement, sign * own) for x, own in partners.items()}
        return following | named

    def _partners(self, row: int, table: str) -> Iterator[tuple[int, int]]:
        """Yield the other rows that a statement about one holds for, each with its relative sign."""
        complete = self._complete
        system = complete.system
        others = [x for x in np.flatnonzero(complete.observed_as == complete.observed_as[row]) if x != row]
        has_unknown_sign = bool(others) or bool(system.conjugation and not system.conjugation.sign)
        if has_unknown_sign and table != "scale":
            raise FlavorsumError("This rate has several amplitudes, so only [scale] can name the channel.")
        yield from ((int(other), 1) for other in others)
        if system.conjugation:
            mirrored, signs = system.conjugation.applied(complete.states[[row]])
            sign = int(signs[0] * exchange_signs(system, mirrored)[0])
            partners = complete.matching(mirrored[0].tolist())
            if partners == [row] and sign < 0:
                raise FlavorsumError("Charge conjugation forbids this decay.")
            yield from ((partner, sign) for partner in partners[:1])

    def _constraints(self) -> Iterator[Constraint]:
        for line in self._source.lines("constraints"):
            with line.blamed():
                formula = as_angle(
                    read_observable(line.key, self._subjects, self._vocabulary), self._parameters
                )
                values = list(_constrained_values(line, formula))
            statement = Statement(line.place, line.table, line.key, line.text)
            for wave in self._waves(line) if has_open_wave(formula) else [0]:
                own = in_wave(formula, wave, self._vocabulary)
                for measurement, side in values:
                    source = ", ".join(filter(None, ["the model", own.text, "from below" * (side < 0)]))
                    yield Constraint(statement, own, replace(measurement, source=source), side)

    def _weights(self) -> Iterator[tuple[int, Statement]]:
        fixed = [name for name, x in self._parameters.items() if x.measurement and not x.measurement.error]
        known = [*KINEMATIC_NAMES, *fixed]
        for line in self._source.lines("kinematics"):
            with line.blamed():
                wave = self._vocabulary.wave(line.wave or line.key)
                require_no_error(line.text)
                expression = parse(line.text)
                for name in sorted({symbol.name for symbol in expression.free_symbols}.difference(known)):
                    advice = suggestion(name, known) or " A weight has p, M, m1, m2 and fixed parameters."
                    raise FlavorsumError(f"The name {quoted(name)} is unknown here.{advice}")
            yield wave, Statement(line.place, line.table, line.key, line.text, expression)


def _constrained_values(line: ModelLine, formula: Formula) -> Iterator[tuple[Measurement, int]]:
    """Yield a constraint's value with 0, or else its upper bound with 1 and its lower bound with −1."""
    text = line.text.strip()
    if has_angle_unit(text) and formula.amplitudes and not formula.expression.has(sympy.arg):
        raise FlavorsumError("This is no angle, so its value has no such unit.")
    start, *parts = re.split(r",? *(?:and *)?([<>≤≥])=?", text)
    if start or not parts:
        measurement = read_value(line, formula.measures)
        if not measurement.error:
            raise FlavorsumError(
                'A constraint needs an error, as in "0.2(1)". [diagrams] can tie amplitudes.'
            )
        yield measurement, 0
        return
    sides = [1 if sign in "<≤" else -1 for sign in parts[::2]]
    bounds = {side: read_value(line, formula.measures, x) for side, x in zip(sides, parts[1::2], strict=True)}
    if len(bounds) < len(sides) or formula.measures == ANGLE or any(x.error for x in bounds.values()):
        raise FlavorsumError('A bound is a bare number and no angle, as in "< 0.3" or "> 0.1, < 0.3".')
    if len(bounds) == 2 and bounds[-1].value >= bounds[1].value:
        raise FlavorsumError("The lower bound must be below the upper one.")
    for side, bound in bounds.items():
        if not bound.value and any(x.kind.low >= 0 for x in formula.quantities.values()):
            raise FlavorsumError('Nothing sets the scale of this bound. Bound a ratio, as in "> 1".')
        width = WALL * (abs(bound.value) or 1.0)
        yield replace(bound, error_plus=width, error_minus=width), side


def as_angle(formula: Formula, parameters: Mapping[str, Parameter]) -> Formula:
    """Return a formula, marked as an angle if it is a sum of arguments and phases."""
    phases = {name for name, x in parameters.items() if x.is_angle}

    def is_angle(term: Expression) -> bool:
        multiple, rest = term.as_coeff_Mul()
        return bool(multiple.is_Integer) and (isinstance(rest, sympy.arg) or str(rest) in phases)

    is_sum_of_angles = all(map(is_angle, sympy.Add.make_args(formula.expression)))
    return replace(formula, measures=ANGLE, wraps=True) if is_sum_of_angles else formula
