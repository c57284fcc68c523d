"""Amplitude rules of pure systems, from the closed forms."""

from functools import cached_property

import numpy as np

from flavorsum.core.channel import AMPLITUDE, PairedTable
from flavorsum.core.rules import RuleSet
from flavorsum.exact.linear import echelon
from flavorsum.exact.matrix import SurdMatrix
from flavorsum.exact.rows import Array, IntegerRows
from flavorsum.solver.pairs import limits
from flavorsum.su2 import lattice
from flavorsum.su2.counting import dimension
from flavorsum.su2.levels import weights

MAX_TIDIED_PAIRS = 64  # the folded rows are dense; where a person may read them, the echelon form is shown


def pair_units(table: PairedTable, kind: str, order: int) -> IntegerRows:
    """Return a rule for each pair variable of an order, except those that vanish by their definition."""
    columns = table.pairs(kind)
    return IntegerRows.units(columns.nonvanishing(table.pair_sign(kind, order)), len(columns.first))


class PureAmplitudes:
    def __init__(self, table: PairedTable) -> None:
        self.table = table
        self.t = table.system.spins
        self._rows: dict[int, IntegerRows] = {}

    @cached_property
    def weights(self) -> Array:
        """Return q(y) · w(y) for each pair."""
        system = self.table.system
        y = self.table.minus_signs[::2]
        final = [j for j, slot in enumerate(system.slots) if slot >= len(system.initial)]
        signed: Array = weights(self.t, y) * (1 - 2 * (y[:, final].sum(axis=1) % 2))
        return signed

    def rows(self, b: int) -> IntegerRows:
        if b not in self._rows:
            limits.require_amplitudes(self.t, [b])
            self._rows[b] = self._build(b)
        return self._rows[b]

    def _build(self, b: int) -> IntegerRows:
        t = self.t
        width = (len(self.table) + 1) // 2
        if b > dimension(t):
            return IntegerRows.units(np.arange(0), width)
        if b == 0:
            return pair_units(self.table, AMPLITUDE, 0)
        if t[0] > 1:
            folded = lattice.folded_rules(t, b)
            return IntegerRows.from_dense(echelon(folded) if width <= MAX_TIDIED_PAIRS else folded)
        if limits.by_steps(t, b):
            return lattice.next_lattice_rules(t, b, self.rows(b - 1))
        return lattice.lattice_rules(t, b)

    def rules(self, b: int, echelon_form: bool = False) -> RuleSet:
        rows = IntegerRows.from_dense(echelon(self.rows(b).dense())) if echelon_form else self.rows(b)
        origin = "conjugate pair" if b == 0 else "lattice subspace" if 1 in self.t else "folded lattice"
        return RuleSet(AMPLITUDE, b, self.table, SurdMatrix(rows, self.weights), origin, certified=True)
