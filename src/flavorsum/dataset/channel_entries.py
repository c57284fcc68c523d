"""The entries for the channels of a system: the user's first, then the PDG's."""

from collections.abc import Callable, Mapping

from flavorsum.core.measurement import Estimate, Found, Limit, Missing, as_found
from flavorsum.core.quantity import A_CP, M, Observed, rate_kind
from flavorsum.core.reasons import Cause
from flavorsum.dataset import modes
from flavorsum.dataset.kaons import best_of, in_flavor_states
from flavorsum.dataset.matching import Channels, Entries, look_up, not_listed
from flavorsum.dataset.values import Values
from flavorsum.hadrons.final_states import MIXED_KAONS, Decay, mixed_kaons, other_kaon, with_kaons
from flavorsum.hadrons.particles import Particle
from flavorsum.hadrons.subjects import particles_in
from flavorsum.pdg import properties

NOT_CATALOGUED = Missing("its particles are not in the catalogue")
ModeTable = Callable[[Particle], modes.ByFinalState]


class ChannelEntries:
    """What is known of each channel before anything is left out.

    If it does not `mix_kaons`, a user's K_S mode is not combined with the PDG's K_L mode.
    """

    def __init__(self, values: Values, decays: Mapping[int, Decay], mix_kaons: bool) -> None:
        self._values = values
        self._decays = decays
        self._table = values.subjects.table
        self._mix_kaons = mix_kaons
        self._rates = values.measured(rate_kind(self._table))

    def rates(self, indices: list[int]) -> Entries:
        listed = modes.fractions_for(self._table.system)
        return self._merged(indices, self._rates.channels, self._users_fractions, listed)

    def asymmetries(self, indices: list[int]) -> Entries:
        user = self._values.measured(A_CP)

        def own(parent: Particle) -> modes.ByFinalState:
            return modes.cp_asymmetries(parent, (x for x in user.modes if x.parent == parent.name))

        return self._merged(indices, user.channels, own, modes.listed_cp_asymmetries)

    def masses(self) -> Entries:
        own = self._values.measured(M).channels
        found = {i: own.get(i) or self._listed_mass(i) for i in range(len(self._table))}
        return Entries(found, covered=frozenset(own))

    def _listed_mass(self, index: int) -> Found:
        pair = particles_in(self._table, index)
        if pair and pair[0] != pair[1]:
            return Missing("a mixing term, which the PDG does not list")
        return as_found(properties.mass(pair[0])) if pair else NOT_CATALOGUED

    def _users_seen(self, parent: Particle) -> modes.ByFinalState:
        return modes.as_seen(parent, (x for x in self._rates.modes if x.parent == parent.name))

    def _seen(self, parent: Particle, has_users_row: bool) -> modes.ByFinalState:
        """Return the branching fractions with their K_S and K_L."""
        if has_users_row and not self._mix_kaons:
            return self._users_seen(parent)
        listed = modes.listed_as_seen(parent)
        with_kaon = {states: x for states, x in listed.items() if mixed_kaons(min(states))}
        return self._current(parent, with_kaon) | self._users_seen(parent)

    def _current(self, parent: Particle, listed: modes.ByFinalState) -> modes.ByFinalState:
        return {states: self._values.current(x, parent.name, states) for states, x in listed.items()}

    def _users_fractions(self, parent: Particle) -> modes.ByFinalState:
        own = self._users_seen(parent)
        seen = self._seen(parent, True) if own else {}
        candidates: dict[frozenset[tuple[str, ...]], list[Found]] = {}
        for states in own:
            for flavored, found in in_flavor_states(parent, states, seen):
                candidates.setdefault(flavored, []).append(found)
        return {states: best_of(found) for states, found in candidates.items()} | self._values.sums(parent)

    def kaon_modes(self, channel: int, found: Found, is_users: bool) -> dict[Observed, Found]:
        """Return its K_S and K_L modes as they were measured, if both neutral kaons are in the system."""
        table = self._table
        if channel in self._rates.channels or other_kaon(table.system, table.states[channel]) is None:
            return {}
        if isinstance(found, Missing):
            has_limit_elsewhere = found.cause is Cause.UPPER_LIMIT and not found.limit
            is_wanted = has_limit_elsewhere and self._values.subjects.is_favoured(channel)
            return self._kaon_entries(channel, is_users) if is_wanted else {}
        entries = self._kaon_entries(channel, is_users)
        is_their_source = any(_share_a_source(entry, found) for entry in entries.values())
        return entries if is_their_source else {}

    def _kaon_entries(self, channel: int, is_users: bool) -> dict[Observed, Found]:
        parent, state, _ = self._decays[channel]
        seen = self._seen(parent, is_users)
        unmeasured = Missing("not measured", cause=Cause.NOT_LISTED)
        entries = {}
        for kaon in MIXED_KAONS:
            quantity = Observed(rate_kind(self._table), channel, (kaon,))
            entries[quantity] = seen.get(frozenset([with_kaons(state, kaon)]), unmeasured)
        return entries

    def from_kaon_modes(self, channel: int, kaon_modes: Mapping[Observed, Found]) -> Found | None:
        """Return the branching fraction of a channel from those of its K_S and K_L modes that have one."""
        parent, state, _ = self._decays[channel]
        seen: modes.ByFinalState = {
            frozenset([with_kaons(state, *quantity.kaons)]): found
            for quantity, found in kaon_modes.items()
            if isinstance(found, Estimate)
        }
        flavored = dict(x for states in seen for x in in_flavor_states(parent, states, seen))
        return flavored.get(frozenset([state]))

    def _merged(
        self, indices: list[int], rows: Mapping[int, Found], own: ModeTable, listed: ModeTable
    ) -> Entries:
        """Return the entries of some channels, with the user's in place of the PDG's."""
        decays = {i: self._decays[i] for i in indices if i in self._decays}
        users = look_up(decays, own)
        ours = {decay.state for decay in decays.values()}
        theirs = look_up(
            decays,
            lambda parent: self._current(parent, {x: y for x, y in listed(parent).items() if x & ours}),
        )
        given = _given(users) | dict(rows)
        found = users.found | _kept(users, theirs) | given
        for index in indices:
            found.setdefault(index, not_listed() if index in decays else NOT_CATALOGUED)
        other_sums = {channels: x for channels, x in theirs.sums.items() if channels not in users.sums}
        return Entries(
            {i: found[i] for i in indices},
            users.sums | other_sums,
            theirs.bounds | users.bounds,
            _limits(users, theirs, given, rows),
            frozenset(given),
            frozenset(users.sums),
        )


def _is_limit(index: int, found: Missing, entries: Entries) -> bool:
    return found.limit is not None and (index,) in entries.limits


def _are_all_listed(channels: Channels, listed: Entries) -> bool:
    """Return whether the PDG has a sum only through its parts, which a row for the sum then replaces."""
    return channels not in listed.sums and all(isinstance(listed.found.get(i), Estimate) for i in channels)


def _share_a_source(entry: Found, estimate: Estimate) -> bool:
    return isinstance(entry, Estimate) and not set(entry.sources).isdisjoint(estimate.sources)


def _given(users: Entries) -> dict[int, Found]:
    """Return the channels for which the user has a value or a limit."""
    return {i: x for i, x in users.found.items() if isinstance(x, Estimate) or _is_limit(i, x, users)}


def _kept(users: Entries, theirs: Entries) -> dict[int, Found]:
    """Return the PDG's entries, without those that a sum of the user's replaces."""
    replaced = {i for channels in users.sums if _are_all_listed(channels, theirs) for i in channels}
    remaining = {i: x for i, x in theirs.found.items() if i not in replaced}
    return {i: x for i, x in remaining.items() if isinstance(x, Estimate) or i not in users.found}


def _limits(
    users: Entries, theirs: Entries, given: Mapping[int, Found], rows: Mapping[int, Found]
) -> dict[tuple[int, ...], Limit]:
    """Return the user's limits, and those of the PDG on channels that the user has not given."""
    limits = {channels: x for channels, x in theirs.limits.items() if not given.keys() >= set(channels)}
    limits |= users.limits
    return limits | {(i,): x.limit for i, x in rows.items() if isinstance(x, Missing) and x.limit}
