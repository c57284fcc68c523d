"""The rules of one kind at every order, with the order at which each channel starts and what to expect."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from flavorsum.exact.linear import kernel
from flavorsum.exact.matrix import SurdMatrix
from flavorsum.exact.rows import Array
from flavorsum.inference.breaking import Breaking
from flavorsum.model.channel import AMPLITUDE, RATE
from flavorsum.model.rules import Terms
from flavorsum.solver.check import holds_under_u_spin, needs_assumption
from flavorsum.solver.interface import Solver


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
