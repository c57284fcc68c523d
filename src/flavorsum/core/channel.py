"""Channels, the amplitude table that holds them as arrays, and their conjugate pairs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from flavorsum.core.expression import Expression
from flavorsum.core.system import HAMILTONIAN, System
from flavorsum.errors import FlavorsumError
from flavorsum.exact.matrix import SurdMatrix
from flavorsum.exact.rows import Array
from flavorsum.exact.surd import ONE, Surd
from flavorsum.su2 import labels
from flavorsum.su2.levels import choices, strides

# Channels, and the amplitude table that holds them as arrays.

AMPLITUDE, RATE, CP = KINDS = ("amplitude", "rate", "cp")


@dataclass(frozen=True)
class Channel:
    """One row of the amplitude table.

    `initial` and `final` hold names, or m values in a system of spins. Under SU(3) each m is I₃.
    The fields from `conjugate` on exist only where channels come in pairs; both members share
    `coordinate`, `mu` and `cg`.
    """

    index: int
    initial: tuple[str, ...]
    final: tuple[str, ...]
    m_initial: tuple[Fraction, ...]
    m_hamiltonian: Fraction
    m_final: tuple[Fraction, ...]
    ckm: Expression
    ids: tuple[tuple[int, ...], tuple[int, ...]] | None
    integrated: int
    conjugate: int | None = None
    ntuple: str | None = None
    binary_index: int | None = None
    coordinate: tuple[int, ...] | None = None
    mu: Surd | None = None
    cg: Surd | None = None

    def __str__(self) -> str:
        return f"{' '.join(self.initial)} -> {' '.join(self.final)}"


def hamiltonian_m(system: System, states: Array) -> Array:
    """Return twice (Σ m_final − Σ m_initial) for each row of state indices."""
    total = np.zeros(len(states), int)
    for slot, values in enumerate(signed_m(system)):
        total += values[states[:, slot]]
    return total


def signed_m(system: System) -> list[Array]:
    """Return twice the m of each multiplet's states, negated in the initial state."""
    signs = [-1] * len(system.initial) + [1] * len(system.final)
    return [
        s * np.array([x.twice_m for x in m.states]) for s, m in zip(signs, system.multiplets, strict=True)
    ]


def ordered_states(system: System) -> Array:
    """Return every choice of states that the Hamiltonian feeds, as rows in lexicographic order."""
    return choices(signed_m(system), system.hamiltonian.components)


def last_states(system: System) -> tuple[int, ...]:
    return tuple(len(multiplet.states) - 1 for multiplet in system.multiplets)


def unordered_keys(system: System, states: Array) -> Array:
    """Return one number for each row, the same for rows that differ by permuting identical multiplets."""
    states = states.copy()
    for group in system.identical:
        states[:, group] = np.sort(states[:, group], axis=1)
    keys: Array = states @ strides(last_states(system))
    return keys


def first_orderings(system: System, states: Array) -> Array:
    """Return, for each row, the first row that has its states in any order among identical multiplets."""
    _, first, inverse = np.unique(unordered_keys(system, states), return_index=True, return_inverse=True)
    return first[inverse]


def exchange_signs(system: System, states: Array) -> Array:
    """Return the sign of each ordering in its partial wave, and 0 where antisymmetry forbids it."""
    signs = np.ones(len(states), np.int64)
    if system.exchange == "antisymmetric":
        for group in system.identical:
            for left, right in combinations(group, 2):
                signs *= np.sign(states[:, right] - states[:, left])
    return signs


@dataclass(frozen=True, eq=False)
class ChannelTable:
    """Row i of `states` picks a state of each multiplet."""

    system: System
    states: Array

    def __len__(self) -> int:
        return len(self.states)

    def __iter__(self) -> Iterator[Channel]:
        return (self[index] for index in range(len(self)))

    @cached_property
    def twice_m(self) -> Array:
        """Return twice the m of the Hamiltonian component that feeds each channel."""
        return hamiltonian_m(self.system, self.states)

    @cached_property
    def observed_as(self) -> Array:
        """Return, for each channel, the first channel of the rate that it counts towards."""
        return first_orderings(self.system, self.states) if self.system.integrated else np.arange(len(self))

    @cached_property
    def integrated_numbers(self) -> Array:
        return np.unique(self.observed_as, return_inverse=True)[1] + 1

    def unassuming(self) -> ChannelTable:
        """Return the same channels with the symmetry alone."""
        return replace(self, system=self.system.unassuming()) if self.system.assumptions else self

    def observed(self, kind: str) -> Array:
        """Return the indices of the channels that name the observables of one kind."""
        every = np.arange(len(self))
        wanted = (every if kind == AMPLITUDE else self.observed_as) == every
        for terms in self.system.hamiltonian.phases if kind == CP else ():
            wanted &= np.isin(self.twice_m, [m for term in terms for m in term.components])
        return np.flatnonzero(wanted)

    def over_channels(self, kind: str, order: int, matrix: SurdMatrix) -> SurdMatrix:
        """Return a solver's matrix with a column for each channel."""
        columns = self.observed(kind)
        return matrix.spread(
            columns, columns, 1, len(self)
        )  # doubles every coefficient, which changes no rule

    @cached_property
    def _by_key(self) -> tuple[Array, Array]:
        keys = unordered_keys(self.system, self.states)
        order = keys.argsort(kind="stable")
        return order, keys[order]

    def orderings(self, states: Sequence[int]) -> list[int]:
        """Return the channels with these states, in any order among identical multiplets."""
        order, keys = self._by_key
        key = unordered_keys(self.system, np.array([states]))[0]
        found: list[int] = order[keys.searchsorted(key) : keys.searchsorted(key, "right")].tolist()
        return found

    def matching(self, states: Sequence[int]) -> list[int]:
        """Return a list of the channel with these states, if any. In one partial wave their order is free."""
        return [i for i in self.orderings(states) if self.system.exchange or (self.states[i] == states).all()]

    def __getitem__(self, index: int) -> Channel:
        system = self.system
        count = len(self.system.initial)
        index = int(index)
        picks = list(zip(system.multiplets, self.states[index].tolist(), strict=True))
        names = tuple(multiplet.states[i].name for multiplet, i in picks)
        m = tuple(system.m_of(multiplet.states[i].twice_m) for multiplet, i in picks)
        ids = tuple(multiplet.ids[i] for multiplet, i in picks if multiplet.ids)
        twice_m = int(self.twice_m[index])
        return Channel(
            index,
            names[:count],
            names[count:],
            m[:count],
            system.m_of(twice_m),
            m[count:],
            system.hamiltonian.factor(twice_m),
            (ids[:count], ids[count:]) if len(ids) == len(names) else None,
            int(self.integrated_numbers[index]),
        )


# Conjugate pairs and n-tuples, which only a complete system of single SU(2) irreps has.

_root = lru_cache(maxsize=1024)(Surd.sqrt)


class Pairs(NamedTuple):
    """The pair variables first ± second, each given by its two channels."""

    first: Array
    second: Array

    def nonvanishing(self, sign: int) -> Array:
        """Return the positions of the pair variables that are not zero by definition."""
        return np.flatnonzero((self.first != self.second) | (sign > 0))


class PairedTable(ChannelTable):
    """Rows 2k and 2k + 1 are a pair, and a solver's matrices have a column for each pair."""

    @cached_property
    def minus_signs(self) -> Array:
        """Return y, the number of minus signs in each string of each n-tuple, shape (channels, slots)."""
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
        """Return the sign of the conjugate in the pair variable of an order: a, s, Δ or Σ."""
        return (1 if order % 2 else -1) * (self.system.p_factor if kind == AMPLITUDE else 1)

    def over_channels(self, kind: str, order: int, matrix: SurdMatrix) -> SurdMatrix:
        return matrix.spread(*self.pairs(kind), self.pair_sign(kind, order), len(self))

    def ntuple(self, index: int) -> str:
        y = self.minus_signs[index].tolist()
        return (
            "("
            + ",".join(["-" * k + "+" * (top - k) for top, k in zip(self.system.spins, y, strict=True)])
            + ")"
        )

    def binary_index(self, index: int) -> int:
        return labels.binary_index(self.system.spins, self.minus_signs[index].tolist())

    def pair_labels(self, index: int) -> tuple[tuple[int, ...], Surd, Surd]:
        """Return the coordinate, μ and CG, which both members of a pair share."""
        t = self.system.spins
        y = self.minus_signs[index & ~1].tolist()
        if not t:
            return (), ONE, ONE
        return (
            labels.coordinate(t, y),
            _root(labels.mu_squared(t, y)),
            _root(labels.clebsch_gordan_squared(t, y)),
        )

    def __getitem__(self, index: int) -> Channel:
        coordinate, mu, cg = self.pair_labels(index)
        return replace(
            super().__getitem__(index),
            conjugate=int(self.conjugates[index]),
            ntuple=self.ntuple(index),
            binary_index=self.binary_index(index),
            coordinate=coordinate,
            mu=mu,
            cg=cg,
        )


def paired(table: ChannelTable, remedy: str) -> PairedTable:
    """Return the table, or refuse a request that only a system with pairs can meet."""
    if not isinstance(table, PairedTable):
        raise FlavorsumError(
            f"{table.system} has no conjugate pairs or n-tuples, as it is not a complete system of single "
            f"SU(2) irreps. {remedy}"
        )
    return table
