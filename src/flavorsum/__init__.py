"""Exact SU(2) flavor sum rules for hadron amplitudes and rates, at every order of symmetry breaking."""

import sys

try:
    from flavorsum.api.calls import check, compare, count, derive
    from flavorsum.api.results import Comparison, Rule, RuleSet, SumRules
    from flavorsum.errors import FlavorsumError
    from flavorsum.model.channel import Channel
    from flavorsum.model.hamiltonian import Hamiltonian
    from flavorsum.model.multiplet import Multiplet
    from flavorsum.model.relation import Verdict
    from flavorsum.model.system import System
    from flavorsum.survey.scan import Survey, survey
    from flavorsum.version import __version__
except KeyboardInterrupt:  # these imports are most of a short run, and come before the command can catch it
    if sys.argv[0].removesuffix(".exe").endswith(("flavorsum", "-m")):
        sys.exit(130)
    raise

__all__ = [
    "Channel",
    "Comparison",
    "FlavorsumError",
    "Hamiltonian",
    "Multiplet",
    "Rule",
    "RuleSet",
    "SumRules",
    "Survey",
    "System",
    "Verdict",
    "__version__",
    "check",
    "compare",
    "count",
    "derive",
    "survey",
]
