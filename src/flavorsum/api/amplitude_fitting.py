"""The call `fit_amplitudes`, and its result."""

from __future__ import annotations

import cmath
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

from flavorsum.api.estimates import (
    FittedAmplitude,
    FlatRange,
    ModelGain,
    Prediction,
    Solution,
    estimate_of,
    prediction_of,
)
from flavorsum.api.keywords import SystemKeywords
from flavorsum.api.likelihoods import Likelihood
from flavorsum.api.report import Report
from flavorsum.core.progress import Progress
from flavorsum.formats.document import Document
from flavorsum.inference.answer import Answer, Section
from flavorsum.inference.fit.cost import Cost
from flavorsum.inference.fit.options import FitOptions, checked_breaking
from flavorsum.inference.fit.results import FitResults, in_section, settings_of
from flavorsum.inference.request import Parameters, Request, Texts, as_list
from flavorsum.reading.files import TableLike
from flavorsum.reading.models.source import ModelLike
from flavorsum.reading.numbers import read_parameters
from flavorsum.reading.system import SystemLike
from flavorsum.reports.amplitude_fit.document import amplitude_fit_document
from flavorsum.reports.amplitude_fit.json import against_plain_data, amplitude_fit_data, model_data
from flavorsum.reports.amplitude_fit.plot import amplitude_fit_plot
from flavorsum.reports.display import Display
from flavorsum.reports.provenance import Provenance, recorded
from flavorsum.reports.reasons import worded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHOOSING_CHI2 = (
    "data", "correlations", "parameters", "only", "exclude", "predict", "observable", "average",
    "phase_space", "epsilon", "second_term", "before",
)  # fmt: skip


@dataclass(frozen=True)
class FitWithBreaking:
    """The size `epsilon` of the random breaking with its 68% interval, and the fit at that size.

    `unexplained` gives the distance in σ of each measurement that is far from what the others give.
    `second_term` is the size of the random second weak term, if there is one.
    """

    epsilon: float
    epsilon_low: float
    epsilon_high: float
    chi2: float
    predictions: tuple[Prediction, ...]
    ranges: tuple[FlatRange, ...]
    unexplained: Mapping[str, float]
    likelihood: Likelihood
    second_term: float | None = None


def _estimates(answers: list[Answer], section: Section = Section.PREDICTIONS) -> list[Prediction | FlatRange]:
    in_order = sorted(in_section(answers, section), key=lambda x: bool(x.target.formula))
    return [estimate_of(x.target.name, x.interval) for x in in_order if x.interval]


def _values(answers: list[Answer], section: Section) -> dict[str, Prediction]:
    return {x.quantity: x for x in _estimates(answers, section) if isinstance(x, Prediction)}


class AmplitudeFit(Report):
    """The answers of `fit_amplitudes`. The fit with breaking is made when it is first needed.

    With `epsilon` there are no degrees of freedom and no p-value.
    """

    _results: FitResults
    _chi2: float

    def __init__(self, results: FitResults) -> None:
        vars(self).update(_results=results, _account=results.account, _chi2=results.fit.chi2)

    @property
    def chi2(self) -> float:
        """Return the least χ²."""
        return self._chi2

    @property
    def degrees_of_freedom(self) -> int | None:
        """Return the number of measurements, and of limits whose term exceeds 1, minus that of fixed
        parameters.
        """
        return self._results.degrees_of_freedom

    @property
    def p_value(self) -> float | None:
        """Return the chance of so large a χ², if there is a degree of freedom."""
        return (self._results.significance or (None, None))[0]

    @property
    def sigma(self) -> float | None:
        """Return the number of standard deviations that has that chance on both sides."""
        return (self._results.significance or (None, None))[1]

    @property
    def least_breaking(self) -> float | None:
        """Return the least bound on the breaking that the data need, if `epsilon` was given."""
        return self._results.curve.least if self._results.curve else None

    @cached_property
    def _estimates(self) -> list[Prediction | FlatRange]:
        return _estimates(self._results.answers)

    @property
    def predictions(self) -> tuple[Prediction, ...]:
        """Return the quantities that the data fix, and then the observables that were asked for."""
        return tuple(x for x in self._estimates if isinstance(x, Prediction))

    @property
    def ranges(self) -> tuple[FlatRange, ...]:
        """Return the quantities that the data only bound."""
        return tuple(x for x in self._estimates if isinstance(x, FlatRange))

    @property
    def parameters(self) -> dict[str, Prediction]:
        """Return the model's parameters that the data fix, by names such as `x`, `|N|` and `arg(N/T)`."""
        return _values(self._results.answers, Section.PARAMETERS)

    @property
    def combinations(self) -> dict[str, Prediction]:
        """Return the moduli of some sums of free amplitudes, which the data fix although they do not fix
        each.
        """
        return _values(self._results.answers, Section.COMBINATIONS)

    @property
    def against_plain(self) -> ModelGain | None:
        """Return the gain of the model over the plain fit, if it contains that one."""
        found = self._results.against_plain
        return found and ModelGain(**against_plain_data(found))

    @property
    def model(self) -> dict[str, Any] | None:
        """Return the tables of the model, as the argument `model` takes them."""
        return model_data(self._results.setting.custom.user)

    def _name(self, number: int) -> str:
        polar = self._results.polars[number]
        wave = self._results.setting.model.waves.names[polar.wave]
        return f"{polar.amplitude.name}[{wave}]" if wave else polar.amplitude.name

    @cached_property
    def amplitudes(self) -> tuple[FittedAmplitude, ...]:
        """Return the CKM-free amplitudes of each wave."""
        return tuple(
            FittedAmplitude(
                x.amplitude.name,
                self._results.setting.model.waves.names[x.wave],
                dict(x.amplitude.absorbs),
                prediction_of(f"|{self._name(number)}|", x.modulus),
                prediction_of(f"arg({self._name(number)})", x.phase),
                None if x.reference is None else self._name(x.reference),
            )
            for number, x in enumerate(self._results.amplitudes)
        )

    @cached_property
    def solutions(self) -> tuple[Solution, ...]:
        """Return the distinct minima that were found, the best first. Mirror images count as one."""
        results = self._results
        found = []
        for chi2, delta_chi2, values in results.solutions[: results.options.solutions]:
            amplitudes = {
                self._name(number): cmath.rect(values[x.modulus], values[x.phase] if x.phase else 0.0)
                for number, x in enumerate(results.polars)
                if x.modulus
            }
            predictions = {target.name: values[probe] for target, probe in results.fixed}
            found.append(Solution(chi2, delta_chi2, amplitudes, predictions))
        return tuple(found)

    @cached_property
    def likelihood(self) -> Likelihood:
        """Return the function that was minimised."""
        return Likelihood(
            Cost(self._results.fit.likelihood, [self._results.setting], self._results.fit.minima)
        )

    @cached_property
    def with_breaking(self) -> FitWithBreaking | None:
        """Return the fit with random breaking, whose predictions are those to quote, unless `breaking` is
        "none".
        """
        broken = self._results.broken
        if not broken:
            return None
        estimates = _estimates(broken.answers)
        return FitWithBreaking(
            broken.breaking.value,
            *broken.breaking.interval,
            broken.fit.chi2,
            tuple(x for x in estimates if isinstance(x, Prediction)),
            tuple(x for x in estimates if isinstance(x, FlatRange)),
            dict(broken.unexplained),
            Likelihood(Cost(broken.fit.likelihood, [broken.setting], broken.fit.minima)),
            broken.second_term and broken.second_term.value,
        )

    def plot(self) -> Figure:
        """Return the pulls, the values beside the data, and any scan or curve that was asked for."""
        return amplitude_fit_plot(self._results)

    def _data(self) -> dict[str, Any]:
        return amplitude_fit_data(self._results) | {"arguments": _beside_saved_system(self._provenance)}

    def _document(self, display: Display) -> Document:
        return amplitude_fit_document(self._results, display.full)

    def _typeset(self, display: Display) -> Document:
        return amplitude_fit_document(self._results, full=True)


def _beside_saved_system(provenance: Provenance) -> dict[str, Any]:
    """Return the arguments that give the same χ² when the saved result is the system and the model."""
    kept = {name: x for name, x in provenance.arguments.items() if name in CHOOSING_CHI2}
    for name in ("data", "correlations"):
        if isinstance(kept.get(name), Mapping):
            kept[name] = kept[name]["file"]
    for name in kept.keys() & {"only", "exclude", "predict", "observable"}:
        kept[name] = as_list(kept[name])
    if given := read_parameters(kept.get("parameters", {})):
        kept["parameters"] = {name: [x.value, x.error] for name, x in given.items()}
    if isinstance(size := checked_breaking(provenance.arguments.get("breaking"), 0), float):
        kept["breaking"] = size
    return kept


@recorded
@worded
def fit_amplitudes(
    system: SystemLike,
    *,
    data: TableLike | None = None,
    correlations: TableLike | None = None,
    parameters: Parameters | None = None,
    epsilon: float | None = None,
    progress: Progress | None = None,
    phase_space: bool | None = None,
    predict: Texts = (),
    observable: Texts = (),
    scan: Texts | None = None,
    starts: int | None = None,
    only: Texts = (),
    exclude: Texts = (),
    average: bool = False,
    solutions: int | None = None,
    seed: int = 0,
    breaking: str | float | None = None,
    model: ModelLike | None = None,
    free: Texts = (),
    second_term: float | None = None,
    before: int | None = None,
    **options: Unpack[SystemKeywords],
) -> AmplitudeFit:
    """Return the fit of the complex amplitudes of a two-body decay to all that is measured.

    It takes the arguments of `bound`. Here `epsilon` is 0 and phase space is divided out, by default.
    observable: expressions to predict.
    scan: one or two real parameters for a profile of χ², such as "gamma" or "x=0:2".
    starts: the number of random starts. By default there are more until several agree.
    solutions: how many solutions to show side by side.
    seed: that of the random starts.
    breaking: the size of the random breaking, or "none". It is "fitted" unless `epsilon` is given.
    model: a model file, a saved result that holds one, or the same tables as a dictionary.
    free: marked diagrams that are parameters too, such as "T[3s],E[1s]" or "first-order".
    second_term: with breaking, the natural size of the second weak term. By default the data weigh it.
    """
    fit_options = FitOptions.of(epsilon, breaking, second_term, progress, starts, seed, solutions, scan)
    source = fit_options.model(model, free)
    request = Request(
        data, correlations, parameters, only, exclude, average, phase_space, progress, before, **options
    )
    setting, natural = settings_of(system, request, fit_options, source, predict, observable)
    return AmplitudeFit(FitResults(setting, fit_options, natural))
