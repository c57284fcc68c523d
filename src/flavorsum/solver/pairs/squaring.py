"""Rate rules by the squaring procedure of Gavrilova and Kong: sound, but often incomplete."""

import numpy as np

from flavorsum.core.channel import RATE
from flavorsum.core.rules import RuleSet
from flavorsum.exact import modular
from flavorsum.exact.linear import echelon, in_span, kernel, pivots, primitive
from flavorsum.exact.matrix import SurdMatrix
from flavorsum.exact.rows import Array, IntegerRows
from flavorsum.exact.sampled import RuleSearch, SampledSpace
from flavorsum.solver.pairs import limits
from flavorsum.solver.pairs.amplitudes import PureAmplitudes, pair_units
from flavorsum.solver.pairs.rates import pair_rates, rate_set


def square(reduced: Array, weights: Array) -> Array:
    """Return the rules among |x|² that follow from rules among x in echelon form: those that annihilate K ∘
    K.

    Basis and order are those of the null space of the interference terms, as Mathematica gives it.
    """
    width = reduced.shape[1]
    if not len(reduced):
        return reduced
    dependent = pivots(reduced)
    order = np.concatenate([np.setdiff1d(np.arange(width), dependent), dependent])
    solutions = kernel(reduced)[:, order]

    def sample(field: modular.Field, size: int) -> Array:
        x = field.matmul(field.random(size, len(solutions)), solutions)
        return field.reduce(x * x)

    rules = RuleSearch().annihilator(SampledSpace(width, sample))[:, order.argsort()].astype(object) * abs(
        weights
    )
    return primitive(rules[::-1] if len(solutions) > 1 else rules)


def square_matrix(matrix: SurdMatrix) -> SurdMatrix:
    rules = square(echelon(matrix.rows.dense()), matrix.weights)
    return SurdMatrix(IntegerRows.from_dense(rules), np.ones(matrix.width, np.int64))


class SquaredRates:
    def __init__(self, amplitudes: PureAmplitudes) -> None:
        self.amplitudes = amplitudes
        self.table = amplitudes.table
        self._squared: dict[int, Array] = {}

    def squared(self, b: int) -> Array:
        """Return the rules among |a|² or |s|² that carry over to Δ or Σ.

        They do if the next lower order has the same rules. A doublet ensures that; without one,
        the rules for which it fails are dropped, as they would be false.
        """
        if b not in self._squared:
            guarded = 1 not in self.amplitudes.t and b >= 2
            rules = echelon(self.amplitudes.rows(b).dense())
            if guarded and b % 2 == 0 and len(rules):
                rules = in_span(rules, self.amplitudes.rows(b - 1).dense())
            rules = square(rules, self.amplitudes.weights)
            if guarded and b % 2 == 1 and len(rules):
                rules = in_span(rules, self.squared(b - 1))
            self._squared[b] = rules
        return self._squared[b]

    def rules(self, b: int) -> RuleSet:
        table = self.table
        if b == 0:
            return rate_set(table, 0, pair_units(table, RATE, 0), "squaring", False)
        limits.require_rates(self.amplitudes.t, "squaring", [b])
        paired = self.squared(b).astype(object)
        rules = np.zeros((len(paired), len(table)), object)
        rules[:, ::2] = paired
        rules[:, table.conjugates[::2]] += table.pair_sign(RATE, b) * paired
        rules = pair_rates(table, rules)
        rules = echelon(rules) if table.system.integrated else rules[modular.independent(rules)]
        return rate_set(table, b, IntegerRows.from_dense(rules), "squaring", False)
