"""Solving the structures of a survey, here or on a cluster, with a checkpoint."""

import hashlib
import json
import os
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock

from flavorsum.core.progress import Progress
from flavorsum.core.workers import local_pool, run
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.formats.document import counted
from flavorsum.hadrons.processes import Process
from flavorsum.reading.files import PathLike
from flavorsum.survey.cluster import cluster_pool
from flavorsum.survey.rows import (
    MultipletNames,
    ProcessGroup,
    SurveyRequest,
    SurveyRow,
    by_structure,
    estimated_seconds,
    failed_rows,
    solve_group,
    versions,
)

# The finished parts of a survey, appended to a file as lines of JSON. It is only a cache.

FORMAT = "flavorsum-checkpoint"
LOCK = ".flavorsum-lock"
_OPENING = json.dumps({"format": FORMAT})[:-1].encode()
_LONGEST_HEADER = 1000


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:24]


def _parsed(line: bytes) -> Any:
    """Return the line's JSON value, or None if the line is damaged or was cut off."""
    with suppress(ValueError, RecursionError):
        return json.loads(line) if line.endswith(b"\n") else None
    return None


class Checkpoint:
    """The file in which a survey keeps its finished work.

    `request` says which survey this is, and `build` all else that its rows depend on.

    A folder as `place` gets a file named after the request. Several surveys may share a file at once.
    """

    def __init__(self, place: str | os.PathLike[str] | None, request: object, build: object) -> None:
        self._survey = _digest(request)
        self.done = dict[int, list[SurveyRow]]()
        header = {"format": FORMAT, "survey": self._survey, "build": _digest(build)}
        self._header = json.dumps(header).encode() + b"\n"
        self.path = None if place is None else Path(place).expanduser()
        if self.path and self.path.is_dir():
            folder = self.path
            for number in count():
                suffix = f"-{number}" if number else ""
                self.path = folder / f"survey-{self._survey}{suffix}.jsonl"
                if self._resume():
                    break
        elif self.path and not self._resume():
            raise self._error("the file holds something else, or another survey")

    def _error(self, cause: str) -> FlavorsumError:
        return FlavorsumError(
            f"Cannot keep the survey's progress in {quoted(str(self.path))}: {cause}. Choose another "
            "--checkpoint."
        )

    @contextmanager
    def _locked(self) -> Iterator[BinaryIO]:
        assert self.path
        try:
            self.path.parent.stat()  # the lock would create a folder that is missing
            with FileLock(self.path.with_name(LOCK)), self.path.open("a+b") as file:
                file.seek(0)
                yield file
        except OSError as error:
            raise self._error(str(error.strerror)) from None

    def _may_replace(self, first: bytes) -> bool:
        """Return whether the file is empty, cut off, stale, or from a version that did not record
        its build.
        """
        header = _parsed(first)
        if not isinstance(header, dict):
            return not first or (first.startswith(_OPENING) and not first.endswith(b"\n"))
        return header.get("format") == FORMAT and (
            "build" not in header or header.get("survey") == self._survey
        )

    def _resume(self) -> bool:
        """Read the finished work. Return False, with the file untouched, if it is not this survey's."""
        with self._locked() as file:
            first = file.readline(_LONGEST_HEADER)
            if first != self._header:
                if self._may_replace(first):
                    file.truncate(0)
                    file.write(self._header)
                    return True
                return False
            lines = file.readlines()
            file.truncate(len(first) + sum(len(line) for line in lines if line.endswith(b"\n")))
        for line in lines:
            match _parsed(line):
                case [int(index), list(rows)] if all(
                    isinstance(row, dict) and "error" in row for row in rows
                ):
                    self.done[index] = rows
        return True

    def add(self, index: int, rows: list[SurveyRow]) -> None:
        """Record a group's rows. Work that failed is not kept in the file, so that it is tried again."""
        self.done[index] = rows
        if self.path and not any(row["error"] for row in rows):
            with self._locked() as file:
                first = file.readline(_LONGEST_HEADER)
                if first in (self._header, b""):  # another survey may have finished and removed the file
                    file.write(self._header * (not first) + json.dumps([index, rows]).encode() + b"\n")


# Solving the structures of a survey, here or on a cluster, with a checkpoint.

MAX_MINUTES = 25  # for each worker that the user asked for
MAX_SYSTEMS = 500_000
_NARROW = "Narrow --initial, --bodies or --families"


def grouped(processes: Iterable[Process], request: SurveyRequest, workers: int | None) -> list[ProcessGroup]:
    """Return the processes grouped by structure. `workers` is None for a cluster.

    The limits are watched while listing, as that alone takes long.
    """
    groups: dict[Hashable, list[MultipletNames]] = {}
    costs = dict[Hashable, float]()
    seconds = 0.0
    for seen, (structure, names) in enumerate(by_structure(processes, request.selection_rules), 1):
        if structure not in groups:
            once, costs[structure] = estimated_seconds(names, request)
            seconds += once
        groups.setdefault(structure, []).append(names)
        seconds += costs[structure]
        if seen > MAX_SYSTEMS:
            raise FlavorsumError(f"The survey is past the limit of {MAX_SYSTEMS:,} systems. {_NARROW}.")
        if workers and seconds / 60 / workers > MAX_MINUTES + 1:
            raise FlavorsumError(
                f"The first {seen:,} systems of the survey alone would take about "
                f"{seconds / 60 / workers:.0f} minutes on {counted(workers, 'core')}, past the limit of "
                f"{MAX_MINUTES}. {_NARROW}, or use more --workers or a --scheduler."
            )
    return [tuple(group) for group in groups.values()]


def solve_all(
    groups: list[ProcessGroup],
    request: SurveyRequest,
    settings: SurveyRow,
    workers: int | None,
    scheduler: str | None,
    checkpoint: PathLike | None,
    progress: Progress,
) -> tuple[list[SurveyRow], Path | None]:
    """Return the rows, and the file of the checkpoint."""
    saved = Checkpoint(checkpoint, settings, [versions(), groups])
    pending = [index for index in range(len(groups)) if index not in saved.done]
    pool = partial(cluster_pool, scheduler) if scheduler else partial(local_pool, workers)
    work = partial(solve_group, request=request, expected=versions())
    for place, rows in run(pool, work, [groups[index] for index in pending]):
        group = groups[pending[place]]
        saved.add(
            pending[place],
            failed_rows(group, request.symmetry, "It killed its workers.") if rows is None else rows,
        )
        progress("solving structures", len(saved.done), len(groups))
    return [row for index in range(len(groups)) for row in saved.done[index]], saved.path
