"""The decay modes that the PDG lists for a parent, each as what it really measures."""

import re
from collections.abc import Iterator
from functools import cache

from flavorsum.data import pdg
from flavorsum.data.chains import unfolded
from flavorsum.data.mode_text import LEPTON, readings
from flavorsum.data.ratios import best_estimates
from flavorsum.hadrons.final_states import conjugate, flavor_states, transition_of
from flavorsum.hadrons.particles import Particle
from flavorsum.model.measurement import Estimate, FinalState, Found, Measurement, Missing, Mode

_PRODUCTION = re.compile(r"\s*x ?B\(b.*")
# These say only that something which is no part of the decay has been taken out.
_CLEANED = re.compile(r"\s*(\(ex\. ?K0\)|via DCS)$")


@cache
def listed_modes(parent: Particle) -> tuple[Mode, ...]:
    """Those among particles of the catalogue. An entry that gives no value is there with the reason."""
    entries = [entry for entry in pdg.entries(parent).values() if entry.data_type.startswith("BFX")]
    texts = {entry.identifier: _meaning(entry) for entry in entries}
    found = {entry.identifier: _value(parent, entry, texts) for entry in entries}
    estimates = best_estimates(parent, {name: x for name, x in found.items() if isinstance(x, Measurement)})
    modes: list[Mode] = []
    for entry in entries:
        value, text = found[entry.identifier], texts[entry.identifier]
        if isinstance(value, Missing):
            modes += _modes(parent, text, value)
        else:
            modes += _modes(parent, text, estimates[entry.identifier].noting(*_remarks(entry, text)))
    return tuple(modes)


def _printed(entry: pdg.Entry) -> str:
    return entry.description.partition("-->")[2].strip()


def _meaning(entry: pdg.Entry) -> str:
    return str(pdg.quirks()["meanings"].get(entry.identifier, _printed(entry)))


def _value(parent: Particle, entry: pdg.Entry, texts: dict[str, str]) -> Measurement | Missing:
    text, quirks = texts[entry.identifier], pdg.quirks()
    reason = quirks["unusable"].get(entry.identifier) or quirks["unusable"].get(parent.name)
    if _PRODUCTION.search(text):
        reason = "includes a production fraction"
    elif f"{text} (ex.K0)" in texts.values():
        reason = "includes pions from K_S decays"
    elif f"{text} via DCS" in texts.values():
        reason = "includes D0 mixing"
    return Missing(f"{pdg.source(entry.identifier)} {reason}", True) if reason else entry.found


def _remarks(entry: pdg.Entry, text: str) -> Iterator[str]:
    if text != _printed(entry):
        yield f"listed as {_printed(entry)}"
    if LEPTON in text:
        yield "for electrons and muons alike"


def _modes(parent: Particle, text: str, found: Found) -> Iterator[Mode]:
    head, *steps = _CLEANED.sub("", _PRODUCTION.sub("", text)).split(",")
    for reading in readings(head):
        state = min(reading.states)
        value: Found | None = found
        if steps:
            value = unfolded(parent, state, steps, found) if isinstance(found, Estimate) else None
        if isinstance(value, Estimate):
            value = value.noting(_mixing(parent, state, text))
        if value:
            yield Mode(parent.name, reading.states, value, reading.with_conjugates)


def _mixing(parent: Particle, state: FinalState, text: str) -> str:
    """What oscillation adds to a mode, where it is not small."""
    fed = flavor_states(parent, state)
    transition = transition_of(parent, fed[0]) if len(fed) == 1 else None
    if not transition:
        return ""
    if parent.name == "D0" and transition.change.s < 0 and "DCS" not in text:
        return "includes D0 mixing"
    other = transition_of(parent, conjugate(fed[0]))
    if parent.name == "Bs0" and other and other != transition:
        return "untagged, so it includes the conjugate state, which another operator feeds"
    return ""
