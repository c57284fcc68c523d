"""The measurements as linear conditions on ρ."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flavorsum.dataset.as_measured import AsMeasured
from flavorsum.dataset.dataset import Dataset, Entry, lifetime_of
from flavorsum.dataset.datum import Data
from flavorsum.errors import FlavorsumError
from flavorsum.exact.rows import Array
from flavorsum.inference.convex.amplitudes import Amplitudes
from flavorsum.inference.observables.rate_differences import RateDifferences
from flavorsum.inference.observables.rates import Rates
from flavorsum.inference.selection import select
from flavorsum.model.causes import Obstacle
from flavorsum.model.channel import CP
from flavorsum.model.inputs import Inputs, Uncertain, central, error
from flavorsum.model.measurement import Estimate, Found, Measurement, Missing, Reason
from flavorsum.model.quantity import A_CP, SIGMA, B, Observed
from flavorsum.theory.kinematics import Kinematics, heavy_quark_sign

LINEAR_KINDS = (B, SIGMA, A_CP)
"""The other kinds need the partial waves apart, which ρ sums over."""


class Condition(NamedTuple):
    """tr(form · ρ) = value or, if it `is_bound`, at most that. `size` is that of its rate.

    With a `normalisation`, the value is known only up to that factor.
    """

    form: Array
    value: Uncertain
    size: float
    is_rate: bool = True
    is_bound: bool = False
    normalisation: Measurement | None = None


def rates_for_fit(dataset: Dataset, kinematics: Kinematics) -> Rates:
    """Return the absolute rates or, if there are none, the largest set of ratios to one normalisation."""
    absolute = Rates(dataset, kinematics)
    if absolute.matched.used or not absolute.relative:
        return Rates(dataset, kinematics, as_absolute=dataset.left_out_normalisations)
    return max(absolute.relative, key=lambda rates: len(rates.matched.used))


class LinearData:
    """What the convex fit uses of a data set. The channels in `never_start` vanish to all orders."""

    def __init__(
        self, rates: Rates, amplitudes: Amplitudes, asked: Sequence[Observed], never_start: set[int]
    ) -> None:
        self.dataset = rates.dataset
        for other in (x for x in asked if x.kind not in LINEAR_KINDS):
            raise FlavorsumError(
                f"`bound` sums over partial waves, so it cannot predict {other.written(rates.table)}. Use "
                "`fit-amplitudes`."
            )
        self.rates = rates
        self.differences = RateDifferences(rates) if CP in self.dataset.solver.kinds else None
        self._amplitudes = amplitudes
        self._asked = asked
        selection = select(self.dataset, rates.kinematics, never_start, self._why_unused)
        self.entries = selection.entries
        self.unused = selection.unused
        self.limits = [x for x in selection.limits if x.limit.normalisation == rates.normalisation]

    def _why_unused(self, entry: Entry) -> Reason | None:
        first = entry.quantities[0]
        if first.kind not in LINEAR_KINDS:
            return Obstacle.SUMS_WAVES
        if first.kind is A_CP:
            found = self.differences.matched.found[first.channel] if self.differences else None
            return found if isinstance(found, Missing) else None
        for missing in filter(None, (self.rates.obstacle(x.channel) for x in entry.quantities)):
            return missing
        return None if self.rates.has_our_normalisation(entry.estimate) else Obstacle.ONLY_RATIO

    def conditions(self, inputs: Inputs) -> list[Condition]:
        """Return a condition for each entry, and then one for each limit, at some values of the inputs."""
        found = [
            self._asymmetry(x, inputs) if x.quantities[0].kind is A_CP else self._rate(x, inputs)
            for x in self.entries
        ]
        for quantities, limit in self.limits:
            zero = Estimate.of(Measurement(0.0, limit.error, limit.error, limit.source))
            found.append(self._rate(Entry(quantities, zero), inputs))
        return found

    def _rate(self, entry: Entry, inputs: Inputs) -> Condition:
        """Return the sum of its quantities, in the CKM-free units of the first."""
        conversions = [self.rates.conversion(x.channel, inputs) for x in entry.quantities]
        shares = [central(conversions[0]) / central(conversion) for conversion in conversions]
        forms = [self._amplitudes.form(x.channel, x.kaons).real for x in entry.quantities]
        value = (
            inputs.estimate(self.as_measured.widened.get(entry.quantities, entry.estimate)) * conversions[0]
        )
        free = None if self.rates.normalisation else next(iter(entry.estimate.free_inputs), None)
        return Condition(
            np.tensordot(shares, forms, 1), value, abs(central(value)), True, entry.is_bound, free
        )

    def _asymmetry(self, entry: Entry, inputs: Inputs) -> Condition:
        """Return that (Γ − Γ̄)/2 − A_CP · Γ vanishes, up to the error of A_CP times the rate."""
        channel = entry.quantities[0].channel
        value = inputs.estimate(entry.estimate)
        form = self._amplitudes.form(channel)
        rate = central(self.rates.value(channel, inputs))
        difference = 1j * heavy_quark_sign(self.rates.table, channel) * form.imag
        residual = (value - central(value)) * rate
        return Condition(difference - central(value) * form.real, residual, abs(rate), is_rate=False)

    @cached_property
    def measured(self) -> list[Entry]:
        """Return the entries that are measurements, and not a repeat of one or a mere normalisation."""
        inputs = self.dataset.inputs
        return [
            entry
            for entry in self.entries
            if not entry.is_repeat
            if not entry.estimate.free_inputs
            or _has_measured_input(entry.estimate, inputs.estimate(entry.estimate))
        ]

    @cached_property
    def unknown(self) -> dict[Observed, Found]:
        """Return what is not measured or is left out, each with whatever is known of it."""
        dataset = self.dataset
        known = {x: found for x, found in dataset.known.items() if x.kind in LINEAR_KINDS}
        for quantity in self._asked:
            if quantity.kind is not A_CP:
                known.setdefault(quantity, Missing("not measured"))
        used = {entry.quantities for entry in self.entries}
        unknown = {}
        for quantity, found in known.items():
            status = self._if_unknown(quantity, found, is_used=(quantity,) in used)
            if status is not None and quantity.channel not in dataset.matched.forbidden:
                unknown[quantity] = status
        return unknown

    def _if_unknown(self, quantity: Observed, found: Found, is_used: bool) -> Found | None:
        """Return what is known of a quantity, or None if the fit has a value for it."""
        if quantity in self.dataset.left_out:
            return self.dataset.left_out[quantity]
        if isinstance(found, Missing):
            return found
        if is_used:
            return None
        if found.free_inputs:
            return Missing(f"{found.source} is only a ratio", True)
        return Missing(f"{found.source} is not used", True) if quantity.kind is A_CP else None

    @cached_property
    def as_measured(self) -> Data:
        """Return the terms of χ²."""
        builder = AsMeasured(self.dataset)
        builder.add_entries([entry for entry in self.entries if not entry.is_repeat])
        builder.add_limits(self.limits)
        for parent, lifetime in self.dataset.lifetimes.items():
            if isinstance(lifetime, Estimate) and error(self.dataset.inputs.estimate(lifetime)):
                builder.outside(lifetime_of(parent), lifetime)
        sums = [x.quantities for x in self.entries] + [x.quantities for x in self.limits]
        channels = {x.channel for quantities in sums for x in quantities}
        builder.add_parameters({**self.rates.parameters, **self.rates.kinematics.nuisances(channels)})
        return builder.finished()

    @cached_property
    def inputs(self) -> Inputs:
        """Return the inputs such that each term of χ² has a normal error, as in the fit of amplitudes."""
        groups = []
        for datum in self.as_measured.terms:
            sources = (x.source for x in datum.estimate.factors_in_order() if isinstance(x, Measurement))
            groups.append({source: datum.slopes[source] for source in sources if source in datum.slopes})
        return self.dataset.inputs.merged(x for x in groups if len(x) > 1)


def _has_measured_input(estimate: Estimate, value: Uncertain) -> bool:
    return bool(error(value)) and estimate.datum not in estimate.free_inputs
