"""The bounded MAP estimate for the problem linearised about σ = 1: the paper's equation (40)."""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.optimization.constraints import least_distance
from eitcli.errors import ComputationError


class LinearModel(NamedTuple):
    """An estimator's problem about σ = 1, where the image is 1 + Φδs.

    Attributes:
        jacobian: of the whitened data by s, (m, p).
        basis: Φ, (cells, p).
        prior_root: P, (k, p), for the penalty α‖Pδs‖²; None without one.
        points: where the parameters sit, (p, 2), if they have places.
        nodal: whether Φ interpolates s, so that bounding s bounds σ everywhere.
    """

    jacobian: Array
    basis: Array
    prior_root: Array | None = None
    points: Array | None = None
    nodal: bool = False


class LinearizedEstimator:
    """Minimises ‖Jδs − ε‖² + α‖Pδs‖² subject to lower ≤ 1 + Φδs ≤ upper."""

    def __init__(self, model: LinearModel, alpha: float = 0.0) -> None:
        self.model, system = model, model.jacobian
        if alpha and model.prior_root is not None:
            system = np.vstack([system, np.sqrt(alpha) * model.prior_root])
        left, singular, right = np.linalg.svd(system, full_matrices=False)
        # δs = inverse·(leftᵀ·ε + z), where ‖z‖ is the misfit that the bounds cost.
        self._left = left[: len(model.jacobian)]
        self._inverse = right.T / np.maximum(singular, 1e-17 * singular[0])
        self._bounded = self._inverse if model.nodal else model.basis @ self._inverse

    def estimate(self, noise: Array, lower: float, upper: float) -> tuple[Array, Mask]:
        """The images for whitened noise ε, (S, m) → (S, cells), and which of them met a bound.

        An image whose constrained solve fails is NaN.
        """
        coordinates = noise @ self._left
        free = 1 + coordinates @ self._bounded.T
        active = (free.min(axis=1) < lower) | (free.max(axis=1) > upper)
        for i in np.flatnonzero(active):
            try:
                coordinates[i] += least_distance(self._bounded, lower - free[i], upper - free[i])
            except ComputationError:
                coordinates[i] = np.nan
        return 1 + (coordinates @ self._inverse.T) @ self.model.basis.T, active

    def unconstrained_std(self, noise_root: Array) -> Array:
        """The exact std without bounds, (cells,), if ε is white noise × `noise_root`, (k, m)."""
        root = np.asarray(np.linalg.qr(noise_root @ self._left, mode="r"))
        return np.linalg.norm(self.model.basis @ (self._inverse @ root.T), axis=1)
