"""The decay that an entry is about, where it is for less or more than that decay.

Such an entry gives no value. It is read only so that it can be named in place of "not listed".
"""

import re
from collections.abc import Iterator

from flavorsum.data import pdg
from flavorsum.data.mode_text import ModeReading, readings, words
from flavorsum.hadrons.final_states import final_state
from flavorsum.hadrons.names import find_particle
from flavorsum.hadrons.particles import Particle
from flavorsum.model.causes import Cause
from flavorsum.model.measurement import Missing
from flavorsum.model.quantity import FinalState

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


def cause_of(entry: pdg.PdgEntry) -> Cause:
    """Return the way in which an entry differs from the decay that it is about."""
    if _NEUTRAL_D.search(entry.description) or entry.description.startswith("A(ADS)"):
        return Cause.MIXTURE
    return Cause.CUT if _CUT.search(entry.description) else Cause.PART


def also_averaged(entry: pdg.PdgEntry) -> dict[FinalState, Missing]:
    """Return the reason for the further state in an average, which must not enter a system twice."""
    missing = pdg.refused(entry.identifier, "is an average that another decay dominates", Cause.MIXTURE)
    text = entry.quirks.get("also_averaged")
    return {final_state(text.split()): missing} if text else {}
