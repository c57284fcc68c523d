"""The physical amplitudes of a system, as linear functions of its independent parameters."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from flavorsum.data import ckm
from flavorsum.exact.rows import Array
from flavorsum.hadrons.weak_phases import phase_factors
from flavorsum.model.channel import ChannelTable
from flavorsum.solver.general.channels import channel_table
from flavorsum.solver.subspaces import graded_basis
from flavorsum.theory.basis import require_symmetry_limit
from flavorsum.theory.orderings import orderings


class Amplitudes:
    """The parameters are coordinates in a graded basis, over the complete system and all weak phases."""

    def __init__(
        self, table: ChannelTable, parameters: Mapping[str, float], angle: float, cap: float
    ) -> None:
        self.table = table
        self._cap = cap
        self._factors = phase_factors(table.system.hamiltonian)
        self._parameters = parameters
        self._phases = table.system.hamiltonian.phases
        self._complete = channel_table(table.system.replace(without=()))
        self._angle = angle
        blocks = graded_basis(self._complete, self._phases, angle)
        self.size = sum(block.shape[1] for block in blocks)
        self.symmetric = blocks[0].shape[1]
        self._parts = np.split(np.hstack(blocks), len(self._phases))
        self._forms: dict[tuple[int, tuple[str, ...]], Array] = {}
        require_symmetry_limit(table, self.symmetric)

    @cached_property
    def orders(self) -> list[list[Array]]:
        """Return the matrix that gives A_k as it enters the amplitudes, by weak phase and order k."""
        found = []
        for phase, (terms, part) in enumerate(zip(self._phases, self._parts, strict=True)):
            blocks = graded_basis(self._complete, [terms], self._angle)
            found.append([self._weight(phase) * x.T @ part for x in blocks])
        return found

    def _weight(self, phase: int) -> float:
        """Return the largest CKM factor of a weak phase, over that of the first."""
        return max(abs(self._relative_factors(m, m)[phase]) for m in self._phases[phase][0].components)

    @cached_property
    def ceilings(self) -> list[float | None]:
        """Return how large each CKM-suppressed phase may be beside the first, as in `orders`.

        Unbounded, such a term could outgrow its CKM factor and take the place of any breaking.
        """
        weights = map(self._weight, range(1, len(self._phases)))
        return [None, *(self._cap * weight if weight < 1 else None for weight in weights)]

    def _relative_factors(self, twice_m: int, reference: int) -> list[complex]:
        """Return each phase's CKM factor for a component, over the factor that normalises the reference."""
        leading = ckm.value(
            self.table.system.hamiltonian.factor(reference, unexpanded=True), self._parameters
        )
        return [ckm.value(own.get(twice_m, 0), self._parameters) / leading for own in self._factors]

    def _amplitude(self, row: int, reference: int) -> Array:
        factors = self._relative_factors(int(self._complete.twice_m[row]), reference)
        return np.array(sum(f * part[row] for f, part in zip(factors, self._parts, strict=True)), complex)

    def form(self, channel: int, kaons: Sequence[str] = ()) -> Array:
        """Return the Hermitian matrix of a CKM-free integrated rate, perhaps with K_S or K_L for its neutral
        kaon.

        Its real part gives the CP average, and its imaginary part half the CP difference.
        """
        key = channel, tuple(kaons)
        if key not in self._forms:
            reference = int(self.table.twice_m[channel])
            combinations = orderings(self.table, self._complete, channel, kaons)
            matrix = np.array(
                [sum(x * self._amplitude(row, reference) for row, x in one.items()) for one in combinations]
            )
            self._forms[key] = matrix.conj().T @ matrix
        return self._forms[key]
