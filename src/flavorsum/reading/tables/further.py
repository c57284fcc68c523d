"""The rows that give no rate or A_CP of a channel: other kinds of quantity, and formulas."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from flavorsum.errors import FlavorsumError
from flavorsum.hadrons.subjects import Subjects, canonical
from flavorsum.model.quantity import A_CP, TAU, Formula, Kind, Quantity
from flavorsum.reading.query import formula_of, read_arithmetic, read_query
from flavorsum.reading.tables.meaning.labels import may_be_formula

MAX_FORMULAS = 100


class Further:
    """A quantity is of use if it is of the system, or `wanted`, or in a formula that is of use."""

    def __init__(self, subjects: Subjects, wanted: Iterable[Quantity]) -> None:
        self.subjects = subjects
        self.wanted = set(wanted)

    def formula(self, text: str, inner: str, kind: Kind | None) -> Formula:
        """Return the formula of a label that is one, or that is the `inner` process of a kind."""
        system = self.subjects.table.system
        query = read_query(f"{kind.symbol}({inner})", system) if kind else read_arithmetic(text, system)
        return replace(formula_of(query, self.subjects), text=text)

    def formula_or_none(self, text: str, inner: str, kind: Kind | None) -> Formula | None:
        with suppress(FlavorsumError):
            return self.formula(text, inner, kind)
        return None

    def follow(self, labels: Iterable[str]) -> None:
        """Take in the quantities of the formulas among a file's labels."""
        waiting = self._formulas_among(labels)
        while useful := [formula for formula in waiting if self.is_of_use(formula)]:
            self.wanted.update(quantity for formula in useful for quantity in formula.quantities.values())
            waiting = [formula for formula in waiting if formula not in useful]

    def _formulas_among(self, labels: Iterable[str]) -> list[Formula]:
        texts = [text for text in dict.fromkeys(labels) if may_be_formula(text)]
        candidates = (self.formula_or_none(text, text, None) for text in texts[:MAX_FORMULAS])
        formulas = [formula for formula in candidates if formula]
        if formulas and len(texts) > MAX_FORMULAS:
            raise FlavorsumError(f"The file has {len(texts):,} formulas, past the limit of {MAX_FORMULAS}.")
        return formulas

    def is_of_use(self, formula: Formula) -> bool:
        quantities = [x for x in formula.quantities.values() if x.kind is not TAU]
        return any(
            x in self.wanted or self._is_of_system(x) for x in quantities or formula.quantities.values()
        )

    def _is_of_system(self, quantity: Quantity) -> bool:
        if quantity.kind is TAU:
            return quantity.initial[0] in self.subjects.parents
        has_phases = len(self.subjects.table.system.hamiltonian.phases) == 2
        return (has_phases or quantity.kind is not A_CP) and bool(self.subjects.observed(canonical(quantity)))
