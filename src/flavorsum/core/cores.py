"""The use of this machine's cores."""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from multiprocessing import parent_process
from typing import Any, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def core_count() -> int:
    """Return the number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """Return the result of each task, or raise the error of the first that has one.

    This pays where NumPy does most of the work. A worker of a pool has only its own core.
    """
    count = 1 if parent_process() else min(core_count(), len(tasks))
    if count < 2:
        return list(map(function, tasks))
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(function, tasks))


def serial_blas() -> AbstractContextManager[object]:
    """Return a context in which BLAS has one thread. For small matrices several are ten times slower."""
    # SciPy brings a BLAS of its own, which is found only once it is loaded.
    limit: AbstractContextManager[object] = _controller("scipy.linalg" in sys.modules).limit(
        limits=1, user_api="blas"
    )
    return limit


@cache
def _controller(has_scipy: bool) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
