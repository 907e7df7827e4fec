"""A prism's extent along its axis, and the few plane problems that stand for it.

A current that enters evenly over an electrode's height has a cosine series along the axis. Each
wavenumber k gives the plane problem ∇·σ∇u = k²σu, with resistances R(k) = Σ aₗ/(k² + λₗ) over its
eigenvalues. So the prism has Σ aₗ·G(λₗ), where G is the Green's function of λ − d²/dz², averaged
over the electrodes' height. Any G(λ) ≈ Σ wⱼ/(kⱼ² + λ) then gives R ≈ Σ wⱼ·R(kⱼ).
"""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array

# Both figures are round ones, far above rounding and far below the quadrature's own error.
_LEAST_DECAY = 1e-6  # the least k², as a share of the first eigenvalue, lest a problem be singular
_RANK_TOLERANCE = 1e-9  # a direction of the scaled Gram matrix with a smaller eigenvalue is dropped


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
        """Return G(λ), the Green's function of λ − d²/dz², averaged over the electrodes' height.

        It is that of an endless body, plus that of the electrodes' mirror images in both ends.

        Args:
            eigenvalues: the values λ, (J,), in inverse square lengths.
        """
        root = np.sqrt(eigenvalues)
        h = min(self.electrodes, self.body)
        body = min(self.body, 1e6 * h)  # as good as infinite
        center = body / 2 if self.elevation is None else self.elevation
        below = center - h / 2
        fading = -np.expm1(-root * h)
        # These are the gaps to the four nearest mirror images, which all repeat every 2·body.
        gaps = np.array([2 * below, 2 * (body - h - below), 2 * body - h, 2 * body - h])
        nearest_images = np.exp(-np.multiply.outer(root, gaps)).sum(axis=-1)
        images = nearest_images / -np.expm1(-2 * root * body)
        return (root * h - fading + fading**2 * images / 2) / (root**3 * h**2)

    def plane_problems(self, eigenvalues: Array) -> tuple[Array, Array]:
        """Return the decays kⱼ² and the weights wⱼ of a rule G(λ) ≈ Σ wⱼ/(kⱼ² + λ).

        The rule is Gauss's quadrature for the measure of G, so they are all positive.

        Args:
            eigenvalues: the increasing λ, (J,), at which the rule and its derivative are exact. It
                has at most J terms.
        """
        values = self.green(eigenvalues)
        # A complex step gives G′ without the cancellation of a difference.
        derivatives = self.green(eigenvalues * (1 + 1e-20j)).imag / (1e-20 * eigenvalues)
        # Under the measure of G, `gram` holds the products of the functions 1/(k² + λ), and
        # `moments` the same times k². Their generalised eigenvalues are the quadrature's nodes.
        gaps = np.subtract.outer(eigenvalues, eigenvalues) + np.eye(len(values))
        gram = -np.subtract.outer(values, values) / gaps - np.diag(derivatives)
        moments = (values[:, None] - eigenvalues * gram + values - eigenvalues[:, None] * gram) / 2
        sizes, vectors = np.linalg.eigh(gram / np.sqrt(np.outer(derivatives, derivatives)))
        kept = sizes > _RANK_TOLERANCE
        basis = vectors[:, kept] / np.sqrt(np.outer(-derivatives, sizes[kept]))
        decays, modes = np.linalg.eigh(basis.T @ moments @ basis)
        return decays.clip(_LEAST_DECAY * eigenvalues[0]), (values @ basis @ modes) ** 2
