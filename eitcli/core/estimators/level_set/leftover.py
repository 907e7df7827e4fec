"""What shapes leave of the data: noise, and a faint field that stands for all else."""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array

_ROUNDS = 12


class Variances(NamedTuple):
    """Of the whitened `noise`, of the `field`, and so of `each` datum, (m,)."""

    noise: float
    field: float
    each: Array


class Leftover:
    """Its covariance is τ²I + s²JJᵀ. In the eigenvectors of JJᵀ, its data are independent.

    A wrong mesh, a wrong electrode and an object that is still missing all look much like such a
    field. So it takes up the model's error, and its image shows where to add an object.

    Args:
        jacobian: J, (m, p), of the whitened data by the field's modes.
        to_image: those modes, (p, cells).
        noise: the least and the most that τ² can be.
        field: the most that s² can be.

    Attributes:
        basis: the eigenvectors, (m, m).
    """

    def __init__(
        self, jacobian: Array, to_image: Array, noise: tuple[float, float], field: float
    ) -> None:
        eigenvalues, self.basis = np.linalg.eigh(jacobian @ jacobian.T)
        self._eigenvalues, self._jacobian = eigenvalues.clip(0), self.basis.T @ jacobian
        self._to_image, self._noise, self._field = to_image, noise, field

    def likeliest(self, squares: Array) -> Variances:
        """By MacKay's iteration, for residuals with these expected `squares`, (m,)."""
        (least, most), eigenvalues = self._noise, self._eigenvalues
        noise, field = min(max(float(np.median(squares)), least), most), self._field
        for _ in range(_ROUNDS):
            inverse = 1 / (noise + field * eigenvalues)
            seen = squares * inverse**2
            noise = min(max(noise * seen.sum() / inverse.sum(), least), most)
            field = min(field * (seen @ eigenvalues) / (inverse @ eigenvalues), self._field)
        return Variances(noise, field, noise + field * eigenvalues)

    def image(self, residual: Array, variances: Variances) -> Array:
        """The field, (cells,), that would make up for a `residual`, (m,)."""
        return -variances.field * (residual / variances.each) @ self._jacobian @ self._to_image
