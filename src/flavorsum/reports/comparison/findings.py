"""What a comparison says of its findings: the summary, the predictions, and the rules for α and f_L."""

from collections.abc import Iterator
from typing import Any

from flavorsum.core.channel import RATE
from flavorsum.core.expression import GREEK
from flavorsum.core.measurement import Estimate, Missing, central, error
from flavorsum.core.quantity import UNIT_NAMES, Formula, Observed
from flavorsum.core.reasons import Obstacle
from flavorsum.formats import formulas
from flavorsum.formats.document import (
    Document,
    Equation,
    Fence,
    Math,
    Table,
    counted,
    heading,
    paragraph,
    row,
)
from flavorsum.formats.figures import rounded, with_errors, with_unit
from flavorsum.inference.answer import AboveSum, Answer, Concern
from flavorsum.inference.rules.analysis import Findings, RuleAnalysis
from flavorsum.inference.rules.rule_tests import Polarised, PolarisedTest
from flavorsum.reports.labels import ckm_free, named_terms, observed_label
from flavorsum.reports.measurements import caveat, sources, uncertain_inputs
from flavorsum.reports.notes import mark
from flavorsum.reports.reasons import why

# What a comparison leads with: its findings in a few sentences, and the observables that were asked for.


def order_of(findings: Findings | Polarised, order: int) -> str:
    return "all orders" if findings.rules.breaking.is_all_orders(order) else f"b = {order}"


def _tests(analysis: RuleAnalysis) -> str:
    verdicts = [test.is_broken for findings in analysis.findings for test in findings.testable]
    verdicts += [test.is_broken for polarised in analysis.polarised for test in polarised.testable]
    if not verdicts:
        return "The measurements test no rule."
    broken = [str(number) for number, is_broken in enumerate(verdicts, 1) if is_broken]
    start = f"The measurements test {counted(len(verdicts), 'rule')}"
    if not broken:
        return (
            f"{start}, and {'none is' if verdicts[1:] else 'it is not'} clearly broken by more than expected."
        )
    if len(broken) == 1:
        return f"{start}. Test {broken[0]} is broken by more than expected."
    return f"{start}. Tests {', '.join(broken[:-1])} and {broken[-1]} are broken by more than expected."


def summary(analysis: RuleAnalysis) -> str:
    predictions = sum(len(x.predictions) + len(x.ratio_predictions) for x in analysis.findings)
    predictions += sum(len(polarised.predictions) for polarised in analysis.polarised)
    if not predictions:
        return _tests(analysis)
    return f"{_tests(analysis)} The rules give {counted(predictions, 'prediction')}."


def _value(analysis: RuleAnalysis, formula: Formula, found: Estimate) -> str:
    value = analysis.inputs.estimate(found)
    return with_unit(with_errors(central(value), error(value)), UNIT_NAMES.get(formula.measures, ""))


def observables_table(analysis: RuleAnalysis) -> Document:
    """Return the observables as typeset rows, and after them any remarks."""
    rows = []
    remarks: Document = []
    for formula, found in analysis.asked:
        label = formulas.on_one_line(formula.typed)
        if isinstance(found, Missing):
            remarks.append(paragraph(label, f" has no value: {found.reason}."))
            continue
        rows.append((label, _value(analysis, formula, found), sources(found)))
        remarks += [paragraph(label, f": {text}.", aside=True) for text in found.remarks]
    table: Document = [Table(("Observable", "Value", "Source"), tuple(rows))] if rows else []
    return [heading(2, "Observables"), *table, *remarks] if analysis.asked else []


def observables_section(analysis: RuleAnalysis) -> Document:
    document: Document = [heading(2, "Observables")] if analysis.asked else []
    for formula, found in analysis.asked:
        document.append(heading(3, formula.text))
        if isinstance(found, Missing):
            document.append(paragraph(f"It has no value: {found.reason}."))
            continue
        document.append(paragraph(f"= {_value(analysis, formula, found)}"))
        origin = [f"From {sources(found)}"] if found.sources else []
        document += [paragraph(f"{text}.", aside=True) for text in (*origin, *found.remarks)]
    return document


# What is said beside a prediction of the rules, and in place of one that is withheld.


def with_both_errors(answer: Answer) -> str:
    """Return the value of a rule, with its experimental error and that of the breaking."""
    assert answer.rule and answer.value is not None
    errors = answer.rule.experimental_error, answer.rule.breaking_error
    return with_errors(answer.value, *errors, labels=(" (exp.)", " (breaking)"))


def remarks_on(answer: Answer) -> Iterator[str]:
    """Yield what else is known about a predicted channel, and how the value came about."""
    known = answer.known
    rule = answer.rule
    assert rule and answer.value is not None
    if known.value is not None:
        yield f"From the other measurements; {known.source} has {with_errors(known.value, known.error)}."
    if known.entry:
        yield f"Compare: {known.entry.reason}."
    if known.limit and answer.value > known.limit:
        yield "The prediction is above this limit."
    for total in (x for x in answer.cautions if isinstance(x, AboveSum)):
        yield f"The prediction is above the sum {total.source}, of which it is a part."
    if rule.is_mean and rule.alone:
        alone = with_errors(*rule.alone) if rule.is_possible_alone else "a value that cannot be"
        yield f"The rule below alone gives {alone}. The value weighs it with the other rules."
    if rule.scale > 1:
        yield (
            f"The breaking error is scaled by {rule.scale:.1f}, as the same measurements break other rules "
            "of this order by more than expected."
        )
    yield from uncertain_inputs(rule.inputs)


def why_withheld(analysis: RuleAnalysis, findings: Findings, answer: Answer) -> str:
    """Return why a rule gives no value, and which tests the data break if that may be the cause."""
    assert answer.reason
    clause = why(answer.reason, answer.table.system)
    sentence = f"{clause[0].upper()}{clause[1:]}."
    if answer.reason not in (Obstacle.IMPOSSIBLE, Obstacle.RULES_DISAGREE):
        return sentence
    numbered = enumerate(findings.testable, analysis.first_number(findings))
    broken = [str(number) for number, test in numbered if test.is_broken]
    if not broken:
        return f"{sentence} So the rule below is broken, or a measurement in it is off."
    tests = f"test{'s' if broken[1:] else ''} {', '.join(broken)}"
    return f"{sentence} The data break {tests} by more than expected."


# What is said about the rules for α and f_L.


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
