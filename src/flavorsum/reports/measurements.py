"""What is said about the measurements behind any result."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from flavorsum.data import pdg
from flavorsum.data.momenta import near_threshold
from flavorsum.dataset.dataset import Dataset
from flavorsum.dataset.matching import Matched
from flavorsum.dataset.modes import MAY_INCLUDE_CONJUGATE
from flavorsum.formats import formulas
from flavorsum.formats.document import (
    Fence,
    Math,
    Operator,
    row,
)
from flavorsum.inference.observables.base import Observables
from flavorsum.model.channel import AMPLITUDE, CP
from flavorsum.model.measurement import Estimate, Found
from flavorsum.reports.labels import channel_label, mass_label
from flavorsum.reports.notes import neutrino_note
from flavorsum.reports.selection import some_channels
from flavorsum.theory.kinematics import Kinematics

THROUGH_PHOTON = (
    "This quarkonium also decays through one photon, which breaks all but U-spin by tens of percent. "
    "--photon includes it."
)


def quantity(observables: Observables, *indices: int) -> Math:
    """Return B(…), A_CP(…), σ(…) or m(…) of a channel, or their sum over several."""
    parts: list[Math] = []
    for channel in map(observables.table.__getitem__, indices):
        name = {AMPLITUDE: "m", CP: "A_CP"}.get(observables.kind, "σ" if len(channel.initial) > 1 else "B")
        label = mass_label(channel) if observables.kind == AMPLITUDE else channel_label(channel, "process")
        parts += [Operator("+"), row(formulas.symbol(name), Fence(label))]
    return row(*parts[1:])


def unit_of(observables: Observables, power: int = 1) -> str:
    return ("MeV²" if power == 2 else "MeV") if observables.kind == AMPLITUDE else ""


def caveat(estimate: Estimate) -> str:
    return "; ".join(estimate.remarks)


def sources(estimate: Estimate) -> str:
    """Return the sources, with what several have in common said once, as in "PDG 2026 S041T, S042T"."""
    groups = defaultdict(list)
    for source in estimate.sources:
        head, _, tail = source.rpartition(" ")
        groups[head].append(tail)
    return "; ".join(f"{head} {', '.join(tails)}".strip() for head, tails in groups.items())


def as_used(matched: Matched, *channels: int) -> Found:
    """Return what is known of a channel or a sum, with a remark if it is set aside."""
    found = matched.sums.get(channels) or matched.found[channels[0]]
    if isinstance(found, Estimate) and found.assumes_isospin and matched.is_set_aside(*channels):
        return found.noting("not used, as isospin already gives it from the others")
    return found


def uncertain_inputs(estimates: Iterable[Estimate]) -> list[str]:
    """Return a sentence for each entry that may be twice too large."""
    sources = dict.fromkeys(x.source for x in estimates if MAY_INCLUDE_CONJUGATE in x.remarks)
    return [f"{source} may include its conjugate, and would then be twice too large." for source in sources]


def edition(cites_listings: bool) -> str | None:
    """Return the edition of the PDG's listings, or None if nothing was taken from them."""
    return pdg.edition() if cites_listings else None


def credit(cites_listings: bool, used: list[Estimate]) -> list[str]:
    """Return the sentences that say where the values come from."""
    found = []
    if any(estimate.from_chains for estimate in used):
        found.append(
            "A value from decay chains is a fit fraction of a Dalitz plot, divided by the branching "
            "fraction of the resonance. It depends on the amplitude model, and leaves out interference."
        )
    if cites_listings:
        found += [*pdg.unchecked(pdg.edition()), f"Data: {pdg.citation()}, CC BY 4.0."]
    return found


def width_note(kinematics: Kinematics) -> list[str]:
    """Return how the width difference of the Bs is treated, if the system has one."""
    if not any(map(kinematics.has_width_difference, kinematics.decays)):
        return []
    return [
        "A branching fraction of Bs is as it is measured: it has the factor (1 + y A_ΔΓ)/(1 − y²), with "
        f"y = y_s = {kinematics.width_difference.value:g}. A_ΔΓ is 0 for a state that tells the flavor, and "
        "0 ± 1 where it does not follow from the CP of the state."
    ]


def cites_listings(estimates: Iterable[Estimate]) -> bool:
    """Return whether some value rests on the PDG's listings."""
    return any(pdg.is_source(x.source) for estimate in estimates for x in estimate.inputs)


def _listed_decays(dataset: Dataset) -> list[int]:
    """Return the decays whose values come from the PDG's listings."""
    return [
        i
        for i, x in dataset.matched.found.items()
        if i in dataset.decays and isinstance(x, Estimate) and pdg.is_source(x.sources[0])
    ]


def _has_mixed_eta_prime(dataset: Dataset) -> bool:
    is_mixed = any("eta'" in m.names and len(m.names) > 1 for m in dataset.table.system.final)
    return is_mixed and any("eta'" in channel.final for channel in dataset.table)


def warnings(dataset: Dataset) -> Iterator[str]:
    """Yield a warning where the expansion in the mass splittings is poor, or data rest on a convention."""
    if near := near_threshold(dataset.decays):
        named = [f"{dataset.table[i]} ({release:.0f} MeV)" for i, release in near.items()]
        yield (
            f"Near threshold, or releasing far less energy than a partner: {some_channels(named)}. There "
            "phase space is no small breaking, and a rule may fail by more than its order suggests."
        )
    yield from neutrino_note(dataset.table.system)
    listed = _listed_decays(dataset)
    if {"B+", "B0"} <= {dataset.decays[i].parent.name for i in listed}:
        yield (
            "Most branching fractions of B+ and B0 assume that the Υ(4S) makes both equally often. Their "
            "ratios may be off by some 5% for that, which no error here includes."
        )
    if any(map(dataset.is_of_neutral_kaon, listed)):
        yield "For K0, B is its partial width over the mean width of K_S and K_L, without CP violation."
    if _has_mixed_eta_prime(dataset):
        yield "The mass of η′ is no small breaking, so a rule with η′ may fail by more than expected."
