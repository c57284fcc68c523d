"""The space of a system's amplitudes at each order, as a linear image of what its symmetry supplies.

A mixing angle, dropped channels, exchange symmetry and the selection rules are all this one map. It has
integer entries in the coordinates x = √weight · A.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from flavorsum.core.channel import ChannelTable, exchange_signs, first_orderings, last_states, ordered_states
from flavorsum.core.hamiltonian import Term
from flavorsum.exact.modular import Field
from flavorsum.exact.rows import Array, compact, linear_map
from flavorsum.solver.selection import SelectionMap
from flavorsum.solver.symmetries.sampler import OrderedAmplitudes
from flavorsum.solver.symmetries.su2 import SpinAmplitudes
from flavorsum.solver.symmetries.su3 import DiagramAmplitudes
from flavorsum.su2.levels import positions
from flavorsum.su3.marks import Marks, breaking

Angles = tuple[Array, Array]


class AmplitudeSpace:
    """The amplitudes over a table's channels, for each part of the Hamiltonian.

    Under SU(3), `marks` may replace the system's own breaking.
    """

    def __init__(self, table: ChannelTable, parts: Sequence[Sequence[Term]], marks: Marks | None) -> None:
        system = table.system
        self.table = table
        self.ordered = ordered_states(system)
        self.rows = self.locate(table.states)
        self.signs = exchange_signs(system, self.ordered)
        self.selection = SelectionMap(system, self.ordered)
        self.symmetry: OrderedAmplitudes = (
            DiagramAmplitudes(system, self.ordered, parts, marks or breaking(system.isospin_breaking))
            if system.is_su3
            else SpinAmplitudes(system, self.ordered, parts)
        )

    def locate(self, states: Array) -> Array:
        """Return the index among the ordered channels of each row of states."""
        return positions(last_states(self.table.system), self.ordered, states)

    @cached_property
    def channel_of(self) -> Array:
        """Return the table's channel that each ordered channel belongs to, or −1."""
        system = self.table.system
        channels = np.full(len(self.ordered), -1)
        channels[self.rows] = np.arange(len(self.rows))
        if system.exchange:  # the table holds the first ordering of each
            channels = channels[first_orderings(system, self.ordered)]
        return channels

    @cached_property
    def weights(self) -> list[Array]:
        """Return the weights by part and channel. A partial wave is the sum over its N orderings, over √N."""
        orderings = np.bincount(self.channel_of[self.channel_of >= 0], minlength=len(self.rows)).astype(
            object
        )
        return [compact(orderings * weights[self.rows]) for weights in self.symmetry.weights]

    @cached_property
    def turns(self) -> list[tuple[Array, Array]]:
        """Return, for each multiplet with a mixing angle, the ordered channels of its two turned states."""
        turns = []
        for slot, multiplet in enumerate(self.table.system.multiplets):
            if multiplet.rotation:
                first = np.flatnonzero(self.ordered[:, slot] == multiplet.rotation.first)
                partners = self.ordered[first]
                partners[:, slot] = multiplet.rotation.second
                turns.append((first, self.locate(partners)))
        return turns

    @cached_property
    def _partial_wave(self) -> Any:
        kept = np.flatnonzero(self.channel_of >= 0)
        return linear_map(self.channel_of[kept], kept, self.signs[kept], (len(self.rows), len(self.ordered)))

    def sample(self, orders: range, field: Field, size: int, angles: Angles | None) -> list[list[Array]]:
        """Return, by part and order, random amplitudes through that order, shape (channels, size)."""
        parts = self.symmetry.sample(orders, field, size)
        return [[self._in_channels(x, field, angles) for x in part] for part in parts]

    def sample_for_rates(
        self, orders: range, field: Field, size: int, angles: Angles | None
    ) -> list[list[Array]]:
        """Return amplitudes whose squares add up to the rates, with their conjugates if C equates
        only rates.
        """
        (own,) = self.symmetry.sample(orders, field, size)
        mirrored = [list(map(self.selection.mirrored, own))] if self.selection.equates_rates_only else []
        return [[self._in_channels(x, field, angles) for x in part] for part in (own, *mirrored)]

    def _in_channels(self, x: Array, field: Field, angles: Angles | None) -> Array:
        if angles:
            x = x.copy()
            (cos, sin) = angles
            for a, b in self.turns:
                x[a], x[b] = field.reduce(cos * x[a] - sin * x[b]), field.reduce(sin * x[a] + cos * x[b])
        system = self.table.system
        has_sums = system.exchange or system.has_selection_map
        return field.reduce(self.projected(x)) if has_sums else self.projected(x)

    def projected(self, x: Array) -> Array:
        """Return values over the ordered channels as allowed values over the table's channels."""
        x = self.selection.projected(x)
        values: Array = self._partial_wave @ x if self.table.system.exchange else x[self.rows]
        return values
