"""The tables in LaTeX, HTML, Markdown, YAML, JSON or records, as their reader sees them."""

import html
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from html.parser import HTMLParser
from typing import Any

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.reading.files import PathLike
from flavorsum.reading.process import names_process
from flavorsum.reading.tables.macros import expanded, require_finite, without_comments
from flavorsum.reading.tables.structure import (
    MAX_COLUMNS,
    MAX_ROWS,
    MAX_YAML,
    STRUCK_OUT,
    Sheet,
    SheetRow,
    is_spread,
    trimmed,
)

# Measurements that are given in Python, as a list of dictionaries or as a data frame.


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


# The tables of a LaTeX file, as their reader sees them.

MAX_MARKUP = 500_000  # characters
GROUP = r"\s*\{((?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*)\}"
_BEGIN = r"\\begin\{(?:(?:tabular|longtable|array)\}|tabular[*xy]\}\s*\{[^{}]*\})(?:\[\w\])?"
_TABULAR = re.compile(rf"{_BEGIN}{GROUP}(.*?)\\end\{{(?:tabular[*xy]?|longtable|array)\}}", re.DOTALL)
_FLOAT = re.compile(r"\\begin\{(?:sideways)?table\*?\}.*?\\end\{(?:sideways)?table\*?\}", re.DOTALL)
_LAYOUT = re.compile(
    r"\\(?:hline|(?:top|mid|bottom|col)rule|addlinespace|boldmath|bfseries|bf|centering|end(?:first)?head|[TB]"
    r"|small|footnotesize|scriptsize|tiny|normalsize|q?quad|bigstrut|hfill|footnotemark|xspace|noindent)(?![A-Za-z])(?:\[[^\]]*\])?"
    rf"|\\(?:cline|cmidrule(?:\(\w*\))?|noalign|[hv]space\*?|[hv]?phantom|cite|tnote|label|captionsetup|(?:row|cell)color|begin|end){GROUP}"
    rf"|\\(?:resizebox|setlength){GROUP}{GROUP}|\\(?:scalebox|ref|cref|onlinecite|citep){GROUP}"
    rf"|\\rule(?:\[[^\]]*\])?{GROUP}{GROUP}"
)
_STACKED = re.compile(  # a cell of two lines
    rf"{_BEGIN}{GROUP}((?:(?!\\begin|\\end)[^&])*)\\end\{{tabular\}}|\\(?:makecell|shortstack|thead){GROUP}"
)
_FLOAT_OPTIONS = re.compile(r"(\\begin\{(?:sideways)?table\*?\}|\\caption)\s*\[[^\]]*\]")
_FOOTNOTE = re.compile(rf"\\(?:table)?footnote(?:text)?(?:\[\w*\])?{GROUP}")
_STYLED = re.compile(
    rf"\\(?:textbf|mathbf|boldsymbol|bm|textit|emph|textsc|underline|num|mbox|ensuremath|caption){GROUP}"
)
_SPAN = re.compile(rf"\\multi(column|row)\s*\{{(\d{{1,3}})\}}(?:\*|{GROUP}){GROUP}")
_SPECIFIER = re.compile(rf"([@!<>]){GROUP}|[pmb]{GROUP}|S\[[^\]]*\]|D{GROUP * 3}|[A-Za-z]")


def is_latex(text: str) -> bool:
    return "\\begin{" in text and re.search(_BEGIN, text) is not None


def plain_latex(text: str, macros: Sequence[str]) -> str:
    """Return LaTeX without its comments, and with its own macros and those in other texts expanded."""
    if len(text) > MAX_MARKUP or text.count("\\begin{") > 1000:
        raise FlavorsumError(
            f"The LaTeX is past the limit of {MAX_MARKUP:,} characters or 1,000 environments."
        )
    return expanded(without_comments(text), macros)


def latex_sheets(text: str, macros: Sequence[str]) -> list[Sheet]:
    """Return a sheet for each float, with its caption and notes but without a paper's running text."""
    visible = _FLOAT_OPTIONS.sub(r"\1", plain_latex(text, macros))
    visible = re.sub(r"(?im)^\s*?ignore *\\caption *\{", r"\\caption{ignore ", visible)
    visible = _STACKED.sub(lambda found: (found[2] or found[3] or "").replace("\\\\", " "), visible)
    outside = _FLOAT.sub(lambda found: "\n" * found[0].count("\n"), visible)
    pieces = [(visible.count("\n", 0, x.start()) + 1, x[0]) for x in _FLOAT.finditer(visible)]
    if _TABULAR.search(outside):
        pieces.append((1, outside))
    for table in _TABULAR.finditer(visible):
        require_finite(table[0])
    return [Sheet(f"the table at line {line}", list(_latex_rows(piece, line))) for line, piece in pieces]


def _latex_rows(text: str, first_line: int) -> Iterator[SheetRow]:
    def place(position: int) -> str:
        return f"line {first_line + text.count(chr(10), 0, position)}"

    def prose(start: int, end: int) -> Iterator[SheetRow]:
        for found in re.finditer(r"\S(?:(?!\\caption|\\item).|\n(?!\s*\n))*", text[start:end]):
            if (line := latex_cell(found[0])).strip("{} "):
                yield SheetRow(place(start + found.start()), [line])

    done = 0
    for table in _TABULAR.finditer(text):
        yield from prose(done, table.start())
        joints = _joints(table[1])
        if re.search(r"%|10\^|exponent", table[1]):
            yield SheetRow(place(table.start()), [f"The columns of this tabular are scaled: {table[1]}"])
        above: dict[int, tuple[int, str]] = {}
        for line in re.finditer(
            r"(?:\s|\[[\d.-]+\w\w\])*(.+?)(?:\\\\|\\tabularnewline|\\cr\b|$)", table[2], re.DOTALL
        ):
            if any(cells := _latex_cells(_LAYOUT.sub(" ", _FOOTNOTE.sub("", line[1])), joints, above)):
                is_marked = re.search(r"\\(?:tnote|(?:table)?footnote(?:mark)?)\b", line[1]) is not None
                own = place(table.start(2) + line.end(1))
                yield SheetRow(own, cells, has_span="\\multirow" in table[2], is_marked=is_marked)
        for note in _FOOTNOTE.finditer(table[2]):
            yield SheetRow(place(table.start(2) + note.start()), [f"* {latex_cell(note[1])}"])
        done = table.end()
    yield from prose(done, len(text))


def _joints(specification: str) -> dict[int, str]:
    """Return what the table prints before each column, such as the ± of r@{$\\pm$}l."""
    joints = {}
    column = 0
    for found in _SPECIFIER.finditer(specification):
        if found[1] in ("@", "!") and re.search(r"\\pm|\\to|arrow|^\.$", found[2]) and column:
            joints[column] = found[2] if found[2] == "." else f" {found[2]} "
        column += not found[1]
    return joints


def _latex_cells(line: str, joints: dict[int, str], above: dict[int, tuple[int, str]]) -> list[str]:
    """Return the cells of a line. `above` holds the rows and the text that a \\multirow has yet to fill."""
    cells: list[str] = []
    column = 0
    for cell in re.split(r"(?<!\\)&", line)[:MAX_COLUMNS]:
        width = 1
        while span := _SPAN.search(cell):
            cell = cell.replace(span[0], span[4])
            if span[1] == "column":
                width = int(span[2])
            else:
                above[column] = int(span[2]), cell
        rows_left, text = above.get(column, (0, ""))
        above[column] = rows_left - 1, text
        shown = latex_cell(cell) or (latex_cell(text) if rows_left > 0 else "")
        for place in range(column, column + width):
            if place not in joints:
                cells.append(shown if place == column or is_spread(shown, column) else "")
            elif place == column and shown:
                cells[-1] += joints[place] + shown
        column += width
    return cells


def latex_cell(cell: str) -> str:
    """Return a piece of LaTeX without its layout and its styles."""
    cell = re.sub(r"\\(?:sout|cancel)\b", STRUCK_OUT, _LAYOUT.sub(" ", cell))
    while (plain := _STYLED.sub(r"\1", cell)) != cell:
        cell = plain
    return " ".join(cell.replace("~", " ").split())


# The tables of an HTML page, each with its caption.

MAX_SPAN = 100
_OPENING = {"sup": "^{", "sub": "_{", "br": " ", "s": STRUCK_OUT, "del": STRUCK_OUT, "strike": STRUCK_OUT}
_CLOSING = {"sup": "}", "sub": "}"}
_LINES = {"caption", "p", "h1", "h2", "h3", "h4", "li", "div", "figcaption"}
_UNSEEN = {"script", "style", "head"}


def is_html(text: str) -> bool:
    """Return whether a text has a table of HTML."""
    return re.search(r"<table[\s>]", text, re.IGNORECASE) is not None


def html_sheet(text: str) -> Sheet:
    """Return the rows of all tables, and between them each paragraph as a row of one cell."""
    parser = _TableParser()
    parser.feed(text)
    parser.end_line()
    return Sheet("", parser.rows)


def _span(attributes: list[tuple[str, str | None]], name: str) -> int:
    value = dict(attributes).get(name) or ""
    return min(max(int(value), 1), MAX_SPAN) if value.isdecimal() and len(value) < 9 else 1


class _TableParser(HTMLParser):
    """The parser of a table in HTML.

    `rows` are those so far. A cell that spans rows is repeated in each.
    """

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[SheetRow] = []
        self._text = ""
        self._cells: list[str] | None = None
        self._spans: tuple[int, int] | None = None
        self._from_above: dict[int, tuple[int, str]] = {}
        self._count = 0
        self._has_span = False
        self._is_unseen = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("tr", "table"):
            self._end_row()
            self._cells = [] if tag == "tr" else None
        elif tag in ("td", "th"):
            self._end_cell()
            self._spans = _span(attrs, "rowspan"), _span(attrs, "colspan")
        elif tag in _LINES:
            self.end_line()
        self._is_unseen |= tag in _UNSEEN
        self._text += _OPENING.get(tag, "")

    def handle_endtag(self, tag: str) -> None:
        self._text += _CLOSING.get(tag, "")
        self._is_unseen &= tag not in _UNSEEN
        if tag in ("td", "th"):
            self._end_cell()
        elif tag in ("tr", "table"):
            self._end_row()
        elif tag in _LINES:
            self.end_line()
        if tag == "table":
            self._from_above = {}
            self.rows.append(SheetRow("", []))

    def handle_data(self, data: str) -> None:
        self._text += "" if self._is_unseen else data

    def _taken(self) -> str:
        text = trimmed(" ".join(self._text.split()))
        self._text = ""
        return text

    def end_line(self) -> None:
        """Make a row of the text since the last tag, if that is in no cell."""
        if self._spans is None and (text := self._taken()):
            self.rows.append(SheetRow(f"line {self.getpos()[0]}", [text]))

    def _fill_from_above(self, cells: list[str]) -> None:
        while (above := self._from_above.get(len(cells))) and above[0] > 0:
            self._from_above[len(cells)] = above[0] - 1, above[1]
            cells.append(above[1])

    def _end_cell(self) -> None:
        if self._spans is None or self._cells is None:
            self._spans = None
            return
        height, width = self._spans
        self._has_span |= height > 1
        self._spans = None
        self._fill_from_above(self._cells)
        first = len(self._cells)
        if first > MAX_COLUMNS:
            raise FlavorsumError(f"A row of the HTML is past the limit of {MAX_COLUMNS:,} cells.")
        text = self._taken()
        for column in range(first, first + width):
            self._cells.append(text if column == first or is_spread(text, first) else "")
            self._from_above[column] = height - 1, self._cells[-1]

    def _end_row(self) -> None:
        self._end_cell()
        if self._cells:
            self._fill_from_above(self._cells)
            self._count += 1
            self.rows.append(SheetRow(f"row {self._count}", self._cells, has_span=self._has_span))
        self._cells = None
        self.end_line()


# A table in Markdown or in Org mode, as its reader sees it.

_RULE = re.compile(r"(?m)^(?=[^\n]*\|)(?=[^\n]*--)[ :|+-]+\r?$")
_HTML = {r"<sup>(.*?)</sup>": r"^{\1}", r"<sub>(.*?)</sub>": r"_{\1}", "<br ?/?>|</?(?:b|i|em|strong)>": " "}
_BOLD = re.compile(r"(?<![\w*])\*\*(?=\S)(.{1,300}?)(?<=\S)\*\*(?!\*)")


def is_markdown(text: str) -> bool:
    """Return whether a text has the rule that stands under the header of such a table."""
    return "|" in text and _RULE.search(text) is not None


def markdown_sheet(text: str) -> Sheet:
    """Return every line as a row. One outside a table has a single cell."""
    rows = []
    for number, line in enumerate(text.splitlines(), 1):
        if not _RULE.fullmatch(line):
            cells = re.split(r"(?<!\\)\|", line.strip().removeprefix("|").removesuffix("|"))
            rows.append(SheetRow(f"row {number}", list(map(_shown, cells))))
    return Sheet("", rows)


def _shown(cell: str) -> str:
    cell = _BOLD.sub(r"\1", trimmed(cell))
    cell = re.sub(r"^(\*|__|`)(.+)\1$", r"\2", cell)
    for pattern, replacement in _HTML.items():
        cell = re.sub(pattern, replacement, cell)
    cell = re.sub("^~~", STRUCK_OUT, html.unescape(cell))
    return trimmed(re.sub(r"\\([*_|])", r"\1", cell))


# The tables in YAML or JSON that is not HEPData's: lists of rows, and quantities with their values.

MAX_NODES = 100_000
_LINE = re.compile(r"""\s*(?:- |["']?[^\s,;|&][^,;\t]*:(?: |$)|[\[{]\s*(?:["{]|$))""")


def is_listing(text: str) -> bool:
    """Return whether the first lines of a text, without its comments, are those of YAML or JSON."""
    lines = [x for x in text.splitlines()[:200] if x.strip() and not x.lstrip().startswith(("#", "---", "%"))]
    is_json = bool(lines) and re.match(r'\s*(?:\[\s*(?:\{|$)|\{\s*(?:"|$))', lines[0]) is not None
    return is_json or (len(lines) > 1 and all(_LINE.match(line) for line in lines[:3]))


def listing_sheets(path: PathLike, text: str) -> list[Sheet]:
    """Return a sheet for each table in the document."""
    import yaml

    if len(text) > MAX_YAML:
        raise FlavorsumError(f"{os.fspath(path)} is past the limit of {MAX_YAML:,} characters for YAML.")
    try:
        documents = list(yaml.load_all(text.replace("\t", " "), yaml.BaseLoader))
    except (yaml.YAMLError, RecursionError):
        return []
    return list(_sheets(documents))


def _is_flat(node: Any) -> bool:
    return isinstance(node, Mapping) and bool(node) and all(isinstance(x, str) for x in node.values())


def _sheets(documents: list[Any]) -> Iterator[Sheet]:
    """Yield the tables. The keys that lead to one are its title, since they may say what it holds."""
    waiting: list[tuple[tuple[str, ...], Any]] = [((), x) for x in documents]
    for _ in range(MAX_NODES):  # aliases can make a short document endless
        if not waiting:
            return
        keys, node = waiting.pop(0)
        if rows := _rows(node):
            name = ".".join(keys) or "the list"
            titled = [SheetRow(f"the key {name}", [" ".join(keys).replace("_", " ")]), *rows]
            yield Sheet(name, [row._replace(place=f"{name} {row.place}") for row in titled])
        elif isinstance(node, Mapping):
            waiting += [((*keys, str(key))[-5:], value) for key, value in node.items()]
        elif isinstance(node, list):
            waiting += [(keys, item) for item in node]


def _rows(node: Any) -> list[SheetRow]:
    if isinstance(node, list) and node and all(map(_is_flat, node)):
        return sheet_of(node).rows
    if _is_flat(node) and any(map(names_process, node)):
        return sheet_of([{"process": key, "value": value} for key, value in node.items()]).rows
    return []
