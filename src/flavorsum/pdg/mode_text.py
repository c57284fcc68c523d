"""The PDG's notation for final states, for parts of a decay, and for chains of decays."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import product
from typing import NamedTuple

from flavorsum.core.measurement import Estimate, Found, Measurement, Missing
from flavorsum.core.quantity import FinalState
from flavorsum.core.reasons import Cause
from flavorsum.hadrons.final_states import (
    K_L,
    K_S,
    MIXED_KAONS,
    NEUTRAL_KAONS,
    conjugate,
    final_state,
    flavor_states,
)
from flavorsum.hadrons.names import find_family, find_particle, meanings
from flavorsum.hadrons.particles import Particle, particles
from flavorsum.pdg import listings

# The PDG's notation for final states. A text with any word that is not understood is not read.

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


# The decay that an entry is about, where it is for less or more than that decay.
#
# Such an entry gives no value. It is read only so that it can be named in place of "not listed".

NEXT_STEP = re.compile(r",|\bx ?B ?\(|-->")
"""What ends the first step of a chain."""
_QUALIFIERS = (
    r"(?:\((?:ex\.|excl|no |not |including |non-K|SD|CP-averaged|at low)|\[(?:excluding|ignoring|J\*\*)).*",
    r"\b(?:via|in) D.*|\(?RATE DIFFERENCE.*",
    r"\([^()]*<.*",
    r"\(\((?:parallel|perp)\)\)",
    r"\((?:DE|INT|gamma|NR|LBM|highmass|s|[IL]=\d|\[[^]]*\]GeV)\)",
    r"(?<=\))_\{?[SP](?:-wave)?\}?",
    r"\(?\bnon[- ]*(?:resonant|res|phi|omega|rho(?:\(770\))?|eta(?:\^')?)(?!\w)\)?",
    r"\(?\b(?:NR|total|[23]-body|[SPD]-wave|inclusive|transverse|Resonant)(?!\w)\)?",
    r"\{\}|[][]|\bno-rho|\band kappa.*",
)
_QUALIFIER = re.compile("|".join(_QUALIFIERS))
# These name an S wave of two mesons, which the resonance need not fill.
_WAVES = {"sigma": "f_0(500)", "sigma(400)": "f_0(500)", "kappabar()0": "Kbar_0^*(700)0"}
# A neutral D or D* that is named by its decay, as in [K- pi+]_D, or by its CP.
_NEUTRAL_D = re.compile(
    r"\(\[.*\)\(D\^?\*\)|\[[^]]*\] ?_? ?(?:\(D (?:pi|gamma)\)|\(?D\S*)|\bD(?:bar)?[_(]CP\S*"
)
_ARROW = re.compile(r"([^\s,(][^\s,]*)(?: ?, ?\S+)? ?--> ?")
_CUT = re.compile(r"<|q\*\*2|LBM|highmass|\]GeV")


def loose_readings(text: str) -> list[ModeReading]:
    """Return the readings of a final state without its qualifiers, with both flavors for a mixed D."""
    texts = [text]
    if meson := _NEUTRAL_D.search(text):
        star = "*" if re.search(r"\*|\(D ", meson[0].rpartition("]")[2]) else ""
        texts = [text.replace(meson[0], f" D{star}{flavor} ") for flavor in ("0", "0bar")]
    return [reading for one in texts for reading in readings(without_qualifier(one))]


def without_qualifier(text: str) -> str:
    """Return the decay of which an entry is a part, as for "K- pi+ pi0 nonresonant"."""
    text = _QUALIFIER.sub(" ", text).replace("K_1*(", "K_1(")
    plain = words(" ".join(map(_ungrouped, words(text))))
    return " ".join(_WAVES.get(word, word) for word in plain)


def _ungrouped(word: str) -> str:
    """Return a word without the brackets that group it with others."""
    if re.fullmatch(r"\([^()]*\)", word):
        return word[1:-1]
    while word.startswith("(") and word.count("(") > word.count(")"):
        word = word[1:]
    while word.endswith(")") and word.count(")") > word.count("("):
        word = word[:-1]
    return word


def decays_in(description: str) -> Iterator[tuple[Particle, str]]:
    """Yield each parent that a description names before an arrow, with the text of its products."""
    for arrow in _ARROW.finditer(description):
        name = re.sub(r".*\((?=(?:[A-Z]|tau)[^)]*$)", "", arrow[1])
        if parent := find_particle(name.replace("+-", "+")):
            yield parent, NEXT_STEP.split(description[arrow.end() :])[0]


def cause_of(entry: listings.PdgEntry) -> Cause:
    """Return the way in which an entry differs from the decay that it is about."""
    if _NEUTRAL_D.search(entry.description) or entry.description.startswith("A(ADS)"):
        return Cause.MIXTURE
    return Cause.CUT if _CUT.search(entry.description) else Cause.PART


def also_averaged(entry: listings.PdgEntry) -> dict[FinalState, Missing]:
    """Return the reason for the further state in an average, which must not enter a system twice."""
    missing = listings.refused(entry.identifier, "is an average that another decay dominates", Cause.MIXTURE)
    text = entry.quirks.get("also_averaged")
    return {final_state(text.split()): missing} if text else {}


# Decay chains, such as "K*- pi+ , K*- --> K0S pi-", with the decay of the resonance divided out.


class _Decay(NamedTuple):
    """A resonance's branching fraction: a number, or the identifier of an entry."""

    resonance: str
    products: FinalState
    fraction: Fraction | str


def unfolded(parent: Particle, state: FinalState, steps: list[str], chain: Estimate) -> Found | None:
    """Return the branching fraction of `state`, or None if a step is no known decay of its resonances."""
    intact = list(state)
    for step in steps:
        decay = _decay_in(intact, step)
        if decay is None or _interferes(parent, state, decay):
            return None
        intact.remove(decay.resonance)
        if isinstance(decay.fraction, Fraction):
            chain = chain.scaled(float(1 / decay.fraction))
        else:
            fraction = listings.value_of(particles()[decay.resonance], decay.fraction)
            if not isinstance(fraction, Measurement):
                return Missing(fraction.reason, True, cause=Cause.PART)
            chain = chain.times(fraction, -1)
    return replace(chain, from_chains=True)


def _decay_in(state: list[str], step: str) -> _Decay | None:
    """Return the decay that a step means, found by its products and the resonance's first letters.

    The resonance is named loosely there.
    """
    name, _, products = step.strip().partition("-->")
    fitting = {
        decay
        for decay in _decays()
        if decay.resonance in state and decay.products == state_of(products)
        if name.startswith(decay.resonance.partition("*")[0].rstrip("+-0"))
    }
    return fitting.pop() if len(fitting) == 1 else None


def _decays() -> Iterator[_Decay]:
    for resonance, table in listings.quirks()["resonances"].items():
        for text, share in table.items():
            fraction = Fraction(share) if share[0].isdigit() else share
            for decay in _as_seen(_Decay(resonance, final_state(text.split()), fraction)):
                yield decay
                yield _Decay(particles()[resonance].antiparticle, conjugate(decay.products), decay.fraction)


def _as_seen(decay: _Decay) -> Iterator[_Decay]:
    yield decay
    if "K0" in decay.products and isinstance(decay.fraction, Fraction):
        for kaon in MIXED_KAONS:
            products = final_state(kaon if name == "K0" else name for name in decay.products)
            yield _Decay(decay.resonance, products, decay.fraction / 2)


def _interferes(parent: Particle, state: FinalState, decay: _Decay) -> bool:
    """Return whether the parent feeds both K*0 and K̄*0, which a chain to K_S π0 cannot tell apart."""
    if decay.resonance not in ("K*0", "K*0bar") or not {*MIXED_KAONS, *NEUTRAL_KAONS} & set(decay.products):
        return False
    others = list(state)
    others.remove(decay.resonance)
    return bool(flavor_states(parent, final_state([*others, particles()[decay.resonance].antiparticle])))
