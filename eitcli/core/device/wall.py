"""Electrodes that move along the wall, and take the mesh with them."""

from dataclasses import replace

import numpy as np

from eitcli.core.arrays import Array, Indices, vec
from eitcli.core.forward.electrodes import CompleteElectrodes
from eitcli.core.forward.solutions import Solution
from eitcli.core.forward.solver import ForwardModel

LEAST_GAP = 0.1  # of the one between two electrodes in their places


class SlidingWall:
    """The mesh keeps its topology, so its own error hardly changes as the electrodes move.

    A *move* is the angle by which each electrode's two edges shift on the disk, (2, n).

    Attributes:
        edges: where they are before any move, (2, n).
    """

    def __init__(self, model: ForwardModel) -> None:
        assert isinstance(model.electrodes, CompleteElectrodes)
        self.model, self.electrodes = model, model.electrodes
        self.edges = self.electrodes.centers + np.outer([-0.5, 0.5], self.electrodes.widths)
        self._lengths = self.electrodes.contact_lengths(model.mesh)
        # (2n, N): the nodes between two edges follow them in proportion.
        angles, edges = model.mesh.angles, self.edges.ravel()
        self._following = np.array(
            [np.interp(angles, edges, one, period=2 * np.pi) for one in np.eye(len(edges))]
        )
        self._widening = np.roll(self._following, -1, axis=1) - self._following

    @property
    def lengths(self) -> Array:
        """Of the electrodes, in the body's own unit, (n,)."""
        return self._lengths.sum(axis=0)

    def moved(self, move: Array) -> ForwardModel:
        """The model after a move, in which each contact keeps its resistance."""
        if not move.any():
            return self.model
        old, (starts, ends) = self.model.mesh, self.edges + move
        mesh = self.electrodes.domain.mesh(old.radii, old.angles + move.ravel() @ self._following)
        electrodes = replace(self.electrodes, centers=(starts + ends) / 2, width=ends - starts)
        stretch = electrodes.contact_lengths(mesh).sum(axis=0) / self.lengths
        impedance = stretch * electrodes.contact_impedance
        return self.model.on(mesh, replace(electrodes, contact_impedance=impedance))

    def by_move(self, solution: Solution, sigma: Array) -> Array:
        """The derivative of the response by a move, (g, 2n), for the `solution` of `sigma`.

        A sector's radial conductances grow as its angle, and its angular ones as the inverse.
        """
        mesh, sides, sigma = solution.mesh, solution.sides, sigma.reshape(solution.mesh.shape)
        by_sector = sides.reshape(len(sides), -1, mesh.shape[1]).transpose(2, 0, 1).copy()
        signed = np.vstack([power * sigma for power in solution.stretching]).T[:, None] * by_sector
        return (self._widening / mesh.angle_steps @ vec(signed @ by_sector.mT)).T

    def by_contact(self, uniform: Solution) -> Array:
        """The derivative of the response of σ = 1 by each contact impedance, (g, n).

        A contact takes the square of its current density from the power.
        """
        currents = np.reshape(np.asarray(uniform.currents), (-1, *self._lengths.shape))
        per_length = 1 / np.where(self._lengths > 0, self._lengths, np.inf)
        return -vec(np.einsum("pwi,pwj->wij", currents, currents)).T @ per_length

    def shifts(self, move: Array) -> Array:
        """How far a move takes each electrode along the body's wall, (n,); 2π is all the way."""
        along = self.electrodes.domain.along_at
        return np.mean(along(self.edges + move) - along(self.edges), axis=0)

    def gaps(self) -> tuple[Indices, Array]:
        """The electrodes in anticlockwise order, and how far it is along the wall to each next."""
        order = np.argsort(self.electrodes.centers % (2 * np.pi))
        starts, ends = self.electrodes.domain.along_at(self.edges)[:, order]
        return order, (np.roll(starts, -1) - ends) % (2 * np.pi)

    def move_of(self, shifts: Array) -> Array:
        """The move that takes each electrode so far along the wall, and keeps its length."""
        domain = self.electrodes.domain
        starts, ends = domain.along_at(self.edges) + shifts
        centers, widths = domain.arcs_on_disk((starts + ends) / 2, ends - starts)
        return centers + np.outer([-0.5, 0.5], widths) - self.edges
