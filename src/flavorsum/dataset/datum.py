"""One term of a χ²: an expression of quantities, with its measured value or its limit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from flavorsum.core.expression import Expression
from flavorsum.core.measurement import Estimate, Limit, Measurement, Reason
from flavorsum.core.quantity import Kind, Observed
from flavorsum.core.user_model import WALL


class Role(Enum):
    """What a datum is to a fit."""

    MEASUREMENT = "measurement"
    LIMIT = "limit"
    BOUND = "bound"  # a measured sum that has channels of another system too
    NUISANCE = "nuisance"
    AT_MOST = "at most"  # the bounds of a user's model, which are walls as wide as their error
    AT_LEAST = "at least"
    PHYSICAL = "physical"  # the wall that keeps an input within the values that it can have


MEASURED = (Role.MEASUREMENT, Role.NUISANCE)
MODEL_BOUNDS = (Role.AT_MOST, Role.AT_LEAST)
WALLS = (*MODEL_BOUNDS, Role.PHYSICAL)


@dataclass(frozen=True, eq=False)
class Datum:
    """The `expression` was measured as `value`. It is `written` without any factor that others share.

    `slopes` are the shifts of the value for one standard deviation of each input that is its own.
    `gives` are the quantities of the system whose value it sets, and `estimate` says where it is from.
    """

    name: str
    written: Expression
    expression: Expression
    value: float
    error: float
    slopes: Mapping[str, float]
    estimate: Estimate
    role: Role = Role.MEASUREMENT
    kind: Kind | None = None
    gives: tuple[Observed, ...] = ()
    limit: Limit | None = None

    @staticmethod
    def of_parameter(name: str, measurement: Measurement) -> "Datum":
        """Return the measurement of a parameter, such as λ."""
        import sympy

        symbol = sympy.Symbol(name)
        slopes = {measurement.source: measurement.error}
        estimate = Estimate.of(measurement)
        return Datum(
            name, symbol, symbol, measurement.value, measurement.error, slopes, estimate, Role.NUISANCE
        )

    @staticmethod
    def within_one(name: str) -> "Datum":
        """Return the wall that keeps a parameter between −1 and 1."""
        import sympy

        size = sympy.Abs(sympy.Symbol(name), evaluate=False)
        wall = Measurement(1.0, WALL, WALL, f"the range of {name}")
        return Datum(
            f"|{name}|", size, size, 1.0, WALL, {wall.source: WALL}, Estimate.of(wall), Role.PHYSICAL
        )

    @property
    def source(self) -> str:
        return self.estimate.source


class Unused(NamedTuple):
    """A measurement that a fit cannot use, and the reason."""

    quantities: tuple[Observed, ...]
    estimate: Estimate
    reason: Reason


@dataclass
class Data:
    """Some terms of a χ², and what the symbols in them stand for.

    `subjects` are the quantities of the system. `others` are all further symbols, apart from parameters such
    as λ, each with its usual size. Those among them that no datum measures are `free`. `sizes` are the rough
    values of the branching fractions that are measured. `constants` are the parameters without an error.
    `widened` are the values that share an entry with another, and have got an error of their own.
    """

    terms: list[Datum] = field(default_factory=list)
    subjects: dict[str, Observed] = field(default_factory=dict)
    others: dict[str, float] = field(default_factory=dict)
    free: list[str] = field(default_factory=list)
    constants: dict[str, float] = field(default_factory=dict)
    sizes: dict[str, float] = field(default_factory=dict)
    widened: dict[tuple[Observed, ...], Estimate] = field(default_factory=dict)
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)

    def of_role(self, role: Role) -> list[Datum]:
        return [datum for datum in self.terms if datum.role is role]

    @property
    def sources(self) -> set[str]:
        """The sources of all inputs that enter."""
        return {x.source for datum in self.terms for x in datum.estimate.inputs}
