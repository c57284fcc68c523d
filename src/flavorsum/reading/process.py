"""A process as people and their programs write it: its arrow, its two sides, and what surrounds them."""

import re
from collections.abc import Collection
from itertools import product
from typing import NamedTuple, TypeGuard

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.hadrons.names import find_particle, generic_name, known_name, meanings
from flavorsum.hadrons.particles import Flavor, particles
from flavorsum.reading.words import Words, is_spin_word, readings

ARROW = re.compile(
    r"(?<=\s)--+>|->|→|⟶|==?>|−>|\\(?:to|rightarrow|longrightarrow|Rightarrow)(?![A-Za-z])|\\\[Rule\]"
)
MAX_LENGTH = 20_000
_DESCRIPTOR = re.compile(r"\[(.*)\](?:CC|cc)", re.DOTALL)
_PLUS_CONJUGATE = re.compile(r"(?:\+ ?(?:\\\w+)?[ {]?|\band )[ch]\. ?c\.?\}?\$?$|(?<=\s)\+ ?cc$")
_LABEL = re.compile(r"(?<=[^\s\\]):\w+")
_BRACKET_OR_ARROW = re.compile(
    rf"(?P<arrow>{ARROW.pattern})|\\\[[A-Za-z]+\]|(?P<open>[(\[])|(?P<close>[)\]])"
)


class ProcessText(NamedTuple):
    """`later` are the decays of its products, which are left out. "+ c.c." sets `with_conjugates`."""

    initial: Words
    final: Words
    later: tuple[str, ...] = ()
    with_conjugates: bool = False


def names_process(value: object) -> TypeGuard[str]:
    return isinstance(value, str) and ARROW.search(value) is not None


def read_process(text: str, literal: Collection[str] = ()) -> ProcessText:
    """`literal` names are taken as they stand."""
    if len(text) > MAX_LENGTH:
        raise FlavorsumError(f"{quoted(text)} is longer than the limit of {MAX_LENGTH:,} characters.")
    core, with_conjugates = _PLUS_CONJUGATE.subn("", text.strip())
    core = descriptor[1] if (descriptor := _DESCRIPTOR.fullmatch(core.strip())) else core
    if not any(":" in name for name in literal):
        core = _LABEL.sub("", core)  # the name of a list of candidates, as in B0:sig
    core, later = _first_decay(core) if len(ARROW.findall(core)) > 1 else (core, ())
    sides = _sides(text, core, literal)
    found = list(product(*(readings(side, literal, text) for side in sides)))
    initial, final = _only_reading(text, found)
    if not initial or not final:
        raise FlavorsumError(f"{quoted(text)} has nothing on one side of the arrow. Use 0 for a singlet.")
    return ProcessText(initial, final, later, bool(with_conjugates))


def _first_decay(text: str) -> tuple[str, tuple[str, ...]]:
    """Each bracket with an arrow, as in (J/psi -> mu+ mu-) or J/psi(-> mu+ mu-), gives way to its parent."""
    opened: list[tuple[int, int | None]] = []  # where each open bracket begins, and its first arrow
    kept, later, done = [], [], 0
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


def _conserves(initial: Words, final: Words) -> bool:
    """Charge and baryon number, as far as the names say."""
    names = [meanings(generic)[0] if (generic := generic_name(word)) else word for word in initial + final]
    if not all(map(find_particle, names)) or not initial or not final:
        return True
    found = [find_particle(name) or particles()[name] for name in names]
    change = Flavor.change(found[: len(initial)], found[len(initial) :])
    return not change.charge and not change.baryon_number


def _only_reading(text: str, found: list[tuple[Words, ...]]) -> tuple[Words, ...]:
    """One that could only be refused does not count as a second reading."""
    if len(found) > 1:
        found = [sides for sides in found if all(map(_is_known, sides))] or found[:1]
        found = [sides for sides in found if _conserves(*sides)] or found[:1]
    distinct = {tuple(tuple(sorted(side)) for side in sides): sides for sides in reversed(found)}
    if len(distinct) > 1:
        first, second, *_ = (" -> ".join(map(" ".join, sides)) for sides in reversed(distinct.values()))
        raise FlavorsumError(
            f"{quoted(text)} can be read as {quoted(first)} or as {quoted(second)}. Write the one that "
            "you mean."
        )
    return found[0]
