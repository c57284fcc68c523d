"""From the arguments of a call to the model and the data of a fit of amplitudes."""

from collections.abc import Mapping, Sequence
from typing import Any

from flavorsum.api.inputs import CallInputs, DataArguments, Texts, as_list, checked_size, measured_solver
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.hadrons.operators import is_charmless
from flavorsum.hadrons.second_term import as_rare_decay, natural_size, with_second_term
from flavorsum.hadrons.selection import members_of
from flavorsum.inference.amplitudes.results import FITTED
from flavorsum.inference.amplitudes.setting import Setting
from flavorsum.inference.convex.limits import require_two_bodies
from flavorsum.model.progress import Progress
from flavorsum.model.quantity import Observed
from flavorsum.model.scan_range import ScanRange
from flavorsum.model.system import System
from flavorsum.reading.models.source import BUILT_IN_RANGES, ModelLike, ModelSource, split_names
from flavorsum.reading.system import SystemLike
from flavorsum.solver.choice import solver_for
from flavorsum.solver.interface import Solver

MAX_STARTS = 10_000


def checked_count(what: str, count: object, most: int) -> int | None:
    """Return a number of starts or solutions, which may be None for the default."""
    if count is None:
        return None
    if isinstance(count, bool) or not isinstance(count, int) or not 0 < count <= most:
        raise FlavorsumError(f"The number of {what}, {quoted(count)}, must be from 1 to {most:,}.")
    return count


def checked_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int) or seed < 0:
        raise FlavorsumError(f"The seed, {quoted(seed)}, must be a whole number that is not negative.")
    return seed


def checked_breaking(breaking: object, epsilon: float) -> str | float | None:
    """Return "fitted", the size of the random breaking, or None for none. A hard bound replaces it."""
    if breaking is None:
        return None if epsilon else FITTED
    word = breaking.strip().lower() if isinstance(breaking, str) else breaking
    if word in ("none", 0, "0"):
        return None
    if epsilon:
        raise FlavorsumError(
            "--epsilon is a hard bound on the breaking, and --breaking a random one. Give one."
        )
    if word == FITTED:
        return FITTED
    try:
        size = float(word) if isinstance(word, str) else word
    except ValueError:
        raise FlavorsumError(
            f"The breaking, {quoted(breaking)}, must be fitted, none, or a size such as 0.2."
        ) from None
    return checked_size(size, 1) or None


def checked_second_term(size: object) -> float | None:
    """Return the size of the second weak term beside the first, or None for the default."""
    if size is None:
        return None
    if isinstance(size, bool) or not isinstance(size, int | float) or not 0.001 <= size <= 100:
        raise FlavorsumError(
            f"The size of the second weak term, {quoted(size)}, must be from 0.001 to 100. To leave that "
            "term out, use --dominant."
        )
    return float(size)


def model_source(model: ModelLike | None, free: Texts, scans: Sequence[ScanRange] = ()) -> ModelSource:
    """Return the model of a call. A scan frees a built-in parameter that the model does not declare."""
    source = ModelSource(model, split_names(as_list(free)))
    for name in (x.name for x in scans if x.name in BUILT_IN_RANGES):
        source.tables.setdefault("parameters", {}).setdefault(name, BUILT_IN_RANGES[name])
    return source


def setting_of(
    system: SystemLike,
    options: Mapping[str, Any],
    arguments: DataArguments,
    phase_space: bool | None,
    progress: Progress | None,
) -> tuple[Setting, list[Observed]]:
    """Return the setting of a fit, and the quantities that are asked to be predicted."""
    return setting_for(
        measured_solver(system, options, progress, prefers_photon=True), arguments, phase_space
    )


def setting_for(
    solver: Solver,
    arguments: DataArguments,
    phase_space: bool | None,
    second_is_random: bool = False,
) -> tuple[Setting, list[Observed]]:
    """Return the same for a system that has been read."""
    require_two_bodies(solver.system)
    divides = divides_phase_space(solver.system, phase_space)
    inputs = CallInputs(solver, arguments, divides, for_amplitudes=True)
    size = natural_size(solver.system) if second_is_random else None
    return Setting(inputs.dataset, inputs.kinematics, inputs.angle, inputs.user, size), inputs.asked


def natural_solver(solver: Solver, options: Mapping[str, Any], model: ModelSource | None) -> Solver | None:
    """Return the solver of a system with its second weak term of natural size, or None if it has none.

    It has none either if the user has chosen a dominant term, or has a model for the amplitudes of both.
    """
    system = solver.system
    is_modelled = len(system.hamiltonian.phases) > 1 and model is not None and model.sets_amplitudes
    if options.get("dominant") or is_modelled:
        return None
    if is_charmless(system.hamiltonian):
        system = as_rare_decay(system) or system
    system = with_second_term(system)
    if not natural_size(system):
        return None
    return solver if system == solver.system else solver_for(system, solver.settings)


def natural_setting(
    setting: Setting, options: Mapping[str, Any], arguments: DataArguments, phase_space: bool | None
) -> Setting | None:
    """Return a setting with a random second weak term, or None if its system has none of natural size."""
    solver = natural_solver(setting.dataset.solver, options, arguments.model)
    return setting_for(solver, arguments, phase_space, second_is_random=True)[0] if solver else None


def divides_phase_space(system: System, asked: bool | None) -> bool:
    """Return whether phase space is divided out, which by default it is if the particles are known."""
    return members_of(system) is not None if asked is None else asked
