"""The first lines of a fit of amplitudes: how good it is, and what a reader must not miss."""

import math
from collections.abc import Iterator

from flavorsum.core.reasons import Obstacle
from flavorsum.core.system import System
from flavorsum.core.user_model import GAMMA_ANGLE, PENGUIN_RATIO, Statement
from flavorsum.dataset.datum import Role
from flavorsum.formats.document import Document, Inline, counted, heading, paragraph
from flavorsum.formats.figures import rounded
from flavorsum.hadrons.topologies import mark_words
from flavorsum.inference.answer import Target
from flavorsum.inference.fit.results import FitResults
from flavorsum.inference.fit.scans import ParameterScan
from flavorsum.inference.search.minima import FEW_STARTS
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
    unsure_sentence,
    without_empty_columns,
)
from flavorsum.reports.measurements import disagreements
from flavorsum.reports.reasons import WORDS

# What is said about a user's model: against the plain fit, against the symmetry, and line by line.

BUILT_IN = {
    PENGUIN_RATIO: "the ratio of the electroweak penguins to the tree",
    "phi_d": "the mixing phase of the B0",
    "phi_s": "the mixing phase of the Bs",
    GAMMA_ANGLE: "the angle of the unitarity triangle",
}


def chance_text(chance: float, sigma: float) -> str:
    """Return a p-value with its number of standard deviations."""
    p_value = f"p = {rounded(chance)}" if chance > 1e-300 else "p is below 10⁻³⁰⁰"
    return f"{p_value}, or {sigma:.1f} σ"


def against_plain(results: FitResults) -> Iterator[str]:
    """Yield by how much the model improves on the plain fit, if it contains that."""
    if not (found := results.against_plain):
        return
    weights = " with these weights" if results.setting.custom.user.weights else ""
    start = f"The plain fit{weights} has χ² = {found.chi2:,.1f}."
    gain = f"Δχ² = {found.delta_chi2:,.1f} with {counted(found.parameters, 'more real parameter')}"
    if found.significance:
        yield f"{start} The model gains {gain}: {chance_text(*found.significance)}."
    elif found.parameters > 0:
        yield f"{start} The model gains {gain}. That has no p-value, as one of the fits is at a bound."
    else:
        yield f"{start} The model has no further parameter that the data fix."


def _meaning(statement: Statement, system: System) -> str:
    if statement.table == "parameters":
        angles = dict.fromkeys(system.angles, "a mixing angle") | {system.eta_angle: "the η–η′ mixing angle"}
        return angles.get(statement.key) or BUILT_IN.get(statement.key, "")
    diagram = statement.subject.diagram if statement.subject else None
    return mark_words(system, diagram) if diagram else ""


def model_section(results: FitResults) -> Document:
    """Return the model as it was read."""
    user = results.setting.custom.user
    if not user:
        return []
    system = results.setting.table.system
    rows: list[tuple[Inline, ...]] = [(x.table, x.key, x.text, _meaning(x, system)) for x in user.statements]
    document: Document = [heading(2, "The model")]
    if user.frees_first_order:
        document.append(paragraph("Every amplitude of first order in the breaking is free."))
    if user.weights:
        document.append(
            paragraph("In a weight, m1 is the baryon's mass, or else that of the higher spin, in GeV.")
        )
    return (
        [*document, without_empty_columns(("Table", "Key", "Value", "Meaning"), rows)] if rows else document
    )


# The first lines of a fit of amplitudes: how good it is, and what a reader must not miss.

NEXT_MINIMA = 4
FAR_MINIMUM = 50


def _quality(results: FitResults) -> str:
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


def _limits(results: FitResults) -> Iterator[str]:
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


def _has_split_interval(results: FitResults) -> bool:
    of_amplitudes = (y for x in results.amplitudes for y in (x.modulus, x.phase))
    return any(x and len(x.pieces) > 1 for x in (*(x.interval for x in results.answers), *of_amplitudes))


def _starts(results: FitResults) -> str:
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


def _rivals(results: FitResults) -> Iterator[str]:
    """Yield a sentence if a solution that is almost as good predicts something else."""
    if rival := results.rival:
        target = rival.answer.target
        more = f", and {rival.more} more" if rival.more else ""
        yield (
            f"Another solution, at Δχ² = {rival.delta_chi2:z.1f}, predicts something else: {target.name} = "
            f"{_figure(target, rival.value)} in place of {_figure(target, rival.answer.value or 0.0)}{more}. "
            "Quote the 95% intervals, or see --solutions."
        )


def _mirror_phases(results: FitResults) -> Iterator[str]:
    """Yield a sentence on the other solution of each mixing phase that is free, as S has only its sine."""
    for name, phase, chi2 in results.mirror_phases:
        degrees = f"{math.degrees(phase):z.1f}°".replace("-", "−")
        yield (
            f"The data have a second solution for {name}, with the other sign of its cosine: {degrees}, at "
            f"χ² = {chi2:,.1f}. Other measurements must choose between the two."
        )


def _breaking(results: FitResults) -> Iterator[str]:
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


def _random_breaking(results: FitResults) -> Iterator[str]:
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


def findings(results: FitResults) -> list[str]:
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
    answers = [*results.answers, *(results.broken.answers if results.broken else ())]
    intervals = [x.interval for x in answers] + [
        x for one in results.amplitudes for x in (one.modulus, one.phase)
    ]
    intervals += results.scan.intervals if isinstance(results.scan, ParameterScan) else []
    return [*found, *_random_breaking(results), *unsure_sentence(intervals)]
