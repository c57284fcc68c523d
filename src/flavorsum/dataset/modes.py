"""From the entries of a table to what is known about each final state of definite flavor."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cache

import numpy as np

from flavorsum.core.channel import RATE
from flavorsum.core.measurement import Estimate, Found, Missing, Mode
from flavorsum.core.quantity import FinalState
from flavorsum.core.reasons import Cause, Remark
from flavorsum.core.system import System
from flavorsum.dataset.kaons import (
    StateSum,
    best_of,
    in_flavor_states,
    mean_of_chains,
    neutral_kaon_fractions,
)
from flavorsum.errors import FlavorsumError
from flavorsum.exact.linear import echelon, kernel
from flavorsum.hadrons.digest import digested
from flavorsum.hadrons.final_states import (
    MIXED_KAONS,
    NEUTRAL_KAONS,
    body,
    conjugate,
    final_state,
    flavor_states,
    is_untagged,
    mixed_kaons,
    written,
)
from flavorsum.hadrons.particles import Flavor, Particle, particles
from flavorsum.hadrons.processes import process_of
from flavorsum.hadrons.selection import waves, with_selection_rules
from flavorsum.pdg.asymmetries import is_tagged, listed_asymmetries
from flavorsum.pdg.chains import rank_of
from flavorsum.pdg.modes import listed_modes
from flavorsum.pdg.phase_space import phase_space_factor
from flavorsum.solver.choice import solver_for

# The channels that isospin gives from a total over charges, such as χ_c0 → π π.

LEAST_ERROR = 0.01


def channels_of_total(
    parent: Particle, states: StateSum, found: Found
) -> Iterator[tuple[StateSum, Estimate]]:
    """Yield each channel's share of a total over all charges of a strong decay, if isospin fixes it."""
    if len(states) < 2 or parent.is_weak or not isinstance(found, Estimate):
        return
    shares = {}
    with suppress(FlavorsumError):  # isospin says nothing of a decay with a photon
        shares = _shares(parent, min(states))
    if shares.keys() != states:
        return
    error = max(LEAST_ERROR, _phase_space_spread(parent, states) / 2)
    widened = found.widened(error, "the shares of its channels")
    for state, share in shares.items():
        remark = f"{share} of it by isospin, with ±{error:.0%} added"
        yield frozenset([state]), widened.scaled(float(share)).assuming_isospin(remark)


def _phase_space_spread(parent: Particle, states: StateSum) -> float:
    """Return the relative spread of phase space among the states.

    Near a threshold it breaks isospin far more than the quark masses do.
    """
    factors = [phase_space_factor(parent, state) for state in states]
    return 1 - min(factors) / max(factors) if max(factors) else 0.0


def _shares(parent: Particle, example: FinalState) -> dict[FinalState, Fraction]:
    system = process_of([parent.name], example, "I").system().replace(integrated=True)
    solver = solver_for(with_selection_rules(system))
    table = solver.table
    rules = solver.rules_through(RATE, 0).square_free().rows.dense()
    own = [i for i in np.unique(table.observed_as).tolist() if table[i].initial == (parent.name,)]
    patterns = echelon(kernel(rules)[:, own])
    if len(patterns) != 1:
        return {}
    rates = patterns[0].tolist()
    return {
        final_state(table[i].final): Fraction(x, sum(rates)) for i, x in zip(own, rates, strict=True) if x
    }


# From the entries of a table to what is known about each final state of definite flavor.

ByFinalState = dict[StateSum, Found]
"""For single final states, and for those that are measured only as a sum."""


@cache
def listed_fractions(parent: Particle) -> ByFinalState:
    if parent.name in NEUTRAL_KAONS:
        return neutral_kaon_fractions(*(listed_as_seen(body(name)) for name in MIXED_KAONS))
    return _in_flavor_states(parent, listed_as_seen(parent))


@cache
def fractions_by_isospin(parent: Particle) -> ByFinalState:
    """Return the listed fractions, and those that a total over charges gives to channels with no value."""
    known = listed_fractions(parent)
    given = (x for states, found in known.items() for x in channels_of_total(parent, states, found))
    return known | {states: x for states, x in given if not isinstance(known.get(states), Estimate)}


def can_test_isospin(system: System) -> bool:
    return system.symmetry == "I" or system.isospin_breaking


def fractions_for(system: System) -> Callable[[Particle], ByFinalState]:
    """Return how to look up fractions. A total gives its channels only where isospin is not under test."""
    return listed_fractions if can_test_isospin(system) else fractions_by_isospin


@cache
def listed_cp_asymmetries(parent: Particle) -> ByFinalState:
    return cp_asymmetries(parent, listed_asymmetries(parent))


def as_seen(parent: Particle, modes: Iterable[Mode]) -> ByFinalState:
    """Return the branching fractions as they are seen, with their K_S and K_L."""
    modes = list(modes)
    wholes = [x for x in modes if not _is_part(x.found)]
    alone = {min(mode.states) for mode in wholes if len(mode.states) == 1 and not mode.with_conjugates}
    entries = _grouped(counted for mode in modes for counted in _counted_states(parent, mode, alone))
    return {states: _direct_or_chains(found) for states, found in entries.items()}


@digested
def listed_as_seen(parent: Particle) -> ByFinalState:
    modes = listed_modes(parent)
    return dict(_not_fed(parent, modes)) | as_seen(parent, modes)


def _not_fed(parent: Particle, modes: Iterable[Mode]) -> Iterator[tuple[StateSum, Missing]]:
    """Yield the reason for each listed state that conserves charge, but that no operator feeds."""
    for mode in modes:
        if any(flavor_states(parent, state) for state in mode.states):
            continue
        found = mode.found
        entry = f"{found.source} lists it" if isinstance(found, Estimate) else found.reason
        missing = Missing(f"{entry}, but no built-in operator feeds it", True, cause=Cause.NOT_FED)
        for state in mode.states:
            if not Flavor.change([parent], map(body, state)).charge:
                yield frozenset([state]), missing


def branching_fractions(parent: Particle, modes: Iterable[Mode]) -> ByFinalState:
    return _in_flavor_states(parent, as_seen(parent, modes))


def _in_flavor_states(parent: Particle, seen: ByFinalState) -> ByFinalState:
    flavored = _grouped(x for states in seen for x in in_flavor_states(parent, states, seen))
    known = {states: best_of(found) for states, found in flavored.items()}
    # A limit on a sum says more about a channel than an entry for a part of it, which would hide the limit.
    bounded = {frozenset([x]) for states, found in known.items() if _has_limit(found) for x in states}
    return {states: found for states, found in known.items() if not (states in bounded and _is_part(found))}


def _has_limit(found: Found) -> bool:
    return isinstance(found, Missing) and found.limit is not None


def _is_part(found: Found) -> bool:
    return isinstance(found, Missing) and found.cause is Cause.PART


def cp_asymmetries(parent: Particle, modes: Iterable[Mode]) -> ByFinalState:
    entries = _grouped(x for mode in modes for x in _asymmetry_of_flavor_state(parent, mode))
    return {states: best_of(found, relative=False) for states, found in entries.items()}


def _grouped(pairs: Iterable[tuple[StateSum, Found]]) -> dict[StateSum, list[Found]]:
    groups = defaultdict(list)
    for states, found in pairs:
        groups[states].append(found)
    return groups


def _direct_or_chains(entries: list[Found]) -> Found:
    """Return the best of a decay's own entries, the mean of its chains, and its chosen products."""
    unfolded = [x for x in entries if isinstance(x, Estimate) and x.from_chains]
    later = {free for x in unfolded for free in x.free_inputs if free.is_later_decay}
    chosen = min(later, key=rank_of, default=None)
    chains = [x for x in unfolded if later.isdisjoint(x.free_inputs)]
    direct = [
        x for x in entries if x not in unfolded or (isinstance(x, Estimate) and chosen in x.free_inputs)
    ]
    best = best_of([*direct, mean_of_chains(chains)] if chains else direct)
    others = [x.source for x in unfolded if x not in chains and x.sources != best.sources]
    if others and isinstance(best, Estimate) and best.free_inputs:
        return best.noting(f"{Remark.ONE_PRODUCT} {' and '.join(others)}")
    return best


def _counted_states(parent: Particle, mode: Mode, alone: set[FinalState]) -> Iterator[tuple[StateSum, Found]]:
    """Yield the final states that an entry counts. Those that no operator feeds add nothing to it.

    `alone` are the states that have an entry without "+ c.c.".
    """
    states = set(mode.states)
    if len(states) > 1:
        states = {state for state in states if not _breaks_bose_symmetry(parent, state)}
    if parent.antiparticle == parent.name and parent.name not in MIXED_KAONS:  # those count as K0
        if fed := _fed(parent, states):
            yield from _with_conjugates(mode, fed, alone)
        return
    if any(is_untagged(parent, state) for state in states):
        states |= set(map(conjugate, states))
    if fed := _fed(parent, states):
        yield fed, _for_flavored_parent(parent, mode, fed)


def _fed(parent: Particle, states: set[FinalState]) -> StateSum:
    return frozenset(state for state in states if flavor_states(parent, state))


def _for_flavored_parent(parent: Particle, mode: Mode, fed: StateSum) -> Found:
    found = mode.found
    if not isinstance(found, Estimate):
        return found
    if mode.with_conjugates and not parent.is_weak:
        reason = f"{found.source} counts conjugate states, which this parent does not give alike"
        return Missing(reason, True, cause=Cause.UNCLEAR, sources=found.sources)
    if len(fed) > len(mode.states) and not mode.with_conjugates:
        return found.noting("untagged, so it counts both states")
    return found


def _breaks_bose_symmetry(parent: Particle, state: FinalState) -> bool:
    if len(state) != 2 or state[0] != state[1] or state[0] in MIXED_KAONS:
        return False
    twin = particles()[state[0]]
    return "?" not in (parent.spin, twin.spin) and all(
        wave.exchange_sign < 0 for wave in waves(parent, twin, twin, not parent.is_weak)
    )


def _with_conjugates(mode: Mode, fed: StateSum, alone: set[FinalState]) -> Iterator[tuple[StateSum, Found]]:
    """Yield the fractions of a state and its conjugate, which a self-conjugate parent gives equally often."""
    mirrored = frozenset(map(conjugate, fed))
    found = mode.found
    if len(fed) == 2 and fed == mirrored and conjugate(min(fed)) == max(fed):
        halves = [frozenset([state]) for state in sorted(fed)]
        found = halved(found)
    elif not fed.isdisjoint(mirrored):
        halves = [fed | mirrored]
    else:
        halves = [fed, mirrored]
        if mode.with_conjugates or len(mode.states) == 2 * len(fed):  # as with ± and a neutral K*
            found = halved(found)
        elif isinstance(found, Estimate) and not mirrored <= alone:
            found = found.noting(Remark.MAY_INCLUDE_CONJUGATE)
    return ((states, found) for states in halves)


def halved(found: Found) -> Found:
    if isinstance(found, Missing):
        return found.reworded(f"with its conjugate, {found.reason}", 0.5)
    return found.scaled(0.5).noting("half of the sum with its conjugate")


def _asymmetry_of_flavor_state(parent: Particle, mode: Mode) -> Iterator[tuple[StateSum, Found]]:
    for state in mode.states:
        fed = flavor_states(parent, state)
        found = mode.found
        if isinstance(found, Estimate):
            found = _mixed_asymmetry(parent, state, found) or found
        yield from ((frozenset([one]), found) for one in fed)


def _mixed_asymmetry(parent: Particle, state: FinalState, found: Estimate) -> Missing | None:
    """Return why an asymmetry is not that of one state of definite flavor, or None if it is."""
    mixed = len(mixed_kaons(state))
    if len(flavor_states(parent, state)) > 1 or (mixed > 1 and len(state) > 2):
        return Missing(
            f"{found.source} is for {written(parent.name, [state])}",
            True,
            cause=Cause.MIXTURE,
            sources=found.sources,
        )
    if is_untagged(parent, state) and conjugate(state) != state and not is_tagged(found):
        both = written(parent.name, [state, conjugate(state)])
        return Missing(
            f"{found.source} may mix the asymmetries of {both}",
            True,
            cause=Cause.MIXTURE,
            sources=found.sources,
        )
    return None
