"""The direct solution of a network of resistors on a polar grid, one ring at a time.

The network's matrix is block tridiagonal. It has a block Aₖ for each ring, and the diagonal matrix
−Cₖ between rings k and k + 1. Eliminating the rings from the inside out gives the Schur complements

    S₀ = A₀,    Sₖ₊₁ = Aₖ₊₁ − CₖSₖ⁻¹Cₖ.

The last of them takes the potentials of the outermost ring to the currents that enter there.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import blas, lapack

from eitcli.core.arrays import Array
from eitcli.errors import ComputationError


class Rings(NamedTuple):
    """The conductances of a network of rings. They are the arguments of `RingSweep`, in order."""

    around: Array
    across: Array
    core: Array
    leak: Array


def dense_schur(around: Array, across: Array, core: Array, leak: Array) -> Array:
    """Return the Schur complement on the outermost ring, (N, N), by dense solves.

    This serves complex conductances, which have no Cholesky factor. The arguments are those of
    `RingSweep`.
    """
    schur = core
    for ring, (onward, to_ground) in enumerate(zip(around, leak, strict=True)):
        if ring:
            links = np.diag(across[ring - 1])
            schur = links - links @ np.linalg.solve(schur + links, links)
        neighbours = np.roll(np.diag(onward), 1, axis=1)
        schur = schur + np.diag(onward + np.roll(onward, 1) + to_ground) - neighbours - neighbours.T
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
        """Return the potentials, (m, K, N), of m problems without sources inside.

        Args:
            outermost: the potentials of the last ring in each problem, (N, m).
        """
        values = np.empty((len(self._across) + 1, *outermost.T.shape))
        values[-1] = outermost.T
        for ring in reversed(range(len(self._across))):
            values[ring] = self._apply_inverse(ring, self._across[ring] * values[ring + 1])
        return values.swapaxes(0, 1)

    def solve(self, sources: Array) -> Array:
        """Return the potentials, (m, K, N), of m problems with sources. The network must leak.

        Args:
            sources: the current into each unknown in each problem, (m, K, N).
        """
        values = sources.swapaxes(0, 1).copy()
        for ring, across in enumerate(self._across):
            values[ring] = self._apply_inverse(ring, values[ring])
            values[ring + 1] += across * values[ring]
        values[-1] = np.linalg.solve(self.schur, values[-1].T).T
        for ring in reversed(range(len(self._across))):
            values[ring] += self._apply_inverse(ring, self._across[ring] * values[ring + 1])
        return values.swapaxes(0, 1)

    def _apply_inverse(self, ring: int, rows: Array) -> Array:
        """Apply Sₖ⁻¹ of one `ring` k to each of the `rows`, (m, N)."""
        product: Array = lapack.dpotrs(self._factors[ring], rows.T, lower=True)[0]
        return product.T


@cache
def _lower_triangle(size: int) -> tuple[Array, ...]:
    return np.tril_indices(size)


def _factorize(band: Array) -> None:
    """Overwrite a `band` matrix with its Cholesky factor."""
    if lapack.dpbtrf(band.reshape(-1, band.shape[2]).T, lower=True, overwrite_ab=True)[1]:
        raise ComputationError(
            "the conductivity varies too much for double precision; lower its contrast, "
            "or regularise with a larger alpha"
        )
