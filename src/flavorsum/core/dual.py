"""Numbers that carry their exact derivatives, for many points at once, and expressions of them."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, reduce
from operator import add, mul
from typing import Any

import numpy as np

from flavorsum.core.expression import Expression
from flavorsum.errors import FlavorsumError
from flavorsum.exact.rows import Array

Value = Any
"""A `Dual`, or a plain real or complex number."""


@lru_cache(maxsize=4096)
def _union(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted({*first, *second}))


@lru_cache(maxsize=4096)
def _places(some: tuple[int, ...], every: tuple[int, ...]) -> slice | Array:
    """Return where some keys stand among more, as a slice where that is possible, which is quicker."""
    places = [every.index(key) for key in some]
    is_run = bool(places) and places == list(range(places[0], places[-1] + 1))
    return slice(places[0], places[-1] + 1) if is_run else np.array(places, int)


class Dual:
    """A `value` of shape (points,), with `slopes` of shape (keys, points) by the real variables `keys`."""

    __slots__ = ("keys", "slopes", "value")
    __array_priority__ = 1000

    def __init__(self, value: Array, slopes: Array, keys: tuple[int, ...]) -> None:
        self.value = value
        self.slopes = slopes
        self.keys = keys

    @staticmethod
    def variable(value: Array, key: int) -> Dual:
        return Dual(value, np.ones((1, len(value))), (key,))

    def slopes_by(self, keys: tuple[int, ...]) -> Array:
        """Return the slopes by more variables, among which are its own."""
        if keys == self.keys:
            return self.slopes
        slopes = np.zeros((len(keys), len(self.value)), self.slopes.dtype)
        slopes[_places(self.keys, keys)] = self.slopes
        return slopes

    def _common_keys(self, other: Dual) -> tuple[int, ...]:
        return self.keys if self.keys == other.keys else _union(self.keys, other.keys)

    def chained(self, value: Array, derivative: Value) -> Dual:
        """Return a function of this number, given its value and its derivative."""
        return Dual(value, self.slopes * derivative, self.keys)

    def __add__(self, other: Value) -> Dual:
        if not isinstance(other, Dual):
            return Dual(self.value + other, self.slopes, self.keys)
        keys = self._common_keys(other)
        return Dual(self.value + other.value, self.slopes_by(keys) + other.slopes_by(keys), keys)

    def __mul__(self, other: Value) -> Dual:
        if not isinstance(other, Dual):
            return self.chained(self.value * other, other)
        keys = self._common_keys(other)
        slopes = self.slopes_by(keys) * other.value + other.slopes_by(keys) * self.value
        return Dual(self.value * other.value, slopes, keys)

    __radd__ = __add__
    __rmul__ = __mul__

    def __pow__(self, exponent: float) -> Dual:
        return self.chained(self.value**exponent, exponent * self.value ** (exponent - 1))

    def __neg__(self) -> Dual:
        return self * -1

    def __sub__(self, other: Value) -> Dual:
        return self.__add__(-other)

    def __rsub__(self, other: Value) -> Dual:
        return (-self).__add__(other)

    def __truediv__(self, other: Value) -> Dual:
        return self.__mul__(other**-1)

    def __rtruediv__(self, other: Value) -> Dual:
        return (self**-1).__mul__(other)

    def __abs__(self) -> Dual:
        size = abs(self.value)
        return Dual(size, (self.slopes * self.value.conj()).real / np.maximum(size, 1e-300), self.keys)

    def conjugate(self) -> Dual:
        return Dual(self.value.conj(), self.slopes.conj(), self.keys)

    @property
    def real(self) -> Dual:
        return Dual(self.value.real, self.slopes.real, self.keys)

    @property
    def imag(self) -> Dual:
        return Dual(self.value.imag, self.slopes.imag, self.keys)


def phase(number: Value) -> Value:
    """Return the argument of a complex number, from −π to π."""
    if not isinstance(number, Dual):
        return float(np.angle(number))
    slopes = (number.slopes * number.value.conj()).imag / np.maximum(abs(number.value) ** 2, 1e-300)
    return Dual(np.angle(number.value), slopes, number.keys)


def _analytic(function: Callable[[Any], Any], derivative: Callable[[Any], Any]) -> Callable[[Value], Value]:
    def applied(number: Value) -> Value:
        if isinstance(number, Dual):
            return number.chained(function(number.value), derivative(number.value))
        return function(number).item()

    return applied


exp = _analytic(np.exp, np.exp)
_FUNCTIONS: dict[str, Callable[..., Value]] = {
    "Add": lambda *terms: reduce(add, terms),
    "Mul": lambda *factors: reduce(mul, factors),
    "Pow": pow,
    "Abs": abs,
    "arg": phase,
    "conjugate": lambda number: number.conjugate(),
    "re": lambda number: number.real,
    "im": lambda number: number.imag,
    "exp": exp,
    "weak": lambda angle: exp(1j * angle),
    "sin": _analytic(np.sin, np.cos),
    "cos": _analytic(np.cos, lambda x: -np.sin(x)),
    "tan": _analytic(np.tan, lambda x: np.cos(x) ** -2),
    "cot": _analytic(lambda x: 1 / np.tan(x), lambda x: -(np.sin(x) ** -2)),  # SymPy's for tan(π/2 − x)
    "atan": _analytic(np.arctan, lambda x: 1 / (1 + x**2)),
    "sinh": _analytic(np.sinh, np.cosh),
    "cosh": _analytic(np.cosh, np.sinh),
    "tanh": _analytic(np.tanh, lambda x: np.cosh(x) ** -2),
}


def unknown_functions(expression: Expression) -> list[str]:
    """Return the names of the functions in an expression that an `Evaluation` does not know."""
    name = type(expression).__name__
    own = [name] if expression.args and name not in _FUNCTIONS else []
    return own + [found for part in expression.args for found in unknown_functions(part)]


class Evaluation:
    """The values of expressions, given a function that returns the value of a symbol by its name.

    SymPy's own substitution is too slow to be called at each step of a minimisation.
    """

    def __init__(self, symbol: Callable[[str], Value]) -> None:
        self._symbol = symbol
        self._known: dict[Expression, Value] = {}

    def __call__(self, expression: Expression) -> Value:
        if expression not in self._known:
            self._known[expression] = self._computed(expression)
        return self._known[expression]

    def _computed(self, expression: Expression) -> Value:
        if isinstance(expression, int | float):
            return float(expression)
        if expression.is_Symbol:
            return self._symbol(expression.name)
        if not expression.args:
            return float(expression) if expression.is_extended_real else complex(expression)
        name = type(expression).__name__
        if name not in _FUNCTIONS:
            raise FlavorsumError(f"{expression} has the function {name}, which we cannot evaluate.")
        try:
            return _FUNCTIONS[name](*map(self, expression.args))
        except (ZeroDivisionError, OverflowError):
            return math.inf
