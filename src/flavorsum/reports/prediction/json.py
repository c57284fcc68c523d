"""Predictions, as JSON."""

from collections.abc import Sequence
from typing import Any

from flavorsum.inference.prediction.forecast import Forecast
from flavorsum.inference.search.probe import Interval
from flavorsum.reports.amplitude_fit.json import prediction_data, size_data
from flavorsum.reports.prediction.document import assumptions, method_text, notes, wanted_text
from flavorsum.version import PREDICTION_FORMAT, PREDICTION_VERSION

Record = dict[str, Any]


def _prediction(forecast: Forecast, interval: Interval) -> Record:
    system = forecast.table.system
    return prediction_data(forecast.known, forecast.target, interval) | {
        "method": forecast.method.value,
        "explanation": method_text(forecast),
        "system": str(system),
        "symmetry": system.symmetry,
        "epsilon": forecast.epsilon,
        "second_term": forecast.second_term and size_data(forecast.second_term),
        "assumptions": assumptions(forecast),
        "rests_on": forecast.rests_on,
    }


def _not_predicted(forecast: Forecast) -> Record:
    """Return a quantity that has no value, with its range if it has one."""
    outcome = forecast.outcome
    reason = outcome if isinstance(outcome, str) else "the data give only a range"
    return {
        "quantity": forecast.target.name,
        "reason": f"{reason}. {wanted_text(forecast)}".removesuffix(". "),
        "would_fix": forecast.wanted,
    }


def prediction_json(forecasts: Sequence[Forecast]) -> Record:
    found = [(x, x.outcome) for x in forecasts if isinstance(x.outcome, Interval)]
    return {
        "format": PREDICTION_FORMAT,
        "version": PREDICTION_VERSION,
        "predictions": [_prediction(x, interval) for x, interval in found],
        "not_predicted": [_not_predicted(x) for x in forecasts if isinstance(x.outcome, str)],
        "notes": notes(forecasts),
    }
