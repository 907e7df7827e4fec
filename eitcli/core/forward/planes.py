"""The plane problem ∇·σ∇u = decay·σu, by finite volumes. A flat body is one, with no decay."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from eitcli.core.arrays import Array, vec
from eitcli.core.forward.electrodes import Electrodes
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.rings import Rings, RingSweep, dense_schur
from eitcli.core.forward.solutions import Solution, Solutions

_Centre: TypeAlias = Callable[[Array], Array]  # its potential, from those of the first ring


class Fields(NamedTuple):
    """Of one σ under J decays, for unit voltage on each of n electrodes.

    Attributes:
        potentials: at the nodes, (J, n, R + 1, N).
        currents: what enters at each node of the wall, (J, N, n), if it was kept.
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
    """Solves one problem at a time, ring by ring."""

    def __init__(self, mesh: PolarMesh, electrodes: Electrodes) -> None:
        self.mesh, self.electrodes = mesh, electrodes

    def fields(self, sigma: Array, decays: Array) -> Fields:
        return Fields(*map(np.array, zip(*(self._fields(sigma, k) for k in decays), strict=True)))

    def solution(self, sigma: Array) -> Solution:
        """That of a flat body."""
        (potentials,), currents, (matrix,) = self.fields(sigma, np.zeros(1))
        kept = None if currents is None else currents[0]
        return Solution(self.mesh, vec(matrix + matrix.T) / 2, potentials, kept)

    def solutions(self, sigmas: Array) -> Solutions:
        """Those of a stack of flat bodies."""
        return Solutions([self.solution(sigma) for sigma in sigmas])

    def admittances(self, sigmas: Array, decay: float = 0.0) -> Array:
        """(S, cells) → (S, n, n), without the work of the fields. `sigmas` may be complex."""
        schurs = (self.schur_complement(sigma, decay) for sigma in sigmas)
        return np.array([self.electrodes.drive(self.mesh, schur)[1] for schur in schurs])

    def schur_complement(self, sigma: Array, decay: float = 0.0) -> Array:
        rings = self._rings(sigma, decay)[0]
        return dense_schur(*rings) if np.iscomplexobj(sigma) else RingSweep(*rings).schur

    def _fields(self, sigma: Array, decay: float) -> tuple[Array, Array, Array]:
        rings, from_first_ring = self._rings(sigma, decay)
        sweep = RingSweep(*rings)
        boundary, admittance = self.electrodes.drive(self.mesh, sweep.schur)
        potentials = np.empty((self.electrodes.count, len(self.mesh.radii), len(self.mesh.angles)))
        potentials[:, 1:] = sweep.extend(boundary)
        potentials[:, 0] = from_first_ring(potentials[:, 1])[:, None]
        return potentials, sweep.schur @ boundary, admittance

    def _rings(self, sigma: Array, decay: float) -> tuple[Rings, _Centre]:
        """The mesh, with its centre eliminated."""
        across, around, leak = self._links(sigma, decay)
        spokes, total = across[0], across[0].sum() + leak[0].sum()
        star = np.diag(spokes) - np.outer(spokes, spokes) / total
        return Rings(around, across[1:], star, leak[1:]), lambda ring: ring @ spokes / total

    def _links(self, sigma: Array, decay: Array | float) -> Links:
        """Each corner of a cell leaks a quarter."""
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
