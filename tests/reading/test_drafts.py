"""A draft shows every candidate row with all its doubts, and gives data once the user has settled them."""

import csv
import io
import json
import math
import zipfile

import pytest
from helpers import run

import flavorsum as fs

KK, KP, PP = "D0 -> K+ K-", "D0 -> K- pi+", "D0 -> pi+ pi-"
TEX_KK = r"$D^0\to K^+K^-$"


def latex(body, caption="", before=""):
    tabular = rf"\begin{{tabular}}{{lcc}} {body} \end{{tabular}}"
    return rf"{before}\begin{{table}}\caption{{{caption}}}{tabular}\end{{table}}"


def written(folder, text, name="table"):
    path = folder / name
    path.write_text(text.replace(" // ", "\n"), encoding="utf-8")
    return path


def draft(folder, text, **words):
    """The rows of the draft that have a place in the file."""
    (folder / "draft.csv").unlink(missing_ok=True)
    fs.read_data(written(folder, text), draft=folder / "draft.csv", **words)
    return [row for row in csv.DictReader((folder / "draft.csv").open(encoding="utf-8")) if row["place"]]


def settled(folder, rows, status="ok"):
    """What a draft gives once each row at `check` has another status."""
    path = folder / "settled.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | {"status": row["status"].replace("check", status)} for row in rows)
    return path


def values(path):
    return {x.quantity: x.limit or (x.value, x.error_plus) for x in fs.read_data(path).rows}


RATE = {f"B({KK})": pytest.approx((0.00408, 5e-5))}
ASYMMETRY = {f"A_CP({KK})": pytest.approx((0.0003, 0.0005))}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"B({KK}) = (0.408 ± 0.005)%", RATE),
        (f"process,BR (%),yield // {KK},0.408(5),1200", RATE),
        (
            latex(
                rf"Mode & BR \\ {TEX_KK} & \underline{{$4.08\pm0.05$}}",
                "Branching fractions in units of $10^{-3}$.",
            ),
            RATE,
        ),
        (latex(rf"Mode & $A_{{CP}}$ \\ {TEX_KK} & $0.03\pm0.05$", "ignore Our fit, in percent"), ASYMMETRY),
        (latex(rf"Mode & $A_{{CP}}$ \\ {TEX_KK} & $0.03\pm0.05$", "Asymmetries in percent"), ASYMMETRY),
        (
            latex(rf"Mode & BR \\ {TEX_KK} & 0.00408(5)", "In the signal region").replace(
                r"\caption", "\nignore \\caption"
            ),
            RATE,
        ),
        (f"mode,BR,ignore B(D0 -> eta X) // {KK},0.00408(5),0.09", RATE),
        (
            latex(
                r"Mode & BR \\ $\P0K\to\two{K}$ & 0.00408(5)",
                before=r"\def\P#1K{D^#1}\newcommand\two[1]{#1^+#1^-}",
            ),
            RATE,
        ),
        (
            latex(
                r"Mode & BR \\ $\own\to K^+K^-$ & 0.00408(5)", before=r"\newcommand{\D}[1][0]{D^#1}\let\own\D"
            ),
            RATE,
        ),
        (latex(rf"Mode & BR \\ {TEX_KK} & 0.00408(5)", before=r"\def\loop{\loop\loop} \loop"), RATE),
    ],
)
def test_what_needs_no_decision(text, expected, tmp_path):
    assert [row["status"] for row in draft(tmp_path, text)] == ["ok"]
    assert values(tmp_path / "draft.csv") == expected == values(tmp_path / "table")


@pytest.mark.parametrize(
    ("text", "doubts", "expected"),
    [
        (f"{KK},0.00408,0.00005", ["No heading"], RATE),
        (f"Decay;Ours (%) // {KK};0,408 ± 0,005", ["'Ours (%)' is not understood"], RATE),
        (
            r"\begin{eqnarray} D^0\to K^+K^- &=& (4.08\pm0.05)\times10^{-3}, \end{eqnarray}".replace(
                "} D", "} // D"
            ).replace(r", \end", ", // \\end"),
            ["No heading"],
            RATE,
        ),
        (f"We find {KK} to be (4.08 ± 0.05)e-3 in this work.", ["No heading"], RATE),
        (
            latex(rf"Mode & BR \\ {TEX_KK} & $0.408\pm0.005$", "The wrong-sign sample, in percent"),
            ["wrong-sign"],
            RATE,
        ),
        (latex(rf"Mode & BR \\ {TEX_KK} & $0.408\pm0.005$", "Predictions in percent"), ["prediction"], RATE),
        (
            latex(rf"Mode & $A_{{CP}}$ \\ {TEX_KK} & $0.03\pm0.05$", "Parameters in percent"),
            ["Parameters"],
            ASYMMETRY,
        ),
        (
            f"mode,BR,Significance [σ],unit,made by,on // {KK},0.00408(5),5.2,dimensionless,a script,a grid",
            ["Significance", "dimensionless", "made by", "'on'"],
            RATE,
        ),
        (f"mode,BR,note // {KK},0.00408(5),tagged", ["tagged"], RATE),
        (f"mode,BR,min,max // {KK},0.00408(5),0.004,0.0042", ["'min'", "'max'", "end of a range"], RATE),
        (f"mode,BR // {KK},0.408(5)", ["σ from", "10^2"], {f"B({KK})": pytest.approx((0.408, 0.005))}),
        (
            "mode,limit (95% CL) // D0 -> mu+ mu-,< 3e-9 (90% CL)",
            ["90% CL, where"],
            {"B(D0 -> mu+ mu-)": 3e-9},
        ),
        (
            "mode,BR // D0 -> mu+ mu-,1.0(1)e-5",
            ["above the limit"],
            {"B(D0 -> mu+ mu-)": pytest.approx((1e-5, 1e-6))},
        ),
    ],
)
def test_a_doubt_keeps_our_best_reading(text, doubts, expected, tmp_path):
    (row,) = draft(tmp_path, text)
    assert row["status"] == "check" and all(doubt in row["doubt"] for doubt in doubts), row
    with pytest.raises(fs.FlavorsumError, match="still to `check`: row 2"):
        fs.compare(KP, data=tmp_path / "draft.csv")
    assert values(settled(tmp_path, [row])) == expected


@pytest.mark.parametrize(
    ("decay", "law"),
    [
        ("B0 -> pi+ J/psi", "charge"),
        ("D0 -> p pi-", "baryon number"),
        ("D0 -> e+ mu-", "lepton flavor"),
        ("D0 -> p pbar", "heavier"),
    ],
)
def test_a_broken_law_is_a_doubt(decay, law, tmp_path):
    (row,) = draft(tmp_path, f"mode,BR // {decay},< 1e-9")
    assert row["status"] == "check" and law in row["doubt"]


def test_a_refusal_lists_all_causes_and_its_command_works(tmp_path):
    path = written(
        tmp_path, f"mode,BR,foo,unit // {KK},0.00408(5),3,1 // {PP},0.00145,4,dimensionless", "my table"
    )
    with pytest.raises(fs.FlavorsumError) as refusal:
        fs.compare(KP, data=path)
    *causes, command = str(refusal.value).splitlines()
    assert [any(x in cause for cause in causes) for x in ("'foo'", "dimensionless", "Give the error")] == [
        True
    ] * 3
    assert sum("'foo'" in cause for cause in causes) == 1
    assert command.endswith(f"flavorsum read-data '{path}' --draft '{path}-draft.csv'")
    assert "2 at check" in run("read-data", str(path), "--draft", f"{path}-draft.csv").stdout


def test_only_rows_at_ok_count(tmp_path):
    rows = draft(tmp_path, f"mode,BR,note // {KK},0.00408(5), // {PP},0.0015(1),tagged // {KP},--,")
    assert [row["status"] for row in rows] == ["ok", "check", "skip"]
    assert values(settled(tmp_path, rows, "skip")) == RATE
    for status in ("", "fine"):
        with pytest.raises(fs.FlavorsumError, match="still to `check`"):
            values(settled(tmp_path, rows, status))
    assert (
        values(written(tmp_path, f"status,process,value // OK,{KK},0.00408(5) // skip,{PP},0.5(1)")) == RATE
    )


def test_a_draft_may_quote_any_format_and_runs_nothing(tmp_path):
    (row,) = draft(tmp_path, f"mode,A_CP,note // {KK},-0.0003(5),=cmd()")
    assert not any(cell.startswith(tuple("=+-@")) for cell in row.values())
    row["doubt"] += r" <table> \begin{tabular}{l} dependent_variables: |--|"
    assert values(settled(tmp_path, [row])) == {f"A_CP({KK})": pytest.approx((-0.0003, 0.0005))}


def test_no_file_is_written_over(tmp_path):
    draft(tmp_path, f"mode,BR // {KK},0.00408(5)")
    fs.read_data(tmp_path / "table", draft=tmp_path / "draft.csv")
    (tmp_path / "draft.csv").write_text("edited")
    for path in ("draft.csv", "table"):
        before = (tmp_path / path).read_text()
        with pytest.raises(fs.FlavorsumError, match="exists"):
            fs.read_data(tmp_path / "table", draft=tmp_path / path)
        assert (tmp_path / path).read_text() == before


TWO_TABLES = (
    latex(rf"Mode & BR \\ {TEX_KK} & 0.1(1)", "Yields")
    + "\n"
    + latex(r"Final state & Theirs & Ours & err \\ $K^+K^-$ & $3\pm1$ & 4.08 & 0.05", "Results")
)


@pytest.mark.parametrize("column", ["Ours", "ours", 3])
def test_the_users_word_on_a_table(column, tmp_path):
    words = {"table": 2, "process_column": 1, "value_column": column, "unit": "1e-3", "parent": "D0"}
    assert [row["status"] for row in draft(tmp_path, TWO_TABLES, **words)] == ["ok"]
    assert values(tmp_path / "draft.csv") == RATE
    said = " ".join(fs.read_data(tmp_path / "table", **words).render().split())
    assert "Ignored in the table at line 2: 'Theirs'" in said and "1 line 1 1 Yields" in said


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ({"table": 3}, "no table 3. The file has 2"),
        ({"value_column": 2}, "Choose it with --table"),
        ({"value_column": "Mine"}, "'Mine'. The headings are 'Mode'"),
        ({"table": 2, "value_column": 1, "process_column": 1}, "named twice"),
        ({"unit": "furlong"}, "no unit"),
        ({"unit": "1e3"}, "multiply or divide"),
    ],
)
def test_words_that_fit_no_table(words, message, tmp_path):
    with pytest.raises(fs.FlavorsumError, match=message):
        draft(tmp_path, TWO_TABLES, **words)


def test_macros_from_another_file(tmp_path):
    text = latex(r"Mode & BR \\ $\myD\to K^+K^-$ & 0.00408(5)")
    assert r"macro \myD is not defined" in draft(tmp_path, text)[0]["doubt"]
    with pytest.raises(fs.FlavorsumError, match=r"macro \\myD is not defined"):
        fs.compare(KP, data=tmp_path / "table")
    style = written(tmp_path, r"% \def\myD{B^0} // \DeclareRobustCommand{\myD}{D^0}", "symbols.sty")
    result = fs.read_data(tmp_path / "table", macros=style)
    arguments = json.loads(result.render("json"))["provenance"]["arguments"]
    assert [x.quantity for x in result.rows] == list(RATE) and fs.read_data(**arguments).rows == result.rows


@pytest.mark.parametrize(
    "macros",
    [
        r"\def\a{\a\a}",
        "".join(
            rf"\def\{x}{{\{y}\{y}\{y}\{y}}}" for x, y in zip("abcdefghijklm", "bcdefghijklmn", strict=True)
        ),
    ],
)
def test_macros_past_the_limit(macros, tmp_path):
    with pytest.raises(fs.FlavorsumError, match="past the limit"):
        draft(tmp_path, latex(rf"Mode & BR \\ {TEX_KK} & \a", before=macros))


def test_two_rows_for_one_decay(tmp_path):
    text = f"mode,BR // {KK},0.0040(3) // D0 -> K- K+,0.0043(4) // {PP},0.00145(3)"
    assert ["also given" in row["doubt"] for row in draft(tmp_path, text)] == [True, True, False]
    fs.read_data(tmp_path / "table").save(tmp_path / "plain.csv")
    assert [x.value for x in fs.read_data(tmp_path / "plain.csv").rows] == [0.004, 0.0043, 0.00145]
    with pytest.raises(fs.FlavorsumError, match="already given"):
        fs.compare(KP, data=tmp_path / "plain.csv")
    rows = [{"process": KK, "value": x} for x in ("0.0040(3)", "0.0043(4)", "0.0040(3)", "< 0.01")]
    averaged = fs.compare(KP, data=rows, average=True, exclude="pdg", observable=f"B({KK})")
    (found,) = json.loads(averaged.render("json"))["observables"]
    weights = 0.0003**-2, 0.0004**-2
    assert found["value"] == pytest.approx((0.004 * weights[0] + 0.0043 * weights[1]) / sum(weights))
    assert found["error"] == pytest.approx(1 / math.sqrt(sum(weights)))


def test_a_row_stands_beside_the_pdg(tmp_path):
    table = fs.read_data(written(tmp_path, f"mode,BR // {KP},3.80(4)% // {KK},1.3 +0.9 -0.004 %"))
    assert table.rows[0].sigma == pytest.approx((3.936 - 3.80) / math.hypot(0.04, 0.030), rel=0.01)
    assert "0.03936 ± 0.00030" in table.render() and "−0.00004" in table.render()


def test_a_caption_that_is_passed_over_is_quoted(tmp_path):
    path = written(tmp_path, latex(rf"Mode & BR \\ {TEX_KK} & 0.00408(5)", "The wrong-sign sample"))
    assert "says 'The wrong-sign sample'" in " ".join(fs.compare(KP, data=path).render().split())


def test_an_ignored_line_whose_unit_may_count(tmp_path):
    with pytest.raises(fs.FlavorsumError, match="whether to ignore its unit"):
        values(written(tmp_path, f"ignore values in percent // mode,BR // {KK},0.408(5)"))


def test_an_archive_is_known_by_its_members(tmp_path):
    table = {
        "independent_variables": [{"header": {"name": "decay"}, "values": [{"value": KK}]}],
        "dependent_variables": [
            {"header": {"name": "BR"}, "values": [{"value": "0.00408", "errors": [{"symerror": "5e-5"}]}]}
        ],
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("table.yaml", json.dumps(table))
        archive.writestr("figure.png", "xl/ docProps")
    (tmp_path / "record.zip").write_bytes(content.getvalue())
    assert values(tmp_path / "record.zip") == RATE


TWO_ROWS = rf"Mode & $\mathcal{{B}}$ (\%) \\ {TEX_KK} & $0.408\pm0.005$ \\ $D^0\to\pi^+\pi^-$ & "


@pytest.mark.parametrize(
    "cell",
    [
        r"$0.145\pm0.003$\footnote{Relative to $K^-\pi^+$}",
        r"$0.145\pm0.003$\footnote{In units of $10^{-2}$}",
        r"$0.145\pm0.003^{\dagger}$",
        r"$(1.45\pm0.03)\times10^{-3}$",
    ],
)
def test_what_is_said_of_one_row_is_a_doubt_and_changes_no_other(tmp_path, cell):
    rows = draft(tmp_path, latex(TWO_ROWS + cell))
    assert rows[1]["status"] == "check"
    assert [row["process"] for row in rows] == [f"B({KK})", f"B({PP})"]
    assert values(settled(tmp_path, rows[:1])) == RATE


def test_a_level_in_a_footnote_is_for_the_marked_limit(tmp_path):
    body = rf"Mode & BR \\ {TEX_KK} & $<0.1$ \\ $D^0\to\pi^+\pi^-$ & $<0.2$\footnote{{At 95\% CL.}}"
    assert ["95%" in row["value"] for row in draft(tmp_path, latex(body))] == [False, True]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (r"\def\U{10^{-3}}", r"\def\U{10^{-4}}"),
        (r"\def\U{10^{-4}}\renewcommand{\U}{10^{-3}}\providecommand{\U}{10^{-5}}", ""),
        (r"\def\U{10^{-3}}\iffalse\def\U{10^{-4}}\fi", ""),
        (r"\def\U{10^{-3}}\begin{table}\def\U{10^{-4}}\end{table}", ""),
    ],
)
def test_a_macro_means_what_it_does_in_latex_at_its_place(tmp_path, before, after):
    text = latex(rf"Mode & BR \\ {TEX_KK} & $(4.08\pm0.05)\times\U$", before=before) + after
    assert values(written(tmp_path, text)) == RATE


def test_a_single_column_of_equations_has_a_draft(tmp_path):
    text = r"\begin{tabular}{l} // $Br(D^0\to K^+K^-) = (0.408\pm0.005)\%$ \\ // \end{tabular}"
    assert values(settled(tmp_path, draft(tmp_path, text))) == RATE


def test_leptons_without_charges_break_no_law(tmp_path):
    (row,) = draft(tmp_path, "process,BR // eta -> mu mu gamma,(3.1 +- 0.4)e-4")
    assert "conserve" not in row["doubt"]
