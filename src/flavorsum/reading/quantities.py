"""What a row of measurements is about: a branching fraction or a CP asymmetry, of a channel or a mode."""

import re
from typing import NamedTuple

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.hadrons.final_states import as_listed, conjugate, flavor_states
from flavorsum.hadrons.names import find_particle, mixed_kaon
from flavorsum.model.channel import CP, RATE, ChannelTable
from flavorsum.model.measurement import FinalState
from flavorsum.reading.process import split_process
from flavorsum.reading.relation import locate

_ASYMMETRY = re.compile(r"\$?A_?\{?CP\}?\s*\((.*)\)\$?", re.IGNORECASE)
_CONJUGATES = re.compile(r"\+\s*c\.c\.?$")


class Seen(NamedTuple):
    """A decay as an experiment sees it, which may have K_S or K_L, or count its conjugate too."""

    parent: str
    states: frozenset[FinalState]
    with_conjugates: bool


class Quantity(NamedTuple):
    """`subject` is the index of a channel, if the row is about exactly one."""

    is_asymmetry: bool
    subject: int | Seen


def read_quantity(text: str, table: ChannelTable) -> Quantity:
    asymmetry = _ASYMMETRY.fullmatch(text)
    process, kind = (asymmetry[1], CP) if asymmetry else (text, RATE)
    try:
        subject: int | Seen = int(table.observed_as[locate(process, kind, table)[0]])
    except FlavorsumError:
        if (seen := _seen(process, kind, table)) is None:
            raise
        subject = seen
    return Quantity(bool(asymmetry), subject)


def _seen(text: str, kind: str, table: ChannelTable) -> Seen | None:
    """None unless it is a decay among particles of the catalogue."""
    process, with_conjugates = _CONJUGATES.subn("", text)
    initial, final = split_process(process)
    parent = find_particle(initial[0])
    names = [mixed_kaon(word) or getattr(find_particle(word), "name", "") for word in final]
    if not parent or len(initial) > 1 or len(final) < 2 or not all(names):
        return None
    listed, state = as_listed(parent.name, names)
    counted = [state, conjugate(state)] if with_conjugates else [state]
    fed = {(listed, flavored) for one in counted for flavored in flavor_states(listed, one)}
    if fed.isdisjoint(_decays(kind, table)):
        raise FlavorsumError(
            f"{quoted(text)} measures no channel of {table.system}.{' Try --cp.' * (kind == CP)}"
        )
    return Seen(listed.name, frozenset([state]), bool(with_conjugates))


def _decays(kind: str, table: ChannelTable) -> set[object]:
    if not table.system.is_catalogued or (kind == CP and len(table.system.hamiltonian.phases) != 2):
        return set()
    return {as_listed(channel.initial[0], channel.final) for channel in table}
