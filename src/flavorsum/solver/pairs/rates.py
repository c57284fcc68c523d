"""The complete set of rate rules of a pure system: multipoles first, then whatever they miss."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from flavorsum.core.channel import RATE, PairedTable
from flavorsum.core.multiplet import irrep_name
from flavorsum.core.rules import RuleSet
from flavorsum.core.system import HAMILTONIAN, System
from flavorsum.exact import modular
from flavorsum.exact.linear import primitive, product, simplest_basis
from flavorsum.exact.matrix import SurdMatrix
from flavorsum.exact.rows import Array, IntegerRows, integer_type, largest
from flavorsum.exact.sampled import RuleSearch, SampledSpace
from flavorsum.solver.interface import NULL_SPACE
from flavorsum.solver.observables import ObservableMap
from flavorsum.solver.pairs import limits
from flavorsum.solver.pairs.amplitudes import pair_units
from flavorsum.su2.counting import lowest_order
from flavorsum.su2.multipoles import Ranks, multipole_ranks, multipole_rules


def rate_set(
    table: PairedTable, b: int, rows: IntegerRows, origins: tuple[str, ...] | str, certified: bool
) -> RuleSet:
    return RuleSet(RATE, b, table, SurdMatrix(rows, np.ones(rows.width, np.int64)), origins, certified)


def pair_rates(table: PairedTable, rules: Array) -> Array:
    """Return rules of one parity over the channels as rules over Δ or Σ.

    A rule stays true when identical multiplets are permuted, so its mean over the orderings of each
    integrated channel is a rule among integrated rates.
    """
    first, second = table.pairs(RATE)
    sizes = np.bincount(table.observed_as)[first] * (1 + (first == second))
    common = math.lcm(*np.unique(sizes).tolist())
    sums: Array = np.zeros(rules.shape[::-1], integer_type(largest(rules) * common))
    np.add.at(sums, table.observed_as, rules.T.astype(sums.dtype))
    means: Array = sums[first].T * (common // sizes.astype(sums.dtype))
    return means


class CompleteRates:
    def __init__(self, table: PairedTable, primes: int, report: Callable[[int, int, int], None]) -> None:
        self.table = table
        self.t = table.system.spins
        self.primes = primes
        self.report = report
        self.observable = ObservableMap(table, RATE)
        self._sets: dict[int, RuleSet] = {}

    def rules(self, b: int) -> RuleSet:
        if b not in self._sets:
            self._sets[b] = self._build(b)
        return self._sets[b]

    def _build(self, b: int) -> RuleSet:
        table = self.table
        units = pair_units(self.table, RATE, b)
        if b > sum(self.t):
            return rate_set(table, b, IntegerRows.units(np.arange(0), units.width), (), True)
        if b < 2 * lowest_order(self.t):
            return rate_set(table, b, units, "no amplitude at this order", True)
        if b == 2 * lowest_order(self.t):  # the leading term of a rate is even under conjugation
            return rate_set(table, b, units, "conjugate pair", True)
        limits.require_rates(self.t, "complete", [b])
        ranks = multipole_ranks(self.t, b)
        rules = pair_rates(table, multipole_rules(self.t, ranks, table.minus_signs))
        chosen = modular.independent(rules)
        rules = primitive(rules[chosen])
        origins = [describe(table.system, ranks[i]) for i in chosen]
        can_certify = self.primes and (b <= 2 or self.rules(b - 2).certified)
        others = self._others(b, rules, units) if can_certify else None
        if others is not None:
            rules = np.concatenate([rules, others])
            origins = origins + [NULL_SPACE] * len(others)
        return rate_set(table, b, IntegerRows.from_dense(rules), tuple(origins), others is not None)

    def _others(self, b: int, multipoles: Array, units: IntegerRows) -> Array | None:
        """Return the rules that complete the multipoles, or None if their coefficients are too long
        to find.
        """
        first, second = (self.observable.columns.searchsorted(side) for side in self.table.pairs(RATE))
        sign = self.table.pair_sign(RATE, b)
        report = partial(self.report, b)
        pairs = self.observable.space(b).mapped(
            len(first), lambda _, x: x.take(first, 1) + sign * x.take(second, 1)
        )
        lower = self._rows(b - 2) if b > 2 else units  # the rules lie among these

        def seen_by_lower(space: SampledSpace) -> SampledSpace:
            if b > 2:
                return space.seen_by(lower.dense())
            return space.mapped(len(lower), lambda _, x: x.take(lower.indices, 1))

        if RuleSearch(report).nullity_bound(seen_by_lower(pairs), len(multipoles)) == len(multipoles):
            return multipoles[:0]
        rest = pairs.with_free_columns(modular.independent(multipoles.T, len(multipoles)))
        try:
            found = RuleSearch(report).annihilator(seen_by_lower(rest), self.primes)
        except ArithmeticError:
            return None
        every = np.concatenate([multipoles, primitive(product(found, lower.dense()))])
        return simplest_basis(every, multipoles)

    def _rows(self, b: int) -> IntegerRows:
        matrix = self.rules(b).coefficients
        assert isinstance(matrix, SurdMatrix)
        return matrix.rows


def describe(system: System, ranks: Ranks) -> str:
    """Return where a multipole rule comes from, in words."""
    parts = sorted(
        ((rank, slot) for rank, slot in zip(ranks, system.slots, strict=True) if rank), key=lambda p: -p[0]
    )
    words = ", ".join(f"rank {rank} on {_slot_name(system, slot)}" for rank, slot in parts)
    return f"{'inclusive' if len(parts) == 1 else 'multipole'}, {words}"


def _slot_name(system: System, slot: int) -> str:
    if slot == HAMILTONIAN:
        return "the Hamiltonian"
    side, place = ("initial", slot) if slot < len(system.initial) else ("final", slot - len(system.initial))
    multiplets = getattr(system, side)
    multiplet = multiplets[place]
    name = f"the {side} {irrep_name(multiplet.spins[0])} {multiplet.name}".strip()
    return (
        f"{name} no. {multiplets[: place + 1].count(multiplet)}" if multiplets.count(multiplet) > 1 else name
    )
