"""Every decay system that the catalogue allows, each once."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from operator import add, sub

from flavorsum.errors import FlavorsumError, choice
from flavorsum.hadrons import catalogue
from flavorsum.hadrons.catalogue import ETA_BASIS, MultipletEntry
from flavorsum.hadrons.names import entry_named
from flavorsum.hadrons.operators import operators
from flavorsum.hadrons.particles import Flavor, Particle, particles
from flavorsum.hadrons.processes import Process
from flavorsum.solver.general.limits import ordered_count

Charges = tuple[int, ...]
_ROUNDING = 1e-6  # in MeV; a sum of masses depends on their order


def _quarkonia(family: str) -> list[str]:
    return [p.name for p in particles().values() if p.family == family and family.endswith("onium")]


def initial_entries(names: Sequence[str] | None, symmetry: str) -> list[MultipletEntry]:
    """Return the parents' multiplets, by default those of every weakly decaying charm and beauty hadron.

    "charmonium" and "bottomonium" stand for all their states.
    """
    words = _heavy_weak_hadrons() if names is None else names
    found = [entry_named(name, symmetry) for word in words for name in _quarkonia(word) or [word]]
    for entry in found:
        _require_surveyed(entry)
    return list(dict.fromkeys(catalogue.with_physical_etas(entry, symmetry) for entry in found))


def _heavy_weak_hadrons() -> list[str]:
    return [p.name for p in particles().values() if p.is_weak and p.id > 0 and (p.flavor.c or p.flavor.b)]


def _require_surveyed(entry: MultipletEntry) -> None:
    first = entry.particles[0]
    if first.listing:
        raise FlavorsumError(f"A survey covers the catalogue, without {entry.name}. Use `derive` for it.")
    if not first.is_hadron or (entry.is_weak and not (first.flavor.c or first.flavor.b)):
        raise FlavorsumError(
            "A survey covers weak decays of charm and beauty hadrons, and strong decays. Use "
            f"`derive` for {entry.name}."
        )


def final_entries(families: Sequence[str] | None, symmetry: str, bodies: int = 2) -> list[MultipletEntry]:
    """Return the multiplets that a final state may hold, by default all hadrons.

    From three bodies on, J/ψ stands for all quarkonia, whose rules are the same.
    η and η′ stand in for η8 and η1, which cannot be measured.
    """
    known = dict.fromkeys(particle.family for particle in particles().values())
    wanted = [choice("family", family, known) for family in families] if families else None
    return [
        entry
        for entry in catalogue.entries(symmetry)
        if not entry.has(ETA_BASIS)
        and (entry.particles[0].family in wanted if wanted else _is_default(entry.particles[0], bodies))
    ]


def _is_default(particle: Particle, bodies: int) -> bool:
    return particle.is_hadron and (
        bodies == 2 or particle.name == "J/psi" or not particle.family.endswith("onium")
    )


def _masses(entry: MultipletEntry) -> list[float]:
    """Return the known masses; for a particle not yet seen, those of its U-spin partners."""
    known = [particle.mass for particle in entry.particles if particle.mass is not None]
    return known or _masses(catalogue.entry_of(entry.particles[0], "U"))


def _is_heavy_or_hadronic(change: Flavor) -> bool:
    return bool(change.c or change.b or (change.s and not change.lepton_charge))


def _has_one_operator(process: Process) -> bool:
    found = process.candidates()
    return len(found) == 1 and found[0][0].is_strong != process.initial[0].is_weak


def _thresholds(lightest: dict[Charges, float], bodies: int, limit: float) -> dict[int, dict[Charges, float]]:
    """Return the least mass by number of hadrons and by their total charges, if it is below the limit."""
    thresholds = {1: lightest}
    for count in range(2, bodies + 1):
        least = thresholds[count] = {}
        for (some, mass), (one, own) in product(thresholds[count - 1].items(), lightest.items()):
            if mass + own < limit:
                total = tuple(map(add, some, one))
                least[total] = min(mass + own, least.get(total, math.inf))
    return thresholds


def _needed_charges(initial: MultipletEntry, symmetry: str) -> list[Charges]:
    """Return the total charges of the final states that some operator reaches."""
    changes = [
        t.change
        for op in operators()
        for t in op.transitions
        if not op.makes_neutrino_pair
        if (_is_heavy_or_hadronic(t.change) if initial.is_weak else op.is_strong)
    ]
    start = catalogue.invariants(initial.particles[0].flavor.negated(), symmetry)
    needed = (tuple(map(sub, catalogue.invariants(change, symmetry), start)) for change in changes)
    return list(dict.fromkeys(needed))


def _is_worth_solving(process: Process, symmetry: str) -> bool:
    if not _has_one_operator(process):
        return False
    return symmetry == "U" or (not process.has_photon() and bool(ordered_count(process.system())))


def processes(
    initial: MultipletEntry, finals: Sequence[MultipletEntry], bodies: int, symmetry: str
) -> Iterator[Process]:
    """Yield the processes that an operator feeds, whose lightest final state is below the heaviest parent."""
    finals = sorted(finals, key=lambda entry: min(_masses(entry)))
    lightest = [min(_masses(entry)) for entry in finals]
    charges = [catalogue.invariants(entry.particles[0].flavor, symmetry) for entry in finals]
    with_charges: defaultdict[Charges, list[int]] = defaultdict(list)
    for i, value in enumerate(charges):
        with_charges[tuple(value)].append(i)
    parent_mass = max(_masses(initial))
    thresholds = _thresholds({x: lightest[i[0]] for x, i in with_charges.items()}, bodies - 1, parent_mass)

    def completions(
        needed: Charges, room: float, start: int, left: int
    ) -> Iterator[tuple[MultipletEntry, ...]]:
        if left == 1:
            yield from (
                (finals[i],) for i in with_charges.get(needed, ()) if i >= start and lightest[i] < room
            )
            return
        for i in range(start, len(finals)):
            if left * lightest[i] >= room:
                break
            missing = tuple(map(sub, needed, charges[i]))
            free = room - lightest[i]
            if thresholds[left - 1].get(missing, math.inf) < free + _ROUNDING:
                for rest in completions(missing, free, i, left - 1):
                    yield (finals[i], *rest)

    for needed in _needed_charges(initial, symmetry):
        for final in completions(needed, parent_mass, 0, bodies):
            process = Process((initial,), final, symmetry)
            if _is_worth_solving(process, symmetry):
                yield process
