"""Which measurement stands for which channels of a system: the user's first, then the PDG's."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from flavorsum.analysis.forms import Form, Span
from flavorsum.analysis.inputs import Inputs, rounded
from flavorsum.analysis.modes import Known
from flavorsum.data import pdg
from flavorsum.hadrons.final_states import as_listed, conjugate, written
from flavorsum.hadrons.particles import Particle
from flavorsum.model.measurement import Estimate, FinalState, Found, Missing

Decay = tuple[Particle, FinalState]
Channels = tuple[int, ...]


@dataclass(frozen=True)
class Matched:
    """`found` has an entry for each channel, and `sums` those for several together.

    The `equal` channels are so by charge conjugation or CPT, whatever the flavor symmetry does.
    """

    width: int
    found: dict[int, Found]
    sums: dict[Channels, Estimate] = field(default_factory=dict)
    equal: Sequence[tuple[int, int]] = ()
    preferred: frozenset[int] = frozenset()

    @cached_property
    def identities(self) -> list[Form]:
        return [
            {first: 1, second: -1} for first, second in self.equal if not {first, second} <= self.preferred
        ]

    @cached_property
    def forms(self) -> list[tuple[Form, Estimate | None]]:
        """In the order in which they count. The value of an identity is None."""
        measured: dict[Channels, Estimate] = {
            (i,): x for i, x in self.found.items() if isinstance(x, Estimate)
        }
        ranked = sorted((measured | self.sums).items(), key=lambda item: not self.preferred >= set(item[0]))
        return [(form, None) for form in self.identities] + [(dict.fromkeys(c, 1), x) for c, x in ranked]

    @cached_property
    def span(self) -> Span:
        return Span([form for form, _ in self.forms], self.width)

    @property
    def used(self) -> list[Estimate]:
        return [estimate for index in self.span.used if (estimate := self.forms[index][1])]


def decays_of(channels: Mapping[int, Sequence[str]]) -> dict[int, Decay]:
    """Each channel, given as its parent and then its products, as tables list it."""
    return {index: as_listed(parent, products) for index, (parent, *products) in channels.items()}


def conjugate_pairs(decays: Mapping[int, Decay]) -> Iterator[tuple[int, int]]:
    """Of a parent that is its own antiparticle."""
    places = {decay: index for index, decay in decays.items()}
    for index, (parent, state) in decays.items():
        partner = places.get((parent, conjugate(state)), -1)
        if parent.antiparticle == parent.name and partner > index:
            yield index, partner


def look_up(
    decays: Mapping[int, Decay], known: Callable[[Particle], Known]
) -> tuple[dict[int, Found], dict[Channels, Estimate]]:
    """What a table has for single channels, and for sums of them."""
    places = {decay: index for index, decay in decays.items()}
    found: dict[int, Found] = {}
    sums: dict[Channels, Estimate] = {}
    for parent in dict.fromkeys(parent for parent, _ in decays.values()):
        for states, value in sorted(known(parent).items(), key=lambda item: -len(item[0])):
            inside = tuple(sorted(places[parent, state] for state in states if (parent, state) in places))
            if len(states) == 1:
                is_news = isinstance(value, Estimate) or value.is_listed
                found |= {i: value for i in inside if is_news or i not in found}
                continue
            found |= dict.fromkeys(inside, _only_summed(written(parent.name, states), value))
            if len(inside) == len(states) and isinstance(value, Estimate):
                sums[inside] = value
    return found, sums


def _only_summed(modes: str, value: Found) -> Missing:
    if isinstance(value, Missing):
        return Missing(f"for the sum {modes}, {value.reason}", value.is_listed, value.limit)
    return Missing(f"{value.source} is the sum {modes}, {rounded(Inputs().estimate(value))}", True)


def not_listed() -> Missing:
    return Missing(f"not listed in PDG {pdg.edition()}")
