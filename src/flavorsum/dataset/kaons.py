"""What a mode with K_S or K_L says about the channels with K0 and K̄0. CP violation in kaons is neglected."""

import math
from collections.abc import Iterator, Mapping
from itertools import chain

from flavorsum.data import ckm
from flavorsum.hadrons.final_states import (
    K_L,
    K_S,
    MIXED_KAONS,
    NEUTRAL_KAONS,
    as_seen_with_k_s,
    favoured_first,
    flavor_states,
    transition_of,
    with_kaons,
    written,
)
from flavorsum.hadrons.interference import share_of_kaon_pair
from flavorsum.hadrons.particles import Particle
from flavorsum.model.causes import Cause
from flavorsum.model.measurement import Estimate, Found, Missing
from flavorsum.model.quantity import FinalState

Sum = frozenset[FinalState]


def in_flavor_states(parent: Particle, states: Sum, seen: Mapping[Sum, Found]) -> Iterator[tuple[Sum, Found]]:
    """Yield what the entry `seen[states]`, perhaps with its K_L partner, gives for states of
    definite flavor.
    """
    found = seen[states]
    state = min(states)
    mixed = sum(name in MIXED_KAONS for name in state)
    if not mixed:
        yield states, _labelled(parent, states, found)
        return
    fed = [flavor_states(parent, one) for one in states]
    is_half = mixed == 1 and all(len(options) == 1 for options in fed)
    if isinstance(found, Missing):
        reason = f"for {written(parent.name, states)}, {found.reason}"
        yield from _for_each(fed, found.reworded(reason, 2 if is_half else None))
    elif is_half:
        yield frozenset(chain(*fed)), found.scaled(2).noting(f"twice the {_kaons(state)} mode")
    else:
        yield from _from_interfering(parent, states, found, seen)


def _from_interfering(
    parent: Particle, states: Sum, found: Estimate, seen: Mapping[Sum, Found]
) -> Iterator[tuple[Sum, Found]]:
    """Yield what a mode gives if both K⁰ and K̄⁰ lead to it."""
    state = min(states)
    mixed = sum(name in MIXED_KAONS for name in state)
    fed = [flavor_states(parent, one) for one in states]
    if len(states) == 1 and mixed == 1:
        yield from _both_fed(parent, state, found, seen)
    elif len(states) == 1 and fed[0] == [with_kaons(state, *NEUTRAL_KAONS)]:
        yield frozenset(fed[0]), _pair(parent, state, found, seen)
    else:
        reason = f"{found.source} is for {written(parent.name, states)}, which is no fixed part of this rate"
        yield from _for_each(fed, Missing(reason, True, cause=Cause.PART, sources=found.sources))


def _for_each(fed: list[list[FinalState]], missing: Missing) -> Iterator[tuple[Sum, Found]]:
    for state in chain(*fed):
        yield frozenset([state]), missing


def _kaons(state: FinalState) -> str:
    return " ".join(name for name in state if name in MIXED_KAONS)


def _by_strength(parent: Particle, state: FinalState) -> tuple[FinalState, FinalState, float]:
    """Return the favoured and the suppressed state that a mode sees, and |f_suppressed/f_favoured|."""
    favoured, suppressed = fed = favoured_first(parent, state)
    large, small = (ckm.modulus_squared(t.factor, {}) for x in fed if (t := transition_of(parent, x)))
    return favoured, suppressed, math.sqrt(small / large)


def interference_size(parent: Particle, state: FinalState) -> float:
    """Return the K0–K̄0 interference in a mode with one neutral kaon, relative to the favoured rate.

    That kaon may be K0, K̄0, K_S or K_L.
    """
    seen = as_seen_with_k_s(state)
    has_two = seen.count(K_S) == 1 and len(flavor_states(parent, seen)) == 2
    return 2 * _by_strength(parent, seen)[2] if has_two else 0.0


def _with_interference(found: Estimate, ratio: float) -> Estimate:
    remark = f"±{2 * ratio:.0%} added for the interference of K0 and K0bar"
    return found.widened(2 * ratio, "the interference").noting(remark)


def _labelled(parent: Particle, states: Sum, found: Found) -> Found:
    """Return what an entry that is labelled K0 or K̄0 says of that state.

    Tables write the favoured kaon where twice the K_S rate was measured, interference and all.
    """
    state = min(states)
    kaons = [name for name in state if name in NEUTRAL_KAONS]
    if isinstance(found, Missing) or len(kaons) != 1 or len(states) > 1:
        return found
    if not interference_size(parent, state):
        return found
    favoured, _, ratio = _by_strength(parent, as_seen_with_k_s(state))
    if state == favoured:
        return _with_interference(found, ratio)
    return Missing(
        f"{found.source} cannot tell K0 from K0bar, which is favoured",
        True,
        cause=Cause.MIXTURE,
        sources=found.sources,
    )


def _both_fed(
    parent: Particle, state: FinalState, found: Estimate, seen: Mapping[Sum, Found]
) -> Iterator[tuple[Sum, Found]]:
    favoured, suppressed, ratio = _by_strength(parent, state)
    reason = f"K_S and K_L modes such as {found.source} measure the favoured neutral kaon"
    yield frozenset([suppressed]), Missing(reason, cause=Cause.MIXTURE)
    short, long = (seen.get(frozenset([with_kaons(state, kaon)])) for kaon in MIXED_KAONS)
    if isinstance(short, Estimate) and isinstance(long, Estimate):
        # The interference cancels in the sum. The suppressed rate is taken out, with an error of its size.
        total = (short + long).scaled(1 / (1 + ratio**2)).widened(ratio**2, "the suppressed rate")
        yield frozenset([favoured]), total.noting("the sum of the K_S and K_L modes")
    else:
        doubled = found.scaled(2).noting(f"twice the {_kaons(state)} mode")
        yield frozenset([favoured]), _with_interference(doubled, ratio)


def _pair(parent: Particle, state: FinalState, found: Estimate, seen: Mapping[Sum, Found]) -> Found:
    """Return the rate to K0 K̄0: K_S K_L in an odd wave, and half K_S K_S, half K_L K_L in an even one."""
    odd, even = (seen.get(frozenset([with_kaons(state, K_S, kaon)])) for kaon in (K_L, K_S))
    if len(state) == 2 and (share := share_of_kaon_pair(state, int(parent.spin))):  # L is the parent's spin
        alone = found if share == 1 else found.scaled(2)
        return alone.noting(f"{'the' if share == 1 else 'twice the'} {_kaons(state)} mode")
    if len(state) > 2 and isinstance(odd, Estimate) and isinstance(even, Estimate):
        return (odd + even.scaled(2)).noting("the K_S K_L mode plus twice the K_S K_S mode")
    reason = f"{found.source} is for {_kaons(state)}, which is only some partial waves of K0 K0bar"
    return Missing(reason, True, cause=Cause.PART, sources=found.sources)
