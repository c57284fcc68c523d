"""The channel of a system that a process names, and the channels that `--without` drops."""

import math
from collections.abc import Sequence

import numpy as np

from flavorsum.core.channel import (
    AMPLITUDE,
    CP,
    ChannelTable,
    exchange_signs,
    first_orderings,
    hamiltonian_m,
    ordered_states,
)
from flavorsum.core.multiplet import Multiplet, number
from flavorsum.core.system import System
from flavorsum.errors import FlavorsumError, quoted, suggestion
from flavorsum.hadrons.final_states import MIXED_KAONS
from flavorsum.hadrons.names import find_particle, generic_name, meanings, spelling
from flavorsum.hadrons.operators import second_phase_advice
from flavorsum.reading.process import ProcessText, names_process, read_process

# The channel of a system that a process names.


def process_in(text: str, system: System) -> ProcessText:
    """Return the one decay that a text names. A mass may be named by its particle."""
    if names_process(text):
        process = read_process(text, system.names)
    elif system.is_mass_matrix:
        process = read_process(f"{text} -> {text}", system.names)
    else:
        process = with_parent(text, system)
    require_whole(text, process, system)
    process.require_single(text)
    return process


def require_whole(text: str, process: ProcessText, system: System) -> None:
    """Refuse a part of a decay, and a chain of decays."""
    if process.part:
        raise FlavorsumError(f"{quoted(text)} is only a part of a decay, so it is no channel of {system}.")
    if process.later:
        raise FlavorsumError(f"{quoted(text)} has a later decay, so it is no channel of {system}.")


def is_fed(process: ProcessText, system: System) -> bool:
    """Return whether a process is among a system's multiplets, and its Hamiltonian feeds it."""
    try:
        states = states_of("", process, system)
    except FlavorsumError:
        return False
    return hamiltonian_m(system, np.array([states]))[0] in system.hamiltonian.components


def with_parent(text: str, system: System) -> ProcessText:
    """Return the decay to some products, if only one parent can give them."""
    process = read_process(f"0 -> {text}", system.names)
    states = _assign(text, process.final, system.final, system)
    final_m = sum(multiplet.states[i].twice_m for multiplet, i in zip(system.final, states, strict=True))
    parents = [
        x.name for x in system.initial[0].states if final_m - x.twice_m in system.hamiltonian.components
    ]
    if len(system.initial) > 1 or len(parents) != 1:
        raise FlavorsumError(
            f"{quoted(text)} does not say which initial state is meant. Write it with an arrow, as in "
            f'"{" ".join(multiplet.names[0] for multiplet in system.initial)} -> {" ".join(process.final)}".'
        )
    return process._replace(initial=(parents[0],))


def read_channel(text: str, system: System) -> tuple[int, ...]:
    """Return the index of the channel's state in each multiplet."""
    return states_of(text, process_in(text, system), system)


def states_of(text: str, process: ProcessText, system: System) -> tuple[int, ...]:
    """Return the index of a state in each multiplet.

    Particles may come in any order, but identical multiplets are filled in the order typed.
    """
    initial = _assign(text, process.initial, system.initial, system)
    return (*initial, *_assign(text, process.final, system.final, system))


def _member(word: str, multiplet: Multiplet) -> int | None:
    if word in multiplet.names:
        return multiplet.names.index(word)
    same = _members_meant(word, multiplet)
    return same.index(True) if sum(same) == 1 else None


def _members_meant(word: str, multiplet: Multiplet) -> list[bool]:
    """Return, for each member of a multiplet, whether the word may stand for it."""
    generic = generic_name(word)
    particle = find_particle(word)
    if not multiplet.name:
        return [number(word) is not None and number(name) == number(word) for name in multiplet.names]
    if generic:
        meant = [] if generic in MIXED_KAONS else meanings(generic)
        return [name in meant or generic_name(name) == generic for name in multiplet.names]
    if particle:
        return [find_particle(name) is particle for name in multiplet.names]
    return [spelling(name) == spelling(word) for name in multiplet.names]


def _assign(text: str, words: Sequence[str], multiplets: Sequence[Multiplet], system: System) -> list[int]:
    """Return the state of each multiplet. The words may come in any order that leaves no doubt."""
    if len(words) != len(multiplets):
        raise FlavorsumError(f"{quoted(text)} is no channel of {system}: the number of particles differs.")
    in_order = [_member(word, multiplet) for word, multiplet in zip(words, multiplets, strict=True)]
    if None not in in_order:
        return [index for index in in_order if index is not None]
    return _assign_by_name(text, words, multiplets)


def _assign_by_name(text: str, words: Sequence[str], multiplets: Sequence[Multiplet]) -> list[int]:
    states: dict[int, int] = {}
    for word in words:
        fits = _fitting_slots(word, multiplets)
        free = [slot for slot in fits if slot not in states]
        if not free or len({multiplets[slot].states for slot in fits}) > 1:
            raise _misplaced(text, word, multiplets)
        states[free[0]] = fits[free[0]]
    return [states[slot] for slot in sorted(states)]


def _fitting_slots(word: str, multiplets: Sequence[Multiplet]) -> dict[int, int]:
    """Return the state that a word names in each multiplet that has it, by the multiplet's place."""
    named = {slot: _member(word, multiplet) for slot, multiplet in enumerate(multiplets) if multiplet.name}
    return {slot: state for slot, state in named.items() if state is not None}


def _misplaced(text: str, word: str, multiplets: Sequence[Multiplet]) -> FlavorsumError:
    known = [name for multiplet in multiplets for name in multiplet.names]
    if generic_name(word) in MIXED_KAONS and {"K0", "K0bar"} & set(known):
        return FlavorsumError(f"In {quoted(text)}, {word} is a mixture of two channels. Write K0 or K0bar.")
    return FlavorsumError(
        f"{quoted(text)} is no channel of this system: {quoted(word)} has no single place among "
        f"{' '.join('(' + ', '.join(m.names) + ')' for m in multiplets[:8])}."
        + ("" if word in known else suggestion(word, known))
    )


def locate(text: str, process: ProcessText, kind: str, table: ChannelTable) -> tuple[int, int]:
    """Return the index of a channel, and the sign of the typed ordering in an antisymmetric wave."""
    system = table.system
    states = states_of(text, process, system)
    found = table.matching(states)
    if not found:
        raise FlavorsumError(
            f"{quoted(text)} is no channel of {system}: it is forbidden, or has been dropped."
        )
    has_two_phases = len(system.hamiltonian.phases) == 2
    if kind == CP and not (has_two_phases and table.observed_as[found[0]] in table.observed(CP)):
        advice = "" if has_two_phases else f" {second_phase_advice(system)}"
        raise FlavorsumError(f"{quoted(text)} has no CP rate difference: it is not fed by two terms.{advice}")
    sign = int(exchange_signs(system, np.array([states]))[0]) if kind == AMPLITUDE else 1
    return found[0], sign


# The channels that `--without` names: one channel, or all those of a particle.

MAX_COMBINATIONS = 1_000_000
_IN_OCTET = {"eta": "eta8", "eta'": None}
"""Where the system has the octet alone, η₈ stands for η, and η′ has no channel."""


def dropped_channels(text: str, system: System) -> list[tuple[str, ...]]:
    """Return the channel that a text names, or all with its particles, each by the names of its members."""
    words = [word.strip() for word in text.split(",")]
    if _are_particles(words, system):
        rows = [row for word in words for row in _of_particle(word, system)]
    else:
        rows = [read_channel(text, system)]
        if hamiltonian_m(system, np.array(rows))[0] not in system.hamiltonian.components:
            raise FlavorsumError(f"{quoted(text)} cannot be dropped: the Hamiltonian does not feed it.")
    return [tuple(m.names[i] for m, i in zip(system.multiplets, row, strict=True)) for row in rows]


def _are_particles(words: list[str], system: System) -> bool:
    members = {name for multiplet in system.multiplets if multiplet.name for name in multiplet.names}
    return len(system.final) > 1 and all(word in members or find_particle(word) for word in words)


def _of_particle(word: str, system: System) -> list[tuple[int, ...]]:
    meant = _member_meant(word, system)
    if (count := math.prod(len(m.names) for m in system.multiplets)) > MAX_COMBINATIONS:
        raise FlavorsumError(
            f"{system} has {count:,} choices of particles, past the limit of {MAX_COMBINATIONS:,}."
        )
    states = ordered_states(system)
    has_it = np.any(
        [np.array(m.names)[picks] == meant for m, picks in zip(system.multiplets, states.T, strict=True)],
        axis=0,
    )
    is_first = first_orderings(system, states) == np.arange(len(states))
    return list(map(tuple, states[has_it & is_first].tolist()))


def _member_meant(word: str, system: System) -> str | None:
    """Return the name that the system has for a particle, or None for η′, which is not in the octet."""
    members = list(dict.fromkeys(name for multiplet in system.multiplets for name in multiplet.names))
    particle = find_particle(word)
    name = word if word in members or not particle else particle.name
    if name in members:
        return name
    if name in _IN_OCTET and "eta8" in members:
        return _IN_OCTET[name]
    raise FlavorsumError(
        f"{quoted(word)} is no channel or particle of {system}. It has: {', '.join(members)}."
    )
