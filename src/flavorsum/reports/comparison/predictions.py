"""What is said beside a prediction of the rules, and in place of one that is withheld."""

from collections.abc import Iterator

from flavorsum.formats.figures import with_errors
from flavorsum.inference.answer import AboveSum, Answer
from flavorsum.inference.comparison.findings import Analysis, Findings
from flavorsum.model.causes import Obstacle
from flavorsum.reports.measurements import uncertain_inputs
from flavorsum.reports.reasons import why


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


def why_withheld(analysis: Analysis, findings: Findings, answer: Answer) -> str:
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
