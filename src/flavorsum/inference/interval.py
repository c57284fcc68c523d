"""A quantity whose interval is wanted, and that interval."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from flavorsum.core.expression import Expression
from flavorsum.exact.rows import Array

NINETY_FIVE = 1.96  # standard deviations
AT_BOUND = 0.05  # of an interval's length. A best value this near to its bound is as good as there
LOPSIDED = 5.0  # the end of 95% over that of 68%, which for a parabola is 1.96
QUANTILES = tuple(step / 2 for step in range(-8, 9))  # in standard deviations
Piece = tuple[float, float]


class Probe(NamedTuple):
    """An expression whose values lie between `low` and `high`. One that `is_angle` wraps, in radians.

    One that `is_flat` changes along a direction that no measurement sees.
    """

    expression: Expression
    low: float = -math.inf
    high: float = math.inf
    is_angle: bool = False
    is_flat: bool = False

    @staticmethod
    def of_angle(angle: Expression, is_axial: bool = False) -> "Probe":
        """Return an angle that repeats after a turn or, if it `is_axial`, after half a turn."""
        import sympy

        times = 2 if is_axial else 1
        on_circle = sympy.exp(sympy.I * times * angle, evaluate=False)
        return Probe(sympy.arg(on_circle, evaluate=False) / times, -math.pi, math.pi, is_angle=True)

    @property
    def moduli(self) -> list["Probe"]:
        """Return, if it is the phase of a number, the sizes whose vanishing leaves that phase free."""
        import sympy

        if not isinstance(self.expression, sympy.arg) or isinstance(self.expression.args[0], sympy.exp):
            return []
        (number,) = self.expression.args
        is_quotient = any(x.is_Pow and x.exp.is_negative for x in sympy.Mul.make_args(number))
        numbers = [number, sympy.Pow(number, -1, evaluate=False)] if is_quotient else [number]
        return [Probe(sympy.Abs(x, evaluate=False), 0.0) for x in numbers]

    @property
    def is_bounded(self) -> bool:
        """Return whether it is of order one by its nature, as an asymmetry is."""
        return self.is_angle or -math.inf < self.low < 0


class Interval(NamedTuple):
    """The `pieces` hold the values with Δχ² ≤ 1, and `low95` to `high95` those with Δχ² ≤ 3.84.

    `value` is that of the best solution, or None where χ² is flat. If that is at the quantity's lower or
    upper bound, `at_bound` is −1 or 1, and the other end is a limit.

    One that comes from a distribution is central, around the median. It has the values at `QUANTILES` too.
    One `is_unsure` if the search may have stopped short of an end.
    """

    value: float | None
    pieces: tuple[Piece, ...]
    low95: float
    high95: float
    at_bound: int = 0
    quantiles: tuple[float, ...] = ()
    is_unsure: bool = False

    @staticmethod
    def exactly(value: float) -> "Interval":
        return Interval(value, ((value, value),), value, value)

    @staticmethod
    def normal(value: float, error: float) -> "Interval":
        """Return the interval of a value with a normal error."""
        wide = NINETY_FIVE * error
        return Interval(value, ((value - error, value + error),), value - wide, value + wide)

    @staticmethod
    def between(low: float, high: float) -> "Interval":
        """Return a range that is allowed, and is no probability."""
        return Interval(None, ((low, high),), -math.inf, math.inf)

    @property
    def low(self) -> float:
        return self.pieces[0][0]

    @property
    def high(self) -> float:
        return self.pieces[-1][1]

    @property
    def is_zero(self) -> bool:
        """Return whether the quantity vanishes exactly."""
        return self.low95 == self.high95 == 0

    def piece_at(self, value: float) -> Piece:
        """Return the piece that holds a value, or the nearest one."""
        return min(self.pieces, key=lambda piece: max(piece[0] - value, value - piece[1]))

    def within(self, least: float, most: float) -> "Interval":
        """Return the interval cut off at the physical bounds of its quantity."""

        def cut(end: float) -> float:
            return min(max(end, least), most)

        pieces = tuple((cut(low), cut(high)) for low, high in self.pieces)
        inside = Interval(self.value, pieces, cut(self.low95), cut(self.high95), is_unsure=self.is_unsure)
        return inside.marked_at(least, most)

    def marked_at(self, least: float, most: float) -> "Interval":
        """Return the interval, marked as a limit if its value is at a physical bound that it reaches."""
        length = self.high - self.low
        if self.value is None or len(self.pieces) > 1 or not 0 < length < math.inf:
            return self
        for side, end, bound in ((-1, self.low, least), (1, self.high, most)):
            if abs(end - bound) <= 1e-3 * length and abs(self.value - bound) < AT_BOUND * length:
                return self._replace(at_bound=side)
        return self

    def scaled(self, factor: float) -> "Interval":
        """Return the interval of a multiple of the quantity."""
        value = None if self.value is None else factor * self.value
        pieces = sorted(_scaled(piece, factor) for piece in self.pieces)
        side = self.at_bound if factor > 0 else -self.at_bound
        quantiles = tuple(factor * x for x in self.quantiles if factor > 0)
        wide = _scaled((self.low95, self.high95), factor)
        return Interval(value, tuple(pieces), *wide, side, quantiles, self.is_unsure)

    @property
    def centre(self) -> float | None:
        """Return its best value, which for a limit is the physical bound. A mere range has none."""
        return (
            self.value
            if self.value is not None or not self.at_bound
            else (self.low, self.high)[self.at_bound > 0]
        )

    def deviations(self, values: Array, is_rate: bool = False) -> Array:
        """Return how many standard deviations from its centre some values are.

        That is linear between the ends and beyond them: in the logarithm for a distribution, and in the
        amplitude for any other that `is_rate`.
        """
        if self.quantiles:
            return _interpolated(
                np.log(np.maximum(values, 1e-300)), np.log(self.quantiles), np.array(QUANTILES)
            )
        centre = self.centre
        assert centre is not None
        ends = np.array([self.low95, self.low, centre, self.high, self.high95])
        sigmas = np.array([-NINETY_FIVE, -1, 0, 1, NINETY_FIVE])
        if is_rate:
            values, ends = np.sqrt(np.maximum(values, 0)), np.sqrt(ends.clip(0))
        found = _interpolated(values, ends, sigmas)
        # A rate of 0 that is within an interval is no further away than its end.
        least = np.interp(0, ends[:2], sigmas[:2]) if is_rate and not ends[0] else -np.inf
        capped: Array = np.maximum(found, 0 if is_rate and not ends[1] else least)
        return capped

    def has_in_gap(self, value: float, error: float) -> bool:
        """Return whether a measurement may lie between two solutions, where the ends say nothing of χ².

        The 95% interval has no gaps. It shows a further solution by ending far beyond that of 68%.
        """
        if (
            self.value is None
            or self.quantiles
            or any(low - error <= value <= high + error for low, high in self.pieces)
        ):
            return False
        if self.low < value < self.high:
            return True
        inner, outer = (self.high, self.high95) if value > self.value else (self.low, self.low95)
        near, own, far = (abs(x - self.value) for x in (inner, value, outer))
        return far > LOPSIDED * near and NINETY_FIVE * (near + error) < own < far - error

    def distance(self, other: "Interval", is_rate: bool = False, is_measured: bool = False) -> float | None:
        """Return how many standard deviations it is from another, or None unless both have a centre.

        That is the root of the least sum of both squared deviations. One that `is_measured` is normal.
        """
        if self.centre is None or other.centre is None or self.low95 == self.high95:
            return None
        values = np.linspace(self.centre, other.centre, 2001)
        if is_rate and min(self.centre, other.centre) > 0:
            values = np.append(values, np.geomspace(self.centre, other.centre, 2001))
        if other.low95 == other.high95:
            return abs(float(self.deviations(np.array([other.centre]), is_rate)[0]))
        squares = (
            self.deviations(values, is_rate) ** 2 + other.deviations(values, is_rate and not is_measured) ** 2
        )
        in_a_piece = any(low <= other.centre <= high for low, high in self.pieces)
        return math.sqrt(min(squares.min(), 1 if in_a_piece else math.inf))


def _interpolated(values: Array, ends: Array, sigmas: Array) -> Array:
    """Return the deviations at some values, given those at some ends. Ends that coincide count as one."""
    finite = np.flatnonzero(np.isfinite(ends))
    nearest_first = finite[np.argsort(abs(sigmas[finite]), kind="stable")]
    kept = nearest_first[np.unique(ends[nearest_first], return_index=True)[1]]
    ends, sigmas = ends[kept], sigmas[kept]
    if len(ends) < 2:
        return np.zeros_like(values)
    segments = ends.searchsorted(values).clip(1, len(ends) - 1)
    slopes = np.diff(sigmas) / np.diff(ends)
    found: Array = sigmas[segments] + (values - ends[segments]) * slopes[segments - 1]
    return found


def _scaled(piece: Piece, factor: float) -> Piece:
    low, high = sorted(factor * end for end in piece)
    return low, high


def joined(pieces: Iterable[Piece], gap: float = 0.0) -> tuple[Piece, ...]:
    """Return the pieces in order. Those that are no more than a gap apart become one."""
    result: list[Piece] = []
    for low, high in sorted(pieces):
        if result and low <= result[-1][1] + gap:
            result[-1] = result[-1][0], max(high, result[-1][1])
        else:
            result.append((low, high))
    return tuple(result)
