"""Measured numbers as text."""

import math

from flavorsum.formats.text import RAISED


def needs_power(*values: float) -> bool:
    """Return whether some value is too small or large to write out. A table then gives all a power of ten."""
    return any(value and not 0.01 <= abs(value) < 1e5 for value in values)


def with_errors(
    value: float, *errors: float, labels: tuple[str, ...] = ("",), scientific: bool = False
) -> str:
    """Return the value and its errors, rounded to two digits of the smallest error, over one power of ten."""
    size = max(abs(value), *errors)
    power = math.floor(math.log10(size)) if size and (scientific or needs_power(size)) else 0
    least = min((error for error in errors if error), default=size * 1e-4) or 1.0
    digits = min(12, max(0, 1 - math.floor(math.log10(least)) + power))
    parts = [f"± {error / 10**power:.{digits}f}{label}" for error, label in zip(errors, labels, strict=True)]
    text = " ".join([f"{value / 10**power:z.{digits}f}".replace("-", "−"), *parts])
    return f"({text}) × 10{str(power).translate(RAISED)}" if power else text


def with_unit(text: str, unit: str) -> str:
    """Return a value with its errors and its unit, bracketed so that the unit is that of all."""
    if not unit:
        return text
    whole = text if text.startswith("(") else f"({text})"
    return whole + unit if unit == "%" and whole.endswith(")") else f"{whole} {unit}"


def rounded(value: float, digits: int = 2) -> str:
    """Return the value as a text with so many significant digits."""
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if -3 <= int(exponent) < 5:
        return f"{float(f'{mantissa}e{exponent}'):zg}".replace("-", "−")
    return _scientific(value, digits)


def with_two_digits(value: float, scientific: bool = False) -> str:
    """Return a value that is only known within a factor."""
    if scientific or needs_power(value):
        return _scientific(value, 2)
    return f"{value:#.2g}" if value < 9.9 else rounded(value)


def range_in_units_of(value: float, low: float, high: float, scientific: bool = False) -> str:
    """Return two positive ends with two digits each, over the power of ten that a value is printed with."""
    power = math.floor(math.log10(float(f"{value:.1e}"))) if scientific or needs_power(value) else 0
    ends = (x / 10**power for x in (low, high))
    text = " to ".join(f"{x:#.2g}" if 1e-4 < x < 9.9 else rounded(x) for x in ends)
    return f"({text}) × 10{str(power).translate(RAISED)}" if power else text


def outwards(value: float, up: bool, beside: float = 0.0, scientific: bool = False) -> str:
    """Return a range's end, rounded outwards to three digits of itself or of a larger number `beside` it."""
    size = max(abs(value), abs(beside))
    if size < 1e-30:
        return "0"
    decimals = 2 - math.floor(math.log10(size))
    end = (math.ceil if up else math.floor)(round(value * 10.0**decimals, 2)) / 10.0**decimals
    return (
        f"{end:z.{max(0, decimals)}f}".replace("-", "−")
        if size >= 0.01 and not scientific
        else _scientific(end, 3)
    )


def _scientific(value: float, digits: int) -> str:
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    return f"{mantissa.replace('-', '−')} × 10{str(int(exponent)).translate(RAISED)}"


def at_common_precision(
    value: float, low: float, high: float, *others: float, scientific: bool = False
) -> tuple[list[str], str]:
    """Return a value, its distances up and down to the ends and further numbers, with their power of ten."""
    size = max(abs(value), high - low)
    distances = (high - value, value - low)
    power = math.floor(math.log10(size)) if size > 1e-30 and (scientific or needs_power(size)) else 0
    least = max(min(distances), max(distances) / 3) or size * 1e-3 or 1.0
    digits = min(12, max(0, 1 - math.floor(math.log10(least)) + power))
    texts = [f"{x / 10**power:z.{digits}f}".replace("-", "−") for x in (value, *distances, *others)]
    for place, distance in enumerate(distances, 1):
        if not float(texts[place].replace("−", "-")) and distance > 1e-4 * max(distances):  # it is not 0
            texts[place] = f"{distance / 10**power:.{min(16, power - math.floor(math.log10(distance)))}f}"
    return texts, f" × 10{str(power).translate(RAISED)}" if power else ""
