"""A likelihood as a function of named real numbers, as a user's minimiser or sampler needs it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from flavorsum.core.cores import serial_blas
from flavorsum.core.measurement import ReasonedError
from flavorsum.core.progress import silent
from flavorsum.dataset.datum import MEASURED
from flavorsum.errors import FlavorsumError, quoted, suggestion
from flavorsum.exact.rows import Array
from flavorsum.inference.fit.setting import Setting
from flavorsum.inference.fit.targets import probe_of
from flavorsum.inference.interval import Interval, Probe
from flavorsum.inference.likelihood import Expressions, Likelihood, joint
from flavorsum.inference.request import ModelWords
from flavorsum.inference.search.descent import descended
from flavorsum.inference.search.minima import Minima, Search
from flavorsum.inference.search.objective import Objective
from flavorsum.inference.search.solutions import Fitted
from flavorsum.inference.search.structure import Gauge, Structure
from flavorsum.reading.models.source import ModelSource


class Cost:
    """The `likelihood` of some `settings`, whose points have the values of the `gauge`'s parameters.

    Its `minima` are searched for when they are first needed, unless they are given.
    """

    def __init__(
        self, likelihood: Likelihood, settings: Sequence[Setting], minima: Minima | None = None
    ) -> None:
        self.likelihood = likelihood
        self.settings = settings
        self._given_minima = minima
        self._predictors: dict[str, Expressions] = {}

    @cached_property
    def gauge(self) -> Gauge:
        """Return the parameters that remain without the phases that nothing sees."""
        return Gauge(self.likelihood)

    @cached_property
    def minima(self) -> Minima:
        """Return the minima of the usual search."""
        return self._given_minima or Search(self.likelihood, 0).minima(None)

    @property
    def measurements(self) -> int:
        """Return the number of measurements and of random parameters, each of which has a residual."""
        return sum(datum.role in MEASURED for datum in self.likelihood.terms) + len(self.likelihood.latent)

    @np.errstate(all="ignore")
    def linear(self, values: Array) -> tuple[Array, Array]:
        """Return all residuals, and their Jacobian by the user's parameters."""
        likelihood = self.likelihood
        point = self.gauge.inner(values)
        residuals, jacobian, _ = likelihood.residuals(likelihood.points(point[None]))
        latent = np.diag(likelihood.stiffness)[likelihood.stiffness > 0]
        every = np.vstack([jacobian[:, 0], latent])
        return np.append(residuals[:, 0], latent @ point), every[:, self.gauge.columns] * self.gauge.units

    def chi2(self, values: Array) -> float:
        """Return χ² at a point, or infinity if it has none."""
        residuals, _ = self.linear(values)
        chi2 = float(residuals @ residuals)
        return chi2 if np.isfinite(chi2) else np.inf

    def gradient(self, values: Array) -> Array:
        """Return the exact gradient of χ²."""
        residuals, jacobian = self.linear(values)
        gradient: Array = 2 * residuals @ jacobian
        return gradient

    def best(self, starts: int | None, seed: int) -> tuple[Array, int]:
        """Return the best point, and the number of starts that have reached it."""
        with serial_blas():
            minima = (
                self.minima if starts is None and seed == 0 else Search(self.likelihood, seed).minima(starts)
            )
            polished = descended(minima.objective, minima.ends.coordinates[:1], 1000, 1e-8)
        return self.gauge.outer(minima.objective.physical(polished.coordinates)[0]), minima.starts_at_best

    def covariance(self, best: Array) -> Array:
        """Return twice the inverse of the Hessian, which comes from differences of the exact gradient."""
        lengths = np.linalg.norm(self.linear(best)[1], axis=0)
        scales = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
        step = 1e-3
        rows = [(self.gradient(best + x) - self.gradient(best - x)) * scales for x in np.diag(step * scales)]
        hessian = np.array(rows) / (2 * step)
        strengths, axes = np.linalg.eigh((hessian + hessian.T) / 4)
        is_seen = (strengths > 1e-7) & (np.arange(len(best)) >= self._open_directions(best, scales))
        seen = axes[:, is_seen] * scales[:, None]
        covariance: Array = seen / strengths[is_seen] @ seen.T
        return covariance

    def _open_directions(self, best: Array, scales: Array) -> int:
        """Return how many directions no measurement sees. Their curvature is only that of rounding."""
        nearby = best + scales * np.random.default_rng(0).normal(size=len(best))
        jacobian = self.linear(nearby)[1] * scales
        unmeasured = [row for row, x in enumerate(self.likelihood.terms) if x.role not in MEASURED]
        return len(best) - int(np.linalg.matrix_rank(np.delete(jacobian, unmeasured, axis=0), 1e-9))

    def ball(self, best: Array, count: int, seed: int) -> Array:
        """Return so many random points near the best one. Along no axis do they raise χ² by 1."""
        level = self.chi2(best) + 1
        widths = np.where(best, abs(best), 1.0)
        for column, axis in enumerate(np.eye(len(best))):
            while max(self.chi2(best + side * widths[column] * axis) for side in (-1, 1)) > level:
                widths[column] /= 2
        steps = np.random.default_rng(seed).normal(size=(count, len(best))) / np.sqrt(len(best))
        points: Array = best + widths * steps / 2
        return points

    @cached_property
    def _words(self) -> ModelWords:
        """Return the reader of names for the first system, to which any amplitude belongs."""
        first = self.settings[0]
        return ModelWords(first.kinematics, ModelSource(first.custom.user.source), first.dataset.parameters)

    def _probe(self, quantity: str) -> tuple[Likelihood, Probe]:
        formula, *others = self._words.observables(quantity)
        if others:
            wave = self.likelihood.models[0].waves.names[0]
            raise FlavorsumError(f"Name the wave of each amplitude in {quoted(quantity)}, as in T[{wave}].")
        return probe_of(self.likelihood, self.settings, formula)

    def value_of(self, quantity: str, values: Array) -> float:
        """Return a quantity or an expression at a point."""
        if not isinstance(quantity, str) or quantity not in self._predictors:
            extended, probe = self._probe(quantity)
            self._predictors[quantity] = extended.expressions([probe.expression])
        point = self.likelihood.points(self.gauge.inner(values)[None])
        return float(self._predictors[quantity].values(point)[0, 0])

    def interval(self, quantity: str) -> Interval:
        """Return the profile intervals of a quantity, an expression or a parameter."""
        first = self.settings[0]
        with serial_blas():
            if quantity in self.gauge.names and quantity not in first.custom.user.parameters:
                extended = self.likelihood
                probe = self.gauge.probe(quantity)
            else:
                extended, probe = self._probe(quantity)
            probe = probe._replace(is_flat=not Structure(extended).fixes([probe])[0])
            minima = Minima(Objective(extended), self.minima.ends, self.minima.reached)
            (outcome,) = Fitted(minima, [], silent).outcomes([probe])
        if not isinstance(outcome, Interval):
            raise ReasonedError(first.table.system, f"{quantity} has no interval, as ", outcome, ".")
        return outcome

    def renamed(self, names: Mapping[str, str]) -> Cost:
        """Return the cost with other names for some complex amplitudes."""
        current = {
            self.likelihood.aliases.get(x, x): x
            for m in self.likelihood.models
            for x in m.amplitude_parameters
        }
        known = [name.removeprefix("Re ") for name in current if name.startswith("Re ")]
        aliases = dict(self.likelihood.aliases)
        for old, new in names.items():
            if old not in known:
                raise FlavorsumError(
                    f"{quoted(old)} is no amplitude of this likelihood.{suggestion(old, known)}"
                )
            if new in known or list(names.values()).count(new) > 1:
                raise FlavorsumError(f"Two amplitudes of one likelihood cannot both be called {quoted(new)}.")
            aliases |= {current[f"{part} {old}"]: f"{part} {new}" for part in ("Re", "Im")}
        return Cost(replace(self.likelihood, aliases=aliases), self.settings)

    def plus(self, other: Cost) -> Cost:
        """Return the sum of two costs, in which no measurement counts twice."""
        return Cost(joint(self.likelihood, other.likelihood), [*self.settings, *other.settings])
