"""What is said about the rules for α and f_L."""

from collections.abc import Iterator
from typing import Any

from flavorsum.formats import formulas
from flavorsum.formats.document import Document, Equation, Fence, Math, heading, paragraph, row
from flavorsum.formats.figures import rounded, with_errors
from flavorsum.inference.answer import Concern
from flavorsum.inference.comparison.polarised import Polarised, PolarisedTest
from flavorsum.model.channel import RATE
from flavorsum.model.letters import GREEK
from flavorsum.model.quantity import Observed
from flavorsum.reports.assumptions import mark
from flavorsum.reports.comparison.predictions import with_both_errors
from flavorsum.reports.comparison.summary import order_of
from flavorsum.reports.labels import ckm_free, named_terms, observed_label
from flavorsum.reports.measurements import caveat


def polarised_symbol(observable: str, times_rate: bool, decay: Math) -> Math:
    rate = [ckm_free(formulas.symbol("Γ"), RATE)] if times_rate else []
    symbol = row(formulas.symbol(observable), *rate, spaced=True)
    return row(Fence(symbol) if times_rate else symbol, Fence(decay))


def _equation(polarised: Polarised, test: PolarisedTest) -> Equation:
    decays = (
        formulas.named_process(polarised.table[i].initial, polarised.table[i].final) for i, _ in test.terms
    )
    terms = (
        formulas.term(value, polarised_symbol(test.observable, test.times_rate, decay))
        for (_, value), decay in zip(test.terms, decays, strict=True)
    )
    is_lasting = polarised.rules.breaking.is_all_orders(test.order)
    return Equation(tuple(terms), formulas.remainder(None if is_lasting else test.order))


def polarised_outcome(difference: float, spread: float, expected: float, deviation: float | None) -> str:
    exact = "" if deviation is None else f"; {abs(deviation):.1f} σ from exact"
    return f"difference {with_errors(difference, spread)}, expected about {rounded(expected)}{exact}"


def polarised_cells(test: PolarisedTest) -> dict[str, str]:
    """Return the figures of a test by the heading of their column."""
    cells = {
        "Difference": with_errors(test.difference, test.difference_error),
        "Expected": rounded(test.expected),
    }
    return cells if test.deviation is None else cells | {"From exact": f"{abs(test.deviation):.1f} σ"}


def _remarks(polarised: Polarised, channels: list[int]) -> list[str]:
    estimates = (polarised.values[i] for i in channels)
    return [f"{x.source}: {caveat(x)}." for x in estimates if x.remarks]


def polarised_section(polarised: Polarised, first_number: int) -> Document:
    kind = polarised.kind
    table = polarised.table
    name = GREEK.get(kind.symbol, kind.symbol)
    document: Document = []
    if polarised.testable:
        meaning = (
            f"{name} times the rate obeys the rate rules, so {name} is equal where rates are proportional."
        )
        if any(test.times_rate for test in polarised.testable):
            meaning += " The difference of a longer rule is its sum over half the sum of its rates."
        document += [heading(2, f"Tests of the rules for {name}"), paragraph(meaning)]
    for number, test in enumerate(polarised.testable, first_number):
        outcome = polarised_outcome(test.difference, test.difference_error, test.expected, test.deviation)
        document.append(heading(3, f"Test {number}, {order_of(polarised, test.order)}: {outcome}"))
        document += [paragraph(x, aside=True) for x in _remarks(polarised, [i for i, _ in test.terms])]
        document += [*mark(test.needs_assumption), _equation(polarised, test)]
    if polarised.predictions:
        document.append(heading(2, f"Predictions for {name}"))
    for answer in polarised.predictions:
        assert answer.rule
        own, partner = (observed_label(table, Observed(kind, i)) for i, _ in answer.rule.terms)
        order = order_of(polarised, answer.rule.order)
        document += mark(Concern.NEEDS_ASSUMPTION in answer.cautions)
        document.append(paragraph(f"{order}: ", own, " = ", partner, f" = {with_both_errors(answer)}"))
    return document


def polarised_tests(polarised: Polarised) -> Iterator[dict[str, Any]]:
    for test in polarised.testable:
        channels = [i for i, _ in test.terms]
        yield {key: value for key, value in vars(test).items() if key != "terms"} | {
            "all_orders": polarised.rules.breaking.is_all_orders(test.order),
            "terms": named_terms(polarised.table, test.terms),
            "sources": sorted({source for i in channels for source in polarised.values[i].sources}),
            "remarks": _remarks(polarised, channels),
        }


def polarised_predictions(polarised: Polarised) -> Iterator[dict[str, Any]]:
    for answer in polarised.predictions:
        assert answer.rule
        own, partner = (str(polarised.table[i]) for i, _ in answer.rule.terms)
        yield {
            "observable": polarised.kind.symbol,
            "process": own,
            "equal_to": partner,
            "order": answer.rule.order,
            "value": answer.value,
            "experimental_error": answer.rule.experimental_error,
            "breaking_error": answer.rule.breaking_error,
            "needs_assumption": Concern.NEEDS_ASSUMPTION in answer.cautions,
        }
