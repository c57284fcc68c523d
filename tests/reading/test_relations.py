"""Relations as papers write them, and Hamiltonians with one term kept."""

import pytest
from helpers import run

import flavorsum as fs

PP = "D0 -> K- pi+"


@pytest.mark.parametrize(
    "text",
    [
        "sqrt2 A(B+ -> pi+ pi0) = A(B0 -> pi+ pi-) + sqrt2 A(B0 -> pi0 pi0)",
        "sqrt2[A(B+ -> pi+ pi0) - A(B0 -> pi0 pi0)] = A(B0 -> pi+ pi-)",
        "√2 A(π⁺π⁰) − √2 A(pi0 pi0) ≈ A(B0 → π+π−)",
        r"$\mathcal{A}(B^+\to\pi^+\pi^0) = \frac{1}{\sqrt{2}}\mathcal{A}(B^0\to\pi^+\pi^-)"
        r" + A_{B^0\to\pi^0\pi^0}$",
        r"\sqrt2\,\left[A\left(B^+\to\pi^+\pi^0\right) - A(B^0\to 2\pi^0)\right] - A(B^0\to\pi^+\pi^-) = "
        r"\mathcal{O}(\varepsilon).",
    ],
)
def test_the_isospin_triangle(text):
    assert fs.check("B -> pi pi", text, symmetry="I").holds_through == 0


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ("G(K+ K-) = G(pi+ pi-) = G(K- pi+)/2", 0),
        ("G(K+ K-) = G(pi+ pi-) = 2 G(K- pi+)", None),
        ("G(K+ K-)/G(pi+ pi-) = 1", 0),
        ("(G(K- pi+) + G(K+ pi-))/(G(K+ K-) + G(pi+ pi-)) = 2", 1),
        ("|A(K+ K-)| = |A(pi+ pi-)|", 0),
        ("|A(K- pi+)| = sqrt2 |A(pi+ pi-)|", 0),
        ("|A(K- pi+)|^2 + |A(K+ pi-)|² = 2|A(K+ K-)|^2 + 2|A(pi+ pi-)|^2", 1),
        ("BR(D0 -> K+ K-) = B(D0 -> pi+ pi-)", 0),
    ],
)
def test_forms_of_relations(text, order):
    assert fs.check(PP, text).holds_through == order


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ("G(D0 -> K+ pi-) = lambda^4 G(D0 -> K- pi+)", 0),
        ("G(D0 -> K+ pi-) = lambda^2 G(D0 -> K- pi+)", None),
        ("G(D0 -> K+ pi-) = G(D0 -> K- pi+)", None),
        ("G(K+ pi-)/G(K- pi+) = |V_cd V_us/(V_cs V_ud)|^2", 0),
        ("G(K- pi+) + G(K+ pi-)/λ⁴ = (G(K+ K-) + G(pi+ pi-))/λ²", 1),
        ("A(D0 -> K+ pi-) = λ² A(D0 -> K- pi+)", 0),
        ("A(D0 -> K+ pi-) = -λ² A(D0 -> K- pi+)", None),
    ],
)
def test_physical_relations(text, order):
    assert fs.check(PP, text, ckm=True).holds_through == order


def test_a_relation_with_ckm_factors_points_to_the_flag():
    with pytest.raises(fs.FlavorsumError, match="--ckm"):
        fs.check(PP, "G(D0 -> K+ pi-) = lambda^4 G(D0 -> K- pi+)")


def test_the_published_sign_of_the_cp_rule():
    relation = "CP(B0 -> K+ pi-) = -CP(Bs0 -> K- pi+)"
    assert (
        "holds through b = 0 for physical rate differences" in run("check", "B0 -> K+ pi-", relation).stdout
    )
    assert run("check", "B0 -> K+ pi-", relation, "--ckm").stdout.startswith("Holds through b = 0")
    assert fs.check("B0 -> K+ pi-", relation.replace("CP", "ΔΓ")).holds_through == 0


def test_the_reading_is_stated():
    system = "eta' -> eta pi+ pi-"
    rates = "G(eta' -> eta pi+ pi-) = {} G(eta' -> eta pi0 pi0)"
    failing, holding = (run("check", system, rates.format(n), "--symmetry", "I").stdout for n in (2, 1))
    assert failing.startswith("Fails") and "for integrated rates (with --integrated)" in failing
    assert holding.startswith("Holds") and "among differential rates" in holding


def test_a_k_short_has_half_the_rate_if_one_kaon_is_made():
    assert (
        fs.check("B0 -> J/psi K0", "G(B+ -> J/psi K+) = 2 G(B0 -> J/psi K_S)", symmetry="I").holds_through
        == 0
    )
    with pytest.raises(fs.FlavorsumError, match="interfere"):
        fs.check("D0 -> K0bar pi0", "G(D0 -> K_S pi0) = G(D0 -> K- pi+)", symmetry="I")


def kaon_asymmetry(parent, rest):
    short, long = (f"G({parent} -> {kaon} {rest})" for kaon in ("K_S", "K_L"))
    return f"({short} - {long})/({short} + {long})"


@pytest.mark.parametrize("symmetry", ["U", "SU3"])
@pytest.mark.parametrize("meson", ["pi0", "eta"])
def test_the_kaon_asymmetry_of_d0_is_twice_tan_squared(symmetry, meson):
    """The symmetry gives A(K0)/A(K0bar) = −tan²θ, and CLEO measures R = +0.108 for π0."""
    system = f"D0 -> K0bar {meson}"
    ratio = kaon_asymmetry("D0", meson)
    exact, leading, flipped = (
        fs.check(system, f"{ratio} = {value}", symmetry=symmetry)
        for value in ("2 lambda^2/(1 + lambda^4)", "2 lambda^2", "-2 lambda^2")
    )
    assert (exact.holds_through, exact.neglects_suppressed_kaon, exact.physical) == (0, False, True)
    assert (leading.holds_through, leading.neglects_suppressed_kaon) == (0, True)
    assert flipped.holds_through is None


def test_kaon_modes_that_the_symmetry_does_not_fix():
    relation = f"{kaon_asymmetry('D+', 'pi+')} = 2 lambda^2"
    assert fs.check("D+ -> K0bar pi+", relation, symmetry="SU3").holds_through is None
    assert fs.check("D0 -> K0bar pi0", "G(D0 -> K_S K_S) = G(D0 -> pi0 pi0)").holds_through is None
    assert fs.check("D0 -> K0bar pi0", "G(D0 -> K_S K_S) = 0").holds_through == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A_CP(B0 -> K+ pi-) = A_CP(Bs0 -> K- pi+)", "not linear in A_CP"),
        ("f_L(B0 -> K+ pi-) = f_L(Bs0 -> K- pi+)", "`compare` tests that"),
        ("B(B0 -> K+ pi-) = B(Bs0 -> K- pi+)", "lifetimes"),
        ("G(K+ K-) = G(pi+ pi-)", "which initial state"),
    ],
)
def test_refused_relations(text, message):
    with pytest.raises(fs.FlavorsumError, match=message):
        fs.check("B0 -> K+ pi-", text)


def test_a_spin_keeps_every_built_in_term_that_has_it():
    assert fs.derive("Bs0 -> mu+ mu-", hamiltonian="1/2").system.hamiltonian.spins == (1, 1)
    assert not fs.compare("Bs0 -> mu+ mu-", hamiltonian="1/2").predictions


def test_penguin_dominance():
    (prediction,) = fs.compare("Bs0 -> mu+ mu-", dominant="penguin").predictions
    assert prediction.value == pytest.approx(1.4e-10, rel=0.1)
    lipkin = "2 G(B+ -> K+ pi0) + 2 G(B0 -> K0 pi0) = G(B+ -> K0 pi+) + G(B0 -> K+ pi-)"
    assert fs.check("B -> K pi", lipkin, symmetry="I").holds_through is None
    assert fs.check("B -> K pi", lipkin, symmetry="I", dominant="penguin").holds_through == 1
    radiative = fs.derive("B0 -> K*0 gamma", symmetry="I", dominant="penguin")
    assert radiative.counts("rate") == [1]
    assert "Emission of the photon" in radiative.render()
    assert "see --dominant" in " ".join(fs.derive("B0 -> K+ pi-").render().split())


def test_a_dominant_term_of_any_system(tmp_path):
    fs.derive("B0 -> K+ pi-").save(path := tmp_path / "saved.json")
    assert fs.derive(path, dominant="penguin").system == fs.derive("B0 -> K+ pi-", dominant="penguin").system
    assert str(fs.derive("0 -> 1/2", hamiltonian="a,b;c,d", dominant="tree").channels[0].ckm) in "ab"
    with pytest.raises(fs.FlavorsumError, match="no penguin"):
        fs.derive("B0 -> D- pi+", dominant="penguin")


def test_neutrinos_do_not_couple_to_charge():
    relation = "G(K+ -> pi+ nu_e nu_ebar) = 2 G(K0 -> pi0 nu_e nu_ebar)"
    assert fs.check("K+ -> pi+ nu_e nu_ebar", relation, symmetry="I").holds_through == 0
