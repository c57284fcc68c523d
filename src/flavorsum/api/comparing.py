"""The call `compare`, and its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

from flavorsum.api.keywords import SystemKeywords
from flavorsum.api.report import Report
from flavorsum.core.channel import Channel
from flavorsum.core.measurement import Estimate, Missing, central, error
from flavorsum.core.progress import Progress
from flavorsum.core.rules import Terms
from flavorsum.formats.document import Document
from flavorsum.inference.answer import Answer
from flavorsum.inference.request import Parameters, Request, Texts
from flavorsum.inference.rules.analysis import RuleAnalysis
from flavorsum.inference.rules.rule_tests import PolarisedTest, RuleTest
from flavorsum.reading.files import TableLike
from flavorsum.reading.system import SystemLike
from flavorsum.reports.comparison import document as comparison
from flavorsum.reports.comparison import json as comparison_json
from flavorsum.reports.comparison import plot as comparison_plot
from flavorsum.reports.display import Display
from flavorsum.reports.provenance import recorded

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Observable:
    """The value of an expression, with its error. If it has none, `reason` says why."""

    expression: str
    value: float | None
    error: float | None
    reason: str | None


@dataclass(frozen=True)
class RulePrediction:
    """Σ weight · (branching fraction, mass or CP asymmetry) over channels; the first weight is 1.

    `rule` fixes it. If it `is_mean`, other rules count too, and this one alone would give `by_rule`,
    a value and its experimental error.
    The breaking error is multiplied by `scale` where the data break such rules by more than expected.
    """

    order: int
    weights: tuple[tuple[int, float], ...]
    value: float
    experimental_error: float
    breaking_error: float
    rule: Terms
    is_mean: bool = False
    by_rule: tuple[float, float] | None = None
    scale: float = 1.0
    inputs: tuple[Estimate, ...] = field(default=(), repr=False)


def _rule_prediction(answer: Answer) -> RulePrediction:
    rule = answer.rule
    assert rule and answer.value is not None
    figures = answer.value, rule.experimental_error, rule.breaking_error
    return RulePrediction(
        rule.order,
        answer.target.weights,
        *figures,
        rule.terms,
        rule.is_mean,
        rule.alone,
        rule.scale,
        rule.inputs,
    )


class Comparison(Report):
    """Sum rules against measurements, as `compare` returns them. Channels are given by their index."""

    _analysis: RuleAnalysis

    def __init__(self, analysis: RuleAnalysis) -> None:
        vars(self).update(_analysis=analysis, _account=analysis.account)

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        return tuple(self._analysis.solver.table)

    @property
    def tests(self) -> tuple[RuleTest, ...]:
        """Return a test for each rate rule, or each mass rule, of the system."""
        return tuple(self._analysis.main.tests)

    @property
    def surviving(self) -> tuple[RuleTest, ...]:
        """Return a test for each rule that the measurements test although channels are missing."""
        return tuple(self._analysis.main.surviving)

    @property
    def predictions(self) -> tuple[RulePrediction, ...]:
        return tuple(map(_rule_prediction, self._analysis.main.predictions))

    @property
    def ratio_predictions(self) -> tuple[tuple[str, RulePrediction], ...]:
        """Return the predictions of ratios, each after the name of the branching fraction that it is a ratio
        to.
        """
        return tuple(
            (str(x.target.reference), _rule_prediction(x)) for x in self._analysis.main.ratio_predictions
        )

    @property
    def cp_tests(self) -> tuple[RuleTest, ...]:
        """Return a test for each CP rule. There are none unless the Hamiltonian has two weak phases."""
        return tuple(self._analysis.cp.tests) if self._analysis.cp else ()

    @property
    def cp_surviving(self) -> tuple[RuleTest, ...]:
        return tuple(self._analysis.cp.surviving) if self._analysis.cp else ()

    @property
    def cp_predictions(self) -> tuple[RulePrediction, ...]:
        return tuple(map(_rule_prediction, self._analysis.cp.predictions)) if self._analysis.cp else ()

    @property
    def polarised_tests(self) -> tuple[PolarisedTest, ...]:
        """Return the tests of the rules for α and f_L."""
        return tuple(test for polarised in self._analysis.polarised for test in polarised.testable)

    @property
    def observables(self) -> tuple[Observable, ...]:
        """Return the value of each expression that was asked for."""
        observables = []
        for formula, found in self._analysis.asked:
            if isinstance(found, Missing):
                observables.append(Observable(formula.text, None, None, found.reason))
            else:
                value = self._analysis.inputs.estimate(found)
                observables.append(Observable(formula.text, central(value), error(value), None))
        return tuple(observables)

    def plot(self) -> Figure:
        """Return a figure of each test with its error, against the expected breaking."""
        return comparison_plot.tests_plot(self._analysis)

    def _data(self) -> dict[str, Any]:
        return comparison_json.comparison_data(self._analysis)

    def _document(self, display: Display) -> Document:
        return comparison.comparison_document(self._analysis, display.full)

    def _typeset(self, display: Display) -> Document:
        return comparison.comparison_document(self._analysis, display.full, with_tables=True)


@recorded
def compare(
    system: SystemLike,
    *,
    data: TableLike | None = None,
    correlations: TableLike | None = None,
    parameters: Parameters | None = None,
    epsilon: float | None = None,
    progress: Progress | None = None,
    phase_space: bool = False,
    observable: str | Sequence[str] = (),
    only: Texts = (),
    exclude: Texts = (),
    average: bool = False,
    before: int | None = None,
    **options: Unpack[SystemKeywords],
) -> Comparison:
    """Test the integrated rate rules and CP rules, or the mass rules, against the PDG's measurements.

    data: your measurements, as a file, a list of dictionaries or a data frame. They replace the PDG's.
    correlations: a file with their correlations.
    average: average your measurements with the PDG's.
    only, exclude: which data to use, such as "CF", "A_CP", "eta", a channel, "limits" or "pdg".
    before: a year. The PDG's entries that were first measured then or later are left out.
    parameters: values for CKM parameters or symbols, such as {"lambda": "0.2250(7)"}.
    epsilon: the expected size of the breaking.
    phase_space: divide each rate by its phase space.
    observable: expressions to evaluate, such as "B(D0 -> K+ K-)/B(D0 -> pi+ pi-)".
    """
    request = Request(
        data, correlations, parameters, only, exclude, average, bool(phase_space), progress, before, **options
    )
    case = request.case(request.solver(system), observable=observable)
    return Comparison(RuleAnalysis(case.dataset, case.kinematics, epsilon))
