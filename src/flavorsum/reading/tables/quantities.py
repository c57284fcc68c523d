"""What a row of measurements is about: a branching fraction or a CP asymmetry, of a channel or a mode."""

import re
from functools import cached_property
from typing import NamedTuple

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.hadrons.final_states import MIXED_KAONS, as_listed, conjugate, flavor_states
from flavorsum.hadrons.names import find_particle, meanings
from flavorsum.hadrons.particles import Particle, particles
from flavorsum.model.channel import CP, RATE, ChannelTable
from flavorsum.model.measurement import FinalState
from flavorsum.reading.channels import locate, process_in
from flavorsum.reading.process import ARROW, ProcessText

_STYLE = re.compile(r"\\(?:math(?:cal|rm|scr)|cal|rm|text|left|right)(?![A-Za-z])|[{}$_^ \\]")
_FUNCTIONS = {"b": False, "br": False, "bf": False, "m": False, "σ": False, "sigma": False, "acp": True}


class Seen(NamedTuple):
    """A decay as an experiment sees it, which may have K_S or K_L, or count its conjugate too."""

    parent: str
    states: frozenset[FinalState]
    with_conjugates: bool


class Quantity(NamedTuple):
    """`subject` is the index of a channel, if the row is about exactly one or about its CP conjugate."""

    is_asymmetry: bool
    subject: int | Seen
    is_conjugate: bool = False


class QuantityReader:
    def __init__(self, table: ChannelTable) -> None:
        self.table = table

    def read(self, text: str, is_asymmetry: bool = False) -> Quantity:
        """`is_asymmetry` is what the column says, which B(…) or A_CP(…) overrides."""
        inner, is_asymmetry = unwrapped(text, is_asymmetry)
        if not ARROW.search(inner) and not self.table.system.is_mass_matrix:  # it may be of another parent
            raise FlavorsumError(f'{quoted(text)} has no arrow, as in "D0 -> K- pi+".')
        if is_asymmetry:
            require_two_phases(text, self.table)
        process, kind = process_in(inner, self.table.system), CP if is_asymmetry else RATE
        parent = find_particle(process.initial[0])
        is_sum = process.with_conjugates and parent and parent.antiparticle == parent.name
        if (is_sum or set(MIXED_KAONS) & set(process.final)) and (seen := self._seen(text, process)):
            return Quantity(is_asymmetry, seen)
        try:
            return Quantity(is_asymmetry, self._channel(text, process, kind))
        except FlavorsumError as error:
            try:
                mirrored = process._replace(
                    initial=_mirrored(process.initial), final=_mirrored(process.final)
                )
                return Quantity(is_asymmetry, self._channel(text, mirrored, kind), True)
            except FlavorsumError:
                raise error from None

    def _channel(self, text: str, process: ProcessText, kind: str) -> int:
        return int(self.table.observed_as[locate(text, process, kind, self.table)[0]])

    def _seen(self, text: str, process: ProcessText) -> Seen | None:
        """None unless it is a decay among particles of the catalogue."""
        system, parent = self.table.system, find_particle(process.initial[0])
        final = [self._specific(name) for name in process.final]
        if not parent or len(process.initial) > 1 or not set(final) <= {*particles(), *MIXED_KAONS}:
            return None
        listed, state = as_listed(parent.name, final)
        counted = [state, conjugate(state)] if process.with_conjugates else [state]
        fed = {(listed, flavored) for one in counted for flavored in flavor_states(listed, one)}
        if fed.isdisjoint(self._decays):
            raise FlavorsumError(f"{quoted(text)} measures no channel of {system}.")
        return Seen(listed.name, frozenset([state]), process.with_conjugates)

    def _specific(self, name: str) -> str:
        """The system's own lepton for l or nu."""
        own = {member for multiplet in self.table.system.final for member in multiplet.names}
        fitting = own.intersection(meanings(name)) if name in ("l+", "l-", "nu", "nubar") else ()
        return min(fitting) if len(fitting) == 1 else name

    @cached_property
    def _decays(self) -> set[tuple[Particle, FinalState]]:
        named = ([find_particle(name) for name in c.initial + c.final] for c in self.table)
        found = ([particle.name for particle in channel if particle] for channel in named if all(channel))
        return {as_listed(parent, final) for parent, *final in found}


def require_two_phases(text: str, table: ChannelTable) -> None:
    if len(table.system.hamiltonian.phases) != 2:
        raise FlavorsumError(f"{quoted(text)} needs a Hamiltonian with two weak phases. Try --cp.")


def unwrapped(text: str, is_asymmetry: bool) -> tuple[str, bool]:
    name, bracket, rest = text.strip("$ ").partition("(")
    function = _STYLE.sub("", name).lower()
    inner = rest.removesuffix(")").removesuffix("\\right")
    is_name = ")" in inner.partition("(")[0]  # B(s)0 -> … is a process, not a branching fraction
    if bracket and function in _FUNCTIONS and rest.endswith(")") and not is_name:
        return "$" * ("$" in text) + inner, _FUNCTIONS[function]
    return text, is_asymmetry


def _mirrored(names: tuple[str, ...]) -> tuple[str, ...]:
    generic = {"l+": "l-", "l-": "l+", "nubar": "nu"}
    return tuple(particles()[x].antiparticle if x in particles() else generic.get(x, x) for x in names)
