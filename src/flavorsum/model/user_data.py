"""What a user's file of measurements holds."""

from dataclasses import dataclass, field
from typing import NamedTuple

from flavorsum.model.measurement import Found, Limit, Measurement, Mode
from flavorsum.model.quantity import Formula, Kind, Quantity


@dataclass(frozen=True)
class Measured:
    """A user's values of one quantity: by channel, and as modes where a row is no single channel."""

    channels: dict[int, Found] = field(default_factory=dict)
    modes: tuple[Mode, ...] = ()


class FormulaRow(NamedTuple):
    """A measured ratio, difference or other formula."""

    formula: Formula
    measurement: Measurement


@dataclass(frozen=True)
class UserData:
    """The rows of a file. `measured` has those that the system's rules relate, and `others` any further ones.

    `correlations` are by source. `unmatched` are the rows that are about something else, each with the
    reason. `remarks` say how the others were read, and `columns` how each column was. `labels` give the
    text of each row that was read, by its source.
    """

    measured: dict[Kind, Measured] = field(default_factory=dict)
    others: dict[Quantity, Measurement] = field(default_factory=dict)
    formulas: tuple[FormulaRow, ...] = ()
    formula_limits: tuple[tuple[Formula, Limit], ...] = ()
    correlations: dict[tuple[str, str], float] = field(default_factory=dict)
    unmatched: dict[str, str] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    labels: dict[str, str] = field(default_factory=dict)

    def of(self, kind: Kind) -> Measured:
        return self.measured.get(kind, Measured())
