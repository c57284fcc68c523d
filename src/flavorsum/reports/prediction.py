"""Predictions as a few lines for each, as one table for a paper, and as JSON."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

from flavorsum.amplitudes.custom.table_check import ModelDoubts
from flavorsum.core.reasons import Obstacle
from flavorsum.core.system import SYMMETRIES
from flavorsum.dataset.rows import RowAccount
from flavorsum.formats.document import Document, Inline, heading, paragraph
from flavorsum.formats.figures import needs_power, rounded
from flavorsum.inference.answer import Answer, Concern, Method, Unexplained
from flavorsum.reports.answers import (
    NO_SECOND_TERM,
    Record,
    answer_data,
    as_printed,
    beside,
    coverage_sentences,
    interval_text,
    model_sentences,
    printed_unit,
    reason_text,
    second_term_sentence,
    size_data,
    size_text,
    some,
    target_label,
    unexplained_sentence,
    wide_text,
    without_empty_columns,
)
from flavorsum.reports.measurements import credit, disagreements, edition, rows_data
from flavorsum.reports.notes import assumed, neutrino_note
from flavorsum.version import PREDICTION_FORMAT, PREDICTION_VERSION

COLUMNS = ("Quantity", "Asked as", "Prediction (68%)", "95%", "Allowed range", "Compare")


def _method_text(answer: Answer) -> str:
    """Return how a prediction was made, and what its error means."""
    system = answer.table.system
    symmetry = "; ".join(
        filter(None, (SYMMETRIES.get(system.symmetry or "", "the symmetry"), assumed(system)))
    )
    if answer.assumed.has_model:
        symmetry += " in your model"
    if random := answer.assumed.random_breaking:
        return f"A fit of {system} under {symmetry} with random breaking of {size_text(random)}."
    size = f"ε = {rounded(answer.assumed.epsilon)}"
    if answer.rule and answer.rule.holds_to_all_orders:
        size = "a rule of all orders, which no ε changes"
    return {
        Method.SYMMETRY_LIMIT: f"A fit of {system} in the limit of exact {symmetry}. Its errors leave out "
        "the breaking, and are often several times too small.",
        Method.MODEL: f"A fit of {system} under {symmetry}. Its errors leave out any further breaking.",
        Method.BOUNDED_BREAKING: f"A fit of {system} under {symmetry}, with any breaking up to {size}. Its "
        "intervals are ranges, and no probabilities.",
        Method.SUM_RULE: f"The sum rules of {symmetry} for {system}. The error adds that of the data and the "
        f"breaking that is expected for {size}. That part is an estimate, whose coverage is not tested.",
        Method.CONVEX_BOUNDS: f"The bounds of {symmetry} for {system}. The range holds for any strong phases "
        f"and any breaking up to {size}, with the data within Δχ² = 1. It is no probability.",
        Method.NATURAL_SIZE: "The natural size of the second weak term alone, with the leading amplitude "
        "unknown. The coverage of that error is not tested.",
    }[answer.method]


def _assumptions(answer: Answer) -> list[str]:
    """Return a sentence on each thing that a number assumes beyond its symmetry."""
    if not answer.assumed.second_term:
        return []
    sentence = second_term_sentence(answer.assumed.second_term)
    return [f"{sentence} A range is widened by twice its effect." if answer.is_range else sentence]


def _cautions(answer: Answer) -> Iterator[str]:
    """Yield what a reader must know of one answer, apart from its method."""
    assert answer.query
    system = answer.table.system
    for rival in answer.rivals:
        assert rival.interval
        symmetry = SYMMETRIES[rival.table.system.symmetry or "U"]
        rule = f"A rule of {symmetry}" if rival.method is Method.SUM_RULE else "The natural size"
        value = interval_text(rival.interval, rival.target.is_fraction)
        yield f"{rule} disagrees, with {answer.target.name} = {value}. One of the two errors is too small."
    yield from (*answer.query.remarks, *system.remarks)
    used = SYMMETRIES[system.symmetry or "U"]
    words = {
        Concern.OTHER_SYMMETRY: f"SU(3) does not relate this decay to others here, so {used} is used.",
        Concern.RESTS_ON_CKM_FIT: "S rests on the CKM parameters, whose global fit includes "
        "S(B0 -> J/psi K_S).",
        Concern.IDLE_SECOND_TERM: NO_SECOND_TERM.format(system),
        Concern.HALF_OF_KAON: f"{''.join(answer.query.kaons)} is given half the rate of the favoured "
        "neutral kaon.",
    }
    for caution in answer.cautions:
        if isinstance(caution, ModelDoubts):
            yield from model_sentences(caution, system)
        elif isinstance(caution, Concern):
            yield words[caution]
    yield from neutrino_note(system)


def _advice(answer: Answer) -> str:
    """Return which measurements would fix a quantity that has no value, or nothing."""
    if len(answer.wanted) == 1:
        return f"A measurement of {answer.wanted[0]} would fix it."
    if answer.wanted:
        return f"These measurements together would fix it: {some(answer.wanted)}."
    return "We found no small set of further measurements that would fix it." * (
        answer.reason is Obstacle.NOT_FIXED
    )


def _repeated(answers: Sequence[Answer]) -> list[str]:
    """Return the quantities for which two queries have given different answers."""
    return [name for name, count in Counter(x.target.name for x in answers).items() if count > 1]


def _row(answer: Answer, is_repeated: bool) -> tuple[Inline, ...]:
    target = answer.target
    interval = answer.interval
    assert interval and answer.query
    shown = as_printed(target, interval)
    scientific = target.is_fraction and needs_power(interval.high if interval.high < 1 else interval.low)
    narrow = interval_text(shown, scientific, printed_unit(target))
    wide = wide_text(shown, scientific, printed_unit(target))
    columns = ("", "", narrow) if answer.is_range else (narrow, wide, "")
    return (
        target_label(answer.table, target),
        answer.query.text * is_repeated,
        *columns,
        beside(answer, scientific),
    )


def _remarks(answer: Answer) -> Iterator[str]:
    if not answer.interval:
        yield f" has no value, as {reason_text(answer)}."
    elif answer.interval.at_bound:
        yield " has only a limit, as it fits best at its physical bound."
    elif answer.value is None and not answer.is_range:
        yield " has only a range, as no value in it fits best."
    elif answer.rests_on:
        yield f" rests most on {some(answer.rests_on)}."
    if advice := _advice(answer):
        yield f" {advice}"


def _each_once(answers: Sequence[Answer], sentences: Callable[[Answer], list[str]]) -> list[str]:
    """Return each sentence once, after the quantities that it is for unless it is for all."""
    names = defaultdict[str, list[str]](list)
    for answer in answers:
        for text in sentences(answer):
            names[text].append(answer.target.name)
    return [f"For {some(own)}: {text}" if len(own) < len(answers) else text for text, own in names.items()]


def _breaking_notes(answers: Sequence[Answer]) -> Iterator[str]:
    by_fit = defaultdict(list)
    for answer in answers:
        if answer.assumed.random_breaking and answer.value is not None:
            by_fit[answer.query].append(answer)
    for own in by_fit.values():
        yield from coverage_sentences(own)
    for answer in answers:
        yield from unexplained_sentence([x for x in answer.cautions if isinstance(x, Unexplained)])


def _notes(answers: Sequence[Answer]) -> list[str]:
    """Return the cautions and the methods, each once."""
    found = [
        f"The 95% interval of {x.target.name} misses its measurement."
        for x in answers
        if x.misses_measurement
    ]
    if repeated := _repeated(answers):
        found.append(
            "Each answer is as if it were asked alone, without what is measured of all that was asked. So "
            f"these have more than one: {some(repeated)}."
        )
    found += [text for answer in answers for text in _cautions(answer)]
    with_values = [x for x in answers if x.interval]
    found += [*_each_once(with_values, lambda x: [_method_text(x)]), *_each_once(with_values, _assumptions)]
    return list(dict.fromkeys([*found, *_breaking_notes(with_values)]))


def prediction_document(answers: Sequence[Answer], account: RowAccount) -> Document:
    """Return the table of the predictions, and all that is said of them."""
    repeated = _repeated(answers)
    rows = [_row(x, x.target.name in repeated) for x in answers if x.interval]
    document: Document = [heading(1, "Predictions"), *map(paragraph, disagreements(account))]
    if rows:
        document.append(without_empty_columns(COLUMNS, rows))
    for answer in answers:
        if remarks := list(_remarks(answer)):
            document.append(paragraph(target_label(answer.table, answer.target), *remarks))
    return [*document, *map(paragraph, [*_notes(answers), *credit(bool(rows), [])])]


def not_predicted_text(answer: Answer) -> str:
    """Return why a quantity has no number, and which measurements would give it one."""
    return f"{reason_text(answer)}. {_advice(answer)}".removesuffix(". ")


def _prediction(answer: Answer) -> Record:
    assert answer.query
    system = answer.table.system
    second = answer.assumed.second_term
    return answer_data(answer) | {
        "asked": answer.query.text,
        "method": answer.method.value,
        "explanation": _method_text(answer),
        "system": str(system),
        "symmetry": system.symmetry,
        "epsilon": answer.assumed.epsilon,
        "second_term": second and size_data(second),
        "assumptions": _assumptions(answer),
        "rests_on": answer.rests_on,
    }


def prediction_data(answers: Sequence[Answer], account: RowAccount) -> Record:
    """Return the same for JSON."""
    return {
        "format": PREDICTION_FORMAT,
        "version": PREDICTION_VERSION,
        "predictions": [_prediction(x) for x in answers if x.interval],
        "not_predicted": [
            {"quantity": x.target.name, "reason": not_predicted_text(x), "would_fix": x.wanted}
            for x in answers
            if x.reason
        ],
        "notes": _notes(answers),
        **rows_data(account),
        "edition": edition(any(x.interval for x in answers)),
    }
