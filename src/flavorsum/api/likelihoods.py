"""The call `likelihood`, and the function that it returns for any minimiser or sampler."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from flavorsum.api.estimates import FlatRange, Prediction, estimate_of
from flavorsum.api.keywords import SystemKeywords
from flavorsum.core.progress import Progress
from flavorsum.errors import FlavorsumError
from flavorsum.exact.rows import Array
from flavorsum.inference.fit.cost import Cost
from flavorsum.inference.fit.options import MAX_STARTS, FitOptions, checked_count, checked_seed
from flavorsum.inference.fit.results import FitResults, settings_of
from flavorsum.inference.request import Parameters, Request, Texts
from flavorsum.reading.files import TableLike
from flavorsum.reading.models.source import ModelLike
from flavorsum.reading.system import SystemLike
from flavorsum.reports.display import Frozen
from flavorsum.reports.reasons import worded


@dataclass(frozen=True, eq=False)
class Minimum:
    """The `values` of the `parameters` at the least `chi2`, and their `covariance` from its curvature.

    The covariance has no part along a direction that the data do not see.
    """

    parameters: tuple[str, ...]
    values: Array
    chi2: float
    covariance: Array
    starts_at_best: int


class Likelihood(Frozen):
    """χ² as a function of named real numbers. Adding two shares the parameters that have the same name."""

    errordef = 1.0
    _cost: Cost

    def __init__(self, cost: Cost) -> None:
        vars(self).update(_cost=cost)

    def __repr__(self) -> str:
        systems = " and ".join(model.name for model in self._cost.likelihood.models)
        return f"<Likelihood of {systems}: {len(self.parameters)} parameters, {len(self.terms)} terms>"

    @property
    def parameters(self) -> tuple[str, ...]:
        """Return the names of the real numbers in a point."""
        return self._cost.gauge.names

    @property
    def _parameters(self) -> dict[str, None]:
        """Return the names again, without limits, where Minuit looks for them."""
        return dict.fromkeys(self.parameters)

    @property
    def ndata(self) -> int:
        """Return the number of measurements and random parameters, from which Minuit counts its freedom."""
        return self._cost.measurements

    @property
    def terms(self) -> tuple[str, ...]:
        """Return what each of the first residuals measures."""
        return tuple(datum.name for datum in self._cost.likelihood.terms)

    def _point(self, x: ArrayLike, *more: float) -> Array:
        try:
            values = np.asarray(np.append(x, more) if more else x, float)
        except (TypeError, ValueError):
            raise FlavorsumError("A point is a sequence of real numbers, ordered as `parameters`.") from None
        if values.shape != (len(self.parameters),):
            raise FlavorsumError(
                f"A point has {len(self.parameters)} numbers, one for each of `parameters`. This has the "
                f"shape {values.shape}."
            )
        return values

    def residuals(self, x: ArrayLike) -> Array:
        """Return the numbers whose squares add up to χ²."""
        return self._cost.linear(self._point(x))[0]

    def __call__(self, x: ArrayLike, *more: float) -> float:
        """Return χ² at a point, which is one sequence or several numbers, or infinity if it has none."""
        return self._cost.chi2(self._point(x, *more))

    def grad(self, x: ArrayLike, *more: float) -> Array:
        """Return the exact gradient of χ²."""
        return self._cost.gradient(self._point(x, *more))

    def log_probability(self, x: ArrayLike) -> float:
        """Return −χ²/2 at a point, which is what a sampler takes."""
        return -self(x) / 2

    def minimize(self, starts: int | None = None, seed: int = 0) -> Minimum:
        """Return the best minimum from so many random starts, or from more until five of them agree."""
        values, reached = self._cost.best(checked_count("starts", starts, MAX_STARTS), checked_seed(seed))
        return Minimum(self.parameters, values, self(values), self._cost.covariance(values), reached)

    def walkers(self, count: int, seed: int = 0) -> Array:
        """Return so many points in a small ball around the best minimum, from which a sampler can start."""
        checked_count("walkers", count or 0, MAX_STARTS)
        return self._cost.ball(self._cost.best(None, 0)[0], count, checked_seed(seed))

    @worded
    def predict(self, quantity: str, x: ArrayLike) -> float:
        """Return a quantity such as "B(Bs0 -> pi0 pi0)", or an expression of several, at a point."""
        return self._cost.value_of(quantity, self._point(x))

    @worded
    def interval(self, quantity: str) -> Prediction | FlatRange:
        """Return the 68% and 95% profile intervals of a quantity, an expression or a parameter."""
        return estimate_of(quantity, self._cost.interval(quantity))

    def renamed(self, names: Mapping[str, str]) -> Likelihood:
        """Return the likelihood with other names for some complex amplitudes, so that a sum shares them."""
        return Likelihood(self._cost.renamed(names))

    def __add__(self, other: Likelihood) -> Likelihood:
        return Likelihood(self._cost.plus(other._cost)) if isinstance(other, Likelihood) else NotImplemented


@worded
def likelihood(
    system: SystemLike,
    *,
    data: TableLike | None = None,
    correlations: TableLike | None = None,
    parameters: Parameters | None = None,
    epsilon: float | None = None,
    progress: Progress | None = None,
    phase_space: bool | None = None,
    predict: Texts = (),
    only: Texts = (),
    exclude: Texts = (),
    average: bool = False,
    breaking: str | float = "none",
    model: ModelLike | None = None,
    free: Texts = (),
    second_term: float | None = None,
    before: int | None = None,
    **options: Unpack[SystemKeywords],
) -> Likelihood:
    """Return χ² of a two-body decay as a function of its amplitudes, for any minimiser or sampler.

    It takes the arguments of `fit_amplitudes` that choose the model and the data. With `breaking`, the
    random amplitudes are further parameters, whose scales are those of the best fit.
    """
    fit_options = FitOptions.of(epsilon, breaking, second_term, progress)
    source = fit_options.model(model, free)
    request = Request(
        data, correlations, parameters, only, exclude, average, phase_space, progress, before, **options
    )
    setting, natural = settings_of(system, request, fit_options, source, predict)
    if fit_options.breaking and (broken := FitResults(natural or setting, fit_options).broken):
        minima = broken.first_minima
        return Likelihood(Cost(minima.objective.likelihood, [broken.setting], minima))
    return Likelihood(Cost(setting.likelihood(epsilon=fit_options.epsilon), [setting]))
