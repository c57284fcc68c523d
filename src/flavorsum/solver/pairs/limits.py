"""The sizes past which a system of conjugate pairs is refused."""

import math
from collections.abc import Iterable

from flavorsum.core.channel import RATE, PairedTable
from flavorsum.core.system import System
from flavorsum.exact.sampled import MAX_PRIMES
from flavorsum.solver.limits import MAX_DOUBLETS, MAX_SECONDS, refusal
from flavorsum.su2 import Spins, counting
from flavorsum.su2.lattice import step_type
from flavorsum.su2.levels import weight_bound
from flavorsum.su2.multipoles import chebyshev, multipole_count

MAX_CHANNELS = 3_000_000
MAX_ENTRIES = 120_000_000
MAX_CERTIFIED = 10_000
MAX_SQUARED = 4000
MAX_DENSE_SQUARING = 200_000_000
LONG_INTEGER_COST = 10


def require_table(system: System) -> None:
    remedy = "`count` gives the number of rules at any size; --order helps only below this limit."
    if system.doublets > MAX_DOUBLETS:
        raise refusal(f"The system has {system.doublets} would-be doublets", MAX_DOUBLETS, remedy)
    if (channels := counting.channel_count(system.spins)) > MAX_CHANNELS:
        raise refusal(f"The system has {channels:,} channels", MAX_CHANNELS, remedy)


def certifying_primes(table: PairedTable, limit: int | None) -> int:
    """Return how many eliminations certifying an order may take, or 0 if the system is too large for one.

    Integrated channels count once, as they are merged before the elimination.
    """
    if limit is not None:
        return MAX_PRIMES if len(table) <= limit else 0
    pairs = len(table.observed(RATE)) / 2
    if 2 * pairs > MAX_CERTIFIED or len(table) > 10 * MAX_CERTIFIED:
        return 0
    seconds = pairs**3 / 3e10 + 4e-8 * pairs * len(table)
    return min(MAX_PRIMES, math.ceil(MAX_SECONDS / 2 / seconds))


def max_squared(t: Spins) -> int:
    """Return the most channels for which rules are squared.

    Without a doublet the rules are dense, and their digits grow with n.
    """
    return MAX_SQUARED if 1 in t else min(MAX_SQUARED, math.isqrt(MAX_DENSE_SQUARING // max(1, sum(t))))


def amplitude_entries(t: Spins, orders: Iterable[int]) -> int:
    """Return about how many coefficients it takes to reach these orders."""
    wanted = [b for b in orders if 0 < b <= counting.dimension(t)]
    stepped = [b for b in wanted if by_steps(t, b)]
    entries = sum(dense_cost(t, b) for b in wanted if b not in stepped)
    return entries + (sum(counting.lattice_entries(t)[: max(stepped) + 1]) if stepped else 0)


def dense_cost(t: Spins, b: int) -> int:
    """Return the size of an order written out in full, counting more for integers beyond 64 bits."""
    size = counting.rules_listed(t)[b] * ((counting.channel_count(t) + 1) // 2)
    return size * (1 if weight_bound(t) < 1 << 62 else LONG_INTEGER_COST)


def by_steps(t: Spins, b: int) -> bool:
    """Return whether an order is best reached through the sparse matrices of those below it."""
    if t[0] != 1 or dense_cost(t, b) <= 20_000 or step_type(t) is None:
        return False
    stepped = sum(counting.lattice_entries(t)[: b + 1])
    return stepped <= MAX_ENTRIES or stepped < dense_cost(t, b)


def require_amplitudes(t: Spins, orders: Iterable[int]) -> None:
    if (entries := amplitude_entries(t, orders)) > MAX_ENTRIES:
        raise refusal(
            f"The amplitude rules asked for take about {entries:,} coefficients",
            MAX_ENTRIES,
            "Use `count` for their number, or --order for the lowest or highest orders alone.",
        )


def require_rates(t: Spins, method: str, orders: Iterable[int]) -> None:
    wanted = [b for b in orders if b > 0]
    channels = counting.channel_count(t)
    remedy = "Use --order 0, or leave out the rates with --show amplitudes."
    if method == "squaring" and wanted and channels > max_squared(t):
        raise refusal(f"Squaring would run on {channels:,} channels", max_squared(t), remedy)
    if method == "complete" and wanted and t:
        long = math.prod(max(map(abs, chebyshev(top)[-1])) for top in t) >= 1 << 62
        entries = channels * sum(multipole_count(t, b) for b in wanted) * (LONG_INTEGER_COST if long else 1)
        if entries > MAX_ENTRIES:
            raise refusal(
                f"The rate rules asked for take about {entries:,} coefficients", MAX_ENTRIES, remedy
            )
