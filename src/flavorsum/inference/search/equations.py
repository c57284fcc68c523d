"""The linear equations of a Newton step, for a stack of points."""

import numpy as np

from flavorsum.exact.rows import Array
from flavorsum.inference.search.objective import Objective

MOST_DAMPING = 1e14


class Equations:
    """(JᵀJ + diagonal) · x = sides at each point, where the `sides` are (points, coordinates, sides).

    The latent coordinates are many, so they are eliminated in the space of the data, by Woodbury's identity.
    That leaves a `matrix` for the named ones, to which any further curvature may be added.
    """

    def __init__(self, objective: Objective, jacobian: Array, diagonal: Array, sides: Array) -> None:
        count = objective.named
        rows = objective.likelihood.latent_rows
        others = jacobian[:, rows:, :count]
        self.matrix: Array = others.transpose(0, 2, 1) @ others
        self._sides = sides[:, :count]
        self._latent = jacobian[:, :rows, count:]
        if count < objective.size:
            self._eliminate(jacobian[:, :rows, :count], 1 / diagonal[:, count:, None], sides[:, count:])
        own = np.einsum("sii->si", self.matrix)
        own += diagonal[:, :count] + 1e-14 * own.max(axis=1, keepdims=True)

    def _eliminate(self, named: Array, inverse: Array, sides: Array) -> None:
        latent = self._latent
        count = named.shape[2]
        if (inverse == inverse[:, :1]).all():  # BLAS then knows that the product is symmetric
            covariance = latent @ latent.transpose(0, 2, 1)
            covariance *= inverse[:, :1]
        else:
            covariance = latent * inverse.transpose(0, 2, 1) @ latent.transpose(0, 2, 1)
        variances = np.einsum("sii->si", covariance)
        variances += 1 + 1e-14 * variances
        self._inverse = inverse
        self._plain = inverse * sides
        self._whitened = _solved(covariance, np.concatenate([named, latent @ self._plain], axis=2))
        products = named.transpose(0, 2, 1) @ self._whitened
        self.matrix += products[:, :, :count]
        self._sides = self._sides - products[:, :, count:]

    def made_positive(self, damping: Array) -> Array:
        """Return the damping of each point, after it has been raised until the matrix is positive.

        Otherwise a step would lead to a saddle as readily as to a minimum.
        """
        raised = damping.copy()
        for point, matrix in enumerate(self.matrix):
            while raised[point] < MOST_DAMPING and not _is_positive(matrix):
                np.einsum("ii->i", matrix)[:] += 3 * raised[point]
                raised[point] *= 4
        return raised

    def solution(self) -> Array:
        """Return x, in the shape of the sides."""
        own = _solved(self.matrix, self._sides)
        if not self._latent.shape[2]:
            return own
        count = own.shape[1]
        left = self._whitened[:, :, :count] @ own + self._whitened[:, :, count:]
        latent = self._plain - self._inverse * (self._latent.transpose(0, 2, 1) @ left)
        return np.concatenate([own, latent], axis=1)


def _solved(matrices: Array, sides: Array) -> Array:
    try:
        solution: Array = np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:  # beside a very precise datum, rounding can leave a pivot of exactly 0
        solution = np.linalg.pinv(np.nan_to_num(matrices)) @ sides
    return solution


def _is_positive(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True
