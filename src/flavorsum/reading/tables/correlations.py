"""The correlations among a user's measurements."""

import os
from collections.abc import Callable

import numpy as np

from flavorsum.errors import FlavorsumError
from flavorsum.reading.files import PathLike
from flavorsum.reading.numbers import read_number
from flavorsum.reading.tables.sheets import at, read_content, tables


def read_correlations(path: PathLike, source_of: Callable[[str], str]) -> dict[tuple[str, str], float]:
    """From a square matrix whose first row and first column name the processes."""
    found = tables(
        path,
        read_content(path),
        lambda cells: sum(map(bool, cells[1:])) > 1,
        "the processes that it correlates",
    )
    header, *rows = found[0]
    with at(path, header.place):
        sources = [source_of(cell) for cell in header.cells[1:] if cell]
    matrix = np.full((len(sources), len(sources)), np.nan)
    for place, (name, *cells) in rows:
        with at(path, place):
            if source_of(name) not in sources or any(cells[len(sources) :]):
                raise FlavorsumError(
                    "The rows must name the same processes as the header, with one cell for each."
                )
            for j, cell in enumerate(cells):
                if cell:
                    matrix[sources.index(source_of(name)), j] = read_number(cell).value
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
