"""The Fisher matrix and the Cramér-Rao bound, for Gaussian noise of diagonal covariance C.

Let J be the Jacobian of the data by the parameters s. By the paper's equations (12–15), an
estimator ŝ with the bias factor b[j, i] = ∂E(ŝᵢ)/∂sⱼ has

    Var ŝᵢ ≥ (bᵀℐ⁻¹b)ᵢᵢ,    ℐ = JᵀC⁻¹J.
"""

import numpy as np

from eitcli.core.arrays import Array

# The share of a parameter that rounding may put in the null space. Any more is taken as real.
_ESTIMABLE = 1e-9
# Where ℐ is singular, a singular value below this share of the largest is taken for rounding.
_RANK_TOLERANCE = 1e-13


def fisher_matrix(jacobian: Array, variances: Array) -> Array:
    """Return the Fisher matrix ℐ, (p, p).

    Args:
        jacobian: J, (m, p).
        variances: the diagonal of C, (m,).
    """
    return (jacobian.T / variances) @ jacobian


def cramer_rao_bound(
    jacobian: Array, variances: Array, bias_factor: Array | None = None, rank: int | None = None
) -> Array:
    """Return the least variance of each parameter, (p,), which is the diagonal of bᵀℐ⁻¹b.

    ℐ is never formed, since that would square a condition number of up to 1e13.

    Where ℐ is singular, some change in s leaves the data as they are. No unbiased estimator exists
    for a parameter that takes part in it, and its bound is infinite. A biased one has the bound of
    the pseudo-inverse (Stoica and Marzetta, IEEE Trans. Signal Process. 49, 2001).

    Args:
        jacobian: J, (m, p).
        variances: the diagonal of C, (m,).
        bias_factor: b, (p, p); or None for an unbiased estimator, whose b is the identity.
        rank: how many of the data are independent, if not all.
    """
    rank = min(rank or len(jacobian), *jacobian.shape)
    _, singular, right = np.linalg.svd(jacobian / np.sqrt(variances)[:, None], full_matrices=False)
    tolerance = 0 if rank == jacobian.shape[1] else _RANK_TOLERANCE
    kept = singular > singular[0] * tolerance
    kept[rank:] = False
    factor = np.eye(jacobian.shape[1]) if bias_factor is None else bias_factor
    components = right[kept] @ factor
    bound = np.sum((components / singular[kept, None]) ** 2, axis=0)
    if bias_factor is None:
        bound[np.sum(components**2, axis=0) < 1 - _ESTIMABLE] = np.inf
    return bound
