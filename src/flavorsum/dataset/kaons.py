"""What the modes and the decays of K_S and K_L say about K0 and K̄0. CP violation is neglected."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import chain
from operator import add

import numpy as np

from flavorsum.core.measurement import (
    Estimate,
    Found,
    Inputs,
    Measurement,
    Missing,
    central,
    covariance,
    error,
    rounded,
)
from flavorsum.core.quantity import FinalState
from flavorsum.core.reasons import Cause
from flavorsum.hadrons.final_states import (
    K_L,
    K_S,
    MIXED_KAONS,
    NEUTRAL_KAONS,
    as_seen_with_k_s,
    body,
    conjugate,
    favoured_first,
    flavor_states,
    share_of_kaon_pair,
    transition_of,
    with_kaons,
    written,
)
from flavorsum.hadrons.particles import Particle, particles
from flavorsum.pdg import ckm, properties

# One estimate from several entries for the same quantity.

DISAGREEMENT = 2.0  # standard deviations


def best_of(candidates: Sequence[Found], relative: bool = True) -> Found:
    """Return the most precise, noting any that disagrees. Entries often share data, so none are averaged.

    One that assumes isospin is a late choice, and a ratio to a free normalisation is the last.
    """
    if len(candidates) == 1:
        return candidates[0]
    inputs = Inputs()
    values = {x: inputs.estimate(x) for x in candidates if isinstance(x, Estimate)}
    if not values:
        reasons = [x for x in candidates if isinstance(x, Missing)]
        return min(reasons, key=_rank_of_reason)

    def spread(x: Estimate) -> float:
        return error(values[x]) / (abs(central(values[x])) or math.ulp(0) if relative else 1)

    best = min(values, key=lambda x: (bool(x.free_inputs), x.assumes_isospin, spread(x)))
    for other, value in values.items():
        if other.free_inputs != best.free_inputs:
            continue
        gap = value - values[best]
        if error(gap) and abs(central(gap)) > DISAGREEMENT * error(gap) and other.sources != best.sources:
            return best.noting(f"disagrees with {other.source}, which gives {rounded(value)}")
    return best


def _rank_of_reason(missing: Missing) -> tuple[bool, float, bool, bool]:
    """Return a key by which the strongest absolute limit comes first, and a part of a decay late."""
    width = missing.limit.error if missing.limit else math.inf
    return missing.absolute_limit is None, width, not missing.is_listed, missing.cause is Cause.PART


def mean_of_chains(chains: Sequence[Estimate]) -> Estimate:
    """Return the weighted mean, its error scaled by √(χ²/(n − 1)) where that is above 1, as the PDG does."""
    if len(chains) == 1:
        return chains[0].noting("from a decay chain")
    inputs = Inputs()
    values = [inputs.estimate(chain) for chain in chains]
    weights = np.array([error(value) ** -2 for value in values])
    shares = (weights / weights.sum()).tolist()
    mean = reduce(add, (chain.scaled(share) for chain, share in zip(chains, shares, strict=True)))
    differences = [value - values[0] for value in values[1:]]
    gaps = np.array([central(difference) for difference in differences])
    scale = math.sqrt(gaps @ np.linalg.pinv(covariance(differences)) @ gaps / len(gaps))
    if scale <= 1:
        return mean.noting("the mean of decay chains")
    value = inputs.estimate(mean)
    extra = error(value) / central(value) * math.sqrt(scale**2 - 1)
    remark = f"the mean of decay chains that disagree, with its error scaled by {scale:.1f}"
    return mean.widened(extra, "the spread of chains").noting(remark)


# What a mode with K_S or K_L says about the channels with K0 and K̄0. CP violation in kaons is neglected.

StateSum = frozenset[FinalState]


def in_flavor_states(
    parent: Particle, states: StateSum, seen: Mapping[StateSum, Found]
) -> Iterator[tuple[StateSum, Found]]:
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
    parent: Particle, states: StateSum, found: Estimate, seen: Mapping[StateSum, Found]
) -> Iterator[tuple[StateSum, Found]]:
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


def _for_each(fed: list[list[FinalState]], missing: Missing) -> Iterator[tuple[StateSum, Found]]:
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


def _labelled(parent: Particle, states: StateSum, found: Found) -> Found:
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
    parent: Particle, state: FinalState, found: Estimate, seen: Mapping[StateSum, Found]
) -> Iterator[tuple[StateSum, Found]]:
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


def _pair(parent: Particle, state: FinalState, found: Estimate, seen: Mapping[StateSum, Found]) -> Found:
    """Return the rate to K0 K̄0: K_S K_L in an odd wave, and half K_S K_S, half K_L K_L in an even one."""
    odd, even = (seen.get(frozenset([with_kaons(state, K_S, kaon)])) for kaon in (K_L, K_S))
    if len(state) == 2 and (share := share_of_kaon_pair(state, int(parent.spin))):  # L is the parent's spin
        alone = found if share == 1 else found.scaled(2)
        return alone.noting(f"{'the' if share == 1 else 'twice the'} {_kaons(state)} mode")
    if len(state) > 2 and isinstance(odd, Estimate) and isinstance(even, Estimate):
        return (odd + even.scaled(2)).noting("the K_S K_L mode plus twice the K_S K_S mode")
    reason = f"{found.source} is for {_kaons(state)}, which is only some partial waves of K0 K0bar"
    return Missing(reason, True, cause=Cause.PART, sources=found.sources)


# The decays of K0, from those of K_S and K_L. CP violation in kaons is neglected.
#
# A branching fraction of K0 is its partial width over the mean width of K_S and K_L.


def neutral_kaon_fractions(
    short: Mapping[StateSum, Found], long: Mapping[StateSum, Found]
) -> dict[StateSum, Found]:
    fractions = {}
    for states in {**short, **long}:
        widths = [
            _width(name, modes.get(states)) for name, modes in zip(MIXED_KAONS, (short, long), strict=True)
        ]
        is_shared = conjugate(min(states)) == min(states)
        found = _mean(*widths) if is_shared else best_of(widths)
        if isinstance(found, Missing) and found.limit:  # one on K_S or on K_L alone is none on K0
            found = replace(found, limit=None, cause=Cause.PART)
        fractions[states] = found
    return fractions


def _width(kaon: str, found: Found | None) -> Found:
    """Return a partial width of K_S or K_L in units of the width of K0.

    A state that tells the flavor is listed with its conjugate.
    """
    own, unit = map(properties.lifetime, (body(kaon), particles()["K0"]))
    if found is None:
        return Missing(f"its {kaon} mode is not listed", cause=Cause.NOT_LISTED)
    if not (isinstance(own, Measurement) and isinstance(unit, Measurement)):
        return Missing(f"the lifetime of {kaon} is not known", True, cause=Cause.NO_NORMALISATION)
    if isinstance(found, Missing):
        return replace(found.reworded(f"for {kaon}, {found.reason}", unit.value / own.value), is_listed=True)
    return found.scaled(unit.value).times(own, -1).noting(f"from the partial width of {kaon}")


def _mean(short: Found, long: Found) -> Found:
    """Return the mean partial width of K_S and K_L for a state that K0 and K̄0 both give.

    A partial width whose limit is below the other's error counts as 0.
    """
    if isinstance(short, Estimate) and isinstance(long, Estimate):
        return (short + long).scaled(0.5).noting("the mean of the two")
    for one, other in ((short, long), (long, short)):
        if isinstance(one, Estimate) and isinstance(other, Missing):
            if other.limit and other.limit.value < error(Inputs().estimate(one)):
                return one.scaled(0.5).noting(f"half of it, as {other.reason}")
            reason = f"it needs both K_S and K_L, and beside {one.source}, {other.reason}"
            return Missing(reason, True, cause=Cause.PART)
    return best_of([short, long])
