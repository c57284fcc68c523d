"""The branching fractions of a system as independent forms, with what the selection rules say of them."""

import math
from collections.abc import Mapping
from dataclasses import replace

from flavorsum.data import properties
from flavorsum.dataset import modes
from flavorsum.dataset.matching import Assumed, Channels, Entries, Matched, Standing, sharing_entries
from flavorsum.dataset.replacements import value_of
from flavorsum.exact.rows import Array
from flavorsum.hadrons.final_states import NEUTRAL_KAONS, Decay, conjugate
from flavorsum.hadrons.names import find_particle
from flavorsum.model.causes import Cause
from flavorsum.model.channel import RATE
from flavorsum.model.inputs import rounded
from flavorsum.model.measurement import Estimate, Found, Measurement, Missing
from flavorsum.solver.interface import Solver
from flavorsum.solver.selection import consequences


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

    def _assumed(self) -> Assumed:
        def through(order: int) -> Array:
            return self._solver.rules_through(RATE, order).square_free().rows.dense()

        tests_isospin = modes.can_test_isospin(self._table.system)
        if self._table.system.is_su3 and not tests_isospin:
            return Assumed(through(self._solver.all_orders_from(RATE) or 0), through(0))
        return Assumed(through(0) if tests_isospin else None, through(0))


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
