"""Measured values as people type them: 3.9%, 3.936(30)(12)e-2, (3.94 ± 0.03) × 10^-2, 1.2^{+0.3}_{-0.2}.

A value is followed by any number of errors, then by a power of ten, then by a unit.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any, NamedTuple

from flavorsum.core.expression import GREEK_NAMES, SUPERSCRIPTS
from flavorsum.core.measurement import Measurement
from flavorsum.core.quantity import ANGLE, CROSS_SECTION, FRACTION, HBAR, MASS, TIME
from flavorsum.errors import FlavorsumError, quoted

MAX_LENGTH = 400


class Unit(NamedTuple):
    """A unit, which is `factor` times ten to this `power` of 1, or of a MeV, a pb, a second or a radian."""

    power: int
    measures: str
    factor: float = 1.0


_BARNS = {"fb": -3, "pb": 0, "nb": 3, "µb": 6, "μb": 6, "ub": 6, "mub": 6, "mb": 9}
UNITS = (
    {name: Unit(power, FRACTION) for name, power in {"%": -2, "percent": -2, "‰": -3, "ppm": -6}.items()}
    | {name: Unit(power, MASS) for name, power in {"ev": -6, "kev": -3, "mev": 0, "gev": 3}.items()}
    | {name: Unit(power, CROSS_SECTION) for name, power in _BARNS.items()}
)
# In a heading or a title these are more often something else, as "fs" is the fraction of Bs mesons.
ROW_UNITS = (
    {name: Unit(power, TIME) for name, power in {"s": 0, "ns": -9, "ps": -12, "fs": -15}.items()}
    | dict.fromkeys(("°", "deg", "degrees"), Unit(0, ANGLE, math.pi / 180))
    | {"rad": Unit(0, ANGLE)}
    | dict.fromkeys(("ps^-1", "ps-1", "/ps"), Unit(12, MASS, HBAR))
)
_UNIT = "|".join(map(re.escape, sorted(UNITS | ROW_UNITS, key=len, reverse=True)))
_SPELLINGS = {
    r"\\(?:per)?cent\b": "%",
    r"\\(stat|syst?)\b": r"(\1)",
    r"\\(?:si|qty|unit|num|mathit|textnormal|footnotemark|xspace)(?![a-z])": " ",
    r"(?:\\pm|±) *(?=\^ *\{ *\+)": "",
    r"(?:\\pm|±) *\^ *\{ *([\d.]+) *\} *_ *\{ *([\d.]+) *\}": r"+\1 -\2",
    r"\\(?:left|right|mathrm|text|textrm|rm)(?![a-z])|\\[,;! ]|[$~]|^'|/ ?c(?:\^|\*\*)?\{?[2²]\}?": " ",
    r"\\pm|\+/?-": "±",
    r"ps *(?:\^ *\{ *-1 *\}|⁻¹)": "ps^-1",
    r"\^ ?\{?\\circ\}?": "°",
    r"\\%|\bper cent\b|\bpct\b": "%",
    r"\bper ?mille?\b|\\(?:text)?per(?:mil|thousand)": "‰",
    r"[⁺⁻]?[⁰¹²³⁴-⁹]+": lambda raised: "^" + raised[0].translate(SUPERSCRIPTS),
    r"(?:\\times|\\cdot|[×x*·⋅]) *(?:10 *(?:\^|\*\*|(?=-))|1e) *[{(]? *([+-]? *\d+)(?: *[})])?": r" e\1",
    r"(?<=\)) *(?:1e|10\^)\{?([+-]?\d+)\}?": r"e\1",
    r"(?<=\d) (?:1e|10\^)\{?(-\d+)\}?": r" e\1",
    r"(?<![\d.])10\^\{ *(-\d+) *\}(?! *_)": r"10^\1",
    r"[_^] *\{ *([+±-][^{}]*)\}": r" \1",
    r"_ *\{[ {]*([a-z][a-z. ]*)[ }]*\}": r"(\1)",
    r"[{}]": " ",
    r"(?<=\d) (?=\d{3}(?!\d))": "",  # 1 232.5
    r"^ *([+-]?[1-9]\d{0,2}),(?=\d{3}\.)": r"\1",  # 1,232.5
    r"(?<=\d),(?=\d)": ".",
}
_DIGITS = r"(?:\d{1,20}\.?\d{0,30}|\.\d{1,30})"
_AMOUNT = re.compile(
    rf" *(?P<digits>{_DIGITS})(?:(?P<gap> *)e(?P<power>[+-]? *\d{{1,3}})(?![\d.]))?(?: *(?P<percent>%))?",
    re.ASCII,
)
_SIGN = re.compile(" *([+-]?)")
_ERROR_SIGN = re.compile(" */? *([±+-])")
_LAST_DIGITS = re.compile(rf" *\(({_DIGITS})\)", re.ASCII)
_SOURCE = (
    "stat(?:istical)?|sys(?:t|tematic)?|norm(?:ali[sz]ation)?|ext(?:ernal)?|th(?:eo|eor|eory)?|lumi?(?:nosity)?"
    "|model|exp(?:t|erimental)?|b[rf]?|pdg|ref|f_?[sdu]|frag|sec|inputs?|mc|fit|pol|(?:un)?corr?|prod|bkg|isospin"
    "|ff|lattice|ckm|other|pid|track(?:ing)?|eff|tot(?:al)?|err(?:or)?|rad|em"
)
_BARE_SOURCE = "stat|syst?|norm|ext(?:ernal)?|theo?|lumi?"
_LABEL = re.compile(rf" *(?:\((?:[ _.,/]*(?:{_SOURCE}))+[ .]*\)|_?(?:{_BARE_SOURCE})\b\.?)")
_ENDING = re.compile(rf" *(?:e(?P<power>[+-]? *\d{{1,3}}))? *(?P<unit>{_UNIT})? *", re.ASCII)
_OPENING = re.compile(r" *\(")
_CLOSING = re.compile(r" *\)")
_CL = r"(?:c\.? ?l\.?|confidence level)"
_PERCENT = r"\d\d(?:\.\d+)?"
_UPPER_LIMIT = re.compile(
    rf"(?:<=?|≤|\\leq?|\\lt|\\textless) *(?P<number>.+?)(?:[ ,]*[(\[]?(?:at |@ ?|(?<=[ (\[,]))"
    rf"(?:(?P<level>{_PERCENT}) ?% ?{_CL}|{_CL} ?=? ?(?P<named>{_PERCENT}) ?%)[)\]]?)?"
)
_IN_BRACKETS = re.compile(rf"\( *[\d.][^()]*\) *(?:{_UNIT})?")


class NoMeasurementError(FlavorsumError):
    """A limit, or a cell that says that there is no value."""


class Typed(NamedTuple):
    """A number as a user has typed it.

    `errors` are the upper and the lower one, each in quadrature. `is_scaled` says that a power of ten
    was written.
    """

    value: float
    errors: tuple[float, float] | None
    unit: Unit | None
    is_scaled: bool


@dataclass
class _Amount:
    """A number as written. A power that is `detached` from it may be meant for all."""

    sign: str
    digits: Decimal
    power: int | None = None
    detached: bool = False
    percent: bool = False

    @property
    def decimals(self) -> int:
        return -int(self.digits.as_tuple().exponent)


@cache
def _compiled_spellings() -> list[tuple[re.Pattern[str], Any]]:
    return [(re.compile(pattern), replacement) for pattern, replacement in _SPELLINGS.items()]


@lru_cache(maxsize=1024)
def plain_text(text: str) -> str:
    """Return the text in lower case and without markup, with each power of ten written like e-3."""
    plain = " ".join(text.translate({0x2212: "-", 0x2013: "-"}).lower().split())
    for pattern, replacement in _compiled_spellings():
        plain = pattern.sub(replacement, plain)
    return " ".join(plain.split())


class _Scanner:
    def __init__(self, text: str) -> None:
        self.source = text
        self.text = plain_text(text)
        self.at = 0

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        found = pattern.match(self.text, self.at)
        self.at = found.end() if found else self.at
        return found

    def need(self, pattern: re.Pattern[str]) -> re.Match[str]:
        if found := self.take(pattern):
            return found
        raise self.refusal()

    def refusal(self) -> FlavorsumError:
        return FlavorsumError(
            f"{quoted(self.source)} is not a number. Write 0.0394, 3.94%, 3.936(30)e-2 or (3.94 ± 0.03)e-2."
        )

    def amount(self, sign: str) -> _Amount:
        found = self.need(_AMOUNT)
        power = _integer(found["power"])
        return _Amount(sign, Decimal(found["digits"]), power, bool(found["gap"]), bool(found["percent"]))

    def errors(self, value: _Amount) -> list[_Amount]:
        found = []
        while True:
            if value.power is None and (last := self.take(_LAST_DIGITS)):  # in units of the last digit
                found.append(_Amount("()", Decimal(last[1]).scaleb(0 if "." in last[1] else -value.decimals)))
            elif sign := self.take(_ERROR_SIGN):
                found.append(self.amount(sign[1]))
            else:
                return found
            if (
                (label := self.take(_LABEL))
                and "tot" in label[0]
                and {x.sign for x in found[:-1]} & {"±", "()"}
            ):
                raise FlavorsumError(f"{quoted(self.source)} has a total error beside its parts. Keep one.")


def _integer(text: str | None) -> int | None:
    return None if text is None else int(text.replace(" ", ""))


@lru_cache(maxsize=1024)
def read_number(text: str, may_exceed_one: bool = False) -> Typed:
    """Return a value with its errors, in units of 1, MeV, pb, seconds or radians.

    Only for a quantity that `may_exceed_one` can the error in 2.75 ± 5% be a relative one.
    """
    scanner = _scanner_of(text)
    bracketed = bool(scanner.take(_OPENING))
    value = scanner.amount(scanner.need(_SIGN)[1])
    errors = scanner.errors(value)
    if bracketed:
        scanner.need(_CLOSING)
    ending = scanner.need(_ENDING)
    _require_end(scanner, errors)
    unit = (UNITS | ROW_UNITS).get(ending["unit"])
    power = _integer(ending["power"])
    has_lone_percent = bool(errors) and errors[-1].percent and not value.percent and not bracketed
    if _has_rival_scales([value, *errors], power, unit) or (errors and _has_stray_power(value, errors)):
        raise _unclear_scale(text)
    if has_lone_percent and _may_be_relative(value, errors[-1], may_exceed_one):
        raise _unclear_scale(text)
    if errors and errors[-1].detached and value.power is None:
        power = errors[-1].power
        errors[-1].power = None
    if [value, *errors][-1].percent:
        unit = UNITS["%"]
    central, *sizes = _scaled(scanner, [value, *errors], power or 0, unit)
    is_scaled = power is not None or value.power is not None
    return Typed(-central if value.sign == "-" else central, _totals(errors, sizes), unit, is_scaled)


def _unclear_scale(text: str) -> FlavorsumError:
    return FlavorsumError(
        f"In {quoted(text)} it is unclear what the scale applies to, so it is ambiguous. Write "
        "(3.9 ± 0.1)e-2 or (3.9 ± 0.1)%, or both numbers in full."
    )


def read_parameter_value(text: str) -> Typed:
    """Return the value of a parameter. It may be of any size, so a % after its error alone is refused."""
    typed = read_signed_number(text)
    if typed.errors and re.fullmatch(r"[^(%][^%]*[±+-][^%]*%", plain_text(text)):
        raise _unclear_scale(text)
    return typed


def _scanner_of(text: str) -> _Scanner:
    if len(text) > MAX_LENGTH:
        raise FlavorsumError(f"{quoted(text)} is too long for a number.")
    scanner = _Scanner(text)
    if re.match(r"[>≥]|\\ge", scanner.text):
        raise NoMeasurementError(f"{quoted(text)} is a lower limit, not a measurement. Leave the row out.")
    if re.match(r"[<≤]|\\le", scanner.text):
        raise NoMeasurementError(f"{quoted(text)} is a limit, not a measurement. Leave the row out.")
    return scanner


def _require_end(scanner: _Scanner, errors: list[_Amount]) -> None:
    rest = scanner.text[scanner.at :]
    if words := re.fullmatch(r" *[(\[]([a-z][^()]*)[)\]]", rest):
        raise FlavorsumError(
            f"{quoted(scanner.source)} is not a number, as {quoted(words[1])} is no source of an error that "
            "we "
            "know. Write (stat) or (syst), a unit without brackets, and a limit as < 5e-7 (90% CL)."
        )
    if rest or not _are_paired(errors):
        raise scanner.refusal()


def _scaled(scanner: _Scanner, amounts: list[_Amount], power: int, unit: Unit | None) -> list[float]:
    """Return the sizes of some amounts, with the power of ten and the unit that follow them all."""
    unit = unit or Unit(0, FRACTION)
    sizes = [unit.factor * float(x.digits.scaleb((x.power or 0) + power + unit.power)) for x in amounts]
    if not all(map(math.isfinite, sizes)):
        raise scanner.refusal()
    return sizes


def _totals(errors: list[_Amount], sizes: list[float]) -> tuple[float, float] | None:
    """Return the upper and the lower errors in quadrature, or None if there are none."""
    upper = [size for size, error in zip(sizes, errors, strict=True) if error.sign != "-"]
    lower = [size for size, error in zip(sizes, errors, strict=True) if error.sign != "+"]
    return (math.hypot(*upper), math.hypot(*lower)) if errors else None


def read_limit(text: str) -> tuple[Typed, float | None] | None:
    """Return an upper limit such as "< 5e-7 (90% CL)" with its confidence level, or None if it is none."""
    found = _UPPER_LIMIT.fullmatch(plain_text(text)) if len(text) <= MAX_LENGTH else None
    if not found:
        return None
    written = found["level"] or found["named"]
    try:
        typed = read_number(found["number"])
    except FlavorsumError:
        typed = None
    if not typed or typed.errors or typed.value <= 0 or not 50 <= float(written or 90) < 100:
        raise FlavorsumError(f"{quoted(text)} is no upper limit. Write one such as < 5e-7 (90% CL).")
    return typed, float(written) / 100 if written else None


def read_signed_number(text: str, may_exceed_one: bool = False) -> Typed:
    """Return the number in a cell that may be negative, refusing brackets that could mean a minus sign."""
    typed = read_number(text, may_exceed_one)
    if not typed.errors and _IN_BRACKETS.fullmatch(plain_text(text)):
        raise FlavorsumError(
            f"The brackets in {quoted(text)} may mean a negative number. Write it without them, and with "
            "its sign."
        )
    return typed


def _are_paired(errors: list[_Amount]) -> bool:
    signs = "".join(error.sign for error in errors)
    return re.fullmatch(r"(?:±|\(\)|\+-|-\+|\+\+--|--\+\+|\+{3}-{3}|-{3}\+{3})*", signs) is not None


def _has_rival_scales(amounts: list[_Amount], power: int | None, unit: Unit | None) -> bool:
    percents = [amount.percent for amount in amounts]
    if (percents[-1] and (unit or power is not None)) or (any(percents[:-1]) and not all(percents)):
        return True
    return power is not None and any(amount.power is not None for amount in amounts)


def _is_finer(value: _Amount, error: _Amount) -> bool:
    return value.digits < 1 and value.decimals > error.decimals


def _may_be_relative(value: _Amount, last: _Amount, may_exceed_one: bool) -> bool:
    """Return whether a % after the last error could be meant as a part of the value."""
    if value.power is not None or _is_finer(value, last):
        return True
    is_unlike_value = value.decimals > last.decimals or last.digits >= value.digits
    return may_exceed_one and value.digits >= 1 and is_unlike_value


def _has_stray_power(value: _Amount, errors: list[_Amount]) -> bool:
    """Return whether a power of ten after the last error could be meant for that alone, or for all."""
    last = errors[-1]
    if last.power is None or value.power is not None:
        return False
    if last.detached:
        is_too_large = _is_finer(value, last) and last.digits > 10 * value.digits
        return is_too_large or any(x.power is not None for x in errors[:-1])
    is_too_large = _is_finer(value, last) and last.digits > value.digits
    # As in 1.193 ± 2e-3, where only the error's own power puts it among the value's last digits.
    fits_digits = 1 <= last.digits < 10 and last.decimals + 2 <= value.decimals >= -last.power > 0
    return not ((is_too_large or fits_digits) and all(x.power is not None for x in errors))


# A user's values for CKM parameters and other symbols.


def read_parameters(values: Mapping[str, float | str | Sequence[float]]) -> dict[str, Measurement]:
    """Return the parameters, each given as a number, a (value, error) pair or a text such as "0.2250(7)"."""
    parameters = {}
    for name, value in values.items():
        typed = read_parameter_value(
            " ± ".join(map(_in_full, value)) if isinstance(value, list | tuple) else str(value)
        )
        name = GREEK_NAMES.get(name, name)
        parameters[name] = Measurement(typed.value, *(typed.errors or (0.0, 0.0)), f"given: {name}")
    return parameters


def _in_full(number: object) -> str:
    """Return a number as text with a power of ten of its own, so that a pair is never ambiguous."""
    return f"{number:.17e}" if isinstance(number, int | float) else str(number)
