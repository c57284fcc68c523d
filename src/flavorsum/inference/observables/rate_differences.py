"""The differences of CP-conjugate rates that CP rules relate, from asymmetries."""

from functools import cached_property, partial

from flavorsum.data import ckm
from flavorsum.dataset.matching import Matched
from flavorsum.inference.observables.base import Observables
from flavorsum.inference.observables.rates import Rates
from flavorsum.model.causes import Cause
from flavorsum.model.channel import CP
from flavorsum.model.inputs import Inputs, Uncertain, central
from flavorsum.model.measurement import Found, Missing
from flavorsum.theory.kinematics import heavy_quark_sign


class RateDifferences(Observables):
    """(Γ − Γ̄)/Im(f f′*), where Γ − Γ̄ = ±2 A_CP B/τ."""

    kind = CP

    def __init__(self, rates: Rates) -> None:
        self.table = rates.table
        self.rates = rates
        self.indices: list[int] = self.table.observed(CP).tolist()
        hamiltonian = self.table.system.hamiltonian
        components = {int(self.table.twice_m[i]) for i in self.indices}
        self._factors = {m: hamiltonian.factors_by_phase(m, unexpanded=True) for m in components}
        every = [factor for pair in self._factors.values() for factor in pair]
        self.parameters = ckm.parameters_of(every, rates.dataset.parameters)

    def _interference(self, index: int, inputs: Inputs) -> Uncertain:
        first, second = self._factors[int(self.table.twice_m[index])]
        return inputs.of_parameters(partial(ckm.interference, first, second), self.parameters)

    @property
    def remote(self) -> set[int]:
        return self.rates.remote

    def _obstacle(self, index: int) -> Missing | None:
        if index not in self.rates.matched.span.fixed or self.rates.conversion(index, Inputs()) is None:
            return Missing("its branching fraction is missing")
        if not central(self.rates.value(index, Inputs())):
            return Missing("its branching fraction is zero")
        return (
            None
            if central(self._interference(index, Inputs()))
            else Missing("its CKM factors have one phase")
        )

    @cached_property
    def matched(self) -> Matched:  # type: ignore[override]
        entries = self.rates.dataset.asymmetries
        found = {i: self._usable(i, x) for i, x in entries.found.items()}
        return Matched(len(self.table), found, preferred=entries.covered)

    def _usable(self, index: int, found: Found) -> Found:
        if isinstance(found, Missing):
            return found
        if found.free_inputs:
            reason = f"{found.source} is only a difference, or is left out"
            return Missing(reason, True, cause=Cause.NO_NORMALISATION, sources=found.sources)
        obstacle = self._obstacle(index)
        return (
            Missing(f"{found.source} is not used, as {obstacle.reason}", sources=found.sources)
            if obstacle
            else found
        )

    def conversion(self, index: int, inputs: Inputs) -> Uncertain | None:
        if index not in self.indices or self._obstacle(index):
            return None
        sign = heavy_quark_sign(self.table, index)
        rate = self.rates.value(index, inputs) * self.rates.modulus_squared(index, inputs)
        return 2 * sign * rate / self._interference(index, inputs)
