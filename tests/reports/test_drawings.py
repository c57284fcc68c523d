"""The drawn quark diagrams."""

import pytest
from helpers import run

import flavorsum as fs
from flavorsum.reports.rules.drawing import best_layout

QUARKS = {
    "D0 -> K- pi+": [2, 2, 2],
    "B0 -> J/psi K0": [2, 2, 2],
    "Lambda_c+ -> Lambda pi+": [3, 3, 2],
    "Lambda_cbar- -> Deltabar-- K+": [3, 3, 2],
    "Lambda_b0 -> Lambda_c+ pi-": [3, 3, 2],
    "B0 -> D- e+ nu_e": [2, 2, 0, 0],
    "J/psi -> p pbar": [2, 3, 3],
    "Bc+ -> D0 pi+": [2, 2, 2],
}


@pytest.mark.parametrize("process", QUARKS)
def test_each_hadron_shows_all_its_quarks(process):
    result = fs.derive(process, symmetry="SU3")
    for diagram in result.diagrams().diagrams:
        layout = best_layout(result.system, diagram.topology)
        counts = [0] * len(QUARKS[process])
        for port in layout.ports:
            counts[layout.lines[port[0]].ends[port[1]].slot] += 1 + (port in layout.pairs)
        assert counts == QUARKS[process]


def test_the_customary_diagrams_have_no_crossing():
    result = fs.derive("B0 -> K+ pi-", symmetry="SU3")
    assert max(best_layout(result.system, x.topology).cost() for x in result.diagrams().diagrams) < 10


def test_html_has_a_drawing_for_each_diagram():
    diagrams = fs.derive("Lambda_c+ -> Lambda pi+", symmetry="SU3").diagrams(1)
    page = diagrams._repr_html_()
    assert (
        page.count("<svg") == len(diagrams.names) and "antisymmetric in flavor" in page and "A cross" in page
    )
    assert "<svg" not in diagrams.render() + diagrams.render("latex")


def test_the_figure(tmp_path):
    done = run("plot", "D0 -> K- pi+", "--symmetry", "SU3", "--diagrams", "--output", tmp_path / "d.pdf")
    assert done.returncode == 0 and (tmp_path / "d.pdf").read_bytes().startswith(b"%PDF")
    assert "Use --symmetry SU3" in run("plot", "D0 -> K- pi+", "--diagrams", "-o", tmp_path / "u.pdf").stderr
