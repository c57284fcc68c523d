"""One estimate of all channels, from which every prediction is read, so that none contradicts another.

It keeps the measured values. From the highest order down, it moves what is still free to break that
order's rules least, given the errors of the measurements and the expected breaking.
"""

from collections.abc import Mapping

import numpy as np

from flavorsum.analysis.breaking import Breaking
from flavorsum.analysis.forms import Span
from flavorsum.exact.linear import kernel, product
from flavorsum.exact.matrix import SurdMatrix
from flavorsum.exact.rows import Array


def completion(
    span: Span, through: Mapping[int, SurdMatrix], values: Array, errors: Array, breaking: Breaking
) -> Array:
    """The matrix that turns the `values` of the channels in `span.solution` into all channels.

    `through` holds all rules through each order, and `errors` are those of the values. They only
    weigh the rules, and their correlations are left out, so that unrelated rules do not pull on each other.
    """
    size = abs(values).max(initial=0) or 1.0
    matrix = np.eye(span.free.shape[1])[:, list(span.solution)]
    free = span.free
    for order in sorted(through, reverse=True):
        exact = through[order].rows.dense()
        rules = np.linalg.qr((exact.astype(float) * np.sqrt(through[order].weights.astype(float))).T)[0].T
        unconstrained = kernel(product(exact, free.T))
        directions = _complement(unconstrained, len(free)) @ free.astype(float)
        measured = rules @ matrix * errors / size
        spread = measured @ measured.T + breaking.beyond(order) ** 2 * np.eye(len(rules))
        whitened = np.linalg.solve(np.linalg.cholesky(spread), rules)
        moves = np.linalg.lstsq(whitened @ directions.T, whitened @ matrix)[0]
        matrix, free = matrix - directions.T @ moves, product(unconstrained, free)
    return matrix


def _complement(rows: Array, width: int) -> Array:
    """An orthonormal basis of the vectors orthogonal to independent rows."""
    basis: Array = np.linalg.qr(rows.astype(float).reshape(len(rows), width).T, "complete")[0].T[len(rows) :]
    return basis
