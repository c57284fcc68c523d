"""The work of one worker: the rows of the systems that share a structure."""

from functools import cache
from typing import Any

import numpy as np

from flavorsum.analysis.forms import form_matrix
from flavorsum.analysis.matching import Matched, conjugate_pairs, decays_of, look_up
from flavorsum.analysis.modes import listed_fractions
from flavorsum.errors import FlavorsumError
from flavorsum.exact.linear import echelon, eliminate
from flavorsum.exact.modular import independent
from flavorsum.exact.rows import Array
from flavorsum.hadrons.catalogue import entries
from flavorsum.hadrons.inference import Process
from flavorsum.hadrons.particles import is_closed
from flavorsum.model.channel import RATE
from flavorsum.model.pairs import PairedTable
from flavorsum.model.system import System
from flavorsum.solver.choice import solver_for
from flavorsum.solver.general.limits import ordered_count
from flavorsum.solver.interface import Solver
from flavorsum.solver.limits import refusal
from flavorsum.survey.structures import Group

Row = dict[str, Any]
MAX_CHANNELS = 3000  # lower than for `derive`, as a survey solves hundreds of systems


def _processes(group: Group, symmetry: str) -> list[Process]:
    named = {entry.name: entry for entry in entries(symmetry)}
    return [Process((named[first],), tuple(named[name] for name in rest), symmetry) for first, *rest in group]


def failed_rows(group: Group, symmetry: str, reason: str) -> list[Row]:
    return [
        {"process": str(p), "rate_rule_counts": None, "error": reason} for p in _processes(group, symmetry)
    ]


def solve_group(group: Group, symmetry: str, measured: bool) -> list[Row]:
    """A row for each system with an open channel. A failure is a row too, with its reason."""
    processes = _processes(group, symmetry)
    try:
        structure = _Structure(_solver(processes[0].system()))
        return [row for process in processes if (row := structure.row(process, measured))]
    except FlavorsumError as error:
        return failed_rows(group, symmetry, str(error))
    except (ArithmeticError, MemoryError) as error:
        return failed_rows(group, symmetry, repr(error))


def _solver(system: System) -> Solver:
    if not system.is_pure and (channels := ordered_count(system)) > MAX_CHANNELS:
        raise refusal(f"The system has {channels:,} channels", MAX_CHANNELS, "Use `derive` for it.")
    return solver_for(system.replace(integrated=True))


class _Structure:
    def __init__(self, solver: Solver) -> None:
        observed = np.unique(solver.table.observed_as)
        self.states = solver.table.states[observed].tolist()
        self.counts = solver.counts(RATE)
        self.certified = solver.is_exhaustive(RATE)
        self.through = [
            solver.rules_through(RATE, b).square_free().rows.dense()[:, observed]
            for b in range(len(self.counts))
        ]
        beyond = [solver.beyond_squaring(b) for b in range(len(self.counts))]
        self.beyond = beyond if isinstance(solver.table, PairedTable) else None
        self.without = cache(self._without)

    def _without(self, dropped: tuple[int, ...]) -> list[Array]:
        """For each order that has any, the rules through it that need none of these channels."""
        kept = (eliminate(rules, np.array(dropped)) if dropped else rules for rules in self.through)
        return [rules for rules in kept if len(rules)]

    def row(self, process: Process, measured: bool) -> Row | None:
        names = [entry.multiplet.names for entry in process.initial + process.final]
        channels = [[members[i] for members, i in zip(names, states, strict=True)] for states in self.states]
        closed = tuple(i for i, (parent, *products) in enumerate(channels) if is_closed([parent], products))
        if len(closed) == len(channels):
            return None
        surviving = self.without(closed)
        row = {
            "process": str(process),
            "operator": process.candidates()[0][0].name,
            "channels": len(channels),
            "rate_rule_counts": self.counts,
            "highest_order": len(self.counts) - 1 if self.counts else None,
            "certified": self.certified,
            "beyond_squaring": self.beyond,
            "vanishes_in_limit": bool(self.through) and len(self.through[0]) == len(channels),
            "closed": [_written(channels[i]) for i in closed],
            "surviving_through": list(map(len, surviving)),
            "highest_surviving_order": len(surviving) - 1 if surviving else None,
            "error": None,
        }
        return row | self._testability(channels, closed) if measured else row

    def _testability(self, channels: list[list[str]], closed: tuple[int, ...]) -> Row:
        decays = decays_of(dict(enumerate(channels)))
        found, _ = look_up(decays, listed_fractions)
        matched = Matched(len(channels), found, equal=list(conjugate_pairs(decays)))
        missing = [i for i in decays if i not in matched.span.fixed]
        any_weak = any(parent.is_weak for parent, _ in decays.values())
        hidden = {i for i, (parent, _) in decays.items() if any_weak and not parent.is_weak}
        identities = form_matrix(matched.identities, len(channels))
        tested = (
            len(independent(np.concatenate([identities, rules]))) - len(identities)
            for rules in self.without(tuple(missing))
        )
        reachable = self.without(tuple(sorted({*closed, *hidden})))
        needed = (
            [_written(channels[missing[i]]) for i in _few_columns(reachable[-1][:, missing])]
            if reachable
            else None
        )
        return {
            "measured": len(channels) - len(missing),
            "testable_through": list(filter(None, tested)),
            "needed": needed,
            "needed_for_order": len(reachable) - 1 if reachable else None,
        }


def _few_columns(rules: Array) -> Array:
    """The columns of a combination of the rules that has few; the search does not always find the fewest."""
    width = rules.shape[1]
    if not width or len(echelon(rules)) < len(rules):
        return np.arange(0)
    starts = range(0, width, 1 + width // 16) if len(rules) > 1 else [0]
    forms = [rules, *(np.roll(echelon(np.roll(rules, -start, axis=1)), start, axis=1) for start in starts)]
    return min((np.flatnonzero(rule) for form in forms for rule in form), key=len)


def _written(channel: list[str]) -> str:
    return f"{channel[0]} -> {' '.join(channel[1:])}"
