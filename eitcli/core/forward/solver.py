"""The forward map F(σ) and its Jacobian, by finite volumes.

Let uᵢ solve ∇·σ∇uᵢ = 0 when electrode i is driven and the others are grounded. By the paper's
equations (24–27), the response M of the electrodes and its derivative are

    Mᵢⱼ = the current through electrode j under uᵢ,    ∂Mᵢⱼ/∂σ(x) = ∇uᵢ(x)·∇uⱼ(x).

F(σ) = vec M holds the entries above the diagonal.
"""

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

    # A flat body is one plane problem, and counts as one length thick. `PrismModel` sets its own.
    thickness = 1.0
    contact_height = 1.0
    weights = np.ones(1)

    def __init__(self, mesh: PolarMesh, electrodes: Electrodes) -> None:
        self.mesh = mesh
        self.electrodes = electrodes
        self._planes = PlaneSolver(mesh, electrodes)

    def on(self, mesh: PolarMesh, electrodes: Electrodes) -> "ForwardModel":
        """Return the model of the same kind of body, with another `mesh` and other `electrodes`."""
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
        """Solve for a stack of S conductivities.

        Args:
            sigmas: σ on the cells, (S, cells), positive.

        Returns:
            An object whose `data` is F(σ), (S, g), and whose item i is the solution of row i.
        """
        return self._planes.solutions(sigmas)

    def responses(self, sigmas: Array) -> Array:
        """Return F(σ) alone, (S, g), which is cheaper than solving for the fields.

        Args:
            sigmas: σ on the cells, (S, cells). It may be complex, for an admittivity.
        """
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
        """Return a model of this body for each of the electrodes' `variants`, on its own mesh."""
        rings, angular = self.mesh.shape
        variants = self.electrodes.variants()
        return [self.on(variant.fitted_mesh(angular, rings), variant) for variant in variants]

    def schur_complement(self, sigma: Array) -> Array:
        """Return the matrix that takes potentials at the wall's nodes to their currents, (N, N).

        Args:
            sigma: σ on the cells, (cells,).
        """
        return self._planes.schur_complement(sigma)

    @cached_property
    def homogeneous(self) -> Solution:
        """The solution for σ = 1."""
        return self.solve(np.ones(self.mesh.size))
