"""A fit of amplitudes, as JSON."""

import math
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from flavorsum.dataset.datum import Role
from flavorsum.dataset.replacements import value_of
from flavorsum.inference.amplitudes.against_plain import AgainstPlain
from flavorsum.inference.amplitudes.breaking_size import Size
from flavorsum.inference.amplitudes.broken import WithBreaking
from flavorsum.inference.amplitudes.known import Known
from flavorsum.inference.amplitudes.moduli import FittedPolar
from flavorsum.inference.amplitudes.outcomes import NOT_FIXED, FittedTerm, Outcome
from flavorsum.inference.amplitudes.results import FoundMinimum, Results, in_section
from flavorsum.inference.amplitudes.targets import Section, Target
from flavorsum.inference.search.probe import Interval
from flavorsum.model.inputs import central, error
from flavorsum.model.user_model import UserModel
from flavorsum.reports import terms
from flavorsum.reports.amplitude_fit.findings import RIVAL, findings
from flavorsum.reports.amplitude_fit.measurements import CEILING
from flavorsum.reports.amplitude_fit.notes import as_fitted, cites_pdg, notes
from flavorsum.reports.amplitude_fit.scans import scan_data
from flavorsum.reports.measurements import caveat, edition
from flavorsum.reports.rows import rows_data
from flavorsum.reports.system_data import system_data
from flavorsum.version import AMPLITUDE_FIT_FORMAT, AMPLITUDE_FIT_VERSION

Record = dict[str, Any]
MOST_SOLUTIONS = 10  # unless more are asked for


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def interval_data(found: Interval) -> Record:
    """Return an interval. An end of the 95% interval that χ² does not stop is None."""
    inner = {"value": found.value, "low": found.low, "high": found.high, "pieces": found.pieces}
    limit = {"is_limit": "upper" if found.at_bound < 0 else "lower"} if found.at_bound else {}
    return inner | {"low95": finite(found.low95), "high95": finite(found.high95)} | limit


def prediction_data(known: Known, target: Target, found: Interval) -> Record:
    """Return a prediction, with the measured value that was left out and the limit if there are any."""
    record = {"quantity": target.name, **interval_data(found)}
    if known.is_left_out and known.estimate:
        value = value_of(known.estimate)
        record["left_out"] = central(value), error(value)
    if known.limit:
        record["limit"] = known.limit
    return record


def _not_predicted(outcomes: list[tuple[Target, Outcome]]) -> list[Record]:
    return [
        {"quantity": target.name, "reason": outcome if isinstance(outcome, str) else NOT_FIXED}
        for target, outcome in outcomes
        if isinstance(outcome, str) or outcome.value is None
    ]


def _user_observables(outcomes: list[tuple[Target, Outcome]]) -> list[Record]:
    predictions = in_section(outcomes, Section.PREDICTIONS)
    return [{"expression": x.name} | _observable(y) for x, y in predictions if x.formula]


def outcomes_data(results: Results, outcomes: list[tuple[Target, Outcome]]) -> Record:
    """Return the predictions, the ranges, what has no value, and the observables."""
    own = [(x, y) for x, y in outcomes if not x.formula]
    found = [prediction_data(results.known(x), x, y) for x, y in own if isinstance(y, Interval)]
    return {
        "predictions": [x for x in found if x["value"] is not None],
        "ranges": [x for x in found if x["value"] is None],
        "not_predicted": _not_predicted(own),
        "observables": _user_observables(outcomes),
        "parameters": _named(outcomes, Section.PARAMETERS),
    }


def _named(outcomes: list[tuple[Target, Outcome]], section: Section) -> list[Record]:
    return [{"name": target.name} | _observable(outcome) for target, outcome in in_section(outcomes, section)]


def _observable(outcome: Outcome) -> Record:
    if isinstance(outcome, str):
        return {"value": None, "error": None, "reason": outcome}
    if outcome.value is None:
        ends = {key: x for key, x in interval_data(outcome).items() if key != "value"}
        return {"value": None, "error": None, "reason": NOT_FIXED, "range": ends}
    return interval_data(outcome) | {"error": (outcome.high - outcome.low) / 2}


def _amplitudes(results: Results) -> Iterator[Record]:
    every = results.amplitudes

    def name(polar: FittedPolar) -> Record:
        return {"name": polar.amplitude.name, "wave": results.setting.model.waves.names[polar.wave]}

    for polar in every:
        yield name(polar) | {
            "absorbs": dict(polar.amplitude.absorbs),
            "modulus": polar.modulus and interval_data(polar.modulus),
            "phase": polar.phase and interval_data(polar.phase),
            "phase_from": None if polar.reference is None else name(every[polar.reference]),
        }


def solution_data(results: Results, solution: FoundMinimum) -> Record:
    values = solution.values
    amplitudes = [
        {
            "name": x.amplitude.name,
            "wave": results.setting.model.waves.names[x.wave],
            "modulus": values[x.modulus],
            "phase": math.degrees(values[x.phase]) if x.phase else 0.0,
        }
        for x in results.polars
        if x.modulus
    ]
    predicted = [(x.name, x.probe) for x in results.targets if x.probe and not x.probe.is_flat]
    return {
        "chi2": solution.chi2,
        "delta_chi2": max(solution.chi2 - results.fit.chi2, 0.0),
        "amplitudes": amplitudes,
        "predictions": [{"quantity": name, "value": finite(values[probe])} for name, probe in predicted],
    }


def _solutions(results: Results) -> list[Record]:
    near = [x for x in results.solutions[:MOST_SOLUTIONS] if x.chi2 < results.fit.chi2 + RIVAL]
    chosen = results.solutions[: results.questions.solutions] if results.questions.solutions else near
    return [solution_data(results, solution) for solution in chosen]


def _measurement(term: FittedTerm) -> Record:
    datum = term.datum
    figures = {"value": datum.value, "error": datum.error, "fitted": term.fitted, "pull": term.pull}
    return {"quantity": datum.name, "source": datum.source, "caveat": caveat(datum.estimate), **figures}


def _terms(results: Results) -> Record:
    nuisances = [terms.nuisance_data(*term) for term in results.terms(Role.NUISANCE)]
    if results.ceiling_pull:
        nuisances.append({"name": CEILING, "pull": results.ceiling_pull})
    written = results.setting.dataset.written
    return {
        "measurements": [_measurement(term) for term in results.terms(Role.MEASUREMENT)],
        "upper_bounds": [_measurement(term) for term in results.terms(Role.BOUND, Role.AT_MOST)],
        "lower_bounds": [_measurement(term) for term in results.terms(Role.AT_LEAST)],
        "limits": [terms.limit_data(*term) for term in results.terms(Role.LIMIT)],
        "nuisances": nuisances,
        "unused": [
            {"quantity": written(quantities), "source": x.source, "caveat": caveat(x), "reason": reason}
            for quantities, x, reason in results.setting.unused
        ],
    }


def size_data(size: Size) -> Record:
    """Return the size of the second weak term, with its 68% interval."""
    low, high = size.interval
    return {"size": size.value, "low": low, "high": high}


def _with_breaking(results: Results, broken: WithBreaking) -> Record:
    outcomes = outcomes_data(results, broken.outcomes)
    weights = broken.breaking.weights
    low, high = broken.breaking.interval
    return {
        "epsilon": broken.epsilon,
        "epsilon_low": low,
        "epsilon_high": high,
        "second_term": broken.second_term and size_data(broken.second_term),
        "chi2": broken.fit.chi2,
        **outcomes,
        "unexplained": [{"quantity": datum.name, "sigma": sigma} for datum, sigma in broken.unexplained],
        "weights": weights and {"epsilon": weights.sizes.tolist(), "weight": weights.posterior.tolist()},
    }


def against_plain_data(found: AgainstPlain) -> Record:
    """Return the gain of a model over the plain fit."""
    p_value, sigma = found.significance or (None, None)
    gain = {"chi2": found.chi2, "delta_chi2": found.delta_chi2, "parameters": found.parameters}
    return gain | {"p_value": p_value, "sigma": sigma}


def model_data(user: UserModel) -> Record | None:
    """Return the tables of a user's model, or None for the plain fit."""
    return deepcopy(dict(user.source)) if user else None


def _model(results: Results) -> Record:
    verdict = results.table_verdict
    gain = results.against_plain
    return {
        "model": model_data(results.setting.custom.user),
        "mirror_phases": [x._asdict() for x in results.mirror_phases],
        "against_plain": gain and against_plain_data(gain),
        "combinations": _named(results.outcomes, Section.COMBINATIONS),
        "table_check": verdict and {"obeys": verdict.order == 0, **verdict._asdict()},
    }


def amplitude_fit_data(results: Results) -> Record:
    setting = results.settle().setting
    minima = results.fit.minima
    curve = results.curve
    p_value, sigma = results.significance or (None, None)
    return {
        "format": AMPLITUDE_FIT_FORMAT,
        "version": AMPLITUDE_FIT_VERSION,
        "system": system_data(as_fitted(setting.table.system)),
        "answers": findings(results),
        "chi2": results.fit.chi2,
        "degrees_of_freedom": results.degrees_of_freedom,
        "limits_counted": results.limits_counted,
        "p_value": p_value,
        "sigma": sigma,
        "starts": len(minima.reached),
        "starts_at_best": minima.starts_at_best,
        "minima": [results.fit.chi2, *minima.levels[1:]],
        "epsilon": results.epsilon,
        "least_breaking": curve.least if curve else None,
        "breaking": curve and {"epsilon": list(curve.chi2), "chi2": list(curve.chi2.values())},
        "phase_space": setting.kinematics.divides_phase_space,
        "amplitude_unit": "keV" if setting.model.is_in_kev else None,
        "amplitudes": list(_amplitudes(results)),
        "mixing_angle": results.angle and interval_data(results.angle),
        **outcomes_data(results, results.outcomes),
        "with_breaking": results.broken and _with_breaking(results, results.broken),
        "solutions": _solutions(results),
        "scan": results.scan and scan_data(results.scan),
        **_model(results),
        **_terms(results),
        **rows_data(setting.dataset, results.account),
        "edition": edition(cites_pdg(results)),
        "notes": notes(results),
    }
