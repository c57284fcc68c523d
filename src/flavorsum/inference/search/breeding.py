"""Better minima from known ones, for a χ² with so many that random starts seldom reach the best.

Most minima differ in the phases of a few amplitudes, and each is right in some of them. So a start that has
some amplitudes of one minimum and the others of a second one often ends below both.
"""

from collections.abc import Sequence

import numpy as np

from flavorsum.exact.rows import Array
from flavorsum.inference.interval import Probe
from flavorsum.inference.search.descent import Ends, descended, linear_errors
from flavorsum.inference.search.objective import Objective

PARENTS = 12
UNLIKE = 0.25  # in χ². Parents that differ by less are mostly the same in all that matters
MUTATED = 0.15  # the share of its amplitudes whose phase is random, in every other child
NOISE = 0.05  # of a random start
MOST_GENERATIONS = 10
GAIN = 0.1  # in χ²
STEPS = 40
TOLERANCE = 1e-2
MET = 0.2  # of the error of a quantity
ALWAYS_KEPT = 4


def bred(objective: Objective, ends: Ends, rng: np.random.Generator, children: int, patience: int) -> Ends:
    """Return the ends in order, with those of their children.

    It stops once so many generations as `patience` says have found nothing better.
    """
    ends = ends.in_order()
    idle = 0
    for _ in range(MOST_GENERATIONS):
        if idle >= patience:
            break
        parents = ends.coordinates[first_of_each(ends.chi2, UNLIKE)[:PARENTS]]
        first = (len(parents) * rng.random(children) ** 2).astype(int)
        second = (first + rng.integers(1, max(len(parents), 2), children)) % len(parents)
        new = descended(
            objective, _crossed(objective, parents[first], parents[second], rng), STEPS, TOLERANCE
        )
        idle = 0 if new.chi2.min() < ends.chi2[0] - GAIN else idle + 1
        ends = ends.joined(new).in_order()
    return ends


def first_of_each(chi2: Array, spacing: float) -> list[int]:
    """Return the places of values in a sorted array, each more than a spacing above the one before."""
    kept: list[int] = []
    for place, value in enumerate(chi2.tolist()):
        if not kept or value > chi2[kept[-1]] + spacing + 1e-5 * value:
            kept.append(place)
    return kept


def unlike(objective: Objective, ends: Ends, probes: Sequence[Probe]) -> Ends:
    """Return the best few of some sorted ends, and each other that has not met a better one in all probes."""
    expressions = objective.likelihood.expressions([x.expression for x in probes])
    values = np.nan_to_num(objective.values(expressions, ends.coordinates))
    tolerances = MET * linear_errors(objective, expressions, ends.coordinates[:1])
    kept = first_of_each(ends.chi2, GAIN)[:ALWAYS_KEPT]
    for place in range(len(ends.chi2)):
        better = [other for other in kept if other <= place]
        if (abs(values[:, better] - values[:, [place]]) > tolerances).any(axis=0).all():
            kept.append(place)
    return ends.chosen(sorted(kept))


def _crossed(objective: Objective, first: Array, second: Array, rng: np.random.Generator) -> Array:
    """Return for each pair of points one that has each named parameter from either."""
    own, other = objective.physical(first), objective.physical(second)
    is_taken = rng.random(own.shape) < 0.5
    is_taken[:, objective.named :] = False
    children = np.where(is_taken, other, own)
    columns = objective.likelihood.space.columns
    for names in (x for model in objective.likelihood.models for x in model.amplitudes_by_wave()):
        real, imaginary = ([columns[f"{part} {name}"] for name in names] for part in ("Re", "Im"))
        ours, theirs = (x[:, real] + 1j * x[:, imaginary] for x in (own, other))
        # The common phase of a wave means nothing, so the second parent is turned towards the first.
        theirs *= np.exp(1j * np.angle((theirs.conj() * ours).sum(axis=1, keepdims=True)))
        amplitudes = np.where(is_taken[:, real], theirs, ours)
        is_mutated = rng.random(amplitudes.shape) < MUTATED * (np.arange(len(own))[:, None] % 2)
        amplitudes *= np.exp(1j * rng.uniform(-np.pi, np.pi, amplitudes.shape) * is_mutated)
        children[:, real], children[:, imaginary] = amplitudes.real, amplitudes.imag
    return objective.coordinates(children) + NOISE * objective.random_coordinates(rng, len(own))
