"""One basis for all orders, in which each rule holds as far as it can and has a short form.

It serves where rules can hold to all orders: under SU(3), and with selection rules.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from flavorsum.core.rules import AngleMatrix, RuleSet
from flavorsum.core.system import SU3, SYMMETRIES, System
from flavorsum.exact.linear import kernel, product, short_rows
from flavorsum.exact.matrix import SurdMatrix
from flavorsum.exact.modular import GrowingBasis
from flavorsum.exact.rows import Array, IntegerRows
from flavorsum.exact.sampled import RuleSearch, SampledSpace, vanishes
from flavorsum.solver.general import limits
from flavorsum.solver.general.angle import turn_rules
from flavorsum.solver.general.solver import GeneralSolver
from flavorsum.solver.interface import ASSUMPTION, NULL_SPACE, SELECTION_RULE, Settings
from flavorsum.solver.observables import ObservableMap
from flavorsum.su3.marks import ANY_BREAKING, Marks, breaking


class _Basis(NamedTuple):
    """For each rule: the last order through which it holds, and its place among the origins."""

    rules: SurdMatrix | AngleMatrix
    highest: Array
    origins: Array


class NestedSolver(GeneralSolver):
    """Order b lists every rule through b. From some order on, only the rules of all orders are left."""

    def __init__(self, system: System, settings: Settings) -> None:
        super().__init__(system, settings)
        self._marks = breaking(system.isospin_breaking)
        symmetries = [SYMMETRIES[key] for key in ("I", "U", "V", SU3)] if system.is_su3 else [NULL_SPACE]
        self._origins = [SELECTION_RULE, *symmetries] if system.has_selection_map else symmetries
        self._origins = self._origins + [ASSUMPTION] * bool(system.assumptions)
        self._ended: set[str] = set()
        self._bases: dict[str, _Basis] = {}

    def _under(self, kind: str, marks: Marks, orders: int) -> list[Array]:
        """Return, by order, the rules that hold with these marks and without the assumptions."""
        observable = ObservableMap(self._observable(kind).table.unassuming(), kind, marks)
        if not len(observable.columns):
            return [np.zeros((0, 0), np.int64)] * orders
        search = RuleSearch(partial(self._report_rank, kind))
        if not marks.counted:
            return [search.annihilator(observable.space(0))] * orders
        return [search.annihilator(observable.space(b)) for b in range(orders)]

    def _whatever_the_breaking(self, kind: str, orders: int) -> list[Array]:
        """Return, for each order, the rules that the selection rules alone give."""
        return self._under(kind, ANY_BREAKING, orders) if self.system.is_su3 else self._lasting(kind, orders)

    def _lasting(self, kind: str, orders: int) -> list[Array]:
        """Return, for each order, the rules of all orders."""
        return [self._span(kind, orders - 1)] * orders

    def _is_last(self, kind: str, span: Array) -> bool:
        if kind not in self._ended and (not len(span) or vanishes(span, self._to_all_orders(kind))):
            self._ended.add(kind)
        return kind in self._ended

    def _to_all_orders(self, kind: str) -> SampledSpace:
        """Return the values that any order of the breaking can give."""
        own = self._observable(kind)
        if not self.system.is_su3:
            return own.space(self.system.last_order)
        return ObservableMap(own.table, kind, self._marks.to_all_orders()).space(0)

    def _orders(self, kind: str) -> int:
        """Return how many orders it takes until the rules no longer change."""
        self._span(kind, self.system.last_order)  # fills self._spans
        return len(self._spans[kind])

    def all_orders_from(self, kind: str) -> int:
        counts = [self.count(kind, b) for b in range(self._orders(kind))]
        return counts.index(counts[-1])

    def counts(self, kind: str) -> list[int]:
        self.require_kind(kind)
        return [count for b in range(self.all_orders_from(kind) + 1) if (count := self.count(kind, b))]

    def count(self, kind: str, b: int) -> int:
        if self._is_turned(kind) and self.system.without:
            return len(self._through(kind, b))
        return len(self._span(kind, b))

    def _simpler_rules(self, kind: str, orders: int) -> list[Callable[[], list[Array]]]:
        """Return, by origin, a function for the rules of each order that need less than the whole symmetry.

        Those of the first subgroups often leave nothing for the others, which are then never sought.
        """
        found = [partial(self._whatever_the_breaking, kind, orders)] if self.system.has_selection_map else []
        for marks in self._marks.subgroups().values() if self.system.is_su3 else ():
            is_lasting = not marks.counted and not self.system.assumptions
            found.append(
                partial(self._lasting, kind, orders)
                if is_lasting
                else partial(self._under, kind, marks, orders)
            )
        if self.system.assumptions:
            found.append(partial(self._under, kind, self._marks, orders))
        return [cache(function) for function in found]

    def _nested(self, kind: str) -> tuple[Array, Array, Array]:
        """Return a basis of rules, with the highest order and the origin of each.

        From the highest order down, it takes the simplest rules that are new, those of a subgroup first.
        """
        orders = self._orders(kind)
        simpler = self._simpler_rules(kind, orders)
        basis = GrowingBasis(self._span(kind, 0).shape[1])
        taken: list[Array] = []
        highest = list[int]()
        origins = list[int]()
        for b in reversed(range(orders)):
            span = self._span(kind, b)
            vanishing = span[(span != 0).sum(axis=1) == 1].any(axis=0)
            self.report(kind, b, orders - 1 - b, orders)
            for origin in range(len(simpler) + 1):
                if len(basis.rows) == len(span):
                    break
                is_whole = origin == len(simpler)
                rules = span if is_whole else simpler[origin]()[b]
                # The rules of isospin are the same at each order.
                if len(rules) and (is_whole or not any(rules is x for x in taken)):
                    short = short_rows(rules)
                    candidates = _without_idle_terms(short, vanishing)
                    taken += [rules] if len(candidates) == len(short) else []
                    new = basis.extend(candidates, len(span) if is_whole else 0)
                    labels = np.full(len(new), origin)
                    if self.system.assumptions and is_whole and len(new):
                        # Some rules may not need the assumptions after all.
                        labels -= (product(new, kernel(simpler[-1]()[b]).T) == 0).all(axis=1)
                    highest = highest + [b] * len(new)
                    origins = origins + labels.tolist()
        return basis.rows, np.array(highest, int), np.array(origins, int)

    def _basis(self, kind: str) -> _Basis:
        if kind not in self._bases:
            self._bases[kind] = self._turned_basis(kind) if self._is_turned(kind) else self._plain_basis(kind)
        return self._bases[kind]

    def _plain_basis(self, kind: str) -> _Basis:
        observable = self._observable(kind)
        (rows, highest, origins) = self._nested(kind)
        weights = observable.weights[observable.columns]
        return _Basis(SurdMatrix(IntegerRows.from_dense(rows), weights), highest, origins)

    def _turned_basis(self, kind: str) -> _Basis:
        observable = self._observable(kind)
        limits.require_turned(observable.table)
        rows, highest, origins = self._nested(kind)
        rules, sources = turn_rules(IntegerRows.from_dense(rows), observable.amplitudes, self.table, -highest)
        shared = [set(origins[source].tolist()) for source in sources]
        whole = len(self._origins) - 1 - bool(self.system.assumptions)
        labels = [found.pop() if len(found) == 1 else max(whole, *found) for found in shared]
        return _Basis(
            rules, np.array([highest[source].min() for source in sources], int), np.array(labels, int)
        )

    def _through(self, kind: str, b: int) -> Array:
        """Return the places in the basis of the rules through an order."""
        basis = self._basis(kind)
        places = np.lexsort((-basis.highest, basis.origins))
        through: Array = places[basis.highest[places] >= min(b, self._orders(kind) - 1)]
        return through

    def _rules(self, kind: str, b: int) -> RuleSet:
        basis = self._basis(kind)
        places = self._through(kind, b)
        last = self.all_orders_from(kind)
        origins = tuple(self._origins[origin] for origin in basis.origins[places])
        highest = tuple(None if order >= last else order for order in basis.highest[places].tolist())
        return RuleSet(kind, b, self.table, basis.rules.taken(places), origins, True, highest)


def _without_idle_terms(rules: Array, vanishing: Array) -> Array:
    """Return the rules without those in which one of several terms, such as a mixing mass, is 0 alone."""
    terms = rules != 0
    kept: Array = rules[(terms.sum(axis=1) == 1) | ~terms[:, vanishing].any(axis=1)]
    return kept
