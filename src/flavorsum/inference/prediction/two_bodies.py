"""Predictions from the fit of amplitudes."""

from collections.abc import Iterator

from flavorsum.dataset.datum import Role
from flavorsum.inference.amplitudes import targets
from flavorsum.inference.amplitudes.broken import NO_SCALE
from flavorsum.inference.amplitudes.outcomes import NOT_FIXED, Outcome, without_value_at_bound
from flavorsum.inference.amplitudes.results import Results
from flavorsum.inference.amplitudes.targets import Target
from flavorsum.inference.prediction.forecast import Forecast, Method
from flavorsum.inference.search.probe import Interval
from flavorsum.inference.search.structure import Structure
from flavorsum.model.quantity import A_CP, B

ONE_PHASE = "only one weak phase feeds this decay here, so the fit could only give 0"
MOST_INFLUENCES = 3
MOST_WANTED = 20


def forecasts(results: Results) -> Iterator[Forecast]:
    """Yield what a fit says of each of its targets."""
    broken = results.broken
    if results.questions.breaking and not broken:
        table = results.setting.table
        for target in results.targets:
            yield Forecast(table, target, NO_SCALE, Method.RANDOM_BREAKING, results.known(target))
        return
    for target, outcome in broken.outcomes if broken else results.outcomes:
        yield _forecast(results, target, ONE_PHASE if _is_zero_asymmetry(target, outcome) else outcome)


def _forecast(results: Results, target: Target, outcome: Outcome) -> Forecast:
    broken = results.broken
    outcome = without_value_at_bound(outcome)
    if results.epsilon and isinstance(outcome, Interval):
        outcome = outcome._replace(value=None, at_bound=0)
    has_value = isinstance(outcome, Interval) and outcome.value is not None and outcome.low < outcome.high
    influences = broken.influences(target) if broken and target.probe and has_value else []
    return Forecast(
        results.setting.table,
        target,
        outcome,
        _method(results),
        results.known(target),
        tuple(datum.name for datum in influences[:MOST_INFLUENCES]),
        _wanted(results, target) if _lacks_data(target, outcome) else (),
        broken,
        broken.epsilon if broken else results.epsilon,
        has_model=bool(results.setting.custom.user),
        second_term=broken.second_term if broken else None,
    )


def _method(results: Results) -> Method:
    if results.broken:
        return Method.RANDOM_BREAKING
    if results.epsilon:
        return Method.BOUNDED_BREAKING
    return Method.MODEL if results.setting.custom.user else Method.SYMMETRY_LIMIT


def _lacks_data(target: Target, outcome: Outcome) -> bool:
    """Return whether more measurements could give a target the value that it lacks."""
    is_flat = outcome == NOT_FIXED or bool(target.probe and target.probe.is_flat)
    return is_flat and target.reference is None and outcome != ONE_PHASE


def _is_zero_asymmetry(target: Target, outcome: Outcome) -> bool:
    is_zero = isinstance(outcome, Interval) and outcome.is_zero
    return is_zero and target.quantity is not None and target.quantity.kind is A_CP


def _wanted(results: Results, target: Target) -> tuple[str, ...]:
    """Return a few other quantities whose measurement would fix a target, or nothing if there are none."""
    setting = results.setting
    own = targets.of_quantity(setting, target.quantity).probe if target.quantity else None
    if not own or not target.quantity:
        return ()
    others = list(_measurable(results, target.quantity.channel))
    others.sort(key=lambda x: x.quantity is not None and x.quantity.kind is not B)
    chosen = Structure(setting.likelihood()).would_fix(own, [x.probe for x in others if x.probe], MOST_WANTED)
    return tuple(others[place].name for place in chosen)


def _measurable(results: Results, excluded_channel: int) -> Iterator[Target]:
    """Yield the quantities of the other channels that the fit has no measurement of."""
    used = {x for datum in results.symmetric.terms if datum.role is Role.MEASUREMENT for x in datum.gives}
    for target in targets.unmeasured(results.setting, []):
        quantity = target.quantity
        if not target.probe or not quantity or target.is_phase_shift:
            continue
        if quantity.channel != excluded_channel and quantity not in used:
            yield target
