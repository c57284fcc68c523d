"""A fit, as a document."""

import math
from collections.abc import Iterator

from flavorsum.data.momenta import REMOTE
from flavorsum.formats import formulas
from flavorsum.formats.document import Document, Inline, Math, Ratio, Table, counted, heading, paragraph
from flavorsum.formats.figures import needs_power, outwards, rounded, with_errors
from flavorsum.hadrons.photon import lacks_photon
from flavorsum.inference.comparison.predictions import TENSION
from flavorsum.inference.convex.fitting import TWO_SIGMA, Fitting, Range
from flavorsum.model.inputs import central, error
from flavorsum.model.measurement import Estimate, Missing
from flavorsum.model.quantity import A_CP, Observed
from flavorsum.reports import terms
from flavorsum.reports.labels import observed_label
from flavorsum.reports.measurements import (
    THROUGH_PHOTON,
    cites_listings,
    credit,
    warnings,
    width_note,
)
from flavorsum.reports.notes import left_out_of_fit, structure_notes
from flavorsum.reports.rows import disagreements, rows_section
from flavorsum.reports.selection import some_channels
from flavorsum.reports.system import system_section, title_block

NOT_CONVERGED = "the solver did not converge"


def _chi2(value: float) -> str:
    return "infinite, as values without errors cannot be met" if math.isinf(value) else f"{value:,.1f}"


def _verdict(fitting: Fitting, chi2: float, free: float | None, strongest: float) -> str:
    """Return how well the symmetry limit fits. `free` is the χ² with breaking of any size."""
    if not fitting.allows(0.0):
        return "does not fit"
    if strongest > TENSION or chi2 > fitting.greatest_chi2(0.0, TWO_SIGMA):
        return "is strained, but not excluded"
    return "fits" if chi2 <= (free or 0) + 1 else "is not excluded, though breaking fits better"


def _is_one_value(fitting: Fitting) -> bool:
    """Return whether the data are one measurement, which has two entries if it is a ratio."""
    return sum(not x.is_repeat for x in fitting.data.entries) == 1 and not fitting.data.limits


def _symmetry_limit(fitting: Fitting) -> str:
    chi2 = fitting.chi2(0.0)
    free = fitting.chi2(math.inf)
    if chi2 is None:
        return f"Whether the symmetry limit fits is not known: {NOT_CONVERGED}."
    strongest = fitting.strongest_test(0.0)
    verdict = _verdict(fitting, chi2, free, strongest)
    is_telling = strongest > TENSION and chi2 <= fitting.greatest_chi2(0.0)
    rule = f" One rule alone is {strongest:.1f} σ from exact, as `compare` shows." if is_telling else ""
    count = counted(len(fitting.data.measured), "measurement")
    if fitting.data.limits:
        count += f" and {counted(len(fitting.data.limits), 'upper limit')}"
    if _is_one_value(fitting) and verdict == "fits":
        rule = " One measurement tests nothing."
    return f"The symmetry limit {verdict}: χ² is {_chi2(chi2)}, for {count}.{rule}"


def _least_breaking(fitting: Fitting) -> str:
    least = fitting.least_breaking
    free = fitting.chi2(math.inf)
    if least is None or free is None:
        return f"The least breaking is not known: {NOT_CONVERGED}."
    if math.isinf(least):
        return "No size of the breaking can meet the values that have no errors."
    if not fitting.allows(math.inf):
        return (
            f"No size of the breaking fits: χ² is never below {_chi2(free)}, and is within 1 of that from "
            f"ε = {outwards(least, False)} on."
        )
    residue = f" With any breaking at all, χ² is still {_chi2(free)}." if free >= 1 else ""
    if least:
        needed = f"a breaking of at least ε = {outwards(least, False)}"
        return f"The data need {needed}, at one standard deviation.{residue}"
    if (fitting.chi2(0.0) or 0) > free + 1:
        return (
            f"Some breaking is needed, but it may be tiny beside amplitudes that are not measured.{residue}"
        )
    return f"Breaking does not improve the fit.{residue}" if residue else "The data need no breaking."


def _remedy(fitting: Fitting) -> str:
    system = fitting.table.system
    if fitting.allows(math.inf):
        return "Raise --epsilon."
    if system.is_su3 and not system.isospin_breaking:
        return "No ε can help, as isospin is exact here; --isospin-breaking lets it break."
    return "No ε can help."


def _at_epsilon(fitting: Fitting) -> str:
    chi2 = fitting.chi2(fitting.epsilon)
    at = f"ε = {fitting.epsilon:g}"
    if chi2 is None:
        return f"No range is given: at {at} {NOT_CONVERGED}."
    if not fitting.is_possible:
        cause = f"the data are impossible at {at}, where χ² is {_chi2(chi2)}"
        return f"No range is given: {cause}. {_remedy(fitting)}"
    bounded = sum(1 for found in fitting.ranges.values() if found and not found.unconstrained)
    bounds = f", and the data bound {bounded} of {counted(len(fitting.ranges), 'unknown')}"
    sentences = [f"At {at}, χ² is {_chi2(chi2)}{bounds if fitting.ranges else ''}."]
    if fitting.too_large:
        channels = some_channels([x.process(fitting.table) for x in fitting.too_large])
        sentences.append(f"That ε cannot be right: {channels} would need a branching fraction above 1.")
    if others := _unpredicted(fitting):
        sentences.append(f"There is no range for {counted(others, 'further unknown')}; see the assumptions.")
    elif not fitting.data.unknown:
        sentences.append("Nothing is left to predict; --predict leaves a measurement out.")
    return " ".join(sentences)


def _unpredicted(fitting: Fitting) -> int:
    return len(fitting.data.unknown) - len(fitting.ranges) - len(fitting.too_large)


def answers(fitting: Fitting) -> list[str]:
    return [
        *disagreements(fitting.dataset),
        _symmetry_limit(fitting),
        _least_breaking(fitting),
        _at_epsilon(fitting),
    ]


def _extent(found: Range | None, scientific: bool) -> str:
    if found is None:
        return NOT_CONVERGED
    if found.unconstrained:
        return "unconstrained"
    if found.observable == "A_CP":
        high = found.high or 0.0
        return f"{outwards(found.low, False, high)} to {outwards(high, True, found.low)}"
    return _extent_of_rate(found, scientific)


def _extent_of_rate(found: Range, scientific: bool) -> str:
    least = outwards(found.low, False, scientific=scientific)
    most = outwards(found.high or 0, True, scientific=scientific)
    if found.high is None or (found.high >= 1 and found.observable == "B" and not found.relative_to):
        return f"at least {least}"
    if found.low:
        return f"{least} to {most}"
    return f"at most {most}" if found.high else "0"


def _value(fitting: Fitting, estimate: Estimate) -> tuple[float, float]:
    value = fitting.dataset.inputs.estimate(estimate)
    return central(value), error(value)


def left_out_value(fitting: Fitting, quantity: Observed) -> tuple[float, float] | None:
    known = fitting.data.unknown[quantity]
    is_comparable = quantity.kind is A_CP or not fitting.rates.normalisation
    return (
        _value(fitting, known)
        if isinstance(known, Estimate) and is_comparable and not known.free_inputs
        else None
    )


def upper_limit(fitting: Fitting, quantity: Observed) -> float | None:
    known = fitting.data.unknown[quantity]
    limit = known.limit if isinstance(known, Missing) else None
    return limit.value if limit and limit.normalisation == fitting.rates.normalisation else None


def _beside(fitting: Fitting, quantity: Observed, scientific: bool) -> str:
    known = fitting.data.unknown[quantity]
    if isinstance(known, Estimate):
        value = left_out_value(fitting, quantity)
        shown = f": {with_errors(*value, scientific=scientific)}" if value else ""
        return f"left out{shown}, {known.source}"
    found = fitting.ranges[quantity]
    is_above = found and found.low > (upper_limit(fitting, quantity) or math.inf)
    return known.reason + ("; the range is above this limit" if is_above else "") if known.is_listed else ""


def range_label(fitting: Fitting, quantity: Observed) -> Math:
    label = observed_label(fitting.table, quantity)
    unit = fitting.rates.normalisation
    return Ratio(label, formulas.symbol(unit.label)) if unit and quantity.kind is not A_CP else label


def _ranges(fitting: Fitting) -> Document:
    rates = [x for x in fitting.ranges.values() if x and x.observable != "A_CP"]
    scientific = needs_power(*(end or 0 for x in rates for end in (x.low, x.high)))
    rows = [
        (range_label(fitting, x), _extent(found, scientific), _beside(fitting, x, scientific))
        for x, found in fitting.ranges.items()
    ]
    if not rows:
        return []
    columns = 3 if any(cells[2] for cells in rows) else 2
    table = Table(("Quantity", "Range", "Compare")[:columns], tuple(cells[:columns] for cells in rows))
    return [heading(2, f"Ranges at ε = {fitting.epsilon:g}"), table]


def _measurement_table(fitting: Fitting) -> Table:
    sizes = list(dict.fromkeys([0.0, fitting.epsilon]))
    rows: list[tuple[Inline, ...]] = []
    for datum in terms.in_order(fitting.data.as_measured.terms):
        pulls = [terms.pull_text(fitting.pull(datum, size)) for size in sizes]
        rows.append((terms.datum_label(datum), terms.measured_text(datum), *pulls, terms.source_text(datum)))
    headings = ["Pull at 0", *(f"at {size:g}" for size in sizes[1:])]
    return Table(("Quantity", "Value", *headings, "Source"), tuple(rows))


def _what_is_left_out(fitting: Fitting) -> Iterator[str]:
    yield from left_out_of_fit(fitting.table)
    for reason in dict.fromkeys(x.reason for x in fitting.data.unused):
        names = [fitting.dataset.written(x.quantities) for x in fitting.data.unused if x.reason == reason]
        yield f"The fit leaves out {some_channels(names)}: {reason}."
    if aside := dict.fromkeys(x.estimate.source for x in fitting.dataset.set_aside):
        yield f"The fit does not use {', '.join(aside)}, which must not test the isospin that it assumes."
    if unit := fitting.rates.normalisation:
        yield f"The fit has only ratios, so each range is that of a ratio to {unit.label}."
    if fitting.is_possible and _unpredicted(fitting):
        yield (
            "No range is given for a channel that is closed or vanishes to all orders, or whose parent has "
            "no lifetime of its own. Nor is one given where the phase space is left in and differs from that "
            f"of the measured channels by over a factor of {REMOTE}."
        )


def assumptions(fitting: Fitting) -> list[str]:
    system = fitting.table.system
    found = [
        "A breaking of size ε means that the part of the CKM-free amplitudes that first appears at order "
        "k is at most ε^k times the symmetric part, in length and for each weak phase. A range holds all "
        "values with χ² within 1 of its least at that ε.",
        terms.PULLS,
        "Any sum over partial waves and phase space is allowed, so for a decay with a single partial "
        "wave the bounds are conservative. That is also why χ² has no known number of degrees of "
        "freedom, and no p-value.",
        "The errors of lifetimes, of the CKM factor that a rate is divided by, and of shared inputs enter "
        "linearly, with their correlations. Ratios of CKM factors within one amplitude stay at their central "
        "values. Phase space is "
        f"{'divided out' if fitting.kinematics.divides_phase_space else 'left in, and counts as breaking'}.",
    ]
    if fitting.data.limits:
        found.append(terms.LIMITS)
    found += [*width_note(fitting.kinematics), *_what_is_left_out(fitting)]
    if fitting.bounds_suppressed_term:
        found.append(
            f"Without its CKM factor, the CKM-suppressed term is at most {fitting.cap:g} times the "
            "symmetric part of the leading one, and its part of order k at most ε^k times that."
        )
    if lacks_photon(system):
        found.append(THROUGH_PHOTON)
    if system.angle:
        found.append(
            f"The mixing angle is fixed at {rounded(fitting.angle, 3)} radians; --parameter "
            f"{system.angle}=… sets another."
        )
    used = [datum.estimate for datum in fitting.data.as_measured.terms]
    return [*found, *structure_notes(system), *warnings(fitting.dataset), *credit(cites_pdg(fitting), used)]


def cites_pdg(fitting: Fitting) -> bool:
    used = (datum.estimate for datum in fitting.data.as_measured.terms)
    return cites_listings(used) or fitting.kinematics.divides_phase_space


def fit_document(fitting: Fitting) -> Document:
    system = fitting.table.system
    return [
        *title_block(system, fitting.table),
        *map(paragraph, answers(fitting)),
        *_ranges(fitting),
        heading(2, "Measurements"),
        _measurement_table(fitting),
        *rows_section(fitting.dataset, fitting.account),
        heading(2, "Assumptions"),
        *system_section(system),
        *map(paragraph, assumptions(fitting)),
    ]
