"""Array types, and the paper's map (25) between response matrices and data vectors.

The response M of n electrodes is symmetric, and its rows sum to zero. So it is fixed by its
g = n(n − 1)/2 entries above the diagonal:

    vec M = (M₁₂, M₁₃, …, M₁ₙ, M₂₃, …, Mₙ₋₁,ₙ).
"""

from collections.abc import Callable
from functools import cache
from math import isqrt
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a scipy.sparse array, which has no type information
Adjoint: TypeAlias = Callable[[Array], Array]  # applies the transpose of a Jacobian

# Products that sum over at least this many terms use single precision. It is a round figure, which
# the response of 46 electrodes reaches; smaller products cost too little to be worth the rounding.
_SINGLE_FROM = 1000


@cache
def pairs(n: int) -> tuple[Indices, Indices]:
    """Return the row i and the column j > i of each entry of a data vector, (g,) each."""
    first, second = np.triu_indices(n, 1)
    return first, second


def vec(matrix: Array) -> Array:
    """Return the g = n(n − 1)/2 entries of a matrix above its diagonal, row by row: equation (25).

    Args:
        matrix: a response M, or a stack of them, (..., n, n).

    Returns:
        The data vectors, (..., g).
    """
    n = matrix.shape[-1]
    return matrix.reshape(*matrix.shape[:-2], n * n).take(_above_diagonal(n), axis=-1)


def response_matrix(data: Array) -> Array:
    """Return the symmetric matrix with zero row sums that has a given `vec`.

    Args:
        data: a data vector, or a stack of them, (..., g), with g = n(n − 1)/2.

    Returns:
        The responses M, (..., n, n).
    """
    n = (1 + isqrt(1 + 8 * data.shape[-1])) // 2  # solves g = n(n − 1)/2
    entries = np.concatenate([data, np.zeros_like(data[..., :1])], axis=-1)
    matrix = entries.take(_pair_numbers(n), axis=-1)
    diagonal = np.einsum("...ii->...i", matrix)  # a view, so it can be written to
    diagonal[:] = -(matrix @ np.ones(n, dtype=data.dtype))
    return matrix


@cache
def _above_diagonal(n: int) -> Indices:
    """Return the place of each entry of a data vector in the flattened n × n matrix, (g,)."""
    return np.ravel_multi_index(pairs(n), (n, n))


@cache
def _pair_numbers(n: int) -> Indices:
    """Return the place in a data vector of each entry of the matrix, (n, n); g on the diagonal."""
    first, second = pairs(n)
    numbers = np.full((n, n), len(first))
    numbers[first, second] = numbers[second, first] = np.arange(len(first))
    return numbers


def dense(matrix: Array | Sparse) -> Array:
    """Return a `matrix` as a NumPy array, whether it is sparse or not."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def wrap_angle(angle: Array) -> Array:
    """Return the angle in [−π, π) that has the same direction as `angle`."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def rough_product(first: Array, second: Array) -> Array:
    """Return `first @ second`, in single precision if the sums are long.

    Use it only for derivatives, whose rounding errors change the path of a fit more than its end.
    """
    if first.shape[-1] < _SINGLE_FROM:
        return first @ second
    return np.asarray(first.astype(np.float32) @ second.astype(np.float32), dtype=float)
