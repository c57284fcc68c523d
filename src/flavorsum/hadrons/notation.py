"""LaTeX, Unicode and plain text as one stream of glyphs: letters, accents and scripts, without markup."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from flavorsum.core.expression import GREEK_NAMES

BAR_BEFORE = "\ue000"
BAR_AFTER = "\ue001"
BAR_BESIDE = "¯"
"""A bar over what follows, over what precedes, and one that a PDF has set to either side of its letter."""
SPIN_ZERO = "₀"
SPACE = " "

_TIE = re.compile(r"~(?![*']?[0+-])")  # before a charge it is a bar in any case
_WORD_AND_TIE = re.compile(rf"([^\s~]*)({_TIE.pattern})?")
_KERN = re.compile(r"\\(?:mskip|m?kern) ?-?[0-9.]{1,9} ?(?:mu|em|pt)")
_TOKEN = re.compile(r"\\\[[A-Za-z]+\]|\\[A-Za-z]+|\\.|[Aa]nti[-_ ]?|.", re.DOTALL)
_BARS = {"bar", "overline", "widebar", "Bar"}
_SPACES = {",", ";", ":", " ", "quad", "qquad", "thinspace"}
_STYLES = {"!", "/", "rm", "it", "bf", "cal", "left", "right", "xspace", "displaystyle", "boldsymbol", "bm"}
_FONT = re.compile(r"(math|text)(rm|it|bf|sf|cal|normal)?|mbox|ensuremath")
_COMMANDS = {"ast": "*", "star": "*", "prime": "'", "ell": "l", "_": "_"}
_CHARACTERS = GREEK_NAMES | {
    "′": "'",
    "’": "'",
    "ʹ": "'",
    "∗": "*",
    "⋆": "*",
    "∕": "/",
    "⁄": "/",
    "ϒ": "Upsilon",
}
_CHARACTERS |= dict.fromkeys("−–‐‑", "-") | dict.fromkeys("¯ˉ‾", BAR_BESIDE)
_INVISIBLE = "$\u200b\u2060\ufeff"


class Glyph(NamedTuple):
    """A Greek letter is one glyph, spelt out. No name begins at a glyph that is `attached`."""

    text: str
    attached: bool = False


def streams(text: str, context: str = "") -> list[list[Glyph]]:
    """Return one stream of glyphs, or two where ~ could be LaTeX's space or the bar of D0~.

    `context` is the whole string.
    """
    whole = text + context
    if "$" in whole:
        text = _TIE.sub(SPACE, text)
    elif "\\" in whole and "^" in whole:
        text = _WORD_AND_TIE.sub(
            lambda word: word[0] if word[1].isalnum() else word[1] + SPACE * bool(word[2]), text
        )
    may_be_latex = "~" in text and any(mark in whole for mark in "\\^{")
    meanings = [SPACE, "~"] if may_be_latex else ["~"]
    return [_tidied(list(_glyphs(_TIE.sub(meaning, text)))) for meaning in meanings]


def _glyphs(text: str) -> Iterator[Glyph]:
    groups: list[str] = []  # for each open brace, the script that it is in
    awaited = ""  # the script whose argument comes next
    for token in _TOKEN.findall(_KERN.sub("{}", text)):
        script = awaited or (groups[-1] if groups else "")
        if token == "{":
            groups.append(script)
            awaited = ""
        elif token == "}":
            groups[-1:] = []
        elif token in "^_":
            awaited = token
            yield Glyph(token, True)
        else:
            for glyph in _in_script(token, script):
                awaited = ""
                yield glyph


def _in_script(token: str, script: str) -> Iterator[Glyph]:
    """Yield the glyphs of a token that stands in a subscript (_), a superscript (^) or neither."""
    for glyph in _spelt(token):
        if glyph.text == SPACE and script:
            continue
        is_spin = glyph.text == "0" and script == "_"
        yield Glyph(SPIN_ZERO if is_spin else glyph.text, glyph.attached or bool(script))


def _spelt(token: str) -> Iterator[Glyph]:
    if token.startswith("\\[") and len(token) > 2:  # Mathematica's \[Pi] and \[CapitalLambda]
        name = token[2:-1]
        yield Glyph(name.removeprefix("Capital") if name.startswith("Capital") else name.lower())
    elif token.startswith("\\") and len(token) > 1:
        yield from _command(token[1:])
    elif len(token) > 1:
        yield Glyph(BAR_BEFORE)
    elif token not in _INVISIBLE:
        yield from _character(token)


def _command(name: str) -> Iterator[Glyph]:
    if name in _BARS:
        yield Glyph(BAR_BEFORE)
    elif name in _SPACES:
        yield Glyph(SPACE)
    elif name not in _STYLES and not _FONT.fullmatch(name):
        yield Glyph(_COMMANDS.get(name) or re.sub("^(var|up|Up(?!silon))", "", name))


def _character(character: str) -> Iterator[Glyph]:
    if character in _CHARACTERS or character == SPIN_ZERO:
        yield Glyph(_CHARACTERS.get(character, character), character == SPIN_ZERO)
        return
    is_script = unicodedata.decomposition(character).startswith(("<super>", "<sub>"))
    for part in character if character == "½" else unicodedata.normalize("NFKD", character):
        if part in "\u0304\u0305":
            yield Glyph(BAR_AFTER, True)
        else:
            yield Glyph(SPACE if part.isspace() or part == "," else _CHARACTERS.get(part, part), is_script)


def _tidied(glyphs: list[Glyph]) -> list[Glyph]:
    """Return the glyphs without the spaces that stand inside a name, as in \\bar K ^0 and J / \\psi."""
    kept: list[Glyph] = []
    for glyph, following in zip(glyphs, [*glyphs[1:], Glyph(SPACE)], strict=False):
        previous = kept[-1].text if kept else SPACE
        if glyph.text != SPACE:
            kept.append(glyph._replace(attached=True) if previous == BAR_BEFORE else glyph)
        elif previous not in (SPACE, BAR_BEFORE, "/") and following.text not in (SPACE, "/", "^", "_", "'"):
            kept.append(glyph)
    return kept


def joined(glyphs: list[Glyph]) -> str:
    return "".join(glyph.text for glyph in glyphs)


def readable(text: str) -> str:
    """Return joined glyphs as they are shown in a message."""
    return text.replace(BAR_BEFORE, "anti-").replace(BAR_AFTER, "bar").replace(SPIN_ZERO, "0")
