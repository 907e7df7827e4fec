"""How much each reading counts."""

from typing import TYPE_CHECKING

import numpy as np

from eitcli.core.arrays import Array

if TYPE_CHECKING:  # which calibrate themselves through this module
    from eitcli.core.data.readings import Readings

_UNUSUAL = 3.0  # a channel's variance over the median, beyond which it counts for less
_ROUNDING = 1e-9
_NEAR_ZERO = 0.2  # of the median reading
_QUIETEST = 0.05  # of the median noise; a reading near zero is not exact for being so


def usual_size(model: Array) -> float:
    """The median magnitude of these readings, kept above zero where most of them vanish."""
    return float(np.median(np.abs(model)) + 1e-3 * np.abs(model).mean())


def near_zero(values: Array) -> float:
    """The magnitude below which one of these readings is too small to divide by."""
    return _NEAR_ZERO * float(np.median(np.abs(values)))


def weights_by_size(model: Array) -> Array:
    """For an unknown noise: errors grow with a reading's size, above a floor.

    Args:
        model: the readings of σ = 1, whose weighted mean size is one.
    """
    return _normalized(1 / np.hypot(model, usual_size(model)), model)


def weights_by_noise(model: Array, variances: Array) -> Array:
    """For a known noise, scaled in the same way."""
    floor = _QUIETEST**2 * np.median(variances) + 1e-8 * variances.mean()
    return _normalized(np.maximum(variances, floor) ** -0.5, model)


def excess_noise(readings: "Readings", inconsistency: Array) -> Array:
    """(m,): how much noisier than usual each reading's drive or sense channel is; at least 1."""
    squares = np.where(np.abs(inconsistency) > _ROUNDING, inconsistency**2, 0)
    excess = np.ones(len(squares))
    for channel in readings.channels:
        variance = np.bincount(channel, squares) / np.bincount(channel)
        if usual := np.median(variance):
            excess = np.maximum(excess, variance[channel] / (_UNUSUAL * usual))
    return np.sqrt(excess)


def typical_ratio(readings: "Readings", model: Array) -> float:
    """The median of voltage/model, over the readings that contact resistance does not touch."""
    usable = ~readings.on_driven if (~readings.on_driven).any() else readings.on_driven
    usable = usable & (np.abs(model) >= 0.5 * np.median(np.abs(model[usable]))) & (model != 0)
    return float(np.median(readings.voltages[usable] / model[usable]))


def _normalized(weights: Array, model: Array) -> Array:
    return weights / np.abs(weights * model).mean()
