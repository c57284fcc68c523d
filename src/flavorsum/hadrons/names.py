"""Particle names as people write them. An unknown name gets suggestions and is never guessed."""

import re
import unicodedata
from collections import defaultdict
from functools import cache

from flavorsum.errors import FlavorsumError, quoted, suggestion
from flavorsum.hadrons.catalogue import Entry, entries, entry_of
from flavorsum.hadrons.particles import Particle, data_file, particles
from flavorsum.model.expression import GREEK_NAMES
from flavorsum.model.system import SYMMETRIES

_LETTERS = str.maketrans({**GREEK_NAMES, "−": "-", "–": "-", "′": "'", "’": "'", "∗": "*"})
_BAR = re.compile(r"^anti[-_ ]?|overline|bar|~|[\u0304\u0305]")
_CHARGE = re.compile(r"(\+\+|--|\+|-|0)(?=[a-z*']*$)")
_MIXED_KAON = re.compile(r"K0?(S|L|s|l|short|long)0?")
Key = tuple[str, str, bool]


def spelling(name: str) -> Key:
    """The stem, the charge and whether there is a bar, with all markup removed."""
    text = unicodedata.normalize("NFKD", name).translate(_LETTERS)
    text = re.sub(r"\\\[(Capital)?(\w+)\]", lambda m: m[2] if m[1] else m[2].lower(), text)
    text = (
        re.sub(r"\\(mathrm|text|rm)|[\\{}^$]|\(\)", "", text).replace("prime", "'").replace("varphi", "phi")
    )
    text, bars = _BAR.subn("", text)
    scalar = "_0" in text and "*" in text  # the subscript of K_0^* is a spin, not a charge

    text = re.sub(r"\(([a-zA-Z]{1,3}|c[012])\)", r"\1", text).replace("_", "")
    for label, stem in data_file("particles")["resonances"].items():
        text = text.replace(label, stem)
    charge = None if text == "chic0" else _CHARGE.search(text)  # that 0 is a spin
    text = text[: charge.start()] + text[charge.end() :] if charge else text
    marks = "'" * text.count("'") + "*" * text.count("*") + "?" * (bars > 1 or scalar)
    return re.sub(r"['*]", "", text) + marks, charge[0] if charge else "", bars == 1


@cache
def _spellings() -> dict[Key, Particle]:
    table = particles()
    names = {name: name for name in table} | data_file("particles")["aliases"]
    exact = {spelling(alias): table[name] for alias, name in names.items()}
    implied: defaultdict[Key, set[Particle]] = defaultdict(set)
    for (stem, _, bar), particle in exact.items():
        variants = [(particle, bar)]
        if stem != spelling(particle.name)[0] and particle.antiparticle != particle.name:
            anti = table[particle.antiparticle]
            variants.append((anti, spelling(anti.name)[2]))  # an alias serves the antiparticle too
        for one, barred in variants:
            charge = one.flavor.charge
            written = "+" * charge + "-" * -charge or "0"
            implied[stem, written, barred].add(one)
            implied[stem, "", barred].add(one)
            if barred and charge and one.flavor.baryon_number:
                implied[stem, written, False].add(one)  # the charge alone tells Lambda_c- from Lambda_c+
    # Without its charge a name must mean one particle, and "Sigma+" keeps meaning the baryon.
    return {key: found.pop() for key, found in implied.items() if len(found) == 1} | exact


def find_particle(name: str) -> Particle | None:
    return particles().get(name) or _spellings().get(spelling(name))


def find_family(name: str, symmetry: str) -> Entry | None:
    """A multiplet by its family name, or as [any member]."""
    if name.startswith("[") and name.endswith("]"):
        particle = find_particle(name[1:-1])
        return entry_of(particle, symmetry) if particle else None
    return _families(symmetry).get(spelling(name))


@cache
def _families(symmetry: str) -> dict[Key, Entry]:
    return {spelling(e.name): e for e in entries(symmetry) if len(e.particles) > 1 and e.name[0] != "["}


def mixed_kaon(name: str) -> str | None:
    """K_S or K_L, if the name is one of theirs."""
    stem, charge, _ = spelling(name)
    found = _MIXED_KAON.fullmatch(stem + charge)
    return f"K_{found[1][0].upper()}" if found else None


def unknown_name(name: str, symmetry: str) -> FlavorsumError:
    if mixed_kaon(name):
        return FlavorsumError(
            f"{quoted(name)} is a mixture of K0 and K0bar, which have different m and different CKM "
            "factors. Their amplitudes interfere, so its rate is not half of either. Write K0 or K0bar."
        )
    for other, title in SYMMETRIES.items():
        if other != symmetry and find_family(name, other):
            return FlavorsumError(
                f"{quoted(name)} names a multiplet of {title}, not of {SYMMETRIES[symmetry]}. "
                f"Use --symmetry {other}, or name a particle with its charge."
            )
    known = [*particles(), *(entry.name for entry in _families(symmetry).values())]
    return FlavorsumError(
        f"Unknown particle {quoted(name)}.{suggestion(name, known)} `flavorsum multiplets` lists the "
        "catalogue."
    )


def particle_named(name: str, symmetry: str = "U") -> Particle:
    if particle := find_particle(name):
        return particle
    raise unknown_name(name, symmetry)


def entry_named(name: str, symmetry: str) -> Entry:
    """The multiplet that a family name or a particle stands for."""
    return find_family(name, symmetry) or entry_of(particle_named(name, symmetry), symmetry)
