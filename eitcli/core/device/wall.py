"""Electrodes that slide along the wall, and take the mesh with them.

A *move*, (2, n), is the angle by which each electrode's two edges shift on the disk. The sectors
between two edges stretch in proportion. A sector's radial conductances grow as its angle h, and its
angular ones as 1/h. So the derivative of the response by that angle is

    ∂Λᵢⱼ/∂h = (the power in the sector's radial links − that in its angular links)/h.
"""

from dataclasses import replace

import numpy as np

from eitcli.core.arrays import Array, Indices, vec
from eitcli.core.forward.electrodes import CompleteElectrodes
from eitcli.core.forward.solutions import Solution
from eitcli.core.forward.solver import ForwardModel

# Two electrodes keep at least this share of the gap that they have in their places, so that the
# sectors between them never collapse. It is a round figure.
LEAST_GAP = 0.1


class SlidingWall:
    """The electrodes of a model, which can be moved without changing how its mesh is connected.

    The mesh's own error then hardly changes as they move.

    Args:
        model: a mesh of N sectors, with n complete electrodes.

    Attributes:
        edges: the angles of the electrodes' two edges before any move, (2, n).
    """

    def __init__(self, model: ForwardModel) -> None:
        assert isinstance(model.electrodes, CompleteElectrodes)
        self.model = model
        self.electrodes = model.electrodes
        self.edges = self.electrodes.centers + np.outer([-0.5, 0.5], self.electrodes.widths)
        self._contact_lengths = self.electrodes.contact_lengths(model.mesh)
        edges = self.edges.ravel()
        unit_moves = np.eye(len(edges))
        # How far each of the N nodes follows each edge, and how much each sector widens: (2n, N).
        self._node_shifts = np.array(
            [np.interp(model.mesh.angles, edges, move, period=2 * np.pi) for move in unit_moves]
        )
        self._sector_growth = np.roll(self._node_shifts, -1, axis=1) - self._node_shifts

    @property
    def lengths(self) -> Array:
        """The lengths of the electrodes, (n,), in the body's own unit."""
        return self._contact_lengths.sum(axis=0)

    def moved(self, move: Array) -> ForwardModel:
        """The model after a `move`, (2, n). Each contact keeps its resistance."""
        if not move.any():
            return self.model
        old_mesh = self.model.mesh
        angles = old_mesh.angles + move.ravel() @ self._node_shifts
        mesh = self.electrodes.domain.mesh(old_mesh.radii, angles)
        starts, ends = self.edges + move
        electrodes = replace(self.electrodes, centers=(starts + ends) / 2, width=ends - starts)
        stretch = electrodes.contact_lengths(mesh).sum(axis=0) / self.lengths
        impedance = stretch * electrodes.contact_impedance
        return self.model.on(mesh, replace(electrodes, contact_impedance=impedance))

    def by_move(self, solution: Solution, sigma: Array) -> Array:
        """The derivative of the response by a move, (g, 2n).

        Args:
            solution: the potentials of a body, on this wall's mesh or on a moved one.
            sigma: the conductivity of that body, (cells,).
        """
        mesh, sides = solution.mesh, solution.sides
        sectors = mesh.shape[1]
        drops = sides.reshape(len(sides), -1, sectors).transpose(2, 0, 1).copy()
        sigma = sigma.reshape(mesh.shape)
        signed_sigma = np.vstack([power * sigma for power in solution.stretching])
        signed_powers = vec((signed_sigma.T[:, None] * drops) @ drops.mT)
        return (self._sector_growth / mesh.angle_steps @ signed_powers).T

    def by_contact(self, uniform: Solution) -> Array:
        """The derivative of the response by each contact impedance, (g, n).

        A contact dissipates its impedance times the square of its current density.

        Args:
            uniform: the solution for σ = 1, at which the derivative is taken.
        """
        lengths = self._contact_lengths
        currents = np.reshape(np.asarray(uniform.currents), (-1, *lengths.shape))
        per_length = 1 / np.where(lengths > 0, lengths, np.inf)
        return -vec(np.einsum("pwi,pwj->wij", currents, currents)).T @ per_length

    def shifts(self, move: Array) -> Array:
        """How far a `move` takes each electrode along the body's wall, (n,); 2π is all the way."""
        along = self.electrodes.domain.along_at
        return np.mean(along(self.edges + move) - along(self.edges), axis=0)

    def move_of(self, shifts: Array) -> Array:
        """The move, (2, n), that gives these `shifts`, (n,), and keeps the electrodes' lengths."""
        domain = self.electrodes.domain
        starts, ends = domain.along_at(self.edges) + shifts
        centers, widths = domain.arcs_on_disk((starts + ends) / 2, ends - starts)
        return centers + np.outer([-0.5, 0.5], widths) - self.edges

    @property
    def anticlockwise_order(self) -> Indices:
        """The electrodes in the order of their angles, (n,)."""
        return np.argsort(self.electrodes.centers % (2 * np.pi))

    def gaps(self) -> Array:
        """The gap along the wall after each electrode, (n,), in their `anticlockwise_order`."""
        starts, ends = self.electrodes.domain.along_at(self.edges)[:, self.anticlockwise_order]
        return (np.roll(starts, -1) - ends) % (2 * np.pi)
