"""How improbable some numbers are as the readings of a protocol: −2 ln p, up to a constant.

A frame is that of a uniform disk, perhaps with an offset, plus three Gaussian parts: what a round
body of any profile and height adds, which is the same for every drive; what any other body adds,
which is reciprocal; and the errors of the device. Each has the variance that fits it best. A later
frame is those before it, plus noise.

Every value is scored once, whatever it is taken for. So the scores of two protocols can be
compared, and one with nothing to check gains nothing by that.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array, Indices, Mask
from eitcli.core.data.readings import Readings
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.data.schemes import point_electrode_potentials

_LEAST_NOISE = 1e-3  # no agreement counts as closer than this
_UNKNOWN_SCALE = 3.0  # 2 ln 16 − ln 4π, for a variance that may lie anywhere in 16 e-folds
_LEAST_DEPARTURE = 0.02  # nor does that with a uniform disk
_OFFSET = 2 * math.log(5 * 3 / _LEAST_DEPARTURE)  # 5 to 1 against, and to a third of that precision
_LONGEST_PERIOD = 1024
_OUTLIER = 10.0
_FAR = 4  # electrodes


class _Part(NamedTuple):
    """Some of a scatter: its degrees of freedom, and its share of the sum of squares."""

    freedom: int
    share: float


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
    return _of_gaps(values == 0) + (
        of_spread(len(taken) * taken.var(), len(taken)) if len(taken) else 0
    )


def of_any_sequence(values: Array, size: float) -> float:
    """Of a frame whose values roughly repeat, at the period that suits them best."""
    taken, scores = compressed(values[values != 0], size), [of_any_numbers(values, size)]
    for lag in range(2, min(len(taken) // 2, _LONGEST_PERIOD) + 1):
        steps = taken[lag:] - taken[:-lag]
        start = of_spread(lag * taken.var(), lag) + _of_gaps(values == 0) + 2 * math.log(len(taken))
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


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """That some values are the readings `table`, (m, 4), of n electrodes."""

    n: int
    table: Indices

    @cached_property
    def model(self) -> Array:
        """The readings of a uniform disk."""
        green, (source, sink, plus, minus) = point_electrode_potentials(self.n), self.table.T
        return green[source, plus] - green[source, minus] - green[sink, plus] + green[sink, minus]

    @cached_property
    def on_driven(self) -> Mask:
        source, sink, plus, minus = self.table.T
        return (source == plus) | (source == minus) | (sink == plus) | (sink == minus)

    def with_signs(self, magnitudes: Array) -> Array:
        return np.copysign(magnitudes, self.model)

    def surprise(self, frames: Array, size: float, reciprocity: bool) -> float:
        """Of one frame: the mean for these, (k, m). It is quicker without `reciprocity`."""
        # Contact impedance and saturation set the readings on driven electrodes apart.
        taken = frames.all(axis=0)
        groups = [
            taken & kind for kind in (~self.on_driven, self.on_driven) if (taken & kind).any()
        ]
        if not groups:
            return 0.0
        main, *others = groups
        unreciprocal = self._unreciprocal(frames, main, size) if reciprocity else [[]] * len(frames)
        total = 0.0
        for frame, parts in zip(frames, unreciprocal, strict=True):
            values, scores = compressed(frame, size), []
            for model, cost in zip(self._fitted(frame, main, size), (0, _OFFSET), strict=True):
                departures = values - compressed(model, size)
                cost += _of_departures(departures[main], self._turns[main], parts)
                scores.append(
                    cost + sum(_of_departures(departures[k], self._turns[k]) for k in others)
                )
            total += min(scores)
        bands = [] if frames.all() else [self._nearness == k for k in range(_FAR + 1)]
        return total / len(frames) + sum(_of_gaps((frames[:, b] == 0).any(axis=0)) for b in bands)

    def _fitted(self, frame: Array, group: Mask, size: float) -> tuple[Array, Array]:
        """The uniform disk at the best scale, in either polarity; and with the best offset too."""
        values, terms = frame[group], np.array([self.model, np.sign(self.model)])
        scale = np.abs(values).sum() / (np.abs(self.model[group]).sum() or 1)
        weighted = terms[:, group] / (size**2 + values**2)
        factors = np.linalg.lstsq(weighted @ terms[:, group].T, weighted @ values)[0]
        return math.copysign(
            scale, np.sign(values) @ self.model[group]
        ) * self.model, factors @ terms

    @cached_property
    def _nearness(self) -> Indices:
        """How far each reading is from a driven electrode. Devices may pad the nearest."""
        steps = (self.table[:, :2, None] - self.table[:, None, 2:]) % self.n
        return np.minimum(np.minimum(steps, self.n - steps).min(axis=(1, 2)), _FAR)

    @cached_property
    def _turns(self) -> Indices:
        """Equal for the readings that a turn of the ring takes into one another."""
        steps = (self.table[:, 1:] - self.table[:, :1]) % self.n
        return np.unique(steps @ [1, self.n, self.n**2], return_inverse=True)[1]

    def _unreciprocal(self, frames: Array, group: Mask, size: float) -> list[list[_Part]]:
        """For each frame, what no body gives: the part that uneven gains would, and the rest."""
        readings, frames = Readings.from_electrodes(self.n, self.table[group]), frames[:, group]
        typical = np.median(frames, axis=0)
        observation = ReadingsObservation(readings, 1 / np.hypot(size, typical))
        if not observation.redundancy:
            return [[] for _ in frames]
        channels = np.vstack([np.arange(1 + k.max())[:, None] == k for k in readings.channels])
        uneven = (channels - channels.mean(axis=1, keepdims=True))[: 2 * self.n]
        effects = observation.inconsistency(uneven * _means(typical, self._turns[group])[0])
        _, sizes, directions = np.linalg.svd(effects, full_matrices=False)
        gains = directions[sizes > _LEAST_DEPARTURE]
        found = []
        for frame, residual in zip(frames, observation.inconsistency(frames), strict=True):
            # Of two measures of the scatter, one wild value can inflate only the first.
            turns, even = self._turns[group], compressed(frame, size)
            scatters = (
                observation.weights * (frame - _means(frame, turns)[0]),
                even - _means(even, turns)[0],
            )
            whole = min(scatter @ scatter for scatter in scatters) or np.inf
            of_gains = np.sum((gains @ residual) ** 2)
            shares = np.array([of_gains, residual @ residual - of_gains]) / whole
            found.append(
                [
                    _Part(len(gains), shares[0]),
                    _Part(observation.redundancy - len(gains), shares[1]),
                ]
            )
        return found


def _of_gaps(missing: Mask) -> float:
    """Of which values are missing, if each is as likely to be."""
    counts = [count for count in (int(missing.sum()), int((~missing).sum())) if count]
    return -2 * sum(count * math.log(count / len(missing)) for count in counts)


def _of_departures(departures: Array, turns: Indices, parts: Sequence[_Part] = ()) -> float:
    """From a uniform disk. Their scatter about the mean of each turn may fall into `parts`."""
    means, kinds = _means(departures, turns)
    squares, count = np.sum((departures - means) ** 2), len(departures) - kinds
    least = max(_LEAST_DEPARTURE**2 * len(departures) / kinds, squares / max(count, 1))
    scores = [of_spread(squares, count)]
    together = _Part(sum(part.freedom for part in parts), sum(part.share for part in parts))
    # Readings that follow from the others prove something only if they do better than chance.
    if together.share * count < together.freedom < count:
        body = of_spread((1 - together.share) * squares, count - together.freedom)
        for split in [together], parts:
            scores.append(body + sum(of_spread(p.share * squares, p.freedom) for p in split))
    return of_spread(float(means @ means), kinds, least) + min(scores)


def _means(values: Array, kinds: Indices) -> tuple[Array, int]:
    """For each value, the mean of its kind; and how many kinds there are."""
    counts = np.bincount(kinds)
    return np.bincount(kinds, values)[kinds] / counts[kinds], int(np.count_nonzero(counts))
