"""The cost, −2 ln p, of a frame under the hypothesis that it holds the readings of one protocol.

After `compressed` has evened out its errors, a frame v is modelled as

    v = u + r + b + e.

- u is the readings of a uniform disk at the best scale, perhaps with an offset.
- r is what a round body of any profile and height adds. It is constant on each *orbit*, which is a
  set of readings that turns of the ring of electrodes take into one another.
- b is what any other body adds. It obeys reciprocity.
- e is the errors of the device, which need not obey reciprocity.

The last three are Gaussian, and each has the variance that fits it best.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array, Indices, Mask
from eitcli.core.data.costs import compressed, gaussian_cost, missing_cost
from eitcli.core.data.readings import Readings
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.data.schemes import point_electrode_potentials

# No body counts as closer to a uniform disk than this share of a reading. It is a round figure.
_LEAST_DEPARTURE = 0.02
# The price of an offset: odds of 5 to 1 against, and a value to a third of that precision.
_OFFSET_COST = 2 * math.log(5 * 3 / _LEAST_DEPARTURE)
# Readings this many electrodes from the drive lie beyond the widest band that is guessed.
_FAR = 4


class _Component(NamedTuple):
    """A part of the scatter of a frame about the means of its orbits.

    Attributes:
        freedom: the part's degrees of freedom.
        share: the part's share of the scatter's sum of squares.
    """

    freedom: int
    share: float


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """The hypothesis that m values are certain readings, in a certain order.

    Attributes:
        n: the number of electrodes.
        table: source, sink, plus and minus of each reading, (m, 4), counted from 0.
    """

    n: int
    table: Indices

    @cached_property
    def model(self) -> Array:
        """The readings of a uniform disk, (m,)."""
        green = point_electrode_potentials(self.n)
        source, sink, plus, minus = self.table.T
        return green[source, plus] - green[source, minus] - green[sink, plus] + green[sink, minus]

    @cached_property
    def on_driven(self) -> Mask:
        """The readings that sense an electrode which carries current, (m,)."""
        source, sink, plus, minus = self.table.T
        return (source == plus) | (source == minus) | (sink == plus) | (sink == minus)

    def with_signs(self, magnitudes: Array) -> Array:
        """Give magnitudes, (..., m), the signs that a uniform disk's readings have."""
        return np.copysign(magnitudes, self.model)

    def cost(self, frames: Array, size: float, reciprocity: bool) -> float:
        """The cost of one frame, as the mean over some samples.

        Args:
            frames: the samples, (k, m), with zero for a missing reading.
            size: the magnitude of a usual reading.
            reciprocity: whether to tell b from e, which takes most of the time.
        """
        # Contact impedance and saturation set the readings on driven electrodes apart.
        taken = frames.all(axis=0)
        groups = [g for g in (taken & ~self.on_driven, taken & self.on_driven) if g.any()]
        if not groups:
            return 0.0
        errors: list[list[_Component]] = [[] for _ in frames]
        if reciprocity:
            errors = self._device_errors(frames, groups[0], size)
        total = 0.0
        for frame, components in zip(frames, errors, strict=True):
            total += self._frame_cost(frame, groups, size, components)
        return total / len(frames) + self._missing_cost(frames)

    def _frame_cost(
        self, frame: Array, groups: list[Mask], size: float, errors: list[_Component]
    ) -> float:
        """The cost of a frame, (m,), with or without an offset, whichever is lower.

        Args:
            groups: sets of readings, (m,) each, that have their own variances. The first is the
                main group, to which u is fitted.
            errors: the components of e in the main group.
        """
        main, *others = groups
        values = compressed(frame, size)
        plain, with_offset = self._fitted_disks(frame, main, size)
        costs = []
        for disk, cost in (plain, 0.0), (with_offset, _OFFSET_COST):
            departures = values - compressed(disk, size)
            cost += _departure_cost(departures[main], self._orbits[main], errors)
            cost += sum(_departure_cost(departures[g], self._orbits[g]) for g in others)
            costs.append(cost)
        return min(costs)

    def _missing_cost(self, frames: Array) -> float:
        """The cost of the pattern of missing readings.

        A device may write zeros for all the readings near its drive, so each distance from the
        drive has its own rate of missing readings.
        """
        if frames.all():
            return 0.0
        missing = (frames == 0).any(axis=0)
        return sum(missing_cost(missing[self._distances == k]) for k in range(_FAR + 1))

    def _fitted_disks(self, frame: Array, group: Mask, size: float) -> tuple[Array, Array]:
        """Fit u to a `group` of a frame's readings, in either polarity.

        Returns:
            The disk's readings at the best scale, and at the best scale and offset, (m,) each.
        """
        values = frame[group]
        scale = np.abs(values).sum() / (np.abs(self.model[group]).sum() or 1)
        polarity = 1 if np.sign(values) @ self.model[group] >= 0 else -1
        terms = np.array([self.model, np.sign(self.model)])
        weighted = terms[:, group] / (size**2 + values**2)
        factors = np.linalg.lstsq(weighted @ terms[:, group].T, weighted @ values)[0]
        return polarity * scale * self.model, factors @ terms

    @cached_property
    def _distances(self) -> Indices:
        """How many electrodes each reading is from a driven electrode, (m,); at most `_FAR`."""
        steps = (self.table[:, :2, None] - self.table[:, None, 2:]) % self.n
        return np.minimum(np.minimum(steps, self.n - steps).min(axis=(1, 2)), _FAR)

    @cached_property
    def _orbits(self) -> Indices:
        """The number of each reading's orbit, (m,)."""
        steps = (self.table[:, 1:] - self.table[:, :1]) % self.n
        return np.unique(steps @ [1, self.n, self.n**2], return_inverse=True)[1]

    def _device_errors(self, frames: Array, group: Mask, size: float) -> list[list[_Component]]:
        """For each frame, the part of a `group` of its readings that no body could give.

        That part has two components: what uneven gains would give, and the rest. It has none if
        no reading follows from the others.
        """
        readings = Readings.from_electrodes(self.n, self.table[group])
        frames, orbits = frames[:, group], self._orbits[group]
        typical = np.median(frames, axis=0)
        observation = ReadingsObservation(readings, 1 / np.hypot(size, typical))
        if not observation.redundancy:
            return [[] for _ in frames]
        gain_basis = self._gain_basis(observation, _orbit_means(typical, orbits)[0])

        errors = []
        for frame, residual in zip(frames, observation.inconsistency(frames), strict=True):
            # Of two measures of the scatter, one wild value can inflate only the first.
            even = compressed(frame, size)
            scatters = (
                observation.weights * (frame - _orbit_means(frame, orbits)[0]),
                even - _orbit_means(even, orbits)[0],
            )
            all_squares = min(scatter @ scatter for scatter in scatters) or np.inf
            gain_squares = np.sum((gain_basis @ residual) ** 2)
            other_squares = residual @ residual - gain_squares
            gains = _Component(len(gain_basis), gain_squares / all_squares)
            rest = _Component(observation.redundancy - len(gain_basis), other_squares / all_squares)
            errors.append([gains, rest])
        return errors

    def _gain_basis(self, observation: ReadingsObservation, values: Array) -> Array:
        """Orthonormal rows that span the inconsistency which uneven gains give these `values`."""
        channels = observation.readings.channels
        in_channel = np.vstack([np.arange(1 + c.max())[:, None] == c for c in channels])
        uneven_gains = (in_channel - in_channel.mean(axis=1, keepdims=True))[: 2 * self.n]
        effects = observation.inconsistency(uneven_gains * values)
        _, singular_values, directions = np.linalg.svd(effects, full_matrices=False)
        return directions[singular_values > _LEAST_DEPARTURE]


def _departure_cost(departures: Array, orbits: Indices, errors: Sequence[_Component] = ()) -> float:
    """The cost of v − u: that of the orbits' means r, plus that of the scatter b + e about them.

    Args:
        departures: v − u, (m,).
        orbits: the number of each reading's orbit, (m,).
        errors: the components of e, if they are known.
    """
    means, orbit_count = _orbit_means(departures, orbits)
    squares = np.sum((departures - means) ** 2)
    freedom = len(departures) - orbit_count
    least_departure = _LEAST_DEPARTURE**2 * len(departures) / orbit_count
    least_variance = max(least_departure, squares / max(freedom, 1))
    cost_of_means = gaussian_cost(float(means @ means), orbit_count, least_variance)
    return cost_of_means + _scatter_cost(squares, freedom, errors)


def _scatter_cost(squares: float, freedom: int, errors: Sequence[_Component]) -> float:
    """The cost of b + e, with one variance for both, or with one for b and one or two for e.

    Args:
        squares, freedom: the sum of squares of b + e, and its degrees of freedom.
        errors: the components of e, if they are known.
    """
    costs = [gaussian_cost(squares, freedom)]
    if not errors:
        return costs[0]
    error_freedom = sum(error.freedom for error in errors)
    all_errors = _Component(min(error_freedom, freedom - 1), sum(error.share for error in errors))
    if error_freedom >= freedom:  # since the orbits' means, too, may follow from one another
        errors = [all_errors]
    body_cost = gaussian_cost((1 - all_errors.share) * squares, freedom - all_errors.freedom)
    for components in [all_errors], errors:
        # Readings that follow from the others prove something only if they do better than chance.
        beats_chance = components[-1].share * freedom < components[-1].freedom
        if beats_chance and all_errors.share < 1:
            error_cost = sum(gaussian_cost(c.share * squares, c.freedom) for c in components)
            costs.append(body_cost + error_cost)
    return min(costs)


def _orbit_means(values: Array, orbits: Indices) -> tuple[Array, int]:
    """Return the mean of each value's orbit, (m,), and the number of orbits."""
    counts = np.bincount(orbits)
    return np.bincount(orbits, values)[orbits] / counts[orbits], int(np.count_nonzero(counts))
