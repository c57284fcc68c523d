"""The one plain structure that every format of table is brought to."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import Enum, auto
from typing import NamedTuple

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.reading.files import PathLike
from flavorsum.reading.numbers import read_limit, read_number
from flavorsum.reading.process import names_process
from flavorsum.reading.tables.headings import TableColumn, names_in, split_scale

MAX_FILE = 5_000_000
MAX_UNPACKED = 50_000_000
MAX_YAML = 500_000  # characters; its parser is slow
MAX_ROWS = 100_000
MAX_COLUMNS = 1000
MOST_LISTED = 30
MOST_QUOTED = 300  # characters of a caption
Cells = Sequence[tuple[TableColumn, str]]


class SheetRow(NamedTuple):
    """Text cells. `place` is how a message names it, such as "row 3".

    `section` is the last line of text above it within its table. One that `has_span` may share a cell
    with the row above or below, and one that `is_marked` has a footnote.
    """

    place: str
    cells: list[str]
    section: str = ""
    has_span: bool = False
    is_marked: bool = False

    def cell(self, column: int) -> str:
        """Return one cell, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    """The rows of a CSV file, of a worksheet or of a LaTeX table, with its titles and empty rows."""

    name: str
    rows: list[SheetRow]


class TableWords(NamedTuple):
    """What a user says of a file. A column is named by its heading, or by its number from 1."""

    table: int | None = None
    process_column: str | None = None
    value_column: str | None = None
    error_columns: tuple[str, ...] = ()
    unit: str | None = None
    parent: str | None = None

    @property
    def columns(self) -> list[str]:
        return [x for x in (self.process_column, self.value_column, *self.error_columns) if x is not None]


class TableEntry(NamedTuple):
    """One number of a table. `cells` are its value, its errors and its units.

    `beside` are the cells of its row that have no part in it, and must be shown to be harmless. `doubts`
    stop the run if the entry is needed, and `unused` says why it cannot be the whole quantity. It
    `is_ratio` if its table has given it a normalisation, and `level` is the confidence level of a limit.
    `typed` is its label as the file has it. Its row may be one that `is_marked` with a footnote.
    """

    place: str
    process: str
    cells: Cells
    beside: Cells = ()
    doubts: tuple[str, ...] = ()
    unused: str = ""
    is_ratio: bool = False
    level: float | None = None
    typed: str = ""
    is_marked: bool = False

    def doubted(self, *doubts: str) -> "TableEntry":
        """Return it with those of some further doubts that are not empty."""
        return self._replace(doubts=(*self.doubts, *filter(None, doubts)))


class Standing(Enum):
    """What a column of numbers is to us."""

    UNDERSTOOD = auto()
    GUESSED = auto()  # its table has no other values
    BESIDE = auto()  # its table has values that we understand


class Series(NamedTuple):
    """One quantity of a table, such as its branching fractions. `column` heads its values.

    `unjudged` quotes each line around it that we cannot tell to be harmless.
    """

    column: TableColumn
    entries: list[TableEntry]
    is_hepdata: bool = False
    is_alone: bool = True
    standing: Standing = Standing.UNDERSTOOD
    unjudged: tuple[str, ...] = ()


class ListedTable(NamedTuple):
    """A table of a file as a user is shown it, to choose among several."""

    place: str
    caption: str
    headings: list[str]
    rows: int


class Contents(NamedTuple):
    """All numbers of a file, and all of its `tables`.

    `left_out` says which parts of the file hold no value for us, and `guessed` which do so only in a draft.
    """

    series: list[Series]
    left_out: list[str]
    guessed: list[str]
    tables: list[ListedTable]


def chosen_tables(tables: Sequence[ListedTable], words: TableWords) -> list[int]:
    """Return the places of the tables that a user's words are for."""
    listed = "; ".join(f"{n}, at {x.place}" for n, x in enumerate(tables[:MOST_LISTED], 1))
    if words.table is not None and not 0 < words.table <= len(tables):
        raise FlavorsumError(f"There is no table {words.table}. The file has {len(tables)}: {listed}.")
    places = range(len(tables)) if words.table is None else [words.table - 1]
    fitting = [
        x for x in places if all(place_of(name, tables[x].headings) is not None for name in words.columns)
    ]
    if len(places) > 1 and any(name.isdecimal() for name in words.columns):
        raise FlavorsumError(f"A column's number is for one table. Choose it with --table: {listed}.")
    if places and not fitting:
        headings = dict.fromkeys(heading for x in places for heading in tables[x].headings)
        named = " and ".join(map(quoted, words.columns))
        there = ", ".join(map(quoted, list(headings)[:MOST_LISTED]))
        raise FlavorsumError(
            f"No table has exactly one column for each of {named}. The headings are {there}."
        )
    return fitting


def place_of(name: str, headings: Sequence[str]) -> int | None:
    """Return the place of the one column that a user means by a heading or a number, or None."""
    if name.isdecimal():
        return int(name) - 1 if len(name) < 9 and 0 < int(name) <= len(headings) else None
    for key in (str, lambda text: re.sub(r"[\s${}\\]", "", text).lower(), lambda text: split_scale(text)[0]):
        if places := [place for place, heading in enumerate(headings) if key(heading) == key(name)]:
            return None if places[1:] else places[0]
    return None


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


def is_whole_number(cell: str) -> bool:
    """Return whether all of a cell is a value with its errors, or a limit."""
    with suppress(FlavorsumError):
        return bool(read_limit(cell) or read_number(cell).errors)
    return False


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


def has_mark(cell: str) -> bool:
    """Return whether a cell ends in the mark of a footnote. A reference in brackets is none."""
    if is_number(cell) and without_note(cell) != cell:
        return not cell.rstrip("$ ").endswith("]")
    return re.search(r"(?:[†‡§]|\\d?dag(?:ger)?|[\s)\]]\*|\$\^\{?[a-z*])[\s$}]*$", cell[-30:]) is not None


def is_spread(text: str, first_column: int) -> bool:
    """Return whether a cell that spans columns heads each of them, as a number or a title does not."""
    return first_column > 0 and not re.match(r"[\s$({+−-]*(?!10\W*\^)\d", text)


def is_ignored(text: str) -> bool:
    """Return whether the user has asked to pass over a line, a row or a column."""
    return re.match(r"[#\s]*ignore", text, re.IGNORECASE) is not None


def is_draft(cells: Sequence[str]) -> bool:
    """Return whether some cells are the header of a draft, which `read-data` writes."""
    names = {cell.lower() for cell in cells}
    return {"status", "process", "value"} <= names and not names.isdisjoint(
        ("doubt", "raw_process", "raw_value")
    )


def has_particles(row: SheetRow) -> bool:
    """Return whether some cell of a row is a decay or a final state."""
    texts = (cell for cell in row.cells if len(cell) < 300 and not is_number(cell))
    return any(names_process(cell) or len(names_in(cell) or ()) > 1 for cell in texts)
