"""The phase space of a decay with a constant amplitude. Masses are in MeV."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import count

import numpy as np

from flavorsum.exact.rows import Array
from flavorsum.hadrons.particles import Particle

_GRID_POINTS, _GRID_DECADES, _NODES = 600, 7, 64


def two_body_volume(release: Array, first: Array | float, second: float) -> Array:
    """Φ₂ = p/(4π M), for M = first + second + release."""
    total = first + second + release
    triangle = release * (release + 2 * first) * (release + 2 * second) * (total + first + second)
    volume: Array = np.sqrt(triangle) / (8 * math.pi * total**2)
    return volume


def volume(parent: float, products: Sequence[float]) -> float:
    """Φ_n, by Φ_(k+1)(M) = ∫ ds/2π Φ_k(√s) Φ₂(M; √s, m).

    Each Φ_k is tabulated against the energy released. It is near a power law, so logarithms interpolate.
    """
    if parent <= sum(products):
        return 0.0
    release = (parent - sum(products)) * np.logspace(-_GRID_DECADES, 0, _GRID_POINTS)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    angles = math.pi / 2 * (nodes + 1)  # this substitution smooths the square roots at both ends
    shares, steps = (1 - np.cos(angles)) / 2, math.pi / 4 * np.sin(angles) * weights
    table, threshold = two_body_volume(release, products[0], products[1]), products[0] + products[1]
    for mass in products[2:]:
        inner = release[:, None] * shares
        cluster = threshold + inner
        inside = np.exp(np.interp(np.log(inner), np.log(release), np.log(table)))
        outside = two_body_volume(release[:, None] - inner, cluster, mass)
        table, threshold = release * ((inside * outside * cluster / math.pi) @ steps), threshold + mass
    return float(table[-1])


def lowest_wave(parent: Particle, first: Particle, second: Particle, conserves_parity: bool) -> int:
    """The least L that the spins and parities allow; 0 if they allow none."""
    spin, j1, j2 = (Fraction(particle.spin) for particle in (parent, first, second))
    for wave in count():
        if wave > spin + j1 + j2:
            break
        couples = max(abs(j1 - j2), abs(spin - wave)) <= min(j1 + j2, spin + wave)
        has_parity = parent.parity == first.parity * second.parity * (-1) ** wave
        if couples and (has_parity or not conserves_parity):
            return wave
    return 0


def phase_space_factor(parent: float, products: Sequence[float], wave: int) -> float:
    """Φ_n/M, which for two bodies goes as p/M² and is multiplied by p^(2L)."""
    phi = volume(parent, products)
    momentum = 4 * math.pi * parent * phi
    return phi / parent * (momentum ** (2 * wave) if len(products) == 2 else 1)
