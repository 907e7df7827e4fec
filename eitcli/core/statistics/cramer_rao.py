"""The Fisher matrix and the Cramér-Rao bound, for Gaussian noise of diagonal covariance C."""

import numpy as np

from eitcli.core.arrays import Array

_ESTIMABLE = 1e-9  # the share of a parameter that may lie in the null space, by rounding


def fisher_matrix(jacobian: Array, variances: Array) -> Array:
    """ℐ = JᵀC⁻¹J, for J = D_s(F∘𝒮) of shape (g, p)."""
    return (jacobian.T / variances) @ jacobian


def cramer_rao_bound(
    jacobian: Array, variances: Array, bias_factor: Array | None = None, rank: int | None = None
) -> Array:
    """The diagonal of bᵀℐ⁻¹b, where b[j, i] = ∂E(ŝ_i)/∂s_j is the identity unless given.

    ℐ is never formed, since that would square a condition number of up to 1e13.

    Where ℐ is singular, some change in s leaves the data as they are. No unbiased estimator exists
    for a parameter that takes part in it, and its bound is infinite. A biased one has the bound of
    the pseudo-inverse (Stoica and Marzetta, IEEE Trans. Signal Process. 49, 2001).

    Args:
        rank: how many of the data are independent, if not all.
    """
    rank = min(rank or len(jacobian), *jacobian.shape)
    _, singular, right = np.linalg.svd(jacobian / np.sqrt(variances)[:, None], full_matrices=False)
    seen = singular > singular[0] * (0 if rank == jacobian.shape[1] else 1e-13)
    seen[rank:] = False
    factor = np.eye(jacobian.shape[1]) if bias_factor is None else bias_factor
    along = right[seen] @ factor
    bound = np.sum((along / singular[seen, None]) ** 2, axis=0)
    if bias_factor is None:
        bound[np.sum(along**2, axis=0) < 1 - _ESTIMABLE] = np.inf
    return bound
