"""The call `likelihood`, and the function that it returns for any minimiser or sampler."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from flavorsum.api.estimates import FlatRange, Prediction, estimate_of
from flavorsum.api.keywords import SystemKeywords
from flavorsum.core.measurement import ReasonedError
from flavorsum.core.progress import Progress, silent
from flavorsum.dataset.datum import MEASURED
from flavorsum.errors import FlavorsumError, quoted, suggestion
from flavorsum.exact.rows import Array
from flavorsum.inference import likelihood as stacked
from flavorsum.inference.fit.options import MAX_STARTS, FitOptions, checked_count, checked_seed
from flavorsum.inference.fit.results import FitResults, settings_of
from flavorsum.inference.fit.setting import Setting
from flavorsum.inference.fit.targets import probe_of
from flavorsum.inference.interval import Interval, Probe
from flavorsum.inference.likelihood import Expressions, joint
from flavorsum.inference.request import ModelWords, Parameters, Request, Texts
from flavorsum.inference.search.descent import descended
from flavorsum.inference.search.minima import Minima, Search, one_thread
from flavorsum.inference.search.objective import Objective
from flavorsum.inference.search.solutions import Fitted
from flavorsum.inference.search.structure import Gauge, Structure
from flavorsum.reading.models.source import ModelLike, ModelSource
from flavorsum.reading.system import SystemLike
from flavorsum.reading.tables.source import TableLike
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
    _stacked: stacked.Likelihood
    _settings: Sequence[Setting]
    _predictors: dict[str, Expressions]

    def __init__(
        self, likelihood: stacked.Likelihood, settings: Sequence[Setting], minima: Minima | None = None
    ) -> None:
        vars(self).update(_stacked=likelihood, _settings=settings, _predictors={})
        if minima:
            vars(self).update(_minima=minima)

    def __repr__(self) -> str:
        systems = " and ".join(model.name for model in self._stacked.models)
        return f"<Likelihood of {systems}: {len(self.parameters)} parameters, {len(self.terms)} terms>"

    @cached_property
    def _gauge(self) -> Gauge:
        return Gauge(self._stacked)

    @property
    def parameters(self) -> tuple[str, ...]:
        """Return the names of the real numbers in a point."""
        return self._gauge.names

    @property
    def _parameters(self) -> dict[str, None]:
        """Return the names again, without limits, where Minuit looks for them."""
        return dict.fromkeys(self.parameters)

    @property
    def ndata(self) -> int:
        """Return the number of measurements and random parameters, from which Minuit counts its freedom."""
        measured = sum(datum.role in MEASURED for datum in self._stacked.terms)
        return measured + len(self._stacked.latent)

    @property
    def terms(self) -> tuple[str, ...]:
        """Return what each of the first residuals measures."""
        return tuple(datum.name for datum in self._stacked.terms)

    def _point(self, x: ArrayLike) -> Array:
        try:
            values = np.asarray(x, float)
        except (TypeError, ValueError):
            raise FlavorsumError("A point is a sequence of real numbers, ordered as `parameters`.") from None
        if values.shape != (len(self.parameters),):
            raise FlavorsumError(
                f"A point has {len(self.parameters)} numbers, one for each of `parameters`. This has the "
                f"shape {values.shape}."
            )
        return self._gauge.inner(values)

    @np.errstate(all="ignore")
    def _linear(self, x: ArrayLike) -> tuple[Array, Array]:
        """Return all residuals, and their Jacobian by the user's parameters."""
        point = self._point(x)
        residuals, jacobian = self._stacked.residuals(self._stacked.points(point[None]))
        latent = np.diag(self._stacked.stiffness)[self._stacked.stiffness > 0]
        every = np.vstack([jacobian[:, 0], latent])
        return np.append(residuals[:, 0], latent @ point), every[:, self._gauge.columns] * self._gauge.units

    def residuals(self, x: ArrayLike) -> Array:
        """Return the numbers whose squares add up to χ²."""
        return self._linear(x)[0]

    def __call__(self, x: ArrayLike, *more: float) -> float:
        """Return χ² at a point, which is one sequence or several numbers, or infinity if it has none."""
        residuals = self.residuals(np.append(x, more) if more else x)
        chi2 = float(residuals @ residuals)
        return chi2 if np.isfinite(chi2) else np.inf

    def grad(self, x: ArrayLike, *more: float) -> Array:
        """Return the exact gradient of χ²."""
        residuals, jacobian = self._linear(np.append(x, more) if more else x)
        gradient: Array = 2 * residuals @ jacobian
        return gradient

    def minimize(self, starts: int | None = None, seed: int = 0) -> Minimum:
        """Return the best minimum from so many random starts, or from more until five of them agree."""
        count = checked_count("starts", starts, MAX_STARTS)
        with one_thread():
            minima = self._minima if count is None and seed == 0 else self._search(count, checked_seed(seed))
            polished = descended(minima.objective, minima.ends.coordinates[:1], 1000, 1e-8)
            values = self._gauge.outer(minima.objective.physical(polished.coordinates)[0])
            return Minimum(
                self.parameters, values, self(values), self._covariance(values), minima.starts_at_best
            )

    def log_probability(self, x: ArrayLike) -> float:
        """Return −χ²/2 at a point, which is what a sampler takes."""
        return -self(x) / 2

    def walkers(self, count: int, seed: int = 0) -> Array:
        """Return so many points in a small ball around the best minimum, from which a sampler can start."""
        checked_count("walkers", count, MAX_STARTS)
        best = self.minimize(seed=seed)
        widths = np.where(best.values, abs(best.values), 1.0)
        for column, axis in enumerate(np.eye(len(widths))):
            while max(self(best.values + side * widths[column] * axis) for side in (-1, 1)) > best.chi2 + 1:
                widths[column] /= 2
        steps = np.random.default_rng(seed).normal(size=(count, len(widths))) / np.sqrt(len(widths))
        points: Array = best.values + widths * steps / 2
        return points

    def _search(self, starts: int | None, seed: int) -> Minima:
        return Search(self._stacked, seed).minima(starts)

    @cached_property
    def _minima(self) -> Minima:
        return self._search(None, 0)

    def _covariance(self, values: Array) -> Array:
        """Return twice the inverse of the Hessian, which comes from differences of the exact gradient."""
        jacobian = self._linear(values)[1]
        lengths = np.linalg.norm(jacobian, axis=0)
        scales = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
        step = 1e-3
        rows = [(self.grad(values + x) - self.grad(values - x)) * scales for x in np.diag(step * scales)]
        hessian = np.array(rows) / (2 * step)
        strengths, axes = np.linalg.eigh((hessian + hessian.T) / 4)
        is_seen = (strengths > 1e-7) & (np.arange(len(values)) >= self._open_directions(values, scales))
        seen = axes[:, is_seen] * scales[:, None]
        covariance: Array = seen / strengths[is_seen] @ seen.T
        return covariance

    def _open_directions(self, best: Array, scales: Array) -> int:
        """Return how many directions no measurement sees. Their curvature is only that of rounding."""
        nearby = best + scales * np.random.default_rng(0).normal(size=len(best))
        jacobian = self._linear(nearby)[1] * scales
        unmeasured = [row for row, x in enumerate(self._stacked.terms) if x.role not in MEASURED]
        return len(best) - int(np.linalg.matrix_rank(np.delete(jacobian, unmeasured, axis=0), 1e-9))

    def _probe(self, quantity: str) -> tuple[stacked.Likelihood, Probe]:
        formula, *others = self._words.observables(quantity)
        if others:
            wave = self._stacked.models[0].waves.names[0]
            raise FlavorsumError(f"Name the wave of each amplitude in {quoted(quantity)}, as in T[{wave}].")
        return probe_of(self._stacked, self._settings, formula)

    @cached_property
    def _words(self) -> ModelWords:
        """Return the reader of names for the first system, to which any amplitude in an expression
        belongs.
        """
        first = self._settings[0]
        return ModelWords(first.kinematics, ModelSource(first.custom.user.source), first.dataset.parameters)

    @worded
    def predict(self, quantity: str, x: ArrayLike) -> float:
        """Return a quantity such as "B(Bs0 -> pi0 pi0)", or an expression of several, at a point."""
        if not isinstance(quantity, str) or quantity not in self._predictors:
            extended, probe = self._probe(quantity)
            self._predictors[quantity] = extended.expressions([probe.expression])
        return float(self._predictors[quantity].values(self._stacked.points(self._point(x)[None]))[0, 0])

    @worded
    def interval(self, quantity: str) -> Prediction | FlatRange:
        """Return the 68% and 95% profile intervals of a quantity, an expression or a parameter."""
        with one_thread():
            if quantity in self.parameters and quantity not in self._settings[0].custom.user.parameters:
                extended = self._stacked
                probe = self._gauge.probe(quantity)
            else:
                extended, probe = self._probe(quantity)
            probe = probe._replace(is_flat=not Structure(extended).fixes([probe])[0])
            minima = Minima(Objective(extended), self._minima.ends, self._minima.reached)
            (outcome,) = Fitted(minima, [], silent).outcomes([probe])
        if not isinstance(outcome, Interval):
            raise ReasonedError(
                self._settings[0].table.system, f"{quantity} has no interval, as ", outcome, "."
            )
        return estimate_of(quantity, outcome)

    def renamed(self, names: Mapping[str, str]) -> Likelihood:
        """Return the likelihood with other names for some complex amplitudes, so that a sum shares them."""
        current = {
            self._stacked.aliases.get(x, x): x for m in self._stacked.models for x in m.amplitude_parameters
        }
        known = [name.removeprefix("Re ") for name in current if name.startswith("Re ")]
        aliases = dict(self._stacked.aliases)
        for old, new in names.items():
            if old not in known:
                raise FlavorsumError(
                    f"{quoted(old)} is no amplitude of this likelihood.{suggestion(old, known)}"
                )
            if new in known or list(names.values()).count(new) > 1:
                raise FlavorsumError(f"Two amplitudes of one likelihood cannot both be called {quoted(new)}.")
            aliases |= {current[f"{part} {old}"]: f"{part} {new}" for part in ("Re", "Im")}
        return Likelihood(replace(self._stacked, aliases=aliases), self._settings)

    def __add__(self, other: Likelihood) -> Likelihood:
        if not isinstance(other, Likelihood):
            return NotImplemented
        return Likelihood(joint(self._stacked, other._stacked), [*self._settings, *other._settings])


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
    **options: Unpack[SystemKeywords],
) -> Likelihood:
    """Return χ² of a two-body decay as a function of its amplitudes, for any minimiser or sampler.

    It takes the arguments of `fit_amplitudes` that choose the model and the data. With `breaking`, the
    random amplitudes are further parameters, whose scales are those of the best fit.
    """
    fit_options = FitOptions.of(epsilon, breaking, second_term, progress)
    source = fit_options.model(model, free)
    request = Request(
        data, correlations, parameters, only, exclude, average, phase_space, progress, **options
    )
    setting, natural = settings_of(system, request, fit_options, source, predict)
    if fit_options.breaking and (broken := FitResults(natural or setting, fit_options).broken):
        minima = broken.first_minima
        return Likelihood(minima.objective.likelihood, [broken.setting], minima)
    return Likelihood(setting.likelihood(epsilon=fit_options.epsilon), [setting])
