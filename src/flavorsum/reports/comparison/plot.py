"""The tests of a comparison as a picture: a panel for each kind of rule, and a row for each test."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from flavorsum.core.channel import AMPLITUDE, CP
from flavorsum.errors import FlavorsumError
from flavorsum.formats import formulas
from flavorsum.formats.document import Equation, Row, pack
from flavorsum.formats.latex import typeset_width
from flavorsum.inference.rules.analysis import Findings, RuleAnalysis
from flavorsum.inference.rules.rule_tests import RuleTest
from flavorsum.reports.comparison.document import rule_equation
from flavorsum.reports.comparison.findings import order_of
from flavorsum.reports.measurements import unit_of
from flavorsum.reports.plots import GREY, RED, mathtext, new_figure, plot_title
from flavorsum.solver.interface import ASSUMPTION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BAND = "#c6dbef"
MAX_TESTS = 60
# inches
ROW_HEIGHT = 0.42
LINE_HEIGHT = 0.21
# in characters
LINE = 92
LABEL = 50


class _TestRow(NamedTuple):
    """One test in the plot.

    `written` are the lines of a rule that is too long to be its own label.
    """

    test: RuleTest
    label: str
    written: list[str]


def _row(findings: Findings, number: int, test: RuleTest) -> _TestRow:
    rule = rule_equation(findings, test.terms, test.order)
    order = re.sub("b = .*", r"$\g<0>$", order_of(findings, test.order))
    total = formulas.total(rule.terms)
    if findings.rules.needs_assumption(test.order, test.terms):
        order += f", {ASSUMPTION}"
    is_ratio = findings.kind not in (AMPLITUDE, CP)
    if len(rule.terms) > 2 or typeset_width(total) > LABEL or (is_ratio and len(rule.terms) < 2):
        return _TestRow(test, f"test {number},  {order}", _lines(number, rule))
    shown = " / ".join(_side(term) for _, term in rule.terms) if is_ratio else mathtext(total)
    return _TestRow(test, f"{number}:  {shown},  {order}", [])


def _side(term: Any) -> str:
    has_coefficient = isinstance(term, Row) and term.spaced
    return f"[{mathtext(term)}]" if has_coefficient else mathtext(term)


def _lines(number: int, rule: Equation) -> list[str]:
    pieces = rule.pieces()
    runs = pack([round(typeset_width(piece)) for piece in pieces], LINE)
    lines = [mathtext(Row(tuple(pieces[run.start : run.stop]))) for run in runs]
    return [f"{number}:  {lines[0]}", *(f"        {line}" for line in lines[1:])]


def _point(kind: str, test: RuleTest) -> tuple[float | None, float | None]:
    if kind == CP:
        return test.deviation, 1.0
    return (test.residual, test.residual_error) if kind == AMPLITUDE else (test.ratio, test.ratio_error)


def _band(kind: str, test: RuleTest) -> tuple[float, float]:
    """Return the ends of the expected breaking, in the units of the axis."""
    if kind == AMPLITUDE:
        return -(test.expected_residual or 0), test.expected_residual or 0
    return (2 - test.expected) / (2 + test.expected), (2 + test.expected) / (2 - test.expected)


def _draw_test(axes: Any, kind: str, test: RuleTest, place: int, epsilon: float) -> dict[str, Any]:
    """Draw one test, and return its entries for the legend."""
    legend = {}
    if kind != CP:
        low, high = _band(kind, test)
        legend[rf"expected for $\varepsilon = {epsilon:g}$"] = axes.barh(
            place, high - low, 0.8, low, color=BAND
        )
    shift = 0.15 if test.without_phase_space else 0.0
    value, error = _point(kind, test)
    name = "phase space divided out" if shift else "measured"
    legend[name] = axes.errorbar(value, place - shift, xerr=error, fmt="o", color=RED, capsize=2, ms=4)
    if test.without_phase_space:
        value, error = _point(kind, test.without_phase_space)
        style = {"fmt": "s", "color": "0.3", "mfc": "white", "capsize": 2, "ms": 4}
        legend["phase space left in"] = axes.errorbar(value, place + shift, xerr=error, **style)
    return legend


def _needs_logarithm(rows: list[_TestRow]) -> bool:
    """Return whether all ratios are positive and some ratio is far from 1."""
    ratios = [x.ratio or 0 for row in rows for x in (row.test, row.test.without_phase_space) if x]
    return bool(ratios) and min(ratios) > 0 and max(max(x, 1 / x) for x in ratios) > 5


def _panel(axes: Any, findings: Findings, rows: list[_TestRow], epsilon: float) -> dict[str, Any]:
    """Draw the tests of one kind of rule, and return their entries for the legend."""
    kind = findings.kind
    legend: dict[str, Any] = {}
    for place, row in enumerate(rows):
        legend |= _draw_test(axes, kind, row.test, place, epsilon)
    unit = unit_of(findings.observables, findings.observables.power).replace("²", "$^2$")
    names = {AMPLITUDE: f"residual ({unit})", CP: r"residual of the CP rule, in $\sigma$"}
    axes.use_sticky_edges = False
    axes.axvline(0 if kind in names else 1, color=GREY, linewidth=0.8, zorder=1)
    axes.set_yticks(range(len(rows)), [row.label for row in rows], fontsize=9)
    axes.set(xlabel=names.get(kind, "positive terms / negative terms"), ylim=(len(rows) - 0.4, -0.6))
    if kind not in names and _needs_logarithm(rows):
        _logarithmic(axes)
    return legend


def _logarithmic(axes: Any) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.xaxis.get_major_locator().set_params(subs=(1, 2, 5) if high < 300 * low else (1,))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False)


def _rows(analysis: RuleAnalysis, findings: Findings) -> list[_TestRow]:
    numbered = enumerate(findings.testable, analysis.first_number(findings))
    return [_row(findings, n, test) for n, test in numbered if _point(findings.kind, test)[0] is not None]


def _panels(analysis: RuleAnalysis) -> list[tuple[Findings, list[_TestRow]]]:
    """Return the rows of each kind of rule. Raise an error if there are none, or too many to plot."""
    system = analysis.solver.system
    panels = [(findings, rows) for findings in analysis.findings if (rows := _rows(analysis, findings))]
    count = sum(len(rows) for _, rows in panels)
    if not count:
        raise FlavorsumError(f"No rule of {system} can be tested with the data, so there is nothing to plot.")
    if count > MAX_TESTS:
        raise FlavorsumError(
            f"{count} tests are past the limit of {MAX_TESTS} for a plot. Use --format json."
        )
    return panels


def _footnotes(rows: list[_TestRow]) -> list[str]:
    lines = [line for row in rows for line in row.written]
    if any("widehat" in text for row in rows for text in (row.label, *row.written)):
        lines.append("A hat marks a quantity whose CKM factors are divided out.")
    return lines


def tests_plot(analysis: RuleAnalysis) -> Figure:
    panels = _panels(analysis)
    lines = _footnotes([row for _, rows in panels for row in rows])
    heights = [0.7 + ROW_HEIGHT * len(rows) for _, rows in panels]
    top = sum(heights) + 0.75
    bottom = LINE_HEIGHT * len(lines)
    figure: Any = new_figure(7.5, top + bottom)
    upper, lower = figure.subfigures(2, height_ratios=[top, bottom + 1e-3]) if lines else (figure, figure)
    grid = upper.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0]
    legend: dict[str, Any] = {}
    for axes, (findings, rows) in zip(grid, panels, strict=True):
        legend |= _panel(axes, findings, rows, analysis.breaking.epsilon)
    grid[0].set_title(plot_title(analysis.solver.system))
    upper.legend(legend.values(), legend, loc="outside lower right", ncols=3, frameon=False, fontsize=9)
    for place, line in enumerate(lines):
        lower.text(0.01, 1 - (place + 0.7) / len(lines), line, fontsize=8.5)
    return cast("Figure", figure)
