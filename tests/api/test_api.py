"""The interface that other programs rely on."""

import inspect
import math
import pkgutil
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from helpers import DATA

import flavorsum as fs
from flavorsum import flasr
from flavorsum.cli.commands import app


def interface():
    import typer

    lines = []
    for module in (fs, flasr):
        for name in module.__all__:
            value = getattr(module, name)
            takes_arguments = inspect.isfunction(value) or value in (fs.System, fs.Multiplet, fs.Hamiltonian)
            arguments = f"({', '.join(inspect.signature(value).parameters)})" if takes_arguments else ""
            lines.append(f"{module.__name__}.{name}{arguments}")
    for name, command in typer.main.get_command(app).commands.items():
        lines.append(
            f"flavorsum {name}: " + " ".join(o for p in command.params for o in p.opts + p.secondary_opts)
        )
    return lines


def test_public_names_arguments_and_flags():
    """A later release may add to the stored list, and must not take from it."""
    assert interface() == (DATA / "interface.txt").read_text().splitlines()


def test_the_dotted_paths_that_were_released():
    paths = (
        "predicting.Predicted amplitude_fitting.FitWithBreaking estimates.Prediction estimates.FlatRange "
        "estimates.FittedAmplitude estimates.Solution estimates.ModelGain likelihoods.Minimum "
        "comparing.Observable data_reading.DataRow results.Diagrams"
    )
    assert all(inspect.isclass(pkgutil.resolve_name(f"flavorsum.api.{path}")) for path in paths.split())


def test_documented_members():
    result = fs.derive("D0 -> P+ P-")
    comparison = fs.compare("D0 -> P+ P-")
    members = {
        result: "system channels notes amplitude_rules rate_rules cp_rules counts check render save",
        result.rate_rules(1): "kind order certified to_sympy to_scipy render plot",
        result.rate_rules(1)[0]: "kind order terms origin render plot",
        result.channels[
            0
        ]: "index initial final m_initial m_hamiltonian m_final ckm ids integrated conjugate "
        "ntuple binary_index coordinate mu cg",
        comparison: "channels tests surviving predictions unmatched_rows render save plot",
        comparison.tests[0]: "order terms missing ratio ratio_error deviation expected",
    }
    assert [
        name for value, names in members.items() for name in names.split() if not hasattr(value, name)
    ] == []


@pytest.mark.parametrize("spin", [Fraction(3, 2), "3/2", 1.5, np.float64(1.5)])
def test_forms_of_a_spin(spin):
    assert fs.count(fs.System([spin], [0], spin)) == fs.count("3/2 -> 0", hamiltonian=spin) == [2, 1, 1]


def test_a_system_from_python_objects():
    doublets = fs.Multiplet("P+", ["K+", "pi+"]), fs.Multiplet("P-", ["pi-", "K-"])
    system = fs.System(
        [fs.Multiplet("D0", ["D0"])], doublets, fs.Hamiltonian(["-lambda^2", "sqrt(2)*lambda", -1])
    )
    assert [c.ckm for c in fs.derive(system).channels] == [c.ckm for c in fs.derive("D0 -> P+ P-").channels]


def test_results_are_lazy_cached_and_immutable(capsys):
    stages = []
    result = fs.derive("0 -> 10x1/2", progress=lambda stage, done, total: stages.append(stage))
    assert not stages
    rules = result.amplitude_rules(2)
    assert result.amplitude_rules(2) is rules
    assert stages == ["amplitude rules, order 2"]
    before = rules.to_scipy("paired").toarray()
    spoiled = rules.to_scipy("paired")
    spoiled.sort_indices()
    spoiled.data[:] = 0
    result.render(paired=True, matrix=True)
    assert (rules.to_scipy("paired").toarray() == before).all()
    for value in (result, rules, rules[0], result.system, result.channels[0]):
        with pytest.raises(AttributeError):
            value.order = 7
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("system", ["1 1 -> 1 1", "1/2 1 -> 3/2 1 1", "0 -> 8x1/2 1 1", "n -> n"])
def test_floats_equal_the_exact_matrix(system):
    result = fs.derive(system)
    for rules in (
        result.amplitude_rules(1),
        result.amplitude_rules(2),
        result.rate_rules(0),
        result.rate_rules(99),
    ):
        for basis in ("channels", "paired")[: 1 + result.system.is_pure]:
            exact = rules.to_sympy(basis)
            assert np.allclose(rules.to_scipy(basis).toarray(), np.array(exact, float).reshape(exact.shape))
        assert [rule.terms for rule in rules][-1:] == [rule.terms for rule in rules[-1:]]


def test_counting_needs_no_enumeration():
    assert fs.count("0 -> 100x1/2") == [math.comb(99, 49 - b) for b in range(50)]


def test_single_orders_of_a_system_too_large_for_all():
    result = fs.derive("0 -> 22x1/2")
    assert result.amplitude_rules(10).to_scipy("paired").nnz == math.comb(21, 10)
    with pytest.raises(fs.FlavorsumError, match=r"`count`.*--order"):
        result.amplitude_rules(5)


@pytest.mark.parametrize(
    "call",
    [
        lambda: fs.derive(42),
        lambda: fs.derive("1 -> 1", hamiltonain=1),
        lambda: fs.derive("1 -> 1", hamiltonian=True),
        lambda: fs.derive("1 -> 1", hamiltonian=float("nan")),
        lambda: fs.derive("1 -> 1", rates="all"),
        lambda: fs.derive("1 -> 1", certify="all"),
        lambda: fs.derive("1 -> 1").amplitude_rules(-1),
        lambda: fs.derive("1 -> 1").amplitude_rules(0.5),
        lambda: fs.derive("1 -> 1").cp_rules(0),
        lambda: fs.derive("1 -> 1").rate_rules(0).to_sympy("pairs"),
        lambda: fs.derive("1 -> 1").render(matrices=True),
        lambda: fs.derive("1 -> 1").render(width=0),
        lambda: fs.derive("1 -> 1").render(labels="coordinate"),
        lambda: fs.derive("n -> n").rate_rules(0).to_scipy("paired"),
        lambda: fs.derive("n -> n", rates="squaring"),
        lambda: fs.derive("D0 -> P+ P-").render(paired=True, ckm=True),
        lambda: fs.System([], [1]),
        lambda: fs.Multiplet("X", "abc"),
        lambda: fs.Multiplet("X", ["a\nb"]),
        lambda: fs.Hamiltonian([0, "a - a"]),
    ],
)
def test_bad_calls(call):
    with pytest.raises(fs.FlavorsumError):
        call()


def test_heavy_libraries_wait_until_needed():
    code = (
        "import sys, flavorsum; str(flavorsum.derive('0 -> 1/2 1/2', hamiltonian=1));"
        "print({'sympy', 'scipy', 'particle', 'pdg', 'matplotlib', 'distributed', 'rich'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
