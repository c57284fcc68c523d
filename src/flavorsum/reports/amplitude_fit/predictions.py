"""The predictions of a fit of amplitudes, beside whatever is measured of them."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from flavorsum.formats import formulas
from flavorsum.formats.document import Document, Inline, Math, Table, heading, paragraph
from flavorsum.formats.figures import needs_power
from flavorsum.inference.amplitudes.results import Results, in_section
from flavorsum.inference.answer import Answer, Section
from flavorsum.inference.search.probe import Interval
from flavorsum.model.quantity import BETA, GAMMA
from flavorsum.reports.answers import (
    PHASE_SHIFT,
    as_printed,
    beside,
    printed_unit,
    reason_text,
    target_label,
    without_empty_columns,
)
from flavorsum.reports.intervals import interval_text, wide_text

MAX_NAMED = 12
RANGES = "Where χ² is flat, or only limits bound a quantity, there is a range and no central value."


def _is_polarisation(results: Results, answer: Answer) -> bool:
    """Return whether it belongs in a baryon's table of β, γ and the phase shift."""
    target = answer.target
    is_wanted = target.quantity in results.asked or answer.known.use
    return target.kind in (BETA, GAMMA) and (target.is_phase_shift or not is_wanted)


class PredictionRow(NamedTuple):
    """The answers for one target: in the fit itself, and with random breaking if that has an interval."""

    own: Answer
    broken: Answer | None

    @property
    def quoted(self) -> Answer:
        """Return the answer that a reader should take."""
        return self.broken or self.own


def prediction_rows(results: Results, answers: list[Answer]) -> list[PredictionRow]:
    """Return the rows of the targets that have an interval in either fit."""
    broken = {x.target.name: x for x in results.broken.answers if x.interval} if results.broken else {}
    rows = (PredictionRow(x.as_quoted(), broken.get(x.target.name)) for x in answers)
    return [row for row in rows if row.quoted.interval]


def _cell(answer: Answer | None, write: Callable[[Interval, bool, str], str], scientific: bool) -> str:
    if not answer or not answer.interval:
        return ""
    return write(as_printed(answer.target, answer.interval), scientific, printed_unit(answer.target))


def _table(results: Results, rows: list[PredictionRow], is_wide: bool = False) -> Document:
    """Return the 68% intervals or, if it `is_wide`, the 95% ones. Without random breaking it has both."""
    fractions = (row.quoted.interval for row in rows if row.own.target.is_fraction)
    is_small = needs_power(*(x.high for x in fractions if x))
    write = wide_text if is_wide else interval_text
    lines: list[tuple[Inline, ...]] = []
    for row in rows:
        target = row.own.target
        scientific = is_small and target.is_fraction
        first = _cell(row.own, write, scientific)
        second = (
            _cell(row.broken, write, scientific) if results.broken else _cell(row.own, wide_text, scientific)
        )
        compared = "" if is_wide else beside(row.quoted, scientific)
        lines.append((target_label(row.own.table, target), first, second, compared))
    unbroken = "Your model" if results.setting.custom.user else "Symmetry limit"
    header = (unbroken, "With breaking") if results.broken else ("Fit", "95%")
    return [without_empty_columns(("Quantity", *header, "Compare"), lines)] if lines else []


def _tables(results: Results, rows: list[PredictionRow], is_wide: bool = False) -> Document:
    """Return one table for the branching fractions, and one for all else."""
    rates = [row for row in rows if row.own.target.is_fraction]
    others = [row for row in rows if not row.own.target.is_fraction]
    return _table(results, rates, is_wide) + _table(results, others, is_wide)


def _polarisations(answers: list[Answer]) -> Document:
    by_channel: dict[Math, list[str]] = defaultdict(lambda: ["", "", ""])
    for answer in answers:
        target = answer.target
        if target.quantity and answer.interval:
            channel = formulas.named_process(*target.quantity.names(answer.table))
            column = 2 if target.is_phase_shift else (BETA, GAMMA).index(target.quantity.kind)
            by_channel[channel][column] = _cell(answer.as_quoted(), interval_text, False)
    if not by_channel:
        return []
    header = ("Channel", formulas.symbol("beta"), formulas.symbol("gamma"), PHASE_SHIFT)
    return [
        heading(2, "The two waves"),
        paragraph("These are without random breaking. An empty cell is measured, or not fixed by the data."),
        Table(header, tuple((channel, *cells) for channel, cells in by_channel.items())),
    ]


def _without_values(answers: list[Answer], rows: list[PredictionRow]) -> Document:
    """Return one paragraph for each reason that some quantities are in no row."""
    shown = {row.own.target.name for row in rows}
    by_reason = defaultdict(list)
    for answer in answers:
        if answer.target.name not in shown:
            by_reason[reason_text(answer)].append(target_label(answer.table, answer.target))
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
        if answers := in_section(results.answers, section):
            rows = prediction_rows(results, answers)
            document += [heading(2, title), *_in_kev(results, section), *_table(results, rows)]
            document += _without_values(answers, rows)
    return document


def _has_bare_range(rows: list[PredictionRow]) -> bool:
    intervals = (answer.interval for row in rows for answer in row if answer)
    return any(x and x.value is None and not x.at_bound and x.low < x.high for x in intervals)


def predictions_section(results: Results) -> Document:
    """Return the predictions beside what is measured of them, the user's expressions first."""
    every = sorted(in_section(results.answers, Section.PREDICTIONS), key=lambda x: not x.target.formula)
    main = [x for x in every if not _is_polarisation(results, x)]
    rows = prediction_rows(results, main)
    document: Document = [heading(2, "Predictions")] if main else []
    document += _tables(results, rows)
    if _has_bare_range(rows):
        document.append(paragraph(RANGES))
    document += _without_values(main, rows)
    if results.broken and rows:
        document += [heading(2, "The same at 95%"), *_tables(results, rows, is_wide=True)]
    return document + _polarisations([x for x in every if _is_polarisation(results, x)])
