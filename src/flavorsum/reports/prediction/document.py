"""Predictions as one table for a terminal or a paper, with what is said of each."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

from flavorsum.amplitudes.basis import ties_penguins
from flavorsum.amplitudes.custom.table_check import ModelDoubts
from flavorsum.core.reasons import Obstacle
from flavorsum.core.system import SU3, SYMMETRIES
from flavorsum.dataset.rows import RowAccount
from flavorsum.errors import quoted
from flavorsum.formats.document import Document, Inline, counted, heading, paragraph
from flavorsum.formats.figures import needs_power, range_in_units_of, rounded, with_errors, with_two_digits
from flavorsum.hadrons.operators import ELECTROWEAK_PENGUINS
from flavorsum.hadrons.quark_flow import PHOTON
from flavorsum.inference.answer import (
    Answer,
    ByDiagrams,
    Concern,
    Method,
    MovedNormalisation,
    Unexplained,
    Use,
)
from flavorsum.inference.interval import Interval
from flavorsum.inference.predict.predictors import Answered
from flavorsum.reports.answers import (
    NO_SECOND_TERM,
    as_printed,
    beside,
    coverage_sentences,
    interval_text,
    model_sentences,
    printed_unit,
    reason_text,
    second_term_sentence,
    size_text,
    some,
    target_label,
    unexplained_sentence,
    unsure_mark,
    unsure_sentence,
    wide_text,
    without_empty_columns,
)
from flavorsum.reports.measurements import before_note, credit, disagreements
from flavorsum.reports.notes import assumed, neutrino_note
from flavorsum.reports.reasons import refusal_text
from flavorsum.reports.system import legend_of

COLUMNS = ("Quantity", "Asked as", "Expected (68%)", "95%", "Allowed range", "Measured", "Apart")
MOST_REFUSALS = 10
FITS = Method.RANDOM_BREAKING, Method.SYMMETRY_LIMIT, Method.MODEL, Method.COMBINED
AS_FACTOR = 1.4  # from this factor on, the error of a distribution is printed as one
ON_NATURAL_SIZES = "Such a number rests on natural sizes, and not on the symmetry alone."
_PARTS = {
    Method.STATISTICAL: "the statistical method",
    Method.SUM_RULE: "a rule of {}",
    Method.NATURAL_SIZE: "the natural size",
}


def _diagrams_text(diagrams: ByDiagrams) -> str:
    """Return the system of the statistical method, and how many data it has."""
    symmetry = "SU(3)" if diagrams.symmetry == SU3 else "isospin, and SU(3) for the hadrons that have it"
    limits = f" and {counted(diagrams.limits, 'limit')}" if diagrams.limits else ""
    data = counted(diagrams.measurements, "measurement") if diagrams.measurements else "no measurement"
    return f"random quark diagrams of {diagrams.system} under {symmetry}, with {data}{limits}"


def method_text(answer: Answer) -> str:
    """Return how a prediction was made, and what its error means."""
    system = answer.table.system
    symmetry = "; ".join(
        filter(None, (SYMMETRIES.get(system.symmetry or "", "the symmetry"), assumed(system)))
    )
    if answer.assumed.has_model:
        symmetry += " in your model"
    random = answer.assumed.random_breaking
    fit = random and f"fit of {system} under {symmetry} with random breaking of {size_text(random)}"
    if answer.diagrams:
        method = f"A {fit}, combined with the statistical method" if fit else "The statistical method"
        return f"{method}: {_diagrams_text(answer.diagrams)}."
    if fit:
        return f"A {fit}."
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


def assumptions(answer: Answer) -> list[str]:
    """Return a sentence on each thing that a number assumes."""
    assumed = list(_short_assumptions(answer))
    return _second_term_sentences(answer) + [f"{text[0].upper()}{text[1:]}." for text in assumed]


def _short_assumptions(answer: Answer) -> Iterator[str]:
    """Yield a clause for each assumption, apart from the size of a second weak term."""
    system = answer.table.system
    is_exact = answer.method is Method.SYMMETRY_LIMIT
    if answer.diagrams:
        yield "the quark diagrams and their breaking have natural sizes"
    if answer.method is not Method.STATISTICAL:
        name = SYMMETRIES.get(system.symmetry or "", "the symmetry")
        yield f"{name} is exact" if is_exact else f"{name} holds up to its breaking"
        yield from filter(None, [assumed(system), "your model holds" * answer.assumed.has_model])
    if answer.diagrams:
        yield "a rate scales with its phase space, without any resonance"
    if len(system.final) > 2 and any(PHOTON in x.names for x in system.final):
        yield "no photon is bremsstrahlung"
    description = system.hamiltonian.description
    if answer.method in FITS and ties_penguins(system):
        description = description.replace(ELECTROWEAK_PENGUINS, "Electroweak penguins are tied to the tree.")
    elif answer.method in FITS and system.symmetry == "U":
        description = description.replace(ELECTROWEAK_PENGUINS, "The amplitudes absorb electroweak penguins.")
    clauses = description.split(". ")[1:] if answer.method is not Method.STATISTICAL else []
    yield from (
        x[0].lower() + x[1:].rstrip(".") for x in clauses if not x.startswith("CKM factors are shown")
    )


def _second_term_sentences(answer: Answer) -> list[str]:
    if not answer.assumed.second_term:
        return []
    sentence = second_term_sentence(answer.assumed.second_term)
    return [f"{sentence} A range is widened by twice its effect." if answer.is_range else sentence]


def value_text(answer: Answer) -> str:
    """Return an answer's value with its 68% interval, which is a factor if it is only known so well."""
    target = answer.target
    interval = answer.interval
    assert interval
    if interval.value and _is_factor(interval):
        up, down = (rounded(x) for x in (interval.high / interval.value, interval.value / interval.low))
        factor = f"factor {up}" if up == down else f"factor ×{up}, ÷{down}"
        value = with_two_digits(interval.value, _is_scientific(answer))
        return f"{value}{printed_unit(target)} ({factor})" + unsure_mark(interval)
    return interval_text(as_printed(target, interval), _is_scientific(answer), printed_unit(target))


def _is_factor(interval: Interval) -> bool:
    return bool(interval.quantiles) and interval.high > AS_FACTOR**2 * interval.low


def _wide_text(answer: Answer) -> str:
    """Return an answer's 95% interval. If its error is a factor, each end has its own two digits."""
    interval = answer.interval
    assert interval
    unit = printed_unit(answer.target)
    if not _is_factor(interval):
        return wide_text(as_printed(answer.target, interval), _is_scientific(answer), unit)
    ends = interval.low95, interval.high95
    return range_in_units_of(interval.value or interval.high, *ends, _is_scientific(answer)) + unit


def _is_scientific(answer: Answer) -> bool:
    interval = answer.interval
    size = (interval.high if interval.high < 1 else interval.low) if interval else answer.known.value or 0.0
    return answer.target.is_fraction and needs_power(size)


def _part_name(answer: Answer) -> str:
    return _PARTS.get(answer.method, "the fit").format(SYMMETRIES[answer.table.system.symmetry or "U"])


def _disagreements(answer: Answer) -> Iterator[str]:
    """Yield a sentence for each method whose value is over 2 σ from that of another."""
    own = (
        next(x for x in answer.parts if x.diagrams)
        if answer.rivals and answer.method is Method.COMBINED
        else answer
    )
    for rival in answer.rivals:
        yield (
            f"Two methods disagree on {answer.target.name}: {_part_name(own)} gives {value_text(own)}, and "
            f"{_part_name(rival)} gives {value_text(rival)}. One of the two errors is too small."
        )


def _cautions(answer: Answer) -> Iterator[str]:
    """Yield what a reader must know of one answer, apart from its method."""
    assert answer.query
    system = answer.table.system
    yield from _disagreements(answer)
    # The statistical method takes K_S, K_L and each lepton as they are, and not as the rules do.
    yield from (*answer.query.remarks, *(system.remarks if answer.method is not Method.STATISTICAL else ()))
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
        elif isinstance(caution, MovedNormalisation):
            name, implied, known = caution
            measured = with_errors(known.value or 0, known.error)
            yield (
                f"The fraction is not the ratio times the measured {name} = {measured}. "
                f"It takes all data into account, which move that to about {rounded(implied)}."
            )
        elif isinstance(caution, Concern):
            yield words[caution]
    yield from neutrino_note(system)


def _advice(answer: Answer) -> str:
    """Return which measurements would fix a quantity that has no value, or nothing."""
    if len(answer.wanted) == 1:
        return f"A measurement of {answer.wanted[0]} would fix it."
    if answer.wanted:
        return f"These measurements together would fix it: {some(answer.wanted)}."
    has_searched = answer.reason is Obstacle.NOT_FIXED and not answer.target.formula
    return "We found no small set of further measurements that would fix it." * has_searched


def _repeated(answers: Sequence[Answer]) -> list[str]:
    """Return the quantities for which two queries have given different answers."""
    return [name for name, count in Counter(x.target.name for x in answers).items() if count > 1]


def measured_text(answer: Answer) -> str:
    """Return what is measured of an answer's quantity."""
    return beside(answer, _is_scientific(answer)).removeprefix("left out: ")


def table_row(answer: Answer, is_repeated: bool = False) -> tuple[Inline, ...]:
    """Return the cells of an answer, in the order of `COLUMNS`."""
    target = answer.target
    assert answer.interval and answer.query
    narrow = value_text(answer)
    wide = _wide_text(answer)
    columns = ("", "", narrow) if answer.is_range else (narrow, wide, "")
    distance = "" if answer.sigma is None else f"{answer.sigma:.1f} σ"
    label = target_label(answer.table, target)
    return label, answer.query.text * is_repeated, *columns, measured_text(answer), distance


def _remarks(answer: Answer) -> list[str]:
    """Return what is said of one answer. The first sentence goes on from its label."""
    first, *later = list(_statements(answer)) or [""]
    advice = [_advice(answer)] if _advice(answer) else []
    return [f" {text}" for text in (first, *(f"It {x}" for x in later), *advice) if first]


def _statements(answer: Answer) -> Iterator[str]:
    """Yield sentences on an answer, each without its subject."""
    if not answer.interval:
        yield f"has no value, as {reason_text(answer)}."
    elif answer.interval.at_bound:
        yield "has only a limit, as it fits best at its physical bound."
    elif answer.value is None and not answer.is_range:
        yield "has only a range, as no value in it fits best."
    elif answer.wanted:
        yield "has only a range."
    if answer.rests_on:
        yield f"rests most on {some(answer.rests_on)}."
    if answer.diagrams and (unbounded := answer.diagrams.unbounded):
        bound = "its limit" if answer.diagrams.has_limit else "a total that it is a part of"
        yield f"is bounded by {bound}, and would be {rounded(unbounded)} without that."
        if answer.value and answer.known.limit and answer.value > answer.known.limit:
            yield "is still above its limit, so that and the other data disagree."
    if answer.known.entry:
        yield f"has an entry that cannot be set beside it: {answer.known.entry.reason}."
    if not answer.interval and (measured := measured_text(answer)):
        yield (
            f"is measured as {measured}."
            if answer.known.use is Use.LEFT_OUT
            else f"has this entry: {measured}."
        )


def _each_once(answers: Sequence[Answer], sentences: Callable[[Answer], list[str]]) -> list[str]:
    """Return each sentence once, after the quantities that it is for unless it is for all."""
    names = defaultdict[str, list[str]](list)
    for answer in answers:
        for text in sentences(answer):
            names[text].append(answer.target.name)
    return [f"For {some(own)}: {text}" if len(own) < len(answers) else text for text, own in names.items()]


def _tested_notes(answers: Sequence[Answer]) -> Iterator[str]:
    """Yield how often such errors have held, and which data a fit does not explain."""
    by_method = defaultdict(list)
    for answer in answers:
        if (answer.assumed.random_breaking or answer.diagrams) and answer.value is not None:
            by_method[answer.query, answer.method].append(answer)
    for own in by_method.values():
        yield from coverage_sentences(own)
    for answer in answers:
        yield from unexplained_sentence([x for x in answer.cautions if isinstance(x, Unexplained)])


def _assumed_line(answer: Answer) -> list[str]:
    return [f"Assumed: {'; '.join(_short_assumptions(answer))}.", *_second_term_sentences(answer)]


def notes(answers: Sequence[Answer], before: int | None) -> list[str]:
    """Return the cautions and the methods, each once."""
    found = [
        f"The 95% interval of {x.target.name} misses its measurement."
        for x in answers
        if x.misses_measurement and x.sigma is None
    ]
    if between := [x.target.name for x in answers if x.is_between_solutions]:
        found.append(
            "No distance is given where the measurement lies between two solutions. The χ² of fit-amplitudes "
            f"with and without it says how far it is: {some(between)}."
        )
    if repeated := _repeated(answers):
        found.append(
            "Each answer is as if it were asked alone, without what is measured of all that was asked. So "
            f"these have more than one: {some(repeated)}."
        )
    found += [text for answer in answers for text in _cautions(answer)]
    found += unsure_sentence(x.interval for x in answers)
    with_values = [x for x in answers if x.interval]
    if any(x.known.left_out for x in with_values):
        found.append("A measurement was left out of the prediction that it stands beside.")
    found += _each_once(with_values, lambda x: [method_text(x)])
    found += _each_once(with_values, lambda x: [ON_NATURAL_SIZES] if x.diagrams else [])
    found += _each_once(with_values, _assumed_line)
    return list(dict.fromkeys([*found, *_tested_notes(with_values), *before_note(before)]))


def _legend(answers: Sequence[Answer]) -> Document:
    """Return the members of each multiplet that the notes name."""
    members: dict[str, Sequence[str]] = {}
    for answer in (x for x in answers if x.interval):
        if answer.method is not Method.STATISTICAL:
            members |= {x.name: x.names for x in answer.table.system.multiplets}
        members |= answer.diagrams.members if answer.diagrams else ()
    return legend_of(members)


def refusals(found: Answered) -> list[str]:
    """Return a sentence on each of the first texts that are refused."""
    every = [f"{quoted(text)} is refused: {refusal_text(error)}" for text, error in found.refused.items()]
    more = [f"So are {len(every) - MOST_REFUSALS:,} more, which JSON lists."] if every[MOST_REFUSALS:] else []
    return every[:MOST_REFUSALS] + more


def prediction_document(found: Answered, account: RowAccount, before: int | None) -> Document:
    """Return the table of the predictions, and all that is said of them."""
    answers = found.answers
    repeated = _repeated(answers)
    rows = [table_row(x, x.target.name in repeated) for x in answers if x.interval]
    document: Document = [heading(1, "Predictions"), *map(paragraph, disagreements(account))]
    if rows:
        document.append(without_empty_columns(COLUMNS, rows))
    document += map(paragraph, refusals(found))
    for answer in answers:
        if remarks := list(_remarks(answer)):
            document.append(paragraph(target_label(answer.table, answer.target), *remarks))
    document += map(paragraph, notes(answers, before))
    return [*document, *_legend(answers), *map(paragraph, credit(bool(rows), []))]


def not_predicted_text(answer: Answer) -> str:
    """Return why a quantity has no number, and which measurements would give it one."""
    return f"{reason_text(answer)}. {_advice(answer)}".removesuffix(". ")


def lost_in_csv(answers: Sequence[Answer]) -> Iterator[str]:
    """Yield a warning on each thing about some intervals that a CSV has no column for."""
    intervals = {x.target.name: x.interval for x in answers if x.interval}
    if unsure := [name for name, x in intervals.items() if x.is_unsure]:
        yield f"Warning: these intervals are not confirmed, and may be too narrow: {some(unsure)}."
    if broken := [name for name, x in intervals.items() if len(x.pieces) > 1]:
        yield f"Warning: these intervals have gaps, which the CSV does not show: {some(broken)}."
