"""The value and the total errors of one row, in units of 1, MeV or pb."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.reading.numbers import FRACTION, NoMeasurementError, Typed, Unit, read_number
from flavorsum.reading.tables.columns import ERROR, EXPONENT, SCALE, VALUE, Column, Scale, read_scale

Cells = Sequence[tuple[Column, str]]
_NOTHING = ("", "-", "–", "—", "n/a", "na", "none", "nan")
_ONCE = "Give the error once: in the value, in `error`, or in both `error_plus` and `error_minus`."


class Context(NamedTuple):
    """What a row `measures`. In HEPData's tables a % marks a relative error, and errors have signs."""

    measures: str
    has_decimal_commas: bool
    is_hepdata: bool


def read_values(cells: Cells, context: Context) -> tuple[float, float, float]:
    """The value, its upper error and its lower error."""
    column, text = next(cell for cell in cells if cell[0].role == VALUE)
    if text.lower() in _NOTHING:
        raise NoMeasurementError(f"{quoted(text)} is not a number. Give a value, or leave the row out.")
    if not context.has_decimal_commas and re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
        raise FlavorsumError(f"{quoted(text)} could have a decimal comma or a thousands comma. Use a point.")
    scales = [read_scale(cell, str(c.role)) for c, cell in cells if c.role in (SCALE, EXPONENT) and cell]
    scale, typed = _merged([column.scale, *scales]), read_number(text)
    factor = _factor(typed, scale, context)
    value = typed.value * factor
    errors: dict[str, list[tuple[int, float]]] = defaultdict(list)
    for one, cell in cells:
        if one.role == ERROR and cell.lower() not in _NOTHING:
            errors[one.label].append((one.side, _error(one, cell, value, typed, scale, context)))
    pairs = {label: _sides(found, context) for label, found in errors.items()}
    if bool(typed.errors) == bool(pairs):
        raise FlavorsumError(_ONCE)
    plus, minus = (error * factor for error in typed.errors) if typed.errors else _total(pairs)
    return value, plus, minus


def _merged(scales: list[Scale]) -> Scale:
    units, powers = ({x for x in parts if x is not None} for parts in zip(*scales, strict=True))
    if len(units) > 1 or len(powers) > 1:
        raise FlavorsumError("The heading and the row give different units. Keep one.")
    return Scale(next(iter(units), None), next(iter(powers), None))


def _factor(typed: Typed, scale: Scale, context: Context) -> float:
    """What the heading and the unit column add to a cell. A unit that both give counts once."""
    unit: Unit | None = typed.unit or scale.unit
    if unit and unit.measures != context.measures:
        raise FlavorsumError(
            f"The unit is that of a {unit.measures}, and this row gives a {context.measures}."
        )
    if (typed.unit and scale != Scale() and scale != Scale(typed.unit)) or (typed.is_scaled and scale.power):
        raise FlavorsumError("Both the cell and its column have a scale, which is ambiguous. Keep one.")
    if (scale.power or 0) > 0 and context.measures != FRACTION:
        raise FlavorsumError(
            f"It is unclear whether the values are multiplied or divided by 10^{scale.power}."
        )
    # Tables write both "B × 10^3" and "B [10^-3]" for units of 10^-3.
    return 10.0 ** ((scale.unit.power if scale.unit and not typed.unit else 0) - abs(scale.power or 0))


def _error(column: Column, cell: str, value: float, central: Typed, scale: Scale, context: Context) -> float:
    """With the sign that is written."""
    typed = read_number(cell.lstrip("±"))
    if typed.errors:
        raise FlavorsumError(_ONCE)
    if column.is_relative or (context.is_hepdata and cell.endswith("%")):
        return abs(value) * typed.value * _factor(typed, column.scale, context._replace(measures=FRACTION))
    own = column.scale if column.scale != Scale() else scale
    own = own._replace(
        unit=own.unit or (scale.unit if scale.unit and scale.unit.measures != FRACTION else None)
    )
    if (typed.unit or own.unit) != (central.unit or scale.unit) and (
        context.measures == FRACTION or not (typed.unit or own.unit)
    ):
        raise FlavorsumError(
            "Only one of the value and its error has a unit or is in percent, which is ambiguous. Write "
            "both alike."
        )
    error = typed.value * _factor(typed, own, context)
    if central.is_scaled and not typed.is_scaled and abs(error) > 10 * abs(value) > 0:
        raise FlavorsumError(
            "Only the value has a power of ten, and its error is far larger. Write both alike."
        )
    return error


def _sides(errors: list[tuple[int, float]], context: Context) -> tuple[float, float]:
    """The upper and lower error from one source."""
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


def _total(errors: dict[str, tuple[float, float]]) -> tuple[float, float]:
    """In quadrature, unless one of them is the total already."""
    if "total" in errors:
        return errors["total"]
    parts = [pair for label, pair in errors.items() if label]
    if "" in errors and "sta" in errors:  # beside `stat`, a plain `error` could be the total or the rest
        if (
            not math.isclose(math.hypot(*(plus for plus, _ in parts)), errors[""][0], rel_tol=0.1)
            or len(parts) < 2
        ):
            raise FlavorsumError(
                "It is unclear whether `error` includes `stat`. Call it `total error` or `syst`."
            )
        return errors[""]
    plus, minus = (math.hypot(*side) for side in zip(*errors.values(), strict=True))
    return plus, minus
