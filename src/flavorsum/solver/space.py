"""The space of a system's amplitudes at each order, as a linear image of pure spaces W_b.

Direct sums, mixed states, absent components, dropped channels and exchange symmetry are all this
one map. It has integer entries in the coordinates x = √weight · A.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.exact.modular import Field
from flavorsum.exact.rows import Array, compact, linear_map
from flavorsum.exact.surd import ONE, ZERO, Surd, separate_roots
from flavorsum.model.channel import ChannelTable, exchange_signs, first_orderings, hamiltonian_m, last_states
from flavorsum.model.hamiltonian import Term
from flavorsum.model.multiplet import Multiplet, State
from flavorsum.solver.channels import ordered_states
from flavorsum.su2 import Spins
from flavorsum.su2.levels import level, positions
from flavorsum.su2.spaces import sample_spaces

Angles = tuple[Array, Array]


class _Slot(NamedTuple):
    """A multiplet or the Hamiltonian, crossed to the final state: arrays by state and irrep."""

    spins: Spins
    minus_signs: Array
    entries: Array
    weights: Array


class _Subsystem(NamedTuple):
    """One irrep from each slot, and where its amplitudes go among the ordered channels."""

    spins: Spins
    targets: Array
    sources: Array
    entries: Array


def _slot(name: str, spins: Spins, states: Sequence[State], crossed: bool, tied: dict[int, int]) -> _Slot:
    """Scale states and irreps so that the mixing becomes integer. Tied states share their scale."""
    minus = np.array([[(t + (s.twice_m if crossed else -s.twice_m)) // 2 for t in spins] for s in states])
    surds = [
        (
            i,
            k,
            part
            / Surd.sqrt(math.comb(spins[k], minus[i, k]))
            * (1 if crossed or minus[i, k] % 2 == 0 else -1),
        )
        for i, state in enumerate(states)
        for k, part in enumerate(state.parts)
        if part
    ]
    roots = separate_roots((tied.get(i, i), k, value) for i, k, value in surds)
    if roots is None:
        raise FlavorsumError(
            f"The square roots in the mixed states of {quoted(name)} cannot be factored out state by state, "
            "as they can for quark-model mixings. Give the multiplet in an unmixed basis."
        )
    weights = [roots[0].get(tied.get(i, i), 1) for i in range(len(states))]
    scaled = [(i, k, (x * Surd.sqrt(weights[i]) * Surd.sqrt(roots[1][k])).rational) for i, k, x in surds]
    common = math.lcm(*(value.denominator for _, _, value in scaled))
    entries = np.zeros(minus.shape, object)
    for i, k, value in scaled:
        entries[i, k] = int(value * common)
    return _Slot(spins, minus, entries, np.array(weights, object))


def _multiplet_slot(multiplet: Multiplet, crossed: bool) -> _Slot:
    tied = {multiplet.rotation.second: multiplet.rotation.first} if multiplet.rotation else {}
    return _slot(multiplet.name, multiplet.spins, multiplet.states, crossed, tied)


def _hamiltonian_slot(terms: Sequence[Term], components: Sequence[int]) -> _Slot:
    """A channel is normalised by the first term that feeds it. A later term then carries a ratio of
    CKM factors, which no rule may depend on, so it enters with an independent amplitude for each m.
    """
    pieces: list[tuple[int, set[int]]] = []
    fed: set[int] = set()
    for term in terms:
        groups = [set(term.components) - fed, *({m} for m in term.components if m in fed)]
        pieces += [(term.twice_spin, group) for group in groups if group]
        fed.update(term.components)
    states = [State("", m, tuple(ONE if m in group else ZERO for _, group in pieces)) for m in components]
    return _slot("the Hamiltonian", tuple(spin for spin, _ in pieces), states, True, {})


class AmplitudeSpace:
    """The amplitudes over a table's channels that some terms of the Hamiltonian can give."""

    def __init__(self, table: ChannelTable, terms: Sequence[Term]) -> None:
        system = table.system
        self.table = table
        self.ordered = ordered_states(system)
        components = system.hamiltonian.components[::-1]
        component = np.searchsorted(components, hamiltonian_m(system, self.ordered))
        self._picks = [*self.ordered.T, component]
        self._slots = [_multiplet_slot(m, i < len(system.initial)) for i, m in enumerate(system.multiplets)]
        self._slots.append(_hamiltonian_slot(terms, components))
        self.rows = self.locate(table.states)
        self.signs = exchange_signs(system, self.ordered)

    def locate(self, states: Array) -> Array:
        """The index among the ordered channels of each row of states."""
        return positions(last_states(self.table.system), self.ordered, states)

    @cached_property
    def channel_of(self) -> Array:
        """The table's channel that each ordered channel belongs to, or −1."""
        system = self.table.system
        channels = np.full(len(self.ordered), -1)
        channels[self.rows] = np.arange(len(self.rows))
        if system.exchange:  # the table holds the first ordering of each
            channels = channels[first_orderings(system, self.ordered)]
        return channels

    @cached_property
    def weights(self) -> Array:
        # The amplitude of a partial wave is the sum over its N orderings, divided by √N.
        weights = np.bincount(self.channel_of[self.channel_of >= 0], minlength=len(self.rows)).astype(object)
        for slot, picks in zip(self._slots, self._picks, strict=True):
            weights *= slot.weights[picks[self.rows]]
        return compact(weights)

    @cached_property
    def _subsystems(self) -> list[_Subsystem]:
        subsystems = []
        for irreps in product(*(range(len(slot.spins)) for slot in self._slots)):
            parts = list(zip(self._slots, self._picks, irreps, strict=True))
            targets = np.flatnonzero(
                np.all([(slot.entries[:, k] != 0)[picks] for slot, picks, k in parts], axis=0)
            )
            if len(targets):
                entries = np.prod([slot.entries[picks[targets], k] for slot, picks, k in parts], axis=0)
                parts = sorted(
                    (part for part in parts if part[0].spins[part[2]]), key=lambda p: p[0].spins[p[2]]
                )
                t = tuple(slot.spins[k] for slot, _, k in parts)
                y = np.array([slot.minus_signs[picks[targets], k] for slot, picks, k in parts], int)
                sources = positions(t, level(t, sum(t) // 2), y.reshape(len(t), len(targets)).T)
                subsystems.append(_Subsystem(t, targets, sources, compact(entries)))
        return subsystems

    @cached_property
    def turns(self) -> list[tuple[Array, Array]]:
        """For each multiplet with a mixing angle, the ordered channels of its two turned states."""
        turns = []
        for slot, multiplet in enumerate(self.table.system.multiplets):
            if multiplet.rotation:
                first = np.flatnonzero(self.ordered[:, slot] == multiplet.rotation.first)
                partners = self.ordered[first]
                partners[:, slot] = multiplet.rotation.second
                turns.append((first, self.locate(partners)))
        return turns

    def sample(self, orders: range, field: Field, size: int, angles: Angles | None) -> list[Array]:
        """For each order, random amplitudes through that order: a column for each sample."""
        p = field.prime
        samples = [np.zeros((len(self.ordered), size), np.int64) for _ in orders]
        for part in self._subsystems:
            entries = field.reduce(part.entries)[:, None]
            for x, pure in zip(samples, sample_spaces(part.spins, orders, field, size), strict=True):
                x[part.targets] = (x[part.targets] + entries * pure[part.sources]) % p
        if angles:
            cos, sin = angles
            for x, (a, b) in product(samples, self.turns):
                x[a], x[b] = (cos * x[a] - sin * x[b]) % p, (sin * x[a] + cos * x[b]) % p
        if not self.table.system.exchange:
            return [x[self.rows] for x in samples]
        kept = np.flatnonzero(self.channel_of >= 0)
        wave = linear_map(self.channel_of[kept], kept, self.signs[kept], (len(self.rows), len(self.ordered)))
        return [wave @ x % p for x in samples]
