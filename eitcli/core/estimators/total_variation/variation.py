"""The total variation of an image κ, and two quadratic models of it.

With lengths in radii of the body, the variation is

    ∫ √(|∇κ|² + ε²) dx + w ∮ √(κ² + ε²) ds.

The second integral, along the wall, counts what lies outside as background, where κ = 0. Without it
an object could avoid paying for its outline by spreading to the wall.
"""

import numpy as np
from scipy import sparse

from eitcli.core.arrays import Array, Sparse
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.rings import Rings

# Both figures are judgements.
_ROUNDING = 0.02  # ε; a smaller one keeps flat regions flatter, but the iteration is slower
_WALL_WEIGHT = 4.0  # w, the cost of an edge along the wall over that of an edge inside


class Variation:
    """The total variation near one image.

    Args:
        mesh: the cells.
        kappa: the image κ, less its background, (cells,).
    """

    def __init__(self, mesh: PolarMesh, kappa: Array) -> None:
        cells = kappa.reshape(mesh.shape)
        self._cells = cells
        self._area = mesh.area.reshape(mesh.shape) / mesh.radius**2
        self._wall = _WALL_WEIGHT * mesh.wall_lengths / mesh.radius
        # Each link between two cells has the weight that makes Σ weight·drop² equal ∫|∇κ|².
        angle_gaps = (mesh.angle_steps + np.roll(mesh.angle_steps, -1)) / 2
        self._around = np.outer(np.diff(mesh.radii) / mesh.cell_radii, 1 / angle_gaps)
        self._across = np.outer(mesh.radii[1:-1] / np.diff(mesh.cell_radii), mesh.angle_steps)
        # A cell's energy is summed over its four links, each of which it shares with a neighbour.
        energy = self._around * (np.roll(cells, -1, axis=1) - cells) ** 2
        energy += np.roll(energy, 1, axis=1)
        outward = self._across * np.diff(cells, axis=0) ** 2
        energy[:-1] += outward
        energy[1:] += outward
        self._diffusivity = (energy / (2 * self._area) + _ROUNDING**2) ** -0.5

    def majorant(self, diagonal: Array) -> Rings:
        """Return Q, the Laplacian with the diffusivity 1/√(|∇κ|² + ε²), as a network.

        Up to a constant, κᵀQκ/2 touches the variation at this image, and lies above it elsewhere.

        Args:
            diagonal: what to add to the diagonal of Q, (cells,).
        """
        diffusivity = self._diffusivity
        leak = diagonal.reshape(self._cells.shape).copy()
        around = self._around * (diffusivity + np.roll(diffusivity, -1, axis=1)) / 2
        across = self._across * (diffusivity[:-1] + diffusivity[1:]) / 2
        leak[-1] += self._wall / np.hypot(self._cells[-1], _ROUNDING)
        return Rings(around, across, np.zeros((len(self._wall),) * 2), leak)

    def curvature(self, lag: float) -> Sparse:
        """Return (1 − lag)·H + lag·Q, (cells, cells), where H is the variation's Hessian.

        H is far below Q across an edge, because an edge costs no more for being steeper.

        Args:
            lag: the share of Q, from 0 to 1.
        """
        index = np.arange(self._cells.size).reshape(self._cells.shape)
        tails = np.concatenate([index, index[:-1]], axis=None)
        heads = np.concatenate([np.roll(index, -1, axis=1), index[1:]], axis=None)
        weights = np.concatenate([self._around, self._across], axis=None)
        identity = sparse.eye_array(index.size, format="csr")
        # These take an image to the difference and the sum of each link's two cells.
        differences = identity[heads] - identity[tails]
        sums = identity[heads] + identity[tails]
        diffusivity = self._diffusivity.ravel()
        link_weights = sparse.diags_array(weights * (sums @ diffusivity) / 2)
        laplacian = differences.T @ link_weights @ differences

        fluxes = sparse.diags_array(weights * (differences @ self._cells.ravel()))
        energy_jacobian = sums.T @ fluxes @ differences  # half the derivative of each cell's energy
        cell_weights = sparse.diags_array(diffusivity**3 / (4 * self._area.ravel()))
        along_gradient = energy_jacobian.T @ cell_weights @ energy_jacobian

        rounded = np.hypot(self._cells[-1], _ROUNDING)
        leak = np.zeros(index.shape)
        leak[-1] = self._wall / rounded * (1 - (1 - lag) * (self._cells[-1] / rounded) ** 2)
        return laplacian - (1 - lag) * along_gradient + sparse.diags_array(leak.ravel())
