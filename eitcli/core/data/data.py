"""Data that are ready to be fitted: d = offset + factor∘(the raw values), in the model's units."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.observation import Observation
from eitcli.core.forward.solver import ForwardModel


@dataclass(frozen=True, eq=False, kw_only=True)
class Data:
    """One measurement in the model's units, in which the background is σ = 1.

    `prepare` or `calibrate` makes it, and an estimator takes it whole: `estimator.estimate(data)`.

    Attributes:
        values: the calibrated data d, (m,).
        observation: the object that whitens d, and predicts it from a body's response.
        noise: the standard deviation τ of the whitened values; None if nothing reveals it.
        inconsistency: τ as redundant readings show it; None if no reading is redundant.
        calibration: the response F(1), (g,), that the data's own mesh or device gives for σ = 1;
            None if that is the model's.
        background: the conductivity that σ = 1 stands for, relative to the empty body.
        rough_background: a first guess of what `background` should be.
        unit: the conductivity of the empty body, in the unit that images are to have.
        conductance: σ × height of the empty body, in the raw current over the raw voltage.
        method: how a reference was used: `difference`, `ratio` or `none`.
        factor: what the raw values were multiplied by, (m,) or one number.
        offset: what was then added to them, (m,) or one number.
        kept: the raw values that are used, as a mask over all of them.
        magnitudes: whether the raw values lack their signs, so that `factor` gives them theirs.
    """

    values: Array
    observation: Observation
    noise: float | None = None
    inconsistency: float | None = None
    calibration: Array | None = None
    background: float = 1.0
    rough_background: float = 1.0
    unit: float = 1.0
    conductance: float = 1.0
    method: str = "none"
    factor: Array | float = 1.0
    offset: Array | float = 0.0
    kept: Mask | slice = field(default_factory=lambda: slice(None))
    magnitudes: bool = False

    @property
    def scale(self) -> float:
        """The factor that takes the model's σ to the unit of the image."""
        return self.background * self.unit

    @property
    def whitened(self) -> Array:
        """The values in the space where their noise is white."""
        return self.observation.whiten(self.values[None])[0]

    def empty_response(self, model: ForwardModel) -> Array:
        """F(1), (g,), as the data's own mesh or device gives it, or else as the `model` does."""
        return model.homogeneous.data if self.calibration is None else self.calibration

    def convert(self, raw: Array) -> Array:
        """Calibrate further frames of the same device in the same way.

        Args:
            raw: the frames as they were read, (..., all the readings).

        Returns:
            Their values d in the model's units, (..., m).
        """
        raw = raw[..., self.kept]
        if self.magnitudes:
            raw = np.abs(raw)
        return self.offset + self.factor * raw

    def relative_to(self, background: float) -> Self:
        """The data of σ/`background`, where `background` is relative to the empty body."""
        ratio = (self.background / background) ** self.observation.degree
        return replace(
            self,
            values=ratio * self.values,
            noise=self.noise and ratio * self.noise,
            inconsistency=self.inconsistency and ratio * self.inconsistency,
            factor=ratio * self.factor,
            offset=ratio * self.offset,
            background=background,
        )
