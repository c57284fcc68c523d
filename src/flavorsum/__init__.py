"""Exact flavor sum rules for hadron amplitudes and rates, at every order of symmetry breaking."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

try:
    from flavorsum.api.calls import check, count, derive
    from flavorsum.api.results import Rule, RuleSet, SumRules
    from flavorsum.core.channel import Channel
    from flavorsum.core.hamiltonian import Hamiltonian
    from flavorsum.core.multiplet import Multiplet
    from flavorsum.core.rules import Verdict
    from flavorsum.core.system import System
    from flavorsum.errors import FlavorsumError
    from flavorsum.survey.scan import Survey, survey
    from flavorsum.version import __version__
except KeyboardInterrupt:  # these imports are most of a short run, and come before the command can catch it
    if sys.argv[0].removesuffix(".exe").endswith(("flavorsum", "-m")):
        sys.exit(130)
    raise

if TYPE_CHECKING:
    from flavorsum.api.amplitude_fitting import AmplitudeFit, fit_amplitudes
    from flavorsum.api.bounding import Fit, bound, fit
    from flavorsum.api.comparing import Comparison, compare
    from flavorsum.api.data_reading import DataTable, read_data
    from flavorsum.api.likelihoods import Likelihood, likelihood
    from flavorsum.api.model_files import model_file
    from flavorsum.api.predicting import Predictions, predict

# What deals with measurements is imported when first used, to keep a short run short.
_LATER = {
    "Comparison": "comparing",
    "compare": "comparing",
    "DataTable": "data_reading",
    "read_data": "data_reading",
    "Fit": "bounding",
    "bound": "bounding",
    "fit": "bounding",
    "AmplitudeFit": "amplitude_fitting",
    "fit_amplitudes": "amplitude_fitting",
    "Likelihood": "likelihoods",
    "likelihood": "likelihoods",
    "model_file": "model_files",
    "Predictions": "predicting",
    "predict": "predicting",
}


def __getattr__(name: str) -> object:
    if name not in _LATER:
        raise AttributeError(f"module 'flavorsum' has no attribute {name!r}")
    return getattr(import_module(f"flavorsum.api.{_LATER[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LATER})


__all__ = [
    "AmplitudeFit",
    "Channel",
    "Comparison",
    "DataTable",
    "Fit",
    "FlavorsumError",
    "Hamiltonian",
    "Likelihood",
    "Multiplet",
    "Predictions",
    "Rule",
    "RuleSet",
    "SumRules",
    "Survey",
    "System",
    "Verdict",
    "__version__",
    "bound",
    "check",
    "compare",
    "count",
    "derive",
    "fit",
    "fit_amplitudes",
    "likelihood",
    "model_file",
    "predict",
    "read_data",
    "survey",
]
