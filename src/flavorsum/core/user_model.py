"""A user's model, with every formula parsed and every channel found."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

from flavorsum.core.expression import Expression
from flavorsum.core.measurement import Measurement
from flavorsum.core.quantity import AmplitudeName, Formula
from flavorsum.errors import FlavorsumError

# What a user asks to be scanned.


class ScanRange(NamedTuple):
    """A parameter's `name`, with the `ends` of its scan if they are given. An angle's are in degrees."""

    name: str
    ends: tuple[float, float] | None = None


# A user's model, with every formula parsed and every channel found.

WALL = 2e-6  # the width of a bound, as a part of it. χ² rises by 1 over that distance
WEAK = "weak"
PENGUIN_RATIO = "kappa"
GAMMA_ANGLE = "gamma"
MIXING_PHASES = {"phi_d": "B0", "phi_s": "Bs0"}
CKM_ELEMENTS = frozenset(f"V_{up}{down}" for up in "uct" for down in "dsb")
COMPLEX_ELEMENTS = frozenset({"V_ub", "V_td", "V_ts"})
"""Those whose phases are larger than λ⁴."""


class ParameterRange(Enum):
    """The values that a free parameter can have."""

    REAL = "real"
    POSITIVE = "positive"
    PHASE = "phase"
    COMPLEX = "complex"


@dataclass(frozen=True, eq=False)
class Statement:
    """One line `key = text` of a `table`. Its `expression` is None if it makes an amplitude free.

    `amplitudes` are those among the expression's symbols, and `subject` is the diagram that the key names.
    """

    place: str
    table: str
    key: str
    text: str
    expression: Expression = None
    amplitudes: Mapping[Expression, AmplitudeName] = field(default_factory=dict)
    subject: AmplitudeName | None = None

    def refusal(self, cause: str) -> FlavorsumError:
        """Return an error that names the file, the key and the cause."""
        return FlavorsumError(f"{self.place}: {cause}")


class Parameter(NamedTuple):
    """One parameter of a user's model.

    It is free within a `range`, or has a `measurement` whose error may be 0, or else is a formula.
    """

    statement: Statement
    range: ParameterRange | None = None
    measurement: Measurement | None = None
    is_angle: bool = False


class Constraint(NamedTuple):
    """The `formula` was measured if `side` is 0. It is at most the value for 1, and at least that for −1."""

    statement: Statement
    formula: Formula
    measurement: Measurement
    side: int


class SignedStatement(NamedTuple):
    """A statement about a channel, and the sign that the channel's row has relative to the typed one."""

    statement: Statement
    sign: int


ByDiagram = Mapping[tuple[str, int], Statement]
"""The key is the name of an amplitude and the number of a wave."""
ByChannel = Mapping[tuple[int, int], SignedStatement]
"""The key is a row of the complete system and the number of a wave."""


@dataclass(frozen=True, eq=False)
class UserModel:
    """All that a user's model says.

    `source` has its tables as they were written, and is empty for the plain fit.
    """

    source: Mapping[str, Any] = field(default_factory=dict)
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    diagrams: ByDiagram = field(default_factory=dict)
    diagram_scales: ByDiagram = field(default_factory=dict)
    penguin_scales: Mapping[int, Statement] = field(default_factory=dict)
    channel_scales: ByChannel = field(default_factory=dict)
    added: ByChannel = field(default_factory=dict)
    replaced: ByChannel = field(default_factory=dict)
    constraints: tuple[Constraint, ...] = ()
    weights: Mapping[int, Statement] = field(default_factory=dict)
    frees_first_order: bool = False

    def __bool__(self) -> bool:
        return bool(self.statements or self.frees_first_order)

    @property
    def statements(self) -> list[Statement]:
        """Return every line once, table by table."""
        return list(dict.fromkeys(self._statements()))

    def _statements(self) -> Iterator[Statement]:
        yield from (parameter.statement for parameter in self.parameters.values())
        yield from self.diagrams.values()
        yield from self.diagram_scales.values()
        yield from self.penguin_scales.values()
        for table in (self.channel_scales, self.added, self.replaced):
            yield from (signed.statement for signed in table.values())
        yield from (constraint.statement for constraint in self.constraints)
        yield from self.weights.values()

    @property
    def has_weak_phases(self) -> bool:
        """Return whether some formula may differ for the CP conjugate decay."""
        expressions = [x.expression for x in self.statements if x.expression is not None]
        names = {symbol.name for expression in expressions for symbol in expression.free_symbols}
        return bool(names & COMPLEX_ELEMENTS) or any(map(weak_calls, expressions))


def weak_calls(expression: Expression) -> set[Expression]:
    """Return the calls of weak(…) in an expression."""
    import sympy

    calls: set[Expression] = expression.atoms(sympy.Function(WEAK))
    return calls
