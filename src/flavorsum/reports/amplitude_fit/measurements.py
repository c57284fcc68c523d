"""The terms of χ² with their pulls, what is not used, and the sources."""

from flavorsum.dataset.datum import Role
from flavorsum.formats import formulas
from flavorsum.formats.document import Document, Inline, Table, heading, paragraph
from flavorsum.formats.figures import at_common_precision, needs_power, rounded
from flavorsum.inference.amplitudes.outcomes import FittedTerm
from flavorsum.inference.amplitudes.results import Results
from flavorsum.model.measurement import Missing
from flavorsum.model.quantity import B
from flavorsum.reports import terms
from flavorsum.reports.labels import observed_label
from flavorsum.reports.reasons import why

CEILING = "the bound on the CKM-suppressed term"


def ordered_terms(results: Results) -> list[FittedTerm]:
    by_datum = {term.datum: term for term in results.fit.terms}
    return [by_datum[datum] for datum in terms.in_order(list(by_datum))]


def _is_fraction(term: FittedTerm) -> bool:
    return term.datum.kind is B and not term.datum.written.is_Mul


def _row(term: FittedTerm, scientific: bool) -> tuple[Inline, ...]:
    datum = term.datum
    ends = datum.value - datum.error, datum.value + datum.error
    (*_, fitted), power = at_common_precision(datum.value, *ends, term.fitted, scientific=scientific)
    written = (
        rounded(term.fitted if term.fitted > 1e-9 * datum.error else 0.0) if datum.limit else fitted + power
    )
    return (
        terms.datum_label(datum),
        terms.measured_text(datum, scientific),
        written,
        terms.pull_text(term.pull),
    )


def measurements_section(results: Results) -> Document:
    every = ordered_terms(results)
    is_small = needs_power(*(term.datum.value for term in every if _is_fraction(term)))
    rows = [_row(term, is_small and _is_fraction(term)) for term in every]
    if results.ceiling_pull:
        rows.append((CEILING, "", "", terms.pull_text(results.ceiling_pull)))
    roles = [term.datum.role for term in every]
    breaks = frozenset(roles.index(role) for role in set(roles)) - {0}
    document: Document = [
        heading(2, "Measurements"),
        Table(("Quantity", "Measured", "Fit", "Pull"), tuple(rows), breaks),
    ]
    if any(term.datum.role is Role.BOUND for term in every):
        cause = "has channels of another system too, so it is only a bound and counts as no measurement."
        document.append(paragraph(f'A sum that is marked "at most" {cause}'))
    return document + _unused(results)


def _unused(results: Results) -> Document:
    table = results.setting.table
    unused = [(x.quantities, x.reason) for x in results.setting.selection.unused]
    for quantity, found in results.setting.dataset.known.items():
        is_left_out = quantity in results.setting.dataset.left_out
        if quantity.kind is not B and isinstance(found, Missing) and found.is_listed and not is_left_out:
            unused.append(((quantity,), found))
    return [
        paragraph(
            "Not used: ",
            formulas.total((False, observed_label(table, x)) for x in quantities),
            f", as {why(reason, table.system)}.",
        )
        for quantities, reason in unused
    ]


def sources_section(results: Results) -> Document:
    rows = tuple((terms.datum_label(x.datum), terms.source_text(x.datum)) for x in ordered_terms(results))
    return [heading(2, "Sources"), Table(("Quantity", "Source"), rows)]
