"""Renderings against stored files, and the display options."""

import pytest
from helpers import DATA, EXAMPLES

import flavorsum as fs

D0 = fs.derive(EXAMPLES / "d0_to_pp.toml")


@pytest.mark.parametrize(("format", "ending"), [("text", "txt"), ("latex", "tex"), ("wolfram", "wl")])
def test_stored_renderings(format, ending):
    stored = (DATA / f"d0_to_pp.{ending}").read_text(encoding="utf-8")
    assert D0.render(format) == stored.replace("VERSION", fs.__version__)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"paired": True}, "s_(−,−,++) − √2 s_(−,+,−+) = O(ε²)"),
        ({"paired": True, "labels": "coordinate"}, "Σ_(1) − 2 Σ_(2) = O(ε²)"),
        ({"amplitude_symbol": "x,y", "labels": "binary"}, "y_3 − √2 y_5 = O(ε²)"),
        ({"rate_symbol": "|A|^2"}, "|A(D0 → pi+ K-)|² − |A(D0 → K+ pi-)|² = O(ε)"),
        ({"labels": "m"}, "A(0 −(−1)→ −1/2 −1/2) − A(0 −(+1)→ +1/2 +1/2)"),
        ({"ckm": True}, "−A(D0 → pi+ K-) − A(D0 → K+ pi-)/λ² − A(D0 → pi+ pi-)/λ − A(D0 → K+ K-)/λ = O(ε²)"),
        ({"ckm": True}, "Γ(D0 → pi+ K-) + Γ(D0 → K+ pi-)/λ⁴ − Γ(D0 → pi+ pi-)/λ² − Γ(D0 → K+ K-)/λ² = O(ε²)"),
        ({"custom_labels": {"Mode": ["CF", "DCS", "pipi", "KK"]}, "labels": "Mode"}, "A_CF − A_DCS = O(ε)"),
        ({"custom_labels": {"Pair": ["x", "y"]}, "labels": "Pair", "paired": True}, "Σ_x − 2 Σ_y"),
        ({"matrix": True, "paired": True}, "s_(−,−,++) s_(−,+,−+) ---------- ---------- 1 −√2"),
        ({"factors": True}, "(−,+,−+) (2) 5 √2 1 √2 λ"),
        ({"ascii": True}, "- sqrt(2) A(D0 -> K+ K-) = O(eps^2)"),
    ],
)
def test_display_options(options, expected):
    assert expected in " ".join(D0.render(**options).split())


def test_sections_and_orders():
    lines = D0.render(show="rates", orders=1).splitlines()
    assert [line for line in lines if "rule" in line] == [
        "Rate sum rules",
        "b = 1: 1 rule, certified complete",
    ]


def test_long_rules_wrap_between_terms():
    lines = fs.derive("Bs0bar -> D0 Xi*- Omegabar+").amplitude_rules(3)[0].render(width=60).splitlines()
    assert len(lines) == 14
    assert all(len(line) <= 60 and line.count("(") == line.count(")") for line in lines)


def test_a_self_conjugate_channel_is_half_of_its_pair_variable():
    rules = fs.derive("1 -> 1").amplitude_rules(1)
    assert rules[0].render().strip() == "A(1 → 1) + A(-1 → -1) − 2 A(0 → 0) = O(ε²)"
    assert rules[0].render(paired=True).strip() == "s_(−−,++) − s_(−+,−+) = O(ε²)"
    assert rules[0].render(paired=True) in rules.render(paired=True)


def test_notebook_views_are_typeset_and_cut_short():
    result = fs.derive("0 -> 12x1/2")
    for value in (result, result.amplitude_rules(1), result.amplitude_rules(5)[0]):
        assert "<math>" in value._repr_html_()
        assert "not shown" in value._repr_html_()
        assert len(value._repr_html_()) < 5_000_000
    assert r"- \sqrt{2}\,\widehat{A}(D^{0} \to \pi^{+}\,\pi^{-})" in D0.amplitude_rules(1)[0]._repr_latex_()


@pytest.mark.parametrize("format", ["text", "latex", "html", "json", "wolfram"])
@pytest.mark.parametrize("system", ["0 -> 0", "D0 -> eta pi0", "B0 -> K+ pi-"])
def test_every_format_takes_every_kind_of_system(system, format):
    text = fs.derive(system).render(format)
    assert ("CP" in text or "cp_rules" in text) >= system.startswith("B")
    assert ("cos" in text.lower() or r"\theta" in text) == ("eta" in system)


def test_the_lattice_shows_the_subspace_with_its_weights():
    figure = fs.derive("1/2 -> 3x1/2", hamiltonian=1).amplitude_rules(1)[0].plot()
    weights = {tuple(text.xy): text.get_text() for text in figure.axes[0].texts}
    assert weights == {(1, 2): "$1$", (1, 3): "$1$", (1, 4): r"${-}\sqrt{2}$"}


def test_pictures_are_drawn(tmp_path):
    result = fs.derive(DATA / "odd_names.toml")
    heat = D0.amplitude_rules(1).plot()
    assert heat.axes[0].images[0].get_array().tolist() == [[pytest.approx(0.5**0.5), -1]]
    for figure in (heat, result.amplitude_rules(1)[0].plot(), fs.compare("D0 -> K- pi+").plot()):
        figure.savefig(path := tmp_path / "picture.png")
        assert path.stat().st_size > 10_000
    with pytest.raises(fs.FlavorsumError, match="heat map"):
        fs.derive("0 -> 10x1/2").amplitude_rules(1)[0].plot()


def test_pictures_name_things_as_the_text_does(tmp_path):
    figure = fs.derive(DATA / "odd_names.toml").amplitude_rules(1).plot()
    figure.savefig(tmp_path / "picture.png")
    assert r"in{\$}x" in figure.axes[0].get_title()
    (label,) = fs.compare("D+ -> D+").plot().axes[0].get_yticklabels()
    assert label.get_text().count("^{2}") == 2  # both meson masses are squared


@pytest.mark.parametrize("format", ["latex", "html"])
def test_ckm_free_quantities_are_marked_and_defined_once(format):
    hat = {"latex": "widehat", "html": "<mover accent"}[format]
    meaning = "divided by its squared CKM factor"
    for result in (D0, D0.rate_rules(1)[0], fs.compare("D0 -> K- pi+")):
        text = result.render(format)
        assert text.count(meaning) == 1 and hat in text.partition(meaning)[2]
    assert hat not in D0.render(format, ckm=True) + fs.derive("3/2 -> 3/2").render(format)


def test_latex_raises_the_powers_in_sentences_and_numbers():
    text = fs.compare("D0 -> K- pi+").render("latex")
    assert r"about $\varepsilon^{b+1}$, with" in text
    assert r"10${}^{-2}$" in text


@pytest.mark.parametrize("call", [fs.bound, fs.fit_amplitudes])
@pytest.mark.parametrize(
    ("without", "named"),
    [
        (["D0 -> K+ K-"], "D0 → K- K+"),
        (["K+"], "every channel with K+"),
        (["K+", "D0 -> pi+ pi-"], "every channel with K+ or pi-"),
    ],
)
def test_a_fit_says_what_it_leaves_out(call, without, named):
    assert f"The fit leaves out {named}." in call("D0 -> K- pi+", without=without).render(width=200)


def test_doublets_are_counted_beside_rules_and_not_beside_data():
    assert "would-be doublets: 4" in D0.render("text")
    assert "would-be" not in fs.compare("D0 -> K- pi+").render("text")


@pytest.mark.parametrize("width", [60, 80])
def test_text_keeps_to_its_width(width):
    results = [
        fs.derive("Bs0bar -> D0 Xi*- Omegabar+"),
        fs.compare("B0 -> K+ pi-"),
        fs.survey("D0", measured=True),
    ]
    assert max(len(line) for x in results for line in x.render(width=width).splitlines()) <= width


def test_a_table_has_one_style_of_number():
    lines = [line for line in fs.compare("D0 -> K- pi+").render().splitlines() if line.startswith("  B(")]
    assert len(lines) == 4 and all("× 10" in line for line in lines)
