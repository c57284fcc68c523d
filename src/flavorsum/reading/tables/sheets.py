"""A file of any format as sheets of text cells."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from itertools import islice, pairwise
from typing import Any

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.reading.files import PathLike, decoded, read_bytes
from flavorsum.reading.process import names_process
from flavorsum.reading.tables.documents import (
    NOT_HEPDATA,
    html_sheet,
    is_html,
    is_latex,
    is_listing,
    is_markdown,
    latex_sheets,
    listing_sheets,
    markdown_sheet,
)
from flavorsum.reading.tables.structure import (
    MAX_COLUMNS,
    MAX_FILE,
    MAX_ROWS,
    MAX_UNPACKED,
    STRUCK_OUT,
    Sheet,
    SheetRow,
    is_number,
    is_spread,
    trimmed,
)

# An .xlsx workbook as its user sees it: with merged cells and formats, and without what is hidden.

UNCOMPUTED = "formula without a stored result"
ON_A_CELL = "comment on a cell: "
_SCRIPTS = {"superscript": "^", "subscript": "_"}
_FORMAT_PART = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|(General|[0#?][0#?.,]*(?:E[+-]0+)?)|(.)', re.I)


def read_workbook(path: PathLike, data: bytes) -> tuple[list[Sheet], list[str]]:
    """Return the sheets of a workbook, and a sentence on each thing that is hidden."""
    import openpyxl

    try:
        has_formulas = _checked(zipfile.ZipFile(io.BytesIO(data)))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no values
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True, rich_text=True)
            formulas = openpyxl.load_workbook(io.BytesIO(data)) if has_formulas else book
        sheets = []
        hidden = []
        for sheet in book.worksheets:
            name = f"sheet {sheet.title!r}"
            if sheet.sheet_state != "visible":
                hidden.append(f"The hidden {name} is not used.")
                continue
            rows, count = _rows(sheet, formulas[sheet.title], f"{name} " * (len(book.worksheets) > 1))
            sheets.append(Sheet(name, [SheetRow(f"the name of {name}", [sheet.title]), *rows]))
            hidden += [f"Not used: {count:,} hidden cell{'s' * (count > 1)} of {name}."] * bool(count)
        return sheets, hidden
    except Exception as error:  # a damaged workbook can raise anything, from zlib to the XML parser
        raise FlavorsumError(f"Cannot read {os.fspath(path)} as an .xlsx workbook: {error}.") from None


def _checked(archive: zipfile.ZipFile) -> bool:
    """Return whether a workbook has formulas, and refuse one that is too large to load."""
    from openpyxl.worksheet.cell_range import CellRange

    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
        raise ValueError(f"unpacked, it is past the limit of {MAX_UNPACKED:,} bytes")
    sheets = [archive.read(name) for name in archive.namelist() if "worksheets/" in name]
    merged = (
        CellRange(x.decode()).size for xml in sheets for x in re.findall(rb'mergeCell ref="(.*?)"', xml)
    )
    if max((xml.count(b"</row>") for xml in sheets), default=0) > MAX_ROWS:
        raise ValueError(f"it is past the limit of {MAX_ROWS:,} rows")
    if sum(size["rows"] * size["columns"] for size in merged) > MAX_ROWS:
        raise ValueError(f"it is past the limit of {MAX_ROWS:,} merged cells")
    return any(re.search(rb"<(?:\w+:)?f[ >]", xml) for xml in sheets)


def _rows(sheet: Any, formulas: Any, title: str) -> tuple[list[SheetRow], int]:
    """Return the visible rows, and the number of hidden cells."""
    filled = _filled_cells(sheet, formulas)
    seen = _visible_places(sheet, filled)
    by_row: dict[int, list[str]] = {}
    for r, c in seen:
        cells = by_row.setdefault(r, [])
        cells += [*[""] * (c - 1 - len(cells)), filled[r, c]]
    rows = []
    for number, cells in by_row.items():
        is_apart = number - 1 not in by_row and not sheet.row_dimensions[number - 1].hidden and number > 1
        if is_apart:
            rows.append(SheetRow("", []))
        rows.append(SheetRow(f"{title}row {number}", cells, has_span=bool(sheet.merged_cells.ranges)))
    notes = (sheet.cell(*place) for place in seen)
    comments = [
        SheetRow(f"{title}cell {x.coordinate}", [ON_A_CELL + x.comment.text]) for x in notes if x.comment
    ]
    return rows + comments, len(filled) - len(seen)


def _filled_cells(sheet: Any, formulas: Any) -> dict[tuple[int, int], str]:
    """Return the text of each filled cell by row and column, with merged cells spread out."""
    # `_cells` has only the cells that exist, where `iter_rows` would make all up to the farthest.
    texts = {place: _shown(cell, formulas.cell(*place)) for place, cell in list(sheet._cells.items())}
    for area in sheet.merged_cells.ranges:
        text = texts.get((area.min_row, area.min_col), "")
        texts |= {
            (r, c): text for r, c in area.cells if c == area.min_col or is_spread(text, area.min_col - 1)
        }
    return {place: text for place, text in texts.items() if text and place[1] <= MAX_COLUMNS}


def _visible_places(sheet: Any, filled: dict[tuple[int, int], str]) -> list[tuple[int, int]]:
    """Return the places that are in no hidden row or column, in the order of reading."""
    hidden = {c for x in sheet.column_dimensions.values() if x.hidden for c in range(x.min, x.max + 1)}
    return sorted((r, c) for r, c in filled if c not in hidden and not sheet.row_dimensions[r].hidden)


def _shown(cell: Any, source: Any) -> str:
    if cell.value is None:
        return UNCOMPUTED if source.data_type == "f" and cell.data_type != "str" else ""
    if cell.data_type == "n":
        text = _formatted(cell.value, cell.number_format)
    else:
        text = trimmed(_with_scripts(cell.value) if isinstance(cell.value, list) else str(cell.value))
    return STRUCK_OUT + text if cell.font and cell.font.strike else text


def _with_scripts(runs: list[Any]) -> str:
    """Return formatted text with its superscripts and subscripts marked, and without a number's footnote."""
    text = ""
    for run in runs:
        font = getattr(run, "font", None)
        script = _SCRIPTS.get(getattr(font, "vertAlign", None) or "")
        is_power = re.search(r"(?<![\d.,])10$", text) is not None
        if script == "^" and is_number(text) and not is_power and re.fullmatch(r"[\w*†‡§,)]+", str(run)):
            continue
        own = f"{script}{{{run}}}" if script else str(run)
        text += STRUCK_OUT + own if getattr(font, "strike", False) else own
    return text


def _formatted(value: float, number_format: str) -> str:
    """Return a value with all its digits and its format's text. A cell that shows 3.9% holds 0.039."""
    number = Decimal(str(value))
    before = ""
    after = ""
    digits = ""
    for in_quotes, escaped, placeholder, other in _FORMAT_PART.findall(number_format):
        if other == ";":
            break
        digits += placeholder
        number = number.scaleb(2 * (other == "%") - 3 * (len(placeholder) - len(placeholder.rstrip(","))))
        literal = in_quotes + escaped + other.replace("@", "")
        before, after = (before, after + literal) if digits else (before + literal, after)
    shown = str(value) if number == Decimal(str(value)) else f"{number:f}"
    return trimmed(f"{before.rstrip('+') if value < 0 else before}{shown}{after}")


# A file of any format as sheets of text cells.

HEADER_WITHIN = 50_000  # characters
DELIMITERS = ",;\t|"
HasHeader = Callable[[list[SheetRow]], bool]


def read_file(path: PathLike) -> bytes:
    data = read_bytes(path, MAX_FILE)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FlavorsumError(f"{os.fspath(path)} is an old or a locked Excel file. Save it as .xlsx or CSV.")
    if data.startswith(b"%PDF"):
        raise FlavorsumError(f"{os.fspath(path)} is a PDF. Give the table as CSV, .xlsx or LaTeX.")
    return data


def is_zip(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_sheets(
    path: PathLike, data: bytes, has_header: HasHeader, expected: str
) -> tuple[list[Sheet], list[str]]:
    """Return the sheets, of which one has a header, and a sentence on each thing that is hidden."""
    text = "" if is_zip(data) else decoded(path, data, "cp1252")
    sheets, hidden = read_workbook(path, data) if is_zip(data) else (_text_sheets(path, text, has_header), [])
    if any(has_header(_first_rows(sheet.rows)) for sheet in sheets):
        return sheets, hidden
    where = f" in its first {HEADER_WITHIN:,} characters" if len(data) > HEADER_WITHIN else ""
    hints = [NOT_HEPDATA] if is_listing(text[:HEADER_WITHIN]) else _likely_header(sheets)
    raise FlavorsumError(
        " ".join([f"{os.fspath(path)} has no header row with {expected}{where}.", *hints, *hidden])
    )


def _first_rows(rows: Iterable[SheetRow]) -> list[SheetRow]:
    """Return the rows among which a header must be."""
    first = []
    seen = 0
    for row in rows:
        seen += sum(map(len, row.cells)) + 2 * len(row.cells) + 1
        if seen > 2 * HEADER_WITHIN:
            break
        first.append(row)
    return first


def _text_sheets(path: PathLike, text: str, has_header: HasHeader) -> list[Sheet]:
    start = text[:HEADER_WITHIN]
    if is_latex(text):
        return latex_sheets(text)
    if is_markdown(start):
        return [markdown_sheet(text)]
    if is_html(start):
        return [html_sheet(text)]
    if is_listing(start) and (sheets := listing_sheets(path, text)):
        return sheets
    text = re.sub(r"(?m)^#.*", lambda comment: comment[0].replace('"', ""), text)
    for delimiter in DELIMITERS:
        if has_header(_first_rows(_lenient_rows(text[:HEADER_WITHIN], delimiter))):
            return [Sheet("", list(csv_rows(path, text, delimiter)))]
    if has_header(_first_rows(_aligned_rows(start))):
        return [Sheet("", list(_aligned_rows(text)))]
    return [Sheet("", list(_lenient_rows(start, max(DELIMITERS, key=text.count))))]


def _aligned_rows(text: str) -> Iterator[SheetRow]:
    """Yield the rows of a text whose columns are two spaces or more apart. None can have an empty cell."""
    width = 0
    for number, line in enumerate(text.splitlines(), 1):
        cells = [] if set(line) <= set("-=_ ") else re.split(r" {2,}", line.strip())
        is_short = 1 < len(cells) < width and any(map(is_number, cells))
        # It is unknown which cell is missing, so the row must not be read by position.
        yield SheetRow(f"row {number}", [cells[0], " … ".join(cells[1:]) + " …"] if is_short else cells)
        width = width if any(map(is_number, cells)) or len(cells) < 2 else len(cells)


def _likely_header(sheets: list[Sheet]) -> list[str]:
    """Return a sentence on what stands where a header should, which is above the first decay."""
    for sheet in sheets:
        rows = [[cell for cell in row.cells if cell] for row in sheet.rows[:100] if any(row.cells[1:])]
        for above, cells in pairwise([[], *rows]):
            if above and any(map(names_process, cells)):
                named = ", ".join(map(quoted, above[:8]))
                return [
                    f"Its headings are {named}. Head each column with what it holds, such as BR, A_CP or "
                    "ratio."
                ]
    return []


def _lenient_rows(text: str, delimiter: str) -> Iterator[SheetRow]:
    """Return the first rows, read leniently: with another file's delimiter, quotes need not close."""
    reader = csv.reader(
        io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=delimiter != "\t"
    )
    return (SheetRow("", list(map(trimmed, cells))) for cells in islice(reader, HEADER_WITHIN))


def csv_rows(path: PathLike, text: str, delimiter: str) -> Iterator[SheetRow]:
    reader = csv.reader(
        io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True
    )
    try:
        for cells in reader:
            yield SheetRow(f"row {reader.line_num}", list(map(trimmed, cells)))
    except csv.Error as error:
        raise FlavorsumError(
            f"{os.fspath(path)}, row {reader.line_num}: {error}. Check its quotes."
        ) from None
