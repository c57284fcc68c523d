"""The system inside a saved JSON result."""

import json
from collections.abc import Mapping
from typing import Any

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.hadrons.selection import with_selection_rules
from flavorsum.model.assumptions import Assumptions
from flavorsum.model.expression import as_expression
from flavorsum.model.hamiltonian import Hamiltonian, QuarkTerm, Term
from flavorsum.model.multiplet import Multiplet
from flavorsum.model.selection import BOSE
from flavorsum.model.spin import twice_spin
from flavorsum.model.system import System
from flavorsum.version import AMPLITUDE_FIT_FORMAT, AMPLITUDE_FIT_VERSION, RESULT_FORMAT, RESULT_VERSION


def saved_part(name: str, text: str) -> dict[str, Any]:
    """Return those keys of a saved result that define its system."""
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FlavorsumError(f"{name} is not valid JSON: {error}.") from None
    return {key: data[key] for key in ("format", "version", "system", "rates") if key in data}


def read_saved(name: str, data: Mapping[str, Any]) -> tuple[System, str]:
    """Return the system of a saved result, and the method that gave its rate rules."""
    _require_readable(name, data)
    try:
        return _system(data["system"]), data["rates"] if data["format"] == RESULT_FORMAT else "complete"
    except FlavorsumError as error:
        raise FlavorsumError(f"{name}: {error}") from None
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError) as error:
        raise FlavorsumError(
            f"{name} has a damaged system ({error!r}). Derive it again from its source."
        ) from None


def _require_readable(name: str, data: Mapping[str, Any]) -> None:
    versions = {RESULT_FORMAT: RESULT_VERSION, AMPLITUDE_FIT_FORMAT: AMPLITUDE_FIT_VERSION}
    version = versions.get(str(data.get("format")))
    if not version:
        raise FlavorsumError(
            f"{name} is not a result saved by `flavorsum derive --format json` or by fit-amplitudes."
        )
    if data.get("version") != version:
        raise FlavorsumError(
            f"{name} has format version {quoted(data.get('version'))}, and this flavorsum reads version "
            f"{version}. If the file is newer, upgrade flavorsum."
        )


def read_hamiltonian(saved: Mapping[str, Any]) -> Hamiltonian:
    """Return a Hamiltonian from the form in which a result holds it."""
    try:
        return Hamiltonian([_term(term) for term in saved["terms"]], saved["description"])
    except (LookupError, TypeError, AttributeError) as error:
        raise FlavorsumError(f"The saved Hamiltonian is damaged ({error!r}).") from None


def _system(saved: dict[str, Any]) -> System:
    system = System(
        [_multiplet(entry) for entry in saved["initial"]],
        [_multiplet(entry) for entry in saved["final"]],
        read_hamiltonian(saved["hamiltonian"]),
        **{key: saved[key] for key in ("integrated", "exchange", "without", "symmetry")},
        remarks=saved.get("remarks", ()),
        isospin_breaking=saved.get("isospin_breaking", False),
        assumptions=Assumptions.of(saved.get("neglect", ()), saved.get("kpw", False)),
    )
    if saved.get("selection_rules"):
        return with_selection_rules(system, may_set_exchange=saved.get("forbidden_by") == BOSE)
    return system


def _multiplet(entry: dict[str, Any]) -> Multiplet:
    return Multiplet(entry["name"], entry["members"], dict(entry["states"]), entry["ids"], entry.get("shape"))


def _term(entry: dict[str, Any]) -> Term:
    factors, elements = (
        entry[key] and tuple(map(as_expression, entry[key])) for key in ("ckm", "ckm_elements")
    )
    if "quarks" in entry:
        return QuarkTerm.of(entry["quarks"], factors, int(entry["phase"]), elements)
    return Term(twice_spin(entry["spin"]), factors, int(entry["phase"]), elements)
