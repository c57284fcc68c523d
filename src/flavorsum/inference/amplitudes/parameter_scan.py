"""χ² against one or two real parameters, with all others fitted at each node."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from flavorsum.data import ckm
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.exact.rows import Array
from flavorsum.inference.amplitudes.angle_scan import ANGLES, require_scannable
from flavorsum.inference.amplitudes.outcomes import Fitted
from flavorsum.inference.amplitudes.setting import Setting
from flavorsum.inference.search.minima import Minima, Search, tolerance_at
from flavorsum.inference.search.probe import Interval, Probe
from flavorsum.inference.search.scan import Scan
from flavorsum.inference.search.structure import Structure
from flavorsum.model.scan_range import ScanRange
from flavorsum.model.user_model import GAMMA_ANGLE, MIXING_PHASES, ParameterRange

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
        model.table.system.angle,
    )
    ends = (
        asked.ends and (math.radians(asked.ends[0]), math.radians(asked.ends[1])) if is_angle else asked.ends
    )
    yield Axis(name, ends, is_angle, kind is ParameterRange.POSITIVE, name == model.table.system.angle)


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
