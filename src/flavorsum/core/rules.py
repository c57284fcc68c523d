"""Sum rules: one rule, the set listed at one order, and a relation that a user proposes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from numbers import Integral
from typing import Any, ClassVar, NamedTuple, overload

import numpy as np

from flavorsum.core.channel import ChannelTable, paired
from flavorsum.core.expression import Expression, LinearTerm
from flavorsum.errors import FlavorsumError, choice, quoted
from flavorsum.exact.matrix import SurdMatrix
from flavorsum.exact.rows import Array
from flavorsum.exact.surd import Surd

# Sum rules: one rule, and the set listed at one order.

Terms = tuple[tuple[int, Surd | Expression], ...]
MAX_SYMPY_ENTRIES = 5_000_000


@dataclass(frozen=True)
class AngleMatrix:
    """Rules over the channels whose coefficients contain a mixing angle."""

    rows: tuple[Terms, ...]
    width: int

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Terms]:
        return iter(self.rows)

    def row(self, index: int) -> Terms:
        return self.rows[index]

    def taken(self, places: Array) -> AngleMatrix:
        return AngleMatrix(tuple(self.rows[place] for place in places), self.width)

    def spelt(self, pattern: str) -> Iterator[list[str]]:
        text = cache(str)
        return ([pattern % (index, text(value)) for index, value in terms] for terms in self.rows)

    def to_scipy(self) -> Any:
        raise FlavorsumError("These rules contain a mixing angle. Use to_sympy() and substitute its value.")


@dataclass(frozen=True)
class Rule:
    """Σ coefficient · observable = O(ε^(order+1)), among CKM-free amplitudes or rates.

    `terms` pairs the index of a channel with its exact coefficient. Under SU(3) it may hold to `all_orders`.
    """

    kind: str
    order: int
    terms: Terms
    origin: str
    table: ChannelTable = field(compare=False, repr=False)
    position: int = field(compare=False, repr=False)
    all_orders: bool = False

    def __post_init__(self) -> None:
        if not self.terms:
            raise FlavorsumError("A rule needs at least one term.")


@dataclass(frozen=True, eq=False, repr=False)
class RuleSet:
    """The independent rules listed at one order. `certified` says that provably none is missing.

    Under SU(3), `highest` is the last order through which each rule holds, or None for all orders.
    """

    kind: str
    order: int
    table: ChannelTable
    coefficients: SurdMatrix | AngleMatrix
    origins: tuple[str, ...] | str
    certified: bool
    highest: tuple[int | None, ...] = ()

    rule_type: ClassVar[type[Rule]] = Rule

    def __len__(self) -> int:
        return len(self.coefficients)

    def __iter__(self) -> Iterator[Rule]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Rule: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Rule, ...]: ...
    def __getitem__(self, index: int | slice) -> Rule | tuple[Rule, ...]:
        if isinstance(index, slice):
            return tuple(self[i] for i in range(len(self))[index])
        position = range(len(self))[index]
        terms = self.matrix("channels").row(position)
        origin = self.origin(position)
        lasts = self.holds_through(position) is None
        return self.rule_type(self.kind, self.order, terms, origin, self.table, position, lasts)

    def __repr__(self) -> str:
        return f"<RuleSet: {len(self)} {self.kind} rules of {self.table.system} at order {self.order}>"

    @property
    def all_orders(self) -> bool:
        """Return whether there are rules, and they all hold to all orders."""
        return set(self.highest) == {None}

    def holds_through(self, position: int) -> int | None:
        """Return the order to which a rule is known to hold, or None for all orders."""
        return self.highest[position] if self.highest else self.order

    def broken_by(self, order: int) -> RuleSet:
        """Return the set without the rules that are known to hold through this higher order."""
        if not self.highest:
            return self
        places = [i for i, highest in enumerate(self.highest) if highest is not None and highest < order]
        return replace(
            self,
            coefficients=self.coefficients.taken(np.array(places, int)),
            origins=tuple(map(self.origin, places)),
            highest=tuple(self.highest[i] for i in places),
        )

    def origin(self, position: int) -> str:
        return self.origins if isinstance(self.origins, str) else self.origins[position]

    @cached_property
    def _over_channels(self) -> SurdMatrix | AngleMatrix:
        matrix = self.coefficients
        return (
            matrix
            if isinstance(matrix, AngleMatrix)
            else self.table.over_channels(self.kind, self.order, matrix)
        )

    def matrix(self, basis: str) -> SurdMatrix | AngleMatrix:
        if choice("basis", basis, ("channels", "paired")) == "channels":
            return self._over_channels
        paired(self.table, 'Use basis="channels".')
        return self.coefficients

    def exact_matrix(self) -> SurdMatrix:
        """Return the matrix over the channels, for rules that contain no mixing angle."""
        assert isinstance(self._over_channels, SurdMatrix)
        return self._over_channels

    def to_sympy(self, basis: str = "channels") -> Any:
        """Return the exact matrix, a row for each rule: over the channels, or over a/s or Δ/Σ if "paired"."""
        matrix = self.matrix(basis)
        return sympy_matrix(matrix, len(matrix), matrix.width)

    def to_scipy(self, basis: str = "channels") -> Any:
        """Return the matrix of `to_sympy` in floats, as a `scipy.sparse.csr_array`."""
        return self.matrix(basis).to_scipy()


def sympy_matrix(rows: Iterable[Terms], height: int, width: int) -> Any:
    import sympy

    if height * width > MAX_SYMPY_ENTRIES:
        raise FlavorsumError(
            f"A {height:,} × {width:,} SymPy matrix is past the limit of {MAX_SYMPY_ENTRIES:,} entries. Use "
            "to_scipy(), or index single rules."
        )
    entries = {(i, j): value for i, terms in enumerate(rows) for j, value in terms}
    exact = {value: sympy.sympify(value, strict=True) for value in set(entries.values())}
    return sympy.Matrix(sympy.SparseMatrix(height, width, {k: exact[v] for k, v in entries.items()}))


def checked_order(order: object) -> int:
    if isinstance(order, bool) or not isinstance(order, Integral) or int(order) < 0:
        raise FlavorsumError(f"{quoted(order)} is not an order of symmetry breaking. Use 0, 1, 2, …")
    return int(order)


# A linear relation that a user proposes, and the verdict on it.


class Interference(NamedTuple):
    """The amplitude of one channel times the conjugate of another's."""

    first: int
    second: int


@dataclass(frozen=True)
class Relation:
    """Σ terms = 0 among observables of one kind. A term's variable is a channel, or an `Interference`."""

    kind: str
    terms: tuple[LinearTerm, ...]


@dataclass(frozen=True)
class NonlinearRelation:
    """`difference` = 0, where each of the `variables` is an amplitude or a rate, with its kind."""

    kind: str
    difference: Expression
    variables: Mapping[Expression, tuple[str, int | Interference]]


@dataclass(frozen=True)
class Verdict:
    """The answer of `check`.

    `holds_through` is the last order at which a relation holds, or None if it never does. Under SU(3)
    it may hold to `all_orders`, and that number is then an order past which nothing changes.

    If reversing the phases of the particles in `flip` makes an amplitude relation hold further,
    `holds_through_if_flipped` says how far.

    `physical` and `integrated` say how the relation was read, and are None where that makes no
    difference. If it fails, `alternatives` are the other readings in which it holds. In one with
    `own_ckm`, each rate is divided by its own CKM elements, without a number such as the √2 of charm.
    A relation with K_S or K_L may hold only if the rate of the suppressed kaon is neglected, and its
    interference kept. Then `neglects_suppressed_kaon` is set. It `needs_assumption` if it holds less
    far without `neglect` and `kpw`.

    The verdict on a relation that is not linear `is_numerical`. Its rates are sums over partial waves,
    and `holds_through_in_one_wave` is set if it holds further without that sum.
    """

    holds_through: int | None
    flip: tuple[str, ...] = ()
    holds_through_if_flipped: int | None = None
    kind: str | None = field(default=None, compare=False)
    physical: bool | None = field(default=None, compare=False)
    integrated: bool | None = field(default=None, compare=False)
    alternatives: tuple[Verdict, ...] = field(default=(), compare=False)
    all_orders: bool = False
    own_ckm: bool = field(default=False, compare=False)
    neglects_suppressed_kaon: bool = field(default=False, compare=False)
    needs_assumption: bool = field(default=False, compare=False)
    is_numerical: bool = field(default=False, compare=False)
    holds_through_in_one_wave: int | None = field(default=None, compare=False)
