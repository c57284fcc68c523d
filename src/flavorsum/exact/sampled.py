"""Linear algebra for spaces known only through random samples.

A space of products of amplitudes has far too many generators to list, but a random element is
cheap. The rank of any samples modulo any prime never exceeds the true rank, so it bounds the number of
rules from above with certainty. Null vectors are lifted to the integers, and then confirmed on fresh
samples modulo other primes.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from flavorsum.exact.elimination import Echelon
from flavorsum.exact.lifting import Lift
from flavorsum.exact.modular import Field, confirming_fields, fields
from flavorsum.exact.rows import Array

Sampler = Callable[[Field, int], Array]
"""Draws a number of random elements of a space, as the rows of a matrix."""
_SPARE = 2
_FIRST_BATCH = 32
_BATCHES = 12  # about so many fill a space. Larger ones waste samples, and smaller ones slow BLAS down
MAX_PRIMES = 3000


class SampledSpace(NamedTuple):
    """A linear space that is known through random elements.

    `draw` gives independent samples. Those of `draw_many` are cheaper, but may span less.
    """

    width: int
    draw: Sampler
    draw_many: Sampler | None = None

    def mapped(self, width: int, function: Callable[[Field, Array], Array]) -> SampledSpace:
        """Return the image of the space under a linear function of the rows."""

        def composed(sampler: Sampler) -> Sampler:
            return lambda field, size: function(field, sampler(field, size))

        return SampledSpace(width, composed(self.draw), self.draw_many and composed(self.draw_many))

    def with_free_columns(self, columns: Array) -> SampledSpace:
        """Return the space whose rules are those of this one that have no term in these columns."""

        def freed(field: Field, samples: Array) -> Array:
            samples[:, columns] = field.random(len(samples), len(columns))
            return samples

        return self.mapped(self.width, freed)

    def seen_by(self, rules: Array) -> SampledSpace:
        """Return the space of the values that the rules take on this one."""
        return self.mapped(len(rules), lambda field, samples: field.matmul(samples, rules.T))


def vanishes(rules: Array, space: SampledSpace) -> bool:
    return not any(space.seen_by(rules).draw(field, 2).any() for field in confirming_fields())


class RuleSearch:
    """A search for the rules of ever larger spaces, each of which holds those before it.

    `report` is told the rank so far, and the most that it can be.
    """

    def __init__(self, report: Callable[[int, int], None] = lambda rank, most: None) -> None:
        self._report = report
        self._reached: dict[int, tuple[Field, Echelon]] = {}

    def nullity_bound(self, space: SampledSpace, known: int) -> int:
        """Return an upper bound on the dimension of the annihilator. `known` is a lower bound on it."""
        return space.width - self._span(space, next(fields()), space.width - known).rank

    def annihilator(self, space: SampledSpace, primes: int = MAX_PRIMES) -> Array:
        """Return an integer basis of the vectors that annihilate the space, a row per non-pivot column."""
        best: tuple[int, list[int]] = (0, [])
        lift = None
        for field in islice(fields(), primes):
            echelon = self._span(space, field, space.width)
            profile = (-echelon.rank, sorted(echelon.pivots.tolist()))
            if lift is None or profile < best:
                best = profile
                lift = Lift(echelon)
            elif profile == best:
                lift.add(echelon)
            else:
                continue  # an unlucky prime or sample
            basis = lift.basis()
            if basis is not None and (not len(basis) or vanishes(basis, space)):
                return basis
        raise ArithmeticError("a null space could not be lifted to the integers")

    def _span(self, space: SampledSpace, field: Field, most: int) -> Echelon:
        field, echelon = self._reached.get(field.prime) or (field, Echelon.empty(space.width, field.prime))
        draw = space.draw_many or space.draw
        size = _FIRST_BATCH
        largest_batch = max(4 * _FIRST_BATCH, space.width // _BATCHES)
        while echelon.rank < most:
            size = min(size, largest_batch, most - echelon.rank + _SPARE)
            before = echelon.rank
            echelon = echelon.extended(field.floats(draw(field, size)))
            self._report(echelon.rank, most)
            gained = echelon.rank - before
            if gained <= size - _SPARE and echelon.rank < most:
                if draw is space.draw:
                    break
                echelon = echelon.extended(field.floats(space.draw(field, _SPARE)))
                if echelon.rank == before + gained:
                    break
                draw = space.draw if gained < size // 4 else draw
            size = max(_FIRST_BATCH, 2 * gained)
        self._reached[field.prime] = field, echelon
        return echelon
