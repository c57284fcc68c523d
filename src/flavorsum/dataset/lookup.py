"""What one set of measurements, the user's or the PDG's, says about any quantity."""

from collections.abc import Mapping, Sequence

from flavorsum.core.measurement import Estimate, Found, Missing, Mode, as_found
from flavorsum.core.quantity import A_CP, TAU, B, FinalState, Kind, M, Quantity, S
from flavorsum.core.reasons import Remark
from flavorsum.dataset.kaons import StateSum, best_of
from flavorsum.dataset.matching import only_summed
from flavorsum.dataset.modes import (
    ByFinalState,
    as_seen,
    branching_fractions,
    cp_asymmetries,
    halved,
    listed_as_seen,
    listed_fractions,
)
from flavorsum.hadrons.final_states import (
    K_L,
    K_S,
    MIXED_KAONS,
    NEUTRAL_KAONS,
    as_listed,
    body,
    conjugate,
    flavor_states,
    mixed_kaons,
    written,
)
from flavorsum.hadrons.particles import Particle
from flavorsum.hadrons.subjects import is_catalogued
from flavorsum.pdg import properties
from flavorsum.pdg.asymmetries import listed_asymmetries
from flavorsum.pdg.decay_parameters import listed_parameters
from flavorsum.pdg.modes import listed_modes


class Listing:
    """A user's, of single quantities and of modes. A look-up gives None where it has no entry."""

    def __init__(self, singles: Mapping[Quantity, Found], modes: Mapping[Kind, Sequence[Mode]]) -> None:
        self.singles = singles
        self._modes = modes

    def modes(self, kind: Kind, parent: Particle) -> Sequence[Mode]:
        own = [x for x in self.singles if x.kind is kind and x.initial == (parent.name,) and is_catalogued(x)]
        return [
            *(mode for mode in self._modes.get(kind, ()) if mode.parent == parent.name),
            *(Mode(parent.name, frozenset([x.final]), self.singles[x]) for x in own),
        ]

    def fractions(self, parent: Particle, with_mixed_kaons: bool) -> ByFinalState:
        return (as_seen if with_mixed_kaons else branching_fractions)(parent, self.modes(B, parent))

    def single(self, quantity: Quantity) -> Found | None:
        return self.singles.get(quantity)

    def look_up(self, quantity: Quantity) -> Found | None:
        if (found := self.single(quantity)) or not is_catalogued(quantity):
            return found
        parent = body(quantity.initial[0])
        state = quantity.final
        if quantity.kind is S:
            return self._with_other_kaon(quantity)
        by_kind = {B: self._fraction, A_CP: self._asymmetry}
        return by_kind[quantity.kind](parent, state) if quantity.kind in by_kind else None

    def _fraction(self, parent: Particle, state: FinalState) -> Found | None:
        has_mixed_kaons = bool(mixed_kaons(state))
        known = self.fractions(parent, with_mixed_kaons=has_mixed_kaons)
        found = known.get(frozenset([state]))
        if parent.name in MIXED_KAONS and conjugate(state) != state:
            both = found or known.get(frozenset([conjugate(state)]))
            return halved(both) if both else None
        if not isinstance(found, Estimate):
            found = self._from_flavor_state(parent, state, found)
        return found or _within_a_sum(parent, state, known)

    def _from_flavor_state(self, parent: Particle, state: FinalState, own: Found | None) -> Found | None:
        """Return half the rate of the one flavor state behind a K_S or K_L mode, or else its `own` entry."""
        mixed = len(mixed_kaons(state))
        is_even_pair = state in ((K_S, K_S), (K_L, K_L)) and parent.spin == "0"
        fed = flavor_states(parent, state)
        if len(fed) != 1 or not (mixed == 1 or is_even_pair):
            return own
        whole = self._fraction(parent, fed[0])
        return whole.scaled(0.5) if isinstance(whole, Estimate) else own or whole

    def _asymmetry(self, parent: Particle, state: FinalState) -> Found | None:
        own = self.modes(A_CP, parent)
        fed = flavor_states(parent, state)
        if len(fed) == 1:
            return cp_asymmetries(parent, own).get(frozenset(fed))
        entries = [mode.found for mode in own if mode.states == {state}]
        return best_of(entries, relative=False) if entries else None

    def _with_other_kaon(self, quantity: Quantity) -> Found | None:
        """Return minus the value with K_S and K_L exchanged, as they have opposite CP."""
        if len(mixed_kaons(quantity.final)) != 1:
            return None
        other = tuple(sorted({K_S: K_L, K_L: K_S}.get(name, name) for name in quantity.final))
        found = self.single(quantity._replace(final=other))
        return found.scaled(-1).noting("minus S of the other kaon") if isinstance(found, Estimate) else found


class PdgListing(Listing):
    """The PDG's values, looked up by quantity.

    If it `tells_leptons_apart`, it has no entry that is for electrons and muons alike.
    """

    def __init__(self, tells_leptons_apart: bool = False) -> None:
        super().__init__({}, {})
        self._apart = tells_leptons_apart

    def _keeps(self, found: Found) -> bool:
        return not (self._apart and isinstance(found, Estimate) and Remark.BOTH_LEPTONS in found.remarks)

    def modes(self, kind: Kind, parent: Particle) -> Sequence[Mode]:
        return [
            x for x in (listed_modes if kind is B else listed_asymmetries)(parent) if self._keeps(x.found)
        ]

    def fractions(self, parent: Particle, with_mixed_kaons: bool) -> ByFinalState:
        if self._apart:
            return super().fractions(parent, with_mixed_kaons)
        return (listed_as_seen if with_mixed_kaons else listed_fractions)(parent)

    def single(self, quantity: Quantity) -> Found | None:
        if not is_catalogued(quantity):
            return None
        particle = as_listed(quantity.initial[0], ())[0]
        if particle.name in NEUTRAL_KAONS and quantity.kind in (TAU, B):
            return Missing("K0 has no lifetime of its own; name K_S or K_L")
        if quantity.kind in (TAU, M):
            return as_found((properties.mass if quantity.kind is M else properties.lifetime)(particle))
        entries = list(filter(self._keeps, listed_parameters(particle).get(quantity, ())))
        return best_of(entries, relative=False) if entries else None


def _within_a_sum(parent: Particle, state: FinalState, known: Mapping[StateSum, Found]) -> Found | None:
    """Return the reason that a state has no value of its own, if it is measured only in a sum."""
    for states, found in known.items():
        if state in states:
            return only_summed(written(parent.name, states), found)
    return None
