"""Choosing the weight of a prior from the data alone."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eitcli.core.arrays import Array

_CANDIDATES = np.logspace(-12, 2, 281)  # relative to the largest eigenvalue


@dataclass(frozen=True, eq=False)
class Evidence:
    """The probability of the data y = Jx + ε given α, for white ε and x of variance τ²/α.

    In the eigenvectors of JJᵀ, datum k has variance τ²(λ_k + α)/α. The noise τ is estimated along
    with α, so it takes in the model's error (MacKay's evidence approximation).

    Attributes:
        eigenvalues: λ, (m,).
        data: y in the eigenvectors, (m,).
        least_noise: what τ is known to be at least.
    """

    eigenvalues: Array
    data: Array
    least_noise: float = 0.0

    @classmethod
    def of(cls, jacobian: Array, data: Array, least_noise: float = 0.0) -> Self:
        """From J, (m, p), and y, (m,), through the smaller of JJᵀ and JᵀJ."""
        m, p = jacobian.shape
        if m <= p:
            eigenvalues, vectors = np.linalg.eigh(jacobian @ jacobian.T)
            return cls(eigenvalues.clip(0), data @ vectors, least_noise)
        eigenvalues, vectors = np.linalg.eigh(jacobian.T @ jacobian)
        kept = eigenvalues > 1e-14 * eigenvalues[-1]
        along = data @ jacobian @ vectors[:, kept] / np.sqrt(eigenvalues[kept])
        spare = m - len(along)  # directions that only noise can reach
        rest = np.full(spare, np.sqrt(max(data @ data - along @ along, 0) / spare))
        return cls(np.append(eigenvalues[kept], 0 * rest), np.append(along, rest), least_noise)

    def most_likely_alpha(self) -> float:
        alphas = _CANDIDATES * self.eigenvalues.max()
        return float(alphas[self.negative_log(alphas).argmin()] if self.data.any() else alphas[-1])

    def negative_log(self, alphas: Array) -> Array:
        """−2 ln(probability)/m at each α, up to a constant."""
        variances = self.eigenvalues + alphas[:, None]
        energy = np.mean(self.data**2 / variances, axis=1)
        scale = np.maximum(np.maximum(energy, self.least_noise**2 / alphas), np.finfo(float).tiny)
        return energy / scale + np.log(scale) + np.log(variances).mean(axis=1)

    def noise_at(self, alpha: float) -> float:
        """The most likely τ."""
        energy = np.mean(self.data**2 / (self.eigenvalues + alpha))
        return max(float(np.sqrt(alpha * energy)), self.least_noise, np.finfo(float).eps)
