"""The survey call and its result."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from flavorsum.errors import FlavorsumError, choice, quoted
from flavorsum.formats.document import Document
from flavorsum.formats.files import format_of, save
from flavorsum.model.progress import Progress, silent
from flavorsum.model.rules import checked_order
from flavorsum.model.system import SYMMETRIES
from flavorsum.reading.files import PathLike
from flavorsum.reports.display import Display, read_orders
from flavorsum.reports.survey import SURVEY_FORMATS, survey_document, write_survey
from flavorsum.reports.views import Displayed
from flavorsum.survey.enumeration import final_entries, initial_entries, processes
from flavorsum.survey.structures import group_by_structure

Row = dict[str, Any]
MAX_BODIES, MAX_SYSTEMS = 6, 500_000


@dataclass(frozen=True, repr=False)
class Survey(Displayed):
    """`systems` holds one dictionary for each system, best first, with the keys of the JSON output."""

    settings: dict[str, Any]
    systems: tuple[Row, ...]
    checkpoint: Path | None = None

    def render(self, format: str = "text", *, full: bool = False, ascii: bool = False) -> str:
        """As "text", "csv", "json" or "html"."""
        display = Display(full=full, ascii=ascii)
        return write_survey(self.settings, self.systems, choice("format", format, SURVEY_FORMATS), display)

    def save(self, path: PathLike, format: str | None = None) -> None:
        save(path, [self.render(format_of(format, path, SURVEY_FORMATS), full=True)])

    def _document(self, display: Display) -> Document:
        return survey_document(self.settings, self.systems, display)


def _rank(row: Row) -> tuple[object, ...]:
    """By the order of the rules that the masses allow, then by how few measurements a test lacks."""
    order, needed = len(row.get("surviving_through", ())), row.get("needed")
    if "needed_for_order" in row:  # a rule among decays that cannot be seen is no better than none
        order = 0 if needed is None else row["needed_for_order"] + 1
    lacking = math.inf if needed is None else len(needed)
    last = (row["error"] is not None, row.get("vanishes_in_limit", False))
    return (
        *last,
        -order,
        -len(row.get("testable_through", ())),
        lacking,
        row.get("channels", 0),
        row["process"],
    )


def _names(value: str | Iterable[str] | None) -> list[str] | None:
    words = [value] if isinstance(value, str) else value or ()
    return [name for word in words for name in word.replace(",", " ").split()] or None


def _bodies(value: int | str | Iterable[int]) -> Sequence[int]:
    try:
        bodies = read_orders(value) or ()
    except FlavorsumError:
        bodies = ()
    if not bodies or not 2 <= bodies[0] <= bodies[-1] <= MAX_BODIES:
        raise FlavorsumError(
            f"{quoted(value)} is no number of final particles from 2 to {MAX_BODIES}. Write 3, or 2:4."
        )
    return bodies


def survey(
    initial: str | Iterable[str] | None = None,
    bodies: int | str | Iterable[int] = "2:3",
    *,
    symmetry: str = "U",
    families: str | Iterable[str] | None = None,
    min_order: int | None = None,
    measured: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Survey:
    """The integrated rate rules of every decay system of the catalogue.

    initial: particles; by default every weakly decaying charm and beauty hadron.
    families: those of the final particles; by default all hadrons.
    min_order: keep the systems with a rule through this order.
    measured: look up which channels the PDG lists, and what a test still lacks.
    workers, scheduler: the number of local processes, or the address of a Dask scheduler.
    checkpoint: a file or folder in which finished work is kept, and from which it resumes.
    """
    from flavorsum.survey import executors
    from flavorsum.survey.checkpoint import Checkpoint
    from flavorsum.survey.rows import failed_rows, solve_group

    choice("symmetry", symmetry, SYMMETRIES)
    least, sizes, report = (
        None if min_order is None else checked_order(min_order),
        _bodies(bodies),
        progress or silent,
    )
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= 1024):
        raise FlavorsumError(f"{quoted(workers)} is no number of workers. Use 1 or more.")
    parents, finals = initial_entries(_names(initial), symmetry), final_entries(_names(families), symmetry)
    report("listing systems", 0, 1)
    every = (
        process
        for parent in parents
        for size in sizes
        for process in processes(parent, finals, size, symmetry)
    )
    found = list(islice(every, MAX_SYSTEMS + 1))
    if len(found) > MAX_SYSTEMS:
        raise FlavorsumError(
            f"The survey is past the limit of {MAX_SYSTEMS:,} systems. Narrow --initial, --bodies or "
            "--families."
        )
    groups = group_by_structure(found)
    saved = Checkpoint(checkpoint, [symmetry, measured, groups])
    pending = [index for index in range(len(groups)) if index not in saved.done]
    pool = partial(executors.cluster_pool, scheduler) if scheduler else partial(executors.local_pool, workers)
    work = partial(solve_group, symmetry=symmetry, measured=measured)
    for place, rows in executors.run(pool, work, [groups[index] for index in pending]):
        index = pending[place]
        saved.add(
            index, failed_rows(groups[index], symmetry, "It killed its workers.") if rows is None else rows
        )
        report("solving structures", len(saved.done), len(groups))
    rows = [row for part in saved.done.values() for row in part]
    settings = {
        "symmetry": symmetry,
        "initial": [parent.name for parent in parents],
        "bodies": list(sizes),
        "families": _names(families),
        "min_order": least,
        "measured": measured,
        "surveyed": len(rows),
        "structures": len(groups),
    }
    kept = (row for row in rows if least is None or row["error"] or len(row["rate_rule_counts"]) > least)
    return Survey(settings, tuple(sorted(kept, key=_rank)), saved.path)
