"""What every solver gives: one system's rules, each order computed when first asked for."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from flavorsum.core.channel import AMPLITUDE, CP, KINDS, RATE, ChannelTable
from flavorsum.core.progress import Progress, silent
from flavorsum.core.rules import RuleSet, checked_order
from flavorsum.core.system import System
from flavorsum.errors import FlavorsumError, choice
from flavorsum.exact.matrix import SurdMatrix

METHODS = ("complete", "squaring")
NULL_SPACE = "null space"
SELECTION_RULE = "selection rule"
ASSUMPTION = "needs the assumption"
LONG_WORK = 100  # channels


@dataclass(frozen=True)
class Settings:
    """The options of a solver.

    `set_type` lets a higher layer receive rule sets that can display themselves.
    """

    method: str = "complete"
    certify: int | None = None
    progress: Progress = silent
    set_type: type[RuleSet] = RuleSet


class Solver(ABC):
    def __init__(self, system: System, settings: Settings) -> None:
        self.system = system
        self.settings = settings
        self.method = settings.method
        self._sets: dict[tuple[str, int], RuleSet] = {}

    @property
    @abstractmethod
    def table(self) -> ChannelTable: ...

    @abstractmethod
    def _rules(self, kind: str, b: int) -> RuleSet: ...

    @abstractmethod
    def count(self, kind: str, b: int) -> int:
        """Return the number of rules listed at an order, with no more work than that takes."""

    @abstractmethod
    def counts(self, kind: str) -> list[int]:
        """Return the number of rules listed at each order, up to the last that has a rule."""

    @abstractmethod
    def rules_through(self, kind: str, b: int) -> SurdMatrix:
        """Return a basis of all rules through an order, over the channels."""

    @abstractmethod
    def require(self, kinds: Iterable[str], orders: Sequence[int] | None) -> None:
        """Refuse now what would be too large later."""

    @abstractmethod
    def amplitude_counts(self) -> tuple[int, list[int], list[int]]:
        """Return the number of channels and, by order, of amplitude rules listed and of all through it."""

    def expected_terms(self, kinds: Iterable[str], orders: Sequence[int] | None) -> int:
        """Return about how many terms the rules have, where that can be known and be very many, or else 0."""
        return 0

    def all_orders_from(self, kind: str) -> int | None:
        """Return the order whose rules, if any, hold to all orders. Under SU(2) alone all end, so
        it is None.
        """
        return None

    def is_certified(self, kind: str, b: int) -> bool:
        """Return whether provably no rule of this order is missing."""
        return True

    def beyond_squaring(self, b: int) -> int | None:
        """Return how many of an order's rate rules the squaring procedure misses, or None if not known."""
        return None

    def is_exhaustive(self, kind: str) -> bool:
        """Return whether provably no rule holds beyond the orders of `counts`."""
        end = len(self.counts(kind))
        return self.is_certified(kind, end) and self.is_certified(kind, end + 1)

    @property
    def kinds(self) -> tuple[str, ...]:
        return KINDS if len(self.system.hamiltonian.phases) == 2 else (AMPLITUDE, RATE)

    def require_kind(self, kind: str) -> None:
        if choice("kind of rule", kind, KINDS) not in self.kinds:
            raise FlavorsumError(
                f"CP rules need a Hamiltonian of two terms with different weak phases, and that of "
                f"{self.system} has {len(self.system.hamiltonian.phases)}. Use --cp with a charm or "
                "beauty decay that has a penguin term, or give two terms."
            )

    def rules(self, kind: str, order: int) -> RuleSet:
        self.require_kind(kind)
        b = checked_order(order)
        if (kind, b) not in self._sets:
            self.report(kind, b, 0, 1)
            found = self._rules(kind, b)
            self._sets[kind, b] = self.settings.set_type(
                kind, b, found.table, found.coefficients, found.origins, found.certified, found.highest
            )
        return self._sets[kind, b]

    def report(self, kind: str, b: int, done: int, total: int) -> None:
        if len(self.table) > LONG_WORK:
            self.settings.progress(f"{'CP' if kind == CP else kind} rules, order {b}", done, total)
