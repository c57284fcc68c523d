"""A fit, as a document and as JSON."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from flavorsum.analysis.fit.data import Datum
from flavorsum.analysis.fit.fitting import Fitting, Range
from flavorsum.analysis.inputs import central, error
from flavorsum.formats import formulas
from flavorsum.formats.document import Document, Fence, Inline, Math, Table, counted, heading, paragraph, row
from flavorsum.formats.figures import needs_power, outwards, rounded, with_errors
from flavorsum.model.measurement import Estimate, Missing, Observed
from flavorsum.reports.measurements import caveat, credit, edition, warnings
from flavorsum.reports.notes import structure_notes
from flavorsum.reports.result_json import system_data
from flavorsum.reports.system import system_section, title_block
from flavorsum.version import FIT_FORMAT, FIT_VERSION

NOT_CONVERGED = "the solver did not converge"


def label(fitting: Fitting, quantity: Observed) -> Math:
    initial, final = quantity.names(fitting.table)
    name = "A_CP" if quantity.is_asymmetry else "σ" if len(initial) > 1 else "B"
    return row(formulas.symbol(name), Fence(formulas.named_process(initial, final)))


def _chi2(value: float) -> str:
    return "infinite, as values without errors cannot be met" if math.isinf(value) else f"{value:,.1f}"


def _symmetry_limit(fitting: Fitting) -> str:
    chi2, free = fitting.chi2(0.0), fitting.chi2(math.inf)
    if chi2 is None:
        return f"Whether the symmetry limit fits is not known: {NOT_CONVERGED}."
    if chi2 > fitting.greatest_chi2:
        verdict = "does not fit"
    else:
        verdict = "fits" if chi2 <= (free or 0) + 1 else "is not excluded, though breaking fits better"
    return (
        f"The symmetry limit {verdict}: χ² is {_chi2(chi2)}, for "
        f"{counted(len(fitting.measured), 'measurement')}."
    )


def _least_breaking(fitting: Fitting) -> str:
    least, free = fitting.least_breaking, fitting.chi2(math.inf)
    if least is None or free is None:
        return f"The least breaking is not known: {NOT_CONVERGED}."
    if math.isinf(least):
        return "No size of the breaking can meet the values that have no errors."
    residue = f" With any breaking at all, χ² is still {_chi2(free)}." * (free >= 0.05)
    if least:
        return (
            f"The data need a breaking of at least ε = {outwards(least, False)}, at one standard "
            f"deviation.{residue}"
        )
    is_needed = (fitting.chi2(0.0) or 0) > free + 1
    hidden = "Some breaking is needed, but it may be tiny beside amplitudes that are not measured."
    return (hidden if is_needed else "The data need no breaking.") + residue


def _at_epsilon(fitting: Fitting) -> str:
    chi2, at = fitting.chi2(fitting.epsilon), f"ε = {fitting.epsilon:g}"
    if chi2 is None:
        return f"No range is given: at {at} {NOT_CONVERGED}."
    if not fitting.is_possible:
        return (
            f"No range is given: the data are impossible at {at}, where χ² is {_chi2(chi2)}. Raise --epsilon."
        )
    if not fitting.ranges:
        return (
            f"At {at}, χ² is {_chi2(chi2)}. Nothing is left to predict; --predict leaves a measurement out."
        )
    bounded = sum(1 for found in fitting.ranges.values() if found and not found.unconstrained)
    return (
        f"At {at}, χ² is {_chi2(chi2)}, and the data bound {bounded} of "
        f"{counted(len(fitting.ranges), 'unknown')}."
    )


def answers(fitting: Fitting) -> list[str]:
    return [_symmetry_limit(fitting), _least_breaking(fitting), _at_epsilon(fitting)]


def _extent(found: Range | None, scientific: bool) -> str:
    if found is None or found.unconstrained:
        return "unconstrained" if found else NOT_CONVERGED
    if found.observable == "A_CP":
        low, high = found.low, found.high or 0.0
        return f"{outwards(low, False, high)} to {outwards(high, True, low)}"
    least, most = (
        outwards(found.low, False, scientific=scientific),
        outwards(found.high or 0, True, scientific=scientific),
    )
    if found.high is None or (found.high >= 1 and found.observable == "B"):
        return f"at least {least}"
    return f"{least} to {most}" if found.low else f"at most {most}" if found.high else "0"


def _value(fitting: Fitting, estimate: Estimate) -> tuple[float, float]:
    value = fitting.analysis.inputs.estimate(estimate)
    return central(value), error(value)


def left_out_value(fitting: Fitting, quantity: Observed) -> tuple[float, float] | None:
    known = fitting.data.unknown[quantity]
    return _value(fitting, known) if isinstance(known, Estimate) else None


def upper_limit(fitting: Fitting, quantity: Observed) -> float | None:
    known = fitting.data.unknown[quantity]
    return known.limit if isinstance(known, Missing) else None


def _beside(fitting: Fitting, quantity: Observed, scientific: bool) -> str:
    known = fitting.data.unknown[quantity]
    if isinstance(known, Estimate):
        return f"left out: {with_errors(*_value(fitting, known), scientific=scientific)}, {known.source}"
    return known.reason if known.is_listed else ""


def _ranges(fitting: Fitting) -> Document:
    rates = [x for x in fitting.ranges.values() if x and x.observable != "A_CP"]
    scientific = needs_power(*(end or 0 for x in rates for end in (x.low, x.high)))
    rows = [
        (label(fitting, x), _extent(found, scientific), _beside(fitting, x, scientific))
        for x, found in fitting.ranges.items()
    ]
    if not rows:
        return []
    columns = 3 if any(cells[2] for cells in rows) else 2
    table = Table(("Quantity", "Range", "Compare")[:columns], tuple(cells[:columns] for cells in rows))
    return [heading(2, f"Ranges at ε = {fitting.epsilon:g}"), table]


def _measurements(fitting: Fitting) -> Iterator[tuple[Datum, Estimate, float | None, float | None]]:
    pulls = zip(fitting.pulls(0.0), fitting.pulls(fitting.epsilon), strict=True)
    return ((x, x.estimate, *pair) for x, pair in zip(fitting.measured, pulls, strict=True) if x.estimate)


def _measurement_table(fitting: Fitting) -> Table:
    count, rows = 2 if fitting.epsilon else 1, list[tuple[Inline, ...]]()
    scientific = needs_power(*(_value(fitting, x.estimate)[0] for x in fitting.measured if x.estimate))
    for datum, estimate, *pulls in _measurements(fitting):
        name = formulas.total((False, label(fitting, x)) for x in datum.quantities)
        written = ["" if pull is None else f"{pull:z.1f}".replace("-", "−") for pull in pulls[:count]]
        source = "; ".join(filter(None, (estimate.source, caveat(estimate))))
        rows.append((name, with_errors(*_value(fitting, estimate), scientific=scientific), *written, source))
    return Table(
        ("Quantity", "Value", *("Pull at 0", f"at {fitting.epsilon:g}")[:count], "Source"), tuple(rows)
    )


def assumptions(fitting: Fitting) -> list[str]:
    analysis, system = fitting.analysis, fitting.table.system
    found = [
        "A breaking of size ε means that the part of the CKM-free amplitudes that first appears at order "
        "k is at most ε^k times the symmetric part, in length and for each weak phase. A range holds all "
        "values with χ² within 1 of its least at that ε. A pull is the fit minus the measurement, over "
        "its error.",
        "Any sum over partial waves and phase space is allowed, so for a decay with a single partial "
        "wave the bounds are conservative. That is also why χ² has no known number of degrees of "
        "freedom, and no p-value.",
        "The errors of lifetimes, of the CKM factor that a rate is divided by, and of shared inputs enter "
        "linearly, with their correlations. Ratios of CKM factors within one amplitude stay at their central "
        "values. Phase space is "
        f"{'divided out' if analysis.phase_space else 'left in, and counts as breaking'}.",
    ]
    if system.angle:
        found.append(
            f"The mixing angle is fixed at {rounded(fitting.angle, 3)} radians; --parameter "
            f"{system.angle}=… sets another."
        )
    used = [datum.estimate for datum in fitting.measured if datum.estimate]
    return [*found, *structure_notes(system), *warnings(analysis), *credit(analysis, used)]


def fit_document(fitting: Fitting) -> Document:
    system = fitting.table.system
    return [
        *title_block(system),
        *map(paragraph, answers(fitting)),
        *_ranges(fitting),
        heading(2, "Measurements"),
        _measurement_table(fitting),
        *map(paragraph, fitting.analysis.user.summary),
        heading(2, "Assumptions"),
        *system_section(system),
        *map(paragraph, assumptions(fitting)),
    ]


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def fit_data(fitting: Fitting) -> dict[str, Any]:
    table = fitting.table
    ranges = [
        asdict(found) | {"limit": upper_limit(fitting, x), "left_out": left_out_value(fitting, x)}
        for x, found in fitting.ranges.items()
        if found
    ]
    measurements = [
        {
            "process": " + ".join(x.process(table) for x in datum.quantities),
            "observable": datum.quantities[0].observable(table),
            **dict(zip(("value", "error"), _value(fitting, estimate), strict=True)),
            "source": estimate.source,
            "pull": symmetric,
            "pull_at_epsilon": broken,
        }
        for datum, estimate, symmetric, broken in _measurements(fitting)
    ]
    return {
        "format": FIT_FORMAT,
        "version": FIT_VERSION,
        "system": system_data(table.system),
        "answers": answers(fitting),
        "chi2_symmetric": _finite(fitting.chi2(0.0)),
        "chi2_free": _finite(fitting.chi2(math.inf)),
        "least_breaking": _finite(fitting.least_breaking),
        "epsilon": fitting.epsilon,
        "chi2": _finite(fitting.chi2(fitting.epsilon)),
        "possible": fitting.is_possible,
        "phase_space": fitting.analysis.phase_space,
        "ranges": iter(ranges),
        "not_converged": [x.process(table) for x, found in fitting.ranges.items() if not found],
        "measurements": iter(measurements),
        "unmatched_rows": fitting.analysis.user.unmatched,
        "edition": edition(fitting.analysis),
        "notes": assumptions(fitting),
    }
