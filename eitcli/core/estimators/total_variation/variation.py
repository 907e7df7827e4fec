"""The total variation ∫|∇κ| of an image, and two quadratic models of it."""

import numpy as np
from scipy import sparse

from eitcli.core.arrays import Array, Sparse
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.rings import Rings

_ROUNDING = 0.02  # gradients of κ below this, for each radius, are penalised by their square
_WALL = 4.0  # the cost of an edge along the wall, over that of one inside


class Variation:
    """∫√(|∇κ|² + ε²) at one κ, (cells,), with lengths in radii of the body.

    The wall counts as background, where κ = 0. Otherwise an object could shed its outline by
    spreading to it.
    """

    def __init__(self, mesh: PolarMesh, kappa: Array) -> None:
        cells = self._cells = kappa.reshape(mesh.shape)
        self._area = mesh.area.reshape(mesh.shape) / mesh.radius**2
        self._wall = _WALL * mesh.wall_lengths / mesh.radius
        # Each link between two cells has the weight that makes Σ weight·drop² equal ∫|∇κ|².
        turns = (mesh.angle_steps + np.roll(mesh.angle_steps, -1)) / 2
        self._around = np.outer(np.diff(mesh.radii) / mesh.cell_radii, 1 / turns)
        self._across = np.outer(mesh.radii[1:-1] / np.diff(mesh.cell_radii), mesh.angle_steps)
        energy = self._around * (np.roll(cells, -1, axis=1) - cells) ** 2
        energy += np.roll(energy, 1, axis=1)
        outward = self._across * np.diff(cells, axis=0) ** 2
        energy[:-1] += outward
        energy[1:] += outward
        self._diffusivity = (energy / (2 * self._area) + _ROUNDING**2) ** -0.5

    def majorant(self, stiffness: Array) -> Rings:
        """Q, the Laplacian with diffusivity 1/|∇κ|, whose quadratic form bounds the variation.

        Args:
            stiffness: (cells,), added to its diagonal.
        """
        diffusivity, leak = self._diffusivity, stiffness.reshape(self._cells.shape).copy()
        around = self._around * (diffusivity + np.roll(diffusivity, -1, axis=1)) / 2
        across = self._across * (diffusivity[:-1] + diffusivity[1:]) / 2
        leak[-1] += self._wall / np.hypot(self._cells[-1], _ROUNDING)
        return Rings(around, across, np.zeros((len(self._wall),) * 2), leak)

    def curvature(self, lag: float) -> Sparse:
        """(1 − lag)·(the Hessian) + lag·Q, (cells, cells).

        The Hessian is far below Q across an edge, which costs no more for being steeper.
        """
        number = np.arange(self._cells.size).reshape(self._cells.shape)
        tails = np.concatenate([number, number[:-1]], axis=None)
        heads = np.concatenate([np.roll(number, -1, axis=1), number[1:]], axis=None)
        weights = np.concatenate([self._around, self._across], axis=None)
        identity = sparse.eye_array(number.size, format="csr")
        drops, ends = identity[heads] - identity[tails], identity[heads] + identity[tails]
        diffusivity = self._diffusivity.ravel()
        laplacian = drops.T @ sparse.diags_array(weights * (ends @ diffusivity) / 2) @ drops
        slopes = ends.T @ sparse.diags_array(weights * (drops @ self._cells.ravel())) @ drops
        along = slopes.T @ sparse.diags_array(diffusivity**3 / (4 * self._area.ravel())) @ slopes
        leak, height = np.zeros(number.shape), np.hypot(self._cells[-1], _ROUNDING)
        leak[-1] = self._wall / height * (1 - (1 - lag) * (self._cells[-1] / height) ** 2)
        return laplacian - (1 - lag) * along + sparse.diags_array(leak.ravel())
