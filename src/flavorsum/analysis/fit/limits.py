"""The systems that a fit refuses."""

from flavorsum.errors import FlavorsumError
from flavorsum.model.system import System
from flavorsum.solver.general.limits import ordered_count
from flavorsum.solver.limits import refusal

MAX_CHANNELS = 400
MAX_PARAMETERS = 64  # one programme then takes a few seconds, and that grows steeply
_REMEDY = "Use `compare`, a subgroup, or --dominant to keep one weak phase."


def require_fittable(system: System) -> None:
    if system.is_mass_matrix:
        raise FlavorsumError("Masses obey their linear rules and nothing more. Use `compare`.")
    if (channels := ordered_count(system)) > MAX_CHANNELS:
        raise refusal(f"The fit would have {channels:,} channels", MAX_CHANNELS, _REMEDY)


def require_size(parameters: int) -> None:
    """With two weak phases each amplitude counts twice, for its real and imaginary part."""
    if parameters > MAX_PARAMETERS:
        raise refusal(f"The fit would have {parameters} real amplitudes", MAX_PARAMETERS, _REMEDY)


def duration(parameters: int, programmes: int) -> str:
    """A remark on a fit that takes long."""
    minutes = round(programmes * (parameters / 52) ** 5 / 60)
    return f" (about {minutes} min in all)" if minutes else ""
