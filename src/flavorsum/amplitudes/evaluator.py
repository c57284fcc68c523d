"""The values of some quantities of a model and their derivatives, for a stack of points.

A quantity rests on a few amplitudes only. So its two forms are small matrices, and so is the part of the
model that its gradient must pass through.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import accumulate, chain, product
from typing import NamedTuple

import numpy as np
import sympy

from flavorsum.amplitudes.forms import UNIT, Form, FormPair, Place, Shape
from flavorsum.amplitudes.model import Model
from flavorsum.amplitudes.terms import Points, Space, Stacked
from flavorsum.core.expression import Expression
from flavorsum.exact.rows import Array

# Some amplitudes of a model as matrices that act on the coefficients of its terms.


class AmplitudeValues(NamedTuple):
    """The `values` of shape (points, places), and what their derivatives need.

    `factors` have the shape (points, places, layers), or are None if they are constant. `slopes`, of shape
    (points, places, columns), are by the parameters in the `columns` of a point that the factors depend on.
    """

    values: Array
    factors: Array | None
    slopes: Array | None
    columns: list[int]


class Layered:
    """The amplitude of a place is Σ over layers of a factor times `matrices[place, layer]` · coefficients.

    If no factor varies, they are multiplied in at once, which leaves one layer. The last coefficient is 1
    if the model `has_unit`.
    """

    def __init__(self, model: Model, places: Sequence[Place], space: Space) -> None:
        self._model = model
        self._places = places
        self.has_unit = UNIT in places
        layers = list(self._layers(space))
        self._expressions = list(dict.fromkeys(x for factors, _ in layers for x in factors))
        numbers = {expression: place for place, expression in enumerate(self._expressions)}
        self._numbers = np.array([[numbers[x] for x in factors] for factors, _ in layers]).T
        self.matrices = np.stack([matrix for _, matrix in layers], axis=1).astype(complex)
        with np.errstate(all="ignore"):  # only the constants among these values are kept
            probe = Points(space, np.full((1, len(space.columns)), 0.5)).stacked(self._expressions)
        self.is_constant = not probe.columns
        if self.is_constant:
            factors = probe.values[self._numbers, 0]
            self.matrices = (factors[:, :, None] * self.matrices).sum(axis=1, keepdims=True)
        self._forward = np.ascontiguousarray(self.matrices.reshape(-1, self.matrices.shape[2]).T)

    def _layers(self, space: Space) -> Iterator[tuple[list[Expression], Array]]:
        model = self._model
        varying = [angle for angle in model.angles if angle in space.columns]
        turns = {(0,) * len(varying): np.zeros_like(model.basis.turn)} | model.basis.harmonics(varying)
        for layer in range(model.layer_count):
            factors = [0 if place == UNIT else model.factor(layer, place) for place in self._places]
            for harmonic, turn in turns.items():
                phase = sum(n * sympy.Symbol(angle) for n, angle in zip(harmonic, varying, strict=True))
                turning = sympy.exp(-sympy.I * phase)
                yield [turning * factor for factor in factors], self._matrix(layer, turn, not any(harmonic))
        if self.has_unit:
            matrix = np.zeros((len(self._places), sum(term.size for term in model.terms) + 1))
            matrix[:, -1] = 1.0
            yield [int(place == UNIT) for place in self._places], matrix

    def _matrix(self, layer: int, turn: Array, is_steady: bool) -> Array:
        """Return one layer in the shape (places, coefficients)."""
        rows = [place.row for place in self._places]
        waves = np.array([place.wave for place in self._places])
        blocks = [
            (waves == wave)[:, None] * term.part(layer, wave, turn, is_steady)[rows]
            for term in self._model.terms
            for wave in range(len(term.units))
        ]
        return np.hstack([*blocks, np.zeros((len(rows), int(self.has_unit)))])

    def at(self, points: Points, coefficients: Array) -> AmplitudeValues:
        """Return the amplitudes, given the coefficients of shape (points, coefficients)."""
        parts = coefficients @ self._forward
        if self.is_constant:
            return AmplitudeValues(parts, None, None, [])
        parts = parts.reshape(len(parts), *self._numbers.shape)
        stacked = points.stacked(self._expressions)
        factors = stacked.values.T[:, self._numbers]
        slopes = stacked.slopes.transpose(1, 0, 2)
        by_input = sum(parts[:, :, layer, None] * slopes[:, own] for layer, own in enumerate(self._numbers.T))
        return AmplitudeValues((factors * parts).sum(axis=2), factors, np.asarray(by_input), stacked.columns)


# The values of some quantities of a model and their derivatives, for a stack of points.

_TINY = 1e-300
ROUGH = np.complex64  # enough for a curvature, which only guides the steps, and twice as quick
CEILING_STIFFNESS = 30.0


Curvature = dict[Model, Array]
"""Second derivatives by the named coefficients of some models, as Hermitian (points, count, count)."""


class Evaluated(NamedTuple):
    """Some quantities at a stack of points.

    `values` have the shape (quantities, points), and their `jacobian` (quantities, points, parameters).

    `add_curvature(weights, curvature)` adds the second derivatives of the values, each times its weight. It
    has only what is due to the forms being quadratic in the amplitudes, which is most of them.
    """

    values: Array
    jacobian: Array
    add_curvature: Callable[[Array, Curvature], None] = lambda weights, curvature: None


class _FormValues(NamedTuple):
    """The two `forms` of some quantities, of shape (2, quantities, points), and the steps that led there.

    `halves` are each form's matrix times the amplitudes, and `weights` the two `scales` of each quantity.
    """

    by_term: list[Array]
    amplitudes: AmplitudeValues
    halves: Array
    forms: Array
    scales: Stacked
    weights: tuple[Array, Array]


def _hermitian(form: Form, places: list[Place], size: int) -> Array:
    matrix = np.zeros((size, size), complex)
    for (first, second), coefficient in form.items():
        matrix[places.index(first), places.index(second)] += coefficient / 2
    hermitian: Array = matrix + matrix.conj().T
    return hermitian


def coefficients_of(model: Model, points: Points) -> list[Array]:
    """Return the coefficients of each term, in the shape (points, coefficients)."""
    symmetric = model.symmetric.coefficients(points, None)
    return [symmetric, *(term.coefficients(points, symmetric) for term in model.terms[1:])]


class Evaluator:
    """Arrays whose first axis runs over the quantities have one entry there for each of the `pairs`."""

    def __init__(self, model: Model, pairs: Sequence[FormPair], space: Space) -> None:
        self._model = model
        own = _shared(list(map(_places_in, pairs)))
        places = sorted(set(chain(*own))) or [Place(0, 0)]
        size = max(map(len, own), default=1) or 1
        self._places = _padded_numbers(own, places, size)
        self._forms = np.array([_both_forms(pair, some, size) for pair, some in zip(pairs, own, strict=True)])
        self._shapes = np.array([pair.shape.value for pair in pairs])
        self._has_angles = Shape.ANGLE.value in self._shapes
        self._scales = list(dict.fromkeys(scale for pair in pairs for scale in pair.scales))
        self._scale_numbers = np.array([list(map(self._scales.index, pair.scales)) for pair in pairs])
        self._layered = Layered(model, places, space)
        local = self._layered.matrices[self._places].conj()
        self._backward = local.reshape(len(pairs), -1, local.shape[-1])

    def all(self, points: Points) -> Evaluated:
        """Return every quantity at every point."""
        return self._at(points, np.arange(len(self._places))[:, None])

    def each(self, points: Points, which: Array) -> Evaluated:
        """Return one quantity for each point, the one that `which` names. The first axis has one entry."""
        return self._at(points, which[None, :])

    def values(self, points: Points) -> Array:
        """Return every quantity at every point, without derivatives."""
        which = np.arange(len(self._places))[:, None]
        found = self._forms_at(points, which)
        return self._combined(found.forms, found.weights, self._shapes[which])[0]

    def _forms_at(self, points: Points, which: Array) -> _FormValues:
        stack = np.arange(len(points.x))[None, :]
        by_term = coefficients_of(self._model, points)
        unit = [np.ones((len(points.x), 1))] if self._layered.has_unit else []
        amplitudes = self._layered.at(points, np.hstack([*by_term, *unit]))
        own = np.ascontiguousarray(amplitudes.values[stack[:, :, None], self._places[which]])
        halves = _applied(own, self._forms, which).reshape(*own.shape[:2], 2, -1)
        forms = np.einsum("fsik,fsk->ifs", halves.view(float), own.view(float))
        scales = points.stacked(self._scales, float)
        numbers = self._scale_numbers[which]
        weights = scales.values[numbers[..., 0], stack], scales.values[numbers[..., 1], stack]
        return _FormValues(by_term, amplitudes, halves, forms, scales, weights)

    def _at(self, points: Points, which: Array) -> Evaluated:
        """Return the quantities `which`, an array that broadcasts to the shape (quantities, points)."""
        by_term, amplitudes, halves, forms, scales, weights = self._forms_at(points, which)
        stack = np.arange(len(points.x))[None, :]
        values, by_first, by_second = self._combined(forms, weights, self._shapes[which])
        gradient = (2 * by_first)[..., None] * halves[:, :, 0] + (2 * by_second)[..., None] * halves[:, :, 1]
        jacobian = np.zeros((*values.shape, points.x.shape[1]))
        for side in range(2) if scales.columns else ():
            slopes = scales.slopes[self._scale_numbers[which, side], stack]
            jacobian[:, :, scales.columns] += forms[side, :, :, None] * slopes
        if amplitudes.factors is not None and amplitudes.slopes is not None:
            local = stack[:, :, None], self._places[which]
            by_input = gradient.conj()[:, :, None, :] @ amplitudes.slopes[local]
            jacobian[:, :, amplitudes.columns] += by_input[:, :, 0].real
            gradient = (gradient[..., None] * amplitudes.factors[local].conj()).reshape(*values.shape, -1)
        _pull_back(self._model, points, by_term, _applied(gradient, self._backward, which), jacobian)
        by_form = np.stack([by_first, by_second], axis=2)
        return Evaluated(values, jacobian, partial(self._add_curvature, amplitudes.factors, which, by_form))

    def _add_curvature(
        self, factors: Array | None, which: Array, by_form: Array, weights: Array, curvature: Curvature
    ) -> None:
        """Add the curvature of some quantities, whose slopes by their two forms are `by_form`."""
        count = weights.shape[1]
        size = self._places.shape[1]
        forms = _applied(2 * weights[:, :, None] * by_form, self._flat_forms, which)
        if len(which) > 1:  # the quantities of one channel are summed first, which saves most of the work
            which, members = self._channels
            forms = members @ forms.reshape(len(forms), -1)
        forms = forms.view(complex).astype(ROUGH).reshape(len(which), count, size, size)
        places = self._places[which]
        own = np.ones((*forms.shape[:3], 1), ROUGH)
        if factors is not None:
            own = factors.astype(ROUGH)[np.arange(count)[None, :, None], places]
        slopes, bent = _slopes_and_images(forms, own, self._named_matrices[places])
        # BLAS is much quicker with small real matrices than with complex ones.
        products = (slopes.view(np.float32).transpose(0, 2, 1) @ bent.view(np.float32)).view(ROUGH)
        hermitian = products[:, 1::2] * -1j
        hermitian += products[:, ::2]
        curvature[self._model] = hermitian + curvature[self._model] if self._model in curvature else hermitian

    @cached_property
    def _named_matrices(self) -> Array:
        return self._layered.matrices[:, :, : _named_count(self._model)].astype(ROUGH)

    @cached_property
    def _flat_forms(self) -> Array:
        """Return the real and imaginary parts of the forms' matrices, of shape (quantities, 2, entries)."""
        count, size = self._places.shape
        matrices = self._forms.reshape(count, size, 2, size).transpose(0, 2, 3, 1)
        return np.ascontiguousarray(matrices).view(float).reshape(count, 2, -1)

    @cached_property
    def _channels(self) -> tuple[Array, Array]:
        """Return the first quantity with each set of amplitudes, and for each set 1 at all that have it."""
        _, firsts, sets = np.unique(self._places, axis=0, return_index=True, return_inverse=True)
        return firsts[:, None], (np.arange(len(firsts))[:, None] == sets.ravel()).astype(float)

    def _combined(
        self, forms: Array, weights: tuple[Array, Array], shapes: Array
    ) -> tuple[Array, Array, Array]:
        """Return the quantities, and their derivatives by the first and by the second form."""
        first, second = forms
        is_sum = shapes == Shape.SUM.value
        inverse = 1 / np.where(is_sum, 1.0, second + _TINY)
        values = np.where(is_sum, weights[0] * first + weights[1] * second, first * inverse)
        by_first = np.where(is_sum, weights[0], inverse)
        by_second = np.where(is_sum, weights[1], -values * inverse)
        if self._has_angles:
            is_angle = shapes == Shape.ANGLE.value
            squares = first**2 + second**2 + _TINY
            values = np.where(is_angle, np.arctan2(first, second), values)
            by_first = np.where(is_angle, second / squares, by_first)
            by_second = np.where(is_angle, -first / squares, by_second)
        return values, by_first, by_second


def _slopes_and_images(forms: Array, factors: Array, matrices: Array) -> tuple[Array, Array]:
    """Return the slopes of the amplitudes by the coefficients, and the forms' matrices times those.

    Each argument runs over channels, points and the places of a channel. The `matrices` have one point for
    all, unless there is one channel. Both results have the shape (points, places, coefficients).
    """
    channels, count, size, _ = forms.shape
    if matrices.shape[1] > 1:
        slopes = (factors[0, :, :, None] @ matrices[0])[:, :, 0]
        return slopes, forms[0] @ slopes
    # With the points innermost, each channel takes two large products.
    slopes = factors.transpose(0, 2, 1, 3) @ matrices[:, 0]
    layered = (forms[..., None] * factors[:, :, None]).transpose(0, 2, 1, 3, 4)
    images = layered.reshape(channels, size * count, -1) @ matrices.reshape(channels, -1, matrices.shape[-1])
    first, second = (x.reshape(channels * size, count, -1).transpose(1, 0, 2) for x in (slopes, images))
    return first, second


def _pull_back(model: Model, points: Points, by_term: list[Array], gradient: Array, jacobian: Array) -> None:
    """Add a gradient by the coefficients of the first terms to the Jacobian by the parameters."""
    ends = list(accumulate(own.shape[1] for own in by_term))
    by_symmetric = gradient[:, :, : ends[0]]
    for term, start, end in zip(model.terms[1:], ends, ends[1:], strict=False):
        further = term.pull_back(points, by_term[0], gradient[:, :, start:end], jacobian)
        by_symmetric = by_symmetric if further is None else by_symmetric + further
    model.symmetric.pull_back(points, by_term[0], by_symmetric, jacobian)


def _named_count(model: Model) -> int:
    return sum(term.size for term in model.terms if not term.is_latent)


def slopes_of_coefficients(model: Model, points: Points, named: int) -> Array:
    """Return the slopes of the named coefficients by the first so many parameters.

    They have the shape (points, coefficients, parameters).
    """
    by_term = coefficients_of(model, points)[: sum(not term.is_latent for term in model.terms)]
    units = np.eye(2 * _named_count(model)).view(complex)
    slopes = np.zeros((len(units), len(points.x), named))
    _pull_back(model, points, by_term, np.repeat(units[:, None], len(points.x), axis=1), slopes)
    return (slopes[::2] + 1j * slopes[1::2]).transpose(1, 0, 2)


def _applied(vectors: Array, matrices: Array, which: Array) -> Array:
    """Return each vector of shape (quantities, points, k) times the matrix of its quantity."""
    is_for_all_points = which.shape == (len(matrices), 1) and vectors.shape[0] == len(matrices)
    product: Array = (
        vectors @ matrices if is_for_all_points else (vectors[:, :, None] @ matrices[which])[:, :, 0]
    )
    return product


def ceiling_excess(model: Model, points: Points) -> Evaluated:
    """Return the logarithm of the CKM-suppressed term over the most that it may be."""
    assert model.ceiling
    symmetric = model.symmetric.coefficients(points, None)
    leading, by_leading = model.ceiling.leading.of(symmetric)
    suppressed, by_suppressed = model.ceiling.suppressed.of(symmetric)
    gradient = by_suppressed / suppressed[:, None] - by_leading / leading[:, None]
    jacobian = np.zeros((1, *points.x.shape))
    model.symmetric.pull_back(points, symmetric, gradient[None], jacobian)
    return Evaluated(np.log(suppressed / leading / model.ceiling.ratio)[None], jacobian)


def _places_in(pair: FormPair) -> list[Place]:
    """Return the amplitudes that either form of a quantity holds."""
    return sorted({place for form in (pair.first, pair.second) for key in form for place in key})


def _shared(own: list[list[Place]]) -> list[list[Place]]:
    """Return in place of each list the longest one that holds it, so that a channel has just one."""
    longest: dict[Place, list[list[Place]]] = defaultdict(list)
    for some in sorted(own, key=len, reverse=True):
        for place in some:
            longest[place].append(some)
    return [next(x for x in longest[some[0]] if set(some) <= set(x)) if some else some for some in own]


def _padded_numbers(own: list[list[Place]], places: list[Place], size: int) -> Array:
    """Return the numbers of each quantity's amplitudes, of shape (quantities, size) and padded with 0."""
    numbers = {place: number for number, place in enumerate(places)}
    return np.array([[numbers[x] for x in some] + [0] * (size - len(some)) for some in own], int)


def _both_forms(pair: FormPair, places: list[Place], size: int) -> Array:
    """Return a quantity's two forms side by side, of shape (size, 2 size)."""
    return np.hstack([_hermitian(form, places, size).T for form in (pair.first, pair.second)])


# The amplitudes of a model at generic values of its parameters, which show what holds for all of them.

ROUNDING = 1e-11


@np.errstate(all="ignore")  # a user's formula may have no value
def amplitudes_at(
    model: Model, places: Sequence[Place], names: Sequence[str], x: Array, others: Mapping[str, float]
) -> Array:
    """Return some amplitudes in the shape (points, places), where `x` has the parameters with those names."""
    space = Space({name: column for column, name in enumerate(names)}, model.inputs | dict(others))
    points = Points(space, x)
    return Layered(model, places, space).at(points, np.hstack(coefficients_of(model, points))).values


def every_amplitude(model: Model, names: Sequence[str], x: Array) -> Array:
    """Return all amplitudes in the shape (points, rows, waves, 2), for the decay and its conjugate."""
    shape = len(model.complete), len(model.waves), 2
    places = [
        Place(row, wave, is_conjugate and model.has_conjugates)
        for row, wave, is_conjugate in product(range(shape[0]), range(shape[1]), (False, True))
    ]
    return amplitudes_at(model, places, names, x, {}).reshape(len(x), *shape)


def generic_points(
    model: Model, count: int, varying: Mapping[str, float] | None = None
) -> tuple[list[str], Array]:
    """Return the names of the free parameters, and random values of them in the shape (points, names).

    The inputs in `varying` get random values too, each with the given spread.
    """
    spreads = dict.fromkeys(model.amplitude_parameters, 1.0) | model.amplitude_sizes | model.spreads
    spreads |= varying or {}
    usual = np.array([model.inputs.get(name, 0.0) for name in spreads])
    draws = np.random.default_rng(0).normal(size=(count, len(spreads)))
    return list(spreads), usual + draws * list(spreads.values())


class Generic:
    """What is true of a model's rows whatever its parameters, and whatever the mixing angle."""

    def __init__(self, model: Model) -> None:
        sizes = abs(every_amplitude(model, *generic_points(model, 8, dict.fromkeys(model.angles, 0.3))))
        self.has_no_value = ~np.isfinite(sizes).all(axis=(2, 3)).any(axis=0)
        sizes = np.nan_to_num(sizes, posinf=0.0)
        self.vanishes = sizes.max(axis=(0, 2, 3)) <= ROUNDING * sizes.max()
        differences = abs(sizes[..., 0] - sizes[..., 1]).max(axis=(0, 2))
        self.violates_cp = ~self.vanishes & (differences > ROUNDING * sizes.max(axis=(0, 2, 3)))


def contains(model: Model, plain: Model) -> bool:
    """Return whether a model is the plain one when all its further parameters have their usual values."""
    names, x = generic_points(plain, 2)
    if not set(names) <= set(model.amplitude_parameters):
        return False
    further = [name for name in model.amplitude_parameters if name not in names]
    own = every_amplitude(model, [*names, *further], np.hstack([x, np.zeros((len(x), len(further)))]))
    theirs = every_amplitude(plain, names, x)
    return bool(np.allclose(own, theirs, rtol=0, atol=1e-9 * abs(theirs).max()))
