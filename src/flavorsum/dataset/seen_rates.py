"""The branching fractions of some systems as experiments see them, without a table of their channels.

K_S and K_L stay as they were measured. Only a method that needs no complete system can use them so.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

from flavorsum.core.measurement import Estimate, Factor, Found, Limit, Missing, Relative, central, error
from flavorsum.core.quantity import B, FinalState, Quantity
from flavorsum.core.reasons import Obstacle
from flavorsum.core.user_data import DataChoice
from flavorsum.dataset.as_measured import anchor
from flavorsum.dataset.dataset import LeftOut, lifetime_of, too_new_references
from flavorsum.dataset.kaons import StateSum, in_flavor_states
from flavorsum.dataset.modes import as_seen, listed_as_seen
from flavorsum.dataset.replacements import leading_factors, value_of
from flavorsum.dataset.rows import RowAccount, replaced_rows
from flavorsum.dataset.values import Values
from flavorsum.hadrons.final_states import (
    NEUTRAL_KAONS,
    Decay,
    as_listed,
    as_seen_with_k_s,
    flavor_states,
    mixed_kaons,
    with_kaons,
)
from flavorsum.hadrons.particles import Particle
from flavorsum.hadrons.quark_flow import Key, conjugate_of, multiplet_of, standard
from flavorsum.hadrons.subjects import is_catalogued
from flavorsum.pdg import listings
from flavorsum.pdg.papers import is_too_new

POORLY_KNOWN = 0.1  # the relative error of a normalisation beside which a ratio is worth quoting


def decay_of(quantity: Quantity) -> Decay:
    """Return the decay of a quantity, in the one form that it shares with its conjugate."""
    return standard(Decay(*as_listed(quantity.initial[0], quantity.final)))


def fraction_of(decay: Decay) -> Quantity:
    """Return the branching fraction of a decay."""
    return Quantity(B, (decay.parent.name,), decay.state)


def is_same_measurement(first: Decay, second: Decay) -> bool:
    """Return whether what measures one decay measures the other too, as K_S does K0."""
    if first.parent != second.parent:
        return False
    return any(_are_one(first, other) for other in (second, conjugate_of(second)))


def _are_one(first: Decay, second: Decay) -> bool:
    if len(first.state) != len(second.state) or with_kaons(first.state) != with_kaons(second.state):
        return False
    kaons = [mixed_kaons(x.state) for x in (first, second)]
    if not any(kaons):
        return first.state == second.state
    has_one_flavor = len(kaons[0]) == 1 == len(flavor_states(first.parent, as_seen_with_k_s(first.state)))
    return first.state == second.state or len(kaons[0]) != len(kaons[1]) or has_one_flavor


class Rate(NamedTuple):
    """What is `measured` of the sum of some `decays`."""

    decays: tuple[Decay, ...]
    measured: Estimate | Limit

    @property
    def name(self) -> str:
        return " + ".join(dict.fromkeys(str(fraction_of(x)) for x in self.decays))

    @property
    def is_unit(self) -> bool:
        """Return whether it only names the free normalisation that others are ratios to."""
        return isinstance(self.measured, Estimate) and anchor(self.measured) in self.measured.free_inputs

    def is_about(self, decay: Decay) -> bool:
        """Return whether it measures a decay, alone or in a sum."""
        return any(is_same_measurement(own, decay) for own in self.decays)


class Systems(NamedTuple):
    """The systems of some `decays`. Two decays are of one if their `key` is the same."""

    decays: tuple[Decay, ...]
    key: Callable[[Decay], Key]

    @property
    def parents(self) -> list[Particle]:
        """Return their parents. K0 is none, as it decays as K_S or K_L."""
        members = (x for decay in self.decays for x in multiplet_of(decay.parent.name).particles)
        return [x for x in dict.fromkeys(members) if not x.is_antiparticle and x.name not in NEUTRAL_KAONS]

    def has(self, decay: Decay) -> bool:
        alike = [x for x in self.decays if len(x.state) == len(decay.state)]
        is_fed = bool(alike and flavor_states(decay.parent, decay.state))
        return is_fed and any(self.key(standard(decay)) == self.key(x) for x in alike)

    def has_quantity(self, quantity: Quantity) -> bool:
        is_fraction = quantity.kind is B and is_catalogued(quantity)
        return (
            is_fraction
            and as_listed(quantity.initial[0], ())[0] in self.parents
            and self.has(decay_of(quantity))
        )


Keeps = Callable[[Sequence[Decay], bool, bool], bool]
"""Whether the user keeps a sum of decays, given whether it is a limit and whether it is the PDG's."""


class SeenRates:
    """The measurements of some `systems`, after a user's rows and choices, without those of what is `asked`.

    Only the year and the averaging are taken from the `choice`. `keeps` stands for the rest of it.
    """

    def __init__(
        self, values: Values, systems: Systems, asked: Collection[Decay], choice: DataChoice, keeps: Keeps
    ) -> None:
        self.values = values
        self.systems = systems
        self._asked = asked
        self._choice = choice
        self._keeps = keeps

    @cached_property
    def _every(self) -> list[Rate]:
        """All values and limits with a decay of the systems, the user's first."""
        rates: dict[tuple[Decay, ...], Rate] = {}
        for parent in self.systems.parents:
            for states, found in (*self._users(parent), *self._listed(parent)):
                decays = tuple(standard(Decay(parent, x)) for x in sorted(states) if flavor_states(parent, x))
                measured = found if isinstance(found, Estimate) else found.limit
                if measured and any(map(self.systems.has, decays)):
                    rates.setdefault(decays, Rate(decays, measured))
        return list(rates.values())

    def _users(self, parent: Particle) -> Iterator[tuple[StateSum, Found]]:
        values = self.values
        measured = values.measured(B)
        singles = {values.subjects.quantity(B, i): found for i, found in measured.channels.items()}
        singles |= {x: values.of(x) for x in (*values.rows, *values.definitions) if x.kind is B}
        limits = ((formula.single, limit) for formula, limit in values.user.formula_limits)
        singles |= {x: Missing(limit.source, limit=limit) for x, limit in limits if x and x.kind is B}
        own = {frozenset([x.final]): found for x, found in singles.items() if x.initial == (parent.name,)}
        modes = as_seen(parent, (mode for mode in measured.modes if mode.parent == parent.name))
        yield from (own | modes | values.sums(parent)).items()

    def _listed(self, parent: Particle) -> Iterator[tuple[StateSum, Found]]:
        keys = frozenset((len(x.state), self.systems.key(x)) for x in self.systems.decays)
        for states, found in _listed_in(parent, self.systems.key, keys):
            yield states, self.values.current(found, parent.name, states)

    def _is_chosen(self, rate: Rate) -> bool:
        measured = rate.measured
        sources = measured.sources if isinstance(measured, Estimate) else [measured.source]
        is_listed = all(map(listings.is_source, sources))
        own = list(filter(self.systems.has, rate.decays))
        is_kept = self._keeps(own, isinstance(measured, Limit), is_listed)
        return is_kept and not is_too_new(measured, self._choice.before)

    def _is_asked(self, rate: Rate) -> bool:
        return any(map(rate.is_about, self._asked))

    @cached_property
    def _left_out(self) -> LeftOut:
        dropped = {}
        kept = []
        for rate in self._every:
            if not isinstance(rate.measured, Estimate):
                continue
            if self._is_asked(rate) or not self._is_chosen(rate):
                dropped[rate.name] = rate.measured
            else:
                kept.append(rate.measured)
        references = too_new_references(self.values, self.systems.parents, kept, self._choice.before)
        return LeftOut(references | dropped, kept)

    def remainder(self, found: Found) -> Found:
        """Return what is still known of a quantity once some data are left out."""
        return self._left_out.remainder(found)

    @cached_property
    def _remaining(self) -> list[Rate]:
        """The values that count. An entry that serves several decays does so once."""
        rates = []
        taken: set[Factor] = set()
        for decays, measured in self._every:
            found = self.remainder(measured) if isinstance(measured, Estimate) else None
            if isinstance(found, Estimate) and not taken.issuperset(leading_factors(found)):
                taken.update(leading_factors(found))
                rates.append(Rate(decays, found))
        return rates

    @cached_property
    def measurements(self) -> list[Rate]:
        """The values that are of the systems alone, and that are larger than their error."""
        return [x for x in self._remaining if all(map(self.systems.has, x.decays)) and _is_seen(x.measured)]

    @cached_property
    def ceilings(self) -> list[Rate]:
        """The limits and the values that only bound some decays, each without those of other systems.

        Among them are the limit on what is asked, and a total of which it is a part.
        """
        bounds = [x for x in self._remaining if x not in self.measurements]
        every = (*bounds, *self._totals(), *self._limits())
        return [Rate(tuple(filter(self.systems.has, decays)), measured) for decays, measured in every]

    def _totals(self) -> Iterator[Rate]:
        """Yield each sum that is left out, as a bound on its asked part alone."""
        for rate in self._every:
            is_total = isinstance(rate.measured, Estimate) and len(set(rate.decays)) > 1
            if is_total and self._is_asked(rate) and self._is_chosen(rate):
                asked = (x for x in rate.decays if any(is_same_measurement(x, y) for y in self._asked))
                yield Rate(tuple(asked), rate.measured)

    def _limits(self) -> list[Rate]:
        """Return the limits on what has no value. One that serves several decays is the asked one's."""
        values = (x for x in self._every if isinstance(x.measured, Estimate) and not x.is_unit)
        valued = [x.decays[0] for x in values if len(set(x.decays)) == 1]
        by_source: dict[str, Rate] = {}
        for rate in sorted(self._every, key=lambda x: not self._is_asked(x)):
            if isinstance(rate.measured, Limit) and self._is_chosen(rate):
                is_moot = all(any(is_same_measurement(x, other) for other in valued) for x in rate.decays)
                if not is_moot:
                    by_source.setdefault(rate.measured.source, rate)
        return list(by_source.values())

    @cached_property
    def references(self) -> dict[Factor, tuple[Decay, Estimate]]:
        """The modes of the parents that a value of the systems was measured against, by their datum."""
        needed = {
            x for rate in self._every if isinstance(rate.measured, Estimate) for x in _behind(rate.measured)
        }
        found: dict[Factor, tuple[Decay, Estimate]] = {}
        for parent in self.systems.parents:
            for states, listed in listed_as_seen(parent).items():
                own = self.values.current(listed, parent.name, states) if len(states) == 1 else None
                if isinstance(own, Estimate) and anchor(own) in needed:
                    found.setdefault(anchor(own), (standard(Decay(parent, min(states))), own))
        for quantity, own in self.values.normalisations.items():
            found.setdefault(anchor(own), (decay_of(quantity), own))
        return found

    def reference_for(self, decay: Decay) -> Decay | None:
        """Return the mode that a decay was measured against.

        If it is not measured, that is the usual one of its system, provided that this is poorly known.
        """
        rates = [x for x in self._every if isinstance(x.measured, Estimate)]
        own = [x for x in rates if set(x.decays) == {decay}]
        has_scale = any(not _unit_is_unknown(x.measured) for x in rates)
        others = [x for x in rates if x.decays[0].parent == decay.parent] or ([] if has_scale else rates)
        units = Counter(x for rate in own or others for x in self._units(rate, is_own=bool(own)))
        found = next((unit for unit, count in units.most_common(1) if 2 * count >= len(own or others)), None)
        return found if found and not is_same_measurement(found, decay) else None

    def _units(self, rate: Rate, is_own: bool) -> Iterator[Decay]:
        """Yield the nearest mode that a value rests on. For another decay it must be poorly known."""
        assert isinstance(rate.measured, Estimate)
        if not is_own and rate.is_unit and len(rate.decays) == 1:
            yield rate.decays[0]
            return
        for decay, value in (self.references[x] for x in _behind(rate.measured) if x in self.references):
            number = value_of(value)
            if is_own or value.free_inputs or error(number) > POORLY_KNOWN * central(number):
                yield decay
                return

    def account(self, used: Iterable[Estimate | Limit]) -> RowAccount:
        """Return what has become of each of the user's rows, given the data that a method has used."""
        values = self.values
        user = values.user
        sources = {x for measured in used for x in _sources(measured)}
        lifetimes = [values.of(lifetime_of(x.name)) for x in self.systems.parents] if user.labels else []
        sources |= {x for found in lifetimes if isinstance(found, Estimate) for x in _sources(found)}
        unchosen = {
            x
            for rate in self._every
            if self._is_asked(rate) or not self._is_chosen(rate)
            for x in _sources(rate.measured)
        }
        system = values.subjects.table.system
        unused = {
            x: (Obstacle.LEFT_OUT if x in unchosen else Obstacle.IDLE, system)
            for x in user.labels
            if x not in sources
        }
        replaced = tuple(replaced_rows(values)) if user.labels else ()
        return RowAccount(user.unmatched, unused, user.remarks, user.columns, replaced, self._choice.averages)


@lru_cache(maxsize=256)
def _listed_in(
    parent: Particle, key: Callable[[Decay], Key], systems: frozenset[tuple[int, Key]]
) -> list[tuple[StateSum, Found]]:
    """Return the entries of a parent that have a decay of some systems, given by their sizes and keys."""
    listed = listed_as_seen(parent)
    sizes = {size for size, _ in systems}
    entries = []
    for states, found in listed.items():
        if any(len(x) in sizes and (len(x), _key_of(key, parent, x)) in systems for x in states):
            is_labelled = not any(map(mixed_kaons, states))  # an entry for K0 may mean twice K_S
            entries.append(
                (states, dict(in_flavor_states(parent, states, listed))[states] if is_labelled else found)
            )
    return entries


@cache
def _key_of(key: Callable[[Decay], Key], parent: Particle, state: FinalState) -> Key | None:
    return key(standard(Decay(parent, state))) if flavor_states(parent, state) else None


def _behind(estimate: Estimate) -> Iterator[Factor]:
    """Yield the data of the modes that a value was measured against, the nearest first."""
    datum = anchor(estimate)
    while isinstance(datum, Relative):
        datum = anchor(datum.reference)
        yield datum


def _unit_is_unknown(measured: Estimate | Limit) -> bool:
    return bool(measured.free_inputs if isinstance(measured, Estimate) else measured.normalisation)


@lru_cache(maxsize=1 << 12)
def _is_seen(measured: Estimate | Limit) -> bool:
    return isinstance(measured, Estimate) and central(value := value_of(measured)) > error(value)


def _sources(measured: Estimate | Limit) -> set[str]:
    return {x.source for x in measured.inputs} if isinstance(measured, Estimate) else {measured.source}
