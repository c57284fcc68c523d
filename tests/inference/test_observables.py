"""Expressions, formula rows, and the rules for α and f_L. Values are from the PDG's 2026 edition."""

import math

import numpy as np
import pytest
from brute_force_su3 import amplitudes
from helpers import compare_with, data_of, run

import flavorsum as fs
from flavorsum.core.measurement import Estimate, Inputs
from flavorsum.core.quantity import ALPHA, Quantity, S
from flavorsum.hadrons.final_states import body
from flavorsum.hadrons.particles import particles
from flavorsum.hadrons.subjects import conjugated
from flavorsum.pdg.decay_parameters import listed_parameters

I_KPI = (
    "A_CP(B0 -> K+ pi-) + (A_CP(B+ -> K0 pi+) * B(B+ -> K0 pi+) * tau(B0)/tau(B+)"
    " - 2 A_CP(B+ -> K+ pi0) * B(B+ -> K+ pi0) * tau(B0)/tau(B+)"
    " - 2 A_CP(B0 -> K0 pi0) * B(B0 -> K0 pi0)) / B(B0 -> K+ pi-)"
)
RATIO = "B(D0 -> K+ K-)/B(D0 -> pi+ pi-)"


def value_of(expression, system="D0 -> K- pi+", **options):
    (found,) = fs.compare(system, observable=expression, **options).observables
    return found


def test_the_isospin_sum_of_belle_ii():
    comparison = fs.compare("B0 -> K+ pi-", symmetry="I", observable=I_KPI)
    (typed,) = data_of(comparison)["observables"]
    (test,) = comparison.cp_tests
    assert (typed["expression"], round(typed["value"], 3), round(typed["error"], 3)) == (I_KPI, -0.120, 0.081)
    assert (test.sum, test.sum_error) == pytest.approx((typed["value"], typed["error"]))
    assert "sum −0.120 ± 0.081" in comparison.render()


def test_isospin_equates_two_decay_asymmetries_of_lambda_c():
    (test,) = fs.compare("Lambda_c+ -> Sigma0 pi+", symmetry="I").polarised_tests
    assert (test.observable, abs(test.difference)) == ("alpha", pytest.approx(0.484 - 0.466, abs=1e-3))
    assert abs(test.deviation) < 1


def test_the_longitudinal_fractions_of_k_star_pairs_disagree():
    tests = data_of(fs.compare("B0 -> K*0 K*0bar", dominant="penguin"))["polarised_comparisons"]
    (test,) = (
        x for x in tests if [name for name, _ in x["terms"]] == ["B0 -> K*0 K*0bar", "Bs0 -> K*0 K*0bar"]
    )
    assert test["difference"] == pytest.approx(0.74 - 0.24, abs=0.01) and test["deviation"] > 5


def test_a_ratio_replaces_that_of_the_pdg(tmp_path):
    comparison = compare_with(tmp_path, f"process,value,error\n{RATIO},2.50,0.02", observable=RATIO)
    (ratio,) = comparison.observables
    test = comparison.tests[1]
    assert (ratio.value, ratio.error) == pytest.approx((2.5, 0.02))
    assert (test.ratio, test.ratio_error) == pytest.approx((2.5, 0.02))
    assert test.deviation == pytest.approx(1.5 / 0.02, rel=1e-3)


def test_formula_rows_build_on_each_other_in_any_order(tmp_path):
    rows = [f"{RATIO},3,0.03", "B(D0 -> pi+ pi-)/B(D0 -> K- pi+),0.04,0.0004", "D0 -> K- pi+,0.05,0.001"]
    for order in (rows, rows[::-1]):
        content = "\n".join(["process,value,error", *order])
        (found,) = compare_with(tmp_path, content, observable="B(D0 -> K+ K-)").observables
        assert (found.value, found.error) == pytest.approx((0.006, 0.006 * math.hypot(0.01, 0.01, 0.02)))


def test_a_difference_of_asymmetries_as_a_row(tmp_path):
    difference = "A_CP(D0 -> K+ K-) - A_CP(D0 -> pi+ pi-)"
    content = f"process,value,error\n{difference},-0.002,0.0001"
    (found,) = compare_with(tmp_path, content, cp=True, observable=difference).observables
    assert (found.value, found.error) == pytest.approx((-0.002, 0.0001))


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ([f"{RATIO},3,0.1", "D0 -> K+ K-,0.004,0.0001", "D0 -> pi+ pi-,0.0014,0.0001"], "already give"),
        ([f"{RATIO},-3,0.1"], "no possible branching fraction"),
        (["B(D0 -> K+ K-)*B(D0 -> e+ e-)/B(D0 -> mu+ mu-),1e-3,1e-4"], "is missing"),
    ],
)
def test_a_formula_row_that_defines_nothing_is_reported(rows, reason, tmp_path):
    (unused,) = compare_with(tmp_path, "\n".join(["process,value,error", *rows])).unmatched_rows
    assert reason in unused


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("tau(B+)/tau(B0)", 1.637 / 1.5113),
        ("Gamma(phi -> K+ K-)", 4.249 * 0.499),
        ("C(B0 -> pi+ pi-)", -0.314),
        ("S(B0 -> J/psi K_L)", -0.71),
        ("alpha(Lambdabar -> pbar pi+)", -0.757),
        ("alpha(Xi- -> Lambda pi-)^2 + beta(Xi- -> Lambda pi-)^2 + gamma(Xi- -> Lambda pi-)^2", 1),
        ("B(B+ -> K_S pi+)/B(B+ -> K0 pi+)", 0.5),
        ("B(K_L -> pi- e+ nu_e)", 0.4055 / 2),
        ("alpha(Lambda_b0 -> Lambda_c+ pi-)", -1.003),
        ("atan(beta(Lambda -> p pi-)/gamma(Lambda -> p pi-))", math.radians(-6.5)),
        ("B(B0 -> K_S K_S)/B(B0 -> K0 K0bar)", 0.5),
        ("|V_ub/V_cb|", 0.003732 / 0.04183),  # eq. 12.27 of the PDG's review
        ("(alpha + beta + gamma)/pi", 1),
    ],
)
def test_single_values(expression, expected):
    assert value_of(expression).value == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("expression", "reason"),
    [
        ("B(Bs0 -> pi0 pi0)/B(B0 -> pi0 pi0)", "B(Bs0 -> pi0 pi0) is missing"),
        ("1/A_CP(B+ -> K0 pi+)", "not clear of zero"),
        ("V_ub * B(D0 -> K- pi+)", "complex"),
        ("tau(K0)", "name K_S or K_L"),
    ],
)
def test_an_expression_without_a_sound_value_has_no_number(expression, reason):
    found = value_of(expression)
    assert (found.value, found.error) == (None, None) and reason in found.reason


def test_an_expression_is_never_run(tmp_path):
    done = run("compare", "D0 -> K- pi+", "--observable", f"__import__('os').mkdir('{tmp_path}/made')")
    assert done.returncode and "Cannot read" in done.stderr and not (tmp_path / "made").exists()


def test_a_ratio_of_k_s_to_k_l_keeps_both_modes(tmp_path):
    content = "process,value\nB(D0 -> K_S pi0)/B(D0 -> K_L pi0),1.24(2)"
    comparison = compare_with(tmp_path, content, "D0 -> K0bar pi0", observable="B(D0 -> K0bar pi0)")
    (used,) = (x for x in data_of(comparison)["measurements"] if x["process"] == "D0 -> pi0 K0bar")
    assert (
        used["value"] == comparison.observables[0].value == pytest.approx(0.0124 * (1 + 1 / 1.24), rel=0.01)
    )


def test_a_row_for_c_with_k_s_gives_the_asymmetry_with_k0(tmp_path):
    content = "process,value\nC(B0 -> K_S pi0),-0.04(15)"
    options = {"observable": "A_CP(B0 -> K0 pi0)"}
    (found,) = compare_with(tmp_path, content, "B0 -> K+ pi-", symmetry="I", **options).observables
    assert (found.value, found.error) == pytest.approx((0.04, 0.15))


def test_lepton_universality_is_not_tested_with_an_average_that_assumes_it():
    assert value_of("B(B0 -> D*- mu+ nu_mu)/B(B0 -> D*- e+ nu_e)").value is None
    assert value_of("B(B+ -> K+ mu+ mu-)/B(B+ -> K+ e+ e-)").value == pytest.approx(4.53 / 5.6, rel=0.02)


@pytest.mark.parametrize(
    ("content", "expression", "expected"),
    [
        ("decay,alpha,phi (rad)\nXi- -> Lambda pi-,-0.376(8),0.011(21)", "phi(Xi- -> Lambda pi-)", 0.011),
        ("particle,lifetime (fs),stat,syst\nD0,410.5,1.1,0.8", "tau(D0)", 410.5e-15),
        ("particle,tau (ps),tau_err\nD0,0.41,0.01", "tau(D0)", 0.41e-12),
        ("decay,$\\Gamma$ (eV)\nJ/psi -> K+ K-,26(2)", "Gamma(J/psi -> K+ K-)", 26e-6),
        ("process,value\nGamma(Bs0),0.6563 ± 0.0021 ps^-1", "tau(Bs0)", 1e-12 / 0.6563),
        ("decay,S_f,C_f\nB0 -> pi+ pi-,-0.64(9),-0.33(7)", "S(B0 -> pi+ pi-) + A_CP(B0 -> pi+ pi-)", -0.31),
    ],
)
def test_columns_of_other_kinds(content, expression, expected, tmp_path):
    (found,) = compare_with(tmp_path, content, observable=expression).observables
    assert found.value / expected == pytest.approx(1) and found.error > 0


def test_a_lifetime_of_ones_own(tmp_path):
    plain = fs.compare("B+ -> J/psi K+", symmetry="I").tests[0]
    own = compare_with(tmp_path, "process,value\ntau(B+),3.274(8) ps", "B+ -> J/psi K+", symmetry="I").tests[
        0
    ]
    assert own.ratio == pytest.approx(plain.ratio / 2, rel=1e-3)
    with pytest.raises(fs.FlavorsumError, match="unit"):
        compare_with(tmp_path, "process,value\ntau(B+),1.637(4)", "B+ -> J/psi K+", symmetry="I")


def test_a_row_for_the_antibaryon_changes_sign(tmp_path):
    content = "process,value\nalpha(Lambda_cbar- -> Sigmabar0 pi-),0.40(1)"
    (test,) = compare_with(tmp_path, content, "Lambda_c+ -> Sigma0 pi+", symmetry="I").polarised_tests
    assert abs(test.difference) == pytest.approx(0.484 - 0.40, abs=1e-3)


def test_correlations_of_asymmetries_enter(tmp_path):
    first = "alpha(Lambda_c+ -> Sigma0 pi+)"
    second = "alpha(Lambda_c+ -> Sigma+ pi0)"
    (matrix := tmp_path / "matrix.csv").write_text(f",{first},{second}\n{first},1,0.5\n{second},0.5,1")
    content = f"process,value\n{first},-0.4(1)\n{second},-0.5(1)"
    comparison = compare_with(tmp_path, content, "Lambda_c+ -> Sigma0 pi+", symmetry="I", correlations=matrix)
    assert comparison.polarised_tests[0].difference_error == pytest.approx(0.1)


@pytest.mark.parametrize("seed", range(2))
def test_the_rules_for_alpha_hold_on_random_waves(seed, tmp_path):
    process = "Lambda_c+ -> Lambda pi+"
    result = fs.derive(process, symmetry="SU3")
    couplings = amplitudes(result, [{"suD": 1}, {"suS": 1, "duD": -1}, {"duS": 1}], 0)
    lifetimes = {x: value_of(f"tau({x[0]})").value for x in {channel.initial for channel in result.channels}}
    sine = 0.22501**2
    squares = {"1": (1 - sine) ** 2, "sqrt(2)*lambda": 2 * sine * (1 - sine), "-lambda**2": sine**2}
    rng = np.random.default_rng(seed)
    s, p = (rng.normal(size=(2, len(couplings), 2)) @ [1, 1j]) @ couplings
    rates = abs(s) ** 2 + abs(p) ** 2
    rows = ["process,value,error"]
    for channel, rate, product in zip(result.channels, rates, 2 * (s.conj() * p).real, strict=True):
        if rate > 1e-9 and {"eta8", "K0", "K0bar"}.isdisjoint(channel.final):
            fraction = rate / rates.sum() * lifetimes[channel.initial] * 1e11 * squares[str(channel.ckm)]
            rows += [f"{channel},{fraction:.12e},1e-9", f"alpha({channel}),{product / rate:.12f},1e-6"]
    comparison = compare_with(tmp_path, "\n".join(rows), process, symmetry="SU3")
    given = {line.split(",")[0] for line in rows}
    tests = [
        x for x in comparison.polarised_tests if all(str(comparison.channels[i]) in given for i, _ in x.terms)
    ]
    assert {x.times_rate for x in tests} == {False, True}
    assert max(abs(x.difference) for x in tests) < 1e-8


def listed(kind):
    parents = (x for x in particles().values() if x.is_hadron and not x.is_antiparticle)
    entries = (entry for parent in parents for entry in listed_parameters(parent).items())
    return {
        x: Inputs().estimate(found[0])
        for x, found in entries
        if x.kind is kind and isinstance(found[0], Estimate)
    }


def test_alpha_of_each_antibaryon_has_the_opposite_sign():
    values = listed(ALPHA)
    sums = [value + values[conjugated(x)] for x, value in values.items() if conjugated(x) in values]
    assert len(sums) >= 16 and all(abs(x.n) < 3 * x.s for x in sums)


def test_each_s_of_one_weak_phase_is_minus_eta_times_sin_two_beta():
    """A spinless parent gives K_S X the CP of X, times (−1)^J."""
    cp = {"pi0": -1, "eta'": -1, "eta_c": -1, "f_0(980)": 1, "chi_c0": 1, "f_2(1270)": 1, "chi_c1": 1}
    cp |= dict.fromkeys(("omega", "rho0", "phi", "J/psi"), 1)
    values = listed(S)
    for name, own in cp.items():
        value = values[Quantity(S, ("B0",), ("K_S", name) if name > "K_S" else (name, "K_S"))]
        assert abs(value.n + own * (-1) ** int(body(name).spin) * 0.71) < 2.5 * value.s + 0.01, name


def test_the_atlas_has_the_tests_of_alpha():
    survey = fs.survey("Lambda_c+", 2, symmetry="I", families="pseudoscalar,octet", measured=True, workers=1)
    (test,) = (
        x
        for row in survey.systems
        for x in row.get("polarised_tests", ())
        if "Sigma0 pi+" in str(x).replace("pi+ Sigma0", "Sigma0 pi+")
    )
    assert abs(test["difference"]) == pytest.approx(0.484 - 0.466, abs=1e-3)
    assert "Test of a rule for" in survey.render("html")
