"""The data of a file in our own plain notation, without a system."""

import os
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.model.expression import Expression, parse
from flavorsum.model.measurement import Limit, Measurement
from flavorsum.model.quantity import FRACTION, KINDS, SIGMA, B, Kind, M
from flavorsum.reading.markup import plain_formula
from flavorsum.reading.numbers import NoMeasurementError
from flavorsum.reading.process import ProcessText, names_process, read_process
from flavorsum.reading.tables.data import TableDatum, read_data, require_possible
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


def read_plain(source: TableLike) -> PlainTable:
    """Return every row of a file as it is read, or with the reason that it is not."""
    path, data, left_out = read_data(source)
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
    remarks += [f"{heading}: not used." for heading in datum.unused_columns]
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
    if is_formula(datum.label):
        return _formula(datum.label)
    inner, named = unwrapped(datum.label)
    subject, usual = _subject(inner)
    kind = (named if datum.series.is_alone else None) or datum.kind_of_column or usual
    if usual is M and kind.has is B.has:
        raise FlavorsumError(
            f'{quoted(datum.label)} has no arrow. Write its parent too, as in "D0 -> K- pi+".'
        )
    return _Label(f"{kind.symbol}({subject})", kind, kind.measures)


def _subject(text: str) -> tuple[str, Kind]:
    """Return a process or a particle in plain names, and the kind of quantity that a bare value of it is."""
    if not names_process(text):
        names = names_in(text)
        if not names or len(names) > 1:
            raise FlavorsumError(f'{quoted(text)} has no arrow. Write its parent too, as in "D0 -> K- pi+".')
        return names[0], M
    process = read_process(text).without_conjugate_parent()
    if process.later or process.part:
        raise FlavorsumError(f"{quoted(text)} is a decay chain or a part of a decay.")
    for name in (
        name for sides in process.decays for side in sides for name in side if not is_specific(name)
    ):
        raise FlavorsumError(f"In {quoted(text)}, {quoted(name)} is no single particle that we know.")
    return _written(process), SIGMA if len(process.initial) > 1 else B


def _written(process: ProcessText) -> str:
    finals = " + ".join(" ".join(final) for _, final in process.decays)
    return f"{' '.join(process.initial)} -> {finals}{' + c.c.' if process.with_conjugates else ''}"


def _formula(text: str) -> _Label:
    import sympy

    kinds: list[Kind] = []

    def symbol(kind: Kind, argument: str) -> Expression:
        kinds.append(kind)
        return sympy.Symbol(f"{kind.symbol}({_subject(argument)[0]})")

    calls = {name: partial(symbol, kind) for kind in KINDS for name in (kind.symbol, *kind.spellings)}
    expression = parse(plain_formula(text), calls=calls)
    if not kinds or not expression.free_symbols:
        raise FlavorsumError(f"{quoted(text)} names no quantity, or divides one by itself.")
    is_sum = all(term.as_coeff_Mul()[1].is_Symbol for term in sympy.Add.make_args(expression))
    measures = {kind.measures for kind in kinds} if is_sum else {FRACTION}
    written = text if expression.atoms(sympy.Function) else str(expression)
    return _Label(written, None, measures.pop() if len(measures) == 1 else FRACTION)
