"""Which measurement stands for which channels of a system, as independent linear forms."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flavorsum.core.channel import RATE
from flavorsum.core.measurement import (
    Estimate,
    Found,
    Inputs,
    Limit,
    Measurement,
    Missing,
    central,
    error,
    rounded,
)
from flavorsum.core.quantity import FinalState
from flavorsum.core.reasons import Cause
from flavorsum.dataset import modes
from flavorsum.dataset.modes import ByFinalState
from flavorsum.dataset.replacements import value_of
from flavorsum.exact import modular
from flavorsum.exact.linear import echelon, kernel, pivots, primitive, product
from flavorsum.exact.rows import Array
from flavorsum.hadrons.final_states import NEUTRAL_KAONS, Decay, conjugate, written
from flavorsum.hadrons.names import find_particle
from flavorsum.hadrons.particles import Particle
from flavorsum.pdg import listings, properties
from flavorsum.solver.interface import Solver
from flavorsum.solver.selection import consequences

# Measurements as linear forms in the channels, and the rules that lie in their span.

ChannelForm = Mapping[int, int]
"""A coefficient for each of some channels."""


def form_matrix(forms: Sequence[ChannelForm], width: int) -> Array:
    matrix = np.zeros((len(forms), width), np.int64)
    for row, form in zip(matrix, forms, strict=True):
        row[list(form)] = list(form.values())
    return matrix


class Span:
    """What some forms fix. A form that follows from earlier ones is left out; `used` lists the others.

    `solution` writes a point with the measured values in terms of the forms. A channel that is not
    among its keys is 0 there. Adding any combination of the rows of `free` gives the other such points.
    """

    def __init__(self, forms: Sequence[ChannelForm], width: int) -> None:
        matrix = form_matrix(forms, width)
        self.used: list[int] = modular.independent(matrix).tolist()
        reduced = echelon(np.hstack([matrix[self.used], np.eye(len(self.used), dtype=np.int64)]))
        self.solution: dict[int, dict[int, Fraction]] = {
            channel: {
                form: Fraction(c, row[channel]) for form, c in zip(self.used, row[width:], strict=True) if c
            }
            for channel, row in zip(pivots(reduced).tolist(), reduced.tolist(), strict=True)
        }
        self.free = kernel(matrix[self.used])
        self.fixed = frozenset(np.flatnonzero(~self.free.any(axis=0)).tolist())

    def unknown_parts(self, rules: Array) -> Array:
        """Return how each rule changes along the free directions."""
        return product(rules, self.free.T)

    def contains(self, rules: Array) -> Array:
        inside: Array = ~(self.unknown_parts(rules) != 0).any(axis=1)
        return inside

    def testable(self, rules: Array) -> Array:
        """Return a basis of the combinations of independent rules that the forms fix."""
        return primitive(product(kernel(self.unknown_parts(rules).T), rules))


# Which measurement stands for which channels of a system: the user's first, then the PDG's.

Channels = tuple[int, ...]
Standing = tuple[float, str, FinalState]


class AssumedRules(NamedTuple):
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
    assumed: AssumedRules | None = None
    standing: Mapping[int, Standing] = field(default_factory=dict)

    @cached_property
    def identities(self) -> list[ChannelForm]:
        pairs = [
            {first: 1, second: -1} for first, second in self.equal if not {first, second} <= self.preferred
        ]
        return [*({index: 1} for index in self.forbidden), *pairs]

    @cached_property
    def forms(self) -> list[tuple[ChannelForm, Estimate | None]]:
        """The forms with their values, in the order in which they count. The value of an identity is None."""
        singles: dict[Channels, Estimate] = {
            (i,): x for i, x in self.found.items() if isinstance(x, Estimate)
        }
        ranked = sorted({**singles, **self.sums}.items(), key=self._rank)
        forms: list[tuple[ChannelForm, Estimate | None]] = [(form, None) for form in self.identities]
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
        self, form: ChannelForm, estimate: Estimate, earlier: Sequence[tuple[ChannelForm, Estimate | None]]
    ) -> bool:
        if self.assumed is None:
            return False
        isospin, limit = self.assumed
        if isospin is not None:
            return self._follows(form, isospin, [other for other, _ in earlier])
        twins = [other for other, x in earlier if x and x.inputs == estimate.inputs]
        return bool(twins) and self._follows(form, limit, [*self.identities, *twins])

    def _follows(self, form: ChannelForm, rules: Array, others: Sequence[ChannelForm]) -> bool:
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


def look_up(decays: Mapping[int, Decay], known: Callable[[Particle], ByFinalState]) -> Entries:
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
    return Missing(f"not listed in PDG {listings.edition()}", cause=Cause.NOT_LISTED)


# The branching fractions of a system as independent forms, with what the selection rules say of them.


class RateMatching:
    """The step that turns listed entries into rates that the rules can use.

    `lifetimes` are those of the parents, if there are several.
    """

    def __init__(self, solver: Solver, decays: Mapping[int, Decay], lifetimes: Mapping[str, Found]) -> None:
        self._solver = solver
        self._table = solver.table
        self._decays = decays
        self._lifetimes = lifetimes

    def matched(self, entries: Entries) -> Matched:
        """Return the entries that can serve as rates, with what the selection rules add to them."""
        forbidden, conjugates = consequences(self._table)
        found = self._single_rates(entries, forbidden, conjugates)
        pairs = {(i, j) for i, j in conjugates.items() if i < j}.union(sharing_entries(self._decays, found))
        sums = self._usable_sums(entries, found)
        bounds = self._telling_bounds(entries, found)
        matched = Matched(
            len(self._table),
            found,
            sums,
            sorted(pairs),
            entries.covered,
            sorted(forbidden),
            bounds,
            entries.own_sums,
        )
        if any(isinstance(x, Estimate) and x.assumes_isospin for x in (*found.values(), *sums.values())):
            standing = {i: _standing(decay) for i, decay in self._decays.items()}
            return replace(matched, assumed=self._assumed(), standing=standing)
        return matched

    def _single_rates(
        self, entries: Entries, forbidden: Mapping[int, str], conjugates: Mapping[int, int]
    ) -> dict[int, Found]:
        covered = entries.covered
        found = {i: self._usable(i, x, i in covered) for i, x in entries.found.items()}
        found |= {i: _forbidden(law, found[i]) for i, law in forbidden.items()}
        return found | {j: found[i] for i, j in conjugates.items() if i in covered and j not in covered}

    def _usable_sums(self, entries: Entries, found: dict[int, Found]) -> dict[tuple[int, ...], Estimate]:
        sums = {}
        for channels, total in entries.sums.items():
            if self._have_lifetimes(channels):
                usable = _unless_common_factor(total, [found[i] for i in channels])
                sums[channels] = self._with_width(channels[0], usable)
        return sums

    def _telling_bounds(self, entries: Entries, found: dict[int, Found]) -> dict[tuple[int, ...], Estimate]:
        return {
            channels: total
            for channels, total in entries.bounds.items()
            if self._have_lifetimes(channels) and is_telling_bound(channels, total, found)
        }

    def _lifetime(self, index: int) -> Found | None:
        return self._lifetimes.get(self._table[index].initial[0])

    def _have_lifetimes(self, channels: Channels) -> bool:
        return not any(isinstance(self._lifetime(index), Missing) for index in channels)

    def _usable(self, index: int, found: Found, is_users: bool) -> Found:
        if len(self._table.system.initial) > 1 and not is_users:
            return Missing("the PDG lists no cross sections")
        if isinstance(found, Missing):
            return found
        is_of_kaon = index in self._decays and self._decays[index].parent.name in NEUTRAL_KAONS
        if is_of_kaon and is_users and self._lifetimes:
            return Missing(
                f"{found.source} is for K0, which has no lifetime of its own", sources=found.sources
            )
        if isinstance(lifetime := self._lifetime(index), Missing):
            return without_rate(found, lifetime.reason)
        return self._with_width(index, found)

    def _with_width(self, index: int, found: Estimate) -> Estimate:
        lifetime = self._lifetime(index)
        sharing = {find_particle(name) for name, x in self._lifetimes.items() if x == lifetime}
        charges = {min(parent.name, parent.antiparticle) for parent in sharing if parent}
        return found.assuming_isospin("one width for all charges") if len(charges) > 1 else found

    def _assumed(self) -> AssumedRules:
        def through(order: int) -> Array:
            return self._solver.rules_through(RATE, order).square_free().rows.dense()

        tests_isospin = modes.can_test_isospin(self._table.system)
        if self._table.system.is_su3 and not tests_isospin:
            return AssumedRules(through(self._solver.all_orders_from(RATE) or 0), through(0))
        return AssumedRules(through(0) if tests_isospin else None, through(0))


def without_rate(found: Estimate, why: str) -> Missing:
    """Return a branching fraction that cannot be turned into a rate, as missing."""
    value = "a ratio" if found.free_inputs else rounded(value_of(found))
    return Missing(f"{found.source} has {value}, but gives no rate: {why}", True, sources=found.sources)


def is_telling_bound(channels: Channels, total: Estimate, found: Mapping[int, Found]) -> bool:
    """Return whether a sum that cannot be used as such still bounds a channel which is not measured."""
    is_sure = not total.assumes_isospin and not total.free_inputs
    return is_sure and not all(isinstance(found[i], Estimate) for i in channels)


def _forbidden(law: str, found: Found) -> Missing:
    if isinstance(found, Missing):
        return Missing(f"forbidden by {law}", cause=Cause.FORBIDDEN)
    reason = f"forbidden by {law}, so {found.source} is not used"
    return Missing(reason, cause=Cause.FORBIDDEN, sources=found.sources)


def _unless_common_factor(total: Estimate, parts: list[Found]) -> Estimate:
    """Return a total without its assumption if its measured parts are ratios to it, as it then drops out."""
    own = [part for part in parts if isinstance(part, Estimate) and not part.assumes_isospin]
    is_factor = bool(own) and all(total.datum in part.factors - {part.datum} for part in own)
    return replace(total, assumes_isospin=False) if is_factor else total


def _standing(decay: Decay) -> Standing:
    """Return a rank by which the parent with the best known lifetime comes first, as does its conjugate."""
    lifetime = properties.lifetime(decay.parent)
    spread = lifetime.error / lifetime.value if isinstance(lifetime, Measurement) else math.inf
    return spread, decay.parent.name, min(decay.state, conjugate(decay.state))
