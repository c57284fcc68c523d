"""The size that the breaking of a rule is expected to have."""

from dataclasses import dataclass

from flavorsum.errors import FlavorsumError, quoted

ALPHA = 1 / 137.036
EPSILON = {"U": 0.3, "V": 0.3, "I": 0.01, None: 0.3}


@dataclass(frozen=True)
class Breaking:
    """ε^(b+1), and never less than `floor`."""

    epsilon: float
    floor: float

    @staticmethod
    def of(symmetry: str | None, epsilon: float | None) -> "Breaking":
        if epsilon is not None and not (isinstance(epsilon, int | float) and 0 < epsilon < 1):
            raise FlavorsumError(f"The size of the breaking, {quoted(epsilon)}, must lie between 0 and 1.")
        # A photon loop has spin 2 under isospin and V-spin, at first order in α. Under U-spin it has 0.
        return Breaking(epsilon or EPSILON[symmetry], ALPHA if symmetry in ("I", "V") else 0.0)

    def beyond(self, order: int) -> float:
        return max(self.epsilon ** (order + 1), self.floor)
