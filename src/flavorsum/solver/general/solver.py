"""Order b lists every rule that holds through b."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from flavorsum.errors import FlavorsumError
from flavorsum.exact import modular
from flavorsum.exact.linear import primitive, product, simplest_basis
from flavorsum.exact.matrix import SurdMatrix
from flavorsum.exact.rows import Array, IntegerRows
from flavorsum.model.channel import AMPLITUDE, ChannelTable
from flavorsum.model.rules import AngleMatrix, RuleSet
from flavorsum.model.system import System
from flavorsum.solver.general import limits
from flavorsum.solver.general.angle import turn_rules
from flavorsum.solver.general.channels import channel_table
from flavorsum.solver.interface import NULL_SPACE, Settings, Solver
from flavorsum.solver.observables import Observable


class GeneralSolver(Solver):
    def __init__(self, system: System, settings: Settings) -> None:
        if settings.method == "squaring":
            raise FlavorsumError(
                f"Squaring needs a complete system of single SU(2) irreps; use the complete set for {system}."
            )
        limits.require_table(system)
        super().__init__(system, settings)
        self._observables: dict[str, Observable] = {}
        self._spans: dict[tuple[str, int], Array] = {}

    @cached_property
    def table(self) -> ChannelTable:
        return channel_table(self.system)

    def require(self, kinds: Iterable[str], orders: Sequence[int] | None) -> None:
        """The limit on the table covers all orders."""

    def _is_turned(self, kind: str) -> bool:
        return kind == AMPLITUDE and self.system.angle is not None

    def _observable(self, kind: str) -> Observable:
        if kind not in self._observables:
            # A mixing angle ties dropped channels to kept ones, so they are eliminated after the turn.
            table = channel_table(self.system.replace(without=())) if self._is_turned(kind) else self.table
            self._observables[kind] = Observable(table, kind)
        return self._observables[kind]

    def _span(self, kind: str, b: int) -> Array:
        """Some integer basis of the rules through b, found among the rules through b − 1."""
        if (kind, b) not in self._spans:
            observable = self._observable(kind)
            sample, width = observable.sampler(b), len(observable.columns)
            if b > self.system.doublets or not width or (b and not len(self._span(kind, b - 1))):
                self._spans[kind, b] = np.zeros((0, width), np.int64)
            elif b == 0:
                self._spans[kind, b] = modular.annihilator(sample, width)
            else:
                lower = self._span(kind, b - 1)
                combinations = modular.annihilator(modular.restricted(sample, lower), len(lower))
                self._spans[kind, b] = primitive(product(combinations, lower))
        return self._spans[kind, b]

    def _rules(self, kind: str, b: int) -> RuleSet:
        observable = self._observable(kind)
        rows = IntegerRows.from_dense(simplest_basis(self._span(kind, b)))
        matrix: SurdMatrix | AngleMatrix
        if self._is_turned(kind):
            matrix = turn_rules(rows, observable.space, self.table)
        else:
            matrix = SurdMatrix(rows, observable.weights[observable.columns])
        return RuleSet(kind, b, self.table, matrix, NULL_SPACE, certified=True)

    def count(self, kind: str, b: int) -> int:
        if self._is_turned(kind) and self.system.without:
            return len(self.rules(kind, b))
        self.report(kind, b)
        return len(self._span(kind, b))

    def counts(self, kind: str) -> list[int]:
        self.require_kind(kind)
        counts: list[int] = []
        while count := self.count(kind, len(counts)):
            counts.append(count)
        return counts

    def amplitude_counts(self) -> tuple[int, list[int], list[int]]:
        counts = self.counts(AMPLITUDE)
        return len(self.table), counts, counts

    def rules_through(self, kind: str, b: int) -> SurdMatrix:
        matrix = self.rules(kind, b).exact_matrix()
        rows = IntegerRows.from_dense(matrix.rows.dense() * np.sign(matrix.weights))
        return SurdMatrix(rows, abs(matrix.weights))
