"""Conversions between a response Λ and the effective resistances ρ, in which readings are linear.

With R the inverse of Λ on currents that sum to zero, the resistance between electrodes i and j is

    ρᵢⱼ = Rᵢᵢ + Rⱼⱼ − 2Rᵢⱼ.

A reading with the drive pattern d and the sense pattern s is then

    sᵀRd = −½ Σ_{i<j} (dᵢsⱼ + dⱼsᵢ)·ρᵢⱼ.

Both vec Λ and ρ have an entry for each of the g = n(n − 1)/2 pairs of the n electrodes.
"""

import numpy as np
from scipy import sparse

from eitcli.core.arrays import Array, Sparse, pairs, response_matrix, vec

# Up to about this many entries, a sparse matrix costs more time than it saves. The round figure
# keeps the usual protocols of 16 electrodes dense, which have at most 256 × 120 entries.
_MOST_DENSE = 50_000


def design_matrix(drive: Array, sense: Array) -> Array | Sparse:
    """The matrix, (m, g), that takes the effective resistances ρ to m readings.

    Args:
        drive: each reading's currents d into the electrodes, (m, n).
        sense: each reading's weights s of the electrodes' potentials, (m, n).
    """
    i, j = pairs(drive.shape[1])
    if len(drive) * len(i) > _MOST_DENSE:
        drive, sense = sparse.csc_array(drive), sparse.csc_array(sense)
    return (drive[:, i] * sense[:, j] + drive[:, j] * sense[:, i]) / -2


def resistance_matrix(response: Array) -> Array:
    """The matrix R, (..., n, n), of a response vec Λ, (..., g).

    Λ is singular, so a constant is added to its entries first. That only adds a constant to R,
    which no pattern that sums to zero can see.
    """
    matrix = response_matrix(response)
    return np.linalg.inv(matrix + matrix[..., :1, :1] / matrix.shape[-1])


def effective_resistances(response: Array) -> Array:
    """The effective resistances ρ, (..., g), of a response vec Λ, (..., g)."""
    return between_pairs(resistance_matrix(response))


def between_pairs(matrix: Array) -> Array:
    """Take symmetric matrices M, (..., n, n), to Mᵢᵢ + Mⱼⱼ − 2Mᵢⱼ for each pair, (..., g)."""
    diagonal = np.diagonal(matrix, axis1=-2, axis2=-1)
    first, second = pairs(matrix.shape[-1])
    return diagonal.take(first, axis=-1) + diagonal.take(second, axis=-1) - 2 * vec(matrix)


def response_of_resistances(resistances: Array) -> Array:
    """The response vec Λ, (..., g), that has these effective resistances ρ, (..., g)."""
    n = response_matrix(resistances).shape[-1]
    centring = np.eye(n) - 1 / n
    matrix = centring @ (response_matrix(resistances) * (np.eye(n) - 1) / 2) @ centring
    return vec(np.linalg.pinv(matrix, 1e-10, hermitian=True))
