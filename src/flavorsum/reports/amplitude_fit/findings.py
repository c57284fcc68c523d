"""The first lines of a fit of amplitudes: how good it is, and what a reader must not miss."""

import math
from collections.abc import Iterable, Iterator

from flavorsum.dataset.datum import Role
from flavorsum.formats.document import counted
from flavorsum.formats.figures import rounded
from flavorsum.inference.amplitudes.broken import NO_SCALE
from flavorsum.inference.amplitudes.outcomes import ABOVE_ONE, Outcome
from flavorsum.inference.amplitudes.results import FoundMinimum, Results
from flavorsum.inference.amplitudes.targets import Target
from flavorsum.inference.search.minima import FEW_STARTS
from flavorsum.inference.search.probe import Interval
from flavorsum.reports.amplitude_fit.breaking import (
    NO_SECOND_TERM,
    coverage_sentences,
    second_term_sentence,
    size_text,
    some,
    unexplained_sentence,
)
from flavorsum.reports.amplitude_fit.intervals import own_piece
from flavorsum.reports.amplitude_fit.labels import is_fraction, unit_of
from flavorsum.reports.amplitude_fit.model import against_plain, cautions, chance_text
from flavorsum.reports.amplitude_fit.scans import scan_sentences
from flavorsum.reports.rows import disagreements

EXCLUDED = 3.0  # standard deviations
NEXT_MINIMA = 4
FAR_MINIMUM = 50
RIVAL = 4.0  # the Δχ² within which another solution must be named
ELSE = 1.5  # a value this many errors away is another prediction


def _quality(results: Results) -> str:
    chi2 = f"χ² = {results.fit.chi2:,.1f}"
    freedom = results.degrees_of_freedom
    count = len(results.terms(Role.MEASUREMENT))
    data = counted(count, "measurement")
    if freedom is None:
        return f"With a breaking of ε = {results.epsilon:g}, {chi2} for {data}. Such a fit has no p-value."
    if results.limits_counted:
        data += f" and {counted(results.limits_counted, 'limit')}"
    balance = f"{data} against {counted(count + results.limits_counted - freedom, 'real parameter')}"
    if not freedom:
        start = f"{chi2}, with no degree of freedom and so no p-value: {balance}."
        cause = (
            " It is above 0 because of a limit or a bound, or as amplitudes cannot reach every set of values."
        )
        return start + cause * (results.fit.chi2 >= 0.05)
    start = f"{chi2} for {counted(freedom, 'degree')} of freedom ({balance})"
    if results.pressed_bounds:
        return f"{start}. There is no p-value, as the fit is at your bound on {some(results.pressed_bounds)}."
    if results.significance is None:
        return f"{start}. There is no p-value, as the CKM-suppressed term is at its bound."
    return f"{start}: {chance_text(*results.significance)}."


def is_poor(results: Results) -> bool:
    from scipy.special import chdtrc

    # With breaking, χ² is at most that of the true amplitudes.
    freedom = len(results.terms(Role.MEASUREMENT)) if results.epsilon else results.degrees_of_freedom
    return bool(chdtrc(freedom or 1, results.fit.chi2) < math.erfc(EXCLUDED / math.sqrt(2)))


def _limited_predictions(results: Results) -> Iterator[tuple[str, float, float]]:
    """Yield the name, the value and the upper limit of each prediction that has a limit."""
    for target, outcome in results.outcomes:
        if isinstance(outcome, Interval) and (limit := results.known(target).limit):
            yield target.name, outcome.low if outcome.value is None else outcome.value, limit


def _exceeded(limits: list[tuple[str, float, float]]) -> Iterator[str]:
    """Yield a sentence if some values are above their limits, naming the worst first."""
    above = {name: (value, limit) for name, value, limit in limits if value > limit}
    worst = sorted(above.items(), key=lambda pair: pair[1][1] / pair[1][0])
    if worst:
        named = [f"{name} = {rounded(value)}, against {rounded(limit)}" for name, (value, limit) in worst]
        yield f"The fit is above {counted(len(worst), 'upper limit')}: {some(named)}."


def _limits(results: Results) -> Iterator[str]:
    fitted = [
        (x.datum.name, x.fitted, x.datum.limit.value) for x in results.terms(Role.LIMIT) if x.datum.limit
    ]
    if fitted:
        verb = "is" if len(fitted) == 1 else "are"
        rule = " A limit counts as a degree of freedom only if its term of χ² exceeds 1."
        yield f"{counted(len(fitted), 'upper limit')} {verb} fitted too.{'' if results.epsilon else rule}"
    yield from _exceeded([*fitted, *_limited_predictions(results)])
    if impossible := [target.name for target, outcome in results.outcomes if outcome == ABOVE_ONE]:
        yield f"The fit is impossible, as it makes a branching fraction larger than 1: {some(impossible)}."


def _has_split_interval(results: Results) -> bool:
    outcomes = [
        *(y for _, y in results.outcomes),
        *(y for x in results.amplitudes for y in (x.modulus, x.phase)),
    ]
    return any(isinstance(x, Interval) and len(x.pieces) > 1 for x in outcomes)


def _starts(results: Results) -> str:
    minima = results.fit.minima
    sentences = [f"{minima.starts_at_best} of {counted(len(minima.reached), 'start')} reached this χ²."]
    if minima.starts_at_best < FEW_STARTS:
        sentences.append("That is few, so a lower one may exist: raise --starts.")
    if others := [f"{x:,.1f}" for x in minima.levels[1 : 1 + NEXT_MINIMA] if x < minima.chi2 + FAR_MINIMUM]:
        sentences.append(
            f"The next {'minima are' if others[1:] else 'minimum is'} at χ² = {'; '.join(others)}."
        )
    if _has_split_interval(results):
        sentences.append("Several solutions are within Δχ² = 1, so some intervals have more than one piece.")
    return " ".join(sentences)


def _distance(target: Target, interval: Interval, solution: FoundMinimum) -> float:
    """Return by how many errors a solution's value of a quantity differs from the best one's."""
    if interval.value is None or not target.probe or interval.low == interval.high:
        return 0.0
    gap = solution.values[target.probe] - interval.value
    if target.probe.is_angle:
        gap = math.remainder(gap, math.tau)
    low, high = own_piece(interval, interval.value)
    side = high - interval.value if gap > 0 else interval.value - low
    return abs(gap) / max(side, 0.1 * (high - low), 1e-300)


def _figure(target: Target, value: float) -> str:
    return f"{math.degrees(value):z.0f}°".replace("-", "−") if unit_of(target) == "°" else rounded(value)


def _rival_sentence(rival: FoundMinimum, best: FoundMinimum, differing: list[tuple[Target, Interval]]) -> str:
    """Return a sentence on the prediction that differs most, a branching fraction if there is one."""
    rates = [pair for pair in differing if is_fraction(pair[0])]
    target, interval = max(rates or differing, key=lambda pair: _distance(pair[0], pair[1], rival))
    assert target.probe and interval.value is not None
    more = f", and {len(differing) - 1} more" if differing[1:] else ""
    return (
        f"Another solution, at Δχ² = {rival.chi2 - best.chi2:z.1f}, predicts something else: "
        f"{target.name} = {_figure(target, rival.values[target.probe])} in place of "
        f"{_figure(target, interval.value)}{more}. Quote the 95% intervals, or see --solutions."
    )


def _rivals(results: Results) -> Iterator[str]:
    """Yield a sentence if a solution that is almost as good predicts something else."""
    predictions = [(x, y) for x, y in results.outcomes if isinstance(y, Interval) and not x.is_phase_shift]
    best, *others = results.solutions
    if results.epsilon:
        return
    for solution in others:
        if solution.chi2 < best.chi2 + RIVAL:
            differing = [(x, y) for x, y in predictions if _distance(x, y, solution) > ELSE]
            if differing:
                yield _rival_sentence(solution, best, differing)
                return


def _mirror_phases(results: Results) -> Iterator[str]:
    """Yield a sentence on the other solution of each mixing phase that is free, as S has only its sine."""
    for name, phase, chi2 in results.mirror_phases:
        degrees = f"{math.degrees(phase):z.1f}°".replace("-", "−")
        yield (
            f"The data have a second solution for {name}, with the other sign of its cosine: {degrees}, at "
            f"χ² = {chi2:,.1f}. Other measurements must choose between the two."
        )


def _breaking(results: Results) -> Iterator[str]:
    if not (curve := results.curve):
        return
    unbroken = "Your model alone" if results.setting.custom.user else "The symmetry limit"
    limit = f"{unbroken} has χ² = {curve.chi2[0.0]:,.1f}."
    free = f"{curve.free_chi2:,.1f}"
    if curve.least is None:
        yield f"{limit} No breaking up to ε = 1 comes within 1 of the least χ² that we found, {free}."
    elif curve.least:
        start = f"From ε = {rounded(curve.least)} on"
        yield f"{limit} {start}, χ² is within 1 of the least that any breaking gave, {free}."
    else:
        yield f"{limit} The data need no breaking."


def _above_limits(results: Results, outcomes: Iterable[tuple[Target, Outcome]]) -> list[str]:
    """Return the name and the limit of each quantity whose whole interval is above that limit."""
    return [
        f"{target.name}, against {rounded(limit)}"
        for target, outcome in outcomes
        if isinstance(outcome, Interval) and (limit := results.known(target).limit) and outcome.low > limit
    ]


def _random_breaking(results: Results) -> Iterator[str]:
    if results.setting.model.has_only_photon and not results.setting.custom.user:
        yield f"Only the photon feeds this system, and no error here includes the breaking: {NO_SCALE}."
    broken = results.broken
    if results.questions.second_term and not (broken and broken.second_term):
        yield NO_SECOND_TERM.format(results.setting.table.system)
    if not broken:
        return
    yield f"With random breaking of {size_text(broken.breaking)}, χ² is {broken.fit.chi2:,.1f}."
    if broken.second_term:
        yield f"That fit has both weak terms, and all their data. {second_term_sentence(broken.second_term)}"
    yield from unexplained_sentence(broken)
    if above := _above_limits(results, broken.outcomes):
        yield f"With breaking too, the fit is above the limit on {some(above)}."
    if shown := [target for target, outcome in broken.outcomes if isinstance(outcome, Interval)]:
        if results.setting.custom.user:
            advice = "The errors of your model alone leave out any further breaking."
        else:
            advice = "Quote the predictions with breaking, as the limit's errors leave it out."
        yield " ".join([advice, *coverage_sentences(broken, shown)])


def findings(results: Results) -> list[str]:
    found = [
        *disagreements(results.setting.dataset),
        *cautions(results),
        _quality(results.settle()),
        *against_plain(results),
    ]
    if is_poor(results):
        found.append("The fit is poor, so its values may be off by far more than their intervals.")
    found += [
        *_limits(results),
        _starts(results),
        *_rivals(results),
        *_mirror_phases(results),
        *_breaking(results),
    ]
    if results.fit.solutions.has_mirror_images:
        found.append(
            "The data do not fix the common sign of the strong phases. One sign is chosen, and the solution "
            "with all of them reversed is as good."
        )
    if results.scan:
        found += scan_sentences(results.scan)
    return [*found, *_random_breaking(results)]
