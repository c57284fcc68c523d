"""What the PDG's data say about one system of a survey: its tests, and the measurements that they lack."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from flavorsum.amplitudes.kinematics import Kinematics
from flavorsum.core.channel import CP
from flavorsum.core.measurement import Estimate
from flavorsum.core.system import System
from flavorsum.core.user_data import DataChoice
from flavorsum.dataset.dataset import Dataset
from flavorsum.errors import FlavorsumError
from flavorsum.hadrons.final_states import as_listed, is_observable
from flavorsum.hadrons.particles import particles
from flavorsum.inference.fit.options import FITTED, FitOptions
from flavorsum.inference.predict.predictors import predicted
from flavorsum.inference.request import Request
from flavorsum.inference.rules.analysis import Findings, RuleAnalysis
from flavorsum.inference.rules.rule_tests import RuleTest
from flavorsum.reading.models.source import ModelSource
from flavorsum.reports.answers import finite
from flavorsum.reports.comparison.findings import polarised_tests
from flavorsum.reports.labels import named_terms
from flavorsum.reports.measurements import caveat, uncertain_inputs
from flavorsum.reports.prediction.document import value_text
from flavorsum.solver.choice import solver_for

Record = dict[str, Any]
_FIGURES = ("breaking", "breaking_error", "ratio", "ratio_error", "deviation")


def _figures(test: RuleTest) -> Record:
    quoted = {} if test.sum is None else {"sum": test.sum, "sum_error": test.sum_error}
    return {key: getattr(test, key) for key in _FIGURES} | quoted


def _origin(estimates: Sequence[Estimate]) -> Record:
    """Return the entries behind a figure. It is `uncertain` if one of them may be twice too large."""
    return {
        "sources": sorted({source for estimate in estimates for source in estimate.sources}),
        "caveats": sorted({f"{x.source}: {caveat(x)}" for x in estimates if x.remarks}),
        "uncertain": bool(uncertain_inputs(estimates)),
    }


def _tests(plain: Findings, corrected: Findings) -> Iterator[Record]:
    for order, rule in plain.testable_rules:
        test = plain.test(order, rule)
        other = corrected.test(order, rule)
        yield {
            "kind": plain.kind,
            "order": order,
            "all_orders": plain.breaking.is_all_orders(order),
            "expected": test.expected,
            **_figures(test),
            "with_phase_space": None if other.residual is None else _figures(other),
            **(
                {}
                if test.normalised_to is None
                else {"normalised_to": str(plain.observables.table[test.normalised_to])}
            ),
            "terms": named_terms(plain.observables.table, test.terms),
            **_origin(plain.behind(test.terms)),
        }


@lru_cache(maxsize=1 << 12)
def _predicted(quantity: str, before: int | None) -> Record | None:
    """Return what `predict` gives for a quantity, or None if that has no number."""
    options = FitOptions(breaking=FITTED)
    try:
        answer, *_ = predicted([quantity], Request(before=before), ModelSource(None, ()), options).answers
    except FlavorsumError:
        return None
    if not answer.interval:
        return None
    figures = {
        "value": answer.value,
        "low": finite(answer.interval.low),
        "high": finite(answer.interval.high),
    }
    return figures | {"method": answer.method.value, "text": value_text(answer)}


def _completing(findings: Findings, before: int | None) -> Iterator[Record]:
    """Yield the single measurements that would make a test, with the rule's value and that of `predict`."""
    table = findings.observables.table
    is_weak_decay = any(particles()[name].is_weak for name in table.system.initial[0].names)
    for answer in findings.predictions:
        (index, _), *others = answer.target.weights
        rule = answer.rule
        assert rule
        channel = table[index]
        is_seen = is_observable(*as_listed(channel.initial[0], channel.final), is_weak_decay)
        # A measurement cannot test isospin against a total that may have been derived from it.
        is_isospin = table.system.symmetry == "I" or findings.breaking.is_all_orders(rule.order)
        is_circular = is_isospin and any(x.assumes_isospin for x in rule.inputs)
        if not others and not answer.known.use and is_seen and not is_circular:
            kind = "A_CP" if findings.kind == CP else "B"
            yield {
                "process": str(channel),
                "observable": kind,
                "order": rule.order,
                "all_orders": findings.breaking.is_all_orders(rule.order),
                "value": answer.value,
                "error": math.hypot(rule.experimental_error, rule.breaking_error),
                "limit": answer.known.limit,
                "predicted": _predicted(f"{kind}({channel})", before),
                **_origin(rule.inputs),
            }


def evidence(rates: System, asymmetries: System | None, choice: DataChoice) -> Record:
    """Return the tests of a system against the data, and the measurements that would complete more.

    `asymmetries` is the system with its second weak phase, if that has CP rules.
    """
    tests = list[Record]()
    completing = list[Record]()
    polarised = list[Record]()
    for place, system in enumerate([rates, asymmetries] if asymmetries else [rates]):
        solver = solver_for(system)
        dataset = Dataset(solver, choice=choice)
        analyses = [
            RuleAnalysis(dataset, Kinematics(solver.table, phase_space)) for phase_space in (False, True)
        ]
        plain, corrected = (analysis.findings[place] for analysis in analyses)
        polarised += [test for x in analyses[0].polarised for test in polarised_tests(x)] if not place else []
        tests += _tests(plain, corrected)
        completing += _completing(plain, choice.before)
    return {"tests": tests, "completing": completing, "polarised_tests": polarised}
