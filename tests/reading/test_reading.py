"""Input as people write and save it."""

import contextlib
import json
import tracemalloc

import pytest
import sympy
from helpers import DATA, EXAMPLES, findings_of
from hypothesis import given, settings
from hypothesis import strategies as st

import flavorsum as fs
from flavorsum.core.expression import parse
from flavorsum.hadrons.names import find_particle
from flavorsum.hadrons.particles import particles
from flavorsum.reading.files import read_text
from flavorsum.reading.numbers import read_number

CLEAN = (EXAMPLES / "d0_to_pp.toml").read_text()
lam = sympy.Symbol("lambda")
SPELLINGS = {
    "pi+": ["π⁺", "π+", r"\pi^+", r"\pi^{+}", r"\[Pi]+"],
    "pi-": ["π−", "pi−", "π⁻"],
    "K0bar": ["anti-K0", "K~0", "Kbar0", r"\bar{K}^0", r"\overline{K^0}", "K̄⁰", "K0~"],
    "Ds+": ["D_s+", "D(s)+", "D_s^+", "D_{s}^{+}", "Dₛ⁺", "D_s()+"],
    "Ds*+": ["D_s*+", "D*_s+", "D_s^{*+}", "D(s)*+"],
    "p": ["p+", "proton"],
    "pbar": ["anti-p-", "p~", "antiproton", "p-", r"\bar{p}"],
    "n": ["n0", "neutron"],
    "Lambda": ["Λ", "Lambda0", r"\[CapitalLambda]"],
    "Lambda_c+": ["Λc⁺", "Lambda(c)+", "Lambda_c", r"\Lambda_c^+"],
    "Lambda_cbar-": ["anti-Lambda_c-", "Lambda_c-", "Lambdabar_c-"],
    "Sigmabar-": ["anti-Sigma-", "Sigma~-"],
    "Sigma*+": ["Sigma(1385)+", "Σ*⁺"],
    "Bs0bar": ["anti-B_s0", "Bsbar", r"\bar{B}_s^0"],
    "B0bar": [r"\bar{B}_d^0"],
    "eta'": ["η′", "eta'(958)", r"\eta^\prime", "etaprime"],
    "K*0": ["K*(892)0", "K^{*0}"],
    "J/psi": ["J/ψ", "J/psi(1S)", r"J/\psi"],
    "psi(2S)": ["ψ(2S)", "psi'", "psi(3686)"],
    "chi_c0": ["χ_c0", "chi_c0(1P)", r"\chi_{c0}"],
    "Upsilon(4S)": [r"\Upsilon(4S)"],
    "omega": ["ω"],
    "Omega-": ["Ω⁻"],
    "nu_e": ["ν_e", "nu(e)"],
    "nu_mubar": ["anti-nu_mu", r"\bar\nu_\mu"],
}


@pytest.mark.parametrize(("name", "spelling"), [(name, s) for name, all_ in SPELLINGS.items() for s in all_])
def test_spellings(name, spelling):
    assert find_particle(spelling) == particles()[name]


def test_the_names_of_the_particle_package():
    from particle import Particle

    for listed in Particle.all():
        for ours in (p for p in particles().values() if p.id == listed.pdgid):
            assert find_particle(listed.name) == find_particle(listed.evtgen_name) == ours


@pytest.mark.parametrize(
    "name",
    [
        "P+",
        "pi",
        "Sigma",
        "K+bar",
        "Ds",
        "Xi_c",
        "anti-anti-K0",
        "pi++",
        "Pi+",
        "D*",
        "K_0^*",
        "D*_0",
        "chi_c",
    ],
)
def test_nothing_is_guessed(name):
    assert find_particle(name) is None


@pytest.mark.parametrize(
    "text",
    [
        "D+ --> K- 2pi+",
        "D+-->K- 2 pi+",
        "D⁺ → K⁻π⁺π⁺",
        r"$D^+ \to K^- \pi^+ \pi^+$",
        r"D^+\to K^-\pi^+\pi^+",
        "D+->K-pi+pi+",
        "  D+  ->  K−,  pi+,  pi+ ",
        "D+ -> K- + pi+ + pi+",
        "Ds+ -> P- 2P+",
        "[D+] -> [K-] 2[K+]",
    ],
)
def test_processes(text):
    assert fs.derive(text).system == fs.derive("D+ -> K- pi+ pi+").system


@pytest.mark.parametrize("text", ["D-->K+ 2pi-", "D--->K+ 2pi-", "D- --> K+ pi- pi-"])
def test_a_negative_parent_next_to_the_arrow(text):
    assert str(fs.derive(text).system) == "Dq- -> P+ P- P-"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-λ²", -(lam**2)),
        (r"-\[Lambda]**2", -(lam**2)),
        (r"−\lambda^{2}", -(lam**2)),
        ("Sqrt[2] λ", sympy.sqrt(2) * lam),
        ("√2λ", sympy.sqrt(2) * lam),
        ("2^(1/2)*lambda", sympy.sqrt(2) * lam),
        ("1/2/2", sympy.Rational(1, 4)),
        ("2^3^2/2^-1", 1024),
        ("0.225", sympy.Rational(9, 40)),
        ("E*S*N*gamma*A", sympy.prod(sympy.symbols("E S N gamma A"))),
        ("V_{cs}^* I", sympy.I * sympy.conjugate(sympy.Symbol("V_cs"))),
    ],
)
def test_expressions(text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    "text",
    [
        "9^9^9^9",
        "(9^60)^60",
        "(a+b+c)^60",
        "1e999",
        "(" * 5000,
        "-" * 5000,
        "√" * 5000,
        "1/(a-a)",
        "0^-1",
        "exp(exp(exp(9)))",
        "__import__('os')",
        "a.b",
        "f(x)",
        "2 3",
        "",
    ],
)
def test_refused_expressions(text):
    with pytest.raises(fs.FlavorsumError, match="Cannot read"):
        parse(text)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace('["', "[“").replace('"]', "”]").replace('", "', "”, “").encode(),
        CLEAN.replace(" = ", "\u00a0= ").encode(),
        CLEAN.replace("lambda", r"\[Lambda]").replace("sqrt(2)", "Sqrt[2]").replace("^", "**").encode(),
        CLEAN.replace("lambda", "λ").replace("sqrt(2)*", "√2 ").replace('"-1"', "-1").encode(),
    ],
)
def test_files_as_saved(data, tmp_path):
    (path := tmp_path / "system.toml").write_bytes(data)
    assert findings_of(fs.derive(path)) == findings_of(fs.derive(EXAMPLES / "d0_to_pp.toml"))


OCTET = (EXAMPLES / "neutral_octet.toml").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            CLEAN.replace("hamiltonian", "hamiltonain"),
            "line 4: Unknown key 'hamiltonain'. Did you mean hamiltonian",
        ),
        (CLEAN + "integrated = true\n", "line 10: `integrated` stands inside"),
        (CLEAN.replace("sqrt(2)", "sqrt(2"), "line 4: Cannot read"),
        (CLEAN.replace('"P+" =', "P+ ="), "not valid TOML.*line 8"),
        (CLEAN.replace('"pi+"]', '"K+"]'), r"line 8: .* names 'K\+' twice"),
        (CLEAN.replace('final = ["P+"', 'final = ["Q+"'), "line 3: Unknown particle"),
        (CLEAN.replace("hamiltonian =", "# "), "can be inferred only"),
        ('without = ["D0 -> K+ K+"]\n' + CLEAN, "line 1: .* no channel"),
        ('exchange = "symmetric"\n' + CLEAN, "line 1: `exchange` needs identical"),
        (OCTET.replace("+ 1/2*s", "- 1/2*s"), "not orthogonal"),
        (OCTET.replace("-1/2*t", "-t"), "not normalised"),
        (OCTET.replace("-1/2*t", "-1/2*K0"), "same m"),
        ("# café\n" + CLEAN, "line 1: .* Save the file as UTF-8"),
    ],
)
def test_faulty_files(text, message, tmp_path):
    (path := tmp_path / "system.toml").write_bytes(text.encode("latin-1"))
    with pytest.raises(fs.FlavorsumError, match=message):
        fs.derive(path)


def test_a_file_may_use_the_catalogue(tmp_path):
    (path := tmp_path / "system.toml").write_text('initial = ["B"]\nfinal = ["K", "pi"]\nsymmetry = "I"\n')
    assert fs.derive(path).system == fs.derive("B -> K pi", symmetry="I").system


@pytest.mark.parametrize(
    ("system", "options"),
    [
        ("1/2 -> 1/2 1+0", {"hamiltonian": "0+1"}),
        ("D- -> K+ pi- pi-", {"integrated": True, "rates": "squaring"}),
        ("D0 -> eta pi0", {"open_only": True, "cp": True}),
        ("B -> pi pi", {"symmetry": "I", "ckm": "elements"}),
    ],
)
def test_a_saved_result_gives_the_same_again(system, options, tmp_path):
    fs.derive(system, **options).save(path := tmp_path / "result.json")
    assert findings_of(fs.derive(path)).items() <= json.loads(path.read_text()).items()
    assert json.loads(path.read_text()).keys() - findings_of(fs.derive(path)).keys() == {"provenance"}


def test_another_hamiltonian_for_a_saved_result_conserves_charge(tmp_path):
    fs.derive("B -> pi pi", symmetry="I").save(path := tmp_path / "result.json")
    assert fs.derive(path, hamiltonian="1/2").system.hamiltonian.components == (1,)


def test_version_1_still_opens_whole():
    path = DATA / "result_v1.json"
    stored = json.loads(path.read_text())
    again = json.loads(fs.derive(path).render("json"))
    for key in ("system", "channels", "orders"):
        assert again[key] == stored[key]
    result = fs.derive(path)
    for kind, letter in (("amplitude", "A"), ("rate", "G"), ("cp", "CP")):
        for rule in stored[f"{kind}_rules"]:
            text = " + ".join(f"({value})*{letter}({result.channels[i]})" for i, value in rule["terms"])
            assert result.check(text).holds_through >= rule["order"]


@pytest.mark.parametrize(
    ("change", "message"), [({"version": 2}, "upgrade flavorsum"), ({"system": {}}, "damaged")]
)
def test_faulty_results(change, message, tmp_path):
    (path := tmp_path / "r.json").write_text(
        json.dumps(json.loads((DATA / "result_v1.json").read_text()) | change)
    )
    with pytest.raises(fs.FlavorsumError, match=message):
        fs.derive(path)


def test_an_infinite_phase_is_a_damaged_result(tmp_path):
    (path := tmp_path / "r.json").write_text(
        (DATA / "result_v1.json").read_text().replace('"phase": 0', '"phase": Infinity')
    )
    with pytest.raises(fs.FlavorsumError, match="damaged"):
        fs.derive(path)


def test_the_limit_on_terms_counts_them_after_expansion():
    assert len(parse("(a+b+c+d)^20").expand().args) == 1771


def texts(*pieces):
    return st.lists(st.sampled_from(pieces) | st.text(max_size=2), max_size=12).map("".join)


MATHEMATICS = [*"()[]{}+-*/^√ 0129.eλI²", "sqrt(", "exp(", "cos(", "theta", "**", "^*", "_"]
PROCESS = [
    *" -+0123/x[]",
    " -> ",
    " -> ",
    "-->",
    "D0",
    "K-",
    "pi+",
    "1/2",
    "eta",
    "P+",
    "gamma",
    "anti-",
    "\\bar ",
]


@settings(max_examples=600)
@given(texts(*MATHEMATICS))
def test_any_text_is_an_expression_or_an_error(text):
    with contextlib.suppress(fs.FlavorsumError):
        value = parse(text)
        assert not value.has(sympy.zoo, sympy.nan)
        assert fs.derive("0 -> 1/2", hamiltonian=[text, 1]).render("latex", ckm=True)


@settings(max_examples=600)
@given(texts(*PROCESS), texts(*PROCESS))
def test_any_text_is_a_process_or_an_error(left, right):
    with contextlib.suppress(fs.FlavorsumError):
        assert fs.derive(f"{left}->{right}").system.final


@settings(max_examples=400)
@given(texts(*MATHEMATICS, "G(D0 -> K- pi+)", "A(D0 -> K+ K-)", "G(", "=", "Δ(D0 -> K+ K-)"))
def test_any_text_is_a_relation_or_an_error(text):
    with contextlib.suppress(fs.FlavorsumError):
        assert fs.check("D0 -> P+ P-", text).holds_through in (None, 0, 1)


@settings(max_examples=400)
@given(texts(*"()+-±%.,e0123456789×", "10^"))
def test_any_text_is_a_number_or_an_error(text):
    with contextlib.suppress(fs.FlavorsumError):
        assert isinstance(read_number(text).value, float)


@settings(max_examples=400)
@given(st.integers(0, len(OCTET)), st.integers(0, 12), texts(*'[]{}"=,\n1', "true", "[]", '""', "“"))
def test_any_edit_of_a_file_is_a_system_or_an_error(tmp_path_factory, start, length, text):
    path = tmp_path_factory.getbasetemp() / "edited.toml"
    path.write_text(OCTET[:start] + text + OCTET[start + length :], "utf-8", "replace")
    with contextlib.suppress(fs.FlavorsumError):
        assert fs.derive(path).render()


def test_a_file_takes_the_memory_of_its_text_and_not_of_the_limit():
    tracemalloc.start()
    text = read_text(EXAMPLES / "d0_to_pp.toml", 2_000_000_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert text == CLEAN
    assert peak < 10_000_000
    assert read_text(EXAMPLES / "d0_to_pp.toml", len(CLEAN.encode())) == CLEAN
    with pytest.raises(fs.FlavorsumError, match="larger than the limit"):
        read_text(EXAMPLES / "d0_to_pp.toml", len(CLEAN.encode()) - 1)
