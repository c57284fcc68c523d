"""A result as JSON."""

from collections.abc import Iterable, Iterator
from typing import Any

from flavorsum.formats.json import stream
from flavorsum.model.channel import RATE, Channel
from flavorsum.model.hamiltonian import Term
from flavorsum.model.multiplet import Multiplet
from flavorsum.model.rules import Rule
from flavorsum.model.spin import half
from flavorsum.model.system import System
from flavorsum.reports import notes
from flavorsum.reports.display import SECTION_OF, Display
from flavorsum.reports.layouts import layout_of
from flavorsum.reports.result import shown_kinds
from flavorsum.solver.interface import Solver
from flavorsum.version import RESULT_FORMAT, RESULT_VERSION, __version__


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


def channel_data(system: System, channel: Channel, ckm: dict[object, str]) -> dict[str, Any]:
    if channel.m_hamiltonian not in ckm:
        ckm[channel.m_hamiltonian] = str(channel.ckm)
    data: dict[str, Any] = {
        "initial": channel.initial,
        "final": channel.final,
        "ckm": ckm[channel.m_hamiltonian],
    }
    if channel.ids:
        data |= {
            "ids": dict(zip(("initial", "final"), channel.ids, strict=True)),
            "closed": notes.closed(system, channel),
        }
    sides = {"initial": list(map(str, channel.m_initial)), "final": list(map(str, channel.m_final))}
    data |= {
        "m": sides | {"hamiltonian": str(channel.m_hamiltonian)},
        "integrated_channel": channel.integrated,
    }
    return data


def rule_data(rule: Rule) -> dict[str, Any]:
    return {
        "order": rule.order,
        "origin": rule.origin,
        "terms": [[index, str(value)] for index, value in rule.terms],
    }


def result_json(solver: Solver, display: Display) -> Iterator[str]:
    system, ckm = solver.system, dict[object, str]()
    orders = {
        kind: display.orders or range(len(solver.counts(kind))) for kind in shown_kinds(solver, display)
    }

    further = layout_of(system).channel_data(solver.table)

    def summary(kind: str, b: int) -> dict[str, Any]:
        rules = solver.rules(kind, b)
        beyond = {"beyond_squaring": solver.beyond_squaring(b)} if kind == RATE else {}
        return {"order": b, "count": len(rules), "certified": rules.certified, **beyond}

    def listed(kind: str) -> Iterable[dict[str, Any]]:
        return (rule_data(rule) for b in orders.get(kind, ()) for rule in solver.rules(kind, b))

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
            "channels": (
                channel_data(system, c, ckm) | {key: values[c.index] for key, values in further.items()}
                for c in solver.table
            ),
            **{f"{kind}_rules": listed(kind) for kind in SECTION_OF},
        }
    )
