"""Linear relations among amplitudes or rates, as papers write them."""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import pairwise

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.hadrons.weak_phases import physical_factors, with_real_parameters
from flavorsum.model.channel import AMPLITUDE, CP, RATE, ChannelTable
from flavorsum.model.expression import MAX_LENGTH, Expression, parse
from flavorsum.model.linear_terms import linear_terms
from flavorsum.model.pairs import paired
from flavorsum.model.relation import Relation
from flavorsum.reading.channels import locate, locate_rate, process_in

# The kind of each function, and for a pair variable the parity of the orders that list it.
FUNCTIONS = {
    "A": (AMPLITUDE, None),
    "M": (AMPLITUDE, None),
    "m": (AMPLITUDE, None),
    "a": (AMPLITUDE, 0),
    "s": (AMPLITUDE, 1),
    "G": (RATE, None),
    "Gamma": (RATE, None),
    "sigma": (RATE, None),
    "Delta": (RATE, 0),
    "Sigma": (RATE, 1),
    "CP": (CP, None),
    "DeltaGamma": (CP, None),
}
_FRACTIONS = ("B", "BR", "Br", "BF")
_HAT = re.compile(r"\\(?:wide)?hat ?(?:\{((?:\\mathrm\{\w{1,3}\}|[\\\w ]){1,12})\}|(\\[A-Za-z]+|\w))")
_PLAIN = {
    re.compile(r"\\(?:notag|nonumber)|\\\\(?:\[[0-9.]{1,9}\w\w\])?|&|\\q?quad(?: \{\})?"): " ",
    _HAT: r"\1\2",
    re.compile(r"\\math(?:cal|rm|scr) ?\{(\w{1,3})\}|\{\\(?:cal|rm) (\w{1,3})\}|\\mathcal ?(\w)"): r"\1\2\3",
    re.compile(r"\\left ?\||\\right ?\||\\[lr]?vert"): "|",
    re.compile(r"(?:Δ|∆|\\Delta) ?(?:Γ|\\Gamma)"): "DeltaGamma",
    re.compile(r"(?<![_^])\{([-+])\}"): r"\1",
    re.compile(r"(cos|sin)(\^\{?[0-9]\}?|[²³⁴-⁹])(\([^()]{1,40}\))"): r"\1\3\2",
    re.compile(r"\\(?:approx|simeq)(?![a-z])|[≈≃]"): "=",
    re.compile(r"([+=]) *O ?(?:\\left)?\((?:ε|\\?(?:var)?eps)[^()]{0,20}\)[\s$.,]{0,9}$"): r"\1 0",
}
_EQUALS = re.compile(r"==?(?![=>])")


def is_physical(text: str) -> bool:
    """Whether its symbols are those of physical quantities only."""
    return re.search(r"(?:Δ|∆|Delta) ?\\?(?:Γ|Gamma)", text) is not None


class _Observables:
    """The symbols for the channels that a relation names."""

    def __init__(self, table: ChannelTable) -> None:
        import sympy

        self.table = table
        self.symbols: defaultdict[tuple[str, int], Expression] = defaultdict(sympy.Dummy)
        self.has_fractions = False
        self.calls: dict[str, Callable[[str], Expression]] = dict.fromkeys(_FRACTIONS, self._fraction)
        self.calls |= {name: partial(self._observable, *meaning) for name, meaning in FUNCTIONS.items()}
        self.calls["A_CP"] = self._asymmetry

    def _observable(self, kind: str, parity: int | None, argument: str) -> Expression:
        import sympy

        table = self.table
        process = process_in(argument, table.system)
        index, factor = (locate if kind == AMPLITUDE else locate_rate)(argument, process, kind, table)
        parts = [(index, factor)]
        if parity is not None:
            pairs = paired(table, "Write the relation with A(…) or G(…).")
            parts.append((int(pairs.conjugates[index]), pairs.pair_sign(kind, parity)))
        if kind != AMPLITUDE:
            parts = [(int(table.observed_as[i]), factor) for i, factor in parts]
        return sympy.Add(*(factor * self.symbols[kind, i] for i, factor in parts))

    def _fraction(self, argument: str) -> Expression:
        self.has_fractions = True
        return self._observable(RATE, None, argument)

    def _asymmetry(self, argument: str) -> Expression:
        raise FlavorsumError("Sum rules are not linear in A_CP. Write the rate difference, CP(…) or ΔΓ(…).")

    def without_moduli(self, sides: list[Expression]) -> list[Expression]:
        """|A|² is a rate, and so is the square of an equation between single moduli |A|."""
        import sympy

        roots = {
            sympy.Abs(sign * symbol, evaluate=False): sympy.sqrt(
                self.symbols[RATE, int(self.table.observed_as[i])]
            )
            for (kind, i), symbol in list(self.symbols.items())
            for sign in (1, -1)
            if kind == AMPLITUDE
        }
        sides = [side.xreplace(roots) for side in sides]
        has_root = any(side.has(*roots.values()) for side in sides)
        is_single = all(not side.is_Add and not side.could_extract_minus_sign() for side in sides)
        return [side**2 for side in sides] if has_root and is_single else sides


def read_relations(text: str, table: ChannelTable, physical: bool) -> list[Relation]:
    """Relations among CKM-free quantities that hold together exactly if the text does."""
    import sympy

    if not isinstance(text, str) or len(text) > MAX_LENGTH:
        raise FlavorsumError(
            f'{quoted(text)} is no relation. Write one such as "G(D0 -> K- pi+) = G(D0 -> K+ pi-)", in at '
            f"most {MAX_LENGTH:,} characters."
        )
    if physical and _HAT.search(text):
        raise FlavorsumError(
            f"A hat marks a CKM-free quantity, so {quoted(text)} is not physical. Leave out --ckm."
        )
    plain, named = text, _Observables(table)
    for pattern, replacement in _PLAIN.items():
        plain = pattern.sub(replacement, plain)
    sides = named.without_moduli(
        [parse(side, calls=named.calls) for side in _EQUALS.split(plain.rstrip(" .,$"))]
    )
    present = set().union(*(side.free_symbols for side in sides))
    used = {symbol: key for key, symbol in named.symbols.items() if symbol in present}
    kinds, variables = {kind for kind, _ in used.values()}, {symbol: i for symbol, (_, i) in used.items()}
    if named.symbols and not used:
        return []
    if len(kinds) != 1:
        raise FlavorsumError(f"{quoted(text)} must relate observables of one kind: A(…), or G(…), or CP(…).")
    if named.has_fractions and len({table[i].initial for i in variables.values()}) > 1:
        raise FlavorsumError(f"The branching fractions in {quoted(text)} hold different lifetimes. Use G(…).")
    differences = [left - right for left, right in pairwise(sides if sides[1:] else [*sides, sympy.S.Zero])]
    return [
        _relation(text, min(kinds), part, variables, table)
        for difference in differences
        for part in _ckm_free(_numerator(difference, variables), variables, table, min(kinds), physical)
    ]


def _numerator(difference: Expression, variables: dict[Expression, int]) -> Expression:
    """G(a)/G(b) = 2 is linear too."""
    import sympy

    divisors = {x.base for x in difference.atoms(sympy.Pow) if x.exp == -1 and x.has(*variables)}
    if len(divisors) != 1:
        return difference
    (divisor,) = divisors
    return sum(term * divisor for term in difference.as_ordered_terms())


def _ckm_free(
    difference: Expression, variables: dict[Expression, int], table: ChannelTable, kind: str, physical: bool
) -> list[Expression]:
    """A physical relation must hold for all values of the CKM parameters, so each power gives a relation."""
    import sympy

    if not physical:
        return [difference]
    factors = physical_factors(table.system.hamiltonian, kind)
    restored = difference.xreplace({x: factors[int(table.twice_m[i])] * x for x, i in variables.items()})
    expanded = sympy.expand(with_real_parameters(restored))
    parameters = {x for x in expanded.free_symbols - set(variables) if x.name != table.system.angle}
    by_power = defaultdict(list)
    for term in sympy.Add.make_args(expanded):
        linear, power = term.as_independent(*parameters, sympy.I, as_Add=False)
        by_power[power].append(linear)
    return [sympy.Add(*terms) for terms in by_power.values()]


def _relation(
    text: str, kind: str, value: Expression, variables: dict[Expression, int], table: ChannelTable
) -> Relation:
    try:
        terms = linear_terms(value, variables)
    except FlavorsumError as error:
        has_symbols = bool(value.free_symbols - set(variables))
        hint = " Write it for CKM-free quantities, or give --ckm." * has_symbols
        raise FlavorsumError(f"Cannot check {quoted(text)}: {error}.{hint}") from None
    if unknown := {term.angle for term in terms} - {None, table.system.angle}:
        raise FlavorsumError(f"{quoted(unknown.pop())} in the relation is no mixing angle of {table.system}.")
    return Relation(kind, tuple(terms))
