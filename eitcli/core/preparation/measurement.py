"""The two inputs of `prepare_measurement`: what was read, and what may be assumed about it."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from eitcli.core.arrays import Array
from eitcli.core.data.noise import StatedNoise
from eitcli.core.data.protocol import Protocol
from eitcli.core.data.readings import Readings
from eitcli.core.forward.prism import PrismModel
from eitcli.core.forward.solver import ForwardModel


class Units(NamedTuple):
    """What is known of a measurement's physical units.

    Attributes:
        siemens: the unit of current over the unit of voltage, in S; None if that is unknown.
        depth: the height of the body in metres, if it is known.
        length: the body's unit of length in metres, if it is known.
    """

    siemens: float | None = 1.0
    depth: float | None = None
    length: float | None = None

    def metres(self, model: ForwardModel) -> float | None:
        """The length that divides the `model`'s conductances to give S/m; None if it is unknown."""
        if not isinstance(model, PrismModel):
            return self.depth
        if self.length and self.siemens:
            return self.length
        return self.depth / model.height.body if self.depth else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """One frame of raw values, with what their source says of them.

    Attributes:
        protocol: what the m values stand for.
        values: the values of the body, (m,).
        reference: the values of the empty body, (m,), if they are known.
        reference_background: the conductivity of that empty body, if it was simulated.
        variances: the variances of `values`, (m,), if they are known.
        units: their physical units.
        magnitudes: whether the voltages lack their signs.
        has_phase: whether they are the real parts of complex voltages.
        is_simulated: whether eitcli made them. Then the `variances` are all their noise, and no
            cable can be at fault.
        source_model: the model on whose mesh a whole response was made, if not on the image's.
        names: what messages call the values and the reference, such as the names of their files.
        reader_doubts: the reasons that their reader had to distrust the order of the values.
    """

    protocol: Protocol
    values: Array
    reference: Array | None = None
    reference_background: float = 1.0
    variances: Array | None = None
    units: Units = field(default_factory=Units)
    magnitudes: bool = False
    has_phase: bool = False
    is_simulated: bool = False
    source_model: ForwardModel | None = None
    names: tuple[str, str] = ("values", "reference")
    reader_doubts: tuple[str, ...] = ()

    @property
    def readings(self) -> Readings | None:
        """The protocol if it is a table of readings; None for a whole response."""
        return self.protocol if isinstance(self.protocol, Readings) else None


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """What is taken as known about a measurement, and what is to be found from it.

    Attributes:
        corrected_errors: the kinds of device error that are corrected once they are found. None
            takes the device as it is described, and looks for no error.
        corrects_changes: whether errors that arose since the reference are corrected too.
        calibration: how a reference is applied, as `difference`, `ratio` or `auto`.
        noise: a stated noise, which then replaces the measurement's own variances.
        weighs_by_size: whether readings are weighted by their size even if their noise is known.
        background: the conductivity along the wall, in the image's unit; None to estimate it.
        outline: how well the model's outline is known. It is `exact` in a simulation, `stated` if
            a user gave it, `assumed` for a disk that nobody asked for, and `unknown` if it is to be
            found from the readings.
        has_stated_angles: whether each electrode's angle was given. An outline that is found is
            then turned to suit them all, and otherwise to suit the first.
        finds_height: whether the model's height is only a first guess.
        refuses_implausible: whether readings that resemble no body are an error, or a warning.
    """

    corrected_errors: tuple[str, ...] | None = None
    corrects_changes: bool = True
    calibration: str = "auto"
    noise: StatedNoise | None = None
    weighs_by_size: bool = False
    background: float | None = None
    outline: Literal["exact", "stated", "assumed", "unknown"] = "assumed"
    has_stated_angles: bool = False
    finds_height: bool = False
    refuses_implausible: bool = True

    @property
    def finds_outline(self) -> bool:
        return self.outline == "unknown"
