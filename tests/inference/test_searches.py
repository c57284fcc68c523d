"""A search gives the same answer for any seed and any number of cores, and says where it is unsure."""

from dataclasses import replace
from pathlib import Path

import audit_amplitudes
import numpy as np
import pytest
from helpers import data_of, run_apart

import flavorsum as fs
from flavorsum.core import cores
from flavorsum.inference.fit import scans, with_breaking
from flavorsum.inference.search import descent, minima, objective, profiles


def test_the_number_of_cores_changes_no_digit(monkeypatch):
    monkeypatch.setattr(objective, "FEW_ENTRIES", 1000)  # so that even this small fit has several stacks
    results = []
    for count in (1, 3):
        monkeypatch.setattr(cores, "core_count", lambda count=count: count)
        results.append(data_of(fs.predict("Bs0 -> D- pi+", method="fit"))["predictions"])
    assert results[0] and results[0] == results[1]


def test_the_seed_moves_no_end():
    found = [data_of(fs.predict("alpha(Xi_c+ -> Lambda pi+)", kpw=True, seed=seed)) for seed in (0, 2)]
    ((_, shift, _),) = audit_amplitudes.seed_shifts(*found)
    assert shift < audit_amplitudes.MOVED_BY_SEED


def test_the_audit_finds_an_end_that_moves():
    case = audit_amplitudes.Case("B0 -> D- pi+", "SU3", None)
    audit_amplitudes.check_the_seed(case)
    moved = case.with_breaking["with_breaking"]["predictions"][0]
    moved["high"] += 0.1 * (moved["high95"] - moved["low95"])
    with pytest.raises(AssertionError):
        audit_amplitudes.check_the_seed(case)


def test_a_search_that_stops_short_says_so(monkeypatch):
    said = "could not confirm every end"
    assert said not in " ".join(fs.predict("B(Bs0 -> D- pi+)").render().split())
    monkeypatch.setattr(profiles, "STEPS", 1)
    result = fs.predict("B(Bs0 -> D- pi+)")
    assert said in " ".join(result.render().split()) and data_of(result)["predictions"][0]["is_unsure"]
    assert result.render().count("(?)") > 1 and result.predictions[0].is_unsure


def test_a_fit_with_breaking_ends_where_another_minimiser_cannot_go_on():
    from scipy.optimize import minimize

    fit = fs.fit_amplitudes(
        "B0 -> K+ pi-", symmetry="SU3", without=["eta", "eta'"]
    )._results.broken.first_minima
    own = fit.objective

    def cost(x):
        chi2, residuals, jacobian, _ = own(x[None])
        return chi2[0], 2 * (residuals[0] @ jacobian[0] + own.stiffness**2 * x)

    found = minimize(cost, fit.ends.coordinates[0], jac=True, method="BFGS", options={"maxiter": 300})
    assert found.fun > fit.chi2 - 0.02


def test_a_fit_whose_searches_often_stop_short_trusts_no_range():
    fit = data_of(fs.fit_amplitudes("B+ -> K_2*(1430)+ eta'", symmetry="SU3", breaking="none"))
    assert fit["ranges"] and all(x["is_unsure"] for x in fit["ranges"])


@pytest.mark.parametrize("process", ["D0 -> K- pi+", "B0 -> K+ pi-"])
def test_the_curvature_of_rates_is_that_of_finite_differences(process):
    setting = fs.fit_amplitudes(process, symmetry="SU3", only="B", breaking="none")._results.setting
    likelihood = minima.with_precise_inputs_held(setting.likelihood())
    # A ratio of rates has further terms, which the steps do without.
    plain = [x for x in likelihood.terms if x.expression.is_Symbol]
    own = objective.Objective(replace(likelihood, terms=tuple(plain)))
    here = own.random_coordinates(np.random.default_rng(0), 2)
    place = descent.position_of(own, here, own.points(here))
    count = len(own.likelihood.models[0].amplitude_parameters)
    for point, residuals, known in zip(here, place.residuals, place.known, strict=True):
        up, down = (own(point + x * np.eye(own.size)).jacobian for x in (1e-4, -1e-4))
        expected = (residuals @ (up - down) / 2e-4)[:count, :count]
        assert known[:count, :count] == pytest.approx(expected, abs=1e-6 * abs(expected).max())


def test_the_size_of_the_breaking_settles_where_the_data_barely_see_a_direction(monkeypatch):
    sizes = []
    weighed = with_breaking.weighed
    monkeypatch.setattr(with_breaking, "weighed", lambda *x: sizes.append(weighed(*x)) or sizes[-1])
    fs.likelihood("B0 -> rho+ rho-", symmetry="SU3", breaking="fitted")
    *_, before, last = (x.epsilon.value for x in sizes)
    assert len(sizes) < with_breaking.MOST_ROUNDS and last == pytest.approx(before, rel=0.05)


@pytest.mark.parametrize(
    ("process", "symmetry", "quantity"),
    [
        ("B0 -> D- pi+", "U", "B(Bs0 -> Ds- K+)"),
        ("B0 -> J/psi f_2(1270)", "SU3", "B(B+ -> J/psi K_2*(1430)+)"),
    ],
)
def test_no_end_is_a_saddle(process, symmetry, quantity):
    """The best amplitudes are real, and the search must find that a phase leads further."""
    from scipy.optimize import minimize

    broken = fs.fit_amplitudes(process, symmetry=symmetry)._results.broken
    found = next(x for x in broken.answers if x.target.name == quantity)
    own = broken.fit.solutions.objective
    best = broken.fit.solutions.distinct.coordinates[0]
    expression = own.likelihood.expressions([found.target.probe.expression])

    def height(x, sign):
        value, slopes, _ = expression.all(own.points(x[None]))
        return -sign * value[0, 0] / found.value, -sign * own.scaled(slopes)[0, 0] / found.value

    def slope(x):
        _, residuals, jacobian, _ = own(x[None])
        return -2 * (residuals[0] @ jacobian[0] + own.stiffness**2 * x)

    interval = found.interval
    for excess, sign, end in ((1, 1, interval.high), (3.841, -1, interval.low95)):
        room = {
            "type": "ineq",
            "fun": lambda x, e=excess: broken.fit.chi2 + e - own(x[None]).chi2[0],
            "jac": slope,
        }
        start = best + 0.2 * own.random_coordinates(np.random.default_rng(0), 1)[0]
        with cores.serial_blas():
            farthest = minimize(
                height, start, (sign,), "SLSQP", True, constraints=room, options={"maxiter": 500}
            )
        assert end == pytest.approx(-sign * farthest.fun * found.value, abs=0.02 * found.value)


def test_more_starts_make_an_interval_sure(monkeypatch):
    monkeypatch.setattr(profiles, "BUDGET", 3000)  # which is not one scout
    are_unsure = [fs.predict("B(Bs0 -> D- pi+)", starts=x).predictions[0].is_unsure for x in (None, 2000)]
    assert are_unsure == [True, False]


def pions(tmp_path, shrunk):
    """Options for B → π π under exact isospin, with the PDG's values and errors that are so much smaller."""
    rows = [
        ("S(B0 -> pi+ pi-)", -0.67, 0.03),
        ("C(B0 -> pi+ pi-)", -0.314, 0.03),
        ("C(B0 -> pi0 pi0)", -0.23, 0.18),
        ("B0 -> pi0 pi0", 1.46e-6, 0.19e-6),
        ("B+ -> pi+ pi0", 5.31e-6, 0.26e-6),
        ("B0 -> pi+ pi-", 5.37e-6, 0.2e-6),
    ]
    path = tmp_path / "pions.csv"
    path.write_text("process,value,error\n" + "".join(f"{a},{b},{c / shrunk}\n" for a, b, c in rows))
    return {"symmetry": "I", "neglect": "EWP", "breaking": "none", "data": path}


def test_a_scan_finds_solutions_that_are_narrower_than_its_steps(tmp_path):
    scan = data_of(fs.fit_amplitudes("B0 -> pi+ pi-", scan="alpha", **pions(tmp_path, 100)))["scan"]
    by_triangles = [6.48, 83.52, 104.27, 120.61, 128.63, 141.37, 149.39, 165.73]
    assert [x["value"] for x in scan["solutions"]] == pytest.approx(by_triangles, abs=0.03)
    assert all(x["low"] < x["value"] < x["high"] for x in scan["solutions"])


def test_an_interval_of_an_angle_goes_on_beyond_the_ends_of_the_scan():
    found = scans._wrapped(
        [scans.AngleSolution(x, 0.0, *ends) for x, ends in ((0, (0, 19)), (12, (0, 19)), (170, (161, 180)))]
    )
    assert [(x.value, x.low, x.high) for x in found] == [(12, -19, 19), (170, 161, 199)]


def test_a_measurement_between_two_solutions_has_no_distance(tmp_path):
    options = pions(tmp_path, 10)
    result = fs.predict("S(B0 -> pi+ pi-)", **options)
    assert fs.fit_amplitudes("B0 -> pi+ pi-", **options).chi2 > 25
    assert result.predictions[0].sigma is None and "between two solutions" in " ".join(
        result.render().split()
    )
    flags = [x for name, value in options.items() for x in (f"--{name}", str(value))]
    assert "have gaps" in run_apart("predict", "S(B0 -> pi+ pi-)", *flags, "--format", "csv").stderr


def test_predict_says_what_it_does_with_electroweak_penguins():
    tied, neglected = (
        " ".join(fs.predict("S(B0 -> pi0 pi0)", symmetry="I", breaking="none", neglect=x).render().split())
        for x in ((), "EWP")
    )
    assert "penguins are tied" in tied and "penguins are neglected" not in tied
    assert "penguins are neglected" in neglected


def test_a_mixing_angle_is_the_same_as_a_parameter_and_as_an_observable():
    model = Path(__file__).parents[2] / "examples" / "models" / "jpsi_to_vp.toml"
    options = {"model": model, "breaking": "none", "observable": "theta", "seed": 7}
    fit = fs.fit_amplitudes("J/psi -> rho0 eta", symmetry="SU3", **options)
    asked = next(x for x in fit.predictions if x.quantity == "theta")
    assert (asked.low, asked.high) == pytest.approx(
        (fit.parameters["theta"].low, fit.parameters["theta"].high)
    )


@pytest.mark.parametrize(
    ("process", "quantity"),
    [("B+ -> Lambdabar p", "B(Bs0 -> pbar p)"), ("B+ -> D0 K*+", "B(B+ -> Ds+ omega)")],
)
def test_a_rate_under_its_limit_is_not_left_open(process, quantity):
    fit = data_of(fs.fit_amplitudes(process, symmetry="V", breaking="none", seed=1))
    found = next(x for x in fit["ranges"] if x["quantity"] == quantity)
    assert 0 < found["high"] < found["high95"] < 2 * found["limit"]


@pytest.mark.parametrize("seed", [0, 1])
def test_an_amplitude_that_may_vanish_may_have_any_phase(seed):
    fit = fs.fit_amplitudes("B0 -> D- pi+", symmetry="SU3", breaking="none", seed=seed)
    found = next(x for x in fit.amplitudes if x.name == "SE")
    assert found.modulus.low95 == 0 < found.modulus.low
    assert (
        found.phase.high95 - found.phase.low95 == pytest.approx(360)
        and found.phase.high - found.phase.low < 300
    )
