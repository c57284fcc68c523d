"""The PDG's notation for final states. A text with any word that is not understood is not read."""

import re
from itertools import product
from typing import NamedTuple

from flavorsum.hadrons.final_states import K_L, K_S, final_state
from flavorsum.hadrons.names import find_particle
from flavorsum.model.measurement import FinalState

_KAONS = {"K0S": K_S, "KS": K_S, "K_S": K_S, "K0L": K_L}
_CONJUGATES = re.compile(r"\s*\+ ?c\.c\.?$")
_EITHER_CHARGE = re.compile(r"([+-])(?!\1)([+-])$")
LEPTON = "lepton"


class Reading(NamedTuple):
    """The final states that an entry adds up."""

    states: frozenset[FinalState]
    with_conjugates: bool


def readings(text: str) -> list[Reading]:
    """None or one, or two for a mode with ℓ, which holds for electrons and for muons."""
    texts = [text.replace(LEPTON, flavor) for flavor in ("e", "mu")] if LEPTON in text else [text]
    return [reading for one in texts if (reading := _reading(one.strip()))]


def _reading(text: str) -> Reading | None:
    text, with_conjugates = _CONJUGATES.subn("", text)
    states = [state_of(part, sign) for part, sign in product(text.split(" + "), (1, 2))]
    if None in states:
        return None
    return Reading(frozenset(filter(None, states)), bool(with_conjugates))


def state_of(text: str, sign: int = 1) -> FinalState | None:
    """Of charges written as +- or -+, `sign` picks the first or the second."""
    names = [_name(_EITHER_CHARGE.sub(rf"\{sign}", word)) for word in _words(text)]
    return final_state(filter(None, names)) if names and all(names) else None


def _words(text: str) -> list[str]:
    """2pi+, 2 pi+ and 2(pi+ pi-) written out."""
    text = re.sub(r"(?<!\S)([2-9]) ?\( ?([^()]+?) ?\)", lambda m: " ".join([m[2]] * int(m[1])), text)
    return re.sub(r"(?<!\S)([2-9]) ?(\S+)", lambda m: " ".join([m[2]] * int(m[1])), text).split()


def _name(word: str) -> str | None:
    particle = find_particle(word)
    return particle.name if particle else _KAONS.get(word)
