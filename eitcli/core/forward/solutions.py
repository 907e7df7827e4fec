"""The fields that the electrodes drive through a body, and the Jacobian J = D_σF that they give.

If uᵢ is the potential when electrode i is driven, then by the paper's equation (27)

    ∂Mᵢⱼ/∂σ(cell) = ∫ ∇uᵢ·∇uⱼ over that cell.

On the mesh, that integral is a weighted sum over the cell's sides of (drop of uᵢ)·(drop of uⱼ).
"""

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
        mesh: the mesh, of R rings of N cells.
        data: F(σ), (g,).
        potentials: uᵢ at the nodes, (n, R + 1, N). Ring 0 repeats the centre's value.
        currents: the current that enters at each node of the wall under each uᵢ, (N, n), or None
            if it was not kept.
    """

    mesh: PolarMesh
    data: Array
    potentials: Array
    currents: Array | None = None

    # The conductance of each of the `sides` is proportional to this power of its sector's angle.
    stretching: ClassVar[tuple[int, ...]] = (1, 1, -1, -1)

    @property
    def sides(self) -> Array:
        """The drop of uᵢ along each cell's two radial and two angular sides, (n, 4, R, N).

        Each is weighted so that its square is that side's share of the integral of |∇uᵢ|².
        """
        u = self.potentials
        outward = np.diff(u, axis=1)
        onward = np.roll(u, -1, axis=2) - u
        radial, inner, outer = np.sqrt(self.mesh.side_weights)
        sides: Array = np.empty((len(u), 4, *self.mesh.shape))
        np.multiply(radial, outward, out=sides[:, 0])
        np.multiply(radial, np.roll(outward, -1, axis=2), out=sides[:, 1])
        np.multiply(inner, onward[:, :-1], out=sides[:, 2])
        np.multiply(outer, onward[:, 1:], out=sides[:, 3])
        return sides

    def jacobian(self) -> Array:
        """Return J, (g, cells)."""
        return _products(self.sides.reshape(len(self.potentials), 4, -1))

    def derivatives(self, local: list[tuple[Indices, Array]], wide: Array) -> Array:
        """Return J times a few changes of σ, without forming J for every cell.

        Args:
            local: groups of changes that each touch few cells. A group is the numbers of its E
                cells, and its changes there, (E, changes).
            wide: further changes, of all cells, (changes, cells).

        Returns:
            A column for each change, the local ones first, (g, changes).
        """
        sides = self.sides
        sides = sides.reshape(len(sides), -1, self.mesh.size)
        flat = sides.reshape(len(sides), -1)
        columns = [_products(sides.take(cells, axis=2)) @ changes for cells, changes in local]
        columns += [vec((sides * change).reshape(flat.shape) @ flat.T) for change in wide]
        return np.column_stack(columns)


def _products(sides: Array) -> Array:
    """Sum the products of `sides`, (n, sides, cells), for each pair of fields, into (g, cells)."""
    products = np.empty((len(sides) * (len(sides) - 1) // 2, sides.shape[2]))
    row = 0
    for i in range(len(sides) - 1):
        later = sides[i + 1 :]
        np.einsum("sc,jsc->jc", sides[i], later, out=products[row : row + len(later)])
        row += len(later)
    return products


class Solutions:
    """The fields of a stack of S conductivities, and products with their Jacobians J.

    Attributes:
        data: F(σ) of each, (S, g).
    """

    def __init__(self, solutions: list[Solution]) -> None:
        self._solutions = solutions
        self.data = np.array([solution.data for solution in solutions])

    def __getitem__(self, sample: int) -> Solution:
        return self._solutions[sample]

    def gram(self, weights: Array) -> Array:
        """Return J·diag(weights)·Jᵀ, (S, g, g), for non-negative `weights`, (S, cells)."""
        scaled = (
            jacobian * np.sqrt(weight)
            for jacobian, weight in zip(self._jacobians, weights, strict=True)
        )
        return np.array([rows @ rows.T for rows in scaled])

    def apply(self, changes: Array) -> Array:
        """Return J·changes, (S, g), for `changes` of σ, (S, cells)."""
        pairs = zip(self._jacobians, changes, strict=True)
        return np.array([jacobian @ change for jacobian, change in pairs])

    def adjoint(self, vectors: Array) -> Array:
        """Return Jᵀ·vectors, (S, cells), for `vectors` of data, (S, g)."""
        pairs = zip(self._jacobians, vectors, strict=True)
        return np.array([vector @ jacobian for jacobian, vector in pairs])

    def project(self, basis: Sparse) -> Array:
        """Return J·basis, (S, g, p), for one sparse `basis`, (cells, p)."""
        return np.array([solution.jacobian() @ basis for solution in self._solutions])

    @cached_property
    def _jacobians(self) -> list[Array]:
        return [solution.jacobian() for solution in self._solutions]
