"""A survey as a table: text, CSV, JSON, or a page that sorts and filters."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from flavorsum.formats.document import Document, Table, counted, heading, paragraph
from flavorsum.formats.html import asset, write_page
from flavorsum.formats.json import stream
from flavorsum.formats.text import TextWriter
from flavorsum.model.system import SYMMETRIES
from flavorsum.reports.display import Display
from flavorsum.version import SURVEY_FORMAT, SURVEY_VERSION, __version__

SURVEY_FORMATS = ("text", "csv", "json", "html")
Row = Mapping[str, Any]


def _by_order(counts: Sequence[int | None] | None) -> str:
    """With letters in it, so that no spreadsheet takes it for a number or a date."""
    return " ".join(f"b{b}={n}" for b, n in enumerate(counts or ()) if n)


def _cells(row: Row, measured: bool) -> dict[str, str]:
    flags = ["vanishes in the symmetry limit"] * row.get("vanishes_in_limit", False)
    flags += ["not certified"] * (not row.get("certified", True)) + [row["error"]] * bool(row["error"])
    cells = {
        "Process": row["process"],
        "Operator": row.get("operator"),
        "Channels": row.get("channels"),
        "Rate rules": _by_order(row["rate_rule_counts"]),
        "Highest order": row.get("highest_order"),
        "Beyond squaring": _by_order(row.get("beyond_squaring")),
        "Closed": len(row["closed"]) if "closed" in row else None,
        "Surviving through": _by_order(row.get("surviving_through")),
    }
    if measured:
        cells["Measured"] = row.get("measured")
        cells["Testable through"] = _by_order(row.get("testable_through"))
        needed = row.get("needed") or []
        cells["Needed"] = len(needed) if row.get("needed") is not None else None
        cells["Needed channels"] = "; ".join(needed)
    return {
        name: "" if value is None else str(value)
        for name, value in (cells | {"Note": "; ".join(flags)}).items()
    }


def _table(settings: Row, rows: Sequence[Row]) -> list[tuple[str, ...]]:
    header = tuple(_cells({"process": "", "rate_rule_counts": None, "error": None}, settings["measured"]))
    return [header, *(tuple(_cells(row, settings["measured"]).values()) for row in rows)]


def survey_document(settings: Row, rows: Sequence[Row], display: Display) -> Document:
    header, *cells = _table(settings, rows if display.full else rows[: display.max_rows])
    kept = (
        ""
        if settings["min_order"] is None
        else f" Listed: {len(rows):,} with a rule through b = {settings['min_order']}."
    )
    document: Document = [
        heading(1, f"Survey of {SYMMETRIES[settings['symmetry']]} rate sum rules"),
        paragraph(
            f"Decays of {', '.join(settings['initial'])} to {' or '.join(map(str, settings['bodies']))} "
            f"particles: {counted(settings['surveyed'], 'system')} with an open channel, in "
            f"{counted(settings['structures'], 'structure')}.{kept}"
        ),
        paragraph(
            "Rate rules are counted as derive --integrated lists them. The columns that say 'through' "
            "count all rules through each order that need no closed, or no unmeasured, channel."
        ),
        Table(header, tuple(cells)),
    ]
    if len(cells) < len(rows):
        document.append(
            paragraph(
                f"… {counted(len(rows) - len(cells), 'row')} not shown. Use --full, or --output.", aside=True
            )
        )
    return document


def write_survey(settings: Row, rows: Sequence[Row], format: str, display: Display) -> str:
    if format == "json":
        head = {"format": SURVEY_FORMAT, "version": SURVEY_VERSION, "flavorsum": __version__}
        return "".join(stream(head | {"settings": settings, "systems": iter(rows)}))
    if format == "html":
        return write_page(survey_document(settings, rows, Display(full=True)), asset("table.js"))
    if format == "text":
        return TextWriter(display.width, display.ascii).write(survey_document(settings, rows, display))
    # ASCII reads the same in every spreadsheet, and an apostrophe keeps a cell from becoming a formula.
    buffer, plain = io.StringIO(), TextWriter(ascii=True).inline
    for cells in _table(settings, rows):
        csv.writer(buffer, lineterminator="\n").writerow(
            "'" * text.startswith(tuple("=+-@\t\r")) + text for text in map(plain, cells)
        )
    return buffer.getvalue()
