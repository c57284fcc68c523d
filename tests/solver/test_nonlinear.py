"""Relations that are not linear, against a published one and against amplitudes from explicit generators."""

import math

import brute_force_su3 as brute
import numpy as np
import pytest
from helpers import run

import flavorsum as fs

CHARM = [{"suD": 1}, {"suS": 1, "duD": -1}, {"duS": 1}]
DCS, CF, KK, PP = (f"|A(D0 -> {x})|" for x in ("K+ pi-", "K- pi+", "K+ K-", "pi+ pi-"))
R1, R2 = f"{DCS}/({CF}*lambda^2)", f"{KK}/{PP}"
R3, R4 = f"({KK} + {PP})/({CF}*lambda + {DCS}/lambda)", f"sqrt({KK}*{PP}/({CF}*{DCS}))"
CORRECTION = f"((sqrt(2*{R1} - 1) - 1)^2 - (sqrt(2*{R2} - 1) - 1)^2)/8"


@pytest.mark.parametrize(
    ("relation", "order"),
    [(f"{R3} - {R4} + {CORRECTION}", 3), (f"{R3} - {R4} - {CORRECTION}", 1), (f"{R3} = 2*{R4}", None)],
)
def test_gronau_s_relation_has_corrections_of_fourth_order(relation, order):
    verdict = fs.check("D0 -> P+ P-", relation, ckm=True)
    assert (verdict.holds_through, verdict.is_numerical) == (order, True)


def brute_order(result, residual):
    """The last order at which a function of the amplitudes vanishes, in floats."""
    rng = np.random.default_rng(1)
    spaces = [brute.amplitudes(result, CHARM, b) for b in range(3)]
    terms = [(rng.normal(size=len(x)) + 1j * rng.normal(size=len(x))) @ x for x in spaces]
    places = {str(channel): channel.index for channel in result.channels}

    def at(epsilon):
        amplitudes = sum(epsilon**k * term for k, term in enumerate(terms))
        return abs(residual(lambda final: amplitudes[places[f"D0 -> {final}"]]))

    return round(math.log10(at(1e-3) / at(1e-4))) - 1


def test_products_of_amplitudes_agree_with_the_brute_force():
    result = fs.derive("D0 -> K- pi+", symmetry="SU3")
    listed = {frozenset(x.final): " ".join(x.final) for x in result.channels}
    a, b, c, d = (listed[frozenset(x.split())] for x in ("K+ K-", "pi+ pi-", "K- pi+", "K+ pi-"))
    expected = {k: brute_order(result, lambda at, k=k: k * at(a) * at(b) - at(c) * at(d)) for k in (1, 2, -2)}
    assert sorted(expected.values()) == [-1, -1, 1]
    for k, order in expected.items():
        verdict = result.check(f"{k} A({a}) A({b}) = A({c}) A({d})")
        assert verdict.holds_through == (order if order >= 0 else None)


def test_a_relation_of_a_single_wave_is_told_apart():
    # Three complex numbers lie in a plane, so the determinant of their scalar products vanishes.
    t, c, e = "G(Bs0 -> Ds- pi+)", "G(Bs0 -> D0bar K0bar)", "G(B0 -> Ds- K+)"
    tc, te = f"(G(B+ -> D0bar pi+) - {t} - {c})", f"(G(B0 -> D- pi+) - {t} - {e})"
    ce = f"({c} + {e} - 2 G(B0 -> D0bar pi0))"
    relation = f"4 {t} {c} {e} + {tc} {te} {ce} = {t} {ce}^2 + {c} {te}^2 + {e} {tc}^2"
    verdict = fs.check("B0 -> D- pi+", relation, symmetry="SU3")
    assert (verdict.holds_through, verdict.holds_through_in_one_wave) == (None, 0)


def test_a_mixing_angle_and_integrated_rates_keep_the_order_of_a_linear_rule():
    rule = "cos(theta)*A(Bs0 -> J/psi eta) + sin(theta)*A(Bs0 -> J/psi eta')"
    linear = fs.derive("B0 -> J/psi eta", symmetry="SU3")
    for factor in ("sqrt(2/3)", "-sqrt(2/3)", "2/sqrt(3)"):
        expected = linear.check(f"{rule} = {factor}*A(B0 -> J/psi K0)").holds_through
        assert linear.check(f"({rule})^3 = ({factor}*A(B0 -> J/psi K0))^3").holds_through == expected
    rates = "G(D+ -> K+ K- pi+)", "G(Ds+ -> pi+ pi- K+)"
    assert fs.check("D+ -> K+ K- pi+", "{}^2 = {}^2".format(*rates), integrated=True).holds_through == 0


def test_the_answer_says_that_it_is_numerical():
    assert "numerical" in run("check", "D0 -> P+ P-", f"{R4} = 1", "--ckm").stdout


@pytest.mark.parametrize(
    ("relation", "cause"),
    [
        (f"({KK} + {PP})^2 = {KK}^2 + {PP}^2 + 2*sqrt({KK}^2*{PP}^2)", "cancel identically"),
        ("CP(K+ K-)*G(pi+ pi-) = CP(pi+ pi-)*G(K+ K-)", "only A"),
        (f"{R1} = {R2}^2 + 1", "give --ckm"),
    ],
)
def test_bad_relations(relation, cause):
    with pytest.raises(fs.FlavorsumError, match=cause):
        fs.check("D0 -> P+ P-", relation, cp=True)


@pytest.mark.parametrize(
    ("relation", "order"),
    [
        ("(G(K+ K-) - G(pi+ pi-))/(G(K- pi+) - G(K+ pi-)) = 1000", None),
        ("(G(K- pi+) + G(K+ pi-) - 2 G(K+ K-) - 2 G(pi+ pi-))/(G(K+ K-) - G(pi+ pi-)) = 0", 0),
    ],
)
def test_a_divisor_that_vanishes_in_the_limit_costs_an_order(relation, order):
    assert fs.check("D0 -> P+ P-", relation).holds_through == order


def test_moduli_do_not_add_as_their_amplitudes_do():
    relation = "|A(B0 -> K+ K-)| + |A(B0 -> K+ pi-)| = |A(B0 -> pi+ pi-)|"
    assert fs.check("B0 -> P+ P-", relation).holds_through is None
