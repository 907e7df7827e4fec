"""What a user's own method is given: the readings, the geometry, a forward model and a Jacobian."""

from typing import Any

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.data.reading_table import ReadingTable
from eitcli.core.forward.solutions import Solution
from eitcli.core.forward.solver import ForwardModel
from eitcli.errors import InputError


class DeviceModel:
    """A body's cells, and the m readings that a device takes of them at unit current.

    `eitcli.api.forward_model` makes one from a spec. Every length is in the body's own unit. Its
    arrays are copies, so changing them does no harm.

    Args:
        model: the mesh, with its n electrodes.
        readings: the table of the readings.
        sigma_unit: the σ that is 1 to the `model`, whose contact impedances are stated for that σ.
        conductance: what the `model`'s voltages are divided by, to give those that were read.

    Attributes:
        x, y: the centre of each cell, (cells,).
        area: the area of each cell, (cells,).
        electrodes: the x and y of each electrode's centre, (n, 2).
        quadruples: the source, sink, plus and minus of each reading, counted from 0, (m, 4). It is
            None if some reading drives or senses more than two electrodes.
        drive: the current into each electrode during each reading, (m, n).
        sense: the weight of each electrode's potential in each reading, (m, n).
    """

    def __init__(
        self,
        model: ForwardModel,
        readings: ReadingTable,
        sigma_unit: float = 1.0,
        conductance: float = 1.0,
    ) -> None:
        self._model = model
        self._readings = readings.per_unit_current()
        self._sigma_unit = sigma_unit
        self._conductance = conductance
        mesh = model.mesh
        self.x, self.y, self.area = mesh.x.copy(), mesh.y.copy(), mesh.area.copy()
        places = model.electrodes.places
        self.electrodes = np.column_stack([places.real, places.imag])
        self.quadruples = _quadruples(self._readings)
        self.drive = self._readings.drive.copy()
        self.sense = self._readings.sense.copy()

    def forward(self, sigma: Array | float) -> Array:
        """Return the readings, (m,), of a positive `sigma` in each cell, (cells,), or in all."""
        return self._readings.simulate(self._solve(sigma).data) / self._conductance

    def jacobian(self, sigma: Array | float) -> Array:
        """Return the derivative of `forward` by the σ of each cell, (m, cells), at `sigma`."""
        solution = self._solve(sigma)
        derivative = self._readings.derivative(solution.data, solution.jacobian())
        return derivative / (self._conductance * self._sigma_unit)

    def _solve(self, sigma: Array | float) -> Solution:
        cells = self._model.mesh.size
        values = np.asarray(sigma, dtype=float) / self._sigma_unit
        if values.shape not in ((), (cells,)):
            raise InputError(f"sigma must have the shape ({cells},), and not {values.shape}")
        if not (np.isfinite(values) & (values > 0)).all():
            raise InputError("sigma must be positive and finite in every cell")
        if (values == 1).all():
            return self._model.homogeneous
        return self._model.solve(np.broadcast_to(values, cells))


class Problem(DeviceModel):
    """A `DeviceModel` with one frame of readings. It is the first argument of a user's function.

    Attributes:
        voltages: the readings at unit current, (m,).
        reference: the same readings of the empty body, (m,), or None. If there is a reference, the
            empty body is σ = 1.
        noise: the standard deviation of each of the `voltages`, (m,), or None if it is not stated.
        cache: a dictionary for whatever depends on the device alone, such as a matrix that is slow
            to make. Later calls for the same device get the same dictionary, if they run in the
            same process.
    """

    voltages: Array
    reference: Array | None
    noise: Array | None
    cache: dict[Any, Any]


def _quadruples(readings: ReadingTable) -> Indices | None:
    """The four electrodes of each of the `readings` at unit current; None if some use others."""
    drive, sense = readings.drive, readings.sense
    columns = [
        drive.argmax(axis=1),
        drive.argmin(axis=1),
        sense.argmax(axis=1),
        sense.argmin(axis=1),
    ]
    quadruples = np.column_stack(columns)
    rebuilt = ReadingTable.from_electrodes(readings.electrode_count, quadruples)
    are_pairs = np.allclose(rebuilt.drive, drive) and np.allclose(rebuilt.sense, sense)
    return quadruples if are_pairs else None
