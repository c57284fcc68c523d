"""The fits with a breaking of the symmetry, which is either bounded or random."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flavorsum.amplitudes.breaking import EPSILON, BoundedOrder, Directions, RandomBreaking, channel_scales
from flavorsum.core.cores import serial_blas
from flavorsum.core.progress import Progress, silent
from flavorsum.core.quantity import ASYMMETRIES, B, Observed, S
from flavorsum.core.reasons import Obstacle
from flavorsum.dataset.datum import Datum, Role
from flavorsum.exact.rows import Array
from flavorsum.inference.answer import Answer, Assumed, Method, Outcome, Target, Unexplained, known_of
from flavorsum.inference.coverage import coverage_of_fit
from flavorsum.inference.fit.scans import Scan
from flavorsum.inference.fit.setting import Setting
from flavorsum.inference.interval import Interval, Probe
from flavorsum.inference.likelihood import Likelihood
from flavorsum.inference.prior import Prior, SecondTerm
from flavorsum.inference.search.breeding import UNLIKE, bred, unlike
from flavorsum.inference.search.descent import Ends, descended
from flavorsum.inference.search.equations import Equations
from flavorsum.inference.search.minima import (
    FEW_STARTS,
    Minima,
    Search,
    count_at_best,
    first_ends,
    first_of_each_level,
)
from flavorsum.inference.search.minima import STARTS as IN_LIMIT
from flavorsum.inference.search.objective import Objective
from flavorsum.inference.search.solutions import Fitted

# The fit with a hard bound on the breaking, at each size of it, and the least size that the data need.

SIZES = (0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.45, 0.7, 1.0, 2.0)
BOUNDED_STARTS = 45
FOLLOWED_ON_CURVE = 3
PRECISION = 0.02  # of the least size


class BreakingCurve:
    """The least χ² as a function of the bound on the breaking.

    `minima` are those at the size that was asked for. `least` is None if the data need more than 1.
    """

    def __init__(self, likelihood: Likelihood, symmetric: Minima, starts: int | None, seed: int) -> None:
        self._symmetric = symmetric
        self._epsilon = likelihood.inputs[EPSILON]
        objective = Objective(likelihood)
        from_limit = (starts or BOUNDED_STARTS) // 3
        guesses = objective.physical(self._starts(objective, from_limit)) if from_limit else None
        self.minima = Search(likelihood, seed).minima((starts or BOUNDED_STARTS) - from_limit, guesses)
        free = likelihood.freeing({EPSILON: self._epsilon})
        self._scan = Scan(free, [EPSILON])
        best = objective.physical(self.minima.ends.coordinates[: FOLLOWED_ON_CURVE - 1])
        known = self._scan.objective.coordinates(free.taken_from(likelihood, best))
        sizes = sorted({self._epsilon, *SIZES})
        self._scan.explore(
            np.array(sizes)[:, None], np.vstack([known, self._starts(self._scan.objective, 1)]), 0
        )
        own = self._scan.objective.physical(self._scan.coordinates[[sizes.index(self._epsilon)]])
        self.minima.add(objective.coordinates(likelihood.taken_from(free, own)))
        self.least = self._least()

    def _starts(self, objective: Objective, count: int) -> Array:
        """Return minima of the symmetry limit, each with a little breaking in a random direction."""
        symmetric = self._symmetric
        likelihood = objective.likelihood
        chosen = np.linspace(0, len(symmetric.ends.chi2) - 1, count).astype(int)
        points = symmetric.objective.physical(symmetric.ends.coordinates[chosen])
        starts = likelihood.taken_from(symmetric.objective.likelihood, points)
        rng = np.random.default_rng(0)
        for term in (x for x in likelihood.models[0].terms if isinstance(x, BoundedOrder)):
            starts[:, likelihood.space.places(term.parameters)] = term.small_directions(rng, count)
        return objective.coordinates(starts)

    @property
    def chi2(self) -> dict[float, float]:
        """Return the least χ² by rising size. What a smaller breaking can do, a larger one can too."""
        sizes, chi2 = self._scan.curve()
        chi2 = np.where(sizes == self._epsilon, np.minimum(chi2, self.minima.chi2), chi2)
        least = np.minimum.accumulate([self._symmetric.chi2, *chi2])
        return dict(zip([0.0, *sizes.tolist()], least.tolist(), strict=True))

    @property
    def free_chi2(self) -> float:
        return min(self.chi2.values())

    def _least(self) -> float | None:
        while True:
            curve = self.chi2
            high = next(size for size, chi2 in curve.items() if chi2 <= self.free_chi2 + 1)
            low = max((size for size in curve if size < high), default=0.0)
            if low >= 1:
                return None
            if high - low <= PRECISION * high + 1e-4:
                return high
            self._scan.refine(np.linspace(low, high, 6)[1:-1, None])


# The fit with random breaking, whose scales and size follow from the data in a few rounds.
#
# The scales are held while χ² is minimised, or the symmetric amplitudes would grow to excuse the breaking.

MOST_ROUNDS = 8
SETTLED = 0.02  # the part by which a last round may move the breaking of a channel
MOST_PASSES = 3
STARTS = 40
CHILDREN = 24
NUDGE = 0.05
FOLLOWED = 3  # minima from one round to the next
FOLLOWED_WITHIN = 12.0  # in χ²


class _Stage(NamedTuple):
    """The likelihood with one breaking `term`, and its minima so far, the best first."""

    objective: Objective
    term: RandomBreaking
    ends: Ends


class RandomFit:
    """The fit with a random breaking of the symmetry.

    `sizes` are those of the breaking and of a random second weak term that the `minima` are for. Those
    are the ones that differ in some of the `probes`.

    The scales and the sizes are part of the likelihood, so they come from a search that is always the same.
    Another `seed` adds a second search of that likelihood.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        measured_rows: Sequence[int],
        sizes: Prior,
        probes: Sequence[Probe],
        starts: int | None = None,
        seed: int = 0,
        progress: Progress = silent,
    ) -> None:
        self.progress = progress
        (part,) = likelihood.parts
        self._model = part.model
        self._rows = part.rows
        self._measured_rows = measured_rows
        self._rng = np.random.default_rng(0)
        self.sizes = sizes
        progress("fitting with random breaking", 0, 3)
        self._symmetric, ends = first_ends(likelihood, starts or IN_LIMIT, 0)
        first = self._symmetric_starts(ends, starts or STARTS)
        self._scales = channel_scales(self._model, self._symmetric.points(first[:1]), measured_rows)
        progress("fitting with random breaking", 1, 3)
        stage = self._bred(self._from_limit(*self._with_breaking(), first), 0)
        progress("fitting with random breaking", 2, 3)
        for _ in range(MOST_PASSES):
            settled = self._settled(stage)
            followed = _followed(stage, settled.term, starts or STARTS)
            anywhere = self._anywhere(settled.objective, starts or STARTS)
            known = np.vstack([settled.ends.coordinates, followed, anywhere])
            stage = self._bred(_stage(settled.objective, settled.term, known), 1)
            # The scales and the sizes must be those of the best minimum.
            if stage.ends.chi2[0] > settled.ends.chi2[0] - UNLIKE:
                break
        if seed:
            self._rng = np.random.default_rng(seed)
            _, ends = first_ends(likelihood, starts or IN_LIMIT, seed)
            further = self._symmetric_starts(ends, starts or STARTS)
            own = self._bred(self._from_limit(stage.objective, stage.term, further), 1)
            others = _stage(stage.objective, stage.term, self._anywhere(stage.objective, starts or STARTS))
            stage = stage._replace(ends=stage.ends.joined(own.ends, others.ends).in_order())
        self.minima = _with_free_inputs(
            likelihood.with_models(self._model.adding([stage.term])), stage, probes, starts
        )

    def _symmetric_starts(self, ends: Ends, count: int) -> Array:
        """Return the best minima of the symmetry limit, and a fair sample of the others."""
        if count_at_best(ends) < FEW_STARTS:
            ends = bred(self._symmetric, ends, self._rng, 2 * CHILDREN, 2)
        places = np.linspace(0, 1, count, endpoint=False) ** 2 * len(ends.chi2)
        return ends.in_order().chosen(np.unique(places.astype(int))).coordinates

    def _with_breaking(self) -> tuple[Objective, RandomBreaking]:
        """Return the likelihood and its term for the present scales and sizes."""
        self._directions = Directions(self._model, self._scales, self._rows)
        term = self._directions.term(self.sizes.epsilon.value, self.sizes.second.value)
        return Objective(self._symmetric.likelihood.with_models(self._model.adding([term]))), term

    def _from_limit(self, objective: Objective, term: RandomBreaking, starts: Array) -> _Stage:
        # Without any breaking, a channel that needs it would sit at a stationary point.
        nudge = NUDGE * self._rng.normal(size=(len(starts), 2 * term.size))
        return _stage(objective, term, np.hstack([starts, nudge]))

    def _anywhere(self, objective: Objective, count: int) -> Array:
        """Return random starts, as far as they are cheap. The breaking may make minima of its own."""
        return objective.random_coordinates(self._rng, min(count, max(objective.cheap_count, 1)))

    def _bred(self, stage: _Stage, least: int) -> _Stage:
        """Return a stage with further minima: from the `least` generations if many agree, and else more."""
        patience = least + (count_at_best(stage.ends) < FEW_STARTS)
        return stage._replace(ends=bred(stage.objective, stage.ends, self._rng, CHILDREN, patience))

    @property
    def _spreads(self) -> Array:
        """Return the size of the breaking in each row that matters."""
        spreads: Array = self.sizes.epsilon.value * self._scales[:, self._rows]
        return spreads

    def _settled(self, stage: _Stage) -> _Stage:
        """Return the best few minima, after the scales and the sizes have followed the best one."""
        for _ in range(MOST_ROUNDS):
            before = self._spreads
            best = stage.ends.coordinates[0]
            found = channel_scales(self._model, stage.objective.points(best[None]), self._measured_rows)
            self._scales = np.sqrt(self._scales * found)
            if self.sizes.epsilon.weights or self.sizes.second.weights:
                self.sizes = weighed(stage.objective, best, self._directions, stage.term, self.sizes)
            objective, term = self._with_breaking()
            stage = _stage(objective, term, _followed(stage, term, FOLLOWED))
            if np.allclose(self._spreads, before, rtol=SETTLED, atol=0):
                break
        return stage


def _stage(objective: Objective, term: RandomBreaking, starts: Array) -> _Stage:
    return _Stage(objective, term, descended(objective, starts, 40, 3e-3).in_order())


def _followed(last: _Stage, term: RandomBreaking, most: int) -> Array:
    """Return the best minima of a round, with the same amplitudes in the coordinates of a new term."""
    chi2, coordinates = last.ends
    chosen = [x for x in first_of_each_level(chi2)[:most] if chi2[x] < chi2[0] + FOLLOWED_WITHIN]
    named = last.objective.named
    old = (
        np.ascontiguousarray(coordinates[chosen, named:])
        .view(complex)
        .reshape(len(chosen), len(term.units), -1)
    )
    new = old @ term.converting(last.term.effect).T
    return np.hstack([coordinates[chosen, :named], new.reshape(len(chosen), -1).view(float)])


def _with_free_inputs(
    likelihood: Likelihood, stage: _Stage, probes: Sequence[Probe], asked: int | None
) -> Minima:
    """Return the minima that are near the best, once the CKM parameters and the lifetimes vary too."""
    near = stage.ends.chosen(stage.ends.chi2 < stage.ends.chi2[0] + FOLLOWED_WITHIN / 2)
    objective = Objective(likelihood)
    points = likelihood.taken_from(stage.objective.likelihood, stage.objective.physical(near.coordinates))
    starts = Ends(near.chi2, objective.coordinates(points))
    if len(starts.chi2) > objective.cheap_count:
        starts = unlike(objective, starts, probes)
    ends = descended(objective, starts.coordinates, 100, 1e-4)
    return Minima(objective, ends, stage.ends.chi2, asked)


def beyond_named(jacobian: Array, named: int) -> Array:
    """Return orthonormal rows that span the residuals which the named parameters cannot change."""
    columns = jacobian[:, :named]
    axes, strengths, _ = np.linalg.svd(columns)
    # Only rounding is cut off. A cut among the weak directions would make ε jump from round to round.
    rest: Array = axes[:, (strengths > 1e-9 * strengths.max()).sum() :].T
    return rest


def weighed(
    objective: Objective, best: Array, directions: Directions, term: RandomBreaking, sizes: Prior
) -> Prior:
    """Return ε and r after the data, given the coordinates of the best fit. Each holds the other fixed.

    The weight is the prior times exp(−[χ² + ln det(1 + K Kᵀ)]/2). K is the Jacobian by the random amplitudes,
    projected off the Jacobian's other columns. Both terms are taken with the data linear in the amplitudes.
    """
    _, (residuals,), (jacobian,), _ = objective(best[None])
    rest = beyond_named(jacobian, objective.named)
    by_breaking = rest @ jacobian[:, objective.named :]
    unbroken = rest @ residuals - by_breaking @ best[objective.named :]
    # Each order acts alike on the real and the imaginary part of each wave.
    by_part = by_breaking.reshape(len(rest), len(term.units), term.layers.shape[2], 2).transpose(0, 1, 3, 2)
    covariances = []
    for columns in directions.columns:
        slopes = by_part @ term.converting(directions.effect_of(columns)) / term.stiffness
        flat = slopes.reshape(len(rest), math.prod(slopes.shape[1:]))
        covariances.append(flat @ flat.T)

    def penalties(epsilon: Array | float, second: Array | float) -> Array:
        variances = directions.sizes(epsilon, second) ** 2
        matrices = np.eye(len(rest)) + np.tensordot(variances, np.array(covariances), 1)
        chi2 = np.linalg.solve(matrices, unbroken[None, :, None])[:, :, 0] @ unbroken
        total: Array = chi2 + np.linalg.slogdet(matrices)[1]
        return total

    epsilon, second = sizes
    if epsilon.weights:
        epsilon = epsilon.after(penalties(epsilon.weights.sizes, second.value))
    if second.weights:
        second = second.after(penalties(epsilon.value, second.weights.sizes))
    return Prior(epsilon, second)


# What the fit with random breaking says: predictions, and the measurements behind them.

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
            coverage = coverage_of_fit(setting.table.system, divides, target.tested_kind)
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
            if not (second and target.probe and quantity and quantity.kind in (*ASYMMETRIES, S)):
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
        return (
            linear.residuals[0],
            linear.jacobian[0],
            Equations(objective, linear.jacobian, diagonal, columns).solution()[0],
        )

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
        with serial_blas():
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
        values, slopes, _ = objective.likelihood.expressions([target.probe.expression]).all(points)
        gradient = objective.scaled(slopes)[0, 0]
        _, jacobian, solved = self._responses(gradient[:, None])
        shifts = abs(jacobian @ solved[:, 0])  # for one standard deviation of each datum
        terms = self.fit.likelihood.terms
        if target.is_rate:
            precisions = [x.value / x.error if x.kind is B else 0.0 for x in terms]
            weights = shifts[: len(terms)] * precisions / values[0, 0]
        else:
            weights = shifts**2 / self._freedoms / max(float(gradient @ solved[:, 0]), 1e-300)
        every = zip(terms, weights.tolist(), strict=False)
        found = [(datum, x) for datum, x in every if x > MATTERS and datum.role is not Role.NUISANCE]
        return [datum for datum, _ in sorted(found, key=lambda pair: -pair[1])]
