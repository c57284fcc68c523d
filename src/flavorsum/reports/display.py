"""The choices of what to show, shared by every format."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from flavorsum.errors import FlavorsumError, choice, quoted, suggestion
from flavorsum.model.channel import AMPLITUDE, CP, RATE
from flavorsum.model.multiplet import checked_name
from flavorsum.model.rules import checked_order

SECTIONS = ("system", "table", "amplitudes", "rates", "cp")
DIAGRAMS = "diagrams"  # only if asked for
SECTION_OF = {AMPLITUDE: "amplitudes", RATE: "rates", CP: "cp"}
LABELS = ("process", "m", "ntuple", "coordinate", "binary")
MAX_ORDER = 1000
MAX_WRITTEN_CHANNELS = 300  # above this only counts are shown, unless more is asked for
MAX_WRITTEN_TERMS = 2_000_000
THE_REST = "Use --full (full=True) to see all, --order to choose, or --format json."


def _words(value: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(word.strip() for word in value.split(",")) if isinstance(value, str) else tuple(value)


def read_orders(orders: int | str | Iterable[int] | None) -> tuple[int, ...] | None:
    """One order, several, or a text such as "1", "0:2" (ends included), "0:4:2" or "0,2"."""
    if orders is None:
        return None
    if isinstance(orders, str):
        try:
            spans = [[int(end) for end in part.split(":")] for part in orders.split(",")]
            ranges = [range(ends[0], min(ends[:2][-1], MAX_ORDER + 1) + 1, *ends[2:]) for ends in spans]
            numbers = [b for span in ranges for b in span[: MAX_ORDER + 2]] if all(ranges) else []
        except (ValueError, TypeError, OverflowError):
            numbers = []
    else:
        numbers = list(orders) if isinstance(orders, Iterable) else [orders]
    if not numbers or max(map(checked_order, numbers)) > MAX_ORDER:
        raise FlavorsumError(
            f"{quoted(orders)} is no choice of orders up to {MAX_ORDER}. Write 1, or 0:2 for a range."
        )
    return tuple(sorted(set(numbers)))


@dataclass(frozen=True)
class Display:
    """Build it with `Display.of`, which takes the forms that users write. See the manual's page on output."""

    orders: tuple[int, ...] | None = None
    show: tuple[str, ...] = SECTIONS
    amplitude_symbol: tuple[str, ...] = ("A",)
    rate_symbol: tuple[str, ...] = ("Γ",)
    labels: str | None = None
    custom_labels: tuple[tuple[str, tuple[str, ...]], ...] = ()
    matrix: bool = False
    ckm: bool = False
    factors: bool = False
    full: bool = False
    width: int = 100
    ascii: bool = False
    max_terms: int = 1500
    max_rows: int = 200

    @staticmethod
    def of(paired: bool = False, **options: Any) -> Display:
        known = [field.name for field in fields(Display)]
        for name in options.keys() - known:
            raise FlavorsumError(
                f"Unknown display option {quoted(name)}.{suggestion(name, [*known, 'paired'])}"
            )
        defaults = {"amplitude_symbol": "a,s", "rate_symbol": "Δ,Σ"} if paired else {}
        options = defaults | {name: value for name, value in options.items() if value is not None}
        options["orders"] = read_orders(options.get("orders"))
        options["show"] = tuple(
            choice("section", word, (*SECTIONS, DIAGRAMS)) for word in _words(options.get("show", SECTIONS))
        )
        for name in options.keys() & {"amplitude_symbol", "rate_symbol"}:
            options[name] = tuple(map(checked_name, _words(options[name])))
            if len(options[name]) not in (1, 2):
                raise FlavorsumError(
                    f"{quoted(options[name])} must be one symbol, or two for the pairs as in a,s."
                )
        custom: dict[str, Sequence[str]] = dict(options.get("custom_labels", {}))
        options["custom_labels"] = tuple(
            (checked_name(k), tuple(map(checked_name, v))) for k, v in custom.items()
        )
        for name in options.keys() & {"width", "max_terms", "max_rows"}:
            if not isinstance(options[name], int) or options[name] < 10:
                raise FlavorsumError(
                    f"`{name}` must be a whole number from 10 up, not {quoted(options[name])}."
                )
        if "labels" in options:
            choice("labelling", options["labels"], (*LABELS, *custom))
        return Display(**options)

    @property
    def diagram_order(self) -> int | None:
        return max(self.orders or [0]) if DIAGRAMS in self.show else None

    def symbols(self, kind: str) -> tuple[str, ...]:
        return {AMPLITUDE: self.amplitude_symbol, RATE: self.rate_symbol, CP: ("CP",)}[kind]

    def is_paired(self, kind: str) -> bool:
        return len(self.symbols(kind)) == 2
