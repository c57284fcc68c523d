"""The table of the measurements behind a comparison, and the notes on them."""

from collections.abc import Iterator

from flavorsum.data import pdg
from flavorsum.formats import formulas
from flavorsum.formats.document import (
    Document,
    Fence,
    Inline,
    Math,
    Name,
    Table,
    heading,
    paragraph,
    row,
)
from flavorsum.formats.figures import needs_power, with_errors, with_unit
from flavorsum.inference.comparison.findings import Analysis
from flavorsum.model.causes import Cause
from flavorsum.model.channel import AMPLITUDE
from flavorsum.model.inputs import central, error
from flavorsum.model.measurement import Estimate, Found, Missing
from flavorsum.model.quantity import UNIT_NAMES
from flavorsum.reports import notes
from flavorsum.reports.labels import observed_label
from flavorsum.reports.measurements import as_used, caveat, credit, quantity, unit_of, warnings, width_note
from flavorsum.reports.rows import rows_section


def _entries(analysis: Analysis) -> Iterator[tuple[Math, Found, str]]:
    """Yield each quantity, with what is known of it and its unit."""
    for observables in (findings.observables for findings in analysis.findings):
        for index in observables.matched.found:
            yield quantity(observables, index), as_used(observables.matched, index), unit_of(observables)
        for indices in observables.matched.sums:
            yield quantity(observables, *indices), as_used(observables.matched, *indices), ""
    for observed, found in analysis.dataset.decay_parameters.items():
        yield (
            observed_label(analysis.solver.table, observed),
            found,
            UNIT_NAMES.get(observed.kind.measures, ""),
        )
    for name, lifetime in analysis.dataset.lifetimes.items():
        yield row(formulas.letter("τ"), Fence(Name(name))), lifetime, "s"
    for name, parameter in analysis.parameters.items():
        yield formulas.symbol(name), Estimate.of(parameter), ""


def _rows(analysis: Analysis) -> Iterator[tuple[Inline, ...]]:
    entries = list(_entries(analysis))
    values = {x: analysis.inputs.estimate(x) for _, x, _ in entries if isinstance(x, Estimate)}
    main = {*analysis.main.matched.found.values(), *analysis.main.matched.sums.values()}
    needs_powers = needs_power(*(central(values[x]) for x in main if x in values))
    for name, found, unit in entries:
        if isinstance(found, Missing):
            yield name, "0" if found.cause is Cause.FORBIDDEN else "missing", found.reason
        else:
            scientific = needs_powers and found in main
            written = with_errors(central(values[found]), error(values[found]), scientific=scientific)
            yield name, with_unit(written, unit), "; ".join(filter(None, (found.source, caveat(found))))


def measurements_section(analysis: Analysis, system: Document) -> Document:
    return [
        heading(2, "Measurements"),
        Table(("Quantity", "Value", "Source"), tuple(_rows(analysis))),
        *rows_section(analysis.account),
        heading(2, "Notes"),
        *system,
        *map(paragraph, remarks(analysis)),
    ]


def cites_listings(analysis: Analysis) -> bool:
    """Return whether anything was taken from the PDG's listings."""
    shown = (x for findings in analysis.findings for x in findings.matched.found.values())
    cites_unused = any(isinstance(x, Missing) and x.is_listed and "PDG" in x.reason for x in shown)
    has_input = any(pdg.is_source(x.source) for estimate in analysis.used for x in estimate.inputs)
    return has_input or cites_unused or analysis.kinematics.divides_phase_space


def remarks(analysis: Analysis) -> list[str]:
    method = _method(analysis)
    return [
        *notes.notes(analysis.solver.table),
        *warnings(analysis.dataset),
        *width_note(analysis.kinematics),
        method,
        *credit(cites_listings(analysis), analysis.used),
    ]


def _method(analysis: Analysis) -> str:
    observables = analysis.main.observables
    if observables.kind == AMPLITUDE:
        what = "Masses are in MeV, and enter squared." if observables.power == 2 else "Masses are in MeV."
    elif analysis.kinematics.divides_phase_space:
        what = (
            "A rate is a branching fraction over the lifetime, the squared CKM factor and the phase space "
            "of the simplest amplitude: a constant, the lowest partial wave of two bodies, a dipole for a "
            "photon, or a constant form factor for a lepton pair. Widths are neglected."
        )
    else:
        what = (
            "A rate is a branching fraction over the lifetime and the squared CKM factor. Phase space is "
            "left in; --phase-space divides it out."
        )
    given = ", and so are the measurements that you correlate" if analysis.dataset.user.correlations else ""
    return (
        f"{what} Asymmetric errors are averaged. An input that values share is counted once{given}; "
        "all else is taken as uncorrelated."
    )
