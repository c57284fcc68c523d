"""Display hooks for notebooks and terminals, for any object that can give its document."""

import pickle
from functools import lru_cache
from typing import Any

from flavorsum.formats.document import Document
from flavorsum.formats.html import write_fragment
from flavorsum.formats.latex import write_display_math
from flavorsum.formats.text import TextWriter
from flavorsum.reports.display import Display

NOTEBOOK = Display(max_terms=200, max_rows=40)


class Displayed:
    def _document(self, display: Display) -> Document:
        raise NotImplementedError

    def __str__(self) -> str:
        return TextWriter().write(self._document(Display())).rstrip("\n")

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(TextWriter().write(self._document(NOTEBOOK)).rstrip("\n"))

    def _repr_html_(self) -> str:
        return write_fragment(self._document(NOTEBOOK))

    def _repr_latex_(self) -> str:
        return write_display_math(self._document(NOTEBOOK))


class Frozen:
    """A result that cannot be changed, and can be pickled."""

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed.")

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (type(self), pickle.dumps(vars(self)))


@lru_cache(maxsize=4)  # a pool of workers is sent the same likelihood with every step
def _restored(kind: type[Frozen], state: bytes) -> Frozen:
    import sympy

    restored = object.__new__(kind)
    with sympy.evaluate(False):  # or SymPy would rewrite each expression that it rebuilds
        vars(restored).update(pickle.loads(state))
    return restored
