"""Rows that are redundant, limits beside measurements, and inputs that nearly cancel."""

import pytest
from helpers import data_of

import flavorsum as fs


def rows(*pairs):
    return [{"process": process, "value": value} for process, value in pairs]


def test_no_command_counts_a_difference_beside_its_two_terms():
    single = rows(("A_CP(B0 -> K+ pi-)", "-0.069 ± 0.016"), ("A_CP(B+ -> K+ pi0)", "0.043 ± 0.025"))
    both = single + rows(("A_CP(B+ -> K+ pi0) - A_CP(B0 -> K+ pi-)", "0.112 ± 0.028"))
    first, second = (
        fs.fit_amplitudes("B0 -> K+ pi-", symmetry="I", data=x, breaking="none") for x in (single, both)
    )
    assert (second.chi2, second.degrees_of_freedom) == pytest.approx((first.chi2, first.degrees_of_freedom))
    assert "other rows already give" in data_of(second)["unmatched_rows"][0]


def test_in_an_average_a_limit_yields_to_the_measurement():
    limit = rows(("Lambda_c+ -> p pi0", "< 8e-5 (90% CL)"))
    plain = fs.fit_amplitudes("Lambda_c+ -> n pi+", symmetry="I", breaking="none")
    averaged = fs.fit_amplitudes(
        "Lambda_c+ -> n pi+", symmetry="I", breaking="none", data=limit, average=True
    )
    assert [x["quantity"] for x in data_of(averaged)["measurements"]] == [
        x["quantity"] for x in data_of(plain)["measurements"]
    ]
    assert "a limit is not averaged" in data_of(averaged)["unmatched_rows"][0]


def test_isospin_leaves_the_asymmetries_of_the_neutral_charm_meson_free():
    fit = fs.fit_amplitudes("D0 -> pi+ pi-", symmetry="I", breaking="none")
    # Only A_CP(D+ → π+ π0) = −0.005 ± 0.010 must vanish.
    assert fit.chi2 == pytest.approx(0.5**2, abs=0.05)


def test_a_factor_that_cancels_in_a_ratio_is_not_pulled():
    ratio = rows(("B(B+ -> J/psi pi+)/B(B+ -> J/psi K+)", "0.03846 ± 0.00025"))
    fit = fs.bound("B+ -> J/psi K+", data=ratio)
    words = next(x.split() for x in fit.render().splitlines() if x.split()[:2] == ["A", "0.826"])
    assert abs(float(words[4].replace("−", "-"))) < 0.5


def test_the_convex_bound_holds_where_a_normalisation_moves_far():
    """B(Ξc+ → Ξ− π+ π+) is known to 45%, and has to double. With one amplitude the two fits are the same."""
    convex = fs.bound("Lambda_c+ -> Delta++ K-", epsilon=0, phase_space=True)
    amplitudes = fs.fit_amplitudes("Lambda_c+ -> Delta++ K-", breaking="none")
    assert convex.chi2_symmetric == pytest.approx(amplitudes.chi2, rel=0.01)
