"""The value of a formula, and the value of one of its quantities that gives a measured result."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise

import numpy as np

from flavorsum.data import ckm
from flavorsum.errors import FlavorsumError
from flavorsum.model.expression import Expression
from flavorsum.model.inputs import Uncertain, central, error, rounded, through
from flavorsum.model.quantity import Formula, Kind, Quantity

CLEAR_OF_ZERO = 2  # standard deviations
_GRID = 400
_NEWTON_STEPS = 50


class UncertainEvaluation:
    """The value of an expression with its linear error.

    If it `is_strict`, a quotient or root that has no meaningful error is refused.
    """

    def __init__(
        self,
        formula: Formula,
        quantities: Mapping[Quantity, Uncertain],
        parameters: Mapping[str, Uncertain],
        is_strict: bool = False,
    ) -> None:
        self._symbols = {symbol: quantities[x] for symbol, x in formula.quantities.items()}
        self._parameters = parameters
        self._is_strict = is_strict
        self.value: Uncertain = self._of(formula.expression)

    def _of(self, node: Expression) -> Uncertain:
        from uncertainties import umath

        if node in self._symbols:
            return self._symbols[node]
        if node.free_symbols.isdisjoint(self._symbols):
            if node.is_Rational:
                return float(node)
            return through(partial(ckm.real_value, node), self._parameters)
        if node.is_Add or node.is_Mul:
            # CKM elements are combined first, as their phases may cancel.
            constant, rest = node.as_independent(*self._symbols, as_Add=node.is_Add)
            parts = [self._of(x) for x in (constant, *node.func.make_args(rest))]
            return sum(parts) if node.is_Add else math.prod(parts)
        if node.is_Pow:
            return self._power(*node.args)
        argument = self._of(node.args[0])
        name = type(node).__name__
        if name in ("Abs", "conjugate", "re"):
            return -argument if name == "Abs" and central(argument) < 0 else argument
        if name == "cot":  # SymPy's name for tan(π/2 − x)
            return 1 / umath.tan(argument)
        if name not in ("exp", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh"):
            raise FlavorsumError(f"it amounts to the function {name}, which we cannot evaluate")
        return getattr(umath, name)(argument)

    def _power(self, base: Expression, exponent: Expression) -> Uncertain:
        value = self._of(base)
        if exponent.is_Integer and exponent > 0:
            return value ** int(exponent)
        size = abs(central(value)) if exponent.is_Integer else central(value)
        if size <= CLEAR_OF_ZERO * error(value) * self._is_strict:
            shown = rounded(value) if error(value) else f"{central(value):g}"
            verb = "divides by" if exponent.is_Integer else "takes the root of"
            raise FlavorsumError(f"it {verb} {base} = {shown}, which is not clear of zero")
        return value ** (int(exponent) if exponent.is_Integer else float(exponent))


def only_root(gap: Callable[[float], float], kind: Kind, typical: float | None) -> float:
    """Return the one value in the range of a kind at which the gap closes."""
    from scipy.optimize import brentq

    def safe(x: float) -> float:
        try:
            return gap(x)
        except (FlavorsumError, ArithmeticError, ValueError):
            return math.nan

    if kind.low < 0:
        grid = np.linspace(kind.low, kind.high, _GRID)
    else:
        low, high = (
            (1e-15, 1.0) if kind.high == 1 else (typical / 1e3, typical * 1e3) if typical else (1e-26, 1e9)
        )
        grid = np.geomspace(low, high, _GRID)
    roots = []
    for (a, left), (b, right) in pairwise((x, safe(x)) for x in grid.tolist()):
        if left * right < 0 or right == 0:
            root = brentq(lambda x: np.nan_to_num(safe(x)), a, b, xtol=1e-14 * (b - a))
            roots += [root] * (abs(safe(root)) <= 1e-6 * max(abs(left), abs(right)))  # not a pole
    if len(roots) != 1:
        raise FlavorsumError(f"it gives {'more than one' if roots else 'no possible'} {kind.noun}")
    return float(roots[0])


def root_near(gap: Callable[[Uncertain], Uncertain], start: float, kind: Kind) -> Uncertain:
    """Return a root by Newton's method, whose last step carries the errors of everything else in the gap."""
    from uncertainties import ufloat

    point = start
    for _ in range(_NEWTON_STEPS):
        probe = ufloat(point, 1.0)
        root = point - gap(point) / gap(probe).derivatives[probe]
        if abs(central(root) - point) <= 1e-10 * (abs(point) + error(root)):
            return root
        point = central(root) if kind.low < 0 else max(central(root), point / 4)
    raise ArithmeticError("Newton's method did not converge")
