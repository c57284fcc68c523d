"""All the rules of a system against measurements."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from flavorsum.analysis.breaking import Breaking
from flavorsum.analysis.forms import form_matrix
from flavorsum.analysis.inputs import Inputs, error
from flavorsum.analysis.observables import Masses, Observables, RateDifferences, Rates
from flavorsum.analysis.predictions import Prediction, predictions
from flavorsum.analysis.rule_tests import RuleTest, tested
from flavorsum.data import ckm
from flavorsum.errors import FlavorsumError
from flavorsum.exact.linear import extension, simplest_basis
from flavorsum.exact.matrix import SurdMatrix
from flavorsum.exact.rows import Array
from flavorsum.model.channel import CP
from flavorsum.model.measurement import Measurement, Missing, UserData
from flavorsum.model.rules import Terms
from flavorsum.model.system import System
from flavorsum.solver.interface import Solver


class Findings:
    """For one kind of rule. `uncorrected` are the same observables with their phase space left in."""

    def __init__(
        self,
        solver: Solver,
        observables: Observables,
        uncorrected: Observables | None,
        inputs: Inputs,
        breaking: Breaking,
    ) -> None:
        self.observables, self.kind, self.matched = observables, observables.kind, observables.matched
        self._solver, self._uncorrected, self._inputs = solver, uncorrected, inputs
        self.breaking = replace(breaking, all_orders_from=solver.all_orders_from(self.kind))
        self._orders = range(len(solver.counts(self.kind)))
        self._tests: dict[tuple[int, Terms], RuleTest] = {}
        self.missing = [index for index in self.matched.found if index not in self.matched.span.fixed]

    @cached_property
    def _through(self) -> dict[int, SurdMatrix]:
        return {b: self._solver.rules_through(self.kind, b).square_free() for b in self._orders}

    def _listed(self, order: int) -> Array:
        rules = self._solver.rules(self.kind, order)
        rules = rules if rules.all_orders else rules.broken_by(order + 1)
        return rules.exact_matrix().square_free().rows.dense()

    def test(self, order: int, rule: Array) -> RuleTest:
        """Of a rule through this order, in the coordinates of its square-free matrix."""
        terms = self._through[order].terms_of(rule)
        if not self.matched.span.contains(rule[None])[0]:
            missing = tuple(index for index, _ in terms if index in self.missing)
            return RuleTest(order, terms, missing, self.breaking.beyond(order))
        if (order, terms) not in self._tests:
            test = tested(self.observables, self._inputs, self.breaking, order, terms)
            if self._uncorrected:
                plain = tested(self._uncorrected, self._inputs, self.breaking, order, terms)
                test = replace(test, without_phase_space=plain)
            self._tests[order, terms] = test
        return self._tests[order, terms]

    @cached_property
    def tests(self) -> list[RuleTest]:
        """One for each rule that `derive` lists."""
        return [self.test(order, rule) for order in self._orders for rule in self._listed(order)]

    @cached_property
    def testable_rules(self) -> list[tuple[int, Array]]:
        """A basis of the rules that the data test, each at its highest order.

        Listed rules are preferred. What charge conjugation alone gives is no test.
        """
        span, found = self.matched.span, list[tuple[int, Array]]()
        basis = form_matrix(self.matched.identities, len(self._solver.table))
        for order in reversed(self._orders):
            listed = self._listed(order)
            others = simplest_basis(span.testable(self._through[order].rows.dense()))
            new = extension(basis, np.concatenate([listed[span.contains(listed)], others]))
            basis, found = np.concatenate([basis, new]), [(order, rule) for rule in new] + found
        return found

    @cached_property
    def testable(self) -> list[RuleTest]:
        return [self.test(order, rule) for order, rule in self.testable_rules]

    @property
    def surviving(self) -> list[RuleTest]:
        return self.testable if self.missing else []

    @cached_property
    def predictions(self) -> list[Prediction]:
        found = predictions(self.observables, self._inputs, self.breaking, self._through)
        return [*found, *self._cross_checks()] if self.kind == CP else found

    def _cross_checks(self) -> Iterator[Prediction]:
        """Asymmetries are often measured poorly, so each test's worst is predicted from all the others."""
        for channel in dict.fromkeys(map(self._least_precise, self.testable)):
            if self._shares_inputs(channel):
                continue
            others = copy(self.observables)
            others.matched = replace(self.matched, found=self.matched.found | {channel: Missing("left out")})
            for prediction in predictions(others, self._inputs, self.breaking, self._through):
                if prediction.weights == ((channel, 1.0),):
                    yield prediction

    def _shares_inputs(self, channel: int) -> bool:
        """Then it cannot be left out, as when another asymmetry is known by its difference from this one."""
        inputs = {i: x.inputs for i, x in self.matched.found.items() if not isinstance(x, Missing)}
        own = inputs.pop(channel, set())
        return any(own & other for other in inputs.values())

    def _least_precise(self, test: RuleTest) -> int:
        errors = {i: abs(float(c)) * error(self.observables.value(i, self._inputs)) for i, c in test.terms}
        return max(errors, key=errors.__getitem__)


class Analysis:
    """`main` is for the rate rules or the mass rules, and `cp` for the CP rules if there are two phases."""

    def __init__(
        self,
        solver: Solver,
        user: UserData,
        parameters: Mapping[str, Measurement],
        epsilon: float | None,
        phase_space: bool,
    ) -> None:
        _require_comparable(solver.system, phase_space)
        self.solver, self.user, self.phase_space = solver, user, phase_space
        self.breaking = Breaking.of(solver.system, epsilon)
        self.inputs = Inputs.correlated(user.correlations)
        chosen = _observables(solver, user, parameters, phase_space)
        plain = _observables(solver, user, parameters, False) if phase_space else [None] * len(chosen)
        self.findings = [
            Findings(solver, *pair, self.inputs, self.breaking) for pair in zip(chosen, plain, strict=True)
        ]
        self.main, self.cp = self.findings[0], self.findings[1] if self.findings[1:] else None
        self.lifetimes = chosen[0].lifetimes
        self.parameters = {name: x for observables in chosen for name, x in observables.parameters.items()}


def _observables(
    solver: Solver, user: UserData, parameters: Mapping[str, Measurement], phase_space: bool
) -> list[Observables]:
    hamiltonian = solver.system.hamiltonian
    ckm.require_known(parameters, [factor for term in hamiltonian.terms for factor in term.unexpanded])
    if solver.system.is_mass_matrix:
        return [Masses(solver.table, user.values)]
    rates = Rates(solver.table, user.values, parameters, phase_space)
    return [rates, RateDifferences(rates, user.asymmetries, parameters)] if CP in solver.kinds else [rates]


def _require_comparable(system: System, phase_space: bool) -> None:
    hamiltonian = system.hamiltonian
    if system.is_physical and not hamiltonian.has_factors and len(hamiltonian.components) > 1:
        raise FlavorsumError(
            f"The CKM factors of {system} must be divided out. Give them, not only a spin, as in -H a,b,c."
        )
    if system.is_mass_matrix and system.angle:
        raise FlavorsumError(
            f"The multiplet of {system} holds the state eta8, which has no measured mass: it is a mixture of "
            "eta and eta' with an unknown angle. `derive` gives the mass rules."
        )
    if system.is_mass_matrix and phase_space:
        raise FlavorsumError("Masses have no phase space. Leave out --phase-space.")
