"""A system as JSON, which `reading/saved.py` reads back."""

from typing import Any

from flavorsum.model.hamiltonian import Hamiltonian, QuarkTerm, Term
from flavorsum.model.multiplet import Multiplet
from flavorsum.model.spin import half
from flavorsum.model.system import System


def _multiplet(multiplet: Multiplet) -> dict[str, Any]:
    ids = multiplet.ids and dict(zip(multiplet.names, multiplet.ids, strict=True))
    data = {"name": multiplet.name, "members": multiplet.irreps, "states": multiplet.mixed, "ids": ids}
    return data | ({"shape": multiplet.shape} if multiplet.shape else {})


def _term(term: Term) -> dict[str, Any]:
    ckm, elements = (row and list(map(str, row)) for row in (term.factors, term.elements))
    kind = {"quarks": term.quarks} if isinstance(term, QuarkTerm) else {"spin": half(term.twice_spin)}
    return {**kind, "ckm": ckm, "ckm_elements": elements, "phase": term.phase}


def hamiltonian_data(hamiltonian: Hamiltonian) -> dict[str, Any]:
    """Return a Hamiltonian as JSON holds it."""
    return {"terms": list(map(_term, hamiltonian.terms)), "description": hamiltonian.description}


def system_data(system: System) -> dict[str, Any]:
    """Return all that is needed to make a system again, as JSON holds it."""
    return {
        "process": str(system),
        "initial": list(map(_multiplet, system.initial)),
        "final": list(map(_multiplet, system.final)),
        "hamiltonian": hamiltonian_data(system.hamiltonian),
        **{key: getattr(system, key) for key in ("integrated", "exchange", "without", "symmetry")},
        **({"remarks": system.remarks} if system.remarks else {}),
        **({"neglect": system.assumptions.neglect} if system.assumptions.neglect else {}),
        **({"kpw": True} if system.assumptions.kpw else {}),
        **({"isospin_breaking": system.isospin_breaking} if system.is_su3 else {}),
        **(
            {"selection_rules": True, "forbidden_by": system.selection.forbidden_by}
            if system.selection
            else {}
        ),
    }
