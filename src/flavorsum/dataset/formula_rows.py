"""A row that gives a formula, such as a ratio, solved for one of its quantities."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from flavorsum.core.expression import Expression
from flavorsum.core.measurement import Estimate, Measurement, Uncertain, central, error, rounded, through
from flavorsum.core.quantity import B, Formula, Kind, Quantity
from flavorsum.dataset.replacements import value_of
from flavorsum.errors import FlavorsumError
from flavorsum.pdg import ckm

# The value of a formula, and the value of one of its quantities that gives a measured result.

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


# A row that gives a formula, such as a ratio, solved for one of its quantities.


@dataclass(frozen=True)
class FormulaEvaluator:
    """A formula as a function of the values of its `quantities`, followed by those of its `parameters`."""

    formula: Formula
    quantities: tuple[Quantity, ...]
    parameters: tuple[str, ...]

    def __call__(self, *numbers: Uncertain, is_strict: bool = False) -> Uncertain:
        quantities = dict(zip(self.quantities, numbers, strict=False))
        parameters = dict(zip(self.parameters, numbers[len(self.quantities) :], strict=True))
        return UncertainEvaluation(self.formula, quantities, parameters, is_strict).value


@dataclass(frozen=True)
class Solved:
    """The first quantity of a formula, as a function of the formula's value and of all else in it."""

    evaluate: FormulaEvaluator
    start: float

    def __call__(self, result: Uncertain, *others: Uncertain) -> Uncertain:
        gap = partial(_gap, self.evaluate, result, others)
        return root_near(gap, self.start, self.evaluate.quantities[0].kind)


def _gap(
    evaluate: FormulaEvaluator, result: Uncertain, others: Sequence[Uncertain], unknown: Uncertain
) -> Uncertain:
    return evaluate(unknown, *others) - result


def sides_of_ratio(formula: Formula) -> tuple[Quantity, Quantity] | None:
    """Return the numerator and the denominator, if the formula is the plain ratio of two like quantities."""
    return _two_sides(formula, formula.expression.as_powers_dict())


def sides_of_difference(formula: Formula) -> tuple[Quantity, Quantity] | None:
    """Return the first and the second term, if the formula is the plain difference of two like quantities."""
    return _two_sides(formula, formula.expression.as_coefficients_dict())


def _two_sides(formula: Formula, weights: Mapping[object, object]) -> tuple[Quantity, Quantity] | None:
    by_weight = {weight: formula.quantities.get(symbol) for symbol, weight in weights.items()}
    first = by_weight.get(1)
    second = by_weight.get(-1)
    if len(weights) == 2 and first and second and first.kind is second.kind:
        return first, second
    return None


def terms_of_sum(formula: Formula) -> list[Quantity] | None:
    """Return the terms, if the formula is a plain sum of branching fractions of one parent."""
    terms = list(formula.quantities.values())
    is_plain = formula.expression.is_Add and set(formula.expression.args) == set(formula.quantities)
    if is_plain and all(x.kind is B and x.initial == terms[0].initial for x in terms):
        return terms
    return None


def solved_for(
    target: Quantity,
    formula: Formula,
    result: Estimate,
    known: Mapping[Quantity, Estimate],
    parameters: Mapping[str, Measurement],
    typical: float | None,
) -> Estimate:
    """Return the value of the target at which the formula has its measured result."""
    estimate = _against_partner(target, formula, result, known)
    if estimate is None:
        evaluate = FormulaEvaluator(formula, (target, *known), tuple(parameters))
        arguments = [*known.values(), *map(Estimate.of, parameters.values())]
        if any(x.free_inputs for x in arguments):
            raise FlavorsumError("it has a quantity that is known only as a ratio")
        numbers = [central(value_of(x)) for x in arguments]
        gap = partial(_gap, evaluate, central(value_of(result)), numbers)
        solution = Solved(evaluate, only_root(gap, target.kind, typical))
        return Estimate.applying(solution, result, *arguments)
    value = central(value_of(estimate))
    if not estimate.free_inputs and not target.kind.low <= value <= target.kind.high:
        raise FlavorsumError(f"it gives no possible {target.kind.noun}")
    return estimate


def _against_partner(
    target: Quantity, formula: Formula, result: Estimate, known: Mapping[Quantity, Estimate]
) -> Estimate | None:
    """Return the target of a plain ratio or difference, as measured against the other quantity."""
    if sides := sides_of_difference(formula):
        step = result if target == sides[0] else result.scaled(-1)
        is_difference = True
    elif (sides := sides_of_ratio(formula)) and central(value_of(result)):
        step = result if target == sides[0] else Estimate.one(result.sources).over(result)
        is_difference = False
    else:
        return None
    (partner,) = known.values()
    sources = tuple(dict.fromkeys(result.sources + partner.sources))
    products = step.against(partner, is_difference).products
    return Estimate(products, sources, result.remarks, partner.from_chains, partner.assumes_isospin)
