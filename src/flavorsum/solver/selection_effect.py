"""What the selection rules change in a system: the channels that they forbid, and whether they add rules."""

from typing import NamedTuple

import numpy as np

from flavorsum.core.channel import AMPLITUDE, RATE, ChannelTable, exchange_signs, first_orderings
from flavorsum.core.system import Conjugation, System
from flavorsum.exact.modular import confirming_fields
from flavorsum.hadrons.selection import with_selection_rules
from flavorsum.solver.general.channels import channel_table
from flavorsum.solver.general.limits import ordered_count
from flavorsum.solver.observables import ObservableMap
from flavorsum.solver.selection import consequences

MAX_EXAMINED = 5000  # channels. Larger systems have conjugate channels, and no forbidden one is named.


class Change(NamedTuple):
    """What the selection rules would change in a result.

    `forbidden` are channels as text. Some rules may be added only if rates are integrated.
    """

    forbidden: list[str]
    adds_rules: bool
    needs_integration: bool = False


def change_by_selection(system: System) -> Change:
    selected = with_selection_rules(system.replace(integrated=True, without=()))
    if not selected.has_selection_map and selected.exchange == system.exchange:
        return Change([], False)
    is_for_widths = (
        bool(selected.conjugation) and not selected.replace(integrated=system.integrated).conjugation
    )
    if ordered_count(system) > MAX_EXAMINED:
        return Change([], True, is_for_widths)
    adds_rules = selected.exchange != system.exchange or _is_new(system, selected.conjugation)
    return Change(forbidden_channels(selected.replace(without=system.without)), adds_rules, is_for_widths)


def forbidden_channels(system: System) -> list[str]:
    """Return the channels that selection rules forbid, also those that antisymmetry leaves out of
    the table.
    """
    if ordered_count(system) > MAX_EXAMINED or not (system.has_selection_map or system.exchange):
        return []
    selected = system.replace(integrated=True)
    plain = channel_table(selected.replace(exchange=None, selection=None))
    is_allowed = exchange_signs(selected, plain.states) != 0
    is_first = first_orderings(selected, plain.states) == np.arange(len(plain))
    kept = np.flatnonzero(is_allowed & is_first) if selected.exchange else np.arange(len(plain))
    by_law = kept[list(consequences(ChannelTable(selected, plain.states[kept])).forbidden)]
    forbidden = sorted([*np.flatnonzero(is_first & ~is_allowed).tolist(), *by_law.tolist()])
    return [str(plain[index]) for index in forbidden]


def _is_new(system: System, conjugation: Conjugation | None) -> bool:
    """Return whether C relates some channels that the flavor symmetry does not, as isospin may
    under SU(3).
    """
    if conjugation is None:
        return False
    complete = channel_table(system.replace(without=(), integrated=True))
    (field,) = confirming_fields(1)
    observable = ObservableMap(complete, AMPLITUDE if conjugation.sign else RATE)
    values = observable.sample(system.last_order, field, 1, observable.angles(field, 1))[:, 0]
    mirrored, signs = conjugation.applied(complete.states)
    if not conjugation.sign:
        partners = [complete.observed_as[complete.orderings(row)[0]] for row in mirrored.tolist()]
        return bool((values[complete.observed_as] != values[partners]).any())
    space = observable.amplitudes
    rows = space.locate(mirrored)
    return bool(field.reduce(values - signs * space.signs[rows] * values[space.channel_of[rows]]).any())
