"""The second stage: the tables of a sheet, each with a header and one row for each decay."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import groupby, pairwise, zip_longest

from flavorsum.reading.process import ARROW, names_process
from flavorsum.reading.tables.asides import Aside, read_aside
from flavorsum.reading.tables.headings import (
    ERROR,
    IGNORED,
    PROCESS,
    VALUE,
    may_hold_values,
    read_column,
    split_scale,
)
from flavorsum.reading.tables.labels import unwrapped
from flavorsum.reading.tables.structure import (
    MAX_COLUMNS,
    ListedTable,
    Sheet,
    SheetRow,
    has_mark,
    has_particles,
    is_empty,
    is_ignored,
    is_number,
    without_note,
)

# One table, with the lines of text that belong to it.


@dataclass
class DataBlock:
    """One table of a file, with the text that belongs to it.

    `near` are its titles and footnotes, and `within` the lines among its rows.

    The `far` lines stand elsewhere in the file, and could be meant for it too. It `is_guessed` if
    no header that we understand stands over it.
    """

    header: SheetRow
    rows: list[SheetRow] = field(default_factory=list)
    near: list[Aside] = field(default_factory=list)
    within: list[Aside] = field(default_factory=list)
    far: list[Aside] = field(default_factory=list)
    is_guessed: bool = False

    @property
    def listed(self) -> ListedTable:
        caption = " ".join(aside.text for aside in self.near)
        headings = [self.header.cell(place) for place in range(self.width)]
        return ListedTable(self.header.place, caption, headings, len(self.rows))

    @property
    def width(self) -> int:
        """The number of cells in its longest row."""
        return max(len(row.cells) for row in (self.header, *self.rows))

    def filled(self, column: int) -> list[str]:
        """Return the cells of a column that are not empty."""
        return [cell for row in self.rows if (cell := row.cell(column))]


# Which rows of a sheet are headers, and which are data.

_MAY_BE_HEADING = re.compile(
    r"/|\bto\b|w\.?r\.?t|mode|channel|decay|ignore|[Xf>→w][\s$]*$|^\W*(?:br|bf|ratio)", re.I
)
_SAY_NOTHING = ("", "-", "unit", "units", "#")


def names_decay(cell: str) -> bool:
    """Return whether a cell is a row's decay, and no heading that has an arrow in it."""
    if not names_process(cell) or len(cell) >= 600:
        return False
    return not _MAY_BE_HEADING.search(cell) or read_column(cell).role not in (PROCESS, VALUE, IGNORED)


def could_be_header(cells: list[str]) -> bool:
    """Return whether a row has several cells, of which none is a number or a decay."""
    has_data = any(names_decay(x) or (is_number(x) and read_column(x).role != VALUE) for x in cells)
    return 1 < len(cells) <= MAX_COLUMNS and not has_data


def is_header(row: SheetRow, below: SheetRow | None = None, is_first: bool = True) -> bool:
    """Return whether a row heads a table. A later one need not have a value that we know."""
    if not could_be_header(row.cells):
        return False
    columns = list(map(read_column, row.cells))
    roles = [column.role for column in columns]
    has_values = any(map(may_hold_values, columns[1:])) or VALUE in roles
    if PROCESS in roles:
        return has_values or (not is_first and sum(map(bool, row.cells)) > 1)
    return _has_corner_and_value(row, roles) or (has_values and _is_data_on_decay(below))


def _has_corner_and_value(row: SheetRow, roles: list[str | None]) -> bool:
    has_corner = not row.cells[0] or ERROR in roles or _is_corner(row.cells[0])
    return VALUE in roles[1:] and has_corner


def _is_data_on_decay(row: SheetRow | None) -> bool:
    return row is not None and is_data(row) and any(map(names_decay, row.cells))


def _is_corner(cell: str) -> bool:
    return re.search("decay|mode|channel", cell.lower()) is not None and len(cell) < 30


def is_data(row: SheetRow) -> bool:
    """Return whether a row has a number or a decay in a cell of its own, and is no sentence."""
    first = row.cell(0)
    if is_ignored(first) and not first.startswith("#"):
        return False
    has_number = any(row.cells[1:]) and any(map(is_number, row.cells))
    has_decay = any(map(names_decay, row.cells))
    if first.startswith("#"):
        return has_number and has_decay
    if has_decay:
        return has_number or (len(row.cells) > 1 and not _is_spread_title(row))
    is_sentence = len(re.findall(r"(?<![\w\\{])[a-z]{2,}(?![\w+-])", first)) > 3
    return has_number and not is_sentence


def _is_spread_title(row: SheetRow) -> bool:
    return len(set(filter(None, row.cells))) == 1 and len(row.cells) > 2 and not row.cell(1)


def continues(header: SheetRow, row: SheetRow) -> bool:
    """Return whether a row gives the units of a header, or is its second line."""
    if any(is_number(cell) or names_decay(cell) for cell in row.cells):
        return False
    place = next((i for i, cell in enumerate(header.cells) if read_column(cell).role == PROCESS), 0)
    first = read_column(row.cell(place))
    if not any(row.cells[1:]) and (not place or split_scale(row.cells[0])[0]):  # a line of text
        return False
    return row.cells != header.cells and (first.role == PROCESS or first.label in _SAY_NOTHING)


def with_second_line(header: SheetRow, row: SheetRow) -> SheetRow:
    """Return a header with the line below it."""
    pairs = zip_longest(header.cells, row.cells, fillvalue="")
    cells = [_joined(upper, lower) for upper, lower in pairs]
    return header._replace(cells=cells, is_marked=header.is_marked or row.is_marked)


def _joined(upper: str, lower: str) -> str:
    words, scale = split_scale(lower)
    adds_nothing = words in _SAY_NOTHING and (not scale or scale == split_scale(upper)[1])
    if adds_nothing or lower == upper or read_column(upper).role == PROCESS:
        return upper
    return lower if read_column(lower).role == PROCESS else f"{upper} {lower}".strip()


# The rows of a sheet, arranged so that each decay has one, under a header.

FURTHER_ERROR = re.compile(r"[\s${}]*(?:±|\\pm(?![a-z])|\+/?-|[\^_] *\{? *[+−-]|\+ *[\d.]+ *[−-] *[\d.])")


def arranged_rows(rows: list[SheetRow]) -> list[SheetRow]:
    """Return the rows with every table upright and headed, and with each value in one cell."""
    marked = (row._replace(is_marked=row.is_marked or any(map(has_mark, row.cells))) for row in rows)
    plain = [row._replace(cells=list(map(without_note, row.cells))) for row in marked]
    found = []
    for is_tabular, group in groupby(_with_errors_joined(plain), lambda row: any(row.cells[1:])):
        block = list(group)
        found += _upright(block) if is_tabular else block
    return list(_headed(found))


def _with_errors_joined(rows: list[SheetRow]) -> list[SheetRow]:
    """Return the rows, where one that only goes on with the errors of the row above has joined that."""
    joined: list[SheetRow] = []
    for row in rows:
        filled = [place for place, cell in enumerate(row.cells) if cell]
        above = joined[-1] if joined else SheetRow("", [])
        if filled and all(FURTHER_ERROR.match(row.cells[x]) and is_number(above.cell(x)) for x in filled):
            joined[-1] = above._replace(
                cells=[f"{x} {row.cell(i)}".strip() for i, x in enumerate(above.cells)]
            )
        else:
            joined.append(row)
    return joined


def _upright(block: list[SheetRow]) -> list[SheetRow]:
    """Return some rows without a gap between them, turned from each row whose cells are all decays."""
    starts = [place for place in range(len(block) - 1) if _heads_columns(block[place], block[place + 1])]
    rows = block[: starts[0]] if starts else block
    for start, end in zip(starts, [*starts[1:], len(block)], strict=False):
        rows += _transposed(block[start:end])
    return rows


def _heads_columns(row: SheetRow, below: SheetRow) -> bool:
    decays = [cell for cell in row.cells[1:] if cell]
    if not all(map(names_decay, decays)) or is_number(row.cell(0)) or any(map(names_decay, below.cells[:1])):
        return False
    has_corner = not row.cell(0) or read_column(row.cell(0)).role == PROCESS
    is_over_numbers = names_decay(row.cell(0)) and is_number(below.cell(0))
    return len(decays) > 1 or is_over_numbers or (has_corner and read_column(below.cell(0)).role is not None)


def _transposed(block: list[SheetRow]) -> list[SheetRow]:
    width = min(max(len(row.cells) for row in block), MAX_COLUMNS)
    place = block[0].place
    is_marked = any(row.is_marked for row in block)
    rows = [
        SheetRow(f"{place} column {x + 1}", [row.cell(x) for row in block], is_marked=is_marked)
        for x in range(width)
    ]
    if names_decay(block[0].cell(0)):  # no column names the rows
        return [SheetRow(place, ["process", *["value"] * (len(block) - 1)]), *rows]
    return [SheetRow(place, ["process", *rows[0].cells[1:]]), *(row for row in rows[1:] if any(row.cells))]


def _headed(rows: list[SheetRow]) -> Iterator[SheetRow]:
    """Yield the rows, with a header if there is none and each row is a named quantity with its value."""
    data = [row for row in rows if is_data(row)]
    needs_none = any(any(row.cells[1:]) and could_be_header(row.cells) for row in rows)
    for row in rows:
        if data and row is data[0] and not needs_none and all(map(_is_named_value, data)):
            yield SheetRow(row.place, ["process", "value"])
        yield row


def _is_named_value(row: SheetRow) -> bool:
    return unwrapped(row.cell(0))[1] is not None and all(map(is_empty, row.cells[2:]))


# The tables of a file, and which lines of text belong to which.

MOST_SAMPLED = 200
_TITLE = re.compile(r"[#\s*]*(?:table|tab\.)|#{2,} |.*:$", re.IGNORECASE)


def tables_of(sheets: list[Sheet]) -> tuple[list[DataBlock], list[str]]:
    """Return the tables, and a sentence on each part of the file that has numbers and is in none."""
    by_sheet = []
    guessed = []
    loose: list[Aside] = []
    left_out: list[str] = []
    for sheet in sheets:
        found = _SheetReader(sheet)
        by_sheet.append(found.tables)
        left_out += found.left_out
        guessed.append(_guessed(sheet.rows[: found.first_header]))
        if not found.tables and not guessed[-1] and any(map(is_data, sheet.rows)):
            left_out.append(f"Not used: {sheet.name or 'the text'}, in which we find no decay with a number.")
        elif found.tables or (sheet.name.startswith("sheet") and not guessed[-1]):
            loose += found.loose  # a worksheet of notes may speak of the others
    tables = [table for own in by_sheet for table in own]
    for own in by_sheet:
        for table in own:
            table.far = _far_asides(table, own, tables[0], loose)
    return [x for first, own in zip(guessed, by_sheet, strict=True) for x in (*first, *own)], left_out


def _guessed(rows: list[SheetRow]) -> list[DataBlock]:
    """Return the tables among rows that stand under no header that we understand."""
    tables: list[DataBlock] = []
    headers: list[SheetRow] = []
    lines: list[Aside] = []
    section = ""
    for row in rows:
        filled = [cell for cell in row.cells if cell]
        if is_data(row) and any(map(is_number, row.cells)):
            if headers or not tables:
                header = reduce(with_second_line, headers) if headers else SheetRow(row.place, [])
                tables.append(DataBlock(header, is_guessed=True))
            (tables[-1].within if tables[-1].rows else tables[-1].near).extend(lines)
            section = lines[-1].text if lines and tables[-1].rows else section
            tables[-1].rows.append(row._replace(section=section))
            headers, lines = [], []
        elif tables and not headers and len(filled) > 1 and any(map(names_decay, filled[:1])):
            tables[-1].rows.append(row)
        elif (
            len(row.cells) > 1
            and (len(filled) > 1 or row.cell(0) not in filled)
            and not is_ignored(row.cell(0))
        ):
            headers += [row] if filled else []
        elif filled:
            lines.append(read_aside(row.place, ", ".join(filled)))
    if tables:
        tables[-1].near += lines
    return [table for table in tables if any(map(has_particles, table.rows[:MOST_SAMPLED]))]


def _far_asides(
    table: DataBlock, neighbours: list[DataBlock], first: DataBlock, loose: list[Aside]
) -> list[Aside]:
    """Return the asides elsewhere in the file that may speak of a table. `first` is the file's first."""
    far = [*loose, *(x for x in first.near if x.says_all), *_scales_of_others(table, neighbours)]
    return [aside for aside in far if aside not in table.near]


def _scales_of_others(table: DataBlock, neighbours: list[DataBlock]) -> Iterator[Aside]:
    """Yield the scales of the other tables of a sheet, which could be meant for one without a title."""
    if not any(aside.text for aside in table.near):
        yield from (aside for other in neighbours for aside in other.near if aside.scales)


class _SheetReader:
    """The reader that parts a sheet into tables and lines of text.

    `loose` are the lines that belong to none of its `tables` for sure. `first_header` is the place of the
    row at which these begin.
    """

    def __init__(self, sheet: Sheet) -> None:
        self.tables: list[DataBlock] = []
        self.loose: list[Aside] = []
        self.left_out: list[str] = []
        self._pending: list[Aside | None] = []  # the lines since the last row; None is an empty one
        self._section = ""
        self.first_header = 0
        for row, below in pairwise([*sheet.rows, SheetRow("", [])]):
            self._read(row, below)
            self.first_header += not self.tables
        (self.tables[-1].near if self.tables else self.loose).extend(filter(None, self._pending))

    def _read(self, row: SheetRow, below: SheetRow) -> None:
        table = self.tables[-1] if self.tables else None
        if not any(row.cells):
            self._pending.append(None)
        elif table and not table.rows and not self._pending and continues(table.header, row):
            table.header = with_second_line(table.header, row)
        elif is_header(row, below, not table):
            self._start_table(row, table)
        elif is_data(row) and row.cells[0].startswith("#"):
            return
        elif table and is_data(row):
            self._add_row(row, table)
        else:
            self._pending.append(self._aside(row))

    def _start_table(self, header: SheetRow, last: DataBlock | None) -> None:
        is_repeated = last is not None and header.cells == last.header.cells and not any(self._pending)
        if not is_repeated:  # as it is on a new page
            self.tables.append(DataBlock(header))
            self.loose += _shared_out(self._pending, last, self.tables[-1])
            self._section = ""
        self._pending = []

    def _add_row(self, row: SheetRow, table: DataBlock) -> None:
        lines = [line for line in self._pending if line]
        (table.within if table.rows else table.near).extend(lines)
        self._section = lines[-1].text if lines else self._section
        table.rows.append(row._replace(section=self._section))
        self._pending = []

    def _aside(self, row: SheetRow) -> Aside:
        text = ", ".join(dict.fromkeys(filter(None, row.cells)))
        if is_data(row) and any(map(names_decay, row.cells)):  # it stands above every header
            return Aside(row.place, text, is_unclear=is_number(row.cells[-1]))
        if any(map(is_number, row.cells[1:])) and is_ignored(text):
            return Aside(row.place, text)  # a unit in such a row is its own
        if self.tables and any(map(is_number, row.cells[1:])):
            self.left_out.append(f"Not used: {row.place}, which is read as a line of text.")
        return read_aside(row.place, text)


def _has_scale(table: DataBlock) -> bool:
    columns = map(read_column, table.header.cells)
    return any(x.scale for x in columns if x.role == VALUE) or any(x.scales for x in table.near)


def _shared_out(lines: list[Aside | None], before: DataBlock | None, after: DataBlock) -> list[Aside]:
    """Give each line between two tables to one as a footnote or a title, and return the unclear ones."""
    unclear = []
    for place, line in enumerate(lines):
        if line is None:
            continue
        follows = None not in lines[:place]
        precedes = None not in lines[place:]
        if before is None or _TITLE.match(line.text) or (precedes and not follows):
            after.near.append(line)
        elif follows and not precedes:
            before.near.append(line)
        elif _has_scale(before) or not line.scales:
            after.near.append(line)
        else:
            unclear.append(line._replace(says_all=False))
    return unclear


# The columns of a table, arranged so that a value is one cell and a row has one decay.

_BETWEEN = re.compile(rf"[\s$]*(?:±|\\pm|\+/?-|{ARROW.pattern})[\s$]*")
_BEFORE = re.compile(r"[\s$]*(?:<|≤|\\leq?|\\lt|\()[\s$]*")
_AFTER = re.compile(rf"{FURTHER_ERROR.pattern}|[\s$]*(?:×|\\times|\))")


def arranged_columns(table: DataBlock) -> list[DataBlock]:
    """Return the table, or those that stand side by side in it."""
    return _side_by_side(_glued(table))


def _glued(table: DataBlock) -> DataBlock:
    """Return a table in which a column of ±, of arrows or of further errors has joined its neighbours."""
    for column in reversed(range(table.width)):
        cells = [cell for cell in table.filled(column) if not is_empty(cell)]
        if not cells:
            continue
        if column and all(map(_BETWEEN.fullmatch, cells)):
            table = _without_sign(table, column)
        elif all(map(_BEFORE.fullmatch, cells)) and _have_one_heading(table, column):
            table = _with_column_joined(table, column)
        elif column and all(map(_AFTER.match, cells)) and _have_one_heading(table, column - 1):
            table = _with_column_joined(table, column - 1)
    return table


def _without_sign(table: DataBlock, column: int) -> DataBlock:
    """Return a table without a column of ± or of arrows. An error with its own heading stays a column."""
    if read_column(table.header.cell(column + 1)).role == ERROR:
        return _changed(table, lambda row: row.cells[:column] + row.cells[column + 1 :])
    headings = [table.header.cell(place) for place in (column - 1, column + 1)]
    joined = _with_column_joined(_with_column_joined(table, column), column - 1)
    is_decay = ARROW.search(table.filled(column)[0]) is not None
    joined.header.cells[column - 1] = (
        "process" if is_decay else " ".join(dict.fromkeys(filter(None, headings)))
    )
    return joined


def _have_one_heading(table: DataBlock, column: int) -> bool:
    return len({table.header.cell(column), table.header.cell(column + 1)} - {""}) < 2


def _with_column_joined(table: DataBlock, column: int) -> DataBlock:
    """Return a table in which a column and the next are one."""

    def cells(row: SheetRow) -> list[str]:
        pair = [row.cell(column), row.cell(column + 1)]
        parts = (
            dict.fromkeys(pair) if row is table.header else [pair[0], "" if is_empty(pair[1]) else pair[1]]
        )
        before = [row.cell(place) for place in range(column)]
        return [*before, " ".join(parts).strip(), *row.cells[column + 2 :]]

    return _changed(table, cells)


def _changed(table: DataBlock, cells: Callable[[SheetRow], list[str]]) -> DataBlock:
    header, *rows = (row._replace(cells=cells(row)) for row in (table.header, *table.rows))
    return replace(table, header=header, rows=rows)


def _side_by_side(table: DataBlock) -> list[DataBlock]:
    starts = _starts(table)
    if len(starts) < 2:
        return [table]
    # In a spreadsheet, a title over one of them may or may not be meant for the others.
    is_caption = table.header.place.startswith("line")
    doubtful = [aside for aside in table.near if aside.scales and not is_caption]
    near = [aside for aside in table.near if aside not in doubtful]
    parts = []
    for number, (start, end) in enumerate(pairwise([*starts, table.width]), 1):
        header, *rows = (
            row._replace(place=f"{row.place} part {number}", cells=row.cells[start:end])
            for row in (table.header, *table.rows)
        )
        filled = [row for row in rows if not all(map(is_empty, row.cells))]
        parts.append(replace(table, header=header, rows=filled, near=near, far=[*table.far, *doubtful]))
    return parts


def _starts(table: DataBlock) -> list[int]:
    """Return the first column of each table, given that each has its decays before its values."""
    columns = list(map(read_column, table.header.cells))
    starts: list[int] = []
    has_values = True
    for place, column in enumerate(columns):
        if column.role == PROCESS and has_values:
            starts.append(place)
            has_values = False
        has_values |= may_hold_values(column)
    if not has_values:
        starts.pop()
    return [start - starts[0] for start in starts]
