"""Processes as papers, PDFs and experiments' software write them."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from particle import Particle

import flavorsum as fs
from flavorsum.core.expression import GREEK
from flavorsum.formats import formulas
from flavorsum.formats.latex import formula
from flavorsum.hadrons.names import find_particle
from flavorsum.hadrons.particles import particles
from flavorsum.reading.process import read_process

READ = {
    r"$B^+\to~D^0 K^+$": "B+ -> D0 K+",
    r"$D^0~\to K^- \pi^+$": "D0 -> K- pi+",
    r"B^+ \to D^0~K^+": "B+ -> D0 K+",
    r"$D^0 \to K~0 \pi^0$": "D0 -> K0bar pi0",
    r"B+ \to D~0 \pi^+": "B+ -> D0bar pi+",
    r"$\Lambda_c^+\to p~K^-~\pi^+$": "Lambda_c+ -> p K- pi+",
    "B0 -> K0eta": "B0 -> K0 eta",
    "B+ -> D~0 K+": "B+ -> D0bar K+",
    r"$D^0\to K^0\bar K^0$": "D0 -> K0 K0bar",
    r"$B^0\to p\bar p$": "B0 -> p pbar",
    r"B^0\to p\bar{p}": "B0 -> p pbar",
    r"B^0\to\bar\Lambda p\pi^-": "B0 -> Lambdabar p pi-",
    r"\Lambda_c^+\to pK^-\pi^+": "Lambda_c+ -> p K- pi+",
    r"B_s^0\to J/\psi\phi": "Bs0 -> J/psi phi",
    r"D_s^+\to\eta^\prime\pi^+": "Ds+ -> eta' pi+",
    r"B^0\to D^{\ast -}\pi^+": "B0 -> D*- pi+",
    r"B^+\to J\!/\!\psi K^+": "B+ -> J/psi K+",
    r"B^+\to{{J\mskip -3mu/\mskip -2mu\psi}}{K^+}": "B+ -> J/psi K+",
    r"{\rm D}^0\to\mathrm{K}^{-}\uppi^{+}": "D0 -> K- pi+",
    r"\varLambda_b^0\rightarrow\varLambda_c^+\pi^-": "Lambda_b0 -> Lambda_c+ pi-",
    r"\Xi_c^{\prime +}\to\Xi_c^+\gamma": "Xi_c'+ -> Xi_c+ gamma",
    r"D^0\to{\bar K}^{*0}\pi^0": "D0 -> K*0bar pi0",
    r"D^0\to\overline{K}{}^{*0}(892)\,\pi^0": "D0 -> K*0bar pi0",
    r"\chi_{c0}\to\pi^0\pi^0": "chi_c0 -> pi0 pi0",
    r"\Lambda_c^+\to\eta p": "Lambda_c+ -> eta p",
    "Λc+→ηp": "Lambda_c+ -> eta p",
    "Ds+ -> etap pi+": "Ds+ -> eta' pi+",
    "Λ+c→pK−π+": "Lambda_c+ -> p K- pi+",
    "B0s→D−sπ+": "Bs0 -> Ds- pi+",
    "B¯0→D+π−": "B0bar -> D+ pi-",
    "B+→¯D0π+": "B+ -> D0bar pi+",
    "B+→pΛ¯": "B+ -> p Lambdabar",
    "D+→K−2π+": "D+ -> K- pi+ pi+",
    "D0→K0Sπ+π−": "D0 -> K_S pi+ pi-",
    "[D0 -> K- pi+]CC": "D0 -> K- pi+",
    "[B0 -> ^(D- -> K+ pi- pi-) ^pi+]CC": "B0 -> D- pi+",
    "B0:sig -> K+:loose pi-": "B0 -> K+ pi-",
    "B0 -> K+ pi- + c.c.": "B0 -> K+ pi-",
    r"$J/\psi\to K^{*+}K^- + \mathrm{c.c.}$": "J/psi -> K*+ K-",
    "D0 -> 2(pi+ pi-)": "D0 -> pi+ pi- pi+ pi-",
    "D0→2(π+π−)π0": "D0 -> pi+ pi- pi+ pi- pi0",
    "Lb -> Lc+ pi-": "Lambda_b0 -> Lambda_c+ pi-",
    "B0 -> Dst- Kst+": "B0 -> D*- K*+",
    "B0 -> Kstar0 anti-Kst0": "B0 -> K*0 K*0bar",
    "B+ -> (J/psi -> mu+ mu-) K+": "B+ -> J/psi K+",
    r"B^+\to\psi(2S)(\to\mu^+\mu^-)K^+": "B+ -> psi(2S) K+",
    "B0 -> [D- -> [K*0 -> K+ pi-] pi-] pi+": "B0 -> D- pi+",
    "B+ -> J/psi K+, J/psi -> mu+ mu-": "B+ -> J/psi K+",
    "J/psi --> phi eta --> K+ K- eta": "J/psi -> phi eta",
    "B0 --> K+ K- pi0 nonresonant": "B0 -> K+ K- pi0",
    r"B^\pm \to \pi^\pm \pi^0": "B+ -> pi+ pi0",
    r"\decay{\Bz}{\jpsi\Kstarz}": "B0 -> J/psi K*0",
    r"\Dz\to\Km\pip": "D0 -> K- pi+",
    "B/C+ --> J/PSI PI+": "Bc+ -> J/psi pi+",
    "D*/S+ --> D/S+ GAMMA": "Ds*+ -> Ds+ gamma",
    "D+ --> ETAPRIME E+ NUE": "D+ -> eta' e+ nu_e",
    "DELTA(1232)++ --> P PI+": "Delta++ -> p pi+",
    "[[B0]cc -> K+ pi-]cc": "B0 -> K+ pi-",
    r"B^0\to K_2^{*0}\pi^0": "B0 -> K_2*(1430)0 pi0",
    r"B^0\to D_{s0}^{*+}D^-": "B0 -> D_s0*(2317)+ D-",
    "psi(2S) -> p pbar": "psi(2S) -> p pbar",
    "Upsilon(1S) -> eta_c gamma": "Upsilon(1S) -> eta_c gamma",
}


def written(text):
    process = read_process(text)
    return f"{' '.join(process.initial)} -> {' '.join(process.final)}"


@pytest.mark.parametrize("text", READ)
def test_styles(text):
    assert written(text) == READ[text]
    assert fs.derive(text).system == fs.derive(READ[text]).system


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("B^+ -> D^0~K^+", "D0 K\\+.* or as .*D0bar K\\+"),
        (r"D0~ \to \pi^- K^+", "D0 -> .* or as .*D0bar"),
        ("D0 -> η8π0", "eta8 pi0"),
        (r"B^0\to K_0^*(1430)^0\gamma", "not settled"),
        (r"B^0\to K^*(1410)^0\gamma", "not settled"),
        (r"B^0\to\rho(1451)^0\pi^0", "Unknown particle"),
        (r"B^0\to D^{(*)-}\pi^+", "Unknown particle"),
        (r"B^0_{(s)}\to K^+K^-", "Unknown particle"),
        ("B0 -> K+ pi- + K- pi+", 'more than one decay: "B0 -> K\\+ pi-" and "B0 -> K- pi\\+"'),
        ("D0 -> K+ K-, pi+ pi-", 'more than one decay: "D0 -> K\\+ K-" and "D0 -> pi\\+ pi-"'),
        (r"B^0\to K^+\pi^-+K^-\pi^+", "more than one decay"),
        ("D0 -> K+ K-, D0 -> pi+ pi-", "list of decays"),
        ("B0 -> D- pi+, D0 -> K- pi+", "list of decays"),
        ("e+ e- -> J/psi -> K+ K-", "exactly one arrow"),
        ("Bs -> Ds K", "different systems"),
    ],
)
def test_what_has_no_single_reading_is_refused(text, message):
    with pytest.raises(fs.FlavorsumError, match=message):
        fs.derive(text)


KNOWN = {int(p.pdgid): p for p in Particle.all()}
REAL = [p for p in particles().values() if p.id in KNOWN]
RAISED = str.maketrans("+-0", "⁺⁻⁰")


def unicode(name):
    name = re.sub("|".join(sorted(GREEK, key=len, reverse=True)), lambda m: GREEK[m[0]], name)
    name = name[0] + "\u0304" * ("bar" in name) + name[1:].replace("bar", "")
    return name.replace("'", "′") if "χ" in name or "(" in name else name.replace("'", "′").translate(RAISED)


STYLES = {
    "plain": (lambda p: p.name, " ", "{} -> {}"),
    "EvtGen": (lambda p: KNOWN[p.id].evtgen_name, " ", "[{} -> {}]CC"),
    "PDG": (lambda p: KNOWN[p.id].name, " ", "{} --> {}"),
    "programmatic": (lambda p: KNOWN[p.id].programmatic_name, " ", "{} -> {}"),
    "our LaTeX": (lambda p: formula(formulas.Name(p.name)), r"\,", r"${} \to {}$"),
    "tight LaTeX": (lambda p: "{" + formula(formulas.Name(p.name)) + "}", "", r"${}\to{}$"),
    "LaTeX with ties": (lambda p: formula(formulas.Name(p.name)), "~", r"${}~\rightarrow~{}$"),
    "Unicode": (lambda p: unicode(p.name), " ", "{} → {}"),
    "tight Unicode": (lambda p: unicode(p.name), "", "{}→{}"),
}


@pytest.mark.parametrize("style", STYLES)
def test_every_particle_reads_back(style):
    assert [p.name for p in REAL if find_particle(STYLES[style][0](p)) != p] == []


@settings(max_examples=1500)
@given(st.sampled_from(list(STYLES)), st.lists(st.sampled_from(REAL), min_size=1, max_size=3))
def test_any_process_reads_back_as_itself(style, chosen):
    name, gap, frame = STYLES[style]
    side = gap.join(map(name, chosen))
    expected = " ".join(p.name for p in chosen)
    try:
        assert written(frame.format(side, side)) == f"{expected} -> {expected}"
    except fs.FlavorsumError as error:
        assert not gap and "can be read as" in str(error)


@pytest.mark.parametrize("process", ["B0 -> K*0 J/psi", "Xi_c0 -> Omega- K+", "D0 -> eta pi0"])
@pytest.mark.parametrize("format", ["text", "latex"])
def test_our_own_rules_read_back(process, format):
    result = fs.derive(process)
    for rule in [*result.amplitude_rules(0), *result.rate_rules(0)]:
        for ckm in (True, False):
            text = rule.render(format, width=1000, ckm=ckm)
            text = re.sub(r"%.*|.*raggedright.*|\\(begin|end)\{[^}]*\}", "", text)
            assert result.check(text.strip(), ckm=ckm).holds_through >= 0


@pytest.mark.parametrize(
    ("text", "symmetry", "same", "note"),
    [
        ("D0 -> K- e+ nu", "U", "D0 -> K- e+ nu_e", None),
        ("B- -> D0 mu- nu", "U", "B- -> D0 mu- nu_mubar", None),
        ("B0 -> D- l+ nu_l", "U", "B0 -> D- e+ nu_e", "each kind of lepton"),
        (r"B^0\to D^-\ell^+\nu", "I", "B0 -> D- e+ nu_e", "each kind of lepton"),
        (r"B^+\to K^+\nu\bar\nu", "I", "B+ -> K+ nu_e nu_ebar", "each kind of neutrino"),
        ("D+ -> K_S e+ nu_e", "I", "D+ -> K0bar e+ nu_e", "the only neutral kaon"),
        ("B0 -> J/psi K_S", "I", "B0 -> J/psi K0", "the only neutral kaon"),
        ("D0 -> K_S pi0", "U", "D0 -> K0bar pi0", "interfere"),
        ("D0 -> K_L pi0", "I", "D0 -> K0bar pi0", "interfere"),
        ("phi -> K_S K_L", "I", "phi -> K0 K0bar", "mixtures"),
    ],
)
def test_generic_names(text, symmetry, same, note, tmp_path):
    result = fs.derive(text, symmetry=symmetry)
    assert result.system == fs.derive(same, symmetry=symmetry).system
    assert [note in remark for remark in result.system.remarks] == [True] * bool(note)
    result.save(tmp_path / "saved.json")
    assert fs.derive(tmp_path / "saved.json").notes == result.notes


def test_a_later_decay_is_noted():
    assert "Only the first decay" in fs.derive("B+ -> (J/psi -> mu+ mu-) K+").notes[0]


def test_a_stable_partner_is_not_said_to_decay():
    assert not [note for note in fs.derive("Sigma+ -> p gamma").notes if "swamped" in note]
