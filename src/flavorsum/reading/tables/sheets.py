"""A file as rows of text cells."""

import csv
import io
import os
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

from flavorsum.errors import FlavorsumError
from flavorsum.reading.files import PathLike, decoded, read_bytes

MAX_FILE, MAX_UNPACKED, MAX_ROWS, MAX_COLUMNS = 5_000_000, 50_000_000, 100_000, 1000


class Row(NamedTuple):
    """`place` is how a message names it, such as "row 3"."""

    place: str
    cells: list[str]


IsHeader = Callable[[list[str]], bool]


@contextmanager
def at(path: PathLike, place: str) -> Iterator[None]:
    try:
        yield
    except FlavorsumError as error:
        raise FlavorsumError(f"{os.fspath(path)}, {place}: {error}") from None


def read_content(path: PathLike) -> str | list[list[Row]]:
    """The text of a file, or the sheets of a workbook."""
    data = read_bytes(path, MAX_FILE)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FlavorsumError(f"{os.fspath(path)} is an old or a locked Excel file. Save it as .xlsx or CSV.")
    return _workbook(path, data) if data.startswith(b"PK\x03\x04") else decoded(path, data, "cp1252")


def tables(
    path: PathLike, content: str | list[list[Row]], is_header: IsHeader, expected: str
) -> list[list[Row]]:
    """Each from its header on, without empty rows, comments and repeats of the header."""
    if isinstance(content, str):
        found = (_table(csv_rows(path, content, delimiter), is_header) for delimiter in ",;\t|")
        chosen = list(islice(filter(None, found), 1))
    else:
        chosen = [table for sheet in content if (table := _table(iter(sheet), is_header))]
    if not chosen:
        raise FlavorsumError(f"{os.fspath(path)} has no header row with {expected}.")
    return chosen


class _QuoteError(FlavorsumError):
    """Above the header it only shows that the delimiter is another."""


def _table(rows: Iterator[Row], is_header: IsHeader) -> list[Row]:
    try:
        header = next((row for row in rows if any(row.cells) and is_header(row.cells)), None)
    except _QuoteError:
        return []
    if header is None:
        return []
    return [
        header,
        *(r for r in rows if any(r.cells) and not r.cells[0].startswith("#") and r.cells != header.cells),
    ]


def csv_rows(path: PathLike, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True
    )
    try:
        for cells in reader:
            yield Row(f"row {reader.line_num}", list(map(_trimmed, cells)))
    except csv.Error as error:
        raise _QuoteError(f"{os.fspath(path)}, row {reader.line_num}: {error}. Check its quotes.") from None


def _trimmed(cell: str) -> str:
    return cell.strip().strip("\u200b\ufeff").strip()


def _workbook(path: PathLike, data: bytes) -> list[list[Row]]:
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED:
            raise ValueError(f"unpacked, it is past the limit of {MAX_UNPACKED:,} bytes")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
            return [_sheet(sheet, f"sheet {sheet.title!r} " * (len(sheets) > 1)) for sheet in sheets]
    except Exception as error:  # a damaged workbook can raise anything, from zlib to the XML parser
        raise FlavorsumError(f"Cannot read {os.fspath(path)} as an .xlsx workbook: {error}.") from None


def _sheet(sheet: Any, title: str) -> list[Row]:
    sheet.reset_dimensions()  # the stated size is often wrong
    rows = []
    for number, cells in enumerate(sheet.iter_rows(), 1):
        texts = [_shown(cell) for cell in cells[:MAX_COLUMNS]]
        if any(texts) and number > MAX_ROWS:
            raise ValueError(f"it is past the limit of {MAX_ROWS:,} rows")
        rows += [Row(f"{title}row {number}", texts)] * any(texts)
    return rows


def _shown(cell: Any) -> str:
    """A cell that shows 3.9% holds 0.039."""
    if cell.data_type == "n" and cell.value is not None and "%" in cell.number_format:
        is_literal = '"%"' in cell.number_format or "\\%" in cell.number_format
        return f"{Decimal(str(cell.value)).scaleb(0 if is_literal else 2):f}%"
    return "" if cell.value is None else _trimmed(str(cell.value))
