"""A body in a device, solved: its readings, and their derivatives by the body and by the wall."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.device.unknowns import Unknowns
from eitcli.core.device.wall import SlidingWall
from eitcli.core.estimators.gaussian_field import GaussianField
from eitcli.core.forward.solver import ForwardModel, Solution


class Described:
    """A device as it is described, with all that fits of its readings share.

    Args:
        observation: weights the readings, and leaves nothing free.
        currents: (m,), by which their raw voltages were divided.
    """

    def __init__(
        self, model: ForwardModel, observation: ReadingsObservation, currents: Array
    ) -> None:
        self.wall, self.observation, self._offsets = (
            SlidingWall(model),
            observation,
            np.median(currents) / currents,
        )
        self.unknowns = Unknowns(self.wall, observation.readings)
        self.field = GaussianField(model.mesh, turn=model.electrodes.turn)
        self.uniform = Solved(self, np.zeros(model.mesh.size), np.zeros(self.wall.edges.shape))

    @cached_property
    def gaps(self) -> tuple[Array, Array]:
        """Those between the electrodes on the disk, (n,), and how x widens them, (n, p)."""
        order, _ = self.wall.gaps()
        starts, ends = self.unknowns.moves.reshape(2, len(order), -1)[:, order]
        gaps = (np.roll(self.wall.edges[0, order], -1) - self.wall.edges[1, order]) % (2 * np.pi)
        return gaps, np.roll(starts, -1, axis=0) - ends

    @cached_property
    def contacts(self) -> Array:
        """(m, p): what the contacts of x add to the readings.

        In series that is exact. The rest is small, and is taken as it is for a uniform body.
        """
        wall, readings, solution = self.wall, self.observation.readings, self.uniform.solution
        series = readings.drive * readings.sense / wall.lengths
        whole = readings.derivative(solution.data, wall.by_contact(solution))
        # Shunting ends once the contact impedance is about a quarter of the electrode's length.
        shunting = (whole - series) * wall.lengths / 4
        widening = self.uniform.by_edges @ np.outer([-0.5, 0.5], wall.electrodes.widths).ravel()
        edges = np.column_stack([shunting.sum(axis=1), widening])
        return self.unknowns.joined({"series": series, "shunting": shunting, "edges": edges})

    def offsets_of(self, values: Array) -> Array:
        """(m, p): what the offsets of x add to a frame with the signs of these `values`."""
        shapes = self._offsets * np.sign(values), self._offsets
        return self.unknowns.joined({"offset": np.column_stack(shapes)})


@dataclass(frozen=True, eq=False)
class Solved:
    """κ = ln σ on the cells, (cells,), after a `move` of the electrodes' edges, (2, n)."""

    device: Described
    kappa: Array
    move: Array

    @cached_property
    def readings(self) -> Array:
        """(m,), with the contacts as they are described."""
        return self.device.observation.readings.simulate(self.solution.data)

    @cached_property
    def by_edges(self) -> Array:
        """Their derivative by a move, (m, 2n)."""
        by_move = self.device.wall.by_move(self.solution, np.exp(self.kappa))
        return self.device.observation.readings.derivative(self.solution.data, by_move)

    def effects(self, changes: Array) -> Array:
        """What `changes` in κ, (k, cells), do to the whitened readings, (k, rank)."""
        return changes @ self._by_kappa.T @ self._chain.T

    @cached_property
    def field_covariance(self) -> Array:
        """JΓJᵀ: that of the whitened readings, (rank, rank), under a field of variance one."""
        return self._chain @ (self._by_field @ self._by_field.T) @ self._chain.T

    @cached_property
    def object_covariance(self) -> Array:
        """The same under detail of any fineness, wherever this body has its objects."""
        root = self._by_kappa * self._detail
        return self._chain @ (root @ root.T) @ self._chain.T

    def body_of(self, weights: Array, variances: Array) -> Array:
        """ΓJᵀ·weights, (rank,) → (cells,), for the `variances` of the field and of any detail."""
        pulled = weights @ self._chain
        kappa = variances[0] * self.device.field.synthesize(pulled[None] @ self._by_field)[0]
        return kappa + variances[1:].sum() * self._detail**2 * (pulled @ self._by_kappa)

    @cached_property
    def _detail(self) -> Array:
        """Its standard deviation in each cell, which grows as the square of the contrast."""
        return (self.kappa - np.median(self.kappa)) ** 2 / np.sqrt(self.device.wall.model.mesh.area)

    @cached_property
    def solution(self) -> Solution:
        model = self.device.wall.moved(self.move)
        return model.solve(np.exp(self.kappa)) if self.kappa.any() else model.homogeneous

    @cached_property
    def _by_kappa(self) -> Array:
        jacobian = self.solution.jacobian()
        jacobian *= np.exp(self.kappa)
        return jacobian

    @cached_property
    def _by_field(self) -> Array:
        return self.device.field.analyze(self._by_kappa)

    @cached_property
    def _chain(self) -> Array:
        """From the response to the whitened readings, (rank, g)."""
        response = self.solution.data
        return self.device.observation.chain(response[None], np.eye(len(response))[None])[0]
