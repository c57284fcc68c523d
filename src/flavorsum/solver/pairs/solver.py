"""Order b lists the rules of one parity: in a or Δ for even b, in s or Σ for odd b."""

from collections.abc import Iterable, Sequence
from functools import cached_property, partial

import numpy as np

from flavorsum.core.channel import AMPLITUDE, RATE, PairedTable
from flavorsum.core.rules import RuleSet
from flavorsum.core.system import HAMILTONIAN, System
from flavorsum.exact.matrix import SurdMatrix
from flavorsum.exact.rows import Array, IntegerRows
from flavorsum.solver.interface import Solver
from flavorsum.solver.pairs import limits
from flavorsum.solver.pairs.amplitudes import PureAmplitudes
from flavorsum.solver.pairs.rates import CompleteRates
from flavorsum.solver.pairs.squaring import SquaredRates
from flavorsum.su2 import counting
from flavorsum.su2.levels import pairs


class PairSolver(Solver):
    @cached_property
    def table(self) -> PairedTable:
        limits.require_table(self.system)
        return PairedTable(self.system, _paired_states(self.system))

    @cached_property
    def amplitudes(self) -> PureAmplitudes:
        return PureAmplitudes(self.table)

    @cached_property
    def _complete(self) -> CompleteRates:
        primes = limits.certifying_primes(self.table, self.settings.certify)
        return CompleteRates(self.table, primes, partial(self.report, RATE))

    @cached_property
    def _squared(self) -> SquaredRates:
        return SquaredRates(self.amplitudes)

    def require(self, kinds: Iterable[str], orders: Sequence[int] | None) -> None:
        t = self.system.spins
        wanted = range(sum(t) + 1) if orders is None else orders
        limits.require_table(self.system)
        if AMPLITUDE in kinds:
            limits.require_amplitudes(t, wanted)
        if RATE in kinds:
            limits.require_rates(t, self.method, wanted)

    def _rules(self, kind: str, b: int) -> RuleSet:
        if kind == AMPLITUDE:
            return self.amplitudes.rules(b)
        return (self._complete if self.method == "complete" else self._squared).rules(b)

    def count(self, kind: str, b: int) -> int:
        if kind != AMPLITUDE:
            return len(self.rules(kind, b))
        listed = counting.rules_listed(self.system.spins)
        return listed[b] if b < len(listed) else 0

    def counts(self, kind: str) -> list[int]:
        self.require_kind(kind)
        if kind == AMPLITUDE or self.method == "squaring":  # squaring is tried at every amplitude order
            return [self.count(kind, b) for b in range(counting.dimension(self.system.spins) + 1)]
        counts: list[int] = []
        while len(counts) < 2 or any(counts[-2:]):
            counts.append(self.count(kind, len(counts)))
        return counts[:-2]

    def amplitude_counts(self) -> tuple[int, list[int], list[int]]:
        t = self.system.spins
        return counting.channel_count(t), counting.rules_listed(t), counting.rules_through(t)

    def expected_terms(self, kinds: Iterable[str], orders: Sequence[int] | None) -> int:
        t = self.system.spins
        wanted = [b for b in orders or range(sum(t)) if b <= counting.dimension(t) and AMPLITUDE in kinds]
        pairs = (len(self.table) + 1) // 2
        return 2 * sum(
            counting.lattice_entries(t)[b] if 1 in t else self.count(AMPLITUDE, b) * (pairs if b else 1)
            for b in wanted
        )

    def is_certified(self, kind: str, b: int) -> bool:
        return kind == AMPLITUDE or self.rules(kind, b).certified

    def beyond_squaring(self, b: int) -> int | None:
        rules = self.rules(RATE, b)
        if not rules.certified:
            return None
        if not rules or b == 0 or (b == 1 and 1 in self.system.spins):
            return 0  # here both annihilate the same space
        is_quick = len(self.table) <= limits.max_squared(self.system.spins)
        return len(rules) - len(self._squared.rules(b)) if is_quick else None

    def rules_through(self, kind: str, b: int) -> SurdMatrix:
        parities = [self.rules(kind, order).exact_matrix() for order in (b, b + 1)]
        # The two have the same weights up to a sign.
        rows = np.concatenate([part.rows.dense() * np.sign(part.weights) for part in parities])
        return SurdMatrix(IntegerRows.from_dense(rows), abs(parities[0].weights))


def _paired_states(system: System) -> Array:
    t = system.spins
    first = pairs(system.spins)
    states = np.zeros((2 * len(first), len(system.multiplets)), np.int16, order="F")
    for y, slot, top in zip(first.T, system.slots, t, strict=True):
        if slot != HAMILTONIAN:
            crossed = slot < len(system.initial)
            states[int(crossed) :: 2, slot] = y
            states[int(not crossed) :: 2, slot] = top - y
    return states[: counting.channel_count(t)]
