"""The plane problem ∇·σ∇u = k²σu, by finite volumes.

A flat body is one such problem, whose *decay* k² is zero. A prism is a sum of several; see
`height`. On the mesh the problem is a network of resistors, in which the term k²σu is a *leak* from
each node to ground.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from eitcli.core.arrays import Array, vec
from eitcli.core.forward.electrodes import Electrodes
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.rings import Rings, RingSweep, dense_schur
from eitcli.core.forward.solutions import Solution, Solutions

# Takes the potentials of the first ring, (n, N), to those of the centre, (n,).
_CenterPotential: TypeAlias = Callable[[Array], Array]


class Fields(NamedTuple):
    """The solutions for one σ under J decays, with unit voltage on each of n electrodes in turn.

    Attributes:
        potentials: u at the nodes, (J, n, R + 1, N).
        currents: the current that enters at each node of the wall, (J, N, n), or None if not kept.
        admittances: the currents into the electrodes, (J, n, n).
    """

    potentials: Array
    currents: Array | None
    admittances: Array


class Links(NamedTuple):
    """The conductances of a mesh, for one σ or a stack.

    Attributes:
        across: from each node to the one outside it, (..., R, N).
        around: from each node but the centre to the next on its ring, (..., R, N).
        leak: from each node to ground, (..., R + 1, N); the centre's is the sum of ring 0.
    """

    across: Array
    around: Array
    leak: Array


class PlaneSolver:
    """The plain solver of plane problems, which takes one at a time and goes ring by ring."""

    def __init__(self, mesh: PolarMesh, electrodes: Electrodes) -> None:
        self.mesh = mesh
        self.electrodes = electrodes

    def fields(self, sigma: Array, decays: Array) -> Fields:
        """Solve the problem of `sigma`, (cells,), for each k² in `decays`, (J,)."""
        problems = [self._fields(sigma, decay) for decay in decays]
        potentials, currents, admittances = zip(*problems, strict=True)
        return Fields(np.array(potentials), np.array(currents), np.array(admittances))

    def solution(self, sigma: Array) -> Solution:
        """Solve a flat body of conductivity `sigma`, (cells,)."""
        fields = self.fields(sigma, np.zeros(1))
        admittance = fields.admittances[0]
        currents = None if fields.currents is None else fields.currents[0]
        data = vec(admittance + admittance.T) / 2
        return Solution(self.mesh, data, fields.potentials[0], currents)

    def solutions(self, sigmas: Array) -> Solutions:
        """Solve a stack of flat bodies of conductivities `sigmas`, (S, cells)."""
        return Solutions([self.solution(sigma) for sigma in sigmas])

    def admittances(self, sigmas: Array, decay: float = 0.0) -> Array:
        """Return the electrodes' admittances, (S, n, n), without the work of finding the fields.

        Args:
            sigmas: the conductivities, (S, cells), which may be complex.
            decay: k².
        """
        schurs = (self.schur_complement(sigma, decay) for sigma in sigmas)
        return np.array([self.electrodes.drive(self.mesh, schur)[1] for schur in schurs])

    def schur_complement(self, sigma: Array, decay: float = 0.0) -> Array:
        """Return the matrix that takes potentials at the wall's nodes to their currents, (N, N)."""
        rings, _ = self._rings(sigma, decay)
        if np.iscomplexobj(sigma):
            return dense_schur(*rings)
        return RingSweep(*rings).schur

    def _fields(self, sigma: Array, decay: float) -> tuple[Array, Array, Array]:
        """Return the three arrays of `Fields` for one decay, without their first axis."""
        rings, center_potential = self._rings(sigma, decay)
        sweep = RingSweep(*rings)
        boundary, admittance = self.electrodes.drive(self.mesh, sweep.schur)
        potentials = np.empty((self.electrodes.count, len(self.mesh.radii), len(self.mesh.angles)))
        potentials[:, 1:] = sweep.extend(boundary)
        potentials[:, 0] = center_potential(potentials[:, 1])[:, None]
        return potentials, sweep.schur @ boundary, admittance

    def _rings(self, sigma: Array, decay: float) -> tuple[Rings, _CenterPotential]:
        """Return the network with its centre eliminated, and the way back to that potential."""
        across, around, leak = self._links(sigma, decay)
        spokes = across[0]
        total = spokes.sum() + leak[0].sum()
        star = np.diag(spokes) - np.outer(spokes, spokes) / total
        return Rings(around, across[1:], star, leak[1:]), lambda ring: ring @ spokes / total

    def _links(self, sigma: Array, decay: Array | float) -> Links:
        """Return the mesh's conductances. Each corner of a cell takes a quarter of its leak.

        Args:
            sigma: the conductivity, (..., cells).
            decay: k², as a number, or (S, 1, 1) for a stack.
        """
        cells = sigma.reshape(*sigma.shape[:-1], *self.mesh.shape)
        radial, inner, outer = (weight * cells for weight in self.mesh.side_weights)
        outer[..., :-1, :] += inner[..., 1:, :]
        leak = np.zeros((*cells.shape[:-2], len(self.mesh.radii), cells.shape[-1]), outer.dtype)
        if np.any(decay):
            corners = decay / 4 * self.mesh.area.reshape(self.mesh.shape) * cells
            corners += np.roll(corners, 1, axis=-1)
            leak[..., :-1, :] = corners
            leak[..., 1:, :] += corners
        return Links(radial + np.roll(radial, 1, axis=-1), outer, leak)
