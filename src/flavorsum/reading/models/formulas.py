"""The formulas of a model, and the expressions of quantities that may hold amplitudes too."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import sympy

from flavorsum.core.assumptions import Topology
from flavorsum.core.channel import AMPLITUDE, ChannelTable
from flavorsum.core.diagrams import Diagram
from flavorsum.core.dual import unknown_functions
from flavorsum.core.expression import Expression, Lexicon, parse, substituted
from flavorsum.core.quantity import AmplitudeName, Formula, Share
from flavorsum.core.user_model import CKM_ELEMENTS, GAMMA_ANGLE, WEAK, weak_calls
from flavorsum.errors import FlavorsumError, quoted, suggestion
from flavorsum.hadrons.names import find_particle
from flavorsum.hadrons.subjects import Subjects
from flavorsum.hadrons.topologies import LETTERS
from flavorsum.reading.channels import locate, process_in
from flavorsum.reading.query import read_formula

# The words by which a formula names the amplitudes of one system.

_BRACKETS = r"(?P<brackets>(?:\[[\w,∥⊥ ]{1,30}\]){0,2})"
_CHANNEL = re.compile(rf"(?P<share>A['′]?|Amp|Ampbar)\((?P<process>(?:[^()]|\([^()]*\))*)\){_BRACKETS}")
_DIAGRAM = re.compile(
    rf"(?P<name>[A-Z]{{1,3}}(?:_\w{{1,4}}|_\{{\w{{1,4}}\}})?){_BRACKETS}(?![\w(\[])(?! *[(\[][^)]*(?:->|→))"
)
_DEGREE = re.compile(r"°|deg\b")
_MARK = re.compile(r" *(\d{1,2}) *([uds]) *")
_WAVE_SPELLINGS = {
    "L": "0",
    "longitudinal": "0",
    "parallel": "∥",
    "par": "∥",
    "perpendicular": "⊥",
    "perp": "⊥",
}
_FUNCTIONS = {
    "abs": lambda x: sympy.Abs(x, evaluate=False),
    "arg": lambda x: sympy.arg(x, evaluate=False),
    "re": lambda x: sympy.re(x, evaluate=False),
    "im": lambda x: sympy.im(x, evaluate=False),
    **{name: partial(getattr(sympy, name), evaluate=False) for name in ("exp", "cos", "sin", "tan")},
    "conj": lambda x: sympy.conjugate(x, evaluate=False),
    WEAK: sympy.Function(WEAK),
}


class Vocabulary:
    """The names that a model may use for a system.

    `complete` has all channels of the system, and `waves` are the names of its partial waves.

    `topologies` returns the diagrams by name, and is called only if a formula may have one. The names in
    `taken` are a user's parameters, and so are no diagrams.
    """

    def __init__(
        self,
        complete: ChannelTable,
        waves: Sequence[str],
        topologies: Callable[[], Mapping[str, Topology]],
        taken: Collection[str] = (),
    ) -> None:
        self.complete = complete
        self.waves = waves
        self._topologies = topologies
        self.taken = set(taken)

    @cached_property
    def diagrams(self) -> Mapping[str, Topology]:
        """The diagrams by name. Only SU(3) has any."""
        return self._topologies() if self.complete.system.is_su3 else {}

    def wave(self, name: str) -> int:
        """Return the number of the partial wave that has a name."""
        own = _WAVE_SPELLINGS.get(name.strip(), name.strip())
        if own not in self.waves:
            known = ", ".join(self.waves)
            raise FlavorsumError(
                f"{quoted(name)} is no partial wave of {self.complete.system}, which has {known}."
            )
        return self.waves.index(own)

    def lexicon(self, found: dict[Expression, AmplitudeName]) -> Lexicon:
        """Return the words for a parser, which enters each amplitude that it meets into `found`."""

        def word(text: str, start: int) -> tuple[Expression, int] | None:
            if degree := _DEGREE.match(text, start):
                return sympy.pi / 180, degree.end()
            match = _CHANNEL.match(text, start) or _DIAGRAM.match(text, start)
            if not match or not (named := self._named(match)):
                return None
            name, sign = named
            symbol = self.symbol(name)
            found[symbol] = name
            return sign * symbol, match.end()

        return Lexicon(word, _FUNCTIONS)

    def symbol(self, name: AmplitudeName) -> Expression:
        """Return the symbol that stands for an amplitude in a formula."""
        has_wave = name.wave is not None and len(self.waves) > 1
        return sympy.Symbol(f"{name.text}[{self.waves[name.wave or 0]}]" if has_wave else name.text)

    def amplitude(self, text: str) -> AmplitudeName:
        """Return the one amplitude that a text names."""
        match = _CHANNEL.fullmatch(text.strip()) or _DIAGRAM.fullmatch(text.strip())
        named = self._named(match) if match else None
        if not named:
            raise self.unknown_diagram(text)
        if named[1] < 0:
            raise FlavorsumError(
                f"Write {quoted(text)} in the order of {named[0].text}, as the sign differs."
            )
        return named[0]

    def unknown_diagram(self, name: str) -> FlavorsumError:
        """Return the error for a name that is no diagram of the system."""
        system = self.complete.system
        if not system.is_su3:
            return FlavorsumError(f"{quoted(name)} is no amplitude here. Diagrams need --symmetry SU3.")
        advice = suggestion(name, self.diagrams) or f" It has {', '.join(self.diagrams)}."
        return FlavorsumError(f"{quoted(name)} is no diagram of {system}.{advice}")

    def row(self, process: str) -> tuple[int, int]:
        """Return the row of a channel, and the sign of the order in which its products were typed."""
        system = self.complete.system
        decay = process_in(process, system)
        parent = find_particle(decay.initial[0])
        names = system.initial[0].names
        if parent and parent.name not in names and parent.antiparticle in names:
            raise FlavorsumError(
                f"{quoted(process)} is a conjugate decay of {system}. For a model in such decays, "
                "name the system by one of them."
            )
        return locate(process, decay, AMPLITUDE, self.complete)

    def _named(self, match: re.Match[str]) -> tuple[AmplitudeName, int] | None:
        if match.re is _CHANNEL:
            return self._of_channel(match) if re.search("->|→", match["process"]) else None
        name = re.sub("[{}]", "", match["name"])
        if name in self.taken or name.startswith("V_"):
            return None
        if name in self.diagrams:
            return self._of_diagram(name, match["brackets"]), 1
        is_customary = name in LETTERS and name != "A"
        if _MARK.search(match["brackets"]) or (is_customary and not self.complete.system.is_su3):
            raise self.unknown_diagram(name)
        return None

    def _of_channel(self, match: re.Match[str]) -> tuple[AmplitudeName, int]:
        share = Share(match["share"].replace("′", "'"))
        if share is Share.SECOND_PHASE and len(self.complete.system.hamiltonian.phases) < 2:
            raise FlavorsumError(f"A′ belongs to a second weak phase, which {self.complete.system} has not.")
        row, sign = self.row(match["process"])
        wave = self.wave(match["brackets"][1:-1]) if match["brackets"] else None
        return AmplitudeName(f"{share.value}({self.complete[row]})", wave, None, row, share), sign

    def _of_diagram(self, name: str, brackets: str) -> AmplitudeName:
        topology = self.diagrams[name]
        marks: set[tuple[int, str]] = set()
        wave = None
        for content in re.findall(r"\[(.*?)\]", brackets):
            if _MARK.match(content):
                marks |= {self._mark(name, part) for part in content.split(",")}
            else:
                wave = self.wave(content)
        usual_name = next(own for own, other in self.diagrams.items() if other == topology)
        diagram = Diagram(usual_name, topology, tuple(sorted(marks)))
        return AmplitudeName(str(diagram), wave, diagram)

    def _mark(self, name: str, text: str) -> tuple[int, str]:
        found = _MARK.fullmatch(text)
        lines = len(self.diagrams[name].lines)
        if not found or not 1 <= int(found[1]) <= lines:
            raise FlavorsumError(
                f"{quoted(text)} is no mark of {name}, which has {lines} lines. Write one as 1s."
            )
        if found[2] != "s" and not (found[2] == "u" and self.complete.system.isospin_breaking):
            raise FlavorsumError(f"The mark {quoted(text)} must be an s, or a u with --isospin-breaking.")
        return int(found[1]), found[2]


# The formulas of a model, and the expressions of quantities that may hold amplitudes too.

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
