"""The value and the total errors of one row, in units of 1, MeV, pb, seconds or radians."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from flavorsum.core.quantity import ANGLE, CROSS_SECTION, FRACTION, MASS, TIME
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.reading.numbers import (
    NoMeasurementError,
    Typed,
    Unit,
    read_limit,
    read_number,
    read_signed_number,
)
from flavorsum.reading.tables.headings import (
    ERROR,
    EXPONENT,
    HOW_TO_IGNORE,
    SCALE,
    Scale,
    TableColumn,
    read_scale,
)
from flavorsum.reading.tables.roles import doubts_beside, number_in
from flavorsum.reading.tables.sheets import UNCOMPUTED
from flavorsum.reading.tables.structure import Cells, is_empty

Pair = tuple[float, float]
LARGEST_VAGUE_ERROR = 0.25  # of the value; above it, "theory" may well be a prediction
_MAIN = ("statistical", "systematic")
_LIMIT_AFTER = re.compile(
    r"(?<=\d)[\s$]*[(\[][\s$]*<[^()\[\]]*[)\]]\$?$"
)  # the measurement says more than its limit
_SCALE_FACTOR = re.compile(r"[,\s]+\(?S ?= ?\d\.\d\)?$")  # the PDG's error already includes it
_IMPLIED_UNITS = {MASS: "MeV", CROSS_SECTION: "pb", TIME: "seconds"}
_TWO_SCALES = "Both the cell and its column have a scale, which is ambiguous. Keep one."
_ONCE = "Give the error once: in the value, in `error`, or in both `error_plus` and `error_minus`."


class ValueReading(NamedTuple):
    """A value with its upper and lower errors.

    `manner` says with which unit and errors.
    """

    value: float
    plus: float
    minus: float
    manner: str


class Context(NamedTuple):
    """What a row `measures`. In HEPData's tables a % marks a relative error, and errors have signs."""

    measures: str
    has_decimal_commas: bool
    is_hepdata: bool
    may_exceed_one: bool = False


def read_values(cells: Cells, context: Context) -> ValueReading:
    """Return the value in the first cell, with the errors in it or in the further cells."""
    column, text = cells[0]
    _require_a_value(cells, context)
    scale = _scale_of(column, cells)
    _require_one_scale(text, scale)
    typed = read_signed_number(_SCALE_FACTOR.sub("", _LIMIT_AFTER.sub("", text)), context.may_exceed_one)
    factor = _factor(typed, scale, context)
    unit = _unit_in_words(typed, scale, context)
    value = typed.value * factor
    pairs = _errors_by_source(cells, value, typed, scale, context)
    if typed.errors:
        plus, minus = typed.errors
        return ValueReading(value, plus * factor, minus * factor, f"{unit}, errors in the cell")
    counted = _counted(pairs)
    plus, minus = (math.hypot(*side) for side in zip(*counted.values(), strict=True))
    names = " ⊕ ".join(label or "error" for label in counted)
    return ValueReading(value, plus, minus, f"{unit}, errors {'as given' if names == 'error' else names}")


def _require_a_value(cells: Cells, context: Context) -> None:
    text = cells[0][1]
    if any(cell == UNCOMPUTED for _, cell in cells):
        raise FlavorsumError(
            f"It has a {UNCOMPUTED}. Open the workbook in a spreadsheet program and save it."
        )
    if is_empty(text):
        raise NoMeasurementError(f"{quoted(text)} is not a number. Give a value, or leave the row out.")
    if not context.has_decimal_commas and re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
        raise FlavorsumError(f"{quoted(text)} could have a decimal comma or a thousands comma. Use a point.")


def _unit_in_words(typed: Typed, scale: Scale, context: Context) -> str:
    """Return a phrase on the column's scale, and on the unit that is taken if none is written."""
    words = f" in {scale}".rstrip() if scale else ""
    if typed.unit or scale.unit or context.measures == FRACTION:
        return words
    if context.measures == ANGLE:
        raise FlavorsumError("An angle needs its unit. Write deg or rad.")
    return f"{words or ' in'} {_IMPLIED_UNITS[context.measures]}, as no unit is given"


def _errors_by_source(
    cells: Cells, value: float, typed: Typed, scale: Scale, context: Context
) -> dict[str, Pair]:
    """Return the upper and lower errors in the columns. There are none if the value has its own."""
    errors: dict[str, list[tuple[int, float]]] = defaultdict(list)
    for column, cell in _error_cells(cells, typed):
        errors[column.label].append((column.side, _error(column, cell, value, typed, scale, context)))
    pairs = {label: _sides(found, context) for label, found in errors.items()}
    if context.is_hepdata:  # its converter writes 0 for an error that is missing
        pairs = {label: pair for label, pair in pairs.items() if any(pair)}
    if pairs and typed.errors:
        raise FlavorsumError(_ONCE)
    if not pairs and not typed.errors:
        raise _without_error(cells[0][1], context)
    return pairs


def _without_error(text: str, context: Context) -> FlavorsumError:
    if context.is_hepdata:
        return NoMeasurementError(f"{quoted(text)} has no error")
    return FlavorsumError(f"{_ONCE} An error belongs to the column before it. A limit begins with <.")


def read_upper_limit(cells: Cells, context: Context) -> tuple[float, float | None] | None:
    """Return the limit in the first cell with its confidence level, or None if that cell holds none."""
    column, text = cells[0]
    found = read_limit(text)
    if not found:
        return None
    typed, level = found
    if any(one.role == ERROR and not is_empty(cell) for one, cell in cells):
        raise FlavorsumError(f"{quoted(text)} is a limit, which has no error. Leave its error empty.")
    scale = _scale_of(column, cells)
    _require_one_scale(text, scale)
    return typed.value * _factor(typed, scale, context), level


def is_scaled(text: str) -> bool:
    """Return whether a number has a unit or a power of ten of its own."""
    typed = number_in(text.lstrip("<≤ "))
    return bool(typed and (typed.unit or typed.is_scaled))


def as_written(cells: Cells) -> tuple[float, Scale]:
    """Return the number in the first cell as it stands, and its scale, as far as they can be read."""
    column, text = cells[0]
    typed = None
    with suppress(FlavorsumError):
        limit = read_limit(text)
        typed = limit[0] if limit else read_number(_SCALE_FACTOR.sub("", _LIMIT_AFTER.sub("", text)), True)
    scale = column.scale
    with suppress(FlavorsumError):
        scale = _scale_of(column, cells)
    return (typed.value, scale or Scale(typed.unit)) if typed else (0.0, scale)


def _scale_of(column: TableColumn, cells: Cells) -> Scale:
    scales = [read_scale(cell, str(c.role)) for c, cell in cells if c.role in (SCALE, EXPONENT) and cell]
    return _merged([column.scale, *scales])


def _error_cells(cells: Cells, value: Typed) -> Iterator[tuple[TableColumn, str]]:
    """Yield the cells with errors. Under a heading such as "theory", its size must show that a
    number is one.
    """
    filled = [(column, cell) for column, cell in cells if column.role == ERROR and not is_empty(cell)]
    sure = [number_in(cell) for column, cell in filled if not column.is_vague]
    is_the_only = len(filled) == 1 and not value.errors
    for column, cell in filled:
        is_plain = not column.is_vague or (is_the_only and not column.label)
        if is_plain or _is_an_error(column, cell, value, sure):
            yield column, cell


def _is_an_error(column: TableColumn, cell: str, value: Typed, sure: list[Typed | None]) -> bool:
    """Return whether a cell under a vague heading is an error. `sure` are the row's other errors."""
    number = number_in(cell)
    if number is None or number.errors:  # a name, or a quantity with its own error
        for doubt in doubts_beside([(column._replace(role=None), cell)], value.value, Scale()):
            raise FlavorsumError(doubt)
        return False
    if (sure or value.errors) and abs(number.value) <= _largest_error(column, value, sure):
        return True
    if column.label == "luminosity" and abs(number.value) > abs(value.value):
        return False
    raise FlavorsumError(
        f"It is unclear whether {quoted(cell)} under {quoted(column.heading)} is an error. If so, "
        f"add the word `error` to the heading. {HOW_TO_IGNORE}"
    )


def _largest_error(column: TableColumn, value: Typed, sure: list[Typed | None]) -> float:
    largest = max([LARGEST_VAGUE_ERROR * abs(value.value), *(abs(x.value) for x in sure if x)])
    return 2 * largest if column.label == "total" else largest


def _merged(scales: list[Scale]) -> Scale:
    units, powers = ({x for x in parts if x is not None} for parts in zip(*scales, strict=True))
    if len(units) > 1 or len(powers) > 1:
        raise FlavorsumError("The heading and the row give different units. Keep one.")
    return Scale(next(iter(units), None), next(iter(powers), None))


def _factor(typed: Typed, scale: Scale, context: Context) -> float:
    """Return what the heading and the unit column add to a cell. A unit that both give counts once."""
    _require_fitting_scale(typed, scale, context)
    if (scale.power or 0) > 0 and context.measures != FRACTION:
        raise FlavorsumError(
            f"It is unclear whether the values are multiplied or divided by 10^{scale.power}."
        )
    # Tables write both "B × 10^3" and "B [10^-3]" for units of 10^-3.
    added = scale.unit if scale.unit and not typed.unit else Unit(0, FRACTION)
    return added.factor * 10.0 ** (added.power - abs(scale.power or 0))


def _require_fitting_scale(typed: Typed, scale: Scale, context: Context) -> None:
    unit = typed.unit or scale.unit
    if unit and unit.measures != context.measures:
        raise FlavorsumError(
            f"The unit is that of a {unit.measures}, and this row gives a {context.measures}."
        )
    has_other_unit = typed.unit and scale not in (Scale(), Scale(typed.unit))
    if has_other_unit or (typed.is_scaled and scale.power):
        raise FlavorsumError(_TWO_SCALES)


def _require_one_scale(text: str, scale: Scale) -> None:
    """Refuse a printed power of ten under a heading in percent, which it often replaces. 1e-4 is a float."""
    if (
        scale.unit
        and scale.unit.measures == FRACTION
        and "%" not in text
        and re.search(r"10[\s$}]*[\^⁻]", text)
    ):
        raise FlavorsumError(_TWO_SCALES)


def _error(
    column: TableColumn, cell: str, value: float, central: Typed, scale: Scale, context: Context
) -> float:
    """Return the error in a cell, with the sign that is written. `scale` is that of the value."""
    typed = read_number(re.sub(r"^[$ ]*(?:±|\\pm|\+/?-)", "", cell))
    if typed.errors:
        raise FlavorsumError(_ONCE)
    if column.is_relative or (context.is_hepdata and cell.endswith("%")):
        return abs(value) * typed.value * _factor(typed, column.scale, context._replace(measures=FRACTION))
    own = _scale_of_error(column, scale)
    _require_alike(typed.unit or own.unit, central.unit or scale.unit, context)
    error = typed.value * _factor(typed, own, context)
    if central.is_scaled and not typed.is_scaled and abs(error) > 10 * abs(value) > 0:
        raise FlavorsumError(
            "Only the value has a power of ten, and its error is far larger. Write both alike."
        )
    return error


def _scale_of_error(column: TableColumn, of_value: Scale) -> Scale:
    """Return the scale in an error's heading, or else that of the value. A unit such as GeV carries over."""
    if not column.scale:
        return of_value
    has_dimension = of_value.unit and of_value.unit.measures != FRACTION
    return (
        column.scale._replace(unit=of_value.unit) if has_dimension and not column.scale.unit else column.scale
    )


def _require_alike(of_error: Unit | None, of_value: Unit | None, context: Context) -> None:
    if of_error != of_value and (context.measures == FRACTION or not of_error):
        raise FlavorsumError(
            "Only one of the value and its error has a unit or is in percent, which is ambiguous. Write "
            "both alike."
        )


def _sides(errors: list[tuple[int, float]], context: Context) -> tuple[float, float]:
    """Return the upper and the lower error from one source."""
    if context.is_hepdata:  # shifts, which may both have one sign
        shifts = [x for _, x in errors] + [-x for side, x in errors if not side]
        return max(0, *shifts), -min(0, *shifts)
    by_side = dict(errors)
    if sorted(side for side, _ in errors) not in ([0], [-1, 1]):
        raise FlavorsumError(_ONCE)
    if by_side.get(0, 0) < 0:
        raise FlavorsumError(
            "The error is negative. Use `error_plus` and `error_minus` for asymmetric errors."
        )
    plus, minus = (abs(by_side.get(side, by_side.get(0, 0))) for side in (1, -1))
    return plus, minus


def _counted(errors: dict[str, Pair]) -> dict[str, Pair]:
    """Return the errors that add in quadrature, by source. A total stands for its parts."""
    if "total" in errors:
        return _beside_a_total(errors)
    if included := _parts_of_the_systematic(errors):
        return _counted(_without(errors, *included))
    if "" in errors and "statistical" in errors:  # a plain `error` could then be the total or the rest
        parts = _without(errors, "")
        if len(parts) < 2 or not _add_up(parts, errors[""]):
            raise FlavorsumError(
                "It is unclear whether `error` includes `stat`. Call it `total error` or `syst`."
            )
        return {"total": errors[""]}
    return errors


def _without(errors: dict[str, Pair], *labels: str) -> dict[str, Pair]:
    return {label: pair for label, pair in errors.items() if label not in labels}


def _starting(errors: dict[str, Pair], word: str) -> dict[str, Pair]:
    return {label: pair for label, pair in errors.items() if label.startswith(word)}


def _beside_a_total(errors: dict[str, Pair]) -> dict[str, Pair]:
    total = errors["total"]
    parts = _without(errors, "total")
    if parts and not any(total):
        return _counted(parts)
    if any(max(pair) > 1.1 * max(total) for label, pair in parts.items() if label in _MAIN):
        raise FlavorsumError("The total error is smaller than one of its parts. Check the headings.")
    return {"total": total}


def _parts_of_the_systematic(errors: dict[str, Pair]) -> dict[str, Pair]:
    """Return the errors that another column already sums up as the systematic one."""
    whole = next((x for x in ("total systematic", "systematic total", "systematic") if x in errors), "")
    parts = _without(errors, "", whole, *_starting(errors, "statistical"))
    if not whole or not parts:
        return {}
    least = 2 if whole == "systematic" else 1
    for some in (parts, _starting(parts, "systematic")):
        if len(some) >= least and _add_up(some, errors[whole]):
            return some
    if "total" in whole:
        raise FlavorsumError(
            "It is unclear which errors the total systematic includes. Keep it or its parts."
        )
    return {}


def _add_up(parts: dict[str, Pair], total: Pair) -> bool:
    return math.isclose(math.hypot(*(plus for plus, _ in parts.values())), total[0], rel_tol=0.1)
