"""What `prepare` returns: the data, the set-up that suits them, and what was found on the way."""

from dataclasses import dataclass

from eitcli.core.data.data import Data
from eitcli.core.device.findings import Finding
from eitcli.core.device.fitted_device import FittedDevice
from eitcli.core.estimators.setup import Setup
from eitcli.core.forward.solver import ForwardModel
from eitcli.core.preparation.concern import Concern
from eitcli.core.preparation.inspection import Inspection
from eitcli.core.preparation.measurement import Assumptions, Measurement


@dataclass(frozen=True, eq=False, kw_only=True)
class Prepared:
    """A measurement that is ready for any estimator: `Estimator(setup).estimate(data)`.

    Attributes:
        setup: the set-up, with the body and the electrodes as the readings showed them.
        data: the calibrated values, with their background and their noise.
        warnings: a `Concern` for each thing that was mended, or that deserves a look.
        estimated_noise: the whitened noise that the values themselves reveal; None if they were
            not asked.
        measurement: the raw values.
        assumptions: what was taken as known about them.
        inspection: what the first check of the readings found; None for a whole response.
        device: the fit of the device; None if it was taken as described.
    """

    setup: Setup
    data: Data
    warnings: list[Concern]
    estimated_noise: float | None
    measurement: Measurement
    assumptions: Assumptions
    inspection: Inspection | None
    device: FittedDevice | None

    @property
    def model(self) -> ForwardModel:
        """The forward model of `setup`, on whose mesh the images of `data` lie."""
        return self.setup.model

    @property
    def findings(self) -> list[Finding]:
        """The errors that were found in the device; `DeviceFit` describes their fields."""
        return self.device.findings if self.device else []

    @property
    def metres(self) -> float | None:
        """The length that divides the model's conductances to give S/m; None if it is unknown."""
        return self.measurement.units.metres(self.model)

    @property
    def is_relative(self) -> bool:
        """Whether the values were set against an empty body of unknown conductivity."""
        measurement = self.measurement
        has_measured_reference = measurement.reference is not None and not measurement.is_simulated
        return has_measured_reference and not self.metres
