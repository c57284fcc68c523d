"""How a file of measurements is read: as a document, as JSON, as our plain CSV, and as a draft."""

import csv
import io
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from flavorsum.core.measurement import Limit, Measurement
from flavorsum.core.quantity import CROSS_SECTION, UNIT_NAMES
from flavorsum.dataset.review import Reviewed
from flavorsum.formats.document import Document, counted, heading, paragraph
from flavorsum.formats.figures import rounded, with_errors, with_unit
from flavorsum.formats.files import csv_text
from flavorsum.inference.interval import Interval
from flavorsum.reading.tables.data import CHECK, DRAFT_COLUMNS, OK, SKIP
from flavorsum.reading.tables.draft import Draft, DraftRow
from flavorsum.reports.answers import interval_text, some, without_empty_columns
from flavorsum.reports.measurements import credit

UNITS = {**UNIT_NAMES, CROSS_SECTION: "pb"}
CAPTION = 60  # characters in the list of tables


def _read(rows: Sequence[Reviewed]) -> list[Reviewed]:
    return [x for x in rows if x.row.is_read]


def unread(rows: Sequence[Reviewed]) -> Iterator[tuple[DraftRow, str]]:
    """Yield each row that a run would not take, with all the reasons."""
    for row in (x.row for x in rows if not x.row.is_read):
        reasons = filter(None, (row.unused, *row.refusals, row.skipped))
        yield row, " ".join(text[0].upper() + text[1:] for text in dict.fromkeys(reasons))


def _stops(row: DraftRow) -> bool:
    return bool(row.refusals) and not row.unused and not row.is_guess


def _level(limit: Limit) -> str:
    return f" ({100 * limit.level:g}% CL)" if limit.level else ""


def _shown(row: DraftRow) -> str:
    number = row.number
    assert number
    unit = UNITS.get(row.measures, "")
    if isinstance(number, Limit):
        return f"< {with_unit(rounded(number.value, 3), unit)}{_level(number) or ' (90% CL, assumed)'}"
    ends = number.value - number.error_minus, number.value + number.error_plus
    interval = Interval(number.value, (ends,), *ends)
    return interval_text(interval, unit=f" {unit}" if unit else "")


def _beside(reviewed: Reviewed) -> tuple[str, str]:
    """Return the PDG's value and its distance from a row."""
    row, listed, limit = reviewed
    if not listed:
        return f"< {rounded(limit.value)}" if limit else "", ""
    value = with_unit(with_errors(listed.pdg_value, listed.pdg_error), UNITS.get(row.measures, ""))
    return value, "" if listed.sigma is None else f"{listed.sigma:.1f} σ"


def _by_cause(title: str, causes: Iterator[tuple[str, str]]) -> Document:
    """Return a section that has each cause once, after the places that have it."""
    places = defaultdict(list)
    for place, cause in causes:
        places[cause].append(place)
    lines = [paragraph(f"{some(own)}: {cause}") for cause, own in places.items()]
    return [heading(2, title), *lines] if lines else []


def _tables(draft: Draft) -> Document:
    rows = tuple(
        (
            str(n),
            x.place,
            str(x.rows),
            x.caption[:CAPTION] + "…" * bool(x.caption[CAPTION:]),
            " | ".join(x.headings),
        )
        for n, x in enumerate(draft.tables, 1)
    )
    columns = ("Table", "Place", "Rows", "Caption", "Headings")
    listed: Document = [
        paragraph("It has these tables, of which --table chooses one."),
        without_empty_columns(columns, list(rows)),
    ]
    return listed if len(rows) > 1 else []


def table_document(draft: Draft, rows: Sequence[Reviewed], written: str | None) -> Document:
    """Return each datum beside the PDG's, and then all doubts. A draft may have been `written` to a file."""
    read = _read(rows)
    document: Document = [heading(1, draft.name), paragraph(f"It gives {counted(len(read), 'measurement')}.")]
    if written:
        counts = Counter(x.row.status for x in rows)
        statuses = ", ".join(f"{counts[status]:,} at {status}" for status in (OK, CHECK, SKIP))
        advice = " Mend each row at check, and set it to ok or skip." * bool(counts[CHECK])
        document.append(
            paragraph(f"The draft {written} has {counted(len(rows), 'row')}: {statuses}.{advice}")
        )
    document += _tables(draft)
    if read:
        cells = [(x.row.place, x.row.quantity, _shown(x.row), *_beside(x)) for x in read]
        document.append(without_empty_columns(("Place", "Quantity", "Value", "PDG", "Apart"), list(cells)))
    document += map(paragraph, [*draft.remarks, *draft.left_out])
    document += _by_cause("Doubts", ((x.row.place, doubt) for x in read for doubt in x.row.doubts))
    for stops, title in ((True, "These stop a run whose system has them"), (False, "Not used")):
        document += _by_cause(title, ((row.place, why) for row, why in unread(rows) if _stops(row) == stops))
    return [*document, *map(paragraph, credit(any(x.listed or x.limit for x in read), []))]


def datum_data(reviewed: Reviewed) -> dict[str, Any]:
    """Return one datum for JSON. It has a value with errors, or else a limit."""
    row, listed, _ = reviewed
    measured = row.number if isinstance(row.number, Measurement) else None
    limit = row.number if isinstance(row.number, Limit) else None
    return {
        "place": row.place,
        "quantity": row.quantity,
        "value": measured and measured.value,
        "error_plus": measured and measured.error_plus,
        "error_minus": measured and measured.error_minus,
        "limit": limit and limit.value,
        "confidence_level": limit and limit.level,
        "unit": UNITS.get(row.measures, ""),
        "pdg_value": listed and listed.pdg_value,
        "pdg_error": listed and listed.pdg_error,
        "sigma": listed and listed.sigma,
        "doubts": row.doubts,
    }


def table_data(draft: Draft, rows: Sequence[Reviewed]) -> dict[str, Any]:
    """Return the same as the document, for JSON."""
    return {
        "file": draft.name,
        "data": list(map(datum_data, _read(rows))),
        "not_read": [
            {"place": row.place, "label": row.quantity, "reason": why, "stops": _stops(row)}
            for row, why in unread(rows)
        ],
        "remarks": [*draft.remarks, *draft.left_out],
        "tables": [table._asdict() for table in draft.tables],
    }


def table_csv(draft: Draft, rows: Sequence[Reviewed]) -> str:
    """Return the data as our plain CSV. Each doubt, and each row that gives none, is a line with `ignore`."""
    read = [x.row for x in _read(rows)]
    has_units = any(row.measures in UNITS for row in read)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["process", "value", "error_plus", "error_minus", *(["unit"] if has_units else [])])
    for row in read:
        assert row.number
        unit = [UNITS.get(row.measures, "1")] if has_units else []
        writer.writerow([_as_text(row.quantity), *_figures(row.number), *unit])
    writer.writerows(
        [f"ignore: {x.place} of {draft.name} has a doubt. {' '.join(x.doubts)}"] for x in read if x.doubts
    )
    writer.writerows([f"ignore: {row.place} of {draft.name} is not read. {why}"] for row, why in unread(rows))
    return text.getvalue()


def _as_text(quantity: str) -> str:
    """Return a quantity that a spreadsheet does not take for a formula of its own."""
    return f"({quantity})" if quantity.startswith(tuple("=+-@")) else quantity


def _figures(number: Measurement | Limit) -> list[str]:
    if isinstance(number, Limit):
        return [f"< {number.value:.12g}{_level(number)}", "", ""]
    # With a power of ten in each, the error of a tiny value is never taken for a mistake.
    figures = number.value, number.error_plus, number.error_minus
    is_tiny = any("e" in f"{x:.12g}" for x in figures)
    return [_scientific(x) if is_tiny else f"{x:.12g}" for x in figures]


def _scientific(value: float) -> str:
    digits, _, power = f"{value:.11e}".partition("e")
    return f"{digits.rstrip('0').rstrip('.')}e{int(power)}"


def draft_csv(draft: Draft, rows: Sequence[Reviewed]) -> str:
    """Return the draft. A part of the file that gives no row has one that says so."""
    cells = [
        (x.status, x.quantity, _in_one_cell(x), " ".join(x.causes), x.raw_process, x.raw_value, x.place)
        for x, *_ in rows
    ]
    return csv_text(
        [DRAFT_COLUMNS, *cells, *((SKIP, "", "", x, "", "", "") for x in draft.left_out)], ascii=False
    )


def _in_one_cell(row: DraftRow) -> str:
    """Return our reading of a number with its unit or, if we have none, its text with the table's unit."""
    number = row.number
    if not number:
        unit = str(row.scale._replace(power=None))
        power = f"e-{abs(row.scale.power)}" if row.scale.power else ""
        return f"({row.raw_value}){power} {unit}".rstrip() if row.scale else row.raw_value
    unit = f" {UNITS[row.measures]}" if row.measures in UNITS else ""
    if isinstance(number, Limit):
        return f"< {number.value:.12g}{unit}{_level(number)}"
    size = max(abs(number.value), number.error_plus, number.error_minus)
    exponent = math.floor(math.log10(size)) if size and not 0.01 <= size < 1e5 else 0
    value, plus, minus = (
        np.format_float_positional(x / 10**exponent, 10, fractional=False, trim="-")
        for x in (number.value, number.error_plus, number.error_minus)
    )
    errors = f"+- {plus}" if plus == minus else f"+{plus} -{minus}"
    return f"({value} {errors}){f'e{exponent}' if exponent else ''}{unit}"
