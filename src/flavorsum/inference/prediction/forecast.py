"""What is found for one quantity that a user asks to be predicted."""

from dataclasses import dataclass, replace
from enum import Enum

from flavorsum.inference.amplitudes.breaking_size import Size
from flavorsum.inference.amplitudes.broken import WithBreaking
from flavorsum.inference.amplitudes.known import Known
from flavorsum.inference.amplitudes.outcomes import Outcome
from flavorsum.inference.amplitudes.targets import Target
from flavorsum.model.channel import ChannelTable
from flavorsum.model.quantity import Observed


class Method(Enum):
    """How a prediction is made."""

    RANDOM_BREAKING = "random breaking"
    SYMMETRY_LIMIT = "symmetry limit"
    MODEL = "model"
    BOUNDED_BREAKING = "bounded breaking"
    SUM_RULE = "sum rule"
    CONVEX_BOUNDS = "convex bounds"
    NATURAL_SIZE = "natural size"


@dataclass(frozen=True)
class Forecast:
    """The `outcome` for a `target`, which is a quantity of the channels in `table`.

    `rests_on` are the measurements that matter most. If there is no value, `wanted` are some whose
    measurement would give one. `epsilon` is the size of the breaking that the method assumes, and
    `second_term` that of a second weak term. `rivals` are the forecasts of other rules that disagree.
    """

    table: ChannelTable
    target: Target
    outcome: Outcome
    method: Method
    known: Known
    rests_on: tuple[str, ...] = ()
    wanted: tuple[str, ...] = ()
    broken: WithBreaking | None = None
    epsilon: float = 0.0
    cautions: tuple[str, ...] = ()
    has_model: bool = False
    second_term: Size | None = None
    rivals: tuple["Forecast", ...] = ()

    @property
    def is_range(self) -> bool:
        """Return whether its method gives what is allowed, and no probability."""
        return self.method in (Method.BOUNDED_BREAKING, Method.CONVEX_BOUNDS)

    def of_multiple(self, quantity: Observed, factor: float) -> "Forecast":
        """Return the forecast of a quantity that is a multiple of this one, as C is of A_CP."""
        target = self.target._replace(name=quantity.written(self.table), quantity=quantity)
        outcome = self.outcome if isinstance(self.outcome, str) else self.outcome.scaled(factor)
        rivals = tuple(x.of_multiple(quantity, factor) for x in self.rivals)
        return replace(self, target=target, outcome=outcome, known=self.known.scaled(factor), rivals=rivals)
