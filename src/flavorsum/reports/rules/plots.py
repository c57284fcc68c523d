"""The quark diagrams as one figure, and an amplitude rule as a subspace of the lattice."""

from __future__ import annotations

import math
import textwrap
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from flavorsum.core.channel import AMPLITUDE, PairedTable
from flavorsum.core.diagrams import DiagramTable
from flavorsum.core.rules import Rule
from flavorsum.errors import FlavorsumError
from flavorsum.formats import formulas
from flavorsum.formats.document import Drawing, counted
from flavorsum.reports.notes import projection
from flavorsum.reports.plots import BLUE, GREY, RED, mathtext, new_figure, plot_title
from flavorsum.reports.rules.drawing import drawn
from flavorsum.reports.system import title
from flavorsum.su2.counting import dimension
from flavorsum.su2.lattice import subspaces

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The quark diagrams as one figure.

MAX_DIAGRAMS = 120
POINTS_PER_INCH = 72
LINE = 13


def _draw(axes: Any, drawing: Drawing, corner: complex) -> None:
    for stroke in drawing.strokes:
        x, y = zip(*(((z + corner).real, (z + corner).imag) for z in stroke.points), strict=True)
        if stroke.is_filled:
            axes.fill(x, y, color="black", alpha=stroke.opacity, linewidth=0)
        else:
            axes.plot(x, y, color="black", linewidth=stroke.width, solid_capstyle="butt")
    for label in drawing.labels:
        place = label.place + corner
        side = ("left", "center", "right")[round(2 * label.anchor)]
        axes.text(place.real, place.imag, mathtext(label.text), ha=side, va="center", fontsize=11)


def diagrams_plot(found: DiagramTable) -> Figure:
    count = len(found.diagrams)
    if not 0 < count <= MAX_DIAGRAMS:
        raise FlavorsumError(
            f"There are {counted(count, 'diagram')} through b = {found.order}, and a figure needs 1 to "
            f"{MAX_DIAGRAMS}. Choose another --order."
        )
    drawings, legend = drawn(found, None)
    columns = min(count, 2 if count == 4 else 3 if count < 19 else 4)
    cell = drawings[0].size
    width = columns * cell.real
    height = math.ceil(count / columns) * cell.imag
    caption = textwrap.wrap(legend + projection(found.table.system), int(width / 4.8))
    below = LINE * (len(caption) + 1)
    figure = new_figure(width / POINTS_PER_INCH, (height + below + 2 * LINE) / POINTS_PER_INCH)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(-below, height + 2 * LINE))
    figure.set_layout_engine("none")
    axes.set_axis_off()
    for place, drawing in enumerate(drawings):
        _draw(
            axes, drawing, complex(place % columns * cell.real, height - (place // columns + 1) * cell.imag)
        )
    axes.text(width / 2, height + LINE, plot_title(found.table.system), ha="center", va="center", fontsize=12)
    axes.text(width / 2, -LINE / 2, "\n".join(caption), ha="center", va="top", fontsize=8.5)
    return figure


# An amplitude rule as a subspace of the lattice.


def lattice_plot(rule: Rule) -> Figure:
    """Draw the lattice of pairs. The rule is the sum over the marked subspace, with the weights q·μ."""
    t = rule.table.system.spins if isinstance(rule.table, PairedTable) else ()
    if rule.kind != AMPLITUDE or 1 not in t or not 1 <= dimension(t) <= 3:
        raise FlavorsumError(
            "A lattice is drawn for amplitude rules of complete systems with a doublet and 4, 6 or 8 "
            "would-be doublets. Plot the whole order as a heat map instead."
        )
    d = dimension(t)
    axis = range(1, len(t))
    fixed = tuple(np.repeat(axis, subspaces(t, rule.order)[rule.position]).tolist())
    # Each plane of the first coordinate is its own panel when there are three.
    planes: list[tuple[int, ...]] = [(i,) for i in axis] if d == 3 else [()]
    columns = min(len(planes), 3 if len(planes) != 4 else 2)
    side = 0.6 + 0.62 * len(axis) + (d < 3)
    lines = -(-len(planes) // columns)
    figure = new_figure(max(side * columns, 5.5), (side if d > 1 else 1.3) * lines + 1)
    for place, plane in enumerate(planes, 1):
        axes = figure.add_subplot(lines, columns, place, aspect="equal" if d > 1 else "auto")
        _draw_nodes(axes, rule, plane, fixed)
        _label_axes(axes, t, plane)
    figure.supxlabel("circles: conjugate pairs, with their weights; crosses: no channel", fontsize=9)
    subspace = ", ".join([*map(str, fixed), *"•" * rule.order])
    figure.suptitle(
        f"{mathtext(title(rule.table.system))}\nweighted sum of ${'as'[rule.order % 2]}$ over ({subspace}) = "
        f"{mathtext(formulas.remainder(rule.order))}",
        fontsize=11,
    )
    return figure


def _draw_weighted(axes: Any, x: int, y: int, weight: str, sign: int) -> None:
    axes.plot(x, y, "o", color=RED if sign > 0 else BLUE, markersize=9)
    axes.annotate(weight, (x, y), (0, 8), textcoords="offset points", ha="center", fontsize=9)


def _signs(rule: Rule) -> dict[int, int]:
    return {index: 1 if float(value) > 0 else -1 for index, value in rule.terms}


def _draw_nodes(axes: Any, rule: Rule, plane: tuple[int, ...], fixed: tuple[int, ...]) -> None:
    t = rule.table.system.spins
    pairs = {channel.coordinate: channel for channel in rule.table if channel.index % 2 == 0}
    signs = _signs(rule)
    marked = []
    for point in product(range(1, len(t)), repeat=min(dimension(t), 2)):
        node = plane + point
        (x, y) = (*point, 1)[:2]
        pair = pairs.get(tuple(sorted(node)))
        inside = node[: len(fixed)] == fixed
        if inside:
            marked.append((x, y))
        if pair is None or pair.mu is None:
            axes.plot(x, y, "x", color=GREY, markersize=4)
        elif inside:
            sign = signs[pair.index]
            _draw_weighted(axes, x, y, mathtext(formulas.expression(pair.mu * sign)), sign)
        else:
            axes.plot(x, y, "o", color=GREY, markersize=6, markerfacecolor="white")
    if marked:
        (left, bottom) = np.min(marked, axis=0) - 0.4
        (right, top) = np.max(marked, axis=0) + 0.48
        axes.fill_between([left, right - 0.08], bottom + 0.1, top, color="#fdf0d0", zorder=0)


def _label_axes(axes: Any, t: tuple[int, ...], plane: tuple[int, ...]) -> None:
    ticks = range(1, len(t))
    is_flat = dimension(t) == 1
    axes.set(xticks=ticks, xlim=(0.4, len(t) - 0.4), xlabel=f"$x_{len(plane) + 1}$")
    axes.set(yticks=[] if is_flat else ticks, ylim=(0.5, 1.7 if is_flat else len(t) - 0.3))
    axes.set(ylabel="" if is_flat else f"$x_{len(plane) + 2}$", title=f"$x_1 = {plane[0]}$" if plane else "")
