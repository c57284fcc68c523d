"""The data set and the kinematics that the arguments of a call define, the same for every command."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flavorsum.api.systems import system_of
from flavorsum.api.words import Words, with_own_weak_phase
from flavorsum.dataset.dataset import Dataset
from flavorsum.dataset.references import normalisations
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.hadrons.subjects import Subjects
from flavorsum.model.criteria import DataChoice
from flavorsum.model.measurement import Measurement
from flavorsum.model.progress import Progress, silent
from flavorsum.model.quantity import Formula, Observed
from flavorsum.model.system import System
from flavorsum.model.user_data import UserData
from flavorsum.model.user_model import UserModel
from flavorsum.reading.criteria import criterion_of_decay, read_criterion
from flavorsum.reading.models.source import ModelSource
from flavorsum.reading.parameters import read_parameters
from flavorsum.reading.query import observed_in, read_formula, read_query
from flavorsum.reading.system import SystemLike
from flavorsum.reading.tables.source import TableLike
from flavorsum.solver.choice import solver_for
from flavorsum.solver.interface import Settings, Solver
from flavorsum.theory.kinematics import WIDTH_DIFFERENCE, Kinematics

ETA_ANGLE = Measurement(math.asin(-1 / 3), 0.0, 0.0, "the default")  # then η has equal parts of u, d and s
Texts = str | Sequence[str]
Parameters = Mapping[str, float | str | Sequence[float]]


@dataclass(frozen=True)
class DataArguments:
    """The arguments of a call that say which data it uses, and the `model` that they are for."""

    data: TableLike | None = None
    correlations: TableLike | None = None
    parameters: Parameters | None = None
    only: Texts = ()
    exclude: Texts = ()
    average: bool = False
    predict: Texts = ()
    observable: Texts = ()
    model: ModelSource | None = None


class CallInputs:
    """A system's `dataset` and `kinematics`, and the quantities that are `asked` to be predicted.

    If they are `for_amplitudes`, an expression may hold amplitudes, and `user` is the user's model.
    """

    def __init__(
        self, solver: Solver, arguments: DataArguments, phase_space: bool, for_amplitudes: bool = False
    ) -> None:
        table = solver.table
        _require_comparable(solver.system)
        values = read_parameters(arguments.parameters or {})
        self._given_angle = _mixing_angle(solver.system, values)
        self.kinematics = Kinematics(table, phase_space, _width_difference(values))
        self.asked: list[Observed] = [
            x
            for text in as_list(arguments.predict)
            for x in observed_in(read_query(text, table.system), table)
        ]
        texts = as_list(arguments.observable)
        if for_amplitudes:
            words = Words(self.kinematics, arguments.model or ModelSource(None), values)
            self.user = words.user
            formulas = [formula for text in texts for formula in words.observables(text)]
        else:
            self.user = UserModel()
            formulas = [read_formula(text, Subjects(table)) for text in texts]
        choice = _choice(arguments, solver)
        rows = _user_data(arguments, solver, formulas)
        self.dataset = Dataset(solver, rows, values, choice, formulas, with_own_weak_phase(table, self.user))

    @property
    def angle(self) -> Measurement:
        """Return the mixing angle, which only a fit needs."""
        system = self.dataset.table.system
        declared = self.user.parameters.get(system.angle or "")
        if declared and self._given_angle:
            raise declared.statement.refusal("--parameter gives this angle too. Keep one.")
        if declared:
            return declared.measurement or ETA_ANGLE
        if system.angle and not self._given_angle and not system.is_catalogued:
            raise FlavorsumError(
                f"A fit needs the mixing angle. Give it in radians: --parameter {system.angle}=VALUE."
            )
        return self._given_angle or ETA_ANGLE


def measured_solver(
    system: SystemLike, options: Mapping[str, Any], progress: Progress | None, prefers_photon: bool = False
) -> Solver:
    """Return the solver of a system as it is measured: integrated, with η and η′ and its selection rules."""
    measured, _ = system_of(system, options, integrated=True, measured=True, prefers_photon=prefers_photon)
    return solver_for(measured, Settings(progress=progress or silent))


def as_list(texts: Texts | None) -> list[str]:
    if texts is None:
        return []
    return list(texts) if isinstance(texts, list | tuple | set) else [texts]  # type: ignore[list-item]


def checked_size(epsilon: object, largest: float) -> float:
    """Return the size of a breaking, if it is 0 or within the range that a fit can resolve."""
    if not isinstance(epsilon, int | float) or not 0 <= epsilon <= largest:
        raise FlavorsumError(f"The size of the breaking, {quoted(epsilon)}, must be from 0 to {largest:g}.")
    if 0 < epsilon < 1e-6:
        raise FlavorsumError(f"A breaking of {epsilon:g} is lost in rounding. Give 0, or at least 1e-6.")
    return float(epsilon)


def _require_comparable(system: System) -> None:
    hamiltonian = system.hamiltonian
    if system.is_physical and not hamiltonian.has_factors and len(hamiltonian.components) > 1:
        raise FlavorsumError(
            f"The CKM factors of {system} must be divided out. Give them, not only a spin, as in -H a,b,c."
        )
    if system.is_mass_matrix and system.angle:
        raise FlavorsumError(
            f"The multiplet of {system} holds the state eta8, which has no measured mass: it is a mixture of "
            "eta and eta' with an unknown angle. `derive` gives the mass rules."
        )


def _mixing_angle(system: System, parameters: dict[str, Measurement]) -> Measurement | None:
    """Return the mixing angle if it is given, and take it out of the parameters."""
    given = parameters.pop(system.angle or "", None)
    if given and abs(given.value) > math.pi:
        raise FlavorsumError(
            f"The mixing angle {system.angle} is in radians, and {given.value:g} is beyond π."
        )
    return given


def _width_difference(parameters: dict[str, Measurement]) -> Measurement:
    """Return y_s, and take it out of the parameters."""
    given = parameters.pop("y_s", WIDTH_DIFFERENCE)
    if not 0 <= given.value < 0.5:
        raise FlavorsumError(f"y_s = {given.value:g} must be from 0 to 0.5. It is ΔΓ/2Γ of the Bs.")
    return given


def _choice(arguments: DataArguments, solver: Solver) -> DataChoice:
    if arguments.average and arguments.data is None:
        raise FlavorsumError("--average combines your measurements with the PDG's. Give them with --data.")
    table = solver.table
    only = [read_criterion(text, table) for text in as_list(arguments.only)]
    exclude = [read_criterion(text, table) for text in as_list(arguments.exclude)]
    exclude += [
        criterion_of_decay(read_query(text, table.system), table) for text in as_list(arguments.predict)
    ]
    choice = DataChoice(tuple(only), tuple(exclude), bool(arguments.average))
    if choice.averages and not choice.uses_listings:
        raise FlavorsumError("--average needs the PDG's values, which --exclude pdg leaves out. Keep one.")
    return choice


def _user_data(arguments: DataArguments, solver: Solver, formulas: Sequence[Formula]) -> UserData:
    from flavorsum.reading.tables.measurements import read_measurements

    if arguments.data is None or (isinstance(arguments.data, str) and not arguments.data):
        if arguments.correlations:
            raise FlavorsumError("Correlations apply to your own measurements. Give those with --data.")
        return UserData()
    wanted = [x for formula in formulas for x in formula.quantities.values()]
    wanted += normalisations(Dataset(solver))
    return read_measurements(arguments.data, arguments.correlations, solver.table, wanted)
