"""The data of a file in our own plain notation, without a system."""

import os
from collections.abc import Iterator
from typing import NamedTuple

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.model.measurement import Limit, Measurement
from flavorsum.model.quantity import SIGMA, B, Kind, M
from flavorsum.reading.numbers import NoMeasurementError
from flavorsum.reading.process import names_process
from flavorsum.reading.query import Query, measures_of, read_query
from flavorsum.reading.tables.data import TableDatum, read_user_file, require_possible
from flavorsum.reading.tables.meaning.labels import is_formula, unwrapped
from flavorsum.reading.tables.meaning.mentions import is_specific, names_in
from flavorsum.reading.tables.source import TableLike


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
