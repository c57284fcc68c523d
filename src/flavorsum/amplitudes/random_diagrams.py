"""The mean and the likeness of integrated rates, if the amplitude of each quark diagram is random.

A diagram joins each quark of a decay to an antiquark. Its amplitude has a part that is the same for all light
flavors, and a smaller part for each choice of its strange lines. So isospin is exact, and SU(3) is broken.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import count, permutations, product
from typing import NamedTuple

import numpy as np

from flavorsum.exact.rows import Array
from flavorsum.hadrons.operators import Transition
from flavorsum.hadrons.particle_table import FLAVORS
from flavorsum.hadrons.quark_flow import Content, Flow, Operator, mirrored
from flavorsum.pdg import ckm


class DiagramSizes(NamedTuple):
    """The factor on the rms of a diagram for each thing that it has.

    `ozi` is for each further group of hadrons that no line joins, and `annihilation` for a second quark of
    the parent that reaches no product. `colour` is for two weak currents in one group, and `loop` for a line
    from the operator to itself. `photon` is for that of a vector quarkonium. `breaking` is for the part that
    depends on the strange lines, and `isospin` for the one that tells u from d.
    """

    ozi: float
    annihilation: float
    colour: float
    loop: float
    photon: float
    breaking: float
    isospin: float


MOST_LINES = 13
MOST_TERMS = 6_000_000  # of one ordering of one decay, or ten times as many of all its orderings
_ROUNDING = 1e-9
# The flavors that a part of an amplitude tells apart. The last is only for a rate that has no other.
_SYMMETRIC, _BROKEN, _ANY = (0, 0, 0, 3, 4), (0, 0, 2, 3, 4), (0, 1, 2, 3, 4)
# A diagram is known by the sum of a random number for each of its lines, which no order of them changes.
_LINE_KEYS = np.random.default_rng(0).integers(0, 1 << 59, (3, MOST_LINES, MOST_LINES, len(FLAVORS)))
_PARENT, _FIRST_CURRENT, _SECOND_CURRENT, _FIRST_PRODUCT = range(4)


class TooManyDiagramsError(Exception):
    """A decay has more quark diagrams than we can go through."""


@cache
def real_factor(transition: Transition) -> float:
    """Return the modulus of a CKM factor with the sign of its real part, which is all that rates see."""
    factor = ckm.value(transition.factor, {})
    return math.copysign(abs(factor), factor.real)


# The diagrams of one decay.


class _Legs(NamedTuple):
    """The vertex of each quark that is made, and of each that is used up."""

    made: Array
    used: Array


def _sides(quarks: str) -> tuple[list[int], list[int]]:
    made = [FLAVORS.index(quark) for quark in quarks if quark.islower()]
    return made, [FLAVORS.index(quark.lower()) for quark in quarks if quark.isupper()]


def _legs(factors: Sequence[Content]) -> _Legs:
    """Return the legs of the parent, the operator and the crossed products, in that order."""
    made: list[int] = []
    used: list[int] = []
    for place, content in enumerate(factors):
        for legs, flavors in zip((made, used), _sides(content[0][1]), strict=True):
            vertex = place + 1 if place else _PARENT
            legs += [_FIRST_CURRENT + k if place == 1 else vertex for k in range(len(flavors))]
    return _Legs(np.array(made, int), np.array(used, int))


def _assignments(factors: Sequence[Content]) -> Iterator[tuple[float, list[int], list[int]]]:
    """Yield each choice of one string from every factor that conserves all flavors, with its coefficient."""
    for strings in product(*factors):
        made, used = _sides("".join(quarks for _, quarks in strings))
        if sorted(made) == sorted(used):
            yield math.prod(coefficient for coefficient, _ in strings), made, used


@lru_cache(maxsize=64)
def _matchings(counts: tuple[int, ...]) -> Array:
    """Return every permutation of places that are sorted by flavor, which keeps each flavor's to itself."""
    rows = np.zeros((1, 0), np.int16)
    for size in counts:
        own = np.array(list(permutations(range(size))), np.int16) + rows.shape[1]
        rows = np.hstack([np.repeat(rows, len(own), axis=0), np.tile(own, (len(rows), 1))])
    return rows


def _counts(flavors: list[int]) -> tuple[int, ...]:
    return tuple(flavors.count(flavor) for flavor in sorted(set(flavors)))


def _lines(factors: Sequence[Content]) -> tuple[Array, Array]:
    """Return the diagrams that some factors have, as a row of numbered lines, and the coefficient of each."""
    assignments = list(_assignments(factors))
    size = sum(math.prod(map(math.factorial, _counts(made))) for _, made, _ in assignments)
    if size > MOST_TERMS or len(_legs(factors).made) > MOST_LINES:
        raise TooManyDiagramsError
    rows = [np.zeros((0, len(_legs(factors).made)), np.int16)]
    coefficients = [np.zeros(0)]
    for coefficient, made, used in assignments:
        starts, ends = (np.argsort(side, kind="stable").astype(np.int16) for side in (made, used))
        pairs = starts * MOST_LINES + ends[_matchings(_counts(made))]
        rows.append(pairs * len(FLAVORS) + np.array(sorted(made), np.int16))
        coefficients.append(np.full(len(pairs), coefficient))
    return np.vstack(rows), np.concatenate(coefficients)


def _keys(lines: Array, table: Array) -> Array:
    flat = table.ravel()
    keys = np.zeros(len(lines), np.int64)
    for column in lines.T:
        keys += flat[column]
    return keys


class _Part(NamedTuple):
    """Independent diagrams with their `values` in one ordered channel, and the `powers` of their sizes.

    `table` has the key of each line.
    """

    legs: _Legs
    lines: Array
    values: Array
    powers: Array
    table: Array


def _images(flow: Flow) -> Iterator[tuple[float, Content, tuple[Content, ...]]]:
    """Yield the channels whose sum obeys the selection rules, each with its factor."""
    images = [(1.0, flow.parent, flow.products)]
    if flow.exchange:
        images += [(flow.exchange * x, parent, products[::-1]) for x, parent, products in images]
    if flow.conjugation:
        images += [
            (flow.conjugation * x, mirrored(parent), tuple(map(mirrored, y))) for x, parent, y in images
        ]
    return ((x / math.sqrt(len(images)), parent, products) for x, parent, products in images)


def _parts(flow: Flow, operator: Operator, layers: Sequence[tuple[int, ...]]) -> Iterator[_Part]:
    every = []
    for factor, parent, products in _images(flow):
        factors = [parent, operator.content, *map(mirrored, products)]
        lines, coefficients = _lines(factors)
        every.append((lines, factor * coefficients))
    lines, coefficients = map(np.concatenate, zip(*every, strict=True))
    legs = _legs(factors)
    least = _ROUNDING * abs(coefficients).max(initial=0)
    for layer in layers:
        table = _LINE_KEYS[(_SYMMETRIC, _BROKEN, _ANY).index(layer)][:, :, layer]
        _, first, places = np.unique(_keys(lines, table), True, True)
        values = np.bincount(places, coefficients)
        kept = abs(values) > least
        own = lines[first[kept]]
        flags = operator.is_photon, layer == _BROKEN, operator.breaks_isospin + (layer == _ANY)
        powers = np.column_stack([*_topology(own, legs), *(np.full(len(own), x) for x in flags)])
        yield _Part(legs, own, values[kept], powers.astype(np.int8), table)


def _topology(lines: Array, legs: _Legs) -> tuple[Array, Array, Array, Array]:
    """Return for each diagram the powers of the OZI rule, of annihilation, of colour and of a loop."""
    starts, ends = np.divmod(lines // len(FLAVORS), MOST_LINES)
    starts, ends = legs.made.astype(np.int8)[starts], legs.used.astype(np.int8)[ends]
    present = np.union1d(*legs)
    rows = np.arange(len(lines))
    labels = np.tile(np.arange(max(_FIRST_PRODUCT, *present + 1), dtype=np.int8), (len(lines), 1))
    for start, end in zip(starts.T, ends.T, strict=True):
        labels = np.where(labels == labels[rows, start, None], labels[rows, end, None], labels)
    groups = (labels[:, present] == present).sum(axis=1)
    are_joined = labels[:, _FIRST_CURRENT] == labels[:, _SECOND_CURRENT]
    # The two currents of a W are joined by it, whether or not by a line.
    unjoined = groups - 1 - (~are_joined & (_SECOND_CURRENT in present))
    inner = np.maximum(starts, ends) < _FIRST_PRODUCT
    from_parent = np.minimum(starts, ends) == _PARENT
    is_closed = (starts == _PARENT) & (ends == _PARENT)
    annihilates = ((inner & from_parent).sum(axis=1) > 1) | is_closed.any(axis=1)
    return np.maximum(unjoined, 0), annihilates, are_joined, (inner & ~from_parent).any(axis=1)


@lru_cache(maxsize=256)
def _diagrams(flow: Flow) -> list[_Part]:
    """Return the diagrams of a decay in one order of its products. They are none if it is forbidden."""
    for layers in ((_SYMMETRIC, _BROKEN), (_ANY,)):
        parts = [x for operator in flow.operators for x in _parts(flow, operator, layers) if len(x.values)]
        if sum(len(x.values) for x in parts) * len(_orderings(flow)) > 10 * MOST_TERMS:
            raise TooManyDiagramsError
        if parts:
            return parts
    return []


@lru_cache(maxsize=256)
def _orderings(flow: Flow) -> list[list[int]]:
    """Return, for each distinct order of the products within their multiplets, the new place of each."""
    choices = []
    for group in flow.groups:
        distinct = {tuple(flow.products[i] for i in order): order for order in permutations(group)}
        choices.append([dict(zip(order, group, strict=True)) for order in distinct.values()])
    moves = ({old: new for part in choice for old, new in part.items()} for choice in product(*choices))
    return [[move.get(place, place) for place in range(len(flow.products))] for move in moves]


def _reordered(part: _Part, places: list[int]) -> Array:
    """Return the keys that the diagrams have once the products have changed places."""
    new = np.array([*range(_FIRST_PRODUCT), *(_FIRST_PRODUCT + place for place in places)])
    made, used = (np.argsort(np.argsort(new[side], kind="stable")) for side in part.legs)
    table = np.zeros_like(part.table)
    table[: len(made), : len(used)] = part.table[made][:, used]
    return _keys(part.lines, table)


# The rates of several decays.


class MeanRate(NamedTuple):
    """The mean of a rate without its phase space: the `terms` that have each row of `powers` of the sizes."""

    powers: Array
    terms: Array

    def at(self, sizes: DiagramSizes) -> float:
        return float(self.terms @ _variances(self.powers, sizes))


def _variances(powers: Array, sizes: DiagramSizes) -> Array:
    variances: Array = np.exp(powers @ (2 * np.log(sizes)))
    return variances


@cache
def mean_rate(flow: Flow) -> MeanRate:
    """Return the mean of the rate, summed over the orders of the products. A forbidden one has no terms."""
    parts = _diagrams(flow)
    powers = np.vstack([np.zeros((0, len(DiagramSizes._fields)), np.int8), *(x.powers for x in parts)])
    _, first, places = np.unique(powers @ 16 ** np.arange(powers.shape[1]), True, True)
    squares = np.concatenate([[], *(x.values**2 for x in parts)])
    return MeanRate(powers[first], len(_orderings(flow)) * np.bincount(places, squares))


def likeness(flows: Sequence[Flow], sizes: DiagramSizes) -> Array:
    """Return the relative covariance of some rates of one system, none of which is forbidden.

    It is Σ C_ij² over the orders i and j of two rates, divided by their means, where C is the covariance of
    the amplitudes. Each sum rule of isospin is a null vector of it.
    """
    numbers = list(map(_number, flows))
    known = [_known_likeness(flow, sizes) for flow in flows]
    index = None
    # The next question of a system has mostly the same rates, so only the rows of new ones are computed.
    for row in sorted(range(len(flows)), key=lambda row: len(known[row])):
        if all(number in known[row] for number in numbers):
            continue
        index = index or _Index(flows, sizes)
        for column, value in enumerate(index.likeness_of(row).tolist()):
            known[row][numbers[column]] = known[column][numbers[row]] = value
    return np.array([[own[number] for number in numbers] for own in known])


_NUMBERS = count()


@cache
def _number(flow: Flow) -> int:
    """Return a key that is quicker to look up than the flow."""
    return next(_NUMBERS)


@lru_cache(maxsize=1024)
def _known_likeness(flow: Flow, sizes: DiagramSizes) -> dict[int, float]:
    return {}


class _Weighted(NamedTuple):
    """The `keys` of a decay's diagrams, their `values` times their variances, and the `mean` of one order."""

    keys: Array
    values: Array
    mean: float


@lru_cache(maxsize=256)
def _weighted(flow: Flow, sizes: DiagramSizes) -> _Weighted:
    parts = _diagrams(flow)
    keys = np.concatenate([_keys(x.lines, x.table) for x in parts])
    values = np.concatenate([x.values * _variances(x.powers, sizes) for x in parts])
    return _Weighted(keys, values, mean_rate(flow).at(sizes) / len(_orderings(flow)))


class _Index:
    """The diagrams of some decays in one order of their products, sorted by their keys."""

    def __init__(self, flows: Sequence[Flow], sizes: DiagramSizes) -> None:
        self._flows = flows
        keys, values, means = zip(*(_weighted(flow, sizes) for flow in flows), strict=True)
        every = np.concatenate(keys)
        order = every.argsort()
        self._keys = every[order]
        self._values = np.concatenate(values)[order]
        self._owners = np.arange(len(flows)).repeat(list(map(len, keys)))[order]
        self._means = np.array(means)

    def likeness_of(self, row: int) -> Array:
        """Return the likeness of one of the decays with each."""
        parts = _diagrams(self._flows[row])
        orderings = _orderings(self._flows[row])
        values = np.concatenate([x.values for x in parts])
        squares = np.zeros(len(self._flows))
        for places in orderings:
            moved = np.concatenate([_reordered(part, places) for part in parts])
            order = moved.argsort()  # sorted keys are found several times as fast
            first, last = (self._keys.searchsorted(moved[order], side) for side in ("left", "right"))
            counts = last - first
            shared = np.arange(counts.sum()) + (last - counts.cumsum()).repeat(counts)
            products = values[order].repeat(counts) * self._values[shared]
            squares += np.bincount(self._owners[shared], products, len(squares)) ** 2
        relative: Array = squares / (len(orderings) * self._means[row] * self._means)
        return relative
