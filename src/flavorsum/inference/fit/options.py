"""The options of a fit of amplitudes, each checked."""

from collections.abc import Sequence
from dataclasses import dataclass

from flavorsum.core.progress import Progress, Reporter, silent
from flavorsum.core.user_model import ScanRange
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.inference.request import Texts, as_list, checked_size
from flavorsum.reading.models.source import BUILT_IN_RANGES, ModelLike, ModelSource, read_scan, split_names

MAX_STARTS = 10_000
MOST_SOLUTIONS = 50
FITTED = "fitted"


@dataclass(frozen=True)
class FitOptions:
    """How a user wants a fit made. `starts` is None where more may be added until enough agree.

    `epsilon` is a hard bound on the breaking. `breaking` is the size of a random one, or `FITTED`.
    `second_term` is the size of a random second weak term, if the user has given it.
    """

    epsilon: float = 0.0
    breaking: str | float | None = None
    second_term: float | None = None
    starts: int | None = None
    seed: int = 0
    solutions: int | None = None
    scan: Sequence[ScanRange] = ()
    progress: Progress = silent

    @staticmethod
    def of(
        epsilon: float | None,
        breaking: str | float | None,
        second_term: float | None,
        progress: Progress | None,
        starts: int | None = None,
        seed: int = 0,
        solutions: int | None = None,
        scan: Texts | None = None,
    ) -> "FitOptions":
        """Return the options that the arguments of a call give."""
        size = checked_size(epsilon or 0, 1)
        return FitOptions(
            size,
            checked_breaking(breaking, size),
            checked_second_term(second_term),
            checked_count("starts", starts, MAX_STARTS),
            checked_seed(seed),
            checked_count("solutions", solutions, MOST_SOLUTIONS),
            [read_scan(text) for text in split_names(as_list(scan))],
            Reporter(progress),
        )

    @property
    def given_breaking(self) -> float | None:
        """Return the size of the random breaking, if the user has given one."""
        return None if isinstance(self.breaking, str) else self.breaking

    def model(self, model: ModelLike | None, free: Texts) -> ModelSource:
        """Return the model of a call. A scan frees a built-in parameter that the model does not declare."""
        source = ModelSource(model, split_names(as_list(free)))
        for name in (x.name for x in self.scan if x.name in BUILT_IN_RANGES):
            source.tables.setdefault("parameters", {}).setdefault(name, BUILT_IN_RANGES[name])
        return source


def checked_count(what: str, count: object, most: int) -> int | None:
    """Return a number of starts or solutions, which may be None for the default."""
    if count is None:
        return None
    if isinstance(count, bool) or not isinstance(count, int) or not 0 < count <= most:
        raise FlavorsumError(f"The number of {what}, {quoted(count)}, must be from 1 to {most:,}.")
    return count


def checked_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int) or seed < 0:
        raise FlavorsumError(f"The seed, {quoted(seed)}, must be a whole number that is not negative.")
    return seed


def checked_breaking(breaking: object, epsilon: float) -> str | float | None:
    """Return "fitted", the size of the random breaking, or None for none. A hard bound replaces it."""
    if breaking is None:
        return None if epsilon else FITTED
    word = breaking.strip().lower() if isinstance(breaking, str) else breaking
    if word in ("none", 0, "0"):
        return None
    if epsilon:
        raise FlavorsumError(
            "--epsilon is a hard bound on the breaking, and --breaking a random one. Give one."
        )
    if word == FITTED:
        return FITTED
    try:
        size = float(word) if isinstance(word, str) else word
    except ValueError:
        raise FlavorsumError(
            f"The breaking, {quoted(breaking)}, must be fitted, none, or a size such as 0.2."
        ) from None
    return checked_size(size, 1) or None


def checked_second_term(size: object) -> float | None:
    """Return the size of the second weak term beside the first, or None for the default."""
    if size is None:
        return None
    if isinstance(size, bool) or not isinstance(size, int | float) or not 0.001 <= size <= 100:
        raise FlavorsumError(
            f"The size of the second weak term, {quoted(size)}, must be from 0.001 to 100. To leave that "
            "term out, use --dominant."
        )
    return float(size)
