"""All that a fit of amplitudes finds. An interval is computed when it is first asked for."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
import sympy

from flavorsum.dataset.dataset import Entry
from flavorsum.dataset.datum import MODEL_BOUNDS, Datum, Role
from flavorsum.dataset.rows import RowAccount
from flavorsum.errors import FlavorsumError
from flavorsum.exact.rows import Array
from flavorsum.inference.amplitudes import targets
from flavorsum.inference.amplitudes.against_plain import AgainstPlain, plain_likelihood
from flavorsum.inference.amplitudes.angle_scan import ANGLES, AngleScan
from flavorsum.inference.amplitudes.bounded import BreakingCurve
from flavorsum.inference.amplitudes.broken import WithBreaking
from flavorsum.inference.amplitudes.known import Known, known_of
from flavorsum.inference.amplitudes.model_targets import combination_targets, parameter_targets
from flavorsum.inference.amplitudes.moduli import FittedPolar, Polar, fitted_polar, polar_forms
from flavorsum.inference.amplitudes.outcomes import NOT_FIXED, Fitted, FittedTerm, Outcome
from flavorsum.inference.amplitudes.parameter_scan import ParameterScan, axes_of
from flavorsum.inference.amplitudes.random_fit import RandomFit
from flavorsum.inference.amplitudes.setting import Setting
from flavorsum.inference.amplitudes.targets import Section, Target
from flavorsum.inference.likelihood import WALL_DEPTH, Likelihood
from flavorsum.inference.search.descent import ON_WALL
from flavorsum.inference.search.minima import Minima, Search, first_of_each_level
from flavorsum.inference.search.probe import Interval, Probe
from flavorsum.inference.search.structure import Structure, fixed_only_by
from flavorsum.inference.significance import tail_of_chi2
from flavorsum.inference.threads import one_thread
from flavorsum.model.measurement import Estimate
from flavorsum.model.progress import Progress, silent
from flavorsum.model.quantity import A_CP, BETA, GAMMA, B, Observed, S
from flavorsum.model.scan_range import ScanRange
from flavorsum.model.user_model import MIXING_PHASES
from flavorsum.theory.custom.table_check import TableVerdict, table_verdict
from flavorsum.theory.evaluator import CEILING_STIFFNESS, ceiling_excess

MOST_SOLUTIONS = 50
FITTED = "fitted"
FROM_PLAIN = 5  # minima of the plain fit from which a model starts
AT_CEILING = -0.01


class FoundMinimum(NamedTuple):
    """One minimum, with the `values` of all that the data fix."""

    chi2: float
    values: dict[Probe, float]


class MirrorPhase(NamedTuple):
    """The `value` in radians that the mixing phase called `name` has at another minimum."""

    name: str
    value: float
    chi2: float


@dataclass(frozen=True)
class Questions:
    """What a user asks of the fit. `starts` is None where more may be added until enough agree.

    `epsilon` is a hard bound on the breaking. `breaking` is the size of a random one, or `FITTED`.
    `second_term` is the size of a random second weak term, if the user has given it.
    """

    asked: Sequence[Observed] = ()
    epsilon: float = 0.0
    scan: Sequence[ScanRange] = ()
    starts: int | None = None
    solutions: int | None = None
    seed: int = 0
    progress: Progress = silent
    breaking: str | float | None = None
    is_only_asked: bool = False
    second_term: float | None = None


class Results:
    """All that one fit of amplitudes finds, each part computed when it is first needed.

    With a bound on the breaking there is a `curve`, and there are no amplitudes or degrees of freedom.
    The fit with random breaking is that of the `natural` setting, if it has a second weak term to add.
    """

    def __init__(self, setting: Setting, questions: Questions, natural: Setting | None = None) -> None:
        self._natural = natural
        self.scanned = axes_of(setting, questions.scan)
        self.setting = setting
        self.questions = questions
        self.epsilon = questions.epsilon
        if questions.is_only_asked:
            wanted = [targets.of_quantity(setting, quantity) for quantity in questions.asked]
        else:
            wanted = targets.unmeasured(setting, questions.asked)
        wanted += [x for formula in setting.dataset.formulas for x in targets.of_observable(setting, formula)]
        self._measured = [(x.quantities[0], x.estimate) for x in setting.entries if _is_plain(x)]
        self._symbols = [setting.symbol(quantity) for quantity, _ in self._measured]
        for quantity in _random_asymmetries(setting, wanted):
            setting.symbol(Observed(B, quantity.channel))
        self.symmetric = setting.likelihood()
        self.account = setting.account(self.symmetric)
        if natural:
            self.account = joined_accounts([self.account, natural.account(natural.likelihood())])
        with one_thread():
            self.structure = Structure(self.symmetric)
            if not questions.is_only_asked:
                wanted += [
                    *parameter_targets(setting, self.structure),
                    *combination_targets(setting, self.structure),
                ]
            self._with_breaking = self._classified(wanted)
        self.targets = [x._replace(probe=None) if x.needs_breaking else x for x in self._with_breaking]

    @cached_property
    def _minima(self) -> Minima:
        """Return the minima without random breaking. A model that contains the plain fit starts from that
        too.
        """
        guesses = None
        if plain := self._plain_minima:
            best = plain.objective.physical(
                plain.ends.coordinates[first_of_each_level(plain.ends.chi2)[:FROM_PLAIN]]
            )
            guesses = self.symmetric.taken_from(plain.objective.likelihood, best)
        minima = self._search(self.symmetric, guesses)
        _require_within_bounds(minima)
        return minima

    def _search(self, likelihood: Likelihood, guesses: Array | None = None) -> Minima:
        with one_thread():
            return Search(likelihood, self.questions.seed, self.questions.progress).minima(
                self.questions.starts, guesses
            )

    @cached_property
    def _plain_minima(self) -> Minima | None:
        likelihood = None if self.questions.is_only_asked else plain_likelihood(self.setting, self.symmetric)
        return self._search(likelihood) if likelihood else None

    @property
    def against_plain(self) -> AgainstPlain | None:
        """Return the gain over the plain fit, if the user's model contains that."""
        plain = self._plain_minima
        if not plain or self.epsilon:
            return None
        likelihood = plain.objective.likelihood
        more = Structure(likelihood).degrees_of_freedom - self.structure.degrees_of_freedom
        excess = _above_ceiling(likelihood, plain.objective.physical(plain.ends.coordinates[:1])[0])
        is_bounded = self.is_at_ceiling or excess > AT_CEILING
        return AgainstPlain(plain.chi2, max(plain.chi2 - self.fit.chi2, 0.0), more, is_bounded)

    @cached_property
    def table_verdict(self) -> TableVerdict | None:
        """Return whether the user's own table of amplitudes obeys the symmetry, if there is one."""
        return table_verdict(self.setting.custom) if self.setting.custom.user.replaced else None

    @cached_property
    def polars(self) -> list[Polar]:
        if self.epsilon or self.questions.is_only_asked:
            return []
        with one_thread():
            return polar_forms(self.setting.model, self.structure, self._minima)

    @cached_property
    def curve(self) -> BreakingCurve | None:
        if not self.epsilon:
            return None
        likelihood = self.setting.likelihood(self.epsilon)
        with one_thread():
            return BreakingCurve(likelihood, self._minima, self.questions.starts, self.questions.seed)

    @cached_property
    def fit(self) -> Fitted:
        """Return the fit in the symmetry limit, or with the bound on the breaking."""
        marks = [*_marks(self.targets), *self._polar_probes, *_parameter_marks(self.targets)]
        return Fitted(self.curve.minima if self.curve else self._minima, marks, self.questions.progress)

    @cached_property
    def broken(self) -> WithBreaking | None:
        """Return the fit with random breaking, unless it is not wanted or nothing sets its scale."""
        if self._natural:
            return self._natural_results(self._natural)._random_fit({x.name for x in self.targets})
        return self._random_fit()

    def _natural_results(self, natural: Setting) -> "Results":
        by_name = {str(natural.table[i]): i for i in natural.dataset.indices}
        asked = [
            x._replace(channel=by_name[str(self.setting.table[x.channel])]) for x in self.questions.asked
        ]
        return Results(natural, replace(self.questions, asked=asked, scan=()))

    def _random_fit(self, names: Container[str] | None = None) -> WithBreaking | None:
        """Return the fit with all that is random, for all targets or for those with some names."""
        setting = self.setting
        questions = self.questions
        if not questions.breaking or setting.model.has_only_photon:
            return None
        wanted = [x for x in self._with_breaking if self._is_asked(x) or not _is_detail(x)]
        wanted = [x for x in wanted if x.section is not Section.COMBINATIONS]
        wanted = [x for x in wanted if names is None or x.name in names]
        if setting.has_only_ratios:
            wanted = [x._replace(probe=None, obstacle=NOT_FIXED) if _is_absolute(x) else x for x in wanted]
        given = None if isinstance(questions.breaking, str) else questions.breaking
        epsilon, second = setting.sizes(given, questions.second_term)
        likelihood = setting.with_scale_held(self.symmetric)
        search = questions.starts, questions.seed, questions.progress
        with one_thread():
            random = RandomFit(likelihood, setting.measured_rows, epsilon, second, *search)
        marks = [*_marks(wanted), *_parameter_marks(wanted)]
        return WithBreaking(setting, random, wanted, marks, questions.progress)

    def _classified(self, wanted: list[Target]) -> list[Target]:
        """Return the targets, marked if they are flat. A flat rate is followed by a ratio that is fixed."""
        probes = [x.probe for x in wanted if x.probe]
        is_fixed = dict(zip(probes, self.structure.fixes(probes), strict=True))
        unsized = self._without_leading_amplitude(wanted)
        found = []
        flat = []
        for target in wanted:
            if target.quantity in unsized:
                target = target._replace(probe=None, obstacle=NOT_FIXED)
            if not target.probe or is_fixed[target.probe] or target.needs_breaking:
                found.append(target)
                continue
            flat.append(target)
            if self.epsilon or not self._wants_range(target):
                found.append(target._replace(probe=None, obstacle=NOT_FIXED))
            else:
                found.append(target._replace(probe=target.probe._replace(is_flat=True)))
        return found + self._fixed_ratios(flat)

    def _without_leading_amplitude(self, wanted: list[Target]) -> set[Observed]:
        """Return the asymmetries that a random second term gives to channels whose rate is not fixed."""
        setting = self.setting
        asymmetries = _random_asymmetries(setting, wanted)
        scales = [sympy.S.One, *(expression for _, expression in setting.normalisations())]
        rates = [
            Probe(setting.symbol(Observed(B, x.channel)) / scale) for x in asymmetries for scale in scales
        ]
        are_fixed = np.reshape(self.structure.fixes(rates), (len(asymmetries), len(scales))).any(axis=1)
        return set(compress(asymmetries, np.ravel(~are_fixed)))

    def _fixed_ratios(self, flat: list[Target]) -> list[Target]:
        """Return, for each flat rate that has one, the first ratio to another rate that the data fix."""
        rates = [x for x in flat if x.quantity and x.quantity.kind is B]
        ratios = [ratio for rate in rates for ratio in targets.ratios_of(self.setting, rate)]
        are_fixed = self.structure.fixes([x.probe for x in ratios if x.probe])
        first = {x.quantity: x for x in reversed(list(compress(ratios, are_fixed)))}
        return list(reversed(first.values()))

    def _is_asked(self, target: Target) -> bool:
        named = target.quantity in self.questions.asked or target.quantity in self.setting.dataset.left_out
        return bool(target.formula) or (named and not target.is_phase_shift)

    def _wants_range(self, target: Target) -> bool:
        """Return whether to search for the range of a flat quantity. An asymmetry seldom has one."""
        if target.section is not Section.PREDICTIONS:
            return False
        return self._is_asked(target) or bool(target.quantity and target.quantity.kind is B)

    @property
    def _polar_probes(self) -> list[Probe]:
        return [probe for x in self.polars for probe in (x.modulus, x.phase) if probe]

    @cached_property
    def _angle_probe(self) -> Probe | None:
        name = self.setting.table.system.angle
        is_fitted = name in self.symmetric.parameters and name in self.setting.model.measured_inputs
        return Probe(sympy.Symbol(name), -math.pi, math.pi) if is_fitted else None

    @property
    def _intervals(self) -> dict[Probe, Interval]:
        """Return the interval of every probe. They are found together, as the ends of each help the
        others.
        """
        probes = [*(x.probe for x in self.targets), *self._polar_probes, self._angle_probe]
        return self.fit.intervals([probe for probe in probes if probe])

    def settle(self) -> "Results":
        """Find all intervals, which may lead to a lower minimum, and return the results."""
        self._intervals  # noqa: B018
        return self

    @property
    def outcomes(self) -> list[tuple[Target, Outcome]]:
        """Return each target with its interval, or with the reason that it has none."""
        probes = [x.probe for x in self.settle().targets if x.probe]
        found = dict(zip(probes, self.fit.outcomes(probes), strict=True))
        return [(x, found[x.probe] if x.probe else x.obstacle) for x in self.targets]

    @property
    def predictions(self) -> list[tuple[Target, Outcome]]:
        """Return the outcomes without those about the model itself."""
        return in_section(self.outcomes, Section.PREDICTIONS)

    @property
    def amplitudes(self) -> list[FittedPolar]:
        intervals = self._intervals
        return [fitted_polar(polar, intervals) for polar in self.polars]

    @property
    def angle(self) -> Interval | None:
        """Return the mixing angle, if it is fitted."""
        return self._intervals[self._angle_probe] if self._angle_probe else None

    @cached_property
    def scan(self) -> AngleScan | ParameterScan | None:
        if not self.scanned:
            return None
        first, *others = self.scanned
        self.questions.progress(f"scanning {' and '.join(x.name for x in self.scanned)}", 0, None)
        with one_thread():
            if first.name in ANGLES and not first.ends and not others:
                return AngleScan(self.fit.solutions, first.name)
            return ParameterScan(self.fit, self.scanned, self.questions.seed)

    @property
    def solutions(self) -> list[FoundMinimum]:
        """Return the distinct solutions, the best first."""
        probes = [*(x.probe for x in self.targets if x.probe and not x.probe.is_flat), *self._polar_probes]
        found = self.fit.solutions
        by_solution = found.values(probes, MOST_SOLUTIONS).T.tolist()
        values = (dict(zip(probes, own, strict=True)) for own in by_solution)
        return list(map(FoundMinimum, found.distinct.chi2.tolist(), values))

    @property
    def mirror_phases(self) -> list[MirrorPhase]:
        """Return, for each mixing phase that is free, the best minimum whose cosine has the other sign."""
        likelihood = self.fit.likelihood
        parameters = self.setting.custom.user.parameters
        found = []
        for name in (x for x in MIXING_PHASES if x in parameters and parameters[x].range):
            column = likelihood.space.columns[name]
            best = self.fit.solutions.best[column]
            minima = self.fit.minima
            phases = minima.objective.physical(minima.ends.coordinates)[:, column]
            others = np.flatnonzero(np.cos(phases) * math.cos(best) < 0)
            if len(others) and self.structure.fixes([Probe.of_angle(sympy.Symbol(name))])[0]:
                phase = math.remainder(phases[others[0]], math.tau)
                found.append(MirrorPhase(name, phase, float(minima.ends.chi2[others[0]])))
        return found

    def known(self, target: Target) -> Known:
        """Return what is measured of a target, which may be one of the fit with breaking."""
        is_natural = self._natural and self.broken and any(x is target for x in self.broken.targets)
        return known_of((self._natural if self._natural and is_natural else self.setting).dataset, target)

    def fitted_entries(self, fit: Fitted) -> list[tuple[Observed, Estimate, float]]:
        """Return each single quantity that is measured and used, with its estimate and its value in a fit."""
        values = fit.solutions.values([Probe(symbol) for symbol in self._symbols], 1)[:, 0]
        return [(*entry, value) for entry, value in zip(self._measured, values.tolist(), strict=True)]

    def terms(self, *roles: Role) -> list[FittedTerm]:
        return [term for term in self.fit.terms if term.datum.role in roles]

    @property
    def _counted_limits(self) -> list[Datum]:
        """Return the limits whose term exceeds 1. One far above the fit says nothing of its quality."""
        return [term.datum for term in self.terms(Role.LIMIT) if abs(term.pull) > 1]

    @property
    def limits_counted(self) -> int:
        return len(self._counted_limits)

    @property
    def degrees_of_freedom(self) -> int | None:
        """Return the measurements and the limits that count, less all parameters that those fix."""
        if self.epsilon:
            return None
        counted = self._counted_limits
        solutions = self.fit.solutions
        fixed = (
            fixed_only_by(counted, solutions.objective, solutions.distinct.coordinates[0]) if counted else 0
        )
        return self.structure.degrees_of_freedom + len(counted) - fixed

    @property
    def _above_ceiling(self) -> float:
        return _above_ceiling(self.fit.likelihood, self.fit.solutions.best)

    @property
    def pressed_bounds(self) -> list[str]:
        """Return the expressions that the fit has at the bound which the user's model sets them."""
        return [x.datum.name for x in self.terms(*MODEL_BOUNDS) if abs(x.pull) > 2 * ON_WALL]

    @property
    def is_at_ceiling(self) -> bool:
        """Return whether a CKM-suppressed term is as large as it may be."""
        return self._above_ceiling > AT_CEILING

    @property
    def ceiling_pull(self) -> float:
        """Return the root of what that bound adds to χ²."""
        return CEILING_STIFFNESS * max(self._above_ceiling, 0.0)

    @property
    def significance(self) -> tuple[float, float] | None:
        """Return the p-value, and the number of standard deviations that has that chance on both sides."""
        if not self.degrees_of_freedom or self.is_at_ceiling or self.pressed_bounds:
            return None
        return tail_of_chi2(self.fit.chi2, self.degrees_of_freedom)


def in_section(outcomes: list[tuple[Target, Outcome]], section: Section) -> list[tuple[Target, Outcome]]:
    """Return the outcomes that one section of the output has."""
    return [(target, outcome) for target, outcome in outcomes if target.section is section]


def _require_within_bounds(minima: Minima) -> None:
    likelihood = minima.objective.likelihood
    residuals = minima.objective(minima.ends.coordinates[:1]).residuals[0]
    if broken := [likelihood.terms[row].name for row in likelihood.walls if abs(residuals[row]) > WALL_DEPTH]:
        raise FlavorsumError(
            f"We found no point of the model that obeys its bound on {' and on '.join(broken)}. Check that "
            "its bounds can all hold, and that each depends on something free."
        )


def joined_accounts(accounts: Sequence[RowAccount]) -> RowAccount:
    """Return the account of several fits, in which a row is unused only if none of them uses it."""
    if not accounts:
        return RowAccount((), (), ())
    first, *others = accounts
    unused = (x for x in first.unused if not any(other.uses(x.partition(": ")[0]) for other in others))
    return first._replace(unused=tuple(unused))


def _above_ceiling(likelihood: Likelihood, point: Array) -> float:
    """Return the logarithm of the CKM-suppressed term over its bound."""
    model = likelihood.models[0]
    return (
        float(ceiling_excess(model, likelihood.points(point[None])).values[0, 0])
        if model.ceiling
        else -math.inf
    )


def _parameter_marks(every: Sequence[Target]) -> list[Probe]:
    """Return the model's parameters, negated so that of two equally good signs the positive one is taken."""
    probes = (x.probe for x in every if x.probe and x.section is Section.PARAMETERS)
    return [x if x.is_angle else Probe(-x.expression) for x in probes]


def _random_asymmetries(setting: Setting, wanted: Sequence[Target]) -> list[Observed]:
    """Return each A_CP and S among some targets, if the second weak term is random."""
    quantities = (x.quantity for x in wanted if x.probe and x.quantity and setting.natural_size)
    return [x for x in quantities if x.kind in (A_CP, S)]


def _is_plain(entry: Entry) -> bool:
    return len(entry.quantities) == 1 and not entry.is_bound and not entry.estimate.free_inputs


def _is_absolute(target: Target) -> bool:
    """Return whether it may change with the scale of all rates."""
    return bool(target.probe and (target.probe.is_flat or target.needs_breaking))


def _is_detail(target: Target) -> bool:
    """Return whether the fit with random breaking passes over it: a mere range, β, γ or a phase shift."""
    is_flat = bool(target.probe and target.probe.is_flat)
    return is_flat or bool(target.quantity and target.quantity.kind in (BETA, GAMMA))


def _marks(every: Sequence[Target]) -> list[Probe]:
    """Return what the data fix, in an order that is the same whatever the system is called."""
    fixed = [x.probe for x in every if x.probe and not x.probe.is_flat and not x.formula]
    return sorted(fixed, key=lambda probe: str(probe.expression))
