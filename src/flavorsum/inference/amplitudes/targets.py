"""The quantities that a fit of amplitudes predicts."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

import sympy

from flavorsum.hadrons.final_states import MIXED_KAONS, as_seen_with_k_s, mixed_kaons
from flavorsum.hadrons.interference import other_kaon
from flavorsum.hadrons.subjects import exists
from flavorsum.inference.amplitudes.setting import Setting
from flavorsum.inference.answer import Target
from flavorsum.inference.observables.rates import Rates
from flavorsum.inference.search.probe import Probe
from flavorsum.model.expression import Expression
from flavorsum.model.measurement import Estimate, Measurement, Reason
from flavorsum.model.quantity import (
    A_CP,
    ALPHA,
    BETA,
    F_L,
    GAMMA,
    PHI,
    B,
    Formula,
    Kind,
    Observed,
    Quantity,
    S,
)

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
    probe = Probe(setting.symbol(quantity), kind.low, kind.high, kind is PHI)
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
            yield Target(formula.text, formula=formula, probe=probe_of_formula(formula, found))


def quantities_behind(wanted: Iterable[Target]) -> Iterator[Observed]:
    """Yield the quantities that a likelihood must give for some targets."""
    for target in wanted:
        if target.probe and target.quantity:
            yield target.quantity
            if target.is_phase_shift:
                yield target.quantity._replace(kind=ALPHA)


def probe_of_formula(formula: Formula, expression: Expression) -> Probe:
    """Return a formula's expression, with the bounds of its kind if it is a single quantity."""
    if formula.wraps:
        return Probe.of_angle(expression)
    if isinstance(formula.expression, sympy.Abs) and formula.amplitudes:
        return Probe(expression, 0.0)
    kind = formula.single.kind if formula.single else None
    return Probe(expression, kind.low, kind.high, kind is PHI) if kind else Probe(expression)


def ratios_of(setting: Setting, target: Target) -> Iterator[Target]:
    """Yield the ratio of a branching fraction to each normalisation that is not measured."""
    assert target.probe
    for written, expression in setting.normalisations():
        if expression != target.probe.expression:
            name = f"{target.name}/({written})" if written.is_Add else f"{target.name}/{written}"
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
    for kind, channel in product((S, ALPHA, BETA, GAMMA, F_L), channels):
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
