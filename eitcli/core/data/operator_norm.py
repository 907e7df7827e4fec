"""The discrete H^½ → H^−½ operator norm of the paper's last appendix."""

import numpy as np

from eitcli.core.arrays import Array

# The weights damp all but a few low frequencies, so the extreme eigenvalues emerge early.
# A fixed count keeps each matrix's norm independent of the stack that it came in.
_LANCZOS_STEPS = 20


class OperatorNorm:
    """‖A‖ = h·max|eig(DAD)|, with D = (I + (hΛ₁)²)^−¼.

    Args:
        kernel: Λ₁, (N, N), the kernel matrix of σ = 1.
        step: h, the angle between boundary nodes.
    """

    def __init__(self, kernel: Array, step: float) -> None:
        eigenvalues, vectors = np.linalg.eigh(step * kernel)
        self._step = step
        self._weight = (vectors * (1 + eigenvalues**2) ** -0.5) @ vectors.T  # D²

    def __call__(self, matrices: Array) -> Array:
        """The norms of random symmetric matrices, (S, N, N) → (S,), by Lanczos iteration."""
        count, size, _ = matrices.shape
        steps = min(_LANCZOS_STEPS, size)
        tridiagonal = np.zeros((count, steps + 1, steps + 1))
        # A·D² is symmetric in the inner product ⟨u, D²v⟩, and has the eigenvalues of DAD.
        vector = np.tile(self._weight[size // 2] + self._weight[size // 5], (count, 1))
        previous = np.zeros_like(vector)
        for k in range(steps):
            weighted = vector @ self._weight
            length = np.sqrt(np.vecdot(vector, weighted))[:, None]
            vector /= length
            weighted /= length
            following = (weighted[:, None] @ matrices)[:, 0]
            diagonal = np.vecdot(following, weighted)[:, None]
            tridiagonal[:, k, k], tridiagonal[:, k, k - 1] = diagonal[:, 0], length[:, 0]
            following -= diagonal * vector + length * previous
            previous, vector = vector, following
        ritz = np.linalg.eigvalsh(tridiagonal[:, :steps, :steps])
        return self._step * np.abs(ritz).max(axis=1)
