"""A likelihood in coordinates of order one, in which it is minimised. Poor scales make starts miss."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from flavorsum.amplitudes.evaluator import ROUGH, ROUNDING, Curvature, amplitudes_at, slopes_of_coefficients
from flavorsum.amplitudes.forms import Place
from flavorsum.amplitudes.model import Model
from flavorsum.amplitudes.terms import Points
from flavorsum.dataset.datum import MODEL_BOUNDS, Role
from flavorsum.exact.rows import Array
from flavorsum.inference.likelihood import Expressions, Likelihood, Part
from flavorsum.pdg import ckm

LATENT_SPREAD = 0.3
NEAREST = 0.5  # the least and the greatest spread of a free parameter's starts, over its usual one
FARTHEST = 15.0
FEW_ENTRIES = 200_000  # in the Jacobian of some points. Fewer are not worth a second thread
MOST_ENTRIES = 2_000_000  # in that of one stack
Bend = Callable[[Curvature], None]
"""A function that adds the second derivatives of something to a curvature."""


class Linearisation(NamedTuple):
    """`chi2` of each point, `residuals` (points, data) and their `jacobian` (points, data, coordinates).

    `add_curvature` adds most of the half Hessian that Gauss and Newton neglect.
    """

    chi2: Array
    residuals: Array
    jacobian: Array
    add_curvature: Bend


class Objective:
    """A point is `origin` + `axes` · coordinates, apart from the latent parameters, which stay as they are.

    The amplitudes are scaled so that each measured rate is of order one, and other parameters by their
    errors. The parameters that are `held` keep the value that they have in each point of a stack.
    """

    def __init__(self, likelihood: Likelihood, held: Sequence[str] = ()) -> None:
        self.likelihood = likelihood
        self.size = len(likelihood.parameters)
        self.named = self.size - len(likelihood.latent)
        self.stiffness = likelihood.stiffness
        columns = likelihood.space.columns
        self._held = [columns[name] for name in held]
        spheres = (term for model in likelihood.models for term in model.terms if term.is_on_sphere)
        self._spheres = [[columns[name] for name in term.parameters] for term in spheres]
        names = likelihood.parameters[: self.named]
        self._own_spreads = _spreads_of(likelihood)
        self.origin = np.array([likelihood.inputs.get(name, 0.0) for name in names])
        self.axes = np.diag([self._scale(name) for name in names])
        self._prepare_starts(names)
        self._scale_amplitudes()
        self._inverse = np.linalg.inv(self.axes)
        self.entries = self.size * (len(likelihood.terms) + 1)

    @property
    def cheap_count(self) -> int:
        """Return how many points take hardly longer than a few, as Python's own time then counts most."""
        return FEW_ENTRIES // self.entries

    def stacks(self, count: int) -> list[Array]:
        """Return the places of some points, dealt into stacks. These are the same on every machine."""
        entries = count * self.entries
        pairs = -(-entries // (2 * MOST_ENTRIES))
        stacks = max(min(2 * pairs, count // 4), 1) if entries > FEW_ENTRIES else 1
        return np.array_split(np.arange(count), stacks)

    def _prepare_starts(self, names: Sequence[str]) -> None:
        """Note how widely each parameter is drawn for a start, and which ones no measurement holds."""
        spreads = np.array([self._own_spreads.get(name, 0.0) for name in names])
        self._spreads = np.full(self.size, LATENT_SPREAD)
        self._spreads[: self.named] = spreads / np.diag(self.axes)
        models = self.likelihood.models
        unmeasured = (name for model in models for name in model.spreads if name not in model.measured_inputs)
        self._unmeasured = [names.index(name) for name in dict.fromkeys(unmeasured) if name in names]

    def _scale(self, name: str) -> float:
        if name in self._own_spreads:
            return self._own_spreads[name]
        usual = abs(self.likelihood.inputs.get(name, 0.0)) or 1.0
        for datum in self.likelihood.terms:
            if datum.role is Role.NUISANCE and datum.name == name:
                return min(10 * datum.error, usual) if datum.value else datum.error
        return usual

    def _scale_amplitudes(self) -> None:
        parts = self.likelihood.parts
        metric = np.zeros((self.named, self.named))
        columns: set[int] = set()
        for part in parts:
            own = [self.likelihood.space.columns[name] for name in part.model.amplitude_parameters]
            np.add.at(metric, np.ix_(own, own), _metric(part))
            columns.update(own)
        columns.difference_update(self._held)
        block = np.ix_(sorted(columns), sorted(columns))
        if not metric[block].any():
            return
        has_one_unit = len(parts) == 1 and columns <= self._columns_of_diagrams(parts[0])
        lengths = np.ones(len(columns)) if has_one_unit else np.sqrt(np.diag(metric[block]))
        lengths[lengths == 0] = np.median(lengths[lengths > 0])
        strengths, axes = np.linalg.eigh(metric[block] / np.outer(lengths, lengths))
        is_seen = strengths > 1e-10 * strengths.max()
        usual = np.median(strengths[is_seen])
        # A CKM-suppressed term must not start far above its ceiling.
        floor = 1e-2 * usual if any(part.model.ceiling for part in parts) else 0.0
        strengths = np.where(is_seen, np.maximum(strengths, floor), usual)
        self.axes[block] = axes / np.sqrt(strengths) / lengths[:, None]
        self._spreads[sorted(columns)] = np.sqrt(sum(len(part.sizes) for part in parts) / is_seen.sum())

    def _columns_of_diagrams(self, part: Part) -> set[int]:
        """Return the columns of the amplitudes that the symmetry names, which all have one unit."""
        return {
            self.likelihood.space.columns[name] for term in part.model.terms[:2] for name in term.parameters
        }

    def physical(self, coordinates: Array) -> Array:
        """Return the points, of shape (points, parameters), that have some coordinates."""
        named = self.origin + coordinates[:, : self.named] @ self.axes.T
        return named if self.named == self.size else np.hstack([named, coordinates[:, self.named :]])

    def coordinates(self, x: Array) -> Array:
        return np.hstack([(x[:, : self.named] - self.origin) @ self._inverse.T, x[:, self.named :]])

    def points(self, coordinates: Array) -> Points:
        return self.likelihood.points(self.physical(coordinates))

    def scaled(self, jacobian: Array) -> Array:
        """Return a Jacobian by the parameters as one by the coordinates. The argument may be changed."""
        if self._held:
            jacobian[..., self._held] = 0.0
        if self.named == self.size:
            flat: Array = jacobian.reshape(-1, self.size) @ self.axes
            return flat.reshape(jacobian.shape)
        rows = jacobian.reshape(-1, self.size)
        rows[:, : self.named] = rows[:, : self.named] @ self.axes
        return rows.reshape(jacobian.shape)

    @np.errstate(all="ignore")  # a step may go astray, and is then refused for its χ²
    def linear(self, points: Points) -> Linearisation:
        residuals, jacobian, add_curvature = self.likelihood.residuals(points)
        chi2 = np.einsum("ms,ms->s", residuals, residuals)
        if self.named < self.size:
            chi2 += points.x**2 @ self.stiffness**2
        jacobian = self.scaled(jacobian)
        # A slope that is not finite shows in the named parameters too, which feed the same amplitudes.
        is_sound = np.isfinite(chi2 + jacobian[..., : self.named].sum(axis=(0, 2)))
        if not is_sound.all():
            residuals[:, ~is_sound] = jacobian[:, ~is_sound] = 0.0
        chi2 = np.where(is_sound, chi2, np.inf)
        return Linearisation(
            chi2, residuals.T, jacobian.transpose(1, 0, 2), partial(add_curvature, residuals)
        )

    @np.errstate(all="ignore")
    def curvature(self, points: Points, *parts: Bend) -> Array:
        """Return the sum of what some functions add, as a Hessian of the shape (points, named, named)."""
        by_model: Curvature = {}
        for add_curvature in parts:
            add_curvature(by_model)
        hessians = []
        for model, hermitian in by_model.items():
            slopes = self._constant_slopes.get(model)
            slopes = self._slopes(model, points) if slopes is None else slopes
            bent = hermitian @ slopes
            left, right = (np.concatenate([x.real, x.imag], axis=1) for x in (slopes, bent))
            hessians.append(left.transpose(0, 2, 1) @ right)
        hessian = reduce(add, hessians) if hessians else np.zeros((len(points.x), self.named, self.named))
        hessian[~np.isfinite(np.einsum("sii->s", hessian))] = 0.0
        return hessian

    @cached_property
    def has_unknown_curvature(self) -> bool:
        """Return whether a user's formulas or bounds bend χ² in ways that `curvature` does not know."""
        has_bounds = any(datum.role in MODEL_BOUNDS for datum in self.likelihood.terms)
        return has_bounds or len(self._constant_slopes) < len(self.likelihood.models)

    def _slopes(self, model: Model, points: Points) -> Array:
        """Return the slopes of a model's named coefficients by the named coordinates."""
        slopes = slopes_of_coefficients(model, points, self.named)
        slopes[..., self._held] = 0.0
        scaled: Array = (slopes @ self.axes).astype(ROUGH)
        return scaled

    @cached_property
    def _constant_slopes(self) -> dict[Model, Array]:
        """Return those slopes for each model that has no formulas, for which they are the same everywhere."""
        anywhere = self.points(np.ones((1, self.size)))
        plain = (x for x in self.likelihood.models if not any(term.values for term in x.terms))
        return {model: self._slopes(model, anywhere) for model in plain}

    def diagonal(self, coordinates: Array, gradient: Array) -> Array:
        """Return the diagonal of the half Hessian that the Jacobian of the data does not give.

        It is the stiffness of the latent parameters, and the Lagrange multiplier of a bound on them.
        """
        diagonal = np.tile(self.stiffness**2, (len(coordinates), 1))
        for columns in self._spheres:
            last = coordinates[:, columns[-1]]
            multiplier = gradient[:, columns[-1]] * last / (last**2 + 1e-300)
            diagonal[:, columns] += np.maximum(multiplier, 0.0)[:, None]
        return diagonal

    def values(self, expressions: Expressions, coordinates: Array) -> Array:
        """Return some expressions in the shape (expressions, points)."""
        stacks = np.array_split(coordinates, -(-len(coordinates) // 500) or 1)
        return np.hstack([expressions.values(self.points(stack)) for stack in stacks])

    def __call__(self, coordinates: Array) -> Linearisation:
        return self.linear(self.points(coordinates))

    def random_coordinates(self, rng: np.random.Generator, count: int) -> Array:
        """Return starts at which the measured rates have about their sizes, and all inputs their values."""
        sizes = rng.uniform(0.7, 1.3, (count, 1))
        starts: Array = rng.normal(size=(count, self.size)) * self._spreads * sizes
        if self._unmeasured:
            # Nothing says how large a user's free parameter is, so some starts try it far out.
            exponents = rng.uniform(size=(count, len(self._unmeasured)))
            starts[:, self._unmeasured] *= NEAREST * (FARTHEST / NEAREST) ** exponents
        return starts


def _metric(part: Part) -> Array:
    """Return the real matrix whose form in the amplitudes is the sum of fitted over measured rates."""
    model = part.model.adding()
    model.terms = [term for term in model.terms if not term.is_latent]
    names = model.amplitude_parameters
    pairs = {quantity: model.forms.of(quantity) for quantity in part.sizes}
    places: list[Place] = sorted({place for pair in pairs.values() for key in pair.first for place in key})
    # A user's formula need not be linear, and may have no value where all amplitudes are 0.
    base = np.linspace(1, 2, len(names)) if model.values or model.spreads else np.zeros(len(names))
    others = {name: model.inputs[name] + 0.7 * spread for name, spread in model.spreads.items()}
    sizes = np.array([model.amplitude_sizes.get(name, 1.0) for name in names])
    points = sizes * np.vstack([base, base + np.eye(len(names))])
    amplitudes = amplitudes_at(model, places, names, points, others)
    slopes = np.nan_to_num(amplitudes[1:] - amplitudes[0], posinf=0.0)
    slopes[abs(slopes) <= ROUNDING * abs(amplitudes[0])] = 0.0
    column = dict(zip(places, slopes.T / sizes, strict=True))
    metric = np.zeros((len(names), len(names)))
    for quantity, pair in pairs.items():
        scale = ckm.value(pair.scales[0], model.inputs).real / part.sizes[quantity]
        for (first, second), coefficient in pair.first.items():
            metric += scale * (coefficient * np.outer(column[first].conj(), column[second])).real
    return metric


def _spreads_of(likelihood: Likelihood) -> dict[str, float]:
    return {name: spread for model in likelihood.models for name, spread in model.spreads.items()}
