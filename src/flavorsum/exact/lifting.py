"""From null spaces modulo primes to one over the integers, by rational reconstruction."""

import math

import numpy as np

from flavorsum.exact.elimination import Echelon
from flavorsum.exact.rows import Array, compact, integer_type, largest


class Lift:
    """The null vectors of an echelon form, one for each free column, modulo a growing product of primes."""

    def __init__(self, echelon: Echelon) -> None:
        self.pivots = np.sort(echelon.pivots)
        self.free = echelon.free
        self.residues = _null_entries(echelon)
        self.modulus = echelon.prime

    def add(self, echelon: Echelon) -> None:
        """Add a prime by the Chinese remainder theorem. Its echelon form must have the same pivots."""
        p = echelon.prime
        gap = (_null_entries(echelon) - self.residues % p).astype(np.int64)
        step: Array = (gap * pow(self.modulus, -1, p) % p).astype(integer_type(self.modulus * p))
        self.residues = self.residues + self.modulus * step
        self.modulus = self.modulus * p

    def basis(self) -> Array | None:
        """Return the null vectors as rows, each with one denominator, or None if the modulus is too small."""
        bound = math.isqrt(self.modulus // 2)
        rows, columns = np.divmod(np.flatnonzero(self.residues != 0), max(len(self.pivots), 1))
        residues: Array = self.residues[rows, columns].astype(integer_type(self.modulus * bound))
        found = _numerators(residues, rows, len(self.free), self.modulus, bound)
        if found is None:
            return None
        numerators, denominators = map(compact, found)
        kind = np.result_type(numerators, denominators)
        vectors: Array = np.zeros((len(self.free), len(self.pivots) + len(self.free)), kind)
        vectors[rows, self.pivots[columns]] = numerators
        vectors[np.arange(len(self.free)), self.free] = denominators
        return vectors


def _null_entries(echelon: Echelon) -> Array:
    entries: Array = -echelon.rows.astype(np.int64)[echelon.pivots.argsort()].T
    entries += echelon.prime * (entries < 0)
    return entries


def _numerators(
    residues: Array, rows: Array, count: int, modulus: int, bound: int
) -> tuple[Array, Array] | None:
    """Return integers, and a denominator for each of so many rows, all within the bound, or else None."""
    numerators = residues.copy()
    denominators: Array = np.ones(count, integer_type(modulus * bound))
    left = np.arange(len(residues))
    while largest(denominators) <= bound:
        numerators[left] = (residues[left] * denominators[rows[left]] + bound) % modulus - bound
        large = left[numerators[left] > bound]
        if not len(large):
            return numerators, denominators
        unfinished, firsts = np.unique(rows[large], return_index=True)
        factors = [max(2, _denominator(x, modulus, bound)) for x in numerators[large[firsts]].tolist()]
        denominators[unfinished] *= np.array(factors, denominators.dtype)
        left = left[np.isin(rows[left], unfinished)]
    return None


def _denominator(residue: int, modulus: int, bound: int) -> int:
    previous = modulus
    current = residue
    before = 0
    cofactor = 1
    while current > bound:
        quotient = previous // current
        previous, current = current, previous - quotient * current
        before, cofactor = cofactor, before - quotient * cofactor
    return abs(cofactor)
