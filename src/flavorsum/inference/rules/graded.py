"""The rules of one kind at every order, and the size that their breaking is expected to have."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flavorsum.core.channel import AMPLITUDE, RATE
from flavorsum.core.rules import Terms
from flavorsum.core.system import SU3, System
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.exact.linear import kernel
from flavorsum.exact.matrix import SurdMatrix
from flavorsum.exact.rows import Array
from flavorsum.hadrons.further_terms import decays_through_photon
from flavorsum.solver.check import holds_under_u_spin, needs_assumption
from flavorsum.solver.interface import Solver

# The size that the breaking of a rule is expected to have.

ALPHA = 1 / 137.036
EPSILON = {"U": 0.3, "V": 0.3, "I": 0.01, SU3: 0.3, None: 0.3}
PHOTON = 0.3
"""J/ψ gives hadrons through one photon in 13.5% of its decays, and through three gluons in 64%."""


@dataclass(frozen=True)
class Breaking:
    """A power of ε, and never less than what `floor` gives. That alone is left from `all_orders_from` on.

    Under SU(3), a `photon` of this size breaks every rule that needs more than U-spin.
    """

    epsilon: float
    floor: float
    photon: float = 0.0
    all_orders_from: int | None = None

    @staticmethod
    def of(system: System, epsilon: float | None) -> "Breaking":
        if epsilon is not None and not (isinstance(epsilon, int | float) and 0 < epsilon < 1):
            raise FlavorsumError(f"The size of the breaking, {quoted(epsilon)}, must lie between 0 and 1.")
        is_exact_isospin = system.is_su3 and not system.isospin_breaking
        photon = PHOTON if decays_through_photon(system) and not any(system.hamiltonian.spins) else 0.0
        # A photon loop has spin 2 under isospin and V-spin, at first order in α. Under U-spin it has 0.
        floor = ALPHA if system.symmetry in ("I", "V") else EPSILON["I"] if is_exact_isospin else 0.0
        size = epsilon or max(EPSILON[system.symmetry], photon)
        return Breaking(size, floor, photon if is_exact_isospin else 0.0)

    def is_all_orders(self, order: int) -> bool:
        return self.all_orders_from is not None and order >= self.all_orders_from

    def beyond(self, order: int, start: int = 0) -> float:
        """Return the expected breaking of a rule through `order`, relative to rates that first appear at
        `start`.
        """
        floor = min(1.0, self.floor / self.epsilon ** (start / 2))  # their amplitudes are that small
        return floor if self.is_all_orders(order) else max(self.epsilon ** (order + 1 - start), floor)


# The rules of one kind at every order, with the order at which each channel starts and what to expect.


class GradedRules:
    """A rule is a row of integers over the channels, in the coordinates of its square-free matrix."""

    def __init__(self, solver: Solver, kind: str, breaking: Breaking) -> None:
        self._solver = solver
        self.kind = kind
        self.width = len(solver.table)
        self.breaking = replace(breaking, all_orders_from=solver.all_orders_from(kind))
        self.orders = range(len(solver.counts(kind)))

    @cached_property
    def _matrices(self) -> list[SurdMatrix]:
        return [self._solver.rules_through(self.kind, b).square_free() for b in self.orders]

    def up_to(self, order: int) -> "GradedRules":
        """Return the same rules without those that are listed at any higher order."""
        lower = copy(self)
        vars(lower).update(starts=self.starts, _matrices=self._matrices, orders=range(order + 1))
        return lower

    def through(self, order: int) -> Array:
        """Return a basis of all rules through an order."""
        return self._matrices[order].rows.dense()

    def listed(self, order: int) -> Array:
        """Return the rules that `derive` shows at an order, as rows."""
        rules = self._solver.rules(self.kind, order)
        rules = rules if rules.all_orders else rules.broken_by(order + 1)
        return rules.exact_matrix().square_free().rows.dense()

    def terms(self, order: int, rule: Array) -> Terms:
        return self._matrices[order].terms_of(rule)

    @cached_property
    def starts(self) -> Array:
        """Return, for each channel, the first order at which it does not vanish."""
        starts = np.zeros(self.width, int)
        for order in self.orders if self.kind != AMPLITUDE else ():
            starts += ~kernel(self.through(order)).any(axis=0)
        return starts

    def vanishing(self, order: int) -> Array:
        """Return the channels that vanish through an order."""
        return np.flatnonzero(self.starts > order)

    @property
    def never_start(self) -> Array:
        """Return the channels that vanish to all orders."""
        last = len(self.orders) - 1
        return self.vanishing(last) if self.breaking.is_all_orders(last) else np.arange(0)

    def needs_assumption(self, order: int, terms: Terms) -> bool:
        extent = None if self.breaking.is_all_orders(order) else order
        return needs_assumption(self._solver.table, self.kind, terms, extent)

    def says_only_small(self, order: int, rule: Array) -> bool:
        """Return whether all rates of a rule vanish at its order. It is then no test, as nothing sets a
        scale.
        """
        return self.kind == RATE and bool((self.starts[rule != 0] > order).all())

    def expected(self, order: int, rule: Array) -> float:
        """Return the size of its breaking relative to its terms or, if they vanish, to a rate that
        does not.
        """
        start = int(self.starts[rule != 0].min())
        size = self.breaking.beyond(order, start if start <= order else 0)
        if self.breaking.photon > size and self.kind == RATE and not self._is_of_u_spin(order, rule):
            return self.breaking.photon
        return size

    def _is_of_u_spin(self, order: int, rule: Array) -> bool:
        table = self._solver.table
        return holds_under_u_spin(
            table, rule, table.system.last_order if self.breaking.is_all_orders(order) else order
        )
