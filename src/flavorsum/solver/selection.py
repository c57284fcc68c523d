"""The selection rules as a linear map on amplitudes, and what they alone say about the channels."""

from typing import NamedTuple

import numpy as np

from flavorsum.core.channel import ChannelTable, exchange_signs, last_states
from flavorsum.core.system import CONJUGATION, System
from flavorsum.exact.rows import Array
from flavorsum.su2.levels import positions


class SelectionMap:
    """On amplitudes over the ordered channels. Conjugate channels have the same weight, so it is integer."""

    def __init__(self, system: System, ordered: Array) -> None:
        self._is_zero = bool(system.selection and system.selection.forbidden_by)
        self._conjugation = conjugation = system.conjugation
        if conjugation:
            mirrored, self._signs = conjugation.applied(ordered)
            self._partners = positions(last_states(system), ordered, mirrored)
        self.equates_rates_only = conjugation is not None and not conjugation.sign

    def projected(self, x: Array) -> Array:
        """Return `x` projected on the allowed amplitudes, up to a factor."""
        if self._is_zero:
            return np.zeros_like(x)
        if self._conjugation is None or self.equates_rates_only:
            return x
        allowed: Array = x + self._signs[:, None] * self.mirrored(x)
        return allowed

    def mirrored(self, x: Array) -> Array:
        """Return, in each channel, the amplitude of its conjugate."""
        values: Array = x[self._partners]
        return values


class Consequences(NamedTuple):
    """By the channel that names a rate: the law that forbids it, and the other rate that C makes equal."""

    forbidden: dict[int, str]
    conjugates: dict[int, int]

    @property
    def redundant(self) -> list[int]:
        """Return the channels without which the selection rules alone say nothing of the rest."""
        return sorted({*self.forbidden, *(i for i, partner in self.conjugates.items() if i > partner)})


def consequences(table: ChannelTable) -> Consequences:
    """Return the channels that the selection rules forbid, and those that C makes equal."""
    system = table.system
    observed = np.unique(table.observed_as).tolist()
    if system.selection and system.selection.forbidden_by:
        return Consequences(dict.fromkeys(observed, system.selection.forbidden_by), {})
    if not system.conjugation:
        return Consequences({}, {})
    mirrored, signs = system.conjugation.applied(table.states)
    signs = signs * exchange_signs(system, mirrored) * exchange_signs(system, table.states)
    allowed, conjugates = _under_conjugation(table, mirrored, signs)
    return Consequences({index: CONJUGATION for index in observed if index not in allowed}, conjugates)


def _under_conjugation(table: ChannelTable, mirrored: Array, signs: Array) -> tuple[set[int], dict[int, int]]:
    """Return the rates that C allows, and the conjugate of each rate that has another."""
    is_same = (mirrored == table.states).all(axis=1)
    allowed = set()
    conjugates = {}
    for index, rate in enumerate(table.observed_as.tolist()):
        partners = _channels_with(table, mirrored[index])
        is_own = is_same[index] or (table.system.exchange and partners == [index])
        if not (is_own and signs[index] < 0):
            allowed.add(rate)
        if partners and table.observed_as[partners[0]] != rate:
            conjugates[rate] = int(table.observed_as[partners[0]])
    return allowed, conjugates


def _channels_with(table: ChannelTable, states: Array) -> list[int]:
    """Return the channels with some states, in any order if the order stands for no momenta."""
    orderings = list(table.orderings(states.tolist()))
    if table.system.exchange or table.system.integrated:
        return orderings
    return [index for index in orderings if (table.states[index] == states).all()]
