"""The cost of some numbers, which is −2 ln p up to a constant, under simple Gaussian models.

For N values with the sum of squares S and an unknown variance v,

    cost = N ln v + S/v + ln N + c,    at the best v = S/N,

where ln N + c is the price of finding v. A lower cost means more probable values. Whatever a file's
values are taken for, each value is counted once. So the costs of two ways to read the file can be
compared, and a protocol gains nothing by having few values to check.

Throughout, a zero is a missing value, and `size` is the magnitude of a usual value.
"""

import math

import numpy as np

from eitcli.core.arrays import Array, Mask

_UNKNOWN_SCALE = 3.0  # c = 2 ln 16 − ln 4π, for a variance that may lie anywhere in 16 e-folds

# The rest are round figures.
_LEAST_NOISE = 1e-3  # of a usual value; no agreement counts as closer than this
_LONGEST_PERIOD = 1024  # in values; this bounds the time of the search for a period
_OUTLIER = 10.0  # a frame with this many times the median variance stays out of the shared variance


def compressed(values: Array, size: float) -> Array:
    """Return arcsinh(values/size), whose errors are even.

    The errors of raw readings grow with the reading, above about the `size` of a usual one.
    """
    return np.arcsinh(values / size)


def gaussian_cost(squares: float, count: float, least_variance: float = _LEAST_NOISE**2) -> float:
    """The cost of Gaussian values with a mean of zero and an unknown variance.

    Args:
        squares: their sum of squares, S.
        count: their number, N.
        least_variance: a floor under the variance v.
    """
    if count < 1:
        return 0.0
    variance = max(squares / count, least_variance)
    return count * math.log(variance) + squares / variance + math.log(count) + _UNKNOWN_SCALE


def independent_cost(values: Array, size: float) -> float:
    """The cost of a frame, (m,), whose values are independent and follow no protocol."""
    taken = compressed(values[values != 0], size)
    cost = gaussian_cost(len(taken) * taken.var(), len(taken)) if len(taken) else 0.0
    return cost + missing_cost(values == 0)


def periodic_cost(values: Array, size: float) -> float:
    """The cost of a frame, (m,), whose values roughly repeat, at the period that suits them best.

    It is never more than the `independent_cost`.
    """
    taken = compressed(values[values != 0], size)
    costs = [independent_cost(values, size)]
    for period in range(2, min(len(taken) // 2, _LONGEST_PERIOD) + 1):
        first_period = gaussian_cost(period * taken.var(), period) + missing_cost(values == 0)
        choice_of_period = 2 * math.log(len(taken))
        steps = taken[period:] - taken[:-period]
        later_periods = gaussian_cost(float(steps @ steps), len(steps))
        costs.append(first_period + choice_of_period + later_periods)
    return min(costs)


def prediction_costs(
    frames: Array, expected: Array, size: float, variance_factors: Array | float = 1.0
) -> Array:
    """The cost of each frame, (k,), given a prediction of it.

    The frames' residuals share one variance, but a bad frame may pay for a variance of its own.

    Args:
        frames: the values, (k, m).
        expected: their prediction, (k, m).
        size: the magnitude of a usual value.
        variance_factors: each frame's variance over the shared variance, (k,).
    """
    residuals = (compressed(frames, size) - compressed(expected, size)) * (frames != 0)
    squares = np.vecdot(residuals, residuals) / variance_factors
    counts = np.count_nonzero(frames, axis=1)
    own_variances = np.maximum(squares / np.maximum(counts, 1), _LEAST_NOISE**2)
    shared_variance = np.mean(own_variances[own_variances <= _OUTLIER * np.median(own_variances)])
    price = np.log(np.maximum(counts, 1)) + _UNKNOWN_SCALE  # of finding one variance
    alone = counts * np.log(own_variances * variance_factors) + squares / own_variances + price
    shared = counts * np.log(shared_variance * variance_factors) + squares / shared_variance
    return np.minimum(alone + price, shared) + price / len(frames)


def later_frame_cost(frames: Array, size: float) -> float:
    """The mean cost of the frames after the first, (k, m), each given the frames before it.

    If the body stands still, a frame is best predicted by the mean of the earlier frames. If it
    moves, the previous frame does better. The lower of those two costs is returned.
    """
    earlier_counts = np.arange(1, len(frames))
    earlier_means = np.cumsum(frames[:-1], axis=0) / earlier_counts[:, None]
    still = prediction_costs(frames[1:], earlier_means, size, 1 + 1 / earlier_counts)
    moving = prediction_costs(frames[1:], frames[:-1], size)
    return float(min(still.mean(), moving.mean()))


def missing_cost(missing: Mask) -> float:
    """The cost of the pattern of missing values, (m,), if each is equally likely to be missing."""
    counts = int(missing.sum()), int((~missing).sum())
    return -2 * sum(count * math.log(count / len(missing)) for count in counts if count)
