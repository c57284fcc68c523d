"""Values in the Wolfram Language. Names become strings or inert symbols, never code."""

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from flavorsum.core.expression import GREEK
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.exact.surd import Surd

_HEADS = {
    "Add": "Plus",
    "Mul": "Times",
    "Pow": "Power",
    "exp": "Exp",
    "cos": "Cos",
    "sin": "Sin",
    "conjugate": "Conjugate",
}
_CONSTANTS = {"ImaginaryUnit": "I", "Pi": "Pi", "Exp1": "E"}


def _string(text: str) -> str:
    def escaped(c: str) -> str:
        return (
            f"\\{c}"
            if c in '"\\'
            else c
            if " " <= c <= "~"
            else f"\\:{ord(c):04x}"
            if ord(c) < 1 << 16
            else f"\\|{ord(c):06x}"
        )

    return '"' + "".join(map(escaped, text)) + '"'


def _symbol(name: str) -> str:
    base, _, below = name.partition("_")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*", base):
        return _string(name)
    if base in GREEK and base.lower() != "pi":
        head = f"\\[{'Capital' if base[0].isupper() else ''}{base.capitalize()}]"
    else:  # the context keeps E, N or Quit from meaning the built-in symbols
        head = f"Global`{base}" if base[0].isupper() else base
    return f"Subscript[{head}, {_string(below)}]" if below else head


def wolfram(value: Any, depth: int = 0) -> str:
    """Return a number, a text, an expression or a collection of them in the Wolfram Language."""
    if value is None or isinstance(value, int | Fraction):
        return str(value)
    if isinstance(value, str):
        return _string(value)
    if isinstance(value, Surd):
        return str(value).replace("sqrt(", "Sqrt[").replace(")", "]")
    if isinstance(value, dict):
        rules = (f"{_string(key)} -> {wolfram(item, depth + 1)}" for key, item in value.items())
        return "<|" + (", " if depth else ",\n ").join(rules) + "|>"
    if isinstance(value, list | tuple):
        return _list(value, depth)
    return _expression(value)


def _list(items: Sequence[Any], depth: int) -> str:
    is_long = any(isinstance(item, dict) or (isinstance(item, list) and len(item) > 3) for item in items)
    return "{" + (",\n  " if is_long else ", ").join(wolfram(item, depth + 1) for item in items) + "}"


def _expression(value: Any) -> str:
    kind = type(value).__name__
    if value.is_Symbol:
        return _symbol(value.name)
    if value.is_Rational or kind in _CONSTANTS:
        return _CONSTANTS.get(kind) or str(value)
    if kind not in _HEADS:
        raise FlavorsumError(
            f"{quoted(str(value))} cannot be written exactly in the Wolfram Language. Use JSON."
        )
    return f"{_HEADS[kind]}[{', '.join(map(wolfram, value.args))}]"
