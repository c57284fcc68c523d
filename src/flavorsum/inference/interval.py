"""A quantity whose interval is wanted, and that interval."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from flavorsum.core.expression import Expression

NINETY_FIVE = 1.96  # standard deviations
AT_BOUND = 0.05  # of an interval's length. A best value this near to its bound is as good as there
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
    def is_bounded(self) -> bool:
        """Return whether it is of order one by its nature, as an asymmetry is."""
        return self.is_angle or -math.inf < self.low < 0


class Interval(NamedTuple):
    """The `pieces` hold the values with Δχ² ≤ 1, and `low95` to `high95` those with Δχ² ≤ 3.84.

    `value` is that of the best solution, or None where χ² is flat. If that is at the quantity's lower or
    upper bound, `at_bound` is −1 or 1, and the other end is a limit.
    """

    value: float | None
    pieces: tuple[Piece, ...]
    low95: float
    high95: float
    at_bound: int = 0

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
        return Interval(self.value, pieces, cut(self.low95), cut(self.high95)).marked_at(least, most)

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
        return Interval(value, tuple(pieces), *_scaled((self.low95, self.high95), factor), side)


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
