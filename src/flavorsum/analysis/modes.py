"""From the entries of a table to what is known about each final state of definite flavor."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

from flavorsum.analysis.combining import best_of, mean_of_chains
from flavorsum.analysis.kaons import Sum, in_flavor_states
from flavorsum.data.asymmetries import listed_asymmetries
from flavorsum.data.modes import listed_modes
from flavorsum.hadrons.final_states import MIXED_KAONS, conjugate, flavor_states, is_untagged, written
from flavorsum.hadrons.particles import Particle
from flavorsum.model.measurement import Estimate, Found, Missing, Mode

Known = dict[Sum, Found]
"""For single final states, and for those that are measured only as a sum."""


@cache
def listed_fractions(parent: Particle) -> Known:
    return _in_flavor_states(parent, listed_as_seen(parent))


@cache
def listed_cp_asymmetries(parent: Particle) -> Known:
    return cp_asymmetries(parent, listed_asymmetries(parent))


def as_seen(parent: Particle, modes: Iterable[Mode]) -> Known:
    """The branching fractions with their K_S and K_L."""
    entries = _grouped(counted for mode in modes for counted in _counted_states(parent, mode))
    return {states: _direct_or_chains(found) for states, found in entries.items()}


@cache
def listed_as_seen(parent: Particle) -> Known:
    return as_seen(parent, listed_modes(parent))


def branching_fractions(parent: Particle, modes: Iterable[Mode]) -> Known:
    return _in_flavor_states(parent, as_seen(parent, modes))


def _in_flavor_states(parent: Particle, seen: Known) -> Known:
    flavored = _grouped(x for states in seen for x in in_flavor_states(parent, states, seen))
    return {states: best_of(found) for states, found in flavored.items()}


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


def _counted_states(parent: Particle, mode: Mode) -> Iterator[tuple[Sum, Found]]:
    """The final states that an entry counts. Those that no operator feeds add nothing to it."""
    is_own_conjugate = parent.antiparticle == parent.name
    states, found = set(mode.states), mode.found
    if is_own_conjugate or any(is_untagged(parent, state) for state in states):
        states |= set(map(conjugate, states))
    fed = frozenset(state for state in states if flavor_states(parent, state))
    if is_own_conjugate and len(fed) == 2 and conjugate(min(fed)) == max(fed):
        yield from ((frozenset([state]), _one_of_conjugates(mode)) for state in sorted(fed))
    elif len(fed) > len(mode.states) and not mode.with_conjugates and isinstance(found, Estimate):
        yield fed, found.noting("untagged, so it counts both states")
    elif fed:
        yield fed, found


def _one_of_conjugates(mode: Mode) -> Found:
    """A parent that is its own antiparticle gives a final state and its conjugate equally often."""
    is_sum = mode.with_conjugates or len(mode.states) > 1
    if isinstance(mode.found, Missing):
        reason = f"with its conjugate, {mode.found.reason}"
        limit = mode.found.limit and mode.found.limit / 2
        return Missing(reason, mode.found.is_listed, limit) if is_sum else mode.found
    if is_sum:
        return mode.found.scaled(0.5).noting("half of the sum with its conjugate")
    return mode.found.noting("taken as written, without its conjugate; twice too large if that is included")


def _asymmetry_of_flavor_state(parent: Particle, mode: Mode) -> Iterator[tuple[Sum, Found]]:
    for state in mode.states:
        fed, found = flavor_states(parent, state), mode.found
        mixed = sum(name in MIXED_KAONS for name in state)
        if len(fed) != 1 or (mixed > 1 and len(state) > 2):
            continue
        if is_untagged(parent, state) and conjugate(state) != state and isinstance(found, Estimate):
            both = written(parent.name, [state, conjugate(state)])
            found = Missing(f"{found.source} may mix the asymmetries of {both}", True)
        yield frozenset(fed), found
