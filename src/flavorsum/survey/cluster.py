"""A Dask cluster as a pool of workers, checked before and while it works."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from flavorsum.core.workers import Workers
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.survey.rows import versions

PATIENCE = 15  # seconds without any worker


def _probe() -> Callable[[], str]:
    """Return a function that reports a worker's versions.

    A local function is sent whole, so it runs even where flavorsum is missing.
    """

    def installed() -> str:
        try:
            from flavorsum.survey.rows import versions
        except Exception as error:
            return f"no usable flavorsum ({error})"
        return versions()

    return installed


def _require_versions(found: dict[str, object]) -> None:
    for machine, theirs in found.items():
        if theirs != versions():
            raise FlavorsumError(f"The Dask {machine} has {theirs}. Install {versions()} there, as here.")


class _Watch:
    """Dask waits for ever, and in silence, when it has no workers."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._last_seen = time.monotonic()

    def __call__(self) -> None:
        if self._client.nthreads():
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen > PATIENCE:
            raise FlavorsumError(
                f"The Dask scheduler at {quoted(self._address)} has had no workers for {PATIENCE} s. Start "
                "some that have flavorsum, and run the survey again to resume."
            )


@contextmanager
def cluster_pool(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise FlavorsumError(
            'A cluster needs Dask. In the flavorsum folder run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FlavorsumError(f"Cannot reach a Dask scheduler at {quoted(address)}: {error}") from None
    with client:
        _require_versions({"scheduler": client.run_on_scheduler(_probe())})
        watch = _Watch(client, address)
        while not (threads := sum(client.nthreads().values())):
            watch()
            with suppress(TimeoutError):
                client.wait_for_workers(1, timeout=1)
        answers = client.run(_probe(), on_error="return")
        _require_versions({f"worker at {name}": answer for name, answer in answers.items()})
        yield Workers(client.get_executor(pure=False), threads, watch)
