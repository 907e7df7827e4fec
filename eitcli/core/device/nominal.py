"""A device as it is described, and what its unknown errors x would add to its readings.

Contacts add Zx to the m readings and offsets add Ox, for fixed matrices Z and O. The electrodes'
places and a prism's height act through the forward problem instead.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.device.solution import DeviceSolution
from eitcli.core.device.unknowns import Unknowns
from eitcli.core.device.wall import SlidingWall
from eitcli.core.estimators.gaussian_field import GaussianField
from eitcli.core.forward.prism import PrismModel
from eitcli.core.forward.solver import ForwardModel

# The step in ln of a prism's height for its finite difference, whose relative error is as small.
_HEIGHT_STEP = 1e-3
# How far a described height may be off: in radii for the electrodes, and as a share for the body.
# It only scales two unknowns whose variance the evidence chooses, and is a round figure.
_HEIGHT_TOLERANCE = 0.15


class Gaps(NamedTuple):
    """The gaps between neighbouring electrodes on the disk, which are nominal + growth·x.

    Attributes:
        nominal: the angles of the gaps in the described device, (n,).
        growth: their derivative by x, (n, p).
    """

    nominal: Array
    growth: Array


class NominalDevice:
    """A device as it is described, with all that the fits of its readings share.

    Args:
        model: the mesh with the n electrodes in their described places.
        observation: the m readings with their weights, which leaves no error free.
        currents: the currents, (m,), by which the raw voltages were divided.
        with_height: whether the height of the `model`, a prism, is only a first guess.
        unit: the unit of the values that are fitted, in that of the `model`.

    Attributes:
        unknowns: the layout of the p errors x.
        field: the smooth prior of the body.
        uniform: the solution for σ = 1 without any error.
    """

    def __init__(
        self,
        model: ForwardModel,
        observation: ReadingsObservation,
        currents: Array,
        with_height: bool = False,
        unit: float = 1.0,
    ) -> None:
        self.model = model
        self.observation = observation
        self.currents = currents
        self.unit = unit
        self.wall = SlidingWall(model)
        self.unknowns = Unknowns(self.wall, observation.readings, with_height)
        self.field = GaussianField(model.mesh, turn=model.electrodes.turn)
        self.uniform = self._solution_on(model, np.zeros(model.mesh.size))

    def solve(self, kappa: Array, x: Array) -> DeviceSolution:
        """Solve for a body κ = ln σ, (cells,), with the places and the height of `x`, (p,)."""
        move, log_stretch = self.move_of(x), self.log_stretch_of(x)
        if not (kappa.any() or move.any() or log_stretch):
            return self.uniform
        model = self.wall.moved(move)
        if log_stretch and isinstance(model, PrismModel):
            model = model.stretched(np.exp(log_stretch))
        return self._solution_on(model, kappa)

    def move_of(self, x: Array) -> Array:
        """The move of the electrodes' edges, (2, n), that the errors `x`, (p,), make."""
        return (self.unknowns.moves @ x).reshape(2, -1)

    def log_stretch_of(self, x: Array) -> float:
        """The logarithm of the factor by which the errors `x`, (p,), stretch a prism."""
        return float(x @ self.unknowns.of_kinds("height"))

    def stretched(self, factor: float) -> "NominalDevice":
        """This device, with the first guess of its prism's height multiplied by `factor`."""
        assert isinstance(self.model, PrismModel)
        prism = self.model.stretched(factor)
        return NominalDevice(prism, self.observation, self.currents, True, self.unit)

    def by_geometry(self, solution: DeviceSolution) -> Array:
        """The derivative of a `solution`'s readings by x, (m, p), through places and height."""
        jacobian = solution.by_edges @ self.unknowns.moves
        if "height" in self.unknowns.groups and isinstance(solution.model, PrismModel):
            taller = solution.model.stretched(np.exp(_HEIGHT_STEP))
            change = solution.readings_on(taller) - solution.readings
            jacobian[:, self.unknowns.groups["height"].start] = change / _HEIGHT_STEP
        return jacobian

    @cached_property
    def gaps(self) -> Gaps:
        """The gaps between the electrodes on the disk, and how x changes them."""
        order = self.wall.anticlockwise_order
        starts, ends = self.wall.edges[:, order]
        start_moves, end_moves = self.unknowns.moves.reshape(2, len(order), -1)[:, order]
        nominal = (np.roll(starts, -1) - ends) % (2 * np.pi)
        return Gaps(nominal, np.roll(start_moves, -1, axis=0) - end_moves)

    @cached_property
    def contacts(self) -> Array:
        """Z, (m, p): what the contacts and the electrodes' edges add to the readings.

        A resistance in series is exact. The rest is small, and is taken as a uniform body has it.
        """
        wall, readings = self.wall, self.observation.readings
        potentials = self.uniform.potentials
        series = readings.drive * readings.sense / wall.lengths
        by_impedance = readings.derivative(potentials.data, wall.by_contact(potentials))
        # Shunting ends once the contact impedance is about a quarter of the electrode's length.
        shunting = (by_impedance - series * self.model.weights.sum()) * wall.lengths / 4
        widening = self.uniform.by_edges @ np.outer([-0.5, 0.5], wall.electrodes.widths).ravel()
        columns = {
            "series": series / self.model.contact_height,
            "shunting": shunting,
            "edges": np.column_stack([shunting.sum(axis=1), widening, self._height_effects()]),
        }
        return self.unknowns.matrix_of(columns)

    def offsets_of(self, values: Array) -> Array:
        """O, (m, p): what the offsets add to a frame that has the signs of `values`, (m,)."""
        common = np.median(self.currents) / self.currents  # a voltage, for a current of one
        return self.unknowns.matrix_of(
            {"offset": np.column_stack([common * np.sign(values), common])}
        )

    def _solution_on(self, model: ForwardModel, kappa: Array) -> DeviceSolution:
        return DeviceSolution(model, kappa, self.wall, self.observation, self.field)

    def _height_effects(self) -> Array:
        """What taller electrodes and a taller body do to a prism's undriven readings, (m, 2)."""
        model, effects = self.model, np.zeros((len(self.currents), 2))
        if not isinstance(model, PrismModel):
            return effects
        centred = model.height._replace(elevation=None)
        taller = np.hypot(centred.electrodes, _HEIGHT_TOLERANCE * model.mesh.radius)
        before, after = (
            self.uniform.readings_on(PrismModel(model.mesh, model.electrodes, height))
            for height in (centred, centred._replace(electrodes=taller))
        )
        effects[:, 0] = after - before
        if "height" not in self.unknowns.groups:
            stretched = model.stretched(1 + _HEIGHT_TOLERANCE)
            effects[:, 1] = self.uniform.readings_on(stretched) - self.uniform.readings
        return effects * ~self.observation.readings.on_driven[:, None]
