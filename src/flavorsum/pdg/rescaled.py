"""Entries that the PDG has computed from a measured ratio or product, as their footnotes say.

A footnote reads "reports [G(X)/G(total)] / [B(Y)] = r which we multiply by our best value B(Y) = b", or
"reports x from a measurement of [G(X)/G(total)] * [B(Y)] assuming B(Y) = a, which we rescale to our best
value B(Y) = b". The error of the entry then holds that of B(Y), which it shares with Y and with all else
that was measured against Y. We take the two apart wherever the footnotes give back the entry's value and
its error.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from flavorsum.core.measurement import Estimate, Factor, Found, Measurement, Relative
from flavorsum.hadrons.particles import Particle
from flavorsum.pdg import listings

SAME_ERROR = 0.03  # of the entry's error
SAME_VALUE = 0.2  # standard deviations, which leaves room for the rounding in a footnote

_OF_TOTAL = "/G(total)"
_DIGITS = r"\d*\.?\d+"
_NUMBER = rf"{_DIGITS}(?:\+-{_DIGITS}|\+{_DIGITS}-{_DIGITS})+(?:E-?\d+)?(?: ?%)?|{_DIGITS}(?:E-?\d+)?"
_PRODUCT = r"\[(?P<subject>G\(.*?\))\](?P<factors>(?: [*/] \[.*?\])+)"
_BEST = r"our best(?: \(shown rounded\))? values? (?P<best>.*?)\. Our first error"
_FOOTNOTES = (
    rf"reports {_PRODUCT} = (?P<number>{_NUMBER}) which we [a-z ]+ by {_BEST}",
    rf"reports (?P<number>{_NUMBER}) from a measurement of {_PRODUCT} assuming (?P<assumed>.*?), which we "
    rf"rescale to {_BEST}",
)


class Normalisation(NamedTuple):
    """A branching fraction that an entry has as a factor, with the `power` 1 or −1."""

    parent: Particle
    identifier: str
    listed: Measurement
    power: int


class Rescaling(NamedTuple):
    """An entry as the number that was `measured`, times its `normalisations`."""

    measured: Measurement
    normalisations: tuple[Normalisation, ...]


class _Report(NamedTuple):
    """One measurement at the PDG's best values of its factors.

    `own` is its relative error without the `normalisations`, but with any factor that is no entry of ours.
    """

    value: float
    own: float
    normalisations: tuple[Normalisation, ...]


AsListed = Callable[[Particle], Mapping[str, Found]]
"""It returns a parent's estimates by identifier, with every entry as it is listed."""


def as_measured(parent: Particle, estimate: Estimate, listed: AsListed) -> Estimate:
    """Return an estimate in which each rescaled entry is what was measured, times its normalisations."""
    parts: dict[Factor, Estimate] = {
        x: _product(parent, found, listed)
        for x in estimate.inputs
        if (found := rescaling(parent, x.source)) and x not in _behind(found, listed)
    }
    if not parts:
        return estimate
    datum = estimate.datum
    own = datum.measured.inputs if isinstance(datum, Relative) else {datum}
    return estimate.substituted(parts.get).noting(
        *(text for x in parts if x in own for text in parts[x].remarks)
    )


def _estimate_of(normalisation: Normalisation, listed: AsListed) -> Estimate:
    """Return the value that a normalisation has among the modes of its own parent, or else its entry's."""
    found = listed(normalisation.parent).get(normalisation.identifier)
    is_absolute = isinstance(found, Estimate) and not found.free_inputs
    return found if isinstance(found, Estimate) and is_absolute else Estimate.of(normalisation.listed)


def _behind(start: Rescaling, listed: AsListed) -> set[Measurement]:
    """Return the entries on which the normalisations rest, at any remove. One on a cycle is among its own."""
    inputs: set[Measurement] = set()
    waiting = list(start.normalisations)
    while waiting:
        normalisation = waiting.pop()
        for one in _estimate_of(normalisation, listed).inputs - inputs:
            inputs.add(one)
            if further := rescaling(normalisation.parent, one.source):
                waiting += further.normalisations
    return inputs


def _product(parent: Particle, found: Rescaling, listed: AsListed) -> Estimate:
    """Return the measured number times its normalisations, as a single factor that a user's row can replace.

    A decay of the parent or of one like it may be a channel of the same system, and so is the reference of
    a ratio. The decay of a daughter or of a mother is only a factor that other entries may share.
    """
    values = {x: as_measured(x.parent, _estimate_of(x, listed), listed) for x in found.normalisations}
    is_fraction = listings.entries(parent)[found.measured.source.split()[-1]].description.endswith(_OF_TOTAL)
    alike = (x for x in values if x.power > 0 and x.parent.family == parent.family)
    reference = next(alike, None) if is_fraction else None
    estimate = Estimate.of(found.measured)
    if factors := [(value, x.power) for x, value in values.items() if x != reference]:
        estimate = estimate.rescaled(factors)
    if reference:
        estimate = estimate.against(values[reference])
    for power, words in ((1, "measured against"), (-1, "measured as a product with")):
        if names := [x.identifier for x in values if x.power == power]:
            estimate = estimate.noting(f"{words} {' and '.join(names)}")
    return estimate


@cache
def rescaling(parent: Particle, source: str) -> Rescaling | None:
    """Return how a mode or a ratio was made from its footnotes, or None if they do not give it back.

    The PDG averages the measurements with their own errors, adds those of common factors once, and scales
    the whole error if they disagree. We count what that adds as an error of the measured number.
    """
    average = listings.rescaled_averages(parent).get(source.split()[-1])
    if not average:
        return None
    entry = listings.entries(parent)[average.identifier]
    listed = listings.value_of(parent, source.split()[-1])
    reports = [report for texts in average.footnotes if (report := _report(texts, entry.description))]
    if not isinstance(listed, Measurement) or listed.value <= 0 or len(reports) < len(average.footnotes):
        return None
    common = tuple(
        x for x in reports[0].normalisations if all(x in other.normalisations for other in reports)
    )
    errors = [x.value * math.hypot(x.own, _spread(set(x.normalisations) - set(common))) for x in reports]
    weights = [error**-2 for error in errors]
    mean = sum(weight * x.value for weight, x in zip(weights, reports, strict=True)) / sum(weights)
    shared = listed.value * _spread(common)
    total = average.scale * math.hypot(sum(weights) ** -0.5, shared)
    error = math.sqrt(total**2 - shared**2)
    has_value = abs(mean - listed.value) <= SAME_VALUE * error
    has_error = math.isclose(total, listed.error, rel_tol=SAME_ERROR)
    # Footnotes call some fit fractions a product with a decay of the same parent, though they are ratios.
    is_doubtful = any(x.power < 0 and x.identifier in listings.entries(parent) for x in common)
    if is_doubtful or not (common and has_value and has_error):
        return None
    unit = math.prod(x.listed.value**x.power for x in common)
    label = f"the number behind {entry.description}"
    measured = Measurement(
        listed.value / unit, error / unit, error / unit, listings.source(entry.identifier), label
    )
    return Rescaling(measured, common)


def _spread(normalisations: Iterable[Normalisation]) -> float:
    """Return the relative error of their product."""
    return math.hypot(*(x.listed.error / x.listed.value for x in normalisations))


def _report(footnotes: Sequence[str], description: str) -> _Report | None:
    """Return a measurement as its footnote has it, or None if it has no such footnote for this entry."""
    parts = next((x for text in footnotes for form in _FOOTNOTES if (x := re.search(form, text))), None)
    if not parts or listings.bare(parts["subject"]).replace("_", "") != listings.bare(description).replace(
        "_", ""
    ):
        return None
    factors = re.findall(r" ([*/]) \[(.*?)\](?= [*/] \[|$)", parts["factors"])
    best = _numbers(parts["best"])
    assumed = _numbers(parts["assumed"]) if "assumed" in parts.groupdict() else [(1.0, 0.0)] * len(factors)
    ((value, spread),) = _numbers(f" = {parts['number']}")
    if not len(best) == len(assumed) == len({text for _, text in factors}) == len(factors):
        return None
    variance = spread**2
    normalisations = []
    for (sign, text), (new, new_spread), (old, old_spread) in zip(factors, best, assumed, strict=True):
        power = 1 if sign == "/" else -1
        if not (new and old):
            return None
        if known := _normalisation(text, new, new * new_spread, power):
            normalisations.append(known)
        value *= ((known.listed.value if known else new) / old) ** power
        variance += (0 if known else new_spread**2) - old_spread**2
    return _Report(value, math.sqrt(variance), tuple(normalisations)) if value and variance > 0 else None


def _numbers(text: str) -> list[tuple[float, float]]:
    """Return each number that follows an equals sign, with its relative error."""
    found = []
    for number in re.findall(rf" = ({_NUMBER})", text):
        figures, _, exponent = number.rstrip(" %").partition("E")
        central = float(re.split(r"\+", figures)[0])
        errors = re.findall(rf"\+({_DIGITS})?-({_DIGITS})", figures)
        plus = math.hypot(*(float(up or down) for up, down in errors))
        minus = math.hypot(*(float(down) for _, down in errors))
        unit = 10.0 ** int(exponent or 0) / (100 if number.endswith("%") else 1)
        found.append((central * unit, (plus + minus) / 2 / central if central else 0.0))
    return found


def _normalisation(text: str, value: float, error: float, power: int) -> Normalisation | None:
    """Return the one entry that a factor "B(…)" names and quotes, unless it is all of a width."""
    found = [
        Normalisation(parent, entry.identifier, entry.found, power)
        for parent, entry in listings.modes_called(text[2:-1])
        if isinstance(entry.found, Measurement) and abs(entry.found.value - value) <= SAME_VALUE * error
    ]
    return found[0] if len(found) == 1 and 0 < value < listings.WHOLE else None
