"""A fit as a picture: χ² against the size of the breaking, and the ranges."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from flavorsum.inference.answer import Answer
from flavorsum.inference.convex.fitting import Fitting
from flavorsum.model.quantity import A_CP
from flavorsum.reports.fit.document import bounded, range_label
from flavorsum.reports.plots import BLUE, GREY, RED, mathtext, new_figure, plot_title

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POINTS = 13
ROW_HEIGHT = 0.27


def _curve(axes: Any, fitting: Fitting) -> None:
    least = (
        fitting.least_breaking if fitting.least_breaking and math.isfinite(fitting.least_breaking) else 0.0
    )
    end = 1.25 * max(least, fitting.epsilon) or 0.1
    sizes = sorted(
        {*np.linspace(0, end, POINTS).tolist(), least, fitting.epsilon, 0.95 * least, 1.05 * least}
    )
    points = [(size, chi2) for size in sizes if (chi2 := fitting.chi2(size)) is not None and chi2 < math.inf]
    axes.plot([x for x, _ in points], [y for _, y in points], "o-", color=BLUE, ms=3)
    if least:
        axes.axvline(least, color=RED, linewidth=1, label="least breaking")
    axes.axvline(fitting.epsilon, color=GREY, linestyle="--", linewidth=1, label="assumed for the ranges")
    axes.set_yscale("symlog", linthresh=1)
    axes.set(xlabel=r"size of the breaking, $\varepsilon$", ylabel=r"least $\chi^2$", xlim=(-0.02 * end, end))
    axes.set_ylim(-0.1, 2 * max([1.0, *(y for _, y in points)]))
    axes.legend(frameon=False, fontsize=9)


def _span_of_rates(answers: list[Answer]) -> tuple[float, float]:
    """Return the ends of an axis that shows the ranges, the limits and the values left out."""
    ends = []
    for answer in answers:
        assert answer.interval
        most = 1 if answer.target.is_fraction else math.inf
        ends += [x for x in (answer.interval.low, answer.interval.high) if 0 < x < most]
        ends += [x for x in (answer.known.limit, answer.known.value) if x]
    return min(ends, default=1e-6) / 5, 5 * max(ends, default=0.2)


def _axis_name(answer: Answer) -> str:
    assert answer.target.kind
    return answer.target.kind.noun if answer.target.reference is None else "ratio"


def _ranges(axes: Any, fitting: Fitting, rows: list[Answer], is_asymmetry: bool) -> None:
    """Draw a bar for each range. A bar without an end runs to the edge."""
    left, right = (-1.0, 1.0) if is_asymmetry else _span_of_rates(rows)
    legend = {}
    for place, answer in enumerate(rows):
        assert answer.interval
        low = max(answer.interval.low, left)
        high = min(answer.interval.high, right)
        limit = answer.known.limit
        value = answer.known.left_out
        legend["range"] = axes.barh(place, max(high - low, 0), 0.6, low, color="#9ecae1", edgecolor=BLUE)
        if limit:
            (legend["published limit"],) = axes.plot(limit, place, "<", color="0.2", ms=5)
        if value:
            legend["left out"] = axes.errorbar(
                value[0], place, xerr=value[1], fmt="o", color=RED, ms=4, capsize=2
            )
    axes.set(xscale="linear" if is_asymmetry else "log", xlim=(left, right), ylim=(len(rows) - 0.4, -0.6))
    axes.set_xlabel(rf"{_axis_name(rows[0])} at $\varepsilon = {fitting.epsilon:g}$")
    axes.set_yticks(range(len(rows)), [mathtext(range_label(x)) for x in rows], fontsize=9)
    if len(legend) > 1:
        axes.legend(
            legend.values(),
            legend,
            frameon=False,
            fontsize=8,
            ncols=3,
            loc="lower right",
            bbox_to_anchor=(1, 1),
        )


def fit_plot(fitting: Fitting) -> Figure:
    """Draw χ² against the size of the breaking, and the ranges. Those that say nothing are left out."""
    by_kind = {
        kind: [x for x in bounded(fitting) if (x.target.kind is A_CP) == kind] for kind in (False, True)
    }
    panels = {is_asymmetry: rows for is_asymmetry, rows in by_kind.items() if rows}
    heights = [2.6, *(0.5 + ROW_HEIGHT * len(rows) for rows in panels.values())]
    figure = new_figure(7, sum(heights) + 0.6 * len(heights))
    top, *others = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    _curve(top, fitting)
    top.set_title(plot_title(fitting.table.system, fitting.table))
    for axes, (is_asymmetry, rows) in zip(others, panels.items(), strict=True):
        _ranges(axes, fitting, rows, is_asymmetry)
    return figure
