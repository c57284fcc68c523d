"""The tables that papers print, read without a system. Each must also survive the way through plain CSV."""

import openpyxl
import pytest
from helpers import compare_with, data_of
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

import flavorsum as fs

KK = {"B(D0 -> K+ K-)": (0.00408, 5e-5)}
BOTH = KK | {"B(D0 -> pi+ pi-)": (0.00145, 2e-5)}
RATIO = {"B(D0 -> K+ K-)/B(D0 -> K- pi+)": (0.1033, 0.0013)}
ASYMMETRY = {"A_CP(D0 -> K+ K-)": (0.0007, 0.0005)}
DIFFERENCE = {"A_CP(D0 -> K+ K-) - A_CP(D0 -> pi+ pi-)": (-0.00154, 0.00029)}
WITH_LIMIT = KK | {"B(D0 -> pi+ pi-)": (0.002, 0.95)}


def expanded(text):
    short = {" // ": "\n", "KK": "D0 -> K+ K-", "PP": "D0 -> pi+ pi-", "KP": "D0 -> K- pi+"}
    for name, full in short.items():
        text = text.replace(name, full)
    return text


def latex(body, caption="", columns="lcccc"):
    tabular = rf"\begin{{tabular}}{{{columns}}} {body} \end{{tabular}}"
    return rf"\begin{{table}}[h] \caption{{{caption}}} {tabular} \end{{table}}"


def figures(table):
    return {
        x.quantity: (x.limit, x.confidence_level)
        if x.limit
        else (x.value, (x.error_plus + x.error_minus) / 2)
        for x in table.rows
    }


def read(tmp_path, text):
    (path := tmp_path / "mine").write_text(expanded(text), encoding="utf-8")
    return fs.read_data(path)


def assert_read(tmp_path, table, expected):
    assert figures(table) == {name: pytest.approx(x) for name, x in expected.items()}, table
    table.save(path := tmp_path / "plain.csv")
    assert figures(fs.read_data(path)) == {name: pytest.approx(x) for name, x in expected.items()}


READ = [
    ("Mode;BR // KK;0.00408 ± 0.00005, S=1.1", KK),
    ("Mode,BR (10^-3) // KK,4.08 +/- 0.03 stat +/- 0.04 external", KK),
    ("Mode,BFs (PDG2007),Effs (%) // KK,0.00408(5),43.7 ± 0.4", KK),
    ("Mode,BR (PDG),BR // KK,0.0040(1),0.00408(5)", KK),
    ("process_id,observable,value,sha256 // B017,BR(KK),0.00408(5),69c60b8b18cf", KK),
    (latex(r"Mode & BR ($10^{-3}$) \\ KK & $4.08 \pm ^{0.06}_{0.04}$"), KK),
    (latex(r"Mode & Used & BR \\ KK & \checkmark & 0.00408(5)", "The signal and normalisation modes."), KK),
    # ratios
    ("Mode,Normalisation mode,Branching ratio // KK,KP,0.1033(13)", RATIO),
    ("Mode,Reference mode,Ratio (%) // KK,K- pi+,10.33 ± 0.13", RATIO),
    ("Mode,Relative to,Relative branching fraction,error // KK,KP,0.1033,0.0013", RATIO),
    ("Mode,norm,value // KK,KP,0.1033(13) // PP,-,0.00145(2)", RATIO | {"B(D0 -> pi+ pi-)": (0.00145, 2e-5)}),
    ("Mode,Normalisation,Ratio,BR (10^-3) // KK,KP,0.1033(13),4.08(5)", RATIO),
    ("Mode,BR/BR(KP) // KK,0.1033(13)", RATIO),
    ("Mode,BR relative to KP // KK,0.1033(13)", RATIO),
    ("Branching fractions with respect to KP // Mode,BR // KK,0.1033(13) // KP,1", RATIO),
    (latex(r"Mode & BR \\ KK & $0.1033\pm0.0013$", r"Rates relative to that of $D^0\to K^-\pi^+$."), RATIO),
    (latex(r"Mode & BR \\ KK & $0.1033\pm0.0013$", r"Branching fractions normalised to $K^-\pi^+$."), RATIO),
    (
        latex(r"Quantity & Value \\ B(KK)/B(KP) & $0.1033\pm0.0013$", "The ratio of branching fractions."),
        RATIO,
    ),
    ("Mode,BR,Ratio // KK,0.00408(5),0.1033(13)", KK),
    # bins
    ("Mode,q^2 [GeV^2],BR // PP,1.1-6.0,1.0(1)e-4 // KK,all,0.00408(5)", KK),
    ("Mode,Region,BR // PP,low mass,1.0(1)e-4 // KK,,0.00408(5)", KK),
    ("Mode,m(pipi) range,BR // PP,0.5-0.9,1.0(1)e-4 // KK,-,0.00408(5)", KK),
    # kinds
    ("mode,type,value,sigma // KK,BR,0.00408,5e-5 // KK,ACP,0.0007,0.0005", KK | ASYMMETRY),
    ("Mode,Observable,Value // KK,B [10^-3],4.08(5) // ,A_CP (%),0.07(5)", KK | ASYMMETRY),
    (
        "- {mode: D0_K+K-, type: BR, value: 4.08e-3, sigma: 5e-5} // - {mode: D0_pi+pi-, type: BR, value: "
        "1.45e-3, sigma: 2e-5}",
        BOTH,
    ),
    ('[{"process": "KK", "value": 0.00408, "error": 0.00005}]', KK),
    ("mode,BR (10^-3) // KK,4.08(5) // A_CP(KK),0.7(5)", KK),
    # parents
    ("Parent,Final state,BR // D0,K+ K-,0.00408(5) // ,pi+ pi-,0.00145(2)", BOTH),
    ("Mode,BR // KK,0.00408(5) // -> pi+ pi-,0.00145(2)", BOTH),
    ("D0 mode,BR // K+ K-,0.00408(5)", KK),
    (latex(r"$D^0\to$ & BR \\ $K^+K^-$ & 0.00408(5)"), KK),
    (latex(r"Mode & BR \\ $K^+K^-$ & 0.00408(5)", "Branching fractions of $D^0$ decays."), KK),
    (
        latex(
            r"Mode & BR \\ \multicolumn{2}{c}{$D^0$ decays} \\ $K^+K^-$ & 0.00408(5) \\ "
            r"\multicolumn{2}{c}{$D^+$ decays} \\ $\pi^+\pi^0$ & 0.00125(3)"
        ),
        KK | {"B(D+ -> pi+ pi0)": (0.00125, 3e-5)},
    ),
    ("Mode,,,BR // D0,->,K+ K-,0.00408(5)", KK),
    # shapes
    ("Mode,BR,, // KK,0.00408,±,0.00005", KK),
    ("Mode,BR,,error // KK,0.00408,±,0.00005", KK),
    (latex(r"Mode & \multicolumn{3}{c}{BR} \\ KK & 0.00408 & $\pm$ & 0.00005"), KK),
    (latex(r"Mode & \multicolumn{3}{c}{BR} \\ KK & 0.00408 & $\pm$0.00003 & $\pm$0.00004"), KK),
    (latex(r"Mode & BR \\ KK & $0.00408\pm0.00003$ \\ & $\pm0.00004$ \\ PP & 0.00145(2)"), BOTH),
    ("Mode,BR (%),,Mode,BR (10^-3) // KK,0.408(5),,PP,1.45(2)", BOTH),
    ("Mode,BR,Mode,BR // KK,0.00408(5),PP,0.00145(2) // ,,,", BOTH),
    ("Mode,KK,PP // BR (%),0.408,0.145 // error,0.005,0.002", BOTH),
    (",KK // BR,0.00408(5) // A_CP,0.0007(5)", KK | ASYMMETRY),
    ("B(KK),B(PP) // 0.00408(5),0.00145(2)", BOTH),
    ("B(KK),0.00408(5) // A_CP(KK),0.0007(5)", KK | ASYMMETRY),
    ("Mode          BR        error // KK   0.00408   0.00005", KK),
    (
        "<table><tr><th>Mode<th>BR (10<sup>-3</sup>)<tr><td>D<sup>0</sup> &rarr; "
        "K<sup>+</sup>K<sup>-</sup><td>4.08 &plusmn; 0.05</table>",
        KK,
    ),
    ("Mode,This work,Exp. // KK,0.0050(2),0.00408(5)", KK),
    ("Mode,BR,errp,errn // KK,0.00408,6e-5,4e-5", KK),
    ("× 10^-3 for all modes // Mode,BR // KK,4.08(5)", KK),
    # limits
    ("Mode,BR (10^-3) // KK,4.08(5) // PP,< 2 (95% CL)", WITH_LIMIT),
    ("Mode,BR (10^-3),Upper limit (95% CL) // KK,4.08(5), // PP,-,2", WITH_LIMIT),
    ("Mode,BR (10^-3),CL // KK,4.08(5), // PP,<2,95%", WITH_LIMIT),
    ("Limits are at 95% CL // Mode,BR (10^-3) // KK,4.08(5) // PP,<2", WITH_LIMIT),
    ("Mode,UL (10^-3) // PP,2", {"B(D0 -> pi+ pi-)": (0.002, None)}),
    # markup
    ("Quantity,value // A^{CP}(KK)-A^{CP}(PP),-0.00154(29)", DIFFERENCE),
    (
        r"Quantity,value // $\Delta A_{CP} \equiv \mathcal{A}_{CP}(KK) - \mathcal{A}_{CP}(PP)$,-0.00154(29)",
        DIFFERENCE,
    ),
    ("Quantity,value // R ≡ B(KK)/B(KP),0.1033(13)", RATIO),
    (latex(r"Mode & BR [\si{\percent}] \\ KK & $0.408\pm0.003\stat\pm0.004\syst$\footnotemark"), KK),
    (latex(r"Mode & BR \\ KK & \SI{0.408 \pm 0.005}{\percent}"), KK),
    (
        r"\newcommand{\e}[1]{\times10^{#1}} \def\mine{D^0\to K^+K^-}"
        + latex(r"Mode & BR \\ $\mine$ & $(4.08\pm0.05)\e{-3}$"),
        KK,
    ),
    (r"|Mode|BR| // |-|--| // |$$D^0\to K^+K^-$$|$$(4.08\pm0.05)\times10^{-3}$$|", KK),
    ("|Mode|BR| // |-|--| // |**D0** -> **K+ K-**|0.00408(5) [12]|", KK),
    (
        "Mode\tFraction ($\\Gamma_i$ / $\\Gamma$)\tP (MeV/c) // "
        r"${{\mathit D}^{0}}$ $\rightarrow$ ${{\mathit K}^{+}}{{\mathit K}^{-}}$"
        "\t"
        r"($4.08$ $\pm0.05$) $ \times 10^{-3}$"
        "\t791",
        KK,
    ),
]


@pytest.mark.parametrize(("text", "expected"), READ, ids=lambda x: x[:70] if isinstance(x, str) else "")
def test_what_is_read(text, expected, tmp_path):
    assert_read(tmp_path, read(tmp_path, text), expected)


@pytest.mark.parametrize(
    "text",
    [
        latex(r"Mode & Result \\ KK & $0.236\pm0.012$", "Results on CP violation."),
        latex(r"Mode & Value \\ KK & $0.236\pm0.012$", "Results on $CP$ violation."),
        latex(r"Mode & This work \\ KK & $0.236\pm0.012$", "Coherence and dilution."),
        latex(r"Mode & BR \\ KK & $0.00236\pm0.00012$", r"Branching fractions for $1 < q^2 < 6$ GeV$^2$."),
        latex(r"Mode & BR \\ KK & $0.00236\pm0.00012$", r"Our predictions."),
        latex(r"Mode & BR \\ KK & $0.00236\pm0.00012$", r"With $K_S\to\pi^+\pi^-$ included."),
        latex(r"Mode & BR \\ KK & $0.00236\pm0.00012$\footnote{Only the low mass region.}"),
        latex(r"Mode & BR \\ $K^+K^-$ & 0.00408(5)", r"The $D^0$ modes of $B^+\to \bar D^0 K^+$."),
        latex(r"Mode & BR \\ KK & $(4.08\pm0.03)\times10^{-3}$ \\ & $\pm0.04$"),
        "Mode,BR,note // KK,0.1033(13),relative",
        "Mode,BR,Reference // KK,0.1033(13),KP",
        "Mode,BR,comment // KK,0.001(1),1.1-6.0",
        "Mode,BR,source // KK,0.001(1),SM prediction",
        "Mode,BR,Component // KK,0.001(1),resonant",
        "Mode,type,value // KK,BR,< 1 < 2 // PP,A_DeltaGamma,0.3(1)",
        "Mode          BR        stat    syst // KK   0.00408   0.00005",
    ],
    ids=lambda text: text[-70:],
)
def test_what_is_never_taken_for_a_rate(text, tmp_path):
    with pytest.raises(fs.FlavorsumError):
        read(tmp_path, text)
    with pytest.raises(fs.FlavorsumError):
        compare_with(tmp_path, expanded(text))


def test_no_number_is_dropped_without_a_word(tmp_path):
    text = (
        "Mode,Region,BR,yield // KK,,0.00408(5),52 // PP,low,0.001(1),7 // the sum of all these modes,,0.1,"
    )
    said = str(compare_with(tmp_path, expanded(text)))
    assert "'Region = low'" in said and "yield: not used" in said and "row 4" in said


def test_a_ratio_counts_as_one_in_a_system(tmp_path):
    data = data_of(compare_with(tmp_path, expanded("Mode,Normalisation,BR (%) // KK,KP,12.00(1)")))
    values = {x["process"]: x["value"] for x in data["measurements"]}
    assert values["D0 -> K- K+"] / values["D0 -> K- pi+"] == pytest.approx(0.12)


def test_a_neutral_kaon_beside_neutrinos(tmp_path):
    data = data_of(
        compare_with(tmp_path, "mode,BR\nB0 -> K_S nu nubar,1.0(3)e-5", "B+ -> K+ nu nubar", symmetry="I")
    )
    assert [x["value"] for x in data["measurements"] if x["process"].startswith("B0")] == [
        pytest.approx(2e-5)
    ]


def test_superscripts_in_a_workbook(tmp_path):
    def raised(text, script):
        return CellRichText(text, TextBlock(InlineFont(vertAlign="superscript"), script))

    book = openpyxl.Workbook()
    book.active.append(["Mode", raised("BR × 10", "3"), "error"])
    book.active.append(["D0 -> K+ K-", raised("4.08", "9"), raised("0.05", "a")])
    book.save(path := tmp_path / "mine.xlsx")
    assert_read(tmp_path, fs.read_data(path), KK)


def test_yaml_of_another_program(tmp_path):
    with pytest.raises(fs.FlavorsumError, match="no header row"):
        read(tmp_path, "B^0->pi^+pi^-::BR@PDG:2024A: //     type: Gaussian //     mean: 5.4e-06")


def test_units_survive_plain_csv(tmp_path):
    table = read(
        tmp_path, "quantity,value // m(D0),1.86484(5) GeV // tau(D0),410.3(10) fs // B(KK),0.00408(5)"
    )
    assert_read(tmp_path, table, KK | {"m(D0)": (1864.84, 0.05), "tau(D0)": (4.103e-13, 1e-15)})


def test_rows_on_one_line_of_latex_are_independent(tmp_path):
    table = latex(r"Mode & BR \\ KK & $0.0040\pm0.0004$ \\ PP & $0.0015\pm0.00015$")
    result = compare_with(tmp_path, expanded(table), observable=expanded("B(KK)/B(PP)"))
    assert "2.67 ± 0.38" in result.render()


@pytest.mark.parametrize(
    "caption",
    [
        "Branching fractions calculated in QCD factorisation.",
        "Branching fractions of the non-resonant component.",
        "Branching fractions of the longitudinally polarised component.",
        r"Systematic uncertainties on the branching fractions (\%).",
        r"Errors are 95\% confidence intervals.",
        "The first row is set to 100.",
        "Branching fractions obtained in the pole model.",
        "Uncertainties on the branching fractions.",
        "Errors correspond to two standard deviations.",
        "Branching fractions per 1000 decays.",
        r"CP asymmetries, defined as $(\Gamma(B)-\Gamma(\bar B))/(\Gamma(B)+\Gamma(\bar B))$.",
    ],
)
def test_captions_that_change_the_meaning(caption, tmp_path):
    with pytest.raises(fs.FlavorsumError, match="`ignore`"):
        read(tmp_path, latex(r"Mode & BR \\ KK & $0.004\pm0.001$", caption))


def test_the_advice_to_ignore_a_caption_keeps_its_unit(tmp_path):
    caption = "Branching fractions in units of $10^{-3}$, compared with the SM prediction."
    with pytest.raises(fs.FlavorsumError, match="begin that line with `ignore`"):
        read(tmp_path, latex(r"Mode & BR \\ KK & $4.08\pm0.05$", caption))
    assert_read(tmp_path, read(tmp_path, latex(r"Mode & BR \\ KK & $4.08\pm0.05$", f"ignore {caption}")), KK)
    mended = latex(r"Mode & BR ($10^{-3}$) \\ KK & $4.08\pm0.05$", f"ignore {caption}")
    assert_read(tmp_path, read(tmp_path, mended), KK)


def test_a_missing_unit_is_said(tmp_path):
    assert "in MeV, as no unit is given" in read(tmp_path, "particle,mass // pi+,139.6(1)").render()
