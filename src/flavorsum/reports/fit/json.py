"""A fit, as JSON."""

import math
from collections.abc import Iterator
from typing import Any

from flavorsum.dataset.datum import Datum, Role
from flavorsum.inference.answer import Answer, Concern
from flavorsum.inference.convex.fitting import Fitting
from flavorsum.model.inputs import central, error
from flavorsum.reports import terms
from flavorsum.reports.answers import Record, finite
from flavorsum.reports.fit.document import assumptions, cites_pdg, process_of, verdicts, with_range
from flavorsum.reports.measurements import edition
from flavorsum.reports.rows import rows_data
from flavorsum.reports.system_data import system_data
from flavorsum.version import FIT_FORMAT, FIT_VERSION


def range_data(answer: Answer) -> Record:
    """Return a range with the keys that its class in Python has."""
    target = answer.target
    assert answer.interval and target.kind
    return {
        "process": process_of(answer),
        "observable": target.kind.symbol,
        "low": answer.interval.low,
        "high": finite(answer.interval.high),
        "unconstrained": Concern.UNCONSTRAINED in answer.cautions,
        "relative_to": None if target.reference is None else target.reference.name,
    }


def _ranges(fitting: Fitting, are_ratios: bool) -> Iterator[Record]:
    for answer in fitting.answers:
        if answer.interval and (answer.target.reference is not None) == are_ratios:
            yield range_data(answer) | {"limit": answer.known.limit, "left_out": answer.known.left_out}


def _measurement(fitting: Fitting, datum: Datum) -> Record:
    """Return the value that a datum gives, with the pulls of the datum as it was measured."""
    value = fitting.dataset.inputs.estimate(
        next(x.estimate for x in fitting.data.entries if x.quantities == datum.gives)
    )
    is_absolute = not datum.estimate.free_inputs
    return {
        "process": " + ".join(x.process(fitting.table) for x in datum.gives),
        "observable": datum.gives[0].kind.symbol,
        "value": central(value) if is_absolute else None,
        "error": error(value) if is_absolute else None,
        "measured_as": {"quantity": datum.name, "value": datum.value, "error": datum.error},
        "source": datum.source,
        "upper_bound": datum.role is Role.BOUND,
        "pull": fitting.pull(datum, 0.0),
        "pull_at_epsilon": fitting.pull(datum, fitting.epsilon),
    }


def _others(fitting: Fitting, role: Role) -> Iterator[Record]:
    record = terms.limit_data if role is Role.LIMIT else terms.nuisance_data
    for datum in fitting.data.as_measured.of_role(role):
        pull = fitting.pull(datum, 0.0)
        fitted = None if pull is None else datum.value + pull * datum.error
        yield record(datum, fitted, pull) | {"pull_at_epsilon": fitting.pull(datum, fitting.epsilon)}


def fit_data(fitting: Fitting) -> dict[str, Any]:
    table = fitting.table
    measured = [x for x in fitting.data.as_measured.terms if x.role in (Role.MEASUREMENT, Role.BOUND)]
    return {
        "format": FIT_FORMAT,
        "version": FIT_VERSION,
        "system": system_data(table.system),
        "answers": verdicts(fitting),
        "chi2_symmetric": finite(fitting.chi2(0.0)),
        "chi2_free": finite(fitting.chi2(math.inf)),
        "least_breaking": finite(fitting.least_breaking),
        "epsilon": fitting.epsilon,
        "chi2": finite(fitting.chi2(fitting.epsilon)),
        "possible": fitting.is_possible,
        "phase_space": fitting.kinematics.divides_phase_space,
        "ranges": _ranges(fitting, False),
        "ratio_ranges": _ranges(fitting, True),
        "not_converged": [process_of(x) for x in with_range(fitting) if x.reason],
        "measurements": [_measurement(fitting, datum) for datum in measured],
        "limits": _others(fitting, Role.LIMIT),
        "nuisances": _others(fitting, Role.NUISANCE),
        **rows_data(fitting.account),
        "edition": edition(cites_pdg(fitting)),
        "notes": assumptions(fitting),
    }
