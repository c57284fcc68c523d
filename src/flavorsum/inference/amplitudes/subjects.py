"""A user's formula in the symbols of a likelihood that is already made, perhaps of several systems."""

from collections.abc import Sequence

import sympy

from flavorsum.data import ckm
from flavorsum.errors import FlavorsumError
from flavorsum.inference.amplitudes.formula_symbols import FormulaSymbols
from flavorsum.inference.amplitudes.setting import Setting
from flavorsum.inference.amplitudes.targets import probe_of_formula
from flavorsum.inference.likelihood import Likelihood
from flavorsum.inference.search.probe import Probe
from flavorsum.model.expression import Expression, substituted
from flavorsum.model.measurement import ReasonedError
from flavorsum.model.quantity import Formula, Quantity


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
    return likelihood, probe_of_formula(typed, substituted(formula.expression, symbols))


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
