"""The formulas of a model, and the expressions of quantities that may hold amplitudes too."""

import re
from collections.abc import Collection
from dataclasses import replace

import sympy

from flavorsum.errors import FlavorsumError, quoted, suggestion
from flavorsum.hadrons.subjects import Subjects
from flavorsum.model.amplitude_name import AmplitudeName
from flavorsum.model.dual import unknown_functions
from flavorsum.model.expression import Expression, parse, substituted
from flavorsum.model.quantity import Formula
from flavorsum.model.user_model import CKM_ELEMENTS, GAMMA_ANGLE, weak_calls
from flavorsum.reading.models.vocabulary import Vocabulary
from flavorsum.reading.query import read_formula

ANGLES = ("alpha", "beta", GAMMA_ANGLE)
APEX = ("rho", "eta", "rhobar", "etabar")
_WOLFENSTEIN = "A"
_WITH_ERROR = re.compile(
    r"(?<![\w.])[\d.]+ *(?:\([\d.]+\)|(?:±|\+/?-|\\pm)[-+ (]*[\d.]+|\+ *[\d.]+ +- *[\d.]+ *$)"
)


def read_definition(
    text: str, vocabulary: Vocabulary, names: Collection[str]
) -> tuple[Expression, dict[Expression, AmplitudeName]]:
    """Return a formula of the parameters that have the given `names`, and the amplitudes in it."""
    require_no_error(text)
    amplitudes: dict[Expression, AmplitudeName] = {}
    expression = parse(text, lexicon=vocabulary.lexicon(amplitudes))
    if "i" not in names:
        expression = substituted(expression, {sympy.Symbol("i"): sympy.I})
    for function in unknown_functions(expression):
        raise FlavorsumError(f"It amounts to the function {function}, which a formula cannot have.")
    _require_weak_phases_marked(expression)
    symbols = {symbol.name for symbol in expression.free_symbols - amplitudes.keys()}
    known = [*names, *CKM_ELEMENTS, "lambda", *ANGLES]
    for name in sorted(symbols.difference(known)):
        advice = suggestion(name, [*known, *vocabulary.diagrams]) or " Declare it in [parameters]."
        raise FlavorsumError(f"The name {quoted(name)} is unknown.{advice}")
    if "lambda" in symbols and any(x.text == _WOLFENSTEIN for x in amplitudes.values()):
        _require_plain_diagram(expression)
    return expression, amplitudes


def require_no_error(text: str) -> None:
    """Refuse a measured value in a formula, where 1.19(2) would be a product."""
    if found := _WITH_ERROR.search(text):
        raise FlavorsumError(
            f"{quoted(found[0])} looks like a value with an error, which a formula cannot hold. Give each "
            'such value a line in [parameters], as in r = "1.193(2)", and write its name here.'
        )


def _require_weak_phases_marked(expression: Expression) -> None:
    """Refuse a CKM phase that the CP conjugate would leave as it is."""
    outside = substituted(expression, dict.fromkeys(weak_calls(expression), sympy.S.One))
    for name in sorted({symbol.name for symbol in outside.free_symbols} & {*ANGLES, *APEX}):
        raise FlavorsumError(
            f"Written with {name}, a weak phase would not change its sign under CP. Write CKM elements such "
            "as V_ub^*, or weak(gamma)."
        )


def _require_plain_diagram(expression: Expression) -> None:
    """Refuse A λ² and A λ³, in which Wolfenstein's A is more likely meant than the diagram."""
    diagram = sympy.Symbol(_WOLFENSTEIN)
    for product in expression.atoms(sympy.Mul):
        powers = product.as_powers_dict()
        if diagram in powers and powers.get(sympy.Symbol("lambda"), 0) >= 2:
            raise FlavorsumError(
                "A is a diagram here, and not Wolfenstein's. Write CKM elements such as V_cb."
            )


def read_observables(text: str, subjects: Subjects, vocabulary: Vocabulary) -> list[Formula]:
    """Return an expression of quantities and amplitudes, once for each wave if it leaves the wave open."""
    formula = read_observable(text, subjects, vocabulary)
    if not has_open_wave(formula):
        return [formula]
    return [in_wave(formula, wave, vocabulary) for wave in range(len(vocabulary.waves))]


def read_observable(text: str, subjects: Subjects, vocabulary: Vocabulary) -> Formula:
    """Return an expression of quantities, parameters and amplitudes."""
    amplitudes: dict[Expression, AmplitudeName] = {}
    formula = read_formula(text, subjects, vocabulary.lexicon(amplitudes))
    if weak_calls(formula.expression):
        raise FlavorsumError(f"In {quoted(text)}, weak(…) has no meaning. It belongs in an amplitude.")
    if _means_wolfenstein(formula.expression, amplitudes):
        return formula
    parameters = tuple(symbol for symbol in formula.parameters if symbol not in amplitudes)
    return replace(formula, parameters=parameters, amplitudes=amplitudes)


def _means_wolfenstein(expression: Expression, amplitudes: dict[Expression, AmplitudeName]) -> bool:
    """Return whether the only amplitude is A, and nothing treats that as a complex number."""
    if [symbol.name for symbol in amplitudes] != [_WOLFENSTEIN]:
        return False
    of_complex = expression.atoms(sympy.Abs, sympy.arg, sympy.re, sympy.im)
    return not any(call.has(*amplitudes) for call in of_complex)


def has_open_wave(formula: Formula) -> bool:
    """Return whether some amplitude of a formula does not name its wave."""
    return any(name.wave is None for name in formula.amplitudes.values())


def in_wave(formula: Formula, wave: int, vocabulary: Vocabulary) -> Formula:
    """Return a formula in which each amplitude that names no wave is that of the given one."""
    if not has_open_wave(formula):
        return formula
    named = {x: y if y.wave is not None else y._replace(wave=wave) for x, y in formula.amplitudes.items()}
    symbols = {old: vocabulary.symbol(name) for old, name in named.items()}
    return replace(
        formula,
        text=f"{formula.text} [{vocabulary.waves[wave]}]" if len(vocabulary.waves) > 1 else formula.text,
        expression=substituted(formula.expression, symbols),
        typed=formula.typed.xreplace(symbols),
        amplitudes={symbols[old]: name for old, name in named.items()},
    )
