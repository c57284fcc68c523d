"""Conjugate pairs and n-tuples, which only a complete system of single SU(2) irreps has."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flavorsum.errors import FlavorsumError
from flavorsum.exact.matrix import SurdMatrix
from flavorsum.exact.rows import Array
from flavorsum.exact.surd import ONE, Surd
from flavorsum.model.channel import AMPLITUDE, Channel, ChannelTable
from flavorsum.model.system import HAMILTONIAN
from flavorsum.su2 import labels


class Pairs(NamedTuple):
    """The pair variables first ± second, each given by its two channels."""

    first: Array
    second: Array

    def nonvanishing(self, sign: int) -> Array:
        """The positions of those that are not zero by definition."""
        return np.flatnonzero((self.first != self.second) | (sign > 0))


class PairedTable(ChannelTable):
    """Rows 2k and 2k + 1 are a pair, and a solver's matrices have a column for each pair."""

    @cached_property
    def minus_signs(self) -> Array:
        """y: the number of minus signs in each string of each n-tuple."""
        system = self.system
        y = np.empty((len(self), len(system.slots)), np.int16, order="F")
        for j, (slot, top) in enumerate(zip(system.slots, system.spins, strict=True)):
            members = (top - self.twice_m) // 2 if slot == HAMILTONIAN else self.states[:, slot]
            y[:, j] = members if slot >= len(system.initial) else top - members
        return y

    @cached_property
    def conjugates(self) -> Array:
        partners: Array = np.minimum(np.arange(len(self)) ^ 1, len(self) - 1)
        return partners

    def pairs(self, kind: str) -> Pairs:
        observed = self.observed(kind)
        first = observed[observed % 2 == 0]
        second = self.conjugates[first]
        return Pairs(first, second if kind == AMPLITUDE else self.observed_as[second])

    def pair_sign(self, kind: str, order: int) -> int:
        """The sign of the conjugate in the pair variable of an order: a, s, Δ or Σ."""
        return (1 if order % 2 else -1) * (self.system.p_factor if kind == AMPLITUDE else 1)

    def over_channels(self, kind: str, order: int, matrix: SurdMatrix) -> SurdMatrix:
        return matrix.spread(*self.pairs(kind), self.pair_sign(kind, order), len(self))

    def __getitem__(self, index: int) -> Channel:
        channel, t = super().__getitem__(index), self.system.spins
        y, leader = (tuple(self.minus_signs[i].tolist()) for i in (channel.index, channel.index & ~1))
        return replace(
            channel,
            conjugate=int(self.conjugates[index]),
            ntuple="(" + ",".join("-" * k + "+" * (top - k) for top, k in zip(t, y, strict=True)) + ")",
            binary_index=labels.binary_index(t, y),
            coordinate=labels.coordinate(t, leader) if t else (),
            mu=Surd.sqrt(labels.mu_squared(t, leader)) if t else ONE,
            cg=Surd.sqrt(labels.clebsch_gordan_squared(t, leader)) if t else ONE,
        )


def paired(table: ChannelTable, remedy: str) -> PairedTable:
    """For what a user can ask only of a system with pairs."""
    if not isinstance(table, PairedTable):
        raise FlavorsumError(
            f"{table.system} has no conjugate pairs or n-tuples, as it is not a complete system of single "
            f"SU(2) irreps. {remedy}"
        )
    return table
