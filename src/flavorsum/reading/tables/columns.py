"""What the heading of a column says: its role, and the unit or the power of ten of its cells."""

import re
from typing import NamedTuple

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.reading.numbers import UNITS, Unit, plain_text

PROCESS, VALUE, ERROR, SCALE, EXPONENT, COMMENT = "process", "value", "error", "scale", "exponent", "comment"
MAX_HEADING = 300
_ROLES = {
    PROCESS: "process|(?:decay)?(?:channel|mode)|decay|particle|reaction|finalstate|observable|quantity",
    VALUE: "(?:central|measured)?value|br?|bf|branching(?:fraction|ratio)|mass|acp|crosssection",
    SCALE: "units?|scale|multiplier",
    EXPONENT: "exponent|power(?:of(?:ten|10))?",
    COMMENT: "notes?|comments?|remarks?|ref|references?|source|year|date|experiment|id|doi|arxiv|paper|label",
}
_KINDS = "errors?|err|uncertainty|uncertainties|uncert|unc|sigma|stat(?:istical)?|sys(?:t|tematic)?|norm|ext"
_WORDS = {
    "kind": _KINDS,
    "plus": r"\+|plus|upper|up|high|hi|positive|pos",
    "minus": "-|minus|down|lower|low|lo|negative|neg",
    "total": "total|tot|combined",
    "relative": "relative|rel",
    "filler": "±|absolute|abs|value|br|bf",
}
_WORD = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _WORDS.items()))
_UNIT = re.compile(rf"(?:[(\[/,] *|\bin |(?<=[ _]))?(?<![a-z])({'|'.join(UNITS)})(?![a-z]) *[)\]]?|(%)")
_POWER = re.compile(
    r"(?:\bin units of |/ *|(?<![a-z]))(?:10 *(?:\^|\*\*) *\(?|10(?=-)|1?e)([+-]? *\d{1,2})(?!\d) *[*×x·]?"
)


class Scale(NamedTuple):
    unit: Unit | None = None
    power: int | None = None


class Column(NamedTuple):
    """`role` is None if it is not understood. An error has a `side`: +1, −1, or 0 for both."""

    heading: str
    role: str | None
    scale: Scale = Scale()
    side: int = 0
    label: str = ""
    is_relative: bool = False

    @property
    def is_asymmetry(self) -> bool:
        return self.label == "acp"


def split_scale(text: str) -> tuple[str, Scale]:
    """The words of a heading, and the scale that is written in it."""
    plain = plain_text(re.sub(r"\\math(?:cal|scr)|\\cal", "", text))
    power = _POWER.search(plain)
    plain = _POWER.sub(" ", plain, 1)
    unit = _UNIT.search(plain)
    words = re.sub(r"[()\[\]]", " ", _UNIT.sub(" ", plain, 1)).strip()
    return words, Scale(unit and UNITS[unit[1] or unit[2]], power and int(power[1].replace(" ", "")))


def read_scale(cell: str, role: str) -> Scale:
    """Of a cell in a column of units or exponents."""
    if role == EXPONENT and re.fullmatch(r"[+−-]?[0-9]{1,2}", cell):
        return Scale(None, int(cell.replace("−", "-")))
    decimal = re.fullmatch(r"0[.,](0{0,20})1|1(0{0,20})(?:[.,]0*)?", cell)
    if role == SCALE and decimal:
        return Scale(None, -len(decimal[1]) - 1 if decimal[1] is not None else len(decimal[2]) or None)
    words, scale = split_scale(re.sub(r"^1[.,]0*(?=[eE])", "1", cell[:MAX_HEADING]))
    if words not in ("", "-", "none"):
        raise FlavorsumError(f"{quoted(cell)} is no unit or power of ten. Write %, 1e-3, MeV or GeV.")
    return scale


def read_column(heading: str) -> Column:
    if len(heading) > MAX_HEADING:
        return Column(heading, None)
    words, scale = split_scale(heading)
    word = re.sub(r"[\s_.]|(?<=[a-z])-(?=[a-z]{2})", "", words)
    if role := next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, word)), None):
        return Column(heading, role, scale, label=word)
    return _error_column(heading, word, scale) or Column(heading, None, scale)


def _error_column(heading: str, word: str, scale: Scale) -> Column | None:
    parts = list(_WORD.finditer(word))
    found = {part.lastgroup for part in parts}
    if (
        "".join(part[0] for part in parts) != word
        or found >= {"plus", "minus"}
        or not ("kind" in found or word == "±")
    ):
        return None
    sources = [part[0][:3] for part in parts if re.match("stat|sys|norm|ext", part[0])]
    side = ("plus" in found) - ("minus" in found)
    label = "total" if "total" in found and not sources else " ".join(sources)
    return Column(heading, ERROR, scale, side, label, "relative" in found)
