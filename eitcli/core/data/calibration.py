"""A device's voltages in the units of the model, such that its systematic errors cancel."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.data import Data
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.data.weights import (
    excess_noise,
    near_zero,
    typical_ratio,
    weights_by_noise,
    weights_by_size,
)
from eitcli.errors import InputError

if TYPE_CHECKING:  # which calibrate themselves through this module
    from eitcli.core.data.readings import Readings

METHODS = ["auto", "difference", "ratio"]

_REWEIGHTINGS = 2
_LARGEST_GAIN = 100.0
_NEARLY_ALL = 0.98
_ANOTHER_LIQUID = 1.5


class Calibration(NamedTuple):
    """d = offset + factor·v takes the voltages v of a current of one to the model's units.

    Attributes:
        factor, offset: (m,) each.
        conductance, method: those of the `Data`.
        liquid: the target's conductivity over the reference's, roughly.
    """

    factor: Array
    offset: Array
    conductance: float
    method: str = "none"
    liquid: float = 1.0

    @classmethod
    def of(cls, target: "Readings", model: Array, reference: Array | None, method: str) -> Self:
        """d = model(1) + c·(target − reference), or without a reference c·target.

        With one c for all readings that is a *difference*, which cancels offsets. With c =
        model(1)/reference for each it is a *ratio*, which cancels uneven gains and much of a wrong
        outline. A reading near zero, or on a driven electrode, always takes the difference.

        Args:
            target: the m readings of the body, for a current of one.
            model, reference: the same readings of σ = 1, and of the empty tank, (m,) each.
            method: `difference`, `ratio` or `auto`, which is the ratio if nearly every reading can
                take it: a wrong outline moves the zeros, which spoils the ratios around them.
        """
        if method not in METHODS:
            raise InputError(f"method must be one of {METHODS}, not {method!r}")
        baseline = target if reference is None else target.with_voltages(reference)
        conductance = 1 / typical_ratio(baseline, model)
        gains = np.full(len(model), conductance)
        if reference is None:
            return cls(gains, np.zeros(len(model)), conductance)
        safe, ratios = _ratios(baseline, model, conductance)
        if method == "auto":
            method = "ratio" if safe.mean() >= _NEARLY_ALL else "difference"
        gains = ratios if method == "ratio" else gains
        liquid = 1 / abs(typical_ratio(target, reference))
        # The errors scale with the liquid. Objects shift its estimate, so it must clearly differ.
        another = max(liquid, 1 / liquid) > _ANOTHER_LIQUID
        offset = (model - gains * reference) / (liquid if another else 1)
        return cls(gains, offset, conductance, method, liquid)

    def apply(self, voltages: Array) -> Array:
        """(..., m) → (..., m)."""
        return self.offset + self.factor * voltages

    def after(self, factor: Array, offset: Array) -> Self:
        """This calibration of offset + factor·v."""
        return self._replace(factor=self.factor * factor, offset=self.apply(offset))

    def then(self, factor: Array, offset: Array) -> Self:
        """offset + factor·(this calibration)."""
        return self._replace(factor=factor * self.factor, offset=offset + factor * self.offset)


@dataclass(frozen=True, eq=False)
class Weighing:
    """How much each of some readings counts, and how noisy they are.

    Attributes:
        target: the m readings as they were taken.
        homogeneous: the model's F(1), (g,).
        variances: of their voltages, (m,), if they are known.
        by_size: weight them as if those were not known.
        with_contacts: take the size of a reading on a driven electrode from the reading itself, if
            its contacts have made it larger than the model's.
    """

    target: "Readings"
    homogeneous: Array
    variances: Array | None = None
    by_size: bool = False
    with_contacts: bool = False

    @cached_property
    def readings(self) -> "Readings":
        """For a current of one."""
        return self.target.per_unit_current()

    @cached_property
    def model(self) -> Array:
        """Those readings of σ = 1, (m,)."""
        return self.readings.simulate(self.homogeneous)

    @cached_property
    def plain(self) -> ReadingsObservation:
        """The observation in which no channel is taken for noisier than another."""
        if self.variances is None or self.by_size:
            return ReadingsObservation(self.readings, weights_by_size(self._sizes))
        variances = self.variances / self.target.currents**2
        return ReadingsObservation(self.readings, weights_by_noise(self.model, variances))

    @property
    def _sizes(self) -> Array:
        if not self.with_contacts:
            return self.model
        taken = np.abs(self.readings.voltages / typical_ratio(self.readings, self.model))
        return np.maximum(np.abs(self.model), taken * self.readings.on_driven)

    def reweighted(self, values: Array) -> ReadingsObservation:
        """That in which a channel counts for less if its `values` are unusually inconsistent."""
        observation, unknown = self.plain, self.variances is None or self.by_size
        for _ in range(_REWEIGHTINGS if unknown and observation.redundancy else 0):
            excess = excess_noise(self.readings, observation.inconsistency(values))
            if excess.max() == 1:
                break
            observation = ReadingsObservation(self.readings, observation.weights / excess)
        return observation

    def data(self, calibration: Calibration, observation: ReadingsObservation) -> Data:
        """Without a reference, a resistance in series with each electrode is left free."""
        values, currents = calibration.apply(self.readings.voltages), self.target.currents
        noise = revealed = observation.revealed_noise(values)
        if self.variances is not None:
            weights = calibration.factor * observation.weights
            stated = float(np.sqrt(np.mean(weights**2 * (self.variances / currents**2))))
            # A stated noise holds unless reciprocity shows more, beyond chance.
            by_chance = 1 + 3 / np.sqrt(max(observation.redundancy, 1))
            if revealed is None or not (self.by_size or revealed > by_chance * stated):
                noise = stated
        is_absolute = calibration.method == "none"
        return Data(
            values=values,
            observation=observation.without_contacts() if is_absolute else observation,
            noise=noise,
            inconsistency=revealed,
            rough_background=calibration.liquid,
            unit=calibration.conductance if is_absolute else 1.0,
            conductance=calibration.conductance,
            method=calibration.method,
            factor=calibration.factor / currents,
            offset=calibration.offset,
        )


def calibrate_readings(weighing: Weighing, reference: Array | None, method: str) -> Data:
    """The data of a device that is taken to be as described, with the raw `reference`, (m,)."""
    readings = weighing.readings
    reference = None if reference is None else reference / weighing.target.currents
    calibration = Calibration.of(readings, weighing.model, reference, method)
    return weighing.data(calibration, weighing.reweighted(calibration.apply(readings.voltages)))


def _ratios(empty: "Readings", model: Array, conductance: float) -> tuple[Mask, Array]:
    """Where model(1)/empty is safe; and that ratio, or elsewhere `conductance`: (m,) each."""
    size, scaled = np.abs(model), conductance * empty.voltages * np.sign(model)
    safe = (size > near_zero(model)) & ~empty.on_driven
    safe &= (scaled > size / _LARGEST_GAIN) & (scaled < size * _LARGEST_GAIN)
    return safe, conductance * np.where(safe, size / np.where(safe, scaled, 1), 1)
