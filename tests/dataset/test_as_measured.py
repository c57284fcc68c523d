"""Measurements are used as they were made, and alike by every command."""

import math

import pytest
from helpers import data_of, fit_in_limit, fraction, rows_of, text_of

import flavorsum as fs

CHARMED_BARYONS = {"symmetry": "SU3", "kpw": True}
COMMANDS = [fs.compare, fs.bound, fit_in_limit]


def by_name(entries, key="quantity"):
    return {x[key]: x for x in entries}


def squares(data, keys=("measurements", "limits", "nuisances")):
    return sum((x["pull"] or 0) ** 2 for key in keys for x in data[key])


def test_a_retyped_normalisation_keeps_the_measured_ratio():
    retyped = fs.compare("Xi_c0 -> Xi- pi+", data=rows_of("Xi_c0 -> Xi- pi+,(1.43 ± 0.27)%"))
    (test,) = (x for x in data_of(retyped)["surviving"] if x["order"] == 0 and round(x["ratio"], 2) == 1.94)
    assert (test["ratio_error"], test["deviation"]) == pytest.approx((0.40, 4.5), abs=0.05)


def test_a_new_normalisation_moves_what_was_measured_against_it():
    moved = fs.compare("Xi_c0 -> Xi- pi+", data=rows_of("Xi_c0 -> Xi- pi+,(2.83 ± 0.10)%"))
    partner = by_name(data_of(moved)["measurements"], "process")["Xi_c0 -> Xi- K+"]["value"]
    ratio = fraction("Xi_c0 -> Xi- K+") / fraction("Xi_c0 -> Xi- pi+")
    assert partner == pytest.approx(0.0283 * ratio.n)


def test_a_new_asymmetry_keeps_the_measured_difference():
    """LHCb's ΔA_CP is (−1.54 ± 0.29) × 10⁻³."""
    rows = rows_of("A_CP(D0 -> K- K+),(6.8 ± 5.4 ± 1.6)e-4")
    difference = "A_CP(D0 -> K- K+) - A_CP(D0 -> pi- pi+)"
    (found,) = fs.compare("D0 -> K- pi+", cp=True, data=rows, observable=difference).observables
    assert (found.value, found.error) == pytest.approx((-1.54e-3, 0.29e-3), abs=1e-5)


def test_the_pulls_are_those_of_the_ratios():
    data = data_of(fit_in_limit("Lambda_c+ -> Lambda pi+", **CHARMED_BARYONS))
    pulls = {x["quantity"]: x["pull"] for x in data["measurements"]}
    assert pulls["B(Xi_c0 -> Xi0 pi0)/B(Xi_c0 -> Xi- pi+)"] == pytest.approx(-5.0, abs=0.5)
    assert pulls["B(Xi_c0 -> Xi- K+)/B(Xi_c0 -> Xi- pi+)"] == pytest.approx(3.1, abs=0.5)
    assert squares(data) == pytest.approx(data["chi2"])


def test_a_lifetime_has_its_row():
    data = data_of(fit_in_limit("B0 -> pi+ pi-", symmetry="I"))
    assert {"tau(B+)", "tau(B0)", "etabar"} <= by_name(data["nuisances"], "name").keys()
    data = data_of(fit_in_limit("psi(3770) -> D+ D-", symmetry="I"))
    assert squares(data) == pytest.approx(data["chi2"]) and data["chi2"] > 1


@pytest.mark.parametrize("call", [fs.bound, fit_in_limit])
def test_a_limit_is_a_half_normal(call):
    """Two rates are equal in the limit, so χ² is that of 1.0 ± 0.1 against 0 ± 0.5/z."""
    for level, z in (("", 1.6449), (" (95% CL)", 1.96)):
        rows = rows_of("D0 -> K+ K-,1.0(1)e-3", f"D0 -> pi+ pi-,< 5e-4{level}")
        data = data_of(call("D0 -> K- pi+", data=rows, exclude="pdg", phase_space=False))
        chi2 = data["chi2_symmetric" if call is fs.bound else "chi2"]
        assert chi2 == pytest.approx(1 / (0.1**2 + (0.5 / z) ** 2), rel=1e-3)
        (limit,) = data["limits"]
        assert (limit["limit"], limit["confidence_level"]) == (5e-4, 0.95 if level else 0.9)
    assert "assumed" in text_of(call("D0 -> K- pi+", data=rows_of("D0 -> pi+ pi-,< 5e-4")))


def test_a_limit_counts_as_a_degree_of_freedom_only_if_it_matters():
    def freedom(limit):
        rows = rows_of("D0 -> K+ K-,1.0(1)e-3", f"D0 -> pi+ pi-,< {limit}")
        return fit_in_limit("D0 -> K- pi+", data=rows, exclude="pdg").degrees_of_freedom

    assert (freedom(5e-4), freedom(5e-2)) == (1, 0)


def test_ratios_without_a_normalisation_predict_ratios_alone():
    result = fit_in_limit("Omega_c0 -> Omega- pi+", symmetry="SU3")
    assert result.predictions and all("/B(Omega_c0 -> Omega- pi+)" in x.quantity for x in result.predictions)
    assert not result.ranges
    compared = data_of(fs.compare("Omega_c0 -> Omega- pi+"))
    assert {x["value"] for x in compared["measurements"]} == {None} and not compared["predictions"]


def test_a_mode_that_is_defined_as_one_is_no_branching_fraction():
    data = data_of(fs.compare("B_s2*(5840)0 -> B+ K-", symmetry="I"))
    assert {x["value"] for x in data["measurements"]} == {None} and not data["predictions"]


@pytest.mark.parametrize("call", COMMANDS)
@pytest.mark.parametrize(
    ("row", "cause"),
    [("A_CP(B0 -> K+ pi-),0.0831(31)", "the other sign"), ("B0 -> K+ pi-,2.00(4)e-6", "times 10^-1")],
)
def test_a_row_far_from_the_pdg_is_named_first(call, row, cause):
    result = call("B0 -> K+ pi-", symmetry="I", data=rows_of(row))
    assert cause in text_of(result)[:250]
    (replaced,) = data_of(result)["replaced"]
    assert replaced["sigma"] > 3


def test_the_average_of_a_row_and_the_pdg():
    listed = fraction("D0 -> K- pi+")
    result = fs.compare("D0 -> K- pi+", data=rows_of("D0 -> K- pi+,0.0400(3)"), average=True)
    weights = 1 / listed.s**2, 1 / 0.0003**2
    found = by_name(data_of(result)["measurements"], "process")["D0 -> K- pi+"]
    assert found["value"] == pytest.approx((weights[0] * listed.n + weights[1] * 0.04) / sum(weights))
    assert found["error_plus"] == pytest.approx(sum(weights) ** -0.5)


@pytest.mark.parametrize("call", COMMANDS)
@pytest.mark.parametrize(
    ("system", "options", "rows"),
    [
        ("K+ -> pi+ pi0", {"symmetry": "I"}, ["K0 -> pi+ pi-,0.6907(6)"]),
        ("D0 -> K- pi+", {}, ["B(D0 -> K+ K-) + B(D0 -> pi+ pi-),5.5(1)e-3"]),
        ("Xi_c0 -> Omega- K+", {}, ["B(Xi_c0 -> Sigma*- pi+)/B(Xi_c0 -> Delta- pi+),10(2)"]),
        ("Xi- -> Lambda pi-", {"symmetry": "I"}, ["beta(Xi- -> Lambda pi-),-0.02(1)"]),
    ],
)
def test_a_row_is_used_or_named(call, system, options, rows):
    result = call(system, data=rows_of(*rows), **options)
    data = data_of(result)
    data.pop("replaced")
    named = data.pop("unmatched_rows")
    assert len(named) == 1 or "row 1" in str(data)


def test_a_row_for_beta_displaces_phi():
    rows = rows_of("beta(Xi- -> Lambda pi-),-0.02(1)")
    used = by_name(data_of(fit_in_limit("Xi- -> Lambda pi-", symmetry="I", data=rows))["measurements"])
    assert "beta(Xi- -> Lambda pi-)" in used and "phi(Xi- -> Lambda pi-)" not in used


def test_a_retyped_ratio_to_a_sum_counts_once():
    total = " + ".join(f"B(J/psi -> {x})" for x in ("pi+ rho-", "pi0 rho0", "pi- rho+"))
    rows = rows_of(f"B(J/psi -> pi0 rho0)/({total}),0.30(1)")
    result = fit_in_limit("J/psi -> pi+ rho-", symmetry="I", data=rows, photon=False)
    assert (result.degrees_of_freedom, result.chi2) == (
        1,
        pytest.approx((1 / 3 - 0.3) ** 2 / 0.01**2, rel=0.01),
    )


def test_rows_for_a_baryon_and_its_antibaryon_both_count():
    rows = rows_of("alpha(Lambda -> p pi-),0.70(2)", "alpha(Lambdabar -> pbar pi+),-0.80(2)")
    asked = {"symmetry": "I", "data": rows, "observable": "alpha(Lambda -> p pi-)"}
    (found,) = fs.compare("Lambda -> p pi-", **asked).observables
    assert (found.value, found.error) == pytest.approx((0.75, 0.02 / math.sqrt(2)))


def test_an_error_of_zero_is_refused_by_the_fit():
    with pytest.raises(fs.FlavorsumError, match="error of 0"):
        fit_in_limit("D0 -> K- pi+", data=[{"process": "D0 -> K+ K-", "value": 0.004, "error": 0}])


def test_only_the_favoured_modes():
    result = fit_in_limit("D0 -> K- pi+", symmetry="SU3", neglect="SE,SA", only="CF")
    data = data_of(result)
    assert all("K+ K-" not in x["quantity"] for x in data["measurements"])
    kaons = by_name(data["predictions"])["B(D0 -> K+ K-)"]
    assert kaons["left_out"][0] == pytest.approx(fraction("D0 -> K+ K-").n)


@pytest.mark.parametrize("call", COMMANDS)
def test_an_unknown_word_is_refused_with_those_that_exist(call):
    with pytest.raises(fs.FlavorsumError, match="CF, SCS, DCS"):
        call("D0 -> K- pi+", only="favoured")


def test_ratios_stay_when_their_normalisation_is_left_out():
    options = {"predict": "D0 -> K- pi+", "phase_space": True}
    convex = fs.bound("D0 -> K- pi+", **options)
    amplitudes = fit_in_limit("D0 -> K- pi+", **options)
    assert len(data_of(amplitudes)["measurements"]) == 3 and not amplitudes.predictions
    assert amplitudes.chi2 == pytest.approx(convex.chi2_symmetric, rel=0.02)


def test_both_fits_have_the_helicity_factor():
    """Γ(τ → P ν) is proportional to |V|² (1 − m²/m_τ²)²."""
    options = {"predict": "tau- -> K- nu", "phase_space": True}
    (convex,) = fs.bound("tau- -> pi- nu", epsilon=0, **options).ranges
    (fitted,) = fit_in_limit("tau- -> pi- nu", **options).predictions
    kaon, pion = ((1 - (mass / 1776.93) ** 2) ** 2 for mass in (493.677, 139.570))
    expected = fraction("tau- -> pi- nu_tau").n * kaon / pion * 0.22501**2 / (1 - 0.22501**2)
    assert [fitted.value, (convex.low + convex.high) / 2] == pytest.approx([expected] * 2, rel=2e-3)


def test_compare_corrects_for_the_width_difference():
    """J/ψ K_S is CP-odd, and so decays with the longer lifetime: (1 + y A_ΔΓ)/(1 − y²) with A_ΔΓ near 1."""
    default, without = (
        data_of(fs.compare("Bs0 -> J/psi K0bar", parameters=given))["surviving"][0]["ratio"]
        for given in ({}, {"y_s": 0})
    )
    assert default / without == pytest.approx(1.059 / (1 - 0.059**2), rel=5e-3)


def test_no_prediction_for_a_channel_that_isospin_forbids():
    data = data_of(fs.compare("D+ -> K+ pi0"))
    assert all(
        x["channels"][0][0] != "Ds+ -> pi+ pi0" for x in data["predictions"] if len(x["channels"]) == 1
    )


def test_only_a_clear_excess_is_called_broken():
    assert "none is clearly broken" in text_of(fs.compare("B0 -> K*0 phi", dominant="penguin"))


def test_a_spinless_parent_gives_no_spinless_meson_and_a_photon():
    reasons = {x["reason"] for x in data_of(fs.compare("D0 -> pi0 gamma"))["measurements"]}
    assert all(reason.startswith("forbidden") for reason in reasons)


def test_a_covariance_matrix_is_as_good_as_a_correlation_matrix(tmp_path):
    rows = rows_of("D0 -> K+ K-,4.0(1)e-3", "D0 -> pi+ pi-,1.50(5)e-3")
    errors = []
    for first, both, second in ((1, 0.8, 1), (1e-8, 0.8 * 1e-4 * 5e-5, 25e-10)):
        lines = [
            ",D0 -> K+ K-,D0 -> pi+ pi-",
            f"D0 -> K+ K-,{first},{both}",
            f"D0 -> pi+ pi-,{both},{second}",
        ]
        (path := tmp_path / "matrix.csv").write_text("\n".join(lines))
        errors.append(fs.compare("D0 -> K- pi+", data=rows, correlations=path).tests[1].ratio_error)
    relative = 0.1 / 4, 0.05 / 1.5
    expected = 4 / 1.5 * math.sqrt(relative[0] ** 2 + relative[1] ** 2 - 1.6 * relative[0] * relative[1])
    assert errors == pytest.approx([expected] * 2)


def test_a_data_frame_is_a_table():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(
        {"process": ["D0 -> K+ K-", "D0 -> pi+ pi-"], "value": [4e-3, 2e-3], "error": 1e-4}
    )
    assert fs.compare("D0 -> K- pi+", data=frame).tests[1].ratio == pytest.approx(2)
