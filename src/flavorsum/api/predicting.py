"""The call `predict`, and its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

from flavorsum.api.keywords import SystemKeywords
from flavorsum.api.report import Report
from flavorsum.core.progress import Progress
from flavorsum.dataset.rows import joined_accounts
from flavorsum.formats.document import Document
from flavorsum.inference.answer import Answer
from flavorsum.inference.fit.options import FitOptions
from flavorsum.inference.predict.predictors import predicted
from flavorsum.inference.request import Parameters, Request, Texts, as_list
from flavorsum.reading.models.source import ModelLike
from flavorsum.reading.tables.source import TableLike
from flavorsum.reports.answers import finite
from flavorsum.reports.display import Display
from flavorsum.reports.prediction import not_predicted_text, prediction_data, prediction_document
from flavorsum.reports.provenance import recorded
from flavorsum.reports.reasons import worded


@dataclass(frozen=True)
class Predicted:
    """One answer of `predict`.

    `low` to `high` is the 68% interval. `value` is None if the data give only a range.

    The ends of the 95% interval are None where the `method` has none.
    """

    quantity: str
    value: float | None
    low: float
    high: float
    low95: float | None
    high95: float | None
    method: str


class Predictions(Report):
    """The answers of `predict`."""

    _answers: Sequence[Answer]
    _model: dict[str, Any] | None

    def __init__(self, answers: Sequence[Answer], model: dict[str, Any] | None) -> None:
        account = joined_accounts([x.rows for x in answers if x.rows])
        vars(self).update(_answers=answers, _model=model, _account=account)

    @property
    def predictions(self) -> tuple[Predicted, ...]:
        """Return each quantity that has a value or a range."""
        return tuple(
            Predicted(
                x.target.name,
                x.value,
                own.low,
                own.high,
                finite(own.low95),
                finite(own.high95),
                x.method.value,
            )
            for x in self._answers
            if (own := x.interval)
        )

    @property
    def not_predicted(self) -> dict[str, str]:
        """Return the reason for each quantity that has no number."""
        return {x.target.name: not_predicted_text(x) for x in self._answers if x.reason}

    def _data(self) -> dict[str, Any]:
        return prediction_data(self._answers, self._account) | {"model": self._model}

    def _document(self, display: Display) -> Document:
        return prediction_document(self._answers, self._account)


@recorded
@worded
def predict(
    what: Texts,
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
    **options: Unpack[SystemKeywords],
) -> Predictions:
    """Return each quantity of some decays, or single ones such as "A_CP(B0 -> K0 pi0)", with their errors.

    What is measured of one is left out first. It takes the arguments of `fit_amplitudes`, and the symmetry
    is SU(3) where the particles have a multiplet of it.
    second_term: the natural size of the second weak term beside the first. By default the data weigh it.
    """
    fit_options = FitOptions.of(epsilon, breaking, second_term, progress, starts, seed)
    source = fit_options.model(model, free)
    request = Request(
        data, correlations, parameters, only, exclude, average, phase_space, progress, **options
    )
    answers = predicted([*as_list(what), *more], request, source, fit_options)
    return Predictions(answers, None if source.is_empty else source.tables)
