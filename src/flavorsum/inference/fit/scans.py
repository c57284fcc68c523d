"""χ² against an angle of the unitarity triangle, or against one or two real parameters."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from flavorsum.amplitudes.model import Model
from flavorsum.core.user_model import GAMMA_ANGLE, MIXING_PHASES, ParameterRange, ScanRange
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.exact.rows import Array
from flavorsum.inference.fit.setting import Setting
from flavorsum.inference.interval import Interval, Probe
from flavorsum.inference.likelihood import Likelihood
from flavorsum.inference.search.descent import descended
from flavorsum.inference.search.minima import Minima, Search, tolerance_at
from flavorsum.inference.search.objective import Objective
from flavorsum.inference.search.solutions import Fitted, Solutions
from flavorsum.inference.search.structure import Structure
from flavorsum.pdg import ckm

# χ² at chosen values of some parameters, with all the others fitted at each. The nodes form one stack.

MOST_PASSES = 12


class Scan:
    """χ² at some fixed values of parameters, minimised over all others.

    `nodes` have the shape (nodes, names). Each has the least `chi2` found there, and its `coordinates`.
    """

    def __init__(self, likelihood: Likelihood, names: Sequence[str], steps: int = 150) -> None:
        self.objective = Objective(likelihood, held=names)
        self._columns = [likelihood.space.columns[name] for name in names]
        self._steps = steps
        self.nodes = np.zeros((0, len(names)))
        self.chi2 = np.zeros(0)
        self.coordinates = np.zeros((0, self.objective.size))

    def _append(self, nodes: Array) -> Array:
        """Add nodes that have no minimum yet, and return their places."""
        places = len(self.nodes) + np.arange(len(nodes))
        self.nodes = np.vstack([self.nodes, nodes])
        self.chi2 = np.append(self.chi2, np.full(len(nodes), np.inf))
        self.coordinates = np.vstack([self.coordinates, np.zeros((len(nodes), self.objective.size))])
        return places

    def try_starts(self, places: Array, coordinates: Array) -> Array:
        """Minimise at some nodes from one start each, and return the nodes whose χ² has clearly fallen."""
        starts = self.objective.physical(coordinates)
        starts[:, self._columns] = self.nodes[places]
        ends = descended(self.objective, self.objective.coordinates(starts), self._steps, 1e-5)
        before = self.chi2.copy()
        for place, chi2, end in zip(places.tolist(), ends.chi2.tolist(), ends.coordinates, strict=True):
            if chi2 < self.chi2[place]:
                self.chi2[place] = chi2
                self.coordinates[place] = end
        return np.flatnonzero(self.chi2 + tolerance_at(self.chi2) < before)

    def explore(self, nodes: Array, known: Array, fresh: int) -> None:
        """Add nodes, each of which starts from all the `known` coordinates and from so many random ones."""
        places = self._append(nodes)
        random = self.objective.random_coordinates(np.random.default_rng(0), fresh * len(places))
        starts = np.vstack([np.tile(known, (len(places), 1)), random])
        self._spread(self.try_starts(np.append(places.repeat(len(known)), places.repeat(fresh)), starts))

    def refine(self, nodes: Array) -> Array:
        """Add nodes, each of which starts from its nearest neighbours, and return their χ²."""
        neighbours = self._nearest(nodes)
        places = self._append(nodes)
        self.try_starts(places.repeat(neighbours.shape[1]), self.coordinates[neighbours.ravel()])
        chi2: Array = self.chi2[places]
        return chi2

    def _nearest(self, nodes: Array, skipped: int = 0) -> Array:
        spans = np.ptp(self.nodes, axis=0) + 1e-300
        distances = np.linalg.norm((nodes[:, None] - self.nodes) / spans, axis=2)
        nearest: Array = distances.argsort(axis=1, kind="stable")[:, skipped : skipped + 2 * nodes.shape[1]]
        return nearest

    def _spread(self, improved: Array) -> None:
        """Let each node that has a better minimum offer it to its neighbours, until none gains."""
        for _ in range(MOST_PASSES):
            neighbours = self._nearest(self.nodes[improved], skipped=1)
            if not neighbours.size:
                return
            offered = self.coordinates[improved.repeat(neighbours.shape[1])]
            improved = self.try_starts(neighbours.ravel(), offered)

    def settle(self) -> None:
        """Let every node offer its minimum to its neighbours, so that each branch is followed to its end."""
        self._spread(np.arange(len(self.nodes)))

    def curve(self) -> tuple[Array, Array]:
        """Return the values of the first parameter in rising order, and χ² at each."""
        order = self.nodes[:, 0].argsort(kind="stable")
        return self.nodes[order, 0], self.chi2[order]


# χ² against an angle of the unitarity triangle, and the solutions for that angle.

ANGLES = ("alpha", "gamma")
DEGREES = np.arange(181)
COARSE_DEGREES = 5  # degrees between the nodes that have random starts
STARTS_AT_ANGLE = 6
LISTED_WITHIN = 9.0  # in χ²
SINGULAR = 1  # degree. At 0° and 180° the two weak phases are one, and the amplitudes run away
MOST_ZOOMS = 5
RESOLVED = 0.25  # the rise of χ² from the lowest node to the next
TENTHS = np.arange(1, 10) / 10


class AngleSolution(NamedTuple):
    """A minimum, in degrees. One whose χ² is within 1 of the least has the ends of its interval."""

    value: float
    chi2: float
    low: float | None
    high: float | None


def require_scannable(model: Model) -> None:
    symbols = {x.name for factor in model.layer_factors[0].values() for x in factor.free_symbols}
    symbols |= {x.name for factor in model.layer_factors[-1].values() for x in factor.free_symbols}
    if "V_ub" not in symbols or len(model.basis.phases) != 2:
        raise FlavorsumError(
            f"--scan turns the phase of V_ub against another term, and {model.name} has no such two terms."
        )


class AngleScan:
    """The least χ² as a function of a CKM angle.

    `chi2` has one value for each of the `DEGREES`.
    """

    def __init__(self, solutions: Solutions, parameter: str) -> None:
        self.parameter = parameter
        likelihood = solutions.objective.likelihood
        scanned = likelihood.releasing({parameter: math.pi / 2})
        self._scan = Scan(scanned, [parameter])
        known = scanned.taken_from(
            likelihood, solutions.objective.physical(solutions.distinct.coordinates[:3])
        )
        fresh = 1 if likelihood.latent else STARTS_AT_ANGLE * (3 if likelihood.models[0].values else 1)
        is_coarse = DEGREES % COARSE_DEGREES == 2
        self._scan.explore(_nodes(DEGREES[is_coarse]), self._scan.objective.coordinates(known), fresh)
        self._scan.refine(_nodes(DEGREES[~is_coarse]))
        self._scan.settle()
        self.chi2 = self._scan.curve()[1]
        self.solutions = self._solutions() if np.ptp(self.chi2) >= 1 else []

    def _solutions(self) -> list[AngleSolution]:
        bottoms = {x: self._bottom(x[0]) if x[0] == x[1] else self.chi2[x[0]] for x in _valleys(self.chi2)}
        least = min(bottoms.values())
        valleys = [x for x, bottom in bottoms.items() if bottom < least + LISTED_WITHIN]
        is_above = self.chi2 > least + 1
        steps = np.flatnonzero(is_above[1:] != is_above[:-1])
        if len(steps):
            self._scan.refine(_nodes(np.add.outer(steps, TENTHS).ravel()))
        radians, chi2 = self._scan.curve()
        degrees = np.degrees(radians).round(6)
        level = chi2.min() + 1
        found = []
        for first, last in valleys:
            near = np.flatnonzero((degrees > first - 1) & (degrees < last + 1))
            place = int(near[chi2[near].argmin()] if last - first < 2 else near[len(near) // 2])
            ends = [
                _end(degrees, chi2, place, step, level) if chi2[place] < level else None for step in (-1, 1)
            ]
            found.append(AngleSolution(float(degrees[place]), float(chi2[place]), *ends))
        return _wrapped(found)

    def _bottom(self, degree: int) -> float:
        """Return the least χ² near a node, from ever finer ones. Precise data make a valley very narrow."""
        centre = float(degree)
        least = float(self.chi2[degree])
        for step in 0.1 ** np.arange(MOST_ZOOMS):
            nodes = centre + step * np.append(-TENTHS, TENTHS)
            nodes = nodes[(nodes > 0) & (nodes < 180)]
            chi2 = self._scan.refine(_nodes(nodes))
            if chi2.min() < least:
                centre, least = nodes[chi2.argmin()], float(chi2.min())
            is_beside = abs(nodes - centre) < 0.15 * step
            rise = chi2[is_beside].max() - least
            if rise < RESOLVED or least - rise > self.chi2.min() + LISTED_WITHIN:
                break
        return least


def _wrapped(solutions: list[AngleSolution]) -> list[AngleSolution]:
    """Return the solutions without those at an end of the scan, beyond which the other end goes on."""
    inner = [x for x in solutions if SINGULAR < x.value < 180 - SINGULAR]

    def is_listed(x: AngleSolution) -> bool:
        goes_on = any(other.high == 180 if x.value < 90 else other.low == 0 for other in inner)
        return x in inner or (x.low is not None and not goes_on)

    onwards = next((x.high for x in solutions if x.low == 0 and x.high != 180), None)
    backwards = next((x.low for x in solutions if x.high == 180 and x.low != 0), None)
    listed = list(filter(is_listed, solutions))
    if onwards is None or backwards is None:
        return listed
    return [
        x._replace(
            low=backwards - 180 if x.low == 0 else x.low, high=180 + onwards if x.high == 180 else x.high
        )
        for x in listed
    ]


def _nodes(degrees: Array) -> Array:
    nodes: Array = np.radians(np.asarray(degrees, float))[:, None]
    return nodes


def _end(degrees: Array, chi2: Array, start: int, step: int, level: float) -> float:
    """Return where χ² first reaches a level on one side of a place, or else the end of the scan."""
    inside = start
    while 0 <= inside + step < len(degrees):
        outside = inside + step
        if chi2[outside] > level:
            share = (level - chi2[inside]) / (chi2[outside] - chi2[inside])
            return float(degrees[inside] + share * (degrees[outside] - degrees[inside]))
        inside = outside
    return float(degrees[inside])


def _valleys(chi2: Array) -> list[tuple[int, int]]:
    """Return the first and the last place of each local minimum, which may be flat."""
    from scipy.signal import find_peaks

    padded = np.concatenate([[-np.inf], -chi2.round(3), [-np.inf]])
    _, found = find_peaks(padded, prominence=0.005, plateau_size=1)
    return list(zip((found["left_edges"] - 1).tolist(), (found["right_edges"] - 1).tolist(), strict=True))


# χ² against one or two real parameters, with all others fitted at each node.

NODES = {1: 61, 2: 31}  # along each axis
COARSE = 3  # only every third node has random starts
FRESH_STARTS = 3
KNOWN_STARTS = 3
MARGIN = 0.5  # of the 95% interval, on each side
CONTOURS = (2.30, 5.99)  # the Δχ² of 68% and of 95% for two parameters


class Axis(NamedTuple):
    """A parameter of the likelihood, with the `ends` that the user has given, in radians for an angle."""

    name: str
    ends: tuple[float, float] | None
    is_angle: bool
    is_positive: bool = False
    is_axial: bool = False

    @property
    def unit(self) -> float:
        """Return the factor to the unit that is shown, which is the degree for an angle."""
        return 180 / math.pi if self.is_angle else 1.0

    @property
    def probe(self) -> Probe:
        symbol = sympy.Symbol(self.name)
        if self.is_angle:
            return Probe.of_angle(symbol, self.is_axial)
        return Probe(sympy.Abs(symbol, evaluate=False), 0.0) if self.is_positive else Probe(symbol)


def axes_of(setting: Setting, asked: Sequence[ScanRange]) -> list[Axis]:
    """Return the parameters that a user's names mean. A complex one is its two parts."""
    axes = [axis for one in asked for axis in _axes(setting, one)]
    names = {axis.name for axis in axes}
    if len(axes) > 2 or len(names) < len(axes) or names == set(ANGLES):
        raise FlavorsumError(
            "--scan takes one real parameter or two independent ones. A complex one counts as two."
        )
    return axes


def _axes(setting: Setting, asked: ScanRange) -> Iterator[Axis]:
    model = setting.model
    declared = setting.custom.user.parameters
    name = asked.name
    kind = declared[name].range if name in declared else None
    if kind is ParameterRange.COMPLEX:
        yield from (Axis(f"{part} {name}", asked.ends, False) for part in ("Re", "Im"))
        return
    if name == "alpha" and GAMMA_ANGLE in declared:
        raise FlavorsumError("The model sets gamma, which leaves alpha no freedom of its own. Scan gamma.")
    if name in ANGLES:
        require_scannable(model)
    else:
        _require_parameter(setting, name)
    is_angle = (name in declared and declared[name].is_angle) or name in (
        *ANGLES,
        *MIXING_PHASES,
        *model.angles,
    )
    ends = (
        asked.ends and (math.radians(asked.ends[0]), math.radians(asked.ends[1])) if is_angle else asked.ends
    )
    yield Axis(name, ends, is_angle, kind is ParameterRange.POSITIVE, name in model.angles)


def _require_parameter(setting: Setting, name: str) -> None:
    model = setting.model
    user = setting.custom.user
    in_weights = {x.name for statement in user.weights.values() for x in statement.expression.free_symbols}
    known = [
        x for x in (*model.measured_inputs, *model.terms[-1].parameters * bool(user)) if x not in in_weights
    ]
    if name not in known:
        names = [*ANGLES, *(x for x in known if "(" not in x)]
        advice = f" It can scan {', '.join(names)}, and the parameters of a model."
        raise FlavorsumError(f"--scan has no real parameter {quoted(name)}.{advice}")


class ParameterScan:
    """The least χ² on a grid of one or two parameters.

    `chi2` has one axis for each of the `axes`, whose `values` are in the units that are shown.

    A scanned parameter's own measurement is left out. `intervals` are its profile intervals in those units,
    or None where the data do not fix it. `least` is the least χ² anywhere.
    """

    def __init__(self, fit: Fitted, axes: Sequence[Axis], seed: int) -> None:
        self.axes = axes
        self._fit = _released(fit, axes, seed)
        likelihood = self._fit.likelihood
        are_fixed = Structure(likelihood).fixes([axis.probe for axis in axes])
        self._fixed = [axis.probe for axis, is_fixed in zip(axes, are_fixed, strict=True) if is_fixed]
        grids = [np.linspace(*self._ends(axis), NODES[len(axes)]) for axis in axes]
        self.values = [axis.unit * grid for axis, grid in zip(axes, grids, strict=True)]
        self.chi2 = self._on_grid(grids)
        found = [self._interval(axis) for axis in axes]
        self.intervals = [x and x.scaled(axis.unit) for axis, x in zip(axes, found, strict=True)]
        self.least = min(self._fit.chi2, float(self.chi2.min()))

    def _interval(self, axis: Axis) -> Interval | None:
        if axis.probe not in self._fixed:
            return None
        (outcome,) = self._fit.outcomes([axis.probe])
        return outcome if isinstance(outcome, Interval) else None

    def _ends(self, axis: Axis) -> tuple[float, float]:
        """Return the range that is asked for, or else one that holds the 95% interval."""
        if axis.ends or axis.name in ANGLES:
            return axis.ends or (0.0, math.pi)
        found = self._interval(axis)
        width = found.high95 - found.low95 if found else math.inf
        if axis.is_angle and width > math.pi:
            return -math.pi, math.pi
        if found and math.isfinite(width):
            low = found.low95 - MARGIN * width
            high = found.high95 + MARGIN * width
        else:
            low, high = self._around_best(axis)
        return max(low, 0.0) if axis.is_positive else low, high

    def _around_best(self, axis: Axis) -> tuple[float, float]:
        best = self._fit.solutions.best[self._fit.likelihood.space.columns[axis.name]]
        centre = abs(best) if axis.is_positive else float(best)
        reach = 2 * (abs(centre) or 1.0)
        return centre - reach, centre + reach

    def _on_grid(self, grids: list[Array]) -> Array:
        scan = Scan(self._fit.likelihood, [axis.name for axis in self.axes])
        shape = tuple(map(len, grids))
        steps = np.indices(shape).reshape(len(shape), -1).T
        nodes = np.column_stack([grid[own] for grid, own in zip(grids, steps.T, strict=True)])
        is_coarse = (steps % COARSE == 0).all(axis=1)
        solutions = self._fit.solutions
        known = solutions.objective.physical(solutions.distinct.coordinates[:KNOWN_STARTS])
        scan.explore(nodes[is_coarse], scan.objective.coordinates(known), FRESH_STARTS)
        scan.refine(nodes[~is_coarse])
        if len(grids) == 1:
            scan.settle()
        if scan.chi2.min() < self._fit.chi2 - tolerance_at(self._fit.chi2):
            lowest = scan.objective.physical(scan.coordinates[[scan.chi2.argmin()]])
            self._fit.minima.add(self._fit.minima.objective.coordinates(lowest))
        chi2 = np.empty(len(nodes))
        chi2[np.argsort(~is_coarse, kind="stable")] = scan.chi2
        return chi2.reshape(shape)


def _released(fit: Fitted, axes: Sequence[Axis], seed: int) -> Fitted:
    """Return the fit in which the scanned parameters are free, which it may be already."""
    likelihood = fit.likelihood
    matrix = ckm.Matrix(likelihood.inputs)
    free = {name for model in likelihood.models for term in model.terms for name in term.parameters}
    held = {axis.name: matrix.symbol(axis.name) for axis in axes if axis.name not in free}
    if not held:
        return fit
    released = likelihood.releasing(held)
    solutions = fit.solutions
    known = solutions.objective.physical(solutions.distinct.coordinates[:KNOWN_STARTS])
    minima: Minima = Search(released, seed).minima(None, released.taken_from(likelihood, known))
    return fit.of_minima(minima)
