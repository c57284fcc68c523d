"""The minima of a likelihood, from many random starts."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import numpy as np

from flavorsum.core.progress import Progress, silent
from flavorsum.dataset.datum import Role
from flavorsum.exact.rows import Array
from flavorsum.inference.likelihood import Likelihood
from flavorsum.inference.search.breeding import first_of_each
from flavorsum.inference.search.descent import Ends, descended
from flavorsum.inference.search.objective import Objective

STARTS = 100
FEW_STARTS = 5
MOST_ROUNDS = 8
SAME_CHI2 = 0.02
PRECISE = 0.1  # an input with a smaller relative error is held until a start has found its minimum
HOPS = 4
HOP_SIZE = 0.25  # of a random start
NEAR_BEST = 12.0  # in χ²
MOST_POLISHED = 200
Result = TypeVar("Result")


def tolerance_at(chi2: float | Array) -> float | Array:
    """Return by how much two values of χ² may differ and still count as one."""
    return SAME_CHI2 + 1e-5 * chi2


class BetterMinimum(Exception):
    """Some later step has led below the least χ² that was known, at these `coordinates`."""

    def __init__(self, coordinates: Array) -> None:
        self.coordinates = coordinates


class Minima:
    """The minima that a search has found.

    `ends` are all the minima that are known, the best first. `reached` is χ² at the end of each start.

    `starts` is the number that the user has asked for, if any. The intervals are sought with like `effort`.
    """

    def __init__(self, objective: Objective, ends: Ends, reached: Array, starts: int | None = None) -> None:
        self.effort = max(1.0, (starts or STARTS) / STARTS)
        self.objective = objective
        self.ends = ends.in_order()
        self.reached = reached

    @property
    def chi2(self) -> float:
        return float(self.ends.chi2[0])

    @property
    def starts_at_best(self) -> int:
        return int((self.reached <= self.chi2 + tolerance_at(self.chi2)).sum())

    def within(self, excess: float) -> Ends:
        """Return the minima whose χ² is less than so much above the least."""
        return self.ends.chosen(self.ends.chi2 < self.chi2 + excess)

    @property
    def levels(self) -> list[float]:
        """Return the distinct values of χ², the least first."""
        return [float(x) for x in self.ends.chi2[first_of_each_level(self.ends.chi2)]]

    def add(self, coordinates: Array) -> None:
        """Take in the minima below some further points."""
        self.ends = self.ends.joined(descended(self.objective, coordinates, 1000, 1e-8)).in_order()

    def settled(self, compute: Callable[[], Result]) -> Result:
        """Return what a function computes, which starts again whenever it meets a lower minimum."""
        while True:
            try:
                return compute()
            except BetterMinimum as better:
                self.add(better.coordinates)


def first_of_each_level(chi2: Array) -> list[int]:
    """Return where each distinct value begins in a sorted array of χ²."""
    return first_of_each(chi2, SAME_CHI2)


def with_precise_inputs_held(likelihood: Likelihood) -> Likelihood:
    """Return a likelihood that is quicker to evaluate and has almost the same minima."""
    inputs = {name for model in likelihood.models for name in model.inputs}
    measured = (x for x in likelihood.terms if x.role is Role.NUISANCE and str(x.expression) in inputs)
    return likelihood.fixing({x.name: x.value for x in measured if x.error < PRECISE * abs(x.value)})


def _rough_ends(quick: Objective, rng: np.random.Generator, count: int, steps: int) -> Ends:
    return descended(quick, quick.random_coordinates(rng, count), steps, 1e-4)


@lru_cache(maxsize=2)  # the fits with and without breaking begin alike
def first_ends(likelihood: Likelihood, count: int, seed: int) -> tuple[Objective, Ends]:
    """Return the objective in which the precise inputs are held, and where some random starts end in it."""
    quick = Objective(with_precise_inputs_held(likelihood))
    return quick, _rough_ends(quick, np.random.default_rng(seed), count, 200)


class Search:
    """Random starts, which are seeded. Each is independent of the others, so their agreement means much."""

    def __init__(self, likelihood: Likelihood, seed: int = 0, progress: Progress = silent) -> None:
        self.objective = Objective(likelihood)
        self._seed = seed
        self._rng = np.random.default_rng([seed, 1])
        self._progress = progress

    def minima(self, starts: int | None = None, guesses: Array | None = None) -> Minima:
        """Return the minima from so many starts or, by default, from more until enough of them agree.

        `guesses` are further starts, as points of the likelihood.
        """
        self._progress("fitting from random starts", 0, starts or STARTS)
        quick, ends = first_ends(self.objective.likelihood, starts or STARTS, self._seed)
        if guesses is not None:
            held = quick.likelihood.taken_from(self.objective.likelihood, guesses)
            ends = ends.joined(descended(quick, quick.coordinates(held), 200, 1e-4))
        if starts is None or starts >= FEW_STARTS:
            ends = self._after_hops(quick, ends, ends)
        for _ in range(0 if starts else MOST_ROUNDS - 1):
            if count_at_best(ends) > FEW_STARTS:
                break
            self._progress("fitting from random starts", len(ends.chi2), len(ends.chi2) + STARTS)
            new = _rough_ends(quick, self._rng, STARTS, 40)
            ends = ends.joined(self._after_hops(quick, new, ends.joined(new)))
        return self._polished(quick, ends, starts)

    def _after_hops(self, quick: Objective, ends: Ends, known: Ends) -> Ends:
        """Return the ends after the better ones have tried minima nearby, unless many starts agree."""
        if count_at_best(known) >= max(2 * FEW_STARTS, 0.1 * len(known.chi2)):
            return ends
        return hopped(quick, ends, self._rng, HOPS, 1e-4)

    def _polished(self, quick: Objective, ends: Ends, asked: int | None) -> Minima:
        """Return the minima with every input free. Ends far above the best are followed once for each χ²."""
        ends = ends.in_order()
        levels = first_of_each_level(ends.chi2)
        near = np.flatnonzero(ends.chi2 < 1.1 * ends.chi2[0] + NEAR_BEST)[:MOST_POLISHED]
        chosen = np.union1d(near, levels[:10])
        rough = quick.physical(descended(quick, ends.coordinates[chosen], 1500, 1e-6).coordinates)
        starts = self.objective.coordinates(self.objective.likelihood.taken_from(quick.likelihood, rough))
        polished = descended(self.objective, starts, 400, 1e-6)
        reached = ends.chi2.copy()
        reached[chosen] = polished.chi2
        return Minima(self.objective, polished, reached, asked)


def hopped(objective: Objective, ends: Ends, rng: np.random.Generator, hops: int, tolerance: float) -> Ends:
    """Return the ends in order, after each of the best third has moved to any better minimum nearby."""
    ends = ends.in_order()
    hopping = np.arange(len(ends.chi2))[: max(FEW_STARTS, len(ends.chi2) // 3)]
    for _ in range(hops):
        noise = objective.random_coordinates(rng, len(hopping))
        tried = descended(objective, ends.coordinates[hopping] + HOP_SIZE * noise, 100, tolerance)
        is_better = tried.chi2 < ends.chi2[hopping]
        ends.chi2[hopping[is_better]] = tried.chi2[is_better]
        ends.coordinates[hopping[is_better]] = tried.coordinates[is_better]
    return ends.in_order()


def count_at_best(ends: Ends) -> int:
    least = ends.chi2.min()
    return int((ends.chi2 <= least + tolerance_at(least)).sum())
