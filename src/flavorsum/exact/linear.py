"""Linear algebra over the integers. A matrix is a 2-D integer array whose rows are the vectors."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import fmpz_mat

from flavorsum.exact.modular import independent
from flavorsum.exact.rows import Array, compact, largest

# lattice reduction slows steeply with rows and digits
MAX_REDUCED_ROWS = 100
MAX_REDUCTION = 50_000_000
MAX_SHUFFLES = 16
SHUFFLED_ENTRIES = 100_000


def _to_flint(matrix: Array) -> Any:
    return fmpz_mat(*matrix.shape, matrix.ravel().tolist())


def _from_flint(matrix: Any) -> Array:
    numbers = list(map(int, matrix.entries()))
    try:
        entries = np.array(numbers, np.int64)
    except OverflowError:
        entries = np.array(numbers, object)
    return compact(entries.reshape(matrix.nrows(), matrix.ncols()))


def primitive(matrix: Array) -> Array:
    """Return the nonzero rows, each divided by its common factor."""
    matrix = matrix[(matrix != 0).any(axis=1)]
    return compact(matrix // abs(np.gcd.reduce(matrix, axis=1))[:, None]) if len(matrix) else matrix


def product(left: Array, right: Array) -> Array:
    if max(1, largest(left)) * max(1, largest(right)) * left.shape[1] < 1 << 53:  # then floats are exact
        floats: Array = left.astype(float) @ right.astype(float)
        return floats.astype(np.int64)
    return _from_flint(_to_flint(left) * _to_flint(right))


def pivots(echelon_form: Array) -> Array:
    columns: Array = (echelon_form != 0).argmax(axis=1) if echelon_form.size else np.zeros(0, int)
    return columns


def echelon(matrix: Array) -> Array:
    """Return the reduced row echelon form, with each row scaled to coprime integers."""
    return primitive(_from_flint(_to_flint(matrix).rref()[0]))


def kernel(matrix: Array) -> Array:
    """Return a basis of the vectors that the rows annihilate: a row for each column without a pivot."""
    scaled, denominator, rank = _to_flint(matrix).rref()
    rows = _from_flint(scaled)[:rank]
    free = np.delete(np.arange(matrix.shape[1]), pivots(rows))
    basis = np.zeros((len(free), matrix.shape[1]), rows.dtype)
    basis[:, pivots(rows)] = rows[:, free].T
    basis[np.arange(len(free)), free] = -int(denominator) if rank else 1
    return primitive(basis)


def in_span(rows: Array, space: Array) -> Array:
    """Return those of the rows that are combinations of the rows of `space`."""
    inside: Array = rows[(product(rows, kernel(space).T) == 0).all(axis=1)]
    return inside


def eliminate(matrix: Array, columns: Array) -> Array:
    """Return a basis of the combinations of independent rows that vanish in the given columns."""
    return primitive(product(kernel(matrix[:, columns].T), matrix))


def simplest_basis(basis: Array, given: Array | None = None) -> Array:
    """Return rows with few and small entries that span `basis`, or extend the rows `given` to span it."""
    if _is_reducible(basis):
        candidates = np.concatenate([basis, echelon(basis), _short_vectors(basis)])
    elif given is None:
        return by_simplicity(basis)
    else:
        candidates = basis
    return extension(basis[:0] if given is None else given, by_simplicity(candidates), len(basis))


def _is_reducible(basis: Array) -> bool:
    effort = basis.size * len(basis) * largest(basis).bit_length() ** 2
    return 1 < len(basis) <= MAX_REDUCED_ROWS and effort <= MAX_REDUCTION


def short_rows(basis: Array) -> Array:
    """Return a basis of the span of an echelon form, the rows with few and small entries first."""
    found = []
    known: dict[tuple[tuple[int, ...], ...], Array] = {}  # a symmetry repeats its blocks
    for rows, columns in _blocks(basis):
        block = basis[np.ix_(rows, columns)]
        key = tuple(map(tuple, block.tolist()))
        if key not in known:
            known[key] = _sparse_forms(block)
        candidates = known[key]
        found.append(np.zeros((len(candidates), basis.shape[1]), candidates.dtype))
        found[-1][:, columns] = candidates
    return by_simplicity(np.concatenate(found))


def _blocks(matrix: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the rows and columns of each part that shares no column with the rest."""
    filled = matrix != 0
    block_of = np.arange(matrix.shape[1])
    for row in filled:
        joined = block_of[row]
        if (joined != joined[0]).any():
            renamed = np.arange(len(block_of))
            renamed[joined] = joined.min()
            block_of = renamed[block_of]
    row_blocks = block_of[filled.argmax(axis=1)]
    for block in np.unique(row_blocks):
        yield np.flatnonzero(row_blocks == block), np.flatnonzero(block_of == block)


def _sparse_forms(basis: Array) -> Array:
    """Return a basis of short rows, picked from the echelon forms for some orders of the columns.

    A row with few entries is in the echelon form for many orders of the columns.
    """
    tries = min(MAX_SHUFFLES, 2 * (len(basis) - 1), SHUFFLED_ENTRIES // basis.size)
    shuffles = map(np.random.default_rng(0).permutation, [basis.shape[1]] * tries)
    # Where the rows are many, the few vectors that they annihilate give the same forms sooner.
    dual = kernel(basis) if tries and 2 * len(basis) > basis.shape[1] else None
    forms = [basis]
    for order in shuffles:
        form = echelon(basis[:, order]) if dual is None else kernel(dual[:, order[::-1]])[::-1, ::-1]
        forms.append(form[:, order.argsort()])
    forms += [_short_vectors(basis)] if _is_reducible(basis) else []
    return extension(basis[:0], by_simplicity(np.concatenate(forms)), len(basis)) if forms[1:] else basis


def extension(given: Array, candidates: Array, rank: int = 0) -> Array:
    """Return the first candidates that extend the independent rows `given`, to at least this rank."""
    chosen: Array = candidates[
        independent(np.concatenate([given, candidates]), rank)[len(given) :] - len(given)
    ]
    return chosen


def by_simplicity(rows: Array) -> Array:
    terms = (rows != 0).sum(axis=1)
    sizes = abs(rows).max(axis=1, initial=0)
    costs = [int(n) * (1 + int(size).bit_length()) for n, size in zip(terms, sizes, strict=True)]
    ordered: Array = rows[np.lexsort((pivots(rows), np.array(costs)))]
    return ordered


def _short_vectors(basis: Array) -> Array:
    """Return a reduced basis of the integer vectors in the span, by dividing by the Hermite form."""
    columns = basis.T if basis.dtype == object else np.unique(basis.T, axis=0)
    hermite = _to_flint(_from_flint(_to_flint(columns).hnf())[: len(basis)].T)
    return _from_flint(hermite.solve(_to_flint(basis)).numer_denom()[0].lll())
