"""The data of a system that a fit uses, and the reason for each of the others."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from flavorsum.amplitudes.kinematics import Kinematics
from flavorsum.core.measurement import Missing, Reason
from flavorsum.core.reasons import Obstacle
from flavorsum.dataset.dataset import Dataset, Entry, LimitEntry, Sum
from flavorsum.dataset.datum import Unused


@dataclass(frozen=True)
class DataSelection:
    """The `entries` and the `limits` that are used, and the measurements that are `unused`."""

    entries: tuple[Entry, ...]
    limits: tuple[LimitEntry, ...]
    unused: tuple[Unused, ...]

    @property
    def measurements(self) -> list[Entry]:
        """Return the entries without those that only repeat a value for the conjugate channel."""
        return [entry for entry in self.entries if not entry.is_repeat]


def select(
    dataset: Dataset,
    kinematics: Kinematics,
    never_start: Collection[int],
    own_reason: Callable[[Entry], Reason | None],
) -> DataSelection:
    """Return what a fit can use, given the channels that vanish to all orders and its own reasons."""

    def vanishes(quantities: Sum) -> bool:
        return all(x.channel in never_start for x in quantities)

    def can_be_limited(quantities: Sum) -> bool:
        is_seen = not any(why_unseen(dataset, kinematics, x.channel) for x in quantities)
        return is_seen and not vanishes(quantities)

    entries = []
    unused = []
    for entry in dataset.entries:
        reason = Obstacle.VANISHING_TO_ALL_ORDERS if vanishes(entry.quantities) else own_reason(entry)
        if not reason:
            entries.append(entry)
        elif not entry.is_repeat:
            unused.append(Unused(entry.quantities, entry.estimate, reason))
    unused += [Unused(x.quantities, x.estimate, Obstacle.ASSUMES_ISOSPIN) for x in dataset.set_aside]
    limits = [x for x in dataset.limits if can_be_limited(x.quantities)]
    return DataSelection(tuple(entries), tuple(limits), tuple(unused))


def why_unseen(dataset: Dataset, kinematics: Kinematics, channel: int) -> Obstacle | None:
    """Return why an amplitude of a channel cannot be turned into a branching fraction, or None."""
    if not kinematics.is_open(channel):
        return Obstacle.CLOSED
    lifetime = dataset.lifetimes.get(dataset.table[channel].initial[0])
    return Obstacle.NO_LIFETIME if isinstance(lifetime, Missing) else None
