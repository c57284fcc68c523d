"""Phase space, and that rate rules survive it."""

import math

import numpy as np
import pytest
from brute_force import Problem, components, irrep
from scipy.integrate import quad

import flavorsum as fs
from flavorsum.hadrons.particles import particles
from flavorsum.pdg.phase_space import dipole_volume, lepton_weight, lowest_wave, phase_space_factor, volume


def momentum(parent, first, second):
    return math.sqrt((parent**2 - (first + second) ** 2) * (parent**2 - (first - second) ** 2)) / (2 * parent)


def dalitz_area(parent, a, b, c):
    def band(s):
        return 4 * momentum(math.sqrt(s), a, b) * momentum(parent, math.sqrt(s), c) * parent / math.sqrt(s)

    return quad(band, (a + b) ** 2, (parent - c) ** 2, epsabs=0, epsrel=1e-12)[0]


@pytest.mark.parametrize("bodies", range(2, 8))
def test_massless_volumes(bodies):
    factorials = math.factorial(bodies - 1) * math.factorial(bodies - 2)
    expected = (
        (2 * math.pi) ** (4 - 3 * bodies) * (math.pi / 2) ** (bodies - 1) * 7 ** (2 * bodies - 4) / factorials
    )
    assert volume(7.0, [0.0] * bodies) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("masses", [(494, 494, 494), (140, 494, 140), (938, 494, 0.5)])
def test_three_bodies_against_the_dalitz_plot(masses):
    assert volume(1870, masses) == pytest.approx(
        dalitz_area(1870, *masses) / (128 * math.pi**3 * 1870**2), rel=1e-4
    )


@pytest.mark.parametrize(
    ("names", "is_strong", "wave"),
    [
        ("D0 K- pi+", False, 0), ("D0 K- rho+", False, 1), ("phi K+ K-", True, 1), ("J/psi p pbar", True, 0),
        ("Delta++ p pi+", True, 1), ("chi_c2 pi+ pi-", True, 2), ("Xi_c0 Omega- K+", False, 1),
        ("eta_c phi phi", True, 1),
    ],
)  # fmt: skip
def test_lowest_waves(names, is_strong, wave):
    assert lowest_wave(*(particles()[name] for name in names.split()), is_strong) == wave


@pytest.mark.parametrize(("final", "orders"), [((4, 4), 4), ((3, 1, 2), 3)])
def test_the_residual_of_a_random_model_falls_as_promised(final, orders):
    """Amplitudes and masses both break the symmetry, and the rates hold their physical phase space."""
    spin = 4
    problem = Problem([irrep(0)], [(spin, components(spin))], [irrep(t) for t in final])
    result = fs.derive(fs.System([0], [t / 2 for t in final], spin / 2))
    shifts = np.random.default_rng(3).uniform(-0.3, 0.3, (len(final), 5, 5))

    def rate(channel, epsilon):
        names = channel.initial + channel.final
        amplitude = sum(epsilon**k * problem.amplitude(names, k)[0] for k in range(5))
        masses = [
            1 + sum(epsilon**k * np.polyval(shifts[j, k, : k + 1], float(m)) for k in range(1, 5))
            for j, m in enumerate(channel.m_final)
        ]
        space = momentum(5, *masses) if len(final) == 2 else dalitz_area(5, *masses)
        return abs(amplitude / problem.ckm[0, problem.m(names)][0]) ** 2 * space

    def residual(rule, epsilon):
        return sum(float(c) * rate(result.channels[i], epsilon) for i, c in rule.terms)

    for b in range(orders):
        rule = result.rate_rules(b)[0]
        assert math.log2(residual(rule, 0.002) / residual(rule, 0.001)) == pytest.approx(b + 1, abs=0.1)


def factor(process):
    parent, _, *products = process.split()
    return phase_space_factor(particles()[parent], tuple(products))


def test_lepton_pairs_have_their_own_phase_space():
    assert factor("D0 -> K- e+ nu_e") / factor("D0 -> pi- e+ nu_e") == pytest.approx(0.625, abs=1e-3)
    assert factor("Lambda -> p e- nu_ebar") / factor("Sigma- -> n e- nu_ebar") == pytest.approx(
        0.170, abs=1e-3
    )
    helicity = (0.511 / 105.658) ** 2 * ((139.570**2 - 0.511**2) / (139.570**2 - 105.658**2)) ** 2
    assert factor("pi+ -> e+ nu_e") / factor("pi+ -> mu+ nu_mu") == pytest.approx(helicity, rel=1e-3)


def test_the_lepton_weight_against_random_decays():
    rng = np.random.default_rng(0)
    parent = 1870.0
    hadron = 494.0
    pair = 900.0
    leptons = (106.0, 300.0)
    energy = (pair**2 + leptons[0] ** 2 - leptons[1] ** 2) / (2 * pair)
    momentum = np.sqrt(energy**2 - leptons[0] ** 2)
    cosine = rng.uniform(-1, 1, 400_000)
    time = (parent**2 - hadron**2) / pair  # of P in the frame of the pair
    space = np.sqrt(time**2 - (2 * parent**2 + 2 * hadron**2 - pair**2))
    first = time * energy - space * momentum * cosine
    second = time * (pair - energy) + space * momentum * cosine
    weights = 2 * first * second - (time**2 - space**2) * (energy * (pair - energy) + momentum**2)
    assert lepton_weight(parent, hadron, np.array(pair), leptons) == pytest.approx(weights.mean(), rel=3e-3)


def test_a_photon_is_at_least_a_dipole():
    def energy(parent, hadron):
        return (parent**2 - hadron**2) / (2 * parent)

    expected = (energy(1189.37, 938.272) / energy(1321.71, 1197.449)) ** 3 * (1321.71 / 1189.37) ** 2
    assert factor("Sigma+ -> p gamma") / factor("Xi- -> Sigma- gamma") == pytest.approx(expected, rel=1e-3)
    # With three massless bodies the photon has x = 2E/M with the density 2x.
    assert dipole_volume(2.0, [0.0, 0.0]) / volume(2.0, [0.0] * 3) == pytest.approx(1 / 2, rel=1e-3)
