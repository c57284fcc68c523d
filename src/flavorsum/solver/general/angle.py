"""Amplitude rules with a symbolic mixing angle θ, from those at θ = 0.

A channel with k turned particles has a coefficient cos^k θ times a polynomial in tan θ, so dropped
channels can be eliminated over integer polynomials.
"""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from flavorsum.core.channel import ChannelTable
from flavorsum.core.expression import Expression
from flavorsum.core.rules import AngleMatrix, Terms
from flavorsum.exact.polynomial import (
    PolynomialRow,
    coefficients,
    eliminate_columns,
    polynomial,
    primitive_row,
    without_factor,
)
from flavorsum.exact.rows import Array, IntegerRows
from flavorsum.exact.surd import Surd
from flavorsum.solver.space import AmplitudeSpace


def turn_rules(
    rules: IntegerRows, space: AmplitudeSpace, kept: ChannelTable, ranks: Array
) -> tuple[AngleMatrix, list[list[int]]]:
    """Return the rules at the mixing angle, and for each the old rules that it is made of.

    `rules` run over the channels of `space`, of which those in `kept` remain. The old rules in a new one
    have at most its own rank.
    """
    turned = np.zeros(len(space.ordered), int)
    for first, second in space.turns:
        turned[first] += 1
        turned[second] += 1
    index = {row: i for i, row in enumerate(space.channel_of[space.locate(kept.states)].tolist())}
    dropped = (c for c in range(rules.width) if c not in index)
    found = eliminate_columns(_turn(rules, space), dropped, ranks.tolist())
    cosines = turned[space.rows].tolist()
    weights = space.weights[0].tolist()
    written = (_write(x.row, cosines, weights, str(kept.system.angle)) for x in found)
    rows = tuple(tuple((index[c], value) for c, value in terms) for terms in written)
    return AngleMatrix(rows, len(kept)), [sorted(x.sources) for x in found]


def _turn(rules: IntegerRows, space: AmplitudeSpace) -> list[PolynomialRow]:
    """Return the rules with a = cos·first + sin·second and b = cos·second − sin·first substituted.

    The multiplets are turned one at a time.
    """
    tangent = polynomial(0, 1)
    partners = [
        {a: (b, tangent) for a, b in zip(first.tolist(), second.tolist(), strict=True)}
        | {b: (a, -tangent) for a, b in zip(first.tolist(), second.tolist(), strict=True)}
        for first, second in space.turns
    ]
    channel = {row: i for i, row in enumerate(space.rows.tolist())}
    turned = []
    for rule in rules.dense():
        ordered = np.where(space.channel_of >= 0, rule[space.channel_of] * space.signs, 0)
        row = {i: polynomial(int(ordered[i])) for i in np.flatnonzero(ordered).tolist()}
        for partner in partners:
            for i, value in list(row.items()):
                if i in partner:
                    other, factor = partner[i]
                    row[other] = row.get(other, 0) + factor * value
        turned.append(primitive_row({channel[i]: value for i, value in row.items() if i in channel}))
    return turned


def _write(row: PolynomialRow, cosines: list[int], weights: list[int], angle: str) -> Terms:
    entries = {}
    degrees = {}
    for c in sorted(row):
        value, power = without_factor(row[c], polynomial(1, 0, 1))  # 1 + tan² is 1/cos²
        entries[c] = tuple(coefficients(value))
        degrees[c] = cosines[c] - 2 * power
    extra = max(len(values) - 1 - degrees[c] for c, values in entries.items())
    common = math.gcd(*(x * x * weights[c] for c, values in entries.items() for x in values))
    sign = 1 if next(x for values in entries.values() for x in values if x) > 0 else -1
    return tuple(
        (c, _coefficient(values, Fraction(sign * weights[c], common), degrees[c] + extra, angle))
        for c, values in entries.items()
    )


@lru_cache(maxsize=1 << 14)
def _coefficient(values: tuple[int, ...], square: Fraction, degree: int, angle: str) -> Surd | Expression:
    """Return √square · Σ_k values[k] · sin^k · cos^(degree − k)."""
    import sympy

    cos = sympy.cos(sympy.Symbol(angle))
    sin = sympy.sin(sympy.Symbol(angle))
    root = Surd.sqrt(square)
    parts = [(root * x)._sympy_() * sin**k * cos ** (degree - k) for k, x in enumerate(values) if x]
    return sympy.Add(*parts) if degree else root * values[0]
