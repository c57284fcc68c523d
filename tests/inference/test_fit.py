"""The fit against triangles, against amplitudes of known breaking, and against `compare`."""

import json
import math
import sys

import brute_force
import brute_force_su3
import numpy as np
import pytest
from helpers import EXAMPLES, data_of, run

import flavorsum as fs

TRIANGLE = EXAMPLES / "triangle.toml"


def table(tmp_path, rows, relative=1e-4):
    lines = [
        f'"{name}",{value:.12e},{relative * (1 if "A_CP" in name else value):.6e}'
        for name, value in rows.items()
    ]
    (path := tmp_path / "data.csv").write_text("\n".join(["process,value,error", *lines]))
    return path


def range_of(result, process, observable="B"):
    (found,) = [x for x in result.ranges if (x.process, x.observable) == (process, observable)]
    return found


@pytest.mark.parametrize(("first", "second"), [(0.08, 0.0625), (0.1, 1e-11), (2e-10, 3e-10), (0.02, 0.01)])
@pytest.mark.parametrize("relative", [0, 1e-6])
def test_the_third_side_of_a_triangle(tmp_path, first, second, relative):
    """√2 A(p K̄0 π0) + A(p K− π+) + A(n K̄0 π+) = 0, up to signs."""
    data = table(tmp_path, {"X -> p K0bar pi0": first / 2, "X -> p K- pi+": second}, relative)
    found = range_of(fs.bound(TRIANGLE, data=data, epsilon=0), "X -> n K0bar pi+")
    a = math.sqrt(first)
    b = math.sqrt(second)
    assert (found.low, found.high) == pytest.approx(((a - b) ** 2, (a + b) ** 2), rel=1e-4)


def test_one_side_says_nothing(tmp_path):
    result = fs.bound(TRIANGLE, data=table(tmp_path, {"X -> p K- pi+": 0.06}))
    assert [(x.low, x.high, x.unconstrained) for x in result.ranges] == [(0, None, True)] * 2
    assert "unconstrained" in result.render() and data_of(result)["ranges"][0]["high"] is None


def test_an_impossible_triangle_gives_no_range(tmp_path):
    data = table(tmp_path, {"X -> p K0bar pi0": 0.005, "X -> p K- pi+": 0.01, "X -> n K0bar pi+": 0.09}, 0.01)
    result = fs.bound(TRIANGLE, data=data, epsilon=0)
    assert result.chi2_symmetric > 1000 and "data are impossible at ε = 0" in result.render()


def test_the_trial_figures(tmp_path):
    (data := tmp_path / "d0.csv").write_text(
        "process,value\nD0 -> K- pi+,3.936(30)e-2\nD0 -> K+ K-,4.069(59)e-3\n"
        "D0 -> pi+ pi-,1.451(24)e-3\nD0 -> K+ pi-,1.359(25)e-4"
    )
    fixed = fs.bound("D0 -> K- pi+", data=data, parameters={"lambda": 0.22501})
    assert fixed.chi2_symmetric == pytest.approx(1916, rel=0.015)  # the errors above are rounded
    assert fs.bound("D0 -> K- pi+").least_breaking == pytest.approx(0.154, abs=0.001)
    assert fs.bound("D0 -> K- pi+", phase_space=True).least_breaking == pytest.approx(0.176, abs=0.001)
    result = fs.bound("B0 -> K+ pi-", symmetry="I", epsilon=0, predict="A_CP(B0 -> K0 pi0)")
    found = range_of(result, "B0 -> K0 pi0", "A_CP")
    assert (found.low, found.high) == pytest.approx((-0.140, -0.096), abs=0.0015)


def drawn(spaces, epsilon, rng):
    """Amplitudes whose part at order k is ε^k times as long as the symmetric one."""
    total = 0
    known = np.zeros((0, spaces[0].shape[1]))
    for k, space in enumerate(spaces):
        part = (rng.normal(size=len(space)) + 1j * rng.normal(size=len(space))) @ space
        part -= part @ np.linalg.pinv(known, 1e-9) @ known
        total = total + epsilon**k * part / max(np.linalg.norm(part), 1e-6)
        known = space
    return total


@pytest.mark.parametrize("seed", range(4))
def test_known_breaking_with_two_weak_phases(tmp_path, seed):
    rng = np.random.default_rng(seed)
    factors = [{1: 1, -1: 2}, {1: 1 + 2j, -1: -0.5 - 1j}]
    problem = brute_force.Problem(
        [brute_force.irrep(0, "x")], [(1, (1, -1))], [brute_force.irrep(1, "p"), brute_force.irrep(2, "q")]
    )
    (system := tmp_path / "own.toml").write_text(
        'initial = ["X"]\nfinal = ["P", "Q"]\nhamiltonian = [["1", "2"], ["1 + 2*I", "-1/2 - I"]]\n'
        '[multiplets]\nX = ["x0"]\nP = ["p1", "p-1"]\nQ = ["q2", "q0", "q-2"]'
    )
    spaces = [problem.span("amplitude", problem.channels, b) for b in range(3)]
    epsilon = 0.05 * (1 + seed)
    phases = [drawn(spaces, epsilon, rng) for _ in factors]
    rows = {}
    for i, channel in enumerate(problem.channels):
        parts = [(f[problem.m(channel)], x[i]) for f, x in zip(factors, phases, strict=True)]
        rate, mirrored = (
            abs(sum(conjugate(f) * x for f, x in parts)) ** 2 for conjugate in (complex, np.conj)
        )
        name = f"x0 -> {channel[1]} {channel[2]}"
        rows |= {
            f"B({name})": (rate + mirrored) / 1000,
            f"A_CP({name})": (rate - mirrored) / (rate + mirrored),
        }
    result = fs.bound(system, data=table(tmp_path, rows), epsilon=epsilon, predict=name)
    assert 0 < result.least_breaking <= epsilon
    for found in result.ranges:
        assert found.low <= rows[f"{found.observable}({found.process})"] <= (found.high or math.inf)
    assert len(result.ranges) == 2


@pytest.mark.parametrize("seed", range(2))
def test_known_breaking_under_su3(tmp_path, seed):
    rules = fs.derive("Bc+ -> Bs0 rho+", symmetry="SU3")
    epsilon = 0.1 + 0.1 * seed
    charm = [{"suD": 1}, {"suS": 1, "duD": -1}, {"duS": 1}]
    spaces = [brute_force_su3.amplitudes(rules, charm, b) for b in range(3)]
    sine = 0.22501
    cosine = math.sqrt(1 - 0.22501**2)
    factors = {"1": cosine**4, "sqrt(2)*lambda": 2 * (sine * cosine) ** 2, "-lambda**2": sine**4}
    amplitudes = drawn(spaces, epsilon, np.random.default_rng(seed))
    rows = {
        str(c): abs(x) ** 2 * factors[str(c.ckm)] / 10
        for c, x in zip(rules.channels, amplitudes, strict=True)
    }
    result = fs.bound(
        rules.system, data=table(tmp_path, rows, 1e-3), epsilon=epsilon, predict="Bc+ -> B0 rho+"
    )
    found = range_of(result, "Bc+ -> B0 rho+")
    assert 0.1 * epsilon < result.least_breaking <= epsilon
    assert 0 < found.low <= rows["Bc+ -> B0 rho+"] <= found.high


@pytest.mark.parametrize(
    ("system", "channel", "options"),
    [
        ("Xi_c0 -> Omega- K+", "Xi_c0 -> Delta- pi+", {}),
        ("Bs0 -> mu+ mu-", "B0 -> mu+ mu-", {"dominant": "penguin"}),
    ],
)
def test_fit_and_compare_agree_under_exact_symmetry(system, channel, options):
    compared = fs.compare(system, **options)
    (x,) = [p for p in compared.predictions if [str(compared.channels[i]) for i, _ in p.weights] == [channel]]
    found = range_of(fs.bound(system, epsilon=0, **options), channel)
    expected = (x.value - x.experimental_error, x.value + x.experimental_error)
    assert (found.low, found.high) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("symmetry", ["U", "SU3"])
@pytest.mark.parametrize(("parent", "kaon"), [("D0", "K0bar"), ("D0bar", "K0")])
def test_k_short_and_k_long_interfere(tmp_path, symmetry, parent, kaon):
    """D0 → K_S X exceeds K_L X: the amplitudes are as 1 ± tan²θ."""
    options = {"symmetry": symmetry, "epsilon": 0, "predict": f"{parent} -> K_L pi0"}
    others = [str(c) for c in fs.derive(f"{parent} -> eta pi0", symmetry=symmetry).channels]
    dropped = [
        x
        for x in others
        if sorted(x.split()[2:]) not in (["K0", "pi0"], ["K0bar", "pi0"]) or x.split()[0] != parent
    ]
    data = table(tmp_path, {f"{parent} -> K_S pi0": 0.012})
    result = fs.bound(f"{parent} -> {kaon} pi0", data=data, without=dropped, **options)
    (found,) = [x for x in result.ranges if "K_L" in x.process]
    tangent = 0.22501**2 / (1 - 0.22501**2)
    assert (found.low, found.high) == pytest.approx(
        [0.012 * ((1 - tangent) / (1 + tangent)) ** 2] * 2, rel=0.003
    )


def test_a_limit_stands_beside_its_range():
    ranges = data_of(fs.bound("Bs0 -> mu+ mu-", dominant="penguin"))["ranges"]
    assert [x["process"] for x in ranges if x["limit"]] == ["B0 -> mu+ mu-"]


def test_a_solver_that_fails_gives_no_figure(monkeypatch):
    import cvxpy

    solve = cvxpy.Problem.solve
    monkeypatch.setattr(cvxpy.Problem, "solve", lambda self, **options: solve(self, max_iter=1, **options))
    result = fs.bound("D0 -> K- pi+", predict="D0 -> K+ pi-")
    assert (result.chi2_symmetric, result.least_breaking, result.ranges) == (None, None, ())
    assert "did not converge" in result.render()


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(fs.FlavorsumError, match=r"pip install .*\[fit\]"):
        fs.bound("D0 -> K- pi+")


@pytest.mark.parametrize(
    ("system", "options", "reason"),
    [
        ("D -> P P P", {"symmetry": "SU3"}, "past the limit of 400"),
        ("Lambda_b0 -> p K*-", {"symmetry": "SU3", "isospin_breaking": True}, "past the limit of 200"),
        ("p -> p", {}, "Use `compare`"),
        ("D0 -> K- pi+", {"epsilon": -1}, "must be from 0"),
        ("D0 -> K- pi+", {"predict": "D0 -> K- rho+"}, "no channel"),
        ("D0 -> K- pi+", {"predict": "A_CP(D0 -> K- K+)"}, "Try --cp"),
        ("D0 -> eta pi0", {"parameters": {"theta": -20}}, "in radians"),
        (TRIANGLE, {}, "is measured"),
    ],
)
def test_refusals(system, options, reason):
    with pytest.raises(fs.FlavorsumError, match=reason):
        fs.bound(system, **options)


def test_the_command_writes_json_and_a_picture(tmp_path):
    done = run(
        "fit", "D0 -> K- pi+", "--predict", "D0 -> K+ pi-", "--format", "json", "--plot", tmp_path / "fit.png"
    )
    data = json.loads(done.stdout)
    (found,) = data["ranges"]
    assert (data["format"], data["version"], found["observable"]) == ("flavorsum-fit", 1, "B")
    assert found["low"] < found["left_out"][0] < found["high"]
    assert len(data["measurements"]) == 3 and (tmp_path / "fit.png").stat().st_size > 10_000
