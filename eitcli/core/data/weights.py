"""The weight w of each reading, which is the inverse of its noise up to a common factor.

Where the noise is unknown, w ∝ 1/√(u² + ū²). Here u is the reading of a uniform body, and ū is the
median of |u|. Where the variance C is known, w ∝ 1/√C. The factor makes the mean of |w·u| one.
"""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.reading_table import ReadingTable

# A channel counts for less once its variance is this many times the median channel's. Chance alone
# seldom gives a channel of a dozen readings so much.
_UNUSUAL_VARIANCE = 3.0
# Weighted readings are about one, so a smaller inconsistency than this is rounding.
_ROUNDING = 1e-9
# A reading below this share of the median one is too small to divide by. It is a round figure.
_NEAR_ZERO = 0.2
# No reading's noise counts as less than this share of the median noise, since a reading near zero
# is not exact for being small. It is a round figure.
_LEAST_NOISE = 0.05


def usual_size(values: Array) -> float:
    """The median magnitude of some readings, (m,), kept above zero where most of them vanish."""
    return float(np.median(np.abs(values)) + 1e-3 * np.abs(values).mean())


def near_zero(values: Array) -> float:
    """The magnitude below which one of these readings, (m,), is too small to divide by."""
    return _NEAR_ZERO * float(np.median(np.abs(values)))


def weights_by_size(uniform: Array) -> Array:
    """The weights, (m,), for an unknown noise, from the readings of a `uniform` body, (m,)."""
    return _normalized(1 / np.hypot(uniform, usual_size(uniform)), uniform)


def weights_by_noise(uniform: Array, variances: Array) -> Array:
    """The weights, (m,), for a known noise.

    Args:
        uniform: the readings u of σ = 1, (m,).
        variances: the variance C of each reading, (m,).
    """
    floor = _LEAST_NOISE**2 * np.median(variances) + 1e-8 * variances.mean()
    return _normalized(np.maximum(variances, floor) ** -0.5, uniform)


def excess_noise(readings: ReadingTable, inconsistency: Array) -> Array:
    """The factor, (m,), by which each reading's drive or sense channel is unusually noisy.

    It is 1 for a reading whose channels are both as quiet as most.

    Args:
        readings: the table that says which readings share a channel.
        inconsistency: the weighted part of each reading that no body could give, (m,).
    """
    squares = np.where(np.abs(inconsistency) > _ROUNDING, inconsistency**2, 0)
    excess = np.ones(len(squares))
    for channel in readings.channels:
        variances = np.bincount(channel, squares) / np.bincount(channel)
        usual = np.median(variances)
        if usual:
            excess = np.maximum(excess, variances[channel] / (_UNUSUAL_VARIANCE * usual))
    return np.sqrt(excess)


def typical_ratio(readings: ReadingTable, expected: Array) -> float:
    """The median ratio of the voltages of `readings` to the `expected` ones, (m,).

    It leaves out small readings, and those that a contact's resistance adds to.
    """
    usable = ~readings.on_driven
    if not usable.any():
        usable = readings.on_driven
    is_large = np.abs(expected) >= 0.5 * np.median(np.abs(expected[usable]))
    usable = usable & is_large & (expected != 0)
    return float(np.median(readings.voltages[usable] / expected[usable]))


def _normalized(weights: Array, uniform: Array) -> Array:
    return weights / np.abs(weights * uniform).mean()
