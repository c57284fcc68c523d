"""The last stage: each number of a file with its label, whatever the system."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from flavorsum.core.measurement import Limit, Measurement
from flavorsum.core.quantity import A_CP, FRACTION, SIGMA, B, Kind, M
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.reading.files import PathLike
from flavorsum.reading.numbers import NoMeasurementError
from flavorsum.reading.process import names_process
from flavorsum.reading.query import Query, measures_of, read_query
from flavorsum.reading.tables.headings import (
    HOW_TO_IGNORE,
    LIMIT,
    OTHER,
    SCALE,
    is_specific,
    names_in,
    quantity_named,
)
from flavorsum.reading.tables.hepdata import contents_of, read_variables
from flavorsum.reading.tables.labels import is_formula, unwrapped
from flavorsum.reading.tables.layout import arranged_columns, arranged_rows, is_header, tables_of
from flavorsum.reading.tables.series import KIND_BY_NOUN, SeriesReader
from flavorsum.reading.tables.source import TableLike, TableSource, tables_in
from flavorsum.reading.tables.structure import Contents, Series, Sheet, SheetRow, TableEntry, at, is_empty
from flavorsum.reading.tables.values import Context, read_upper_limit, read_values

TOLERANCE = 3  # standard deviations by which a measurement may lie outside its range
SMALLEST = 1e-20  # of a fraction or its limit
_DECIMAL_COMMA = re.compile(r"(?<![0-9])0,[0-9]|,[0-9]{1,2}(?![0-9])")


@dataclass(frozen=True)
class TableDatum:
    """One `entry` of a `series`. Its number is read when it is needed, as only then can it stop a run.

    `kinds` are those of all rows of the series, with None for a formula.
    """

    source: str
    entry: TableEntry
    series: Series
    kinds: frozenset[Kind | None]
    has_decimal_commas: bool

    @property
    def label(self) -> str:
        return self.entry.process

    @property
    def kind_of_column(self) -> Kind | None:
        """What the heading or a caption says that the values are."""
        return KIND_BY_NOUN.get(self.series.column.quantity or "")

    def why_unused(self, kind: Kind | None, measures: str) -> str:
        """Return why the number is not that of the whole quantity, or nothing."""
        return self.entry.unused or self._foreign_scale(kind, measures)

    def _foreign_scale(self, kind: Kind | None, measures: str) -> str:
        """Return a reason if a row, such as an S among branching fractions, may not be in its
        column's units.
        """
        scale = self.series.column.scale
        has_its_unit = scale.unit is not None and scale.unit.measures == measures != FRACTION
        if not scale or has_its_unit or self.entry.is_ratio or self._is_like_its_column(kind):
            return ""
        return f"it is unclear whether it is in {scale}".rstrip() + ". Give it a table of its own."

    def _is_like_its_column(self, kind: Kind | None) -> bool:
        own = self.kind_of_column
        if kind is not None:
            return kind is own if own else len(self.kinds) == 1 or kind is B
        if self.series.column.is_ratio:
            return True
        if own:
            return own is A_CP and "/" not in self.label  # a difference of asymmetries
        return len(self.kinds) == 1 or B not in self.kinds

    def number(self, kind: Kind | None, measures: str) -> tuple[Measurement | Limit, str]:
        """Return the measurement or the limit, and the manner in which it was read."""
        entry = self.entry
        if entry.doubt:
            raise FlavorsumError(entry.doubt)
        self._require_one_quantity(kind)
        context = Context(
            measures, self.has_decimal_commas, self.series.is_hepdata, may_exceed_one=kind is None
        )
        if limit := read_upper_limit(entry.cells, entry.beside, context):
            value, level = limit
            _require_resolvable(value, measures)
            return Limit(value, level or entry.level, self.source), ""
        reading = read_values(entry.cells, entry.beside, context)
        _require_resolvable(max(abs(reading.value), reading.plus), measures)
        return Measurement(reading.value, reading.plus, reading.minus, self.source), reading.manner

    def _require_one_quantity(self, kind: Kind | None) -> None:
        """Refuse a row in which a cell names another quantity than the one that it is read as."""
        if not self.series.is_alone and unwrapped(self.label)[1] not in (None, B, kind):
            raise FlavorsumError(
                f"{quoted(self.label)} names one quantity, and its column "
                f"{quoted(self.series.column.heading)} "
                "another. Write the decay alone, or give the row a table of its own."
            )
        for column, cell in self.entry.beside:
            if kind and column.role not in (OTHER, LIMIT) and quantity_named(cell) not in (None, kind.noun):
                raise FlavorsumError(
                    f"The column {quoted(column.heading)} says {quoted(cell)}, but the row would be read "
                    f"as a {kind.noun}. Write the quantity around the decay, as in A_CP(…). {HOW_TO_IGNORE}"
                )

    @property
    def unused_columns(self) -> list[str]:
        """The headings of the further numbers of its row."""
        return [column.heading for column, _ in self.entry.beside if column.role in (None, OTHER, LIMIT)]


def _require_resolvable(size: float, measures: str) -> None:
    if measures == FRACTION and 0 < size < SMALLEST:
        raise FlavorsumError(
            f"{size:g} is below {SMALLEST:g}, and would be lost in rounding beside any measured rate. To "
            "make a channel vanish, give it a limit such as < 1e-15."
        )


def held_data(source: TableLike) -> TableLike:
    """Return a user's measurements as JSON can hold them: the tables of a file, or records of texts."""
    tables = _tables_in(source)
    if isinstance(source, str | os.PathLike | Mapping):
        return tables.as_json()
    keys, *rows = (row.cells for row in tables.sheets[0].rows)
    return [dict(zip(keys, cells, strict=True)) for cells in rows]


class UserFile(NamedTuple):
    """The `data` of a file or of some records, and a sentence on each part that is `left_out`."""

    path: str
    data: list[TableDatum]
    left_out: list[str]


def read_user_file(source: TableLike) -> UserFile:
    """Return each number of a file with its label."""
    path, sheets, hidden, hepdata = _tables_in(source)
    if hepdata:
        contents = contents_of(read_variables(path, hepdata))
    else:
        contents = _contents_of_sheets(path, sheets, hidden)
    data = [datum for series in contents.series for datum in _data_of(os.path.basename(path), series)]
    return UserFile(path, _told_apart(data), contents.left_out)


def _told_apart(data: list[TableDatum]) -> list[TableDatum]:
    """Return the data, each with a source of its own. Two with one source would count as one measurement."""
    totals = Counter(datum.source for datum in data)
    seen = Counter[str]()
    named = []
    for datum in data:
        seen[datum.source] += 1
        suffix = f" entry {seen[datum.source]}" if totals[datum.source] > 1 else ""
        named.append(replace(datum, source=datum.source + suffix))
    return named


def _data_of(name: str, series: Series) -> list[TableDatum]:
    entries = [entry for entry in series.entries if series.is_alone or _is_filled(entry)]
    has_commas = any(_DECIMAL_COMMA.search(cell) for entry in entries for _, cell in entry.cells)
    kinds = _kinds(series, entries) if series.column.scale else frozenset()
    column = "" if series.is_alone else f" ({series.column.heading})"
    return [TableDatum(f"{name} {x.place}{column}", x, series, kinds, has_commas) for x in entries]


def _kinds(series: Series, entries: list[TableEntry]) -> frozenset[Kind | None]:
    usual = KIND_BY_NOUN.get(series.column.quantity or "", B)
    labels = {entry.process for entry in entries}
    return frozenset(None if is_formula(label) else unwrapped(label)[1] or usual for label in labels)


def _is_filled(entry: TableEntry) -> bool:
    return not all(is_empty(cell) for column, cell in entry.cells if column.role != SCALE)


def _tables_in(source: TableLike) -> TableSource:
    return tables_in(source, _has_header, "process, value and error")


def _has_header(rows: list[SheetRow]) -> bool:
    arranged = arranged_rows(rows)
    return any(map(is_header, arranged, [*arranged[1:], None]))


def _contents_of_sheets(path: PathLike, sheets: list[Sheet], hidden: list[str]) -> Contents:
    tables, left_out = tables_of([sheet._replace(rows=arranged_rows(sheet.rows)) for sheet in sheets])
    series = []
    for table in (part for whole in tables for part in arranged_columns(whole)):
        with at(path, table.header.place):
            own = SeriesReader(table).series
        series += own
        if not own:
            left_out.append(f"Not used: the table at {table.header.place}, which has no BR, A_CP or mass.")
    return Contents(series, [*hidden, *left_out])


def require_possible(kind: Kind, number: Measurement | Limit) -> None:
    """Refuse what no such quantity can be. A fitted parameter may leave its range a little,
    and a count not.
    """
    if isinstance(number, Limit):
        if kind is B and number.value > 1:
            raise FlavorsumError(
                f"{number.value:g} is no limit on a branching fraction. If it is in percent, write the % "
                "sign."
            )
        return
    low, high = _allowed(kind, number)
    is_too_wide = number.error > 2 * kind.high
    if low <= number.value <= high and not is_too_wide:
        return
    shown = f"{number.value:g} ± {number.error:g}" if is_too_wide else f"{number.value:g}"
    is_large = kind.high == 1 and (abs(number.value) > 1 or is_too_wide)
    hint = " If it is in percent, write the % sign." if is_large else ""
    raise FlavorsumError(f"{shown} is no {'asymmetry' if kind is A_CP else kind.noun}.{hint}")


def _allowed(kind: Kind, number: Measurement) -> tuple[float, float]:
    below = TOLERANCE * number.error_plus
    if kind is A_CP:
        return -1, 1
    if kind is B:
        return max(-1, -below), 1
    return kind.low - below, kind.high + TOLERANCE * number.error_minus


def exceeds_one(rows: list[Measurement]) -> bool:
    """Return whether some branching fractions clearly add up to more than 1."""
    return sum(x.value for x in rows) > 1 + TOLERANCE * math.hypot(*(x.error for x in rows)) + 1e-9


# The data of a file in our own plain notation, without a system.


class PlainDatum(NamedTuple):
    """A `quantity` with its `number`, in the unit of what it `measures`."""

    place: str
    quantity: str
    number: Measurement | Limit
    measures: str


class Unread(NamedTuple):
    """A row that gives no datum. It `stops` a run whose system it belongs to, or else is passed over."""

    place: str
    label: str
    reason: str
    stops: bool


class PlainTable(NamedTuple):
    """The `rows` of the file called `name`, and `remarks` on its columns and on what else it has."""

    name: str
    rows: list[PlainDatum | Unread]
    remarks: list[str]


class _Label(NamedTuple):
    text: str
    kind: Kind | None
    measures: str
    remarks: tuple[str, ...]


def read_plain(source: TableLike) -> PlainTable:
    """Return every row of a file as it is read, or with the reason that it is not."""
    path, data, left_out = read_user_file(source)
    name = os.path.basename(path)
    rows = []
    remarks: dict[str, None] = {}
    for datum in data:
        row, manner = _row(datum, datum.source.removeprefix(f"{name} "))
        rows.append(row)
        remarks |= dict.fromkeys(manner)
    return PlainTable(name, list(_without_repeats(rows)), [*remarks, *left_out])


def _row(datum: TableDatum, place: str) -> tuple[PlainDatum | Unread, list[str]]:
    """Return what becomes of a datum, and sentences on how its columns were read."""
    try:
        label = _label(datum)
    except FlavorsumError as error:
        return Unread(place, datum.label, str(error), False), []
    if unused := datum.why_unused(label.kind, label.measures):
        return Unread(place, label.text, unused[0].upper() + unused[1:], False), []
    try:
        number, manner = datum.number(label.kind, label.measures)
        if label.kind:
            require_possible(label.kind, number)
    except FlavorsumError as error:
        is_passed_over = isinstance(error, NoMeasurementError) and not datum.series.is_alone
        return Unread(place, label.text, str(error), not is_passed_over), []
    remarks = [f"{datum.series.column.heading}:{manner.lstrip(',')}."] if manner else []
    remarks += [*(f"{heading}: not used." for heading in datum.unused_columns), *label.remarks]
    return PlainDatum(place, label.text, number, label.measures), remarks


def _without_repeats(rows: list[PlainDatum | Unread]) -> Iterator[PlainDatum | Unread]:
    first: dict[str, str] = {}
    for row in rows:
        if isinstance(row, PlainDatum) and first.setdefault(row.quantity, row.place) != row.place:
            yield Unread(
                row.place, row.quantity, f"It is already given in {first[row.quantity]}. Keep one.", True
            )
        else:
            yield row


def _label(datum: TableDatum) -> _Label:
    inner = unwrapped(datum.label)[0]
    is_lone_name = len(names_in(inner) or ()) == 1
    no_arrow = FlavorsumError(
        f'{quoted(datum.label)} has no arrow. Write its parent too, as in "D0 -> K- pi+".'
    )
    if not (names_process(inner) or is_lone_name or is_formula(datum.label)):
        raise no_arrow
    query = read_query(datum.label)
    if not query.process:
        return _formula(query)
    _require_plain(query)
    usual = M if query.is_particle else SIGMA if len(query.process.initial) > 1 else B
    kind = (query.kind if datum.series.is_alone else None) or datum.kind_of_column or usual
    if query.is_particle and kind.has is B.has:
        raise no_arrow
    return _Label(f"{kind.symbol}({query.subject})", kind, kind.measures, query.remarks)


def _require_plain(query: Query) -> None:
    """Refuse a process that is not one whole decay, or a sum of such, among particles that we know."""
    assert query.process
    if query.process.later or query.process.part:
        raise FlavorsumError(f"{quoted(query.text)} is a decay chain or a part of a decay.")
    names = (name for sides in query.process.decays for side in sides for name in side)
    for name in (x for x in names if not is_specific(x)):
        raise FlavorsumError(f"In {quoted(query.text)}, {quoted(name)} is no single particle that we know.")


def _formula(query: Query) -> _Label:
    import sympy

    expression = query.expression
    assert expression is not None
    if not query.terms or not expression.free_symbols:
        raise FlavorsumError(f"{quoted(query.text)} names no quantity, or divides one by itself.")
    for term in query.terms.values():
        _require_plain(term)
    measures = measures_of(expression, {name: x.kind for name, x in query.terms.items() if x.kind})
    written = query.text if expression.atoms(sympy.Function) else str(expression)
    return _Label(written, None, measures, query.remarks)
