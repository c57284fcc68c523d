"""What every command says of a user's rows: which replace the PDG's values, and which are not used."""

from typing import Any

from flavorsum.dataset.replaced import Replaced
from flavorsum.dataset.rows import RowAccount
from flavorsum.formats.document import Document, Table, heading, paragraph
from flavorsum.formats.figures import rounded, with_errors
from flavorsum.reports.reasons import why

MAX_WARNINGS = 5
MAX_LISTED = 5


def unused_rows(account: RowAccount) -> tuple[str, ...]:
    """Return each row that does not count, with the reason."""
    unmatched = (f"{source}: {text}" for source, text in account.unmatched.items())
    return *unmatched, *(f"{source}: {why(*reason)}." for source, reason in account.unused.items())


def rows_summary(account: RowAccount) -> list[str]:
    """Return what the user should be told about the file."""
    unused = unused_rows(account)
    shown = unused if len(unused) <= MAX_LISTED else unused[: MAX_LISTED - 2]
    lines = [f"Not used: {text}" for text in shown]
    if more := len(unused) - len(shown):
        lines.append(f"Not used: {more:,} more rows, which --format json lists.")
    return [*account.columns, *lines, *account.remarks[: 2 * MAX_LISTED]]


def _own_value(row: Replaced) -> str:
    if row.limit:
        return f"< {rounded(row.limit.value)}"
    return with_errors(row.value or 0.0, row.error or 0.0)


def disagreements(account: RowAccount) -> list[str]:
    """Return a sentence for each row that is far from the PDG's value."""
    far = [row for row in account.replaced if row.disagrees]
    sentences = []
    for row in far[:MAX_WARNINGS]:
        cause = row.likely_cause or "check its sign, its unit and which states it counts"
        sentences.append(
            f"Your {row.quantity} in {row.source} is {row.sigma:.1f} σ from the PDG's "
            f"{with_errors(row.pdg_value, row.pdg_error)}: {cause}."
        )
    if len(far) > MAX_WARNINGS:
        sentences.append(f"{len(far) - MAX_WARNINGS} more of your rows are over 3 σ from the PDG's values.")
    return sentences


def rows_section(account: RowAccount) -> Document:
    """Return the rows beside the PDG's values, and what else the user should be told about the file."""
    if not account.replaced and not rows_summary(account):
        return []
    document: Document = [heading(2, "Your rows")]
    if used := [row for row in account.replaced if account.uses(row.source)]:
        averaged = "is averaged with the PDG's value, unless it is that very number"
        fate = averaged if account.averaged else "replaces the PDG's value"
        rows = tuple(
            (
                row.quantity,
                _own_value(row),
                with_errors(row.pdg_value, row.pdg_error),
                "" if row.sigma is None else f"{row.sigma:.1f} σ",
            )
            for row in used
        )
        document.append(paragraph(f"Each of these {fate}."))
        document.append(Table(("Row", "Yours", "PDG", "Apart"), rows))
    return document + [paragraph(line) for line in rows_summary(account)]


def rows_data(account: RowAccount) -> dict[str, Any]:
    """Return the same for JSON."""
    replaced = [
        {
            "quantity": row.quantity,
            "value": row.value,
            "error": row.error,
            "pdg_value": row.pdg_value,
            "pdg_error": row.pdg_error,
            "sigma": row.sigma,
            "source": row.source,
            "pdg_source": row.pdg_source,
            **({"limit": row.limit.value} if row.limit else {}),
        }
        for row in account.replaced
    ]
    return {"replaced": replaced, "unmatched_rows": unused_rows(account), "columns": account.columns}
