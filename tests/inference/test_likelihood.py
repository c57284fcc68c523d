"""The public likelihood, against Minuit and against χ² written out by hand."""

import numpy as np
import pytest
from helpers import fit_in_limit, rows_of
from iminuit import Minuit

import flavorsum as fs
from flavorsum.inference.search.objective import Objective

PIONS_AND_KAONS = {"symmetry": "SU3", "without": ["eta", "eta'"]}


@pytest.fixture(scope="module")
def pions():
    return fs.likelihood("B0 -> pi+ pi-", symmetry="I")


@pytest.fixture(scope="module")
def minuit(pions):
    best = pions.minimize()
    found = Minuit(pions, 1.001 * best.values, name=pions.parameters, grad=pions.grad)
    assert found.migrad().valid
    return found


def test_minuit_finds_our_minimum_and_our_covariance(pions, minuit):
    best = pions.minimize()
    assert minuit.fval == pytest.approx(best.chi2, abs=2e-3)
    assert np.sqrt(np.diag(best.covariance)) == pytest.approx(np.array(minuit.hesse().errors), rel=0.03)


def test_minos_agrees_with_our_intervals(pions, minuit):
    for name in (*pions.parameters[:3], "etabar", "tau(B0)/ps"):
        ours = pions.interval(name)
        for level, ends in ((0.6827, (ours.low, ours.high)), (0.95, (ours.low95, ours.high95))):
            errors = minuit.minos(name, cl=level).merrors[name]
            expected = minuit.values[name] + errors.lower, minuit.values[name] + errors.upper
            assert ends == pytest.approx(expected, abs=0.01 * (ends[1] - ends[0]))


def test_minos_agrees_for_a_prediction(pions, minuit):
    """A stiff term ties a further parameter to the quantity, so that MINOS can profile it."""
    quantity = "S(B0 -> pi0 pi0)"

    def tied(x):
        return pions(x[:-1]) + ((pions.predict(quantity, x[:-1]) - x[-1]) / 0.01) ** 2

    start = np.append(minuit.values, pions.predict(quantity, minuit.values))
    extended = Minuit(tied, start)
    extended.errors = [*minuit.errors, 0.01]
    errors = extended.migrad().minos(len(start) - 1).merrors[0]
    (ours,) = fit_in_limit("B0 -> pi+ pi-", symmetry="I").predictions
    assert (ours.low, ours.high) == pytest.approx(
        start[-1] + np.array([errors.lower, errors.upper]), abs=0.004
    )


@pytest.mark.parametrize("epsilon", [0, 0.2])
@pytest.mark.parametrize("process", ["B0 -> K+ pi-", "Xi- -> Lambda pi-", "Bs0 -> phi phi"])
def test_the_gradient(process, epsilon):
    function = fs.likelihood(
        process, symmetry="SU3", epsilon=epsilon, parameters={"theta": "-0.3(2)"} if "pi" in process else {}
    )
    rng = np.random.default_rng(0)
    objective = Objective(function._cost.likelihood)
    point = function._cost.gauge.outer(objective.physical(objective.random_coordinates(rng, 1))[0])
    point = point + 0.01 * (point == 0)
    point *= rng.normal(1, 0.02, len(function.parameters))
    step = 1e-6 * point * rng.normal(size=len(point))
    change = (function(point + step) - function(point - step)) / 2
    assert function.grad(point) @ step == pytest.approx(change, rel=1e-4)
    assert function(point) == pytest.approx(sum(function.residuals(point) ** 2))


def test_chi2_by_hand():
    rows = rows_of("D0 -> K+ K-,4.0(1)e-3", "D0 -> pi+ pi-,3.0(2)e-3")
    function = fs.likelihood("D0 -> K- pi+", data=rows, exclude="pdg", phase_space=False)
    best = function.minimize()
    assert best.chi2 == pytest.approx(1 / (0.1**2 + 0.2**2), rel=1e-5)
    assert function.predict("B(D0 -> K+ K-)", best.values) == pytest.approx(3.8e-3, rel=1e-5)
    assert function(*best.values) == best.chi2


def test_a_sum_shares_the_ckm_matrix_and_the_lifetimes(pions):
    rhos = fs.likelihood("B0 -> rho+ rho-", symmetry="I")
    both = pions + rhos
    assert set(both.parameters) == set(pions.parameters) | set(rhos.parameters)
    assert len(both.terms) == len(pions.terms) + len(rhos.terms) - 6
    best = both.minimize()
    values = dict(zip(both.parameters, best.values, strict=True))
    apart = [x.residuals([values[name] for name in x.parameters]) for x in (pions, rhos)]
    shared = [pions.terms.index(name) for name in set(pions.terms) & set(rhos.terms)]
    assert best.chi2 == pytest.approx(sum(x @ x for x in apart) - sum(apart[0][shared] ** 2))


def test_a_datum_that_both_have_counts_once():
    part = fs.likelihood("B0 -> K+ pi-", exclude="A_CP", **PIONS_AND_KAONS)
    whole = fs.likelihood("B0 -> K+ pi-", **PIONS_AND_KAONS)
    assert (part + whole).minimize().chi2 == pytest.approx(whole.minimize().chi2, abs=1e-3)


def test_a_sum_shares_what_the_user_names():
    """One amplitude for both lies between the two, and fits neither."""
    options = {"symmetry": "I", "exclude": "pdg", "phase_space": True}
    first = fs.likelihood("phi -> K+ K-", data=rows_of("phi -> K+ K-,0.50(1)"), **options)
    second = fs.likelihood("psi(3770) -> D+ D-", data=rows_of("psi(3770) -> D+ D-,0.40(1)"), **options)
    sizes = [x.interval(x.parameters[0]) for x in (first, second)]
    renamed = [x.renamed({x.parameters[0].removeprefix("Re "): "g"}) for x in (first, second)]
    both = renamed[0] + renamed[1]
    assert both.parameters[0] == "Re g" and len(both.parameters) == 3
    assert sizes[0].value < both.minimize().values[0] < sizes[1].value and both.minimize().chi2 > 9


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda x: x([1, 2]), "one for each"),
        (lambda x: x(["a"] * len(x.parameters)), "real numbers"),
        (lambda x: x.predict("B(D0 -> K- pi+)", x.minimize().values), "no quantity of"),
        (lambda x: x + fs.likelihood("B0 -> K+ pi-", **PIONS_AND_KAONS), "Both likelihoods give"),
        (
            lambda x: x + fs.likelihood("B0 -> K+ pi-", symmetry="I", parameters={"A": "0.8(1)"}),
            "the same value",
        ),
        (lambda x: x.renamed({"T": "U"}), "no amplitude"),
        (lambda x: x.minimize(starts=0), "number of starts"),
    ],
)
def test_refusals(pions, action, message):
    with pytest.raises(fs.FlavorsumError, match=message):
        action(pions)
