"""The document of a result, and the short answers: counts, and the verdict on a relation."""

from dataclasses import asdict
from itertools import zip_longest
from typing import Any

from flavorsum.core.channel import AMPLITUDE, CP, RATE
from flavorsum.core.rules import Rule, RuleSet, Terms, Verdict
from flavorsum.core.system import System
from flavorsum.errors import FlavorsumError
from flavorsum.exact.surd import ZERO
from flavorsum.formats import formulas
from flavorsum.formats.document import Document, Equation, Table, Text, counted, heading, paragraph
from flavorsum.reports import notes
from flavorsum.reports.display import MAX_WRITTEN_CHANNELS, MAX_WRITTEN_TERMS, SECTION_OF, THE_REST, Display
from flavorsum.reports.labels import Variables
from flavorsum.reports.layout import has_ckm, layout_of
from flavorsum.reports.notes import assumed, dominance_hint, mark, selection_notes, statement, structure_notes
from flavorsum.reports.rules.diagrams import diagrams_section
from flavorsum.reports.system import system_section_for_rules, table_section, title_block
from flavorsum.solver.choice import solver_for
from flavorsum.solver.diagrams import diagram_table
from flavorsum.solver.interface import ASSUMPTION, Solver

# The document of a result: its system, amplitude table and rules.

TITLES = {AMPLITUDE: "Amplitude sum rules", RATE: "Rate sum rules", CP: "CP sum rules"}


def equation(terms: Terms, order: int, variables: Variables, all_orders: bool = False) -> Equation:
    written = tuple(variables.term(index, order, value) for index, value in terms)
    if variables.kind == CP and written[0][0]:  # Im(f f′*) has either sign
        written = tuple((not negative, term) for negative, term in written)
    return Equation(written, formulas.remainder(None if all_orders else order))


def _too_long(order: int) -> FlavorsumError:
    return FlavorsumError(
        f"Order {order} has over {MAX_WRITTEN_TERMS:,} terms to typeset. Use --format json."
    )


def require_writable_in_full(solver: Solver, kinds: list[str], display: Display) -> None:
    """Refuse too many terms, where they can be counted, before any work on the table or the rules."""
    for order in display.orders or range(solver.system.doublets):
        terms = (solver.expected_terms([kind], [order]) // len(display.symbols(kind)) for kind in kinds)
        if max(terms, default=0) > MAX_WRITTEN_TERMS:
            raise _too_long(order)


def _fitting(rules: RuleSet, variables: Variables) -> list[Terms]:
    """Return the first rules of an order, as many as its budget of terms allows."""
    display = variables.display
    columns = len(variables.channels(rules.order))
    budget = MAX_WRITTEN_TERMS if display.full else display.max_terms
    written = []
    for terms in variables.rows(rules):
        budget -= columns if display.matrix else len(terms)
        if budget < 0 and display.full:
            raise _too_long(rules.order)
        if budget < 0:
            break
        written.append(terms)
    return written


def _matrix(written: list[Terms], order: int, variables: Variables) -> Table:
    columns = variables.channels(order)
    entries = [{index: variables.coefficient(index, value) for index, value in terms} for terms in written]
    cells = tuple(tuple(formulas.expression(row.get(index, ZERO)) for index in columns) for row in entries)
    return Table(tuple(variables.variable(index, order) for index in columns), cells, matrix=True)


def _caption(rules: RuleSet, position: int) -> str:
    highest = rules.holds_through(position)
    extent = layout_of(rules.table.system).all_orders if highest is None else f"through b = {highest}"
    origin = rules.origin(position)
    return origin if highest == rules.order or rules.all_orders else f"{origin}; {extent}"


def _origin_line(rules: RuleSet, position: int, as_matrix: bool) -> Document:
    """Return the caption of a rule, unless it is that of the rule before."""
    caption = _caption(rules, position)
    if position and caption == _caption(rules, position - 1):
        return []
    return [paragraph(f"from row {position + 1}: {caption}" if as_matrix else caption, aside=True)]


def rule_blocks(rules: RuleSet, variables: Variables) -> Document:
    """Return the rules of one order, as equations or as a matrix, cut short if they are many."""
    as_matrix = variables.display.matrix
    written = _fitting(rules, variables)
    document: Document = [_matrix(written, rules.order, variables)] if as_matrix and written else []
    shows_origins = layout_of(rules.table.system).shows_origins(rules)
    for position, terms in enumerate(written):
        if shows_origins:
            document += _origin_line(rules, position, as_matrix)
        if not as_matrix:
            highest = rules.holds_through(position)
            document.append(equation(terms, highest or rules.order, variables, highest is None))
    if hidden := len(rules) - len(written):
        document.append(paragraph(f"… {counted(hidden, 'rule')} not shown. {THE_REST}", aside=True))
    return document


def _status(solver: Solver, kind: str, b: int) -> str:
    if kind == AMPLITUDE:
        return ""
    if kind == RATE and solver.method == "squaring":
        return ", by squaring"
    if not solver.is_certified(kind, b):
        return ", from multipoles alone; not certified complete"
    beyond = solver.beyond_squaring(b) if kind == RATE else None
    return ", certified complete" + (f"; {beyond} beyond squaring" if beyond else "")


def _preface(solver: Solver, kind: str, variables: Variables) -> str:
    system = solver.system
    if kind == CP and variables.ckm:
        return "ΔΓ(…) is the physical Γ − Γ̄: the rate of the channel minus that of its CP conjugate."
    if kind == CP:
        return (
            "CP(…) is (Γ − Γ̄)/Im(f f′*): the rate minus that of the CP conjugate channel, "
            "over its two CKM factors f and f′."
        )
    what, factor = (
        ("Amplitudes", "their CKM factors") if kind == AMPLITUDE else ("Rates", "their squared CKM factors")
    )
    sentences = []
    if has_ckm(system):
        sentences.append(
            f"{what} are physical: they contain {factor}."
            if variables.ckm
            else f"{what} are divided by {factor}."
        )
    if kind == AMPLITUDE:
        sentences.append(layout_of(system).listing)
    return " ".join(sentences)


def _order_title(solver: Solver, kind: str, b: int, following: int | None) -> str:
    """Return an order's title. Under SU(3), a rule that the `following` order lists is left to that order."""
    count = solver.count(kind, b)
    last = solver.all_orders_from(kind)
    later = solver.count(kind, following) if following and last is not None else 0
    all_orders = layout_of(solver.system).all_orders.capitalize()
    title = all_orders if count > later and last is not None and b >= last else f"b = {b}"
    number = counted(count - later, "rule") if count > later else "no rules"
    further = f", and {later:,} that {'holds' if later == 1 else 'hold'} further" if later else ""
    return f"{title}: {number}{further}"


def _is_brief(solver: Solver, display: Display) -> bool:
    """Return whether the rules are only counted, as they are many and nobody asked for them."""
    return len(solver.table) > MAX_WRITTEN_CHANNELS and not display.full and display.orders is None


def rules_section(solver: Solver, kind: str, display: Display) -> Document:
    variables = Variables(solver.table, kind, display)
    document: Document = [heading(2, TITLES[kind])]
    if preface := _preface(solver, kind, variables):
        document.append(paragraph(preface))
    orders = display.orders or range(len(solver.counts(kind)))
    brief = _is_brief(solver, display)
    for b, following in zip_longest(orders, orders[1:]):
        document.append(heading(3, _order_title(solver, kind, b, following) + _status(solver, kind, b)))
        if solver.count(kind, b) and not brief:
            rules = solver.rules(kind, b)
            document += rule_blocks(rules.broken_by(following) if following else rules, variables)
    if display.orders is None and solver.all_orders_from(kind) != len(orders) - 1:
        document.append(paragraph(_ending(solver, kind, len(orders)), aside=bool(orders)))
    if brief:
        document.append(paragraph(f"The rules are too many to write out. {THE_REST}", aside=True))
    return document


def _ending(solver: Solver, kind: str, orders: int) -> str:
    if kind == RATE and solver.method == "squaring":
        return "Squaring can miss rules; --rates complete finds all."
    if kind != AMPLITUDE and not solver.is_exhaustive(kind):
        return "Higher orders have no multipole rule and are not certified: raise --certify to search them."
    if orders:
        return f"No rule holds beyond b = {orders - 1}."
    hint = notes.dominance_hint(solver.system) * (kind != CP)
    return f"No sum rules: even in the symmetry limit these observables are linearly independent.{hint}"


def shown_kinds(solver: Solver, display: Display) -> list[str]:
    return [kind for kind in solver.kinds if SECTION_OF[kind] in display.show]


def result_document(solver: Solver, display: Display) -> Document:
    document: Document = []
    if "system" in display.show:
        document += title_block(solver.system) + system_section_for_rules(solver.system)
    document += [paragraph(note) for note in notes.notes(solver.table)]
    if "table" in display.show:
        document += table_section(solver.table, display)
    if display.diagram_order is not None:
        document += diagrams_section(diagram_table(solver.table, display.diagram_order), display)
    for kind in shown_kinds(solver, display) if solver.system.doublets else ():
        document += rules_section(solver, kind, display)
    return document


def rule_set_document(rules: RuleSet, display: Display) -> Document:
    status = "" if rules.certified else ", not certified complete"
    extent = layout_of(rules.table.system).all_orders if rules.all_orders else f"b = {rules.order}"
    head = heading(3, f"{TITLES[rules.kind]}, {extent}: {counted(len(rules), 'rule')}{status}")
    return [
        head,
        *statement(rules.table.system),
        *rule_blocks(rules, Variables(rules.table, rules.kind, display)),
    ]


def rule_document(rule: Rule, display: Display) -> Document:
    variables = Variables(rule.table, rule.kind, display)
    terms = variables.terms(rule.terms)
    shown = equation(
        terms if display.full else terms[: display.max_terms], rule.order, variables, rule.all_orders
    )
    if hidden := len(terms) - len(shown.terms):
        shown = Equation(
            (*shown.terms, (False, Text(f"… ({counted(hidden, 'term')} not shown)"))), shown.right
        )
    return [*statement(rule.table.system), *mark(rule.origin == ASSUMPTION), shown]


# The short answers: counts, and the verdict on a relation.

ShortAnswer = tuple[Document, dict[str, Any]]
"""For people, and for JSON."""


def count_answer(system: System) -> ShortAnswer:
    solver = solver_for(system)
    channels, listed, through = solver.amplitude_counts()
    notes = structure_notes(system)
    lasts = solver.all_orders_from(AMPLITUDE) == len(listed) - 1
    if lasts:
        notes.append(f"The rules of b = {len(listed) - 1} hold to {layout_of(system).all_orders}.")
    if not listed and system.doublets:
        notes.append(f"No sum rules: the amplitudes are linearly independent.{dominance_hint(system)}")
    rows = tuple(
        (str(b), f"{n:,}", f"{total:,}") for b, (n, total) in enumerate(zip(listed, through, strict=True))
    )
    document: Document = [
        paragraph(f"Channels: {channels:,}{layout_of(system).size()}"),
        *map(paragraph, notes),
    ]
    if rows:
        document.append(Table(("b", "Amplitude rules listed at b", "All through b"), rows))
    data = {
        "channels": channels,
        "doublets": None if system.is_su3 else system.doublets,
        "amplitude_rule_counts": listed,
    }
    return document, data | {"amplitude_rules_through": through, "all_orders": lasts, "notes": notes}


def _reading(verdict: Verdict) -> str:
    """Return how the rule was read, as in "physical, integrated rates"."""
    words = {True: "physical", False: "CKM-free", None: ""}[verdict.physical]
    orderings = {True: "integrated", False: "differential", None: ""}[verdict.integrated]
    noun = {AMPLITUDE: "amplitudes", RATE: "rates", CP: "rate differences"}[str(verdict.kind)]
    return f"{', '.join(filter(None, (words, orderings)))} {noun}"


def _extent(verdict: Verdict, system: System) -> str:
    return (
        f"to {layout_of(system).all_orders}" if verdict.all_orders else f"through b = {verdict.holds_through}"
    )


def _alternative(verdict: Verdict, other: Verdict, system: System) -> str:
    if other.own_ckm:
        return (
            f"It holds {_extent(other, system)} with each rate over its own CKM elements, such as "
            "|V_cs* V_us|². flavorsum divides by the factor of the Hamiltonian's component, such as 2 λ²."
        )
    flags = []
    if other.physical != verdict.physical:
        flags.append("with --ckm" if other.physical else "without --ckm")
    if other.integrated != verdict.integrated:
        flags.append("with --integrated" if other.integrated else "with --differential")
    return f"It holds {_extent(other, system)} for {_reading(other)} ({', '.join(flags)})."


def _verdict_sentence(verdict: Verdict, system: System) -> str:
    b = verdict.holds_through
    if b is None:
        text = "Fails in the symmetry limit."
    else:
        fails = "" if verdict.all_orders else f", and fails at b = {b + 1}"
        text = f"Holds {_extent(verdict, system)}{fails}."
    if (further := verdict.holds_through_in_one_wave) is not None:
        extent = "all orders" if further == system.last_order else f"b = {further}"
        text += (
            " That is for rates that are sums over partial waves or phase space. For a single wave at fixed "
            f"momenta, as in a decay among three spinless particles, it holds through {extent}."
        )
    if verdict.flip:
        text += (
            f" It would hold through b = {verdict.holds_through_if_flipped} with the opposite sign for "
            f"the phase of {', '.join(verdict.flip)}; flavorsum takes each state as its Condon–Shortley "
            "component."
        )
    return text


def verdict_answer(verdict: Verdict, system: System) -> ShortAnswer:
    lines = [_verdict_sentence(verdict, system)]
    if verdict.is_numerical:
        lines.append(
            "The relation is not linear, so this verdict is numerical: it rests on the power of ε by which "
            "the two sides differ for random amplitudes."
        )
    if system.assumptions:
        need = {True: " It needs that assumption.", False: " It holds as far without it."}[
            verdict.needs_assumption
        ]
        lines.append(
            f"Assumed beyond SU(3): {assumed(system)}.{'' if verdict.holds_through is None else need}"
        )
    if verdict.physical is not None or verdict.integrated is not None:
        leading = ", with built-in CKM factors to leading order in λ" if verdict.physical else ""
        momenta = " The order of particles stands for their momenta." if verdict.integrated is False else ""
        lines.append(f"It was read as a relation among {_reading(verdict)}{leading}.{momenta}")
    if verdict.neglects_suppressed_kaon:
        lines.append(
            "It holds only with the rate of the suppressed neutral kaon neglected, which is of relative "
            "order λ⁴. Its interference with the favoured kaon is kept."
        )
    lines += (_alternative(verdict, other, system) for other in verdict.alternatives)
    notes = selection_notes(system)
    further = {"notes": notes, "assumed": assumed(system)}
    return list(map(paragraph, lines + notes)), asdict(verdict) | {key: x for key, x in further.items() if x}
