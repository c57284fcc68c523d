"""Linear relations among amplitudes or rates, as typed."""

import re
from collections import defaultdict
from functools import partial

import numpy as np

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.model.channel import AMPLITUDE, CP, RATE, ChannelTable
from flavorsum.model.expression import Expression, linear_terms, parse
from flavorsum.model.relation import Relation
from flavorsum.model.rules import pair_sign
from flavorsum.reading.process import ARROW, read_channel
from flavorsum.solver.channels import exchange_signs

# The kind of each function, and for a pair variable the parity of the orders that list it.
FUNCTIONS = {
    "A": (AMPLITUDE, None),
    "m": (AMPLITUDE, None),
    "a": (AMPLITUDE, 0),
    "s": (AMPLITUDE, 1),
    "G": (RATE, None),
    "Gamma": (RATE, None),
    "sigma": (RATE, None),
    "Delta": (RATE, 0),
    "Sigma": (RATE, 1),
    "CP": (CP, None),
}
_MODULUS = re.compile(r"\|\s*A\s*(\([^|]*\))\s*\|\s*(?:\^\s*2|\*\*\s*2|²)")
_REMAINDER = re.compile(r"(?:\+|(?<==))\s*O\((?:ε|eps|epsilon)[^()]*\)\s*$")
_EQUALS = re.compile(r"==?(?!>)")


def read_relation(text: str, table: ChannelTable) -> Relation:
    import sympy

    if not isinstance(text, str):
        raise FlavorsumError(
            f'{quoted(text)} is no relation. Write one such as "G(D0 -> K- pi+) = G(D0 -> K+ pi-)".'
        )
    symbols: defaultdict[int, Expression] = defaultdict(sympy.Dummy)
    kinds = set()

    def observable(kind: str, parity: int | None, argument: str) -> Expression:
        kinds.add(kind)
        index, sign = locate(argument, kind, table)
        parts = [(index, sign)]
        if parity is not None:
            if not table.system.is_pure:
                raise FlavorsumError(
                    f"{table.system} has no conjugate pairs. Write the relation with A(…) or G(…)."
                )
            parts.append((int(table.conjugates[index]), pair_sign(table, kind, parity)))
        if kind != AMPLITUDE:
            parts = [(int(table.observed_as[i]), factor) for i, factor in parts]
        return sympy.Add(*(factor * symbols[i] for i, factor in parts))

    sides = _EQUALS.split(_REMAINDER.sub("+ 0", _MODULUS.sub(r"G\1", text)))
    if len(sides) > 2:
        raise FlavorsumError(f"{quoted(text)} has more than one =. Check one equation at a time.")
    calls = {name: partial(observable, *meaning) for name, meaning in FUNCTIONS.items()}
    left, right = [*(parse(side, calls=calls) for side in sides), 0][:2]
    if len(kinds) != 1:
        raise FlavorsumError(f"{quoted(text)} must relate observables of one kind: A(…), or G(…), or CP(…).")
    try:
        terms = linear_terms(left - right, {symbol: index for index, symbol in symbols.items()})
    except FlavorsumError as error:
        raise FlavorsumError(
            f"Cannot check {quoted(text)}: {error}. Write it for CKM-free quantities."
        ) from None
    if unknown := {term.angle for term in terms} - {None, table.system.angle}:
        raise FlavorsumError(f"{quoted(unknown.pop())} in the relation is no mixing angle of {table.system}.")
    return Relation(kinds.pop(), tuple(terms))


def locate(text: str, kind: str, table: ChannelTable) -> tuple[int, int]:
    """The index of a channel, and the sign of the typed ordering in an antisymmetric wave."""
    system = table.system
    whole = f"{text} -> {text}" if system.is_mass_matrix and not ARROW.search(text) else text
    states = read_channel(whole, system)
    found = [i for i in table.orderings(states) if system.exchange or tuple(table.states[i]) == states]
    if not found:
        raise FlavorsumError(
            f"{quoted(text)} is no channel of {system}: it is forbidden, or has been dropped."
        )
    has_two_phases = len(system.hamiltonian.phases) == 2
    if kind == CP and not (has_two_phases and table.observed_as[found[0]] in table.columns(CP).first):
        raise FlavorsumError(
            f"{quoted(text)} has no CP rate difference: it is not fed by two terms. Try --cp."
        )
    return found[0], int(exchange_signs(system, np.array([states]))[0]) if kind == AMPLITUDE else 1
