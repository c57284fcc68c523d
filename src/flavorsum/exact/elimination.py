"""Gaussian elimination modulo a small prime, on BLAS.

Residues are held in float64, centred on zero. Below `PRIME_BOUND`, a sum of `max_terms` products of
them stays under 2⁵², so every partial sum is an exact integer in whatever order the threads add it up.
Splitting the rows in halves turns nearly all the work into such matrix products.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from flavorsum.exact.rows import Array

PRIME_BOUND = 1 << 20
_FEW_ROWS = 8


def max_terms(prime: int) -> int:
    return (1 << 52) // (prime // 2 + 1) ** 2


def centred(values: Array, prime: int) -> Array:
    """Return floats below 2⁵³ in size, reduced in place to at most prime/2 + 1."""
    quotients = values * (1 / prime)
    np.rint(quotients, out=quotients)
    quotients *= prime
    values -= quotients
    return values


def minus_product(target: Array, left: Array, right: Array, prime: int) -> Array:
    """Return target − left · right for centred residues, computed in place."""
    step = max_terms(prime)
    for start in range(0, len(right), step):
        target -= left[:, start : start + step] @ right[start : start + step]
        centred(target, prime)
    return target


class Echelon(NamedTuple):
    """A reduced row echelon form. Row i has a 1 at `pivots[i]`, and `rows[i]` in the `free` columns.

    It came from row `sources[i]` of the rows last added, where that is not −1.
    """

    prime: int
    pivots: Array
    free: Array
    rows: Array
    sources: Array

    @staticmethod
    def empty(width: int, prime: int) -> Echelon:
        nothing = np.zeros(0, int)
        return Echelon(prime, nothing, np.arange(width), np.zeros((0, width)), nothing)

    @property
    def rank(self) -> int:
        return len(self.pivots)

    def extended(self, rows: Array) -> Echelon:
        """Return the echelon form with more rows of centred residues added."""
        return self._replace(sources=np.full(self.rank, -1))._joined(rows, 0)

    def _joined(self, rows: Array, first_source: int) -> Echelon:
        rest = minus_product(rows.take(self.free, 1), rows.take(self.pivots, 1), self.rows, self.prime)
        lower = _echelon(rest, self.prime)
        upper = minus_product(
            self.rows.take(lower.free, 1), self.rows.take(lower.pivots, 1), lower.rows, self.prime
        )
        return Echelon(
            self.prime,
            np.concatenate([self.pivots, self.free[lower.pivots]]),
            self.free[lower.free],
            np.concatenate([upper, lower.rows]),
            np.concatenate([self.sources, lower.sources + first_source]),
        )


def _echelon(rows: Array, prime: int) -> Echelon:
    if len(rows) <= _FEW_ROWS:
        return _gauss_jordan(rows.copy(), prime)
    if not rows.any():
        return Echelon.empty(rows.shape[1], prime)
    half = len(rows) // 2
    return _echelon(rows[:half], prime)._joined(rows[half:], half)


def _gauss_jordan(rows: Array, prime: int) -> Echelon:
    sources = []
    pivots = []
    for index, row in enumerate(rows if rows.size else ()):
        column = int((row != 0).argmax())
        if row[column]:
            unit = centred(row * pow(int(row[column]), -1, prime), prime)
            rows -= rows[:, column, None] * unit
            centred(rows, prime)[index] = unit
            sources.append(index)
            pivots.append(column)
    free = np.delete(np.arange(rows.shape[1]), pivots)
    return Echelon(prime, np.array(pivots, int), free, rows[sources].take(free, 1), np.array(sources, int))
