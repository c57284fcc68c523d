"""Assumptions looked up in a system, and what they change in it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from flavorsum.core.assumptions import Topology
from flavorsum.core.channel import AMPLITUDE
from flavorsum.core.system import System
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.hadrons.particles import particles
from flavorsum.solver.diagrams import Names
from flavorsum.solver.general.channels import channel_table
from flavorsum.solver.general.limits import require_rules, require_table
from flavorsum.solver.subspaces import dimensions
from flavorsum.solver.symmetries.su3 import ABSENT, SUPPRESSED_IN_BARYONS
from flavorsum.su3.irreps import parts

NAMED_THROUGH = 2  # the order


def irreps_of(system: System) -> list[int]:
    terms = system.hamiltonian.terms
    return sorted({x for term in terms for m in term.components for x in parts(term.tensor(m))} - {ABSENT})


def looked_up(system: System, as_derived: System) -> System:
    """Return the system with the topologies that the names in its assumptions stand for.

    `as_derived` is the system as `derive` shows it, which may lack η′ or the selection rules.
    """
    assumptions = system.assumptions
    if not assumptions:
        return system
    if assumptions.diagrams and (assumptions.irreps or assumptions.kpw):
        raise FlavorsumError(
            "Without a part of the operator, diagrams such as T and C become one, and it is unclear what "
            "to drop. Neglect either diagrams, or irreps and --kpw."
        )
    require_table(system)
    require_rules(channel_table(system), [AMPLITUDE])
    _require_irreps(system)
    if assumptions.kpw:
        _require_baryon(system)
    topologies = frozenset().union(*(_topologies(name, system, as_derived) for name in assumptions.diagrams))
    return system.replace(assumptions=replace(assumptions, topologies=topologies))


def _require_irreps(system: System) -> None:
    own = irreps_of(system)
    for irrep in system.assumptions.irreps - set(own):
        raise FlavorsumError(f"The operator of {system} has no {irrep}. It has: {', '.join(map(str, own))}.")
    if system.assumptions.irreps == set(own):
        raise FlavorsumError(
            f"Without the {' and the '.join(map(str, own))} nothing is left of the operator."
        )


def _require_baryon(system: System) -> None:
    is_decay = system.is_catalogued and len(system.initial) == 1
    is_baryon = is_decay and particles()[system.initial[0].names[0]].flavor.baryon_number
    if not is_baryon:
        raise FlavorsumError(f"--kpw is for the decay of a baryon of the catalogue, and {system} is none.")
    if SUPPRESSED_IN_BARYONS not in (irreps := irreps_of(system)):
        hint = " For a hyperon the same argument gives --neglect 27." * (27 in irreps)
        raise FlavorsumError(f"--kpw restricts the 15, which the operator of {system} does not have.{hint}")


def _tables(system: System) -> Iterator[Names]:
    yield _names(system, 0)
    with suppress(FlavorsumError):  # `--show diagrams` refuses a table of that size too
        for order in range(1, NAMED_THROUGH + 1):
            yield _names(system, order)


@lru_cache(maxsize=6)
def _names(system: System, order: int) -> Names:
    return Names(system, order)


def _named(name: str, system: System) -> list[tuple[Topology, Names]]:
    """Return the topologies of a name. A letter that is no name by itself stands for all its subscripts."""
    for table in _tables(system):
        names = table.of_topology
        found = [x for x in names if names[x] == name] or [
            x for x in names if names[x].startswith(f"{name}_")
        ]
        if found:
            return [(topology, table) for topology in found]
    return []


def _topologies(name: str, system: System, as_derived: System) -> frozenset[Topology]:
    own = _named(name, system)
    shown = _named(name, as_derived)
    if not own:
        names = dict.fromkeys(x for table in _tables(system) for x in table.of_topology.values())
        known = ", ".join([*names, *map(str, irreps_of(system))])
        raise FlavorsumError(f"{system} has no diagram or irrep {quoted(name)}. It has: {known}.")
    found = frozenset().union(*(table.alike(topology) for topology, table in own))
    if not found.issuperset(topology for topology, _ in shown):
        raise FlavorsumError(
            f"Where data enter, η′ and the selection rules change which diagram is {name}. Name eta in the "
            "process if it has one, add --selection-rules, and take the names from that "
            "`derive --show diagrams`."
        )
    return found


@lru_cache(maxsize=4)
def first_order_changed(system: System) -> int | None:
    """Return the lowest order at which the assumptions leave fewer independent amplitudes, or else None."""
    complete = system.replace(without=())
    pairs = zip(*(dimensions(channel_table(x)) for x in (complete, complete.unassuming())), strict=True)
    return next((order for order, (own, plain) in enumerate(pairs) if own < plain), None)
