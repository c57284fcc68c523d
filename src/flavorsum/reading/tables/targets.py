"""What a row of measurements is about: its kind of quantity, and its channel or mode."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.hadrons.final_states import (
    as_listed,
    conjugate,
    flavor_states,
    is_known,
    mixed_kaons,
)
from flavorsum.hadrons.names import find_particle, known_name, meanings
from flavorsum.hadrons.particles import Particle
from flavorsum.model.channel import ChannelTable
from flavorsum.model.multiplet import Multiplet
from flavorsum.model.quantity import A_CP, FinalState, Kind
from flavorsum.reading.channels import require_whole
from flavorsum.reading.process import ARROW, ProcessText, names_process, read_process
from flavorsum.reading.query import channel_of, read_query, require_two_phases

_OTHER_QUANTITY = re.compile(
    r"\)\W*(?:/|\\times|×|\*|-|\+) *\W*[A-Za-zΓ\\]|\\frac"
    r"|^\W*(?!B\(s\))[A-Za-zΑ-ω\\][^\s(]* ?\([^)]*(?:->|→|\\to|arrow)"
    r"|\s(?:X|X_?\{?[scud]\}?|anything)(?:\s|\$|$)|wave|non-?res|helicity"
)


class UnreadableError(FlavorsumError):
    """A row that names no channel, and could be meant for one."""


class Seen(NamedTuple):
    """A decay as an experiment sees it, which may have K_S or K_L, or count its conjugate too."""

    parent: str
    states: frozenset[FinalState]
    with_conjugates: bool


class RowTarget(NamedTuple):
    """What a row of the user's data is about.

    `subject` is the index of a channel, if the row is about exactly one or about its CP conjugate.
    """

    kind: Kind
    subject: int | Seen
    is_conjugate: bool = False


class TargetReader:
    """The reader of what rows are about. Its `remarks` say where a charge or a bar had to be chosen."""

    def __init__(self, table: ChannelTable) -> None:
        self.table = table
        self.remarks: dict[str, None] = {}

    def read(self, text: str, inner: str, kind: Kind) -> RowTarget:
        """Return the target of a row whose label is `text`, and whose process is `inner`."""
        if kind is A_CP:
            require_two_phases(text, self.table)
        try:
            return self._read(text, inner, kind)
        except FlavorsumError as error:
            raise (error if self.is_another(inner) else UnreadableError(str(error))) from None

    def is_another(self, text: str) -> bool:
        """Return whether a row that names no channel can be shown to be about something else."""
        system = self.table.system
        if not system.is_catalogued or _OTHER_QUANTITY.search(text) or len(ARROW.findall(text)) > 1:
            return True
        has_arrow = names_process(text)
        try:
            process = read_process(text if has_arrow else f"0 -> {text}")
        except FlavorsumError:
            parent = ARROW.split(text)[0].strip(" $[")
            return (not has_arrow and bool(text)) or self._is_foreign(parent, system.initial)
        return self._is_another_process(process) if has_arrow else self._is_another_state(process.final)

    def _is_another_state(self, final: Sequence[str]) -> bool:
        system = self.table.system
        is_foreign = any(self._is_foreign(name, system.final) for name in final)
        return is_foreign or not (system.is_mass_matrix or any(map(known_name, final)))

    def _is_another_process(self, process: ProcessText) -> bool:
        system = self.table.system
        names = [name for initial, final in process.decays for name in (*initial, *final)]
        return (
            all(map(known_name, names))
            or any(self._is_foreign(name, system.initial) for name in process.initial)
            or any(self._is_foreign(name, system.final) for name in process.final)
        )

    @staticmethod
    def _is_foreign(name: str, multiplets: Sequence[Multiplet]) -> bool:
        particle = find_particle(name)
        own = {x for multiplet in multiplets for x in multiplet.names}
        return particle is not None and own.isdisjoint([particle.name, particle.antiparticle])

    def _read(self, text: str, inner: str, kind: Kind) -> RowTarget:
        system = self.table.system
        if not names_process(inner) and not system.is_mass_matrix:  # it may be of another parent
            raise FlavorsumError(f'{quoted(text)} has no arrow. Write its parent too, as in "D0 -> K- pi+".')
        query = replace(read_query(text, system), kind=kind)
        if query.process:
            process = query.process.without_conjugate_parent()
            require_whole(text, process, system)
            is_mode = kind is not A_CP if process.others else _may_see_several_channels(process)
            if is_mode and (seen := self._seen(text, process)):
                self.remarks |= dict.fromkeys(query.remarks)
                return RowTarget(kind, seen)
        target = RowTarget(kind, *channel_of(query, self.table))
        self.remarks |= dict.fromkeys(query.remarks)
        return target

    def _seen(self, text: str, process: ProcessText) -> Seen | None:
        """Return the states that a row sees, or None unless it is a decay among catalogued particles."""
        parent = find_particle(process.initial[0])
        finals = self._definite_finals(process)
        if not parent or len(process.initial) > 1 or finals is None:
            return None
        listed = as_listed(parent.name, [])[0]
        states = {as_listed(parent.name, final)[1] for final in finals}
        counted = states | set(map(conjugate, states)) if process.with_conjugates else states
        fed = {(listed, flavored) for one in counted for flavored in flavor_states(listed, one)}
        if fed.isdisjoint(self._decays):
            raise FlavorsumError(f"{quoted(text)} measures no channel of {self.table.system}.")
        return Seen(listed.name, frozenset(states), process.with_conjugates)

    def _definite_finals(self, process: ProcessText) -> list[list[str]] | None:
        """Return the final states, or None if some name is neither a particle nor K_S or K_L."""
        finals = [[self._specific(name, final) for name in final] for _, final in process.decays]
        is_definite = all(is_known(name) for final in finals for name in final)
        return finals if is_definite else None

    def _specific(self, name: str, final: Sequence[str]) -> str:
        """Return the system's own lepton for l or nu. Beside nubar, nu is no antineutrino."""
        own = {member for multiplet in self.table.system.final for member in multiplet.names}
        if name == "nu" and "nubar" in final:
            own.difference_update(meanings("nubar"))
        fitting = own.intersection(meanings(name)) if name in ("l+", "l-", "nu", "nubar") else ()
        return min(fitting) if len(fitting) == 1 else name

    @cached_property
    def _decays(self) -> set[tuple[Particle, FinalState]]:
        named = ([find_particle(name) for name in c.initial + c.final] for c in self.table)
        found = ([particle.name for particle in channel if particle] for channel in named if all(channel))
        return {as_listed(parent, final) for parent, *final in found}


def _may_see_several_channels(process: ProcessText) -> bool:
    """Return whether it has K_S or K_L, or adds the conjugate state of a self-conjugate parent."""
    parent = find_particle(process.initial[0])
    is_sum = process.with_conjugates and parent and parent.antiparticle == parent.name
    return bool(is_sum or mixed_kaons(process.final))
