"""The polar tensor mesh: potentials at its nodes, and the conductivity on its cells.

Finite volumes turn the mesh into a network of resistors, one on each side of a cell. Each cell adds
to the conductance of each of its four sides

    σ · (the distance from that side to the cell's middle) / (the length of that side).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from eitcli.core.arrays import Array


@dataclass(frozen=True, eq=False)
class PolarMesh:
    """R rings of N cells. An image is a flat array of R·N values, ring by ring from the centre.

    Attributes:
        radii: (R + 1,) node radii, from 0 to 1.
        angles: (N,) node angles in radians, increasing through less than one turn.
    """

    radii: Array
    angles: Array

    @classmethod
    def uniform(cls, angular: int, radial: int) -> Self:
        """Return the paper's mesh, whose rings and sectors are evenly spaced.

        Args:
            angular: N, the number of cells in each ring.
            radial: R, the number of rings.
        """
        return cls(np.linspace(0, 1, radial + 1), 2 * np.pi * np.arange(angular) / angular)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers (R, N) of rings and of sectors, to which an image can be reshaped."""
        return len(self.radii) - 1, len(self.angles)

    @property
    def size(self) -> int:
        """The number of cells, R·N."""
        return self.shape[0] * self.shape[1]

    @cached_property
    def angle_steps(self) -> Array:
        """The angle that each sector spans, (N,)."""
        return np.diff(self.sector_edges)

    @cached_property
    def cell_radii(self) -> Array:
        """The radius of the middle of each ring, (R,)."""
        return (self.radii[:-1] + self.radii[1:]) / 2

    @cached_property
    def cell_angles(self) -> Array:
        """The angle of the middle of each sector, (N,)."""
        return self.angles + self.angle_steps / 2

    @cached_property
    def x(self) -> Array:
        """The x of each cell's centre, (cells,)."""
        return np.outer(self.cell_radii, np.cos(self.cell_angles)).ravel()

    @cached_property
    def y(self) -> Array:
        """The y of each cell's centre, (cells,)."""
        return np.outer(self.cell_radii, np.sin(self.cell_angles)).ravel()

    @cached_property
    def r(self) -> Array:
        """Each centre's distance from the middle of the disk, (cells,)."""
        return np.repeat(self.cell_radii, len(self.angles))

    @property
    def sector_edges(self) -> Array:
        """The `angles`, and then the first of them again after a whole turn, (N + 1,)."""
        return np.append(self.angles, self.angles[0] + 2 * np.pi)

    @cached_property
    def nodes(self) -> Array:
        """The corners x + iy of the cells, (R + 1, N + 1). Each ring ends where it began."""
        return np.outer(self.radii, np.exp(1j * np.append(self.angles, self.angles[0])))

    @cached_property
    def cell_reach(self) -> Array:
        """The distance from each cell's centre to its furthest corner, (cells,)."""
        nodes = self.nodes
        corners = np.array([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, :-1], nodes[1:, 1:]])
        return np.abs(corners.reshape(4, -1) - (self.x + 1j * self.y)).max(axis=0)

    @cached_property
    def area(self) -> Array:
        """The area of each cell, (cells,)."""
        return np.outer(self.cell_radii * np.diff(self.radii), self.angle_steps).ravel()

    @property
    def disk(self) -> "PolarMesh":
        """The same mesh on the unit disk, where the equations are solved."""
        return self

    @property
    def radius(self) -> float:
        """The radius of the disk with the body's area."""
        return 1.0

    @cached_property
    def depth(self) -> Array:
        """The depth 1 − r² of each cell, (cells,), which is 1 in the middle and 0 at the wall."""
        return 1 - self.r**2

    @property
    def wall_lengths(self) -> Array:
        """The length of the wall beside each cell of the last ring, (N,)."""
        return self.angle_steps

    def depth_at(self, points: Array) -> Array:
        """Return the `depth`, (p,), at any `points` (x, y) of the body, (p, 2)."""
        return np.asarray(1 - np.vecdot(points, points)).clip(0)

    @cached_property
    def side_weights(self) -> tuple[Array, Array, Array]:
        """The conductance that a cell of σ = 1 lends to its radial, inner and outer sides.

        Each is (R, N): the length of the dual edge inside the cell over that of the primary edge.
        """
        thickness = np.diff(self.radii)
        inverse_radii = np.concatenate([[0], 1 / self.radii[1:]])  # the centre has no ring
        return (
            np.outer(self.cell_radii / thickness, self.angle_steps / 2),
            np.outer(thickness * inverse_radii[:-1], 0.5 / self.angle_steps),
            np.outer(thickness * inverse_radii[1:], 0.5 / self.angle_steps),
        )

    def norm(self, image: Array) -> Array:
        """Return the L² norm over the body of an `image`, (cells,), or of each in a stack."""
        return np.sqrt(image**2 @ self.area)

    def relative_error(self, estimate: Array, truth: Array) -> float:
        """Return ‖estimate − truth‖/‖truth‖ in the L² norm, for two images, (cells,) each."""
        return float(self.norm(estimate - truth) / self.norm(truth))
