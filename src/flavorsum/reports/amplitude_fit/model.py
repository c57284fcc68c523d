"""What is said about a user's model: against the plain fit, against the symmetry, and line by line."""

from collections.abc import Iterator

from flavorsum.formats.document import Document, Inline, counted, heading, paragraph
from flavorsum.formats.figures import rounded
from flavorsum.hadrons.line_words import mark_words
from flavorsum.inference.amplitudes.results import Results
from flavorsum.model.system import System
from flavorsum.model.user_model import GAMMA_ANGLE, PENGUIN_RATIO, Statement
from flavorsum.reports.answers import without_empty_columns

BUILT_IN = {
    PENGUIN_RATIO: "the ratio of the electroweak penguins to the tree",
    "phi_d": "the mixing phase of the B0",
    "phi_s": "the mixing phase of the Bs",
    GAMMA_ANGLE: "the angle of the unitarity triangle",
}


def chance_text(chance: float, sigma: float) -> str:
    """Return a p-value with its number of standard deviations."""
    p_value = f"p = {rounded(chance)}" if chance > 1e-300 else "p is below 10⁻³⁰⁰"
    return f"{p_value}, or {sigma:.1f} σ"


def against_plain(results: Results) -> Iterator[str]:
    """Yield by how much the model improves on the plain fit, if it contains that."""
    if not (found := results.against_plain):
        return
    weights = " with these weights" if results.setting.custom.user.weights else ""
    start = f"The plain fit{weights} has χ² = {found.chi2:,.1f}."
    gain = f"Δχ² = {found.delta_chi2:,.1f} with {counted(found.parameters, 'more real parameter')}"
    if found.significance:
        yield f"{start} The model gains {gain}: {chance_text(*found.significance)}."
    elif found.parameters > 0:
        yield f"{start} The model gains {gain}. That has no p-value, as one of the fits is at a bound."
    else:
        yield f"{start} The model has no further parameter that the data fix."


def _meaning(statement: Statement, system: System) -> str:
    if statement.table == "parameters":
        return "the η–η′ mixing angle" if statement.key == system.angle else BUILT_IN.get(statement.key, "")
    diagram = statement.subject.diagram if statement.subject else None
    return mark_words(system, diagram) if diagram else ""


def model_section(results: Results) -> Document:
    """Return the model as it was read."""
    user = results.setting.custom.user
    if not user:
        return []
    system = results.setting.table.system
    rows: list[tuple[Inline, ...]] = [(x.table, x.key, x.text, _meaning(x, system)) for x in user.statements]
    document: Document = [heading(2, "The model")]
    if user.frees_first_order:
        document.append(paragraph("Every amplitude of first order in the breaking is free."))
    if user.weights:
        document.append(
            paragraph("In a weight, m1 is the baryon's mass, or else that of the higher spin, in GeV.")
        )
    return (
        [*document, without_empty_columns(("Table", "Key", "Value", "Meaning"), rows)] if rows else document
    )
