"""A body in a device, solved: its readings, and their derivatives by the body and by the wall."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.device.unknowns import Unknowns
from eitcli.core.device.wall import SlidingWall
from eitcli.core.estimators.gaussian_field import GaussianField
from eitcli.core.forward.prism import PrismModel
from eitcli.core.forward.solutions import Solution
from eitcli.core.forward.solver import ForwardModel

_STEP = 1e-3  # in ln of a height
_UNKNOWN_HEIGHT = 0.15  # by which the electrodes may be off, in radii, and the body, as a share


class Described:
    """A device as it is described, with all that fits of its readings share.

    Args:
        observation: weights the readings, and leaves nothing free.
        currents: (m,), by which their raw voltages were divided.
        with_height: whether the height of the `model`, a prism, is only a first guess.
        unit: of the values that are fitted, in those of the `model`.
    """

    def __init__(
        self,
        model: ForwardModel,
        observation: ReadingsObservation,
        currents: Array,
        with_height: bool = False,
        unit: float = 1.0,
    ) -> None:
        self.wall, self.observation, self.currents = SlidingWall(model), observation, currents
        self.unknowns = Unknowns(self.wall, observation.readings, with_height)
        self.unit = unit
        self.field = GaussianField(model.mesh, turn=model.electrodes.turn)
        self.uniform = Solved(self, np.zeros(model.mesh.size), np.zeros(self.wall.edges.shape))

    def stretched(self, factor: float) -> "Described":
        """For the same values, with another first guess of a prism's height."""
        model = self.wall.model
        assert isinstance(model, PrismModel)
        return Described(model.stretched(factor), self.observation, self.currents, True, self.unit)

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
        shunting = (whole - series * wall.model.weights.sum()) * wall.lengths / 4
        series = series / wall.model.contact_height
        widening = self.uniform.by_edges @ np.outer([-0.5, 0.5], wall.electrodes.widths).ravel()
        edges = np.column_stack([shunting.sum(axis=1), widening, self._heightening()])
        return self.unknowns.joined({"series": series, "shunting": shunting, "edges": edges})

    def _heightening(self) -> Array:
        """(m, 2): what taller electrodes and a taller body do to a prism, off driven electrodes."""
        model, changes = self.wall.model, np.zeros((len(self.currents), 2))
        if isinstance(model, PrismModel):
            centred = model.height._replace(elevation=None)
            taller = np.hypot(centred.electrodes, _UNKNOWN_HEIGHT * model.mesh.radius)
            same, other = (
                self.uniform.readings_on(PrismModel(model.mesh, model.electrodes, height))
                for height in (centred, centred._replace(electrodes=taller))
            )
            changes[:, 0] = other - same
            if "height" not in self.unknowns.groups:
                stretched = model.stretched(1 + _UNKNOWN_HEIGHT)
                changes[:, 1] = self.uniform.readings_on(stretched) - self.uniform.readings
        return changes * ~self.observation.readings.on_driven[:, None]

    def offsets_of(self, values: Array) -> Array:
        """(m, p): what the offsets of x add to a frame with the signs of these `values`."""
        shape = np.median(self.currents) / self.currents
        shapes = shape * np.sign(values), shape
        return self.unknowns.joined({"offset": np.column_stack(shapes)})


@dataclass(frozen=True, eq=False)
class Solved:
    """κ = ln σ on the cells, (cells,), after a `move` of the electrodes' edges, (2, n).

    A prism is stretched by exp(`growth`).
    """

    device: Described
    kappa: Array
    move: Array
    growth: float = 0.0

    @cached_property
    def model(self) -> ForwardModel:
        model = self.device.wall.moved(self.move)
        return (
            model.stretched(np.exp(self.growth))
            if self.growth and isinstance(model, PrismModel)
            else model
        )

    @cached_property
    def by_shape(self) -> Array:
        """The derivative of the readings by x, (m, p), through the electrodes and the height."""
        unknowns, model = self.device.unknowns, self.model
        jacobian = self.by_edges @ unknowns.moves
        if "height" in unknowns.groups and isinstance(model, PrismModel):
            change = self.readings_on(model.stretched(np.exp(_STEP))) - self.readings
            jacobian[:, unknowns.groups["height"].start] = change / _STEP
        return jacobian

    @cached_property
    def readings(self) -> Array:
        """(m,), with the contacts as they are described."""
        return self.device.observation.readings.simulate(self.solution.data)

    @cached_property
    def by_edges(self) -> Array:
        """Their derivative by a move, (m, 2n)."""
        by_move = self.device.wall.by_move(self.solution, np.exp(self.kappa))
        return self.device.observation.readings.derivative(self.solution.data, by_move)

    def readings_on(self, model: ForwardModel) -> Array:
        """Those that this body would give on another `model` with the same mesh."""
        return self.device.observation.readings.simulate(
            model.responses(np.exp(self.kappa)[None])[0]
        )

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
        detail = self._detail**2 * (weights @ self._chain @ self._by_kappa)
        return variances[0] * self.fields_of(weights[None])[0] + variances[1:].sum() * detail

    def fields_of(self, weights: Array) -> Array:
        """ΓJᵀ·weights for a field of variance one: (k, rank) → (k, cells)."""
        return self.device.field.synthesize(weights @ self._chain @ self._by_field)

    @cached_property
    def _detail(self) -> Array:
        """Its standard deviation in each cell, which grows as the square of the contrast."""
        return (self.kappa - np.median(self.kappa)) ** 2 / np.sqrt(self.device.wall.model.mesh.area)

    @cached_property
    def solution(self) -> Solution:
        return self.model.solve(np.exp(self.kappa)) if self.kappa.any() else self.model.homogeneous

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
