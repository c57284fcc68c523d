"""Whether the amplitudes that a user has typed obey the symmetry."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flavorsum.amplitudes.basis import span
from flavorsum.amplitudes.custom.customised import Customised
from flavorsum.amplitudes.evaluator import every_amplitude, generic_points
from flavorsum.amplitudes.model import Model
from flavorsum.exact.rows import Array

SAMPLES = 12
TOLERANCE = 2e-3  # CKM elements of two generations differ by this much from the exact ones
MOST_FAULTS = 4
SIGN_STARTS = 500


class TableVerdict(NamedTuple):
    """The table obeys the symmetry with a breaking of some `order`, which is None if it does for none.

    Without the channels `at_fault` it would obey the limit, and so it would without any of the `rivals` in
    place of the first. Those in `flipped` differ only by their sign. The `unlisted` ones keep the diagrams.
    """

    order: int | None
    at_fault: tuple[str, ...] = ()
    rivals: tuple[str, ...] = ()
    flipped: tuple[str, ...] = ()
    unlisted: tuple[str, ...] = ()


class _Check:
    """Amplitudes and directions are divided by each row's largest CKM factor, with two entries for a row."""

    def __init__(self, model: Model, rows: list[int]) -> None:
        self._model = model
        self.rows = rows
        factors = model.central_factors[:, rows]
        largest = abs(factors).max(axis=0)
        conjugates = factors.conj() if model.has_conjugates else factors
        self._factors = np.stack([factors, conjugates], axis=2) / largest[:, None]
        amplitudes = every_amplitude(model, *generic_points(model, SAMPLES))[:, rows]
        table = amplitudes.transpose(1, 3, 0, 2).reshape(len(rows), 2, -1) / largest[:, None, None]
        table[:, 1] /= np.array([model.central_mixing(row) for row in rows])[:, None]
        table = table[:, :, np.isfinite(table).all(axis=(0, 1))]
        self.table = table / (np.linalg.norm(table, axis=(0, 1)) + 1e-300)

    def directions(self, order: int) -> Array:
        """Return what the symmetry allows through an order, in the shape (rows, 2, directions)."""
        basis = self._model.basis
        columns = np.concatenate([x for orders in basis.graded for x in orders[: order + 1]], axis=2)
        layers = (basis.turn @ columns)[:, self.rows]
        return np.concatenate(
            [x[:, :, None] * y[:, None, :] for x, y in zip(self._factors, layers, strict=True)], axis=2
        )

    def misfit(self, directions: Array, without: tuple[int, ...] = ()) -> float:
        """Return the largest part of the table that the directions cannot give, without some places."""
        allowed = span(np.delete(directions, without, axis=0).reshape(-1, directions.shape[2]))
        table = np.delete(self.table, without, axis=0).reshape(-1, self.table.shape[2])
        return float(np.linalg.norm(table - allowed @ (allowed.conj().T @ table), axis=0).max(initial=0.0))

    def signs(self, directions: Array) -> Array | None:
        """Return a sign for each row with which the table obeys the symmetry, if there are such signs."""
        count = len(self.rows)
        allowed = span(directions.reshape(2 * count, -1))
        outside = (np.eye(2 * count) - allowed @ allowed.conj().T).reshape(count, 2, count, 2)
        form = np.einsum("iak,iajb,jbk->ij", self.table.conj(), outside, self.table).real
        couplings = form - np.diag(form.diagonal())
        # From many random signs, turn one at a time for as long as that lowers the misfit.
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (SIGN_STARTS, count))
        signs[0] = 1.0
        for _ in range(4 * count):
            gains = signs * (signs @ couplings)
            movers = np.flatnonzero(gains.max(axis=1) > 1e-12)
            signs[movers, gains[movers].argmax(axis=1)] *= -1
        fitting = signs[np.einsum("si,ij,sj->s", signs, form, signs) < TOLERANCE**2]
        fitting *= np.where(fitting.sum(axis=1, keepdims=True) < 0, -1, 1)
        return fitting[fitting.sum(axis=1).argmax()] if len(fitting) else None


def table_verdict(custom: Customised) -> TableVerdict:
    """Return the verdict on [amplitudes]. Channels that it leaves out count only if it uses the diagrams."""
    user = custom.user
    alone = replace(user, diagram_scales={}, channel_scales={}, added={}, frees_first_order=False)
    model = Customised(custom.plain, alone).model
    listed = sorted({row for row, _ in user.replaced})
    unlisted = [row for row in model.basis.rows if row not in listed]
    if any(x.statement.amplitudes for x in user.replaced.values()):
        return _verdict(model, listed + unlisted, len(listed))
    verdict = _verdict(model, listed, len(listed))
    return verdict._replace(unlisted=tuple(str(model.complete[row]) for row in unlisted))


def _verdict(model: Model, rows: list[int], typed: int) -> TableVerdict:
    """Return the verdict on some channels, of which the first `typed` are the user's."""
    check = _Check(model, rows)
    names = [str(model.complete[row]) for row in check.rows]
    order, signs = _least_order(check, len(model.basis.graded[0]))
    flipped = tuple(name for name, sign in zip(names, signs, strict=True) if sign < 0)
    if order == 0:
        return TableVerdict(0, flipped=flipped)
    check.table = check.table * signs[:, None, None]
    faults, rivals = _faults(check, check.directions(0), typed)
    return TableVerdict(order, tuple(names[x] for x in faults), tuple(names[x] for x in rivals), flipped)


def _least_order(check: _Check, orders: int) -> tuple[int | None, Array]:
    """Return the least order of the breaking that gives the table, with the signs that its rows then need."""
    unturned = np.ones(len(check.rows))
    for order in range(orders):
        directions = check.directions(order)
        if check.misfit(directions) < TOLERANCE:
            return order, unturned
        if (signs := check.signs(directions)) is not None:
            return order, signs
    return None, unturned


def _faults(check: _Check, limit: Array, listed: int) -> tuple[list[int], list[int]]:
    """Return the places of the channels that misfit most, and of any that are as suspect as a lone first."""
    faults: list[int] = []
    while len(faults) < min(MOST_FAULTS, listed):
        misfits = {x: check.misfit(limit, (*faults, x)) for x in range(listed) if x not in faults}
        cures = [place for place, misfit in misfits.items() if misfit < TOLERANCE]
        if cures:
            return [*faults, cures[0]], [] if faults else cures[1:]
        faults.append(min(misfits, key=misfits.__getitem__))
    return faults, []


class ModelDoubts(NamedTuple):
    """What in a user's model may not be meant: a table against the symmetry, and what has no effect.

    Each but the `verdict` is a list of names.
    """

    verdict: TableVerdict | None
    without_ckm: tuple[str, ...]
    idle: tuple[str, ...]
    zeros: tuple[str, ...]
    lost: tuple[str, ...]
    idle_scales: tuple[str, ...]

    @staticmethod
    def of(custom: Customised) -> "ModelDoubts":
        """Return the doubts about a model."""
        names = custom.without_ckm, custom.idle, custom.definitions.zeros, custom.lost, custom.idle_scales
        return ModelDoubts(table_verdict(custom) if custom.user.replaced else None, *map(tuple, names))
