"""What a second weak term of natural size does to a decay whose amplitudes are not fitted.

The amplitude is f (A + ρ A′), where ρ is the ratio of the two CKM factors and A′ has the rms r |A|. So the
rate moves by √2 r |Re ρ| and by r² |ρ|² of itself. A_CP is 2 Im ρ Im(A′/A). If A is a random complex number
too, that follows Student's distribution with two degrees of freedom and the scale √2 r |Im ρ|.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flavorsum.data import ckm
from flavorsum.hadrons.second_term import natural_size, with_second_term
from flavorsum.hadrons.weak_phases import phase_factors
from flavorsum.inference.amplitudes.breaking_size import Size
from flavorsum.inference.search.probe import Interval
from flavorsum.model.measurement import Measurement
from flavorsum.model.quantity import B, Kind, S
from flavorsum.model.system import System

CAP = 2.0  # a range allows so many times the natural size
NEGLIGIBLE = 0.002  # of a rate
NINETY_FIVE = 1.96  # standard deviations
STUDENT = 1.321, 4.303  # half the widths of that distribution's 68% and 95%


class SecondTerm(NamedTuple):
    """The second weak term of a system: its `size` r, and the `ratios` ρ by the Hamiltonian's component."""

    size: Size
    ratios: Mapping[int, complex]

    @staticmethod
    def of(system: System, given: float | None, parameters: Mapping[str, Measurement]) -> "SecondTerm | None":
        """Return it at the size that is given or else as the prior has it, or None if it has none."""
        both = with_second_term(system)
        usual = natural_size(both)
        if not usual:
            return None
        size = Size.of(given, usual)
        values = {name: x.value for name, x in parameters.items()}
        leading, second = phase_factors(both.hamiltonian)
        ratios = {m: ckm.value(second[m] / leading[m], values) for m in second if m in leading}
        return SecondTerm(size._replace(value=size.weights.rms) if size.weights else size, ratios)

    def asymmetry(self, component: int) -> Interval:
        """Return A_CP of a decay whose leading amplitude is not known."""
        scale = math.sqrt(2) * self.size.value * abs(self.ratios.get(component, 0j).imag)
        inner, outer = (min(scale * width, 1.0) for width in STUDENT)
        return Interval(0.0, ((-inner, inner),), -outer, outer)

    @property
    def shift_of_rate(self) -> float:
        """Return the rms by which the CP-averaged rates of two related decays may move apart, over either."""
        ratios = (self.size.value * ratio for ratio in self.ratios.values())
        return math.sqrt(2) * max(math.hypot(math.sqrt(2) * x.real, abs(x) ** 2) for x in ratios)

    def widened(self, found: Interval, kind: Kind, component: int) -> Interval:
        """Return an interval that was found without this term, with its effect on a rate or on S added."""
        if kind is B and self.shift_of_rate > NEGLIGIBLE:
            shifts = self.shift_of_rate * np.array(
                [found.low, found.high] if found.value is None else found.value
            )
        elif kind is S:
            cosine = math.sqrt(max(1 - min(found.low**2, found.high**2), 0.0))
            shifts = np.array(
                math.sqrt(2) * self.size.value * abs(self.ratios.get(component, 0j).imag) * cosine
            )
        else:
            return found

        def moved(ends: tuple[float, float], deviations: float) -> tuple[float, float]:
            if found.value is None:
                new = ends + np.array([-CAP, CAP]) * shifts
            else:
                new = found.value + np.array([-1, 1]) * np.hypot(
                    np.subtract(ends, found.value), deviations * shifts
                )
            low, high = np.where(np.isfinite(ends), new.clip(kind.low, kind.high), ends).tolist()
            return low, high

        low95, high95 = moved((found.low95, found.high95), NINETY_FIVE)
        return found._replace(pieces=(moved((found.low, found.high), 1.0),), low95=low95, high95=high95)
