"""The account of a user's file: what each row replaces, and why any is not used."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from flavorsum.core.measurement import Estimate, Found, Inputs, Limit, Missing, Reason, central, error
from flavorsum.core.reasons import Obstacle
from flavorsum.core.system import System
from flavorsum.dataset.datum import Unused
from flavorsum.dataset.replacements import value_of
from flavorsum.dataset.values import Values

if TYPE_CHECKING:
    from flavorsum.dataset.dataset import Dataset

# The user's rows beside the values of the PDG that they replace.

DISAGREEMENT = 3.0  # standard deviations
AGREEMENT = 2.0
LIKELY_SLIPS = {
    -1.0: "it is the PDG's value with the other sign",
    2.0: "it is twice the PDG's value, as for a sum with the conjugate or for K0 in place of K_S",
    0.5: "it is half the PDG's value, as for K_S in place of K0 or for one of two conjugate states",
}


class Replaced(NamedTuple):
    """A row and the PDG's value of the same quantity. A row that is a `limit` has no value."""

    quantity: str
    source: str
    value: float | None
    error: float | None
    limit: Limit | None
    pdg_value: float
    pdg_error: float
    pdg_source: str

    @property
    def sigma(self) -> float | None:
        """The distance between the two in standard deviations, or None if neither has an error."""
        if self.limit:
            return max(self.pdg_value, 0) / math.hypot(self.limit.error, self.pdg_error)
        return self._distance(1.0)

    def _distance(self, factor: float) -> float | None:
        spread = math.hypot(self.error or 0, factor * self.pdg_error)
        return abs((self.value or 0) - factor * self.pdg_value) / spread if spread else None

    @property
    def disagrees(self) -> bool:
        return (self.sigma or 0) > DISAGREEMENT

    @property
    def likely_cause(self) -> str | None:
        """A slip in typing that would make the two agree."""
        if not self.value or not self.pdg_value:
            return None
        slips = dict(LIKELY_SLIPS)
        if power := round(math.log10(abs(self.value / self.pdg_value))):
            slips[10.0**power] = f"it is the PDG's value times 10^{power}, so check its unit"
        factor = min(slips, key=lambda x: self._distance(x) or 0)
        return slips[factor] if (self._distance(factor) or 0) < AGREEMENT else None


def replaced_rows(values: Values) -> list[Replaced]:
    """Return each row for whose quantity the PDG has a value too."""
    found = []
    for row, listed in _pairs(values):
        if not isinstance(listed, Estimate) or not listed.sources:
            continue
        theirs = value_of(listed)
        pdg_side = central(theirs), error(theirs), listed.source
        if isinstance(row, Estimate):
            own = value_of(row)
            label = values.user.labels[row.source]
            found.append(Replaced(label, row.source, central(own), error(own), None, *pdg_side))
        elif row.limit:
            label = values.user.labels[row.limit.source]
            found.append(Replaced(label, row.limit.source, None, None, row.limit, *pdg_side))
    return found


def _pairs(values: Values) -> Iterator[tuple[Found, Found | None]]:
    for quantity, row in values.rows.items():
        yield row, _if_absolute(values.listed_value(quantity) or values.listed.of(quantity))
    for kind, measured in values.user.measured.items():
        for mode in measured.modes:
            yield mode.found, _if_absolute(values.listed_mode(kind, mode))
    for terms, total in values.sum_rows.items():
        yield total, _if_absolute(values.listed_sum(terms))
    sums = {total.source for total in values.sum_rows.values()}
    for formula, measurement in values.user.formulas:
        if measurement.source not in sums:
            yield Estimate.of(measurement), values.listed.of_formula(formula, Inputs())


def _if_absolute(found: Found | None) -> Found | None:
    return Missing("only a ratio") if isinstance(found, Estimate) and found.free_inputs else found


# The account of a user's file: each row is used, or named with the reason.


@dataclass(frozen=True)
class RowAccount:
    """What has become of the rows of the user's file, each by its source.

    The `unmatched` are about something else. The `unused` are about a system, and have that beside their
    reason. `remarks` and `columns` say how the others were read. The PDG has a value too for those that are
    `replaced`, with which they may be `averaged`.
    """

    unmatched: Mapping[str, str] = field(default_factory=dict)
    unused: Mapping[str, tuple[Reason, System]] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    replaced: tuple[Replaced, ...] = ()
    averaged: bool = False

    def uses(self, source: str) -> bool:
        """Return whether a row counts."""
        return source not in self.unmatched and source not in self.unused


def joined_accounts(accounts: Sequence[RowAccount]) -> RowAccount:
    """Return the account of several fits, in which a row is unused only if none of them uses it."""
    unused = {source: x for account in reversed(accounts) for source, x in account.unused.items()}
    unmatched = {source: x for account in reversed(accounts) for source, x in account.unmatched.items()}
    used = {source for source in (*unused, *unmatched) if any(x.uses(source) for x in accounts)}
    return RowAccount(
        {source: x for source, x in unmatched.items() if source not in used and source not in unused},
        {source: x for source, x in unused.items() if source not in used},
        tuple(dict.fromkeys(remark for x in accounts for remark in x.remarks)),
        tuple(dict.fromkeys(column for x in accounts for column in x.columns)),
        tuple({row.source: row for x in accounts for row in x.replaced}.values()),
        any(x.averaged for x in accounts),
    )


def account_of_rows(
    dataset: Dataset, used: Container[str], unused: Iterable[Unused] = (), known: Iterable[Found] = ()
) -> RowAccount:
    """Return what became of each row, given the sources that a command has `used`.

    `unused` and `known` have that command's own reasons.
    """
    user = dataset.user
    left = [source for source in user.labels if source not in used]
    reasons = dict(_reasons(dataset, unused, known)) if left else {}
    return RowAccount(
        user.unmatched,
        {source: (reasons.get(source, Obstacle.IDLE), dataset.table.system) for source in left},
        user.remarks,
        user.columns,
        tuple(dataset.replaced),
        dataset.choice.averages,
    )


def _reasons(
    dataset: Dataset, unused: Iterable[Unused], known: Iterable[Found]
) -> Iterator[tuple[str, Reason]]:
    """Yield sources with reasons. Of several reasons for one source, the last is the most telling."""
    matched = dataset.matched
    for found in (*matched.found.values(), *matched.sums.values(), *matched.bounds.values()):
        if isinstance(found, Estimate):
            yield from ((source, Obstacle.REDUNDANT) for source in found.sources)
    for replaced in dataset.replaced:
        if replaced.limit and dataset.choice.averages:
            yield replaced.source, Obstacle.NOT_AVERAGED
    for _, limit in dataset.user.formula_limits:
        yield limit.source, Obstacle.LIMIT_ON_FORMULA
    for found in (*dataset.known.values(), *known):
        if isinstance(found, Missing):
            yield from ((source, found) for source in found.sources)
    for row, reason in dataset.values.unsolved.items():
        yield row.measurement.source, reason
    for _, estimate, reason in unused:
        yield from ((source, reason) for source in estimate.sources)
    for source in dataset.left_out_sources:
        yield source, Obstacle.LEFT_OUT
