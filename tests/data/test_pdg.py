"""The PDG's entries are taken for what they are. Figures are those of its 2026 edition."""

import inspect
import math
import re
import warnings

import pytest
from helpers import fraction, listed

from flavorsum.core.measurement import Estimate, Inputs, Measurement
from flavorsum.dataset.modes import listed_cp_asymmetries, listed_fractions
from flavorsum.hadrons.final_states import flavor_states
from flavorsum.hadrons.particles import particles
from flavorsum.pdg import listings, properties
from flavorsum.pdg.mode_text import readings
from flavorsum.pdg.modes import listed_modes

PARENTS = [p for p in particles().values() if p.id > 0 and (p.mass or 0) > 400]


def entry(identifier):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import pdg

        return pdg.connect().get(identifier)


@pytest.mark.parametrize(
    ("process", "identifier"),
    [
        ("D0 -> K- pi+", "S032.1"),
        ("D0bar -> K+ pi-", "S032.1"),
        ("D0 -> K+ pi-", "S032.362"),
        ("D0bar -> K- pi+ pi+ pi-", "S032.432"),
        ("D0 -> K- rho+", "S032.16"),
        ("D0 -> pi0 pi0", "S032.173"),
        ("Xi_c+ -> Xi- pi+ pi+", "S045.3"),
        ("Lambda_c+ -> Lambda pi+", "S033.2"),
        ("B0 -> K0 pi0", "S042.144"),
        ("B+ -> K*+ K*0bar", "S041.277"),
        ("Bs0 -> phi K*0bar", "S086.29"),
        ("B0 -> D0bar Lambda Lambdabar", "S042.457"),
        ("tau- -> K- pi+ pi- nu_tau", "S035.260"),
        ("D0 -> phi eta", "S032.569"),
        ("B0 -> D- mu+ nu_mu", "S042.37"),
    ],
)
def test_modes_are_those_that_the_pdg_package_returns(process, identifier):
    assert listed(process).source == f"PDG 2026 {identifier}"
    assert fraction(process).n == pytest.approx(
        entry(identifier).value, abs=entry(identifier).error_positive / 3
    )


@pytest.mark.parametrize(
    ("process", "reason"),
    [
        ("Omega_c0 -> Omega- rho+", "S047.12 is a limit"),
        ("Omega_b- -> J/psi Omega-", "production fraction"),
        ("Bc+ -> D0 K+", "says only 'seen'"),
        ("D0 -> gamma gamma", "is a limit"),
        ("D0 -> K0 pi0", "favoured"),
    ],
)
def test_what_is_no_measurement_is_missing(process, reason):
    assert reason in listed(process).reason


@pytest.mark.parametrize("text", ["K+ K- pi0 nonresonant", "K+ K- pi0 non-phi", "K- pi+ pi0 total"])
def test_a_mode_with_any_text_is_rejected_whole(text):
    assert readings(text) == []


@pytest.mark.parametrize(
    ("text", "state"),
    [("Sigma()0 omega", ("Sigma0", "omega")), ("Xi()- K+", ("K+", "Xi-")), ("D()- pi+", ("D-", "pi+"))],
)
def test_names_that_the_pdg_leaves_as_text(text, state):
    assert readings(text) == [({state}, False)]


def test_an_operator_feeds_every_mode():
    """A mode that none feeds is mislabelled. It belongs among the quirks, unless nothing says what it is."""
    own_listing = [parent for parent in PARENTS if parent.is_weak or parent.family.endswith("onium")]
    unfed = {
        mode.found.source.split()[-1]
        for parent in own_listing
        for mode in listed_modes(parent)
        if isinstance(mode.found, Estimate) and not any(flavor_states(parent, state) for state in mode.states)
    }
    assert unfed == {"S041.609", "S041.610", "M070.463", "M071.242"}  # these break charge or strangeness
    assert unfed.isdisjoint(set().union(*map(accepted, own_listing)))


def accepted(parent):
    found = [x for x in listed_fractions(parent).values() if isinstance(x, Estimate)]
    return {source.split()[-1] for x in found for source in x.sources}


def detected(entry):
    """The long-lived particles of a mode or a chain."""
    products = " ".join(step.partition("-->")[2] or step for step in entry.description.split(","))
    written_out = re.sub(r"(?<!\S)([2-9])(\S+)", lambda m: f"{m[2]} " * int(m[1]), products)
    return sorted(re.findall(r"(?<!\S)(?:pi[-+0]|K[-+]|K0S|p|pbar|n|eta|Lambda)(?!\S)", written_out))


def test_no_accepted_mode_is_smaller_than_its_sub_modes():
    pairs = [
        (listings.entries(parent)[part.above], part)
        for parent in PARENTS
        for used in [accepted(parent)]
        for part in listings.entries(parent).values()
        if isinstance(getattr(listings.entries(parent).get(part.above), "found", None), Measurement)
        if part.above in used and part.data_type.startswith("BFX") and isinstance(part.found, Measurement)
    ]
    # A whole that is a chain is left out, as the fit fractions of its parts interfere.
    pairs = [
        (w, part) for w, part in pairs if detected(w) == detected(part) != [] and "," not in w.description
    ]
    assert len(pairs) > 200
    for whole, part in pairs:
        margin = 1.5 * math.hypot(whole.found.error, part.found.error)
        assert part.found.value < whole.found.value + margin, (whole.identifier, part.identifier)


def test_entries_that_disagree_are_named():
    assert "disagree" in " ".join(listed("D0 -> K*- pi+").remarks)
    assert "smaller than its own sub-mode" in listed("D0 -> K+ K- eta").reason


def test_an_identifier_that_an_edition_lacks_is_missing(monkeypatch):
    monkeypatch.setitem(listings.quirks()["resonances"], "phi", {"K+ K-": "M004.9999"})
    modes = inspect.unwrap(listed_modes)(particles()["Ds+"])
    assert any("has no entry M004.9999" in getattr(mode.found, "reason", "") for mode in modes)


def test_chains_are_unfolded_and_widened():
    # K*- gives K_S pi- in 1/3 of its decays, and K- pi0 in 1/3.
    low, high = sorted(3 * entry(identifier).value for identifier in ("S032.81", "S032.83"))
    found = fraction("D0 -> K*- pi+")
    assert listed("D0 -> K*- pi+").from_chains
    assert low < found.n < high
    assert found.s > (high - low) / 3


def test_neutral_kaons():
    assert fraction("D+ -> K0bar K+").n == pytest.approx(2 * 3.08e-3, rel=0.02)
    assert fraction("phi -> K0 K0bar").n == pytest.approx(entry("M004.2").value, rel=1e-3)
    both = fraction("D0 -> K0bar pi0")  # K_S and K_L are both measured, so their interference cancels
    assert (both.n, both.s / both.n < 0.03) == (pytest.approx(0.01240 + 0.00976, rel=0.01), True)
    assert "interference" in " ".join(listed("D0 -> K0bar rho0").remarks)


def test_sums_over_charges():
    states = frozenset([("K-", "K0", "pi+"), ("K+", "K0bar", "pi-")])
    assert listed_fractions(particles()["B0"])[states].source == "PDG 2026 S042.228"


def test_an_asymmetry_listed_as_a_cosine_term():
    found = listed_cp_asymmetries(particles()["B0"])[frozenset([("pi+", "pi-")])]
    assert Inputs().estimate(found).n == pytest.approx(-entry("S042CPI").value)


def test_remarks_and_asymmetric_errors():
    assert "includes D0 mixing" in listed("D0 -> K+ pi- pi0").remarks
    assert "includes D0 mixing" not in listed("D0 -> K- pi+ pi0").remarks
    lifetime = properties.lifetime(particles()["Xi_cc++"])
    assert (lifetime.value, lifetime.error_plus > lifetime.error_minus) == (2.56e-13, True)
