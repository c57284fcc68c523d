"""Another edition of the PDG is named, and a quirk is never applied to an entry that has changed."""

import json
import os
import re
import shutil
import sqlite3
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import pytest
from helpers import ROOT, run_apart

import flavorsum as fs
from flavorsum.pdg import listings

IDENTIFIER = re.compile(r"\b[SMB]\d{3}[A-Z.][A-Z0-9]+\b|\bS\d{3}T\b")
WARNING = "PDG 2028 is used, but our reading of its entries was checked only for PDG 2026."
RETITLED = {
    "S041.277": "B+ --> K_1(1270)+ omega",  # a quirk reads it as K*+ K*0bar
    "M004.1": "phi(1020) --> K0L K0S",  # chains through the phi are divided by it
    "S042SJK": "S(B0 --> J/psi pi0)",
    "S012T": "K0S MEAN LIFE, IN MATTER",
    "M062.1": "D^*(2010)+   --> D()0 pi+",  # only its markup differs
}


@pytest.fixture(scope="module")
def later(tmp_path_factory):
    """The command, with a copy of the database as a later edition in which some entries have other texts."""
    package = tmp_path_factory.mktemp("edition") / "pdg"
    package.mkdir()
    (package / "__init__.py").touch()
    database = shutil.copy(Path(find_spec("pdg").origin).with_name("pdg.sqlite"), package)
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.execute("UPDATE pdginfo SET value = '2028' WHERE name = 'edition'")
        connection.executemany("UPDATE pdgid SET description = ?2 WHERE pdgid = ?1", RETITLED.items())
    path = os.pathsep.join(filter(None, [str(package.parent), os.environ.get("PYTHONPATH")]))
    return lambda *arguments: run_apart(*arguments, PYTHONPATH=path).stdout


def test_an_entry_whose_text_has_changed_gives_no_value(later):
    asked = {
        "B(B+ -> K*+ K*0bar)": "not listed",
        "B(B+ -> K_1(1270)+ omega)": "S041.277 is B+ --> K_1(1270)+ omega, where PDG 2026 has",
        "S(B0 -> J/psi K_S)": "no entry",
        "tau(K_S)": "S012T is K0S MEAN LIFE, IN MATTER, where PDG 2026 has tau_s",
        "B(phi -> K+ K-)": "not listed",
        "B(D*+ -> D0 pi+)": None,
    }
    options = [word for quantity in asked for word in ("--observable", quantity)]
    data = json.loads(later("compare", "Ds+ -> phi pi+", "--symmetry", "I", *options, "--format", "json"))
    for found, reason in zip(data["observables"], asked.values(), strict=True):
        assert reason in found["reason"] if reason else found["value"] == pytest.approx(0.677, abs=0.001)
    assert WARNING in data["notes"]


@pytest.mark.parametrize("call", [fs.compare, fs.bound, fs.fit_amplitudes])
def test_an_edition_that_we_have_not_checked_is_said_once(call, monkeypatch):
    result = call("tau- -> pi- nu")
    assert "was checked only" not in " ".join(result.render().split())
    monkeypatch.setattr(listings, "edition", lambda: "2028")
    assert " ".join(result.render().split()).count(WARNING) == 1


def test_a_survey_says_it_in_each_format():
    survey = fs.survey(initial="Ds+", bodies=2, families="pseudoscalar", measured=True, workers=1)
    formats = ("text", "csv", "json", "html")
    assert not any("was checked only" in " ".join(survey.render(x).split()) for x in formats)
    survey.settings["edition"] = "2028"
    assert [" ".join(survey.render(x).split()).count(WARNING) for x in formats] == [1] * 4


def test_each_identifier_that_we_rely_on_has_its_text():
    def strings(table):
        for key, value in table.items():
            yield key
            yield from strings(value) if isinstance(value, dict) else [value] * isinstance(value, str)

    named = {text for text in strings(listings.quirks()) if IDENTIFIER.fullmatch(text)}
    assert named == listings.quirks_by_entry().keys()
    for path in (ROOT / "src").rglob("*.*"):
        if path.suffix in (".py", ".toml") and path.name != "quirks.toml":
            code = re.sub(r'(?s)""".*?"""', "", path.read_text(encoding="utf-8"))
            assert IDENTIFIER.findall(code) == [], path
