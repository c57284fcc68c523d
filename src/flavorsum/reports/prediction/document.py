"""Predictions as a few lines for each, and as one table for a paper."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from flavorsum.dataset.replacements import value_of
from flavorsum.formats.document import Document, Inline, heading, paragraph
from flavorsum.formats.figures import needs_power, rounded
from flavorsum.inference.amplitudes.outcomes import NOT_FIXED
from flavorsum.inference.prediction.forecast import Forecast, Method
from flavorsum.inference.search.probe import Interval
from flavorsum.model.inputs import central, error
from flavorsum.model.system import SYMMETRIES
from flavorsum.reports.amplitude_fit.amplitudes import without_empty_columns
from flavorsum.reports.amplitude_fit.breaking import (
    coverage_sentences,
    second_term_sentence,
    size_text,
    some,
    unexplained_sentence,
)
from flavorsum.reports.amplitude_fit.intervals import interval_text, wide_text
from flavorsum.reports.amplitude_fit.labels import as_printed, is_fraction, target_label, unit_of
from flavorsum.reports.amplitude_fit.predictions import beside
from flavorsum.reports.assumptions import assumed
from flavorsum.reports.measurements import credit

COLUMNS = ("Quantity", "Prediction (68%)", "95%", "Allowed range", "Compare")


def method_text(forecast: Forecast) -> str:
    """Return how a prediction was made, and what its error means."""
    system = forecast.table.system
    symmetry = "; ".join(
        filter(None, (SYMMETRIES.get(system.symmetry or "", "the symmetry"), assumed(system)))
    )
    if forecast.has_model:
        symmetry += " in your model"
    size = f"ε = {rounded(forecast.epsilon)}"
    if forecast.broken:
        breaking = size_text(forecast.broken.breaking)
        return f"A fit of {system} under {symmetry} with random breaking of {breaking}."
    return {
        Method.SYMMETRY_LIMIT: f"A fit of {system} in the limit of exact {symmetry}. Its errors leave out "
        "the breaking, and are often several times too small.",
        Method.MODEL: f"A fit of {system} under {symmetry}. Its errors leave out any further breaking.",
        Method.BOUNDED_BREAKING: f"A fit of {system} under {symmetry}, with any breaking up to {size}. Its "
        "intervals are ranges, and no probabilities.",
        Method.SUM_RULE: f"The sum rules of {symmetry} for {system}. The error adds that of the data and the "
        f"breaking that is expected for {size}. That part is an estimate, whose coverage is not tested.",
        Method.CONVEX_BOUNDS: f"The bounds of {symmetry} for {system}. The range holds for any strong phases "
        f"and any breaking up to {size}, with the data within Δχ² = 1. It is no probability.",
        Method.NATURAL_SIZE: "The natural size of the second weak term alone, with the leading amplitude "
        "unknown. The coverage of that error is not tested.",
    }[forecast.method]


def assumptions(forecast: Forecast) -> list[str]:
    """Return a sentence on each thing that a number assumes beyond its symmetry."""
    if not forecast.second_term:
        return []
    sentence = second_term_sentence(forecast.second_term)
    return [f"{sentence} A range is widened by twice its effect." if forecast.is_range else sentence]


def _rival_sentences(forecast: Forecast) -> Iterator[str]:
    for rival in forecast.rivals:
        assert isinstance(rival.outcome, Interval)
        symmetry = SYMMETRIES[rival.table.system.symmetry or "U"]
        rule = f"A rule of {symmetry}" if rival.method is Method.SUM_RULE else "The natural size"
        value = interval_text(rival.outcome, is_fraction(rival.target))
        yield f"{rule} disagrees, with {forecast.target.name} = {value}. One of the two errors is too small."


def wanted_text(forecast: Forecast) -> str:
    """Return which measurement would fix a quantity that has no value, or nothing."""
    if not forecast.wanted:
        return (
            "We found no small set of further measurements that would fix it."
            if forecast.outcome == NOT_FIXED
            else ""
        )
    if len(forecast.wanted) == 1:
        return f"A measurement of {forecast.wanted[0]} would fix it."
    return f"These measurements together would fix it: {some(list(forecast.wanted))}."


def _row(forecast: Forecast, interval: Interval) -> tuple[Inline, ...]:
    target = forecast.target
    shown = as_printed(target, interval._replace(value=None) if forecast.is_range else interval)
    scientific = is_fraction(target) and needs_power(interval.high if interval.high < 1 else interval.low)
    narrow = interval_text(shown, scientific, unit_of(target))
    wide = wide_text(shown, scientific, unit_of(target))
    columns = ("", "", narrow) if forecast.is_range else (narrow, wide, "")
    return (
        target_label(forecast.table, target),
        *columns,
        beside(forecast.known, target, interval, scientific),
    )


def _is_missed(forecast: Forecast) -> bool:
    """Return whether the measurement is over two of its errors outside the 95% interval."""
    interval = forecast.outcome
    if not forecast.known.is_left_out or not forecast.known.estimate or not isinstance(interval, Interval):
        return False
    measured = value_of(forecast.known.estimate)
    gap = max(interval.low95 - central(measured), central(measured) - interval.high95)
    is_angle = bool(forecast.target.probe and forecast.target.probe.is_angle)
    return gap > 2 * error(measured) and not is_angle


def _remarks(forecast: Forecast) -> Iterator[str]:
    if isinstance(forecast.outcome, str):
        yield f" has no value, as {forecast.outcome}."
    elif forecast.outcome.at_bound:
        yield " has only a limit, as it fits best at its physical bound."
    elif forecast.outcome.value is None and not forecast.is_range:
        yield " has only a range, as no value in it fits best."
    elif forecast.rests_on:
        yield f" rests most on {some(list(forecast.rests_on))}."
    if wanted := wanted_text(forecast):
        yield f" {wanted}"


def _each_once(forecasts: Sequence[Forecast], sentences: Callable[[Forecast], list[str]]) -> list[str]:
    """Return each sentence once, after the quantities that it is for unless it is for all."""
    names = defaultdict[str, list[str]](list)
    for forecast in forecasts:
        for text in sentences(forecast):
            names[text].append(forecast.target.name)
    return [f"For {some(own)}: {text}" if len(own) < len(forecasts) else text for text, own in names.items()]


def _breaking_notes(forecasts: Sequence[Forecast]) -> Iterator[str]:
    valued = [x for x in forecasts if isinstance(x.outcome, Interval) and x.outcome.value is not None]
    for broken in dict.fromkeys(x.broken for x in valued if x.broken):
        yield from coverage_sentences(broken, (x.target for x in valued if x.broken is broken))
    for x in forecasts:
        if x.broken:
            yield from unexplained_sentence(x.broken)


def notes(forecasts: Sequence[Forecast]) -> list[str]:
    """Return the cautions and the methods, each once."""
    found = [
        f"The 95% interval of {x.target.name} misses its measurement." for x in forecasts if _is_missed(x)
    ]
    found += [text for forecast in forecasts for text in (*_rival_sentences(forecast), *forecast.cautions)]
    with_values = [x for x in forecasts if isinstance(x.outcome, Interval)]
    found += [*_each_once(with_values, lambda x: [method_text(x)]), *_each_once(with_values, assumptions)]
    return list(dict.fromkeys([*found, *_breaking_notes(with_values)]))


def prediction_document(forecasts: Sequence[Forecast], row_notes: Sequence[str], cites_pdg: bool) -> Document:
    rows = [_row(x, x.outcome) for x in forecasts if isinstance(x.outcome, Interval)]
    document: Document = [heading(1, "Predictions"), *map(paragraph, row_notes)]
    if rows:
        document.append(without_empty_columns(COLUMNS, rows))
    for forecast in forecasts:
        if remarks := list(_remarks(forecast)):
            document.append(paragraph(target_label(forecast.table, forecast.target), *remarks))
    document += map(paragraph, notes(forecasts))
    return [*document, *map(paragraph, credit(cites_pdg, []))]
