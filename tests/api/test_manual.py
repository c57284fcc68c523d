"""The manual's examples run, and print what it shows."""

import re
import shlex
from collections import defaultdict

import pytest
from helpers import ROOT, run

import flavorsum as fs

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [block for page in PAGES for block in pattern.findall(page.read_text(encoding="utf-8"))]


def transcripts():
    """Each command once, with the lines that any page shows of it."""
    shown = defaultdict(list)
    for part in (part for block in blocks("console") for part in block.split("$ flavorsum ")[1:]):
        command, *lines = part.splitlines()
        assert lines, command
        shown[command] += lines
    return [[command, *lines] for command, lines in shown.items()]


TRANSCRIPTS = transcripts()


@pytest.mark.parametrize("transcript", TRANSCRIPTS, ids=lambda transcript: transcript[0])
def test_commands(transcript, monkeypatch):
    monkeypatch.chdir(ROOT)
    command, *shown = transcript
    done = run(*shlex.split(command))
    assert done.returncode == 0, done.stderr
    printed = f" {' '.join(done.stdout.split())} "  # wherever its lines are wrapped
    assert [line for line in shown if line != "…" and f" {' '.join(line.split())} " not in printed] == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("code", blocks("python"), ids=range(len(blocks("python"))))
def test_python(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().err == ""


def test_links():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    ]
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    documented = set(re.findall(r"^\.\. auto\w+:: (\w+)", reference, re.MULTILINE))
    assert set(fs.__all__) - documented == {"__version__", "fit"} and fs.fit is fs.bound


def test_the_files_that_the_manual_and_the_code_name_exist():
    source = ROOT / "src" / "flavorsum"
    texts = [path.read_text(encoding="utf-8") for path in (*PAGES, *source.rglob("*.py"))]
    named = {name for text in texts for name in re.findall(r"`([a-z_0-9/]+(?:/|/\w+\.(?:py|toml)))`", text)}
    folders = (ROOT, source, source / "inference")
    assert len(named) > 40 and [x for x in named if not any((top / x).exists() for top in folders)] == []
