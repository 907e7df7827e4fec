"""The forward map F(σ) = vec M_n(Λ_σ) and its Jacobian, by finite volumes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TypeAlias

import numpy as np

from eitcli.core.arrays import Array, Indices, Sparse, vec
from eitcli.core.forward.electrodes import Electrodes
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.rings import Rings, RingSweep, dense_schur

_Centre: TypeAlias = Callable[[Array], Array]  # its potential, from those of the first ring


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

    The body is flat: its electrodes span all its height, and σ stands for σ × height.

    Args:
        mesh: σ has a value on each of its cells.
        electrodes: n of them, whose response has g = n(n − 1)/2 entries above its diagonal.
    """

    # A flat body is one plane problem, and counts as one length thick. A `PrismModel` is not.
    thickness, contact_height, weights = 1.0, 1.0, np.ones(1)

    def __init__(self, mesh: PolarMesh, electrodes: Electrodes) -> None:
        self.mesh = mesh
        self.electrodes = electrodes

    def on(self, mesh: PolarMesh, electrodes: Electrodes) -> "ForwardModel":
        """The same kind of body, with another `mesh` and other `electrodes`."""
        return ForwardModel(mesh, electrodes)

    def solve(self, sigma: Array) -> Solution:
        """Solve ∇·σ∇u_i = 0 for each electrode i, by the finite volumes of equations (21, 22).

        Args:
            sigma: σ on the cells, (cells,), positive.
        """
        potentials, currents, response = self._fields(sigma)
        return Solution(self.mesh, vec(response + response.T) / 2, potentials, currents)

    def solve_stack(self, sigmas: Array) -> Solutions:
        """Solve for each row of `sigmas`, (S, cells)."""
        return Solutions([self.solve(sigma) for sigma in sigmas])

    def responses(self, sigmas: Array) -> Array:
        """F(σ) alone, which is cheaper: `sigmas`, (S, cells) → (S, g). They may be complex."""
        matrices = [self._admittance(sigma) for sigma in sigmas]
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
        return [self.on(e.fitted_mesh(angular, rings), e) for e in self.electrodes.variants()]

    def schur_complement(self, sigma: Array) -> Array:
        """S, (N, N): the response at the mesh's boundary nodes, for `sigma`, (cells,)."""
        return self._eliminate(sigma)[0].schur

    @cached_property
    def homogeneous(self) -> Solution:
        """The solution for σ = 1."""
        return self.solve(np.ones(self.mesh.size))

    def _fields(self, sigma: Array, decay: float = 0.0) -> tuple[Array, Array, Array]:
        """The potentials, the wall's currents and the response of ∇·σ∇u = decay·σu."""
        sweep, from_first_ring = self._eliminate(sigma, decay)
        boundary, response = self.electrodes.drive(self.mesh, sweep.schur)
        potentials = np.empty((self.electrodes.count, len(self.mesh.radii), len(self.mesh.angles)))
        potentials[:, 1:] = sweep.extend(boundary)
        potentials[:, 0] = from_first_ring(potentials[:, 1])[:, None]
        return potentials, sweep.schur @ boundary, response

    def _admittance(self, sigma: Array, decay: float = 0.0) -> Array:
        """That response alone, (n, n)."""
        if np.iscomplexobj(sigma):
            schur = dense_schur(*self._conductances(sigma, decay)[0])
        else:
            schur = self._eliminate(sigma, decay)[0].schur
        return self.electrodes.drive(self.mesh, schur)[1]

    def _eliminate(self, sigma: Array, decay: float = 0.0) -> tuple[RingSweep, _Centre]:
        rings, centre = self._conductances(sigma, decay)
        return RingSweep(*rings), centre

    def _conductances(self, sigma: Array, decay: float) -> tuple[Rings, _Centre]:
        """Of the mesh, with its centre eliminated. Each corner of a cell leaks a quarter."""
        cells = sigma.reshape(self.mesh.shape)
        radial, inner, outer = (weight * cells for weight in self.mesh.side_weights)
        across = radial + np.roll(radial, 1, axis=1)
        outer[:-1] += inner[1:]
        corners = decay / 4 * self.mesh.area.reshape(cells.shape) * cells if decay else 0 * cells
        leak = corners + np.roll(corners, 1, axis=1)
        spokes, total = across[0], across[0].sum() + leak[0].sum()
        leak[:-1] += leak[1:].copy()
        star = np.diag(spokes) - np.outer(spokes, spokes) / total
        return Rings(outer, across[1:], star, leak), lambda ring: ring @ spokes / total
