"""From the entries of a table to what is known about each final state of definite flavor."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache

from flavorsum.data.asymmetries import is_tagged, listed_asymmetries
from flavorsum.data.modes import listed_modes
from flavorsum.dataset.combining import best_of, mean_of_chains
from flavorsum.dataset.kaon_parents import neutral_kaon_fractions
from flavorsum.dataset.kaons import Sum, in_flavor_states
from flavorsum.dataset.totals import channels_of_total
from flavorsum.hadrons.final_states import (
    MIXED_KAONS,
    NEUTRAL_KAONS,
    body,
    conjugate,
    flavor_states,
    is_untagged,
    written,
)
from flavorsum.hadrons.particles import Flavor, Particle, particles
from flavorsum.hadrons.waves import waves
from flavorsum.model.causes import Cause
from flavorsum.model.measurement import Estimate, Found, Missing, Mode
from flavorsum.model.quantity import FinalState
from flavorsum.model.system import System

Known = dict[Sum, Found]
"""For single final states, and for those that are measured only as a sum."""
MAY_INCLUDE_CONJUGATE = "taken as written, without its conjugate; twice too large if that is included"


@cache
def listed_fractions(parent: Particle) -> Known:
    if parent.name in NEUTRAL_KAONS:
        return neutral_kaon_fractions(*(listed_as_seen(body(name)) for name in MIXED_KAONS))
    return _in_flavor_states(parent, listed_as_seen(parent))


@cache
def fractions_by_isospin(parent: Particle) -> Known:
    """Return the listed fractions, and those that a total over charges gives to channels with no value."""
    known = listed_fractions(parent)
    given = (x for states, found in known.items() for x in channels_of_total(parent, states, found))
    return known | {states: x for states, x in given if not isinstance(known.get(states), Estimate)}


def can_test_isospin(system: System) -> bool:
    return system.symmetry == "I" or system.isospin_breaking


def fractions_for(system: System) -> Callable[[Particle], Known]:
    """Return how to look up fractions. A total gives its channels only where isospin is not under test."""
    return listed_fractions if can_test_isospin(system) else fractions_by_isospin


@cache
def listed_cp_asymmetries(parent: Particle) -> Known:
    return cp_asymmetries(parent, listed_asymmetries(parent))


def as_seen(parent: Particle, modes: Iterable[Mode]) -> Known:
    """Return the branching fractions as they are seen, with their K_S and K_L."""
    modes = list(modes)
    wholes = [x for x in modes if not _is_part(x.found)]
    alone = {min(mode.states) for mode in wholes if len(mode.states) == 1 and not mode.with_conjugates}
    entries = _grouped(counted for mode in modes for counted in _counted_states(parent, mode, alone))
    return {states: _direct_or_chains(found) for states, found in entries.items()}


@cache
def listed_as_seen(parent: Particle) -> Known:
    modes = listed_modes(parent)
    return dict(_not_fed(parent, modes)) | as_seen(parent, modes)


def _not_fed(parent: Particle, modes: Iterable[Mode]) -> Iterator[tuple[Sum, Missing]]:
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


def branching_fractions(parent: Particle, modes: Iterable[Mode]) -> Known:
    return _in_flavor_states(parent, as_seen(parent, modes))


def _in_flavor_states(parent: Particle, seen: Known) -> Known:
    flavored = _grouped(x for states in seen for x in in_flavor_states(parent, states, seen))
    known = {states: best_of(found) for states, found in flavored.items()}
    # A limit on a sum says more about a channel than an entry for a part of it, which would hide the limit.
    bounded = {frozenset([x]) for states, found in known.items() if _has_limit(found) for x in states}
    return {states: found for states, found in known.items() if not (states in bounded and _is_part(found))}


def _has_limit(found: Found) -> bool:
    return isinstance(found, Missing) and found.limit is not None


def _is_part(found: Found) -> bool:
    return isinstance(found, Missing) and found.cause is Cause.PART


def cp_asymmetries(parent: Particle, modes: Iterable[Mode]) -> Known:
    entries = _grouped(x for mode in modes for x in _asymmetry_of_flavor_state(parent, mode))
    return {states: best_of(found, relative=False) for states, found in entries.items()}


def _grouped(pairs: Iterable[tuple[Sum, Found]]) -> dict[Sum, list[Found]]:
    groups = defaultdict(list)
    for states, found in pairs:
        groups[states].append(found)
    return groups


def _direct_or_chains(entries: list[Found]) -> Found:
    chains = [x for x in entries if isinstance(x, Estimate) and x.from_chains]
    direct = [x for x in entries if x not in chains]
    return best_of([*direct, mean_of_chains(chains)] if chains else direct)


def _counted_states(parent: Particle, mode: Mode, alone: set[FinalState]) -> Iterator[tuple[Sum, Found]]:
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


def _fed(parent: Particle, states: set[FinalState]) -> Sum:
    return frozenset(state for state in states if flavor_states(parent, state))


def _for_flavored_parent(parent: Particle, mode: Mode, fed: Sum) -> Found:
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


def _with_conjugates(mode: Mode, fed: Sum, alone: set[FinalState]) -> Iterator[tuple[Sum, Found]]:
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
            found = found.noting(MAY_INCLUDE_CONJUGATE)
    return ((states, found) for states in halves)


def halved(found: Found) -> Found:
    if isinstance(found, Missing):
        return found.reworded(f"with its conjugate, {found.reason}", 0.5)
    return found.scaled(0.5).noting("half of the sum with its conjugate")


def _asymmetry_of_flavor_state(parent: Particle, mode: Mode) -> Iterator[tuple[Sum, Found]]:
    for state in mode.states:
        fed = flavor_states(parent, state)
        found = mode.found
        if isinstance(found, Estimate):
            found = _mixed_asymmetry(parent, state, found) or found
        yield from ((frozenset([one]), found) for one in fed)


def _mixed_asymmetry(parent: Particle, state: FinalState, found: Estimate) -> Missing | None:
    """Return why an asymmetry is not that of one state of definite flavor, or None if it is."""
    mixed = sum(name in MIXED_KAONS for name in state)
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
