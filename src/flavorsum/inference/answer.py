"""The one form of every predicted number. Python, JSON and the documents all read it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

from flavorsum.core.channel import ChannelTable
from flavorsum.core.expression import Expression
from flavorsum.core.measurement import Estimate, Found, Measurement, Missing, Reason, central, error
from flavorsum.core.quantity import A_CP, B, C, Formula, Kind, Observed, S
from flavorsum.core.rules import Terms
from flavorsum.dataset.dataset import Dataset
from flavorsum.dataset.replacements import value_of
from flavorsum.dataset.rows import RowAccount, joined_accounts
from flavorsum.hadrons.final_states import cp_of_kaons
from flavorsum.hadrons.subjects import quantity_in
from flavorsum.inference.interval import Interval, Probe

if TYPE_CHECKING:
    from flavorsum.amplitudes.custom.table_check import ModelDoubts
    from flavorsum.inference.coverage import Coverage
    from flavorsum.inference.prior import SecondTerm, Size
    from flavorsum.reading.query import Query

Outcome = Interval | Reason
"""An interval, or why there is none."""


class Method(Enum):
    """How an answer is found. The value is its name in JSON."""

    RANDOM_BREAKING = "random breaking"
    SYMMETRY_LIMIT = "symmetry limit"
    MODEL = "model"
    BOUNDED_BREAKING = "bounded breaking"
    SUM_RULE = "sum rule"
    CONVEX_BOUNDS = "convex bounds"
    NATURAL_SIZE = "natural size"
    STATISTICAL = "statistical"
    COMBINED = "combined"


class Section(Enum):
    """Where the output has a target."""

    PREDICTIONS = "predictions"
    PARAMETERS = "parameters"
    COMBINATIONS = "combinations"
    RATIOS = "ratios"  # beside the branching fractions that were asked for


class Target(NamedTuple):
    """What an answer is about, in the channels of one system.

    It is a `quantity` or the phase shift of its channel, or else a user's `formula`. A sum rule may give
    only a sum of channels with `weights`, whose first is the quantity. With a `reference` it is the ratio
    to that. One `with_conjugate` is the sum of a rate and of that to the conjugate state.

    A fit has a `probe` for it, or else an `obstacle`. One that `needs_breaking` has both, as its rate
    vanishes in the symmetry limit.
    """

    name: str
    quantity: Observed | None = None
    formula: Formula | None = None
    reference: Expression | None = None
    weights: tuple[tuple[int, float], ...] = ()
    is_phase_shift: bool = False
    section: Section = Section.PREDICTIONS
    probe: Probe | None = None
    obstacle: Reason | None = None
    needs_breaking: bool = False
    with_conjugate: bool = False

    @staticmethod
    def of(quantity: Observed, table: ChannelTable) -> Target:
        """Return the target that is one quantity."""
        return Target(quantity.written(table), quantity)

    @property
    def kind(self) -> Kind | None:
        """Return the kind of its quantity, if it has one."""
        return self.quantity.kind if self.quantity else None

    @property
    def is_angle(self) -> bool:
        """Return whether it wraps around the circle."""
        return bool(self.probe and self.probe.is_angle)

    @property
    def is_fraction(self) -> bool:
        """Return whether it is a branching fraction, and no ratio of two."""
        return self.kind is B and self.reference is None

    @property
    def is_rate(self) -> bool:
        """Return whether it is a branching fraction or the ratio of two, or a multiple of either."""
        if not self.formula:
            return self.kind is B
        quantities = self.formula.quantities
        powers = self.formula.powers
        is_ratio = powers.keys() == quantities.keys() and sorted(powers.values()) in ([1], [-1, 1])
        return is_ratio and all(x.kind is B for x in quantities.values())

    @property
    def tested_kind(self) -> str:
        """Return the symbol of the kind whose coverage counts for it, which is empty for an expression."""
        if self.is_rate:
            return B.symbol
        quantity = self.quantity or (self.formula.single if self.formula else None)
        if not quantity or self.is_phase_shift:
            return ""
        return (A_CP if quantity.kind is C else quantity.kind).symbol


class Use(Enum):
    """What a measurement is to the answer that it stands beside."""

    MEASURED = auto()
    BY_ISOSPIN = auto()
    IN_SUM = auto()
    LEFT_OUT = auto()


class Known(NamedTuple):
    """What is measured of a target: a `value` with its `error`, `source` and `use`, or an upper `limit`.

    `entry` is what a table has in place of a value.
    """

    value: float | None = None
    error: float = 0.0
    source: str = ""
    use: Use | None = None
    limit: float | None = None
    entry: Missing | None = None

    @staticmethod
    def of(found: Found, use: Use, unit: Measurement | None = None) -> Known:
        """Return what an entry says of a quantity, or of its ratio to a `unit` that is not measured."""
        if isinstance(found, Missing):
            limit = found.limit.value if found.limit and found.limit.normalisation == unit else None
            return Known(limit=limit, entry=found if found.is_listed else None)
        if unit or found.free_inputs:
            return Known(source=found.source, use=use)
        value = value_of(found)
        return Known(central(value), error(value), found.source, use)

    @property
    def left_out(self) -> tuple[float, float] | None:
        """Return the value and its error, if the user has left them out."""
        return (self.value, self.error) if self.use is Use.LEFT_OUT and self.value is not None else None

    @property
    def is_measured(self) -> bool:
        """Return whether it is a value of the target itself."""
        return self.value is not None and self.use is not Use.IN_SUM

    def scaled(self, factor: float) -> Known:
        """Return what is known of a multiple of the quantity."""
        value = None if self.value is None else factor * self.value
        return self._replace(
            value=value, error=abs(factor) * self.error, limit=self.limit and factor * self.limit
        )


class Assumed(NamedTuple):
    """What a number assumes beyond its symmetry.

    `epsilon` is the size of the breaking in the sense of its method, which is that of `random_breaking` if
    there is one. `second_term` is the size of a random second weak term.
    """

    epsilon: float = 0.0
    random_breaking: Size | None = None
    second_term: Size | None = None
    has_model: bool = False


class ByRule(NamedTuple):
    """The sum rule behind an answer, with its `order` and `terms`, and the two parts of the error.

    If the answer `is_mean`, other rules count too. This one would give the value and the error `alone`,
    which may be no possible value. The breaking error has been multiplied by `scale`.
    """

    order: int
    terms: Terms
    experimental_error: float = 0.0
    breaking_error: float = 0.0
    is_mean: bool = False
    alone: tuple[float, float] | None = None
    is_possible_alone: bool = True
    scale: float = 1.0
    holds_to_all_orders: bool = False
    inputs: tuple[Estimate, ...] = ()


class ByDiagrams(NamedTuple):
    """The `system` and the `symmetry` of random diagrams, and how many `measurements` and `limits` they have.

    `members` are the multiplets in that name, each with its particles.
    If the target `has_limit`, or is part of a measured total, `unbounded` is the value without that.
    """

    system: str
    symmetry: str
    measurements: int
    limits: int
    members: tuple[tuple[str, tuple[str, ...]], ...] = ()
    unbounded: float | None = None
    has_limit: bool = False


class Concern(Enum):
    """A caution that needs no figure."""

    OTHER_SYMMETRY = auto()
    RESTS_ON_CKM_FIT = auto()
    IDLE_SECOND_TERM = auto()
    HALF_OF_KAON = auto()
    UNCONSTRAINED = auto()
    NEEDS_ASSUMPTION = auto()


class AboveSum(NamedTuple):
    """The value is above a measured sum, from `source`, of which it is a part."""

    source: str


class Unexplained(NamedTuple):
    """The measurement called `name` is so many `sigmas` from what the others give, even with breaking."""

    name: str
    sigmas: float


class MovedNormalisation(NamedTuple):
    """A fraction and its ratio give an `implied` value to the mode called `name`, unlike its `known` one."""

    name: str
    implied: float
    known: Known


@dataclass(frozen=True)
class Answer:
    """The `outcome` for a `target` in the channels of `table`, beside what is `known` of it.

    `coverage` is how often such errors have held, if that is tested. `rests_on` are the measurements that
    matter most, and `sources` their entries. If there is no value, `wanted` are some whose measurement would
    give one. `parts` are the answers of the single methods that were chosen from or combined, and `rivals`
    are those that disagree. `predict` adds the `query`, and the account of the user's `rows`.
    """

    target: Target
    table: ChannelTable = field(repr=False)
    method: Method
    outcome: Outcome
    known: Known = Known()  # noqa: RUF009
    assumed: Assumed = Assumed()  # noqa: RUF009
    cautions: tuple[Concern | AboveSum | Unexplained | MovedNormalisation | ModelDoubts, ...] = ()
    rule: ByRule | None = None
    diagrams: ByDiagrams | None = None
    coverage: Coverage | None = None
    rests_on: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    wanted: tuple[str, ...] = ()
    parts: tuple[Answer, ...] = ()
    rivals: tuple[Answer, ...] = ()
    query: Query | None = None
    rows: RowAccount | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        """Take a measured angle in the turn that is nearest to the answer."""
        if self.target.is_angle and self.interval and self.known.value is not None:
            middle = (self.interval.low + self.interval.high) / 2 if self.value is None else self.value
            turns = round((middle - self.known.value) / math.tau)
            object.__setattr__(self, "known", self.known._replace(value=self.known.value + turns * math.tau))

    @property
    def interval(self) -> Interval | None:
        """Return its interval, if it has one."""
        return self.outcome if isinstance(self.outcome, Interval) else None

    @property
    def reason(self) -> Reason | None:
        """Return why it has no interval, or None if it has one."""
        return None if isinstance(self.outcome, Interval) else self.outcome

    @property
    def value(self) -> float | None:
        """Return its best value, if it has one."""
        return self.interval.value if self.interval else None

    @property
    def is_range(self) -> bool:
        """Return whether its method gives what is allowed, and no probability."""
        return self.method in (Method.BOUNDED_BREAKING, Method.CONVEX_BOUNDS)

    @property
    def is_above_limit(self) -> bool:
        """Return whether all of its interval is above the published limit."""
        return bool(self.interval and self.known.limit and self.interval.low > self.known.limit)

    @property
    def sigma(self) -> float | None:
        """Return how many standard deviations it is from its measurement, or None unless both are values."""
        interval = self.interval
        measured = self.known.value
        if not interval or interval.centre is None or measured is None or not self.known.is_measured:
            return None
        if self.is_between_solutions:
            return None
        return interval.distance(
            Interval.normal(measured, self.known.error), self.target.is_rate, is_measured=True
        )

    @property
    def is_between_solutions(self) -> bool:
        """Return whether its measurement lies in a gap, so that the distance of the two is not known."""
        known = self.known
        if not self.interval or known.value is None or not known.is_measured:
            return False
        return self.interval.has_in_gap(known.value, known.error)

    @property
    def misses_measurement(self) -> bool:
        """Return whether the value that was left out is over two of its errors outside the 95% interval."""
        if not self.known.left_out or not self.interval or self.target.is_angle:
            return False
        value, spread = self.known.left_out
        return max(self.interval.low95 - value, value - self.interval.high95) > 2 * spread

    def as_quoted(self) -> Answer:
        """Return the answer without a central value if it is a range."""
        if self.interval and self.is_range:
            return replace(self, outcome=self.interval._replace(value=None, at_bound=0))
        return self

    def as_limit(self) -> Answer:
        """Return the answer without a central value if that is at a physical bound."""
        if self.interval and self.interval.at_bound:
            return replace(self, outcome=self.interval._replace(value=None))
        return self

    def cautioned(
        self, *cautions: Concern | AboveSum | Unexplained | MovedNormalisation | ModelDoubts
    ) -> Answer:
        """Return the answer with further cautions."""
        return replace(self, cautions=(*self.cautions, *cautions))

    def beside(self, known: Known) -> Answer:
        """Return the answer beside a measurement, or beside any other entry if it has none yet."""
        if self.known != Known() and not known.is_measured:
            return replace(self, known=self.known._replace(entry=self.known.entry or known.entry))
        return replace(self, known=known, parts=tuple(replace(x, known=known) for x in self.parts))

    def with_second_term(self, second: SecondTerm | None) -> Answer:
        """Return an answer that was found from the leading weak term alone, with an error for the second."""
        quantity = self.target.quantity
        if not second or not quantity or not self.interval:
            return self
        widened = second.widened(self.interval, quantity.kind, int(self.table.twice_m[quantity.channel]))
        if widened is self.interval:
            return self
        return replace(self, outcome=widened, assumed=self.assumed._replace(second_term=second.size))

    def of_multiple(self, quantity: Observed, factor: float) -> Answer:
        """Return the answer for a quantity that is a multiple of this one, as C is of A_CP."""
        return self._scaled(
            self.target._replace(name=quantity.written(self.table), quantity=quantity), factor
        )

    def with_conjugate(self) -> Answer:
        """Return the answer for the sum of a rate and of the equal one to the conjugate state."""
        name = f"{self.target.name.removesuffix(')')} + c.c.)"
        return self._scaled(self.target._replace(name=name, with_conjugate=True), 2)

    def _scaled(self, target: Target, factor: float) -> Answer:
        diagrams = self.diagrams
        known = self.known if self.known.use is Use.IN_SUM else self.known.scaled(factor)
        return replace(
            self,
            target=target,
            outcome=self.interval.scaled(factor) if self.interval else self.outcome,
            known=known,
            diagrams=diagrams
            and diagrams._replace(unbounded=diagrams.unbounded and factor * diagrams.unbounded),
            parts=tuple(x._scaled(target, factor) for x in self.parts),
            rivals=tuple(x._scaled(target, factor) for x in self.rivals),
        )


def known_of(dataset: Dataset, target: Target) -> Known:
    """Return the measurement, the sum or the limit that a target can be set beside."""
    quantity = target.quantity
    if not quantity or target.is_phase_shift or target.reference is not None:
        return Known()
    if measured := _measured(dataset, quantity):
        return measured
    if quantity.kind is B and quantity.kaons and (seen := _as_seen(dataset, quantity)) != Known():
        return seen
    return _bounded(dataset, quantity)


def _measured(dataset: Dataset, quantity: Observed) -> Known | None:
    """Return the absolute value of a quantity, which may be listed with K_L in place of K_S."""
    for spelling in _spellings(dataset, quantity):
        sign = _sign_between(spelling, quantity)
        left_out = dataset.left_out.get(spelling)
        if left_out and not left_out.free_inputs:
            return Known.of(left_out.scaled(sign), Use.LEFT_OUT)
        value = dataset.known.get(spelling)
        if isinstance(value, Estimate) and not value.free_inputs:
            return Known.of(value.scaled(sign), Use.BY_ISOSPIN if value.assumes_isospin else Use.MEASURED)
    return None


def _spellings(dataset: Dataset, quantity: Observed) -> list[Observed]:
    if quantity.kind is B:
        return [quantity]
    return [quantity, *(x for x in (*dataset.left_out, *dataset.known) if _sign_between(x, quantity))]


def _bounded(dataset: Dataset, quantity: Observed) -> Known:
    """Return a measured sum that holds a quantity, or else its least upper limit."""
    for entry in dataset.entries:
        if entry.is_bound and quantity in entry.quantities:
            return Known.of(entry.estimate, Use.IN_SUM)
    missing = dataset.known.get(quantity)
    if isinstance(missing, Missing) and missing.absolute_limit:
        return Known(limit=missing.absolute_limit)
    limits = [x.limit for x in dataset.every_limit if quantity in x.quantities]
    return Known(limit=min((limit.value for limit in limits if not limit.normalisation), default=None))


def _sign_between(first: Observed, second: Observed) -> int:
    """Return the factor that turns one quantity into another with other kaons, or 0 if none does."""
    if first[:2] != second[:2]:
        return 0
    if first.kaons == second.kaons or not (first.kaons and second.kaons):
        return 1
    return cp_of_kaons(first.kaons) * cp_of_kaons(second.kaons) if first.kind is S else 0


def _as_seen(dataset: Dataset, rate: Observed) -> Known:
    """Return what is known of a mode with K_S or K_L, which the data set has only as its channel."""
    found = dataset.values.of(quantity_in(rate, dataset.table))
    if isinstance(found, Missing):
        return Known(limit=found.absolute_limit)
    is_left_out = rate._replace(kaons=()) in dataset.left_out and not found.free_inputs
    return Known.of(found, Use.LEFT_OUT) if is_left_out else Known()


def sources_of(estimates: Iterable[Estimate]) -> tuple[str, ...]:
    """Return the entries and the rows that some values are from."""
    return tuple(dict.fromkeys(source for estimate in estimates for source in estimate.sources))


def account_of(answers: Sequence[Answer]) -> RowAccount:
    """Return what has become of the user's rows. One that an answer is set beside has had its use."""
    account = joined_accounts([x.rows for x in answers if x.rows])
    beside = {source for x in answers if x.known.is_measured for source in x.known.source.split(", ")}
    return replace(
        account, unused={source: x for source, x in account.unused.items() if source not in beside}
    )
