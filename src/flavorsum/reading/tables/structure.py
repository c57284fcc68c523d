"""The one plain structure that every format of table is brought to."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from flavorsum.errors import FlavorsumError
from flavorsum.reading.files import PathLike
from flavorsum.reading.tables.headings import TableColumn

MAX_FILE = 5_000_000
MAX_UNPACKED = 50_000_000
MAX_YAML = 500_000  # characters; its parser is slow
MAX_ROWS = 100_000
MAX_COLUMNS = 1000
Cells = Sequence[tuple[TableColumn, str]]


class SheetRow(NamedTuple):
    """Text cells. `place` is how a message names it, such as "row 3".

    `section` is the last line of text above it within its table. One that `has_span` may share a cell
    with the row above or below.
    """

    place: str
    cells: list[str]
    section: str = ""
    has_span: bool = False

    def cell(self, column: int) -> str:
        """Return one cell, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    """The rows of a CSV file, of a worksheet or of a LaTeX table, with its titles and empty rows."""

    name: str
    rows: list[SheetRow]


class TableEntry(NamedTuple):
    """One number of a table. `cells` are its value, its errors and its units.

    `beside` are the cells of its row that have no part in it, and must be shown to be harmless. `doubt`
    stops the run if the entry is needed, and `unused` says why it cannot be the whole quantity. It
    `is_ratio` if its table has given it a normalisation, and `level` is the confidence level of a limit.
    """

    place: str
    process: str
    cells: Cells
    beside: Cells = ()
    doubt: str = ""
    unused: str = ""
    is_ratio: bool = False
    level: float | None = None


class Series(NamedTuple):
    """One quantity of a table, such as its branching fractions. `column` heads its values."""

    column: TableColumn
    entries: list[TableEntry]
    is_hepdata: bool = False
    is_alone: bool = True


class Contents(NamedTuple):
    """All numbers of a file.

    `left_out` says which parts of the file hold no value for us.
    """

    series: list[Series]
    left_out: list[str]


@contextmanager
def at(path: PathLike, place: str) -> Iterator[None]:
    """Put the file and the place in front of any error."""
    try:
        yield
    except FlavorsumError as error:
        raise FlavorsumError(f"{os.fspath(path)}, {place}: {error}") from None


# The text of one cell, whatever the format.

STRUCK_OUT = "struck out: "
_STARTS_AS_NUMBER = re.compile(r"[\s$({\[<>≤±+−-]*(?!10\W*[\^⁻−*-]|1[eE]-)[.,]?\d")
_LATEX_SIGN = re.compile(r"[\s${]*(?:\\(?:pm|lt|leq?|textless|,|;)(?![a-z])|\^)[\s${]*")
_MARK = r"[a-z*†‡§]|\\(?:d?dagger|d?dag|ast|star)"
_NOTE_AFTER_NUMBER = re.compile(
    rf"(?<=[\d)%$}}])\s*(?:\$?\^\{{?\s*(?:{_MARK})\s*\}}?\$?"
    r"|[†‡§]|\[\d{1,3}(?:[,–-] ?\d{1,3})*\])(?=[\s$]*$)"
)


def trimmed(cell: str) -> str:
    """Return a cell without spaces or invisible characters at its ends."""
    return cell.strip().strip("\u200b\ufeff").strip()


def is_number(cell: str) -> bool:
    """Return whether a cell starts as a number does. A power of ten, as in a row of units, is none."""
    sign = _LATEX_SIGN.match(cell)
    return _STARTS_AS_NUMBER.match(cell[sign.end() :] if sign else cell) is not None


def is_empty(cell: str) -> bool:
    """Return whether a cell says that there is nothing."""
    return cell.lower().strip("-–— $\\") in (
        "",
        "n/a",
        "na",
        "none",
        "nan",
        "...",
        "…",
        "cdots",
        "ldots",
        "dots",
    )


def without_note(cell: str) -> str:
    """Return a number without the mark of a footnote or the reference in brackets that follows it."""
    return _NOTE_AFTER_NUMBER.sub("", cell) if len(cell) < 400 and is_number(cell) else cell


def is_spread(text: str, first_column: int) -> bool:
    """Return whether a cell that spans columns heads each of them, as a number or a title does not."""
    return first_column > 0 and not re.match(r"[\s$({+−-]*(?!10\W*\^)\d", text)
