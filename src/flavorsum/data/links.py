"""The best inputs for quantities that are measured both alone and against each other.

A ratio of branching fractions, or a difference of asymmetries, is often better known than its two
parts, whose errors are then shared. Using all three would count a measurement twice. So each quantity
is reached by one path in the tree of the most precise links.
"""

from collections.abc import Iterable
from typing import NamedTuple

from flavorsum.model.measurement import Measurement

Path = tuple[tuple[Measurement, int], ...]
"""Measurements, each with +1 or −1: their powers in a product, or their signs in a sum."""


class Link(NamedTuple):
    """`quantity` measured against `reference`, or by itself if that is None."""

    error: float
    measurement: Measurement
    quantity: str
    reference: str | None = None


def best_paths(links: Iterable[Link]) -> dict[str, Path]:
    """Prim's algorithm, starting from the measurements that need no reference."""
    waiting = sorted(links, key=lambda link: link.error)
    paths: dict[str | None, Path] = {None: ()}
    while link := next((x for x in waiting if (x.quantity in paths) != (x.reference in paths)), None):
        waiting.remove(link)
        if link.reference in paths:
            paths[link.quantity] = (*paths[link.reference], (link.measurement, 1))
        else:
            paths[link.reference] = (*paths[link.quantity], (link.measurement, -1))
    return {quantity: path for quantity, path in paths.items() if quantity}
