"""A decay or a quantity that is to be predicted, with the systems that it belongs to."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from flavorsum.core.quantity import A_CP, Observed
from flavorsum.core.system import SU3, System
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.hadrons.further_terms import as_rare_decay
from flavorsum.hadrons.particles import is_closed_channel
from flavorsum.hadrons.selection import is_semileptonic
from flavorsum.inference.fit.options import FitOptions
from flavorsum.inference.request import MAX_CHANNELS, Request
from flavorsum.reading.models.source import ModelSource
from flavorsum.reading.process import names_process
from flavorsum.reading.query import Query, observed_in, read_query
from flavorsum.reading.tables.labels import unwrapped
from flavorsum.solver.choice import solver_for
from flavorsum.solver.general.limits import ordered_count
from flavorsum.solver.interface import Solver

FOR_TWO_BODIES = (SU3, "U", "I")  # a photon leaves U-spin, and a resonance without a multiplet isospin
FOR_MANY_BODIES = ("I", "U", SU3)


def has_amplitude_fit(system: System) -> bool:
    """Return whether the amplitudes of a system can be fitted."""
    return len(system.final) == 2 or is_semileptonic(system)


def read_decay(text: str) -> Query:
    """Return the query of a text that names one decay, or one quantity of a decay."""
    if not isinstance(text, str) or not names_process(unwrapped(text)[0]):
        raise FlavorsumError(
            f'{quoted(text)} is no decay or quantity. Write one such as "Bs0 -> D- pi+" or '
            '"A_CP(B0 -> K0 pi0)".'
        )
    query = read_query(text)
    if not query.process or query.process.later:
        raise FlavorsumError(
            f"{quoted(text)} has several decays. Name each on its own, or give a ratio or another "
            "expression to `fit-amplitudes --observable`."
        )
    return query


@dataclass(frozen=True, eq=False)
class Question:
    """A `query`, with the `request` for data, the `model` and the `options` of its call."""

    query: Query
    request: Request
    model: ModelSource
    options: FitOptions

    @cached_property
    def solver(self) -> Solver:
        """Return the solver of the system that it belongs to, under the first symmetry that has one."""
        refusals = []
        for symmetry in [self.chosen_symmetry] if self.chosen_symmetry else FOR_TWO_BODIES:
            try:
                solver = self._solver_under(symmetry)
            except FlavorsumError as refusal:
                refusals.append(refusal)
                continue
            text = quoted(self.query.text)
            if len(solver.system.initial) > 1 or solver.system.is_mass_matrix:
                raise FlavorsumError(f"{text} is no decay. `compare` predicts masses and reactions.")
            if is_closed_channel(solver.system, solver.table[self.rate_in(solver).channel]):
                raise FlavorsumError(f"{text} is closed: its products are heavier than its parent.")
            return solver
        raise refusals[-1]

    @property
    def chosen_symmetry(self) -> str | None:
        """Return the symmetry that the user has named, if any."""
        return self.request.options.get("symmetry")

    def _solver_under(self, symmetry: str) -> Solver:
        """Return the solver under one symmetry. In a rare b decay the penguin leads."""
        process = self.query.subject if self.query.remarks else unwrapped(self.query.text)[0]
        may_be_rare = not self.request.options.get("dominant") and not self.model.sets_amplitudes
        try:
            solver = self.request.solver_among_several(process, prefers_photon=True, symmetry=symmetry)
        except FlavorsumError as refusal:
            # Only U-spin has a photon beside both terms. The others have it within the penguin.
            with suppress(FlavorsumError):
                penguin = self.request.solver_among_several(
                    process, symmetry=symmetry, dominant="penguin", cp=False
                )
                if may_be_rare and (rare := as_rare_decay(penguin.system)):
                    return solver_for(rare, penguin.settings)
            raise refusal from None
        rare = as_rare_decay(solver.system) if may_be_rare else None
        return solver_for(rare, solver.settings) if rare else solver

    @cached_property
    def natural(self) -> Solver | None:
        """Return the solver with the second weak term, if that has a natural size."""
        return self.request.natural_solver(self.solver, self.model)

    @cached_property
    def solvers_for_rules(self) -> list[Solver]:
        """Return a solver for each symmetry that may be used, and whose system is not too large."""
        if self.chosen_symmetry or has_amplitude_fit(self.solver.system):
            return [self.solver]
        solvers = []
        for symmetry in FOR_MANY_BODIES:
            with suppress(FlavorsumError):  # the symmetry has no such multiplet, or the system is too large
                own = self._solver_under(symmetry)
                if not own.system.is_su3 or ordered_count(own.system) <= MAX_CHANNELS:
                    solvers.append(own)
        return solvers or [self.solver]

    @cached_property
    def solvers_for_asymmetry(self) -> list[Solver]:
        """Return the solvers in which two weak phases feed the decay, if its A_CP is wanted."""
        if self.query.measured_kind not in (None, A_CP):
            return []
        solvers = (self.request.natural_solver(x, self.model) or x for x in self.solvers_for_rules)
        return list(filter(self.has_asymmetry, solvers))

    def rate_in(self, solver: Solver) -> Observed:
        """Return the branching fraction of its decay in a system."""
        return observed_in(self.query.of_kind(None), solver.table)[0]

    def has_asymmetry(self, solver: Solver) -> bool:
        """Return whether two weak phases feed its decay in a system."""
        with suppress(FlavorsumError):
            return bool(observed_in(self.query.of_kind(A_CP), solver.table))
        return False

    def with_request(self, request: Request) -> "Question":
        """Return the same question for other data, without finding its systems again."""
        other = Question(self.query, request, self.model, self.options)
        vars(other).update(vars(self) | {"request": request})
        return other
