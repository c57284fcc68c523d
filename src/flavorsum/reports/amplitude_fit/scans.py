"""A scan of χ², in words, as JSON and as a picture."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from flavorsum.core.expression import GREEK
from flavorsum.formats import formulas
from flavorsum.formats.document import Document, Table, heading
from flavorsum.inference.fit.scans import CONTOURS, DEGREES, AngleScan, AngleSolution, Axis, ParameterScan
from flavorsum.inference.interval import Interval
from flavorsum.reports.answers import interval_text, wide_text
from flavorsum.reports.plots import BLUE, GREY, RED, mathtext

SHOWN_CHI2 = 12
SMOOTHING = 4  # points of a picture for each node
LIGHT_BLUE = "#c6dbef"
AnyScan = AngleScan | ParameterScan


def _solution_text(solution: AngleSolution) -> str:
    ends = "" if solution.low is None else f" ({solution.low:.1f}° to {solution.high:.1f}°)"
    return f"{solution.value:.1f}°{ends}".replace("-", "−")


def scan_sentences(scan: AnyScan) -> Iterator[str]:
    """Yield what a scan says of its parameters."""
    if isinstance(scan, AngleScan):
        yield _angle_sentence(scan)
        return
    found = [_interval_text(axis, interval) for axis, interval in zip(scan.axes, scan.intervals, strict=True)]
    picture = " --plot draws the contours of both." if len(found) > 1 else ""
    yield f"With what is scanned free, χ² is {scan.least:,.1f} and {' and '.join(found)}.{picture}"


def _angle_sentence(scan: AngleScan) -> str:
    name = GREEK[scan.parameter]
    best = [x for x in scan.solutions if x.low is not None]
    if not best:
        return f"The data do not fix {name}: χ² changes by less than 1 from 0° to 180°."
    return f"Within Δχ² = 1, {name} = {' or '.join(map(_solution_text, best))}."


def _interval_text(axis: Axis, interval: Interval | None) -> str:
    if not interval:
        return f"{axis.name} is not fixed"
    unit = "°" if axis.is_angle else ""
    return f"{axis.name} = {interval_text(interval, unit=unit)} (95%: {wide_text(interval, unit=unit)})"


def scan_section(scan: AnyScan | None) -> Document:
    """Return the table of an angle's solutions."""
    if not isinstance(scan, AngleScan) or not scan.solutions:
        return []
    name = GREEK[scan.parameter]
    rows = tuple((_solution_text(x), f"{x.chi2:,.1f}") for x in scan.solutions)
    return [heading(2, f"Solutions for {name}"), Table((name, "χ²"), rows)]


def scan_data(scan: AnyScan) -> dict[str, Any]:
    """Return a scan for JSON. With two parameters, `values` has a list for each, and `chi2` is a matrix."""
    if isinstance(scan, AngleScan):
        solutions = [x._asdict() for x in scan.solutions]
        return {
            "parameter": scan.parameter,
            "values": DEGREES.tolist(),
            "chi2": scan.chi2.tolist(),
            "solutions": solutions,
        }
    names = [axis.name for axis in scan.axes]
    values = [own.tolist() for own in scan.values]
    return {
        "parameter": ",".join(names),
        "parameters": names,
        "values": values if len(names) > 1 else values[0],
        "chi2": np.where(np.isfinite(scan.chi2), scan.chi2, None).tolist(),  # type: ignore[call-overload]
        "least_chi2": scan.least,
        "solutions": [
            x for name, found in zip(names, scan.intervals, strict=True) for x in _pieces(name, found, scan)
        ],
    }


def _pieces(name: str, found: Interval | None, scan: ParameterScan) -> Iterator[dict[str, Any]]:
    """Yield each piece of a 68% interval. Only the best has a value and a χ²."""
    for low, high in found.pieces if found else ():
        is_best = found is not None and found.value is not None and low <= found.value <= high
        best = (
            {"value": found and found.value, "chi2": scan.least} if is_best else {"value": None, "chi2": None}
        )
        yield {"parameter": name, **best, "low": low, "high": high}


def draw_scan(scan: AnyScan, axes: Any) -> None:
    """Draw Δχ² against one parameter, or its contours in two."""
    if isinstance(scan, AngleScan):
        least = min([scan.chi2.min(), *(x.chi2 for x in scan.solutions)])
        bands = {(x.low, x.high) for x in scan.solutions if x.low is not None}
        _draw_curve(axes, DEGREES, scan.chi2 - least, bands, rf"$\{scan.parameter}$ (degrees)")
        axes.set(xticks=range(0, 181, 30))
    elif len(scan.axes) == 1:
        pieces = set(scan.intervals[0].pieces if scan.intervals[0] else ())
        _draw_curve(axes, scan.values[0], scan.chi2 - scan.least, pieces, _axis_label(scan.axes[0]))
    else:
        _draw_contours(scan, axes)


def _axis_label(axis: Axis) -> str:
    *part, name = axis.name.split()
    return " ".join([*part, mathtext(formulas.symbol(name)), *(["(degrees)"] if axis.is_angle else [])])


def _draw_curve(axes: Any, values: Any, rises: Any, bands: set[Any], label: str) -> None:
    axes.plot(values, rises, color=BLUE)
    axes.axhline(1, color=GREY, linestyle="--", linewidth=1)
    for low, high in bands:
        axes.axvspan(low, high, color=LIGHT_BLUE, zorder=0)
    axes.set(xlabel=label, ylabel=r"$\Delta\chi^2$", xlim=(values[0], values[-1]), ylim=(0, SHOWN_CHI2))


def _draw_contours(scan: ParameterScan, axes: Any) -> None:
    from matplotlib.patches import Patch
    from scipy.ndimage import zoom

    # The root of Δχ² is nearly linear between the nodes, so its contours are the smoother ones.
    distances = zoom(np.sqrt(np.clip(scan.chi2 - scan.least, 0, 1e3)).T, SMOOTHING, order=2, mode="nearest")
    finer = [np.linspace(own[0], own[-1], len(distances)) for own in scan.values]
    colors = ["#6baed6", LIGHT_BLUE]
    axes.contourf(*finer, distances, [-99, *map(math.sqrt, CONTOURS)], colors=colors)
    best = [interval and interval.value for interval in scan.intervals]
    if None not in best:
        axes.plot(*best, "+", color=RED, markersize=9)
    axes.set(xlabel=_axis_label(scan.axes[0]), ylabel=_axis_label(scan.axes[1]))
    axes.set(xlim=scan.values[0][[0, -1]], ylim=scan.values[1][[0, -1]])
    patches = [Patch(color=color, label=label) for color, label in zip(colors, ("68%", "95%"), strict=True)]
    axes.legend(handles=patches, frameon=False, fontsize=9)
