"""A result as JSON."""

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from flavorsum.formats.json import Encoded, stream
from flavorsum.hadrons.particles import is_closed
from flavorsum.model.channel import RATE, ChannelTable
from flavorsum.model.hamiltonian import Term
from flavorsum.model.multiplet import Multiplet
from flavorsum.model.rules import RuleSet
from flavorsum.model.spin import half
from flavorsum.model.system import System
from flavorsum.reports import notes
from flavorsum.reports.display import SECTION_OF, Display
from flavorsum.reports.layouts import layout_of
from flavorsum.reports.result import shown_kinds
from flavorsum.solver.interface import Solver
from flavorsum.version import RESULT_FORMAT, RESULT_VERSION, __version__

CHANNELS_AT_ONCE = 20_000


def _multiplet(multiplet: Multiplet) -> dict[str, Any]:
    ids = multiplet.ids and dict(zip(multiplet.names, multiplet.ids, strict=True))
    return {"name": multiplet.name, "members": multiplet.irreps, "states": multiplet.mixed, "ids": ids}


def _term(term: Term) -> dict[str, Any]:
    ckm, elements = (row and list(map(str, row)) for row in (term.factors, term.elements))
    return {"spin": half(term.twice_spin), "ckm": ckm, "ckm_elements": elements, "phase": term.phase}


def system_data(system: System) -> dict[str, Any]:
    return {
        "process": str(system),
        "initial": list(map(_multiplet, system.initial)),
        "final": list(map(_multiplet, system.final)),
        "hamiltonian": {
            "terms": list(map(_term, system.hamiltonian.terms)),
            "description": system.hamiltonian.description,
        },
        **{key: getattr(system, key) for key in ("integrated", "exchange", "without", "symmetry")},
        **({"remarks": system.remarks} if system.remarks else {}),
    }


def _by_slot(
    table: ChannelTable, span: slice, values: Sequence[Sequence[object]]
) -> tuple[list[Any], list[Any]]:
    """A value for each state of each multiplet, as lists by channel for the initial and the final side."""
    columns = [
        np.array(options, object)[picks] for options, picks in zip(values, table.states[span].T, strict=True)
    ]
    count = len(table.system.initial)
    return np.transpose(columns[:count]).tolist(), np.transpose(columns[count:]).tolist()


def channel_data(table: ChannelTable) -> Iterator[dict[str, Any]]:
    for start in range(0, len(table), CHANNELS_AT_ONCE):
        yield from _channels(table, slice(start, start + CHANNELS_AT_ONCE))


def _channels(table: ChannelTable, span: slice) -> Iterator[dict[str, Any]]:
    """Built key by key, as a `Channel` for each of thousands would be slow."""
    system, components = table.system, table.twice_m[span].tolist()
    initial, final = _by_slot(table, span, [multiplet.names for multiplet in system.multiplets])
    factors = {m: str(system.hamiltonian.factor(m)) for m in set(components)}
    keys: dict[str, Iterable[Any]] = {"initial": initial, "final": final, "ckm": map(factors.get, components)}
    if system.is_catalogued:
        ids = _by_slot(table, span, [multiplet.ids or () for multiplet in system.multiplets])
        keys["ids"] = ({"initial": before, "final": after} for before, after in zip(*ids, strict=True))
        keys["closed"] = map(is_closed, initial, final)
    m = _by_slot(
        table, span, [[half(state.twice_m) for state in multiplet.states] for multiplet in system.multiplets]
    )
    halves = map(cache(half), components)
    keys["m"] = ({"initial": a, "final": b, "hamiltonian": h} for a, b, h in zip(*m, halves, strict=True))
    keys |= {
        "integrated_channel": table.integrated_numbers[span].tolist(),
        **layout_of(system).channel_data(table, span),
    }
    return (dict(zip(keys, values, strict=True)) for values in zip(*keys.values(), strict=True))


def rule_data(rules: RuleSet) -> Iterator[Encoded]:
    quoted = cache(json.dumps)
    for position, terms in enumerate(rules.matrix("channels").spelt('[%d, "%s"]')):
        head = f'"order": {rules.order}, "origin": {quoted(rules.origin(position))}'
        yield Encoded(f'{{{head}, "terms": [{", ".join(terms)}]}}')


def result_json(solver: Solver, display: Display) -> Iterator[str]:
    system = solver.system
    orders = {
        kind: display.orders or range(len(solver.counts(kind))) for kind in shown_kinds(solver, display)
    }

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
        }
    )
