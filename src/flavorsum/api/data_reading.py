"""The call `read_data`, and its result."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from flavorsum.dataset.review import Reviewed, reviewed
from flavorsum.errors import FlavorsumError, choice, quoted
from flavorsum.formats.files import DOCUMENT_FORMATS, format_of, save, stream, write_document
from flavorsum.hadrons.names import particle_named
from flavorsum.reading.files import PathLike, TableLike, read_bytes
from flavorsum.reading.tables.data import read_user_file, require_tables
from flavorsum.reading.tables.draft import Draft, draft_of
from flavorsum.reading.tables.structure import MAX_UNPACKED, TableWords
from flavorsum.reports.data_table import datum_data, draft_csv, table_csv, table_data, table_document, unread
from flavorsum.reports.display import Frozen
from flavorsum.reports.provenance import Provenance, recorded

DATA_FORMATS = (*DOCUMENT_FORMATS, "csv")


@dataclass(frozen=True)
class DataRow:
    """A `quantity` with its `value` and errors, or else with an upper `limit`. What it lacks is None.

    `sigma` is its distance from the PDG's value.
    """

    place: str
    quantity: str
    value: float | None
    error_plus: float | None
    error_minus: float | None
    limit: float | None
    confidence_level: float | None
    unit: str
    pdg_value: float | None = None
    pdg_error: float | None = None
    sigma: float | None = None
    doubts: tuple[str, ...] = ()


class DataTable(Frozen):
    """The `rows` that a file gives. `not_read` has the reason for each other row, by its place."""

    _draft: Draft
    _rows: list[Reviewed]
    _written: str | None
    _provenance: Provenance
    rows: tuple[DataRow, ...]
    not_read: dict[str, str]

    def __init__(self, table: Draft, written: str | None = None) -> None:
        every = reviewed(table.rows)
        rows = tuple(DataRow(**datum_data(x)) for x in every if x.row.is_read)
        not_read = {row.place: reason for row, reason in unread(every)}
        vars(self).update(_draft=table, _rows=every, _written=written, rows=rows, not_read=not_read)

    def render(
        self, format: str = "text", *, width: int = 100, ascii: bool = False, whole: bool = False
    ) -> str:
        """Return it as "text", "latex", "html", "json", or as our plain "csv"."""
        if choice("format", format, DATA_FORMATS) == "csv":
            return table_csv(self._draft, self._rows)
        if format == "json":
            return "".join(stream(table_data(self._draft, self._rows) | self._provenance.as_json()))
        document = table_document(self._draft, self._rows, self._written)
        return write_document(document, format, whole, width, ascii)

    def save(self, path: PathLike, format: str | None = None) -> None:
        """Write a file, by default in the format of its ending."""
        self._provenance.save(path, [self.render(format_of(format, path, DATA_FORMATS), whole=True)])

    def __repr__(self) -> str:
        return self.render()


@recorded
def read_data(
    data: TableLike,
    *,
    draft: PathLike | None = None,
    table: int | None = None,
    process_column: str | int | None = None,
    value_column: str | int | None = None,
    error_column: str | int | Sequence[str | int] = (),
    unit: str | None = None,
    parent: str | None = None,
    macros: PathLike | Sequence[PathLike] = (),
) -> DataTable:
    """Return how a file of measurements is read, datum by datum and beside the PDG. It needs no system.

    draft: a new CSV file for every candidate row with its doubts, which `data=` takes once they are settled.
    table: the number of one table, from 1.
    process_column, value_column, error_column: a heading, or a number from 1. There may be several errors.
    unit: that of the values, such as "%" or "1e-3", whatever the table says.
    parent: that of the rows which have only products.
    macros: LaTeX files whose macros the table uses.
    """
    if table is not None and (isinstance(table, bool) or not isinstance(table, int)):
        raise FlavorsumError(f"The table, {quoted(table)}, must be a number from 1.")
    texts = (None if x is None else str(x) for x in (process_column, value_column, unit))
    process, value, scale = texts
    errors = tuple(map(str, error_column if isinstance(error_column, list | tuple) else [error_column]))
    name = None if parent is None else particle_named(parent).name
    file = read_user_file(data, TableWords(table, process, value, errors, scale, name))
    if draft is None or not file.guesses:
        require_tables(file)
    result = DataTable(draft_of(file), None if draft is None else os.fspath(draft))
    if draft is not None:
        _write_new(draft, draft_csv(result._draft, result._rows))
    elif not result.rows:
        causes = defaultdict(list)
        for row, _ in unread(result._rows):
            for cause in filter(None, dict.fromkeys((row.unused, *row.refusals, row.skipped))):
                causes[cause[0].upper() + cause[1:]].append(row.place)
        raise file.refusal(causes, " ".join([f"{file.path} has no usable row.", *file.left_out[:3]]))
    return result


def _write_new(path: PathLike, text: str) -> None:
    """Write a draft, unless that would lose what a file holds."""
    own = Path(path).expanduser()
    if (
        own.is_file()
        and own.stat().st_size
        and read_bytes(own, MAX_UNPACKED) != text.encode(errors="backslashreplace")
    ):
        raise FlavorsumError(
            f"{quoted(os.fspath(path))} exists, and may be an input or a draft that you have edited. "
            "Remove it, or choose another path."
        )
    save(path, [text])
