"""All decays of one parent, as one table."""

from collections import Counter
from collections.abc import Iterator

from flavorsum.dataset.rows import RowAccount
from flavorsum.formats.document import Document, Inline, Name, counted, heading, paragraph, row
from flavorsum.hadrons.particles import particles
from flavorsum.inference.answer import Answer
from flavorsum.inference.predict.predictors import Answered, WholeParent
from flavorsum.reports.answers import target_label, unsure_sentence, without_empty_columns
from flavorsum.reports.measurements import before_note, credit, disagreements
from flavorsum.reports.prediction.document import measured_text, refusals, table_row
from flavorsum.reports.reasons import why

COLUMNS = ("Decay", "Expected (68%)", "Allowed range", "Measured", "Apart", "Method")
AS_ALONE = (
    "Each row is what `predict` gives for that decay alone, without its own measurement. Ask for one to see "
    "what it rests on and assumes, and how often such errors have held."
)
ON_NATURAL_SIZES = (
    "A statistical or combined value rests on natural sizes, and not on the symmetry alone. It knows no "
    "resonance within its final state."
)
OVERLAP = (
    "A mode with a resonance is also part of the mode with that resonance's products, as ρ π is of π π π. So "
    "the rows must not be added, and there is no total."
)
MARKS = {
    "!": "A ! marks a value on which two methods are over 2 σ apart",
    "?": "A ? marks an error of a kind that has proved too small",
    "~": "A ~ marks an error of a kind that has not been tested",
}
IN_OTHER_FORM = (
    'A decay that is measured "in another form" has an entry that is not just its rate, such as one with '
    "a cut or for a part of it. Ask for that decay to see the entry."
)
CONJUGATES = "A row is one final state. Its conjugate has the same rate, and no row of its own."


def without_value(parent: WholeParent) -> dict[str, int]:
    """Return how many decays have no number, by the reason in words, the most first."""
    counts = Counter[str]()
    for reason, number in parent.lacking.items():
        counts[why(reason, None)] += number
    return dict(counts.most_common())


def _marks(answer: Answer) -> str:
    is_tested = answer.coverage is not None or answer.value is None
    fails = answer.coverage is not None and answer.coverage.fails
    return "!" * bool(answer.rivals) + "?" * fails + "~" * (not is_tested)


def parent_notes(found: Answered, before: int | None) -> Iterator[str]:
    """Yield what the table leaves out, and how it is to be read."""
    parent = found.parent
    assert parent
    if parent.is_conjugate:
        yield f"The table is for {parent.name}. The conjugate decays have the same rates."
    if not (found.answers or found.refused or parent.lacking or parent.measured):
        yield "No such decay is open to it."
    if parent.most_telling:
        names = "; ".join(parent.most_telling)
        yield f"By the statistical method, these measurements would narrow the other rows most: {names}."
    if parent.measured:
        yield f"Left out as measured: {counted(parent.measured, 'decay')}."
    for reason, number in without_value(parent).items():
        yield f"There is no value for a decay if {reason}: {counted(number, 'decay')}."
    marks = Counter(mark for answer in found.answers for mark in _marks(answer))
    yield from (f"{text}: {counted(marks[mark], 'row')}." for mark, text in MARKS.items() if marks[mark])
    yield from unsure_sentence(x.interval for x in found.answers)
    if any(x.known.entry for x in found.answers):
        yield IN_OTHER_FORM
    if found.answers:
        yield from (AS_ALONE, OVERLAP)
    if any(x.diagrams for x in found.answers):
        yield ON_NATURAL_SIZES
    if found.answers and particles()[parent.name].antiparticle == parent.name:
        yield CONJUGATES
    yield from before_note(before)


def _row(answer: Answer) -> tuple[Inline, ...]:
    """Return the cells of an answer. A branching fraction is named by its products alone."""
    target = answer.target
    label = target_label(answer.table, target)
    if target.quantity and target.is_fraction:
        label = row(*map(Name, target.quantity.names(answer.table)[1]), spaced=True)
    measured = measured_text(answer) or "in another form" * bool(answer.known.entry)
    if not answer.interval:
        return label, "no value", "", measured, "", ""
    _, _, expected, _, allowed, _, apart = table_row(answer)
    return label, expected, allowed, measured, apart, f"{answer.method.value} {_marks(answer)}".rstrip()


def parent_document(found: Answered, account: RowAccount, before: int | None) -> Document:
    """Return the table of a parent's decays, and what is said of it."""
    parent = found.parent
    assert parent
    sizes = " or ".join(map(str, parent.bodies))
    document: Document = [heading(1, "Decays of ", Name(parent.name), f" to {sizes} bodies")]
    document += map(paragraph, disagreements(account))
    if found.answers:
        document.append(without_empty_columns(COLUMNS, list(map(_row, found.answers))))
    notes = [*refusals(found), *parent_notes(found, before), *credit(True, [])]
    return [*document, *map(paragraph, notes)]
