"""A result repeats from its provenance, and no result takes the place of an input."""

import json
import os
import re
import shutil
from fractions import Fraction

import numpy as np
import openpyxl
import pytest
from helpers import EXAMPLES, data_of, rows_of, run

import flavorsum as fs

B_TO_DP = {"symmetry": "SU3", "without": ["eta", "eta'"]}
ROWS = "process,value\nD0 -> K+ K-,4.2(1)e-3\nD0 -> pi+ pi-,1.40(3)e-3\n"
CORRELATIONS = ",D0 -> K+ K-,D0 -> pi+ pi-\nD0 -> K+ K-,1,0.6\nD0 -> pi+ pi-,0.6,1\n"
MODEL = '[parameters]\nr = "1.193(2)"\n[scale]\n"T[3s]" = "r"\n'
HEPDATA = """independent_variables:
- header: {name: decay}
  values: [{value: D0 -> K+ K-}]
dependent_variables:
- header: {name: BR}
  values: [{value: 0.0042, errors: [{symerror: 0.0001}]}]
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"mine.csv": ROWS, "rho.csv": CORRELATIONS, "m.toml": MODEL, "h.yaml": HEPDATA}.items():
        (tmp_path / name).write_text(text)
    for name in ("table.tex", "neutral_octet.toml"):
        shutil.copy(EXAMPLES / name, tmp_path)
    fs.derive("D0 -> K- pi+").save("saved.json")
    return tmp_path


def repeated(saved):
    provenance = saved["provenance"]
    result = getattr(fs, provenance["call"])(**provenance["arguments"])
    return json.loads(result.render("json", **provenance.get("display", {})))


@pytest.mark.parametrize(
    "command",
    [
        ["derive", "neutral_octet.toml", "--order", "1", "--show", "rates"],
        ["derive", "saved.json", "--integrated"],
        ["compare", "D0 -> K- pi+", "--data", "mine.csv", "--correlations", "rho.csv", "--phase-space"],
        ["compare", "D0 -> K- pi+", "--data", "h.yaml", "--average", "--parameter", "lambda=0.22(1)"],
        ["fit", "D0 -> K- pi+", "--data", "table.tex", "--epsilon", "0.2", "--predict", "D0 -> K+ pi-"],
        ["fit-amplitudes", "B0 -> D- pi+", "--symmetry", "SU3", "--model", "m.toml", "--free", "C[3s]"],
        [
            "predict",
            "D0 -> K+ pi-",
            "--symmetry",
            "U",
            "--data",
            "mine.csv",
            "--seed",
            "3",
            "--breaking",
            "0.1",
        ],
        ["read-data", "table.tex"],
        ["survey", "--initial", "D0", "--bodies", "2", "--families", "pseudoscalar", "--workers", "1"],
    ],
    ids=" ".join,
)
def test_a_result_repeats_once_its_files_are_gone(folder, command):
    saved = json.loads(run(*command, "--format", "json").stdout)
    for file in folder.iterdir():
        file.unlink()
    assert (saved["provenance"]["flavorsum"], saved["provenance"]["pdg"]) == (fs.__version__, "2026")
    assert repeated(saved) == saved


def test_the_short_answers_repeat():
    counted = json.loads(run("count", "0 -> 4x1/2", "--format", "json").stdout)
    assert fs.count(**counted["provenance"]["arguments"]) == counted["amplitude_rule_counts"]
    relation = "G(D0 -> K- pi+) lambda^4 = G(D0 -> K+ pi-)"
    checked = json.loads(run("check", "D0 -> K- pi+", relation, "--ckm", "--format", "json").stdout)
    assert fs.check(**checked["provenance"]["arguments"]).holds_through == checked["holds_through"] == 0
    assert "provenance" in json.loads(run("multiplets", "--format", "json").stdout)


def test_arguments_that_are_objects_repeat():
    system = fs.derive("D0 -> pi0 pi0", without="eta8").system
    rows = [{"process": "D0 -> K+ K-", "value": np.float64(4.2e-3), "error": 1e-4}]
    for result in (
        fs.derive(system),
        fs.derive("0 -> 1/2 1/2 1/2", hamiltonian=Fraction(1, 2)),
        fs.derive("0 -> 1/2 1/2", hamiltonian=fs.Hamiltonian(["a", "sqrt(2)*b", "c"], "mine")),
        fs.compare("D0 -> K- pi+", data=rows, parameters={"lambda": (0.22, 0.01)}, exclude={"DCS"}),
        fs.predict("Bs0 -> D- pi+", "Bs0 -> D0bar pi0", breaking="none"),
    ):
        rows.clear()
        assert repeated(data_of(result)) == data_of(result)


@pytest.mark.parametrize(
    "options", [{"phase_space": False}, {"epsilon": 0.1}, {"data": rows_of("B0 -> D- K+,2.4(1)e-4")}], ids=str
)
def test_a_saved_fit_is_its_own_system_and_model(tmp_path, options):
    fit = fs.fit_amplitudes("B0 -> D- pi+", breaking="none", **B_TO_DP, **options)
    fit.save(path := tmp_path / "fit.json")
    arguments = json.loads(path.read_text())["arguments"]
    again = fs.fit_amplitudes(path, model=path, breaking="none", **arguments)
    assert again.chi2 == pytest.approx(fit.chi2, abs=1e-6) and abs(fit.chi2 - 191.2) > 1


def test_a_result_holds_the_tables_of_a_file_and_nothing_else_of_it(tmp_path):
    paper = tmp_path / "paper.tex"
    paper.write_text("Our secret plan.\n" + (EXAMPLES / "table.tex").read_text())
    book = openpyxl.Workbook()
    for line in [*ROWS.splitlines(), "D0 -> K- pi+,secret"]:
        book.active.append(line.split(","))
    book.active.row_dimensions[4].hidden = True
    book.save(tmp_path / "book.xlsx")
    for file in (paper, tmp_path / "book.xlsx"):
        assert "secret" not in fs.compare("D0 -> K- pi+", data=file).render("json")


@pytest.mark.parametrize(
    "arguments",
    [
        {"data": {"file": "a", "sheets": [{"rows": 3}]}},
        {"data": {"file": "a"}},
        {"system": {"file": "a"}},
        {"hamiltonian": {"terms": 3}},
    ],
    ids=str,
)
def test_damaged_arguments_are_refused(arguments):
    with pytest.raises(fs.FlavorsumError, match=r"damaged|empty|not a result"):
        fs.compare(**{"system": "D0 -> K- pi+"} | arguments)


def test_latex_and_html_name_the_version():
    for result in (
        fs.derive("D0 -> K- pi+"),
        fs.compare("D0 -> K- pi+"),
        fs.read_data(EXAMPLES / "table.tex"),
    ):
        assert all(f"flavorsum {fs.__version__}" in result.render(x) for x in ("latex", "html"))
    assert f"flavorsum {fs.__version__}" in fs.compare("D0 -> K- pi+").render("latex", whole=True)
    assert f"flavorsum {fs.__version__}" in fs.survey("D0", 2, families="pseudoscalar").render("html")


@pytest.mark.parametrize(
    "command",
    [
        ["predict", "D0 -> K+ pi-", "--data", "table.tex", "-o", "table.tex"],
        ["predict", "D0 -> K+ pi-", "--data", "table.tex", "-o", "sub/../table.tex"],
        ["compare", "D0 -> K- pi+", "--data", "soft.tex", "-o", "table.tex"],
        ["compare", "D0 -> K- pi+", "--data", "table.tex", "-o", "soft.tex"],
        ["fit", "D0 -> K- pi+", "--data", "table.tex", "-o", "hard.tex"],
        ["fit", "D0 -> K- pi+", "--data", "table.tex", "--plot", "soft.png"],
        ["compare", "D0 -> K- pi+", "--data", "~/table.tex", "-o", "table.tex"],
        ["compare", "D0 -> K- pi+", "--data", "mine.csv", "--correlations", "rho.csv", "-o", "rho.csv"],
        ["fit-amplitudes", "B0 -> D- pi+", "--symmetry", "SU3", "--model", "m.toml", "-o", "m.toml"],
        ["derive", "saved.json", "-o", "saved.json"],
        ["count", "neutral_octet.toml", "-o", "./neutral_octet.toml"],
        ["read-data", "mine.csv", "-o", "mine.csv"],
        ["model", "B0 -> D- pi+", "--symmetry", "SU3", "-o", "m.toml"],
        ["survey", "--initial", "D0", "--checkpoint", "new.json", "-o", "new.json"],
        ["compare", "D0 -> K- pi+", "--plot", "new.svg", "-o", "./new.svg"],
    ],
    ids=" ".join,
)
def test_no_command_writes_over_an_input(folder, monkeypatch, command):
    monkeypatch.setenv("HOME", str(folder))
    os.symlink("table.tex", "soft.tex")
    os.symlink("table.tex", "soft.png")
    os.link("table.tex", "hard.tex")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    os.mkdir("sub")
    done = run(*command)
    assert done.returncode == 2 and re.search("would be lost|have edited|one file", done.stderr)
    assert {file: file.read_bytes() for file in folder.iterdir() if file.is_file()} == before


def test_no_result_is_saved_over_an_input(folder):
    results = {
        "table.tex": fs.compare("D0 -> K- pi+", data="table.tex"),
        "mine.csv": fs.read_data("mine.csv"),
        "saved.json": fs.derive("saved.json"),
    }
    os.chdir(folder.parent)
    for name, result in results.items():
        with pytest.raises(fs.FlavorsumError, match="would be lost"):
            result.save(folder / name)
        result.save(folder / f"other-{name}")
