"""The bounded MAP estimate for the problem linearised about σ = 1: the paper's equation (40).

For whitened noise ε, the change δs of the parameters minimises

    ‖Jδs − ε‖² + α‖Pδs‖²   subject to   lower ≤ 1 + Φδs ≤ upper.
"""

from typing import NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.optimization.constraints import least_distance
from eitcli.errors import ComputationError

# Singular values are held above this share of the largest. That is below rounding, so it only keeps
# an exact zero from being divided by.
_LEAST_SINGULAR_VALUE = 1e-17


class LinearModel(NamedTuple):
    """An estimator's problem about σ = 1, where the image is 1 + Φδs.

    Attributes:
        jacobian: J, the derivative of the m whitened data by s, (m, p).
        basis: Φ, (cells, p).
        prior_root: P, (k, p), for the penalty α‖Pδs‖²; None without one.
        points: the places of the parameters, (p, 2), if they have any.
        nodal: whether Φ interpolates s, so that bounding s bounds σ everywhere.
        has_parameters: false if only the estimator's gain is known. Then s stands for the values
            themselves, ε is not whitened, and J says nothing of the problem's condition.
    """

    jacobian: Array
    basis: Array
    prior_root: Array | None = None
    points: Array | None = None
    nodal: bool = False
    has_parameters: bool = True

    @classmethod
    def of_gain(cls, gain: Array) -> Self:
        """The model of an estimator whose image moves with the m values by `gain`, (cells, m)."""
        return cls(np.eye(gain.shape[1]), gain, has_parameters=False)


class LinearizedEstimator:
    """Solves equation (40) for many draws of the noise, with one factorisation.

    Args:
        model: J, Φ and P.
        alpha: the weight α of the prior.
    """

    def __init__(self, model: LinearModel, alpha: float = 0.0) -> None:
        self.model = model
        system = model.jacobian
        if alpha and model.prior_root is not None:
            system = np.vstack([system, np.sqrt(alpha) * model.prior_root])
        left, singular, right = np.linalg.svd(system, full_matrices=False)
        # δs = inverse·(leftᵀ·ε + z), where ‖z‖ is the misfit that the bounds cost.
        self._left = left[: len(model.jacobian)]
        self._inverse = right.T / np.maximum(singular, _LEAST_SINGULAR_VALUE * singular[0])
        self._bounded = self._inverse if model.nodal else model.basis @ self._inverse

    def estimate(self, noise: Array, lower: float, upper: float) -> tuple[Array, Mask]:
        """Estimate σ from S draws of the noise.

        Args:
            noise: ε, (S, m).
            lower, upper: the bounds on σ.

        Returns:
            The images, (S, cells), and which of them met a bound, (S,). An image whose constrained
            solve fails is NaN.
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
        """The exact standard deviation of the image without bounds, (cells,).

        Args:
            noise_root: the matrix, (k, m), by which white noise is multiplied to give ε.
        """
        root = np.asarray(np.linalg.qr(noise_root @ self._left, mode="r"))
        return np.linalg.norm(self.model.basis @ (self._inverse @ root.T), axis=1)
