"""The amplitudes of a model at generic values of its parameters, which show what holds for all of them."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from flavorsum.exact.rows import Array
from flavorsum.theory.evaluator import coefficients_of
from flavorsum.theory.forms import Place
from flavorsum.theory.layered import Layered
from flavorsum.theory.model import Model
from flavorsum.theory.points import Points, Space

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
        angle = model.table.system.angle
        sizes = abs(every_amplitude(model, *generic_points(model, 8, {angle: 0.3} if angle else None)))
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
