"""Pictures: a rule on the lattice, and a rule matrix. They need Matplotlib."""

from __future__ import annotations

from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from flavorsum.errors import FlavorsumError, choice
from flavorsum.formats import formulas
from flavorsum.formats.document import Math, counted
from flavorsum.formats.files import replacing
from flavorsum.formats.latex import formula
from flavorsum.formats.text import TextWriter
from flavorsum.model.channel import AMPLITUDE
from flavorsum.model.rules import Rule, RuleSet
from flavorsum.reading.files import PathLike
from flavorsum.reports.display import Display
from flavorsum.reports.labels import Variables
from flavorsum.reports.result import TITLES
from flavorsum.reports.system import title
from flavorsum.su2.counting import dimension
from flavorsum.su2.lattice import subspaces

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, RED, GREY = "#2166ac", "#b2182b", "#999999"
MAX_CELLS, MAX_TICKS = 4_000_000, 40


def new_figure(width: float, height: float) -> Figure:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise FlavorsumError(
            'Pictures need Matplotlib. In the flavorsum folder run: pip install ".[plot]"'
        ) from None
    return Figure((width, height), layout="constrained")


def mathtext(node: Math) -> str:
    """Matplotlib reads a subset of LaTeX."""
    text = formula(node).replace(r"\tfrac", r"\frac").replace(r"\&", "&")
    return "$" + text.replace(r"\hat{\ }", r"\wedge ").replace(r'\text{"}', r"\text{''}") + "$"


def save_figure(figure: Figure, path: PathLike) -> None:
    ending = choice("picture format", Path(path).suffix.lower().lstrip("."), ("png", "pdf", "svg"))
    with replacing(path) as file:
        figure.savefig(file, format=ending, dpi=150, bbox_inches="tight")


def has_lattice(rules: Rule | RuleSet) -> bool:
    system = rules.table.system
    return (
        rules.kind == AMPLITUDE and system.is_pure and 1 in system.spins and 1 <= dimension(system.spins) <= 3
    )


def lattice_plot(rule: Rule) -> Figure:
    """Every node is a pair. The rule is the sum over the marked subspace, with the weights q·μ."""
    if not has_lattice(rule):
        raise FlavorsumError(
            "A lattice is drawn for amplitude rules of complete systems with a doublet and 4, 6 or 8 "
            "would-be doublets. Plot the whole order as a heat map instead."
        )
    table, t = rule.table, rule.table.system.spins
    d, axis = dimension(t), range(1, len(t))
    pairs = {channel.coordinate: channel for channel in table if channel.index % 2 == 0}
    fixed = tuple(np.repeat(axis, subspaces(t, rule.order)[rule.position]).tolist())
    signs = {index: 1 if float(value) > 0 else -1 for index, value in rule.terms}
    # Each plane of the first coordinate is its own panel when there are three.
    planes: list[tuple[int, ...]] = [(i,) for i in axis] if d == 3 else [()]
    columns, side = min(len(planes), 3 if len(planes) != 4 else 2), 0.6 + 0.62 * len(axis) + (d < 3)
    lines = -(-len(planes) // columns)
    figure = new_figure(max(side * columns, 5.5), (side if d > 1 else 1.3) * lines + 1)
    for place, plane in enumerate(planes, 1):
        axes = figure.add_subplot(lines, columns, place, aspect="equal" if d > 1 else "auto")
        marked = []
        for point in product(axis, repeat=min(d, 2)):
            node, (x, y) = plane + point, (*point, 1)[:2]
            pair, inside = pairs.get(tuple(sorted(node))), node[: len(fixed)] == fixed
            marked += [(x, y)] * inside
            if pair is None or pair.mu is None:
                axes.plot(x, y, "x", color=GREY, markersize=4)
            elif inside:
                weight = mathtext(formulas.expression(pair.mu * signs[pair.index]))
                axes.plot(x, y, "o", color=RED if signs[pair.index] > 0 else BLUE, markersize=9)
                axes.annotate(weight, (x, y), (0, 8), textcoords="offset points", ha="center", fontsize=9)
            else:
                axes.plot(x, y, "o", color=GREY, markersize=6, markerfacecolor="white")
        if marked:
            (left, bottom), (right, top) = np.min(marked, axis=0) - 0.4, np.max(marked, axis=0) + 0.48
            axes.fill_between([left, right - 0.08], bottom + 0.1, top, color="#fdf0d0", zorder=0)
        axes.set(
            xticks=axis,
            yticks=axis if d > 1 else [],
            xlim=(0.4, len(t) - 0.4),
            ylim=(0.5, len(t) - 0.3 if d > 1 else 1.7),
        )
        axes.set(
            xlabel=f"$x_{len(plane) + 1}$",
            ylabel=f"$x_{len(plane) + 2}$" * (d > 1),
            title=f"$x_1 = {plane[0]}$" if plane else "",
        )
    figure.supxlabel("circles: conjugate pairs, with their weights; crosses: no channel", fontsize=9)
    subspace = ", ".join([*map(str, fixed), *"•" * rule.order])
    figure.suptitle(
        f"{mathtext(title(table.system))}\nweighted sum of ${'as'[rule.order % 2]}$ over ({subspace}) = "
        f"{mathtext(formulas.remainder(rule.order))}",
        fontsize=11,
    )
    return figure


def heat_map(rules: RuleSet) -> Figure:
    """The coefficients, each row scaled by its largest: red for positive, blue for negative."""
    table, paired = rules.table, rules.table.system.is_pure
    if not 0 < len(rules) * len(rules.columns.first) <= MAX_CELLS:
        raise FlavorsumError(
            f"Order {rules.order} has {counted(len(rules), 'rule')}; a heat map needs 1 to {MAX_CELLS:,} "
            "cells."
        )
    values = (
        rules.to_scipy("paired").toarray() if paired else rules.to_scipy()[:, rules.columns.first].toarray()
    )
    figure = new_figure(8, min(7, 3 + 0.15 * len(values)))
    axes = figure.add_subplot()
    scaled = values / abs(values).max(axis=1, keepdims=True)
    extent = (0.5, values.shape[1] + 0.5, len(values) + 0.5, 0.5)
    image = axes.imshow(scaled, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", extent=extent)
    figure.colorbar(image, label="coefficient / largest of its rule")
    axes.set(xlabel="conjugate pair" if paired else "channel", ylabel="rule")
    axes.locator_params(integer=True, min_n_ticks=1)
    if values.shape[1] <= MAX_TICKS:
        variables = Variables(table, rules.kind, Display.of(paired=paired))
        labels = [variables.variable(index, rules.order) for index in rules.columns.first.tolist()]
        figure.set_figheight(figure.get_figheight() + 0.07 * max(len(TextWriter().inline(x)) for x in labels))
        axes.set_xticks(range(1, len(labels) + 1), list(map(mathtext, labels)), rotation=90, fontsize=9)
    axes.set_title(f"{mathtext(title(table.system))}\n{TITLES[rules.kind]}, $b = {rules.order}$", fontsize=11)
    return figure
