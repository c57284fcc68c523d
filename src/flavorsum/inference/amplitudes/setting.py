"""The model of a system and the data that it can be fitted to, joined in one likelihood."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy

from flavorsum.dataset.as_measured import AsMeasured
from flavorsum.dataset.dataset import Dataset, Entry, lifetime_of
from flavorsum.dataset.datum import Data, Datum, Role, Unused
from flavorsum.dataset.replacements import value_of
from flavorsum.dataset.rows import RowAccount, account_of_rows
from flavorsum.dataset.values import REDUNDANT
from flavorsum.errors import FlavorsumError
from flavorsum.hadrons.operators import second_phase_advice
from flavorsum.inference.amplitudes.breaking_size import LARGEST_SIZE, Size, usual_size
from flavorsum.inference.amplitudes.formula_symbols import FormulaSymbols
from flavorsum.inference.breaking import Breaking
from flavorsum.inference.convex.data import vanishing_to_all_orders
from flavorsum.inference.graded_rules import GradedRules
from flavorsum.inference.likelihood import Likelihood, Part
from flavorsum.model.channel import CP, RATE
from flavorsum.model.expression import Expression
from flavorsum.model.inputs import central
from flavorsum.model.measurement import Estimate, Limit, Measurement, Missing
from flavorsum.model.quantity import A_CP, ALPHA, BETA, GAMMA, PHI, B, Formula, Observed, Quantity, S
from flavorsum.model.user_model import Constraint, UserModel
from flavorsum.theory.basis import SUPPRESSED_TERM, require_symmetry_limit
from flavorsum.theory.bounded_breaking import seen_lengths, with_bounded_breaking
from flavorsum.theory.custom.customised import Customised
from flavorsum.theory.custom.weights import given_weights
from flavorsum.theory.forms import FormPair
from flavorsum.theory.kinematics import Kinematics
from flavorsum.theory.model import Ceiling, Lifetime, Model
from flavorsum.theory.samples import Generic
from flavorsum.theory.wave_weights import WaveWeights

UNPOLARISED = "without regard to polarisation"
CLOSED = "its channel is closed"
NEUTRAL_KAON = "its parent decays as K_S or K_L"
NO_LIFETIME = "its parent has no known lifetime"
VANISHING = "its channel vanishes in the symmetry limit"
VANISHING_IN_MODEL = "its channel vanishes in your model"
ONE_PHASE = "only one weak phase feeds its channel"


def _bounds_scale(datum: Datum) -> bool:
    """Return whether a term is an upper limit or bound on a branching fraction, and not on a ratio."""
    if datum.limit:
        return bool(datum.gives) and not datum.limit.normalisation
    return datum.role is Role.BOUND and not datum.estimate.free_inputs


class NothingToFitError(FlavorsumError):
    """No measurement sets the size of a system's amplitudes."""


class Setting:
    """The model and the data of one fit of amplitudes.

    `entries` are the measurements that are used, and `unused` the others, each with the reason.

    The channels in `vanishing` do so without random breaking, and those in `never_start` with it too. The
    `model` is the `plain` one with what the user's says, and gives the `asymmetric` channels an A_CP.
    If the second weak term is to be random, `natural_size` is its usual size, and otherwise None.
    """

    def __init__(
        self,
        dataset: Dataset,
        kinematics: Kinematics,
        angle: Measurement,
        user: UserModel,
        natural_size: float | None = None,
    ) -> None:
        self.natural_size = natural_size
        self.dataset = dataset
        self.kinematics = kinematics
        self.table = dataset.table
        rules = GradedRules(dataset.solver, RATE, Breaking.of(self.table.system, None))
        self.vanishing_in_limit = set(rules.vanishing(0).tolist())
        self.vanishing = self.vanishing_in_limit
        self.why_vanishing = VANISHING_IN_MODEL if user else VANISHING
        self.asymmetric = dataset.with_two_phases
        self.never_start = set(rules.never_start.tolist())
        self._builder = AsMeasured(dataset, self.vanishing)
        self.custom = Customised(self._plain_model(angle, user), user)
        self.model = self.custom.model
        self._symbols = FormulaSymbols(self.custom)
        if not user:
            require_symmetry_limit(self.table, len(self.model.amplitudes))
        if user or natural_size:
            self._follow_model()
        given = [entry for entry in dataset.entries if not entry.is_repeat]
        reasons = [(entry, self._why_unused(entry)) for entry in given]
        self.entries = [entry for entry, reason in reasons if not reason]
        self.unused = [Unused(x.quantities, x.estimate, reason) for x, reason in reasons if reason]
        assumes = "it must not test the isospin that it assumes"
        self.unused += [Unused(x.quantities, x.estimate, assumes) for x in dataset.set_aside]
        self._add_data()
        self.plain = self.custom.plain.with_ceiling(self._ceiling(self.custom.plain))
        self.model = self.model.with_ceiling(None if user.replaced else self._ceiling(self.model))

    def _follow_model(self) -> None:
        """Find out which channels the fitted amplitudes feed, and to which they give an asymmetry."""
        generic = Generic(self.model.with_leading_term())
        for row in np.flatnonzero(generic.has_no_value).tolist():
            raise FlavorsumError(
                f"The model gives {self.model.complete[row]} no finite amplitude. It may divide by 0."
            )
        if generic.vanishes.all() or not any(term.parameters for term in self.model.terms):
            raise NothingToFitError("The model has no free parameter, or all of its amplitudes vanish.")
        rows = {i: self.model.rows_of([Observed(B, i)]) for i in self.dataset.indices}
        self.vanishing = {i for i, own in rows.items() if generic.vanishes[own].all()}
        self.never_start &= self.vanishing
        self.asymmetric = self.asymmetric | {i for i, own in rows.items() if generic.violates_cp[own].any()}
        self._builder.vanishing = self.vanishing

    def _plain_model(self, angle: Measurement, user: UserModel) -> Model:
        dataset = self.dataset
        # f_L does not tell the two transverse waves apart, so only the interference of two waves counts.
        separating = [kind for kind in (ALPHA, BETA, GAMMA, PHI) if dataset.choice.keeps_kind(kind)]
        are_separated = any(x.kind in separating for x in dataset.ever_measured)
        weights = WaveWeights(self.kinematics, are_separated, given_weights(user, self.kinematics))
        rates = [x._replace(kaons=()) for x in dataset.ever_measured if x.kind is B]
        preferred = sorted((x for x in rates if x.channel not in self.vanishing), key=lambda x: x.channel)
        lifetimes = dict(self._lifetimes())
        is_random = self.natural_size is not None
        return Model(
            weights, lifetimes, dataset.parameters, angle, preferred, user.has_weak_phases, is_random
        )

    def _lifetimes(self) -> Iterator[tuple[str, Lifetime]]:
        for parent in dict.fromkeys(self.table[i].initial[0] for i in self.dataset.indices):
            found = self.dataset.lifetime(parent)
            if isinstance(found, Estimate):
                name = self._builder.outside(lifetime_of(parent), found).name
                yield parent, Lifetime(name, central(value_of(found)))

    def can_be_seen(self, channel: int) -> bool:
        lifetime = self.dataset.lifetimes.get(self.table[channel].initial[0])
        return self.kinematics.is_open(channel) and not isinstance(lifetime, Missing)

    def _why_unseen(self, channel: int) -> str:
        return NO_LIFETIME if self.kinematics.is_open(channel) else CLOSED

    def _why_unused(self, entry: Entry) -> str:
        """Return why the fit cannot use an entry, or nothing if it can."""
        first = entry.quantities[0]
        channels = {x.channel for x in entry.quantities}
        if channels <= self.never_start:
            return vanishing_to_all_orders(self.dataset)
        if first.kind is not B and channels <= self.vanishing:
            return self.why_vanishing
        if first.kind is A_CP and first.channel not in self.asymmetric:
            return ONE_PHASE
        for channel in channels:
            if not self.can_be_seen(channel):
                return self._why_unseen(channel)
        return (
            "it mixes waves of either CP" if self._is_unpolarised(first) else self.model.forms.obstacle(first)
        )

    def _is_unpolarised(self, quantity: Observed) -> bool:
        of_channel = [
            x for key, x in self.dataset.decay_parameters.items() if key[:2] == (S, quantity.channel)
        ]
        return quantity.kind in (S, A_CP) and any(
            UNPOLARISED in getattr(x, "remarks", ()) for x in of_channel
        )

    def obstacle(self, quantity: Observed) -> str:
        """Return why the model has no value for a quantity in the symmetry limit, or nothing."""
        is_fitted = any(quantity in entry.quantities for entry in self.entries)
        if self.dataset.is_of_neutral_kaon(quantity.channel) and not is_fitted:
            return NEUTRAL_KAON
        if not self.can_be_seen(quantity.channel):
            return self._why_unseen(quantity.channel)
        if quantity.channel in self.vanishing:
            return self.why_vanishing
        if (
            quantity.kind is A_CP
            and CP not in self.dataset.solver.kinds
            and quantity.channel not in self.asymmetric
        ):
            return f"A_CP needs two weak phases. {second_phase_advice(self.table.system)}".rstrip(".")
        return self.model.forms.obstacle(quantity)

    def _add_data(self) -> None:
        builder = self._builder
        builder.add_entries(self.entries)
        builder.add_limits([x for x in self.dataset.limits if self._can_be_limited(x.quantities)])
        self._unusable_rows: dict[str, str] = {}
        for row, reason in self.dataset.values.unsolved.items():
            if reason != REDUNDANT:
                self._add_formula(row.formula, self.dataset.values.result_of(row), row.measurement.source)
        for formula, limit in self.dataset.user.formula_limits:
            self._add_formula(formula, limit, limit.source)
        builder.add_sizes(self.entries)
        builder.add_parameters(self.model.measured_inputs)
        for constraint in self.custom.user.constraints:
            self._add_constraint(constraint)
        self._require_data(builder.finished())

    def _can_be_limited(self, quantities: Sequence[Observed]) -> bool:
        channels = {x.channel for x in quantities}
        return all(map(self.can_be_seen, channels)) and not channels <= self.never_start

    def _add_constraint(self, constraint: Constraint) -> None:
        try:
            self._symbols.require_known(constraint.formula, set(self.dataset.parameters))
            self._require_no_obstacle(constraint.formula)
            formula = self._symbols.resolved(constraint.formula)
            if self.is_complex(constraint.formula):
                raise FlavorsumError(
                    "It is complex. Constrain its modulus |…|, or its arg(…), re(…) or im(…)."
                )
            role = {1: Role.AT_MOST, 0: Role.MEASUREMENT, -1: Role.AT_LEAST}[constraint.side]
            self._builder.add_constraint(formula, constraint.measurement, role)
        except FlavorsumError as cause:
            raise constraint.statement.refusal(str(cause)) from None

    def is_complex(self, formula: Formula) -> bool:
        """Return whether a formula can have an imaginary part."""
        return self.custom.is_complex(self._symbols.resolved(formula).expression)

    def resolved(self, formula: Formula) -> Formula:
        """Return a formula with the model's amplitudes and parameters in the symbols of the fit."""
        return self._symbols.resolved(formula)

    @property
    def amplitude_subjects(self) -> dict[str, FormPair]:
        """Return the parts of the channels' amplitudes that some formula has named."""
        return self._symbols.subjects

    def _add_formula(self, formula: Formula, measured: Estimate | Limit, source: str) -> None:
        """Add a row that defines no single quantity, and so is one more condition."""
        subjects = self.dataset.values.subjects
        own = [x for x in map(subjects.observed, formula.quantities.values()) if x]
        try:
            if not own:
                return
            if not self.dataset.choice.keeps(own, isinstance(measured, Limit), False):
                raise FlavorsumError("it is left out, as you asked")
            self._require_no_obstacle(formula)
            self._builder.add_formula(formula, measured)
        except FlavorsumError as cause:
            self._unusable_rows[source] = str(cause).rstrip(".")

    def _require_no_obstacle(self, formula: Formula) -> None:
        for quantity in formula.quantities.values():
            observed = self.dataset.values.subjects.observed(quantity) if quantity.final else None
            if observed and (obstacle := self.obstacle(observed)):
                raise FlavorsumError(f"for {quantity}, {obstacle}")

    def _require_data(self, data: Data) -> None:
        for datum in data.terms:
            if datum.role is not Role.NUISANCE and not datum.error:
                raise FlavorsumError(
                    f"{datum.source} gives {datum.name} an error of 0, which no fit can weigh. Give its "
                    "error."
                )
        has_rate = any(not x.gives or x.gives[0].kind is B for x in data.of_role(Role.MEASUREMENT))
        if not (data.sizes and has_rate):
            raise NothingToFitError(self._why_nothing_to_fit())

    def _why_nothing_to_fit(self) -> str:
        system = self.table.system
        if self._measures_only_vanishing_rates():
            return (
                f"Every channel of {system} that is measured vanishes in the symmetry limit, so nothing sets "
                "the size of its amplitudes. `compare` tests its rules."
            )
        reasons = dict.fromkeys(x.reason for x in self.unused if x.quantities[0].kind is B)
        why = "".join(f" One is not used, as {reason}." for reason in reasons)
        return (
            f"No branching fraction of {system} that a fit could use is measured.{why} "
            "Give values with --data."
        )

    def _measures_only_vanishing_rates(self) -> bool:
        rates = [entry for entry in self.entries if entry.quantities[0].kind is B and not entry.is_bound]
        return bool(rates) and all(x.channel in self.vanishing for entry in rates for x in entry.quantities)

    @cached_property
    def measured_rows(self) -> list[int]:
        """Return the rows of the complete system whose rate is measured."""
        data = self._builder.finished()
        return self.model.rows_of([data.subjects[name]._replace(kaons=()) for name in data.sizes])

    def _ceiling(self, model: Model) -> Ceiling | None:
        """Return the bound on a second term whose CKM factor is the smaller, as it could excuse anything."""
        if self.natural_size:
            return None
        factors = abs(model.central_factors[:, self.measured_rows]).max(axis=1)
        if len(model.basis.phases) != 2 or not model.symmetric.size or not 0 < factors[1] < factors[0]:
            return None
        leading, suppressed = seen_lengths(model, self.measured_rows)
        return Ceiling(leading, suppressed, SUPPRESSED_TERM) if len(suppressed.matrix) else None

    def symbol(self, quantity: Observed) -> Expression:
        """Return the symbol of a quantity, which the likelihood knows from then on."""
        return self._builder.symbol(quantity)

    def signed_symbol(self, quantity: Quantity, observed: Observed) -> Expression:
        return self._builder.signed_symbol(quantity, observed)

    def normalisations(self) -> Iterator[tuple[Expression, Expression]]:
        """Yield each rate that is only the denominator of ratios, as written and in the fit's symbols."""
        for quantities, estimate, *_ in self.entries:
            if estimate.datum in estimate.free_inputs and quantities[0].kind is B:
                written = sympy.Add(*(sympy.Symbol(x.written(self.table)) for x in quantities))
                yield written, sympy.Add(*map(self.symbol, quantities))
        for name in self._builder.finished().free:
            yield sympy.Symbol(name), sympy.Symbol(name)

    def expression_of(self, formula: Formula) -> Expression:
        """Return a formula in the symbols of the fit. What it needs from outside joins the likelihood."""
        self._require_no_obstacle(formula)
        return self._builder.expression_of(self.resolved(formula))

    def likelihood(self, epsilon: float = 0.0) -> Likelihood:
        """Return the likelihood with a breaking of at most this size, and every symbol asked for so far."""
        if epsilon and self.custom.user.replaced:
            raise FlavorsumError(
                "--epsilon bounds the breaking by the diagrams, which [amplitudes] replaces. Use --breaking."
            )
        model = with_bounded_breaking(self.model, self.measured_rows, epsilon) if epsilon else self.model
        data = self._builder.finished()
        exact, uncertain = _inputs_in(data)
        walls = map(Datum.within_one, self.model.width_asymmetries)
        terms = (*(x for x in data.terms if x.error), *walls)
        sizes = {data.subjects[name]: size for name, size in data.sizes.items()}
        part = Part(model, {**data.subjects, **self.amplitude_subjects}, sizes)
        return Likelihood(
            (part,), terms, uncertain | data.others, data.correlations, fixed=data.constants | exact
        )

    @cached_property
    def has_only_ratios(self) -> bool:
        rates = (x for x in self.entries if x.quantities[0].kind is B and not x.is_bound)
        return all(x.estimate.free_inputs for x in rates)

    def sizes(self, epsilon: float | None = None, second: float | None = None) -> tuple[Size, Size]:
        """Return the sizes of a random breaking and a random second term, each as given or with its prior."""
        of_second = Size.of(second, self.natural_size) if self.natural_size else Size(0.0)
        return Size.of(epsilon, usual_size(self.table.system), LARGEST_SIZE), of_second

    def with_scale_held(self, likelihood: Likelihood) -> Likelihood:
        """Return a likelihood in which some rate has its usual size, if only ratios are measured.

        The amplitudes could otherwise shrink at no cost, until a breaking of fixed scale is all there is.
        An absolute limit is dropped, as it bounds only the true scale and not the one that is chosen.
        """
        if not self.has_only_ratios:
            return likelihood
        name, size = next(iter(self._builder.finished().sizes.items()))
        held = Datum.of_parameter(name, Measurement(size, size / 100, size / 100, "a choice of scale"))
        return replace(likelihood, terms=(*(x for x in likelihood.terms if not _bounds_scale(x)), held))

    def account(self, likelihood: Likelihood) -> RowAccount:
        """Return what has become of each of the user's rows."""
        sources = {x.source for datum in likelihood.terms for x in datum.estimate.inputs}
        lifetimes = (self.dataset.lifetime(parent) for parent in self.model.mixing)
        sources |= {x.source for found in lifetimes if isinstance(found, Estimate) for x in found.inputs}
        rows = [Unused((), Estimate.one((source,)), reason) for source, reason in self._unusable_rows.items()]
        return account_of_rows(self.dataset, sources, [*self.unused, *rows])


def _inputs_in(data: Data) -> tuple[dict[str, float], dict[str, float]]:
    """Return the values of the inputs without an error, and of those with one."""
    inputs = [x for x in data.of_role(Role.NUISANCE) if x.written.is_Symbol]
    return {x.name: x.value for x in inputs if not x.error}, {x.name: x.value for x in inputs if x.error}
