"""The forward map F(σ) = vec M_n(Λ_σ) and its Jacobian, by finite volumes."""

import copy
from functools import cached_property
from typing import Self

import numpy as np

from eitcli.core.arrays import Array, vec
from eitcli.core.forward.electrodes import Electrodes
from eitcli.core.forward.kernel_support import kernels_work
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.planes import PlaneSolver
from eitcli.core.forward.solutions import Solution, Solutions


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
        self._planes = PlaneSolver(mesh, electrodes)

    def on(self, mesh: PolarMesh, electrodes: Electrodes) -> "ForwardModel":
        """The same kind of body, with another `mesh` and other `electrodes`."""
        return ForwardModel(mesh, electrodes)

    def solve(self, sigma: Array) -> Solution:
        """Solve ∇·σ∇u_i = 0 for each electrode i, by the finite volumes of equations (21, 22).

        Args:
            sigma: σ on the cells, (cells,), positive.

        Returns:
            An object whose `data` is F(σ), (g,), and whose `jacobian()` is D_σF, (g, cells).
        """
        return self._planes.solution(sigma)

    def solve_stack(self, sigmas: Array) -> Solutions:
        """Solve for each row of `sigmas`, (S, cells)."""
        return self._planes.solutions(sigmas)

    def responses(self, sigmas: Array) -> Array:
        """F(σ) alone, which is cheaper: `sigmas`, (S, cells) → (S, g). They may be complex."""
        matrices = self._planes.admittances(sigmas)
        return vec(matrices + matrices.mT) / 2

    def for_many_solves(self) -> Self:
        """Return a copy of this model that solves on the compiled kernels, which are slow to load.

        The model itself is returned if the kernels cannot serve its electrodes, or do not work with
        the installed Numba. The second case gives a warning, once.
        """
        terminals = self.electrodes.terminals(self.mesh)
        if terminals is None or not kernels_work():
            return self
        from eitcli.core.forward.compiled.planes import CompiledPlanes

        if isinstance(self._planes, CompiledPlanes):
            return self
        other = copy.copy(self)
        other._planes = CompiledPlanes(self.mesh, self.electrodes, terminals)
        other.homogeneous = self.homogeneous  # to the bit, so that nothing looks like a new mesh
        return other

    def with_other_electrodes(self) -> list["ForwardModel"]:
        """This body with each of the electrodes' `variants`."""
        rings, angular = self.mesh.shape
        return [self.on(e.fitted_mesh(angular, rings), e) for e in self.electrodes.variants()]

    def schur_complement(self, sigma: Array) -> Array:
        """S, (N, N): the response at the mesh's boundary nodes, for `sigma`, (cells,)."""
        return self._planes.schur_complement(sigma)

    @cached_property
    def homogeneous(self) -> Solution:
        """The solution for σ = 1."""
        return self.solve(np.ones(self.mesh.size))
