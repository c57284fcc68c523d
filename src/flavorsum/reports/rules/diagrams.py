"""Amplitudes as sums of quark diagrams: for people, and for JSON."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from flavorsum.core.assumptions import EPSILON, Topology, Vertex
from flavorsum.core.channel import AMPLITUDE
from flavorsum.core.diagrams import DiagramTable
from flavorsum.core.system import HAMILTONIAN, System
from flavorsum.formats import formulas
from flavorsum.formats.document import Document, Equation, Gallery, Number, Table, counted, heading, paragraph
from flavorsum.hadrons.topologies import LETTERS
from flavorsum.reports.display import THE_REST, Display
from flavorsum.reports.labels import Variables
from flavorsum.reports.notes import projection, statement
from flavorsum.reports.rules.drawing import diagram_symbol, drawn, particle_in

MAX_DRAWN = 60


def _vertex(system: System, operator: str, vertex: Vertex) -> str:
    if vertex.slot == EPSILON:
        return "Y" + "′" * vertex.place
    if vertex.slot == HAMILTONIAN:
        return f"H{operator[: vertex.place + 1].lower().count('q')}"
    names = [multiplet.name for multiplet in system.multiplets]
    name = names[vertex.slot]
    return f"{name} no. {names[: vertex.slot + 1].count(name)}" if names.count(name) > 1 else name


def lines_of(system: System, topology: Topology) -> list[str]:
    return [" → ".join(_vertex(system, topology.operator, x) for x in line) for line in topology.lines]


def _has_baryons(system: System) -> bool:
    slots = range(len(system.multiplets))
    return any((x := particle_in(system, slot)) and x.flavor.baryon_number for slot in slots)


def _notation(found: DiagramTable, topologies: Iterable[Topology]) -> str:
    system = found.table.system
    text = (
        "A line follows a light quark, and runs backwards for an antiquark. H1, H2, … are the light quarks "
        "of the Hamiltonian, in the order written."
    )
    if any(x.slot == EPSILON for topology in topologies for line in topology.lines for x in line):
        text += " Y joins three lines antisymmetrically, and stands for the ε tensor."
    if _has_baryons(system):
        text += " In a baryon, an antisymmetric pair of quarks counts as one antiquark."
    if found.order:
        flavors = "u or s" if system.isospin_breaking else "s"
        text += f" A mark such as [2s] restricts that line to {flavors}, and is of order ε."
    return text


def _legend(found: DiagramTable, display: Display) -> Document:
    system = found.table.system
    topologies = {x.name: x.topology for x in found.diagrams}
    rows = []
    for name, topology in list(topologies.items())[: None if display.full else display.max_rows]:
        lines = "; ".join(f"{i}: {line}" for i, line in enumerate(lines_of(system, topology), 1))
        kind = LETTERS.get(name.partition("_")[0])
        rows.append((formulas.symbol(name), f"{kind}. {lines}" if kind else lines or "no light quark"))
    if not rows:
        return []
    return [paragraph(_notation(found, topologies.values())), Table(("Diagram", "Lines"), tuple(rows))]


def _amplitudes(found: DiagramTable, phase: int, display: Display) -> Document:
    symbol = display.amplitude_symbol[0] + "′" * phase
    variables = Variables(found.table, AMPLITUDE, Display(amplitude_symbol=(symbol,)))
    symbols = list(map(diagram_symbol, found.diagrams))
    budget = display.max_terms
    document: Document = []
    for index, terms in enumerate(found.rows[phase]):
        if (budget := budget - len(terms)) < 0 and not display.full:
            hidden = counted(len(found.table) - index, "amplitude")
            return [*document, paragraph(f"… {hidden} not shown. {THE_REST}", aside=True)]
        written = tuple(formulas.term(value, symbols[column]) for column, value in terms)
        if written or not phase:
            document.append(Equation(written or ((False, Number("0")),), variables.variable(index, 0), True))
    return document


def diagrams_section(found: DiagramTable, display: Display) -> Document:
    verb = "is" if found.independent == 1 else "are"
    number = f"{counted(len(found.diagrams), 'diagram')}, of which {found.independent:,} {verb} independent."
    scale = (
        "A physical amplitude is f A + f′ A′, with the CKM factors of the two weak phases."
        if len(found.rows) > 1
        else "Amplitudes are divided by their CKM factors."
    )
    document: Document = [
        heading(2, f"Quark diagrams through b = {found.order}"),
        paragraph(f"{number} {scale}{projection(found.table.system)}"),
    ]
    amplitudes = (block for phase in range(len(found.rows)) for block in _amplitudes(found, phase, display))
    gallery = [Gallery(partial(drawn, found, None if display.full else MAX_DRAWN))] if found.diagrams else []
    return [*document, *statement(found.table.system), *gallery, *_legend(found, display), *amplitudes]


def diagram_data(found: DiagramTable) -> dict[str, Any]:
    return {
        "order": found.order,
        "names": found.names,
        "independent": found.independent,
        "lines": {x.name: lines_of(found.table.system, x.topology) for x in found.diagrams},
        "amplitudes": [[[[j, str(value)] for j, value in terms] for terms in rows] for rows in found.rows],
    }
