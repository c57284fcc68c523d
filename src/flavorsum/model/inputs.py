"""Measurements as numbers with correlated errors, on top of the `uncertainties` package."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from flavorsum.exact.rows import Array
from flavorsum.model.measurement import Estimate, Factor, Measurement

Uncertain = Any
"""A number of the `uncertainties` package."""
Pulls = Mapping[str, float]
"""By source: how many standard deviations an input is moved, or a number's response to that."""


class Inputs:
    """The uncertain inputs of a calculation.

    Each input is value + error · z, with one standard normal z for each source.

    `mixing` writes the z of correlated sources in terms of independent ones. `pulls` moves those.
    """

    def __init__(self, mixing: Mapping[str, Pulls] | None = None, pulls: Pulls | None = None) -> None:
        self._mixing = mixing or {}
        self._pulls = pulls or {}
        self._normals: dict[str, Uncertain] = {}
        self._applied: dict[Factor, Uncertain] = {}

    @staticmethod
    def correlated(correlations: Mapping[tuple[str, str], float]) -> "Inputs":
        sources = sorted({source for pair in correlations for source in pair})
        if not sources:
            return Inputs()
        matrix = np.array([[correlations.get((a, b), float(a == b)) for b in sources] for a in sources])
        values, vectors = np.linalg.eigh(matrix)
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        rows = (dict(zip(sources, row, strict=True)) for row in root.tolist())
        return Inputs(dict(zip(sources, rows, strict=True)))

    def merged(self, groups: Iterable[Mapping[str, float]]) -> "Inputs":
        """Return the inputs with all the error of each group in its first source.

        A group has the slopes of one number, which is then linear in their pulls though it is a product.
        """
        mixing = dict(self._mixing)
        for slopes in groups:
            first, *others = slopes
            shares = defaultdict[str, float](float)
            for source, slope in slopes.items():
                for name, share in self._mixing.get(source, {source: 1.0}).items():
                    shares[name] += share * slope / slopes[first]
            mixing |= {first: shares} | {source: {} for source in others}
        return Inputs(mixing, self._pulls)

    def moved(self, pulls: Pulls) -> "Inputs":
        return Inputs(self._mixing, pulls)

    def pull(self, source: str) -> float:
        """Return by how many standard deviations an input has been moved."""
        shares = self._mixing.get(source, {source: 1.0})
        return sum(share * self._pulls.get(name, 0.0) for name, share in shares.items())

    def _normal(self, source: str) -> Uncertain:
        from uncertainties import ufloat

        if source not in self._normals:
            self._normals[source] = ufloat(self._pulls.get(source, 0.0), 1.0, source)
        return self._normals[source]

    def measurement(self, x: Measurement) -> Uncertain:
        shares = self._mixing.get(x.source, {x.source: 1.0})
        return x.value + x.error * sum(share * self._normal(source) for source, share in shares.items())

    def estimate(self, x: Estimate) -> Uncertain:
        return sum(
            factor * math.prod(self._factor(one) ** power for one, power in powers)
            for factor, powers in x.products
        )

    def _factor(self, x: Factor) -> Uncertain:
        if isinstance(x, Measurement):
            return self.measurement(x)
        if x not in self._applied:
            self._applied[x] = x.function(*map(self.estimate, x.arguments))
        return self._applied[x]

    def of_parameters(
        self, function: Callable[[Mapping[str, float]], float], parameters: Mapping[str, Measurement]
    ) -> Uncertain:
        return through(function, {name: self.measurement(x) for name, x in parameters.items()})


def through(function: Callable[[Mapping[str, float]], float], values: Mapping[str, Uncertain]) -> Uncertain:
    """Return the value of a function of plain numbers, with the errors of its arguments carried through."""
    from uncertainties import wrap

    return wrap(lambda *numbers: function(dict(zip(values, numbers, strict=True))))(*values.values())


def central(x: Uncertain) -> float:
    return float(x.nominal_value if hasattr(x, "nominal_value") else x)


def error(x: Uncertain) -> float:
    return float(getattr(x, "std_dev", 0.0))


def response(x: Uncertain) -> dict[str, float]:
    """Return, by input, the change of `x` when that input moves by one standard deviation."""
    return {variable.tag: slope for variable, slope in getattr(x, "derivatives", {}).items() if slope}


def covariance(numbers: Sequence[Uncertain]) -> Array:
    from uncertainties import covariance_matrix

    return np.array(covariance_matrix(numbers)).reshape(len(numbers), len(numbers))


def rounded(x: Uncertain) -> str:
    """Return the number as text for a remark, as in 4.07 ± 0.06 or (4.07 ± 0.06)e-03."""
    return f"{x:.2u}".replace("+/-", " ± ")
