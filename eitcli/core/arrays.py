"""Array types, and the paper's vec(·) between response matrices and data vectors."""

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

_SINGLE_FROM = 1000  # data, which 46 electrodes give


@cache
def pairs(n: int) -> tuple[Indices, Indices]:
    """The g = n(n−1)/2 index pairs i < j, in the order of a data vector."""
    first, second = np.triu_indices(n, 1)
    return first, second


def vec(matrix: Array) -> Array:
    """Equation (25): the g = n(n − 1)/2 entries of `matrix` above its diagonal, row by row.

    (..., n, n) → (..., g).
    """
    n = matrix.shape[-1]
    return matrix.reshape(*matrix.shape[:-2], n * n).take(_above_diagonal(n), axis=-1)


def response_matrix(data: Array) -> Array:
    """The symmetric matrix with zero row sums whose vec is `data`: (..., g) → (..., n, n)."""
    n = (1 + isqrt(1 + 8 * data.shape[-1])) // 2
    entries = np.concatenate([data, np.zeros_like(data[..., :1])], axis=-1)
    matrix = entries.take(_pair_numbers(n), axis=-1)
    np.einsum("...ii->...i", matrix)[:] = -(matrix @ np.ones(n, dtype=data.dtype))
    return matrix


@cache
def _above_diagonal(n: int) -> Indices:
    return np.ravel_multi_index(pairs(n), (n, n))


@cache
def _pair_numbers(n: int) -> Indices:
    """(n, n): the place of each pair in a data vector, and one past its end on the diagonal."""
    first, second = pairs(n)
    numbers = np.full((n, n), len(first))
    numbers[first, second] = numbers[second, first] = np.arange(len(first))
    return numbers


def dense(matrix: Array | Sparse) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def wrap_angle(angle: Array) -> Array:
    """The direction `angle`, in [−π, π)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def rough_product(first: Array, second: Array) -> Array:
    """first @ second, for a derivative; in single precision where they are large enough to pay."""
    if first.shape[-1] < _SINGLE_FROM:
        return first @ second
    return np.asarray(first.astype(np.float32) @ second.astype(np.float32), dtype=float)
