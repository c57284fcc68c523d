"""The call `predict`, and its result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

from flavorsum.api.keywords import SystemKeywords
from flavorsum.api.report import Report
from flavorsum.core.progress import Progress, silent
from flavorsum.errors import FlavorsumError
from flavorsum.formats.document import Document
from flavorsum.formats.files import PREDICTION_FORMATS, csv_text, require_known_ending
from flavorsum.hadrons.names import find_particle
from flavorsum.inference.answer import Answer, Section, account_of
from flavorsum.inference.fit.options import FitOptions
from flavorsum.inference.predict.all_decays import all_decays
from flavorsum.inference.predict.predictors import Answered, predicted
from flavorsum.inference.request import Parameters, Request, Texts, as_list
from flavorsum.reading.files import PathLike, TableLike
from flavorsum.reading.models.source import ModelLike
from flavorsum.reports.answers import finite
from flavorsum.reports.display import Display, read_bodies
from flavorsum.reports.prediction.bibliography import bibliography
from flavorsum.reports.prediction.document import not_predicted_text, prediction_document
from flavorsum.reports.prediction.export import CSV_COLUMNS, NUMBER_COLUMNS, prediction_data, prediction_rows
from flavorsum.reports.prediction.parent import parent_document
from flavorsum.reports.prediction.plot import prediction_plot
from flavorsum.reports.provenance import recorded
from flavorsum.reports.reasons import refusal_text, worded

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class Predicted:
    """One answer of `predict`.

    `low` to `high` is the 68% interval. `value` is None if the data give only a range.

    The ends of the 95% interval are None where the `method` has none. If the quantity is `measured`, with an
    `error`, the two are `sigma` standard deviations apart. It `is_unsure` if the search may have stopped
    short of an end.
    """

    quantity: str
    value: float | None
    low: float
    high: float
    low95: float | None
    high95: float | None
    method: str
    measured: float | None = None
    error: float | None = None
    sigma: float | None = None
    is_unsure: bool = False


def _predicted(answers: Iterable[Answer]) -> Iterator[Predicted]:
    for answer in answers:
        if own := answer.interval:
            is_measured = answer.known.is_measured
            yield Predicted(
                answer.target.name,
                answer.value,
                own.low,
                own.high,
                finite(own.low95),
                finite(own.high95),
                answer.method.value,
                answer.known.value if is_measured else None,
                answer.known.error if is_measured else None,
                answer.sigma,
                own.is_unsure,
            )


class Predictions(Report):
    """The answers of `predict`. Iterating gives its `predictions`."""

    _findings: Answered
    _model: dict[str, Any] | None
    _before: int | None
    _FORMATS = PREDICTION_FORMATS

    def __init__(self, found: Answered, model: dict[str, Any] | None, before: int | None = None) -> None:
        vars(self).update(_findings=found, _model=model, _account=account_of(found.answers), _before=before)

    def __iter__(self) -> Iterator[Predicted]:
        return iter(self.predictions)

    @property
    def _answers(self) -> Sequence[Answer]:
        return self._findings.answers

    @property
    def predictions(self) -> tuple[Predicted, ...]:
        """Return each quantity that has a value or a range."""
        return tuple(_predicted(x for x in self._answers if x.target.section is not Section.RATIOS))

    @property
    def ratios(self) -> tuple[Predicted, ...]:
        """Return the ratios in which experiments measure those branching fractions, where they do."""
        return tuple(_predicted(x for x in self._answers if x.target.section is Section.RATIOS))

    @property
    def not_predicted(self) -> dict[str, str]:
        """Return the reason for each quantity that has no number, and for each text that is refused."""
        return {x.target.name: not_predicted_text(x) for x in self._answers if x.reason} | self.refused

    @property
    def refused(self) -> dict[str, str]:
        """Return the error for each text that would have raised one if it had been asked alone."""
        return {text: refusal_text(refusal) for text, refusal in self._findings.refused.items()}

    def to_frame(self) -> DataFrame:
        """Return a data frame of pandas, with the rows and the columns of the CSV."""
        try:
            from pandas import DataFrame
        except ImportError:
            raise FlavorsumError("A data frame needs pandas. Run: pip install pandas") from None
        frame = DataFrame(prediction_rows(self._findings), columns=CSV_COLUMNS)
        return frame.astype(dict.fromkeys(NUMBER_COLUMNS, float))

    def plot(self) -> Figure:
        """Return a figure of each prediction beside its measurement or its limit."""
        return prediction_plot(self._answers)

    def save(self, path: PathLike, format: str | None = None, *, full: bool = False) -> None:
        """Write a file, by default in the format of its ending. An ending without one is refused."""
        require_known_ending(format, path)
        super().save(path, format, full=full)

    def _data(self) -> dict[str, Any]:
        return prediction_data(self._findings, self._account, self._before) | {"model": self._model}

    def _exported(self, format: str) -> str:
        if format == "bib":
            return bibliography(self._answers)
        return csv_text([CSV_COLUMNS, *prediction_rows(self._findings)])

    def _document(self, display: Display) -> Document:
        write = parent_document if self._findings.parent else prediction_document
        return write(self._findings, self._account, self._before)


@recorded
@worded
def predict(
    what: str | Iterable[str],
    *more: str,
    data: TableLike | None = None,
    correlations: TableLike | None = None,
    parameters: Parameters | None = None,
    breaking: str | float | None = None,
    epsilon: float | None = None,
    progress: Progress | None = None,
    phase_space: bool | None = None,
    starts: int | None = None,
    only: Texts = (),
    exclude: Texts = (),
    average: bool = False,
    seed: int = 0,
    model: ModelLike | None = None,
    free: Texts = (),
    second_term: float | None = None,
    before: int | None = None,
    method: str | None = None,
    bodies: int | str | Iterable[int] | None = None,
    unmeasured: bool = False,
    **options: Unpack[SystemKeywords],
) -> Predictions:
    """Return each quantity of some decays, single ones such as "A_CP(B0 -> K0 pi0)", or expressions of them.

    What is measured of one is left out first. It takes the arguments of `fit_amplitudes`, and the symmetry
    is SU(3) where the particles have a multiplet of it.
    Of several texts, one that is refused does not lose the others.
    A parent alone, such as "Xi_c+", gives the rates of all its decays.
    bodies: the numbers of final particles of those, by default "2:3".
    unmeasured: keep only those of them that have no measured value.
    method: "fit", "statistical", "rules" or "bounds", to use one predictor alone.
    second_term: the natural size of the second weak term beside the first. By default the data weigh it.
    """
    texts = [*as_list(what), *more]
    is_parent = len(texts) == 1 and isinstance(texts[0], str) and find_particle(texts[0].strip()) is not None
    stages = None if is_parent else progress  # a table counts its decays instead
    fit_options = FitOptions.of(epsilon, breaking, second_term, stages, starts, seed)
    source = fit_options.model(model, free)
    request = Request(
        data, correlations, parameters, only, exclude, average, phase_space, stages, before, **options
    )
    if is_parent and not source.is_empty:
        raise FlavorsumError("A model is for one system, and a parent has many. Name its decays instead.")
    if not is_parent and (bodies is not None or unmeasured):
        raise FlavorsumError('--bodies and --unmeasured are for one parent alone, as in "Xi_c+".')
    if is_parent:
        sizes = read_bodies("2:3" if bodies is None else bodies)
        found = all_decays(
            texts[0].strip(), sizes, unmeasured, request, fit_options, method, progress or silent
        )
    else:
        found = predicted(texts, request, source, fit_options, method)
    return Predictions(found, None if source.is_empty else source.tables, request.before)
