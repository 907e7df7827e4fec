"""What the objects leave unexplained of the data: noise, and a faint field for all else.

The m whitened residuals are taken to be Gaussian, with the covariance

    τ²I + s²JJᵀ,

where J is the Jacobian of the data by the modes of the field prior. Along the eigenvectors of JJᵀ
they are independent, with the variances τ² + s²λ.

A wrong mesh, a wrong electrode and an object that is still missing all look much like such a field.
So the field takes up the model's error, and its image shows where to add an object.
"""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array

_ROUNDS = 12  # of MacKay's iteration; a fixed count, set by judgement, in place of a tolerance


class Variances(NamedTuple):
    """The variances of a `ResidualModel`.

    Attributes:
        noise: τ², the variance of the whitened noise.
        field: s², the variance of the faint field.
        total: τ² + s²λ, the variance of the residual along each eigenvector, (m,).
    """

    noise: float
    field: float
    total: Array


class ResidualModel:
    """The distribution of the residual, whose two variances are chosen by the evidence.

    Args:
        jacobian: J, (m, modes).
        to_image: the image of each mode, (modes, cells).
        noise_limits: the least and the most that τ² can be.
        field_limit: the most that s² can be.

    Attributes:
        basis: the eigenvectors of JJᵀ, (m, m). The methods take residuals in this basis.
    """

    def __init__(
        self,
        jacobian: Array,
        to_image: Array,
        noise_limits: tuple[float, float],
        field_limit: float,
    ) -> None:
        eigenvalues, self.basis = np.linalg.eigh(jacobian @ jacobian.T)
        self._eigenvalues = eigenvalues.clip(0)
        self._jacobian = self.basis.T @ jacobian
        self._to_image = to_image
        self._noise_limits = noise_limits
        self._field_limit = field_limit

    def likeliest(self, squares: Array) -> Variances:
        """Return the most likely variances within their limits, by MacKay's iteration.

        Args:
            squares: the expected square of each residual, (m,).
        """
        eigenvalues = self._eigenvalues
        least, most = self._noise_limits
        noise = min(max(float(np.median(squares)), least), most)
        field = self._field_limit
        for _ in range(_ROUNDS):
            precision = 1 / (noise + field * eigenvalues)
            weighted = squares * precision**2
            noise = min(max(noise * weighted.sum() / precision.sum(), least), most)
            field = field * (weighted @ eigenvalues) / (precision @ eigenvalues)
            field = min(field, self._field_limit)
        return Variances(noise, field, noise + field * eigenvalues)

    def image(self, residual: Array, variances: Variances) -> Array:
        """Return the most likely field in ln σ, (cells,), that would cancel a `residual`, (m,)."""
        return -variances.field * (residual / variances.total) @ self._jacobian @ self._to_image
