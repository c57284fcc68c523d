"""A file of any format as sheets of text cells."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial
from itertools import chain, islice
from typing import Any

from flavorsum.errors import FlavorsumError
from flavorsum.reading.files import PathLike, decoded, read_bytes
from flavorsum.reading.process import ARROW, names_process
from flavorsum.reading.tables.documents import (
    html_sheet,
    is_html,
    is_latex,
    is_listing,
    is_markdown,
    latex_cell,
    latex_sheets,
    listing_sheets,
    markdown_sheet,
    plain_latex,
)
from flavorsum.reading.tables.headings import decay_of
from flavorsum.reading.tables.labels import unwrapped
from flavorsum.reading.tables.macros import expanded
from flavorsum.reading.tables.structure import (
    MAX_COLUMNS,
    MAX_FILE,
    MAX_ROWS,
    MAX_UNPACKED,
    STRUCK_OUT,
    Sheet,
    SheetRow,
    has_particles,
    is_draft,
    is_number,
    is_spread,
    is_whole_number,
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
_BEFORE_NUMBER = re.compile(r"[=:≈]|\\(?:simeq|approx)|(?=(?<!-)[<≤]|\\l(?:eq?|t)\b)|(?<=\s)(?=\$?[(\d.−-])")
_BEFORE_PROSE = re.compile(
    r"[,.;]? (?!(?:at|stat|syst?|confidence|level|deg|rad|[nfp]s)\b)[a-z]{2,}\b|\. [A-Z]"
)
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
    path: PathLike, data: bytes, has_header: HasHeader, macros: Sequence[str] = ()
) -> tuple[list[Sheet], list[str]]:
    """Return the sheets of a file, and a sentence on each thing that is hidden."""
    if is_zip(data):
        return read_workbook(path, data)
    return _text_sheets(path, decoded(path, data, "cp1252"), has_header, macros), []


def draft_delimiter(text: str) -> str | None:
    """Return what parts the cells of a text that is a draft, or None if it is none."""
    first = text[:1000].partition("\n")[0].replace('"', "")
    return next((x for x in DELIMITERS if is_draft(list(map(trimmed, first.split(x))))), None)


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


def _text_sheets(path: PathLike, text: str, has_header: HasHeader, macros: Sequence[str]) -> list[Sheet]:
    start = text[:HEADER_WITHIN]
    if delimiter := draft_delimiter(start):  # its cells may quote any other format
        return [Sheet("", list(csv_rows(path, text, delimiter)))]
    sheets = latex_sheets(text, macros) if is_latex(text) else []
    if any(row.cells[1:] for sheet in sheets for row in sheet.rows):
        return sheets
    if is_markdown(start):
        return [markdown_sheet(text)]
    if is_html(start):
        return [html_sheet(text)]
    if is_listing(start) and (sheets := listing_sheets(path, text)):
        return sheets
    if macros or re.search(r"\\(?:begin|newcommand|def)\b", text):
        text = plain_latex(text, macros) if "\\begin{" in text else expanded(text, macros)
        start = text[:HEADER_WITHIN]
    if is_latex(text):  # with a single column
        return [Sheet("", list(_equations(text)))]
    text = re.sub(r"(?m)^#.*", lambda comment: comment[0].replace('"', ""), text)
    for delimiter in DELIMITERS:
        if has_header(_first_rows(_lenient_rows(text[:HEADER_WITHIN], delimiter))):
            return [Sheet("", list(csv_rows(path, text, delimiter)))]
    for rows_of in (_bare_tabular, _aligned_rows) if "\\\\" in start else (_aligned_rows,):
        if has_header(_first_rows(rows_of(start))):
            return [Sheet("", list(rows_of(text)))]
    # Without a header, the best way to part the lines is the one that gives most decays their number.
    ways: list[Callable[[str], Iterator[SheetRow]]] = [
        _equations,
        _bare_tabular,
        *(partial(_lenient_rows, delimiter=x) for x in DELIMITERS),
        _aligned_rows,
    ]
    fits = [sum(map(_fit, islice(way(start), 300))) for way in ways]
    return [Sheet("", list(ways[fits.index(max(fits))](text)) if any(fits) else [])]


def _fit(row: SheetRow) -> float:
    """Return 1 for a row with a decay and whole numbers in cells of their own, and less for a worse one."""
    numbers = [cell for cell in row.cells if is_number(cell)]
    if not numbers or not has_particles(row):
        return 0.0
    labels = [cell for cell in row.cells if cell not in numbers and names_process(cell) and len(cell) < 300]
    is_clear = any(decay_of(unwrapped(label)[0]) for label in labels)
    return (1 + bool(labels) + is_clear + any(map(is_whole_number, numbers))) / 4


def _equations(text: str) -> Iterator[SheetRow]:
    """Yield each line as a row, which has two cells if a number follows a decay."""
    for number, line in enumerate(text.splitlines(), 1):
        bare = re.sub(r"\\\\|&|\\nonumber|\\item|^\s*[-*•] ", " ", line) if len(line) < 2000 else line
        plain = latex_cell(bare) if "\\" in line else trimmed(bare)
        arrow = ARROW.search(plain)
        signs = _BEFORE_NUMBER.finditer(plain, arrow.end()) if arrow else iter(())
        parts = [(plain[: x.start()], plain[x.end() :].rstrip(",.; ")) for x in islice(signs, 20)]
        # A sentence may go on after its number.
        cut = ((label, _BEFORE_PROSE.split(rest)[0]) for label, rest in parts)
        whole = next((x for x in chain(parts, cut) if is_whole_number(x[1])), None)
        cells = whole or next((x for x in parts if is_number(x[1])), None) or [plain]
        yield SheetRow(f"row {number}", list(map(trimmed, cells)))


def _bare_tabular(text: str) -> Iterator[SheetRow]:
    """Yield the lines of a text as the rows of a tabular, whose environment is in another file."""
    for number, line in enumerate(text.splitlines(), 1):
        yield SheetRow(f"row {number}", list(map(latex_cell, line.replace("\\\\", "").split("&"))))


def _aligned_rows(text: str) -> Iterator[SheetRow]:
    """Yield the rows of a text whose columns are two spaces or more apart. None can have an empty cell."""
    width = 0
    for number, line in enumerate(text.splitlines(), 1):
        cells = [] if set(line) <= set("-=_ ") else re.split(r" {2,}", line.strip())
        is_short = 1 < len(cells) < width and any(map(is_number, cells))
        # It is unknown which cell is missing, so the row must not be read by position.
        yield SheetRow(f"row {number}", [cells[0], " … ".join(cells[1:]) + " …"] if is_short else cells)
        width = width if any(map(is_number, cells)) or len(cells) < 2 else len(cells)


def _lenient_rows(text: str, delimiter: str) -> Iterator[SheetRow]:
    """Yield the rows, read leniently: with another file's delimiter, quotes need not close."""
    reader = csv.reader(
        io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=delimiter != "\t"
    )
    with suppress(csv.Error):
        yield from (SheetRow(f"row {reader.line_num}", list(map(trimmed, cells))) for cells in reader)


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
