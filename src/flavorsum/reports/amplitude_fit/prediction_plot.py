"""Fitted and predicted values, drawn against the measurements and the limits. They include any breaking."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from flavorsum.inference.amplitudes.results import Results
from flavorsum.inference.answer import Answer
from flavorsum.inference.search.probe import Interval
from flavorsum.model.quantity import A_CP, ALPHA, F_L, B, S
from flavorsum.reports.amplitude_fit.predictions import prediction_rows
from flavorsum.reports.answers import target_label
from flavorsum.reports.plots import BLUE, RED, mathtext

DRAWN_KINDS = (B, A_CP, S, ALPHA, F_L)
BELOW = 30  # an interval that reaches 0 is cut this factor below the least value that is drawn


class PlotRow(NamedTuple):
    """One quantity with its `interval`, its `measured` value and error, and its `limit`."""

    label: str
    interval: Interval
    measured: tuple[float, float] | None
    limit: float | None
    is_rate: bool


def _rows(results: Results) -> Iterator[PlotRow]:
    def row(answer: Answer, measured: tuple[float, float] | None) -> PlotRow:
        assert answer.interval
        label = mathtext(target_label(answer.table, answer.target))
        return PlotRow(label, answer.interval, measured, answer.known.limit, answer.target.kind is B)

    for fitted in results.fitted_entries():
        if fitted.target.kind in DRAWN_KINDS:
            yield row(fitted, (fitted.known.value or 0.0, fitted.known.error))
    for predicted in prediction_rows(results, results.answers):
        if predicted.own.target.kind in DRAWN_KINDS:
            yield row(predicted.quoted, predicted.quoted.known.left_out)


def rows_by_panel(results: Results) -> Iterator[tuple[bool, list[PlotRow]]]:
    """Yield the rates and then the other quantities, each with whether they are the rates."""
    rows = list(_rows(results))
    for is_rate in (True, False):
        if own := [row for row in rows if row.is_rate == is_rate]:
            yield is_rate, own


def _range_of_rates(rows: list[PlotRow]) -> tuple[float, float]:
    marks = [x for row in rows for x in (row.interval.high, row.measured and row.measured[0], row.limit) if x]
    marks = [x for x in marks if x > 0] or [1e-6]
    lows = [row.interval.low95 for row in rows]
    left = max(min(*marks, *lows) / 2, min(marks) / BELOW)
    return left, 2 * min(max(*marks, *(row.interval.high95 for row in rows)), BELOW * max(marks))


def _draw_row(axes: Any, row: PlotRow, place: int, left: float, right: float) -> dict[str, Any]:
    """Draw one row, and return its entries for the legend."""
    _, interval, measured, limit, _ = row
    legend = {}
    if interval.low95 < interval.high95:
        wide = max(interval.low95, left), min(interval.high95, right)
        (legend["95%"],) = axes.plot(wide, [place] * 2, color=BLUE, linewidth=0.8)
        for low, high in interval.pieces:
            start = max(low, left)
            legend["68%"] = axes.barh(place, max(high - start, 0), 0.6, start, color="#9ecae1")
    if interval.value is not None:
        (legend["fit"],) = axes.plot(max(interval.value, left), place, "|", color=BLUE, ms=9, mew=1.8)
    if measured:
        legend["measured"] = axes.errorbar(
            measured[0], place, xerr=measured[1], fmt="o", color=RED, ms=2.5, lw=1
        )
    if limit:
        (legend["limit"],) = axes.plot(limit, place, "<", color="0.2", ms=4)
    return legend


def draw_rows(rows: list[PlotRow], is_rate: bool, has_breaking: bool, axes: Any) -> None:
    left, right = _range_of_rates(rows) if is_rate else (-1.05, 1.05)
    legend: dict[str, Any] = {}
    for place, row in enumerate(rows):
        legend |= _draw_row(axes, row, place, left, right)
    axes.set(xscale="log" if is_rate else "linear", xlim=(left, right), ylim=(len(rows) - 0.4, -0.6))
    name = "branching fraction" if is_rate else "asymmetry or polarisation"
    axes.set_xlabel(f"{name}, with random breaking" if has_breaking else name)
    axes.set_yticks(range(len(rows)), [row.label for row in rows], fontsize=8.5)
    axes.grid(axis="y", color="0.93", linewidth=0.5)
    axes.set_axisbelow(True)
    axes.legend(
        legend.values(), legend, frameon=False, fontsize=8, ncols=5, loc="lower right", bbox_to_anchor=(1, 1)
    )
