"""A fit of amplitudes as a picture: the scan, χ² against the breaking, the predictions, and the pulls."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from flavorsum.formats.document import counted
from flavorsum.inference.amplitudes.bounded import BreakingCurve
from flavorsum.inference.amplitudes.results import Results
from flavorsum.inference.prior import Weights
from flavorsum.reports.amplitude_fit.measurements import CEILING, ordered_terms
from flavorsum.reports.amplitude_fit.prediction_plot import draw_rows, rows_by_panel
from flavorsum.reports.amplitude_fit.scans import draw_scan
from flavorsum.reports.plots import BLUE, GREY, RED, mathtext, new_figure, plot_title
from flavorsum.reports.terms import datum_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROW_HEIGHT = 0.19
CURVE_HEIGHT = 2.4
Panel = tuple[float, Callable[[Any], None]]
"""A height in inches, and a function that draws on some axes."""


def _pull_rows(results: Results) -> list[tuple[str, float]]:
    rows = [(mathtext(datum_label(term.datum)), term.pull) for term in ordered_terms(results)]
    return [*rows, (CEILING, results.ceiling_pull)] if results.ceiling_pull else rows


def _pulls(results: Results, rows: list[tuple[str, float]], axes: Any) -> None:
    values = [pull for _, pull in rows]
    reach = 1.1 * max(3, *map(abs, values))
    axes.axvspan(-1, 1, color="0.92", zorder=0)
    axes.barh(range(len(rows)), values, 0.7, color=[RED if abs(pull) > 2 else BLUE for pull in values])
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(range(len(rows)), [label for label, _ in rows], fontsize=8.5)
    axes.set(xlabel="pull: (fit − measurement)/error", xlim=(-reach, reach), ylim=(len(rows) - 0.4, -0.6))
    freedom = f" for {counted(count, 'degree')} of freedom" if (count := results.degrees_of_freedom) else ""
    axes.set_title(rf"$\chi^2 = {results.fit.chi2:.1f}${freedom}", loc="right", fontsize=9)


def _curve(curve: BreakingCurve, epsilon: float, axes: Any) -> None:
    end = 1.3 * max(epsilon, curve.least or 0, 0.1)
    axes.plot(list(curve.chi2), list(curve.chi2.values()), "o-", color=BLUE, ms=3)
    if curve.least:
        axes.axvline(curve.least, color=RED, linewidth=1, label="least breaking")
    axes.axvline(epsilon, color=GREY, linestyle="--", linewidth=1, label="assumed")
    axes.set_yscale("symlog", linthresh=1)
    axes.set(xlabel=r"size of the breaking, $\varepsilon$", ylabel=r"least $\chi^2$", xlim=(-0.02 * end, end))
    axes.set_ylim(0, 2 * max(1, curve.chi2[0.0]))
    axes.legend(frameon=False, fontsize=9)


def _weights(weights: Weights, axes: Any) -> None:
    top = weights.posterior.max()
    axes.axvspan(*weights.interval, color="#c6dbef", zorder=0)
    axes.plot(weights.sizes, weights.posterior / top, color=BLUE, label="with the data")
    axes.plot(weights.sizes, weights.prior / top, color=GREY, linestyle="--", label="prior")
    axes.axvline(weights.rms, color=RED, linewidth=1, label="used")
    axes.set(
        xscale="log", xlabel=r"size of the random breaking, $\varepsilon$", ylabel="weight", ylim=(0, None)
    )
    axes.legend(frameon=False, fontsize=9)


def _stack(figure: Any, panels: list[Panel], height: float) -> None:
    """Draw some panels one below the other, from the top of a part of the figure."""
    heights = [own for own, _ in panels]
    spare = height - _total(panels)
    grid = figure.add_gridspec(len(panels) + 1, height_ratios=[*heights, max(spare, 1e-3)])
    for place, (_, draw) in enumerate(panels):
        draw(figure.add_subplot(grid[place]))


def _total(panels: list[Panel]) -> float:
    return sum(height + 0.7 for height, _ in panels)


def amplitude_fit_plot(results: Results) -> Figure:
    """Return the curves and the pulls on the left, and the values beside the data on the right."""
    rows = _pull_rows(results)
    left: list[Panel] = []
    if results.scan:
        left.append((CURVE_HEIGHT * len(results.scanned), partial(draw_scan, results.scan)))
    if results.broken and results.broken.breaking.weights:
        left.append((CURVE_HEIGHT, partial(_weights, results.broken.breaking.weights)))
    if results.curve:
        left.append((CURVE_HEIGHT, partial(_curve, results.curve, results.epsilon)))
    left.append((0.5 + ROW_HEIGHT * len(rows), partial(_pulls, results, rows)))
    right: list[Panel] = [
        (0.5 + ROW_HEIGHT * len(own), partial(draw_rows, own, is_rate, bool(results.broken)))
        for is_rate, own in rows_by_panel(results)
    ]
    columns = [left, right] if right else [left]
    height = max(map(_total, columns))
    figure = new_figure(6.5 * len(columns), height + 0.4)
    figure.suptitle(plot_title(results.setting.table.system, results.setting.table))
    for part, panels in zip(figure.subfigures(1, len(columns), squeeze=False)[0], columns, strict=True):
        _stack(part, panels, height)
    return figure
