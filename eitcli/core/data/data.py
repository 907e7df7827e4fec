"""Data that are ready to be fitted."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.observation import Observation


@dataclass(frozen=True, eq=False, kw_only=True)
class Data:
    """One measurement in the model's units, where the background is σ = 1.

    `calibrate` makes it, and an estimator takes it whole: `estimator.estimate(data)`.

    Attributes:
        values: the calibrated data d, (m,).
        observation: whitens them, and predicts them from a body's response.
        noise: τ, the standard deviation of the whitened values; None if nothing reveals it.
        inconsistency: τ as redundant readings show it; None if there are none.
        calibration: F(1), (g,), as the data's own mesh or device gives it; None for the model's.
        background: the conductivity that σ = 1 stands for, relative to the empty body.
        rough_background: a first guess of what that should be, from the size of the values.
        unit: the conductivity of the empty body, in the unit that images are to have.
        conductance: the empty body's σ × height, in the raw current over the raw voltage.
        method: how a reference was used: `difference`, `ratio` or `none`.
        factor, offset, kept, magnitudes: take other raw values to these units; see `convert`.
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
        """What takes the model's σ to the unit of the image."""
        return self.background * self.unit

    @property
    def whitened(self) -> Array:
        """The values in the space where their noise is white."""
        return self.observation.whiten(self.values[None])[0]

    def convert(self, raw: Array) -> Array:
        """offset + factor·raw, for other frames of the same device: (..., all) → (..., m)."""
        raw = raw[..., self.kept]
        return self.offset + self.factor * (np.abs(raw) if self.magnitudes else raw)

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
