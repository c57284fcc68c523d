"""Particle names as people write them. An unknown name gets suggestions and is never guessed."""

import re
from collections import defaultdict
from functools import cache, lru_cache

from flavorsum.core.system import SYMMETRIES
from flavorsum.errors import FlavorsumError, quoted, suggestion
from flavorsum.hadrons import resonances
from flavorsum.hadrons.catalogue import MultipletEntry, entries, entry_of, isospin_entry
from flavorsum.hadrons.notation import BAR_AFTER, BAR_BEFORE, BAR_BESIDE, SPIN_ZERO, joined, readable, streams
from flavorsum.hadrons.particles import Particle, data_file, particles
from flavorsum.hadrons.resonances import Resonance

MAX_NAME = 120  # characters with markup
_BAR = re.compile(
    rf"^[{BAR_BEFORE}{BAR_BESIDE}~](?=[A-Za-z])|(?<=.)(?:bar|~|{BAR_AFTER})|(?<=[A-Za-z]){BAR_BESIDE}"
)
_WORDS = {"_plus": "+", "_minus": "-", "_pp": "++", "_mm": "--", "prime": "'", "star": "*", "st": "*"}
_CHARGE = re.compile(r"(?<=.)(\+\+|--|\+|-|0)(?=[a-zSL*']*(?:\(9\))?$)")
# The subscript of K_0^* is a spin and no charge, and that of B_(s) means with and without s.
_NOT_OURS = re.compile(rf"{SPIN_ZERO}.*(\*|st)|\*.*{SPIN_ZERO}|_\([a-z]\)")
Key = tuple[str, str, bool]


def key_of(glyphs: str) -> Key:
    """Return the stem, the charge and whether there is a bar, whatever the order of the scripts."""
    is_other = bool(_NOT_OURS.search(glyphs))
    text, bars = _BAR.subn("", glyphs.replace(SPIN_ZERO, "0"))
    text = re.sub(r"_(\d{3,4}|\d[SP])(?=_|$)", r"(\1)", text)
    text = re.sub("|".join(_WORDS), lambda word: _WORDS[word[0]], text)
    text = re.sub(r"\(([a-zA-Z]{0,3}|c[012])\)", r"\1", re.sub("[_^]", "", text))
    text = _without_mass_label(text)
    charge = None if text == "chic0" else _CHARGE.search(text)  # that 0 is a spin
    text = text[: charge.start()] + text[charge.end() :] if charge else text
    marks = "'" * text.count("'") + "*" * text.count("*") + "?" * (bars > 1 or is_other)
    return re.sub(r"['*]", "", text) + marks, charge[0] if charge else "", bars == 1


def _without_mass_label(text: str) -> str:
    """Return a catalogued name without its mass: K*(892)0 and K*0(892) are both K*0."""
    found = re.fullmatch(r"([^()]*?)(\+\+|--|[+-]|(?<!chic)0|)(\(\w+\))(.*)", text)
    stem = found and data_file("particles")["resonances"].get(found[1] + found[3])
    return f"{stem}{found[2]}{found[4]}" if found and stem else text


@lru_cache(maxsize=1 << 14)
def spelling(name: str) -> Key:
    """Return the key of one name in any notation."""
    return key_of(joined(streams(name)[-1])) if len(name) <= MAX_NAME else (name, "", False)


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
            for key in _implied_keys(stem, one, barred):
                implied[key].add(one)
    # Without its charge a name must mean one particle, and "Sigma+" keeps meaning the baryon.
    return {key: found.pop() for key, found in implied.items() if len(found) == 1} | exact


def _implied_keys(stem: str, particle: Particle, barred: bool) -> list[Key]:
    """Return the spellings of a particle with and without its charge."""
    charge = particle.flavor.charge
    written = "+" * charge + "-" * -charge or "0"
    keys = [(stem, written, barred), (stem, "", barred)]
    if barred and charge and particle.flavor.baryon_number:
        keys.append((stem, written, False))  # the charge alone tells Lambda_c- from Lambda_c+
    return keys


def find_particle(name: str) -> Particle | None:
    found = particles().get(name) or _spellings().get(spelling(name)) or _resonance(name)
    return found if isinstance(found, Particle) else None


@lru_cache(maxsize=1 << 14)
def _resonance(name: str) -> Resonance | Particle | None:
    """Return the resonance that a name means, or None if there is none or the catalogue has the name."""
    glyphs = joined(streams(name)[-1]) if len(name) <= MAX_NAME else ""
    return None if _catalogued_name(glyphs) else resonances.named(glyphs)


def find_family(name: str, symmetry: str) -> MultipletEntry | None:
    """Return a multiplet by its family name or as [any member], or else None."""
    if name.startswith("[") and name.endswith("]"):
        particle = find_particle(name[1:-1])
        return entry_of(particle, symmetry) if particle else None
    family = _families(symmetry).get(spelling(name))
    resonance = symmetry == "I" and _resonance(name)
    return isospin_entry(resonance) if isinstance(resonance, Resonance) and resonance.members else family


@cache
def _families(symmetry: str) -> dict[Key, MultipletEntry]:
    return {spelling(e.name): e for e in entries(symmetry) if len(e.particles) > 1 and e.name[0] != "["}


@cache
def _generic_names() -> dict[Key, str]:
    table = data_file("particles")["generic"]
    return {spelling(text): name for name, entry in table.items() for text in [name, *entry["spellings"]]}


def generic_name(name: str) -> str | None:
    """Return a name such as K_S, l+ or nu if this one stands for one of several particles, or else None."""
    return _generic_names().get(spelling(name))


def is_uncharged(name: str) -> bool:
    """Return whether it is a hadron such as Ds, without the charge that tells it from its antiparticle."""
    generic = generic_name(name)
    return generic is not None and bool(data_file("particles")["generic"][generic].get("uncharged"))


def meanings(generic: str) -> list[str]:
    return list(data_file("particles")["generic"][generic]["means"])


@lru_cache(maxsize=1 << 14)
def known_name(glyphs: str) -> str | None:
    """Return our name for a particle, a generic particle or a multiplet of any symmetry, or else None."""
    if glyphs.startswith("[") and glyphs.endswith("]"):
        member = _spellings().get(key_of(glyphs[1:-1])) or resonances.named(glyphs[1:-1])
        return f"[{member.name}]" if isinstance(member, Particle) else None
    if name := _catalogued_name(glyphs):
        return name
    resonance = resonances.named(glyphs)
    return resonance.name if resonance else None


def _catalogued_name(glyphs: str) -> str | None:
    key = key_of(glyphs)
    family = next((found for symmetry in SYMMETRIES if (found := _families(symmetry).get(key))), None)
    named = family or _spellings().get(key)
    return named.name if named else _generic_names().get(key)


def unknown_name(name: str, symmetry: str) -> FlavorsumError:
    if generic := generic_name(name):
        return FlavorsumError(
            f"{quoted(name)} is no single particle here. Write {' or '.join(meanings(generic))}."
        )
    for other, title in SYMMETRIES.items():
        if other != symmetry and find_family(name, other):
            return FlavorsumError(
                f"{quoted(name)} names a multiplet of {title}, not of {SYMMETRIES[symmetry]}. "
                f"Use --symmetry {other}, or name a particle with its charge."
            )
    if isinstance(resonance := _resonance(name), Resonance):
        return FlavorsumError(f"The PDG gives {resonance.name} no definite isospin, so it has no multiplet.")
    known = [*particles(), *(entry.name for entry in _families(symmetry).values())]
    known += resonances.resonant_particles() if "(" in name else ()
    return FlavorsumError(
        f"Unknown particle {quoted(readable(name))}.{_near(readable(name), known)} `flavorsum multiplets` "
        "lists the catalogue; other hadrons are named as in the PDG, with their mass."
    )


def _near(name: str, known: list[str]) -> str:
    """Return a suggestion. A name with a bar is matched without it, and the antiparticles are offered."""
    plain, bars = re.subn("^anti[-_ ]?|bar|~", "", name, flags=re.IGNORECASE)
    if bars != 1:
        return suggestion(name, known)
    partners = {x: particles()[x].antiparticle for x in known if x in particles() and "bar" not in x}
    return suggestion(plain, partners, partners.__getitem__)


def particle_named(name: str, symmetry: str = "U") -> Particle:
    if particle := find_particle(name):
        return particle
    raise unknown_name(name, symmetry)


def entry_named(name: str, symmetry: str) -> MultipletEntry:
    """Return the multiplet that a family name or a particle stands for."""
    return find_family(name, symmetry) or entry_of(particle_named(name, symmetry), symmetry)
