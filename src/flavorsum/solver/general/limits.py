"""The sizes past which a general system is refused."""

import math
from collections import Counter

from flavorsum.model.channel import signed_m
from flavorsum.model.system import System
from flavorsum.solver.limits import MAX_DOUBLETS, refusal

MAX_CHANNELS = 3000
MAX_SUBSYSTEMS = 2000


def ordered_count(system: System) -> int:
    """The number of channels, before any is dropped or merged."""
    sums = Counter({0: 1})
    for values in signed_m(system):
        grown: Counter[int] = Counter()
        for value in values.tolist():
            grown.update({total + value: ways for total, ways in sums.items()})
        sums = grown
    return sum(sums[m] for m in system.hamiltonian.components)


def require_table(system: System) -> None:
    remedy = "Complete systems of single irreps may be far larger."
    if system.doublets > MAX_DOUBLETS:
        raise refusal(f"The system has {system.doublets} would-be doublets", MAX_DOUBLETS, remedy)
    if (channels := ordered_count(system)) > MAX_CHANNELS:
        raise refusal(f"The system has {channels:,} channels", MAX_CHANNELS, remedy)
    subsystems = len(system.hamiltonian.terms) * math.prod(len(m.irreps) for m in system.multiplets)
    if subsystems > MAX_SUBSYSTEMS:
        raise refusal(f"The system is a sum of {subsystems:,} pure systems", MAX_SUBSYSTEMS, remedy)
