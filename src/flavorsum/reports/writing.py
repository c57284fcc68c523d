"""A result in any format."""

from collections.abc import Iterator

from flavorsum.formats.files import DOCUMENT_FORMATS, write_document
from flavorsum.formats.wolfram import wolfram
from flavorsum.reports.association import KEYS, association
from flavorsum.reports.display import Display
from flavorsum.reports.notes import notes
from flavorsum.reports.result import result_document, shown_kinds
from flavorsum.reports.result_json import result_json
from flavorsum.solver.interface import Solver

RESULT_FORMATS = (*DOCUMENT_FORMATS, "wolfram")


def write_result(solver: Solver, format: str, display: Display, whole: bool = False) -> Iterator[str]:
    kinds = shown_kinds(solver, display)
    solver.require(kinds, display.orders)
    if format == "json":
        yield from result_json(solver, display)
    elif format == "wolfram":
        remarks = filter(None, [solver.system.hamiltonian.description, *notes(solver.table)])
        complete = [KEYS[kind] for kind in kinds if display.orders is None and solver.is_exhaustive(kind)]
        extras = {"Notes": list(remarks), "Complete": complete}
        yield wolfram(association(solver, kinds, display.orders) | extras) + "\n"
    else:
        yield write_document(result_document(solver, display), format, whole, display.width, display.ascii)
