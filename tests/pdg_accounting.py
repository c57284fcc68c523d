"""What becomes of each of the PDG's entries for the particles that we know.

`python tests/pdg_accounting.py` prints the counts by reason. With the name of a reason, such as PART or USED,
it lists the entries behind it. An entry that is neither used nor explained is UNEXPLAINED.
"""

import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from flavorsum.core.measurement import Estimate, Found, Measurement, Missing, Mode, as_found
from flavorsum.core.reasons import Cause
from flavorsum.dataset.kaons import best_of
from flavorsum.dataset.modes import cp_asymmetries, listed_as_seen, listed_cp_asymmetries
from flavorsum.hadrons.final_states import MIXED_KAONS, body, flavor_states
from flavorsum.hadrons.particles import Particle, particles
from flavorsum.hadrons.resonances import resonant_particles
from flavorsum.hadrons.subjects import exists
from flavorsum.pdg import listings, mode_text, properties
from flavorsum.pdg.asymmetries import asymmetries_by_entry
from flavorsum.pdg.decay_parameters import listed_parameters, parameters_by_entry
from flavorsum.pdg.mode_text import readings
from flavorsum.pdg.modes import meaning, modes_by_entry
from flavorsum.pdg.ratios import listed_ratios

USED = "USED"
UNEXPLAINED = "UNEXPLAINED"
Fate = Cause | str

# Any title that speaks of a CP asymmetry or a decay parameter, whether or not the readers know its form.
_OBSERVABLE = re.compile(
    r"CP(?!T)|ADS|^(?:Delta ?)?[CS] ?[(,]|alpha|phi\S* ANGLE|\(L\)/|^[Ff]\(L\)|RATE DIFFERENCE"
)
# Those of them that are none of our quantities.
_OTHER_OBSERVABLE = re.compile(
    r"CP-even fraction|Local CPV|^a\(CP\)|CP[ -][Vv](?:iolati|IOLATI)|^Delta ?[CS]|Deltaphi|^Delta\(Gamma"
    r"|alpha.*(?:/|[ *]alpha|\+ ?alpha)|FORM FACTOR|POLARIZABILITY|^alpha(?: PARAMETER FOR eta.*)?$"
    r"|^(?:Re|Im)\(|A\(T/CP\)|\(CP\) from K0L|^CP (?:asymmetry|ASYMMETRY) A in K0|A\(CP\|S\)|^A\(T\)"
)
# Words and forms that leave a part of the final state open.
_INCLUSIVE = re.compile(
    r"anything|neutrals?\b|neut\.|prongs?|modes|hadrons|semileptonic|invisible|>=|\bor\b|\bg\b|bodies"
    r"|(?<![A-Za-z])h[-+0](?!\w)|\bX(?:_[sucb]|[-0]|\b(?!\())|pi's|particles|Unaccounted|open-bottom|non-B "
    r"|\(\*\)|\^\*\*|/ ?Lambda|\b[5-9] ?(?:pi|nu)\b|\(pi0\)|\) ?(?:\+-|-)(?: |$)|\( Dbar \+|,eta_c|_bJ"
    r"|1405/1475|\(K pi\)(?:_\{?0|\(0\))|K_[xJ]\^"
)
# Hypothetical particles, nuclei and atoms, and hadrons to which the PDG gives no listing or no isospin.
_UNKNOWN = re.compile(
    r"A0|ALP|U|N0|S|a|chi|psi_DS|gamma_D|gamma_dark|Dark|\(Familon\)|boson|positronium|X_tetra|.*atom\)?"
    r"|virtual|gamma\^\*|(?:Theta|EFF\(|NR\(|Delta_X|X\(|X_0\(|f_x|Upsilon\(D|Upsilon_J|chi_c1-odd).*"
    r"|(?:eta_c2\(1D|chi_c1\(2P|T_c(?:bar)?_s(?:bar)?_[01]|T_c_cbar_sbar|P_c_cbar_s|D(?:bar)?_J\^).*"
    r"|chi_c1\((?:3872\)[-+]|4010\))|P_c\(4450\)\+|Dbar\(2740\)0|Dbar_1\^\*\(2680\)0|eta_c\(3945\)|N\(940\)"
    r"|(?:a_0\(1320|a_1\(1420|f_0\(1790|f_0\(2330|h_1\(1900|h_1\(2300|h_c\(4[03]00|pi_1\(2015|psi\(4390)\).?"
    r"|(?:K_1\(14[16]0|K_1\(1680|Kbar_0\^\*\(1680|K_0\^\*\(2600|Lambda\(2530)\)[-+0]?\)?"
)


class Account(NamedTuple):
    entry: listings.PdgEntry
    fate: Fate


def parents() -> list[Particle]:
    """Return the hadrons that have a listing, and the tau."""
    known = [*particles().values(), *resonant_particles().values(), *map(body, MIXED_KAONS)]
    return [
        x
        for x in known
        if not x.is_antiparticle and (x.is_hadron or x.name == "tau-") and listings.entries(x)
    ]


@cache
def accounts() -> dict[str, Account]:
    """Return the fate of each entry by identifier. One that any charge of a listing uses is used."""
    found: dict[str, Account] = {}
    for parent in parents():
        for name, fate in _fates(parent):
            if name not in found or _rank(fate) < _rank(found[name].fate):
                found[name] = Account(listings.entries(parent)[name], fate)
    return found


def counts() -> dict[str, int]:
    """Return the number of entries by the name of their fate, the commonest first."""
    return dict(Counter(name_of(x.fate) for x in accounts().values()).most_common())


def name_of(fate: Fate) -> str:
    return fate.name if isinstance(fate, Cause) else fate


def _rank(fate: Fate) -> int:
    ranks: dict[Fate, int] = {USED: 0, Cause.UPPER_LIMIT: 1, UNEXPLAINED: 3, Cause.NOT_FED: 4}
    return ranks.get(fate, 2)


def _fates(parent: Particle) -> Iterator[tuple[str, Fate]]:
    taken = _taken(parent)
    modes = dict(_of_modes(parent, taken))
    yield from modes.items()
    asymmetries = asymmetries_by_entry(parent)
    parameters = parameters_by_entry(parent)
    ratios = {x.entry.identifier: [x.top, x.bottom] for x in listed_ratios(parent)}
    linked = listings.modes_in_ratios(parent)
    for name, entry in listings.entries(parent).items():
        if name in modes:
            continue
        if name in taken:
            yield name, taken[name]
        elif entry.data_type == "BR":
            terms = [modes[x] for x in ratios.get(name, linked.get(name, ())) if x in modes]
            yield name, _of_ratio(entry, terms, name in ratios)
        elif entry.data_type in ("M", "G", "T"):
            yield name, _of_property(parent, entry)
        elif asymmetries.get(name):
            yield name, _of_asymmetry(parent, asymmetries[name])
        elif name in parameters:
            quantity, found = next(iter(parameters[name].items()))
            yield name, _passed_over(found) if exists(quantity) else Cause.OTHER_QUANTITY
        elif entry.data_type not in ("PART", "SEC") and _OBSERVABLE.search(entry.description):
            yield name, _of_unread_observable(entry)


def _taken(parent: Particle) -> dict[str, Fate]:
    """Return the entries that are behind the values and the limits that a look-up gives."""
    found = [
        *listed_as_seen(parent).values(),
        *listed_cp_asymmetries(parent).values(),
        *(best_of(x, relative=False) for x in listed_parameters(parent).values()),
        as_found(properties.mass(parent)),
        as_found(properties.lifetime(parent)),
    ]
    taken: dict[str, Fate] = {}
    for one in found:
        if isinstance(one, Estimate):
            sources = [*one.sources, *(x.source for x in one.inputs)]
            taken |= {x.split()[-1]: USED for x in sources if listings.is_source(x)}
        elif one.limit:
            taken.setdefault(one.limit.source.split()[-1], Cause.UPPER_LIMIT)
    return taken


def _passed_over(found: Found) -> Fate:
    """Return the fate of what was read but not taken. A value or a limit has lost to a better one."""
    return Cause.TWIN if isinstance(found, Estimate) or found.limit else found.cause


def _of_modes(parent: Particle, taken: dict[str, Fate]) -> Iterator[tuple[str, Fate]]:
    read = modes_by_entry(parent)
    for name, entry in listings.entries(parent).items():
        if not entry.data_type.startswith("BF"):
            continue
        if name in taken:
            yield name, taken[name]
        elif name not in read:
            yield name, Cause.INCLUSIVE  # as the PDG marks it
        elif not read[name]:
            yield name, _of_unread(mode_text.NEXT_STEP.split(meaning(entry))[0])
        elif not _is_fed(parent, read[name]):
            yield name, Cause.NOT_FED
        else:
            yield name, _of_read_mode(parent, read[name][0])


def _is_fed(parent: Particle, modes: Iterable[Mode]) -> bool:
    return any(flavor_states(parent, state) for mode in modes for state in mode.states)


def _of_read_mode(parent: Particle, mode: Mode) -> Fate:
    known = listed_as_seen(parent).items()
    results = [found for states, found in known if states & mode.states]
    if isinstance(mode.found, Estimate) and not any(isinstance(x, Estimate) for x in results):
        return next((x.cause for x in results if isinstance(x, Missing)), UNEXPLAINED)
    return _passed_over(mode.found)


def _of_unread(head: str) -> Fate:
    """Return why a decay is not read. The patterns are narrow, so that a readable decay shows up."""
    if readings(head):
        return UNEXPLAINED
    if any(_UNKNOWN.fullmatch(word) for word in head.split()):
        return Cause.UNKNOWN_PARTICLE
    return Cause.INCLUSIVE if _INCLUSIVE.search(head) else UNEXPLAINED


def _of_ratio(entry: listings.PdgEntry, terms: list[Fate], is_quotient: bool) -> Fate:
    """Return the fate of a ratio that is not used itself. Most are what the value of a mode was made from."""
    if isinstance(entry.found, Missing) and not entry.found.limit:
        return entry.found.cause
    is_fraction = re.fullmatch(r"G\((?:(?!G\().)*\)/G\(total\)", entry.description)
    if not is_fraction and not is_quotient and re.search(r"[)\s][*x] ?[GB]\(", entry.description):
        return Cause.PRODUCT
    for fate in terms:
        if fate not in (USED, Cause.UPPER_LIMIT, Cause.TWIN):
            return Cause.NO_NORMALISATION if fate is Cause.NO_NUMBER and is_quotient else fate
    if not is_fraction and not is_quotient:
        return Cause.OTHER_QUANTITY  # such as a ratio to a sum of modes
    return Cause.TWIN if terms else UNEXPLAINED


def _of_property(parent: Particle, entry: listings.PdgEntry) -> Fate:
    """Return the fate of a mass, width or lifetime that is not used."""
    if isinstance(entry.found, Missing):
        return Cause.RANGE if entry.found.limit else entry.found.cause
    own = properties.mass(parent) if entry.data_type == "M" else properties.lifetime(parent)
    if re.search(r"POLE|PART|G\(|Gamma\(", entry.description) or not isinstance(own, Measurement):
        return Cause.OTHER_QUANTITY
    return Cause.TWIN


def _of_asymmetry(parent: Particle, modes: list[Mode]) -> Fate:
    alone = list(cp_asymmetries(parent, modes[:1]).values())
    if isinstance(modes[0].found, Missing):
        return modes[0].found.cause
    return _passed_over(alone[0]) if alone else Cause.NOT_FED


def _of_unread_observable(entry: listings.PdgEntry) -> Fate:
    if _OTHER_OBSERVABLE.search(entry.description):
        return Cause.OTHER_QUANTITY
    if isinstance(entry.found, Missing):
        return entry.found.cause
    if re.search(r"D\(CP\(|D_CP\^|c cbar K", entry.description):
        return Cause.MIXTURE
    return _of_unread(mode_text.NEXT_STEP.split(entry.description.partition("-->")[2])[0])


def main(arguments: list[str]) -> None:
    if not arguments:
        for name, count in counts().items():
            print(f"{count:6}  {name:17} {Cause[name].value if name in Cause.__members__ else ''}")
    for name, (entry, fate) in accounts().items():
        if name_of(fate) in arguments:
            print(f"{name:10} {entry.description}  |  {entry.text}")


if __name__ == "__main__":
    main(sys.argv[1:])
