"""The forward map F(σ) = vec M_n(Λ_σ) and its Jacobian, by finite volumes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array, Sparse, vec
from eitcli.core.forward.electrodes import Electrodes
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.rings import RingSweep


@dataclass(frozen=True, eq=False)
class Solution:
    """The fields of one conductivity.

    Attributes:
        data: F(σ), (g,).
        potentials: (n, R + 1, N), u_i at the nodes; ring 0 repeats the centre's value.
    """

    mesh: PolarMesh
    data: Array
    potentials: Array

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
        sides = self.sides.reshape(len(self.potentials), 4, -1)
        jacobian = np.empty((len(self.data), self.mesh.size))
        row = 0
        for i in range(len(sides) - 1):
            later = sides[i + 1 :]
            np.einsum("sc,jsc->jc", sides[i], later, out=jacobian[row : row + len(later)])
            row += len(later)
        return jacobian


class Solutions:
    """The fields of a stack of S conductivities, and products with their Jacobians J."""

    def __init__(self, solutions: list[Solution]) -> None:
        self._solutions = solutions
        self.data = np.array([solution.data for solution in solutions])

    def __getitem__(self, sample: int) -> Solution:
        return self._solutions[sample]

    def gram(self, weights: Array) -> Array:
        """J diag(weights) Jᵀ: (S, cells) → (S, g, g)."""
        scaled = (self[i].jacobian() * np.sqrt(weight) for i, weight in enumerate(weights))
        return np.array([rows @ rows.T for rows in scaled])

    def adjoint(self, vectors: Array) -> Array:
        """Jᵀ·vectors: (S, g) → (S, cells)."""
        return np.array([vector @ self[i].jacobian() for i, vector in enumerate(vectors)])

    def project(self, basis: Sparse) -> Array:
        """J·basis: (cells, p) → (S, g, p)."""
        return np.array([solution.jacobian() @ basis for solution in self._solutions])


class ForwardModel:
    """The forward map F(σ) of equation (25). One factorisation gives it and its Jacobian.

    Args:
        mesh: σ has a value on each of its cells.
        electrodes: n of them, whose response has g = n(n − 1)/2 entries above its diagonal.
    """

    def __init__(self, mesh: PolarMesh, electrodes: Electrodes) -> None:
        self.mesh = mesh
        self.electrodes = electrodes

    def solve(self, sigma: Array) -> Solution:
        """Solve ∇·σ∇u_i = 0 for each electrode i, by the finite volumes of equations (21, 22).

        Args:
            sigma: σ on the cells, (cells,), positive.
        """
        sweep, spokes = self._eliminate(sigma)
        boundary, response = self.electrodes.drive(self.mesh, sweep.schur)
        potentials = np.empty((self.electrodes.count, len(self.mesh.radii), len(spokes)))
        potentials[:, 1:] = sweep.extend(boundary)
        potentials[:, 0] = (potentials[:, 1] @ spokes / spokes.sum())[:, None]
        return Solution(self.mesh, vec(response + response.T) / 2, potentials)

    def solve_stack(self, sigmas: Array) -> Solutions:
        """Solve for each row of `sigmas`, (S, cells)."""
        return Solutions([self.solve(sigma) for sigma in sigmas])

    def responses(self, sigmas: Array) -> Array:
        """F(σ) alone, which is cheaper: `sigmas`, (S, cells) → (S, g)."""
        matrices = [self.electrodes.drive(self.mesh, self.schur_complement(s))[1] for s in sigmas]
        return np.array([vec(matrix + matrix.T) / 2 for matrix in matrices])

    def for_many_solves(self) -> "ForwardModel":
        """This map on compiled kernels, which take a second to load, if they can serve."""
        if self.electrodes.prescribed_potentials(self.mesh) is None:
            return self
        from eitcli.core.forward.compiled.model import CompiledForwardModel

        return CompiledForwardModel(self.mesh, self.electrodes)

    def with_other_electrodes(self) -> list["ForwardModel"]:
        """This body with each of the electrodes' `variants`."""
        rings, angular = self.mesh.shape
        return [ForwardModel(e.fitted_mesh(angular, rings), e) for e in self.electrodes.variants()]

    def schur_complement(self, sigma: Array) -> Array:
        """S, (N, N): the response at the mesh's boundary nodes, for `sigma`, (cells,)."""
        return self._eliminate(sigma)[0].schur

    @cached_property
    def homogeneous(self) -> Solution:
        """The solution for σ = 1."""
        return self.solve(np.ones(self.mesh.size))

    def _eliminate(self, sigma: Array) -> tuple[RingSweep, Array]:
        cells = sigma.reshape(self.mesh.shape)
        radial, inner, outer = (weight * cells for weight in self.mesh.side_weights)
        across = radial + np.roll(radial, 1, axis=1)
        outer[:-1] += inner[1:]
        spokes = across[0]
        star = np.diag(spokes) - np.outer(spokes, spokes) / spokes.sum()
        return RingSweep(outer, across[1:], star), spokes
