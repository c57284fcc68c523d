"""A user's measurements and their correlations, from CSV files as spreadsheets save them."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.model.channel import ChannelTable
from flavorsum.model.expression import GREEK_NAMES
from flavorsum.model.measurement import Estimate, Measured, Measurement, Mode, UserData
from flavorsum.model.text import read_text
from flavorsum.reading.numbers import read_number
from flavorsum.reading.quantities import Quantity, Seen, read_quantity

PathLike = str | os.PathLike[str]
Rows = list[tuple[int, list[str]]]
MAX_FILE = 5_000_000
_COLUMNS = {
    "process": "process|decay|channel|mode|particle",
    "value": "value|br|bf|branchingfraction|branchingratio|mass",
    "error": "(error|err|uncertainty|sigma)",
    "plus": r"(error|err|uncertainty)(\+|plus|up|upper|high|positive)|(\+|plus|upper)(error|err)",
    "minus": r"(error|err|uncertainty)(-|minus|down|lower|low|negative)|(-|minus|lower)(error|err)",
}


def _column(cell: str) -> str | None:
    word = re.sub(r"[\s_]|-(?=[a-z]{2,}$)(?<!^-)", "", cell.lower().replace("−", "-"))
    return next((name for name, pattern in _COLUMNS.items() if re.fullmatch(pattern, word)), None)


def _rows(path: PathLike, is_header: Callable[[list[str]], bool], expected: str) -> Rows:
    """The header and the rows below it that are not empty, each with its line number."""
    text = read_text(path, MAX_FILE)
    for delimiter in ",;\t|":
        reader = csv.reader(
            io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True
        )
        rows: Rows = []
        try:
            for raw in reader:
                cells = [cell.strip().strip("\u200b\ufeff") for cell in raw]
                if any(cells) and (
                    is_header(cells) if not rows else not cells[0].startswith("#") and cells != rows[0][1]
                ):
                    rows.append((reader.line_num, cells))
        except csv.Error as error:
            if rows:
                raise FlavorsumError(
                    f"{os.fspath(path)}, row {reader.line_num}: {error}. Check its quotes."
                ) from None
        if rows:
            return rows
    raise FlavorsumError(f"{os.fspath(path)} has no header row with {expected}.")


@contextmanager
def _at(path: PathLike, line: int) -> Iterator[None]:
    try:
        yield
    except FlavorsumError as error:
        raise FlavorsumError(f"{os.fspath(path)}, row {line}: {error}") from None


def _measurement(cells: dict[str, str], source: str, decimal_comma: bool) -> Measurement:
    if not decimal_comma and re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", cells["value"]):
        raise FlavorsumError(
            f"{quoted(cells['value'])} could have a decimal comma or a thousands comma. Use a point."
        )
    value = read_number(cells["value"])
    typed = [
        read_number(cells[name].lstrip("±" if name == "error" else "+-−"))
        for name in ("error", "plus", "minus")
        if cells.get(name)
    ]
    given = [name for name in ("error", "plus", "minus") if cells.get(name)]
    if given != ([] if value.errors else ["error"] if "error" in given else ["plus", "minus"]) or any(
        t.errors for t in typed
    ):
        raise FlavorsumError(
            "Give the error once: in the value, in `error`, or in both `error_plus` and `error_minus`."
        )
    if any(error.is_percent != value.is_percent for error in typed):
        raise FlavorsumError(
            "Only one of the value and its error is in percent, which is ambiguous. Write both alike."
        )
    plus, minus = value.errors or (typed[0].value, typed[-1].value)
    if min(plus, minus) < 0:
        raise FlavorsumError(
            "The error is negative. Use `error_plus` and `error_minus` for asymmetric errors."
        )
    return Measurement(value.value, plus, minus, source)


def read_measurements(path: PathLike, correlations: PathLike | None, table: ChannelTable) -> UserData:
    def is_header(cells: list[str]) -> bool:
        return {"process", "value"} <= set(map(_column, cells))

    (top, header), *rows = _rows(path, is_header, "the columns process, value and error")
    names = list(map(_column, header))
    with _at(path, top):
        if repeated := [name for name in _COLUMNS if names.count(name) > 1]:
            raise FlavorsumError(f"Two columns mean `{repeated[0]}`. Keep one.")
        if not rows:
            raise FlavorsumError("No measurement follows the header.")
    decimal_comma = any(
        re.search(r"(^|[^0-9])0,[0-9]|,[0-9]{1,2}($|[^0-9])", cell) for _, cells in rows for cell in cells
    )
    system = table.system
    is_decay = len(system.initial) == 1 < len(system.final)
    found: dict[Quantity, Measurement] = {}
    unmatched = []
    for line, row in rows:
        cells = {name: cell for name, cell in zip(names, row + [""] * len(names), strict=False) if name}
        with _at(path, line):
            if any(
                cell
                for i, cell in enumerate(row)
                if i >= len(header) or (not header[i] and i > names.index("value"))
            ):
                raise FlavorsumError(
                    "It has more cells than the header. With decimal commas, separate cells by semicolons."
                )
            measurement = _measurement(cells, f"{os.path.basename(path)} row {line}", decimal_comma)
            try:
                quantity = read_quantity(cells["process"], table)
            except FlavorsumError as error:
                unmatched.append(f"{measurement.source}: {error}")
                continue
            if quantity in found:
                raise FlavorsumError(
                    f"{quoted(cells['process'])} is already given in {found[quantity].source}. Keep one."
                )
            if (is_decay or quantity.is_asymmetry) and not -1 <= measurement.value <= 1:
                what = "asymmetry" if quantity.is_asymmetry else "branching fraction"
                raise FlavorsumError(
                    f"{measurement.value:g} is no {what}. If it is in percent, write the % sign."
                )
            found[quantity] = measurement
    return UserData(
        _measured(found, is_asymmetry=False),
        _measured(found, is_asymmetry=True),
        _correlations(correlations, found, table) if correlations else {},
        tuple(unmatched),
    )


def _measured(found: Mapping[Quantity, Measurement], is_asymmetry: bool) -> Measured:
    chosen = {key.subject: x for key, x in found.items() if key.is_asymmetry == is_asymmetry}
    return Measured(
        {index: x for index, x in chosen.items() if isinstance(index, int)},
        tuple(
            Mode(seen.parent, seen.states, Estimate.of(x), seen.with_conjugates)
            for seen, x in chosen.items()
            if isinstance(seen, Seen)
        ),
    )


def _correlations(
    path: PathLike, found: dict[Quantity, Measurement], table: ChannelTable
) -> dict[tuple[str, str], float]:
    """A square matrix whose first row and first column name the processes."""

    def is_header(cells: list[str]) -> bool:
        return sum(map(bool, cells[1:])) > 1

    def source(text: str) -> str:
        if (quantity := read_quantity(text, table)) not in found:
            raise FlavorsumError(f"{quoted(text)} has no measurement in the data file.")
        return found[quantity].source

    (top, header), *rows = _rows(path, is_header, "the processes that it correlates")
    with _at(path, top):
        sources = [source(cell) for cell in header[1:] if cell]
    matrix = np.full((len(sources), len(sources)), np.nan)
    for line, (name, *cells) in rows:
        with _at(path, line):
            if source(name) not in sources or any(cells[len(sources) :]):
                raise FlavorsumError(
                    "The rows must name the same processes as the header, with one cell for each."
                )
            for j, cell in enumerate(cells):
                if cell:
                    matrix[sources.index(source(name)), j] = read_number(cell).value
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)  # one triangle is enough
    if not (
        np.allclose(matrix, matrix.T)
        and np.allclose(matrix.diagonal(), 1)
        and np.linalg.eigvalsh(matrix)[0] > -1e-9
    ):
        raise FlavorsumError(
            f"{os.fspath(path)} is no correlation matrix: it must be complete, symmetric and positive "
            "semidefinite, with 1 on the diagonal."
        )
    return {
        (a, b): float(matrix[i, j]) for i, a in enumerate(sources) for j, b in enumerate(sources) if i != j
    }


def read_parameters(values: Mapping[str, float | str | Sequence[float]]) -> dict[str, Measurement]:
    """Each is a number, a (value, error) pair, or a text such as "0.2250(7)"."""
    parameters = {}
    for name, value in values.items():
        typed = read_number(" ± ".join(map(str, value)) if isinstance(value, list | tuple) else str(value))
        name = GREEK_NAMES.get(name, name)
        parameters[name] = Measurement(typed.value, *(typed.errors or (0.0, 0.0)), f"given: {name}")
    return parameters
