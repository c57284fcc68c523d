"""The channels of a system, in the order of the amplitude table."""

import numpy as np

from flavorsum.errors import FlavorsumError
from flavorsum.exact.rows import Array
from flavorsum.model.channel import ChannelTable, exchange_signs, first_orderings, signed_m, unordered_keys
from flavorsum.model.system import HAMILTONIAN, System
from flavorsum.solver.limits import require_table
from flavorsum.su2.counting import channel_count
from flavorsum.su2.levels import choices, pairs


def channel_table(system: System) -> ChannelTable:
    require_table(system)
    if system.is_pure:
        return ChannelTable(system, _paired_states(system))
    states = ordered_states(system)
    if system.exchange:
        is_first = first_orderings(system, states) == np.arange(len(states))
        states = states[is_first & (exchange_signs(system, states) != 0)]
    if not len(states):
        raise FlavorsumError(
            f"No channel of {system} is allowed: check the Hamiltonian and the exchange symmetry."
        )
    if system.without:
        dropped = [
            [m.names.index(x) for m, x in zip(system.multiplets, names, strict=True)]
            for names in system.without
        ]
        states = states[~np.isin(unordered_keys(system, states), unordered_keys(system, np.array(dropped)))]
    return ChannelTable(system, states)


def ordered_states(system: System) -> Array:
    """Every choice of states that the Hamiltonian feeds, in lexicographic order."""
    return choices(signed_m(system), system.hamiltonian.components)


def _paired_states(system: System) -> Array:
    t, first = system.spins, pairs(system.spins)
    states = np.zeros((2 * len(first), len(system.multiplets)), np.int16, order="F")
    for y, slot, top in zip(first.T, system.slots, t, strict=True):
        if slot != HAMILTONIAN:
            crossed = slot < len(system.initial)
            states[int(crossed) :: 2, slot] = y
            states[int(not crossed) :: 2, slot] = top - y
    return states[: channel_count(t)]
