"""The account of a user's file: each row is used, or named with the reason."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from flavorsum.dataset.datum import Unused
from flavorsum.dataset.replaced import Replaced
from flavorsum.model.causes import Obstacle
from flavorsum.model.measurement import Estimate, Found, Missing, Reason
from flavorsum.model.system import System

if TYPE_CHECKING:
    from flavorsum.dataset.dataset import Dataset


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
