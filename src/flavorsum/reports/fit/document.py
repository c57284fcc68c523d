"""A fit, as a document."""

import math
from collections.abc import Iterator

from flavorsum.data.momenta import REMOTE
from flavorsum.formats import formulas
from flavorsum.formats.document import Document, Inline, Math, Ratio, Table, counted, heading, paragraph
from flavorsum.formats.figures import needs_power, outwards, rounded, with_errors
from flavorsum.hadrons.photon import lacks_photon
from flavorsum.inference.answer import Answer, Concern
from flavorsum.inference.comparison.predictions import TENSION
from flavorsum.inference.convex.fitting import Fitting, LimitVerdict
from flavorsum.model.causes import Obstacle
from flavorsum.model.quantity import A_CP
from flavorsum.reports import terms
from flavorsum.reports.answers import finite, without_empty_columns
from flavorsum.reports.labels import observed_label
from flavorsum.reports.measurements import (
    THROUGH_PHOTON,
    cites_listings,
    credit,
    warnings,
    width_note,
)
from flavorsum.reports.notes import left_out_of_fit, structure_notes
from flavorsum.reports.reasons import WORDS, why
from flavorsum.reports.rows import disagreements, rows_section
from flavorsum.reports.selection import some_channels
from flavorsum.reports.system import system_section, title_block

NOT_CONVERGED = WORDS[Obstacle.NOT_CONVERGED]
_VERDICTS = {
    LimitVerdict.FITS: "fits",
    LimitVerdict.BREAKING_FITS_BETTER: "is not excluded, though breaking fits better",
    LimitVerdict.STRAINED: "is strained, but not excluded",
    LimitVerdict.EXCLUDED: "does not fit",
}


def _chi2(value: float) -> str:
    return "infinite, as values without errors cannot be met" if math.isinf(value) else f"{value:,.1f}"


def _is_one_value(fitting: Fitting) -> bool:
    """Return whether the data are one measurement, which has two entries if it is a ratio."""
    return sum(not x.is_repeat for x in fitting.data.entries) == 1 and not fitting.data.limits


def _symmetry_limit(fitting: Fitting) -> str:
    chi2 = fitting.chi2(0.0)
    verdict = fitting.limit_verdict
    if chi2 is None or not verdict:
        return f"Whether the symmetry limit fits is not known: {NOT_CONVERGED}."
    strongest = fitting.strongest_test(0.0)
    is_telling = strongest > TENSION and chi2 <= fitting.greatest_chi2(0.0)
    rule = f" One rule alone is {strongest:.1f} σ from exact, as `compare` shows." if is_telling else ""
    count = counted(len(fitting.data.measured), "measurement")
    if fitting.data.limits:
        count += f" and {counted(len(fitting.data.limits), 'upper limit')}"
    if _is_one_value(fitting) and verdict is LimitVerdict.FITS:
        rule = " One measurement tests nothing."
    return f"The symmetry limit {_VERDICTS[verdict]}: χ² is {_chi2(chi2)}, for {count}.{rule}"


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
    ranges = with_range(fitting)
    bounds = f", and the data bound {len(bounded(fitting))} of {counted(len(ranges), 'unknown')}"
    sentences = [f"At {at}, χ² is {_chi2(chi2)}{bounds if ranges else ''}."]
    if too_large := [x for x in fitting.answers if x.reason is Obstacle.ABOVE_ONE]:
        channels = some_channels([process_of(x) for x in too_large])
        sentences.append(f"That ε cannot be right: {channels} would need a branching fraction above 1.")
    if others := _unpredicted(fitting):
        sentences.append(f"There is no range for {counted(others, 'further unknown')}; see the assumptions.")
    elif not fitting.data.unknown:
        sentences.append("Nothing is left to predict; --predict leaves a measurement out.")
    return " ".join(sentences)


def _unpredicted(fitting: Fitting) -> int:
    return len(fitting.data.unknown) - len(fitting.answers)


def with_range(fitting: Fitting) -> list[Answer]:
    """Return the answers that have a range, or for which the solver has failed to find it."""
    return [x for x in fitting.answers if x.reason is not Obstacle.ABOVE_ONE]


def bounded(fitting: Fitting) -> list[Answer]:
    """Return the answers whose range says something."""
    return [x for x in fitting.answers if x.interval and Concern.UNCONSTRAINED not in x.cautions]


def process_of(answer: Answer) -> str:
    """Return the process that a range is for."""
    assert answer.target.quantity
    return answer.target.quantity.process(answer.table)


def verdicts(fitting: Fitting) -> list[str]:
    return [
        *disagreements(fitting.account),
        _symmetry_limit(fitting),
        _least_breaking(fitting),
        _at_epsilon(fitting),
    ]


def _extent(answer: Answer, scientific: bool) -> str:
    found = answer.interval
    if not found:
        return NOT_CONVERGED
    if Concern.UNCONSTRAINED in answer.cautions:
        return "unconstrained"
    if answer.target.kind is A_CP:
        return f"{outwards(found.low, False, found.high)} to {outwards(found.high, True, found.low)}"
    least = outwards(found.low, False, scientific=scientific)
    if found.high >= (1 if answer.target.is_fraction else math.inf):
        return f"at least {least}"
    most = outwards(found.high, True, scientific=scientific)
    if found.low:
        return f"{least} to {most}"
    return f"at most {most}" if found.high else "0"


def _entry_beside(answer: Answer, scientific: bool) -> str:
    known = answer.known
    if known.use:
        shown = f": {with_errors(*known.left_out, scientific=scientific)}" if known.left_out else ""
        return f"left out{shown}, {known.source}"
    return (
        known.entry.reason + "; the range is above this limit" * answer.is_above_limit if known.entry else ""
    )


def range_label(answer: Answer) -> Math:
    """Return the quantity of a range, over the mode that it is a ratio to."""
    target = answer.target
    assert target.quantity
    label = observed_label(answer.table, target.quantity)
    return label if target.reference is None else Ratio(label, formulas.symbol(target.reference.name))


def _ranges(fitting: Fitting) -> Document:
    rates = [x.interval for x in fitting.answers if x.interval and x.target.kind is not A_CP]
    scientific = needs_power(*(finite(end) or 0 for x in rates for end in (x.low, x.high)))
    rows: list[tuple[Inline, ...]] = [
        (range_label(x), _extent(x, scientific), _entry_beside(x, scientific)) for x in with_range(fitting)
    ]
    table = without_empty_columns(("Quantity", "Range", "Compare"), rows)
    return [heading(2, f"Ranges at ε = {fitting.epsilon:g}"), table] if rows else []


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
        yield f"The fit leaves out {some_channels(names)}: {why(reason, fitting.table.system)}."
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
        *map(paragraph, verdicts(fitting)),
        *_ranges(fitting),
        heading(2, "Measurements"),
        _measurement_table(fitting),
        *rows_section(fitting.account),
        heading(2, "Assumptions"),
        *system_section(system),
        *map(paragraph, assumptions(fitting)),
    ]
