"""A result in any format."""

from collections.abc import Iterator

from flavorsum.formats.files import DOCUMENT_FORMATS, write_document
from flavorsum.formats.wolfram import wolfram
from flavorsum.reports.display import Display
from flavorsum.reports.layouts import layout_of
from flavorsum.reports import notes
from flavorsum.reports.provenance import Provenance
from flavorsum.reports.rules.association import KEYS, association, diagram_keys
from flavorsum.reports.rules.document import require_writable_in_full, result_document, shown_kinds
from flavorsum.reports.rules.json import result_json
from flavorsum.solver.diagrams import diagram_table
from flavorsum.solver.interface import Solver

RESULT_FORMATS = (*DOCUMENT_FORMATS, "wolfram")
LARGE_OUTPUT = 100_000_000  # bytes


def announcement(solver: Solver, format: str, display: Display) -> str | None:
    """Return a warning of how large and slow an output will be, or None if it is not worth one."""
    kinds = shown_kinds(solver, display)
    solver.require(kinds, display.orders)
    if format != "json":
        return None
    terms = solver.expected_terms(kinds, display.orders)
    channels = len(solver.table)
    size = 14 * terms + channels * (200 + 20 * len(solver.system.multiplets))
    seconds = 2e-7 * terms + 4e-5 * channels
    warning = (
        f"This will write about {size / 1e6:,.0f} MB and take {seconds:,.0f} s or more. --order and --show "
        "make it smaller."
    )
    return warning if size > LARGE_OUTPUT else None


def write_result(
    solver: Solver, provenance: Provenance, format: str, display: Display, whole: bool = False
) -> Iterator[str]:
    """Yield the pieces of a result in one format."""
    kinds = shown_kinds(solver, display)
    layout_of(solver.system).require(display)
    solver.require(kinds, display.orders)
    if display.full and format not in ("json", "wolfram"):
        require_writable_in_full(solver, kinds, display)
    if format == "json":
        yield from result_json(solver, display, provenance)
    elif format == "wolfram":
        remarks = filter(None, [solver.system.hamiltonian.description, *notes.notes(solver.table)])
        complete = [KEYS[kind] for kind in kinds if display.orders is None and solver.is_exhaustive(kind)]
        extras: dict[str, object] = {"Notes": list(remarks), "Complete": complete}
        if display.diagram_order is not None:
            extras |= diagram_keys(diagram_table(solver.table, display.diagram_order))
        yield wolfram(association(solver, kinds, display.orders) | extras) + "\n"
    else:
        yield write_document(result_document(solver, display), format, whole, display.width, display.ascii)
