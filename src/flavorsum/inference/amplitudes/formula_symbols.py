"""The amplitudes and the model's parameters in a user's expression, as symbols of the likelihood."""

from dataclasses import replace

import sympy

from flavorsum.data import ckm
from flavorsum.errors import FlavorsumError, quoted, suggestion
from flavorsum.model.amplitude_name import AmplitudeName, Share
from flavorsum.model.expression import Expression, substituted
from flavorsum.model.quantity import ANGLE, Formula
from flavorsum.theory.custom.customised import Customised
from flavorsum.theory.forms import ALL_PHASES, UNIT, FormPair, Place, Shape

_PHASES = {Share.FIRST_PHASE: 0, Share.SECOND_PHASE: 1, Share.WHOLE: ALL_PHASES, Share.CONJUGATE: ALL_PHASES}


class FormulaSymbols:
    """The symbols that stand for amplitudes in a user's formulas.

    `subjects` are the real and the imaginary parts of the channels' amplitudes that were asked for.
    """

    def __init__(self, custom: Customised) -> None:
        self._custom = custom
        self._model = custom.model
        self.subjects: dict[str, FormPair] = {}

    def resolved(self, formula: Formula) -> Formula:
        """Return a formula whose only other symbols are quantities, and parameters from outside the model."""
        own = {*self._custom.user.parameters, self._model.table.system.angle}
        values = {x: self._custom.definitions.parameter(x.name) for x in formula.parameters if x.name in own}
        needed = {x for value in values.values() for x in value.free_symbols if ckm.is_known(x.name)}
        parameters = [x for x in (*formula.parameters, *sorted(needed, key=str)) if x.name not in own]
        values |= {symbol: self._amplitude(name) for symbol, name in formula.amplitudes.items()}
        expression = substituted(formula.expression, values)
        return replace(formula, expression=expression, parameters=tuple(parameters), amplitudes={})

    def is_complex(self, formula: Formula) -> bool:
        """Return whether a formula can have an imaginary part."""
        return self._custom.is_complex(self.resolved(formula).expression)

    def real_parts(self, formula: Formula) -> list[Formula]:
        """Return a formula or, if it is complex, its modulus and its argument."""

        def applied(function: Expression, text: str) -> Formula:
            expression, typed = (function(x, evaluate=False) for x in (formula.expression, formula.typed))
            return replace(formula, text=text, expression=expression, typed=typed)

        if not self.is_complex(formula):
            return [formula]
        argument = replace(applied(sympy.arg, f"arg({formula.text})"), measures=ANGLE, wraps=True)
        return [applied(sympy.Abs, f"|{formula.text}|"), argument]

    def require_known(self, formula: Formula, given: set[str]) -> None:
        """Refuse a name in a constraint that is neither the model's nor a CKM parameter, nor `given`."""
        known = [*self._custom.user.parameters, *given, self._model.table.system.angle or ""]
        for name in (x.name for x in formula.parameters if x.name not in known and not ckm.is_known(x.name)):
            advice = suggestion(name, [*known, *(x.name for x in self._model.amplitudes)])
            raise FlavorsumError(f"The name {quoted(name)} is unknown.{advice}")

    def _amplitude(self, name: AmplitudeName) -> Expression:
        wave = name.wave or 0
        if not name.diagram:
            return self._of_channel(name, wave)
        definitions = self._custom.definitions
        if definitions.is_unset(name.text, wave):
            advice = f' Make it one with --free "{name.text}".'
            raise FlavorsumError(f"{definitions.no_fitted_amplitude(name.text)}{advice}")
        value = self._model.values.get((name.text, wave), definitions.amplitude(name.text, wave))
        if value == 0 and definitions.is_free(name.text, wave):
            raise FlavorsumError(
                f"{name.text} is in no channel, as [amplitudes] has replaced all that had it."
            )
        return value

    def _of_channel(self, name: AmplitudeName, wave: int) -> Expression:
        model = self._model
        phase = _PHASES[name.share]
        if phase != ALL_PHASES and any(name.row in factors for factors in model.further_factors):
            raise FlavorsumError(
                f"{name.text} is CKM-free, and the model gives that channel a term with another CKM factor. "
                "Write Amp(…) for its whole amplitude."
            )
        if name.share is Share.CONJUGATE and not model.has_conjugates:
            raise FlavorsumError(
                f"Here the conjugate decay has the same amplitude, so write Amp(…) for {name.text}."
            )
        place = Place(name.row, wave, name.share is Share.CONJUGATE, phase)
        parts = []
        for part, factor in (("real", 1), ("imaginary", -1j)):
            symbol = f"the {part} part of {name.text} in wave {wave} of {model.name}"
            self.subjects[symbol] = FormPair(
                Shape.SUM, {(UNIT, place): factor / model.symmetric.units[wave]}, {}
            )
            parts.append(sympy.Symbol(symbol))
        return parts[0] + sympy.I * parts[1]
