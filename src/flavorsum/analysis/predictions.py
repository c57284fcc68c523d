"""What the rules and the measurements fix about the channels that are not measured."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from flavorsum.analysis.breaking import Breaking
from flavorsum.analysis.estimate import completion
from flavorsum.analysis.forms import Span
from flavorsum.analysis.inputs import Inputs, Uncertain, central, error
from flavorsum.analysis.observables import Observables
from flavorsum.analysis.rule_tests import mass_scale
from flavorsum.exact import modular
from flavorsum.exact.linear import echelon, eliminate, kernel, primitive, product
from flavorsum.exact.matrix import SurdMatrix
from flavorsum.exact.rows import Array
from flavorsum.model.channel import AMPLITUDE
from flavorsum.model.rules import Terms


@dataclass(frozen=True)
class Prediction:
    """Σ weight · (branching fraction, mass or CP asymmetry) over channels; the first weight is 1.

    `rule` fixes it. If it `is_mean`, other rules fix it too, and the value weighs them all.
    """

    order: int
    weights: tuple[tuple[int, float], ...]
    value: float
    experimental_error: float
    breaking_error: float
    rule: Terms
    is_mean: bool = False


@dataclass(frozen=True)
class _Target:
    """A combination of unmeasured channels, and a rule through `order` that fixes it."""

    order: int
    unknowns: Terms
    rule: Terms


def predictions(
    observables: Observables, inputs: Inputs, breaking: Breaking, through: Mapping[int, SurdMatrix]
) -> list[Prediction]:
    """Single channels first, then combinations, each at the highest order that fixes it."""
    span = observables.matched.span
    unknown = [i for i in observables.matched.found if i not in span.fixed]
    hidden = [i for i in unknown if observables.conversion(i, inputs) is None]
    if not observables.matched.used or len(hidden) == len(unknown):
        return []
    estimate = _Estimate(observables, inputs, breaking, through)
    targets = _targets(span, through, [i for i in unknown if i not in hidden], hidden)
    found = (estimate.predict(target) for target in targets)
    return sorted(filter(None, found), key=lambda prediction: len(prediction.weights) > 1)


def _targets(
    span: Span, through: Mapping[int, SurdMatrix], unknown: list[int], hidden: list[int]
) -> Iterator[_Target]:
    """Each channel that is fixed alone, and enough combinations to span the rest."""
    fixed, alone = np.zeros((0, len(span.free)), np.int64), set[int]()
    for order in sorted(through, reverse=True):
        matrix = through[order]
        rules = _candidates(eliminate(matrix.rows.dense(), np.array(hidden, int)), unknown)
        parts = span.unknown_parts(rules)
        singles = _rules_for_singles(span, rules, parts, [i for i in unknown if i not in alone])
        for channel, rule in singles.items():
            yield _Target(order, ((channel, 1),), matrix.terms_of(rule))
        alone |= singles.keys()
        known = np.concatenate([fixed, span.free[:, list(singles)].T])
        for position in modular.independent(np.concatenate([known, parts])) - len(known):
            if position >= 0:
                terms = matrix.terms_of(rules[position])
                yield _Target(order, tuple(term for term in terms if term[0] in unknown), terms)
        fixed = echelon(np.concatenate([known, parts]))


def _candidates(rules: Array, unknown: list[int]) -> Array:
    """The rules and their echelon form in the unknown channels, those with few unknowns and terms first."""
    columns = np.array(unknown + [i for i in range(rules.shape[1]) if i not in unknown])
    both = np.concatenate([rules, echelon(rules[:, columns])[:, columns.argsort()]])
    ordered: Array = both[np.lexsort(((both != 0).sum(axis=1), (both[:, unknown] != 0).sum(axis=1)))]
    return ordered


def _rules_for_singles(span: Span, rules: Array, parts: Array, channels: list[int]) -> dict[int, Array]:
    """For each channel that the rules fix alone, a combination of the first rules that does so."""
    chosen = modular.independent(parts)
    leftover = product(kernel(parts[chosen]), span.free[:, channels])
    found = {}
    for channel in np.array(channels, int)[~(leftover != 0).any(axis=0)].tolist():
        (combination,) = kernel(np.concatenate([parts[chosen], span.free[:, [channel]].T]).T)
        found[channel] = primitive(product(combination[None, :-1], rules[chosen]))[0]
    return found


class _Estimate:
    def __init__(
        self, observables: Observables, inputs: Inputs, breaking: Breaking, through: Mapping[int, SurdMatrix]
    ) -> None:
        self.observables, self.inputs, self.breaking = observables, inputs, breaking
        span = observables.matched.span
        self.known = [observables.value(index, inputs) for index in span.solution]
        self.values = np.array([central(x) for x in self.known])
        errors = np.array([error(x) for x in self.known])
        self.matrix = completion(span, through, self.values, errors, breaking)

    def _shares(self, terms: Terms) -> Array:
        """How much of each known channel goes into a combination of channels."""
        shares: Array = sum((float(c) * self.matrix[index] for index, c in terms), np.zeros(len(self.known)))
        return np.where(abs(shares) > 1e-9, shares, 0.0)

    def predict(self, target: _Target) -> Prediction | None:
        """None where no measurement enters, as the rule itself then says all."""
        shares = self._shares(target.unknowns)
        parts = shares * self.values
        if not parts.any():
            return None
        conversions: dict[int, Uncertain] = {
            i: self.observables.conversion(i, self.inputs) for i, _ in target.unknowns
        }
        factors = {i: float(c) * conversions[i] for i, c in target.unknowns}
        first = next(iter(factors.values()))
        value = sum(share * x for share, x in zip(shares.tolist(), self.known, strict=True) if share) / first
        size = self._mass_scale(target) or max(parts[parts > 0].sum(), -parts[parts < 0].sum())
        return Prediction(
            target.order,
            tuple((i, central(factor) / central(first)) for i, factor in factors.items()),
            central(value),
            error(value),
            float(self.breaking.beyond(target.order) * size / abs(central(first))),
            target.rule,
            is_mean=bool(self._shares(target.rule).any()),
        )

    def _mass_scale(self, target: _Target) -> float:
        if self.observables.kind != AMPLITUDE:
            return 0.0
        channel, weight = target.unknowns[0]
        in_rule = float(dict(target.rule).get(channel, weight))
        return mass_scale(self.observables, self.inputs, self.breaking, target.rule) * abs(
            float(weight) / in_rule
        )
