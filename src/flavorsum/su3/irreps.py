"""The states of any irrep, and the irreps in an operator of up to two quarks and two antiquarks."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import product

from flavorsum.su3 import FLAVORS
from flavorsum.su3.tensors import Tensor, TensorEntry

SCALE = 120
"""Any part of an operator's tensor is whole when it is multiplied by this."""
_THRICE_CASIMIR = {1: 0, 3: 4, 8: 9, 6: 10, 15: 16, 10: 18, 27: 24}
_Vector = dict[tuple[tuple[int, ...], tuple[int, ...]], Fraction]


def _turned(vector: _Vector, new: int, old: int) -> _Vector:
    """Return the vector acted on by the generator that turns the old flavor of a quark into the new."""
    result: _Vector = {}
    for (quarks, antiquarks), value in vector.items():
        for i in (i for i, flavor in enumerate(quarks) if flavor == old):
            key = (*quarks[:i], new, *quarks[i + 1 :]), antiquarks
            result[key] = result.get(key, 0) + value
        for i in (i for i, flavor in enumerate(antiquarks) if flavor == new):
            key = quarks, (*antiquarks[:i], old, *antiquarks[i + 1 :])
            result[key] = result.get(key, 0) - value
    return result


def _top_state(p: int, q: int, ups: int, anti_downs: int) -> _Vector:
    """Return the traceless part of u…u s…s d̄…d̄ s̄…s̄, which is symmetric in its quarks and its antiquarks.

    It is the top of an isospin multiplet. Each further term has u ū + d d̄ in place of one s s̄.
    """
    words: list[dict[tuple[int, ...], list[tuple[int, ...]]]] = [defaultdict(list), defaultdict(list)]
    for by_content, length in zip(words, (p, q), strict=True):
        for word in product(FLAVORS, repeat=length):
            by_content[tuple(map(word.count, FLAVORS))].append(word)
    vector: _Vector = {}
    size = Fraction(1)
    strange, anti_strange = p - ups, q - anti_downs
    for pairs in range(min(strange, anti_strange) + 1):
        for u in range(pairs + 1):
            quarks = words[0][ups + u, pairs - u, strange - pairs]
            antiquarks = words[1][u, anti_downs + pairs - u, anti_strange - pairs]
            each = size * math.comb(pairs, u) / (len(quarks) * len(antiquarks))
            vector |= dict.fromkeys(product(quarks, antiquarks), each)
        size *= Fraction(
            -(strange - pairs) * (anti_strange - pairs), (pairs + 1) * (pairs + ups + anti_downs + 2)
        )
    return vector


def irrep_states(p: int, q: int) -> Iterator[Tensor]:
    """Yield the states of the irrep with Dynkin labels (p, q), by falling Y, then I, then I₃."""
    tops = sorted(product(range(p + 1), range(q + 1)), key=lambda x: (x[1] - x[0], -sum(x)))
    for ups, anti_downs in tops:
        vector = _top_state(p, q, ups, anti_downs)
        for _ in range(ups + anti_downs + 1):
            unit = Fraction(
                math.gcd(*(x.numerator for x in vector.values())),
                math.lcm(*(x.denominator for x in vector.values())),
            )
            yield tuple(TensorEntry(int(x / unit), *key) for key, x in sorted(vector.items()) if x)
            vector = _turned(vector, 1, 0)


def _thrice_casimir_minus(vector: _Vector, shift: int) -> _Vector:
    result = {key: -x * (Fraction((len(key[0]) - len(key[1])) ** 2, 2) + shift) for key, x in vector.items()}
    for i, j in product(FLAVORS, repeat=2):
        for key, value in _turned(_turned(vector, j, i), i, j).items():
            result[key] = result.get(key, 0) + value * Fraction(3, 2)
    return result


@lru_cache(maxsize=64)
def parts(tensor: Tensor) -> dict[int, Tensor]:
    """Return the tensor's part in each irrep that it has, times `SCALE`, by the irrep's dimension."""
    found = {}
    for dimension, own in _THRICE_CASIMIR.items():
        vector = {(entry.quarks, entry.antiquarks): Fraction(SCALE * entry.coefficient) for entry in tensor}
        for other in set(_THRICE_CASIMIR.values()) - {own}:
            vector = {key: x / (own - other) for key, x in _thrice_casimir_minus(vector, other).items() if x}
        assert all(x.denominator == 1 for x in vector.values())
        if vector:
            found[dimension] = tuple(TensorEntry(int(x), *key) for key, x in sorted(vector.items()))
    return found


def without_irreps(tensor: Tensor, dropped: Collection[int]) -> Tensor:
    """Return the tensor without these irreps, times `SCALE`. If nothing is left, it has one entry of 0."""
    total = Counter[tuple[tuple[int, ...], tuple[int, ...]]]()
    for dimension, part in parts(tensor).items():
        for coefficient, quarks, antiquarks in part if dimension not in dropped else ():
            total[quarks, antiquarks] += coefficient
    return tuple(TensorEntry(x, *key) for key, x in total.items() if x) or (
        tensor[0]._replace(coefficient=0),
    )
