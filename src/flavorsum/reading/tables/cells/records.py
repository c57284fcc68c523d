"""Measurements that are given in Python, as a list of dictionaries or as a data frame."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, Protocol

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.reading.tables.structure import MAX_ROWS, Sheet, SheetRow


class DataFrame(Protocol):
    """A table of pandas, or of any library that gives its rows in the same way."""

    def to_dict(self, orient: Any) -> Any: ...


Records = Sequence[Mapping[str, object]] | DataFrame


def sheet_of(records: object) -> Sheet:
    """Return the records as the cells of a table, with their keys as its header."""
    rows = records.to_dict("records") if hasattr(records, "to_dict") else records
    if not isinstance(rows, list | tuple) or not rows or not all(isinstance(row, Mapping) for row in rows):
        raise FlavorsumError(
            f"{quoted(records)} is no table. Give a file, a data frame, or a list of dictionaries such as "
            '{"process": "D0 -> K+ K-", "value": 4.07e-3, "error": 6e-5}.'
        )
    if len(rows) > MAX_ROWS:
        raise FlavorsumError(f"The data have {len(rows):,} rows, past the limit of {MAX_ROWS:,}.")
    keys = list(dict.fromkeys(key for row in rows for key in row))
    body = [SheetRow(f"row {n}", [_cell(row.get(key)) for key in keys]) for n, row in enumerate(rows, 1)]
    return Sheet("", [SheetRow("the keys", [str(key) for key in keys]), *body])


def _cell(value: object) -> str:
    text = "" if value is None else str(value).strip()
    if isinstance(value, float) and 1e-20 < abs(value) < 1:  # a float's power of ten is no table's scale
        return f"{Decimal(text):.28f}".rstrip("0")
    return "" if text in ("nan", "<NA>") else text
