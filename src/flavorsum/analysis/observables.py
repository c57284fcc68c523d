"""The quantities that rules relate, in terms of what is measured: masses, rates and rate differences."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from types import MappingProxyType
from typing import ClassVar

import numpy as np

from flavorsum.analysis import modes
from flavorsum.analysis.inputs import Inputs, Uncertain, central
from flavorsum.analysis.kinematics import phase_space_factors
from flavorsum.analysis.matching import Decay, Matched, conjugate_pairs, decays_of, look_up, not_listed
from flavorsum.data import ckm, properties
from flavorsum.errors import FlavorsumError
from flavorsum.hadrons.names import find_particle
from flavorsum.hadrons.particles import Particle
from flavorsum.model.channel import AMPLITUDE, CP, RATE, ChannelTable
from flavorsum.model.measurement import Estimate, Found, Measured, Measurement, Missing, Mode

_NOT_CATALOGUED = Missing("its particles are not in the catalogue")


class Observables:
    """One kind of quantity. Each channel's is conversion · measurement^power."""

    kind: ClassVar[str]
    table: ChannelTable
    matched: Matched
    parameters: Mapping[str, Measurement] = MappingProxyType({})
    power = 1

    @property
    def lifetimes(self) -> Mapping[str, Measurement | Missing]:
        """Those that enter, by the name of the parent."""
        return {}

    def conversion(self, index: int, inputs: Inputs) -> Uncertain | None:
        """None where something that it needs is not known."""
        raise NotImplementedError

    def value(self, index: int, inputs: Inputs) -> Uncertain:
        """At one point that has the measured values. A rule that can be tested is the same at all."""
        total = 0.0
        for form, share in self.matched.span.solution.get(index, {}).items():
            channels, estimate = self.matched.forms[form]
            if estimate:
                measured = inputs.estimate(estimate) ** self.power
                total += float(share) * measured * self.conversion(min(channels), inputs)
        return total


def _particles(table: ChannelTable, index: int) -> list[Particle] | None:
    channel = table[index]
    found = [find_particle(name) for name in channel.initial + channel.final]
    return [particle for particle in found if particle] if all(found) else None


def as_found(value: Measurement | Missing) -> Found:
    return Estimate.of(value) if isinstance(value, Measurement) else value


class Masses(Observables):
    """In MeV, and squared for mesons."""

    kind = AMPLITUDE

    def __init__(self, table: ChannelTable, user: Measured) -> None:
        self.table = table
        first = find_particle(table.system.initial[0].names[0])
        self.power = 2 if first and not first.flavor.baryon_number else 1
        found = {i: as_found(user.channels.get(i) or self._listed(i)) for i in range(len(table))}
        self.matched = Matched(len(table), found, {}, self._antiparticles(), frozenset(user.channels))

    def _listed(self, index: int) -> Measurement | Missing:
        pair = _particles(self.table, index)
        if pair and pair[0] != pair[1]:
            return Missing("a mixing term, which the PDG does not list")
        return properties.mass(pair[0]) if pair else _NOT_CATALOGUED

    def _antiparticles(self) -> list[tuple[int, int]]:
        pairs = {i: _particles(self.table, i) for i in range(len(self.table))}
        places = {pair[0]: i for i, pair in pairs.items() if pair and pair[0] == pair[1]}
        return [
            (i, j) for a, i in places.items() for b, j in places.items() if i < j and a.antiparticle == b.name
        ]

    def conversion(self, index: int, inputs: Inputs) -> float:
        return 1.0


def _match(
    indices: list[int],
    decays: Mapping[int, Decay],
    user: Measured,
    resolve: Callable[[Particle, Iterable[Mode]], modes.Known],
    listed: Callable[[Particle], modes.Known],
) -> tuple[dict[int, Found], dict[tuple[int, ...], Estimate], frozenset[int]]:
    """The entries for channels and for sums, and the channels that the user's rows cover."""
    own, own_sums = look_up(decays, lambda p: resolve(p, (m for m in user.modes if m.parent == p.name)))
    given: dict[int, Found] = {i: x for i, x in own.items() if isinstance(x, Estimate)}
    given |= {i: Estimate.of(x) for i, x in user.channels.items()}
    covered = frozenset(given).union(*own_sums)
    found, sums = look_up(decays, listed) if decays.keys() - covered else ({}, {})
    # A listed part of the user's sum, or a listed sum of the user's parts, would mix the two sets.
    found = {i: x for i, x in found.items() if i not in covered}
    sums = {channels: x for channels, x in sums.items() if covered.isdisjoint(channels)}
    found = own | found | given
    absent = [i for i in indices if i not in found]
    found |= {i: not_listed() if i in decays else _NOT_CATALOGUED for i in absent}
    return {i: found[i] for i in indices}, own_sums | sums, covered


class Rates(Observables):
    """B/(τ |f|²), over the phase space if that is asked for. The lifetime of a lone parent cancels."""

    kind = RATE

    def __init__(
        self, table: ChannelTable, user: Measured, parameters: Mapping[str, Measurement], phase_space: bool
    ) -> None:
        self.table, self._user = table, user
        self.indices: list[int] = np.unique(table.observed_as).tolist()
        hamiltonian = table.system.hamiltonian
        self._factors = {m: hamiltonian.factor(m, unexpanded=True) for m in hamiltonian.components}
        self.parameters = ckm.parameters_of(list(self._factors.values()), parameters)
        self._parents = {i: table[i].initial[0] for i in self.indices}
        self.phase_space = self._phase_space() if phase_space else None

    @cached_property
    def decays(self) -> dict[int, Decay]:
        """The channels that are decays among particles of the catalogue."""
        if len(self.table.system.initial) > 1:
            return {}
        found = {i: _particles(self.table, i) for i in self.indices}
        return decays_of({i: [p.name for p in channel] for i, channel in found.items() if channel})

    def _phase_space(self) -> dict[int, float]:
        if len(self.decays) < len(self.indices) or len(self.table.system.final) < 2:
            raise FlavorsumError(
                f"Phase space needs a decay among particles of the catalogue, and {self.table.system} is "
                "none. Leave out --phase-space."
            )
        return phase_space_factors(self.decays)

    @cached_property
    def lifetimes(self) -> dict[str, Measurement | Missing]:
        parents = {name: find_particle(name) for name in self._parents.values()}
        if len(self.table.system.initial) > 1 or len(parents) == 1:
            return {}
        return {
            name: properties.lifetime(particle) if particle else Missing(f"{name} has no known lifetime")
            for name, particle in parents.items()
        }

    def _obstacle(self, index: int) -> Missing | None:
        """What keeps a channel's branching fraction from being turned into its rate."""
        lifetime = self.lifetimes.get(self._parents[index])
        if self.phase_space is not None and index not in self.phase_space:
            return Missing("it has no phase space at the central masses, or a mass is unknown")
        return lifetime if isinstance(lifetime, Missing) else None

    def _are_alike(self, channels: Iterable[int]) -> bool:
        """Whether they have one conversion, so that their sum is a form with exact coefficients."""
        volumes = self.phase_space or {}
        keys = {(self._parents[i], self.table.twice_m[i], round(volumes.get(i, 0), 9)) for i in channels}
        return len(keys) == 1 and not self._obstacle(min(channels))

    @cached_property
    def matched(self) -> Matched:  # type: ignore[override]
        found, sums, covered = _match(
            self.indices, self.decays, self._user, modes.branching_fractions, modes.listed_fractions
        )
        for i, value in found.items():
            if len(self.table.system.initial) > 1 and i not in covered:
                found[i] = Missing("the PDG lists no cross sections")
            elif isinstance(value, Estimate):
                found[i] = self._obstacle(i) or value
        usable = {channels: x for channels, x in sums.items() if self._are_alike(channels)}
        equal = list(filter(self._are_alike, conjugate_pairs(self.decays)))
        return Matched(len(self.table), found, usable, equal, covered)

    def modulus_squared(self, index: int, inputs: Inputs) -> Uncertain:
        factor = self._factors[int(self.table.twice_m[index])]
        return _of_parameters(partial(ckm.modulus_squared, factor), self.parameters, inputs)

    def conversion(self, index: int, inputs: Inputs) -> Uncertain | None:
        if self._obstacle(index):
            return None
        lifetime = self.lifetimes.get(self._parents[index])
        time = inputs.measurement(lifetime) if isinstance(lifetime, Measurement) else 1.0
        volume = self.phase_space[index] if self.phase_space else 1.0
        return 1 / (time * volume * self.modulus_squared(index, inputs))


def _of_parameters(
    function: Callable[[Mapping[str, float]], float], parameters: Mapping[str, Measurement], inputs: Inputs
) -> Uncertain:
    from uncertainties import wrap

    uncertain = wrap(lambda *values: function(dict(zip(parameters, values, strict=True))))
    return uncertain(*map(inputs.measurement, parameters.values()))


def heavy_quark_sign(table: ChannelTable, index: int) -> int:
    """A_CP is the hadron with the heavy quark minus that with its antiquark, so this is −1 for a B0."""
    parent = find_particle(table[index].initial[0])
    return -1 if parent and (parent.flavor.b or parent.flavor.c) < 0 else 1


class RateDifferences(Observables):
    """(Γ − Γ̄)/Im(f f′*), where Γ − Γ̄ = ±2 A_CP B/τ."""

    kind = CP

    def __init__(self, rates: Rates, user: Measured, parameters: Mapping[str, Measurement]) -> None:
        self.table, self.rates, self._user = rates.table, rates, user
        self.indices: list[int] = self.table.observed(CP).tolist()
        hamiltonian = self.table.system.hamiltonian
        components = {int(self.table.twice_m[i]) for i in self.indices}
        self._factors = {m: hamiltonian.factors_by_phase(m, unexpanded=True) for m in components}
        self.parameters = ckm.parameters_of([f for pair in self._factors.values() for f in pair], parameters)

    def _interference(self, index: int, inputs: Inputs) -> Uncertain:
        first, second = self._factors[int(self.table.twice_m[index])]
        return _of_parameters(partial(ckm.interference, first, second), self.parameters, inputs)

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
        decays = {i: decay for i, decay in self.rates.decays.items() if i in self.indices}
        found, _, covered = _match(
            self.indices, decays, self._user, modes.cp_asymmetries, modes.listed_cp_asymmetries
        )
        found = {i: self._obstacle(i) or x if isinstance(x, Estimate) else x for i, x in found.items()}
        return Matched(len(self.table), found, preferred=covered)

    def conversion(self, index: int, inputs: Inputs) -> Uncertain | None:
        if index not in self.indices or self._obstacle(index):
            return None
        sign = heavy_quark_sign(self.table, index)
        rate = self.rates.value(index, inputs) * self.rates.modulus_squared(index, inputs)
        return 2 * sign * rate / self._interference(index, inputs)
