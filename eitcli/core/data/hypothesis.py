"""How improbable a frame is as the readings of a protocol, in the unit of `surprise`.

A frame is that of a uniform disk, perhaps with an offset, plus three Gaussian parts: what a round
body of any profile and height adds, which is the same for every drive; what any other body adds,
which is reciprocal; and the errors of the device. Each has the variance that fits it best.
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
from eitcli.core.data.surprise import compressed, of_gaps, of_spread

_LEAST_DEPARTURE = 0.02  # no body counts as closer to a uniform disk
_OFFSET = 2 * math.log(5 * 3 / _LEAST_DEPARTURE)  # 5 to 1 against, and to a third of that precision
_FAR = 4  # electrodes


class _Part(NamedTuple):
    """Some of a scatter: its degrees of freedom, and its share of the sum of squares."""

    freedom: int
    share: float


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
        groups = list(filter(np.any, [taken & ~self.on_driven, taken & self.on_driven]))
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
                cost += sum(_of_departures(departures[k], self._turns[k]) for k in others)
                scores.append(cost)
            total += min(scores)
        bands = [] if frames.all() else [self._nearness == k for k in range(_FAR + 1)]
        return total / len(frames) + sum(of_gaps((frames[:, b] == 0).any(axis=0)) for b in bands)

    def _fitted(self, frame: Array, group: Mask, size: float) -> tuple[Array, Array]:
        """The uniform disk at the best scale, in either polarity; and with the best offset too."""
        values, terms = frame[group], np.array([self.model, np.sign(self.model)])
        scale = np.abs(values).sum() / (np.abs(self.model[group]).sum() or 1)
        weighted = terms[:, group] / (size**2 + values**2)
        factors = np.linalg.lstsq(weighted @ terms[:, group].T, weighted @ values)[0]
        polarity = 1 if np.sign(values) @ self.model[group] >= 0 else -1
        return polarity * scale * self.model, factors @ terms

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
            freedoms = len(gains), observation.redundancy - len(gains)
            found.append(list(map(_Part, freedoms, shares)))
        return found


def _of_departures(departures: Array, turns: Indices, parts: Sequence[_Part] = ()) -> float:
    """From a uniform disk. Their scatter about the mean of each turn may fall into `parts`."""
    means, kinds = _means(departures, turns)
    squares, count = np.sum((departures - means) ** 2), len(departures) - kinds
    least = max(_LEAST_DEPARTURE**2 * len(departures) / kinds, squares / max(count, 1))
    scores = [of_spread(squares, count)]
    checks = sum(part.freedom for part in parts)
    if checks >= count:  # since the means, too, may follow from one another
        parts = [_Part(count - 1, sum(part.share for part in parts))]
    together = _Part(min(checks, count - 1), sum(part.share for part in parts))
    body = of_spread((1 - together.share) * squares, count - together.freedom)
    for split in [together], parts or [together]:
        # Readings that follow from the others prove something only if they do better than chance.
        if split[-1].share * count < split[-1].freedom and together.share < 1:
            scores.append(body + sum(of_spread(p.share * squares, p.freedom) for p in split))
    return of_spread(float(means @ means), kinds, least) + min(scores)


def _means(values: Array, kinds: Indices) -> tuple[Array, int]:
    """For each value, the mean of its kind; and how many kinds there are."""
    counts = np.bincount(kinds)
    return np.bincount(kinds, values)[kinds] / counts[kinds], int(np.count_nonzero(counts))
