"""The public calls, and the objects that they return."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

from flavorsum.analysis.comparison import Analysis
from flavorsum.analysis.predictions import Prediction
from flavorsum.analysis.rule_tests import RuleTest
from flavorsum.errors import FlavorsumError, choice, quoted, suggestion
from flavorsum.model import rules as model
from flavorsum.model.channel import AMPLITUDE, CP, RATE, Channel
from flavorsum.model.measurement import UserData
from flavorsum.model.progress import Progress
from flavorsum.model.relation import Verdict
from flavorsum.model.system import System
from flavorsum.reading.measurements import read_measurements, read_parameters
from flavorsum.reading.relation import read_relation
from flavorsum.reading.system import Options, SystemLike, read_system
from flavorsum.render import comparison, comparison_json, comparison_plot, notes, output, plots, result
from flavorsum.render.display import Display
from flavorsum.render.document import Document
from flavorsum.render.json import stream
from flavorsum.render.output import DOCUMENT_FORMATS, RESULT_FORMATS, PathLike
from flavorsum.render.views import Displayed
from flavorsum.solver import check as checking
from flavorsum.solver.engine import Engine, amplitude_counts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Written(Displayed):
    def render(self, format: str = "text", **display: Any) -> str:
        """As "text", a "latex" fragment or an "html" page, with the display options of `SumRules.render`."""
        options = Display.of(**display)
        return output.write_document(
            self._document(options), choice("format", format, DOCUMENT_FORMATS[:3]), options
        )


class Rule(_Written, model.Rule):
    """One sum rule: its `kind`, `order`, `origin`, and `terms` of (channel index, exact coefficient)."""

    def _document(self, display: Display) -> Document:
        return result.rule_document(self, display)

    def plot(self) -> Figure:
        """The rule as a subspace of the lattice, where that has at most three dimensions."""
        return plots.lattice_plot(self)


class RuleSet(_Written, model.RuleSet):
    """The independent rules listed at one order. It has a length, and can be indexed and iterated."""

    rule_type = Rule

    def _document(self, display: Display) -> Document:
        return result.rule_set_document(self, display)

    def plot(self) -> Figure:
        """The rule matrix as a signed heat map."""
        return plots.heat_map(self)


class _Frozen:
    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed.")


class SumRules(Displayed, _Frozen):
    """The rules of a system, as `derive` returns them. An order is computed when first asked for."""

    _engine: Engine

    def __init__(self, engine: Engine) -> None:
        vars(self).update(_engine=engine)

    def __repr__(self) -> str:
        return f"<SumRules of {self.system}>"

    @property
    def system(self) -> System:
        return self._engine.system

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        """In the order of the amplitude table."""
        return tuple(self._engine.table)

    @property
    def notes(self) -> list[str]:
        """Assumptions and warnings, such as closed channels."""
        return notes.notes(self._engine.table)

    def amplitude_rules(self, order: int) -> RuleSet:
        return self._rules(AMPLITUDE, order)

    def rate_rules(self, order: int) -> RuleSet:
        return self._rules(RATE, order)

    def cp_rules(self, order: int) -> RuleSet:
        """Rules among (Γ − Γ̄)/Im(f f′*), for a Hamiltonian with two weak phases."""
        return self._rules(CP, order)

    def _rules(self, kind: str, order: int) -> RuleSet:
        rules = self._engine.rules(kind, order)
        assert isinstance(rules, RuleSet)
        return rules

    def counts(self, kind: str = AMPLITUDE) -> list[int]:
        """The number of "amplitude", "rate" or "cp" rules listed at each order that has any."""
        return self._engine.counts(kind)

    def check(self, relation: str) -> Verdict:
        """Through which order a linear relation among CKM-free A(…), G(…) or CP(…) holds."""
        table = self._engine.table
        verdict = checking.check(table, read_relation(relation, table))
        if verdict is None:
            raise FlavorsumError(
                f"The terms of {quoted(relation)} cancel identically, so there is nothing to check."
            )
        return verdict

    def render(self, format: str = "text", **display: Any) -> str:
        """As "text", "latex", "html", "json" or "wolfram". The manual lists the display options."""
        return "".join(
            output.write_result(self._engine, choice("format", format, RESULT_FORMATS), Display.of(**display))
        )

    def save(self, path: PathLike, format: str | None = None, **display: Any) -> None:
        """Write a file, by default in the format of its ending. LaTeX is a whole document."""
        format = output.format_of(format, path, RESULT_FORMATS)
        output.save(path, output.write_result(self._engine, format, Display.of(**display), whole=True))

    def _document(self, display: Display) -> Document:
        self._engine.require(self._engine.kinds, None)
        return result.result_document(self._engine, display)


class Comparison(Displayed, _Frozen):
    """Sum rules against measurements, as `compare` returns them. Channels are given by their index."""

    _analysis: Analysis

    def __init__(self, analysis: Analysis) -> None:
        vars(self).update(_analysis=analysis)

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        return tuple(self._analysis.engine.table)

    @property
    def tests(self) -> tuple[RuleTest, ...]:
        """One for each rate rule, or each mass rule, of the system."""
        return tuple(self._analysis.main.tests)

    @property
    def surviving(self) -> tuple[RuleTest, ...]:
        """If channels are missing, one for each rule that the measurements test all the same."""
        return tuple(self._analysis.main.surviving)

    @property
    def predictions(self) -> tuple[Prediction, ...]:
        return tuple(self._analysis.main.predictions)

    @property
    def cp_tests(self) -> tuple[RuleTest, ...]:
        """The same three for the CP rules. They are empty unless the Hamiltonian has two weak phases."""
        return tuple(self._analysis.cp.tests) if self._analysis.cp else ()

    @property
    def cp_surviving(self) -> tuple[RuleTest, ...]:
        return tuple(self._analysis.cp.surviving) if self._analysis.cp else ()

    @property
    def cp_predictions(self) -> tuple[Prediction, ...]:
        return tuple(self._analysis.cp.predictions) if self._analysis.cp else ()

    @property
    def unmatched_rows(self) -> tuple[str, ...]:
        """The rows of the data file that fit no channel, each with the reason."""
        return self._analysis.user.unmatched

    def render(
        self, format: str = "text", *, width: int = 100, ascii: bool = False, whole: bool = False
    ) -> str:
        """As "text", "latex" (a fragment, or a `whole` document), "html" or "json"."""
        if choice("format", format, DOCUMENT_FORMATS) == "json":
            return "".join(stream(comparison_json.comparison_data(self._analysis)))
        display = Display(width=width, ascii=ascii)
        return output.write_document(self._document(display), format, display, whole)

    def save(self, path: PathLike, format: str | None = None) -> None:
        output.save(path, [self.render(output.format_of(format, path, DOCUMENT_FORMATS), whole=True)])

    def plot(self) -> Figure:
        """Each test with its error, against the expected breaking."""
        return comparison_plot.tests_plot(self._analysis)

    def _document(self, display: Display) -> Document:
        return comparison.comparison_document(self._analysis)


def engine_of(result: SumRules) -> Engine:
    """For the command, which streams its output; not part of the public interface."""
    return result._engine


def read(system: SystemLike, options: Mapping[str, Any], **fixed: Any) -> tuple[System, str | None]:
    known = [field.name for field in fields(Options) if field.name != "physical_etas"]
    for name in options.keys() - known:
        raise FlavorsumError(f"Unknown option {quoted(name)}.{suggestion(name, known)}")
    return read_system(system, Options(**{**options, **fixed}))


def derive(
    system: SystemLike,
    *,
    rates: str | None = None,
    certify: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> SumRules:
    """The sum rules of a system: spins, a process, the path of a file, or a `System`.

    rates: "complete" (the default) or "squaring".
    certify: the number of channels up to which rate rules are completed and certified.
    progress: called with (stage, steps done, total or None) during long work.

    The options that define a system, here and in `count`, `check` and `compare`:
    hamiltonian: a spin, a sum such as "0+1", CKM factors, or a `Hamiltonian`.
    symmetry: "U" (the default), "I" or "V".
    integrated: sum rates over the orderings of identical multiplets.
    exchange: "symmetric", "antisymmetric" or "none".
    without: channels to eliminate. open_only: eliminate those that the masses close.
    cp: keep the small term that gives CP asymmetries. ckm: "wolfenstein" or "elements".
    """
    defined, saved_method = read(system, options)
    engine = Engine(defined, rates or saved_method or "complete", certify, progress, RuleSet)
    if options.get("cp"):
        engine.require_kind(CP)
    return SumRules(engine)


def count(system: SystemLike, **options: Any) -> list[int]:
    """The number of amplitude rules listed at each order. A pure system is not enumerated."""
    return amplitude_counts(read(system, options)[0])[1]


def check(system: SystemLike, relation: str, **options: Any) -> Verdict:
    """Through which order a relation such as "G(D0 -> K- pi+) = G(D0 -> K+ pi-)" holds."""
    return derive(system, **options).check(relation)


def compare(
    system: SystemLike,
    *,
    data: PathLike | None = None,
    correlations: PathLike | None = None,
    parameters: Mapping[str, float | str | Sequence[float]] | None = None,
    epsilon: float | None = None,
    progress: Progress | None = None,
    phase_space: bool = False,
    **options: Any,
) -> Comparison:
    """Test the integrated rate rules and CP rules, or the mass rules, against the PDG's measurements.

    data, correlations: CSV files with measurements that override the PDG's, and their correlations.
    parameters: values for CKM parameters or symbols, such as {"lambda": "0.2250(7)"}.
    epsilon: the expected size of the breaking.
    phase_space: divide each rate by its phase space.
    """
    if correlations and not data:
        raise FlavorsumError("Correlations apply to your own measurements. Give those with --data.")
    engine = Engine(read(system, options, integrated=True, physical_etas=True)[0], progress=progress)
    user = read_measurements(data, correlations, engine.table) if data else UserData()
    return Comparison(Analysis(engine, user, read_parameters(parameters or {}), epsilon, phase_space))
