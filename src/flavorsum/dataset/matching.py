"""Which measurement stands for which channels of a system: the user's first, then the PDG's."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flavorsum.data import pdg
from flavorsum.dataset.modes import Known
from flavorsum.dataset.span import Form, Span, form_matrix
from flavorsum.exact import modular
from flavorsum.exact.rows import Array
from flavorsum.hadrons.final_states import Decay, conjugate, written
from flavorsum.hadrons.particles import Particle
from flavorsum.model.causes import Cause
from flavorsum.model.inputs import Inputs, central, error, rounded
from flavorsum.model.measurement import Estimate, Found, Limit, Missing
from flavorsum.model.quantity import FinalState

Channels = tuple[int, ...]
Standing = tuple[float, str, FinalState]


class Assumed(NamedTuple):
    """Rules that a number which assumes isospin must not test.

    `isospin` are those of isospin alone, if the system has any. `limit` are all of the symmetry limit, which
    the parts of one total must not test among themselves.
    """

    isospin: Array | None
    limit: Array


@dataclass(frozen=True)
class Matched:
    """The measurements of a system, matched to its channels.

    `found` has an entry for each channel, and `sums` those for several together.

    Whatever the flavor symmetry does, the `equal` channels are so and the `forbidden` ones vanish.
    `bounds` are measured sums that cannot be used as such, and so only bound their channels. Among numbers
    that assume isospin and are equally precise, the channel of the lower `standing` counts. The user's rows
    give the `preferred` channels and `own_sums`.
    """

    width: int
    found: dict[int, Found]
    sums: dict[Channels, Estimate] = field(default_factory=dict)
    equal: Sequence[tuple[int, int]] = ()
    preferred: frozenset[int] = frozenset()
    forbidden: Sequence[int] = ()
    bounds: dict[Channels, Estimate] = field(default_factory=dict)
    own_sums: frozenset[Channels] = frozenset()
    assumed: Assumed | None = None
    standing: Mapping[int, Standing] = field(default_factory=dict)

    @cached_property
    def identities(self) -> list[Form]:
        pairs = [
            {first: 1, second: -1} for first, second in self.equal if not {first, second} <= self.preferred
        ]
        return [*({index: 1} for index in self.forbidden), *pairs]

    @cached_property
    def forms(self) -> list[tuple[Form, Estimate | None]]:
        """The forms with their values, in the order in which they count. The value of an identity is None."""
        singles: dict[Channels, Estimate] = {
            (i,): x for i, x in self.found.items() if isinstance(x, Estimate)
        }
        ranked = sorted({**singles, **self.sums}.items(), key=self._rank)
        forms: list[tuple[Form, Estimate | None]] = [(form, None) for form in self.identities]
        for channels, estimate in ranked:
            form = dict.fromkeys(channels, 1)
            if not (estimate.assumes_isospin and self._would_test_itself(form, estimate, forms)):
                forms.append((form, estimate))
        return forms

    def _rank(self, entry: tuple[Channels, Estimate]) -> tuple[bool, bool, bool, float, list[Standing]]:
        channels, estimate = entry
        value = Inputs().estimate(estimate) if estimate.assumes_isospin else 0.0
        standing = sorted(
            self.standing[i] for i in channels if estimate.assumes_isospin and i in self.standing
        )
        of_lifetime = standing[0][0] if standing and math.isfinite(standing[0][0]) else 0.0
        spread = round(math.hypot(error(value) / (central(value) or 1), of_lifetime), 9)
        is_users = channels in self.own_sums or (len(channels) == 1 and channels[0] in self.preferred)
        return not is_users, estimate.assumes_isospin, len(channels) > 1, spread, standing

    def _would_test_itself(
        self, form: Form, estimate: Estimate, earlier: Sequence[tuple[Form, Estimate | None]]
    ) -> bool:
        if self.assumed is None:
            return False
        isospin, limit = self.assumed
        if isospin is not None:
            return self._follows(form, isospin, [other for other, _ in earlier])
        twins = [other for other, x in earlier if x and x.inputs == estimate.inputs]
        return bool(twins) and self._follows(form, limit, [*self.identities, *twins])

    def _follows(self, form: Form, rules: Array, others: Sequence[Form]) -> bool:
        rows = np.concatenate([rules, form_matrix([*others, form], self.width)])
        return len(rows) - 1 not in modular.independent(rows)

    @cached_property
    def span(self) -> Span:
        return Span([form for form, _ in self.forms], self.width)

    def order(self, form: int) -> tuple[int, list[int]]:
        """Return a key that sorts the forms by their channels, wherever their values come from."""
        channels = sorted(self.forms[form][0])
        return len(channels), channels

    @property
    def used(self) -> list[Estimate]:
        return [estimate for index in self.span.used if (estimate := self.forms[index][1])]

    def is_set_aside(self, *channels: int) -> bool:
        """Return whether the value listed for a channel or a sum is not used, as it assumes isospin."""
        found = self.sums.get(channels) or self.found[channels[0]]
        is_fixed = self.span.contains(form_matrix([dict.fromkeys(channels, 1)], self.width))[0]
        return isinstance(found, Estimate) and not is_fixed

    def behind(self, rule: Mapping[int, float]) -> list[Estimate]:
        """Return the measurements that enter a combination of channels."""
        shares: defaultdict[int, float] = defaultdict(float)
        for index, coefficient in rule.items():
            for form, share in self.span.solution.get(index, {}).items():
                shares[form] += coefficient * share
        return [x for form, share in shares.items() if abs(share) > 1e-9 and (x := self.forms[form][1])]


def sharing_entries(decays: Mapping[int, Decay], found: Mapping[int, Found]) -> Iterator[tuple[int, int]]:
    """Yield the pairs of conjugate channels for which a table has one entry."""
    places: dict[tuple[Particle, frozenset[FinalState], Found], int] = {}
    for index, (parent, state, _) in decays.items():
        mirrored = conjugate(state) if parent.antiparticle == parent.name else state
        if isinstance(found.get(index), Estimate):
            first = places.setdefault((parent, frozenset([state, mirrored]), found[index]), index)
            if first != index:
                yield first, index


@dataclass(frozen=True)
class Entries:
    """What a table has for single channels, for `sums` of them, and for sums that have other channels too.

    `limits` are on one channel or on a sum. The user's rows give the channels `covered`, and `own_sums`.
    """

    found: dict[int, Found]
    sums: dict[Channels, Estimate] = field(default_factory=dict)
    bounds: dict[Channels, Estimate] = field(default_factory=dict)
    limits: dict[Channels, Limit] = field(default_factory=dict)
    covered: frozenset[int] = frozenset()
    own_sums: frozenset[Channels] = frozenset()

    def mapped(self, change: Callable[[Found], Found]) -> "Entries":
        """Return the entries with each value changed. A sum that is left without a value is dropped."""

        def changed(sums: dict[Channels, Estimate]) -> dict[Channels, Estimate]:
            every = {channels: change(total) for channels, total in sums.items()}
            return {channels: x for channels, x in every.items() if isinstance(x, Estimate)}

        found = {index: change(x) for index, x in self.found.items()}
        return replace(self, found=found, sums=changed(self.sums), bounds=changed(self.bounds))


def look_up(decays: Mapping[int, Decay], known: Callable[[Particle], Known]) -> Entries:
    """Return what a table has for some decays."""
    entries = Entries({})
    for parent, places in _by_parent(decays):
        for states, value in sorted(known(parent).items(), key=lambda item: -len(item[0])):
            if inside := tuple(sorted(places[state] for state in states if state in places)):
                _enter(entries, inside, written(parent.name, states), len(states), value)
    return entries


def _enter(entries: Entries, inside: Channels, name: str, size: int, value: Found) -> None:
    """Add the entry for a sum of `size` final states, of which the channels `inside` are ours."""
    if isinstance(value, Missing) and value.limit:
        entries.limits[inside] = value.limit
    if size > 1:
        entries.found.update(dict.fromkeys(inside, only_summed(name, value)))
        if isinstance(value, Estimate):
            (entries.sums if len(inside) == size else entries.bounds)[inside] = value
    elif isinstance(value, Estimate) or value.is_listed or inside[0] not in entries.found:
        entries.found[inside[0]] = value


def _by_parent(decays: Mapping[int, Decay]) -> Iterator[tuple[Particle, dict[FinalState, int]]]:
    """Yield each parent with its channels by final state.

    A parent comes twice if the system has its antiparticle too, as tables list both as one.
    """
    groups: defaultdict[tuple[Particle, bool], dict[FinalState, int]] = defaultdict(dict)
    for index, (parent, state, is_mirrored) in decays.items():
        groups[parent, is_mirrored][state] = index
    return ((parent, places) for (parent, _), places in groups.items())


def only_summed(modes: str, value: Found) -> Missing:
    if isinstance(value, Missing):
        return value.reworded(f"for the sum {modes}, {value.reason}", 1)
    size = "as a ratio" if value.free_inputs else rounded(Inputs().estimate(value))
    return Missing(f"{value.source} is the sum {modes}, {size}", True, sources=value.sources)


def not_listed() -> Missing:
    return Missing(f"not listed in PDG {pdg.edition()}", cause=Cause.NOT_LISTED)
