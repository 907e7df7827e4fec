"""A prism's extent along its axis, and the few plane problems that stand for it.

A current that enters evenly over an electrode's height has a cosine series along the axis. Each
wavenumber k gives the plane problem ∇·σ∇u = k²σu, with resistances R(k) = Σ aₗ/(k² + λₗ) over its
eigenvalues. So the prism has Σ aₗ·G(λₗ), where G is the Green's function of λ − d²/dz², averaged
over the electrodes' height. Any G(λ) ≈ Σ wⱼ/(kⱼ² + λ) then gives R ≈ Σ wⱼ·R(kⱼ).
"""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array

_LEAST_DECAY = 1e-6  # of the first eigenvalue; it keeps each plane problem regular
_INDEPENDENT = 1e-9


class Height(NamedTuple):
    """The heights of a prism and its electrodes, in the body's lengths. Its ends are insulated.

    Attributes:
        body: the height of the prism, which may be infinite.
        electrodes: the height of each electrode.
        elevation: how far their centres are above the bottom; None for halfway up.
    """

    body: float
    electrodes: float
    elevation: float | None = None

    def green(self, eigenvalues: Array) -> Array:
        """G(λ): that of an endless body, and of the electrodes' mirror images in both ends."""
        root, h = np.sqrt(eigenvalues), min(self.electrodes, self.body)
        whole = min(self.body, 1e6 * h)  # as good as infinite
        below = (whole / 2 if self.elevation is None else self.elevation) - h / 2
        fading = -np.expm1(-root * h)
        distances = np.array([2 * below, 2 * (whole - h - below), 2 * whole - h, 2 * whole - h])
        images = np.exp(-np.multiply.outer(root, distances)).sum(axis=-1) / -np.expm1(
            -2 * root * whole
        )
        return (root * h - fading + fading**2 * images / 2) / (root**3 * h**2)

    def plane_problems(self, eigenvalues: Array) -> tuple[Array, Array]:
        """The kⱼ² and the wⱼ, at most one for each of `eigenvalues`, at which G and G′ are exact.

        That is Gauss's quadrature for the measure of G, so they are all positive.
        """
        values = self.green(eigenvalues)
        slopes = self.green(eigenvalues * (1 + 1e-20j)).imag / (1e-20 * eigenvalues)
        gaps = np.subtract.outer(eigenvalues, eigenvalues) + np.eye(len(values))
        gram = -np.subtract.outer(values, values) / gaps - np.diag(slopes)
        moments = (values[:, None] - eigenvalues * gram + values - eigenvalues[:, None] * gram) / 2
        sizes, vectors = np.linalg.eigh(gram / np.sqrt(np.outer(slopes, slopes)))
        kept = sizes > _INDEPENDENT
        basis = vectors[:, kept] / np.sqrt(np.outer(-slopes, sizes[kept]))
        decays, modes = np.linalg.eigh(basis.T @ moments @ basis)
        return decays.clip(_LEAST_DECAY * eigenvalues[0]), (values @ basis @ modes) ** 2
