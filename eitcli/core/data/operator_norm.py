"""The discrete operator norm from H^½ to H^−½, as in the paper's last appendix:

‖A‖ = h·max|eig(DAD)|,    D = (I + (hΛ₁)²)^−¼.
"""

import numpy as np

from eitcli.core.arrays import Array

# The weights damp all but a few low frequencies, so the extreme eigenvalues emerge early.
# A fixed, round count keeps each matrix's norm independent of the stack that it came in.
_LANCZOS_STEPS = 20


class OperatorNorm:
    """The norm ‖A‖ of symmetric matrices A on the N boundary nodes.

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
        start = self._weight[size // 2] + self._weight[size // 5]  # any vector serves a random A
        vector = np.tile(start, (count, 1))
        previous = np.zeros_like(vector)
        for k in range(steps):
            weighted = vector @ self._weight
            length = np.sqrt(np.vecdot(vector, weighted))[:, None]
            vector /= length
            weighted /= length
            following = (weighted[:, None] @ matrices)[:, 0]
            diagonal = np.vecdot(following, weighted)[:, None]
            tridiagonal[:, k, k] = diagonal[:, 0]
            tridiagonal[:, k, k - 1] = length[:, 0]  # for k = 0 this lands in the spare column
            following -= diagonal * vector + length * previous
            previous, vector = vector, following
        ritz_values = np.linalg.eigvalsh(tridiagonal[:, :steps, :steps])
        return self._step * np.abs(ritz_values).max(axis=1)
