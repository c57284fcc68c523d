"""The integers modulo a prime. Their random elements are seeded by the prime, so results repeat."""

from collections.abc import Iterator
from functools import cache
from itertools import count, islice

import numpy as np
from flint import fmpz

from flavorsum.exact.elimination import PRIME_BOUND, Echelon, centred, minus_product
from flavorsum.exact.rows import Array, largest


class Field:
    """The prime is below 2³¹, so that a product fits 64 bits."""

    def __init__(self, prime: int) -> None:
        self.prime = prime
        self._generator = np.random.default_rng(prime)

    def random(self, *shape: int) -> Array:
        return self._generator.integers(1, self.prime, shape)

    def reduce(self, array: Array) -> Array:
        if array.dtype == object:
            return (array % self.prime).astype(np.int64)
        wide = array.astype(np.int64, copy=False)
        multiples: Array = wide // self.prime  # NumPy vectorises this, and not %
        multiples *= -self.prime
        multiples += wide
        return multiples

    def scaled(self, residues: Array, factors: Array) -> Array:
        """Return residues · factors, reduced only if thousands of them could not be added in 64 bits."""
        if largest(factors) * self.prime < 1 << 48:
            products: Array = residues * factors.astype(np.int64)
            return products
        return self.reduce(residues * self.reduce(factors))

    def inverse(self, array: Array) -> Array:
        values, places = np.unique(self.reduce(array), return_inverse=True)
        return np.array([pow(x, -1, self.prime) for x in values.tolist()], np.int64)[places]

    def angles(self, size: int, ratio: int = 1) -> tuple[Array, Array]:
        """Return random points (cos θ, √ratio · sin θ)."""
        t = self.random(size)
        t += (1 + ratio * t * t) % self.prime == 0
        squares = ratio * t * t % self.prime
        scale = self.inverse(1 + squares)
        return self.reduce(1 - squares) * scale % self.prime, self.reduce(2 * ratio * t) * scale % self.prime

    def floats(self, array: Array) -> Array:
        """Return the array as the centred residues, in floats, that `elimination` works with."""
        is_exact = array.dtype != object and largest(array) < 1 << 52
        return centred((array if is_exact else self.reduce(array)).astype(float, order="C"), self.prime)

    def matmul(self, left: Array, right: Array) -> Array:
        """Return left @ right modulo the prime. For a large prime, `left` should have few rows."""
        if self.prime < PRIME_BOUND:
            negative = minus_product(
                np.zeros((len(left), right.shape[1])), self.floats(left), self.floats(right), self.prime
            )
            return self.reduce(-negative.astype(np.int64))
        columns, inner = np.divmod(np.flatnonzero(right.T != 0), len(right))  # rules have few terms
        products = self.reduce(self.reduce(left)[:, inner] * self.reduce(right[inner, columns]))
        totals = np.zeros((len(left), len(inner) + 1), np.int64)
        products.cumsum(axis=1, out=totals[:, 1:])
        return self.reduce(np.diff(totals[:, columns.searchsorted(np.arange(right.shape[1] + 1))]))


@cache
def _prime_below(bound: int) -> int:
    return next(n for n in count(bound - 1, -1) if n % 4 == 3 and fmpz(n).is_prime())


def fields(below: int = PRIME_BOUND) -> Iterator[Field]:
    while True:
        below = _prime_below(below)
        yield Field(below)


def confirming_fields(number: int = 2) -> Iterator[Field]:
    """Return fields with large primes, which no search uses."""
    return islice(fields(below=2_000_000_000), number)


def independent(rows: Array, expected: int = 0) -> Array:
    """Return the indices of the first independent rows, trying more primes until `expected` are found."""
    for field in islice(fields(), 20):
        chosen = Echelon.empty(rows.shape[1], field.prime).extended(field.floats(rows)).sources
        if len(chosen) >= expected:
            return chosen
    raise ArithmeticError("rows that should span a space do not")


class GrowingBasis:
    """Independent `rows`, to which more are added without eliminating the earlier ones again."""

    def __init__(self, width: int) -> None:
        self.rows: Array = np.zeros((0, width), np.int64)
        self._field = next(fields())
        self._echelon = Echelon.empty(width, self._field.prime)

    def extend(self, candidates: Array, rank: int = 0) -> Array:
        """Add and return the first candidates that extend it, to at least this rank."""
        echelon = self._echelon.extended(self._field.floats(candidates))
        chosen = echelon.sources[self._echelon.rank :]
        if echelon.rank < rank or self._echelon.rank < len(self.rows):  # the prime is unlucky
            count = len(self.rows)
            chosen = independent(np.concatenate([self.rows, candidates]), max(rank, count))[count:] - count
        else:
            self._echelon = echelon
        new: Array = candidates[chosen]
        self.rows = np.concatenate([self.rows, new])
        return new
