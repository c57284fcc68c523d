"""The first lines of a fit of amplitudes: how good it is, and what a reader must not miss."""

import math
from collections.abc import Iterator

from flavorsum.dataset.datum import Role
from flavorsum.formats.document import counted
from flavorsum.formats.figures import rounded
from flavorsum.inference.amplitudes.results import Results
from flavorsum.inference.answer import Target
from flavorsum.inference.search.minima import FEW_STARTS
from flavorsum.model.causes import Obstacle
from flavorsum.reports.amplitude_fit.model import against_plain, chance_text
from flavorsum.reports.amplitude_fit.scans import scan_sentences
from flavorsum.reports.answers import (
    NO_SECOND_TERM,
    coverage_sentences,
    model_sentences,
    printed_unit,
    second_term_sentence,
    size_text,
    some,
    unexplained_sentence,
)
from flavorsum.reports.reasons import WORDS
from flavorsum.reports.rows import disagreements

NEXT_MINIMA = 4
FAR_MINIMUM = 50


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


def _limits(results: Results) -> Iterator[str]:
    if count := len(results.terms(Role.LIMIT)):
        verb = "is" if count == 1 else "are"
        rule = " A limit counts as a degree of freedom only if its term of χ² exceeds 1."
        yield f"{counted(count, 'upper limit')} {verb} fitted too.{'' if results.epsilon else rule}"
    if above := results.exceeded_limits:
        named = [
            f"{name} = {rounded(value)}, against {rounded(limit)}" for name, (value, limit) in above.items()
        ]
        yield f"The fit is above {counted(len(above), 'upper limit')}: {some(named)}."
    if impossible := [x.target.name for x in results.answers if x.reason is Obstacle.ABOVE_ONE]:
        yield f"The fit is impossible, as it makes a branching fraction larger than 1: {some(impossible)}."


def _has_split_interval(results: Results) -> bool:
    of_amplitudes = (y for x in results.amplitudes for y in (x.modulus, x.phase))
    return any(x and len(x.pieces) > 1 for x in (*(x.interval for x in results.answers), *of_amplitudes))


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


def _figure(target: Target, value: float) -> str:
    return f"{math.degrees(value):z.0f}°".replace("-", "−") if printed_unit(target) == "°" else rounded(value)


def _rivals(results: Results) -> Iterator[str]:
    """Yield a sentence if a solution that is almost as good predicts something else."""
    if rival := results.rival:
        target = rival.answer.target
        more = f", and {rival.more} more" if rival.more else ""
        yield (
            f"Another solution, at Δχ² = {rival.delta_chi2:z.1f}, predicts something else: {target.name} = "
            f"{_figure(target, rival.value)} in place of {_figure(target, rival.answer.value or 0.0)}{more}. "
            "Quote the 95% intervals, or see --solutions."
        )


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


def _random_breaking(results: Results) -> Iterator[str]:
    if results.setting.model.has_only_photon and not results.setting.custom.user:
        cause = WORDS[Obstacle.NO_SCALE]
        yield f"Only the photon feeds this system, and no error here includes the breaking: {cause}."
    broken = results.broken
    if results.options.second_term and not (broken and broken.second_term):
        yield NO_SECOND_TERM.format(results.setting.table.system)
    if not broken:
        return
    yield f"With random breaking of {size_text(broken.breaking)}, χ² is {broken.fit.chi2:,.1f}."
    if broken.second_term:
        yield f"That fit has both weak terms, and all their data. {second_term_sentence(broken.second_term)}"
    yield from unexplained_sentence(broken.unexplained)
    if above := [
        f"{x.target.name}, against {rounded(x.known.limit or 0)}" for x in broken.answers if x.is_above_limit
    ]:
        yield f"With breaking too, the fit is above the limit on {some(above)}."
    if shown := [x for x in broken.answers if x.interval]:
        if results.setting.custom.user:
            advice = "The errors of your model alone leave out any further breaking."
        else:
            advice = "Quote the predictions with breaking, as the limit's errors leave it out."
        yield " ".join([advice, *coverage_sentences(shown)])


def findings(results: Results) -> list[str]:
    found = [
        *disagreements(results.account),
        *model_sentences(results.doubts, results.setting.table.system),
        _quality(results),
        *against_plain(results),
    ]
    if results.is_poor:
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
