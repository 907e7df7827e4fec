"""Calibration in two steps, as 0.2.0 released it. `calibrate` does both in one."""

from eitcli.core.arrays import Array
from eitcli.core.data.data import Data
from eitcli.core.data.protocol import WHOLE_RESPONSE
from eitcli.core.data.readings import Readings


class Calibrator:
    """Holds `data` whose background is still to be chosen, with a `rough_background` for it."""

    def __init__(self, data: Data) -> None:
        self.data, self.rough_background = data, data.rough_background

    def calibrate(self, background: float = 1.0) -> Data:
        """The data of σ/`background`, where `background` is relative to the empty body."""
        return self.data.relative_to(background)

    def values_at(self, background: float) -> Array:
        """`calibrate(background).values`, (m,)."""
        return self.calibrate(background).values


class ResponseCalibrator(Calibrator):
    """Calibrates a whole response.

    Args:
        values: the vec Λ of the body, (g,).
        empty: the vec Λ of σ = 1 on the same mesh or device, (g,).
        variances: of `values`, (g,), if they are known.
    """

    def __init__(self, values: Array, empty: Array, variances: Array | None = None) -> None:
        super().__init__(WHOLE_RESPONSE.calibrate(values, empty, None, variances))
        self.values, self.empty, self.variances = values, empty, variances


class ReadingsCalibrator(Calibrator):
    """Calibrates the `target` readings against the voltages `empty`, as `Readings.calibrate` does.

    Attributes:
        readings: the target's, for a current of one.
        conductance, method: those of the `Data`.
    """

    def __init__(
        self,
        target: Readings,
        empty: Array | None,
        homogeneous: Array,
        variances: Array | None = None,
        weigh_by_size: bool = False,
        method: str = "difference",
    ) -> None:
        super().__init__(
            target.calibrate(target.voltages, homogeneous, empty, variances, method, weigh_by_size)
        )
        self.readings = target.per_unit_current()
        self.conductance, self.method = self.data.conductance, self.data.method
