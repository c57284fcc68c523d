"""A table as one series of entries for each of its columns of values."""

import re
from collections.abc import Iterator
from copy import copy
from itertools import pairwise
from typing import NamedTuple

from flavorsum.core.quantity import KINDS, B, Kind
from flavorsum.errors import quoted
from flavorsum.reading.process import names_process
from flavorsum.reading.tables.asides import IGNORE_LINE, Aside, read_aside, with_asides
from flavorsum.reading.tables.headings import (
    ASYMMETRY,
    BIN,
    BRANCHING,
    ERROR,
    EXPONENT,
    HOW_TO_IGNORE,
    IGNORED,
    KIND,
    LEVEL,
    LIMIT,
    NORMALISATION,
    OTHER,
    PARENT,
    PROCESS,
    SCALE,
    VALUE,
    MentionedDecay,
    Scale,
    TableColumn,
    decay_of,
    decays_in,
    given_scale,
    level_in,
    lone_parent,
    read_column,
)
from flavorsum.reading.tables.labels import (
    is_formula,
    parent_of,
    split_label,
    unwrapped,
    with_parent,
    without_name,
)
from flavorsum.reading.tables.layout import DataBlock
from flavorsum.reading.tables.roles import SAMPLE, Owned, columns_of, guessed_values, owners
from flavorsum.reading.tables.structure import (
    Series,
    SheetRow,
    Standing,
    TableEntry,
    TableWords,
    is_empty,
    is_number,
    is_whole_number,
)
from flavorsum.reading.tables.values import is_scaled

# What each row of a table is about, from its label and from the columns and the lines that qualify it.

KIND_BY_NOUN = {kind.noun: kind for kind in KINDS}
_FLAT_POWER = re.compile(r"\W*10(?!0)\d{1,2} ?[A-Zℬ\\]")  # as a PDF gives 10⁶ B
_WHOLE = re.compile(r"(?:all|full|whole|total|inclusive|integrated)(?: (?:range|phase.space|q\W*2))?", re.I)


class RowSubject(NamedTuple):
    """A row's `label` in full, with the `scales` that its cells name and the decay that it is a ratio to.

    `doubt` stops the run if the row is needed, and `unused` says why it is not the whole quantity.
    """

    label: str
    scales: tuple[str, ...] = ()
    normalisation: str = ""
    doubt: str = ""
    unused: str = ""
    is_ratio: bool = False


class RowReader:
    """The reader of what each row is about.

    It reads the rows in order, since one may leave out the parent or the decay of the row above.
    """

    def __init__(self, table: DataBlock, columns: list[TableColumn], parent: str | None) -> None:
        self._table = table
        self._columns = columns
        self._given_parent = parent
        self._places = {column.role: place for place, column in reversed(list(enumerate(columns)))}
        heading = columns[self._places[PROCESS]].heading
        self._usual_parent = lone_parent(heading) or lone_parent(" ".join(x.text for x in table.near))
        self._last_parent: str | None = None
        self._last_label = ""

    def _cell(self, row: SheetRow, role: str) -> str:
        cell = row.cell(self._places[role]) if role in self._places else ""
        return "" if is_empty(cell) else cell

    def subjects(self) -> Iterator[RowSubject]:
        """Yield the subject of each row."""
        for row in self._table.rows:
            text, scale = split_label(self._cell(row, PROCESS))
            label = self._in_full(without_name(text), row)
            reference = self._cell(row, NORMALISATION)
            subject = RowSubject(label, (scale,) if scale else (), with_parent(reference, parent_of(label)))
            if _FLAT_POWER.match(label):
                subject = subject._replace(
                    doubt=f"{quoted(label)} may start with a power of ten. Write it as 10^6."
                )
            yield self._with_kind(subject, row)._replace(unused=self._bin(row))

    def _in_full(self, text: str, row: SheetRow) -> str:
        """Return a label with its parent. Beside a kind of quantity, an empty one is that of
        the row above.
        """
        if not text and self._cell(row, KIND):
            return self._last_label
        if self._given_parent:
            parent: str | None = self._given_parent
        elif PARENT in self._places:
            parent = self._cell(row, PARENT) or self._last_parent
        elif names_process(text):
            parent = self._last_parent or self._usual_parent
        else:
            parent = lone_parent(row.section) or (None if self._table.within else self._usual_parent)
        self._last_label = with_parent(text, parent) if len(text) < 300 else text
        self._last_parent = self._cell(row, PARENT) or parent_of(self._last_label) or self._last_parent
        return self._last_label

    def _with_kind(self, subject: RowSubject, row: SheetRow) -> RowSubject:
        if KIND not in self._places:
            return subject
        cell = self._cell(row, KIND)
        named = read_column(cell)
        inner, own = unwrapped(subject.label)
        if own and not cell:
            return subject
        kind = self._kind_named_by(named)
        if not kind or own not in (None, kind):
            heading = self._columns[self._places[KIND]].heading
            doubt = (
                f"The column {quoted(heading)} says {quoted(cell)}, so it is unclear what this row holds. "
                f"Name one such as BR, A_CP or S there, and head the values `value`. {HOW_TO_IGNORE}"
            )
            return subject._replace(doubt=doubt)
        scales = (*subject.scales, f"in {named.scale}") if named.scale else subject.scales
        return subject._replace(label=f"{kind.symbol}({inner})", scales=scales)

    def _kind_named_by(self, named: TableColumn) -> Kind | None:
        """Return the kind that a cell names, or None if it names none or a heading states another."""
        if named.role != VALUE or named.is_ratio:
            return None
        kind = KIND_BY_NOUN.get(named.quantity or "")
        stated = {x.quantity for x in self._columns if x.role == VALUE} - {None}
        return kind if kind and stated <= {kind.noun} else None

    def _bin(self, row: SheetRow) -> str:
        for place, column in enumerate(self._columns):
            cell = row.cell(place)
            if column.role == BIN and not is_empty(cell) and not _WHOLE.fullmatch(cell):
                return f"it is for {quoted(f'{column.heading} = {cell}')}, which may be a bin or a cut."
        return ""


# Whether the values of a column are ratios, and to which decay.

HOW_TO_NORMALISE = "Name the decay that it is a ratio to in a column `normalisation`."
_MAY_BE_ABSOLUTE = re.compile("fraction|absolute|mathcal|cal B|ℬ", re.IGNORECASE)


class Ratios:
    """The reading of a column's values as ratios.

    `column` is one of a table's values, beside which another column may have the ratios.
    """

    def __init__(self, column: TableColumn, asides: list[Aside], has_ratio_column: bool) -> None:
        self._column = column
        self._is_absolute = has_ratio_column and not column.is_ratio
        self._relative = [aside for aside in asides if aside.is_relative]
        stated = {column.reference, *(aside.reference for aside in self._relative)} - {""}
        is_understood = len(stated) == 1 and all(
            aside.reference or column.is_ratio for aside in self._relative
        )
        self._reference = stated.pop() if is_understood else ""

    def applied(self, subject: RowSubject) -> RowSubject:
        """Return a row's subject as the ratio that it is, or with a doubt if that is unclear."""
        column = self._column
        inner, kind = unwrapped(subject.label)
        if subject.doubt or (is_formula(subject.label) and not subject.normalisation):
            return subject
        if self._is_absolute:
            has_ratio = bool(subject.normalisation or self._reference)
            return subject._replace(unused="the ratio in its row is used instead.") if has_ratio else subject
        is_rate = kind is B if kind else column.quantity in (None, BRANCHING)
        reference = subject.normalisation or with_parent(self._reference, parent_of(subject.label))
        if is_rate and reference:
            return self._as_ratio(subject, inner, unwrapped(reference)[0])
        return subject._replace(doubt=self._doubt(is_rate))

    def _as_ratio(self, subject: RowSubject, decay: str, reference: str) -> RowSubject:
        heading = self._column.heading
        if subject.normalisation and not self._column.is_ratio and _MAY_BE_ABSOLUTE.search(heading):
            doubt = (
                f"It has a normalisation, and it is unclear whether {quoted(heading)} is the ratio to that. "
                "If so, head it `ratio`. If not, begin the heading of the normalisation with `ignore`."
            )
            return subject._replace(doubt=doubt)
        return subject._replace(label=f"B({decay})/B({reference})", is_ratio=True)

    def _doubt(self, is_rate: bool) -> str:
        if self._column.is_ratio:
            return f"Its column {quoted(self._column.heading)} holds ratios. {HOW_TO_NORMALISE}"
        for aside in self._relative:
            if is_rate or not aside.reference or BRANCHING not in aside.subjects:
                return (
                    f"{aside.place} says {aside.quotation}, so this number may be a ratio. "
                    f"{HOW_TO_NORMALISE} If it is none, {IGNORE_LINE}."
                )
        return ""


# A table as one series of entries for each of its columns of values.

MOST_COMPARED = 2000  # rows whose decays are set against those of a caption
_COULD_BE_SCALED = re.compile(r"(?![+−-]?0[.,]0)[^%eE×x^]*")
_NO_UNIT = "It has no unit, and a row above has one. Repeat the unit, or write 1 for none."
_TOO_MANY = "It has more cells than the header. With decimal commas, separate cells by semicolons."
_SPANS = "Its number spans several rows. Give it one row, whose label may be a sum of decays."
_OF_LABEL = TableColumn("the row's label", SCALE)


class SeriesReader:
    """The reader of a table's columns of values.

    `series` are those of one table, and `ignored` the headings that the user's `words` have ruled out.
    """

    def __init__(self, table: DataBlock, words: TableWords) -> None:
        self._table = table
        self._words = words
        self._unit = None if words.unit is None else given_scale(words.unit)
        headed = columns_of(table, words)
        headed = headed if words.value_column else self._without_idle_ratios(headed)
        self.ignored = [x.heading for x in headed if x.role == IGNORED and x.heading and words.columns]
        self._columns, self._owned = owners(headed)
        self._process, *rivals = (i for i, column in enumerate(self._columns) if column.role == PROCESS)
        self._doubts = [f"Two columns mean `process`. Keep one. {HOW_TO_IGNORE}"] if rivals else []
        self._subjects = list(RowReader(table, self._columns, words.parent).subjects())
        has_marks = any(row.is_marked for row in table.rows)
        self._footnotes = [x for x in table.near if has_marks and x.is_footnote]
        self._near = [x for x in table.near if x not in self._footnotes]
        if scale := self._columns[self._process].scale:
            self._near.append(read_aside(table.header.place, f"in {scale}"))
        self._lines = [*self._near, *table.within, *table.far]
        is_sure = words.value_column or not table.is_guessed
        self.series = [x if is_sure else _as_guess(x) for x in map(self._series, self._owned)]
        self.series += self._guesses(headed)

    def _without_idle_ratios(self, columns: list[TableColumn]) -> list[TableColumn]:
        """Return the columns. Beside other values, ratios to nothing that we know are another quantity."""
        has_reference = any(x.role == NORMALISATION or x.reference for x in columns)
        has_reference |= any(aside.reference for aside in self._table.near)
        if has_reference or all(x.is_ratio for x in columns if x.role == VALUE):
            return columns
        return [TableColumn(x.heading, OTHER, is_ratio=True) if x.is_ratio else x for x in columns]

    def _guesses(self, headed: list[TableColumn]) -> Iterator[Series]:
        """Yield each column that we do not understand as if it had the values.

        Under a header that has no rate, any column of numbers may be the rate, and so stops a run.
        """
        quantities = {self._columns[x.value].quantity for x in self._owned}
        places = guessed_values(self._table, headed)
        standing = Standing.BESIDE if quantities else Standing.GUESSED
        if quantities <= {ASYMMETRY} and not self._table.is_guessed:
            unknown = (i for i, column in enumerate(headed) if column.role is None and column.heading)
            places = [i for i in unknown if any(map(is_number, self._table.filled(i)))]
            standing = Standing.UNDERSTOOD
        for place in places:
            heading = headed[place].heading
            doubt = (
                f"Its column {quoted(heading)} is not understood. Head it BR, A_CP or mass. {HOW_TO_IGNORE}"
                if heading
                else f"No heading says what column {place + 1} holds."
            )
            series = self._guess(headed, place, places)
            numbers = [entry.doubted(doubt) for entry in series.entries if not is_empty(entry.cells[0][1])]
            yield series._replace(
                entries=numbers, is_alone=len(places) + len(quantities) == 1, standing=standing
            )

    def _guess(self, headed: list[TableColumn], place: int, others: list[int]) -> Series:
        """Return the series of a column. Plain numbers without a heading that follow it are its errors."""
        columns = [
            x._replace(role=OTHER) if x.role == VALUE or i in others else x for i, x in enumerate(headed)
        ]
        columns[place] = TableColumn(
            headed[place].heading or f"column {place + 1}", VALUE, headed[place].scale
        )
        has_errors = any(map(is_whole_number, self._table.filled(place)[:SAMPLE]))
        for later in range(place + 1, place + 1 if has_errors else min(place + 3, len(columns))):
            if columns[later].heading or not any(map(is_number, self._table.filled(later))):
                break
            columns[later] = TableColumn(f"column {later + 1}", ERROR, label=f"error {later - place}")
        reader = copy(self)
        reader._columns, reader._owned = owners(columns)
        return reader._series(reader._owned[0])

    def _series(self, owned: Owned) -> Series:
        column, doubts = self._with_captions(owned)
        is_about_values = any(x.scales or x.is_unclear or x.is_partial for x in self._lines)
        # A label such as f_L(…) settles what its row holds, if no line speaks of a scale or a range.
        if_named = doubts if is_about_values else []
        if_unnamed = [*doubts, self._foreign_decay()]
        ratios = Ratios(column, self._lines, any(x.is_ratio for x in self._columns))
        entries = []
        for row, subject in zip(self._table.rows, self._subjects, strict=True):
            entry = self._entry(row, column, owned, ratios.applied(subject))
            entries.append(entry.doubted(*(if_named if _names_its_quantity(subject.label) else if_unnamed)))
        return Series(
            column, self._checked(entries), is_alone=len(self._owned) == 1, unjudged=self._unjudged(column)
        )

    def _unjudged(self, column: TableColumn) -> tuple[str, ...]:
        lines = [x for x in (*self._table.near, *self._table.within) if x.text]
        decays = self._decays_of_rows() if any(names_process(x.text) for x in lines) else set()
        return tuple(
            f"{x.place} says {x.quotation}"
            for x in lines
            if not x.is_harmless(decays, None if self._unit is not None else column)
            or (x in self._footnotes and x.changes_numbers)
        )

    def _with_captions(self, owned: Owned) -> tuple[TableColumn, list[str]]:
        """Return a column of values as the lines around it and among its rows explain it, and all doubts."""
        own = self._columns[owned.value]
        others = {self._columns[x.value].quantity or BRANCHING for x in self._owned if x is not owned}
        near, far = self._near, self._table.far
        if self._unit is not None:
            near, far = [x._replace(scales=(), is_unclear=False) for x in near], []
            own = own._replace(scale=self._unit)
        elif self._has_own_units(owned):
            near, far = ([x for x in lines if not x.is_ignored] for lines in (near, far))
        column, doubts = with_asides(own, near, far, others)
        return column, [*doubts, *(x.doubt for x in self._table.within if _changes(x, column))]

    def _has_own_units(self, owned: Owned) -> bool:
        has_column = any(self._columns[place].role != ERROR for place in owned.parts)
        return has_column or any(map(is_scaled, self._table.filled(owned.value)[:SAMPLE]))

    def _checked(self, entries: list[TableEntry]) -> list[TableEntry]:
        if any(row.has_span for row in self._table.rows):
            entries = _with_spans_checked(entries)
        return _with_units_checked(entries)

    def _foreign_decay(self) -> str:
        """Return a doubt if a line names a decay that is no row, as the values may include or
        divide by it.
        """
        lines = [x for x in (*self._near, *self._table.within) if not x.is_ignored and not x.is_relative]
        named = [(line, decay) for line in lines for decay in decays_in(line.text)]
        own = self._decays_of_rows() if named else set()
        for line, decay in named:
            if decay not in own:
                return (
                    f"{line.place} names {decay}, which is no row, so this number may include it or be a "
                    f"ratio to it. If it does neither, {IGNORE_LINE}."
                )
        return ""

    def _decays_of_rows(self) -> set[MentionedDecay]:
        decays: set[MentionedDecay] = set()
        for subject in self._subjects[:MOST_COMPARED]:
            for text in (subject.label, subject.normalisation):
                if decay := decay_of(unwrapped(text)[0]):
                    decays |= decay.with_conjugate
        return decays

    def _entry(self, row: SheetRow, column: TableColumn, owned: Owned, subject: RowSubject) -> TableEntry:
        value, limit = self._value(row, column, owned)
        parts = [] if limit is not None else [(self._columns[i], row.cell(i)) for i in owned.parts]
        if self._unit is not None:
            parts = [(own._replace(scale=Scale()), cell) for own, cell in parts if own.role == ERROR]
            value = value[0]._replace(scale=self._unit), value[1]
        entry = TableEntry(
            row.place,
            subject.label,
            [value, *parts, *((_OF_LABEL, scale) for scale in subject.scales)],
            self._beside(row, [place for place in owned.beside if place != limit]),
            (),
            subject.unused,
            subject.is_ratio,
            self._level(row, value[0]),
            row.cell(self._process),
            row.is_marked,
        )
        is_too_long = not self._table.is_guessed and self._is_too_long(row, owned)
        of_notes = (x.doubt for x in self._footnotes_of(row) if x.changes_numbers)
        return entry.doubted(_TOO_MANY * is_too_long, subject.doubt, *owned.doubts, *self._doubts, *of_notes)

    def _footnotes_of(self, row: SheetRow) -> list[Aside]:
        """Return the footnotes that may be for a row, in a table where some rows have a mark."""
        return self._footnotes if row.is_marked or self._table.header.is_marked else []

    def _beside(self, row: SheetRow, places: list[int]) -> list[tuple[TableColumn, str]]:
        """Return the filled cells at some places. A whole number without a heading only counts the rows."""
        cells = ((self._columns[place], row.cell(place)) for place in places)
        return [(column, cell) for column, cell in cells if cell and (column.heading or not cell.isdecimal())]

    def _is_too_long(self, row: SheetRow, owned: Owned) -> bool:
        later = list(enumerate(self._columns))[owned.value :]
        unheaded = (row.cell(place) for place, column in later if not column.heading and column.role is None)
        return any(row.cells[len(self._columns) :]) or any(unheaded)

    def _value(
        self, row: SheetRow, column: TableColumn, owned: Owned
    ) -> tuple[tuple[TableColumn, str], int | None]:
        """Return a row's value with its column, and the place of a column of limits if it is from there."""
        cell = row.cell(owned.value)
        if column.is_limit:
            return (column, _as_limit(cell)), None
        limits = [i for i, x in enumerate(self._columns) if x.role == LIMIT and not is_empty(row.cell(i))]
        if not is_empty(cell) or len(limits) != 1 or column.quantity not in (None, BRANCHING):
            return (column, cell), None
        own = self._columns[limits[0]]
        return (
            own._replace(role=VALUE, scale=own.scale or column.scale),
            _as_limit(row.cell(limits[0])),
        ), limits[0]

    def _level(self, row: SheetRow, column: TableColumn) -> float | None:
        """Return the confidence level that a column of levels, the heading or else the captions give."""
        cells = [
            f"{row.cell(i).rstrip(' %').removesuffix(chr(92))}% CL"
            for i, x in enumerate(self._columns)
            if x.role == LEVEL
        ]
        notes = [line.text for line in self._footnotes_of(row)]
        for texts in (cells, notes, [column.heading], [line.text for line in self._near]):
            if levels := {level for text in texts for level in level_in(text)}:
                return levels.pop() if len(levels) == 1 else None
        return None


def _as_guess(series: Series) -> Series:
    entries = [entry.doubted("We do not understand the header of its table.") for entry in series.entries]
    return series._replace(entries=entries, standing=Standing.GUESSED)


def _names_its_quantity(label: str) -> bool:
    return unwrapped(label)[1] is not None or is_formula(label)


def _as_limit(cell: str) -> str:
    return f"< {cell}" if re.match(r"[\s$]*\d", cell) else cell


def _with_spans_checked(entries: list[TableEntry]) -> list[TableEntry]:
    """Return the entries. A number that spans several rows may be their sum, or that of only one."""
    shared = set()
    for place, (first, second) in enumerate(pairwise(entries)):
        if first.cells == second.cells and is_number(first.cells[0][1]):
            shared |= {place, place + 1}
    return [x.doubted(_SPANS * (place in shared)) for place, x in enumerate(entries)]


def _with_units_checked(entries: list[TableEntry]) -> list[TableEntry]:
    """Return the entries. An empty unit below a filled one may mean "the same", as a merged cell does."""
    checked = []
    has_unit_above = False
    for entry in entries:
        units = [
            cell
            for column, cell in entry.cells
            if column.role in (SCALE, EXPONENT) and column is not _OF_LABEL
        ]
        has_own = any(units) or any(column is _OF_LABEL for column, _ in entry.cells)
        is_open = has_unit_above and not has_own and _COULD_BE_SCALED.fullmatch(entry.cells[0][1])
        checked.append(entry.doubted(_NO_UNIT) if is_open else entry)
        has_unit_above |= any(units)
    return checked


def _changes(line: Aside, column: TableColumn) -> bool:
    """Return whether a line among the rows could give the later ones another meaning."""
    subjects = line.subjects - {ERROR, OTHER, column.quantity or BRANCHING}
    scales = {scale for scale, _ in line.scales} - {column.scale}
    return line.is_unclear or line.is_partial or line.is_relative or bool(scales or subjects)
