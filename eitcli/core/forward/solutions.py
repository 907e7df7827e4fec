"""The fields that the electrodes drive through a body, and the Jacobian that they give."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from eitcli.core.arrays import Array, Indices, Sparse, vec
from eitcli.core.forward.mesh import PolarMesh


@dataclass(frozen=True, eq=False)
class Solution:
    """The fields of one conductivity.

    Attributes:
        data: F(σ), (g,).
        potentials: (n, R + 1, N), u_i at the nodes; ring 0 repeats the centre's value.
        currents: (N, n), what enters at each node of the wall under each u_i, if it was kept.
    """

    mesh: PolarMesh
    data: Array
    potentials: Array
    currents: Array | None = None

    # The power of a sector's angle that the weight of each of the `sides` goes as.
    stretching: ClassVar[tuple[int, ...]] = (1, 1, -1, -1)

    @property
    def sides(self) -> Array:
        """(n, 4, R, N): the drop of u_i along each cell's two radial and two angular sides.

        Each is weighted so that its square is that side's share of the integral of |∇u_i|².
        """
        u = self.potentials
        outward, onward = np.diff(u, axis=1), np.roll(u, -1, axis=2) - u
        radial, inner, outer = np.sqrt(self.mesh.side_weights)
        sides: Array = np.empty((len(u), 4, *self.mesh.shape))
        np.multiply(radial, outward, out=sides[:, 0])
        np.multiply(radial, np.roll(outward, -1, axis=2), out=sides[:, 1])
        np.multiply(inner, onward[:, :-1], out=sides[:, 2])
        np.multiply(outer, onward[:, 1:], out=sides[:, 3])
        return sides

    def jacobian(self) -> Array:
        """D_σF, (g, cells): the integral of ∇u_i·∇u_j over each cell."""
        return _products(self.sides.reshape(len(self.potentials), 4, -1))

    def derivatives(self, local: list[tuple[Indices, Array]], wide: Array) -> Array:
        """D_σF times a few changes of σ, (g, changes), without forming it for every cell.

        Args:
            local: groups of changes, each with some cells and an array (those, changes).
            wide: further changes, (changes, cells).
        """
        sides = self.sides
        sides = sides.reshape(len(sides), -1, self.mesh.size)
        flat = sides.reshape(len(sides), -1)
        columns = [_products(sides.take(cells, axis=2)) @ changes for cells, changes in local]
        columns += [vec((sides * change).reshape(flat.shape) @ flat.T) for change in wide]
        return np.column_stack(columns)


def _products(sides: Array) -> Array:
    """Σ over the sides, for each pair of fields: (n, sides, cells) → (g, cells)."""
    products = np.empty((len(sides) * (len(sides) - 1) // 2, sides.shape[2]))
    row = 0
    for i in range(len(sides) - 1):
        later = sides[i + 1 :]
        np.einsum("sc,jsc->jc", sides[i], later, out=products[row : row + len(later)])
        row += len(later)
    return products


class Solutions:
    """The fields of a stack of S conductivities, and products with their Jacobians J."""

    def __init__(self, solutions: list[Solution]) -> None:
        self._solutions = solutions
        self.data = np.array([solution.data for solution in solutions])

    def __getitem__(self, sample: int) -> Solution:
        return self._solutions[sample]

    def gram(self, weights: Array) -> Array:
        """J diag(weights) Jᵀ: (S, cells) → (S, g, g)."""
        scaled = (j * np.sqrt(one) for j, one in zip(self._jacobians, weights, strict=True))
        return np.array([rows @ rows.T for rows in scaled])

    def apply(self, changes: Array) -> Array:
        """J·changes: (S, cells) → (S, g)."""
        return np.array([rows @ one for rows, one in zip(self._jacobians, changes, strict=True)])

    def adjoint(self, vectors: Array) -> Array:
        """Jᵀ·vectors: (S, g) → (S, cells)."""
        return np.array([one @ rows for rows, one in zip(self._jacobians, vectors, strict=True)])

    def project(self, basis: Sparse) -> Array:
        """J·basis: (cells, p) → (S, g, p)."""
        return np.array([solution.jacobian() @ basis for solution in self._solutions])

    @cached_property
    def _jacobians(self) -> list[Array]:
        return [solution.jacobian() for solution in self._solutions]
