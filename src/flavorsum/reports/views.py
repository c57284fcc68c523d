"""Display hooks for notebooks and terminals, for any object that can give its document."""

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
    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed.")
