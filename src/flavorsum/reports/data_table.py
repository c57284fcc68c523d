"""How a file of measurements is read: as a document, as JSON, and as our plain CSV."""

import csv
import io
from typing import Any

from flavorsum.core.measurement import Limit, Measurement
from flavorsum.core.quantity import CROSS_SECTION, UNIT_NAMES
from flavorsum.formats.document import Document, Table, counted, heading, paragraph
from flavorsum.formats.figures import rounded, with_unit
from flavorsum.inference.interval import Interval
from flavorsum.reading.tables.data import PlainDatum, PlainTable, Unread
from flavorsum.reports.answers import interval_text

UNITS = {**UNIT_NAMES, CROSS_SECTION: "pb"}


def _read(table: PlainTable) -> list[PlainDatum]:
    return [row for row in table.rows if isinstance(row, PlainDatum)]


def _unread(table: PlainTable) -> list[Unread]:
    return [row for row in table.rows if isinstance(row, Unread)]


def _level(limit: Limit) -> str:
    return f" ({100 * limit.level:g}% CL)" if limit.level else ""


def _shown(datum: PlainDatum) -> str:
    number = datum.number
    unit = UNITS.get(datum.measures, "")
    if isinstance(number, Limit):
        return f"< {with_unit(rounded(number.value, 3), unit)}{_level(number) or ' (90% CL, assumed)'}"
    ends = number.value - number.error_minus, number.value + number.error_plus
    interval = Interval(number.value, (ends,), *ends)
    return interval_text(interval, unit=f" {unit}" if unit else "")


def table_document(table: PlainTable) -> Document:
    """Return each datum, and then each row that gives none."""
    read = _read(table)
    document: Document = [heading(1, table.name), paragraph(f"It gives {counted(len(read), 'measurement')}.")]
    if read:
        document.append(
            Table(("Place", "Quantity", "Value"), tuple((x.place, x.quantity, _shown(x)) for x in read))
        )
    document += map(paragraph, table.remarks)
    titles = {True: "These stop a run whose system has them", False: "Not used"}
    for stops, title in titles.items():
        if rows := [row for row in _unread(table) if row.stops == stops]:
            document += [heading(2, title), *(paragraph(f"{row.place}: {row.reason}") for row in rows)]
    return document


def datum_data(datum: PlainDatum) -> dict[str, Any]:
    """Return one datum for JSON. It has a value with errors, or else a limit."""
    number = datum.number
    measured = number if isinstance(number, Measurement) else None
    limit = number if isinstance(number, Limit) else None
    return {
        "place": datum.place,
        "quantity": datum.quantity,
        "value": measured and measured.value,
        "error_plus": measured and measured.error_plus,
        "error_minus": measured and measured.error_minus,
        "limit": limit and limit.value,
        "confidence_level": limit and limit.level,
        "unit": UNITS.get(datum.measures, ""),
    }


def table_data(table: PlainTable) -> dict[str, Any]:
    """Return the same as the document, for JSON."""
    unread = [row._asdict() for row in _unread(table)]
    return {
        "file": table.name,
        "data": list(map(datum_data, _read(table))),
        "not_read": unread,
        "remarks": table.remarks,
    }


def table_csv(table: PlainTable) -> str:
    """Return the data as our plain CSV. A row that gives none becomes a line that starts with `ignore`."""
    has_units = any(x.measures in UNITS for x in _read(table))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["process", "value", "error_plus", "error_minus", *(["unit"] if has_units else [])])
    for datum in _read(table):
        # A spreadsheet would take a cell that starts with a sign for a formula of its own.
        quantity = f"({datum.quantity})" if datum.quantity.startswith(tuple("=+-@")) else datum.quantity
        unit = [UNITS.get(datum.measures, "1")] if has_units else []
        writer.writerow([quantity, *_figures(datum.number), *unit])
    writer.writerows(
        [f"ignore: {row.place} of {table.name} is not read. {row.reason}"] for row in _unread(table)
    )
    return text.getvalue()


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
