"""FlaSR's functions that compute and label, and its associations."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from flavorsum.core.channel import AMPLITUDE, RATE
from flavorsum.core.expression import as_expression, as_surd
from flavorsum.core.hamiltonian import Hamiltonian
from flavorsum.core.multiplet import Multiplet, checked_name, nested_lists
from flavorsum.core.system import System
from flavorsum.errors import FlavorsumError, choice, quoted
from flavorsum.exact.matrix import SurdMatrix
from flavorsum.exact.surd import Surd
from flavorsum.reports.rules.export import NestedList, association, dense
from flavorsum.solver.choice import solver_for
from flavorsum.solver.interface import Settings, Solver
from flavorsum.solver.pairs.squaring import square_matrix

# FlaSR's associations as dictionaries that take both spellings of a key.

# The paper's spelling, and the released package's.
SPELLINGS = {
    "Process": "Processes",
    "QN label": "QNs",
    "n-tuple": "n-tuples",
    "Coord": "Coords",
    "Binary index": "Binary indices",
    "Integrated channel ID": "Integrated channel #s",
}
BUILT_IN = {*SPELLINGS, *SPELLINGS.values(), "mu", "CG", "CKM", "Multiplet components"}
Orders = int | str | list[int | None] | tuple[int | None, ...] | None


class Association(dict[str, Any]):
    solver: Solver

    def __getitem__(self, key: str) -> Any:
        return super().__getitem__(SPELLINGS.get(key, key))

    def __contains__(self, key: object) -> bool:
        return super().__contains__(SPELLINGS.get(str(key), key))

    def get(self, key: str, default: Any = None) -> Any:
        return super().get(SPELLINGS.get(key, key), default)


def converted(value: Any) -> Any:
    """Return the same structure with associations for dictionaries, and SymPy numbers for exact ones."""
    import sympy

    if isinstance(value, dict):
        return Association({key: converted(item) for key, item in value.items()})
    if isinstance(value, list):
        return list(map(converted, value))
    if isinstance(value, Surd):
        return value._sympy_() if value else sympy.S.Zero
    return sympy.Rational(value) if isinstance(value, Fraction) else value


def solver_of(system: object) -> Solver:
    if not hasattr(system, "solver") or not isinstance(system, Association):
        raise FlavorsumError(
            "The first argument must be the system that generateSRs or generateASRs returned."
        )
    return system.solver


def matrices(system: Association, squared: bool) -> list[Any]:
    solver_of(system)
    if squared and "A2SRs" not in system:
        raise FlavorsumError(
            "This system has no amplitude-squared rules. Make it with generateSRs, not generateASRs."
        )
    return list(system["A2SRs" if squared else "ASRs"])


def chosen_orders(b: Orders, available: int) -> list[int]:
    """Return all orders, one, or [min], [min, max] or [min, max, step], where None is an open end."""
    if b in (None, "All"):
        return list(range(available))
    ends = list(b) if isinstance(b, list | tuple) else [b, b]
    padded = zip([*ends, None, None, None], (0, available - 1, 1), strict=False)
    match [default if end is None else end for end, default in padded]:
        case [int(low), int(high), int(step)] if 0 <= low <= high < available and step > 0 and len(ends) <= 3:
            return list(range(low, high + 1, step))
    raise FlavorsumError(
        f"b={quoted(b)} is no order or [min, max, step] within this system's 0 to {available - 1}."
    )


# FlaSR's functions that compute.


def _named(members: Any) -> Multiplet:
    (names,) = nested_lists("With phys=True, a multiplet", [members])
    return Multiplet(f"[{names[0]}]" if len(names) > 1 else str(names[0]), members)


def _generate(
    kinds: list[str], in_: Sequence[Any], h: Sequence[Any], out: Sequence[Any], phys: bool, obs: str
) -> Association:
    if not all(isinstance(side, list | tuple) for side in (in_, h, out)) or len(h) > 1:
        raise FlavorsumError(
            "`in`, `h` and `out` must be lists, with one irrep in `h`. For a direct sum use flavorsum.derive."
        )
    sides = [[_named(members) if phys else members for members in side] or [0] for side in (in_, out)]
    hamiltonian = Hamiltonian(h[0] if h else 0)
    if hamiltonian.has_factors != phys or not hamiltonian.is_pure:
        raise FlavorsumError(
            f"The Hamiltonian {quoted(h)} must be one spin, or with phys=True one list of factors that "
            "are not zero. For anything else use flavorsum.derive."
        )
    integrated = choice("obs", obs, ("Diff", "Int")) == "Int" and phys
    solver = solver_for(System(sides[0], sides[1], hamiltonian, integrated=integrated), Settings("squaring"))
    solver.require(kinds, None)
    system: Association = converted(association(solver, kinds))
    system.solver = solver
    return system


def generateSRs(
    in_: Sequence[Any], h: Sequence[Any], out: Sequence[Any], phys: bool = False, obs: str = "Diff"
) -> Association:
    """Return the amplitudes of a system, its amplitude rules, and its amplitude-squared rules by squaring.

    `in_`, `h` and `out` are lists of spins. With `phys`, they are lists of multiplets and of CKM
    factors, each from highest m to lowest. `obs` is "Diff", or with `phys` "Int" for integrated rates.
    """
    return _generate([AMPLITUDE, RATE], in_, h, out, phys, obs)


def generateASRs(in_: Sequence[Any], h: Sequence[Any], out: Sequence[Any], phys: bool = False) -> Association:
    """Return what generateSRs does, without the amplitude-squared rules."""
    return _generate([AMPLITUDE], in_, h, out, phys, "Diff")


def findA2SRMat(ASRMat: Any) -> NestedList:
    """Return the rules among squared amplitudes that squaring finds for one matrix of amplitude rules."""
    rows = ASRMat.tolist() if hasattr(ASRMat, "tolist") else ASRMat
    if isinstance(rows, list | tuple) and not rows:
        return []
    rows = nested_lists("The matrix", rows, limit=10_000)
    surds = [[surd for entry in row if (surd := as_surd(as_expression(entry))) is not None] for row in rows]
    whole = {*map(len, rows), *map(len, surds)} == {len(rows[0])}
    matrix = SurdMatrix.from_surds(surds, len(rows[0])) if whole else None
    if matrix is None:
        raise FlavorsumError(
            "The matrix must be rectangular, and its entries q·√r with roots that factor by row and column, "
            'as in every matrix of system["ASRs"].'
        )
    squared = square_matrix(matrix)
    result: NestedList = converted(dense(squared, range(squared.width)))
    return result


def numAmps(system: Association, nPairs: bool = False) -> int:
    """Return the number of amplitudes, or with `nPairs` of conjugate pairs."""
    channels = len(solver_of(system).table)
    return (channels + 1) // 2 if nPairs else channels


def numSRs(system: Association, squared: bool = False, b: Orders = None) -> list[int]:
    """Return the number of amplitude rules, or with `squared` of amplitude-squared rules, at the
    orders `b`.
    """
    stored = matrices(system, squared)
    return [len(stored[order]) for order in chosen_orders(b, len(stored))]


# FlaSR's functions for custom labels. As in FlaSR, they change the system in place.


def _own_column(name: str) -> str:
    if checked_name(name) in BUILT_IN:
        raise FlavorsumError(
            f"{quoted(name)} is a built-in column of the amplitude table. Choose another name."
        )
    return name


def _flattened(labels: Sequence[Any]) -> list[Any]:
    return [x for label in labels for x in (label if isinstance(label, list | tuple) else [label])]


def labelAmps(
    system: Association, colName: str, labels: Sequence[Any], labeling: str = "Amplitudes"
) -> list[Association]:
    """Add a column of labels in the order of the table, for "Amplitudes" or for "Amplitude pairs"."""
    by_pair = choice("labeling", labeling, ("Amplitudes", "Amplitude pairs")) != "Amplitudes"
    flat = _flattened(labels)
    expected = numAmps(system, by_pair)
    if len(flat) != expected:
        raise FlavorsumError(f"{len(flat)} labels were given, and labeling={labeling!r} needs {expected}.")
    values = flat if by_pair else [[flat[i], flat[min(i + 1, expected - 1)]] for i in range(0, expected, 2)]
    entries = [
        Association({_own_column(colName): None, **entry} | {colName: value})
        for entry, value in zip(system["Amplitudes"], values, strict=True)
    ]
    system["Amplitudes"] = entries
    return entries


def unlabelAmps(system: Association, colNames: str | Sequence[str]) -> list[Association]:
    """Remove one or several columns that labelAmps added."""
    solver_of(system)
    names = [_own_column(name) for name in ([colNames] if isinstance(colNames, str) else colNames)]
    entries = [
        Association({k: v for k, v in entry.items() if k not in names}) for entry in system["Amplitudes"]
    ]
    system["Amplitudes"] = entries
    return entries


def custom_labels(system: Association) -> dict[str, list[str]]:
    """Return the added columns, as the display options take them."""
    entries = system["Amplitudes"]
    channels = numAmps(system)
    names = [name for name in entries[0] if name not in BUILT_IN]
    return {name: list(map(str, _flattened([entry[name] for entry in entries])))[:channels] for name in names}
