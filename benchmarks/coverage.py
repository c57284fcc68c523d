"""Leave out each measurement of every two-body system in turn, and see whether its prediction holds.

    python benchmarks/coverage.py [--trials FILE] [--write]

Minima, scales and ε come from the other data alone. The distance of a measurement is the root of the rise
of χ² when it is put back. A measurement that is far less precise than its prediction tests nothing, and
is not counted. With --write, the result goes into the package and its figure into the manual.
"""

import argparse
import json
import math
import os
import statistics
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import flavorsum as fs
from flavorsum.core.progress import silent
from flavorsum.core.quantity import A_CP, PHI, B
from flavorsum.dataset.datum import Datum, Role
from flavorsum.inference.coverage import case_of
from flavorsum.inference.fit.options import FitOptions
from flavorsum.inference.fit.setting import Setting, setting_of
from flavorsum.inference.fit.with_breaking import RandomFit
from flavorsum.inference.interval import Probe
from flavorsum.inference.likelihood import Likelihood
from flavorsum.inference.predict.question import Question, has_amplitude_fit, read_decay
from flavorsum.inference.prior import Prior, SecondTerm
from flavorsum.inference.request import Request
from flavorsum.inference.search.descent import descended
from flavorsum.inference.search.minima import Minima, one_thread
from flavorsum.inference.search.objective import Objective
from flavorsum.inference.search.solutions import Fitted
from flavorsum.inference.search.structure import Structure

ROOT = Path(__file__).parent.parent
TABLE = ROOT / "src" / "flavorsum" / "inference" / "amplitudes" / "coverage.toml"
FIGURE = ROOT / "docs" / "pictures" / "coverage.png"
TELLING = 2  # a measurement counts if its error is at most so many times that of its prediction


class Trial(NamedTuple):
    """One measurement, and its prediction from the others with the ends of its 68% interval."""

    system: str
    name: str
    family: str
    symmetry: str
    phases: int
    kind: str
    measured: float
    error: float
    value: float
    low: float
    high: float
    distance: float

    @property
    def is_telling(self) -> bool:
        return self.error <= TELLING * (self.high - self.low) / 2


@cache
def setting_for(process: str) -> Setting:
    """Return the system that `predict` would take for a decay."""
    options = FitOptions()
    question = Question(read_decay(process), Request(), options.model(None, ()), options)
    if not has_amplitude_fit(question.solver.system):
        raise fs.FlavorsumError("It has more bodies.")
    natural = question.natural
    return setting_of(
        question.request, natural or question.solver, question.model, second_is_random=bool(natural)
    )


def predictable(process: str) -> tuple[str, list[int]]:
    """Return the sources that tell a decay's system apart, and the places of its data that the others fix."""
    try:
        setting = setting_for(process)
    except fs.FlavorsumError:
        return "", []
    if setting.model.has_only_photon:  # `predict` gives no value
        return "", []
    likelihood = setting.likelihood()
    places = []
    for place, datum in enumerate(likelihood.terms):
        others = likelihood.without(datum)
        has_rates = any(x.role is Role.MEASUREMENT and x.kind is B for x in others.terms)
        if (
            datum.role is Role.MEASUREMENT
            and has_rates
            and is_kept(datum, others)
            and can_tell(datum, setting)
            and Structure(others).fixes([probe_of(datum)])[0]
        ):
            places.append(place)
    return "; ".join(sorted(x.source for x in likelihood.terms if x.role is Role.MEASUREMENT)), places


def is_kept(datum: Datum, others: Likelihood) -> bool:
    """Return whether every free normalisation that a datum has is still a parameter without it."""
    return all(x.name in others.parameters for x in datum.expression.free_symbols if x.name in others.others)


def can_tell(datum: Datum, setting: Setting) -> bool:
    """Return whether a datum is not an A_CP whose error is far beyond what a natural second term can give."""
    second = SecondTerm.of(setting.table.system, None, setting.dataset.parameters)
    if not second or datum.kind not in (A_CP, None):
        return True
    return datum.error < TELLING * max(second.asymmetry(m).high95 for m in second.ratios)


def probe_of(datum: Datum) -> Probe:
    if datum.kind is None or datum.kind is B:
        return Probe(datum.expression, 0.0 if datum.kind is B else -math.inf)
    return Probe(datum.expression, datum.kind.low, datum.kind.high, datum.kind is PHI)


def put_back(whole: Likelihood, minima: Minima) -> float:
    """Return the least χ² of all data, from the minima of those without one."""
    objective = Objective(whole.with_models(*minima.objective.likelihood.models))
    points = minima.objective.physical(minima.within(10).coordinates[:20])
    starts = objective.coordinates(objective.likelihood.taken_from(minima.objective.likelihood, points))
    starts[:, objective.named :] += 0.05 * np.random.default_rng(0).normal(
        size=objective.size - objective.named
    )
    return float(descended(objective, starts, 150, 1e-4).chi2.min())


def trial(case: tuple[str, int]) -> Trial:
    process, place = case
    setting = setting_for(process)
    plain = setting.likelihood()
    datum = plain.terms[place]
    whole = setting.with_scale_held(plain)
    probe = probe_of(datum)
    with one_thread():
        prior = Prior.of(setting.table.system, setting.second_is_random)
        minima = RandomFit(whole.without(datum), setting.measured_rows, prior).minima
        found = Fitted(minima, [], silent).intervals([probe])[probe]
        distance = math.sqrt(max(put_back(whole, minima) - minima.chi2, 0.0))
    value = (found.low + found.high) / 2 if found.value is None else found.value
    system = setting.table.system
    figures = datum.value, datum.error, value, found.low, found.high, distance
    return Trial(str(system), datum.name, *case_of(system, (datum.kind or A_CP).symbol), *figures)


def cases(pool: ProcessPoolExecutor) -> list[tuple[str, int]]:
    """Return one decay of each system with the place of each of its data that the others fix."""
    sys.path.append(str(ROOT / "tests"))
    from audit import systems

    is_leptonic = {x: "nu" in x for x, _ in systems()}
    decays = sorted(
        {
            x
            for x, symmetry in systems()
            if symmetry in ("SU3", "I", "U") and len(x.split()) - is_leptonic[x] <= 4
        }
    )
    by_system = {}
    for process, (name, places) in zip(decays, pool.map(predictable, decays, chunksize=16), strict=True):
        by_system.setdefault(name, [(process, place) for place in places])
    return [case for own in by_system.values() for case in own]


def within(trials: list[Trial]) -> list[float]:
    return [round(sum(x.distance <= sigmas for x in trials) / len(trials), 3) for sigmas in (1, 2, 3)]


def summary(name: str, trials: list[Trial]) -> str:
    rates = [(x.high - x.low) / 2 / x.value for x in trials if x.kind == "B" and x.value > 0]
    others = [(x.high - x.low) / 2 for x in trials if x.kind != "B"]
    median = f"{statistics.median(rates):.0%}" if rates else f"{statistics.median(others):.2f}"
    shares = " | ".join(f"{share:.0%}" for share in within(trials))
    return f"| {name} | {len(trials)} | {shares} | {median} |"


def grouped(trials: list[Trial], *keys: str) -> dict[Any, list[Trial]]:
    groups = defaultdict(list)
    for one in trials:
        groups[attrgetter(*keys)(one)].append(one)
    return dict(sorted(groups.items(), key=lambda pair: -len(pair[1])))


def write_table(trials: list[Trial]) -> None:
    groups = grouped(trials, "family", "symmetry", "phases", "kind")
    lines = [
        "# Written by benchmarks/coverage.py. A record has the family, the symmetry, the number of weak",
        "# phases, the kind of quantity, the number of measurements, and their parts within 1, 2 and 3 σ.",
        "records = [",
        *(f"    {json.dumps([*case, len(own), within(own)])}," for case, own in groups.items()),
        "]",
    ]
    TABLE.write_text("\n".join(lines) + "\n", encoding="utf-8")


def draw(trials: list[Trial]) -> None:
    from matplotlib.figure import Figure
    from scipy.stats import halfnorm

    figure = Figure((10, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    rates = [x for x in trials if x.kind == "B" and "/" not in x.name.replace("J/psi", "") and x.measured > 0]
    for family, own in grouped(rates, "family").items():
        measured, value, low, high = np.array([(x.measured, x.value, x.low, x.high) for x in own]).T
        errors = np.maximum([value - low, high - value], 0)
        left.errorbar(measured, np.maximum(value, 1e-9), errors, fmt="o", ms=2.5, lw=0.5, label=family)
    left.plot([1e-8, 1], [1e-8, 1], color="0.6", lw=0.8, zorder=0)
    left.set(xscale="log", yscale="log", xlim=(2e-8, 2), ylim=(2e-8, 2))
    left.set(xlabel="measured branching fraction", ylabel="predicted from the other data")
    left.legend(frameon=False, fontsize=8)
    edges = np.arange(0, 5.01, 0.25)
    right.hist(np.minimum([x.distance for x in trials], 4.99), edges, density=True, color="#9ecae1")
    right.plot(
        grid := np.linspace(0, 5, 100), halfnorm.pdf(grid), color="#b2182b", label="errors that hold exactly"
    )
    right.set(xlabel="distance of the measurement (σ); the last bin has all beyond", ylabel="density")
    right.legend(frameon=False)
    figure.savefig(FIGURE, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--write", action="store_true", help="store the coverage and the figure")
    parser.add_argument("--trials", type=Path, help="keep each trial in this JSON file")
    options = parser.parse_args()
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        every = list(pool.map(trial, cases(pool), chunksize=4))
    if options.trials:
        options.trials.write_text(json.dumps(every))
    trials = [x for x in every if x.is_telling]
    print(
        f"{len({x.system for x in trials})} systems; {len(every) - len(trials)} measurements too imprecise\n"
    )
    print("| | measurements | within 1 σ | 2 σ | 3 σ | median error |", "|---" * 6 + "|", sep="\n")
    groups = {"all decays": trials} | grouped(trials, "family") | grouped(trials, "kind")
    print(*(summary(name, own) for name, own in groups.items()), sep="\n")
    if options.write:
        write_table(trials)
        draw(trials)


if __name__ == "__main__":
    main()
