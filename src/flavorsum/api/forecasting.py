"""From a decay or a quantity that a user names to the system, the data and the method that predict it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from flavorsum.api.fit_setting import divides_phase_space, natural_solver, setting_for
from flavorsum.api.inputs import CallInputs, DataArguments, measured_solver
from flavorsum.dataset.dataset import Dataset
from flavorsum.dataset.rows import RowAccount
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.hadrons.final_states import MIXED_KAONS
from flavorsum.hadrons.particles import is_closed_channel
from flavorsum.hadrons.second_term import as_rare_decay, with_second_term
from flavorsum.hadrons.selection import is_semileptonic
from flavorsum.inference.amplitudes.known import Known
from flavorsum.inference.amplitudes.outcomes import NOT_FIXED, without_value_at_bound
from flavorsum.inference.amplitudes.results import Questions, Results, joined_accounts
from flavorsum.inference.amplitudes.setting import NothingToFitError, Setting
from flavorsum.inference.amplitudes.targets import Target, quantities_of
from flavorsum.inference.comparison.findings import Analysis
from flavorsum.inference.convex.fitting import Fitting
from flavorsum.inference.convex.limits import MAX_CHANNELS
from flavorsum.inference.convex.solvers import solver_library
from flavorsum.inference.prediction import many_bodies, two_bodies
from flavorsum.inference.prediction.forecast import Forecast, Method
from flavorsum.inference.search.probe import Interval
from flavorsum.inference.second_term import SecondTerm
from flavorsum.model.quantity import A_CP, B, C, Kind, Observed, S
from flavorsum.model.system import SU3, SYMMETRIES, System
from flavorsum.reading.channels import process_in
from flavorsum.reading.process import names_process
from flavorsum.reading.query import observed_in, read_query
from flavorsum.reading.tables.meaning.labels import unwrapped
from flavorsum.reports.amplitude_fit.breaking import NO_SECOND_TERM
from flavorsum.reports.amplitude_fit.model import cautions
from flavorsum.reports.notes import neutrino_note
from flavorsum.solver.choice import solver_for
from flavorsum.solver.general.limits import ordered_count
from flavorsum.solver.interface import Solver

FOR_TWO_BODIES = (SU3, "U", "I")  # a photon leaves U-spin, and a resonance without a multiplet isospin
FOR_MANY_BODIES = ("I", "U", SU3)
FORBIDDEN = "the symmetries that are assumed, or the statistics of its products, forbid this decay"
KAON_PAIR = "the share of K_S and K_L in a pair of neutral kaons depends on their partial waves"
FOR_CONVEX_BOUNDS = 40  # channels; more take too long


def has_amplitude_fit(system: System) -> bool:
    return len(system.final) == 2 or is_semileptonic(system)


class Forecaster:
    """The chooser of a system and a method for each quantity that is to be predicted.

    `datasets` are those that its forecasts so far have come from.
    """

    def __init__(
        self,
        options: Mapping[str, Any],
        arguments: DataArguments,
        phase_space: bool | None,
        questions: Questions,
    ) -> None:
        self._options = options
        self._arguments = arguments
        self._phase_space = phase_space
        self._questions = questions
        self.datasets: list[Dataset] = []
        self._accounts: list[RowAccount] = []

    @property
    def model(self) -> dict[str, Any] | None:
        """Return the tables of the user's model, if it says anything."""
        source = self._arguments.model
        return source.tables if source and not source.is_empty else None

    @property
    def account(self) -> RowAccount:
        """Return the rows of the user's file that no prediction has used, and how the others were read."""
        return joined_accounts(self._accounts)

    def _solver(self, text: str, symmetry: str) -> Solver:
        """Return the solver of a decay under one symmetry. In a rare b decay the penguin leads."""
        process = unwrapped(text)[0]
        options = {**self._options, "symmetry": symmetry}
        may_be_rare = not options.get("dominant") and not self._models_amplitudes
        try:
            solver = measured_solver(process, options, self._questions.progress, prefers_photon=True)
        except FlavorsumError as refusal:
            # Only U-spin has a photon beside both terms. The others have it within the penguin.
            with suppress(FlavorsumError):
                penguin = measured_solver(process, options | {"dominant": "penguin", "cp": False}, None)
                if may_be_rare and (rare := as_rare_decay(penguin.system)):
                    return solver_for(rare, penguin.settings)
            raise refusal from None
        rare = as_rare_decay(solver.system) if may_be_rare else None
        return solver_for(rare, solver.settings) if rare else solver

    @property
    def _models_amplitudes(self) -> bool:
        return self._arguments.model is not None and self._arguments.model.sets_amplitudes

    def solver_for(self, text: str) -> Solver:
        """Return the solver of the system that a decay belongs to, under the first symmetry that has one."""
        if not isinstance(text, str) or not names_process(unwrapped(text)[0]):
            raise FlavorsumError(
                f'{quoted(text)} is no decay or quantity. Write one such as "Bs0 -> D- pi+" or '
                '"A_CP(B0 -> K0 pi0)".'
            )
        if len(re.findall("->|→", text)) > 1:
            raise FlavorsumError(
                f"{quoted(text)} has several decays. Name each on its own, or give a ratio or another "
                "expression to `fit-amplitudes --observable`."
            )
        refusals = []
        for symmetry in [self._options["symmetry"]] if self._options.get("symmetry") else FOR_TWO_BODIES:
            try:
                solver = self._solver(text, symmetry)
            except FlavorsumError as refusal:
                refusals.append(refusal)
                continue
            if len(solver.system.initial) > 1 or solver.system.is_mass_matrix:
                raise FlavorsumError(f"{quoted(text)} is no decay. `compare` predicts masses and reactions.")
            channel = observed_in(read_query(text).of_kind(None), solver.table)[0].channel
            if is_closed_channel(solver.system, solver.table[channel]):
                raise FlavorsumError(f"{quoted(text)} is closed: its products are heavier than its parent.")
            return solver
        raise refusals[-1]

    def of(self, text: str, solver: Solver) -> list[Forecast]:
        """Return the forecast of a quantity, or of each quantity of a decay."""
        process, kind = unwrapped(text)
        natural = natural_solver(solver, self._options, self._arguments.model)
        if kind in (A_CP, C) and not self._has_asymmetry(process, natural or solver):
            found = [_without_asymmetry(process, solver)]
        elif has_amplitude_fit(solver.system):
            found = self._from_fit(text, solver, natural)
        elif self.model:
            raise FlavorsumError(f"A model is for decays to two bodies, and {quoted(text)} has more.")
        else:
            found = self._from_rules(text, solver)
        if kind is None and isinstance(found[0].outcome, Interval) and found[0].outcome.is_zero:
            found = [replace(found[0], outcome=FORBIDDEN)]
        if kind is C:
            found = [_as_cosine_term(x, process) for x in found]
        return [self._with_cautions(x, natural is not None) for x in found]

    @staticmethod
    def _has_asymmetry(process: str, solver: Solver) -> bool:
        """Return whether two weak phases feed a decay."""
        with suppress(FlavorsumError):
            return bool(observed_in(read_query(process).of_kind(A_CP), solver.table))
        return False

    def _second_term(self, dataset: Dataset) -> SecondTerm | None:
        if self._options.get("dominant"):
            return None
        return SecondTerm.of(dataset.table.system, self._questions.second_term, dataset.parameters)

    def _from_fit(self, text: str, solver: Solver, natural: Solver | None) -> list[Forecast]:
        """Return the forecasts of one fit.

        The second weak term is part of it only beside random breaking, as it would otherwise imitate that.
        """
        process, kind = unwrapped(text)
        is_random = bool(natural and self._questions.breaking)
        is_added = natural is not None and not is_random
        if natural:
            solver = solver_for(with_second_term(natural.system, is_random), solver.settings)
        if natural and is_added and kind in (A_CP, C):
            return [self._natural_asymmetry(process, natural)]
        try:
            setting, asked = setting_for(
                solver, replace(self._arguments, predict=text), self._phase_space, is_random
            )
        except NothingToFitError:
            if self.model:
                raise
            return self._from_rules(text, solver)
        first = _with_typed_kaons(setting, asked[0], process)
        wanted = [first] if kind else quantities_of(setting, first)
        results = Results(setting, replace(self._questions, asked=wanted))
        self.datasets.append(setting.dataset)
        self._accounts.append(results.account)
        found = list(two_bodies.forecasts(results))
        if is_added:
            second = self._second_term(setting.dataset)
            found = [many_bodies.with_second_term(x, second) for x in found if not _is_of_kind(x, A_CP)]
        has_value = any(_is_of_kind(x, A_CP) and x.outcome != NOT_FIXED for x in found)
        if natural and kind in (None, A_CP, C) and not has_value and self._has_asymmetry(process, natural):
            found = [x for x in found if not _is_of_kind(x, A_CP)]
            found.insert(sum(_is_of_kind(x, B) for x in found), self._natural_asymmetry(process, natural))
        return [replace(x, cautions=tuple(cautions(results))) for x in found]

    def _natural_asymmetry(self, process: str, natural: Solver) -> Forecast:
        """Return what the natural size of the second weak term alone says of a decay's A_CP."""
        inputs = CallInputs(natural, replace(self._arguments, predict=f"A_CP({process})"), False)
        second = self._second_term(inputs.dataset)
        assert second
        return many_bodies.from_natural_size(inputs.dataset, inputs.asked[0], second)

    def _with_cautions(self, forecast: Forecast, has_second_term: bool) -> Forecast:
        system = forecast.table.system
        found = [*system.remarks, *forecast.cautions]
        if system.symmetry != SU3 and not self._options.get("symmetry") and has_amplitude_fit(system):
            used = SYMMETRIES[system.symmetry or "U"]
            found.append(f"SU(3) does not relate this decay to others here, so {used} is used.")
        if forecast.target.quantity and forecast.target.quantity.kind is S:
            found.append("S rests on the CKM parameters, whose global fit includes S(B0 -> J/psi K_S).")
        if self._questions.second_term and not has_second_term:
            found.append(NO_SECOND_TERM.format(system))
        return replace(forecast, cautions=(*found, *neutrino_note(system)))

    def _given_size(self, system: System) -> float | None:
        """Return the size of the breaking that the user has chosen for the rules, if any."""
        breaking = self._questions.breaking
        if not breaking and not self._questions.epsilon and not has_amplitude_fit(system):
            raise FlavorsumError(
                f"--breaking none is for two bodies. For {system} give a small size, such as 0.001."
            )
        return breaking if isinstance(breaking, float) else self._questions.epsilon or None

    def _solvers_for_rules(self, text: str, solver: Solver) -> list[Solver]:
        """Return a solver for each symmetry that may be used, and whose system is not too large."""
        if self._options.get("symmetry") or has_amplitude_fit(solver.system):
            return [solver]
        solvers = []
        for symmetry in FOR_MANY_BODIES:
            with suppress(FlavorsumError):  # the symmetry has no such multiplet, or the system is too large
                own = self._solver(text, symmetry)
                if not own.system.is_su3 or ordered_count(own.system) <= MAX_CHANNELS:
                    solvers.append(own)
        return solvers or [solver]

    def _from_rules(self, text: str, solver: Solver) -> list[Forecast]:
        """Return the sharpest forecast of each quantity. A rate needs only the leading term's rules."""
        process, kind = unwrapped(text)
        solvers = self._solvers_for_rules(text, solver)
        with_both = [natural_solver(x, self._options, None) or x for x in solvers]
        with_both = [x for x in with_both if kind in (None, A_CP, C) and self._has_asymmetry(process, x)]
        found = [] if kind in (A_CP, C) else [self._sharpest(text, solvers, 0)]
        if with_both:
            found.append(self._sharpest(f"A_CP({process})", with_both, -1))
        return [_as_typed(x, process) for x in found]

    def _sharpest(self, text: str, solvers: list[Solver], place: int) -> Forecast:
        """Return the best answer for one quantity of a text, which is a range only if it has no value."""
        arguments = replace(self._arguments, predict=text)
        answers: dict[Analysis, list[Forecast]] = {}
        for_bounds = []
        for solver in solvers:
            inputs = CallInputs(solver, arguments, divides_phase_space(solver.system, self._phase_space))
            analysis = Analysis(inputs.dataset, inputs.kinematics, self._given_size(solver.system))
            quantity = inputs.asked[place]
            second = self._second_term(inputs.dataset)
            left_out = second if len(solver.system.hamiltonian.phases) == 1 else None
            by_rules = many_bodies.from_sum_rules(analysis, quantity)
            answers[analysis] = [many_bodies.with_second_term(x, left_out) for x in by_rules]
            if second and quantity.kind is A_CP:
                answers[analysis].append(many_bodies.from_natural_size(inputs.dataset, quantity, second))
            for_bounds.append((analysis, inputs.angle.value, quantity, left_out))
        if not any(isinstance(x.outcome, Interval) for own in answers.values() for x in own):
            for analysis, angle, quantity, left_out in for_bounds:
                answers[analysis] += filter(None, [self._bounded(analysis, angle, quantity, left_out)])
        best = many_bodies.sharpest([x for own in answers.values() for x in own])
        chosen = next(analysis for analysis in answers if analysis.dataset.table is best.table)
        self.datasets.append(chosen.dataset)
        self._accounts.append(chosen.account)
        return replace(best, outcome=without_value_at_bound(best.outcome))

    def _bounded(
        self, analysis: Analysis, angle: float, quantity: Observed, second: SecondTerm | None
    ) -> Forecast | None:
        if len(analysis.solver.table) > FOR_CONVEX_BOUNDS:
            return None
        with suppress(FlavorsumError):  # too large, or nothing is measured, or the solver is not installed
            solver_library()
            fitting = Fitting(
                analysis, analysis.breaking.epsilon, angle, [quantity], self._questions.progress
            )
            found = many_bodies.from_convex_bounds(analysis, fitting, quantity)
            return many_bodies.with_second_term(found, second) if found else None
        return None


def _is_of_kind(forecast: Forecast, kind: Kind) -> bool:
    return forecast.target.quantity is not None and forecast.target.quantity.kind is kind


def _with_typed_kaons(setting: Setting, quantity: Observed, process: str) -> Observed:
    """Return a rate with the K_S or K_L that the user has named in place of a neutral kaon."""
    kaons = tuple(sorted(read_query(process).kaons))
    return quantity._replace(kaons=kaons) if quantity.kind is B else quantity


def _typed_kaons(process: str, forecast: Forecast) -> tuple[str, ...]:
    return tuple(name for name in process_in(process, forecast.table.system).final if name in MIXED_KAONS)


def _as_typed(forecast: Forecast, process: str) -> Forecast:
    """Return the forecast of a rate for the K_S or K_L that was named, where the rules have a K0."""
    quantity = forecast.target.quantity
    kaons = _typed_kaons(process, forecast)
    if not quantity or quantity.kind is not B or quantity.kaons or not kaons:
        return forecast
    half = forecast.of_multiple(quantity._replace(kaons=kaons), 0.5)
    if len(kaons) > 1:
        return replace(half, outcome=KAON_PAIR, known=Known(), wanted=())
    return replace(half, cautions=(f"{kaons[0]} is given half the rate of the favoured neutral kaon.",))


def _as_cosine_term(forecast: Forecast, process: str) -> Forecast:
    assert forecast.target.quantity
    return forecast.of_multiple(
        Observed(C, forecast.target.quantity.channel, _typed_kaons(process, forecast)), -1
    )


def _without_asymmetry(process: str, solver: Solver) -> Forecast:
    asymmetry = observed_in(read_query(process), solver.table)[-1]
    target = Target(asymmetry.written(solver.table), None, quantity=asymmetry)
    return Forecast(solver.table, target, two_bodies.ONE_PHASE, Method.SYMMETRY_LIMIT, Known())
