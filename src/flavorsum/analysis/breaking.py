"""The size that the breaking of a rule is expected to have."""

from dataclasses import dataclass

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.model.system import SU3, System

ALPHA = 1 / 137.036
EPSILON = {"U": 0.3, "V": 0.3, "I": 0.01, SU3: 0.3, None: 0.3}


@dataclass(frozen=True)
class Breaking:
    """ε^(b+1), and never less than `floor`, which is all that breaks the rules from `all_orders_from` on."""

    epsilon: float
    floor: float
    all_orders_from: int | None = None

    @staticmethod
    def of(system: System, epsilon: float | None) -> "Breaking":
        if epsilon is not None and not (isinstance(epsilon, int | float) and 0 < epsilon < 1):
            raise FlavorsumError(f"The size of the breaking, {quoted(epsilon)}, must lie between 0 and 1.")
        # A photon loop has spin 2 under isospin and V-spin, at first order in α. Under U-spin it has 0.
        floors = {"I": ALPHA, "V": ALPHA, SU3: 0.0 if system.isospin_breaking else EPSILON["I"]}
        return Breaking(epsilon or EPSILON[system.symmetry], floors.get(str(system.symmetry), 0.0))

    def is_all_orders(self, order: int) -> bool:
        return self.all_orders_from is not None and order >= self.all_orders_from

    def beyond(self, order: int) -> float:
        return self.floor if self.is_all_orders(order) else max(self.epsilon ** (order + 1), self.floor)
