"""Predictions from the sum rules or from the convex bounds, for decays that have no fit of amplitudes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from flavorsum.dataset.dataset import Dataset
from flavorsum.inference.amplitudes.known import known_of
from flavorsum.inference.amplitudes.outcomes import NOT_FIXED, Outcome, marked_at_bound
from flavorsum.inference.amplitudes.targets import Target
from flavorsum.inference.breaking import Breaking
from flavorsum.inference.comparison.findings import Analysis, Findings
from flavorsum.inference.comparison.predictions import RulePrediction
from flavorsum.inference.convex.fitting import Fitting
from flavorsum.inference.graded_rules import GradedRules
from flavorsum.inference.prediction.forecast import Forecast, Method
from flavorsum.inference.search.probe import Interval
from flavorsum.inference.second_term import NINETY_FIVE, SecondTerm
from flavorsum.model.channel import CP
from flavorsum.model.measurement import Estimate
from flavorsum.model.quantity import A_CP, B, Observed

DISAGREE = 2.0  # standard deviations
NO_ASYMMETRY = "the difference of its rates vanishes in the symmetry limit, so it has no natural size"
OTHER_KIND = "only the fit of a decay to two bodies gives this kind of quantity"


def _forecast(analysis: Analysis, quantity: Observed, outcome: Outcome, method: Method) -> Forecast:
    table = analysis.solver.table
    target = Target(quantity.written(table), None, quantity=quantity)
    known = known_of(analysis.dataset, target)
    return Forecast(table, target, outcome, method, known, epsilon=analysis.breaking.epsilon)


def from_sum_rules(analysis: Analysis, quantity: Observed) -> list[Forecast]:
    """Return what the rules of each order give for a quantity, or else the fewest measurements they lack."""
    findings = {B: analysis.main, A_CP: analysis.cp}.get(quantity.kind)
    if not findings:
        reason = "A_CP needs two weak phases" if quantity.kind is A_CP else OTHER_KIND
        return [_forecast(analysis, quantity, reason, Method.SUM_RULE)]
    found = []
    candidates = findings.predictions
    while own := _of_channel(candidates, quantity):
        found.append(_by_rule(analysis, quantity, own))
        candidates = findings.predictions_up_to(own.order - 1) if own.order else []
    if found:
        return found
    wanted = min(filter(None, _lacking(analysis, findings, quantity)), key=len, default=())
    return [replace(_forecast(analysis, quantity, NOT_FIXED, Method.SUM_RULE), wanted=wanted)]


def _of_channel(predictions: list[RulePrediction], quantity: Observed) -> RulePrediction | None:
    own = (x for x in predictions if [channel for channel, _ in x.weights] == [quantity.channel])
    return None if quantity.kaons else next(own, None)


def _by_rule(analysis: Analysis, quantity: Observed, prediction: RulePrediction) -> Forecast:
    error = math.hypot(prediction.experimental_error, prediction.breaking_error)
    forecast = _forecast(analysis, quantity, _normal(quantity, prediction.value, error), Method.SUM_RULE)
    return replace(forecast, rests_on=_others_named(analysis, quantity, [i for i, _ in prediction.rule]))


def with_second_term(forecast: Forecast, second: SecondTerm | None) -> Forecast:
    """Return a forecast that was made from the leading weak term alone, with an error for the second."""
    quantity = forecast.target.quantity
    if not second or not quantity or isinstance(forecast.outcome, str):
        return forecast
    widened = second.widened(forecast.outcome, quantity.kind, int(forecast.table.twice_m[quantity.channel]))
    return (
        forecast
        if widened is forecast.outcome
        else replace(forecast, outcome=widened, second_term=second.size)
    )


def from_natural_size(dataset: Dataset, asymmetry: Observed, second: SecondTerm) -> Forecast:
    """Return a CP asymmetry as 0, with the error that a second weak term of natural size gives it."""
    table = dataset.table
    target = Target(asymmetry.written(table), None, quantity=asymmetry)
    rules = GradedRules(dataset.solver, CP, Breaking.of(table.system, None))
    interval = second.asymmetry(int(table.twice_m[asymmetry.channel]))
    outcome = NO_ASYMMETRY if asymmetry.channel in rules.vanishing(0) else interval
    known = known_of(dataset, target)
    return Forecast(table, target, outcome, Method.NATURAL_SIZE, known, second_term=second.size)


def sharpest(forecasts: Sequence[Forecast]) -> Forecast:
    """Return the forecast with the least error, with those that disagree with it as its rivals.

    That of a rate is the least relative error. If none has a number, it is the one that lacks the least.
    """
    best = min(forecasts, key=_vagueness)
    return replace(best, rivals=tuple(x for x in forecasts if _distance(best.outcome, x.outcome) > DISAGREE))


def _vagueness(forecast: Forecast) -> tuple[int, float]:
    found = forecast.outcome
    if not isinstance(found, Interval):
        return 2, len(forecast.wanted) or math.inf
    is_rate = forecast.target.quantity is not None and forecast.target.quantity.kind is B
    if found.value is None:
        return 1, found.high - found.low
    error = max(found.high - found.value, found.value - found.low)
    return 0, error / (found.value or 1e-300) if is_rate else error


def _distance(first: Outcome, second: Outcome) -> float:
    """Return by how many of their joint errors two values differ, or 0 unless both are values."""
    if isinstance(first, str) or isinstance(second, str) or first.value is None or second.value is None:
        return 0.0
    low, high = (first, second) if first.value < second.value else (second, first)
    assert low.value is not None and high.value is not None
    error = math.hypot(low.high - low.value, high.value - high.low)
    return (high.value - low.value) / error if error else 0.0


def _lacking(analysis: Analysis, findings: Findings, quantity: Observed) -> Iterator[tuple[str, ...]]:
    """Yield, for each rule with the quantity, the other quantities in it that are not measured."""
    for test in findings.tests:
        channels = [i for i, _ in test.terms]
        if quantity.channel in channels and all(map(analysis.dataset.is_observable, channels)):
            unmeasured = [i for i in channels if not isinstance(findings.matched.found[i], Estimate)]
            yield _others_named(analysis, quantity, unmeasured)


def _others_named(analysis: Analysis, quantity: Observed, channels: list[int]) -> tuple[str, ...]:
    table = analysis.solver.table
    return tuple(Observed(quantity.kind, i).written(table) for i in channels if i != quantity.channel)


def _normal(quantity: Observed, value: float, error: float) -> Interval:
    def end(deviations: float) -> float:
        return min(max(value + deviations * error, quantity.kind.low), quantity.kind.high)

    interval = Interval(value, ((end(-1), end(1)),), end(-NINETY_FIVE), end(NINETY_FIVE))
    return marked_at_bound(interval, quantity.kind.low, quantity.kind.high)


def from_convex_bounds(analysis: Analysis, fitting: Fitting, quantity: Observed) -> Forecast | None:
    """Return the range that a breaking of the usual size allows, if that says anything."""
    found = fitting.ranges_of([quantity]).get(quantity)
    if not found or found.unconstrained or found.relative_to or found.high is None:
        return None
    interval = Interval(None, ((found.low, found.high),), -math.inf, math.inf)
    return _forecast(analysis, quantity, interval, Method.CONVEX_BOUNDS)
