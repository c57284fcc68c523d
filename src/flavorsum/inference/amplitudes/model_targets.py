"""What a fit says of a user's model itself: its parameters, and the sums of amplitudes that the data fix."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from flavorsum.exact.rows import Array
from flavorsum.inference.amplitudes.setting import Setting
from flavorsum.inference.answer import Section, Target
from flavorsum.inference.search.probe import Probe
from flavorsum.inference.search.structure import Structure
from flavorsum.model.expression import Expression
from flavorsum.model.quantity import ANGLE, FRACTION, Formula
from flavorsum.model.user_model import ParameterRange
from flavorsum.theory.basis import ROUNDING, independent_rows
from flavorsum.theory.model import Model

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
            yield _target(name, symbol, Probe.of_angle(symbol, name == setting.table.system.angle))
        elif parameter.range is ParameterRange.POSITIVE:
            yield _target(name, symbol, Probe(custom.definitions.parameter(name), 0.0))
        else:
            yield _target(name, symbol, Probe(symbol))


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
