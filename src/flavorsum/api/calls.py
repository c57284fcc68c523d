"""The public calls that need no measurements."""

from __future__ import annotations

from typing import Any, Unpack

from flavorsum.api.keywords import CheckKeywords, SystemKeywords
from flavorsum.api.results import RuleSet, SumRules
from flavorsum.core.channel import CP
from flavorsum.core.progress import Progress, Reporter
from flavorsum.core.rules import Verdict
from flavorsum.reading.system import SystemLike, system_of
from flavorsum.reports.provenance import recorded
from flavorsum.solver.choice import solver_for
from flavorsum.solver.interface import Settings


@recorded
def derive(
    system: SystemLike,
    *,
    rates: str | None = None,
    certify: int | None = None,
    progress: Progress | None = None,
    **options: Unpack[SystemKeywords],
) -> SumRules:
    """Return the sum rules of a system: spins, a process, the path of a file, or a `System`.

    rates: "complete" (the default) or "squaring".
    certify: the number of channels up to which rate rules are completed and certified.
    progress: called with (stage, steps done, total) during long work.

    The options that define a system, here and in every call that takes one:
    hamiltonian: a spin, a sum such as "0+1", CKM factors, a process that has it, or a `Hamiltonian`.
    symmetry: "U" (the default), "I", "V" or "SU3".
    isospin_breaking: count it towards the order too, under SU(3).
    integrated: sum rates over the orderings of identical multiplets.
    exchange: "symmetric", "antisymmetric" or "none".
    selection_rules: use Bose symmetry of the allowed waves, and P and C in strong decays.
    without: channels, or particles, to eliminate.
    open_only: eliminate those that the masses close.
    neglect: under SU(3), diagrams such as "E,A", or irreps of the operator such as 15.
    kpw: under SU(3), the assumption of Körner, Pati and Woo for a baryon's decay.
    dominant: "tree" or "penguin", to keep one term of the Hamiltonian.
    cp: keep the small term that gives CP asymmetries.
    ckm: "wolfenstein" or "elements".
    """
    defined, saved_method = system_of(system, options)
    solver = solver_for(
        defined, Settings(rates or saved_method or "complete", certify, Reporter(progress), RuleSet)
    )
    solver.require((), ())
    if options.get("cp"):
        solver.require_kind(CP)
    return SumRules(solver)


def count(system: SystemLike, **options: Unpack[SystemKeywords]) -> list[int]:
    """Return the number of amplitude rules listed at each order. A pure system is not enumerated."""
    return solver_for(system_of(system, options)[0]).amplitude_counts()[1]


def check(system: SystemLike, relation: str, **options: Unpack[CheckKeywords]) -> Verdict:
    """Return through which order a relation such as "G(D0 -> K- pi+) = G(D0 -> K+ pi-)" holds.

    With ckm=True it is among physical quantities, and may contain λ or CKM elements.
    """
    of_system: dict[str, Any] = {
        key: x for key, x in options.items() if key != "ckm" or not isinstance(x, bool)
    }
    return derive(system, **of_system).check(relation, options.get("ckm") is True)
