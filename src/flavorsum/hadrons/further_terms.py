"""The terms that a Hamiltonian may have beside its leading one: a photon, or a second weak term."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from flavorsum.core.hamiltonian import Hamiltonian, QuarkTerm
from flavorsum.core.system import System
from flavorsum.errors import FlavorsumError
from flavorsum.hadrons.operators import (
    CKM_FORMS,
    QuarkOperator,
    dominated,
    electromagnetic,
    hamiltonian,
    operators,
)
from flavorsum.hadrons.particles import Flavor
from flavorsum.hadrons.selection import members_of

# The decay of a 1⁻⁻ quarkonium to light hadrons through one photon.

CHARGES = "2uU - dD - sS"  # three times the charge of each quark
DESCRIPTION = "a flavor singlet, and one photon, which couples to the charges of the quarks."


def decays_through_photon(system: System) -> bool:
    """Return whether it is a decay of a 1⁻⁻ quarkonium to light hadrons."""
    members = members_of(system)
    if not members or system.hamiltonian.components != (0,):
        return False
    parent, *products = (multiplet[0] for multiplet in members)
    is_vector = parent.family.endswith("onium") and (parent.spin, parent.parity) == ("1", -1)
    return is_vector and all(p.is_hadron and not set(p.quarks) & set("cbCB") for p in products)


def lacks_photon(system: System) -> bool:
    """Return whether a photon would break its rules. Under U-spin the photon is a singlet too."""
    return decays_through_photon(system) and system.symmetry != "U" and not any(system.hamiltonian.spins)


def has_photon(system: System) -> bool:
    """Return whether the photon's term has been added."""
    return system.hamiltonian.description == DESCRIPTION


def with_photon(system: System) -> System:
    """Return the system with the photon's term, which has amplitudes of its own."""
    import sympy

    if not decays_through_photon(system):
        raise FlavorsumError(
            f"--photon is for the decay of a 1⁻⁻ quarkonium such as J/psi to light hadrons, and "
            f"{system} is none."
        )
    if not lacks_photon(system):
        return system
    if not system.is_su3:  # the charge is a singlet and the third component of a triplet
        return system.replace(hamiltonian=Hamiltonian(electromagnetic(1).terms, DESCRIPTION))
    one = (sympy.S.One,)
    terms = [QuarkTerm.of([quarks], one, 0, None) for quarks in ("", CHARGES)]
    return system.replace(hamiltonian=Hamiltonian(terms, DESCRIPTION))


# The second weak term of a decay, for the Hamiltonians in which it has a natural size beside the first.
#
# Its CKM-free amplitudes are about as large as the leading ones in charm decays. They are a few times smaller
# for b → c c̄ q, and beside a radiative or semileptonic penguin. In a charmless hadronic b decay neither term
# leads.


class _Origin(NamedTuple):
    """What a built-in Hamiltonian is made of."""

    operator: QuarkOperator
    change: Flavor
    symmetry: str
    form: str

    def hamiltonian(self, cp: bool) -> Hamiltonian:
        return hamiltonian(self.operator, self.change, self.symmetry, cp, self.form)


def natural_size(system: System) -> float | None:
    """Return the usual size of a system's second weak term, if it has one and that has a natural size."""
    origin = _natural_origin(system) if len(system.hamiltonian.phases) == 2 else None
    return origin.operator.data["second_term"] if origin else None


def with_second_term(system: System, is_wanted: bool = True) -> System:
    """Return the system with or without its minor term of natural size, or as it is if it has none."""
    origin = _natural_origin(system)
    return system.replace(hamiltonian=origin.hamiltonian(is_wanted)) if origin else system


def as_rare_decay(system: System) -> System | None:
    """Return a radiative or semileptonic b → q whose leading term is the penguin, or None for any other."""
    products = [multiplet[0] for multiplet in members_of(system) or ()]
    if not any(x.name == "gamma" or (x.family == "lepton" and x.flavor.charge) for x in products):
        return None
    for operator in (x for x in _named_operators(system) if "rare" in x.data):
        for origin in (*_origins(operator, system), *_origins(dominated(operator, "penguin"), system)):
            if origin.hamiltonian(False).terms == system.hamiltonian.terms:
                rare = origin._replace(operator=dominated(operator, "rare"))
                return system.replace(hamiltonian=rare.hamiltonian(False))
    return None


def is_whole(system: System) -> bool:
    """Return whether a system has a built-in Hamiltonian, from which no term that matters is dropped."""
    if natural_size(with_second_term(system)):
        return natural_size(system) is not None
    origins = (origin for operator in _named_operators(system) for origin in _origins(operator, system))
    return has_photon(system) or any(
        origin.hamiltonian(cp) == system.hamiltonian for origin in origins for cp in (False, True)
    )


def _natural_origin(system: System) -> _Origin | None:
    """Return what a system's Hamiltonian is made of, if that has a second term of natural size."""
    members = members_of(system)
    if members and all(x[0].family == "lepton" for x in members[1:]):  # only the top quark's loop gives these
        return None
    for named in _named_operators(system):
        operator = dominated(named, "rare") if "rare" in named.data else named
        for origin in _origins(operator, system) if "second_term" in operator.data else ():
            if any(origin.hamiltonian(cp) == system.hamiltonian for cp in (False, True)):
                return origin
    return None


def _named_operators(system: System) -> list[QuarkOperator]:
    """Return the built-in operator that a system's Hamiltonian is named after, if there is one."""
    return [x for x in operators() if system.hamiltonian.description.startswith(f"{x.name}.")]


def _origins(operator: QuarkOperator, system: System) -> Iterator[_Origin]:
    changes = dict.fromkeys(transition.change for transition in operator.transitions)
    for form, change in product(CKM_FORMS, changes):
        yield _Origin(operator, change, system.symmetry or "U", form)
