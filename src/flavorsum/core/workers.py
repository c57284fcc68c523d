"""Running tasks on a pool of workers, and surviving the loss of a worker."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple, TypeVar

from flavorsum.core.cores import core_count
from flavorsum.errors import FlavorsumError

Task = TypeVar("Task")
Result = TypeVar("Result")
MAX_CRASHES = 3
MAX_WINDOWS_WORKERS = 61
WATCH_EVERY = 0.25  # seconds


class Workers(NamedTuple):
    """A pool of processes that is ready for tasks.

    `size` tasks can run at once. `watch` raises an error if waiting has become hopeless.
    """

    executor: Executor
    size: int
    watch: Callable[[], None] = lambda: None


Pool = Callable[[], AbstractContextManager[Workers]]


def leave_if_starting_worker() -> None:
    """Exit if this process is a worker that is just starting.

    A new process imports the user's script, which without a __main__ guard starts the work again.
    """
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        sys.exit(1)


def local_size(workers: int | None) -> int:
    cores = core_count()
    return min(workers or cores, MAX_WINDOWS_WORKERS) if sys.platform == "win32" else workers or cores


def _follow_parent() -> None:
    """Make a worker leave Ctrl-C to its parent, and end with it."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def local_pool(workers: int | None) -> Iterator[Workers]:
    """Yield a pool of local processes. If none can start, the work is done in this one."""
    size = local_size(workers)
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(size, initializer=_follow_parent) as executor, ThreadPoolExecutor(1) as here:
        try:
            yield Workers(executor, size) if _starts(executor) else Workers(here, 1)
        except BaseException:
            here.shutdown(wait=False, cancel_futures=True)
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _starts(executor: Executor) -> bool:
    return executor.submit(os.getpid).exception() is None


@contextmanager
def _held_interrupt() -> Iterator[Callable[[], None]]:
    """Yield a function that raises a Ctrl-C held so far. Otherwise it is raised only at the end.

    Anywhere else it could fall into a destructor, which ignores it, or leave a future locked for good.
    """
    received: list[int] = []

    def raise_if_received() -> None:
        if received:
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    is_ours = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if is_ours:
        signal.signal(signal.SIGINT, lambda number, frame: received.append(number))
    try:
        yield raise_if_received
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    raise_if_received()


def run(
    pool: Pool, function: Callable[[Task], Result], tasks: Sequence[Task]
) -> Iterator[tuple[int, Result | None]]:
    """Yield the index and result of each task as it finishes; None for a task that kills its workers.

    When a local worker dies, so does its pool. The tasks that were under way then run one by one
    in a new pool, so that only the one at fault is given up.
    """
    waiting = deque(range(len(tasks)))
    crashes = Counter[int]()
    while waiting:
        running: dict[Future[Result], int] = {}
        try:
            with pool() as (executor, size, watch), _held_interrupt() as stop_if_interrupted:
                while waiting or running:
                    stop_if_interrupted()
                    while (
                        waiting
                        and len(running) < 2 * size
                        and not (running and any(crashes[i] for i in running.values()))
                    ):
                        running[executor.submit(function, tasks[waiting[0]])] = waiting[0]
                        waiting.popleft()
                    if not (finished := wait(running, WATCH_EVERY, FIRST_COMPLETED).done):
                        watch()
                    for future in finished:
                        # Dask reports this only after its own retries.
                        killed = type(future.exception()).__name__ == "KilledWorker"
                        result = None if killed else future.result()
                        yield running.pop(future), result
        except BrokenExecutor:
            crashes.update(running.values())
            for index in running.values():
                if crashes[index] < MAX_CRASHES:
                    waiting.appendleft(index)
                else:
                    yield index, None
        except (CancelledError, ConnectionError) as error:
            raise FlavorsumError(
                f"The cluster dropped the survey ({error!r}). Run it again to resume."
            ) from None
