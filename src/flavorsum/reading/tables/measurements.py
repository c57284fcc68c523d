"""The rows of a user's tables, matched with the channels of a system."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.model.channel import ChannelTable
from flavorsum.model.measurement import Estimate, Measured, Measurement, Mode, UserData
from flavorsum.reading.files import PathLike
from flavorsum.reading.numbers import CROSS_SECTION, FRACTION, MASS, NoMeasurementError
from flavorsum.reading.tables import hepdata
from flavorsum.reading.tables.columns import ERROR, PROCESS, VALUE, read_column
from flavorsum.reading.tables.correlations import read_correlations
from flavorsum.reading.tables.hepdata import Table
from flavorsum.reading.tables.quantities import Quantity, QuantityReader, Seen
from flavorsum.reading.tables.sheets import MAX_COLUMNS, Row, at, read_content, tables
from flavorsum.reading.tables.values import Context, read_values

TOLERANCE = 3  # standard deviations by which a measurement may lie outside its range
_DECIMAL_COMMA = re.compile(r"(?<![0-9])0,[0-9]|,[0-9]{1,2}(?![0-9])")


def read_measurements(path: PathLike, correlations: PathLike | None, table: ChannelTable) -> UserData:
    reader = _Reader(path, table)
    found, is_hepdata = _tables(path)
    for one in found:
        reader.add(one, is_hepdata)
    reader.finish()
    return UserData(
        reader.measured(is_asymmetry=False),
        reader.measured(is_asymmetry=True),
        read_correlations(correlations, reader.source_of) if correlations else {},
        tuple(reader.unmatched),
        tuple(reader.remarks),
    )


def _tables(path: PathLike) -> tuple[list[Table], bool]:
    """The tables of a file, and whether they are HEPData's."""
    content = read_content(path)
    if isinstance(content, str) and (hepdata.is_yaml(content) or hepdata.is_csv(content)):
        found = list((hepdata.yaml_tables if hepdata.is_yaml(content) else hepdata.csv_tables)(path, content))
        if not any(column.role == VALUE for one in found for column in one.columns):
            raise FlavorsumError(
                f"{os.fspath(path)} has no variable called BR, branching fraction, A_CP or mass."
            )
        return found, True
    plain = tables(path, content, _is_header, "the columns process, value and error")
    return [Table(header.place, list(map(read_column, header.cells)), rows) for header, *rows in plain], False


def _is_header(cells: list[str]) -> bool:
    return 1 < len(cells) <= MAX_COLUMNS and {PROCESS, VALUE} <= {read_column(cell).role for cell in cells}


class _Reader:
    def __init__(self, path: PathLike, table: ChannelTable) -> None:
        self.path, self.table, self.quantities = path, table, QuantityReader(table)
        self.found: dict[Quantity, Measurement] = {}
        self.unmatched: list[str] = []
        self.remarks: list[str] = []
        system = table.system
        self.measures = MASS if system.is_mass_matrix else CROSS_SECTION if system.initial[1:] else FRACTION
        self.is_decay = len(system.initial) == 1 < len(system.final)

    def _named(self, place: str) -> str:
        return f"{os.path.basename(self.path)} {place}"

    def add(self, table: Table, is_hepdata: bool) -> None:
        with at(self.path, table.header):
            _require_distinct(table)
        self.remarks += (
            f"{self._named(table.header)}: the column {quoted(heading)} is not understood, and not used."
            for heading in _ignored(table)
        )
        has_commas = any(_DECIMAL_COMMA.search(cell) for row in table.rows for cell in row.cells)
        for row in table.rows if any(column.role == VALUE for column in table.columns) else ():
            with at(self.path, row.place):
                self._add_row(table, row, Context(self.measures, has_commas, is_hepdata))

    def _add_row(self, table: Table, row: Row, context: Context) -> None:
        roles = [column.role for column in table.columns]
        cells = list(zip(table.columns, row.cells + [""] * len(roles), strict=False))
        after_value = cells[roles.index(VALUE) :]
        if any(row.cells[len(roles) :]) or any(cell and not column.heading for column, cell in after_value):
            raise FlavorsumError(
                "It has more cells than the header. With decimal commas, separate cells by semicolons."
            )
        text, source = cells[roles.index(PROCESS)][1], self._named(row.place)
        try:
            quantity = self.quantities.read(text, after_value[0][0].is_asymmetry)
        except FlavorsumError as error:
            self.unmatched.append(f"{source}: {error}")
            return
        try:
            numbers = read_values(
                cells, context._replace(measures=FRACTION) if quantity.is_asymmetry else context
            )
        except NoMeasurementError as error:
            if not context.is_hepdata:  # there the user cannot be asked to leave it out
                raise
            self.unmatched.append(f"{source}: {str(error).partition('. ')[0]}.")
            return
        if quantity in self.found:
            raise FlavorsumError(
                f"{quoted(text)} is already given in {self.found[quantity].source}. Keep one."
            )
        self.found[quantity] = Measurement(*numbers, source)
        self._require_possible(quantity, self.found[quantity])

    def _require_possible(self, quantity: Quantity, x: Measurement) -> None:
        if quantity.is_asymmetry or self.is_decay:
            lowest = -1 if quantity.is_asymmetry else max(-1, -TOLERANCE * x.error_plus)
            what = "asymmetry" if quantity.is_asymmetry else "branching fraction"
            if not lowest <= x.value <= 1 or x.error > 2:
                hint = " If it is in percent, write the % sign." * (abs(x.value) > 1 or x.error > 2)
                shown = f"{x.value:g}" + f" ± {x.error:g}" * (x.error > 2)
                raise FlavorsumError(f"{shown} is no {what}.{hint}")

    def finish(self) -> None:
        """A row for a CP conjugate stands in for the channel, unless that has its own."""
        for quantity in [quantity for quantity in self.found if quantity.is_conjugate]:
            row, own = self.found.pop(quantity), quantity._replace(is_conjugate=False)
            if self.found.setdefault(own, row) is not row:
                self.unmatched.append(f"{row.source}: its CP conjugate is given in {self.found[own].source}.")
            elif self.measures != MASS:
                meaning = (
                    "its A_CP has the same sign" if own.is_asymmetry else "it is taken as the CP average"
                )
                self.remarks.append(f"{row.source} is for the CP conjugate channel; {meaning}.")
        by_parent = defaultdict(list)
        for index, x in self.measured(is_asymmetry=False).channels.items() if self.is_decay else ():
            by_parent[self.table[index].initial[0]].append(x)
        for parent, rows in by_parent.items():
            if (total := sum(x.value for x in rows)) > 1 + TOLERANCE * math.hypot(
                *(x.error for x in rows)
            ) + 1e-9:
                raise FlavorsumError(
                    f"{os.fspath(self.path)}: the branching fractions of {parent} add up to {total:g}. If "
                    "they are in percent, write the % sign."
                )

    def measured(self, is_asymmetry: bool) -> Measured:
        chosen = {key.subject: x for key, x in self.found.items() if key.is_asymmetry == is_asymmetry}
        sums = {seen: Estimate.of(x) for seen, x in chosen.items() if isinstance(seen, Seen)}
        return Measured(
            {index: x for index, x in chosen.items() if isinstance(index, int)},
            tuple(Mode(seen.parent, seen.states, x, seen.with_conjugates) for seen, x in sums.items()),
        )

    def source_of(self, text: str) -> str:
        quantity = self.quantities.read(text)._replace(is_conjugate=False)
        if quantity not in self.found:
            raise FlavorsumError(f"{quoted(text)} has no measurement in the data file.")
        return self.found[quantity].source


def _require_distinct(table: Table) -> None:
    meanings = [
        (c.role, c.side, c.label * (c.role == ERROR))
        for c in table.columns
        if c.role in (PROCESS, VALUE, ERROR)
    ]
    if len(set(meanings)) < len(meanings):
        role = next(meaning[0] for meaning in meanings if meanings.count(meaning) > 1)
        raise FlavorsumError(f"Two columns mean `{role}`. Keep one.")
    if not table.rows:
        raise FlavorsumError("No measurement follows the header.")


def _ignored(table: Table) -> Iterator[str]:
    for place, column in enumerate(table.columns):
        if (
            not column.role
            and column.heading
            and any(cell for r in table.rows for cell in r.cells[place : place + 1])
        ):
            yield column.heading
