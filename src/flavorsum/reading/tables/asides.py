"""What a title, a footnote or a comment says of the numbers: their unit, their quantity, or nothing."""

import re
from collections.abc import Container, Iterator
from functools import lru_cache
from typing import NamedTuple

from flavorsum.core.quantity import CROSS_SECTION, FRACTION, MASS
from flavorsum.errors import quoted
from flavorsum.reading.numbers import UNITS, plain_text
from flavorsum.reading.process import ARROW, names_process
from flavorsum.reading.tables.headings import (
    ASYMMETRY,
    BRANCHING,
    ERROR,
    OTHER,
    MentionedDecay,
    Scale,
    TableColumn,
    decay_of,
    decays_in,
    is_experiment,
    is_specific,
    leading_products,
    names_in,
    split_scale,
)
from flavorsum.reading.tables.structure import MOST_QUOTED, is_ignored
from flavorsum.reading.words import without_macros

MAX_ASIDE = 5000
VAGUE = "a subject such as parameters or fractions"
IGNORE_LINE = "begin that line with `ignore`"
_SUBJECTS = {
    BRANCHING: r"branching(?: fractions?)?|\b(?:br|bf)s?\b|\\mathcal b|\\cal b|ℬ",
    ASYMMETRY: r"(?<!induced )(?<!dependent )(?<!indirect )"
    r"\bcp.(?:violating |rate )?asymmetr|\ba ?_? ?\(?cp\b",
    MASS: r"\bmass(?:es)?\b",
    CROSS_SECTION: "cross.section",
    ERROR: r"\berrors?\b|uncertaint",
    OTHER: r"efficienc|\byields?\b|lifetime|\bwidths?\b|momentum|energ|luminosit|significance"
    r"|violati|\bcpv?\b|mixing|\basymmetr(?:y|ies)|fractions?\b|polari[sz]|parameter|phase(?!.space)|amplitudes|form.factor|coupling|coefficient",
}
_UNRELATED = re.compile(r"efficienc|\byields?\b|momentum|energ|luminosit|significance")
_SUBJECT = re.compile("|".join(f"({pattern})" for pattern in _SUBJECTS.values()))
_UNIT = rf"(?:%|‰|(?<![a-z])(?:{'|'.join(name for name in UNITS if name.isalpha())})(?![a-z]))"
_POWER = r"(?:10 *(?:\^|\*\*) *\(?[+-]? *\d+|(?<![\d.-])10-\d\b(?!-)|(?<![\w.])1?e[+-]?\d+\b)"
_SCALE = rf"(?:{_POWER}(?: *{_UNIT})?|{_UNIT})"
_STATED = re.compile(
    rf"(?:\bin(?: (?:the )?units? of)?|\bunits?(?: of| are| is|:| =)?|^[#\s]*) *({_SCALE})(?! *of\b)"
    rf"|[(\[] *({_SCALE}) *[)\]]"
    rf"|(?<![\d.] )(?<![\w.])(?<!by )(e-\d+)\b"  # what is left of "× 10^-3"
)
_HARMLESS = re.compile(
    rf"[\d.]+ *% *(?:c\.? ?l|confidence|credib)|(?:c\.? ?l\.?|confidence level)(?: of| =)? *[\d.]+ *%"
    r"|[\d.]+ *[kmgt]ev\b|[fpna]b *\^? *-1|/ *[fpna]b\b"
    rf"|[\d.)]* *{_POWER} *(?:\S+ +){{0,4}}(?:events|pairs|decays|mesons|collisions)"
)
_SUSPECT = re.compile(
    rf"{_SCALE}|\bunits? of|\bscaled|multipl(?:y|ied)|\bdivided?\b|factor of|(?:times|[×x*]) *10+\b"
    r"|thousand|million|parts per|\bper (?:10+|hundred)\b|defined (?:as|by)\W+(?:γ|gamma|n\b)"
)
_UNUSUAL_ERRORS = re.compile(  # they are relative, wider than 1 σ, or all that the table holds
    r"(?:relative|fractional) (?:err|unc)"
    r"|(?:errors?|uncertaint\w+) (?:are|is|at|corresponds? to|represents?) (?:\S+ )?"
    r"(?:9\d ?%|(?:[23]|two|three)[ -]?(?:σ|\\?sigma|standard))"
    r"|^\W*(?:table \S+ )?(?:summary of )?(?:the )?(?:(?:systematic|statistical|total) )?"
    r"(?:uncertaint|error)\w+ (?:on|of|in|for)\b"
)
_RELATIVE = re.compile(
    r"\brelative\b(?! (?:err|unc|eff))|with respect to|\bw\.?r\.?t\b|normali[sz](?:ed|ing)\b"
    r"|(?<!branching )\bratios?\b"
    r"|(?<!signal and )normali[sz]ation (?:mode|channel|decay)|as (?:a |the )?(?:normali[sz]ation|reference)"
    r"|compared (?:to|with) that|in units of (?:that|the)\b|\bset to (?:1|100|one|unity)\b"
)
_REFERENCE = re.compile(
    r"(?:relative to|with respect to|w\.?r\.?t\.?|normali[sz]ed (?:to|by)|ratios? to) (?:(?:that"
    r"|those) of )?(?:the )?"
    r"(?:(?:decay|mode|channel) )?(.{3,120})",
    re.IGNORECASE,
)
_NOT_ONLY_RATIOS = re.compile(
    "absolute|world.average|pdg|using|convert|efficienc|yield|uncertaint|error|except"
)
_PARTIAL = re.compile(
    r"\bq ?(?:\^ ?2|2)|\bqsq\b|\b(?:regions?|bins?|binned|windows?|vetoe?d?|fiducial|differential|excluding"
    r"|cuts?)\b"
    r"|\bpartial (?:br|bf|rate|decay)|\b(?:mass|energy|momentum|kinematic|restricted) (?:range|interval)"
    r"|\b(?:low|high)[ -](?:mass|recoil|energy)|(?:[<>≤≥]|\\[lg]eq?|\b(?:above|below)) ?[\d.]+ ?\\?[kmg]ev"
    r"|[\d.]+ ?(?:-+|to|and|,) ?[\d.]+\]? ?\\?[mg]ev ?(?:\^ ?2|2)|[\d.] ?< ?[a-z\\][^<]{0,30}< ?[\d.]"
    r"|\bproducts? (?:of )?(?:the )?(?:br|bf)|\bf_?s ?/ ?f_?[du]"
    r"|non-?resonant|\b(?:longitudinal|transverse|[spd]-wave)\w* (?:polari[sz]\w+ )?(?:component|part"
    r"|contribution)"
)
_PREDICTED = re.compile(
    r"predict|projec|extrapolat|\bsimulat|\bexpected\b|\btheoretical (?!err|unc)"
    r"|factori[sz]ation|\b(?:pqcd|qcdf|scet|lattice)\b|(?:calculated|computed) (?:in|within)\b"
    r"|\b(?:in|within) (?:the|our|a) (?:\S+ ){0,3}(?:model|approach|framework)\b"
)
_FOOTNOTE = re.compile(r"[\s${]*(?:[*†‡§^]|\\(?:d?dag|item *\[|textsuperscript)|\(?[a-e]\))")
_BLAND = re.compile(
    "table|results?|final|summary|from|measured|measurements?|decays?|modes?|values?|averages?|data|sheet|given"
    "|units?|percent|preliminary|limits|with|this|work|observables|channels?|charm|beauty|mesons?|baryons?"
)
# A caption that has only these words, its units and the decays of its rows changes the meaning of no number.
_PLAIN_WORDS = re.compile(
    f"{_BLAND.pattern}|(?:sheet|table|tab)?\\d{{0,2}}|[ivx]+|the|an?|of|for|and|in|on|at|to|is|are|as|its|their|our|all|each"
    "|where|which|together|along|also|well|both|these|shown|listed|quoted|obtained|determined|reported|paper"
    "|analysis|analyses|branching|fractions?|brs?|bfs?|absolute|direct|cp|asymmetr(?:y|ies)|first|second|third"
    "|one|ones|errors?|uncertaint(?:y|ies)|statistical|systematic|stat|syst?|total|respectively|upper|limit"
    "|confidence|level|signal|yields?|efficienc(?:y|ies)|significances?|experimental|pdg|world|references?"
)


class Aside(NamedTuple):
    """A title, a footnote or a comment, with what it says of the numbers.

    `scales` holds each stated scale with the subjects that are named before it.

    One that `is_relative` speaks of ratios, perhaps to the decay that is its `reference`. One that
    `is_partial` speaks of a range or a region.
    """

    place: str
    text: str
    scales: tuple[tuple[Scale, frozenset[str]], ...] = ()
    subjects: frozenset[str] = frozenset()
    is_unclear: bool = False
    says_all: bool = False
    is_relative: bool = False
    reference: str = ""
    is_partial: bool = False
    is_predicted: bool = False

    @property
    def is_ignored(self) -> bool:
        """Whether the user has asked to pass it over."""
        return is_ignored(self.text)

    @property
    def is_footnote(self) -> bool:
        """Whether it begins with a mark, and so may be for the marked rows alone."""
        return _FOOTNOTE.match(self.text) is not None

    @property
    def changes_numbers(self) -> bool:
        return bool(
            self.scales or self.is_unclear or self.is_relative or self.is_partial or self.is_predicted
        )

    @property
    def quotation(self) -> str:
        return quoted(self.text, MOST_QUOTED)

    @property
    def doubt(self) -> str:
        """The sentence that stops a run on its account."""
        if self.is_ignored:
            return (
                f"{self.place} says {self.quotation}, and it is unclear whether to ignore its unit too. "
                "Put the unit into the column's heading, or else write `ignore:` with a colon."
            )
        if self.is_partial or self.is_relative or self.is_predicted:
            return (
                f"{self.place} says {self.quotation}, so this number may be a ratio, a prediction or only "
                f"a part of the decay. If it is the whole measurement, {IGNORE_LINE}."
            )
        return (
            f"{self.place} says {self.quotation}, and it is unclear what that does to this number. Put "
            "the unit into the column's heading, and begin that line with `ignore`."
        )

    def scale_of(self, quantity: str, others: set[str]) -> Scale | None:
        """Return the scale that it gives a quantity. That is empty if it gives none, and None if it is
        unclear.

        `others` are the further quantities of the same table.
        """
        found = set()
        for scale, subjects in self._scales_for(quantity):
            is_shared = subjects & (others | {OTHER}) if subjects else others
            if subjects in ({ERROR}, {VAGUE}) or (is_shared and not self.says_all):
                return None
            found.add(scale)
        return None if self.is_unclear or self.is_partial or len(found) > 1 else next(iter(found), Scale())

    def likely_scale(self, quantity: str) -> Scale:
        """Return the first scale that it may give a quantity, which is empty if it has none."""
        return next((scale for scale, subjects in self._scales_for(quantity) if subjects != {ERROR}), Scale())

    def is_harmless(
        self, decays: Container[MentionedDecay | None], column: TableColumn | None = None
    ) -> bool:
        """Return whether we can tell that it gives at most the unit of a column, given the rows' decays."""
        if column and not self.is_ignored and any(_is_lost(*stated, column) for stated in self.scales):
            return False
        text = without_macros(self.text)
        named = list(decays_in(text))
        if self.is_ignored or len(text) > MAX_ASIDE:
            return self.is_ignored
        if len(named) != len(ARROW.findall(text)) or not all(
            x in decays or str(x) == self.reference for x in named
        ):
            return False
        formulas = re.sub(r"\$[^$]*\$", lambda x: " " if decay_of(x[0]) or names_in(x[0]) else x[0], text)
        prose = " ".join(word for word in ARROW.sub(" ", formulas).split() if not _is_particle(word))
        rest = _STATED.sub(
            " ", _HARMLESS.sub(" ", re.sub(r"branching ratio|c\. ?l\.", "cl", plain_text(prose)))
        )
        rest = _RELATIVE.sub(" ", rest) if self.reference else rest
        words = re.findall(r"[^\s.,:;()\[\]#*_-]+", re.sub(r"\bcls?\b|\\(?:math)?cal b", " ", rest))
        return all(map(_PLAIN_WORDS.fullmatch, words))

    def _scales_for(self, quantity: str) -> Iterator[tuple[Scale, frozenset[str]]]:
        measures = quantity if quantity in (MASS, CROSS_SECTION) else FRACTION
        for scale, subjects in self.scales:
            has_fitting_unit = not scale.unit or scale.unit.measures == measures
            may_be_meant = VAGUE in subjects and (quantity != BRANCHING or self.is_ignored)
            if has_fitting_unit and (not subjects or subjects & {quantity, ERROR} or may_be_meant):
                yield scale, subjects


def _is_lost(scale: Scale, subjects: frozenset[str], column: TableColumn) -> bool:
    """Return whether a scale that is stated for some subjects may be meant for a column that lacks it."""
    is_for_another = column.quantity and subjects and subjects.isdisjoint({column.quantity, VAGUE})
    return scale != column.scale and subjects != {OTHER} and not is_for_another


def _is_particle(word: str) -> bool:
    return bool(re.search(r"[-+0_^]", word) and names_in(word.strip(".,:;")))


@lru_cache(maxsize=256)
def read_aside(place: str, text: str, may_quote_percentages: bool = False) -> Aside:
    if is_ignored(text):
        return _ignored(place, text)
    whole = plain_text(re.sub(r"\S{100,}|https?:\S+", " ", text[:MAX_ASIDE]))
    plain = _HARMLESS.sub(" ", whole)
    if may_quote_percentages:
        plain = re.sub(r"(?<!units of )(?<![\d.])[\d.]+ *(?:%|percent)", " ", plain)
    scales = []
    done = 0
    for found in _STATED.finditer(plain):
        clause = re.split(r"[.;] ", plain[done : found.start()])[-1]
        subjects = _subjects(clause)
        is_vague = subjects == {OTHER} and not _UNRELATED.search(clause)
        vague = {ASYMMETRY if "asymmetr" in clause else VAGUE} if is_vague else set()
        scales.append((split_scale(found[1] or found[2] or found[3])[1], frozenset(vague or subjects)))
        done = found.end()
    rest = _STATED.sub(" ", plain)
    is_unclear = len(text) > MAX_ASIDE or bool(_SUSPECT.search(rest) or _UNUSUAL_ERRORS.search(whole))
    is_limited = bool(scales) and re.search(
        r"\b(?:except|unless|only|not|last|marked|cell|rows?)\b|^(?:[*†^]|\\item\[)", rest
    )
    says_all = re.search(r"\b(?:all|both)\b", plain) is not None
    return Aside(
        place,
        text,
        tuple(scales),
        _subjects(plain),
        is_unclear or bool(is_limited),
        says_all,
        is_relative=_RELATIVE.search(rest) is not None,
        reference="" if _NOT_ONLY_RATIOS.search(rest) else _reference(text),
        is_partial=_PARTIAL.search(whole) is not None,
        is_predicted=_PREDICTED.search(whole) is not None,
    )


def _ignored(place: str, text: str) -> Aside:
    """Return a line that is to be passed over, with all but its unit. After `ignore:` it is a mere remark."""
    is_caption = place.startswith(("line", "The description"))
    rest = re.sub(r"(?i)^(?:[#\s]*ignore)+", "", text[:MAX_ASIDE])
    said = read_aside(place, rest, True) if is_caption or not rest.startswith(":") else Aside(place, "")
    # A line in a sheet whose unit is for nothing that it names may well be meant to go with that unit.
    is_unclear = not is_caption and any(not subjects for _, subjects in said.scales)
    return Aside(place, text, said.scales, is_unclear=is_unclear, says_all=said.says_all)


def _reference(text: str) -> str:
    """Return the decay, or only its products, that a text says all values are relative to."""
    found = _REFERENCE.findall(text[:MAX_ASIDE])
    if len(found) != 1:
        return ""
    if not names_process(found[0]):
        products = leading_products(found[0])
        return " ".join(products) if len(products) > 1 and all(map(is_specific, products)) else ""
    decays = list(decays_in(found[0]))
    before = ARROW.split(without_macros(found[0]))[0]
    return str(decays[0]) if len(decays) == 1 and len(before.replace("$", " ").split()) <= 3 else ""


def _subjects(text: str) -> frozenset[str]:
    names = list(_SUBJECTS)
    return frozenset(names[(found.lastindex or 1) - 1] for found in _SUBJECT.finditer(text))


def with_asides(
    column: TableColumn, near: list[Aside], far: list[Aside], others: set[str]
) -> tuple[TableColumn, list[str]]:
    """Return a column of values with the quantity and the scale that its titles give it, and all doubts.

    `near` are those of its own table. The `far` ones could be meant for it too, if it has no scale.
    """
    named = {subject for aside in near for subject in aside.subjects} - {ERROR}
    if column.quantity is None and not others and named in ({ASYMMETRY}, {MASS}, {CROSS_SECTION}):
        column = column._replace(quantity=min(named))
    of_meaning = _other_subject(column, near, named) or _doubt_of_meaning(column, near, named)
    doubts = [of_meaning] if of_meaning else []
    for aside in [*near, *far]:
        if column.scale and (aside in far or aside.is_ignored):
            continue
        quantity = column.quantity or _likely(aside, named)
        if aside.is_ignored and not column.quantity:  # its rows may name any quantity
            aside = aside._replace(scales=tuple((x, own & {OTHER, ERROR}) for x, own in aside.scales))
        scale = aside.scale_of(quantity, others)
        if scale is None or _is_doubtful(scale, column, aside in far and not aside.says_all):
            doubts.append(aside.doubt)
            scale = column.scale or aside.likely_scale(quantity)
        column = column._replace(scale=scale or column.scale)
    return column, doubts


def _other_subject(column: TableColumn, near: list[Aside], named: set[str]) -> str:
    """Return a doubt if a column has no name, and a title speaks of a quantity that we do not read."""
    if column.quantity is None and OTHER in named and (column.is_vague or BRANCHING not in named):
        return _unnamed(column, next(aside for aside in near if OTHER in aside.subjects))
    return ""


def _doubt_of_meaning(column: TableColumn, near: list[Aside], named: set[str]) -> str:
    """Return a doubt if a title could make a column something other than measured branching fractions."""
    is_unnamed = column.quantity is None and column.is_vague and BRANCHING not in named
    is_measured = is_experiment(column) or re.search("exp|meas", column.heading.lower())
    for aside in near:
        if is_unnamed and not _is_bland(aside):
            return _unnamed(column, aside)
        if aside.is_predicted and not is_measured:
            return aside.doubt
    return ""


def _is_doubtful(scale: Scale, column: TableColumn, may_be_for_another: bool) -> bool:
    return bool(scale) and (may_be_for_another or column.scale not in (Scale(), scale))


def _is_bland(aside: Aside) -> bool:
    """Return whether a line has only words, such as "our results", that name no quantity."""
    words = (word for word in plain_text(aside.text[:MAX_ASIDE]).split() if word.isalpha() and len(word) > 3)
    return aside.is_ignored or all(_BLAND.fullmatch(word) for word in words)


def _likely(aside: Aside, named: set[str]) -> str:
    """Return what a column headed "value" likely holds. A wrong guess is caught, as its unit fits no row."""
    units = {scale.unit.measures for scale, subjects in aside.scales if scale.unit and not subjects}
    return min(units - {FRACTION}) if units - {FRACTION} and BRANCHING not in named else BRANCHING


def _unnamed(column: TableColumn, aside: Aside) -> str:
    return (
        f"{aside.place} says {aside.quotation}, so it is unclear what the column {quoted(column.heading)} "
        "holds. Head it BR, A_CP or mass."
    )
