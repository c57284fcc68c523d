"""A comparison with measurements, as a document."""

from functools import lru_cache

from flavorsum.analysis.comparison import Analysis, Findings
from flavorsum.analysis.inputs import central, error
from flavorsum.analysis.predictions import Prediction
from flavorsum.analysis.rule_tests import RuleTest
from flavorsum.formats import formulas
from flavorsum.formats.document import Document, Equation, Inline, counted, heading, paragraph
from flavorsum.formats.figures import rounded, with_errors, with_unit
from flavorsum.hadrons.particles import is_closed_channel
from flavorsum.model.channel import AMPLITUDE, CP, RATE
from flavorsum.model.measurement import Estimate
from flavorsum.model.rules import Terms
from flavorsum.reports import notes
from flavorsum.reports.display import Display
from flavorsum.reports.labels import Variables
from flavorsum.reports.measurements import measurements_section, quantity, unit_of
from flavorsum.reports.result import equation
from flavorsum.reports.system import system_section, title_block

NOUNS = {AMPLITUDE: "mass", RATE: "rate", CP: "CP"}
MAX_UNTESTED = 20
_MEANINGS = {
    AMPLITUDE: "The residual is the left side of a rule. Its expected size is ε^b times the splitting of the "
    "multiplet and the rule's largest coefficient",
    RATE: "A rule reads P − N, its positive terms minus its negative ones. Its breaking is P − N over their "
    "mean, and its ratio is P/N. The breaking is expected to be about ε^(b+1)",
    CP: "CP(…) is (Γ − Γ̄)/Im(f f′*), where f and f′ are the CKM factors, and Γ − Γ̄ comes from 2 A_CP B/τ. "
    "The breaking and the ratio are given where the asymmetries are precise enough. The breaking is expected "
    "to be about ε^(b+1)",
}


@lru_cache(maxsize=4)
def compared_variables(findings: Findings) -> Variables:
    symbol = "m²" if findings.observables.power == 2 else "m"
    return Variables(findings.observables.table, findings.kind, Display.of(amplitude_symbol=symbol))


def first_number(analysis: Analysis, findings: Findings) -> int:
    """The tests of a comparison are numbered through, in the text as in the plot."""
    return 1 if findings is analysis.main else 1 + len(analysis.main.testable)


def order_of(findings: Findings, order: int) -> str:
    return "all orders" if findings.breaking.is_all_orders(order) else f"b = {order}"


def rule_equation(findings: Findings, terms: Terms, order: int) -> Equation:
    return equation(terms, order, compared_variables(findings), findings.breaking.is_all_orders(order))


def outcome(findings: Findings, test: RuleTest, brief: bool = False) -> str:
    parts = []
    if test.expected_residual is not None and test.residual is not None:
        unit = unit_of(findings.observables, findings.observables.power)
        residual = with_unit(with_errors(test.residual, test.residual_error or 0), unit)
        parts.append(f"residual {residual}, expected about {rounded(test.expected_residual, 1)} {unit}")
    elif test.breaking is not None:
        breaking = with_unit(with_errors(100 * test.breaking, 100 * (test.breaking_error or 0)), "%")
        expected = f", expected about {rounded(100 * test.expected)}%"
        parts.append(f"breaking {breaking}{expected * (not brief)}")
        parts += [f"ratio {with_errors(test.ratio, test.ratio_error or 0)}"] if test.ratio is not None else []
    if test.deviation is not None:
        parts.append(f"{abs(test.deviation):.1f} σ from exact")
    return "; ".join(parts) or f"residual {rounded(test.residual or 0)}, with no error given"


def _tests(analysis: Analysis, findings: Findings) -> Document:
    noun, floor = NOUNS[findings.kind], analysis.breaking.floor
    document: Document = [heading(2, f"Tests of the {noun} rules")]
    if not findings.tests:
        hint = notes.dominance_hint(analysis.solver.system) * (findings.kind == RATE)
        return [*document, paragraph(f"There is no {noun} rule, even in the symmetry limit.{hint}")]
    if not findings.testable:
        return [*document, paragraph("No rule can be tested with the measurements below.")]
    cause = (
        "isospin breaking adds about 1%" if analysis.solver.system.is_su3 else "electromagnetism adds about α"
    )
    limit = f", and {cause} at every order" * bool(floor)
    document.append(paragraph(f"{_MEANINGS[findings.kind]}, with ε = {analysis.breaking.epsilon:g}{limit}."))
    for number, test in enumerate(findings.testable, first_number(analysis, findings)):
        document.append(
            heading(3, f"Test {number}, {order_of(findings, test.order)}: {outcome(findings, test)}")
        )
        if plain := test.without_phase_space:
            document.append(
                paragraph(f"with phase space left in: {outcome(findings, plain, brief=True)}", aside=True)
            )
        document.append(rule_equation(findings, test.terms, test.order))
    return document


def _untested(findings: Findings) -> Document:
    """The rules of the highest orders that lack data."""
    lacking = sorted((test for test in findings.tests if test.missing), key=lambda test: -test.order)
    shown = lacking[:MAX_UNTESTED]
    document: Document = [
        heading(2, f"{NOUNS[findings.kind][0].upper()}{NOUNS[findings.kind][1:]} rules that lack data")
    ]
    for test in sorted(shown, key=lambda test: test.order):
        document.append(
            heading(3, f"{order_of(findings, test.order)}: {counted(len(test.missing), 'channel')} missing")
        )
        document.append(rule_equation(findings, test.terms, test.order))
    if hidden := len(lacking) - len(shown):
        document.append(
            paragraph(f"… {counted(hidden, 'rule')} not shown; --format json has all.", aside=True)
        )
    return document if lacking else []


def is_impossible(findings: Findings, prediction: Prediction) -> bool:
    """A negative rate, or an asymmetry beyond 1."""
    if findings.kind == CP:
        return abs(prediction.value) > sum(abs(weight) for _, weight in prediction.weights)
    return findings.kind == RATE and prediction.value < 0 and all(w > 0 for _, w in prediction.weights)


def _predicted(findings: Findings, prediction: Prediction) -> list[Inline]:
    observables = findings.observables
    parts: list[Inline] = [f"{order_of(findings, prediction.order)}: "]
    for position, (index, weight) in enumerate(prediction.weights):
        sign = f" {'−' if weight < 0 else '+'} {abs(weight):.4g} ".replace(" 1 ", " ")
        parts += [sign * bool(position), formulas.power(quantity(observables, index), observables.power)]
    errors = prediction.experimental_error, prediction.breaking_error
    value = with_errors(prediction.value, *errors, labels=(" (exp.)", " (breaking)"))
    return [*parts, f" = {with_unit(value, unit_of(observables, observables.power))}"]


def beside(analysis: Analysis, findings: Findings, prediction: Prediction) -> list[str]:
    """What else is known about a predicted channel."""
    remarks, table = [], findings.observables.table
    found = findings.matched.found[prediction.weights[0][0]]
    if len(prediction.weights) == 1 and isinstance(found, Estimate):
        value = analysis.inputs.estimate(found)
        remarks.append(
            f"From the other measurements; {found.source} has {with_errors(central(value), error(value))}."
        )
    elif len(prediction.weights) == 1 and not isinstance(found, Estimate) and found.is_listed:
        above = found.limit is not None and prediction.value > found.limit
        remarks.append(f"Compare: {found.reason}.{' The prediction is above this limit.' * above}")
    if is_impossible(findings, prediction):
        fault = "beyond 1" if findings.kind == CP else "negative"
        remarks.append(f"This is {fault}: the rule is broken by more than the missing channel can make up.")
    if any(is_closed_channel(table.system, table[index]) for index, _ in prediction.weights):
        remarks.append("The masses close a channel here.")
    return remarks + ["This rule and others fix it, and the value weighs them all."] * prediction.is_mean


def _predictions(analysis: Analysis, findings: Findings) -> Document:
    if not findings.predictions:
        return []
    document: Document = [heading(2, f"Predictions from the {NOUNS[findings.kind]} rules")]
    for prediction in findings.predictions:
        document.append(heading(3, *_predicted(findings, prediction)))
        document += [paragraph(text, aside=True) for text in beside(analysis, findings, prediction)]
        document.append(rule_equation(findings, prediction.rule, prediction.order))
    return document


def comparison_document(analysis: Analysis) -> Document:
    system = analysis.solver.system
    document = title_block(system) + system_section(system)
    if not any(findings.tests for findings in analysis.findings):
        document.append(
            paragraph(
                "No sum rules: these observables are independent even in the symmetry limit.",
                notes.dominance_hint(system),
            )
        )
    else:
        for findings in analysis.findings:
            document += _tests(analysis, findings) + _predictions(analysis, findings) + _untested(findings)
    return document + measurements_section(analysis)
