"""The predictions of a fit of amplitudes, beside whatever is measured of them."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from flavorsum.dataset.replacements import value_of
from flavorsum.formats import formulas
from flavorsum.formats.document import Document, Inline, Math, Table, heading, paragraph
from flavorsum.formats.figures import needs_power, rounded, with_errors, with_unit
from flavorsum.inference.amplitudes.known import Known
from flavorsum.inference.amplitudes.outcomes import Outcome
from flavorsum.inference.amplitudes.results import Results, in_section
from flavorsum.inference.amplitudes.targets import Section, Target
from flavorsum.inference.search.probe import Interval
from flavorsum.model.inputs import central, error
from flavorsum.model.quantity import BETA, GAMMA
from flavorsum.reports.amplitude_fit.amplitudes import without_empty_columns
from flavorsum.reports.amplitude_fit.intervals import interval_text, wide_text
from flavorsum.reports.amplitude_fit.labels import PHASE_SHIFT, as_printed, is_fraction, target_label, unit_of

MAX_NAMED = 12
RANGES = "Where χ² is flat, or only limits bound a quantity, there is a range and no central value."


def beside(known: Known, target: Target, interval: Interval, scientific: bool) -> str:
    """Return what is measured of a predicted quantity, or its limit."""
    if known.estimate:
        value = value_of(known.estimate) * (180 / math.pi if unit_of(target) == "°" else 1)
        text = with_unit(with_errors(central(value), error(value), scientific=scientific), unit_of(target))
        return f"{known.state}: {text}"
    if known.limit:
        return f"limit {rounded(known.limit)}" + (", which it is above" if interval.low > known.limit else "")
    return ""


def _is_polarisation(results: Results, target: Target) -> bool:
    """Return whether it belongs in a baryon's table of β, γ and the phase shift."""
    if not target.quantity or target.quantity.kind not in (BETA, GAMMA):
        return False
    is_wanted = target.quantity in results.questions.asked or results.known(target).estimate
    return target.is_phase_shift or not is_wanted


class _PredictionRow(NamedTuple):
    """A target with its intervals: in the fit itself, and with random breaking. One of them may be None."""

    target: Target
    intervals: tuple[Interval | None, Interval | None]

    @property
    def widest(self) -> Interval:
        return next(x for x in reversed(self.intervals) if x)


def _rows(results: Results, outcomes: list[tuple[Target, Outcome]]) -> list[_PredictionRow]:
    broken = (
        {x.name: y for x, y in results.broken.outcomes if isinstance(y, Interval)} if results.broken else {}
    )
    rows = []
    for target, outcome in outcomes:
        own = outcome if isinstance(outcome, Interval) else None
        if own and results.epsilon:
            own = own._replace(value=None, at_bound=0)
        if own or target.name in broken:
            rows.append(_PredictionRow(target, (own, broken.get(target.name))))
    return rows


def _cells(row: _PredictionRow, write: Callable[[Interval, bool, str], str], scientific: bool) -> list[str]:
    target = row.target
    return [write(as_printed(target, x), scientific, unit_of(target)) if x else "" for x in row.intervals]


def _table(results: Results, rows: list[_PredictionRow], is_wide: bool = False) -> Document:
    """Return the 68% intervals or, if it `is_wide`, the 95% ones. Without random breaking it has both."""
    is_small = needs_power(*(row.widest.high for row in rows if is_fraction(row.target)))
    lines: list[tuple[Inline, ...]] = []
    for row in rows:
        scientific = is_small and is_fraction(row.target)
        cells = _cells(row, wide_text if is_wide else interval_text, scientific)
        if not results.broken:
            cells[1] = _cells(row, wide_text, scientific)[0]
        compared = "" if is_wide else beside(results.known(row.target), row.target, row.widest, scientific)
        lines.append((target_label(results.setting.table, row.target), *cells, compared))
    unbroken = "Your model" if results.setting.custom.user else "Symmetry limit"
    header = (unbroken, "With breaking") if results.broken else ("Fit", "95%")
    return [without_empty_columns(("Quantity", *header, "Compare"), lines)] if lines else []


def _tables(results: Results, rows: list[_PredictionRow], is_wide: bool = False) -> Document:
    """Return one table for the branching fractions, and one for all else."""
    rates = [row for row in rows if is_fraction(row.target)]
    others = [row for row in rows if not is_fraction(row.target)]
    return _table(results, rates, is_wide) + _table(results, others, is_wide)


def _polarisations(results: Results, outcomes: list[tuple[Target, Outcome]]) -> Document:
    by_channel: dict[Math, list[str]] = defaultdict(lambda: ["", "", ""])
    for target, outcome in outcomes:
        if target.quantity and isinstance(outcome, Interval):
            channel = formulas.named_process(*target.quantity.names(results.setting.table))
            column = 2 if target.is_phase_shift else (BETA, GAMMA).index(target.quantity.kind)
            shown = as_printed(
                target, outcome._replace(value=None, at_bound=0) if results.epsilon else outcome
            )
            by_channel[channel][column] = interval_text(shown, unit=unit_of(target))
    if not by_channel:
        return []
    header = ("Channel", formulas.symbol("beta"), formulas.symbol("gamma"), PHASE_SHIFT)
    return [
        heading(2, "The two waves"),
        paragraph("These are without random breaking. An empty cell is measured, or not fixed by the data."),
        Table(header, tuple((channel, *cells) for channel, cells in by_channel.items())),
    ]


def without_values(results: Results, outcomes: list[tuple[Target, Outcome]]) -> Document:
    """Return one paragraph for each reason that some quantities have no value."""
    by_reason = defaultdict(list)
    for target, outcome in outcomes:
        if isinstance(outcome, str):
            by_reason[outcome].append(target_label(results.setting.table, target))
    return [paragraph(f"No value, as {reason}: ", *listed(labels)) for reason, labels in by_reason.items()]


def listed(labels: list[Math]) -> list[Inline]:
    parts: list[Inline] = [part for label in labels[:MAX_NAMED] for part in ("; ", label)]
    return [*parts[1:], f"; and {len(labels) - MAX_NAMED} more." if len(labels) > MAX_NAMED else "."]


def _in_kev(results: Results, section: Section) -> Document:
    """Return a sentence on those of a section's quantities that have the unit of an amplitude."""
    model = results.setting.model
    own = [
        x for x in results.setting.custom.user.parameters if {x, f"Re {x}"} & set(model.amplitude_parameters)
    ]
    if not model.is_in_kev or (section is Section.PARAMETERS and not own):
        return []
    if section is Section.COMBINATIONS:
        return [paragraph("They are in keV.")]
    return [paragraph(f"A formula gives an amplitude in keV, whose size is set by {', '.join(own)}.")]


def parameters_section(results: Results) -> Document:
    """Return the parameters of a user's model, and the sums of its amplitudes that the data fix."""
    document: Document = []
    titles = {Section.COMBINATIONS: "Combinations that the data fix", Section.PARAMETERS: "Parameters"}
    for section, title in titles.items():
        if outcomes := in_section(results.outcomes, section):
            rows = _rows(results, outcomes)
            shown = {row.target.name for row in rows}
            document += [heading(2, title), *_in_kev(results, section), *_table(results, rows)]
            document += without_values(results, [pair for pair in outcomes if pair[0].name not in shown])
    return document


def _has_bare_range(rows: list[_PredictionRow]) -> bool:
    return any(
        x and x.value is None and not x.at_bound and x.low < x.high for row in rows for x in row.intervals
    )


def _main_predictions(results: Results, outcomes: list[tuple[Target, Outcome]]) -> Document:
    rows = _rows(results, outcomes)
    document: Document = [heading(2, "Predictions")] if outcomes else []
    document += _tables(results, rows)
    if _has_bare_range(rows):
        document.append(paragraph(RANGES))
    shown = {row.target.name for row in rows}
    document += without_values(results, [pair for pair in outcomes if pair[0].name not in shown])
    if results.broken and rows:
        document += [heading(2, "The same at 95%"), *_tables(results, rows, is_wide=True)]
    return document


def predictions_section(results: Results) -> Document:
    every = sorted(results.predictions, key=lambda pair: not pair[0].formula)
    main = [pair for pair in every if not _is_polarisation(results, pair[0])]
    polarisations = [pair for pair in every if _is_polarisation(results, pair[0])]
    return _main_predictions(results, main) + _polarisations(results, polarisations)
