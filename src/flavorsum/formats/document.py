"""The document model. What to show is decided once, in these terms; each writer only spells it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Text:
    """Upright text inside a formula."""

    text: str


@dataclass(frozen=True)
class Name:
    """A user's name for a particle: as typed in plain text, and typeset elsewhere if it looks like one."""

    text: str


@dataclass(frozen=True)
class Variable:
    text: str


@dataclass(frozen=True)
class Number:
    text: str


@dataclass(frozen=True)
class Operator:
    """A sign with space around it, or with `tight` without."""

    text: str
    tight: bool = False


@dataclass(frozen=True)
class Row:
    items: tuple[Math, ...]
    spaced: bool = False


@dataclass(frozen=True)
class Ratio:
    top: Math
    bottom: Math


@dataclass(frozen=True)
class Root:
    body: Math


@dataclass(frozen=True)
class Script:
    base: Math
    below: Math | None = None
    above: Math | None = None


@dataclass(frozen=True)
class Bar:
    body: Math


@dataclass(frozen=True)
class Fence:
    body: Math
    left: str = "("
    right: str = ")"


@dataclass(frozen=True)
class Arrow:
    above: Math | None = None


Math = Text | Name | Variable | Number | Operator | Row | Ratio | Root | Script | Bar | Fence | Arrow
Inline = str | Math


def row(*items: Math, spaced: bool = False) -> Math:
    return items[0] if len(items) == 1 else Row(items, spaced)


@dataclass(frozen=True)
class Heading:
    level: int
    parts: tuple[Inline, ...]


@dataclass(frozen=True)
class Paragraph:
    """An `aside` is a caption, or says what was left out."""

    parts: tuple[Inline, ...]
    aside: bool = False


@dataclass(frozen=True)
class Table:
    """`breaks` are the rows that begin a new group. A `matrix` may be cut into blocks of columns."""

    header: tuple[Inline, ...]
    rows: tuple[tuple[Inline, ...], ...]
    breaks: frozenset[int] = frozenset()
    matrix: bool = False


@dataclass(frozen=True)
class Equation:
    """Terms, each with whether it is subtracted, equal to `right`. Lines break only between terms.

    In a `definition` the two sides are exchanged.
    """

    terms: tuple[tuple[bool, Math], ...]
    right: Math
    definition: bool = False

    def pieces(self) -> list[Math]:
        if self.definition:
            head, *rest = signed(self.terms)
            return [row(self.right, Operator("="), head), *rest]
        *first, last = signed(self.terms)
        return [*first, row(last, Operator("="), self.right)]


def signed(terms: Iterable[tuple[bool, Math]]) -> list[Math]:
    return [
        row(Operator("−" if negative else "+", tight=not i), term) if negative or i else term
        for i, (negative, term) in enumerate(terms)
    ]


Block = Heading | Paragraph | Table | Equation
Document = list[Block]


def heading(level: int, *parts: Inline) -> Heading:
    return Heading(level, parts)


def paragraph(*parts: Inline, aside: bool = False) -> Paragraph:
    return Paragraph(parts, aside)


def pack(widths: list[int], limit: int) -> list[range]:
    """Consecutive runs of items that fit within the limit, and hold at least one item each."""
    runs, start, used = [], 0, 0
    for i, width in enumerate(widths):
        if i > start and used + width > limit:
            runs.append(range(start, i))
            start, used = i, 0
        used += width
    return [*runs, range(start, len(widths))]


def column_blocks(widths: list[int], limit: int, is_matrix: bool) -> list[list[int]]:
    """The columns of each block of a wide table. Except in a matrix, each repeats the first column."""
    lead = [] if is_matrix else [0]
    runs = pack(widths[len(lead) :], limit - widths[0] * len(lead))
    return [lead + [j + len(lead) for j in run] for run in runs]


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
