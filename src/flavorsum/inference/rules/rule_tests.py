"""The test of a rule against the data, for rates, masses, CP asymmetries and polarisations."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flavorsum.core.channel import AMPLITUDE, CP
from flavorsum.core.measurement import Estimate, Inputs, Pulls, Uncertain, central, error, response
from flavorsum.core.quantity import Kind, Observed
from flavorsum.core.rules import Terms
from flavorsum.dataset.kaons import interference_size
from flavorsum.errors import FlavorsumError
from flavorsum.exact.linear import eliminate, extension, kernel, primitive, simplest_basis
from flavorsum.exact.rows import Array
from flavorsum.exact.surd import Surd
from flavorsum.inference.answer import Answer, ByRule, Concern, Method, Target
from flavorsum.inference.interval import Interval
from flavorsum.inference.rules.graded import Breaking, GradedRules
from flavorsum.inference.rules.observables import Observables, Rates

# How many standard deviations a rule is from being exact.
#
# That is the least χ by which the inputs must move for its terms to add up to zero. It does not depend on how
# the rule is written, and for terms that are linear in the inputs it is |sum|/error.

TermsAt = Callable[[Inputs], Sequence[Uncertain]]
MAX_STEPS = 300
FULL_STEPS = 10
TOLERANCE = 1e-4


def significance(terms: TermsAt, inputs: Inputs) -> float | None:
    """Return a sum's signed distance from zero in σ, or None if no error on an input can make it zero.

    Each step moves to the nearest zero of the linearised sum (Hasofer and Lind's iteration).
    """
    bold = _iterated(terms, inputs, FULL_STEPS, 0.3)
    return _iterated(terms, inputs, 0, 0.1) if bold is None else bold  # a full step may jump across a pole


def _iterated(terms: TermsAt, inputs: Inputs, full_steps: int, later_share: float) -> float | None:
    start = terms(inputs)
    shared = shared_factors(start)
    pulls = dict[str, float]()
    for step in range(MAX_STEPS):
        try:
            nearest = _nearest_zero(sum(terms(inputs.moved(pulls))), pulls, shared)
        except (ArithmeticError, ValueError, FlavorsumError):  # an input has left its range
            return None
        if nearest is None:
            return None
        chi = math.hypot(*nearest.values())
        shifts = {name: nearest.get(name, 0.0) - pulls.get(name, 0.0) for name in nearest | pulls}
        if math.hypot(*shifts.values()) <= TOLERANCE * max(chi, 0.01):  # an exact rule has χ = 0
            return math.copysign(chi, central(sum(start)))
        damping = 1.0 if step < full_steps else later_share
        pulls = {name: pulls.get(name, 0.0) + damping * shift for name, shift in shifts.items()}
    return None


def _nearest_zero(total: Uncertain, pulls: Pulls, fixed: set[str]) -> dict[str, float] | None:
    slopes = {name: slope for name, slope in response(total).items() if name not in fixed}
    norm = math.hypot(*slopes.values())
    if not norm:
        return None
    at_origin = central(total) - sum(slope * pulls.get(name, 0.0) for name, slope in slopes.items())
    return {name: -at_origin / norm * slope / norm for name, slope in slopes.items()}


def shared_factors(terms: Sequence[Uncertain]) -> set[str]:
    """Return the inputs that scale all terms alike. Moving one to zero would satisfy any rule, so they drop
    out.
    """
    relative = [{name: x / central(t) for name, x in response(t).items()} for t in terms if central(t)]
    if len(relative) < 2:
        return set()
    return {
        name
        for name, slope in relative[0].items()
        if all(math.isclose(slope, other.get(name, 0.0), rel_tol=1e-6) for other in relative)
    }


def tail_of_chi2(chi2: float, freedom: int) -> tuple[float, float]:
    """Return the p-value of a χ², and the number of standard deviations that has it on both sides."""
    from scipy.special import chdtrc, ndtri_exp

    half = chi2 / 2
    order = freedom / 2
    if (chance := float(chdtrc(freedom, chi2))) > 1e-300:
        logarithm = math.log(chance)
    else:  # the far tail, by its leading terms
        logarithm = (order - 1) * math.log(half) - half - math.lgamma(order) - math.log1p((1 - order) / half)
    return math.exp(logarithm), abs(float(ndtri_exp(logarithm - math.log(2))))


# One rule against the data.

CLEAR_EXCESS = 1.5  # times the expected breaking, which is only a rough size
LARGEST_CP_ERROR = 0.5  # relative to the mean of the two sides


@dataclass(frozen=True)
class RuleTest:
    """A rule reads P − N, its positive terms minus its negative ones. A figure is None if data are
    `missing`, or if it has no meaning here.

    ratio: P/N. residual: P − N, in MeV or MeV² for masses.
    breaking: P − N over half the sum of the terms' sizes, to be set beside `expected`.
    expected_residual: for masses, the expected size of the residual.
    deviation: the least χ that makes the rule exact, with the sign of the residual.
    sum: of a CP rule, scaled so that the term of the channel `normalised_to` is its A_CP.
    """

    order: int
    terms: Terms
    missing: tuple[int, ...]
    expected: float
    ratio: float | None = None
    ratio_error: float | None = None
    deviation: float | None = None
    residual: float | None = None
    residual_error: float | None = None
    breaking: float | None = None
    breaking_error: float | None = None
    expected_residual: float | None = None
    without_phase_space: "RuleTest | None" = None
    sum: float | None = None
    sum_error: float | None = None
    normalised_to: int | None = None

    @property
    def is_broken(self) -> bool:
        """Return whether the ratio of its sides is clearly further from 1 than expected."""
        if self.breaking is None:
            return abs(self.deviation or 0) > 3 and self.expected_residual is None
        if not self.ratio or self.ratio < 0 or not self.ratio_error:
            return abs(self.breaking) - 2 * (self.breaking_error or 0) > CLEAR_EXCESS * self.expected
        # In logarithms it is the same with the sides exchanged. Far from 1 their error is too small.
        size = abs(math.log(self.ratio))
        spread = max(self.ratio_error / self.ratio, size / abs(self.deviation or math.inf))
        return size - 2 * spread > CLEAR_EXCESS * self.expected


def tested(
    observables: Observables, inputs: Inputs, breaking: Breaking, order: int, terms: Terms, expected: float
) -> RuleTest:
    """Return the test of a rule that the measurements fix."""

    def weighted(at: Inputs) -> list[Uncertain]:
        return [float(coefficient) * observables.value(index, at) for index, coefficient in terms]

    values = weighted(inputs)
    positive = sum(x for x, (_, c) in zip(values, terms, strict=True) if float(c) > 0)
    negative = -sum(x for x, (_, c) in zip(values, terms, strict=True) if float(c) < 0)
    residual = positive - negative
    is_mass = observables.kind == AMPLITUDE
    scale = mass_scale(observables, inputs, breaking, terms) if is_mass else None
    test = RuleTest(
        order,
        terms,
        (),
        expected,
        *_figures(positive / negative if central(negative) else None),
        significance(weighted, inputs),
        *_figures(residual),
        *_figures(None if is_mass else _relative(residual, values, observables.kind == CP)),
        scale * expected if scale else None,
    )
    return _with_quoted_sum(test, residual, observables, inputs) if observables.kind == CP else test


def _with_quoted_sum(
    test: RuleTest, residual: Uncertain, observables: Observables, inputs: Inputs
) -> RuleTest:
    """Return a test with its sum in units of the best measured asymmetry, as I_Kπ of B → K π is."""
    found = {i: x for i, _ in test.terms if isinstance(x := observables.matched.found[i], Estimate)}
    channel = min(found, key=lambda i: (error(inputs.estimate(found[i])), observables.sort_key(i)))
    unit: Uncertain = observables.conversion(channel, inputs)
    total = residual / (float(dict(test.terms)[channel]) * unit)
    return replace(test, sum=central(total), sum_error=error(total), normalised_to=channel)


def _figures(x: Uncertain | None) -> tuple[float | None, float | None]:
    return (None, None) if x is None else (central(x), error(x))


def _relative(residual: Uncertain, values: list[Uncertain], may_be_noise: bool) -> Uncertain | None:
    """Return the residual over the mean of the two sides, or None if a side is absent or mere noise."""
    gains = sum(x for x in values if central(x) > 0)
    losses = -sum(x for x in values if central(x) < 0)
    mean = (gains + losses) / 2
    is_noise = may_be_noise and error(residual) > LARGEST_CP_ERROR * central(mean)
    return residual / mean if central(gains) and central(losses) and not is_noise else None


def mass_scale(observables: Observables, inputs: Inputs, breaking: Breaking, terms: Terms) -> float:
    """Return what ε^(b+1) multiplies in a mass rule. The splitting of the multiplet is ε times this."""
    masses = [central(observables.value(index, inputs)) for index in observables.matched.span.fixed]
    largest_coefficient = max(abs(float(coefficient)) for _, coefficient in terms)
    return (max(masses) - min(masses)) * largest_coefficient / breaking.epsilon


# The rules for α or f_L. Each is a bilinear in the partial waves over the rate, so X·Γ obeys the rate rules.
#
# Where two rates are proportional, X itself is equal in the two channels.


@dataclass(frozen=True)
class PolarisedTest:
    """The test of one rule for a polarisation.

    `observable` is "alpha" or "f_L". The terms multiply it, times the CKM-free rate if `times_rate`.

    `difference` is their sum, in that case over half the sum of the rates' sizes. It is to be set beside
    `expected`. `deviation` is in standard deviations from exact.
    """

    observable: str
    order: int
    terms: Terms
    times_rate: bool
    difference: float
    difference_error: float
    deviation: float | None
    expected: float
    needs_assumption: bool

    @property
    def is_broken(self) -> bool:
        """Return whether it is clearly larger than expected, even after two standard deviations."""
        return abs(self.difference) - 2 * self.difference_error > CLEAR_EXCESS * self.expected


class Polarised:
    """The tests and predictions for one `kind` of polarisation, whose measured `values` are by channel."""

    def __init__(self, kind: Kind, rates: Rates, rules: GradedRules) -> None:
        self.kind = kind
        self.rules = rules
        self.table = rates.table
        self._rates = rates
        self._inputs = rates.dataset.inputs
        entries = {
            x: found for x, found in rates.dataset.decay_parameters.items() if isinstance(found, Estimate)
        }
        self.values: dict[int, Estimate] = {}
        for x in sorted(
            (x for x in entries if x.kind is kind), key=lambda x: error(Inputs().estimate(entries[x]))
        ):
            self.values.setdefault(x.channel, self._of_flavor_state(x.channel, entries[x]))

    def _of_flavor_state(self, channel: int, estimate: Estimate) -> Estimate:
        decay = self._rates.dataset.decays.get(channel)
        size = interference_size(decay.parent, decay.state) if decay else 0.0
        remark = f"±{size:.2f} added for the interference of K0 and K0bar"
        return estimate.blurred(size, "the interference").noting(remark) if size else estimate

    def _proportional(self, order: int) -> Iterator[tuple[int, int, Array]]:
        """Return each channel whose rate is a multiple of a measured channel's, with that channel and their
        rule.
        """
        patterns = kernel(self.rules.through(order)).T
        classes = defaultdict(list)
        for index in sorted(self._rates.dataset.indices, key=self._rank):
            if patterns[index].any():
                classes[tuple(primitive(patterns[index][None])[0].tolist())].append(index)
        for best, *others in (members for members in classes.values() if members[0] in self.values):
            place = np.flatnonzero(patterns[best])[0]
            for other in others:
                rule = np.zeros(self.rules.width, object)
                rule[[best, other]] = patterns[other, place], -patterns[best, place]
                yield other, best, primitive(rule[None])[0]

    def _rank(self, index: int) -> tuple[float, tuple[str, ...]]:
        spread = error(self._inputs.estimate(self.values[index])) if index in self.values else np.inf
        return spread, self._rates.sort_key(index)

    @cached_property
    def testable(self) -> list[PolarisedTest]:
        """Return the tests that the data allow, each at its highest order."""
        basis = np.zeros((0, self.rules.width), np.int64)
        found = list[PolarisedTest]()
        for order in reversed(self.rules.orders):
            small = np.eye(self.rules.width, dtype=np.int64)[self.rules.vanishing(order)]
            basis = np.concatenate([basis, extension(basis, small)])
            pairs = [rule[None] for other, _, rule in self._proportional(order) if other in self.values]
            new = extension(basis, np.concatenate([*pairs, self._weighted_rules(order)]))
            basis = np.concatenate([basis, new])
            found = [test for rule in new if (test := self._test(order, rule))] + found
        return found

    def _weighted_rules(self, order: int) -> Array:
        matched = self._rates.matched
        usable = {i for i in self.values if i in matched.span.fixed and i not in self.rules.vanishing(order)}
        usable -= {i for i in usable if any(x.assumes_isospin for x in matched.behind({i: 1}))}
        others = np.array(sorted(set(range(self.rules.width)) - usable), int)
        return simplest_basis(eliminate(self.rules.through(order), others))

    def _test(self, order: int, rule: Array) -> PolarisedTest | None:
        terms = self.rules.terms(order, rule)
        times_rate = len(terms) > 2
        if not times_rate:
            terms = (terms[0][0], Surd.sqrt(1)), (terms[1][0], -Surd.sqrt(1))

        def weights(at: Inputs) -> list[Uncertain]:
            return [float(c) * (self._rates.value(i, at) if times_rate else 1.0) for i, c in terms]

        def weighted(at: Inputs) -> list[Uncertain]:
            return [w * at.estimate(self.values[i]) for w, (i, _) in zip(weights(at), terms, strict=True)]

        scale = sum(w if central(w) > 0 else -w for w in weights(self._inputs)) / 2
        difference = sum(weighted(self._inputs)) / scale
        if not central(difference) and not error(difference):  # one entry stands for both channels
            return None
        figures = central(difference), error(difference), significance(weighted, self._inputs)
        return PolarisedTest(
            self.kind.symbol, order, terms, times_rate, *figures, *self._standing(order, rule)
        )

    @cached_property
    def predictions(self) -> list[Answer]:
        """Return each unmeasured channel that has the value of a measured one, which is its rule's second."""
        found: dict[int, Answer] = {}
        for order in reversed(self.rules.orders):
            for other, best, rule in self._proportional(order):
                if other in self.values or other in found or not self._rates.dataset.is_observable(other):
                    continue
                value = self._inputs.estimate(self.values[best])
                expected, needs_assumption = self._standing(order, rule)
                terms = (other, Surd.sqrt(1)), (best, -Surd.sqrt(1))
                found[other] = Answer(
                    Target.of(Observed(self.kind, other), self.table),
                    self.table,
                    Method.SUM_RULE,
                    Interval.normal(central(value), math.hypot(error(value), expected)),
                    cautions=(Concern.NEEDS_ASSUMPTION,) if needs_assumption else (),
                    rule=ByRule(order, terms, error(value), expected),
                )
        return [found[channel] for channel in sorted(found)]

    def _standing(self, order: int, rule: Array) -> tuple[float, bool]:
        return self.rules.expected(order, rule), self.rules.needs_assumption(
            order, self.rules.terms(order, rule)
        )
