"""The call `read_data`, and its result."""

from dataclasses import dataclass

from flavorsum.errors import FlavorsumError, choice
from flavorsum.formats.files import DOCUMENT_FORMATS, format_of, stream, write_document
from flavorsum.reading.files import PathLike
from flavorsum.reading.tables.data import PlainDatum, PlainTable, Unread, read_plain
from flavorsum.reading.tables.source import TableLike
from flavorsum.reports.data_table import datum_data, table_csv, table_data, table_document
from flavorsum.reports.display import Frozen
from flavorsum.reports.provenance import Provenance, recorded

DATA_FORMATS = (*DOCUMENT_FORMATS, "csv")


@dataclass(frozen=True)
class DataRow:
    """A `quantity` with its `value` and errors, or else with an upper `limit`. What it lacks is None."""

    place: str
    quantity: str
    value: float | None
    error_plus: float | None
    error_minus: float | None
    limit: float | None
    confidence_level: float | None
    unit: str


class DataTable(Frozen):
    """The `rows` that a file gives. `not_read` has the reason for each other row, by its place."""

    _table: PlainTable
    _provenance: Provenance
    rows: tuple[DataRow, ...]
    not_read: dict[str, str]

    def __init__(self, table: PlainTable) -> None:
        rows = tuple(DataRow(**datum_data(x)) for x in table.rows if isinstance(x, PlainDatum))
        not_read = {x.place: x.reason for x in table.rows if isinstance(x, Unread)}
        vars(self).update(_table=table, rows=rows, not_read=not_read)

    def render(
        self, format: str = "text", *, width: int = 100, ascii: bool = False, whole: bool = False
    ) -> str:
        """Return it as "text", "latex", "html", "json", or as our plain "csv"."""
        if choice("format", format, DATA_FORMATS) == "csv":
            return table_csv(self._table)
        if format == "json":
            return "".join(stream(table_data(self._table) | self._provenance.as_json()))
        return write_document(table_document(self._table), format, whole, width, ascii)

    def save(self, path: PathLike, format: str | None = None) -> None:
        """Write a file, by default in the format of its ending."""
        self._provenance.save(path, [self.render(format_of(format, path, DATA_FORMATS), whole=True)])

    def __repr__(self) -> str:
        return self.render()


@recorded
def read_data(data: TableLike) -> DataTable:
    """Return how a file of measurements is read, datum by datum. It needs no system."""
    table = read_plain(data)
    if not any(isinstance(row, PlainDatum) for row in table.rows):
        reasons = [f"{row.place}: {row.reason}" for row in table.rows if isinstance(row, Unread)]
        raise FlavorsumError(" ".join([f"{table.name} has no usable row.", *[*reasons, *table.remarks][:3]]))
    return DataTable(table)
