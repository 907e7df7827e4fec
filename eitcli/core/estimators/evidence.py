"""Choosing the weight α of a prior from the data alone, by the evidence.

For m data y = Jx + ε, with white noise ε of variance τ² and p unknowns x of variance τ²/α,

    −2 ln p(y | α, τ) = Σₖ [yₖ²/vₖ + ln vₖ] + a constant,    vₖ = τ²(λₖ + α)/α,

where λₖ are the eigenvalues of JJᵀ and yₖ is the part of y along their eigenvectors (MacKay, Neural
Computation 4, 1992).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eitcli.core.arrays import Array

# The α that are tried, relative to the largest eigenvalue: 20 in each decade, from near the
# rounding of the eigenvalues to where the prior outweighs all the data.
_CANDIDATES = np.logspace(-12, 2, 281)
# An eigenvalue below this share of the largest is within some tens of rounding errors of zero.
_RANK_TOLERANCE = 1e-14


@dataclass(frozen=True, eq=False)
class Evidence:
    """The probability of the data y = Jx + ε as a function of α.

    The noise τ is estimated along with α, so it takes in the model's error.

    Attributes:
        eigenvalues: the eigenvalues λ of JJᵀ, (m,).
        data: the data y in the basis of the eigenvectors, (m,).
        least_noise: a known lower limit on τ.
    """

    eigenvalues: Array
    data: Array
    least_noise: float = 0.0

    @classmethod
    def of(cls, jacobian: Array, data: Array, least_noise: float = 0.0) -> Self:
        """Diagonalise a linear problem, through the smaller of JJᵀ and JᵀJ.

        Args:
            jacobian: J, (m, p).
            data: the whitened data y, (m,).
            least_noise: a known lower limit on τ.
        """
        m, p = jacobian.shape
        if m <= p:
            eigenvalues, vectors = np.linalg.eigh(jacobian @ jacobian.T)
            return cls(eigenvalues.clip(0), data @ vectors, least_noise)
        eigenvalues, vectors = np.linalg.eigh(jacobian.T @ jacobian)
        kept = eigenvalues > _RANK_TOLERANCE * eigenvalues[-1]
        along = data @ jacobian @ vectors[:, kept] / np.sqrt(eigenvalues[kept])
        spare = m - len(along)  # directions that only noise can reach
        rest = np.full(spare, np.sqrt(max(data @ data - along @ along, 0) / spare))
        return cls(np.append(eigenvalues[kept], 0 * rest), np.append(along, rest), least_noise)

    def most_likely_alpha(self) -> float:
        """Return the α of the greatest evidence, or the largest candidate if all data are zero."""
        alphas = _CANDIDATES * self.eigenvalues.max()
        if not self.data.any():
            return float(alphas[-1])
        return float(alphas[self.negative_log(alphas).argmin()])

    def negative_log(self, alphas: Array) -> Array:
        """Return −2 ln p(y)/m, up to a constant, at each of `alphas` and its most likely τ."""
        variances = self.eigenvalues + alphas[:, None]
        energy = np.mean(self.data**2 / variances, axis=1)
        scale = np.maximum(np.maximum(energy, self.least_noise**2 / alphas), np.finfo(float).tiny)
        return energy / scale + np.log(scale) + np.log(variances).mean(axis=1)

    def noise_at(self, alpha: float) -> float:
        """Return the most likely noise τ for the weight `alpha`."""
        energy = np.mean(self.data**2 / (self.eigenvalues + alpha))
        return max(float(np.sqrt(alpha * energy)), self.least_noise, np.finfo(float).eps)
