"""Between a response Λ and the effective resistances, in which readings are linear."""

import numpy as np
from scipy import sparse

from eitcli.core.arrays import Array, Sparse, pairs, response_matrix, vec

_MOST_DENSE = 50_000  # entries; with so few, a sparse matrix costs more than it saves


def design_matrix(drive: Array, sense: Array) -> Array | Sparse:
    """(m, g), which takes the effective resistances to the readings of these patterns, (m, n)."""
    i, j = pairs(drive.shape[1])
    if len(drive) * len(i) > _MOST_DENSE:
        drive, sense = sparse.csc_array(drive), sparse.csc_array(sense)
    return (drive[:, i] * sense[:, j] + drive[:, j] * sense[:, i]) / -2


def resistance_matrix(response: Array) -> Array:
    """R, (..., n, n): Λ's inverse on currents that sum to zero."""
    matrix = response_matrix(response)
    return np.linalg.inv(matrix + matrix[..., :1, :1] / matrix.shape[-1])


def effective_resistances(response: Array) -> Array:
    """The resistance between each pair of electrodes, (..., g)."""
    return between_pairs(resistance_matrix(response))


def between_pairs(matrix: Array) -> Array:
    """Mᵢᵢ + Mⱼⱼ − 2Mᵢⱼ for each pair: (..., n, n) → (..., g)."""
    own = np.diagonal(matrix, axis1=-2, axis2=-1)
    first, second = pairs(matrix.shape[-1])
    return own.take(first, axis=-1) + own.take(second, axis=-1) - 2 * vec(matrix)


def response_of_resistances(resistances: Array) -> Array:
    """The inverse of `effective_resistances`: (..., g) → vec Λ, (..., g)."""
    n = response_matrix(resistances).shape[-1]
    centring = np.eye(n) - 1 / n
    matrix = centring @ (response_matrix(resistances) * (np.eye(n) - 1) / 2) @ centring
    return vec(np.linalg.pinv(matrix, 1e-10, hermitian=True))
