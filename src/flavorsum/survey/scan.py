"""The survey call and its result."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from flavorsum.core.progress import Progress, silent
from flavorsum.core.rules import checked_order
from flavorsum.core.system import symmetry_named
from flavorsum.errors import FlavorsumError, choice, quoted
from flavorsum.formats.document import Document
from flavorsum.formats.files import format_of
from flavorsum.hadrons.catalogue import MultipletEntry
from flavorsum.hadrons.processes import Process
from flavorsum.pdg import listings
from flavorsum.pdg.papers import checked_year
from flavorsum.reading.files import PathLike
from flavorsum.reports.display import Display, Displayed, read_bodies
from flavorsum.reports.provenance import Provenance, recorded
from flavorsum.reports.survey.document import SURVEY_FORMATS, survey_document, write_survey
from flavorsum.survey.enumeration import final_entries, initial_entries, processes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


SurveyRow = dict[str, Any]


@dataclass(frozen=True, repr=False)
class Survey(Displayed):
    """The result of `survey`.

    `systems` holds one dictionary for each system, best first, with the keys of the JSON output.
    """

    settings: dict[str, Any]
    systems: tuple[SurveyRow, ...]
    checkpoint: Path | None = None
    _provenance: ClassVar[Provenance] = Provenance("survey", {})  # of one that a program has put together

    def render(
        self, format: str = "text", *, full: bool = False, ascii: bool = False, width: int = 100
    ) -> str:
        """Return the survey as "text", "csv", "json" or "html", which is the atlas."""
        from flavorsum.reports.survey.atlas import atlas_page

        if choice("format", format, SURVEY_FORMATS) == "html":
            return atlas_page(self.settings, self.systems)
        display = Display.of(full=full, ascii=ascii, width=width)
        return write_survey(self.settings, self.systems, self._provenance, format, display)

    def save(self, path: PathLike, format: str | None = None) -> None:
        self._provenance.save(path, [self.render(format_of(format, path, SURVEY_FORMATS), full=True)])

    def plot(self) -> Figure:
        """Draw the measured breaking of every rule that can be tested, against its order."""
        from flavorsum.reports.survey.findings import breaking_plot

        return breaking_plot(self.settings, self.systems)

    def _document(self, display: Display) -> Document:
        return survey_document(self.settings, self.systems, display)


def _orders(row: SurveyRow) -> int:
    highest = row["highest_order"]
    return max(0 if highest is None else highest + 1, len(row["cp_rule_counts"] or ()))


def _rank(row: SurveyRow) -> tuple[object, ...]:
    """Return a key to sort by: the order of the rules that the masses allow, the tests, what a test lacks."""
    order = len(row.get("surviving_through", ()))
    needed = row.get("needed")
    if "needed_for_order" in row:  # a rule among decays that cannot be seen is no better than none
        order = 0 if needed is None else row["needed_for_order"] + 1
    tested = max((test["order"] + 1 for test in row.get("tests", ())), default=0)
    order = max(order, tested, 0 if "tests" in row else bool(row.get("cp_rule_counts")))
    lacking = math.inf if needed is None else len(needed)
    last = (row["error"] is not None, row.get("vanishes_in_limit", False))
    return *last, -order, -tested, lacking, row.get("channels", 0), row["process"]


def _names(value: str | Iterable[str] | None) -> list[str] | None:
    words = [value] if isinstance(value, str) else value or ()
    return [name for word in words for name in word.replace(",", " ").split()] or None


def _processes(
    parents: list[MultipletEntry], sizes: Sequence[int], families: list[str] | None, symmetry: str
) -> Iterator[Process]:
    """Yield the processes, the largest first, so that a survey that is too long shows it soon."""
    for size in reversed(sizes):
        finals = final_entries(families, symmetry, size)
        for parent in sorted(parents, key=lambda entry: -(entry.particles[0].mass or 0)):
            yield from processes(parent, finals, size, symmetry)


def _check_workers(workers: int | None) -> None:
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= 1024):
        raise FlavorsumError(f"{quoted(workers)} is no number of workers. Use 1 or more.")


def _ranked(rows: Iterable[SurveyRow], min_order: int | None) -> tuple[SurveyRow, ...]:
    """Return, in order of rank, the systems that failed or have a rule through `min_order`."""
    kept = (row for row in rows if min_order is None or row["error"] or _orders(row) > min_order)
    return tuple(sorted(kept, key=_rank))


@recorded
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
    isospin_breaking: bool = False,
    selection_rules: bool | None = None,
    before: int | None = None,
) -> Survey:
    """Return the integrated rate rules and the CP rules of every decay system of the catalogue.

    initial: particles; by default every weakly decaying charm and beauty hadron.
    families: those of the final particles; by default all hadrons.
    min_order: keep the systems with a rate or CP rule through this order.
    measured: test the rules against the PDG, and say what a test still lacks.
    before: a year. The PDG's entries that were first measured then or later are left out.
    selection_rules: use Bose symmetry, P and C; by default if `measured`.
    workers, scheduler: the number of local processes, or the address of a Dask scheduler.
    checkpoint: a file or folder in which finished work is kept, and from which it resumes.
    """
    from flavorsum.core.workers import leave_if_starting_worker
    from flavorsum.survey.rows import SurveyRequest
    from flavorsum.survey.work import grouped, solve_all

    leave_if_starting_worker()
    selection_rules = bool(measured if selection_rules is None else selection_rules)
    if before is not None and not measured:
        raise FlavorsumError("--before chooses among measurements. Add --measured.")
    request = SurveyRequest(
        symmetry_named(symmetry, isospin_breaking),
        isospin_breaking,
        measured,
        selection_rules,
        checked_year(before),
    )
    least = None if min_order is None else checked_order(min_order)
    sizes = read_bodies(bodies)
    _check_workers(workers)
    parents = initial_entries(_names(initial), request.symmetry)
    report = progress or silent
    report("listing systems", 0, 1)
    every = _processes(parents, sizes, _names(families), request.symmetry)
    groups = grouped(every, request, None if scheduler else workers or 1)
    settings: dict[str, Any] = {
        "symmetry": request.symmetry,
        "initial": [parent.name for parent in parents],
        "bodies": list(sizes),
        "families": _names(families),
        "measured": measured,
        "isospin_breaking": isospin_breaking,
        "selection_rules": selection_rules,
        **({"before": request.before} if request.before else {}),
    }
    rows, path = solve_all(groups, request, settings, workers, scheduler, checkpoint, report)
    settings |= {"min_order": least, "surveyed": len(rows), "structures": len(groups)}
    if measured:
        settings |= {"edition": listings.edition(), "citation": listings.citation()}
    return Survey(settings, _ranked(rows, least), path)
