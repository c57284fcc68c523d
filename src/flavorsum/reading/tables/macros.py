"""The commands that a LaTeX file defines for itself. They are put in as text, and never run."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flavorsum.core.expression import GREEK_NAMES
from flavorsum.errors import FlavorsumError
from flavorsum.hadrons.particles import data_file
from flavorsum.reading.tables.headings import names_in

MAX_DEPTH = 30
MAX_USES = 200_000
MAX_GROWTH = 2_000_000  # characters
ENDLESS = "\ue002"
"""It stands before the name of a macro that leads deeper than the limit."""
_DEFINITION = re.compile(
    r"\\(?:(?:re)?newcommand|(?P<provide>providecommand)|DeclareRobustCommand|DeclareMathOperator)\*?\s*\{?\s*"
    r"\\(?P<command>[A-Za-z]+)\s*\}?\s*(?:\[(?P<count>\d)\]\s*(?:\[(?P<default>[^\]]*)\])?)?\s*(?=[{\\])"
    r"|\\[gex]?def\s*\\(?P<name>[A-Za-z]+)\s*(?P<pattern>[^{}\n]{0,60}?)\s*(?=\{)"
    r"|\\let\s*\\(?P<alias>[A-Za-z]+)\s*=?\s*(?=\\)"
)
_SCOPE = re.compile(r"(\\(?:begin|end)\{(?:sideways)?table\*?\})")
_SWITCHED_OFF = re.compile(
    r"\\iffalse\b.{0,50000}?\\(?:fi|else)\b|\\begin\{comment\}.{0,50000}?\\end\{comment\}", re.DOTALL
)
_CALL = re.compile(r"\\([A-Za-z]+)|\\.")
_ENDS_IN_CALL = re.compile(rf"[\\{ENDLESS}][A-Za-z]+$")
_BRACE = re.compile(r"\\.|[{}]")
_TOKEN = re.compile(r"\s*(\\[A-Za-z]+|\\.|[^\s{}&])")
_OPTION = re.compile(r"\s*\[([^\]]*)\]")
_STANDARD = re.compile(
    "to|(?:long)?rightarrow|bar|overline|widebar|tilde|ast|star|prime|ell|pm|mp|times|cdots?|ldots|dots|decay"
    "|math[a-z]+|text[a-z]*|rm|it|bf|cal|left|right|[bB]igg?[lr]?|[dt]?frac|sqrt|sum|leq?|geq?|lt|gt|sim|approx"
    "|equiv|circ|infty|perp|parallel|d?dagger|d?dag|mbox|ensuremath|m?kern|mskip|q?quad|xspace|var[a-z]+|item"
    "|displaystyle|boldsymbol|bm|si|qty|unit|num|stat|syst?|percent|checkmark|[lr]angle|hat|oplus|simeq|in"
)


class _Macro(NamedTuple):
    """`delimiters` stand before the first argument and after each. The first may have a `default`."""

    body: str
    delimiters: tuple[str, ...] = ("",)
    default: str | None = None
    is_fallback: bool = False  # it leaves an earlier definition in force


class _TooDeepError(Exception):
    pass


def _argument(text: str, start: int) -> tuple[str, int]:
    """Return the group or the single token that follows a place, and where it ends."""
    if token := _TOKEN.match(text, start):
        return token[1], token.end()
    opening = text.find("{", start, start + 200)
    depth = 0
    for brace in _BRACE.finditer(text, opening) if opening >= 0 and not text[start:opening].strip() else ():
        depth += (brace[0] == "{") - (brace[0] == "}")
        if not depth:
            return text[opening + 1 : brace.start()], brace.end()
        if brace.start() > opening + 20_000:
            break
    return "", start


def _definitions(text: str) -> Iterator[tuple[str, _Macro, int, int]]:
    """Yield the name of each macro that a text defines, with where its definition starts and ends."""
    end = 0
    while found := _DEFINITION.search(text, end):
        body, end = _argument(text, found.end())
        delimiters = re.split(r"#\d", found["pattern"] or "#1" * int(found["count"] or 0))
        parted = tuple(x.strip() for x in delimiters)
        macro = _Macro(" ".join(body.split()), parted, found["default"], bool(found["provide"]))
        yield found["command"] or found["name"] or found["alias"], macro, found.start(), end


class _Expansion:
    """The `macros` that are in force at some place of a file."""

    def __init__(self) -> None:
        self.macros: dict[str, _Macro] = {}
        self._is_own: dict[tuple[str, _Macro], bool] = {}
        self._uses = 0
        self._growth = 0

    def define(self, name: str, macro: _Macro) -> None:
        if not (macro.is_fallback and name in self.macros):
            self.macros[name] = macro

    def _replaces(self, name: str) -> bool:
        """Return whether the file's macro is used. A usual one of its name is plainer than any kerning."""
        macro = self.macros[name]
        is_usual = name == "decay" or name in data_file("notations")["macros"]
        if not is_usual or name.islower() or macro.delimiters[1:]:
            return True
        if (name, macro) not in self._is_own:
            self._is_own[name, macro] = True  # for a macro that leads back to itself
            body = self.of(macro.body)
            is_kerned = re.search("kern|skip|space", body.replace("\\xspace", ""))
            self._is_own[name, macro] = not is_kerned and bool(names_in(body))
        return self._is_own[name, macro]

    def of(self, text: str, depth: int = 0) -> str:
        """Return a text in which each use of a macro is replaced."""
        pieces = []
        done = 0
        for call in _CALL.finditer(text):
            if call.start() < done or call[1] not in self.macros or not self._replaces(call[1]):
                continue
            if depth == MAX_DEPTH:
                raise _TooDeepError
            body, end = self._applied(self.macros[call[1]], text, call.end())
            try:
                body = self.of(body, depth + 1)
            except _TooDeepError:
                if depth:
                    raise
                body = f"{ENDLESS}{call[1]}"  # it does no harm in a paper's running text
            pieces += [text[done : call.start()], body]
            done = end
        # A space keeps a command from running into the letters that now follow it.
        return "".join(f"{x} " if _ENDS_IN_CALL.search(x[-40:]) else x for x in pieces) + text[done:]

    def _applied(self, macro: _Macro, text: str, place: int) -> tuple[str, int]:
        """Return a macro's body with the arguments that follow a place, and the place where they end."""
        before, *delimiters = macro.delimiters
        place += len(before) if text.startswith(before, place) else 0
        arguments = []
        for number, delimiter in enumerate(delimiters):
            if macro.default is not None and not number:
                given = _OPTION.match(text, place)
                argument, place = (given[1], given.end()) if given else (macro.default, place)
            elif delimiter and (end := text.find(delimiter, place, place + 200)) >= 0:
                argument, place = text[place:end].lstrip(), end + len(delimiter)
            else:
                argument, place = _argument(text, place)
            arguments.append(argument)
        self._count(len(macro.body) + macro.body.count("#") * max(map(len, arguments), default=0))
        known = {f"#{number}": argument for number, argument in enumerate(arguments, 1)}
        return re.sub(r"#\d", lambda found: known.get(found[0], found[0]), macro.body), place

    def _count(self, length: int) -> None:
        self._uses += 1
        self._growth += length
        if self._uses > MAX_USES or self._growth > MAX_GROWTH:
            raise FlavorsumError(
                f"The macros expand past the limit of {MAX_USES:,} uses or {MAX_GROWTH:,} characters."
            )


def without_comments(text: str) -> str:
    """Return the text that LaTeX reads, on the lines where it stands."""
    return _SWITCHED_OFF.sub(lambda found: "\n" * found[0].count("\n"), re.sub(r"(?<!\\)%.*", "", text))


def expanded(text: str, others: Sequence[str] = ()) -> str:
    """Return a text without its definitions, and with their uses and those of `others` replaced.

    A definition holds from where it stands, and one within a table holds until that ends.
    """
    expansion = _Expansion()
    for name, macro, *_ in (x for other in others for x in _definitions(without_comments(other))):
        expansion.define(name, macro)
    pieces = []
    outer: list[dict[str, _Macro]] = []
    done = 0
    for name, macro, start, end in [*_definitions(text), ("", _Macro(""), len(text), len(text))]:
        for piece in _SCOPE.split(text[done:start]):
            if _SCOPE.fullmatch(piece) and piece.startswith("\\begin"):
                outer.append(dict(expansion.macros))
            elif _SCOPE.fullmatch(piece) and outer:
                expansion.macros = outer.pop()
            pieces.append(expansion.of(piece))
        expansion.define(name, macro)
        pieces.append("\n" * text.count("\n", start, end))
        done = end
    return "".join(pieces)


def require_finite(text: str) -> None:
    """Refuse a text in which a macro could not be expanded."""
    if found := re.search(f"{ENDLESS}([A-Za-z]+)", text):
        raise FlavorsumError(f"The macro \\{found[1]} nests past the limit of {MAX_DEPTH} levels.")


def undefined_macros(text: str) -> str:
    """Return a sentence on the macros in a text that are neither standard nor known to us, or nothing."""
    known = {*data_file("notations")["macros"], *GREEK_NAMES.values()}
    called = (call[1] for call in _CALL.finditer(text) if call[1])
    names = [f"\\{x}" for x in dict.fromkeys(called) if x not in known and not _STANDARD.fullmatch(x)]
    if not names:
        return ""
    subject = f"macros {', '.join(names)} are" if names[1:] else f"macro {names[0]} is"
    return f"The {subject} not defined. Give `read-data` the file that defines it with --macros."
