"""The table [parameters] of a model, and the measured values that it and [constraints] give."""

import math
import re
from collections.abc import Collection

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.model.expression import parse
from flavorsum.model.measurement import Measurement
from flavorsum.model.quantity import ANGLE, FRACTION
from flavorsum.model.user_model import (
    CKM_ELEMENTS,
    GAMMA_ANGLE,
    MIXING_PHASES,
    PENGUIN_RATIO,
    WEAK,
    Parameter,
    ParameterRange,
    Statement,
)
from flavorsum.reading.models.formulas import APEX, read_definition
from flavorsum.reading.models.source import FREE, ModelLine
from flavorsum.reading.models.vocabulary import Vocabulary
from flavorsum.reading.numbers import read_parameter_value

MAX_PARAMETERS = 100
_OF_THE_COMMAND = {"lambda", "y_s", "alpha", "beta", *APEX, *CKM_ELEMENTS}
_FUNCTIONS = {WEAK, "abs", "arg", "re", "im", "conj"}
_NUMBER_WITH_ERROR = re.compile(r"[-+\d.e() ]*(?:±|\+/?-|\\pm)[-+\d.e()%± /]*")
_RANGES = {kind.value: kind for kind in ParameterRange}


def parameter_name(line: ModelLine, vocabulary: Vocabulary) -> str:
    """Return the name that a line declares, with any Greek letter spelt out."""
    try:
        symbol = parse(line.key)
    except FlavorsumError:
        symbol = None
    if symbol is None or not symbol.is_Symbol or symbol.name.lower() in _FUNCTIONS:
        raise FlavorsumError("This is no name for a parameter. Use letters and digits, as in x or r_T1.")
    if symbol.name in _OF_THE_COMMAND or (symbol.name == "A" and "A" not in vocabulary.diagrams):
        raise FlavorsumError(
            f"{symbol.name} belongs to the CKM matrix or is another input of every fit. Use another name."
        )
    return str(symbol.name)


def read_parameter(line: ModelLine, name: str, vocabulary: Vocabulary, names: Collection[str]) -> Parameter:
    """Return what a line says of a parameter: that it is free, its value, or its formula."""
    statement = Statement(line.place, line.table, name, line.text)
    is_angle = name in (*MIXING_PHASES, GAMMA_ANGLE, vocabulary.complete.system.angle)
    if line.text.strip() == FREE:
        raise FlavorsumError(f"Say what values it can have: {', '.join(_RANGES)}.")
    if kind := _RANGES.get(line.text.strip()):
        kind = _range_of(name, kind, is_angle)
        return Parameter(statement, kind, is_angle=kind is ParameterRange.PHASE)
    try:
        is_angle |= has_angle_unit(line.text)
        return Parameter(statement, None, read_value(line, ANGLE if is_angle else FRACTION), is_angle)
    except NotANumberError:
        if name in (GAMMA_ANGLE, vocabulary.complete.system.angle) or _NUMBER_WITH_ERROR.fullmatch(line.text):
            raise
    expression, amplitudes = read_definition(line.text, vocabulary, names)
    return Parameter(Statement(line.place, line.table, name, line.text, expression, amplitudes))


def _range_of(name: str, kind: ParameterRange, is_angle: bool) -> ParameterRange:
    allowed = (
        (ParameterRange.REAL, ParameterRange.PHASE)
        if is_angle
        else (ParameterRange.REAL, ParameterRange.COMPLEX)
    )
    if (is_angle or name == PENGUIN_RATIO) and kind not in allowed:
        raise FlavorsumError(f"The built-in {name} can be {' or '.join(x.value for x in allowed)}.")
    return ParameterRange.PHASE if is_angle else kind


def has_angle_unit(text: str) -> bool:
    """Return whether a text ends in degrees or radians."""
    return re.search(r"(?:°|deg|degrees|rad)\s*$", text) is not None


class NotANumberError(FlavorsumError):
    """A text is no number with errors, though it may be a formula."""


def read_value(line: ModelLine, measures: str, text: str | None = None) -> Measurement:
    """Return the number in a line, or in some `text` of it. An angle is in radians unless it says degrees."""
    try:
        typed = read_parameter_value(line.text if text is None else text)
    except FlavorsumError as error:
        raise NotANumberError(str(error)) from None
    if typed.unit and typed.unit.measures not in (FRACTION, ANGLE, measures):
        raise FlavorsumError(f"Write {quoted(line.text)} without its unit. A formula takes bare numbers.")
    if measures == ANGLE and not typed.unit and abs(typed.value) > math.tau:
        raise FlavorsumError(f'An angle is in radians. For degrees write "{line.text} deg".')
    source = f"the model, {line.key}" + (f" [{line.wave}]" if line.wave else "")
    return Measurement(typed.value, *(typed.errors or (0.0, 0.0)), source)
