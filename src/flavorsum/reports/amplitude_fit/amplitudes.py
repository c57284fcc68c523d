"""The fitted amplitudes, and the solutions side by side."""

import math
from collections.abc import Iterator, Sequence

from flavorsum.formats.document import Document, Fence, Inline, Table, Text, heading, paragraph, row
from flavorsum.formats.figures import rounded
from flavorsum.inference.amplitudes.moduli import FittedPolar
from flavorsum.inference.amplitudes.results import FoundMinimum, Results
from flavorsum.reports.amplitude_fit.labels import amplitude_label, meaning
from flavorsum.reports.answers import printed_unit, target_label, without_empty_columns
from flavorsum.reports.intervals import interval_text


def _phase(results: Results, every: list[FittedPolar], number: int) -> Inline:
    own = every[number]
    if own.reference == number:
        return "0, by choice"
    if not own.phase or own.reference is None:
        return "not fixed"
    text = interval_text(own.phase, unit="°")
    if len({x.reference for x in every} - {None}) == 1:
        return text
    reference = every[own.reference]
    return row(
        Text(f"{text} from "), amplitude_label(results.setting.model, reference.amplitude, reference.wave)
    )


def _amplitudes_caption(results: Results) -> str:
    model = results.setting.model
    caption = "They are CKM-free."
    if model.is_in_kev and model.forms.weights.is_given:
        caption += " A partial width is p/(8π M²) |f A|² for each wave, times that wave's weight."
    elif model.is_in_kev:
        caption += " A partial width is p/(8π M²) |f A|² for each wave, times p/GeV to the power 2L."
        if len(model.waves) > 1 and not model.forms.weights.are_separated:
            caption += " Beyond the lowest L, p is that of a typical channel."
    return caption


def amplitudes_section(results: Results) -> Document:
    every = results.amplitudes
    if not every:
        return []
    document: Document = [heading(2, "Amplitudes")]
    if not any(x.modulus for x in every):
        return [*document, paragraph("The data fix no single amplitude, only combinations of them.")]
    model = results.setting.model
    rows: list[tuple[Inline, ...]] = [
        (
            amplitude_label(model, x.amplitude, x.wave),
            interval_text(x.modulus) if x.modulus else "not fixed",
            _phase(results, every, number),
            meaning(x.amplitude),
        )
        for number, x in enumerate(every)
    ]
    header = ("Amplitude", f"Modulus ({'keV' if model.is_in_kev else 'any unit'})", "Phase", "Stands for")
    return [*document, paragraph(_amplitudes_caption(results)), without_empty_columns(header, rows)]


def _amplitude_rows(results: Results, solutions: Sequence[FoundMinimum]) -> Iterator[tuple[Inline, ...]]:
    for polar in results.polars:
        label = amplitude_label(results.setting.model, polar.amplitude, polar.wave)
        if polar.modulus:
            yield Fence(label, "|", "|"), *(rounded(x.values[polar.modulus], 3) for x in solutions)
        if polar.phase:
            yield row(Text("arg "), label), *(_degrees(x.values[polar.phase]) for x in solutions)


def _prediction_rows(results: Results, solutions: Sequence[FoundMinimum]) -> Iterator[tuple[Inline, ...]]:
    for target, probe in results.fixed:
        values = [x.values[probe] for x in solutions]
        is_angle = printed_unit(target) == "°"
        cells = [_degrees(x) if is_angle else _figure(x, probe.is_bounded) for x in values]
        yield target_label(results.setting.table, target), *cells


def solutions_section(results: Results) -> Document:
    """Return the best solutions side by side, if they are asked for."""
    if not results.options.solutions:
        return []
    found = results.solutions[: results.options.solutions]
    rows: list[tuple[Inline, ...]] = [("Δχ²", *(f"{x.delta_chi2:z,.2f}" for x in found))]
    rows += _amplitude_rows(results, found)
    first_prediction = len(rows)
    rows += _prediction_rows(results, found)
    header = ("Solution", *map(str, range(1, len(found) + 1)))
    fewer = f" The search found only {len(found)}." if len(found) < results.options.solutions else ""
    return [
        heading(2, "Solutions"),
        paragraph(f"Mirror images count as one solution.{fewer}"),
        Table(header, tuple(rows), frozenset({1, first_prediction})),
    ]


def _degrees(angle: float) -> str:
    return f"{math.degrees(angle):z.0f}°".replace("-", "−")


def _figure(value: float, is_of_order_one: bool) -> str:
    return rounded(round(value, 6) if is_of_order_one else value, 3) if math.isfinite(value) else ""
