"""Each branching fraction of a parent from its best input: its own entry, or a ratio to another mode."""

import re
from collections.abc import Iterator
from itertools import permutations

from flavorsum.data import pdg
from flavorsum.data.links import Link, Path, best_paths
from flavorsum.hadrons.particles import Particle
from flavorsum.model.measurement import Estimate, Measurement, Product

_RATIO = re.compile(r"G\((.*)\)/G\((.*)\)")


def best_estimates(parent: Particle, modes: dict[str, Measurement]) -> dict[str, Estimate]:
    """For the modes, which are given by identifier."""
    alone = [Link(x.error / x.value, x, name) for name, x in modes.items() if x.value > 0]
    paths = best_paths([*alone, *_ratios(parent, modes)])
    return {name: _estimate(listed, paths.get(name, ())) for name, listed in modes.items()}


def _estimate(listed: Measurement, path: Path) -> Estimate:
    if len(path) < 2:
        return Estimate.of(listed)
    factors = " ".join(f"{'×' if power > 0 else '/'} {x.source.split()[-1]}" for x, power in path)
    return Estimate((Product(1.0, path),), (listed.source,), (f"taken as {factors[2:]}",))


def _ratios(parent: Particle, modes: dict[str, Measurement]) -> Iterator[Link]:
    entries = pdg.entries(parent)
    for identifier, linked in pdg.modes_in_ratios(parent).items():
        entry = entries.get(identifier)
        if not (entry and isinstance(entry.found, Measurement) and entry.found.value > 0):
            continue
        ratio, sides = entry.found, _RATIO.fullmatch(entry.description)
        for top, bottom in permutations((name for name in linked if name in modes), 2) if sides else ():
            named = [_bare(entries[name].description) for name in (top, bottom)]
            if (
                sides
                and named == list(map(_bare, sides.groups()))
                and _fits(ratio, modes[top], modes[bottom])
            ):
                yield Link(ratio.error / ratio.value, ratio, top, bottom)


def _bare(description: str) -> str:
    """Ratios spell their modes with less markup."""
    return re.sub(r"[\s^(){}]", "", description)


def _fits(ratio: Measurement, top: Measurement, bottom: Measurement) -> bool:
    """A ratio that is not the quotient of its modes may hide a factor, such as a daughter's decay."""
    return abs(ratio.value * bottom.value - top.value) < ratio.error * bottom.value
