"""SU(3) against generators, against its subgroups, and against published results."""

from itertools import product

import brute_force_su3 as brute
import numpy as np
import pytest
import sympy
from helpers import EXAMPLES, data_of, findings_of, has_rule, named, rank, run
from hypothesis import given, settings
from hypothesis import strategies as st

import flavorsum as fs
from flavorsum.hadrons import catalogue
from flavorsum.hadrons.particles import particles

CHARM = [{"suD": 1}, {"suS": 1, "duD": -1}, {"duS": 1}]
CHARM_CP = {"first": CHARM, "shared": [{"suS": 1, "duD": 1}], "second": [{"u": 1}]}
CHARMLESS = {"first": [{"UuD": 1}, {"UuS": 1}], "second": [{"D": 1}, {"S": 1}]}
SYSTEMS = {
    "D0 -> K- pi+": {"first": CHARM},
    "D0 -> K- rho+": {"first": CHARM},
    "D0bar -> K+ pi-": {"first": [{w.swapcase(): c for w, c in x.items()} for x in CHARM]},
    "Lambda_c+ -> Lambda pi+": {"first": CHARM},
    "Lambda_c+ -> Delta++ K-": {"first": CHARM},
    "Omega_c0 -> Omega- pi+": {"first": CHARM},
    "Xi_cc++ -> Sigma_c++ K0bar": {"first": CHARM},
    "D0 -> K- e+ nu_e": {"first": [{"d": 1}, {"s": 1}]},
    "B0 -> J/psi K0": {"first": [{"D": 1}, {"S": 1}]},
    "B0bar -> D+ pi-": {"first": [{"Ud": 1}, {"Us": 1}]},
    "B- -> D0bar K-": {"first": [{"ud": 1}, {"us": 1}]},
    "B0 -> Sigma_cbar-- Delta++": {"first": [{"uD": 1}, {"uS": 1}]},
    "B0 -> K+ pi-": CHARMLESS,
    "Lambda_b0 -> p K-": {"first": [{"uUd": 1}, {"uUs": 1}], "second": [{"d": 1}, {"s": 1}]},
    "Lambda -> p e- nu_ebar": {"first": [{"Su": 1}, {"Du": 1}]},
    "Xi_c0 -> Lambda_c+ pi-": {"first": [{"SuUd": 1}]},
    "J/psi -> Delta++ Deltabar--": {"first": [{"": 1}]},
    "J/psi -> p pbar pi0": {"first": [{"": 1}]},
    "Delta++ -> p pi+": {"first": [{"": 1}]},
    "p -> p": {"first": [{"": 1}]},
}


def su3(system, **options):
    return fs.derive(system, symmetry="SU3", **options)


def assert_complete(result, kind, b, hamiltonian):
    values = brute.observables(result, kind, b, **hamiltonian)
    rules = getattr(result, f"{kind}_rules")(b).to_scipy().toarray()
    assert abs(values @ rules.T).max(initial=0) < 1e-7
    columns = {c.integrated if kind != "amplitude" else c.index for c in result.channels}
    if kind == "cp":
        fed = abs(brute.amplitudes(result, hamiltonian["second"], 2)).any(axis=0)
        factors = {c.ckm for c in result.channels if fed[c.index]}
        columns = {c.integrated for c in result.channels if c.ckm in factors}
    assert rank(rules) == len(rules)
    assert len(rules) == len(columns) - np.linalg.matrix_rank(values, tol=1e-7)


@pytest.mark.parametrize("process", SYSTEMS)
def test_every_rule_is_true_and_none_is_missing(process):
    result = su3(process)
    for kind, b in product(["amplitude", "rate"] + ["cp"] * ("second" in SYSTEMS[process]), range(3)):
        assert_complete(result, kind, b, SYSTEMS[process])


@pytest.mark.parametrize("process", ["D0 -> K- pi+", "Lambda_c+ -> Lambda pi+", "Lambda_c+ -> Delta++ K-"])
def test_charm_with_its_second_phase(process):
    result = su3(process, cp=True)
    for kind, b in product(["amplitude", "rate", "cp"], range(3)):
        assert_complete(result, kind, b, CHARM_CP)


@settings(max_examples=25)
@given(st.sampled_from(list(SYSTEMS)), st.booleans(), st.integers(0, 2), st.data())
def test_with_options(process, isospin_breaking, b, data):
    options = {"isospin_breaking": isospin_breaking}
    if su3(process).system.identical:
        options |= {"exchange": data.draw(st.sampled_from(["none", "antisymmetric"])), "integrated": True}
    dropped = data.draw(st.lists(st.sampled_from(su3(process, **options).channels), max_size=3))
    result = su3(process, without=list(map(str, dropped)), **options)
    assert_complete(result, data.draw(st.sampled_from(["amplitude", "rate"])), b, SYSTEMS[process])


@pytest.mark.parametrize(
    ("process", "channels", "amplitudes", "rates"),
    [
        ("D -> P P", 26, [23, 13, 6, 4], [21, 7, 1, 1]),
        ("Xi_c0 -> Omega- K+", 48, [44, 30, 17, 13], [39, 15, 6, 5]),
        ("B -> J/psi P", 8, [7, 4, 3, 3], [7, 4, 3, 3]),
        ("D -> P P P", 326, [296, 199, 110, 77], [30, 4, 0, 0]),
    ],
)
def test_counts_by_highest_weights(process, channels, amplitudes, rates):
    result = su3(process, integrated=True)
    assert len(result.channels) == channels
    assert [len(result.amplitude_rules(b)) for b in range(4)] == amplitudes
    assert [len(result.rate_rules(b)) for b in range(4)] == rates


def test_four_mesons():
    result = su3("D -> 4P", integrated=True)
    assert (result.counts()[:3], result.counts("rate")) == ([2057, 1564, 1023], [50, 5])


def pions_and_kaons(process, **options):
    dropped = [str(channel) for channel in su3(process, **options).channels if "eta8" in channel.final]
    return su3(process, without=dropped, **options)


def test_cp_counts():
    assert [len(su3("D -> P P", cp=True).cp_rules(b)) for b in range(3)] == [6, 1, 1]
    result = pions_and_kaons("B -> P P")
    assert (len(result.channels), [len(result.cp_rules(b)) for b in range(3)]) == (16, [9, 3, 3])


@pytest.mark.parametrize(
    ("exchange", "channels", "rules"), [("symmetric", 32, 25), ("antisymmetric", 22, 15)]
)
def test_three_body_b_decays(exchange, channels, rules):
    """arXiv:1402.2909 and arXiv:2308.16240."""
    result = pions_and_kaons("B -> P P P", exchange=exchange, dominant="tree")
    assert (len(result.channels), len(result.amplitude_rules(0))) == (channels, rules)


COLEMAN_GLASHOW = "m(n) - m(p) + m(Xi-) - m(Xi0) = m(Sigma-) - m(Sigma+)"


@pytest.mark.parametrize(
    ("system", "relation", "options", "order"),
    [
        ("p -> p", "2 m(n) + 2 m(Xi0) = 3 m(Lambda) + m(Sigma0)", {}, 1),
        ("p -> p", COLEMAN_GLASHOW, {"isospin_breaking": True}, 1),
        ("p -> p", COLEMAN_GLASHOW, {}, "all"),
        ("D -> P P", "CP(D+ -> pi+ pi0) = 0", {"cp": True}, "all"),
        ("D -> P P", "G(K+ K-) = G(pi+ pi-)", {}, 0),
        ("D -> P P", "G(K+ K-) = 2 G(pi+ pi-)", {}, None),
    ],
)
def test_check(system, relation, options, order):
    verdict = fs.check(system, relation, symmetry="SU3", **options)
    assert ("all" if verdict.all_orders else verdict.holds_through) == order


def test_masses():
    assert len(su3("Omega- -> Omega-", isospin_breaking=True).amplitude_rules(2)) == 4  # hep-ph/9311234
    octet = su3("p -> p")
    mixing = [rule for rule in octet.amplitude_rules(1) if "Sigma0 -> Lambda" in named(octet, rule)]
    assert [len(rule.terms) for rule in mixing] == [1]


def two_body_systems():
    """One of each structure."""
    from flavorsum.survey.enumeration import final_entries, initial_entries, processes

    found = {}
    for parent in initial_entries(None, "SU3") + initial_entries(["J/psi"], "SU3"):
        for process in processes(parent, final_entries(None, "SU3"), 2, "SU3"):
            shapes = [entry.shape for entry in process.initial + process.final]
            found.setdefault(
                (*shapes, process.candidates()[0][0].name, len(set(process.final))), str(process)
            )
    return list(found.values())


def test_the_rules_of_the_subgroups_hold():
    checked = 0
    for process in two_body_systems():
        whole = su3(process, integrated=True)
        places = {(c.initial, *sorted(c.final)): c.index for c in reversed(whole.channels)}
        for symmetry in "UVI":
            seen = set()
            for channel in (c for c in whole.channels if (c.initial, *sorted(c.final)) not in seen):
                part = fs.derive(str(channel), symmetry=symmetry, integrated=True)
                keys = [(c.initial, *sorted(c.final)) for c in part.channels]
                seen.update(keys)
                for b, _ in enumerate(part.counts("rate")) if set(keys) <= places.keys() else ():
                    rules = np.zeros((len(part.rate_rules(b)), len(whole.channels)))
                    np.add.at(
                        rules.T, [places[key] for key in keys], physical(part, whole, b, places, keys).T
                    )
                    known = whole.rate_rules(99 if symmetry == "I" else b).to_scipy().toarray()
                    assert np.linalg.matrix_rank(np.vstack([known, rules, 0 * rules[:1]])) == len(known), (
                        channel
                    )
                    checked += len(rules)
    assert checked > 2000


def physical(part, whole, b, places, keys):
    """The rules of a subgroup, in the normalisation of SU(3): they differ where an operator has two parts."""
    sizes = [
        abs(whole.channels[places[key]].ckm / c.ckm) ** 2 for c, key in zip(part.channels, keys, strict=True)
    ]
    return part.rate_rules(b).to_scipy().toarray() * [float(sympy.simplify(x / sizes[0])) for x in sizes]


def test_each_member_has_the_weight_of_its_quarks():
    entries = catalogue.entries("SU3")
    assert {p.name for entry in entries for p in entry.particles} == set(particles())
    for entry in entries:
        for state in entry.multiplet.states:
            flavor = particles()[state.name].flavor
            (_, quarks, antiquarks) = state.tensor[0]
            assert len({flavor[q] - quarks.count(q) + antiquarks.count(q) for q in range(3)}) == 1


@pytest.mark.parametrize("process", ["D0 -> K- pi+", "Lambda_c+ -> Delta++ K-"])
def test_a_rule_labelled_u_spin_holds_under_it(process):
    result = su3(process)
    rules = [rule for rule in result.rate_rules(1) if rule.origin == "U-spin"]
    assert rules
    for rule in rules:
        terms = named(result, rule)
        relation = " + ".join(f"({value})*G({channel})" for channel, value in terms.items())
        assert fs.check(next(iter(terms)), relation).holds_through >= 1


def test_text_shows_each_rule_once_and_json_every_order():
    result = su3("D0 -> K- pi+")
    text = result.render(show="amplitudes")
    data = data_of(result)
    assert [text.count(end) for end in ("= O(ε)", "= O(ε²)", "= O(ε³)", "= 0\n")] == [10, 7, 2, 4]
    assert text.index("# U-spin") < text.index("# SU(3)") < text.index("All orders in m_s: 4 rules")
    flags = [(rule["order"], rule.get("all_orders")) for rule in data["amplitude_rules"]]
    assert flags == [(0, None)] * 23 + [(1, None)] * 13 + [(2, None)] * 6 + [(3, True)] * 4
    assert (
        has_rule(result, result.rate_rules(7), {"Ds+ -> pi+ pi0": 1}) and result.rate_rules(7)[0].all_orders
    )


@pytest.mark.parametrize("options", [{}, {"without": ["D0 -> eta' eta'", "D+ -> pi+ eta", "D0 -> K0 eta"]}])
def test_eta_and_eta_prime(options):
    """The rules and the diagrams are found apart, so each tests the other."""
    result = su3("D0 -> pi0 eta", **options)
    for b in range(3):
        rules = result.amplitude_rules(b)
        diagrams = result.diagrams(b)
        left, right = (np.array(x.to_sympy().subs("theta", 0.4), float) for x in (rules, diagrams))
        assert abs(left @ right).max() < 1e-9
        assert np.linalg.matrix_rank(left) + diagrams.independent == len(result.channels)


@pytest.mark.parametrize("process", ["D0 -> K- pi+", "Lambda_c+ -> Delta++ K-", "B0 -> Sigma_cbar-- Delta++"])
@pytest.mark.parametrize(("b", "isospin_breaking"), [(0, False), (1, False), (1, True)])
def test_diagrams_span_the_amplitudes(process, b, isospin_breaking):
    result = su3(process, isospin_breaking=isospin_breaking)
    ours = np.array(result.diagrams(b).to_sympy(), float).T
    theirs = brute.amplitudes(result, SYSTEMS[process]["first"], b)
    ranks = {np.linalg.matrix_rank(x, tol=1e-8) for x in (ours, theirs, np.vstack([ours, theirs]))}
    assert ranks == {result.diagrams(b).independent}


@pytest.mark.parametrize(
    ("channel", "expected"),
    [
        ("D+ -> pi+ K0bar", "T + C"),
        ("D0 -> pi+ K-", "T + E"),
        ("Ds+ -> K+ K0bar", "C + A"),
        ("D0 -> pi0 K0bar", "(C - E)/sqrt(2)"),
        ("D+ -> K0bar rho+", "T_P + C_V"),
        ("B0bar -> D+ pi-", "T + E"),
        ("B- -> D0 K-", "T + C"),
        ("B+ -> J/psi K+", "C"),
        ("B+ -> K0 pi+", "A + P_t"),
    ],
)
def test_customary_letters(channel, expected):
    result = su3(channel)
    diagrams = result.diagrams()
    letters = {name: sympy.Symbol(name) for name in "TCEA"}
    row = diagrams.to_sympy()[list(map(str, result.channels)).index(channel), :]
    found = row.dot(sympy.symbols(diagrams.names, seq=True))
    wanted = sympy.sympify(expected, letters)
    assert 0 in (sympy.expand(found - wanted), sympy.expand(found + wanted))


@pytest.mark.parametrize("shape", ["sextet", "Sigma_c0"])
def test_a_users_own_multiplet(tmp_path, shape):
    (path := tmp_path / "own.toml").write_text(
        f'initial = ["T"]\nfinal = ["Omega-", "P"]\nhamiltonian = "D0 -> K- pi+"\n[multiplets]\n'
        f'T = {{ shape = "{shape}", members = ["a", "b", "c", "x", "y", "z"] }}'
    )
    own = fs.derive(path)
    known = su3("Omega_c0 -> Omega- pi+")
    assert own.rate_rules(1).to_sympy() == known.rate_rules(1).to_sympy()
    assert own.check("A(z -> Omega- pi+) = 0").holds_through is None


def test_the_example_file():
    rules = fs.derive(EXAMPLES / "tetraquark_sextet.toml")
    assert rules.check("G(Tuu -> Ds+ pi+) = G(Tuu -> D+ K+)").holds_through == 0


def test_a_saved_result_opens(tmp_path):
    result = su3("D0 -> pi0 eta", cp=True, isospin_breaking=True)
    result.save(path := tmp_path / "saved.json")
    assert findings_of(fs.derive(path)) == findings_of(result)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["D -> P P", "-H", "1"], "does not define a Hamiltonian"),
        (["0 -> 1/2 1/2"], "no multiplet of SU(3)"),
        (["D -> P P", "--paired"], "no conjugate pairs"),
        (["D -> P P", "--labels", "m"], "those of SU(2)"),
        (["D -> P P", "--rates", "squaring"], "single SU(2) irreps"),
        (["D -> P P", "--certify", "5"], "every result is certified"),
        (["B0 -> K*0 gamma"], "no singlet of SU(3)"),
        (["D -> 5P"], "past the limit"),
        (["D -> 60P"], "past the limit"),
        (["D0 -> K- pi+", "--symmetry", "U", "--isospin-breaking"], "option of SU(3)"),
        (["D0 -> K- pi+", "--symmetry", "U", "--show", "diagrams"], "those of SU(3)"),
    ],
)
def test_refusals(arguments, reason):
    done = run("derive", "--symmetry", "SU3", *arguments)
    assert (done.returncode, reason in done.stderr) == (2, True), done.stderr


def test_mass_rules_against_the_pdg():
    masses = {
        "p": 938.272,
        "n": 939.565,
        "Sigma+": 1189.37,
        "Sigma-": 1197.449,
        "Xi0": 1314.86,
        "Xi-": 1321.71,
    }
    coleman_glashow = (
        masses["n"] - masses["p"] + masses["Xi-"] - masses["Xi0"] - masses["Sigma-"] + masses["Sigma+"]
    )
    broken = [
        t for t in fs.compare("p -> p", symmetry="SU3", isospin_breaking=True).surviving if t.order == 1
    ]
    assert any(len(t.terms) == 6 and abs(abs(t.residual) - abs(coleman_glashow)) < 0.1 for t in broken)
    (okubo,) = [t for t in fs.compare("p -> p", symmetry="SU3").tests if t.order == 1]
    assert len(okubo.terms) == 4 and 15 < abs(okubo.residual) < 35


def test_rate_rules_against_the_pdg():
    tests = fs.compare("D0 -> K- pi+", symmetry="SU3").surviving
    assert any(t.order == 1 and t.ratio == pytest.approx(0.842, abs=0.001) for t in tests)
