"""The distinct solutions among the minima of a likelihood, and the intervals that follow from them."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from flavorsum.exact.rows import Array
from flavorsum.inference.search.descent import Ends, linear_errors
from flavorsum.inference.search.minima import Minima, tolerance_at
from flavorsum.inference.search.probe import Interval, Probe
from flavorsum.inference.search.profiles import CHI2_AT_95, Profiles
from flavorsum.model.progress import Progress, silent

EQUALLY_GOOD = 2e-3  # in χ²
CLEARLY_ODD = 0.2  # a quantity that a mirror image changes by less cannot choose the image


class Solutions:
    """Two minima are one solution if they have the same χ² and the same `marks`, which the data must fix.

    Of equally good solutions the best is the one with the least marks, taken in their order. So it does
    not depend on where the search began.
    """

    def __init__(self, minima: Minima, marks: Sequence[Probe]) -> None:
        self.objective = minima.objective
        self.least = minima.chi2
        self._ends = minima.ends.chosen(np.isfinite(minima.ends.chi2))
        self._marks = marks
        self._expressions = self.objective.likelihood.expressions([x.expression for x in marks])
        self._are_angles = np.array([x.is_angle for x in marks], bool)
        self._are_odd = self._odd_marks()

    def _mirrored(self, coordinates: Array) -> Array:
        objective = self.objective
        return objective.coordinates(objective.likelihood.mirrored(objective.physical(coordinates)))

    def _odd_marks(self) -> Array:
        """Return which marks change their sign in a mirror image, if the data do not tell the two apart."""
        point = self.objective.random_coordinates(np.random.default_rng(2), 1)
        both = np.vstack([point, self._mirrored(point)])
        own, other = self.objective(both).chi2
        values = self.objective.values(self._expressions, both)
        is_odd: Array = (abs(values.sum(axis=1)) < 1e-8 * abs(values[:, 0])) & (abs(values[:, 0]) > 1e-8)
        return is_odd & math.isclose(own, other, rel_tol=1e-8)

    @property
    def has_mirror_images(self) -> bool:
        """Return whether conjugating all amplitudes leaves χ² as it is and changes something that
        is printed.
        """
        return bool(self._are_odd.any())

    @cached_property
    def _even_values(self) -> Array:
        """Return the marks at all minima in the shape (marks, minima), without the signs that a mirror
        changes.
        """
        values = np.nan_to_num(self.objective.values(self._expressions, self._ends.coordinates))
        values[self._are_odd] = abs(values[self._are_odd])
        return values

    @cached_property
    def _tolerances(self) -> Array:
        """Return by how much each mark may differ within one solution."""
        errors = linear_errors(self.objective, self._expressions, self._ends.coordinates[:1])[:, 0]
        sizes = np.where([x.is_bounded for x in self._marks], 1.0, abs(self._even_values[:, 0]))
        tolerances: Array = 0.3 * errors + 0.005 * sizes
        return tolerances

    def _differ(self, first: int, second: int) -> Array:
        gaps = abs(self._even_values[:, first] - self._even_values[:, second])
        gaps[self._are_angles] = np.minimum(gaps, math.tau - gaps)[self._are_angles]
        differs: Array = gaps > self._tolerances
        return differs

    @cached_property
    def _equally_good(self) -> Array:
        return np.flatnonzero(self._ends.chi2 < self.least + EQUALLY_GOOD + 1e-7 * self.least)

    @cached_property
    def _places(self) -> list[int]:
        """Return the places of the distinct solutions among the minima, the best first."""
        candidates = self._equally_good
        for values, tolerance in zip(self._even_values, self._tolerances, strict=True):
            candidates = candidates[values[candidates] <= values[candidates].min() + tolerance]
        kept = [int(candidates[0])]
        chi2 = self._ends.chi2
        for place in range(len(chi2)):
            level = (other for other in kept if chi2[place] - chi2[other] <= tolerance_at(chi2[place]))
            if all(self._differ(place, other).any() for other in level):
                kept.append(place)
        return kept

    @property
    def count_at_best(self) -> int:
        """Return the number of distinct solutions that are equally good."""
        return len(set(self._places) & set(self._equally_good.tolist()))

    def _odd_values(self, coordinates: Array) -> Array:
        values = np.nan_to_num(self.objective.values(self._expressions, coordinates))
        values[self._are_angles] = np.sin(values[self._are_angles])
        odd: Array = values[self._are_odd]
        return odd

    @cached_property
    def _orientation(self) -> Array:
        """Return the odd marks of the best solution, in the image in which the first clear one is
        positive.
        """
        odd = self._odd_values(self._ends.coordinates[self._places[:1]])[:, 0]
        first = np.argmax(abs(odd) >= min(CLEARLY_ODD, abs(odd).max()))
        oriented: Array = odd * (1 if odd[first] >= 0 else -1)
        return oriented

    def oriented(self, coordinates: Array) -> Array:
        """Return of each point the mirror image that is nearer to the best solution."""
        if not self.has_mirror_images:
            return coordinates
        is_turned = self._orientation @ self._odd_values(coordinates) < 0
        return np.where(is_turned[:, None], self._mirrored(coordinates), coordinates)

    @cached_property
    def distinct(self) -> Ends:
        """Return one minimum for each solution, the best first."""
        chosen = self._ends.chosen(self._places)
        return Ends(chosen.chi2, self.oriented(chosen.coordinates))

    @property
    def chi2(self) -> float:
        return float(self.distinct.chi2[0])

    @property
    def best(self) -> Array:
        """Return the parameters of the best solution."""
        point: Array = self.objective.physical(self.distinct.coordinates[:1])[0]
        return point

    def values(self, probes: Sequence[Probe], count: int) -> Array:
        """Return some quantities in the first solutions, in the shape (quantities, solutions)."""
        expressions = self.objective.likelihood.expressions([x.expression for x in probes])
        return self.objective.values(expressions, self.distinct.coordinates[:count])

    def intervals(self, probes: Sequence[Probe], progress: Progress = silent) -> list[Interval]:
        """Return the profile interval of each quantity. A flat one has no central value."""
        if not probes:
            return []
        level = self.least + CHI2_AT_95
        seeds = self.distinct.chosen(self.distinct.chi2 < level)
        others = self._ends.chosen(self._ends.chi2 < level)
        others = Ends(others.chi2, self.oriented(others.coordinates))
        found = Profiles(
            self.objective, probes, seeds, others, self.least, self.oriented, progress
        ).intervals()
        return [
            x._replace(value=None) if probe.is_flat else x for probe, x in zip(probes, found, strict=True)
        ]
