"""What the tests of a survey show, in words and as a picture."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import median
from typing import TYPE_CHECKING, Any

import numpy as np

from flavorsum.core.channel import CP
from flavorsum.core.system import SYMMETRIES
from flavorsum.errors import FlavorsumError
from flavorsum.formats import formulas
from flavorsum.formats.document import Document, Fence, Inline, Math, Table, paragraph, row
from flavorsum.formats.figures import rounded, with_errors, with_unit
from flavorsum.hadrons.final_states import conjugate, final_state
from flavorsum.reports.plots import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# What the tests of a survey show: their size by order, the outliers, and what should be measured.

Record = Mapping[str, Any]
KIND_NAMES = {"rate": "rate", CP: "CP"}
OUTLIERS = 10
WANTED = 10
UNCERTAIN = "an entry may include its conjugate, and so be twice too large"
AS_PREDICT = "The predictions are those of `predict`, from all data and with their 68% intervals."
DEPENDENCE = "Rules that share data are not independent, and another basis of rules would give other figures."


def decay(process: str) -> Math:
    initial, final = process.split(" -> ")
    return formulas.named_process(initial.split(), final.split())


def all_tests(rows: Sequence[Record]) -> list[tuple[Record, Record]]:
    """Return each test after its system.

    A test that only repeats another, as for the conjugate of J/ψ → ρ π, counts once.
    """
    distinct: dict[object, tuple[Record, Record]] = {}
    for system in rows:
        for test in system.get("tests", ()):
            key = test["kind"], test["order"], tuple(test["sources"]), f"{abs(test['deviation'] or 0):.3g}"
            distinct.setdefault(key, (system, test))
    return list(distinct.values())


def extent(record: Record) -> str:
    return "all orders" if record["all_orders"] else f"b = {record['order']}"


def size_of(test: Record, corrected: bool = False) -> tuple[float, float] | None:
    """Return the breaking and its error; None for terms of one sign, or for asymmetries near zero."""
    figures = test["with_phase_space"] if corrected else test
    if not figures or figures["breaking"] is None:
        return None
    return figures["breaking"], figures["breaking_error"]


def percent(size: tuple[float, float] | None) -> str:
    return with_unit(with_errors(100 * size[0], 100 * size[1]), "%") if size else "–"


def by_order(rows: Sequence[Record]) -> Table:
    groups = defaultdict(list)
    for _, test in all_tests(rows):
        groups[test["kind"] == CP, test["all_orders"], extent(test), round(test["expected"], 4)].append(test)
    cells = []
    for _, tests in sorted(groups.items()):
        sizes = (
            [abs(x[0]) for test in tests if (x := size_of(test, corrected))] for corrected in (False, True)
        )
        medians = [f"{100 * median(x):.1f}% of {len(x)}" if x else "–" for x in sizes]
        first = tests[0]
        cells.append(
            (
                KIND_NAMES[first["kind"]],
                extent(first),
                str(len(tests)),
                f"{100 * first['expected']:.1f}%",
                *medians,
            )
        )
    return Table(
        ("Rules", "Order", "Tests", "Expected", "Median breaking", "Phase space divided out"), tuple(cells)
    )


def _excess(test: Record) -> float:
    """Return how many times the expected breaking is left after two standard deviations, at best."""
    sizes = filter(None, (size_of(test), size_of(test, True)))
    return float(min(((abs(value) - 2 * error) / test["expected"] for value, error in sizes), default=0.0))


def entries(record: Record) -> str:
    """Return the PDG's identifiers behind a test or a prediction."""
    names = ", ".join(source.split()[-1] for source in record.get("sources", ()))
    return f"{names}; {UNCERTAIN}" if record.get("uncertain") else names


def outliers(rows: Sequence[Record]) -> Document:
    far = [test for _, test in all_tests(rows) if abs(test["deviation"] or 0) > 3 and _excess(test) > 2]
    worst = sorted((test for test in far if not test.get("uncertain")), key=_excess, reverse=True)
    unsure = [paragraph(f"Left out: {entries(test)}.", aside=True) for test in far if test.get("uncertain")]
    cells = [
        (
            decay(test["terms"][0][0]),
            f"{KIND_NAMES[test['kind']]}, {extent(test)}",
            percent(size_of(test)),
            percent(size_of(test, True)),
            entries(test),
        )
        for test in worst[:OUTLIERS]
    ]
    criterion = (
        "An outlier is over 3 σ from exact. With and without phase space, it is broken by more than "
        f"twice the expected size plus two standard deviations. The worst come first, of {len(worst)} in all."
    )
    table = Table(("First term", "Rule", "Breaking", "Phase space divided out", "PDG entries"), tuple(cells))
    if worst:
        return [paragraph(criterion), table, *unsure]
    return [paragraph("No rule is known to be broken far beyond its expected size."), *unsure]


def prediction(entry: Record) -> str:
    """Return what `predict` gives, beside any limit. An older survey has only the value of one rule."""
    if "predicted" in entry:
        predicted = entry["predicted"] or {"value": None, "text": "no value"}
        value, text = predicted["value"], predicted["text"]
    else:
        value = entry["value"]
        figures = with_errors(value, entry["error"], scientific=entry["observable"] == "B")
        text = f"{figures} by this rule alone"
    if entry["limit"]:
        is_above = value is not None and value > entry["limit"]
        text += f"{', above the limit of' if is_above else '; the limit is'} {rounded(entry['limit'])}"
    return f"{text}; {UNCERTAIN}" if entry.get("uncertain") else text


def _up_to_conjugation(process: str) -> frozenset[object]:
    parent, _, *products = process.split()
    return frozenset([(parent, final_state(products)), (*conjugate([parent]), conjugate(products))])


def wanted(rows: Sequence[Record]) -> Document:
    """Return the measurements most wanted.

    They are ranked by the relative error of the rule's value, from the data and the expected breaking.
    """
    every = (x for system in rows for x in system.get("completing", ()) if x["observable"] == "B")
    distinct = {_up_to_conjugation(x["process"]): x for x in every if not x.get("uncertain")}.values()
    cells: list[tuple[Inline, ...]] = [
        (row(formulas.symbol("B"), Fence(decay(x["process"]))), extent(x), prediction(x))
        for x in sorted(distinct, key=lambda x: x["error"] / x["value"])[:WANTED]
    ]
    meaning = "Each would complete a test alone, the sharpest first."
    table = Table(("Measurement", "Order", "Predicted"), tuple(cells), is_whole=True)
    return (
        [paragraph(meaning + f" {AS_PREDICT}" * all("predicted" in x for x in distinct)), table]
        if cells
        else []
    )


# The measured breaking of every rule of a survey that can be tested, against its order.

_SERIES = {False: ("phase space left in", "#3b8ed0"), True: ("phase space divided out", "#e0702a")}
_FLOOR = 1e-3


def _points(axes: Any, tests: list[Record], left: float, corrected: bool) -> None:
    """Draw the breaking of the tests in order of size, from left to right."""
    sized = sorted((abs(x[0]), x[1], t["kind"] == CP) for t in tests if (x := size_of(t, corrected)))
    places = left + 0.42 * (np.arange(len(sized)) + 0.5) / max(len(sized), 1)
    for place, (value, error, is_cp) in zip(places, sized, strict=True):
        style = {"fmt": "D" if is_cp else "o", "mfc": "none" if is_cp else None, "ms": 4 if is_cp else 3}
        axes.errorbar(place, max(value, _FLOOR), error, color=_SERIES[corrected][1], elinewidth=0.5, **style)


def _sized_tests(settings: Record, rows: Sequence[Record]) -> list[Record]:
    """Return the tests whose breaking is measured, by order. Raise an error if there are none."""
    tests = [test for _, test in all_tests(rows) if size_of(test)]
    if not tests:
        cause = (
            "has no rule whose breaking is measured"
            if settings["measured"]
            else "was made without --measured"
        )
        raise FlavorsumError(f"The survey {cause}, so there is nothing to plot.")
    return sorted(tests, key=lambda x: (x["all_orders"], x["order"]))


def _legend_entries(axes: Any, tests: list[Record]) -> None:
    for label, color in _SERIES.values():
        axes.plot([], [], "o", color=color, ms=4, label=label)
    if any(test["kind"] == CP for test in tests):
        axes.plot([], [], "D", color="black", mfc="none", ms=4, label="CP rule")
    axes.plot([], [], "k--", linewidth=1, label="expected")


def breaking_plot(settings: Record, rows: Sequence[Record]) -> Figure:
    tests = _sized_tests(settings, rows)
    figure = new_figure(7, 4.2)
    axes = figure.add_subplot()
    columns = list(dict.fromkeys(map(extent, tests)))
    for place, column in enumerate(columns):
        own = [test for test in tests if extent(test) == column]
        expected = sorted({round(test["expected"], 4) for test in own})
        axes.hlines(expected, place - 0.46, place + 0.46, "black", "--", linewidth=1)
        _points(axes, own, place - 0.44, False)
        _points(axes, own, place + 0.02, True)
    _legend_entries(axes, tests)
    axes.set(
        yscale="log", ylim=(0.8 * _FLOOR, 3), xlim=(-0.5, len(columns) - 0.5), ylabel="size of the breaking"
    )
    axes.set_xticks(range(len(columns)), [f"${column}$" if "=" in column else column for column in columns])
    axes.set_yticks([0.001, 0.01, 0.1, 1], ["≤ 0.1%", "1%", "10%", "100%"])
    axes.set_xlabel(
        "order through which the rule holds; rules that share data are not independent", fontsize=9
    )
    axes.set_title(
        f"{SYMMETRIES[settings['symmetry']]} sum rules against PDG {settings['edition']}", fontsize=11
    )
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure
