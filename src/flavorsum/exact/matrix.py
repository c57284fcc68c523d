"""Matrices of rule coefficients: integers, with the square roots factored out by column."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from flavorsum.exact.rows import Array, IntegerRows, compact, integer_type, largest
from flavorsum.exact.surd import Surd, separate_roots


@dataclass(frozen=True, eq=False)
class SurdMatrix:
    """Entry (i, j) is `rows[i, j] · sign(weights[j]) · √|weights[j]|`, up to a factor per row.

    That factor makes the squares of a row coprime integers and its first entry positive.
    """

    rows: IntegerRows
    weights: Array

    @staticmethod
    def from_surds(matrix: Sequence[Sequence[Surd]], width: int) -> SurdMatrix | None:
        """The matrix with its roots factored out, or None if they do not factor."""
        roots = separate_roots((i, j, x) for i, row in enumerate(matrix) for j, x in enumerate(row))
        if roots is None:
            return None
        weights = [roots[1].get(j, 1) for j in range(width)]
        dense = np.zeros((len(matrix), width), object)
        for i, row in enumerate(matrix):
            scale = Surd.sqrt(roots[0].get(i, 1))
            rationals = [(x * scale / Surd.sqrt(w)).rational for x, w in zip(row, weights, strict=True)]
            common = math.lcm(*(x.denominator for x in rationals))
            dense[i] = [int(x * common) for x in rationals]
        return SurdMatrix(IntegerRows.from_dense(dense), compact(np.array(weights, object)))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def width(self) -> int:
        return self.rows.width

    def __iter__(self) -> Iterator[tuple[tuple[int, Surd], ...]]:
        return map(self.row, range(len(self)))

    def row(self, index: int) -> tuple[tuple[int, Surd], ...]:
        columns, entries = self.rows.row(index)
        weights = self.weights[columns].tolist()
        divisor = math.gcd(*entries) * (1 if entries[0] * weights[0] > 0 else -1)
        entries = [c // divisor for c in entries]
        common = math.gcd(*(c * c * w for c, w in zip(entries, weights, strict=True)))
        return tuple((j, _entry(c, w, common)) for j, c, w in zip(columns, entries, weights, strict=True))

    def square_free(self) -> SurdMatrix:
        """The same matrix with positive, square-free weights."""
        roots = [Surd.sqrt(w) for w in self.weights.tolist()]
        outside = compact(np.array([int(root.rational) for root in roots], object))
        rows = self.rows
        data: Array = (
            rows.data.astype(integer_type(largest(rows.data) * largest(outside))) * outside[rows.indices]
        )
        radicands = compact(np.array([root.radicand for root in roots], object))
        return SurdMatrix(IntegerRows(rows.indptr, rows.indices, compact(data), rows.width), radicands)

    def terms_of(self, integers: Array) -> tuple[tuple[int, Surd], ...]:
        """Another row with these weights."""
        return SurdMatrix(IntegerRows.from_dense(integers[None]), self.weights).row(0)

    def to_scipy(self) -> Any:
        from scipy.sparse import csr_array

        rows = self.rows
        if not len(rows):
            return csr_array((0, rows.width))
        starts, lengths = rows.indptr[:-1], np.diff(rows.indptr)
        values = (np.sign(self.weights) * np.sqrt(abs(self.weights).astype(float))).astype(float)
        values = values[rows.indices]
        bound = largest(rows.data) ** 2 * largest(self.weights)
        if bound > 1 or rows.data.min() < 0:
            values *= rows.data.astype(float)
        first = np.repeat(np.minimum.reduceat(rows.indices, starts), lengths)
        factor = np.sign(values[rows.indices == first])
        if bound > 1:
            squares = rows.data.astype(integer_type(bound)) ** 2 * abs(self.weights)[rows.indices]
            factor /= np.sqrt(np.gcd.reduceat(squares, starts).astype(float))
        values *= np.repeat(factor, lengths)
        return csr_array((values, rows.indices.copy(), rows.indptr.copy()), shape=(len(rows), rows.width))

    def spread(self, first: Array, second: Array, sign: int, width: int) -> SurdMatrix:
        """Substitute column j = x[first[j]] + sign · x[second[j]], over `width` variables x."""
        rows, single = self.rows, first == second
        weights: Array = np.ones(width, integer_type(4 * largest(self.weights)))
        weights[second] = sign * self.weights
        weights[first] = self.weights
        weights[first[single]] *= 4
        indices = np.stack([first, second], axis=1).astype(np.int32)[rows.indices].ravel()
        data, indptr = np.repeat(rows.data, 2), 2 * rows.indptr.astype(np.int64)
        if single.any():
            repeated = 2 * np.flatnonzero(single[rows.indices]) + 1
            indices, data = np.delete(indices, repeated), np.delete(data, repeated)
            indptr -= np.searchsorted(repeated, indptr)
        return SurdMatrix(IntegerRows(indptr, indices, data, width), weights)


@lru_cache(maxsize=1 << 16)
def _entry(integer: int, weight: int, common: int) -> Surd:
    return Surd.sqrt(Fraction(weight, common)) * integer
