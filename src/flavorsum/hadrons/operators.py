"""The built-in Hamiltonians, with the CKM factors that turn CKM-free quantities into physical ones."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from itertools import groupby, product
from typing import Any, NamedTuple

from flavorsum.core.channel import AMPLITUDE, CP
from flavorsum.core.expression import Expression, parse
from flavorsum.core.hamiltonian import Hamiltonian, QuarkTerm, Term
from flavorsum.core.multiplet import structure_of
from flavorsum.core.system import SU3, System
from flavorsum.errors import FlavorsumError
from flavorsum.hadrons.catalogue import DOUBLETS, twice_m
from flavorsum.hadrons.particles import Flavor, data_file, particles

# The built-in Hamiltonians: each operator as terms of one symmetry, with its CKM factors.

CKM_FORMS = ("wolfenstein", "elements")
ELECTROWEAK_PENGUINS = "Electroweak penguins are neglected."


class Transition(NamedTuple):
    quarks: str
    change: Flavor
    ckm: str
    minor: bool

    @property
    def factor(self) -> Expression:
        """Return the factor in CKM elements, up to complex conjugation."""
        return _factor(self.ckm, False, "elements")

    @property
    def suppression(self) -> int:
        """Return the power of λ in the factor."""
        expansions = (data_file("operators")["wolfenstein"][name] for name in re.findall(r"V_\w\w", self.ckm))
        return sum(int(power or 1) for text in expansions for power in re.findall(r"lambda\^?(\d?)", text))


@dataclass(frozen=True, eq=False)
class QuarkOperator:
    data: dict[str, Any]
    conjugated: bool

    @property
    def name(self) -> str:
        return f"the conjugate of {self.data['name']}" if self.conjugated else str(self.data["name"])

    @property
    def is_strong(self) -> bool:
        return not self.transitions[0].quarks

    @property
    def charm_pair(self) -> bool | None:
        """Return whether it is meant when a c c̄ pair is made, if another operator changes flavor alike."""
        return self.data.get("charm_pair")

    @property
    def makes_neutrino_pair(self) -> bool:
        return bool(self.data.get("neutrino_pair"))

    @cached_property
    def transitions(self) -> tuple[Transition, ...]:
        found = []
        for row in self.data["transitions"]:
            change = Flavor.of_quarks(row["quarks"])._replace(lepton_charge=self.data.get("leptons", 0))
            change = change.negated() if self.conjugated else change
            found.append(Transition(row["quarks"], change, row["ckm"], row.get("minor", False)))
        return tuple(found)


@cache
def operators() -> tuple[QuarkOperator, ...]:
    direct = [QuarkOperator(data, False) for data in data_file("operators")["operator"]]
    return (*direct, *(QuarkOperator(one.data, True) for one in direct if not one.is_strong))


@cache
def dominated(operator: QuarkOperator, dominant: str) -> QuarkOperator:
    """Return the operator with only its tree or its penguin."""
    if dominant in operator.data:
        return QuarkOperator(operator.data | operator.data[dominant], operator.conjugated)
    if operator.is_strong or operator.makes_neutrino_pair != (dominant == "penguin"):
        raise FlavorsumError(
            f"The operator ({operator.name}) has no {dominant} that could dominate. Leave out --dominant."
        )
    return operator


class _TermText(NamedTuple):
    """A term with its factors still as text. It has `quarks` under SU(3)."""

    phase: int
    minor: bool
    ckm: list[str]
    quarks: list[str] | None = None

    def term(self, conjugated: bool, form: str) -> Term:
        shown, elements = (
            tuple(_factor(text, conjugated, x) for text in self.ckm) for x in (form, "elements")
        )
        unexpanded = None if shown == elements else elements
        if self.quarks:
            quarks = [text.swapcase() if conjugated else text for text in self.quarks]
            return QuarkTerm.of(quarks, shown, self.phase, unexpanded)
        return Term(len(shown) - 1, shown, self.phase, unexpanded)


@cache
def hamiltonian(operator: QuarkOperator, change: Flavor, symmetry: str, cp: bool, ckm: str) -> Hamiltonian:
    """Return the operator's Hamiltonian. Isospin and V-spin keep only the component that makes `change`."""
    if symmetry == SU3:
        rows = _quark_terms(operator)
    else:
        rows = (
            _u_spin_terms(operator)
            if symmetry == "U"
            else _single_component_terms(operator, change, symmetry)
        )
    terms = [row.term(operator.conjugated, ckm) for row in rows if cp or not row.minor]
    sentences = [f"{operator.name}.", operator.data.get("assumes")]
    if len(terms) < len(rows):
        sentences.append(operator.data["neglects"])
    if symmetry != "U" and operator.data.get("penguins"):
        sentences.append(ELECTROWEAK_PENGUINS)
    if any(term.elements for term in terms):
        sentences.append("CKM factors are shown to leading order in λ.")
    return Hamiltonian(terms, " ".join(filter(None, sentences)))


def is_charmless(given: Hamiltonian) -> bool:
    """Return whether it has the terms of the built-in b → q, with its tree and its penguin."""
    symbols = {x.name for factor in given.terms[0].unexpanded for x in getattr(factor, "free_symbols", ())}
    return len(given.phases) == 2 and "V_ub" in symbols and given.terms in _charmless_terms()


@cache
def _charmless_terms() -> list[tuple[Term, ...]]:
    return [
        hamiltonian(operator, change, symmetry, False, form).terms
        for operator in operators()
        if operator.charm_pair is False
        for change in dict.fromkeys(transition.change for transition in operator.transitions)
        for symmetry, form in product([*DOUBLETS, SU3], CKM_FORMS)
    ]


def second_phase_advice(system: System) -> str:
    """Return what a user can do to get CP asymmetries from a system that has one weak phase."""
    factors = (factor for term in system.hamiltonian.terms for factor in term.unexpanded)
    elements = {symbol.name for factor in factors for symbol in factor.free_symbols}
    if _is_b_to_light(elements) or (_is_charm(elements) and not _has_lepton(system)):
        return "Try --cp, without --dominant."
    return "Its Hamiltonian has only one."


def _is_charm(elements: set[str]) -> bool:
    return elements.isdisjoint({"V_cb", "V_ub"}) and not elements.isdisjoint({"V_cs", "V_cd"})


def _is_b_to_light(elements: set[str]) -> bool:
    """Return whether some CKM elements are those of b → d or b → s through one up-type quark."""
    up_quarks = {name[2] for name in elements}
    return not elements.isdisjoint({"V_cb", "V_ub", "V_tb"}) and len(up_quarks) == 1 and len(elements) > 1


def _has_lepton(system: System) -> bool:
    catalogued = (multiplet.names[0] for multiplet in system.final if multiplet.ids)
    return any(particles()[name].family == "lepton" for name in catalogued if name in particles())


def electromagnetic(photons: int) -> Hamiltonian:
    """Return the Hamiltonian for this many photons under isospin.

    Each photon brings one current, with a neutral component of isospin 0 and one of isospin 1.
    """
    rows = (_TermText(0, False, ["0"] * spin + ["1"] + ["0"] * spin) for spin in range(photons, -1, -1))
    description = "electromagnetic. The current of each photon has a part of isospin 0 and one of isospin 1."
    return Hamiltonian([row.term(False, "elements") for row in rows], description)


def _u_spin_terms(operator: QuarkOperator) -> list[_TermText]:
    rows = []
    for phase, row in enumerate(operator.data["U"]):
        texts = row["ckm"]
        if operator.conjugated:  # (d, s) becomes (−d̄, s̄) read from the bottom up
            texts = [
                f"{(-1) ** (i + (len(texts) - 1) // 2)}*({text})" for i, text in enumerate(reversed(texts))
            ]
        rows.append(_TermText(phase, row.get("minor", False), texts))
    return rows


def _quark_terms(operator: QuarkOperator) -> list[_TermText]:
    if listed := operator.data.get(SU3):
        return [_TermText(int("minor" in row), "minor" in row, row["ckm"], row["quarks"]) for row in listed]
    groups = groupby(operator.transitions, lambda t: (t.minor, structure_of(t.quarks)))
    return [
        _TermText(phase, alike[0].minor, [t.ckm for t in alike], [t.quarks for t in alike])
        for phase, alike in enumerate(list(group) for _, group in groups)
    ]


def _single_component_terms(operator: QuarkOperator, change: Flavor, symmetry: str) -> list[_TermText]:
    m = twice_m(change, symmetry)
    rows = []
    for phase, transition in enumerate(t for t in operator.transitions if t.change == change):
        doublets = sum(quark in DOUBLETS[symmetry] for quark in transition.quarks.lower())
        for spin in range(doublets, abs(m) - 1, -2):
            texts = [transition.ckm if k == m else "0" for k in range(spin, -spin - 1, -2)]
            rows.append(_TermText(phase, transition.minor, texts))
    return sorted(rows, key=lambda row: (row.minor, -len(row.ckm)))


@cache
def _factor(text: str, conjugated: bool, ckm: str) -> Expression:
    import sympy

    names = {}
    for name, expansion in data_file("operators")["wolfenstein"].items():
        if ckm == "elements":
            values = [sympy.Symbol(name), sympy.conjugate(sympy.Symbol(name), evaluate=False)]
        else:  # the Wolfenstein parameters are real
            values = [_expansion(expansion), _expansion(expansion.replace("- I", "+ I"))]
        names[name], names[f"{name}~"] = reversed(values) if conjugated else values
    return parse(text, names)


_expansion = cache(parse)


# The CKM factors that turn CKM-free quantities into physical ones.


def physical_factors(hamiltonian: Hamiltonian, kind: str) -> dict[int, Expression]:
    """Return f, |f|² or Im(f f′*), by twice the m."""
    import sympy

    if kind == CP:
        return interferences(hamiltonian)
    factors = {m: hamiltonian.factor(m) for m in hamiltonian.components}
    return {m: f if kind == AMPLITUDE else f * sympy.conjugate(f) for m, f in factors.items()}


def has_cancelling_factors(hamiltonian: Hamiltonian) -> bool:
    """Return whether it is one singly suppressed charm decay, whose two factors nearly cancel."""
    elements = [sorted(_elements(terms)) for terms in hamiltonian.phases]
    if sorted(elements) != [["V_cd", "V_ud"], ["V_cs", "V_us"]] or len(hamiltonian.components) > 1:
        return False
    first, second = ({term.twice_spin for term in terms} for terms in hamiltonian.phases)
    return second <= first


def _elements(terms: Sequence[Term]) -> set[str]:
    factors = (factor for term in terms for factor in term.unexpanded)
    return {x.name for factor in factors for x in getattr(factor, "free_symbols", ())}


def phase_factors(hamiltonian: Hamiltonian) -> list[dict[int, Expression]]:
    """Return the factor of each weak phase in CKM elements, by twice the m.

    Factors that nearly cancel leave −V_cb* V_ub, which has all of their relative phase. That takes the place
    of the second, whose other part joins the amplitudes of the first.
    """
    import sympy

    factors = [
        {m: sympy.sympify(x.factor(m, unexpanded=True)) for x in reversed(terms) for m in x.components}
        for terms in hamiltonian.phases
    ]
    if has_cancelling_factors(hamiltonian):
        through_b = {sympy.Symbol(x): sympy.Symbol(f"{x[:-1]}b") for x in _elements(hamiltonian.phases[1])}
        factors[1] = {m: -factor.xreplace(through_b) for m, factor in factors[1].items()}
    return factors


def interferences(hamiltonian: Hamiltonian) -> dict[int, Expression]:
    """Return Im(f f′*) by twice the m, up to a common factor.

    For quarks each is ± the Jarlskog invariant, so numbers remain. Other factors stay as symbols.
    """
    import sympy

    pairs = {m: hamiltonian.factors_by_phase(m) for m in hamiltonian.components}
    products = {m: pair[0] * sympy.conjugate(pair[1]) for m, pair in pairs.items() if len(pair) == 2}
    if len(set(products.values())) < 2:
        return dict.fromkeys(products, sympy.S.One)
    parts = {m: sympy.im(sympy.expand(with_real_parameters(product))) for m, product in products.items()}
    ratios = {m: sympy.cancel(part / next(iter(parts.values()))) for m, part in parts.items()}
    if all(ratio.is_number and ratio.is_nonzero for ratio in ratios.values()):
        return ratios
    return {m: sympy.im(product, evaluate=False) for m, product in products.items()}


def with_real_parameters(value: Expression) -> Expression:
    """Return the value to leading order in Wolfenstein's parameters, and with moduli written out."""
    import sympy

    expansions = data_file("operators")["wolfenstein"]
    elements = {sympy.Symbol(name): parse(text) for name, text in expansions.items()}
    real = {sympy.Symbol(name): sympy.Symbol(name, real=True) for name in ("rho", "eta")}
    real |= {sympy.Symbol(name): sympy.Symbol(name, positive=True) for name in ("lambda", "A")}
    value = value.xreplace(elements).xreplace(real)
    return value.replace(sympy.Abs, lambda x: sympy.sqrt(sympy.expand(x * sympy.conjugate(x))))


def squared_number(factor: Expression) -> Fraction:
    """Return the square of the number in a factor to leading order in λ, such as 2 for √2 λ."""
    import sympy

    expanded = sympy.factor(with_real_parameters(sympy.sympify(factor, strict=True)))
    square = abs(expanded.as_independent(*expanded.free_symbols, as_Add=False)[0]) ** 2
    return Fraction(int(square.p), int(square.q)) if square.is_Rational else Fraction(1)


def modulus_squared(factor: Expression) -> Expression:
    """Return |f|², given that the Wolfenstein parameters λ and A are real."""
    import sympy

    result = sympy.S.One
    for part in sympy.Mul.make_args(sympy.sympify(factor, strict=True)):
        base, exponent = part.args if part.is_Pow else (part, sympy.S.One)
        base = base.args[0] if base.func == sympy.conjugate else base
        real = (
            base.free_symbols <= set(sympy.symbols("lambda A"))
            and base.is_polynomial()
            and not base.has(sympy.I)
        )
        size = base if real and exponent.is_Integer else sympy.Abs(base, evaluate=False)
        result *= abs(part) ** 2 if part.is_number else size ** (2 * exponent)
    return result
