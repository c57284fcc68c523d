"""The values that a fit of amplitudes hands to a program."""

from collections.abc import Mapping
from dataclasses import dataclass

from flavorsum.inference.interval import Interval


@dataclass(frozen=True)
class Prediction:
    """A quantity that a fit of amplitudes fixes.

    `value` is at the best minimum. The `pieces` of the 68% interval lie between `low` and `high`. It
    `is_unsure` if the search may have stopped short of an end.
    """

    quantity: str
    value: float
    low: float
    high: float
    pieces: tuple[tuple[float, float], ...]
    low95: float
    high95: float
    is_unsure: bool = False


@dataclass(frozen=True)
class FlatRange:
    """The intervals of a quantity along which χ² is flat, so that it has no best value."""

    quantity: str
    low: float
    high: float
    pieces: tuple[tuple[float, float], ...]
    low95: float
    high95: float
    is_unsure: bool = False


@dataclass(frozen=True)
class FittedAmplitude:
    """The `phase` is in degrees from the amplitude `phase_from`. What the data do not fix is None."""

    name: str
    wave: str
    absorbs: Mapping[str, float]
    modulus: Prediction | None
    phase: Prediction | None
    phase_from: str | None


@dataclass(frozen=True)
class Solution:
    """One minimum of χ², with its complex `amplitudes` and its `predictions` by name."""

    chi2: float
    delta_chi2: float
    amplitudes: Mapping[str, complex]
    predictions: Mapping[str, float]


@dataclass(frozen=True)
class ModelGain:
    """The plain fit has `chi2`, which a model with so many more real `parameters` lowers by `delta_chi2`."""

    chi2: float
    delta_chi2: float
    parameters: int
    p_value: float | None
    sigma: float | None


def estimate_of(name: str, found: Interval) -> Prediction | FlatRange:
    """Return a named interval, which is a prediction if it has a best value."""
    ends = found.low, found.high, found.pieces, found.low95, found.high95, found.is_unsure
    return FlatRange(name, *ends) if found.value is None else Prediction(name, found.value, *ends)


def prediction_of(name: str, found: Interval | None) -> Prediction | None:
    estimate = found and estimate_of(name, found)
    return estimate if isinstance(estimate, Prediction) else None
