"""How long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[str, int, int | None], None]
"""Called with what is being done, the steps finished, and their total if that is known."""


def silent(stage: str, done: int, total: int | None) -> None:
    """Report to nobody."""


class Reporter:
    """A user's function for the progress, or None for silence. A pickled result leaves it behind."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress or silent

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        self._progress(stage, done, total)

    def __reduce__(self) -> tuple[type["Reporter"], tuple[None]]:
        return Reporter, (None,)
