"""Bringing raw data into the units of the model, where the background is σ = 1."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.observation import Observation, ResponseObservation
from eitcli.core.data.readings import Readings
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.data.weights import (
    excess_noise,
    typical_ratio,
    weights_by_noise,
    weights_by_size,
)

_REWEIGHTINGS = 2
_NEAR_ZERO = 0.2  # of the median reading
_LARGEST_GAIN = 100.0
_NEARLY_ALL = 0.98
_ANOTHER_LIQUID = 1.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Data:
    """Data that are ready to be fitted: `estimator.estimate(data.values)`.

    Attributes:
        values: (values,), in the model's units.
        factor, offset: take raw data to those units.
        calibration: F(1) as the data's own mesh or device gives it; None for the model's.
        noise: the standard deviation of the whitened values; None if nothing reveals it.
        inconsistency: the same as redundant readings show it; None if there are none.
        background: what σ = 1 stands for, relative to the empty body.
    """

    values: Array
    observation: Observation
    factor: Array | float = 1.0
    offset: Array | float = 0.0
    calibration: Array | None = None
    noise: float | None = None
    inconsistency: float | None = None
    background: float = 1.0

    def convert(self, raw: Array) -> Array:
        """Other raw data of the same device, (..., values), in the model's units."""
        return self.offset + self.factor * raw


class Calibrator(ABC):
    """Raw data, and what is known of the device that took them."""

    @property
    @abstractmethod
    def rough_background(self) -> float:
        """The uniform conductivity whose data are typical of these, relative to the empty body."""

    @abstractmethod
    def values_at(self, background: float) -> Array:
        """`calibrate(background).values`, which is cheaper."""

    @abstractmethod
    def calibrate(self, background: float = 1.0) -> Data:
        """The data of σ/`background`."""


@dataclass(frozen=True, eq=False)
class ResponseCalibrator(Calibrator):
    """A whole response.

    Attributes:
        values, empty: vec Λ of the body, and of σ = 1 on the same mesh or device.
        variances: of `values`, if they are known.
    """

    values: Array
    empty: Array
    variances: Array | None = None

    @property
    def rough_background(self) -> float:
        # The largest entries are between neighbours, which see little but the wall.
        near = np.abs(self.empty) >= np.quantile(np.abs(self.empty), 0.8)
        return float(np.median(np.abs(self.values[near] / self.empty[near])))

    def values_at(self, background: float) -> Array:
        return self.values / background

    def calibrate(self, background: float = 1.0) -> Data:
        observation, noise = ResponseObservation(np.ones(1)), None
        if self.variances is not None:
            observation = ResponseObservation.with_variances(self.variances)
            noise = float(np.sqrt(self.variances[0])) / background
        return Data(
            values=self.values_at(background),
            observation=observation,
            factor=1 / background,
            calibration=self.empty,
            noise=noise,
            background=background,
        )


class ReadingsCalibrator(Calibrator):
    """Uses model(1) + c·(target − empty), in which a device's systematic errors cancel.

    With one c for all readings that is a *difference*, which cancels offsets. With c =
    model(1)/empty for each it is a *ratio*, which cancels uneven gains and much of a wrong outline.
    A reading near zero, or on a driven electrode, always takes the difference.

    Without the empty tank it is c·target, and a resistance in series with each electrode is free.

    Args:
        target: the readings of the body.
        empty: the same readings of the empty tank, (m,), if they were taken.
        homogeneous: the model's F(1), (g,).
        variances: of the target's voltages, (m,), if they are known.
        weigh_by_size: weight the readings as if they were not.
        method: `difference`, `ratio` or `auto`. That is the ratio if nearly every reading can
            take it: a wrong outline moves the zeros, which spoils the ratios around them.

    Attributes:
        conductance: c, the empty tank's σ × height, in the data's current over its voltage.
            Without the empty tank, it is that of the uniform tank most like the target.
        method: the one that is used.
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
        self.readings, self._currents = target.per_unit_current(), target.currents
        self._model = self.readings.simulate(homogeneous)
        self._empty = None if empty is None else empty / self._currents
        self._variances = None if variances is None else variances / self._currents**2
        self._by_size = weigh_by_size or variances is None
        baseline = (
            self.readings if self._empty is None else self.readings.with_voltages(self._empty)
        )
        self.conductance = 1 / typical_ratio(baseline, self._model)
        self._gains: Array | float = self.conductance
        self.method = "none" if empty is None else "difference"
        if self._empty is not None and method != "difference":
            safe, ratios = self._ratios(self._empty)
            if method == "ratio" or safe.mean() >= _NEARLY_ALL:
                self._gains, self.method = ratios, "ratio"

    @property
    def rough_background(self) -> float:
        return 1.0 if self._empty is None else 1 / abs(typical_ratio(self.readings, self._empty))

    def values_at(self, background: float) -> Array:
        return background * (self._offset + self._gains * self.readings.voltages)

    def calibrate(self, background: float = 1.0) -> Data:
        values, observation = self.values_at(background), self._observation
        for _ in range(_REWEIGHTINGS if self._by_size and observation.redundancy else 0):
            excess = excess_noise(self.readings, observation.inconsistency(values))
            if excess.max() == 1:
                break
            observation = self._observed_with(observation.weights / excess)
        factor, stated, revealed = self._gains * background, None, None
        if self._variances is not None:
            stated = float(np.sqrt(np.mean((factor * observation.weights) ** 2 * self._variances)))
        if observation.redundancy:
            squares = np.sum(observation.inconsistency(values) ** 2)
            revealed = float(np.sqrt(squares / observation.redundancy))
        return Data(
            values=values,
            observation=observation,
            factor=factor / self._currents,
            offset=background * self._offset,
            noise=_believed_noise(stated, revealed, self._by_size, observation.redundancy),
            inconsistency=revealed,
            background=background,
        )

    @cached_property
    def _offset(self) -> Array | float:
        if self._empty is None:
            return 0.0
        return np.asarray(self._model - self._gains * self._empty) / self._liquid

    @cached_property
    def _liquid(self) -> float:
        """The target's background over the empty tank's, by which their errors differ too.

        Objects shift the estimate, so the liquid counts as the same unless it is clearly another.
        """
        ratio = self.rough_background
        return ratio if max(ratio, 1 / ratio) > _ANOTHER_LIQUID else 1.0

    def _ratios(self, empty: Array) -> tuple[Mask, Array]:
        """Where model(1)/empty is safe, and that, or elsewhere `conductance`: (m,) each."""
        size, scaled = np.abs(self._model), self.conductance * empty * np.sign(self._model)
        safe = (size > _NEAR_ZERO * np.median(size)) & ~self.readings.on_driven
        safe &= (scaled > size / _LARGEST_GAIN) & (scaled < size * _LARGEST_GAIN)
        return safe, self.conductance * np.where(safe, size / np.where(safe, scaled, 1), 1)

    @cached_property
    def _observation(self) -> ReadingsObservation:
        if self._by_size or self._variances is None:
            return self._observed_with(weights_by_size(self._model))
        return self._observed_with(weights_by_noise(self._model, self._variances))

    def _observed_with(self, weights: Array) -> ReadingsObservation:
        return ReadingsObservation(self.readings, weights, free_contacts=self._empty is None)


def _believed_noise(
    stated: float | None, revealed: float | None, by_size: bool, redundancy: int
) -> float | None:
    """A stated noise holds unless reciprocity shows more, beyond chance."""
    if stated is None or revealed is None:
        return revealed if stated is None else stated
    return revealed if by_size or revealed > stated * (1 + 3 / np.sqrt(redundancy)) else stated
