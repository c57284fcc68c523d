"""A fit, as JSON."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from flavorsum.dataset.datum import Datum, Role
from flavorsum.inference.convex.fitting import Fitting
from flavorsum.model.inputs import central, error
from flavorsum.reports import terms
from flavorsum.reports.fit.document import answers, assumptions, cites_pdg, left_out_value, upper_limit
from flavorsum.reports.measurements import edition
from flavorsum.reports.rows import rows_data
from flavorsum.reports.system_data import system_data
from flavorsum.version import FIT_FORMAT, FIT_VERSION

Record = dict[str, Any]


def _ranges(fitting: Fitting, are_ratios: bool) -> Iterator[Record]:
    for quantity, found in fitting.ranges.items():
        if found and bool(found.relative_to) == are_ratios:
            beside = {"limit": upper_limit(fitting, quantity), "left_out": left_out_value(fitting, quantity)}
            yield asdict(found) | beside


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


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def fit_data(fitting: Fitting) -> dict[str, Any]:
    table = fitting.table
    measured = [x for x in fitting.data.as_measured.terms if x.role in (Role.MEASUREMENT, Role.BOUND)]
    return {
        "format": FIT_FORMAT,
        "version": FIT_VERSION,
        "system": system_data(table.system),
        "answers": answers(fitting),
        "chi2_symmetric": _finite(fitting.chi2(0.0)),
        "chi2_free": _finite(fitting.chi2(math.inf)),
        "least_breaking": _finite(fitting.least_breaking),
        "epsilon": fitting.epsilon,
        "chi2": _finite(fitting.chi2(fitting.epsilon)),
        "possible": fitting.is_possible,
        "phase_space": fitting.kinematics.divides_phase_space,
        "ranges": _ranges(fitting, False),
        "ratio_ranges": _ranges(fitting, True),
        "not_converged": [x.process(table) for x, found in fitting.ranges.items() if not found],
        "measurements": [_measurement(fitting, datum) for datum in measured],
        "limits": _others(fitting, Role.LIMIT),
        "nuisances": _others(fitting, Role.NUISANCE),
        **rows_data(fitting.dataset, fitting.account),
        "edition": edition(cites_pdg(fitting)),
        "notes": assumptions(fitting),
    }
