"""A result in any format, among them JSON and FlaSR's association."""

import json
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from flavorsum.core.channel import AMPLITUDE, CP, RATE, Channel, ChannelTable, PairedTable
from flavorsum.core.diagrams import DiagramTable
from flavorsum.core.rules import MAX_SYMPY_ENTRIES, RuleSet, Terms
from flavorsum.core.system import System
from flavorsum.errors import FlavorsumError
from flavorsum.exact.surd import ZERO
from flavorsum.formats.files import DOCUMENT_FORMATS, Encoded, stream, write_document
from flavorsum.formats.text import TextWriter
from flavorsum.formats.wolfram import wolfram
from flavorsum.hadrons.particles import is_closed
from flavorsum.reports import notes
from flavorsum.reports.display import SECTION_OF, Display
from flavorsum.reports.labels import Variables, channel_label
from flavorsum.reports.layout import layout_of
from flavorsum.reports.provenance import Provenance, system_data
from flavorsum.reports.rules.diagrams import diagram_data
from flavorsum.reports.rules.document import require_writable_in_full, result_document, shown_kinds
from flavorsum.solver.diagrams import diagram_table
from flavorsum.solver.interface import ASSUMPTION, Solver
from flavorsum.solver.pairs.solver import PairSolver
from flavorsum.version import RESULT_FORMAT, RESULT_VERSION, __version__

# A result laid out as FlaSR's association: its keys, rows, order and normalisation.

NestedList = list[list[Any]]
KEYS = {AMPLITUDE: "ASRs", RATE: "A2SRs", CP: "CPSRs"}


def dense(rows: Iterable[Terms], columns: Sequence[int]) -> NestedList:
    return [[entries.get(j, ZERO) for j in columns] for entries in map(dict, rows)]


def _pair_keys(pair: list[Channel]) -> dict[str, Any]:
    first = pair[0]
    return {
        "n-tuples": [c.ntuple for c in pair],
        "Coords": TextWriter().inline(channel_label(first, "coordinate")),
        "Binary indices": [c.binary_index for c in pair],
        "mu": first.mu,
        "CG": first.cg,
    }


def _amplitude_entry(table: ChannelTable, channels: list[Channel]) -> dict[str, Any]:
    system = table.system
    entry: dict[str, Any] = {}
    if system.is_physical:
        entry["Processes"] = [str(c).replace(" -> ", " → ") for c in channels]
    if not system.is_su3:
        entry["QNs"] = [TextWriter().inline(channel_label(c, "m")) for c in channels]
    if isinstance(table, PairedTable):
        entry |= _pair_keys(channels)
    if system.is_physical:
        entry["CKM"] = [c.ckm for c in channels]
    if system.integrated:
        entry["Integrated channel #s"] = [c.integrated for c in channels]
    return entry


def _stored_matrix(solver: Solver, kind: str, b: int) -> NestedList:
    if not isinstance(solver, PairSolver):
        matrix = solver.rules(kind, b).matrix("channels")
    elif kind == AMPLITUDE and 1 not in solver.system.spins:
        matrix = solver.amplitudes.rules(b, echelon_form=True).matrix("paired")
    else:
        matrix = solver.rules(kind, b).matrix("paired")
    return dense(matrix, range(matrix.width))


def require_association(solver: Solver, kinds: Sequence[str], orders: Sequence[int] | None) -> None:
    counts = solver.counts(AMPLITUDE) if AMPLITUDE in kinds else [len(solver.table)]
    entries = sum(n for b, n in enumerate(counts) if orders is None or b in orders) * len(solver.table) // 2
    if entries > 2 * MAX_SYMPY_ENTRIES:
        raise FlavorsumError(
            f"FlaSR's full matrices would hold {entries:,} entries, past the limit of "
            f"{2 * MAX_SYMPY_ENTRIES:,}. Use `count`, --order, JSON or to_scipy()."
        )


def _irreps(system: System) -> list[Any]:
    """Return the irreps of the initial state, the Hamiltonian and the final state."""
    if system.is_su3:
        initial, final = ([m.shape or "singlet" for m in side] for side in (system.initial, system.final))
        return [initial, [getattr(term, "quarks", ()) for term in system.hamiltonian.terms], final]
    return [
        [Fraction(t, 2) for m in side for t in m.spins]
        for side in (system.initial, [system.hamiltonian], system.final)
    ]


def _multiplets(system: System) -> list[Any]:
    if not system.is_physical:
        return []
    initial, final = ([list(m.names) for m in side] for side in (system.initial, system.final))
    return [initial, [list(term.factors or ()) for term in system.hamiltonian.terms], final]


def _amplitude_entries(table: ChannelTable) -> list[Any]:
    groups = (
        zip(*table.pairs(AMPLITUDE), strict=True)
        if isinstance(table, PairedTable)
        else zip(range(len(table)))
    )
    return [_amplitude_entry(table, [table[i] for i in group]) for group in groups]


def _matrix_keys(solver: Solver, kind: str, orders: Sequence[int] | None) -> dict[str, Any]:
    end = len(solver.counts(kind)) if orders is None else max(orders) + 1
    matrices = [
        _stored_matrix(solver, kind, b) if orders is None or b in orders else None for b in range(end)
    ]
    return {f"n {KEYS[kind]}": [None if m is None else len(m) for m in matrices], KEYS[kind]: matrices}


def association(solver: Solver, kinds: Sequence[str], orders: Sequence[int] | None = None) -> dict[str, Any]:
    """Return the system and its rules under FlaSR's keys.

    Position b of a list of matrices is order b; an order that was not asked for is None.
    """
    require_association(solver, kinds, orders)
    system = solver.system
    data: dict[str, Any] = {
        "Irreps": _irreps(system),
        "Multiplets": _multiplets(system),
        "n doublets": None if system.is_su3 else system.doublets,
        "p factor": layout_of(system).p_factor(),
        "n amps": len(solver.table),
        "Amplitudes": _amplitude_entries(solver.table),
    }
    for kind in kinds:
        data |= _matrix_keys(solver, kind, orders)
    if system.is_su3:
        data["All orders from"] = {KEYS[kind]: solver.all_orders_from(kind) for kind in kinds}
    if system.assumptions:
        data["Rows that need the assumption"] = {
            KEYS[kind]: [_needing(solver.rules(kind, b)) for b in range(len(solver.counts(kind)))]
            for kind in kinds
        }
    return data | {"Amp vector": None, "SR extract": None}


def _needing(rules: RuleSet) -> list[int]:
    return [row + 1 for row in range(len(rules)) if rules.origin(row) == ASSUMPTION]


def diagram_keys(found: DiagramTable) -> dict[str, Any]:
    """Return the keys that describe the diagrams, with a matrix for each weak phase."""
    matrices = [dense(rows, range(len(found.diagrams))) for rows in found.rows]
    return {
        "Diagrams": found.names,
        "n independent diagrams": found.independent,
        "Diagram matrices": matrices,
    }


def extract(rules: RuleSet, display: Display) -> tuple[NestedList, list[str]]:
    """Return the matrix of one order as printed, and the written observables that its columns multiply."""
    variables = Variables(rules.table, rules.kind, display)
    channels = variables.channels(rules.order)
    vector = []
    for index in channels:
        negative, written = variables.term(index, rules.order, 1)
        sign = "−" if negative else ""
        vector.append(sign + TextWriter().inline(written))
    return dense(variables.rows(rules), channels), vector


# A result as JSON.

CHANNELS_AT_ONCE = 20_000


def _by_slot(
    table: ChannelTable, span: slice, values: Sequence[Sequence[object]]
) -> tuple[list[Any], list[Any]]:
    """Return, from a value for each state of each multiplet, the initial and final values by channel."""
    columns = [
        np.array(options, object)[picks] for options, picks in zip(values, table.states[span].T, strict=True)
    ]
    count = len(table.system.initial)
    return np.transpose(columns[:count]).tolist(), np.transpose(columns[count:]).tolist()


def channel_data(table: ChannelTable) -> Iterator[dict[str, Any]]:
    for start in range(0, len(table), CHANNELS_AT_ONCE):
        yield from _channels(table, slice(start, start + CHANNELS_AT_ONCE))


def _channels(table: ChannelTable, span: slice) -> Iterator[dict[str, Any]]:
    """Return a record for each channel, built key by key, as thousands of `Channel`s would be slow."""
    system = table.system
    components = table.twice_m[span].tolist()
    initial, final = _by_slot(table, span, [multiplet.names for multiplet in system.multiplets])
    factors = {m: str(system.hamiltonian.factor(m)) for m in set(components)}
    keys: dict[str, Iterable[Any]] = {"initial": initial, "final": final, "ckm": map(factors.get, components)}
    if system.is_catalogued:
        ids = _by_slot(table, span, [multiplet.ids or () for multiplet in system.multiplets])
        keys["ids"] = ({"initial": before, "final": after} for before, after in zip(*ids, strict=True))
        keys["closed"] = map(is_closed, initial, final)
    written = cache(lambda twice_m: str(system.m_of(twice_m)))
    m = _by_slot(
        table, span, [[written(x.twice_m) for x in multiplet.states] for multiplet in system.multiplets]
    )
    halves = map(written, components)
    keys["m"] = ({"initial": a, "final": b, "hamiltonian": h} for a, b, h in zip(*m, halves, strict=True))
    keys |= {
        "integrated_channel": table.integrated_numbers[span].tolist(),
        **layout_of(system).channel_data(table, span),
    }
    return (dict(zip(keys, values, strict=True)) for values in zip(*keys.values(), strict=True))


def rule_data(rules: RuleSet) -> Iterator[Encoded]:
    quoted = cache(json.dumps)
    lasting = ', "all_orders": true' if rules.all_orders else ""
    for position, terms in enumerate(rules.matrix("channels").spelt('[%d, "%s"]')):
        head = f'"order": {rules.order}, "origin": {quoted(rules.origin(position))}'
        yield Encoded(f'{{{head}{lasting}, "terms": [{", ".join(terms)}]}}')


def _listed_orders(solver: Solver, kind: str) -> range:
    """Return the orders to list. Under SU(3) the last holds to all orders, even if it is empty."""
    last = solver.all_orders_from(kind)
    return range(len(solver.counts(kind)) if last is None else last + 1)


def result_json(solver: Solver, display: Display, provenance: Provenance) -> Iterator[str]:
    system = solver.system
    orders = {kind: display.orders or _listed_orders(solver, kind) for kind in shown_kinds(solver, display)}
    order = display.diagram_order
    diagrams = {} if order is None else {"diagrams": diagram_data(diagram_table(solver.table, order))}

    def summary(kind: str, b: int) -> dict[str, Any]:
        rules = solver.rules(kind, b)
        beyond = {"beyond_squaring": solver.beyond_squaring(b)} if kind == RATE else {}
        return {"order": b, "count": len(rules), "certified": rules.certified, **beyond}

    def listed(kind: str) -> Iterable[Encoded]:
        return (rule for b in orders.get(kind, ()) for rule in rule_data(solver.rules(kind, b)))

    return stream(
        {
            "format": RESULT_FORMAT,
            "version": RESULT_VERSION,
            "flavorsum": __version__,
            **provenance.as_json(orders=display.orders, show=display.show),
            "system": system_data(system),
            "rates": solver.method,
            "p_factor": layout_of(system).p_factor(),
            "notes": notes.notes(solver.table),
            "orders": {kind: [summary(kind, b) for b in chosen] for kind, chosen in orders.items()},
            "all_rules": {
                kind: kind in orders and display.orders is None and solver.is_exhaustive(kind)
                for kind in solver.kinds
            },
            "channels": channel_data(solver.table),
            **{f"{kind}_rules": listed(kind) for kind in SECTION_OF},
            **diagrams,
        }
    )


# A result in any format.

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
