"""Calibration in two steps: first against the empty body, and then to a background.

These classes are public, so they stay. `calibrate` takes both steps in one call.
"""

from eitcli.core.arrays import Array
from eitcli.core.data.data import Data
from eitcli.core.data.protocol import WHOLE_RESPONSE
from eitcli.core.data.readings import Readings


class Calibrator:
    """Holds `data` whose background is still to be chosen, with a `rough_background` for it."""

    def __init__(self, data: Data) -> None:
        self.data = data
        self.rough_background = data.rough_background

    def calibrate(self, background: float = 1.0) -> Data:
        """The data of σ/`background`, where `background` is relative to the empty body."""
        return self.data.relative_to(background)

    def values_at(self, background: float) -> Array:
        """The calibrated values, (m,), of σ/`background`."""
        return self.calibrate(background).values


class ResponseCalibrator(Calibrator):
    """Calibrates a whole response.

    Args:
        values: the vec Λ of the body, (g,).
        empty: the vec Λ of σ = 1 on the same mesh or device, (g,).
        variances: the variances of `values`, (g,), if they are known.
    """

    def __init__(self, values: Array, empty: Array, variances: Array | None = None) -> None:
        super().__init__(WHOLE_RESPONSE.calibrate(values, empty, None, variances))
        self.values = values
        self.empty = empty
        self.variances = variances


class ReadingsCalibrator(Calibrator):
    """Calibrates readings against those of the empty body, as `Readings.calibrate` does.

    Args:
        target: the m readings of the body, with their voltages.
        empty: the voltages of the empty body, (m,), or None if they were not measured.
        homogeneous: the model's response F(1) of σ = 1, (g,).
        variances: the variances of the target's voltages, (m,), if they are known.
        weigh_by_size: weight the readings by their size, even if `variances` are given.
        method: how the reference is applied, as `difference`, `ratio` or `auto`.

    Attributes:
        readings: the target's readings for a current of one.
        conductance: σ × height of the empty body, in the raw current over the raw voltage.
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
        self.conductance = self.data.conductance
        self.method = self.data.method
