"""The PDG's direct CP asymmetries. Nothing links them to decay modes, so their texts are matched.

All are (Γ(Q) − Γ(Q̄))/(Γ(Q) + Γ(Q̄)), where Q is the hadron that holds the heavy quark.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from flavorsum.core.measurement import Estimate, Found, Measurement, Missing, Mode
from flavorsum.core.quantity import FinalState
from flavorsum.core.reasons import Cause, Remark
from flavorsum.hadrons.digest import digested
from flavorsum.hadrons.final_states import as_seen_with_k_s, flavor_states, mixed_kaons
from flavorsum.hadrons.names import find_particle
from flavorsum.hadrons.particles import Particle
from flavorsum.pdg import listings
from flavorsum.pdg.mode_text import (
    LEPTON,
    ModeReading,
    also_averaged,
    cause_of,
    decays_in,
    loose_readings,
    readings,
    state_of,
)
from flavorsum.pdg.ratios import Link, Path, along, best_paths

_DECAY = r"(?P<parent>\S+?)(?: ?, ?\S+)? --> (?P<state>[^,>]+)"
_ASYMMETRY = (rf"A\(CP\) ?\( ?{_DECAY}\)", rf"A\(CP\)\([^>]*\) in {_DECAY}(?:,.*)?")
_COSINE_TERM = (rf"C ?\({_DECAY}\)", rf"C\(\S[^>]+\) ?\({_DECAY}\)")
_DIFFERENCE = re.compile(r"DeltaA\(CP\) = A\(CP\)\((?:.* --> )?(.*)\) - A\(CP\)\((?:.* --> )?(.*)\)")
_MODULUS = re.compile(r"\|lambda\| (\(B_s.*\))")
_ANY_ASYMMETRY = re.compile(r"(?:Delta)?A\( ?(?:CP|ADS)\)|A_CP|C ?\(|.*RATE DIFFERENCE")


class _Whole(NamedTuple):
    """The final states that an entry holds for, and the sign that turns it into A_CP."""

    states: list[FinalState]
    sign: int


@digested
def listed_asymmetries(parent: Particle) -> tuple[Mode, ...]:
    """Return A_CP of each final state. An entry that gives no value is there with the reason."""
    return tuple(mode for modes in asymmetries_by_entry(parent).values() for mode in modes)


def asymmetries_by_entry(parent: Particle) -> dict[str, list[Mode]]:
    """Return the modes that each CP asymmetry gives, by its identifier. They are none if it is not read."""
    every = map(_from_modulus, listings.entries(parent).values())
    entries = {x.identifier: x for x in every if _ANY_ASYMMETRY.match(x.description)}
    wholes = {name: whole for name, entry in entries.items() if (whole := _whole(parent, entry))}
    paths = best_paths(_links(entries, wholes))
    modes = {}
    for name in sorted(entries, key=lambda name: name not in wholes):  # the first reason is the one shown
        entry = entries[name]
        if name not in wholes:
            found = _without_value(parent, entry)
        elif isinstance(entry.found, Missing):
            found = dict.fromkeys(wholes[name].states, entry.found)
        else:
            states, sign = wholes[name]
            found = {state: _estimate(parent, entry, paths[name], state, sign) for state in states}
        found |= also_averaged(entry)
        modes[name] = [Mode(parent.name, frozenset([state]), x) for state, x in found.items()]
    return modes


def _from_modulus(entry: listings.PdgEntry) -> listings.PdgEntry:
    """Return |λ| of a Bs decay as A_CP = (|λ|² − 1)/(|λ|² + 1), and any other entry as it is."""
    decay = _MODULUS.fullmatch(entry.description)
    if not decay or not isinstance(modulus := entry.found, Measurement):
        return entry
    square = modulus.value**2
    slope = 4 * modulus.value / (square + 1) ** 2
    errors = slope * modulus.error_plus, slope * modulus.error_minus
    asymmetry = Measurement((square - 1) / (square + 1), *errors, modulus.source)
    return replace(entry, description=f"A(CP){decay[1]}", found=asymmetry)


def is_tagged(found: Estimate) -> bool:
    """Return whether it is the asymmetry of one of two conjugate states that a neutral B gives."""
    return found.source in map(listings.source, listings.quirks()["tagged"])


def _whole(parent: Particle, entry: listings.PdgEntry) -> _Whole | None:
    for sign, patterns in ((1, _ASYMMETRY), (-1, _COSINE_TERM)):
        for pattern in patterns:
            decay = re.fullmatch(pattern, entry.description)
            if not decay or find_particle(decay["parent"].replace("+-", "+")) != parent:
                continue
            if states := _states(parent, readings(_of_particle(decay["state"]))):
                return _Whole(states, sign)
    return None


def _of_particle(text: str) -> str:
    """Return the products of the particle, where a text gives those of its antiparticle too."""
    return re.sub(r"([+-])(?!\1)[+-]", r"\1", text).replace("nu_lepton", "nu")


def _states(parent: Particle, options: list[ModeReading]) -> list[FinalState]:
    """Return one state for each reading. It is measured with K_S, whichever neutral kaon is written."""
    found = []
    for states, _ in options:
        fed = [state for state in states if flavor_states(parent, state)]
        if len(fed) == 1:
            found += fed
        elif len(states) == 1:
            found.append(as_seen_with_k_s(min(states)))
    return found


def _without_value(parent: Particle, entry: listings.PdgEntry) -> dict[FinalState, Found]:
    """Return the reason for each state that an entry is about, though it is not its asymmetry."""
    if difference := _DIFFERENCE.fullmatch(entry.description):
        texts = list(difference.groups())
        missing = listings.refused(
            entry.identifier, f"gives only {entry.description}", Cause.NO_NORMALISATION
        )
    else:
        texts = [text for one, text in decays_in(entry.description) if one == parent][:1]
        missing = _partial(entry)
    options = [reading for text in texts for reading in loose_readings(_of_particle(text))]
    return dict.fromkeys(_states(parent, options), missing)


def _partial(entry: listings.PdgEntry) -> Missing:
    if " FOR " in entry.description:
        return listings.refused(entry.identifier, "is an asymmetry of α, not of rates", Cause.OTHER_QUANTITY)
    if "RATE DIFFERENCE" in entry.description:
        return listings.refused(
            entry.identifier, "has a sign convention that we could not confirm", Cause.UNCLEAR
        )
    if entry.description.startswith("Delta"):
        return listings.refused(entry.identifier, "is a difference, for a region of phase space", Cause.CUT)
    # An arrow in the bracket before "in" marks a part of a Dalitz plot.
    if re.match(r"A\(CP\)\(.*-->.*\) in ", entry.description):
        return listings.refused(entry.identifier, "is for a part of a Dalitz plot", Cause.PART)
    return listings.refused(entry.identifier, f"is only {entry.description}", cause_of(entry))


def _links(entries: Mapping[str, listings.PdgEntry], wholes: Mapping[str, _Whole]) -> Iterator[Link]:
    """Yield a link for each measured asymmetry, and for each measured difference of two."""
    valued = {name: x for name in wholes if isinstance(x := entries[name].found, Measurement)}
    for name, measurement in valued.items():
        yield Link(measurement.error, measurement, name)
    by_state = {state: name for name in valued if wholes[name].sign > 0 for state in wholes[name].states}
    yield from _differences(entries, by_state)


def _differences(
    entries: Mapping[str, listings.PdgEntry], by_state: Mapping[FinalState, str]
) -> Iterator[Link]:
    for entry in entries.values():
        found = _DIFFERENCE.fullmatch(entry.description)
        if found and isinstance(entry.found, Measurement):
            first, second = (by_state.get(state_of(text) or ()) for text in found.groups())
            if first and second:
                yield Link(entry.found.error, entry.found, first, second)


def _estimate(
    parent: Particle, entry: listings.PdgEntry, path: Path, state: FinalState, sign: int
) -> Estimate:
    sources = tuple(step.measurement.source for step in path)
    estimate = replace(along(path, is_difference=True).scaled(sign), sources=sources)
    if len(path) > 1:
        estimate = estimate.noting(f"through a difference, which is more precise than {entry.identifier}")
    if len(mixed_kaons(state)) == 1 and not parent.flavor.b:
        estimate = estimate.noting("may include CP violation in kaon mixing, of a few 10⁻³")
    if LEPTON in entry.description:
        estimate = estimate.noting(Remark.BOTH_LEPTONS)
    if sign < 0:
        estimate = estimate.noting("listed as C = −A_CP")
    return estimate.noting(entry.quirks.get("remarks", ""))
