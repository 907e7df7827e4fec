"""Direct solution of five-point equations on a polar grid, one ring at a time."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import blas, lapack

from eitcli.core.arrays import Array
from eitcli.errors import ComputationError


class Rings(NamedTuple):
    """The arguments of a `RingSweep`."""

    around: Array
    across: Array
    core: Array
    leak: Array


def dense_schur(around: Array, across: Array, core: Array, leak: Array) -> Array:
    """The `schur` of a `RingSweep`, for complex conductances, which have no Cholesky factor."""
    schur = core
    for ring, (onward, lost) in enumerate(zip(around, leak, strict=True)):
        if ring:
            links = np.diag(across[ring - 1])
            schur = links - links @ np.linalg.solve(schur + links, links)
        neighbours = np.roll(np.diag(onward), 1, axis=1)
        schur = schur + np.diag(onward + np.roll(onward, 1) + lost) - neighbours - neighbours.T
    return schur


class RingSweep:
    """Eliminates K ≥ 2 rings of N unknowns from the inside out, by banded Cholesky.

    Args:
        around: (K, N) conductance from each unknown to the next on its ring.
        across: (K − 1, N) conductance from each unknown to the one outside it.
        core: (N, N) operator of whatever lies inside the first ring.
        leak: (K, N) conductance from each unknown to ground.

    Attributes:
        schur: (N, N) Schur complement on the outermost ring.
    """

    def __init__(self, around: Array, across: Array, core: Array, leak: Array | float = 0) -> None:
        diagonal = around + np.roll(around, 1, axis=1) + leak
        diagonal[:-1] += across
        diagonal[1:] += across
        size = around.shape[1]
        # band[k, j, d] is the entry d places below the diagonal, in the column of unknown (k, j).
        band = np.zeros((len(across), size, size + 1))
        band[..., 0] = diagonal[:-1]
        band[:, :-1, 1] = -around[:-1, :-1]
        band[:, 0, size - 1] -= around[:-1, -1]
        band[:-1, :, size] = -across[:-1]
        rows, columns = _lower_triangle(size)
        band[0, columns, rows - columns] += core[rows, columns]
        _factorize(band)
        # The lower triangle of each of these is the Cholesky factor of one ring's Schur complement.
        ring, column, entry = band.strides
        self._factors = as_strided(band, (len(band), size, size), (ring, entry, column - entry))
        self._across = across

        half = blas.dtrsm(1.0, self._factors[-1], np.diag(across[-1]), lower=True)
        onward = np.roll(np.diag(around[-1]), 1, axis=1)
        self.schur: Array = np.diag(diagonal[-1]) - onward - onward.T - half.T @ half

    def extend(self, outermost: Array) -> Array:
        """The source-free solutions with given values on the last ring: (N, m) → (m, K, N)."""
        values = np.empty((len(self._across) + 1, *outermost.T.shape))
        values[-1] = outermost.T
        for ring in reversed(range(len(self._across))):
            values[ring] = self._apply_inverse(ring, self._across[ring] * values[ring + 1])
        return values.swapaxes(0, 1)

    def solve(self, sources: Array) -> Array:
        """The solutions for given sources, which needs some leak: (m, K, N) → (m, K, N)."""
        values = sources.swapaxes(0, 1).copy()
        for ring, across in enumerate(self._across):
            values[ring] = self._apply_inverse(ring, values[ring])
            values[ring + 1] += across * values[ring]
        values[-1] = np.linalg.solve(self.schur, values[-1].T).T
        for ring in reversed(range(len(self._across))):
            values[ring] += self._apply_inverse(ring, self._across[ring] * values[ring + 1])
        return values.swapaxes(0, 1)

    def _apply_inverse(self, ring: int, rows: Array) -> Array:
        product: Array = lapack.dpotrs(self._factors[ring], rows.T, lower=True)[0]
        return product.T


@cache
def _lower_triangle(size: int) -> tuple[Array, ...]:
    return np.tril_indices(size)


def _factorize(band: Array) -> None:
    if lapack.dpbtrf(band.reshape(-1, band.shape[2]).T, lower=True, overwrite_ab=True)[1]:
        raise ComputationError(
            "the conductivity varies too much for double precision; lower its contrast, "
            "or regularise with a larger alpha"
        )
