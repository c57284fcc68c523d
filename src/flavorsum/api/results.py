"""The objects that `derive` returns."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Unpack

from flavorsum.core import rules as model
from flavorsum.core.channel import AMPLITUDE, CP, RATE, Channel
from flavorsum.core.diagrams import DiagramTable
from flavorsum.core.rules import Verdict
from flavorsum.core.system import System
from flavorsum.errors import choice
from flavorsum.formats.document import Document
from flavorsum.formats.files import DOCUMENT_FORMATS, format_of, write_document
from flavorsum.reading.files import PathLike
from flavorsum.reading.relation import verdict_on
from flavorsum.reports import notes, plots
from flavorsum.reports.display import Display, Displayed, DisplayOptions, Frozen
from flavorsum.reports.provenance import Provenance
from flavorsum.reports.rules import document as result
from flavorsum.reports.rules.diagrams import diagrams_section
from flavorsum.reports.rules.export import RESULT_FORMATS, write_result
from flavorsum.reports.rules.plots import diagrams_plot, lattice_plot
from flavorsum.solver.diagrams import diagram_table
from flavorsum.solver.interface import Solver

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Written(Displayed):
    def render(self, format: str = "text", **display: Unpack[DisplayOptions]) -> str:
        """Return it as "text", a "latex" fragment or an "html" page, with the options of
        `SumRules.render`.
        """
        options = Display.of(**display)
        return write_document(
            self._document(options),
            choice("format", format, DOCUMENT_FORMATS[:3]),
            False,
            options.width,
            options.ascii,
        )


class Rule(_Written, model.Rule):
    """One sum rule: its `kind`, `order`, `origin`, and `terms` of (channel index, exact coefficient)."""

    def _document(self, display: Display) -> Document:
        return result.rule_document(self, display)

    def plot(self) -> Figure:
        """Return the rule as a subspace of the lattice, where that has at most three dimensions."""
        return lattice_plot(self)


class RuleSet(_Written, model.RuleSet):
    """The independent rules listed at one order. It has a length, and can be indexed and iterated."""

    rule_type = Rule

    def _document(self, display: Display) -> Document:
        return result.rule_set_document(self, display)

    def plot(self) -> Figure:
        """Return the rule matrix as a signed heat map."""
        return plots.heat_map(self)


class Diagrams(_Written, DiagramTable):
    """Amplitudes as sums of quark diagrams: their `names`, how many are `independent`, and `to_sympy`."""

    def _document(self, display: Display) -> Document:
        return diagrams_section(self, display)

    def plot(self) -> Figure:
        """Return a figure of the diagrams."""
        return diagrams_plot(self)


class SumRules(Displayed, Frozen):
    """The rules of a system, as `derive` returns them. An order is computed when first asked for."""

    _solver: Solver
    _provenance: Provenance

    def __init__(self, solver: Solver) -> None:
        vars(self).update(_solver=solver)

    def __repr__(self) -> str:
        return f"<SumRules of {self.system}>"

    @property
    def system(self) -> System:
        return self._solver.system

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        """Return the channels, in the order of the amplitude table."""
        return tuple(self._solver.table)

    @property
    def notes(self) -> list[str]:
        """Return the assumptions and warnings, such as closed channels."""
        return notes.notes(self._solver.table)

    def amplitude_rules(self, order: int) -> RuleSet:
        """Return the rules among CKM-free amplitudes that are listed at an order."""
        return self._rules(AMPLITUDE, order)

    def rate_rules(self, order: int) -> RuleSet:
        """Return the rules among CKM-free rates that are listed at an order."""
        return self._rules(RATE, order)

    def cp_rules(self, order: int) -> RuleSet:
        """Return the rules among `(Γ − Γ̄)/Im(f f′*)` at an order, for a Hamiltonian with two weak phases."""
        return self._rules(CP, order)

    def _rules(self, kind: str, order: int) -> RuleSet:
        rules = self._solver.rules(kind, order)
        assert isinstance(rules, RuleSet)
        return rules

    def diagrams(self, order: int = 0) -> Diagrams:
        """Return the amplitudes of SU(3) in quark diagrams with at most this many marked lines."""
        return Diagrams(**vars(diagram_table(self._solver.table, model.checked_order(order))))

    def counts(self, kind: str = AMPLITUDE) -> list[int]:
        """Return the number of "amplitude", "rate" or "cp" rules listed at each order that has any."""
        return self._solver.counts(kind)

    def check(self, relation: str, ckm: bool = False) -> Verdict:
        """Return through which order a linear relation among A(…), G(…) or CP(…) holds.

        The quantities are CKM-free, or with `ckm` physical.
        """
        return verdict_on(relation, self._solver.table, ckm)

    def render(self, format: str = "text", **display: Unpack[DisplayOptions]) -> str:
        """Return it as "text", "latex", "html", "json" or "wolfram". The manual lists the display options."""
        return "".join(self._written(choice("format", format, RESULT_FORMATS), Display.of(**display)))

    def _written(self, format: str, display: Display, whole: bool = False) -> Iterator[str]:
        return write_result(self._solver, self._provenance, format, display, whole)

    def save(self, path: PathLike, format: str | None = None, **display: Unpack[DisplayOptions]) -> None:
        """Write a file, by default in the format of its ending. LaTeX is a whole document."""
        format = format_of(format, path, RESULT_FORMATS)
        self._provenance.save(path, self._written(format, Display.of(**display), whole=True))

    def _document(self, display: Display) -> Document:
        self._solver.require(self._solver.kinds, None)
        return result.result_document(self._solver, display)
