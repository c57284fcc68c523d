"""The measurements of a comparison, as linear conditions on ρ."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flavorsum.analysis import modes
from flavorsum.analysis.comparison import Analysis
from flavorsum.analysis.fit.amplitudes import Amplitudes
from flavorsum.analysis.inputs import Uncertain, central
from flavorsum.analysis.observables import Rates, heavy_quark_sign
from flavorsum.exact.rows import Array
from flavorsum.hadrons.final_states import MIXED_KAONS, NEUTRAL_KAONS, final_state
from flavorsum.model.measurement import Estimate, Found, Missing, Observed


class Datum(NamedTuple):
    """tr(form · ρ) = value. `estimate` is the sum of the `quantities`, and None for an identity."""

    quantities: tuple[Observed, ...]
    estimate: Estimate | None
    form: Array
    value: Uncertain
    size: float


@dataclass(frozen=True)
class FitData:
    """`unknown` has what is not measured or is left out, each with whatever is known of it."""

    used: list[Datum]
    unknown: dict[Observed, Found]


class _Collector:
    def __init__(self, analysis: Analysis, rates: Rates, amplitudes: Amplitudes) -> None:
        self.analysis, self.rates, self.amplitudes = analysis, rates, amplitudes

    def kaon_modes(self, channel: int) -> dict[Observed, Found]:
        """Its K_S and K_L modes as they were measured, if both neutral kaons are in the system."""
        found = self.rates.matched.found[channel]
        if not isinstance(found, Estimate) or not self.amplitudes.partner(channel):
            return {}
        parent, state = self.rates.decays[channel]
        own = [mode for mode in self.analysis.user.values.modes if mode.parent == parent.name]
        seen = (
            modes.as_seen(parent, own)
            if channel in self.rates.matched.preferred
            else modes.listed_as_seen(parent)
        )
        entries = {}
        for kaon in MIXED_KAONS:
            mode = frozenset([final_state(kaon if name in NEUTRAL_KAONS else name for name in state)])
            entries[Observed(False, channel, kaon)] = seen.get(mode, Missing("not measured"))
        sources = {source for x in entries.values() if isinstance(x, Estimate) for source in x.sources}
        return entries if sources.intersection(found.sources) else {}

    def rate(self, weights: dict[Observed, int], estimate: Estimate | None) -> Datum:
        form = np.sum([c * self.amplitudes.form(x.channel, x.kaon).real for x, c in weights.items()], axis=0)
        inputs, first = self.analysis.inputs, min(x.channel for x in weights)
        value = inputs.estimate(estimate) * self.rates.conversion(first, inputs) if estimate else 0.0
        return Datum(tuple(weights), estimate, form, value, abs(central(value)))

    def rates_used(self) -> Iterator[Datum]:
        for place in self.rates.matched.span.used:
            channels, estimate = self.rates.matched.forms[place]
            if kaons := self.kaon_modes(min(channels)) if len(channels) == 1 else {}:
                yield from (
                    self.rate({x: 1}, found) for x, found in kaons.items() if isinstance(found, Estimate)
                )
            else:
                yield self.rate({Observed(False, i): weight for i, weight in channels.items()}, estimate)

    def asymmetry(self, channel: int, estimate: Estimate) -> Datum:
        """(Γ − Γ̄)/2 − A_CP · Γ vanishes, up to the error of A_CP times the measured rate."""
        value, form = self.analysis.inputs.estimate(estimate), self.amplitudes.form(channel)
        rate = central(self.rates.value(channel, self.analysis.inputs))
        difference = 1j * heavy_quark_sign(self.rates.table, channel) * form.imag
        residual = (value - central(value)) * rate
        return Datum(
            (Observed(True, channel),), estimate, difference - central(value) * form.real, residual, abs(rate)
        )


def collected(
    analysis: Analysis, rates: Rates, amplitudes: Amplitudes, left_out: Sequence[Observed]
) -> FitData:
    collector = _Collector(analysis, rates, amplitudes)
    known: dict[Observed, Found] = {}
    for channel, found in rates.matched.found.items():
        kaons = collector.kaon_modes(channel)
        known |= {Observed(False, channel): Missing("measured as K_S or K_L") if kaons else found, **kaons}
    data = list(collector.rates_used())
    for channel, found in analysis.cp.matched.found.items() if analysis.cp else ():
        known[Observed(True, channel)] = found
        data += [collector.asymmetry(channel, found)] if isinstance(found, Estimate) else []
    hidden = _with_equivalents(left_out, known, data)
    used = [datum for datum in data if not datum.estimate or hidden.isdisjoint(datum.quantities)]
    measured = {datum.quantities[0] for datum in used if len(datum.quantities) == 1}
    measured |= {
        x
        for datum in used
        if not datum.estimate and measured & set(datum.quantities)
        for x in datum.quantities
    }
    known |= {x: Missing("not measured") for x in left_out if x not in known and not x.is_asymmetry}
    return FitData(used, {x: found for x, found in known.items() if x not in measured})


def _with_equivalents(
    left_out: Sequence[Observed], known: dict[Observed, Found], data: list[Datum]
) -> set[Observed]:
    """A channel's K_S and K_L modes, and its conjugate where that is equal, would give it away."""
    hidden = set(left_out) | {x for x in known if x._replace(kaon=None) in left_out}
    return hidden.union(*(d.quantities for d in data if not d.estimate and hidden.intersection(d.quantities)))
