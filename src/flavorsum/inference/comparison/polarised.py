"""The rules for α or f_L. Each is a bilinear in the partial waves over the rate, so X·Γ obeys the rate rules.

Where two rates are proportional, X itself is equal in the two channels.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flavorsum.dataset.kaons import interference_size
from flavorsum.exact.linear import eliminate, extension, kernel, primitive, simplest_basis
from flavorsum.exact.rows import Array
from flavorsum.exact.surd import Surd
from flavorsum.inference.answer import Answer, ByRule, Concern, Method, Target
from flavorsum.inference.comparison.rule_tests import CLEAR_EXCESS
from flavorsum.inference.graded_rules import GradedRules
from flavorsum.inference.observables.rates import Rates
from flavorsum.inference.search.probe import Interval
from flavorsum.inference.significance import significance
from flavorsum.model.inputs import Inputs, Uncertain, central, error
from flavorsum.model.measurement import Estimate
from flavorsum.model.quantity import Kind, Observed
from flavorsum.model.rules import Terms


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
