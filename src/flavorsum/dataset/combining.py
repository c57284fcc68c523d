"""One estimate from several entries for the same quantity."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np

from flavorsum.model.causes import Cause
from flavorsum.model.inputs import Inputs, central, covariance, error, rounded
from flavorsum.model.measurement import Estimate, Found, Missing

DISAGREEMENT = 2.0  # standard deviations


def best_of(candidates: Sequence[Found], relative: bool = True) -> Found:
    """Return the most precise, noting any that disagrees. Entries often share data, so none are averaged.

    One that assumes isospin is a late choice, and a ratio to a free normalisation is the last.
    """
    if len(candidates) == 1:
        return candidates[0]
    inputs = Inputs()
    values = {x: inputs.estimate(x) for x in candidates if isinstance(x, Estimate)}
    if not values:
        reasons = [x for x in candidates if isinstance(x, Missing)]
        return min(reasons, key=_rank_of_reason)

    def spread(x: Estimate) -> float:
        return error(values[x]) / (abs(central(values[x])) or math.ulp(0) if relative else 1)

    best = min(values, key=lambda x: (bool(x.free_inputs), x.assumes_isospin, spread(x)))
    for other, value in values.items():
        if other.free_inputs != best.free_inputs:
            continue
        gap = value - values[best]
        if error(gap) and abs(central(gap)) > DISAGREEMENT * error(gap) and other.sources != best.sources:
            return best.noting(f"disagrees with {other.source}, which gives {rounded(value)}")
    return best


def _rank_of_reason(missing: Missing) -> tuple[bool, float, bool, bool]:
    """Return a key by which the strongest absolute limit comes first, and a part of a decay late."""
    width = missing.limit.error if missing.limit else math.inf
    return missing.absolute_limit is None, width, not missing.is_listed, missing.cause is Cause.PART


def mean_of_chains(chains: Sequence[Estimate]) -> Estimate:
    """Return the weighted mean, its error scaled by √(χ²/(n − 1)) where that is above 1, as the PDG does."""
    if len(chains) == 1:
        return chains[0].noting("from a decay chain")
    inputs = Inputs()
    values = [inputs.estimate(chain) for chain in chains]
    weights = np.array([error(value) ** -2 for value in values])
    shares = (weights / weights.sum()).tolist()
    mean = reduce(add, (chain.scaled(share) for chain, share in zip(chains, shares, strict=True)))
    differences = [value - values[0] for value in values[1:]]
    gaps = np.array([central(difference) for difference in differences])
    scale = math.sqrt(gaps @ np.linalg.pinv(covariance(differences)) @ gaps / len(gaps))
    if scale <= 1:
        return mean.noting("the mean of decay chains")
    value = inputs.estimate(mean)
    extra = error(value) / central(value) * math.sqrt(scale**2 - 1)
    remark = f"the mean of decay chains that disagree, with its error scaled by {scale:.1f}"
    return mean.widened(extra, "the spread of chains").noting(remark)
