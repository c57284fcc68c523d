"""A process as people and their programs write it: its arrow, its two sides, and what surrounds them."""

import re
from collections.abc import Collection
from functools import lru_cache
from itertools import product
from typing import NamedTuple, TypeGuard

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.hadrons.names import find_particle, generic_name, known_name, meanings
from flavorsum.hadrons.particles import Flavor, particles
from flavorsum.reading.words import Words, from_capitals, is_spin_word, readings, without_macros

ARROW = re.compile(
    r"(?<=\s)--+>|->|→|⟶|==?>|−>|\\(?:to|rightarrow|longrightarrow|Rightarrow)(?![A-Za-z])|\\\[Rule\]"
)
MAX_LENGTH = 20_000
_DESCRIPTOR = re.compile(r"\[(.*)\](?:CC|cc)", re.DOTALL)
_EITHER_FLAVOR = re.compile(r"\[([^\s\[\]]+)\](?:cc|CC|nos)(?!\w)")  # as in [[B0]cc -> K+ pi-]cc
_SIGNS = re.compile(r"(?P<plus>±|\\pm(?![a-z])|\+/?-(?![^\s}$\]]))|∓|\\mp(?![a-z])|-/?\+(?![^\s}$\]])")
_BETWEEN_DECAYS = re.compile(r"\s\+\s|[,;]|\s(?:and|or)\s|(?<=\^[-+0])\+|(?<=[}⁺⁻⁰])\+")
_PLUS_CONJUGATE = re.compile(r"(?:\+ ?(?:\\\w+)?[ {]?|\band )[ch]\. ?c\.?\}?\$?$|(?<=\s)\+ ?cc$")
_PART = re.compile(r"(?:[, ]+\(?(?:[SPDFGH]-wave|non-?resonant|(?:helicity|S) ?= ?[135]/2)\)?){1,3}$")
_NAME_AND_CHARGE = re.compile(r"\W*([A-Za-z]+?)(?:bar)?(?![A-Za-z]).*?([-+]*)(?:\}|\$)*")
_LABEL = re.compile(r"(?<=[^\s\\]):\w+")
_BRACKET_OR_ARROW = re.compile(
    rf"(?P<arrow>{ARROW.pattern})|\\\[[A-Za-z]+\]|(?P<open>[(\[])|(?P<close>[)\]])"
)


class ProcessText(NamedTuple):
    """A process as a user has typed it.

    `later` are the decays of its products, which are left out. "+ c.c." sets `with_conjugates`.
    A `part` such as "S-wave" is left out too.

    `others` are further decays: the terms of a sum or a list if it `is_sum`, or else the lower signs of ±.
    """

    initial: Words
    final: Words
    later: tuple[str, ...] = ()
    with_conjugates: bool = False
    others: tuple[tuple[Words, Words], ...] = ()
    is_sum: bool = False
    part: str = ""

    @property
    def decays(self) -> list[tuple[Words, Words]]:
        return [(self.initial, self.final), *self.others]

    def without_conjugate_parent(self) -> "ProcessText":
        """Return the process without decays of another parent: B± → π± π0 stands for the CP average."""
        return self._replace(others=tuple(x for x in self.others if x[0] == self.initial))

    def require_single(self, text: str, signs_allowed: bool = False) -> None:
        if self.others and (self.is_sum or not signs_allowed):
            named = " and ".join(
                f'"{" ".join(initial)} -> {" ".join(final)}"' for initial, final in self.decays[:4]
            )
            raise FlavorsumError(f"{quoted(text)} is more than one decay: {named}. Name one.")


def names_process(value: object) -> TypeGuard[str]:
    return isinstance(value, str) and (ARROW.search(value) is not None or "\\decay" in value)


def read_process(text: str, literal: Collection[str] = ()) -> ProcessText:
    """Return the particles on either side of the arrow. `literal` names are taken as they stand."""
    if len(text) > MAX_LENGTH:
        raise FlavorsumError(f"{quoted(text)} is longer than the limit of {MAX_LENGTH:,} characters.")
    return _process_of(text, tuple(literal))


@lru_cache(maxsize=1 << 14)
def _process_of(text: str, literal: tuple[str, ...]) -> ProcessText:
    has_dialect_name = any(name in text for name in filter(_is_dialect, literal))
    core, chain = _without_chain(text.strip() if has_dialect_name else _plain(text))
    part = _PART.search(core)
    core, with_conjugates = _PLUS_CONJUGATE.subn("", _PART.sub("", core))
    core, later = _bare_decay(core, literal)
    sides = [_sides(text, variant, literal) for variant in _sign_variants(core, literal)]
    terms = [(initial, term) for initial, final in sides for term in _terms(final, literal, text)]
    (initial, final), *others = dict.fromkeys(_decay(text, pair, literal) for pair in terms)
    is_sum = len(terms) > len(sides)
    left_out = part[0].strip(", ()") if part else ""
    return ProcessText(initial, final, later + chain, bool(with_conjugates), tuple(others), is_sum, left_out)


def _bare_decay(core: str, literal: Collection[str]) -> tuple[str, tuple[str, ...]]:
    """Return the first decay without the marks of analysis programs, and the later ones."""
    if descriptor := _DESCRIPTOR.fullmatch(core.strip()):
        core = descriptor[1]
    core = _EITHER_FLAVOR.sub(r"\1", core)
    if not any(":" in name for name in literal):
        core = _LABEL.sub("", core)  # the name of a list of candidates, as in B0:sig
    return _first_decay(core) if len(ARROW.findall(core)) > 1 else (core, ())


def _sign_variants(core: str, literal: Collection[str]) -> list[str]:
    """Return the decays that a text with ± or ∓ stands for."""
    if any(_SIGNS.search(name) for name in literal):
        return [core]
    return list(dict.fromkeys(_with_signs(core, signs) for signs in ("+-", "-+")))


def _is_dialect(name: str) -> bool:
    """Return whether a user's own name would be changed as a macro or as HEPData's capitals."""
    return name not in particles() and (without_macros(name) != name or from_capitals(name) != name)


def _plain(text: str) -> str:
    return from_capitals(without_macros(text.strip())).strip()


def _with_signs(text: str, signs: str) -> str:
    """Return the text with ± as the first of two signs, and ∓ as the second."""
    return _SIGNS.sub(lambda found: signs[0] if found["plus"] else signs[1], text)


def _terms(side: str, literal: Collection[str], context: str) -> list[str]:
    """Return the final states of a sum or a list. Between single particles, a + or a comma
    only parts them.
    """
    parts = [part for part in _BETWEEN_DECAYS.split(side) if part.strip(" $.")]
    if len(parts) < 2 or any(map(_BETWEEN_DECAYS.search, literal)):
        return [side]
    states = sum(_is_a_final_state(part, literal, context) for part in parts)
    if 1 < states < len(parts):
        raise FlavorsumError(
            f"{quoted(context)} may be one decay or several. Write one, without + or commas."
        )
    return parts if states == len(parts) else [side]


def _is_a_final_state(part: str, literal: Collection[str], context: str) -> bool:
    words = max(readings(part, literal, context), key=_is_known)
    return len(words) > 1 and not any(map(is_spin_word, words))


def _decay(text: str, sides: tuple[str, str], literal: Collection[str]) -> tuple[Words, Words]:
    initial, final = _only_reading(text, list(product(*(readings(side, literal, text) for side in sides))))
    if not initial or not final:
        raise FlavorsumError(f"{quoted(text)} has nothing on one side of the arrow. Use 0 for a singlet.")
    return initial, final


def _without_chain(text: str) -> tuple[str, tuple[str, ...]]:
    """Return the first decay and any later one, which the PDG writes after a comma or a second arrow."""
    arrows = [x for x in ARROW.finditer(text) if _is_outside_brackets(text[: x.start()])][:2]
    if len(arrows) < 2:
        return text, ()
    start = arrows[0].end()
    end = arrows[1].start()
    products, comma, parent = (part.strip() for part in text[start:end].rpartition(","))
    if not comma:
        is_chain = len(parent.split()) > 1 and not _BETWEEN_DECAYS.search(_PLUS_CONJUGATE.sub("", parent))
        return (text[:end].strip(), (text[start:].strip(),)) if is_chain else (text, ())
    if not any(_may_abbreviate(parent, word) for word in products.split()):
        raise FlavorsumError(f"{quoted(text)} is a list of decays. Name one.")
    return f"{text[:start]} {products}", (f"{parent} {text[end:]}",)


def _is_outside_brackets(before: str) -> bool:
    return sum(map(before.count, "([")) <= sum(map(before.count, ")]"))


def _may_abbreviate(short: str, name: str) -> bool:
    """Return whether a name may be short for another, as rho+ is for rho(1450)+."""
    first, second = (_NAME_AND_CHARGE.fullmatch(word) for word in (short, name))
    return bool(first and second and first.groups() == second.groups())


def _first_decay(text: str) -> tuple[str, tuple[str, ...]]:
    """Return the first decay and the later ones that stand in brackets.

    Each bracket with an arrow, as in (J/psi -> mu+ mu-) or J/psi(-> mu+ mu-), gives way to its parent.
    """
    opened: list[tuple[int, int | None]] = []  # where each open bracket begins, and its first arrow
    kept = []
    later = []
    done = 0
    for mark in _BRACKET_OR_ARROW.finditer(text):
        if mark["open"]:
            opened.append((mark.end(), None))
        elif mark["arrow"] and opened and opened[-1][1] is None:
            opened[-1] = (opened[-1][0], mark.start())
        elif mark["close"] and opened:
            start, arrow = opened.pop()
            if arrow is not None and not opened:
                kept += [text[done : start - 1], text[start:arrow]]
                later.append(text[start : mark.start()].strip())
                done = mark.end()
    return " ".join([*kept, text[done:]]), tuple(later)


def _sides(text: str, core: str, literal: Collection[str]) -> list[str]:
    sides = ARROW.split(core)
    if len(sides) != 2:
        raise FlavorsumError(
            f'{quoted(text)} needs exactly one arrow, as in "D0 -> K- pi+" or "0 -> 1/2 1/2". A later '
            "decay goes in brackets."
        )
    last = sides[0].split()[-1] if sides[0].endswith("-") else None
    if last and last not in literal and not any(map(_is_known, readings(last))):
        sides[0] = sides[0][:-1]  # the first dash of an arrow "-->" that has no space before it
    return [
        re.sub(r"(?<=\s)\^(?=[A-Za-z(]\w*[-+0~]|[A-Za-z]{2})", "", side) for side in sides
    ]  # a mark, as in ^K+


def _is_known(words: Words) -> bool:
    return all(known_name(word) or is_spin_word(word) for word in words)


def conserves(initial: Words, final: Words) -> bool:
    """Return whether charge and baryon number are conserved, as far as the names say."""
    names = [meanings(generic)[0] if (generic := generic_name(word)) else word for word in initial + final]
    if not all(map(find_particle, names)) or not initial or not final:
        return True
    found = [find_particle(name) or particles()[name] for name in names]
    change = Flavor.change(found[: len(initial)], found[len(initial) :])
    return not change.charge and not change.baryon_number


def _only_reading(text: str, found: list[tuple[Words, ...]]) -> tuple[Words, ...]:
    """Return the only reading of a text. One that could only be refused does not count as a second."""
    if len(found) > 1:
        found = [sides for sides in found if all(map(_is_known, sides))] or found[:1]
        found = [sides for sides in found if conserves(*sides)] or found[:1]
    distinct = {tuple(tuple(sorted(side)) for side in sides): sides for sides in reversed(found)}
    if len(distinct) > 1:
        first, second, *_ = (" -> ".join(map(" ".join, sides)) for sides in reversed(distinct.values()))
        raise FlavorsumError(
            f"{quoted(text)} can be read as {quoted(first)} or as {quoted(second)}. Write the one that "
            "you mean."
        )
    return found[0]
