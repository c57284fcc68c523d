"""The one place where a system gets its solver."""

from flavorsum.core.system import System
from flavorsum.errors import FlavorsumError, choice, quoted
from flavorsum.solver.general.nested import NestedSolver
from flavorsum.solver.general.solver import GeneralSolver
from flavorsum.solver.interface import METHODS, Settings, Solver
from flavorsum.solver.pairs.solver import PairSolver


def solver_for(system: System, settings: Settings | None = None) -> Solver:
    """Return the solver that suits the system. Nothing is enumerated yet."""
    settings = settings or Settings()
    choice("method for rates", settings.method, METHODS)
    if not isinstance(settings.certify, int | None):
        raise FlavorsumError(f"`certify` is a number of channels, not {quoted(settings.certify)}.")
    if system.is_su3 and settings.certify is not None:
        raise FlavorsumError("Under SU(3) every result is certified. Leave out --certify.")
    if system.is_su3 or system.has_selection_map:
        return NestedSolver(system, settings)
    return (PairSolver if system.is_pure else GeneralSolver)(system, settings)
