"""The spaces that sum rules annihilate: of amplitudes, of rates and of CP rate differences."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from flavorsum.exact.modular import Field, Sampler
from flavorsum.exact.rows import Array, compact, linear_map
from flavorsum.model.channel import AMPLITUDE, CP, RATE, ChannelTable
from flavorsum.solver.space import AmplitudeSpace, Angles

_BATCH = 128  # samples drawn at once, so that the arrays stay in the cache


class Observable:
    """One kind of observable of a system, in the coordinates √weight · observable."""

    def __init__(self, table: ChannelTable, kind: str) -> None:
        self.table, self.kind = table, kind
        self.columns = table.observed(kind)

    @cached_property
    def space(self) -> AmplitudeSpace:
        hamiltonian = self.table.system.hamiltonian
        return AmplitudeSpace(self.table, hamiltonian.phases if self.kind == CP else [hamiltonian.terms])

    @cached_property
    def weights(self) -> Array:
        """By channel."""
        if self.kind == RATE:
            return np.ones(len(self.table), np.int64)
        return compact(np.prod([weights.astype(object) for weights in self.space.weights], axis=0))

    @cached_property
    def _integration(self) -> Any:
        """Adds each channel to the first of its orderings."""
        count = len(self.table)
        return linear_map(self.table.observed_as, np.arange(count), np.ones(count, np.int64), (count, count))

    def angles(self, field: Field, size: int) -> Angles | None:
        return field.angles(size) if self.table.system.angle else None

    def sample(self, b: int, field: Field, size: int, angles: Angles | None) -> Array:
        """Random values through order b, by channel: W_b, or Σ_{i+j≤b} W_i ∘ W_j."""
        if self.kind == AMPLITUDE:
            return self.space.sample(range(b, b + 1), field, size, angles)[0][0]
        p = field.prime
        left, right = (self.space.sample(range(b + 1), field, size, angles)[part] for part in (0, -1))
        values: Array = np.zeros_like(left[0])
        for x, y in zip(left, reversed(right), strict=True):
            values = (values + x * y % p * field.random(size)) % p
        if self.kind == RATE:
            values = values * field.inverse(self.space.weights[0])[:, None] % p
        if self.table.system.integrated:
            values = self._integration @ values % p
        return values

    def sampler(self, b: int, variables: Callable[[Array], Array] | None = None) -> Sampler:
        """The same over the observed channels, or other `variables`. Amplitudes are at zero mixing angle."""

        def batch(field: Field, size: int) -> Array:
            values = self.sample(b, field, size, None if self.kind == AMPLITUDE else self.angles(field, size))
            return variables(values) if variables else values[self.columns]

        return lambda field, size: (
            np.hstack([batch(field, min(_BATCH, size - i)) for i in range(0, size, _BATCH)]).T
        )
