"""The Hamiltonian in the symmetry limit: one irrep or a direct sum, with its CKM factors."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

from flavorsum.core.expression import Expression, as_expression
from flavorsum.core.multiplet import Spin, half, nested_lists, structure_of, tensor_of, twice_spins
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.su3.tensors import SINGLET, Tensor

DOMINANT = ("tree", "penguin")
Factors = tuple[Expression, ...]


@dataclass(frozen=True)
class Term:
    """One irrep of the Hamiltonian.

    `factors` run from highest m to lowest, and are None where only the spin is known. `elements`
    are the same factors in CKM elements, if `factors` is an expansion. Terms of one `phase` share
    their CKM factors, so they give no CP asymmetry between them.
    """

    twice_spin: int
    factors: Factors | None
    phase: int
    elements: Factors | None = None

    def __post_init__(self) -> None:
        if any(row is not None and len(row) != self.twice_spin + 1 for row in (self.factors, self.elements)):
            raise FlavorsumError(
                f"A term of spin {half(self.twice_spin)} needs {self.twice_spin + 1} CKM factors."
            )

    @cached_property
    def components(self) -> tuple[int, ...]:
        """Return twice the m of each component that is present."""
        every = range(self.twice_spin, -self.twice_spin - 1, -2)
        return tuple(m for i, m in enumerate(every) if self.factors is None or self.factors[i].expand() != 0)

    @property
    def unexpanded(self) -> tuple[Expression, ...]:
        return self.elements or self.factors or ()

    def factor(self, twice_m: int, *, unexpanded: bool = False) -> Expression:
        factors = self.unexpanded if unexpanded else self.factors
        return 1 if not factors else factors[self._place(twice_m)]

    def _place(self, twice_m: int) -> int:
        return (self.twice_spin - twice_m) // 2

    def tensor(self, twice_m: int) -> Tensor:
        """Return the SU(3) tensor of a component. For a plain term it can only be a singlet."""
        return SINGLET

    @property
    def structure(self) -> Hashable:
        """Return a key that is shared by terms whose quark diagrams have the same values."""
        return self.phase


@dataclass(frozen=True)
class QuarkTerm(Term):
    """A term under SU(3). Each component creates `quarks` such as "CsuD", and has one of the factors.

    Its weight takes the place of m, and its number of light indices that of twice the spin.
    """

    quarks: tuple[str, ...] = ()

    @staticmethod
    def of(quarks: Sequence[str], factors: Factors, phase: int, elements: Factors | None) -> QuarkTerm:
        return QuarkTerm(tensor_of(quarks[0])[0].indices, factors, phase, elements, tuple(quarks))

    def __post_init__(self) -> None:
        sizes = {len(set(self.components)), *(len(row) for row in (self.factors, self.elements) if row)}
        kinds = {tuple(map(len, tensor_of(text)[0][1:])) for text in self.quarks}
        if sizes != {len(self.quarks)} or len(kinds) != 1:
            raise FlavorsumError(
                f"{quoted(self.quarks)} must be alike, differ in flavor and have a factor each."
            )

    @cached_property
    def components(self) -> tuple[int, ...]:
        return tuple(tensor_of(text)[0].weight for text in self.quarks)

    def _place(self, twice_m: int) -> int:
        return self.components.index(twice_m)

    def tensor(self, twice_m: int) -> Tensor:
        return tensor_of(self.quarks[self._place(twice_m)])

    @property
    def structure(self) -> str:
        return structure_of(self.quarks[0])


@dataclass(frozen=True, init=False)
class Hamiltonian:
    """Given by a spin (1, "1/2"), a direct sum of spins ("0+1"), a list of CKM factors from highest m
    to lowest, or a list of such lists. A factor 0 is an absent component.
    """

    terms: tuple[Term, ...]
    description: str

    def __init__(self, terms: Spin | Sequence[object], description: str = "") -> None:
        if isinstance(terms, str) and "," in terms:
            terms = [term.split(",") for term in terms.split(";")]
        built = _terms_of(terms)
        if not isinstance(description, str) or not description.isprintable():
            raise FlavorsumError(f"The description {quoted(description)} must be one line of text.")
        if not all(term.components for term in built):
            raise FlavorsumError(
                f"A term of the Hamiltonian {quoted(terms)} is zero throughout. Leave it out."
            )
        vars(self).update(terms=tuple(built), description=description)

    @property
    def spins(self) -> tuple[int, ...]:
        """Return twice the spin of each term."""
        return tuple(term.twice_spin for term in self.terms)

    @property
    def components(self) -> tuple[int, ...]:
        return tuple(sorted({m for term in self.terms for m in term.components}, reverse=True))

    @property
    def is_pure(self) -> bool:
        return len(self.terms) == 1 and len(self.components) == self.spins[0] + 1

    @property
    def has_factors(self) -> bool:
        return self.terms[0].factors is not None

    @property
    def phases(self) -> tuple[tuple[Term, ...], ...]:
        """Return the terms, grouped by weak phase."""
        labels = dict.fromkeys(term.phase for term in self.terms)
        return tuple(tuple(term for term in self.terms if term.phase == label) for label in labels)

    def keeping(self, dominant: str | None) -> Hamiltonian:
        """Return the dominant one of two weak phases. The first counts as tree, the second as penguin."""
        if dominant is None:
            return self
        if len(self.phases) != 2:
            raise FlavorsumError(
                f"--dominant keeps one of two terms, and this Hamiltonian has {len(self.phases)}."
            )
        place = DOMINANT.index(dominant)
        kept = f"the {('first', 'second')[place]} of two terms, taken as the dominant {dominant}."
        return Hamiltonian(self.phases[place], kept)

    def factor(self, twice_m: int, *, unexpanded: bool = False) -> Expression:
        """Return the factor that a channel is normalised by: that of the first term which feeds it."""
        first = next(term for term in self.terms if twice_m in term.components)
        return first.factor(twice_m, unexpanded=unexpanded)

    def factors_by_phase(self, twice_m: int, *, unexpanded: bool = False) -> list[Expression]:
        """Return a channel's factor for each weak phase that feeds it: f and f′ if two do."""
        feeding = ([term for term in terms if twice_m in term.components] for terms in self.phases)
        return [terms[0].factor(twice_m, unexpanded=unexpanded) for terms in feeding if terms]


def _terms_of(given: Spin | Sequence[object]) -> list[Term]:
    """Return the terms that are given as spins, as lists of CKM factors or as themselves."""
    if not isinstance(given, list | tuple):
        return [Term(spin, None, phase) for phase, spin in enumerate(twice_spins(given))]
    if given and all(isinstance(term, Term) for term in given):
        return list(given)
    lists = enumerate(nested_lists("The Hamiltonian", given))
    return [Term(len(row) - 1, tuple(map(as_expression, row)), phase) for phase, row in lists]
