"""The PDG's notation for final states. A text with any word that is not understood is not read."""

import math
import re
from functools import cache
from itertools import product
from typing import NamedTuple

from flavorsum.hadrons.final_states import K_L, K_S, final_state
from flavorsum.hadrons.names import find_family, find_particle, meanings
from flavorsum.model.quantity import FinalState

_KAONS = {"K0S": K_S, "KS": K_S, "K_S": K_S, "K0L": K_L}
_CONJUGATES = re.compile(r"\s*\+ ?c\.c\.?$")
_EITHER_CHARGE = re.compile(r"([+-])(?!\1)([+-])$")
_NEUTRINOS = ("nu_e", "nu_mu", "nu_tau")
_MAX_STATES = 300
LEPTON = "lepton"
NEUTRINO_PAIR = re.compile(r"\b(?:nu nubar|nubar nu)\b")


class ModeReading(NamedTuple):
    """The final states that an entry adds up."""

    states: frozenset[FinalState]
    with_conjugates: bool


def readings(text: str) -> list[ModeReading]:
    """Return at most one reading, or one for each kind of lepton that ℓ or a neutrino pair stands for."""
    texts = [text.replace(LEPTON, flavor) for flavor in ("e", "mu")] if LEPTON in text else [text]
    if NEUTRINO_PAIR.search(text):
        texts = [NEUTRINO_PAIR.sub(f"{nu} {nu}bar", one) for one in texts for nu in _NEUTRINOS]
    return [reading for one in texts if (reading := _reading(one.strip()))]


def _reading(text: str) -> ModeReading | None:
    text, with_conjugates = _CONJUGATES.subn("", text)
    states = [_states_of(part, sign) for part, sign in product(text.split(" + "), (1, 2))]
    return ModeReading(frozenset().union(*states), bool(with_conjugates)) if all(states) else None


def _states_of(text: str, sign: int) -> frozenset[FinalState]:
    """Return the states that a text may mean. Of +- or -+, `sign` picks the first or the second charge.

    A name without its charge, and a bare neutrino, give every choice. Conservation laws pick among them.
    """
    choices = [_names(_EITHER_CHARGE.sub(rf"\{sign}", word)) for word in words(text)]
    if not choices or math.prod(map(len, choices)) > _MAX_STATES:
        return frozenset()
    return frozenset(map(final_state, product(*choices)))


def state_of(text: str) -> FinalState | None:
    """Return the state that a text names, if it names only one. Of +- and -+, the first sign is taken."""
    states = _states_of(text, 1)
    return min(states) if len(states) == 1 else None


def lacks_charges(text: str) -> bool:
    """Return whether a text names a whole isospin multiplet, as in "rho pi"."""
    return any(find_family(word, "I") for word in words(text))


def words(text: str) -> list[str]:
    """Return the words of a text, with 2pi+, 2 pi+ and 2(pi+ pi-) written out."""
    text = re.sub(r"(?<!\S)([2-9]) ?\( ?([^()]+?) ?\)", lambda m: " ".join([m[2]] * int(m[1])), text)
    return re.sub(r"(?<!\S)([2-9]) ?(\S+)", lambda m: " ".join([m[2]] * int(m[1])), text).split()


@cache
def _names(word: str) -> list[str]:
    if word in _KAONS:
        return [_KAONS[word]]
    if family := find_family(word, "I"):  # first, as "Kbar" also names the one kaon that has a bar
        return [particle.name for particle in family.particles]
    if particle := find_particle(word):
        return [particle.name]
    return meanings("nu") if word in ("nu", "nubar") else []
