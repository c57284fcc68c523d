"""A row for one of the quantities that share an entry moves that one alone. Figures are the PDG's of 2026."""

import pytest
from helpers import data_of, fit_in_limit, rows_of

import flavorsum as fs

SIGMA_C = ["Sigma_c++ -> Lambda_c+ pi+", "Sigma_c+ -> Lambda_c+ pi0", "Sigma_c0 -> Lambda_c+ pi-"]


def values(system, rows, *quantities, symmetry="I", **options):
    result = fs.compare(system, symmetry=symmetry, data=rows_of(*rows), observable=quantities, **options)
    return [x.value for x in result.observables]


def test_one_charge_of_a_parent():
    data = data_of(fs.compare(SIGMA_C[0], symmetry="I", data=rows_of(f"{SIGMA_C[2]},0.9(1)")))
    found = {x["process"]: x["value"] for x in data["measurements"]}
    assert [found[x] for x in SIGMA_C] == pytest.approx([1, 1, 0.9])


@pytest.mark.parametrize("call", [fs.bound, fit_in_limit])
def test_the_fits_have_the_row_and_the_entry(call):
    data = data_of(call(SIGMA_C[0], symmetry="I", data=rows_of(f"{SIGMA_C[2]},0.9(1)")))
    assert {x["source"].split()[-1] for x in data["measurements"]} == {"1", "B104.1"}


def test_a_ratio_of_two_charges():
    asked = [f"B({x})" for x in SIGMA_C]
    found = values(SIGMA_C[0], [f"{asked[0]}/{asked[2]},0.90(5)"], *asked)
    assert found == pytest.approx([0.9, 1, 1])


def test_an_average_with_one_charge():
    found = values(SIGMA_C[0], [f"{SIGMA_C[2]},0.96(1)"], *(f"B({x})" for x in SIGMA_C), average=True)
    assert found == pytest.approx([1, 1, 0.98])


def test_ratios_to_it_follow_for_that_charge_alone():
    """K*(1680) → K η is measured as 0.037 of K π, which is 38.7%."""
    asked = ["B(K*(1680)+ -> K+ eta)", "B(K*(1680)0 -> K0 eta)"]
    total = "B(K*(1680)+ -> K+ pi0) + B(K*(1680)+ -> K0 pi+)"
    own, other = values("K*(1680)+ -> K+ pi0", [f"{total},0.20(1)"], *asked)
    assert (own, other) == pytest.approx((0.037 * 0.20, 0.037 * 0.387), rel=2e-3)


@pytest.mark.parametrize(
    ("row", "asked", "expected"),
    [
        (
            "m(a_2(1320)+),1300(5) MeV",
            ["m(a_2(1320)+)", "m(a_2(1320)-)", "m(a_2(1320)0)"],
            [1300, 1300, 1318.2],
        ),
        ("Gamma(a_2(1320)+),90(5) MeV", ["Gamma(a_2(1320)+)", "Gamma(a_2(1320)0)"], [90, 107]),
    ],
)
def test_masses_and_widths(row, asked, expected):
    assert values("a_2(1320)+ -> eta pi+", [row], *asked) == pytest.approx(expected, rel=5e-3)


def test_one_share_of_a_total():
    """χ_c0 → π π is 8.76 × 10⁻³, of which isospin gives a third to π⁰π⁰."""
    rows = rows_of("chi_c0 -> pi+ pi-,4.0(1)e-3")
    data = data_of(fs.compare("chi_c0 -> pi+ pi-", symmetry="SU3", data=rows))
    found = {x["process"]: x["value"] for x in data["measurements"]}
    assert found["chi_c0 -> pi0 pi0"] == pytest.approx(8.76e-3 / 3, rel=2e-3)


@pytest.mark.parametrize(("own", "other"), [("mu", "e"), ("e", "mu")])
def test_one_lepton(own, other):
    """B0 → D⁻ ℓ ν is 2.12%, and Bs → Ds μ ν was measured as 1.09 times that with muons."""
    decays = {x: f"B0 -> D- {x}+ nu_{x}" for x in (own, other)}
    asked = [f"B({decays[own]})", f"B({decays[other]})", "B(Bs0 -> Ds- mu+ nu_mu)"]
    found = values(decays[own], [f"{decays[own]},0.030(1)"], *asked)
    assert found == pytest.approx([0.03, 0.0212, 1.09 * (0.03 if own == "mu" else 0.0212)], rel=2e-3)
