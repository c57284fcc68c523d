"""What all pictures share, and that of a rule matrix. They need Matplotlib."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from flavorsum.errors import FlavorsumError, choice
from flavorsum.formats.document import Math, counted
from flavorsum.formats.files import replacing
from flavorsum.formats.latex import formula
from flavorsum.formats.text import TextWriter
from flavorsum.model.pairs import PairedTable
from flavorsum.model.rules import RuleSet
from flavorsum.reading.files import PathLike
from flavorsum.reports.display import Display
from flavorsum.reports.labels import Variables
from flavorsum.reports.result import TITLES
from flavorsum.reports.system import title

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


def heat_map(rules: RuleSet) -> Figure:
    """The coefficients, each row scaled by its largest: red for positive, blue for negative."""
    table, paired = rules.table, isinstance(rules.table, PairedTable)
    columns = table.pairs(rules.kind).first if isinstance(table, PairedTable) else table.observed(rules.kind)
    if not 0 < len(rules) * len(columns) <= MAX_CELLS:
        raise FlavorsumError(
            f"Order {rules.order} has {counted(len(rules), 'rule')}; a heat map needs 1 to {MAX_CELLS:,} "
            "cells."
        )
    values = rules.to_scipy("paired").toarray() if paired else rules.to_scipy()[:, columns].toarray()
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
        labels = [variables.variable(index, rules.order) for index in columns.tolist()]
        figure.set_figheight(figure.get_figheight() + 0.07 * max(len(TextWriter().inline(x)) for x in labels))
        axes.set_xticks(range(1, len(labels) + 1), list(map(mathtext, labels)), rotation=90, fontsize=9)
    axes.set_title(f"{mathtext(title(table.system))}\n{TITLES[rules.kind]}, $b = {rules.order}$", fontsize=11)
    return figure
