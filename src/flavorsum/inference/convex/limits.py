"""The systems that a fit refuses."""

from flavorsum.errors import FlavorsumError
from flavorsum.hadrons.selection import is_semileptonic
from flavorsum.model.system import System
from flavorsum.solver.general.limits import ordered_count
from flavorsum.solver.limits import refusal

MAX_CHANNELS = 400
MAX_PARAMETERS = 200  # one programme then takes about a second
_REMEDY = "Use `compare`, a subgroup, or --dominant to keep one weak phase."


def require_fittable(system: System) -> None:
    if system.is_mass_matrix:
        raise FlavorsumError("Masses obey their linear rules and nothing more. Use `compare`.")
    if (channels := ordered_count(system)) > MAX_CHANNELS:
        raise refusal(f"The fit would have {channels:,} channels", MAX_CHANNELS, _REMEDY)


def require_size(parameters: int) -> None:
    """Refuse too many amplitudes. With two weak phases each counts twice, as it is complex."""
    if parameters > MAX_PARAMETERS:
        raise refusal(f"The fit would have {parameters} real amplitudes", MAX_PARAMETERS, _REMEDY)


def require_two_bodies(system: System) -> None:
    """Refuse a system whose amplitudes cannot be fitted."""
    if len(system.initial) > 1 or not (len(system.final) == 2 or is_semileptonic(system)):
        pointer = "Use `compare`." if system.is_mass_matrix else "`bound` takes any number of bodies."
        raise FlavorsumError(
            f"Amplitudes can be fitted only for a decay to two bodies, or to one hadron and a lepton pair, "
            f"and {system} is none. {pointer}"
        )
    require_fittable(system)
