"""The Fisher matrix and the Cramér-Rao bound, for Gaussian noise of diagonal covariance C."""

import numpy as np

from eitcli.core.arrays import Array


def fisher_matrix(jacobian: Array, variances: Array) -> Array:
    """ℐ = JᵀC⁻¹J, for J = D_s(F∘𝒮) of shape (g, p)."""
    fisher: Array = (jacobian.T / variances) @ jacobian
    return fisher


def cramer_rao_bound(jacobian: Array, variances: Array, bias_factor: Array | None = None) -> Array:
    """The diagonal of bᵀℐ⁻¹b, where b[j, i] = ∂E(ŝ_i)/∂s_j is the identity unless given.

    ℐ is never formed, since that would square a condition number of up to 1e13.
    """
    root = np.linalg.pinv(jacobian / np.sqrt(variances)[:, None], rcond=1e-16)
    bound: Array = ((root if bias_factor is None else bias_factor.T @ root) ** 2).sum(axis=1)
    return bound
