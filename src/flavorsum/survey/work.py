"""Solving the structures of a survey, here or on a cluster, with a checkpoint."""

from functools import partial
from pathlib import Path

from flavorsum.errors import FlavorsumError
from flavorsum.formats.document import counted
from flavorsum.model.progress import Progress
from flavorsum.reading.files import PathLike
from flavorsum.survey import executors
from flavorsum.survey.checkpoint import Checkpoint
from flavorsum.survey.cluster import cluster_pool
from flavorsum.survey.rows import Request, Row, estimated_seconds, failed_rows, solve_group, versions
from flavorsum.survey.structures import Group

MAX_MINUTES = 25  # for each worker that the user asked for


def _require_time(groups: list[Group], request: Request, workers: int) -> None:
    minutes = sum(estimated_seconds(group, request) for group in groups) / 60 / workers
    if minutes > MAX_MINUTES:
        raise FlavorsumError(
            f"The survey would take about {minutes:,.0f} minutes on {counted(workers, 'core')}, past the "
            f"limit of {MAX_MINUTES}. Narrow --initial, --bodies or --families, or use more --workers or a "
            "--scheduler."
        )


def solve_all(
    groups: list[Group],
    request: Request,
    settings: Row,
    workers: int | None,
    scheduler: str | None,
    checkpoint: PathLike | None,
    progress: Progress,
) -> tuple[list[Row], Path | None]:
    """The rows, and the file of the checkpoint."""
    if not scheduler:
        _require_time(groups, request, workers or 1)
    saved = Checkpoint(checkpoint, settings, [versions(), groups])
    pending = [index for index in range(len(groups)) if index not in saved.done]
    pool = partial(cluster_pool, scheduler) if scheduler else partial(executors.local_pool, workers)
    work = partial(solve_group, request=request, expected=versions())
    for place, rows in executors.run(pool, work, [groups[index] for index in pending]):
        group = groups[pending[place]]
        saved.add(
            pending[place],
            failed_rows(group, request.symmetry, "It killed its workers.") if rows is None else rows,
        )
        progress("solving structures", len(saved.done), len(groups))
    return [row for index in range(len(groups)) for row in saved.done[index]], saved.path
