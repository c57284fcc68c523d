"""FlaSR's functions that print: its options, translated into display options."""

import inspect
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypedDict, Unpack

from flavorsum.core.channel import AMPLITUDE, RATE
from flavorsum.errors import FlavorsumError, choice
from flavorsum.flasr.generating import (
    SPELLINGS,
    Association,
    Orders,
    chosen_orders,
    converted,
    custom_labels,
    matrices,
    solver_of,
)
from flavorsum.formats.document import Document
from flavorsum.formats.text import TextWriter, needs_ascii
from flavorsum.reports.display import Display
from flavorsum.reports.rules.document import rules_section
from flavorsum.reports.rules.export import extract
from flavorsum.reports.system import system_section_for_rules, table_section, title_block

Symbols = Sequence[Any] | str | None
_STYLES = {
    "Processes": "process",
    "QNs": "m",
    "n-tuples": "ntuple",
    "Coords": "coordinate",
    "Binary indices": "binary",
}


def _print(document: Document) -> None:
    print(TextWriter(ascii=needs_ascii(sys.stdout)).write(document))


def printAmps(system: Association, showFactors: bool = False) -> None:
    """Print the amplitude table; with `showFactors`, also its binary indices, μ and CG."""
    display = Display.of(factors=showFactors, full=True, custom_labels=custom_labels(system))
    _print(table_section(solver_of(system).table, display))


def printSRs(
    system: Association,
    ampType: Symbols = None,
    amp2Type: Symbols = None,
    ampFormat: str | None = None,
    showSRs: bool = True,
    expandSRs: bool = False,
    CKM: bool = False,
    b: Orders = None,
    amp2Quad: bool = False,
) -> list[Any]:
    """Print the amplitude rules (ampType=["A"] or ["a", "s"]) or the squared ones (amp2Type=["A"] or
    ["Δ", "Σ"], or ["Γ"] with `amp2Quad`), at the orders `b`.

    `ampFormat` names the column that labels them. `expandSRs` writes equations in place of matrices.
    `CKM` restores the CKM factors, where one symbol is given. The matrices are returned and stored as
    "SR extract"; the observables that their columns multiply are stored as "Amp vector".
    """
    squared = bool(amp2Type)
    symbols = _symbols(amp2Type or ampType, as_moduli=squared and not amp2Quad)
    paired = len(symbols) == 2
    orders = chosen_orders(b, len(matrices(system, squared)))
    solver = solver_of(system)
    display = Display.of(
        orders=orders or None,
        labels=_label_style(system, ampFormat, by_process=solver.system.is_physical and not paired),
        custom_labels=custom_labels(system),
        matrix=not expandSRs,
        ckm=CKM and not paired,
        full=True,
        amplitude_symbol=None if squared else symbols,
        rate_symbol=symbols if squared else None,
    )
    kind = RATE if squared else AMPLITUDE
    extracts = {order: extract(solver.rules(kind, order), display) for order in {0, 1, *orders}}
    if showSRs:
        _print(rules_section(solver, kind, display))
    return _stored(system, extracts, orders, paired)


def _symbols(given: Symbols, as_moduli: bool) -> list[str]:
    if not given:
        raise FlavorsumError('Give ampType or amp2Type, such as ["A"], or ["a", "s"] for pairs.')
    symbols = list(map(str, given if isinstance(given, list | tuple) else [given]))
    return [f"|{symbols[0]}|^2"] if as_moduli and len(symbols) == 1 else symbols


def _label_style(system: Association, column: str | None, by_process: bool) -> str:
    """Return the style of label that stands for a column of the amplitude table."""
    column = column or ("Processes" if by_process else "n-tuples")
    known = [name for name in (*_STYLES, *custom_labels(system)) if name in system["Amplitudes"][0]]
    column = choice("ampFormat", SPELLINGS.get(column, column), known)
    return _STYLES.get(column, column)


def _stored(system: Association, extracts: dict[int, Any], orders: Sequence[int], paired: bool) -> list[Any]:
    """Return the matrices of some orders, and store them in the system with their observables."""
    found: list[Any] = converted([extracts[order][0] for order in orders])
    if len(found) == 1:
        found = found[0]
    system["Amp vector"] = [extracts[0][1], extracts[1][1]] if paired else extracts[0][1]
    system["SR extract"] = found
    return found


class _RuleOptions(TypedDict, total=False):
    """The options that printSystem hands to printSRs."""

    ampFormat: str | None
    showSRs: bool
    expandSRs: bool
    CKM: bool
    b: Orders
    amp2Quad: bool


def printSystem(
    system: Association,
    ampType: Symbols = None,
    amp2Type: Symbols = None,
    showReps: bool = True,
    showAmps: bool = True,
    showFactors: bool = False,
    showASRs: bool = True,
    showA2SRs: bool = True,
    **options: Unpack[_RuleOptions],
) -> Association:
    """Print the system's irreps, its amplitude table and its rules, each unless its `show…` is False.

    The other options are those of printSRs. Returns the system, with the last rules printed.
    """
    for shown, symbols, name, switch in (
        (showASRs, ampType, "ampType", "showASRs"),
        (showA2SRs, amp2Type, "amp2Type", "showA2SRs"),
    ):
        if shown and not symbols:
            raise FlavorsumError(f'Give {name}, such as ["A"], or set {switch}=False.')
    for name in options:
        choice("option", name, list(inspect.signature(printSRs).parameters)[3:])
    if showReps:
        _print(title_block(solver_of(system).system) + system_section_for_rules(solver_of(system).system))
    if showAmps:
        printAmps(system, showFactors)
    if showASRs:
        printSRs(system, ampType=ampType, **options)
    if showA2SRs:
        printSRs(system, amp2Type=amp2Type, **options)
    return system


def FlaSRHelp(function: str | Callable[..., Any]) -> None:
    """Print the arguments and the description of one of these functions, given itself or its name."""
    package = sys.modules[str(__package__)]
    found = getattr(package, choice("function", getattr(function, "__name__", function), package.__all__))
    arguments = (p.replace(annotation=p.empty) for p in inspect.signature(found).parameters.values())
    text = f"{found.__name__}({', '.join(map(str, arguments))})\n\n{inspect.getdoc(found)}"
    print(TextWriter(ascii=needs_ascii(sys.stdout)).inline(text))
