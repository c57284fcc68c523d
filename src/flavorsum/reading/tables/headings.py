"""What the heading of a column says: its role, and the unit or the power of ten of its cells."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from flavorsum.core.expression import GREEK
from flavorsum.core.quantity import A_CP, CROSS_SECTION, FRACTION, GAMMA, KINDS, MASS, PHI, TAU, WIDTH, B
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.hadrons.final_states import conjugate, is_known
from flavorsum.hadrons.names import find_particle, generic_name, known_name, meanings
from flavorsum.reading.numbers import ROW_UNITS, UNITS, Unit, plain_text
from flavorsum.reading.process import ARROW, names_process, read_process
from flavorsum.reading.words import Words, readings, without_macros

# The decays and the decaying particles that a line of prose names.

MOST_ARROWS = 20
MOST_WORDS = 10
HEAVY = 1700.0  # MeV
_HEAVY_FAMILIES = ("B", "D")
_SYMBOL = re.compile(r"\\mathcal ?\{?B\}?|\{\\cal B\}")


class MentionedDecay(NamedTuple):
    """A parent with its sorted products."""

    parent: str
    products: Words

    def __str__(self) -> str:
        return f"{self.parent} -> {' '.join(self.products)}"

    @property
    def with_conjugate(self) -> set["MentionedDecay"]:
        """Return the decay and, if its particles are known, its conjugate."""
        if not all(map(is_known, (self.parent, *self.products))):
            return {self}
        return {self, MentionedDecay(conjugate([self.parent])[0], tuple(sorted(conjugate(self.products))))}


def is_specific(name: str) -> bool:
    """Return whether a name is that of a particle, of K_S or of a lepton, and not of a multiplet."""
    return find_particle(name) is not None or generic_name(name) is not None


@lru_cache(maxsize=1 << 14)
def decay_of(text: str) -> MentionedDecay | None:
    """Return the one decay that a text is, or None if it is anything else."""
    with suppress(FlavorsumError):
        process = read_process(text).without_conjugate_parent()
        is_single = len(process.initial) == 1 and not process.others and not process.later
        if is_single and all(map(is_specific, process.initial + process.final)):
            return MentionedDecay(process.initial[0], tuple(sorted(process.final)))
    return None


@lru_cache(maxsize=1 << 14)
def names_in(text: str) -> Words | None:
    """Return the particles or the multiplets that a text consists of, or None if it has anything else."""
    with suppress(FlavorsumError):
        return next(
            (words for words in readings(without_macros(text)) if words and all(map(known_name, words))), None
        )
    return None


def leading_products(text: str) -> Words:
    """Return the particles with which a text begins."""
    clause = re.split(r"[,;:=]|\.(?:\s|$)|(?<=\S)\$(?=[\s.,;)-]|$)", text.lstrip(" ~"))[0]
    words = _before_stray_bracket(clause).split()[:MOST_WORDS]
    for count in range(len(words), 0, -1):
        if names := names_in(" ".join(words[:count])):
            return names
    return ()


def _before_stray_bracket(text: str) -> str:
    depth = 0
    for place, letter in enumerate(text):
        depth += (letter == "(") - (letter == ")")
        if depth < 0:
            return text[:place]
    return text


def _last_particle(text: str) -> str | None:
    word = (text.replace("$", " ").split() or [""])[-1]
    for candidate in (word, word.partition("(")[2]):
        if (names := names_in(candidate)) and len(names) == 1:
            return names[0]
    return None


def decays_in(text: str) -> Iterator[MentionedDecay]:
    """Yield the decays that a text names in full. One such as D → P P names a whole class, and is none."""
    plain = without_macros(text)
    for arrow in islice(ARROW.finditer(plain), MOST_ARROWS):
        parent = _last_particle(plain[: arrow.start()])
        products = leading_products(plain[arrow.end() :])
        has_any_lepton = not {"l+", "l-", "l"}.isdisjoint(products)
        if parent and len(products) > 1 and not has_any_lepton and all(map(is_specific, (parent, *products))):
            yield MentionedDecay(parent, tuple(sorted(products)))


def lone_parent(text: str) -> str | None:
    """Return the heavy hadron that a text names, if it names exactly one."""
    words = re.split(r"[\s$,;:~]+|\.(?:\s|$)", ARROW.sub(" ", without_macros(_SYMBOL.sub(" ", text))))
    names = {name for word in words[:200] for name in _heavy_names(word)}
    return min(names) if len(names) == 1 and is_specific(min(names)) else None


def _heavy_names(word: str) -> Iterator[str]:
    names = names_in(word) or names_in(word.strip("()")) or ()
    is_prose = len(names) > 1 and word.isalpha()
    if not is_prose:
        yield from filter(_is_heavy_name, names)


def _is_heavy_name(name: str) -> bool:
    generic = generic_name(name)
    particle = find_particle(meanings(generic)[0] if generic else name)
    return (particle.mass or 0) > HEAVY if particle else name.startswith(_HEAVY_FAMILIES)


# What the heading of a column says: its role, and the unit or the power of ten of its cells.

# The roles of a column.
PROCESS = "process"
PARENT = "parent"
KIND = "kind of quantity"
NORMALISATION = "normalisation"
BIN = "bin"
VALUE = "value"
LIMIT = "limit"
LEVEL = "confidence level"
ERROR = "error"
SCALE = "scale"
EXPONENT = "exponent"
COMMENT = "comment"
OTHER = "other quantity"
IGNORED = "ignored"

BRANCHING = B.noun
ASYMMETRY = A_CP.noun
MAX_HEADING = 300
HOW_TO_IGNORE = "To have the column ignored, begin its heading with `ignore`."

_PLURAL = "(?:s(?!tat|ys|td|igma))?"  # headings are matched without their spaces
_QUANTITIES = {
    BRANCHING: f"branching(?:fraction|ratio){_PLURAL}|br|bf|b|fraction(?:γ|gamma)i/(?:γ|gamma)",
    ASYMMETRY: "(?:direct)?(?:acp|cpasymmetry)(?:dir)?",
    MASS: "mass",
    CROSS_SECTION: "crosssection|xsec",
}
_QUANTITIES |= {
    kind.noun: "|".join(sorted({name.replace("_", "").lower() for name in names}, key=len, reverse=True))
    for kind in KINDS
    if kind.noun not in _QUANTITIES and kind.measures == FRACTION
    for names in [(kind.symbol, GREEK.get(kind.symbol, kind.symbol), *kind.spellings)]
}
_QUANTITIES |= {
    TAU.noun: "lifetime|tau|τ",
    WIDTH.noun: "totalwidth|partialwidth|width",
    PHI.noun: "varphi|phi|φ",
}
_OTHERS = (
    "(?:signal|raw|fitted)?(?:yields?|events|candidates|counts|entries)|n(?:sig(?:nal)?|obs|evt|events|bkg|dt|st)?"
    "|(?:total|signal|detection)?(?:eff(?:iciency|iciencies|s)?|acceptance|ε|ϵ|(?:var)?epsilon)|purity|background"
    "|significance|signif|chi2(?:/?n?do?f)?|χ2|ndf|p-?value|pull|scalefactors?(?:/conf(?:idence)?level)?|energy|sqrts|p"
    "|(?:pdg|sm|previous|world|predict|expected|standardmodel|literature)[a-z0-9]*"
)
_ROLES = {
    IGNORED: "ignore.*",
    PROCESS: "process(?:es)?|(?:decay|signal)?(?:channel|mode)s?|decays?|particle|reaction"
    "|finalstates?|observables?|quantity|parameter",
    LIMIT: "(?:(?:upper)?limits?|ul)(?:on)?(?:br|bf|b)?|(?:br|bf|b)(?:ul|upperlimit|limit)",
    LEVEL: "cl|conf(?:idence)?level",
    BIN: "(?:q2|q²|pt|y|egamma|eγ|m[a-z+0-9-]{2,12}|mass|energy|kinematic|phasespace|dalitz)?"
    "(?:bins?|regions?|ranges?|intervals?|windows?|cuts?|selection)(?:2|4)?|q2(?:min|max|low|high)?2?|pt|egamma|eγ",
    SCALE: "units?|scale|multiplier",
    EXPONENT: "exponent|power(?:of(?:ten|10))?",
    COMMENT: "notes?|comments?|remarks?|refs?|references?|source|year|date|experiment|collaboration|doi"
    "|(?:process|row|entry|mode|record)?id|(?:sha|md5|hash|checksum)[a-z0-9]*"
    "|arxiv|inspire|paper|label|journal|authors?|citation|url|status|no|nr|index|#|run|method|exp|expt|published|tag|tagging"
    "|dataset|datasample|sample|quarklevel|transition",
    OTHER: _OTHERS,
}
_PLAIN_VALUE = "(?:central|measured)?value"
_RESULT = (
    "(?:our|this|new|hflav)?(?:average|avg|results?|measurement)|measured|this(?:work|paper|analysis)|central"
    "|mean"
)
_EXPERIMENT = re.compile("(?:exp|expt|exptl|experiment(?:al)?)(?:data|values?|results?)?|data")
_OTHERS_AVERAGE = re.compile("(?:pdg|hflav|world|wa)[a-z0-9]*")
_QUOTED_RATE = re.compile(f"(?:{_QUANTITIES[BRANCHING]})s?(?:from)?(?:(?:pdg|hflav)[0-9]*|(?<=from)refs?)")
_RATIO = re.compile(
    "(?:rel(?:ative)?|normali[sz]ed)(?:branching(?:fraction|ratio)s?|br|bf|b|rate)|(?:br|bf|branchingfraction)?ratios?"
    "(?:of(?:branching(?:fraction|ratio)s?|brs?|bfs?|rates).*)?|(?:br|bf|b)(?:rel|ratio|/(?:br|bf|b)?(?:norm|ref))"
)
_RATIO_TO = re.compile(
    r"(?P<top>[^/]*?)(?:\((?:X|f|mode|\.\.\.|…)\))?\s*(?:/|relative to|normali[sz]ed to|w\.?r\.?t\.?"
    r"|to)\s*(?P<reference>.+)"
)
_OF_PARENT = re.compile(
    r".{1,40}?[\s$]+(?:decay )?(?:modes?|channels?|decays?)|.{1,40}?(?:->|→|\\to|arrow)[\s$]*[Xf]?\$?"
)
_LEVEL = re.compile(
    r"(?:at |@ ?)?(\d\d(?:\.\d)?) ?% ?(?:c\.? ?l\b\.?|confidence level)|(?:c\.? ?l\.?"
    r"|confidence level)(?: of| =|=)? ?(\d\d) ?%"
)
_SOURCES = {
    "statistical": f"stat(?:istical|istics)?{_PLURAL}",
    "systematic": "sys(?:tematics?|t)?",
    "normalisation": "norm(?:ali[sz]ation)?",
    "external": "ext(?:ernal)?",
    "theory": "theo(?:retical|ry|r)?",
    "luminosity": "lumi(?:nosity)?",
    "model": "model",
}


def _longest_first(numbered: tuple[int, str]) -> int:
    """Return a sort key such that "beta" is not taken for "b", nor "crosssection" for "c"."""
    return -min(map(len, numbered[1].split("|")))


_WORDS = {
    "kind": f"error{_PLURAL}|err{_PLURAL}|uncertainty|uncertainties|uncert|unc|±|Δ|δ|delta|std(?:dev)?",
    "sigma": "sigma|σ",
    **{f"source_{name}": pattern for name, pattern in _SOURCES.items()},
    "plus": r"\+|plus|upper|up|high|hi|positive|pos",
    "minus": "-|minus|down|lower|low|lo|negative|neg",
    "total": "total|tot|combined",
    "relative": "relative|rel",
    "filler": "absolute|abs|value|on|of|,|:",
    "number": "[0-9]",
    "other": "yield|efficiency|eff|pdg|sm|nsig",
    **{f"of_{i}": pattern for i, pattern in sorted(enumerate(_QUANTITIES.values()), key=_longest_first)},
}
_WORD = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _WORDS.items()))
_NAMED_SYSTEMATIC = re.compile(r"syst?[,:]([a-z0-9/]+?)([+-]?)")
_UNIT = re.compile(
    rf"(?:[(\[/,] *|\bin |(?<=[ _]))?(?<![a-z])({'|'.join(UNITS)})(?![a-z]) *[)\]]?|(?:\bin )?(%)"
)
_POWER = re.compile(
    r"(?:\bin (?:units of )?|/ *|(?<![a-z]))"
    r"(?:10 *(?:\^|\*\*) *\(?|10(?=-)|1?e)([+-]? *\d{1,2})(?!\d) *[*×x·]?"
)
_OWN_UNIT = re.compile(
    rf"(.*(?:lifetime|tau|τ|phi|φ|width|gamma|γ))[ /]+({'|'.join(map(re.escape, ROW_UNITS))})"
)
_SOME_QUANTITY = re.compile(
    r"asym(?:metry)?|ratio|cpv|a_?(?:cp_?)?(?:dir|mix)|polari[sz]ation", re.IGNORECASE
)
_LUMINOSITY = re.compile(r"[fpna]b *\^? *-1|/ *[fpna]b")


class Scale(NamedTuple):
    unit: Unit | None = None
    power: int | None = None

    def __bool__(self) -> bool:
        return self.unit is not None or self.power is not None

    def __str__(self) -> str:
        spelled = {"ev": "eV", "kev": "keV", "mev": "MeV", "gev": "GeV"}
        unit = next(
            (spelled.get(name, name) for name, x in (UNITS | ROW_UNITS).items() if x == self.unit), ""
        )
        return (f"units of 1e-{abs(self.power)} " if self.power else "") + unit


class TableColumn(NamedTuple):
    """One column of a table, with its meaning.

    `role` is None if it is not understood. `quantity` is what the heading names, if anything.

    An error has a `side`, which is +1, −1 or 0 for both, and a `label` for its source. A heading that
    `is_vague`, such as "theory" or "result", may mean something else. Values that are ratios may name the
    decay that is their `reference`.
    """

    heading: str
    role: str | None
    scale: Scale = Scale()
    quantity: str | None = None
    side: int = 0
    label: str = ""
    is_relative: bool = False
    is_vague: bool = False
    is_ratio: bool = False
    reference: str = ""
    is_limit: bool = False

    @property
    def side_and_source(self) -> tuple[int, str]:
        """What tells the errors of one value apart."""
        return self.side, self.label


def split_scale(text: str) -> tuple[str, Scale]:
    """Return the words of a heading, and the scale that is written in it."""
    plain = plain_text(re.sub(r"\\math(?:cal|scr|it)|\\cal|\\it\b", "", text).replace("ℬ", "B"))
    power = _POWER.search(plain)
    plain = _POWER.sub(" ", plain, 1)
    unit = _UNIT.search(plain)
    words = re.sub(r"[()\[\]]", " ", _UNIT.sub(" ", plain, 1)).strip()
    return words, Scale(unit and UNITS[unit[1] or unit[2]], power and int(power[1].replace(" ", "")))


def read_scale(cell: str, role: str) -> Scale:
    """Return the scale that a cell in a column of units or exponents gives."""
    if role == EXPONENT and re.fullmatch(r"[+−-]?[0-9]{1,2}", cell):
        return Scale(None, int(cell.replace("−", "-")))
    decimal = re.fullmatch(r"0[.,](0{0,20})1|1(0{0,20})(?:[.,]0*)?", cell)
    if role == SCALE and decimal:
        return Scale(None, -len(decimal[1]) - 1 if decimal[1] is not None else len(decimal[2]) or None)
    words, scale = split_scale(re.sub(r"^1[.,]0*(?=[eE])", "1", cell[:MAX_HEADING]))
    if words in ROW_UNITS and not scale.unit:
        return scale._replace(unit=ROW_UNITS[words])
    if words not in ("", "-", "none"):
        raise FlavorsumError(f"{quoted(cell)} is no unit or power of ten. Write %, 1e-3, MeV, ps or deg.")
    return scale


def given_scale(unit: str) -> Scale:
    """Return the scale that a user names, which is empty for 1."""
    scale = read_scale(unit, SCALE)
    if (scale.power or 0) > 0:
        raise FlavorsumError(f"The unit {quoted(unit)} may multiply or divide. Write one such as 1e-3.")
    return scale


@lru_cache(4096)
def read_column(heading: str) -> TableColumn:
    """Return what a heading alone says of its column."""
    if len(heading) > MAX_HEADING:
        return TableColumn(heading, None)
    if _LUMINOSITY.search(plain_text(heading)) and re.match(r"\W*(?:l|int|mathcal)", heading.lower()):
        return TableColumn(heading, OTHER)
    if ratio := _ratio_to(heading):
        return ratio
    word, scale = _word_and_scale(heading)
    if _RATIO.fullmatch(word):
        return TableColumn(heading, VALUE, scale, BRANCHING, is_ratio=True)
    found = _value_column(heading, word, scale) or _error_column(heading, word, scale)
    return found or TableColumn(heading, _role(heading, word), scale, label=word)


def _word_and_scale(heading: str) -> tuple[str, Scale]:
    """Return a heading's words run together, without its scale and its confidence level, and that scale."""
    words, scale = split_scale(_LEVEL.sub(" ", plain_text(heading)) if level_in(heading) else heading)
    if (unit := _OWN_UNIT.fullmatch(words)) and not scale.unit:
        words = unit[1]
        scale = scale._replace(unit=ROW_UNITS[unit[2]])
    return re.sub(r"[\s_.^\\]|(?<=[a-z])-(?=[a-z]{2})|^#(?=.)", "", words), scale


def _role(heading: str, word: str) -> str | None:
    for role, pattern in _ROLES.items():
        if re.fullmatch(pattern, word):
            return role
    if _OF_PARENT.fullmatch(heading) and lone_parent(heading):
        return PROCESS
    return LIMIT if level_in(heading) and not word else None


def _ratio_to(heading: str) -> TableColumn | None:
    """Return the column of a heading such as "BR / BR(D0 -> K- pi+)"."""
    found = _RATIO_TO.fullmatch(heading.strip("$ ")) if names_process(heading) else None
    if not found or names_process(found["top"]):
        return None
    top = read_column(found["top"])
    decays = list(decays_in(found["reference"]))
    if top.role != VALUE or top.quantity != BRANCHING or len(decays) != 1:
        return None
    scale = top.scale or split_scale(found["reference"].rpartition(")")[2] or found["reference"])[1]
    return TableColumn(
        heading, VALUE, scale or split_scale(heading)[1], BRANCHING, is_ratio=True, reference=str(decays[0])
    )


def level_in(text: str) -> list[float]:
    """Return the confidence levels that a text states."""
    levels = (float(first or second) for first, second in _LEVEL.findall(plain_text(text[:5000])))
    return [level / 100 for level in levels if level >= 50]


def is_experiment(column: TableColumn) -> bool:
    """Return whether a heading such as "Exp." sets a column against predictions."""
    return _EXPERIMENT.fullmatch(column.label) is not None


def may_hold_values(column: TableColumn) -> bool:
    """Return whether a column has values, or may have them where no other has."""
    return (
        column.role in (VALUE, LIMIT)
        or is_experiment(column)
        or is_quoted_rate(column)
        or bool(_OTHERS_AVERAGE.fullmatch(column.label))
    )


def is_quoted_rate(column: TableColumn) -> bool:
    """Return whether a heading, such as "BR (PDG)", names branching fractions from elsewhere."""
    return _QUOTED_RATE.fullmatch(column.label) is not None


def quantity_named(cell: str) -> str | None:
    """Return the quantity if a cell is just the name of one, as in a column `type`."""
    if _SOME_QUANTITY.fullmatch(cell):
        return OTHER
    column = read_column(cell)
    return column.quantity if column.role == VALUE else None


def _value_column(heading: str, word: str, scale: Scale) -> TableColumn | None:
    extra = f"(?:{_PLAIN_VALUE}|{_RESULT}|exp(?:t|erimental)?|meas|obs|data|absolute|abs)?"
    for quantity, name in _QUANTITIES.items():
        if found := re.fullmatch(f"({extra})(?:{name})({extra})", word):
            is_width = quantity == GAMMA.noun and re.search("Γ|Gamma", heading)
            return TableColumn(
                heading, VALUE, scale, WIDTH.noun if is_width else quantity, is_vague=any(found.groups())
            )
    if re.fullmatch(f"{_PLAIN_VALUE}|{_RESULT}", word):
        return TableColumn(heading, VALUE, scale, is_vague=not word.endswith("value"))
    return None


def _error_column(heading: str, word: str, scale: Scale) -> TableColumn | None:
    """Return the column of a heading that is made of the words for errors, or else None."""
    word = re.sub("^d(?=br|bf|acp)", "err", word)
    word = re.sub("^(err|error|unc|sigma|stat|syst?)([pnm])$", lambda x: x[1] + "+-"[x[2] != "p"], word)
    parts = list(_WORD.finditer(word))
    if "".join(part[0] for part in parts) != word:
        return _named_systematic(heading, word, scale)
    found = {str(part.lastgroup) for part in parts}
    is_vague = _is_vague_error(found)
    if not _names_an_error(word, found):
        return None
    side = ("plus" in found) - ("minus" in found)
    label = _source_label(parts)
    return TableColumn(
        heading, ERROR, scale, _subject(found), side, label, "relative" in found, is_vague and not side
    )


def _named_systematic(heading: str, word: str, scale: Scale) -> TableColumn | None:
    named = _NAMED_SYSTEMATIC.fullmatch(word)
    if not named:
        return None
    side = {"+": 1, "-": -1, "": 0}[named[2]]
    return TableColumn(heading, ERROR, scale, side=side, label=f"systematic {named[1]}")


def _is_clear_error(found: set[str]) -> bool:
    return not found.isdisjoint({"kind", "source_statistical", "source_systematic"})


def _is_vague_error(found: set[str]) -> bool:
    """Return whether a heading has only words, such as "theory", that may name an error or not."""
    may_be_error = any(name.startswith("source_") or name in ("sigma", "total") for name in found)
    return may_be_error and not _is_clear_error(found)


def _names_an_error(word: str, found: set[str]) -> bool:
    if {"plus", "minus"} <= found:
        return False
    if _is_vague_error(found):
        return "other" not in found or "sigma" in found  # not "total yield"
    return _is_clear_error(found) or word in ("+", "-", "plus", "minus")


def _source_label(parts: list[re.Match[str]]) -> str:
    """Return what tells an error from the others of its value, such as "total systematic" or "error 2"."""
    kinds = [str(part.lastgroup) for part in parts]
    sources = [name.removeprefix("source_") for name in kinds if name.startswith("source_")]
    numbers = [part[0] for part in parts if part.lastgroup == "number"]
    if numbers and not sources:
        numbers = ["error " + "".join(numbers)]
    total = ["total"] if "total" in kinds else []
    return " ".join(total + sources + numbers)


def _subject(found: set[str]) -> str | None:
    """Return the quantity that an error's heading names."""
    if "other" in found:
        return OTHER
    return next((name for number, name in enumerate(_QUANTITIES) if f"of_{number}" in found), None)
