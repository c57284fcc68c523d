"""The call `predict`, and its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

from flavorsum.api.comparing import Report
from flavorsum.api.fit_setting import (
    MAX_STARTS,
    checked_breaking,
    checked_count,
    checked_second_term,
    checked_seed,
    model_source,
)
from flavorsum.api.forecasting import Forecaster
from flavorsum.api.inputs import DataArguments, Parameters, Texts, as_list, checked_size
from flavorsum.api.options import SystemKeywords
from flavorsum.errors import FlavorsumError
from flavorsum.formats.document import Document
from flavorsum.inference.amplitudes.results import Questions
from flavorsum.inference.prediction.forecast import Forecast
from flavorsum.inference.search.probe import Interval
from flavorsum.model.progress import Progress, silent
from flavorsum.reading.models.source import ModelLike
from flavorsum.reading.tables.source import TableLike
from flavorsum.reports.display import Display
from flavorsum.reports.measurements import edition
from flavorsum.reports.prediction.document import prediction_document
from flavorsum.reports.prediction.json import prediction_json
from flavorsum.reports.provenance import recorded
from flavorsum.reports.rows import disagreements, rows_data

MOST_ASKED = 50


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
    """The answers of `predict`. `not_predicted` gives the reason for each quantity that has no number."""

    _forecasts: Sequence[Forecast]
    _forecaster: Forecaster
    predictions: tuple[Predicted, ...]
    not_predicted: dict[str, str]

    def __init__(self, forecasts: Sequence[Forecast], forecaster: Forecaster) -> None:
        data = prediction_json(forecasts)
        names = Predicted.__dataclass_fields__
        vars(self).update(
            _forecasts=forecasts,
            _forecaster=forecaster,
            _account=forecaster.account,
            predictions=tuple(Predicted(*(x[name] for name in names)) for x in data["predictions"]),
            not_predicted={x["quantity"]: x["reason"] for x in data["not_predicted"]},
        )

    @property
    def _cites_pdg(self) -> bool:
        return any(isinstance(x.outcome, Interval) for x in self._forecasts)

    def _data(self) -> dict[str, Any]:
        datasets = self._forecaster.datasets
        rows = [rows_data(dataset, self._account) for dataset in datasets]
        replaced = {x["source"]: x for own in rows for x in own["replaced"]}
        merged = rows[0] | {"replaced": list(replaced.values())} if rows else {}
        return (
            prediction_json(self._forecasts)
            | merged
            | {"edition": edition(self._cites_pdg), "model": self._forecaster.model}
        )

    def _document(self, display: Display) -> Document:
        warnings = (text for dataset in self._forecaster.datasets for text in disagreements(dataset))
        return prediction_document(self._forecasts, list(dict.fromkeys(warnings)), self._cites_pdg)


@recorded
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
    texts = [*as_list(what), *more]
    if not 0 < len(texts) <= MOST_ASKED:
        raise FlavorsumError(f'Name from 1 to {MOST_ASKED} decays or quantities, such as "Bs0 -> D- pi+".')
    size = checked_size(epsilon or 0, 1)
    questions = Questions(
        epsilon=size,
        starts=checked_count("starts", starts, MAX_STARTS),
        seed=checked_seed(seed),
        progress=progress or silent,
        breaking=checked_breaking(breaking, size),
        is_only_asked=True,
        second_term=checked_second_term(second_term),
    )
    arguments = DataArguments(
        data, correlations, parameters, only, exclude, average, model=model_source(model, free)
    )
    forecaster = Forecaster(options, arguments, phase_space, questions)
    systems = [forecaster.solver_for(text) for text in texts]  # a misspelt one is refused before any fit
    forecasts = [x for text, solver in zip(texts, systems, strict=True) for x in forecaster.of(text, solver)]
    by_name: dict[str, Forecast] = {}
    for forecast in forecasts:
        by_name.setdefault(forecast.target.name, forecast)
    return Predictions(list(by_name.values()), forecaster)
