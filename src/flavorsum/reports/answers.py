"""What every command says of an answer: its label, its figures, its measurement and its assumptions."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from flavorsum.amplitudes.basis import ties_penguins
from flavorsum.amplitudes.custom.table_check import ModelDoubts, TableVerdict
from flavorsum.core.channel import ChannelTable
from flavorsum.core.quantity import UNIT_NAMES
from flavorsum.core.system import SYMMETRIES, System
from flavorsum.formats import formulas
from flavorsum.formats.document import Fence, Inline, Math, Operator, Table, Text, row
from flavorsum.formats.figures import at_common_precision, outwards, rounded, with_errors, with_unit
from flavorsum.hadrons.operators import is_charmless
from flavorsum.inference.answer import Answer, Target, Unexplained, Use
from flavorsum.inference.interval import Interval, Piece
from flavorsum.inference.prior import Size
from flavorsum.inference.statistical.sizes import MORE_BODIES
from flavorsum.reports.labels import observed_label, over_reference
from flavorsum.reports.reasons import why

# An interval as text.

ALIKE = 8  # pieces whose lengths differ by less than this factor share their digits
UNSURE = "(?)"


def interval_text(interval: Interval, scientific: bool = False, unit: str = "") -> str:
    """Return a text such as 3.6 +0.4 −0.3, with any further pieces after it, or else the bare pieces."""
    return _figures_text(interval, scientific, unit) + unsure_mark(interval)


def unsure_mark(interval: Interval) -> str:
    """Return what follows an interval whose search may have stopped short."""
    return f" {UNSURE}" if interval.is_unsure else ""


def _figures_text(interval: Interval, scientific: bool, unit: str) -> str:
    if interval.low == interval.high:
        return rounded(interval.low, 3) + unit
    if interval.at_bound:
        return _limit_text(interval.at_bound, interval.low, interval.high, scientific, unit)
    if interval.value is None or not math.isfinite(interval.high - interval.low):
        return ", or ".join(range_text(*piece, scientific, unit) for piece in interval.pieces)
    own = interval.piece_at(interval.value)
    alike, apart = _other_pieces(interval, own, unit)
    text, power = _with_shared_digits(interval.value, own, alike, scientific)
    if power or unit:
        text = f"({text}){power}{unit}"
    return ", or ".join([text, *(range_text(*piece, scientific, unit) for piece in apart)])


def _limit_text(at_bound: int, low: float, high: float, scientific: bool, unit: str) -> str:
    """Return the end of an interval that is away from the bound, as in < 1.2 × 10⁻⁵."""
    if at_bound < 0:
        return f"< {outwards(high, True, scientific=scientific)}{unit}" if math.isfinite(high) else "any"
    digits = 2 + max(0, -math.floor(math.log10(high - low)) - 1)
    return f"> {math.floor(low * 10**digits) / 10**digits:.{digits}f}{unit}".replace("-", "−")


def _other_pieces(interval: Interval, own: Piece, unit: str) -> tuple[list[Piece], list[Piece]]:
    """Return the other pieces in order: those of about the length of `own`, and the rest."""
    others = sorted(_within_circle(x) if unit == "°" else x for x in interval.pieces if x != own)
    alike = [x for x in others if 1 / ALIKE < _length(x) / (_length(own) or 1) < ALIKE]
    return alike, [x for x in others if x not in alike]


def _with_shared_digits(value: float, own: Piece, alike: list[Piece], scientific: bool) -> tuple[str, str]:
    """Return the value, its errors and the further pieces as one text, and their power of ten."""
    ends = [end for piece in alike for end in piece]
    (centre, up, down, *figures), power = at_common_precision(value, *own, *ends, scientific=scientific)
    text = f"{centre} ± {up}" if up == down else f"{centre} +{up} −{down}"
    text += "".join(f", or {low} to {high}" for low, high in zip(figures[::2], figures[1::2], strict=True))
    return text, power


def _within_circle(piece: Piece) -> Piece:
    """Return a piece of an angle in degrees, turned so that its middle is between −180° and 180°."""
    turns = round((piece[0] + piece[1]) / 720)
    return piece[0] - 360 * turns, piece[1] - 360 * turns


def _length(piece: Piece) -> float:
    return piece[1] - piece[0]


def range_text(low: float, high: float, scientific: bool = False, unit: str = "") -> str:
    """Return a text such as (2.7 to 4.2) × 10⁻⁷, whose ends have two digits of their distance."""
    if not math.isfinite(high - low):
        ends = [
            f"{word} {outwards(x, word == 'below', scientific=scientific)}"
            for word, x in (("above", low), ("below", high))
            if math.isfinite(x)
        ]
        return f"{ends[0]}{unit}" if ends and not (scientific and low == 0) else "any"
    if low > 0 and high > 30 * low:
        first = outwards(low, False, scientific=scientific)
        return f"{first} to {outwards(high, True, scientific=scientific)}{unit}"
    middle = (low + high) / 2
    (*_, first, last), power = at_common_precision(middle, low, high, low, high, scientific=scientific)
    return f"({first} to {last}){power}{unit}" if power or unit else f"{first} to {last}"


def wide_text(interval: Interval, scientific: bool = False, unit: str = "") -> str:
    """Return the 95% interval, or nothing for a quantity that is exact."""
    if interval.low95 == interval.high95:
        return ""
    if interval.at_bound:
        return _limit_text(interval.at_bound, interval.low95, interval.high95, scientific, unit)
    if unit == "°" and interval.high95 - interval.low95 > 359:
        return "all round" if len(interval.pieces) > 1 else "any"
    return range_text(interval.low95, interval.high95, scientific, unit)


# What every command says of an answer: its label, its figures, its measurement and its assumptions.

Record = dict[str, Any]
MAX_NAMED = 4
PHASE_SHIFT = row(formulas.symbol("delta_P"), Operator("−"), formulas.symbol("delta_S"))
NO_SECOND_TERM = "--second-term has no effect on {}, which has no second weak term of natural size here."
_USES = {
    Use.MEASURED: "measured",
    Use.BY_ISOSPIN: "by isospin",
    Use.IN_SUM: "part of a sum",
    Use.LEFT_OUT: "left out",
}
_ORDINALS = ("", "first", "second", "third", "fourth", "fifth", "sixth")


def target_label(table: ChannelTable, target: Target) -> Math:
    """Return a target as a formula."""
    if target.formula:
        return formulas.on_one_line(target.formula.typed)
    assert target.quantity
    if target.is_phase_shift:
        return row(Fence(PHASE_SHIFT), Fence(formulas.named_process(*target.quantity.names(table))))
    label = observed_label(table, target.quantity)
    if target.with_conjugate:
        return row(label, Operator("+"), Text("c.c."))
    return label if target.reference is None else over_reference(label, target.reference)


def printed_unit(target: Target) -> str:
    """Return the unit in which it is printed. An angle of the system is in degrees."""
    if target.formula and not target.formula.wraps:
        return f" {UNIT_NAMES[target.formula.measures]}" if target.formula.measures in UNIT_NAMES else ""
    return "°" if target.is_angle else ""


def as_printed(target: Target, interval: Interval) -> Interval:
    """Return an interval in the unit that is printed. A branching fraction of 1 stands for an open end."""
    if target.is_fraction and interval.value is None and interval.high95 >= 1 > 2 * interval.low:
        pieces = tuple((low, high if high < 1 else math.inf) for low, high in interval.pieces)
        return interval._replace(pieces=pieces, high95=math.inf)
    return interval.scaled(180 / math.pi) if printed_unit(target) == "°" else interval


def reason_text(answer: Answer) -> str:
    """Return why an answer has no interval."""
    assert answer.reason
    return why(answer.reason, answer.table.system)


def beside(answer: Answer, scientific: bool) -> str:
    """Return what is measured of a predicted quantity, or its limit."""
    known = answer.known
    if known.use and known.value is not None:
        unit = printed_unit(answer.target)
        shown = known.scaled(180 / math.pi) if unit == "°" else known
        text = with_errors(shown.value or 0.0, shown.error, scientific=scientific)
        return f"{_USES[known.use]}: {with_unit(text, unit)}"
    if known.limit:
        return f"limit {rounded(known.limit)}" + (", which it is above" if answer.is_above_limit else "")
    return ""


def without_empty_columns(header: tuple[Inline, ...], rows: list[tuple[Inline, ...]]) -> Table:
    """Return one table, which is never split, of the columns in which some row has an entry."""
    kept = [column for column in range(len(header)) if any(cells[column] for cells in rows)]
    body = tuple(tuple(cells[i] for i in kept) for cells in rows)
    return Table(tuple(header[i] for i in kept), body, is_whole=True)


def finite(value: float | None) -> float | None:
    """Return a number as JSON can hold it, which is None unless it is finite."""
    return value if value is not None and math.isfinite(value) else None


def interval_data(found: Interval) -> Record:
    """Return an interval for JSON. An end of the 95% interval that χ² does not stop is None."""
    inner = {"value": found.value, "low": found.low, "high": found.high, "pieces": found.pieces}
    limit = {"is_limit": "upper" if found.at_bound < 0 else "lower"} if found.at_bound else {}
    unsure = {"is_unsure": True} if found.is_unsure else {}
    return inner | {"low95": finite(found.low95), "high95": finite(found.high95)} | limit | unsure


def answer_data(answer: Answer) -> Record:
    """Return an answer for JSON, with the value that was left out and the limit if there are any."""
    assert answer.interval
    beside = {"left_out": answer.known.left_out, "limit": answer.known.limit}
    return {
        "quantity": answer.target.name,
        **interval_data(answer.interval),
        **{k: x for k, x in beside.items() if x},
    }


def size_data(size: Size) -> Record:
    """Return the size of the second weak term for JSON, with its 68% interval."""
    low, high = size.interval
    return {"size": size.value, "low": low, "high": high}


def some(names: Sequence[str]) -> str:
    """Return the first names of a list, and how many more there are."""
    more = f"; and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return "; ".join(names[:MAX_NAMED]) + more


def size_text(size: Size, symbol: str = "ε") -> str:
    """Return ε or r with its interval, or with where it is from."""
    if not size.weights:
        return f"{symbol} = {size.value:g}, as given"
    low, high = size.interval
    origin = ", which is assumed as the data say little of it" if size.weights.is_prior else ""
    return f"{symbol} = {rounded(size.value)} ({rounded(low)} to {rounded(high)}){origin}"


def second_term_sentence(size: Size) -> str:
    """Return what is assumed of the second weak term."""
    return (
        "The second weak term, with V_ub, is taken as random. Without its CKM factor it is about r times the "
        f"leading term, with {size_text(size, 'r')}. --second-term sets r."
    )


def unexplained_sentence(far: Sequence[Unexplained]) -> Iterator[str]:
    """Yield a sentence on the measurements that the breaking does not explain, if there are any."""
    if far:
        named = [f"{name}, by {sigmas:.1f} σ" for name, sigmas in far]
        yield f"Even with breaking, these differ from what the other data give: {some(named)}."


def unsure_sentence(intervals: Iterable[Interval | None]) -> Iterator[str]:
    """Yield a sentence on the intervals that may depend on the seed, if there are any."""
    if any(x and x.is_unsure for x in intervals):
        yield (
            f"The search could not confirm every end of the intervals marked {UNSURE}, so they may be too "
            "narrow. It searches longer with --starts 1000, and longer still with more."
        )


def coverage_sentences(answers: Sequence[Answer]) -> Iterator[str]:
    """Yield how often the errors have held, for each kind of quantity among some answers of one fit."""
    assumed = answers[0].assumed
    if assumed.random_breaking and not assumed.random_breaking.weights:
        yield "These errors hold only if that is the size of the breaking."
        return
    if assumed.second_term and not assumed.second_term.weights:
        yield "These errors hold only if that is the size of the second weak term."
        return
    if assumed.has_model:
        yield "How often such errors hold has been measured only without a model."
        return
    records = {x.target.tested_kind: x.coverage for x in answers}
    for coverage in filter(None, records.values()):
        one, two, three = (f"{share:.0%}" for share in coverage.within)
        bodies = " to more than two bodies" * (coverage.bodies == MORE_BODIES)
        verdict = "are too small" if coverage.fails else "hold"
        yield (
            f"For {_plural(coverage.kind)} in {coverage.family}{bodies} such errors {verdict}: of "
            f"{coverage.count:,} measurements that were left out in turn, {one} lay within 1 σ, {two} within "
            f"2 σ and {three} within 3 σ."
        )
    if untested := [_plural(kind) for kind, coverage in records.items() if not coverage]:
        where = "For this method in such decays" if answers[0].diagrams else "In a fit of this kind"
        yield f"{where}, the errors of {_in_words(untested)} have not been tested."


def _plural(kind: str) -> str:
    return {"B": "branching fractions", "alpha": "α", "": "expressions"}.get(kind, kind)


def _in_words(names: list[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def model_sentences(doubts: ModelDoubts, system: System) -> Iterator[str]:
    """Yield what in a model may not be meant: a table against the symmetry, and what has no effect."""
    if doubts.verdict:
        yield from _table_sentences(doubts.verdict, system)
    if doubts.without_ckm:
        yield f"A diagram is CKM-free, and here one stands without a CKM factor: {some(doubts.without_ckm)}."
    if doubts.idle:
        yield f"Nothing depends on the parameter {', '.join(doubts.idle)}."
    if doubts.zeros:
        names = ", ".join(doubts.zeros)
        yield f"These diagrams are 0, as neither the plain fit nor [diagrams] has them: {names}."
    if doubts.lost:
        yield (
            f"The plain fit has {', '.join(doubts.lost)} inside an amplitude that your model ties, so here "
            'that is 0. In [diagrams], "free" keeps it and 0 confirms this.'
        )
    if doubts.idle_scales:
        yield f"These scales change nothing, as their diagram is 0: {', '.join(doubts.idle_scales)}."


def _table_sentences(verdict: TableVerdict, system: System) -> Iterator[str]:
    """Yield whether the typed amplitudes obey the symmetry."""
    symmetry = SYMMETRIES.get(system.symmetry or "", "the symmetry")
    if system.assumptions:
        symmetry += " and your assumptions"
    if verdict.order == 0:
        yield f"Your table obeys {symmetry}."
    else:
        order = _order_that_gives(verdict.order, system)
        yield f"Your table does not obey {symmetry}. {_fault(verdict)} {order}"
    if verdict.flipped:
        yield (
            "That is apart from the sign of these whole amplitudes, on which no rate of a single channel "
            f"depends: {some(verdict.flipped)}."
        )
    if verdict.unlisted:
        yield f"It leaves out these channels, which keep their diagrams: {some(verdict.unlisted)}."


def _fault(verdict: TableVerdict) -> str:
    if verdict.rivals:
        return f"At fault is one of {some([*verdict.at_fault, *verdict.rivals])}."
    return f"Most at fault {'are' if verdict.at_fault[1:] else 'is'} {some(verdict.at_fault)}."


def _order_that_gives(order: int | None, system: System) -> str:
    if order is None:
        return "No order of the usual breaking gives it."
    lacks_penguins = is_charmless(system.hamiltonian) and not ties_penguins(system) and system.symmetry != "U"
    other = ", and so may an electroweak penguin, which this Hamiltonian lacks" if lacks_penguins else ""
    return f"A breaking of {_ORDINALS[min(order, len(_ORDINALS) - 1)]} order could give it{other}."
