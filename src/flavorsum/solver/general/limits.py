"""The sizes past which a general system is refused."""

import math
from collections import Counter
from collections.abc import Iterable

from flavorsum.model.channel import AMPLITUDE, ChannelTable, signed_m
from flavorsum.model.system import System
from flavorsum.solver.limits import MAX_DOUBLETS, Cost, refusal, total

MAX_CHANNELS = 200_000  # before any is merged or dropped
MAX_TURNED_CHANNELS = 1500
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


def _primes(system: System, kind: str, width: int) -> float:
    """How many the coefficients need. They grow with the binomial weights of the irreps."""
    spins = [max(system.hamiltonian.spins), *(max(multiplet.spins) for multiplet in system.multiplets)]
    bits = sum(math.log2(math.comb(t, t // 2)) for t in spins)
    return 1 + min(bits / (8 if kind == AMPLITUDE else 3), width / 15)


def cost(table: ChannelTable, kind: str) -> Cost:
    """Of all orders. For each prime there is one elimination, a lift at each order, and the samples."""
    system, width = table.system, len(table.observed(kind))
    orders, primes = system.doublets / 2 + 1, _primes(system, kind, width)
    samples = (width if kind == AMPLITUDE or system.angle else 10 * math.sqrt(width)) + 70 * orders
    seconds = width**3 / 3e10 + 3e-8 * orders * width**2 + 1.5e-8 * samples * ordered_count(system) * orders
    return Cost(primes * seconds, width**2 * (orders + 10 * primes))


def require_rules(table: ChannelTable, kinds: Iterable[str]) -> None:
    remedy = (
        "--integrated or --exchange merge the orderings of identical multiplets, and --show leaves out a "
        "kind of rule."
    )
    total([cost(table, kind) for kind in kinds]).require(
        f"The rules of these {len(table):,} channels", remedy
    )


def require_turned(table: ChannelTable) -> None:
    """Coefficients with a mixing angle are polynomials, which are slow to write."""
    if len(table) > MAX_TURNED_CHANNELS:
        fact = f"Amplitude rules with a mixing angle would be written for {len(table):,} channels"
        raise refusal(fact, MAX_TURNED_CHANNELS, "Use `count`, or --show rates, or eta8 in place of eta.")
