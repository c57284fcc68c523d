"""The rows of a draft beside the PDG's values, with the doubts that those and the conservation laws raise."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, product
from typing import NamedTuple

from flavorsum.core.measurement import Estimate, Found, Inputs, Limit, Mode, central, error
from flavorsum.core.quantity import B
from flavorsum.core.user_data import UserData
from flavorsum.dataset.replacements import value_of
from flavorsum.dataset.rows import Replaced
from flavorsum.dataset.values import Values
from flavorsum.errors import FlavorsumError
from flavorsum.hadrons.final_states import as_listed, body, flavor_states, is_known
from flavorsum.hadrons.names import generic_name, meanings
from flavorsum.hadrons.particles import Flavor
from flavorsum.hadrons.subjects import Subjects
from flavorsum.reading.query import Query, formula_of, read_query
from flavorsum.reading.system import system_of
from flavorsum.reading.tables.draft import DraftRow
from flavorsum.solver.choice import solver_for

MOST_READINGS = 1000  # of a decay whose particles lack their charges
_LAWS = {
    "charge": "charge",
    "baryon_number": "baryon number",
    "electron": "lepton flavor",
    "muon": "lepton flavor",
    "tau": "lepton flavor",
}


class Reviewed(NamedTuple):
    """A `row`, beside the PDG's value or else its `limit`, if it has either."""

    row: DraftRow
    listed: Replaced | None = None
    limit: Limit | None = None


def reviewed(rows: list[DraftRow]) -> list[Reviewed]:
    """Return each row beside the PDG's entry, with any further doubts."""
    # Names are looked up through a system. This one has no particle in common with a real table's.
    values = Values(
        Subjects(solver_for(system_of("Upsilon(4S) -> B+ B-", {"symmetry": "I"})[0]).table), UserData(), {}
    )
    quantities = dict.fromkeys(row.quantity for row in rows if row.number and not row.skipped)
    known = {quantity: _looked_up(quantity, values) for quantity in quantities}
    return [
        _beside(row, *known[row.quantity]) if row.number and not row.skipped else Reviewed(row)
        for row in rows
    ]


def _looked_up(quantity: str, values: Values) -> tuple[Found | None, list[str]]:
    """Return the PDG's entry for a quantity, and a doubt for each law that its decays break."""
    doubts: list[str] = []
    with suppress(FlavorsumError):
        query = read_query(quantity)
        doubts += (doubt for term in query.terms.values() or [query] for doubt in _broken_laws(term))
        return _listed(query, values) if query.kind or query.terms else None, doubts
    return None, doubts


def _listed(query: Query, values: Values) -> Found | None:
    process = query.process and query.process.without_conjugate_parent()
    if process and query.kind is B and (process.others or process.with_conjugates):
        if not all(is_known(name) for sides in process.decays for side in sides for name in side):
            return None
        parent = as_listed(process.initial[0], ())[0]
        states = frozenset(as_listed(initial[0], final)[1] for initial, final in process.decays)
        return values.listed_mode(B, Mode(parent.name, states, Estimate.one(()), process.with_conjugates))
    formula = formula_of(query, values.subjects)
    return values.of(formula.single) if formula.single else values.of_formula(formula, Inputs())


def _broken_laws(query: Query) -> Iterator[str]:
    for initial, final in query.process.decays if query.process and not query.is_particle else ():
        names = [*initial, *final]
        choices = [
            meanings(generic) if (generic := generic_name(x)) and not is_known(x) else [x] for x in names
        ]
        if len(initial) > 1 or not all(is_known(x) for own in choices for x in own):
            continue
        is_definite = all(map(is_known, names))
        readings = [list(map(body, x)) for x in islice(product(*choices), MOST_READINGS)]
        changes = [Flavor.change([parent], products) for parent, *products in readings]
        parent, *products = readings[0]
        laws = list(_LAWS)[: None if is_definite else 2]
        if broken := dict.fromkeys(_LAWS[law] for law in laws if all(getattr(x, law) for x in changes)):
            yield f"It does not conserve {' or '.join(broken)}."
        elif parent.mass and sum(x.mass or 0 for x in products) >= parent.mass:
            yield "Its products are heavier than its parent."
        elif is_definite and not flavor_states(*as_listed(initial[0], final)):
            yield "No operator that we know changes the flavors as it does."


def _beside(row: DraftRow, found: Found | None, doubts: list[str]) -> Reviewed:
    number = row.number
    assert number
    row = row.doubted(*doubts)
    if isinstance(found, Estimate) and found.sources and not found.free_inputs:
        theirs = central(value_of(found)), error(value_of(found)), found.source
        if isinstance(number, Limit):
            listed = Replaced(row.quantity, row.place, None, None, number, *theirs)
        else:
            listed = Replaced(row.quantity, row.place, number.value, number.error, None, *theirs)
        if listed.disagrees:
            cause = f": {listed.likely_cause}" if listed.likely_cause else ""
            value = f"{listed.pdg_value:.4g} ± {listed.pdg_error:.2g}"
            row = row.doubted(f"It is {listed.sigma:.1f} σ from {value}, which {found.source} has{cause}.")
        return Reviewed(row, listed)
    limit = found.limit if found and not isinstance(found, Estimate) else None
    if not limit or limit.normalisation:
        return Reviewed(row)
    if not isinstance(number, Limit) and number.value - 3 * number.error_minus > limit.value:
        row = row.doubted(f"It is over 3 σ above the limit of {limit.value:.3g} that {limit.source} has.")
    return Reviewed(row, None, limit)
