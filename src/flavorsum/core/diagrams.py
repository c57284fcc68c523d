"""Amplitudes as sums of quark diagrams."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from flavorsum.core.assumptions import Topology
from flavorsum.core.channel import ChannelTable
from flavorsum.core.rules import Terms, sympy_matrix
from flavorsum.errors import FlavorsumError, quoted


class Diagram(NamedTuple):
    """A quark diagram, perhaps with marked lines.

    `marks` pair the number of a line, from 1, with the flavor that it must have.
    """

    name: str
    topology: Topology
    marks: tuple[tuple[int, str], ...] = ()

    def __str__(self) -> str:
        return self.name + f"[{','.join(f'{line}{flavor}' for line, flavor in self.marks)}]" * bool(
            self.marks
        )


@dataclass(frozen=True, eq=False, repr=False)
class DiagramTable:
    """The amplitudes of a system as sums of diagrams.

    `rows` has, for each weak phase and channel, the terms (index of a diagram, coefficient).
    """

    table: ChannelTable
    order: int
    diagrams: tuple[Diagram, ...]
    rows: tuple[tuple[Terms, ...], ...]
    independent: int

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(str, self.diagrams))

    def to_sympy(self, phase: int = 0) -> Any:
        """Return the matrix of shape (channels, diagrams). Phase 1 is the part that f′ multiplies."""
        if phase not in range(len(self.rows)):
            raise FlavorsumError(
                f"The weak phases here run from 0 to {len(self.rows) - 1}, not {quoted(phase)}."
            )
        return sympy_matrix(self.rows[phase], len(self.table), len(self.diagrams))

    def __repr__(self) -> str:
        return f"<{len(self.diagrams)} diagrams of {self.table.system} through order {self.order}>"
