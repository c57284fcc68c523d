"""What a comparison leads with: its findings in a few sentences, and the observables that were asked for."""

from flavorsum.formats import formulas
from flavorsum.formats.document import Document, Table, counted, heading, paragraph
from flavorsum.formats.figures import with_errors, with_unit
from flavorsum.inference.comparison.findings import Analysis, Findings
from flavorsum.inference.comparison.polarised import Polarised
from flavorsum.model.inputs import central, error
from flavorsum.model.measurement import Estimate, Missing
from flavorsum.model.quantity import UNIT_NAMES, Formula
from flavorsum.reports.measurements import sources


def order_of(findings: Findings | Polarised, order: int) -> str:
    return "all orders" if findings.rules.breaking.is_all_orders(order) else f"b = {order}"


def _tests(analysis: Analysis) -> str:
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


def summary(analysis: Analysis) -> str:
    predictions = sum(len(x.predictions) + len(x.ratio_predictions) for x in analysis.findings)
    predictions += sum(len(polarised.predictions) for polarised in analysis.polarised)
    if not predictions:
        return _tests(analysis)
    return f"{_tests(analysis)} The rules give {counted(predictions, 'prediction')}."


def _value(analysis: Analysis, formula: Formula, found: Estimate) -> str:
    value = analysis.inputs.estimate(found)
    return with_unit(with_errors(central(value), error(value)), UNIT_NAMES.get(formula.measures, ""))


def observables_table(analysis: Analysis) -> Document:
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


def observables_section(analysis: Analysis) -> Document:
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
