"""Bringing a device's readings into the units of the model, where the background is σ = 1."""

from dataclasses import dataclass

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.readings.observation import ReadingsObservation
from eitcli.core.readings.protocol import Readings

_REWEIGHTINGS = 2
_UNUSUAL = 3.0  # a channel's variance over the median, beyond which it counts for less
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Calibrated:
    """Readings that are ready to be fitted.

    Attributes:
        conductance: the background's σ × height, in the data's current over its voltage.
        noise: the standard deviation of the whitened data that their redundancy reveals.
    """

    observation: ReadingsObservation
    voltages: Array
    conductance: float
    noise: float


def calibrate(target: Readings, empty: Array | None, homogeneous: Array) -> Calibrated:
    """Use model(1) + c·(target − empty), in which a device's systematic errors cancel.

    Without the `empty` tank's voltages it is c·target, and contact resistances are left free.
    `homogeneous` is the model's F(1).
    """
    readings = target.per_unit_current()
    model = readings.simulate(homogeneous)
    baseline = readings.voltages if empty is None else empty / target.currents
    scale = 1 / typical_ratio(readings.with_voltages(baseline), model)
    voltages = scale * readings.voltages
    if empty is not None:
        voltages += model - scale * baseline
    observation = ReadingsObservation(readings, reading_weights(model), empty is None)
    for _ in range(_REWEIGHTINGS):
        excess = _excess_noise(readings, observation.inconsistency(voltages))
        if excess.max() == 1:
            break
        observation = ReadingsObservation(readings, observation.weights / excess, empty is None)
    spare = max(1, observation.redundancy)
    noise = float(np.linalg.norm(observation.inconsistency(voltages)) / np.sqrt(spare))
    return Calibrated(observation, voltages, scale, noise)


def _excess_noise(readings: Readings, inconsistency: Array) -> Array:
    """(m,): how much noisier than usual each reading's drive or sense channel is; at least 1."""
    squares = np.where(np.abs(inconsistency) > _ROUNDING, inconsistency**2, 0)
    excess = np.ones(len(squares))
    for pattern in readings.drive, readings.sense:
        channel = np.unique(np.sign(pattern), axis=0, return_inverse=True)[1].ravel()
        variance = np.bincount(channel, squares) / np.bincount(channel)
        if usual := np.median(variance):
            excess = np.maximum(excess, variance[channel] / (_UNUSUAL * usual))
    return np.sqrt(excess)


def reading_weights(model: Array) -> Array:
    """Errors grow with a reading's size, above a floor. The weighted model has mean size one."""
    weights = 1 / np.hypot(model, np.median(np.abs(model)) + 1e-3 * np.abs(model).mean())
    return np.asarray(weights / np.abs(weights * model).mean())


def typical_ratio(readings: Readings, model: Array) -> float:
    """The median of voltage/model, over the readings that contact resistance does not touch."""
    usable = ~readings.on_driven if (~readings.on_driven).any() else readings.on_driven
    usable = usable & (np.abs(model) >= 0.5 * np.median(np.abs(model[usable]))) & (model != 0)
    return float(np.median(readings.voltages[usable] / model[usable]))
