"""The rates of all decays of one parent, each as `predict` gives it alone."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import islice
from multiprocessing import parent_process
from typing import NamedTuple

import numpy as np

from flavorsum.core.cores import core_count, serial_blas
from flavorsum.core.measurement import Estimate, Reason, central
from flavorsum.core.progress import Progress
from flavorsum.core.reasons import Obstacle
from flavorsum.core.workers import leave_if_starting_worker, local_pool, run
from flavorsum.dataset.modes import listed_as_seen
from flavorsum.dataset.replacements import value_of
from flavorsum.dataset.seen_rates import Systems, decay_of
from flavorsum.errors import FlavorsumError
from flavorsum.exact.rows import Array
from flavorsum.hadrons.families import has_two_bodies
from flavorsum.hadrons.final_states import (
    NEUTRAL_KAONS,
    Decay,
    as_listed,
    body,
    flavor_states,
    heaviest_first,
    is_known,
)
from flavorsum.hadrons.names import particle_named
from flavorsum.hadrons.open_decays import open_states
from flavorsum.hadrons.particles import Particle, particles
from flavorsum.hadrons.quark_flow import is_allowed, multiplet_of, standard, system_key
from flavorsum.inference.answer import Answer, Section
from flavorsum.inference.fit.options import FitOptions
from flavorsum.inference.predict.by_diagrams import joint_covariance
from flavorsum.inference.predict.evidence import Evidence
from flavorsum.inference.predict.predictors import Answered, Questions, WholeParent, answers_to
from flavorsum.inference.predict.question import FIT, checked_method
from flavorsum.inference.request import Request
from flavorsum.inference.statistical.rates import obstacle_for
from flavorsum.reading.models.source import ModelSource

MOST_STATES = 300_000
MOST_DECAYS = 2_500
FOR_WORKERS = 40  # decays
MOST_WORKERS = 4  # each needs up to 250 MB
MOST_TELLING = 5
NEW_ERROR = 0.15  # of a first measurement, relative to its value
LEAST_GAIN = 0.1
UNSEEN = ("K_L", "n", "nbar", "Sigma-", "Sigmabar+", "tau+", "tau-")
FROM_PHOTONS = (
    "pi0",
    "eta",
    "eta'",
    "gamma",
    "omega",
    "rho+",
    "rho-",
    "Sigma0",
    "Xi0",
    "Sigmabar0",
    "Xibar0",
)
_FEWER = "Choose fewer with --bodies."


def _parent_named(name: str) -> Particle:
    parent = particle_named(name)
    if not parent.is_hadron or not parent.mass or parent.name in NEUTRAL_KAONS:
        raise FlavorsumError(f"{parent.name} is no hadron with a known mass whose decays we can predict.")
    return as_listed(parent.name, ())[0]


def _measured_decays(parent: Particle, request: Request, bodies: Collection[int]) -> Iterator[Decay]:
    """Yield the decays of a parent's multiplet that the PDG has a value for, or that the user's rows name."""
    parents = Systems((Decay(parent, ()),), system_key).parents
    listed = (
        (own, state)
        for own in parents
        for states, found in listed_as_seen(own).items()
        if isinstance(found, Estimate)
        for state in states
    )
    named = (
        as_listed(first, rest)
        for first, *rest in request.decays_named()
        if all(map(is_known, [first, *rest]))
    )
    for own, state in (*listed, *named):
        if own in parents and len(state) in bodies and flavor_states(own, state):
            yield standard(Decay(own, state))


def _shape(state: Collection[str]) -> tuple[str, ...]:
    """Return the multiplets of a state's hadrons, which all decays of a system share."""
    return tuple(sorted(multiplet_of(name).name for name in state if body(name).is_hadron))


def _candidates(parent: Particle, request: Request, bodies: Collection[int]) -> tuple[list[Decay], int]:
    """Return the decays in a system with a measurement, and how many others there are."""
    measured = list(_measured_decays(parent, request, bodies))
    systems = set(map(system_key, measured))
    mirrored = (as_listed(x.parent.antiparticle, x.state)[1] for x in measured)
    shapes = set(map(_shape, [*(x.state for x in measured), *mirrored]))
    resonances = (p for x in measured for name in x.state for p in multiplet_of(name).particles if p.listing)
    with_conjugates = (body(name) for p in resonances for name in (p.name, p.antiparticle))
    hadrons = {x for x in (*particles().values(), *with_conjugates) if x.is_hadron}
    states = list(islice((x for n in bodies for x in open_states(parent, hadrons, n)), MOST_STATES + 1))
    if len(states) > MOST_STATES:
        raise FlavorsumError(f"{parent.name} has over {MOST_STATES:,} such decays. {_FEWER}")
    alike = (standard(Decay(parent, state)) for state in states if _shape(state) in shapes)
    decays = [x for x in alike if system_key(x) in systems]
    return sorted(decays, key=lambda x: (system_key(x), x.state)), len(states) - len(decays)


def _text(decay: Decay) -> str:
    """Return the branching fraction of a decay, with its heaviest hadron first."""
    return f"B({decay.parent.name} -> {' '.join(heaviest_first(decay.state))})"


def _obstacle(decay: Decay, method: str | None) -> Obstacle | None:
    """Return why a decay need not be asked for."""
    if method == FIT and not has_two_bodies(decay):
        return Obstacle.NOT_TWO_BODIES
    return None if is_allowed(decay) else Obstacle.FORBIDDEN


def _rank(answer: Answer) -> tuple[list[str], bool, float]:
    """Return what sorts by the denominator, if any, then values before ranges, and the largest first."""
    formula = answer.target.formula
    below = (
        [str(x) for symbol, x in formula.quantities.items() if formula.powers[symbol] < 0] if formula else []
    )
    if not answer.interval:
        return below, False, -(answer.known.value or 0)
    return below, answer.value is None, -(answer.value or answer.interval.high)


def _row(answers: list[Answer]) -> Answer:
    """Return the answer for a branching fraction, or that for a ratio if only this has a number."""
    own = [x for x in answers if x.target.section is not Section.RATIOS]
    return next((x for x in own if x.interval), own[0])


def _is_measured(evidence: Evidence) -> bool:
    question = evidence.question
    return isinstance(evidence.values.of(question.quantity_of(question.lead)), Estimate)


def _is_within_reach(decay: Decay, answer: Answer, reach: float) -> bool:
    """Return whether an experiment can see a decay, if it has seen rates down to some `reach`."""
    is_hidden = any(name in UNSEEN or body(name).listing for name in decay.state)
    return (
        not is_hidden
        and sum(name in FROM_PHOTONS for name in decay.state) <= 1
        and (answer.value or 0) > reach
    )


class _Rows(NamedTuple):
    """The `answers` for the decays of one system, and the texts that are `refused`.

    `forbidden` counts those that no diagram feeds, and `skipped` those that are not wanted. The
    `unmeasured` have this `covariance` of ln B.
    """

    answers: list[Answer]
    refused: dict[str, FlavorsumError]
    forbidden: int = 0
    skipped: int = 0
    unmeasured: tuple[tuple[Decay, Answer], ...] = ()
    covariance: Array = np.zeros((0, 0))


def _rows_of(
    decays: list[Decay], request: Request, options: FitOptions, method: str | None, only_unmeasured: bool
) -> _Rows:
    """Return the rows for the decays of one system."""
    unmeasured: dict[Decay, Answer] = {}
    behind: list[Evidence] = []

    def row(evidence: Evidence) -> Answer | None:
        is_measured = _is_measured(evidence)
        if only_unmeasured and is_measured:
            return None
        answer = _row(answers_to(evidence))
        if answer.diagrams and answer.value and answer.target.is_fraction and not is_measured:
            unmeasured[decay_of(evidence.question.quantity_of(evidence.question.lead))] = answer
            behind.append(evidence)
        return answer

    with serial_blas():
        texts = [_text(x) for x in decays if obstacle_for(x) is not Obstacle.FORBIDDEN]
        forbidden = len(decays) - len(texts)
        if not texts:
            return _Rows([], {}, forbidden)
        try:
            questions = Questions(texts, request, ModelSource(None, ()), options, method)
            found = questions.answered(row)
        except FlavorsumError as refusal:
            return _Rows([], dict.fromkeys(texts, refusal), forbidden)
        rows = _Rows(
            list(filter(None, found)), questions.refused, forbidden, found.count(None), (*unmeasured.items(),)
        )
        return rows._replace(covariance=joint_covariance(behind[0], list(unmeasured))) if behind else rows


def _in_parallel(
    work: Callable[[list[Decay]], _Rows], systems: list[list[Decay]]
) -> Iterator[tuple[int, _Rows]]:
    """Yield the place and the rows of each system as it is done, on several cores if that pays."""
    if sum(map(len, systems)) < FOR_WORKERS or core_count() == 1 or parent_process():
        yield from enumerate(map(work, systems))
        return
    for place, rows in run(partial(local_pool, min(core_count(), MOST_WORKERS)), work, systems):
        if rows is None:
            raise FlavorsumError(f"The process that predicts {_text(systems[place][0])} was killed. {_FEWER}")
        yield place, rows


def _most_telling(parent: Particle, systems: Sequence[_Rows]) -> Iterator[str]:
    """Yield the decays whose measurement would narrow the others most.

    The gain of one is the sum of the logarithms of the factors by which the others' errors in ln B would
    shrink. Each is chosen as if those before it were measured.
    """
    from scipy.linalg import block_diag

    values = (x for x in listed_as_seen(parent).values() if isinstance(x, Estimate) and not x.free_inputs)
    reach = min(filter(lambda x: x > 0, (central(value_of(x)) for x in values)), default=0.0)
    rows = [row for own in systems for row in own.unmeasured]
    covariance = block_diag(*(own.covariance for own in systems))
    is_open = np.array([_is_within_reach(decay, answer, reach) for decay, answer in rows], bool)
    for _ in range(min(MOST_TELLING, is_open.sum())):
        variances = covariance.diagonal()
        explained = covariance**2 / np.outer(variances + NEW_ERROR**2, variances)
        np.fill_diagonal(explained, 0)
        gains = -np.log1p(-explained).sum(axis=1) / 2 * is_open
        best = gains.round(9).argmax()
        if gains[best] < LEAST_GAIN:
            return
        yield rows[best][1].target.name
        is_open[best] = False
        covariance = covariance - np.outer(covariance[best], covariance[best]) / (
            variances[best] + NEW_ERROR**2
        )


def all_decays(
    name: str,
    bodies: tuple[int, ...],
    only_unmeasured: bool,
    request: Request,
    options: FitOptions,
    method: str | None,
    progress: Progress,
) -> Answered:
    """Return the rate of each decay of a parent that has a number or a measurement, the largest first."""
    leave_if_starting_worker()
    parent = _parent_named(name)
    method = checked_method(method)
    is_conjugate = particle_named(name) != parent
    related, unrelated = _candidates(parent, request, bodies)
    if len(related) > MOST_DECAYS:
        raise FlavorsumError(
            f"{parent.name} has {len(related):,} such decays to predict, past the limit of {MOST_DECAYS:,}. "
            + _FEWER
        )
    obstacles = {decay: _obstacle(decay, method) for decay in related}
    lacking = Counter[Reason]({Obstacle.NO_PARTNER: unrelated})
    lacking.update(filter(None, obstacles.values()))
    by_system = defaultdict(list)
    for decay in (decay for decay, obstacle in obstacles.items() if not obstacle):
        by_system[not has_two_bodies(decay), system_key(decay)].append(decay)
    # Large systems with a fit take longest, and begin first.
    systems = [by_system[key] for key in sorted(by_system, key=lambda x: (x[0], -len(by_system[x]), x))]
    texts = [_text(decay) for own in systems for decay in own]
    if not texts:
        return Answered([], {}, WholeParent(parent.name, bodies, +lacking, is_conjugate=is_conjugate))
    if request.has_own_inputs:
        request = Questions(texts, request, ModelSource(None, ()), options, method).request
    work = partial(_rows_of, request=request, options=options, method=method, only_unmeasured=only_unmeasured)
    done: dict[int, _Rows] = {}
    stage = f"predicting the decays of {parent.name}"
    progress(stage, 0, len(texts))
    for place, own in _in_parallel(work, systems):
        done[place] = own
        progress(stage, sum(len(systems[x]) for x in done), len(texts))
    found = [done[place] for place in sorted(done)]
    answers = [answer for own in found for answer in own.answers]
    refused = {text: refusal for own in found for text, refusal in own.refused.items()}
    lacking[Obstacle.FORBIDDEN] += (forbidden := sum(own.forbidden for own in found))
    if refused and len(refused) == len(texts) - forbidden:
        raise next(iter(refused.values()))
    lacking.update(x.reason for x in answers if x.reason)
    telling = tuple(_most_telling(parent, found)) if any(x.unmeasured for x in found) else ()
    whole = WholeParent(parent.name, bodies, +lacking, sum(x.skipped for x in found), telling, is_conjugate)
    rows = (x for x in answers if x.interval or x.known.is_measured)
    return Answered(sorted(rows, key=_rank), refused, whole)
