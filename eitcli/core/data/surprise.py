"""How improbable some numbers are: −2 ln p, up to a constant, under simple Gaussian models.

Whatever a file's values are taken for, each is scored once. So the scores of two readings of it can
be compared, and a protocol with nothing to check gains nothing by that.
"""

import math

import numpy as np

from eitcli.core.arrays import Array, Mask

_LEAST_NOISE = 1e-3  # no agreement counts as closer than this
_UNKNOWN_SCALE = 3.0  # 2 ln 16 − ln 4π, for a variance that may lie anywhere in 16 e-folds
_LONGEST_PERIOD = 1024
_OUTLIER = 10.0


def compressed(values: Array, size: float) -> Array:
    """Errors grow with a reading, above about the `size` of a usual one. This evens them out."""
    return np.arcsinh(values / size)


def of_spread(squares: float, count: float, least: float = _LEAST_NOISE**2) -> float:
    """Of so many Gaussian values with this sum of squares. Finding their variance costs too."""
    if count < 1:
        return 0.0
    variance = max(squares / count, least)
    return count * math.log(variance) + squares / variance + math.log(count) + _UNKNOWN_SCALE


def of_any_numbers(values: Array, size: float) -> float:
    """Of a frame that follows no protocol. Here and below, a zero is a missing value."""
    taken = compressed(values[values != 0], size)
    spread = of_spread(len(taken) * taken.var(), len(taken)) if len(taken) else 0.0
    return spread + of_gaps(values == 0)


def of_any_sequence(values: Array, size: float) -> float:
    """Of a frame whose values roughly repeat, at the period that suits them best."""
    taken, scores = compressed(values[values != 0], size), [of_any_numbers(values, size)]
    for lag in range(2, min(len(taken) // 2, _LONGEST_PERIOD) + 1):
        steps = taken[lag:] - taken[:-lag]
        start = of_spread(lag * taken.var(), lag) + of_gaps(values == 0) + 2 * math.log(len(taken))
        scores.append(start + of_spread(float(steps @ steps), len(steps)))
    return min(scores)


def given(frames: Array, expected: Array, size: float, widening: Array | float = 1.0) -> Array:
    """Of each of these frames, (k, m), which should be much like the `expected` ones.

    They share one variance, times `widening`, (k,). A bad frame may pay for one of its own.
    """
    gaps = (compressed(frames, size) - compressed(expected, size)) * (frames != 0)
    squares, counts = np.vecdot(gaps, gaps) / widening, np.count_nonzero(frames, axis=1)
    own = np.maximum(squares / np.maximum(counts, 1), _LEAST_NOISE**2)
    usual = np.mean(own[own <= _OUTLIER * np.median(own)])
    price = np.log(np.maximum(counts, 1)) + _UNKNOWN_SCALE
    alone = counts * np.log(own * widening) + squares / own + price
    shared = counts * np.log(usual * widening) + squares / usual
    return np.minimum(alone + price, shared) + price / len(frames)


def of_later_frames(frames: Array, size: float) -> float:
    """The mean for all but the first of these. The body may move, or stand still."""
    earlier = np.arange(1, len(frames))
    means = np.cumsum(frames[:-1], axis=0) / earlier[:, None]
    still = given(frames[1:], means, size, 1 + 1 / earlier)
    return float(min(still.mean(), given(frames[1:], frames[:-1], size).mean()))


def of_gaps(missing: Mask) -> float:
    """Of which values are missing, if each is as likely to be."""
    counts = [count for count in (int(missing.sum()), int((~missing).sum())) if count]
    return -2 * sum(count * math.log(count / len(missing)) for count in counts)
