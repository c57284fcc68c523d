"""The error that a user's input can cause, and the phrases that its messages share."""

from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches


class FlavorsumError(ValueError):
    """Bad input. The message names the input, the cause and the remedy."""


def quoted(value: object, most: int = 80) -> str:
    """The user's input as it appears in a message: escaped and of bounded length."""
    if isinstance(value, int) and value.bit_length() > 256:
        return "a huge number"
    text = repr(value)
    return text if len(text) <= most else text[: most - 4] + "…" + text[-1]


def suggestion(word: str, known: Iterable[str], shown: Callable[[str], str] = str) -> str:
    """A sentence that offers near matches, or nothing. A near match is never taken for the word."""
    by_case: dict[str, list[str]] = {}
    for name in dict.fromkeys(known):
        by_case.setdefault(name.lower(), []).append(name)
    near = [name for key in get_close_matches(word[:80].lower(), by_case, n=4) for name in by_case[key]]
    return f" Did you mean {' or '.join(map(shown, near))}?" if near else ""


def choice(what: str, value: object, allowed: Collection[str]) -> str:
    """The value, if it is one of those allowed."""
    if not isinstance(value, str) or value not in allowed:
        raise FlavorsumError(f"Unknown {what} {quoted(value)}. Use one of: {', '.join(allowed)}.")
    return value
