"""The kinds of quantity that rules relate, in terms of what is measured."""

import math
from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import ClassVar

from flavorsum.amplitudes.basis import vanishes_by_isospin
from flavorsum.amplitudes.kinematics import NO_PHASE_SPACE, Kinematics, heavy_quark_sign
from flavorsum.core.channel import AMPLITUDE, CP, RATE, ChannelTable
from flavorsum.core.measurement import Estimate, Found, Inputs, Measurement, Missing, Uncertain, central
from flavorsum.core.reasons import Cause
from flavorsum.dataset.dataset import Dataset
from flavorsum.dataset.matching import Channels, Matched, is_telling_bound, without_rate
from flavorsum.dataset.replacements import only_as_ratio
from flavorsum.hadrons.names import find_particle
from flavorsum.hadrons.subjects import particles_in
from flavorsum.pdg import ckm
from flavorsum.pdg.phase_space import remote_channels

# A kind of quantity that rules relate, in terms of what is measured.


class Observables:
    """One kind of quantity. Each channel's is conversion · measurement^power.

    With a `normalisation`, the measurements are known only as multiples of that free input.
    """

    kind: ClassVar[str]
    table: ChannelTable
    matched: Matched
    parameters: Mapping[str, Measurement] = MappingProxyType({})
    normalisation: Measurement | None = None
    power = 1

    def conversion(self, index: int, inputs: Inputs) -> Uncertain | None:
        """Return the factor from a measured value to the rules' quantity, or None if it is not known."""
        raise NotImplementedError

    def measured(self, form: int, inputs: Inputs) -> Uncertain:
        """Return the value of one of the matched forms."""
        channels, estimate = self.matched.forms[form]
        if estimate is None:
            return 0.0
        conversions: list[Uncertain] = [self.conversion(index, inputs) for index in channels]
        return inputs.estimate(estimate) ** self.power * sum(conversions) / len(conversions)

    def value(self, index: int, inputs: Inputs) -> Uncertain:
        """Return a channel's quantity at one point that has the measured values. A test is the same
        at all.
        """
        shares = self.matched.span.solution.get(index, {})
        return sum(float(share) * self.measured(form, inputs) for form, share in shares.items())

    @property
    def remote(self) -> set[int]:
        """Return the channels whose phase space is left in, and is far from that of most measured ones."""
        return set()

    def can_be_seen(self, index: int) -> bool:
        """Return whether a prediction for the channel could be set beside a measurement."""
        return self.conversion(index, Inputs()) is not None

    def sort_key(self, index: int) -> tuple[str, ...]:
        """Return a key that a channel shares with its CP conjugate, so that a choice is the same for both."""
        channel = self.table[index]
        own = (*channel.initial, *sorted(channel.final))
        if not (found := particles_in(self.table, index)):
            return own
        mirrored = [particle.antiparticle for particle in found]
        return min(own, (*mirrored[: len(channel.initial)], *sorted(mirrored[len(channel.initial) :])))

    def leaving_out(self, index: int) -> "Observables":
        others = copy(self)
        others.matched = replace(self.matched, found=self.matched.found | {index: Missing("left out")})
        return others


# The masses that mass rules relate.


class Masses(Observables):
    """The masses in MeV, which enter squared for mesons."""

    kind = AMPLITUDE

    def __init__(self, dataset: Dataset) -> None:
        self.table = dataset.table
        self.matched = dataset.matched
        first = find_particle(self.table.system.initial[0].names[0])
        self.power = 2 if first and not first.flavor.baryon_number else 1

    def conversion(self, index: int, inputs: Inputs) -> float:
        return 1.0


# The CKM-free rates that rate rules relate, from branching fractions.

ALIKE = 0.06  # the phase spaces of the channels of a sum may differ by this much


class Rates(Observables):
    """B/(τ |f|²), over the kinematic factors. The lifetime of a lone parent cancels.

    It has the branching fractions that are absolute, or else those that are ratios to one `normalisation`.
    Ratios to the free inputs in `as_absolute` are taken with the sizes that those have.
    """

    kind = RATE

    def __init__(
        self,
        dataset: Dataset,
        kinematics: Kinematics,
        normalisation: Measurement | None = None,
        as_absolute: Collection[Measurement] = (),
    ) -> None:
        self.dataset = dataset
        self.kinematics = kinematics
        self.normalisation = normalisation
        self._as_absolute = frozenset(as_absolute)
        self.table = dataset.table
        hamiltonian = self.table.system.hamiltonian
        exact = {m: hamiltonian.factor(m, unexpanded=True) for m in hamiltonian.components}
        self._factors = {m: ckm.in_two_generations(x, dataset.parameters) for m, x in exact.items()}
        self.parameters = ckm.parameters_of(list(self._factors.values()), dataset.parameters)

    @property
    def remote(self) -> set[int]:
        if self.kinematics.divides_phase_space:
            return set()
        measured = (i for form, estimate in self.matched.forms if estimate for i in form)
        return remote_channels(self.kinematics.volumes, measured)

    def can_be_seen(self, index: int) -> bool:
        return self.kinematics.is_open(index) and self.obstacle(index) is None

    def isospin_forbids(self, index: int) -> bool:
        """Return whether isospin, a better symmetry than the system's, forbids a channel of a weak decay."""
        system = self.table.system
        decay = self.dataset.decays.get(index)
        is_weaker = system.symmetry in ("U", "V") and system.is_catalogued
        return bool(
            is_weaker and decay and decay.parent.is_weak and vanishes_by_isospin(decay.parent, decay.state)
        )

    def _lifetime(self, index: int) -> Found | None:
        lifetimes = self.dataset.lifetimes
        return lifetimes[self._parents[index]] if lifetimes else None

    @cached_property
    def _parents(self) -> dict[int, str]:
        return {i: self.table[i].initial[0] for i in self.dataset.indices}

    def obstacle(self, index: int) -> Missing | None:
        """Return what keeps a channel's branching fraction from being turned into its rate."""
        if self.kinematics.phase_space(index) is None:
            return Missing(NO_PHASE_SPACE)
        lifetime = self._lifetime(index)
        return lifetime if isinstance(lifetime, Missing) else None

    def has_our_normalisation(self, estimate: Estimate) -> bool:
        if self.normalisation:
            return estimate.free_inputs == {self.normalisation}
        return len(estimate.free_inputs) <= 1 and estimate.free_inputs <= self._as_absolute

    def _usable(self, index: int, found: Found) -> Found:
        if isinstance(found, Missing):
            return found
        if not self.has_our_normalisation(found):
            return only_as_ratio(found)
        obstacle = self.obstacle(index)
        return without_rate(found, obstacle.reason) if obstacle else found

    def _spread(self, channels: Channels) -> float:
        """Return by how much their conversions differ. Only with one is their sum an exact form."""
        decays = self.dataset.decays
        parents = {decays[i].parent if i in decays else self._parents[i] for i in channels}
        factors = {round(central(self.modulus_squared(i, Inputs())), 15) for i in channels}
        if len(parents) > 1 or len(factors) > 1 or any(map(self.obstacle, channels)):
            return math.inf
        volumes = [central(self._kinematic_factor(i, Inputs())) for i in channels]
        return max(volumes) / min(volumes) - 1

    @cached_property
    def matched(self) -> Matched:  # type: ignore[override]
        every = self.dataset.matched
        found = {i: self._usable(i, x) for i, x in every.found.items()}
        sums = {}
        bounds = {} if self.normalisation else dict(every.bounds)
        for channels, total in every.sums.items():
            if not self.has_our_normalisation(total):
                continue
            spread = self._spread(channels)
            if spread > ALIKE:
                bounds[channels] = total
            elif spread > 1e-9:
                remark = f"±{spread / 2:.2%} added, as its channels differ in phase space"
                sums[channels] = total.widened(spread / 2, "the phase space").noting(remark)
            else:
                sums[channels] = total
        bounds = {
            channels: total
            for channels, total in bounds.items()
            if is_telling_bound(channels, total, found) and not any(map(self.obstacle, channels))
        }
        is_unchanged = (found, sums, bounds) == (every.found, every.sums, every.bounds)
        return every if is_unchanged else replace(every, found=found, sums=sums, bounds=bounds)

    @cached_property
    def relative(self) -> list["Rates"]:
        """Return the rates in units of each normalisation that is not measured."""
        matched = self.dataset.matched
        estimates = [x for x in (*matched.found.values(), *matched.sums.values()) if isinstance(x, Estimate)]
        unknown = dict.fromkeys(free for x in estimates for free in x.free_inputs)
        return [Rates(self.dataset, self.kinematics, free) for free in unknown]

    def modulus_squared(self, index: int, inputs: Inputs) -> Uncertain:
        factor = self._factors[int(self.table.twice_m[index])]
        return inputs.of_parameters(partial(ckm.modulus_squared, factor), self.parameters)

    def _kinematic_factor(self, index: int, inputs: Inputs) -> Uncertain:
        return self.kinematics.phase_space(index) * self.kinematics.width_factor(index, inputs)

    def conversion(self, index: int, inputs: Inputs) -> Uncertain | None:
        if self.obstacle(index):
            return None
        lifetime = self._lifetime(index)
        time = inputs.estimate(lifetime) if isinstance(lifetime, Estimate) else 1.0
        return 1 / (time * self._kinematic_factor(index, inputs) * self.modulus_squared(index, inputs))


# The differences of CP-conjugate rates that CP rules relate, from asymmetries.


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
