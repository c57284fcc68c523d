"""A ratio in a footnote is the datum. The figures are those of the footnotes in the PDG's 2026 edition."""

import math
from dataclasses import replace

import pdg_accounting
import pytest
from helpers import data_of, fit_in_limit, listed, rows_of

import flavorsum as fs
from flavorsum.core.measurement import Estimate, Inputs, Measurement, Rescaled
from flavorsum.hadrons.particles import particles
from flavorsum.pdg import listings, rescaled
from flavorsum.pdg.modes import listed_modes

BS = "Bs0 -> D*0bar K- pi+"
B0 = "B0 -> D*0bar pi+ pi-"
RATIO = 1.178, math.hypot(0.029, 0.091, 0.037)


def asked(formula, system="tau- -> pi- nu", **options):
    (found,) = fs.compare(system, observable=formula, **options).observables
    return found.value, found.error


def measured(result):
    return {x.get("quantity") or f"B({x['process']})": x for x in data_of(result)["measurements"]}


def test_a_ratio_to_a_decay_of_another_parent():
    assert asked(f"B({BS})/B({B0})") == pytest.approx(RATIO, rel=2e-3)
    assert asked(f"B({BS})") == pytest.approx((7.3e-4, 2.6e-4), rel=0.02)


def test_a_product_with_a_decay_of_the_mother():
    """HE 2008B has (3.54 ± 0.10 ± 0.43 ± 0.18)%, for a ψ(2S) → γ χ_c0 of (9.22 ± 0.11 ± 0.46)%."""
    value, error = asked("B(chi_c0 -> pi+ pi- pi0 pi0) * B(psi(2S) -> gamma chi_c0)")
    own = math.sqrt((0.10**2 + 0.43**2 + 0.18**2) / 3.54**2 - (0.11**2 + 0.46**2) / 9.22**2)
    assert (value, error / value) == pytest.approx((0.0354 * 0.0922, own), rel=2e-3)


def test_an_average_of_two_ratios_keeps_the_error_of_the_production_fraction():
    """LHCb has (9.15 ± 1.09) × 10⁻³ and CDF (8 ± 2.2) × 10⁻³, each times f_s/f_d = 0.251 ± 0.007."""
    value, error = asked("B(Bs0 -> pi+ pi-)/B(B0 -> K+ pi-)")
    assert (value, error) == pytest.approx((8.93e-3 / 0.251, 1.01e-3 / 0.251), rel=0.02)


def test_every_reading_gives_back_its_entry():
    count = 0
    for parent in pdg_accounting.parents():
        for name in listings.rescaled_averages(parent):
            if found := rescaled.rescaling(parent, listings.source(name)):
                factors = [(Estimate.of(x.listed), x.power) for x in found.normalisations]
                value = Inputs().estimate(Estimate.of(found.measured).rescaled(factors))
                entry = listings.value_of(parent, name)
                assert (value.n, value.s) == pytest.approx((entry.value, entry.error), rel=0.03), name
                count += "." in name
    assert count > 300


def test_no_plain_factor_is_a_channel_of_the_same_system():
    """It would keep its value when it is left out. The one of the same parent has fewer bodies."""
    pairs = set()
    for parent in pdg_accounting.parents():
        for found in (mode.found for mode in listed_modes(parent) if isinstance(mode.found, Estimate)):
            factors = (x for one in found.factors if isinstance(one, Rescaled) for x in one.arguments[1:])
            own = {x.source.split()[-1] for x in factors} & listings.entries(parent).keys()
            pairs |= {(found.source, name) for name in own}
    assert pairs == {("PDG 2026 S041.643", "S041.440")}


@pytest.mark.parametrize(
    "process",
    [
        "B0 -> D*- K+",  # its two measurements have different normalisations
        "B0 -> D0bar K_2*(1430)0",  # its footnote calls a fit fraction a product
        "Bs0 -> Ds+ Ds-",  # only one of three measurements is rescaled
    ],
)
def test_the_listed_value_stays_where_the_footnotes_do_not_settle_it(process):
    assert not any("measured a" in remark for remark in listed(process).remarks)


@pytest.mark.parametrize(("old", "new"), [("1.178", "1.278"), ("0.091", "0.191"), ("6.2+-", "9.2+-")])
def test_a_footnote_that_does_not_give_its_entry_is_not_used(old, new, monkeypatch):
    parent = particles()["Bs0"]
    average = listings.rescaled_averages(parent)["S086.165"]
    assert rescaled.rescaling.__wrapped__(parent, listings.source("S086.165"))
    footnotes = [[text.replace(old, new) for text in texts] for texts in average.footnotes]
    monkeypatch.setitem(listings.rescaled_averages(parent), "S086.165", average._replace(footnotes=footnotes))
    assert rescaled.rescaling.__wrapped__(parent, listings.source("S086.165")) is None


def test_an_entry_on_a_cycle_keeps_its_listed_value():
    """Here the normalisation is made to rest on the very entry that was measured against it."""
    parent = particles()["Bs0"]
    entry = Estimate.of(listings.value_of(parent, "S086.165"))
    normalisation = Estimate.of(Measurement(0.85, 0.07, 0.07, "a ratio")).against(entry)
    table = {"S042.239": replace(normalisation, sources=(listings.source("S042.239"),))}
    assert rescaled.as_measured(parent, entry, lambda _: table) == entry
    assert rescaled.as_measured(parent, entry, lambda _: {}) != entry


def test_a_row_for_the_normalisation_moves_what_was_measured_against_it():
    found = measured(fs.compare(BS, symmetry="I", data=rows_of(f"{B0},5.0(1)e-4")))[f"B({BS})"]
    expected = 5e-4 * RATIO[0], 5e-4 * math.hypot(RATIO[1], 0.02 * RATIO[0])
    assert (found["value"], found["error_plus"]) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("call", [fs.compare, fs.bound, fit_in_limit])
def test_a_row_for_the_decay_of_a_mother_moves_the_products(call):
    """The PDG's ψ(2S) → γ χ_c0 is 10.06%. An upper limit can replace no such factor."""
    rows = [None, *(rows_of(f"psi(2S) -> gamma chi_c0,{x}") for x in ("0.08(1)", "< 0.2"))]
    plain, moved, limited = (measured(call("chi_c0 -> Xi- Xibar+", symmetry="I", data=x)) for x in rows)
    name = "B(chi_c0 -> Xi- Xibar+)"
    assert moved[name]["value"] == pytest.approx(plain[name]["value"] * 0.1006 / 0.08, rel=1e-3)
    assert limited[name]["value"] == plain[name]["value"]


def test_a_row_for_the_mode_replaces_the_ratio_and_not_its_normalisation():
    rows = rows_of(f"{BS},7.0(7)e-4")
    assert asked(f"B({BS})", BS, symmetry="I", data=rows) == pytest.approx((7e-4, 0.7e-4))
    assert asked(f"B({B0})", BS, symmetry="I", data=rows) == pytest.approx((6.2e-4, 2.2e-4), rel=0.02)


def test_a_fit_counts_the_ratio_and_its_normalisation_once_each():
    data = data_of(fit_in_limit("B0 -> K+ pi-"))
    names = [x["quantity"] for x in data["measurements"]]
    assert {"B(B0 -> K+ pi-)", "B(Bs0 -> pi+ K-)/B(B0 -> K+ pi-)"} <= set(names)
    assert "B(Bs0 -> pi+ K-)" not in names and "S042.10" not in str(data["nuisances"])


@pytest.mark.parametrize("call", [fs.bound, fit_in_limit])
def test_the_ratio_stays_when_its_normalisation_is_left_out(call):
    """The value that is left out must not matter, so a row that doubles it changes nothing."""
    results = [
        data_of(call("B0 -> K+ pi-", predict="B0 -> K+ pi-", data=rows))
        for rows in (None, rows_of("B0 -> K+ pi-,4.0(1)e-5"))
    ]
    for data in results:
        ratios = {
            x["quantity"]: x["value"] for x in (row.get("measured_as", row) for row in data["measurements"])
        }
        assert ratios["B(Bs0 -> pi+ K-)/B(B0 -> K+ pi-)"] == pytest.approx(0.074 / 0.251, rel=0.02)
        assert "B(B0 -> K+ pi-)" not in ratios
    key = "chi2_symmetric" if call is fs.bound else "chi2"
    assert results[0][key] == pytest.approx(results[1][key], rel=0.01)
