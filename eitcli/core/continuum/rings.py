"""Direct solution of five-point equations on a polar grid, one ring at a time."""

import numpy as np
from scipy.linalg import blas, lapack

from eitcli.core.arrays import Array
from eitcli.errors import ComputationError


class RingSweep:
    """Eliminates K rings of N unknowns from the inside out, by dense N × N algebra.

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
        self._across = across
        # LAPACK reads and writes the lower triangles alone, in Fortran order.
        self._factors = []
        block = np.asfortranarray(np.tril(core))
        for ring in range(len(around)):
            entries = block.reshape(-1, order="F")
            entries[:: size + 1] += diagonal[ring]
            entries[1 :: size + 1] -= around[ring, :-1]
            entries[size - 1] -= around[ring, -1]
            if ring < len(across):
                factor = _cholesky(block)
                links = np.diag(across[ring]).T
                half = blas.dtrsm(1.0, factor, links, side=1, lower=1, trans_a=1, overwrite_b=1)
                block = blas.dsyrk(-1.0, half, lower=True)
                self._factors.append(factor)
        self.schur: Array = block + np.tril(block, -1).T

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


def _cholesky(lower: Array) -> Array:
    factor, failed = lapack.dpotrf(lower, lower=True, clean=False, overwrite_a=True)
    if failed:
        raise ComputationError(
            "the conductivity varies too much for double precision; lower its contrast, "
            "or regularise with a larger alpha"
        )
    return np.asarray(factor)
