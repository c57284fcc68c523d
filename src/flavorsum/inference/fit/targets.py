"""What a fit of amplitudes gives an interval for: quantities, expressions, parameters and amplitudes."""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import sympy

from flavorsum.amplitudes.basis import ROUNDING, Amplitude, independent_rows
from flavorsum.amplitudes.model import Model
from flavorsum.amplitudes.waves import AXIAL, VECTOR, baryons_of
from flavorsum.core.expression import Expression, substituted
from flavorsum.core.measurement import Estimate, Measurement, Reason, ReasonedError, ratio_called
from flavorsum.core.quantity import (
    A_CP,
    ALPHA,
    ANGLE,
    BETA,
    DECAY_PARAMETERS,
    FRACTION,
    GAMMA,
    B,
    Formula,
    Kind,
    Observed,
    Quantity,
    S,
)
from flavorsum.core.user_model import ParameterRange
from flavorsum.errors import FlavorsumError
from flavorsum.exact.rows import Array
from flavorsum.hadrons.final_states import MIXED_KAONS, as_seen_with_k_s, mixed_kaons, other_kaon
from flavorsum.hadrons.subjects import Subjects, exists
from flavorsum.inference.answer import Section, Target
from flavorsum.inference.fit.setting import FormulaSymbols, Setting
from flavorsum.inference.interval import Interval, Probe
from flavorsum.inference.likelihood import Likelihood
from flavorsum.inference.rules.observables import Rates
from flavorsum.inference.search.descent import linear_errors
from flavorsum.inference.search.minima import Minima
from flavorsum.inference.search.structure import Structure
from flavorsum.pdg import ckm

# The quantities that a fit of amplitudes predicts.

PHASE_SHIFT = "delta_P-delta_S"


def of_quantity(setting: Setting, quantity: Observed) -> Target:
    name = quantity.written(setting.table)
    obstacle = setting.obstacle(quantity)
    kind = quantity.kind
    can_be_fed = kind is B or (kind is A_CP and setting.second_is_random)
    needs_breaking = (
        obstacle is setting.why_vanishing and can_be_fed and quantity.channel not in setting.never_start
    )
    if obstacle and not needs_breaking:
        return Target(name, quantity, obstacle=obstacle)
    probe = Probe(setting.symbol(quantity), kind.low, kind.high, kind.is_angle)
    return Target(name, quantity, probe=probe, obstacle=obstacle, needs_breaking=needs_breaking)


def quantities_of(setting: Setting, rate: Observed) -> list[Observed]:
    """Return the branching fraction of a decay, and all its other usual quantities."""
    rates = []
    others = []
    for quantity in measurable(setting):
        if quantity.channel != rate.channel or quantity.kind in (BETA, GAMMA):
            continue
        if quantity.kind is B:
            rates.append(quantity)
        else:
            others.append(quantity._replace(kaons=rate.kaons) if quantity.kaons and rate.kaons else quantity)
    return [rate, *others] if rate.kaons or not rates else rates + others


def of_phase_shift(setting: Setting, beta: Observed) -> Target:
    """Return δ_P − δ_S, which is the argument of α + iβ."""
    interference = setting.symbol(beta._replace(kind=ALPHA)) + sympy.I * setting.symbol(beta)
    probe = Probe(sympy.arg(interference, evaluate=False), -math.pi, math.pi, is_angle=True)
    return Target(f"{PHASE_SHIFT}({beta.process(setting.table)})", beta, is_phase_shift=True, probe=probe)


def of_observables(setting: Setting) -> Iterator[Target]:
    """Yield the expressions that the user has asked for."""
    for formula, found in setting.observables.items():
        if isinstance(found, Reason):
            yield Target(formula.text, formula=formula, obstacle=found)
        else:
            yield Target(formula.text, formula=formula, probe=probe_of_formula(formula, found, setting))


def quantities_behind(wanted: Iterable[Target]) -> Iterator[Observed]:
    """Yield the quantities that a likelihood must give for some targets."""
    for target in wanted:
        if target.probe and target.quantity:
            yield target.quantity
            if target.is_phase_shift:
                yield target.quantity._replace(kind=ALPHA)


def probe_of_formula(formula: Formula, expression: Expression, setting: Setting) -> Probe:
    """Return a formula's expression, with the bounds of its kind if it is a single quantity."""
    if formula.wraps:
        # Half a turn of a mixing angle changes only the signs of its two states.
        return Probe.of_angle(expression, is_axial=str(expression) in setting.model.angles)
    if isinstance(formula.expression, sympy.Abs) and formula.amplitudes:
        return Probe(expression, 0.0)
    kind = formula.single.kind if formula.single else None
    return Probe(expression, kind.low, kind.high, kind.is_angle) if kind else Probe(expression)


def ratios_of(setting: Setting, target: Target) -> Iterator[Target]:
    """Yield the ratio of a branching fraction to each normalisation that is not measured."""
    assert target.probe
    for written, expression in setting.normalisations():
        if expression != target.probe.expression:
            name = f"{target.name}/({written})" if written.is_Add else ratio_called(target.name, str(written))
            probe = Probe(target.probe.expression / expression, 0.0)
            yield target._replace(name=name, probe=probe, reference=written)


def unmeasured(setting: Setting, asked: Sequence[Observed]) -> list[Target]:
    """Return what is asked for, then what is left out, and then all else that has no measurement."""
    every = list(measurable(setting))
    first = _asked_or_left_out(setting, asked, every)
    covered = _with_values(setting) | {x._replace(kaons=()) for x in first if x.kind is not B}
    others = [x for x in every if covered.isdisjoint({x, x._replace(kaons=())})]
    quantities = dict.fromkeys([*_without_repeats(first), *others])
    return [*(of_quantity(setting, x) for x in quantities), *_phase_shifts(setting, every)]


def _asked_or_left_out(setting: Setting, asked: Sequence[Observed], every: list[Observed]) -> list[Observed]:
    dataset = setting.dataset
    possible = [x for x in asked if x.kind is not A_CP or x in every or x in dataset.left_out]
    return possible + [x for x in dataset.left_out if x.channel not in dataset.matched.forbidden]


def _without_repeats(quantities: list[Observed]) -> list[Observed]:
    return [x for place, x in enumerate(quantities) if not any(_is_same(x, y) for y in quantities[:place])]


def _with_values(setting: Setting) -> set[Observed]:
    """Return the quantities that need no prediction. Other than rates, they are without their kaons."""
    singles = (x for x in setting.entries if len(x.quantities) == 1 and not x.is_bound)
    used = {x.quantities[0] for x in singles if _is_a_value(x.estimate)}
    return {x if x.kind is B else x._replace(kaons=()) for x in used} | _implied_rates(setting, used)


def _implied_rates(setting: Setting, used: set[Observed]) -> set[Observed]:
    """Return the rates that are as good as measured, such as a conjugate channel or the rest of a total."""
    dataset = setting.dataset
    given = dataset.matched.span.fixed - {x.channel for x in (*used, *dataset.left_out) if x.kind is B}
    return {Observed(B, i) for i in given if _is_a_value(dataset.matched.found[i], unless_missing=True)}


def _phase_shifts(setting: Setting, every: list[Observed]) -> list[Target]:
    return [of_phase_shift(setting, x) for x in every if x.kind is BETA and not setting.obstacle(x)]


def _is_same(first: Observed, second: Observed) -> bool:
    """Return whether two quantities are one, as when only one of them names the kaon of an asymmetry."""
    is_unnamed = first.kind is not B and not (first.kaons and second.kaons)
    return first == second or (first[:2] == second[:2] and is_unnamed)


def _is_a_value(found: object, unless_missing: bool = False) -> bool:
    """Return whether something is a measurement, and not merely the normalisation of others."""
    if not isinstance(found, Estimate):
        return unless_missing
    return not (isinstance(found.datum, Measurement) and found.datum.is_free)


def measurable(setting: Setting) -> Iterator[Observed]:
    """Yield every quantity of the system that an experiment could measure."""
    table = setting.table
    channels = _visible_channels(setting)
    with_both_kaons = {i for i in channels if other_kaon(table.system, table.states[i]) is not None}
    for channel in channels:
        if channel in with_both_kaons:
            yield from (Observed(B, channel, (kaon,)) for kaon in MIXED_KAONS)
        else:
            yield Observed(B, channel)
    yield from (Observed(A_CP, i) for i in channels if i in setting.asymmetric)
    kinds = [kind for kind in DECAY_PARAMETERS if not kind.is_detail]
    for kind, channel in product(kinds, channels):
        yield from _decay_parameter(setting, kind, channel, kind is S or channel in with_both_kaons)


def _visible_channels(setting: Setting) -> list[int]:
    dataset = setting.dataset
    hidden = Rates(dataset, setting.kinematics).remote | set(dataset.matched.forbidden)
    shown = (i for i in dataset.indices if i not in hidden and not setting.why_unseen(i))
    return [i for i in shown if dataset.is_observable(i) and not dataset.is_of_neutral_kaon(i)]


def _decay_parameter(setting: Setting, kind: Kind, channel: int, with_k_s: bool) -> Iterator[Observed]:
    """Yield the parameter of some kind, if the channel has it."""
    decay = setting.dataset.decays.get(channel)
    if decay is None:
        return
    kaons = mixed_kaons(as_seen_with_k_s(decay.state)) if with_k_s else ()
    quantity = Observed(kind, channel, kaons)
    initial, final = quantity.names(setting.table)
    if exists(Quantity(kind, tuple(initial), tuple(final))) and not setting.model.forms.obstacle(quantity):
        yield quantity


# A user's formula in the symbols of a likelihood that is already made, perhaps of several systems.


def probe_of(
    likelihood: Likelihood, settings: Sequence[Setting], formula: Formula
) -> tuple[Likelihood, Probe]:
    """Return the likelihood with the quantities that a formula needs, and the formula. No datum is added."""
    typed = formula
    amplitudes = FormulaSymbols(settings[0].custom)
    if amplitudes.is_complex(formula):
        raise FlavorsumError(
            f"{formula.text} is complex. Ask for its modulus |…|, or its arg(…), re(…) or im(…)."
        )
    formula = amplitudes.resolved(formula)
    likelihood = likelihood.with_subjects(0, amplitudes.subjects)
    ckm.parameters_of([x for x in formula.parameters if x.name not in likelihood.inputs], {})
    symbols = {}
    for symbol, quantity in formula.quantities.items():
        likelihood, symbols[symbol] = _symbol(likelihood, settings, quantity)
    return likelihood, probe_of_formula(typed, substituted(formula.expression, symbols), settings[0])


def _symbol(
    likelihood: Likelihood, settings: Sequence[Setting], quantity: Quantity
) -> tuple[Likelihood, Expression]:
    for setting in settings:
        if not (observed := setting.dataset.values.subjects.observed(quantity) if quantity.final else None):
            continue
        if obstacle := setting.obstacle(observed):
            raise ReasonedError(setting.table.system, f"{quantity} has no value, as ", obstacle, ".")
        number = [model.table.system for model in likelihood.models].index(setting.table.system)
        symbol = setting.symbol(observed)
        extended = likelihood.with_subjects(number, {symbol.name: observed})
        return extended, setting.dataset.values.subjects.sign_of(quantity, observed) * symbol
    if str(quantity) not in likelihood.inputs:
        raise FlavorsumError(
            f"{quantity} is no quantity of {' or '.join(x.name for x in likelihood.models)}."
        )
    return likelihood, sympy.Symbol(str(quantity))


# What a fit says of a user's model itself: its parameters, and the sums of amplitudes that the data fix.

MOST_TERMS = 6  # of a combination that is shown


def _target(name: str, typed: Expression, probe: Probe, section: Section = Section.PARAMETERS) -> Target:
    formula = Formula(name, typed, {}, (), ANGLE if probe.is_angle else FRACTION, typed, wraps=probe.is_angle)
    return Target(name, formula=formula, section=section, probe=probe)


def _modulus(name: str, typed: Expression, value: Expression, section: Section) -> Target:
    probe = Probe(sympy.Abs(value, evaluate=False), 0.0)
    return _target(f"|{name}|", sympy.Abs(typed, evaluate=False), probe, section)


def _angle(value: Expression) -> Probe:
    return Probe(sympy.arg(value, evaluate=False), -math.pi, math.pi, is_angle=True)


def parameter_targets(setting: Setting, structure: Structure) -> Iterator[Target]:
    """Yield each real parameter that varies, and the modulus and the phase of each complex one."""
    custom = setting.custom
    for name, parameter in custom.user.parameters.items():
        symbol = sympy.Symbol(name)
        if parameter.range is ParameterRange.COMPLEX:
            yield _modulus(name, symbol, symbol, Section.PARAMETERS)
            yield from _phase_of(name, setting, structure)
        elif not (parameter.range or (parameter.measurement and parameter.measurement.error)):
            continue
        elif parameter.is_angle:
            yield _target(name, symbol, Probe.of_angle(symbol, name in setting.model.angles))
        elif parameter.range is ParameterRange.POSITIVE:
            yield _target(name, symbol, Probe(custom.definitions.parameter(name), 0.0))
        else:
            yield _target(name, symbol, Probe(symbol))


def cabibbo_couplings(setting: Setting) -> Iterator[Target]:
    """Yield F and D of the octet's axial current in the symmetry limit, with their sum and difference.

    These are g₁/f₁ of n → p and of Σ⁻ → n.
    """
    model = setting.model
    decays = (
        Subjects(model.complete).decays if model.waves.are_currents and setting.table.system.is_su3 else {}
    )
    rows = {tuple(x.name for x in baryons_of(decay)): row for row, decay in decays.items()}
    if setting.custom.user.replaced or not {("n", "p"), ("Sigma-", "n")} <= rows.keys():
        return

    def form_factor(row: int, wave: int) -> Expression:
        values = [model.amplitude(x.name, wave) for x in model.basis.amplitudes]
        return _weighted_sum(list(map(plain_number, model.basis.layers[0][row].round(12))), values)

    total, difference = (
        form_factor(rows[x], AXIAL) / form_factor(rows[x], VECTOR) for x in (("n", "p"), ("Sigma-", "n"))
    )
    values = {
        "F": (total + difference) / 2,
        "D": (total - difference) / 2,
        "F + D": total,
        "F - D": difference,
    }
    for name, value in values.items():
        if not (value.has(sympy.zoo, sympy.nan) or setting.custom.is_complex(value)):
            yield _target(name, sympy.Symbol(name.replace("-", "−")), Probe(value))


def _phase_of(name: str, setting: Setting, structure: Structure) -> Iterator[Target]:
    """Yield the phase of a complex parameter: by itself or else from the first amplitude that fixes it."""
    model = setting.model
    symbol = sympy.Symbol(name)
    references = {"": sympy.S.One}
    if f"Re {name}" in model.amplitude_parameters:
        references |= {label: value for label, value in _labelled(model).items() if value != 0}
        earlier = model.amplitude_parameters[: model.amplitude_parameters.index(f"Re {name}")]
        references |= {x: sympy.Symbol(x) for x in setting.custom.user.parameters if f"Re {x}" in earlier}
    probes = [_angle(symbol / value) for value in references.values()]
    for label, probe, is_fixed in zip(references, probes, structure.fixes(probes), strict=True):
        if is_fixed:
            typed = symbol / sympy.Symbol(label) if label else symbol
            yield _target(
                f"arg({name}/{label})" if label else f"arg({name})", sympy.arg(typed, evaluate=False), probe
            )
            return


def _labelled(model: Model) -> dict[str, Expression]:
    """Return the amplitudes by the names that the output gives them."""
    waves = range(len(model.waves))
    return {
        model.label(x.name, wave): model.amplitude(x.name, wave) for wave in waves for x in model.amplitudes
    }


def combination_targets(setting: Setting, structure: Structure) -> Iterator[Target]:
    """Yield independent sums of free amplitudes whose moduli the data fix, though they do not fix each."""
    model = setting.model
    if not any(x.is_breaking for x in model.amplitudes):
        return
    for wave in range(len(model.waves)):
        free = [x.name for x in model.amplitudes if model.amplitude(x.name, wave).is_Symbol]
        if free:
            yield from _combinations(setting, structure, free, wave)


def _combinations(setting: Setting, structure: Structure, free: list[str], wave: int) -> Iterator[Target]:
    values = [setting.model.amplitude(name, wave) for name in free]
    labels = [setting.model.label(name, wave) for name in free]
    candidates = _candidates(_measured_part(setting, values, wave))
    sums = [_weighted_sum(weights.tolist(), values) for weights in candidates]
    are_fixed = structure.fixes([Probe(sympy.Abs(x, evaluate=False), 0.0) for x in sums])
    fixed = np.flatnonzero(are_fixed)
    if not len(fixed):
        return
    for row in independent_rows(np.array(candidates)[fixed]):
        weights = candidates[fixed[row]]
        if np.count_nonzero(weights) > 1:
            typed = _weighted_sum(list(map(plain_number, weights)), list(map(sympy.Symbol, labels)))
            yield _modulus(str(typed), typed, sums[fixed[row]], Section.COMBINATIONS)


def _weighted_sum(weights: list[Any], values: list[Expression]) -> Expression:
    return sympy.Add(*(weight * value for weight, value in zip(weights, values, strict=True) if weight))


def _measured_part(setting: Setting, values: list[Expression], wave: int) -> Array:
    """Return what each free amplitude adds to each weak phase of the measured rows, in one column."""
    model = setting.model
    phases = range(len(model.basis.phases))
    columns = dict.fromkeys(values, np.zeros(len(phases) * len(setting.measured_rows)))
    for term in model.terms[:2]:
        parts = np.vstack(
            [term.part(phase, wave, model.basis.turn)[setting.measured_rows] for phase in phases]
        )
        own = term.values[wave * parts.shape[1] : (wave + 1) * parts.shape[1]]
        columns |= {value: column for value, column in zip(own, parts.T, strict=True) if value in columns}
    return np.array(list(columns.values())).T


def _candidates(seen: Array) -> list[Array]:
    """Return the single amplitudes, the rows, and their echelon form: the shortest first, each led by 1."""
    pivots = independent_rows(seen.T)
    echelon = np.linalg.lstsq(seen[:, pivots], seen)[0]
    every = (np.where(abs(x) > 100 * ROUNDING, x, 0.0) for x in (*np.eye(seen.shape[1]), *echelon, *seen))
    short = (x / x[np.flatnonzero(x)[0]] for x in every if 0 < np.count_nonzero(x) <= MOST_TERMS)
    distinct = {tuple(x.round(7).tolist()): x for x in short}
    return sorted(distinct.values(), key=np.count_nonzero)


def plain_number(value: float) -> Expression:
    """Return the root of a simple fraction if a number is one, and otherwise six of its digits."""
    square = Fraction(value**2).limit_denominator(600)
    if abs(square - value**2) > 1e-9:
        return sympy.Float(value, 6)
    return int(math.copysign(1, value)) * sympy.sqrt(sympy.Rational(square.numerator, square.denominator))


# The moduli and the phases of the fitted amplitudes, as quantities.


class Polar(NamedTuple):
    """One amplitude in one wave. Its `modulus` is None unless the data fix it.

    Its `phase` is counted from the one with the number `reference`, and is None if it is its own.
    """

    amplitude: Amplitude
    wave: int
    modulus: Probe | None
    phase: Probe | None = None
    reference: int | None = None


class FittedPolar(NamedTuple):
    """The same with intervals, the phase in degrees. What the data do not fix is None."""

    amplitude: Amplitude
    wave: int
    modulus: Interval | None
    phase: Interval | None
    reference: int | None


def _phase(value: Expression, reference: Expression) -> Probe:
    return Probe(sympy.arg(value / reference, evaluate=False), -math.pi, math.pi, is_angle=True)


def _are_near_zero(minima: Minima, moduli: list[Probe]) -> list[bool]:
    expressions = minima.objective.likelihood.expressions([x.expression for x in moduli])
    best = minima.ends.coordinates[:1]
    errors = linear_errors(minima.objective, expressions, best)
    return list((minima.objective.values(expressions, best) < 3 * errors)[:, 0])


def _is_own(model: Model, name: str, wave: int) -> bool:
    """Return whether an amplitude is neither 0 nor tied to others, which would make it redundant."""
    value = model.amplitude(name, wave)
    symbols = {symbol.name for symbol in value.free_symbols}
    others = {model.amplitude_name(x.name, n) for x in model.amplitudes for n in range(len(model.waves))}
    return value != 0 and symbols.isdisjoint(others - {model.amplitude_name(name, wave)})


def polar_forms(model: Model, structure: Structure, minima: Minima) -> list[Polar]:
    """Return all amplitudes. A phase is counted from the first one that is tied to it and far from zero."""
    waves = range(len(model.waves))
    places = [(x, wave) for wave in waves for x in model.amplitudes if _is_own(model, x.name, wave)]
    if not places:
        return []
    values = [model.amplitude(x.name, wave) for x, wave in places]
    moduli = [Probe(sympy.Abs(value, evaluate=False), 0.0) for value in values]
    fixed: list[int] = np.flatnonzero(structure.fixes(moduli)).tolist()
    fixed.sort(key=_are_near_zero(minima, moduli).__getitem__)
    found = [Polar(*place, None) for place in places]
    for number, phase, reference in _tied_phases(structure, values, fixed):
        found[number] = Polar(*places[number], moduli[number], phase, reference)
    return found


def _tied_phases(
    structure: Structure, values: list[Expression], waiting: list[int]
) -> Iterator[tuple[int, Probe | None, int]]:
    """Yield each amplitude's number, its phase, and the number of the one that the phase is counted from."""
    while waiting:
        first, *others = waiting
        yield first, None, first
        phases = [_phase(values[number], values[first]) for number in others]
        waiting = []
        for number, phase, is_tied in zip(others, phases, structure.fixes(phases), strict=True):
            if is_tied:
                yield number, phase, first
            else:
                waiting.append(number)


def fitted_polar(polar: Polar, intervals: dict[Probe, Interval]) -> FittedPolar:
    """Return an amplitude with its intervals. A phase that may be anything counts as not fixed."""
    modulus = intervals[polar.modulus] if polar.modulus else None
    if not modulus or not math.isfinite(modulus.high):
        return FittedPolar(polar.amplitude, polar.wave, None, None, None)
    phase = intervals[polar.phase] if polar.phase else None
    is_any = phase is not None and phase.high - phase.low > 1.999 * math.pi and len(phase.pieces) == 1
    in_degrees = phase.scaled(180 / math.pi) if phase and not is_any else None
    return FittedPolar(polar.amplitude, polar.wave, modulus, in_degrees, polar.reference)
