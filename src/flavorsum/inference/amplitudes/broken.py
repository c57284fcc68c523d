"""What the fit with random breaking says: predictions, and the measurements behind them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from flavorsum.dataset.datum import Datum, Role
from flavorsum.exact.rows import Array
from flavorsum.inference.amplitudes.outcomes import Fitted
from flavorsum.inference.amplitudes.random_fit import RandomFit
from flavorsum.inference.amplitudes.setting import Setting
from flavorsum.inference.answer import Answer, Assumed, Method, Outcome, Target, Unexplained, known_of
from flavorsum.inference.coverage import coverage_of
from flavorsum.inference.prior import SecondTerm
from flavorsum.inference.search.descent import damped_solution, descended
from flavorsum.inference.search.minima import Minima
from flavorsum.inference.search.objective import Objective
from flavorsum.inference.search.probe import Interval, Probe
from flavorsum.inference.threads import one_thread
from flavorsum.model.causes import Obstacle
from flavorsum.model.quantity import A_CP, B, Observed, S

UNEXPLAINED = 2.5  # standard deviations from what the other data give
MOST_SUSPECTS = 6
VANISHING = 0.005  # of the upper end of its 95% interval
MATTERS = 0.05  # the power of a datum in a rate, or the part by which a variance would grow without it


class WithBreaking:
    """The fit of a `setting` with a random `breaking` and, unless it is None, a random `second_term`.

    The `targets` are those whose `probe` is for this fit.
    """

    def __init__(
        self, setting: Setting, random: RandomFit, targets: Sequence[Target], marks: Sequence[Probe]
    ) -> None:
        self.setting = setting
        self.breaking, second = random.sizes
        self.second_term = second if second.value else None
        self.targets = targets
        self._fit = Fitted(random.minima, marks, random.progress)

    @cached_property
    def _outcomes(self) -> dict[Probe, Outcome]:
        probes = [x.probe for x in self.targets if x.probe]
        found = dict(zip(probes, self._fit.outcomes(probes), strict=True))
        return found | dict.fromkeys(self._swamped_asymmetries(found), Obstacle.NOT_FIXED)

    @property
    def fit(self) -> Fitted:
        """Return the fit once all intervals are found, as those may lead to a lower minimum."""
        self._outcomes  # noqa: B018
        return self._fit

    @property
    def first_minima(self) -> Minima:
        """Return the minima without waiting for any interval."""
        return self._fit.minima

    @cached_property
    def answers(self) -> list[Answer]:
        """Return the answer for each target."""
        setting = self.setting
        assumed = Assumed(self.breaking.value, self.breaking, self.second_term, bool(setting.custom.user))
        divides = setting.kinematics.divides_phase_space
        answers = []
        for target in self.targets:
            outcome = self._outcomes[target.probe] if target.probe else target.obstacle
            assert outcome
            known = known_of(setting.dataset, target)
            coverage = coverage_of(setting.table.system, divides, target.tested_kind)
            answer = Answer(target, setting.table, Method.RANDOM_BREAKING, outcome, known, assumed)
            answers.append(replace(answer, coverage=coverage).as_limit())
        return answers

    def _swamped_asymmetries(self, found: Mapping[Probe, Outcome]) -> list[Probe]:
        """Return each A_CP and S that a random second term could make large only as its rate may vanish.

        A profile reaches any value there, however small the chance of so small a rate is.
        """
        setting = self.setting
        size = self.second_term
        second = SecondTerm.of(setting.table.system, size.value, setting.dataset.parameters) if size else None
        rates = {}
        for target in self.targets if second else ():
            quantity = target.quantity
            if not (second and target.probe and quantity and quantity.kind in (A_CP, S)):
                continue
            own = found[target.probe]
            natural = second.asymmetry(int(setting.table.twice_m[quantity.channel]))
            if isinstance(own, Interval) and own.high95 - own.low95 > 2 * natural.high95:
                rates[target.probe] = Probe(setting.symbol(Observed(B, quantity.channel)), 0.0)
        intervals = self._fit.intervals(list(rates.values()))
        return [x for x, rate in rates.items() if intervals[rate].low95 < VANISHING * intervals[rate].high95]

    def _responses(self, sides: Array | None = None) -> tuple[Array, Array, Array]:
        """Return the residuals, the Jacobian J, and the inverse Hessian times some columns or else Jᵀ."""
        objective = self.fit.solutions.objective
        linear = objective(self.fit.solutions.distinct.coordinates[:1])
        diagonal = objective.stiffness[None] ** 2 + 1e-4
        columns = linear.jacobian.transpose(0, 2, 1) if sides is None else sides[None]
        return linear.residuals[0], linear.jacobian[0], damped_solution(linear.jacobian, diagonal, columns)[0]

    @property
    def _freedoms(self) -> Array:
        """Return, for each residual, the part of its variance that the fit cannot take up."""
        _, jacobian, solved = self._responses()
        freedoms: Array = np.maximum(1 - np.einsum("mn,nm->m", jacobian, solved), 1e-6)
        return freedoms

    @cached_property
    def unexplained(self) -> list[Unexplained]:
        """Return the data that are far from what the others give, the farthest first.

        A linear estimate picks the suspects, and a fit without each of them gives its distance.
        """
        with one_thread():
            estimates = abs(self._responses()[0]) / np.sqrt(np.maximum(self._freedoms, 1e-3))
            terms = self.fit.likelihood.terms
            rows = [
                i for i, x in enumerate(terms) if estimates[i] > UNEXPLAINED and x.role is not Role.NUISANCE
            ]
            suspects = sorted(rows, key=lambda row: -estimates[row])[:MOST_SUSPECTS]
            distances = [Unexplained(terms[row].name, self._distance(terms[row])) for row in suspects]
        return sorted((x for x in distances if x.sigmas > UNEXPLAINED), key=lambda x: -x.sigmas)

    def _distance(self, datum: Datum) -> float:
        """Return the root of the fall of χ² when a datum is left out."""
        likelihood = self.fit.likelihood
        others = Objective(likelihood.without(datum))
        start = others.coordinates(others.likelihood.taken_from(likelihood, self.fit.solutions.best[None]))
        return math.sqrt(max(self.fit.chi2 - descended(others, start, 40, 1e-2).chi2[0], 0.0))

    def influences(self, target: Target) -> list[Datum]:
        """Return the data that a prediction rests on most, the most important first.

        For a rate they are the rates that it scales with. For anything else they are those without which it
        would lose most precision.
        """
        assert target.probe
        objective = self.fit.solutions.objective
        points = objective.points(self.fit.solutions.distinct.coordinates[:1])
        values, slopes = objective.likelihood.expressions([target.probe.expression]).all(points)
        gradient = objective.scaled(slopes)[0, 0]
        _, jacobian, solved = self._responses(gradient[:, None])
        shifts = abs(jacobian @ solved[:, 0])  # for one standard deviation of each datum
        terms = self.fit.likelihood.terms
        if target.quantity and target.quantity.kind is B:
            precisions = [x.value / x.error if x.kind is B else 0.0 for x in terms]
            weights = shifts[: len(terms)] * precisions / values[0, 0]
        else:
            weights = shifts**2 / self._freedoms / max(float(gradient @ solved[:, 0]), 1e-300)
        every = zip(terms, weights.tolist(), strict=False)
        found = [(datum, x) for datum, x in every if x > MATTERS and datum.role is not Role.NUISANCE]
        return [datum for datum, _ in sorted(found, key=lambda pair: -pair[1])]
