"""Solutions, flat directions, waves and angles in the fit of amplitudes."""

import math
import os

import numpy as np
import pytest
from helpers import data_of, fit_in_limit, rows_of, run

import flavorsum as fs

PIONS_AND_KAONS = {"symmetry": "SU3", "without": ["eta", "eta'"]}


def predictions(result):
    return {x.quantity: x for x in result.predictions}


def test_a_high_wave_does_not_imitate_breaking():
    options = {"symmetry": "SU3", "photon": False, "predict": "J/psi -> Delta++ Deltabar--"}
    result = fit_in_limit("J/psi -> Sigma*+ Sigmabar*-", **options)
    convex = fs.bound("J/psi -> Sigma*+ Sigmabar*-", epsilon=0, phase_space=True, **options).ranges[0]
    found = predictions(result)["B(J/psi -> Delta++ Deltabar--)"]
    assert (found.low, found.high) == pytest.approx((convex.low, convex.high), rel=0.01)
    assert (
        result.degrees_of_freedom
        < fit_in_limit("J/psi -> Sigma*+ Sigmabar*-", symmetry="SU3", photon=False).degrees_of_freedom
    )


def test_one_start_finds_the_size_of_one_measurement():
    results = (fit_in_limit("chi_c2 -> Omega- Omegabar+", symmetry="SU3", starts=x) for x in (1, None))
    one, many = ([x.value for x in result.predictions] for result in results)
    assert one == pytest.approx(many, rel=1e-3) and min(one) > 4e-5 and max(one) < 1e-3


def test_a_flat_quantity_has_a_range_and_no_value():
    """By the triangle of isospin, √(2 B00) lies between the difference and the sum of the two other roots."""
    rows = rows_of(
        "D0 -> K- pi+,0.04000(1)",
        "D+ -> K0bar pi+,0.01000(1)",
        "tau(D0),1.0000(1) ps",
        "tau(D+),1.0000(1) ps",
    )
    result = fit_in_limit("D0 -> K- pi+", symmetry="I", data=rows, exclude="pdg", phase_space=False)
    (found,) = result.ranges
    assert (found.low, found.high) == pytest.approx((0.1**2 / 2, 0.3**2 / 2), rel=5e-3)
    assert not result.predictions and data_of(result)["ranges"][0]["value"] is None


def test_a_rate_that_nothing_bounds_has_no_range():
    assert not fit_in_limit("B0 -> K+ rho(1700)-", symmetry="I").ranges


def test_the_wide_interval_of_a_linear_case():
    rows = rows_of("D0 -> K+ K-,4.0(1)e-3")
    result = fit_in_limit("D0 -> K- pi+", data=rows, exclude="pdg", phase_space=False)
    found = predictions(result)["B(D0 -> pi- pi+)"]
    expected = [4e-3 + 1e-4 * x for x in (-1.96, -1, 1, 1.96)]
    assert [found.low95, found.low, found.high, found.high95] == pytest.approx(expected, rel=2e-4)


def test_a_rival_solution_is_named_and_within_the_wide_interval():
    result = fit_in_limit("D0 -> K- rho+", symmetry="SU3", neglect="SE,SA", only="CF", solutions=2)
    best, rival = result.solutions
    assert 0 < rival.delta_chi2 < 3.84 and "predicts something else" in " ".join(data_of(result)["answers"])
    for name, found in predictions(result).items():
        assert found.value == pytest.approx(best.predictions[name])
        assert found.low95 <= rival.predictions[name] <= found.high95
    assert "Solution" in result.render() and len(data_of(result)["solutions"]) == 2


def test_mirror_images_are_one_solution_with_one_sign():
    rows = rows_of("D0 -> K- pi+,0.040(1)", "D+ -> K0bar pi+,0.030(1)", "D0 -> K0bar pi0,0.020(1)")
    results = [fit_in_limit("D0 -> K- pi+", symmetry="I", data=rows, exclude="pdg", seed=x) for x in range(4)]
    phases = [result.amplitudes[1].phase for result in results]
    assert [len(result.solutions) for result in results] == [1] * 4 and {len(x.pieces) for x in phases} == {1}
    assert [x.value for x in phases] == pytest.approx([abs(phases[0].value)] * 4, abs=0.1)
    assert "One sign is chosen" in " ".join(data_of(results[0])["answers"])


def test_an_angle_wraps():
    rows = rows_of("alpha(Xi- -> Lambda pi-),-0.40(1)", "phi(Xi- -> Lambda pi-),179(5) deg")
    result = fit_in_limit("Xi- -> Lambda pi-", symmetry="I", data=rows, observable="phi(Xi- -> Lambda pi-)")
    found = predictions(result)["phi(Xi- -> Lambda pi-)"]
    assert [math.degrees(x) for x in (found.low, found.high)] == pytest.approx([174, 184], abs=0.05)


def test_beta_gamma_and_the_phase_shift_of_a_baryon():
    rows = rows_of("alpha(Xi- -> Lambda pi-),-0.40(1)", "phi(Xi- -> Lambda pi-),30(1) deg")
    result = fit_in_limit("Xi- -> Lambda pi-", symmetry="I", data=rows)
    beta, gamma = (math.sqrt(1 - 0.4**2) * turn(math.radians(30)) for turn in (math.sin, math.cos))
    found = [
        predictions(result)[f"{x}(Xi- -> Lambda pi-)"].value for x in ("beta", "gamma", "delta_P-delta_S")
    ]
    assert found == pytest.approx([beta, gamma, math.atan2(beta, -0.4)], abs=1e-3)


def test_the_electroweak_penguin_stays_tied_under_breaking():
    """Isospin holds, so B+ → π+ π0 has one strong phase."""
    function = fs.likelihood("B0 -> K+ pi-", epsilon=0.3, **PIONS_AND_KAONS)
    point = np.random.default_rng(0).normal(1, 0.3, len(function.parameters))
    point[[function.parameters.index(name) for name in ("lambda", "rhobar", "etabar")]] = 0.225, 0.16, 0.35
    assert function.predict("A_CP(B+ -> pi+ pi0)", point) == pytest.approx(0, abs=1e-9)
    assert abs(function.predict("A_CP(B+ -> K+ pi0)", point)) > 1e-3


def test_the_description_of_a_hamiltonian_changes_nothing():
    system = fs.derive("B0 -> K+ pi-", integrated=True, selection_rules=True, symmetry="SU3").system
    renamed = system.replace(hamiltonian=fs.Hamiltonian(system.hamiltonian.terms, "mine"))
    assert fit_in_limit(renamed, without=["eta", "eta'"]).chi2 == pytest.approx(45.7, abs=0.05)


def test_the_width_difference_sets_nothing_free():
    result = fit_in_limit("B0 -> D*+ D*-", predict="B(B0 -> D*+ D*-)")
    assert predictions(result)["B(B0 -> D*+ D*-)"].value == pytest.approx(9e-4, rel=0.05)


def test_a_refusal_for_vanishing_amplitudes_says_so():
    with pytest.raises(fs.FlavorsumError, match="vanishes in the symmetry limit"):
        fit_in_limit("J/psi -> Sigma*+ Sigmabar-", symmetry="SU3", photon=False)


def test_limits_keep_the_fit_of_b_to_v_p_below_them():
    """B(B0 → ω π0) is below 5 × 10⁻⁷."""
    function = fs.likelihood("B0 -> K*+ pi-", symmetry="SU3")
    assert function.predict("B(B0 -> omega pi0)", function.minimize(starts=30).values) < 1e-6


def test_latex_has_typeset_observables_and_the_title_of_what_was_fitted():
    options = {"observable": "|V_ub| * B(B0 -> pi0 pi0)", **PIONS_AND_KAONS}
    for result in (fit_in_limit("B0 -> K+ pi-", **options), fs.compare("B0 -> K+ pi-", **options)):
        assert r"V\_ub" not in result.render("latex") and "V_{" in result.render("latex")
    assert fit_in_limit("B0 -> K+ pi-", **options).render().startswith("B → P P without eta, eta'")
    assert "All tests" in fs.compare("D0 -> K- pi+").render("latex")


def test_a_breaking_that_is_lost_in_rounding_is_refused():
    with pytest.raises(fs.FlavorsumError, match="lost in rounding"):
        fit_in_limit("D0 -> K- pi+", epsilon=1e-300)


@pytest.mark.skipif(not os.path.isdir("/proc"), reason="needs a folder that nobody can write to")
def test_a_folder_that_cannot_be_written_is_refused_first():
    done = run("fit-amplitudes", "no system", "--output", "/proc/fit.txt")
    assert done.returncode == 2 and "Cannot write" in done.stderr
