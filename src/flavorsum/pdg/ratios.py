"""Each branching fraction of a parent from its best input: its own entry, or a ratio to another mode."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from flavorsum.core.measurement import Estimate, Measurement, Missing
from flavorsum.core.reasons import Cause
from flavorsum.hadrons.particles import Particle
from flavorsum.pdg import listings

# The best inputs for quantities that are measured both alone and against each other.
#
# A ratio of branching fractions, or a difference of asymmetries, is often better known than its two parts,
# whose errors are then shared. Using all three would count a measurement twice. So each quantity is reached
# by one path in the tree of the most precise links.


class Link(NamedTuple):
    """A measurement of a `quantity` against `reference`, or by itself if that is None."""

    error: float
    measurement: Measurement
    quantity: str
    reference: str | None = None


class Step(NamedTuple):
    """A measurement with its power in a product, or its sign in a sum."""

    measurement: Measurement
    direction: int


Path = tuple[Step, ...]


def best_paths(links: Iterable[Link]) -> dict[str, Path]:
    """Return the path to each quantity, by Prim's algorithm from the measurements that need no reference."""
    waiting = sorted(links, key=lambda link: link.error)
    paths: dict[str | None, Path] = {None: ()}
    while link := next((x for x in waiting if (x.quantity in paths) != (x.reference in paths)), None):
        waiting.remove(link)
        if link.reference in paths:
            paths[link.quantity] = (*paths[link.reference], Step(link.measurement, 1))
        else:
            paths[link.reference] = (*paths[link.quantity], Step(link.measurement, -1))
    return {quantity: path for quantity, path in paths.items() if quantity}


def along(path: Path, is_difference: bool = False) -> Estimate:
    """Return the quantity at the end of a path, in which each step is measured against the one before."""
    estimate = Estimate.of(path[0].measurement)
    for measurement, direction in path[1:]:
        if is_difference:
            step = Estimate.of(measurement).scaled(direction)
        else:
            step = Estimate.of(measurement, direction)
        estimate = step.against(estimate, is_difference)
    return estimate


# Each branching fraction of a parent from its best input: its own entry, or a ratio to another mode.

_RATIO = re.compile(r"G\((.*)\)/G\((.*)\)")


class Unvalued(NamedTuple):
    """A whole decay without a measured number. Only one that `is_seen` may serve as a normalisation."""

    label: str
    is_seen: bool


class ListedRatio(NamedTuple):
    """An entry for the quotient of two modes, which are given by their identifiers."""

    entry: listings.PdgEntry
    top: str
    bottom: str


def best_estimates(
    parent: Particle, modes: Mapping[str, Measurement], unvalued: Mapping[str, Unvalued]
) -> dict[str, Estimate]:
    """Return an estimate by identifier, for the `modes` and for the `unvalued` ones that a ratio reaches.

    If a mode is free, the others are ratios to it.
    """
    ratios = list(_links(parent, modes, unvalued))
    own = _own_links(modes)
    paths = best_paths([*own, *ratios])
    references = [x.reference for x in ratios if x.reference and x.reference in unvalued]
    seen = [name for name in references if unvalued[name].is_seen]
    while unreached := [name for name in seen if name not in paths]:
        name = Counter(unreached).most_common(1)[0][0]
        own.append(Link(0.0, Measurement.free(1.0, listings.source(name), unvalued[name].label), name))
        paths = best_paths([*own, *ratios])
    estimates = {name: Estimate.of(listed) for name, listed in modes.items()}
    return estimates | {name: _estimate(name, path) for name, path in paths.items()}


def _own_links(modes: Mapping[str, Measurement]) -> list[Link]:
    """Return the link that each mode's own value gives."""
    unit = next((name for name, x in modes.items() if x.is_free), None)
    positive = {name: x for name, x in modes.items() if x.value > 0}
    return [Link(x.error / x.value, x, name, None if x.is_free else unit) for name, x in positive.items()]


def with_ratios_named(
    parent: Particle, reasons: Mapping[str, Missing], estimates: Mapping[str, Estimate]
) -> dict[str, Missing]:
    """Return the reasons, in which a mode without a number names a ratio that the PDG has for it."""
    named = dict(reasons)
    for ratio in listed_ratios(parent):
        own = named.get(ratio.top)
        if own and own.cause is Cause.NO_NUMBER and ratio.entry.text:
            other = _as_reason(parent, ratio, estimates.get(ratio.bottom))
            named[ratio.top] = replace(other, reason=f"{own.reason}, and {other.reason}")
    return named


def relative_to(unit: Measurement | None, missing: Missing) -> Missing:
    """Return a limit as one on the ratio to a free normalisation, if there is one."""
    if not unit or not missing.limit:
        return missing
    reason = f"{missing.reason}, on the ratio to {unit.label}"
    return replace(missing, reason=reason, limit=replace(missing.limit, normalisation=unit))


def _as_reason(parent: Particle, ratio: ListedRatio, reference: Estimate | None) -> Missing:
    """Return what a ratio says of its numerator, to which it gives no value."""
    found = ratio.entry.found
    if isinstance(found, Missing) and not found.limit:
        return found
    unit = reference.datum if reference else None
    # The limits of a broad resonance depend on the line shape that each experiment assumed.
    if parent.is_weak and isinstance(found, Missing) and isinstance(unit, Measurement) and unit.is_free:
        return relative_to(unit, found)
    reason = f"gives only its ratio to {ratio.bottom}, {ratio.entry.text}"
    return listings.refused(ratio.entry.identifier, reason, Cause.NO_NORMALISATION)


def _estimate(identifier: str, path: Path) -> Estimate:
    estimate = replace(along(path), sources=(listings.source(identifier),))
    if len(path) < 2:
        return estimate
    factors = " ".join(f"{'×' if power > 0 else '/'} {x.source.split()[-1]}" for x, power in path)
    return estimate.noting(f"taken as {factors[2:]}")


@cache
def listed_ratios(parent: Particle) -> tuple[ListedRatio, ...]:
    """Return the entries that are the quotient of two modes of the parent."""
    entries = listings.entries(parent)
    ratios = []
    for identifier, linked in listings.modes_in_ratios(parent).items():
        entry = entries.get(identifier)
        sides = _RATIO.fullmatch(entry.description) if entry and len(linked) > 1 else None
        if entry and sides:
            by_text = {listings.bare(entries[name].description): name for name in linked if name in entries}
            top, bottom = (by_text.get(listings.bare(side)) for side in sides.groups())
            if top and bottom:
                ratios.append(ListedRatio(entry, top, bottom))
    return tuple(ratios)


def _links(
    parent: Particle, modes: Mapping[str, Measurement], unvalued: Mapping[str, Unvalued]
) -> Iterator[Link]:
    for entry, top, bottom in listed_ratios(parent):
        ratio = entry.found
        if not isinstance(ratio, Measurement) or ratio.value <= 0:
            continue
        if top in modes and bottom in modes:
            is_sound = _fits(ratio, modes[top], modes[bottom])
        elif top in unvalued and bottom in modes:
            is_sound = unvalued[top].is_seen and _leaves_room(ratio, modes[bottom])
        else:
            is_sound = top in unvalued and bottom in unvalued
        if is_sound:
            yield Link(ratio.error / ratio.value, ratio, top, bottom)


def _leaves_room(ratio: Measurement, bottom: Measurement) -> bool:
    """Return whether both modes fit into the width. If not, the ratio is one of couplings or the like."""
    return bottom.is_free or (1 + ratio.value) * bottom.value <= 1


def _fits(ratio: Measurement, top: Measurement, bottom: Measurement) -> bool:
    """Return whether a ratio is the quotient of its modes.

    One that is not may hide a factor, such as a daughter's decay.
    """
    return abs(ratio.value * bottom.value - top.value) < ratio.error * bottom.value
