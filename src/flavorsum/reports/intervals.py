"""An interval as text."""

import math

from flavorsum.formats.figures import at_common_precision, outwards, rounded
from flavorsum.inference.search.probe import Interval, Piece

ALIKE = 8  # pieces whose lengths differ by less than this factor share their digits


def interval_text(interval: Interval, scientific: bool = False, unit: str = "") -> str:
    """Return a text such as 3.6 +0.4 −0.3, with any further pieces after it, or else the bare pieces."""
    if interval.low == interval.high:
        return rounded(interval.low, 3) + unit
    if interval.at_bound:
        return _limit_text(interval.at_bound, interval.low, interval.high, scientific, unit)
    if interval.value is None or not math.isfinite(interval.high - interval.low):
        return ", or ".join(range_text(*piece, scientific, unit) for piece in interval.pieces)
    own = interval.piece_at(interval.value)
    alike, apart = _other_pieces(interval, own, unit)
    text, power = _with_shared_digits(interval.value, own, alike, scientific)
    if power or unit:
        text = f"({text}){power}{unit}"
    return ", or ".join([text, *(range_text(*piece, scientific, unit) for piece in apart)])


def _limit_text(at_bound: int, low: float, high: float, scientific: bool, unit: str) -> str:
    """Return the end of an interval that is away from the bound, as in < 1.2 × 10⁻⁵."""
    if at_bound < 0:
        return f"< {outwards(high, True, scientific=scientific)}{unit}" if math.isfinite(high) else "any"
    digits = 2 + max(0, -math.floor(math.log10(high - low)) - 1)
    return f"> {math.floor(low * 10**digits) / 10**digits:.{digits}f}{unit}".replace("-", "−")


def _other_pieces(interval: Interval, own: Piece, unit: str) -> tuple[list[Piece], list[Piece]]:
    """Return the other pieces in order: those of about the length of `own`, and the rest."""
    others = sorted(_within_circle(x) if unit == "°" else x for x in interval.pieces if x != own)
    alike = [x for x in others if 1 / ALIKE < _length(x) / (_length(own) or 1) < ALIKE]
    return alike, [x for x in others if x not in alike]


def _with_shared_digits(value: float, own: Piece, alike: list[Piece], scientific: bool) -> tuple[str, str]:
    """Return the value, its errors and the further pieces as one text, and their power of ten."""
    ends = [end for piece in alike for end in piece]
    (centre, up, down, *figures), power = at_common_precision(value, *own, *ends, scientific=scientific)
    text = f"{centre} ± {up}" if up == down else f"{centre} +{up} −{down}"
    text += "".join(f", or {low} to {high}" for low, high in zip(figures[::2], figures[1::2], strict=True))
    return text, power


def _within_circle(piece: Piece) -> Piece:
    """Return a piece of an angle in degrees, turned so that its middle is between −180° and 180°."""
    turns = round((piece[0] + piece[1]) / 720)
    return piece[0] - 360 * turns, piece[1] - 360 * turns


def _length(piece: Piece) -> float:
    return piece[1] - piece[0]


def range_text(low: float, high: float, scientific: bool = False, unit: str = "") -> str:
    """Return a text such as (2.7 to 4.2) × 10⁻⁷, whose ends have two digits of their distance."""
    if not math.isfinite(high - low):
        ends = [
            f"{word} {outwards(x, word == 'below', scientific=scientific)}"
            for word, x in (("above", low), ("below", high))
            if math.isfinite(x)
        ]
        return f"{ends[0]}{unit}" if ends and not (scientific and low == 0) else "any"
    if low > 0 and high > 30 * low:
        first = outwards(low, False, scientific=scientific)
        return f"{first} to {outwards(high, True, scientific=scientific)}{unit}"
    middle = (low + high) / 2
    (*_, first, last), power = at_common_precision(middle, low, high, low, high, scientific=scientific)
    return f"({first} to {last}){power}{unit}" if power or unit else f"{first} to {last}"


def wide_text(interval: Interval, scientific: bool = False, unit: str = "") -> str:
    """Return the 95% interval, or nothing for a quantity that is exact."""
    if interval.low95 == interval.high95:
        return ""
    if interval.at_bound:
        return _limit_text(interval.at_bound, interval.low95, interval.high95, scientific, unit)
    if unit == "°" and interval.high95 - interval.low95 > 359:
        return "all round" if len(interval.pieces) > 1 else "any"
    return range_text(interval.low95, interval.high95, scientific, unit)
