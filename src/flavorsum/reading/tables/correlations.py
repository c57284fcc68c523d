"""The correlations among a user's measurements."""

import math
import os
from collections.abc import Callable
from itertools import dropwhile

import numpy as np
from numpy.typing import NDArray

from flavorsum.core.measurement import Measurement
from flavorsum.errors import FlavorsumError
from flavorsum.reading.files import PathLike, TableLike
from flavorsum.reading.numbers import read_signed_number
from flavorsum.reading.tables.source import TableSource, tables_in
from flavorsum.reading.tables.structure import SheetRow, at

ROUNDED = 1.06  # an error of two digits may be off by this factor


def _is_header(cells: list[str]) -> bool:
    return sum(map(bool, cells[1:])) > 1


def _has_header(rows: list[SheetRow]) -> bool:
    return any(_is_header(row.cells) for row in rows)


def _tables_in(source: TableLike) -> TableSource:
    return tables_in(source, _has_header)


def held_correlations(source: TableLike) -> TableLike:
    """Return the tables of a file of correlations, as JSON can hold them."""
    return _tables_in(source).as_json()


def _matrix_rows(tables: TableSource) -> list[SheetRow]:
    """Return the rows from the first header on, without footnotes. A scale would show on the diagonal."""
    rows = next((sheet.rows for sheet in tables.sheets if _has_header(sheet.rows)), None)
    if rows is None:
        raise FlavorsumError(f"{tables.name} has no header row with the processes that it correlates.")
    header, *rest = dropwhile(lambda row: not _is_header(row.cells), rows)
    return [
        header,
        *(x for x in rest if any(x.cells[1:]) and x.cells[0][:1] != "#" and x.cells != header.cells),
    ]


def read_correlations(
    source: TableLike, measurement_of: Callable[[str], Measurement]
) -> dict[tuple[str, str], float]:
    """Return the correlations by source, from a correlation or covariance matrix of named processes."""
    tables = _tables_in(source)
    measured, written = _read_matrix(tables, measurement_of)
    matrix = _as_correlations(tables.name, written, measured)
    sources = [x.source for x in measured]
    return {
        (a, b): float(matrix[i, j]) for i, a in enumerate(sources) for j, b in enumerate(sources) if i != j
    }


def _read_matrix(
    tables: TableSource, measurement_of: Callable[[str], Measurement]
) -> tuple[list[Measurement], NDArray[np.float64]]:
    """Return the measurements that the header names, and the matrix with NaN for each empty cell."""
    header, *rows = _matrix_rows(tables)
    with at(tables.name, header.place):
        measured = [measurement_of(cell) for cell in header.cells[1:] if cell]
    matrix = np.full((len(measured), len(measured)), np.nan)
    for row in rows:
        name, *cells = row.cells
        with at(tables.name, row.place):
            if measurement_of(name) not in measured or any(cells[len(measured) :]):
                raise FlavorsumError(
                    "The rows must name the same processes as the header, with one cell for each."
                )
            for j, cell in enumerate(cells):
                if cell:
                    matrix[measured.index(measurement_of(name)), j] = read_signed_number(cell).value
    return measured, matrix


def _as_correlations(
    path: PathLike, written: NDArray[np.float64], measured: list[Measurement]
) -> NDArray[np.float64]:
    """Return the whole correlation matrix, from correlations or covariances as they are written."""
    matrix = np.where(np.isnan(written), written.T, written)  # one triangle is enough
    if (matrix.diagonal() > 0).all() and not np.allclose(matrix.diagonal(), 1):
        errors = np.sqrt(matrix.diagonal())
        _require_same_errors(path, errors.tolist(), measured)
        matrix /= np.outer(errors, errors)
    is_complete = np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)
    if not is_complete or np.linalg.eigvalsh(matrix)[0] < -1e-9:
        raise FlavorsumError(
            f"{os.fspath(path)} is no correlation matrix: it must be complete, symmetric and positive "
            "semidefinite, with 1 on the diagonal or, as a covariance matrix, the squares of the errors."
        )
    return matrix


def _require_same_errors(path: PathLike, errors: list[float], measured: list[Measurement]) -> None:
    """Refuse a covariance matrix unless it has the errors of the rows, in any power of ten as their unit."""
    for error, row in zip(errors, measured, strict=True):
        if not row.error or abs(math.remainder(math.log10(error / row.error), 1)) > math.log10(ROUNDED):
            raise FlavorsumError(
                f"{os.fspath(path)} is no correlation matrix, as its diagonal is not 1. As a covariance "
                f"matrix it gives {row.source} the error {error:.3g}, where that row has {row.error:.3g}. It "
                "must hold the whole errors."
            )
