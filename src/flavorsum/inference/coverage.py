"""How often the errors with random breaking have held, by family of decays and by kind of quantity.

`benchmarks/coverage.py` measures that, and writes `coverage.toml`.
"""

import tomllib
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from flavorsum.core.system import System
from flavorsum.hadrons.further_terms import is_whole, lacks_photon
from flavorsum.hadrons.particles import Particle
from flavorsum.hadrons.selection import is_semileptonic, members_of

FEW = 10  # measurements; fewer say nothing of a family
LEAST_WITHIN_TWO = 0.85
LEAST_WITHIN_THREE = 0.93


class Coverage(NamedTuple):
    """The parts of a `count` of measurements, left out in turn, that lay `within` 1, 2 and 3 σ.

    They are of one `kind` of quantity, in a `family` of decays under one `symmetry` with so many `phases`.
    """

    family: str
    symmetry: str
    phases: int
    kind: str
    count: int  # type: ignore[assignment]
    within: Sequence[float]

    @property
    def fails(self) -> bool:
        return self.within[1] < LEAST_WITHIN_TWO or self.within[2] < LEAST_WITHIN_THREE


def family_of(system: System) -> str:
    """Return the name of a system's family, by its parent and its products."""
    members = members_of(system)
    if not members:
        return "other decays"
    parent, *products = (multiplet[0] for multiplet in members)
    if is_semileptonic(system):
        return "semileptonic decays"
    if parent.family.endswith("onium"):
        return "decays of quarkonia"
    if not any(particle.is_weak for particle in members[0]):
        return "strong and radiative decays"
    return "weak decays of baryons" if parent.flavor.baryon_number else _of_weak_meson(parent, products)


def _of_weak_meson(parent: Particle, products: list[Particle]) -> str:
    quarks = parent.quarks.lower()
    if "b" in quarks:
        has_charm = any("c" in particle.quarks.lower() for particle in products)
        if has_charm:
            return "B decays with charm"
        return "charmless B decays" if all(x.is_hadron for x in products) else "rare B decays"
    return "decays of D mesons" if "c" in quarks else "other decays"


def case_of(system: System, kind: str) -> tuple[str, str, int, str]:
    """Return the family, the symmetry, the number of weak phases and the kind, which a record is for."""
    return family_of(system), system.symmetry or "", len(system.hamiltonian.phases), kind


@cache
def _measured() -> list[Coverage]:
    table = tomllib.loads(files(__package__).joinpath("coverage.toml").read_text(encoding="utf-8"))
    return list(map(Coverage._make, table["records"]))


def coverage_of(system: System, divides_phase_space: bool, kind: str) -> Coverage | None:
    """Return the record of a kind of quantity in such a fit, or None if the benchmark has too few like it."""
    is_modified = (
        system.assumptions or system.isospin_breaking or lacks_photon(system) or not system.selection
    )
    if is_modified or not is_whole(system) or not divides_phase_space:
        return None
    return next((x for x in _measured() if x[:4] == case_of(system, kind) and x.count >= FEW), None)
