"""What the masses mean for a system's channels: their phase space, and how near a threshold each is."""

from collections.abc import Mapping

from flavorsum.analysis.matching import Decay
from flavorsum.analysis.phase_space import lowest_wave, phase_space_factor
from flavorsum.data import properties
from flavorsum.hadrons.final_states import transition_of
from flavorsum.hadrons.particles import Particle, particles
from flavorsum.model.measurement import Measurement

NEAR_BY_PARENT, NEAR_BY_PARTNER = 0.05, 0.5
"""A channel is near its threshold if it releases less than this part of the parent's mass, or of the
energy that its widest partner releases."""


def _mass(particle: Particle) -> float | None:
    """The PDG's where it has one: the catalogue's are too coarse for a decay such as φ → K K̄."""
    listed = properties.mass(particle)
    return listed.value if isinstance(listed, Measurement) else particle.mass


def wave_of(decay: Decay) -> int:
    parent, state = decay
    if len(state) != 2:
        return 0
    transition = transition_of(parent, state)
    is_strong = not parent.is_weak and transition is not None and not transition.quarks
    return lowest_wave(parent, particles()[state[0]], particles()[state[1]], is_strong)


def phase_space_factors(decays: Mapping[int, Decay]) -> dict[int, float]:
    """Relative to the largest, for the channels that are open and whose masses are known."""
    factors = {}
    for index, (parent, state) in decays.items():
        masses = [_mass(particle) for particle in (parent, *(particles()[name] for name in state))]
        known = [mass for mass in masses if mass is not None]
        if len(known) == len(masses):
            factors[index] = phase_space_factor(known[0], known[1:], wave_of((parent, state)))
    largest = max(factors.values(), default=0.0)
    return {index: factor / largest for index, factor in factors.items() if factor}


def near_threshold(decays: Mapping[int, Decay]) -> dict[int, float]:
    """The energy released, in MeV, by each open channel that is near its threshold."""
    releases = {
        index: parent.mass - sum(particles()[name].mass or 0.0 for name in state)
        for index, (parent, state) in decays.items()
        if parent.mass
    }
    widest = max(releases.values(), default=0.0)
    return {
        index: release
        for index, release in releases.items()
        if 0 < release < max(NEAR_BY_PARTNER * widest, NEAR_BY_PARENT * (decays[index][0].mass or 0.0))
    }
