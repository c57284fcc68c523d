"""What the rules and the measurements fix about the channels that are not measured."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flavorsum.core.channel import AMPLITUDE, CP
from flavorsum.core.measurement import Estimate, Inputs, Uncertain, central, error
from flavorsum.core.quantity import A_CP, Observed, rate_kind
from flavorsum.core.reasons import Obstacle
from flavorsum.dataset.matching import Span
from flavorsum.exact import modular
from flavorsum.exact.linear import echelon, eliminate, extension, kernel, primitive, product
from flavorsum.exact.rows import Array
from flavorsum.inference.answer import Answer, Assumed, ByRule, Method, Target
from flavorsum.inference.interval import Interval
from flavorsum.inference.rules.graded import GradedRules
from flavorsum.inference.rules.observables import Observables, Rates
from flavorsum.inference.rules.rule_tests import mass_scale

# One estimate of all channels, from which every prediction is read, so that none contradicts another.
#
# It is a least-squares fit. Each measurement may move within its error, and each rule may be broken by its
# expected size. Correlations are left out of the weights, or a shared factor could shrink to mend every rule.


class LinearEstimate(NamedTuple):
    """Matrices that give the measurements as they were moved, followed by the unknowns.

    They act on the measured values, and on the residual of each rule in units of its width.
    """

    from_values: Array
    from_residuals: Array


def solved(on_measured: Array, on_unknown: Array, errors: Array, widths: Array) -> LinearEstimate:
    """Return the least-squares solution for the measurements and the unknowns.
    Rule i reads on_measured[i] · measurements + on_unknown[i] · unknowns = 0, within widths[i].

    The columns of `on_unknown` must be independent.
    """
    count = len(errors)
    unknowns = on_unknown.shape[1]
    weighted = on_measured / widths[:, None]
    # The variables are the pulls of the measurements, and the unknowns.
    design = np.block(
        [[np.eye(count), np.zeros((count, unknowns))], [weighted * errors, on_unknown / widths[:, None]]]
    )
    lengths = np.linalg.norm(design, axis=0)
    orthogonal, triangle = np.linalg.qr(design / lengths)
    inverse = np.linalg.solve(triangle, orthogonal[count:].T) / lengths[:, None]
    from_residuals = inverse * np.concatenate([errors, np.ones(unknowns)])[:, None]
    return LinearEstimate(np.eye(count + unknowns, count) - from_residuals @ weighted, from_residuals)


# Which channels the rules and the measurements fix, each with one short rule at its highest order.

Imprecision = Callable[[int, Array], float]
"""How poorly a rule through some order predicts."""


class TargetRule(NamedTuple):
    """A rule through `order`, and the `channels` that it fixes: one, a combination, or none for a test."""

    order: int
    rule: Array
    channels: tuple[int, ...]


def targets(
    rules: GradedRules, span: Span, unknown: Sequence[int], measured: Sequence[int], cost: Imprecision
) -> Iterator[TargetRule]:
    """Return the tests, each channel that is fixed alone, and enough combinations to span the rest.

    Only the channels given are used. Their order alone decides the choice: the last measured ones stay.
    """
    columns = np.array([*unknown, *measured], int)
    hidden = np.setdiff1d(np.arange(rules.width), columns)
    fixed = np.zeros((0, len(span.free)), np.int64)
    alone = set[int]()
    tested = np.zeros((0, rules.width), np.int64)
    for order in reversed(rules.orders):
        usable = _in_echelon_form(eliminate(rules.through(order), hidden), columns)
        tests = _in_echelon_form(span.testable(usable), columns)
        new = extension(tested, tests[::-1])  # those among the last measurements first
        tested = np.concatenate([tested, new])
        yield from (TargetRule(order, rule, ()) for rule in new)
        usable = usable[np.lexsort(((usable != 0).sum(axis=1), (usable[:, unknown] != 0).sum(axis=1)))]
        parts = span.unknown_parts(usable)
        singles = _rules_for_singles(span, usable, parts, [i for i in unknown if i not in alone])
        for channel, rule in singles.items():
            yield TargetRule(order, _improved(order, rule, tests, columns, cost), (channel,))
        alone |= singles.keys()
        known = np.concatenate([fixed, span.free[:, list(singles)].T])
        for position in modular.independent(np.concatenate([known, parts])) - len(known):
            if position >= 0:
                yield TargetRule(
                    order, usable[position], tuple(i for i in sorted(unknown) if usable[position, i])
                )
        fixed = echelon(np.concatenate([known, parts]))


def _in_echelon_form(rules: Array, columns: Array) -> Array:
    """Return the rules in echelon form for an order of the columns, outside which they vanish."""
    reduced = echelon(rules[:, columns])
    rows = np.zeros((len(reduced), rules.shape[1]), reduced.dtype)
    rows[:, columns] = reduced
    return rows


def _rules_for_singles(span: Span, rules: Array, parts: Array, channels: list[int]) -> dict[int, Array]:
    """Return, for each channel that the rules fix alone, a combination of the first rules that does so."""
    chosen = modular.independent(parts)
    leftover = product(kernel(parts[chosen]), span.free[:, channels])
    found = {}
    for channel in np.array(channels, int)[~(leftover != 0).any(axis=0)].tolist():
        (combination,) = kernel(np.concatenate([parts[chosen], span.free[:, [channel]].T]).T)
        found[channel] = primitive(product(combination[None, :-1], rules[chosen]))[0]
    return found


def _improved(order: int, rule: Array, tests: Array, columns: Array, cost: Imprecision) -> Array:
    """Return a better rule. Each step trades one measurement for others by a test, while that gains."""
    while True:
        shared = ((test, i) for test in tests for i in columns[(rule[columns] != 0) & (test[columns] != 0)])
        trades = [product(np.array([[test[i], -rule[i]]]), np.array([rule, test]))[0] for test, i in shared]
        best = min([rule, *trades], key=lambda candidate: round(cost(order, candidate), 6))
        if best is rule:
            return rule
        rule = primitive(best[None])[0]


# What the rules and the measurements fix about the channels that are not measured.

TENSION = 2.0  # standard deviations
TIGHTEST = 1e-6  # a rule's width, relative to its terms
Weighted = tuple[tuple[int, float], ...]
"""Channels with the weights of their branching fractions, masses or asymmetries. The first is 1."""


def is_possible(observables: Observables, weights: Weighted, value: float) -> bool:
    """Return whether branching fractions from 0 to 1, or asymmetries from −1 to 1, can give the value."""
    factors = [weight for _, weight in weights]
    if observables.kind == AMPLITUDE:
        return value > 0 or min(factors) < 0
    if observables.kind == CP:
        return abs(value) <= sum(map(abs, factors))
    most = 1.0 if len(observables.table.system.initial) == 1 and not observables.normalisation else math.inf
    return sum(x * most for x in factors if x < 0) <= value <= sum(x * most for x in factors if x > 0)


def predictions(observables: Observables, inputs: Inputs, rules: GradedRules) -> list[Answer]:
    """Return single channels first and then combinations, each at the highest order that fixes it."""
    if not observables.matched.used or not rules.orders:
        return []
    estimate = _Estimate(observables, inputs, rules)
    if not estimate.wanted:
        return []
    found = (estimate.predict(place) for place, target in enumerate(estimate.targets) if target.channels)
    return sorted(filter(None, found), key=_place_in_list)


def _place_in_list(answer: Answer) -> tuple[bool, int, int]:
    assert answer.rule
    return len(answer.target.weights) > 1, -answer.rule.order, answer.target.weights[0][0]


class _Estimate:
    """Channels are `solution` times the measured forms, plus any multiple of the free directions."""

    def __init__(self, observables: Observables, inputs: Inputs, rules: GradedRules) -> None:
        self.observables = observables
        self.inputs = inputs
        self.rules = rules
        self.span = observables.matched.span
        forms = [form for form in self.span.used if observables.matched.forms[form][1]]
        self.measured = [observables.measured(form, inputs) for form in forms]
        self.values = np.array(list(map(central, self.measured)))
        self.errors = np.array(list(map(error, self.measured)))
        shares = (self.span.solution.get(index, {}) for index in range(rules.width))
        self.solution = np.array([[float(share.get(form, 0)) for form in forms] for share in shares])
        self._remote = observables.remote
        self._used = {i for form in forms for i in observables.matched.forms[form][0]} - self._remote
        self._sort_channels()

    def _sort_channels(self) -> None:
        """Divide the channels into those that the data fix, those to predict, and all that are unknown."""
        fixed = self.span.fixed
        unknown = [i for i in self.observables.matched.found if i not in fixed]
        self.wanted = list(filter(self._is_wanted, unknown))
        self._unknown = [i for i in unknown if i in self.wanted or i in self._used]
        self._fixed = [i for i in fixed if i not in self._remote]

    def _is_wanted(self, channel: int) -> bool:
        return self.observables.can_be_seen(channel) and not self._is_listed(channel)

    def _is_listed(self, index: int) -> bool:
        return isinstance(self.observables.matched.found[index], Estimate)

    @cached_property
    def targets(self) -> list[TargetRule]:
        def imprecision(index: int) -> tuple[float, tuple[str, ...]]:
            value = self.solution[index] @ self.values
            spread = np.linalg.norm(self.solution[index] * self.errors)
            return -round(spread / abs(value), 9) if value else -math.inf, self.observables.sort_key(index)

        unknown = sorted(self._unknown, key=self.observables.sort_key)
        measured = sorted(self._fixed, key=imprecision)
        return list(targets(self.rules, self.span, unknown, measured, self._relative_error))

    def _row(self, order: int, rule: Array) -> Array:
        """Return the rule's true coefficients, up to a positive factor."""
        row = np.zeros(len(rule))
        for index, coefficient in self.rules.terms(order, rule):
            row[index] = float(coefficient)
        return row

    def _size(self, order: int, rule: Array) -> float:
        """Return what a rule's expected breaking multiplies, which is the larger of its measured sides."""
        if self.observables.kind == AMPLITUDE:
            return mass_scale(
                self.observables, self.inputs, self.rules.breaking, self.rules.terms(order, rule)
            )
        parts = self._row(order, rule) @ self.solution * self.values
        return float(max(parts[parts > 0].sum(), -parts[parts < 0].sum()))

    def _relative_error(self, order: int, rule: Array) -> float:
        """Return the relative error of the value that one rule gives. That of a mass is without its
        breaking.
        """
        shares = self._row(order, rule) @ self.solution
        breaking = 0.0 if self.observables.kind == AMPLITUDE else self.rules.breaking.beyond(order)
        spread = math.hypot(np.linalg.norm(shares * self.errors), breaking * self._size(order, rule))
        return float(spread / abs(shares @ self.values)) if shares @ self.values else math.inf

    @cached_property
    def _rows(self) -> Array:
        return np.array([self._row(target.order, target.rule) for target in self.targets])

    @cached_property
    def _directions(self) -> Array:
        """Return enough free directions for all that the rules see, as columns."""
        seen = self.span.unknown_parts(np.array([target.rule for target in self.targets]))
        directions: Array = self.span.free[modular.independent(seen.T)].T.astype(float)
        return directions

    @cached_property
    def _expected(self) -> Array:
        return np.array([self.rules.expected(target.order, target.rule) for target in self.targets])

    @cached_property
    def _widths(self) -> Array:
        """Return how far each rule is expected to be broken, or 0 if no measurement enters it."""
        sizes = np.array([self._size(target.order, target.rule) for target in self.targets])
        if self.observables.kind != AMPLITUDE:  # a test's breaking is relative to the mean of its sides
            is_test = np.array([not target.channels for target in self.targets])
            sizes = np.where(is_test, abs(self._rows @ self.solution * self.values).sum(axis=1) / 2, sizes)
        widths: Array = np.maximum(self._expected, TIGHTEST) * sizes
        return widths

    @cached_property
    def _tensions(self) -> Array:
        """Return each test's residual, in units of its errors and its expected breaking."""
        shares = self._rows @ self.solution
        spreads = np.hypot(np.linalg.norm(shares * self.errors, axis=1), self._widths)
        is_test = np.array([not target.channels for target in self.targets]) & (spreads > 0)
        return np.where(is_test, abs(shares @ self.values) / np.where(is_test, spreads, 1), 0.0)

    def _solved(self, widths: Array) -> LinearEstimate:
        """Return the solution for some widths of the rules, with matrices that give the channels."""
        both = np.hstack([self.solution, self._directions])
        found = solved(self._rows @ self.solution, self._rows @ self._directions, self.errors, widths)
        return LinearEstimate(both @ found.from_values, both @ found.from_residuals)

    @cached_property
    def _best(self) -> LinearEstimate:
        """Return the best solution, with badly broken tests loosened so that they do not pull the data.

        A rule among unmeasured channels gets its size from a first estimate of them.
        """
        shares = self._rows @ self.solution
        spreads = np.linalg.norm(shares * self.errors, axis=1)
        loosened = np.sqrt(((shares @ self.values / TENSION) ** 2 - spreads**2).clip(0))
        widths = np.where(self._tensions > TENSION, loosened, self._widths)
        loosest = abs(self._rows).sum(axis=1) * (abs(self.values).max() or 1.0)
        first = self._solved(np.where(widths > 0, widths, loosest)).from_values @ self.values
        alone = np.isin(
            np.arange(self.rules.width), [x.channels[0] for x in self.targets if len(x.channels) == 1]
        )
        sizes = abs(self._rows * first).sum(axis=1) / 2
        is_sized = ~self._rows[:, ~alone].any(axis=1) & (sizes > TIGHTEST * loosest)
        unmeasured = np.maximum(self._expected, TIGHTEST) * np.where(is_sized, sizes, loosest)
        return self._solved(np.where(widths > 0, widths, unmeasured))

    def _scale(self, place: int) -> float:
        """Return √(χ²/n) of the tests of the same order that share a measurement with a rule, as the PDG
        does.
        """
        enters = self._rows @ self.solution != 0
        tensions = [
            tension
            for tension, target, own in zip(self._tensions, self.targets, enters, strict=True)
            if tension and target.order == self.targets[place].order and (own & enters[place]).any()
            if not self.rules.says_only_small(target.order, target.rule)
        ]
        if not tensions:
            return 1.0
        mean_square = float(np.mean(np.square(tensions)))
        noise = math.sqrt(2 / len(tensions))
        return math.sqrt(mean_square) if mean_square > 1 + TENSION * noise else 1.0

    def _combination(self, place: int) -> Array:
        """Return the part of a rule that it predicts. The rest is measured."""
        row = self._rows[place]
        channels = self.targets[place].channels
        part = np.zeros(len(row))
        if len(channels) > 1:
            part[list(channels)] = row[list(channels)]
        else:  # the other channels of a sum may stand in for this one
            own = self.span.free[:, channels[0]].astype(float)
            part[channels[0]] = own @ (self.span.free.astype(float) @ row) / (own @ own)
        return part

    def predict(self, place: int) -> Answer | None:
        """Return a target's prediction, or None if no measurement enters, as the rule then says all."""
        (order, rule, channels) = self.targets[place]
        part = self._combination(place)
        by_rule = (part - self._rows[place]) @ self.solution
        if not set(channels) <= set(self.wanted) or not (abs(by_rule * self.values) > 0).any():
            return None
        if self.rules.says_only_small(order, rule) or not (self._rows[place] @ self.solution).any():
            return None
        factors: dict[int, Uncertain] = {
            i: part[i] * self.observables.conversion(i, self.inputs) for i in channels
        }
        unit = factors[channels[0]]
        shares = part @ self._best.from_values
        value, alone = (
            sum(c * x for c, x in zip(row.tolist(), self.measured, strict=True)) / unit
            for row in (shares, by_rule)
        )
        scale = self._scale(place)
        width = max(scale * self._widths[place], float(np.linalg.norm(part @ self._best.from_residuals)))
        by_one_rule = ByRule(
            order,
            self.rules.terms(order, rule),
            error(value),
            float(width / abs(central(unit))),
            alone=(central(alone), error(alone)),
            scale=scale,
            holds_to_all_orders=self.rules.breaking.is_all_orders(order),
            inputs=tuple(self.observables.matched.behind(dict(enumerate(self._rows[place] - part)))),
        )
        weights = tuple((i, central(factor) / central(unit)) for i, factor in factors.items())
        return self._vetted(weights, central(value), by_one_rule)

    def _vetted(self, weights: Weighted, value: float, rule: ByRule) -> Answer:
        """Return the answer for a sum of channels, which has a reason in place of a value that cannot be."""
        assert rule.alone
        table = self.observables.table
        kind = A_CP if self.observables.kind == CP else rate_kind(table)
        target = Target.of(Observed(kind, weights[0][0]), table)._replace(weights=weights)
        spread = math.hypot(rule.experimental_error, rule.breaking_error)
        shift = abs(value - rule.alone[0])
        obstacle = self._why_meaningless(weights, value)
        if not obstacle and shift > TENSION * math.hypot(rule.alone[1], rule.breaking_error):
            obstacle = Obstacle.RULES_DISAGREE
        rule = rule._replace(
            is_mean=shift > 0.02 * spread,
            is_possible_alone=is_possible(self.observables, weights, rule.alone[0]),
        )
        outcome = obstacle or Interval.normal(value, spread)
        return Answer(
            target, table, Method.SUM_RULE, outcome, assumed=Assumed(self.rules.breaking.epsilon), rule=rule
        )

    def _why_meaningless(self, weights: Weighted, value: float) -> Obstacle | None:
        observables = self.observables
        channels = [index for index, _ in weights]
        if isinstance(observables, Rates):
            if any(map(observables.dataset.is_of_neutral_kaon, channels)):
                return Obstacle.NEUTRAL_KAON
            if len(channels) == 1 and observables.isospin_forbids(channels[0]):
                return Obstacle.AGAINST_ISOSPIN
        if not self._remote.isdisjoint(channels):
            return Obstacle.REMOTE
        return None if is_possible(observables, weights, value) else Obstacle.IMPOSSIBLE
