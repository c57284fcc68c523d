"""The channels of a system, in the order of the amplitude table."""

import numpy as np

from flavorsum.core.channel import (
    ChannelTable,
    exchange_signs,
    first_orderings,
    ordered_states,
    unordered_keys,
)
from flavorsum.core.system import System
from flavorsum.errors import FlavorsumError


def channel_table(system: System) -> ChannelTable:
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
