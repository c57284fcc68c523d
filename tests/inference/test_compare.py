"""Comparison with measurements. Figures are those of the PDG's 2026 edition."""

import numpy as np
import pytest
from helpers import EXAMPLES, compare_with, data_of, fraction

import flavorsum as fs


def figures(test, digits):
    return round(test.ratio, digits), round(test.ratio_error, digits)


def names(comparison, test):
    return {str(comparison.channels[index]) for index, _ in test.terms}


def test_two_body_d0_decays():
    first, second, third = fs.compare("D0 -> K- pi+").tests
    assert (third.order, round(third.ratio, 3), third.expected) == (1, 0.842, pytest.approx(0.09))
    assert (third.deviation, third.breaking) == (
        pytest.approx(-12.3, abs=0.2),
        pytest.approx(-0.158 / 0.921, abs=1e-3),
    )
    assert (first.order, second.ratio) == (0, pytest.approx(4.069 / 1.451, rel=1e-3))
    corrected = fs.compare("D0 -> K- pi+", phase_space=True).tests[2]
    assert corrected.ratio == pytest.approx(0.803, abs=6e-4)
    assert corrected.without_phase_space.ratio == third.ratio


def test_the_cp_rule_of_b0_and_bs():
    comparison = fs.compare("B0 -> K+ pi-")
    assert names(comparison, comparison.cp_tests[0]) == {"B0 -> K+ pi-", "Bs0 -> pi+ K-"}
    assert figures(comparison.cp_tests[0], 2) == (1.27, 0.15)
    assert "No sum rules" not in str(comparison)
    assert len(data_of(comparison)["cp_comparisons"]) == 3


def test_the_cp_rule_of_b_to_k_pi():
    comparison = fs.compare("B0 -> K+ pi-", symmetry="I")
    (test,) = comparison.cp_tests
    (prediction,) = comparison.cp_predictions
    assert round(abs(test.deviation), 1) == 1.5
    assert str(comparison.channels[prediction.weights[0][0]]) == "B0 -> K0 pi0"
    assert (prediction.value, prediction.experimental_error) == pytest.approx((-0.118, 0.022), abs=1e-3)


@pytest.mark.parametrize("ckm", ["wolfenstein", "elements"])
def test_physical_cp_rules_have_the_published_sign(ckm):
    text = fs.derive("B0 -> K+ pi-", ckm=ckm).render(show="cp", ckm=True)
    assert "  ΔΓ(B0 → K+ pi-) + ΔΓ(Bs0 → pi+ K-) = O(ε)" in text
    assert "/(Im(a c*))" in fs.derive("0 -> 3x1/2", hamiltonian="a,b;c,d").render(show="cp", ckm=True)


def test_modes_with_neutral_kaons_are_tested():
    (test,) = fs.compare("phi -> K+ K-", symmetry="I", phase_space=True).tests
    assert test.without_phase_space.ratio == pytest.approx(0.3363 / 0.5011, rel=1e-3)
    assert test.ratio == pytest.approx(0.3363 / 0.5011 * (126.9 / 110.4) ** 3, rel=5e-3)
    comparison = fs.compare("D+ -> K0bar K+")
    assert {"Ds+ -> K0 pi+", "D+ -> K0bar K+"} in [names(comparison, test) for test in comparison.surviving]


def test_resonances_and_charmonia_are_tested():
    assert [t.order for t in fs.compare("D0 -> rho+ K-").tests if t.ratio] == [0, 0, 1]
    last = fs.compare("psi(2S) -> Omega- Omegabar+", symmetry="V").tests[-1]
    assert (last.order, figures(last, 2)) == (2, (0.94, 0.12))


def test_a_shared_normalisation_drops_out():
    (test,) = fs.compare("Xi_c0 -> Xi- pi+").surviving
    assert figures(test, 2) == (1.94, 0.40)


def test_the_significance_is_that_of_the_difference(tmp_path):
    def deviation(first, second):
        rows = f"process,value,error\nD0 -> K+ K-,{first}\nD0 -> pi+ pi-,{second}\n"
        return compare_with(tmp_path, rows).tests[1].deviation

    assert deviation("1e-4,3e-5", "5e-3,4e-5") == pytest.approx(-4.9e-3 / 5e-5)
    assert deviation("5e-3,4e-5", "1e-4,3e-5") == pytest.approx(4.9e-3 / 5e-5)


@pytest.mark.parametrize(
    ("process", "mirrored"),
    [
        ("Lambda_c+ -> p K- pi+", "Xi_cbar- -> pbar K+ pi-"),
        ("D0 -> K- pi+ pi+ pi-", "D0bar -> K+ pi- pi- pi+"),
    ],
)
def test_exchanging_the_sides_changes_no_significance(process, mirrored):
    first, second = ([t for t in fs.compare(text).tests if not t.missing] for text in (process, mirrored))
    assert sorted(abs(t.deviation) for t in first) == pytest.approx(
        sorted(abs(t.deviation) for t in second), rel=1e-3
    )
    assert max(abs(t.deviation) for t in first) < 50


def test_predictions_agree_with_each_other(tmp_path):
    rows = "".join(f"J/psi -> {b},{x},1e-5\n" for b, x in [("n nbar", 2e-3), ("Xi0 Xibar0", 1.2e-3)])
    comparison = compare_with(tmp_path, "process,value,error\n" + rows, "J/psi -> Lambda Lambdabar")
    found = {x["process"]: x["value"] for x in data_of(comparison)["measurements"]}
    assert found["J/psi -> Sigma0 Lambdabar"] == found["J/psi -> Lambda Sigmabar0"]
    comparison = fs.compare("Xi_c0 -> Xi- pi+")
    *singles, combined = comparison.predictions
    values = {prediction.weights[0][0]: prediction.value for prediction in singles}
    assert combined.value == pytest.approx(sum(weight * values[i] for i, weight in combined.weights))


def test_nothing_is_expected_below_alpha_under_isospin():
    expected = [test.expected for test in fs.compare("Sigma+ -> Sigma+", symmetry="I").tests]
    assert expected == pytest.approx([0.01, 1 / 137], rel=1e-3)


def test_a_threshold_is_pointed_out():
    assert "Near threshold" in str(fs.compare("phi -> K+ K-", symmetry="I"))
    assert "Near threshold" not in str(fs.compare("D0 -> K- pi+"))


@pytest.mark.parametrize("process", ["D+ -> K- pi+ pi+", "Ds- -> K+ K- pi-"])
def test_all_ten_three_body_channels_are_found(process):
    data = data_of(fs.compare(process))
    assert len({m["source"] for m in data["measurements"]}) == 10
    assert data["comparisons"][-1]["ratio"] == pytest.approx(fs.compare("Dq+ -> P- P+ P+").tests[-1].ratio)


def test_a_comparison_says_what_its_rules_assume():
    comparison = fs.compare("D0 -> pi0 eta")
    assert "mixing angle" in comparison.render()
    assert any("mixing angle" in note for note in data_of(comparison)["notes"])


def test_masses():
    comparison = fs.compare("Omega- -> Omega-")
    assert [str(comparison.channels[i]) for i in comparison.tests[-1].missing] == ["Delta- -> Delta-"]
    (prediction,) = comparison.predictions
    assert (prediction.order, prediction.value) == (
        2,
        pytest.approx(1672.45 + 3 * (1387.18 - 1534.97), abs=0.05),
    )
    assert comparison.surviving[-1].ratio == pytest.approx((1672.45 + 1387.18) / (2 * 1534.97), abs=1e-5)
    assert abs(comparison.surviving[-1].residual) == pytest.approx(2 * 1534.97 - 1672.45 - 1387.18, abs=0.05)
    assert "(−10.3 ± 1.4) MeV" in str(comparison)
    assert fs.compare("D+ -> D+").tests[0].ratio == pytest.approx((1968.35 / 1869.66) ** 2, abs=1e-4)


def test_a_missing_channel_is_predicted():
    comparison = fs.compare("Xi_c0 -> Omega- K+")
    prediction = comparison.predictions[0]
    measured = fraction("Xi_c0 -> Omega- K+")
    tangent = 0.22501 / np.sqrt(1 - 0.22501**2)
    assert [(str(comparison.channels[i]), w) for i, w in prediction.weights] == [("Xi_c0 -> Delta- pi+", 1)]
    assert prediction.value == pytest.approx(measured.n * tangent**4)
    assert prediction.breaking_error == pytest.approx(0.3 * prediction.value)
    assert prediction.experimental_error == pytest.approx(
        prediction.value * measured.s / measured.n, rel=0.01
    )
    assert all(test.ratio is None and test.missing for test in comparison.tests)


def test_a_negative_prediction_is_withheld(tmp_path):
    rows = "process,value,error\nD0 -> K*0bar gamma,0.9,0.01\n"
    rows += "".join(f"D0 -> {meson} gamma,1e-5,1e-6\n" for meson in ("rho0", "omega", "phi"))
    comparison = compare_with(tmp_path, rows, "D0 -> rho0 gamma")
    (withheld,) = data_of(comparison)["withheld_predictions"]
    assert comparison.predictions == () and "a value that it cannot have" in withheld["reason"]
    assert "no value is given" in str(comparison)


def test_errors_against_monte_carlo_sampling(tmp_path):
    rows = "process,value,error\nD+ -> K- pi+ pi+,0.094,0.002\nDs+ -> K+ K+ pi-,1.3e-4,4e-6\n"
    listed = data_of(fs.compare("Dq+ -> P- P+ P+"))["measurements"]
    others = [x for x in listed if x["process"] not in ("D+ -> K- pi+ pi+", "Ds+ -> pi- K+ K+")]
    rows += "".join(f"{x['process']},{x['value']},{x['error_plus']}\n" for x in others)
    matrix = ",D+ -> K- pi+ pi+,Ds+ -> K+ K+ pi-\nD+ -> K- pi+ pi+,1,\nDs+ -> K+ K+ pi-,0.8,1\n"
    (path := tmp_path / "correlations.csv").write_text(matrix)
    data = data_of(
        compare_with(tmp_path, rows, "Dq+ -> P- P+ P+", correlations=path, parameters={"lambda": "0.225(2)"})
    )
    rng = np.random.default_rng(1)
    size = 200_000

    def draw(x, noise=None):
        return x["value"] + (x["error_plus"] + x["error_minus"]) / 2 * (
            rng.normal(size=size) if noise is None else noise
        )

    noise = dict(
        zip(
            ["mine.csv row 2", "mine.csv row 3"],
            rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], size).T,
            strict=True,
        )
    )
    lifetimes = {name: draw(x) for name, x in data["lifetimes"].items()}
    sine = draw(data["parameters"]["lambda"])
    ckm = {-1: (1 - sine**2) ** 2, 0: 2 * sine**2 * (1 - sine**2), 1: sine**4}
    rates = {}
    for x in data["measurements"]:
        parent, _, *final = x["process"].split()
        strangeness = final.count("K+") - final.count("K-") - (parent == "Ds+")
        rates[x["process"]] = draw(x, noise.get(x["source"])) / lifetimes[parent] / ckm[strangeness]
    for test in data["comparisons"]:
        top, bottom = (
            sum(abs(int(c)) * rates[p] for p, c in test["terms"] if sign * int(c) > 0) for sign in (1, -1)
        )
        assert test["ratio"] == pytest.approx(np.median(top / bottom), rel=2e-3)
        assert test["ratio_error"] == pytest.approx(np.std(top / bottom), rel=0.03)


def test_symbols_in_a_system_file_need_values():
    system = fs.derive(EXAMPLES / "d0_to_pp.toml", hamiltonian="a,b,1").system
    with pytest.raises(fs.FlavorsumError, match="--parameter"):
        fs.compare(system)
    with pytest.raises(fs.FlavorsumError, match="not only a spin"):
        fs.compare(system, hamiltonian=1)
    ratio = fs.compare(system, parameters={"a": 0.05, "b": (0.3, 0.01)}).tests[0].ratio
    assert ratio == pytest.approx(0.03936 / 1.359e-4 * 0.05**2, rel=1e-3)


def test_findings_come_first_and_rules_that_lack_data_are_counted():
    comparison = fs.compare("Xi_c0 -> Omega- K+")
    short = comparison.render()
    full = comparison.render(full=True)
    lacking = sum(bool(test.missing) for test in comparison.tests)
    assert short.splitlines()[2].startswith("The measurements test no rule.")
    assert f"{lacking} rules lack data" in " ".join(short.split()) and "missing\n" not in short
    assert full.count(" missing\n") == lacking > 0
