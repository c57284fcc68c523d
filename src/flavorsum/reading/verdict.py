"""The verdict on a relation, in the reading that was asked for and, if it fails there, in the others."""

from contextlib import suppress
from dataclasses import replace
from itertools import product

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.hadrons.weak_phases import squared_number
from flavorsum.model.channel import AMPLITUDE, RATE, ChannelTable
from flavorsum.model.relation import Relation, Verdict
from flavorsum.reading.relation import InterferenceError, is_physical, read_relations
from flavorsum.solver.check import check


def verdict_on(text: str, table: ChannelTable, physical: bool) -> Verdict:
    verdict = _in_any_reading(text, table, physical)
    if not table.system.assumptions or verdict.holds_through is None:
        return verdict
    plain = _in_any_reading(text, table.unassuming(), physical)
    return replace(verdict, needs_assumption=plain.holds_through != verdict.holds_through)


def _in_any_reading(text: str, table: ChannelTable, physical: bool) -> Verdict:
    """Return the verdict as the relation is meant. If it fails, the readings in which it holds are added."""
    verdict = _as_meant(text, table, physical)
    if verdict.holds_through is not None:
        return verdict
    holding = (x for x in _other_readings(text, table, verdict) if x.holds_through is not None)
    return replace(verdict, alternatives=tuple(holding))


def _as_meant(text: str, table: ChannelTable, physical: bool) -> Verdict:
    try:
        verdict = _verdict(text, table, physical or (isinstance(text, str) and is_physical(text)))
    except InterferenceError:
        verdict = _verdict(text, table, physical=True)
    if verdict.holds_through is None and verdict.physical:
        with suppress(FlavorsumError):  # nothing may be left of it
            leading = _verdict(text, table, physical=True, keeps_small=False)
            if leading.holds_through is not None:
                return leading
    return verdict


def _other_readings(text: str, table: ChannelTable, verdict: Verdict) -> list[Verdict]:
    """Return the verdicts with or without CKM factors and integration, where `verdict` chose otherwise."""
    system = table.system
    choices = ([None] if x is None else [x, not x] for x in (verdict.physical, verdict.integrated))
    alternatives = []
    for as_physical, integrated in list(product(*choices))[1:]:
        other = replace(table, system=system.replace(integrated=bool(integrated)))
        with suppress(FlavorsumError):  # it has no meaning in that reading
            alternatives.append(_verdict(text, other, bool(as_physical)))
    if verdict.kind == RATE and verdict.physical is False and system.hamiltonian.description:
        with suppress(FlavorsumError):
            alternatives.append(_verdict(text, table, physical=False, own_ckm=True))
    return alternatives


def _over_own_elements(relation: Relation, table: ChannelTable) -> Relation:
    """Return a relation among rates over their own CKM elements, as one among our CKM-free rates."""
    numbers = {
        m: squared_number(table.system.hamiltonian.factor(m)) for m in table.system.hamiltonian.components
    }
    terms = (x._replace(factor=x.factor * numbers[int(table.twice_m[x.variable])]) for x in relation.terms)
    return replace(relation, terms=tuple(terms))


def _verdict(
    text: str, table: ChannelTable, physical: bool, own_ckm: bool = False, keeps_small: bool = True
) -> Verdict:
    """Return the verdict in one reading. It records the choices that make a difference to this system."""
    system = table.system
    has_factors = system.hamiltonian.has_factors
    has_several_components = len(system.hamiltonian.components) > 1
    if physical and has_several_components and not has_factors:
        raise FlavorsumError(f"The CKM factors of {system} are not known. Give them, as in -H a,b,c.")
    relations = read_relations(text, table, physical, keeps_small)
    if own_ckm:
        relations = [_over_own_elements(relation, table) for relation in relations]
    weakest = _weakest(text, table, relations)
    kind = relations[0].kind
    return replace(
        weakest,
        kind=kind,
        own_ckm=own_ckm,
        neglects_suppressed_kaon=not keeps_small,
        physical=physical if has_factors and has_several_components else None,
        integrated=system.integrated if _integration_matters(table, kind) else None,
    )


def _weakest(text: str, table: ChannelTable, relations: list[Relation]) -> Verdict:
    """Return the verdict on the part of a relation that fails at the lowest order."""
    verdicts = [verdict for relation in relations if (verdict := check(table, relation))]
    if not verdicts:
        raise FlavorsumError(f"The terms of {quoted(text)} cancel identically, so there is nothing to check.")
    weakest = min(verdicts, key=lambda x: -1 if x.holds_through is None else x.holds_through)
    if len(verdicts) == 1:
        return weakest
    return replace(weakest, flip=(), holds_through_if_flipped=None)  # a sign may mend only one part


def _integration_matters(table: ChannelTable, kind: str) -> bool:
    system = table.system
    has_orderings = any(len(system.multiplets[group[0]].states) > 1 for group in system.identical)
    return has_orderings and not system.exchange and kind != AMPLITUDE
