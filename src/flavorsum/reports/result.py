"""The document of a result: its system, amplitude table and rules."""

from fractions import Fraction

from flavorsum.errors import FlavorsumError
from flavorsum.exact.surd import ZERO
from flavorsum.formats import formulas
from flavorsum.formats.document import (
    Document,
    Equation,
    Table,
    Text,
    counted,
    heading,
    paragraph,
)
from flavorsum.model.channel import AMPLITUDE, CP, RATE
from flavorsum.model.rules import Rule, RuleSet, Terms
from flavorsum.reports import notes
from flavorsum.reports.display import MAX_WRITTEN_CHANNELS, MAX_WRITTEN_TERMS, SECTION_OF, THE_REST, Display
from flavorsum.reports.labels import Variables
from flavorsum.reports.system import has_ckm, system_section, table_section, title_block
from flavorsum.solver.engine import Engine

TITLES = {AMPLITUDE: "Amplitude sum rules", RATE: "Rate sum rules", CP: "CP sum rules"}


def equation(terms: Terms, order: int, variables: Variables) -> Equation:
    written = tuple(variables.term(index, order, value) for index, value in terms)
    if variables.kind == CP and written[0][0]:  # Im(f f′*) has either sign
        written = tuple((not negative, term) for negative, term in written)
    return Equation(written, formulas.remainder(order))


def rule_blocks(rules: RuleSet, variables: Variables) -> Document:
    """The rules of one order, as equations or as a matrix, cut short if they are many."""
    display, first = variables.display, rules.columns.first.tolist()
    matrix = rules.matrix("paired" if variables.paired else "channels")
    columns = rules.variables(variables.paired).tolist()
    budget = MAX_WRITTEN_TERMS if display.full else display.max_terms
    written: list[Terms] = []
    for entries_of_rule in matrix:
        terms = tuple((first[j] if variables.paired else j, value) for j, value in entries_of_rule)
        budget -= len(columns) if display.matrix else len(terms)
        if budget < 0 and display.full:
            raise FlavorsumError(
                f"Order {rules.order} has over {MAX_WRITTEN_TERMS:,} terms to typeset. Use --format json."
            )
        if budget < 0:
            break
        written.append(terms)
    document: Document = []
    if display.matrix and written:
        header = tuple(variables.variable(index, rules.order) for index in columns)
        entries = [
            {index: variables.coefficient(index, value) for index, value in terms} for terms in written
        ]
        cells = tuple(
            tuple(formulas.expression(entry.get(index, ZERO)) for index in columns) for entry in entries
        )
        document.append(Table(header, cells, matrix=True))
    for position, terms in enumerate(written):
        origin = rules.origin(position)
        if (
            rules.kind == RATE
            and rules.table.system.is_pure
            and (not position or origin != rules.origin(position - 1))
        ):
            where = f"from row {position + 1}: " if display.matrix else ""
            document.append(paragraph(where + origin, aside=True))
        if not display.matrix:
            document.append(equation(terms, rules.order, variables))
    if len(written) < len(rules):
        document.append(
            paragraph(f"… {counted(len(rules) - len(written), 'rule')} not shown. {THE_REST}", aside=True)
        )
    return document


def _status(engine: Engine, kind: str, b: int) -> str:
    if kind == AMPLITUDE:
        return ""
    if kind == RATE and engine.method == "squaring":
        return ", by squaring"
    if not engine.rules(kind, b).certified:
        return ", from multipoles alone; not certified complete"
    beyond = engine.beyond_squaring(b) if kind == RATE else None
    return ", certified complete" + (f"; {beyond} beyond squaring" if beyond else "")


def _preface(engine: Engine, kind: str, variables: Variables) -> str:
    system = engine.system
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
        sentences.append(
            "A rule listed at order b is broken at order b + 1 in ε."
            if system.is_pure
            else "Order b lists every rule that holds through b."
        )
    return " ".join(sentences)


def rules_section(engine: Engine, kind: str, display: Display) -> Document:
    variables = Variables(engine.table, kind, display)
    document: Document = [heading(2, TITLES[kind])]
    if preface := _preface(engine, kind, variables):
        document.append(paragraph(preface))
    orders = display.orders or range(len(engine.counts(kind)))
    brief = len(engine.table) > MAX_WRITTEN_CHANNELS and not display.full and display.orders is None
    for b in orders:
        count = engine.count(kind, b)
        document.append(
            heading(
                3, f"b = {b}: {counted(count, 'rule') if count else 'no rules'}{_status(engine, kind, b)}"
            )
        )
        if count and not brief:
            document += rule_blocks(engine.rules(kind, b), variables)
    if display.orders is None:
        document.append(paragraph(_ending(engine, kind, len(orders)), aside=bool(orders)))
    return document + [paragraph(f"The rules are too many to write out. {THE_REST}", aside=True)] * brief


def _ending(engine: Engine, kind: str, orders: int) -> str:
    if kind == RATE and engine.method == "squaring":
        return "Squaring can miss rules; --rates complete finds all."
    if kind != AMPLITUDE and not engine.is_exhaustive(kind):
        return "Higher orders have no multipole rule and are not certified: raise --certify to search them."
    if orders:
        return f"No rule holds beyond b = {orders - 1}."
    hint = notes.dominance_hint(engine.system) * (kind != CP)
    return f"No sum rules: even in the symmetry limit these observables are linearly independent.{hint}"


def shown_kinds(engine: Engine, display: Display) -> list[str]:
    return [kind for kind in engine.kinds if SECTION_OF[kind] in display.show]


def result_document(engine: Engine, display: Display) -> Document:
    document: Document = []
    if "system" in display.show:
        document += title_block(engine.system) + system_section(engine.system)
    document += [paragraph(note) for note in notes.notes(engine.table)]
    if "table" in display.show:
        document += table_section(engine.table, display)
    for kind in shown_kinds(engine, display) if engine.system.doublets else ():
        document += rules_section(engine, kind, display)
    return document


def rule_set_document(rules: RuleSet, display: Display) -> Document:
    status = "" if rules.certified else ", not certified complete"
    head = heading(3, f"{TITLES[rules.kind]}, b = {rules.order}: {counted(len(rules), 'rule')}{status}")
    return [head, *rule_blocks(rules, Variables(rules.table, rules.kind, display))]


def rule_document(rule: Rule, display: Display) -> Document:
    variables, terms = Variables(rule.table, rule.kind, display), rule.terms
    if variables.paired:  # a self-conjugate channel is half of its pair variable
        first, second = (
            dict.fromkeys(column.tolist()) for column in rule.table.columns(rule.kind) if column is not None
        )
        terms = tuple((i, value * Fraction(1, 1 + (i in second))) for i, value in terms if i in first)
    shown = equation(terms if display.full else terms[: display.max_terms], rule.order, variables)
    if hidden := len(terms) - len(shown.terms):
        shown = Equation(
            (*shown.terms, (False, Text(f"… ({counted(hidden, 'term')} not shown)"))), shown.right
        )
    return [shown]
