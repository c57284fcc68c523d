"""The call `bound`, and its result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

from flavorsum.amplitudes.basis import SUPPRESSED_TERM
from flavorsum.api.keywords import SystemKeywords
from flavorsum.api.report import Report
from flavorsum.core.progress import Progress
from flavorsum.formats.document import Document
from flavorsum.inference.convex.fitting import LARGEST_BREAKING, ConvexFit, convex_fit
from flavorsum.inference.fit.options import checked_second_term
from flavorsum.inference.request import Parameters, Request, Texts, checked_size
from flavorsum.reading.files import TableLike
from flavorsum.reading.system import SystemLike
from flavorsum.reports.bound import fit_data, fit_document, fit_plot, range_data
from flavorsum.reports.display import Display
from flavorsum.reports.provenance import recorded

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Range:
    """The values of one quantity that the convex fit allows.

    `observable` is "B", "sigma" or "A_CP". `high` is None where nothing bounds it.

    If no branching fraction is known, it is the range of the ratio to the one that it is `relative_to`.
    """

    process: str
    observable: str
    low: float
    high: float | None
    unconstrained: bool
    relative_to: str | None = None


class Fit(Report):
    """The answers of `bound`. A figure is None if the solver did not converge."""

    _fitting: ConvexFit

    def __init__(self, fitting: ConvexFit) -> None:
        found = [Range(**range_data(x)) for x in fitting.answers if x.interval]
        vars(self).update(_fitting=fitting, _account=fitting.account)
        vars(self).update(ranges=tuple(x for x in found if not x.relative_to))
        vars(self).update(ratio_ranges=tuple(x for x in found if x.relative_to))
        vars(self).update(chi2_symmetric=fitting.chi2(0.0), least_breaking=fitting.least_breaking)

    chi2_symmetric: float | None
    least_breaking: float | None
    ranges: tuple[Range, ...]
    ratio_ranges: tuple[Range, ...]

    @property
    def epsilon(self) -> float:
        """Return the size of the breaking that the ranges assume."""
        return self._fitting.epsilon

    def chi2(self, epsilon: float) -> float | None:
        """Return the least χ² with a breaking of at most this size, which may be infinite."""
        return self._fitting.chi2(epsilon if epsilon == math.inf else checked_size(epsilon, LARGEST_BREAKING))

    def plot(self) -> Figure:
        """Return a figure of χ² against the size of the breaking, and of the ranges."""
        return fit_plot(self._fitting)

    def _data(self) -> dict[str, Any]:
        return fit_data(self._fitting)

    def _document(self, display: Display) -> Document:
        return fit_document(self._fitting)


@recorded
def bound(
    system: SystemLike,
    *,
    data: TableLike | None = None,
    correlations: TableLike | None = None,
    parameters: Parameters | None = None,
    epsilon: float | None = None,
    progress: Progress | None = None,
    phase_space: bool = False,
    predict: str | Sequence[str] = (),
    only: Texts = (),
    exclude: Texts = (),
    average: bool = False,
    second_term: float | None = None,
    before: int | None = None,
    **options: Unpack[SystemKeywords],
) -> Fit:
    """Return how much breaking the measurements need, and what each unmeasured channel can be.

    It takes the arguments of `compare`, but not `observable`. Here `epsilon` may be 0, and `parameters` may
    set a mixing angle.
    predict: channels, B(…) or A_CP(…) whose measurements are left out.
    second_term: how many times the leading term a CKM-suppressed one may be, without its CKM factor.
    """
    size = None if epsilon is None else checked_size(epsilon, LARGEST_BREAKING)
    cap = checked_second_term(second_term) or SUPPRESSED_TERM
    request = Request(
        data, correlations, parameters, only, exclude, average, bool(phase_space), progress, before, **options
    )
    return Fit(convex_fit(request, system, predict, size, cap))


fit = bound  # its earlier name
