"""The terms of a χ², each with its pull, as a table and as JSON."""

from collections.abc import Iterator, Sequence
from typing import Any

from flavorsum.dataset.datum import MODEL_BOUNDS, Datum, Role
from flavorsum.formats import formulas
from flavorsum.formats.document import Inline, Math, Text
from flavorsum.formats.figures import rounded, with_errors, with_unit
from flavorsum.model.measurement import Limit
from flavorsum.model.quantity import UNIT_NAMES
from flavorsum.reports.measurements import caveat

PULLS = (
    "A pull is the fit minus the measurement, over its error. The squares of all pulls add up to χ², unless "
    "you give correlations."
)
LIMITS = (
    "An upper limit L counts as a measurement 0 ± L/z, where z is 1.645 at 90% CL. That level is assumed "
    "where none is given."
)


def datum_label(datum: Datum) -> Math:
    """Return what a datum measures. A factor that only has a description stays text."""
    is_described = datum.written.is_Symbol and " " in datum.name and not formulas.is_quantity(datum.name)
    return Text(datum.name) if is_described else formulas.on_one_line(datum.written)


def limit_text(limit: Limit) -> str:
    assumed = "" if limit.level else ", assumed"
    return f"< {rounded(limit.value)} ({100 * limit.confidence_level:g}% CL{assumed})"


def unit_of(datum: Datum) -> str:
    return UNIT_NAMES.get(datum.kind.measures, "") if datum.kind and not datum.written.is_Mul else ""


def measured_text(datum: Datum, scientific: bool = False) -> str:
    if datum.limit:
        return limit_text(datum.limit)
    if datum.role in MODEL_BOUNDS:
        return f"{datum.role.value} {datum.value:g}".replace("-", "−")
    value = with_unit(with_errors(datum.value, datum.error, scientific=scientific), unit_of(datum))
    return f"at most {value}" if datum.role is Role.BOUND else value


def pull_text(pull: float | None) -> str:
    return "" if pull is None else f"{pull:z.1f}".replace("-", "−")


def source_text(datum: Datum) -> Inline:
    return "; ".join(filter(None, (datum.source, caveat(datum.estimate))))


def in_order(terms: Sequence[Datum]) -> Iterator[Datum]:
    """Yield the measurements, the bounds, the limits, and last the other inputs."""
    for role in (Role.MEASUREMENT, Role.BOUND, *MODEL_BOUNDS, Role.LIMIT, Role.NUISANCE):
        yield from (datum for datum in terms if datum.role is role)


def limit_data(datum: Datum, fitted: float | None, pull: float | None) -> dict[str, Any]:
    assert datum.limit
    return {
        "quantity": datum.name,
        "limit": datum.limit.value,
        "confidence_level": datum.limit.confidence_level,
        "fitted": fitted,
        "pull": pull,
        "source": datum.source,
    }


def nuisance_data(datum: Datum, fitted: float | None, pull: float | None) -> dict[str, Any]:
    figures = {"value": datum.value, "error": datum.error, "fitted": fitted, "pull": pull}
    return {"name": datum.name, **figures, "source": datum.source}
