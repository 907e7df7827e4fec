"""What the readings say about the device that took them."""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.readings.calibration import reading_weights, typical_ratio
from eitcli.core.readings.observation import ReadingsObservation
from eitcli.core.readings.protocol import Readings

_MOST_SUSPECTS = 3
_TELLING_DROP = 2.5  # in the inconsistency, when an electrode's readings are set aside
_CLEAN = 1e-3
_SILENT = 0.05


class Diagnosis(NamedTuple):
    """The relative size of what breaks reciprocity (NaN if nothing could), and the culprits."""

    reciprocity_error: float
    suspects: list[int]


def unlikeness(readings: Readings, homogeneous: Array) -> float:
    """How far the readings are from those of a uniform tank of any scale and polarity.

    It is the median of |a − b|/(|a| + |b|): near 0.1 for a tank with objects in it, and from 0.3
    up for readings that are out of order.
    """
    model = readings.simulate(homogeneous)
    expected = typical_ratio(readings, model) * model
    size = np.abs(readings.voltages) + np.abs(expected)
    mismatch = np.abs(readings.voltages - expected) / np.where(size > 0, size, 1)
    return float(np.median(mismatch)) if expected.any() else 1.0


def diagnose(readings: Readings, homogeneous: Array) -> Diagnosis:
    """Suspect electrodes, counted from 0, read nothing or account for most of the inconsistency."""
    readings = readings.per_unit_current()
    model = readings.simulate(homogeneous)
    weights = reading_weights(model)
    level = np.abs(readings.voltages / typical_ratio(readings, model)) * weights
    silent = [
        electrode
        for electrode, rows in enumerate(readings.involved.T)
        if rows.any()
        and np.median(level[rows]) < _SILENT * np.median(np.abs(model * weights)[rows])
    ]

    errors: list[float] = []
    ranked: list[int] = []
    kept = np.ones(len(model), dtype=bool)
    while len(errors) <= _MOST_SUSPECTS and kept.any():
        part = readings.select(kept)
        observation = ReadingsObservation(part, weights[kept])
        if not observation.redundancy:
            break
        squares = observation.inconsistency(part.voltages) ** 2
        size = np.mean((weights[kept] * part.voltages) ** 2)
        errors.append(float(np.sqrt(squares.sum() / observation.redundancy / (size or 1))))
        blame = squares @ part.involved / np.maximum(part.involved.sum(axis=0), 1)
        if errors[-1] < _CLEAN or blame.max() < 2 * np.median(blame):
            break
        ranked.append(int(blame.argmax()))
        kept &= ~readings.involved[:, ranked[-1]]
    telling = [k for k in range(1, len(errors)) if errors[k - 1] > _TELLING_DROP * errors[k]]
    suspects = sorted({*silent, *ranked[: max(telling, default=0)]})
    return Diagnosis(errors[0] if errors else np.nan, suspects)
