"""The bounded MAP estimate for the problem linearised about σ = 1."""

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.optimization.constraints import least_distance
from eitcli.errors import ComputationError


class LinearizedEstimator:
    """Minimises the misfit of δs subject to lower ≤ 1 + Φδs ≤ upper.

    Args:
        jacobian: D_σF(1)·Φ, (g, p).
        basis: Φ, (cells, p).
        variances: the diagonal of C, up to a factor.
        nodal: whether Φ interpolates s, so that bounding s bounds σ everywhere.
    """

    def __init__(self, jacobian: Array, basis: Array, variances: Array, nodal: bool) -> None:
        self._weights = variances**-0.5
        self._basis = basis
        self.condition_number = float(np.linalg.cond(jacobian))
        left, singular, right = np.linalg.svd(jacobian * self._weights[:, None], False)
        # δs = inverse·(leftᵀ·data + z), where ‖z‖ is the misfit that the bounds cost.
        self._left, self._inverse = left, right.T / np.maximum(singular, 1e-17 * singular[0])
        self._bounded = self._inverse if nodal else basis @ self._inverse

    def estimate(self, noise: Array, lower: float, upper: float) -> tuple[Array, Mask]:
        """The images for data F(1) + `noise`, (S, cells), and which of them met a bound.

        An image whose constrained solve fails is NaN.
        """
        coordinates = (noise * self._weights) @ self._left
        free = 1 + coordinates @ self._bounded.T
        active = (free.min(axis=1) < lower) | (free.max(axis=1) > upper)
        for i in np.flatnonzero(active):
            try:
                coordinates[i] += least_distance(self._bounded, lower - free[i], upper - free[i])
            except ComputationError:
                coordinates[i] = np.nan
        return 1 + (coordinates @ self._inverse.T) @ self._basis.T, active

    def unconstrained_std(self, variances: Array) -> Array:
        """The exact pointwise standard deviation without bounds, (cells,)."""
        whitened = self._left.T * self._weights * np.sqrt(variances)
        return np.asarray(np.linalg.norm(self._basis @ (self._inverse @ whitened), axis=1))
