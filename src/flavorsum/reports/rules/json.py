"""A result as JSON."""

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from flavorsum.formats.json import Encoded, stream
from flavorsum.hadrons.particles import is_closed
from flavorsum.model.channel import RATE, ChannelTable
from flavorsum.model.rules import RuleSet
from flavorsum.reports import notes
from flavorsum.reports.display import SECTION_OF, Display
from flavorsum.reports.layouts import layout_of
from flavorsum.reports.provenance import Provenance
from flavorsum.reports.rules.diagrams import diagram_data
from flavorsum.reports.rules.document import shown_kinds
from flavorsum.reports.system_data import system_data
from flavorsum.solver.diagrams import diagram_table
from flavorsum.solver.interface import Solver
from flavorsum.version import RESULT_FORMAT, RESULT_VERSION, __version__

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
