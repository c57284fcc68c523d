"""What all pictures share, and that of a rule matrix. They need Matplotlib."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from flavorsum.core.channel import ChannelTable, PairedTable
from flavorsum.core.rules import RuleSet
from flavorsum.core.system import System
from flavorsum.errors import FlavorsumError, choice
from flavorsum.formats.document import Math, counted
from flavorsum.formats.files import replacing, require_writable
from flavorsum.formats.latex import formula, typeset_width
from flavorsum.reading.files import PathLike
from flavorsum.reports.display import Display
from flavorsum.reports.labels import channel_label
from flavorsum.reports.notes import assumed
from flavorsum.reports.rules.document import TITLES
from flavorsum.reports.system import title
from flavorsum.solver.interface import ASSUMPTION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE = "#2166ac"
RED = "#b2182b"
GREY = "#999999"
MAX_CELLS = 4_000_000
MAX_TICKS = 40


def new_figure(width: float, height: float) -> Figure:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise FlavorsumError(
            'Pictures need Matplotlib. In the flavorsum folder run: pip install ".[plot]"'
        ) from None
    return Figure((width, height), layout="constrained")


def mathtext(node: Math) -> str:
    """Return the formula in the subset of LaTeX that Matplotlib reads."""
    text = formula(node).replace(r"\tfrac", r"\frac").replace(r"\&", "&")
    return "$" + text.replace(r"\hat{\ }", r"\wedge ").replace(r'\text{"}', r"\text{''}") + "$"


def plot_title(system: System, fitted: ChannelTable | None = None) -> str:
    text = mathtext(title(system, fitted))
    return f"{text}  ({assumed(system)})" if system.assumptions else text


def _ending(path: PathLike) -> str:
    return choice("picture format", Path(path).suffix.lower().lstrip("."), ("png", "pdf", "svg"))


def require_picture(path: PathLike | None) -> None:
    """Raise an error before the work, not after it, if the picture cannot be written."""
    if path is not None:
        require_writable(path)
        _ending(path)
        new_figure(1, 1)


def save_figure(figure: Figure, path: PathLike) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=_ending(path), dpi=150, bbox_inches="tight")


def _rule_axis_name(rules: RuleSet) -> str:
    needing = [str(i + 1) for i in range(len(rules)) if rules.origin(i) == ASSUMPTION]
    if not needing:
        return "rule"
    which = ", ".join(needing) if len(needing) < 8 else f"from {needing[0]} on"
    return f"rule; {which}: {ASSUMPTION}"


def _label_columns(figure: Figure, axes: Any, table: ChannelTable, columns: list[int]) -> None:
    """Name each column by its channel, and enlarge the figure to make room."""
    paired = isinstance(table, PairedTable)
    style = "process" if table.system.is_physical else "coordinate" if paired else "m"
    labels = [channel_label(table[index], style) for index in columns]
    longest = max(map(typeset_width, labels))
    is_upright = longest * len(labels) < 70
    extra_height = 0 if is_upright else 0.08 * longest
    figure.set_size_inches(max(8, 2 + 0.24 * len(labels)), figure.get_figheight() + extra_height)
    axes.set_xticks(range(1, len(labels) + 1), list(map(mathtext, labels)), rotation=0 if is_upright else 90)
    if paired:
        named_by = "coordinate" if style == "coordinate" else "first channel"
        axes.set_xlabel(f"{axes.get_xlabel()}, by its {named_by}")


def heat_map(rules: RuleSet) -> Figure:
    """Draw the coefficients, each row scaled by its largest: red for positive, blue for negative."""
    table = rules.table
    paired = isinstance(rules.table, PairedTable)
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
    symbol = Display.of(paired=True).symbols(rules.kind)[rules.order % 2] if paired else ""
    axes.set(xlabel=f"conjugate pair, as {symbol}" if paired else "channel", ylabel=_rule_axis_name(rules))
    axes.locator_params(integer=True, min_n_ticks=1)
    if values.shape[1] <= MAX_TICKS:
        _label_columns(figure, axes, table, columns.tolist())
    axes.set_title(f"{plot_title(table.system)}\n{TITLES[rules.kind]}, $b = {rules.order}$", fontsize=11)
    return figure
