"""What raw readings say about the device that took them, before any body is fitted.

The *reciprocity error* is the noise that redundant readings reveal, over the size of the readings:

    e = ‖inconsistency(v)‖/√(redundancy) / rms(w∘v).
"""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.observation import Observation
from eitcli.core.data.reading_table import ReadingTable
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.data.weights import typical_ratio, weights_by_size
from eitcli.core.forward.solver import ForwardModel

# The least rank correlation with a uniform body that readings of some body have. It lies between
# the 0 of random numbers and the 0.4 of a device with very uneven gains.
LEAST_CORRELATION = 0.25
# A reading has a clear sign if it is above this share of a usual one. An object can turn the sign
# of a smaller reading. It is a round figure.
CLEAR_SIGN = 0.1

# The next five are round figures. They say when an electrode is to blame for the error e.
_MOST_SUSPECTS = 3  # a device with more faulty electrodes than this is faulty as a whole
_LEAST_BLAME = 2.0  # the mean square inconsistency of its readings, over the median electrode's
_LEAST_DROP = 2.5  # the factor by which the error falls when its readings are set aside
_LEAST_REDUNDANCY = 20  # with fewer redundant readings left, the error falls by chance
_NEGLIGIBLE_ERROR = 1e-3  # a good device has this much noise, so no electrode is sought below it

# An electrode is dead if `_DEAD_SHARE` of its readings are under `_SILENT` times a uniform body's.
# Metal against the wall silences at most one of its two pairs, which is half of its readings.
_SILENT = 0.02
_DEAD_SHARE = 0.8

# Two places cannot be told apart if the cosine between their effects on the data is above this. A
# protocol's symmetry makes it 1, up to the mesh's error.
_INDISTINGUISHABLE = 0.999


class Diagnosis(NamedTuple):
    """How far readings break reciprocity, and which electrodes are to blame.

    Attributes:
        reciprocity_error: e; NaN if no reading is redundant.
        suspects: the electrodes, counted from 0, that account for most of it.
    """

    reciprocity_error: float
    suspects: list[int]


def reciprocity_error(readings: ReadingTable, uniform: Array) -> float:
    """The reciprocity error e; NaN unless a quarter of the readings are redundant.

    Args:
        readings: the table with its voltages.
        uniform: the same readings of any uniform body, (m,), which give the weights.
    """
    if not np.any(uniform):
        return np.nan
    observation = ReadingsObservation(readings, weights_by_size(uniform))
    if observation.redundancy < len(uniform) / 4:
        return np.nan
    return _relative_noise(observation, readings.voltages[None])


def diagnose(
    readings: ReadingTable, homogeneous: Array, reference: Array | None = None
) -> Diagnosis:
    """Find the reciprocity error, and set aside one electrode after another to find its cause.

    Args:
        readings: the table with its voltages.
        homogeneous: the model's response F(1) of σ = 1, (g,).
        reference: the voltages of the empty body, (m,), whose faults count too.
    """
    voltages = [readings.voltages] if reference is None else [readings.voltages, reference]
    frames = np.array(voltages) / readings.currents
    readings = readings.per_unit_current()
    weights = weights_by_size(readings.simulate(homogeneous))
    frames /= np.sqrt(np.mean((weights * frames) ** 2, axis=1, keepdims=True))

    errors: list[float] = []  # errors[k] is e without the first k of `set_aside`
    set_aside: list[int] = []
    while len(errors) <= _MOST_SUSPECTS:
        kept = readings.avoiding(set_aside)
        if not kept.any():
            break
        observation = ReadingsObservation(readings.select(kept), weights[kept])
        if observation.redundancy < (_LEAST_REDUNDANCY if set_aside else 1):
            break
        errors.append(_relative_noise(observation, frames[:, kept]))
        blame = _blame(observation, frames[:, kept])
        if errors[-1] < _NEGLIGIBLE_ERROR or blame.max() < _LEAST_BLAME * np.median(blame):
            break
        set_aside.append(int(blame.argmax()))

    drops = [k for k in range(1, len(errors)) if errors[k - 1] > _LEAST_DROP * errors[k]]
    suspects = sorted(set_aside[: max(drops, default=0)])
    return Diagnosis(errors[0] if errors else np.nan, suspects)


def signs_are_lost(voltages: Array, uniform: Array) -> bool:
    """Whether `voltages`, (m,), are all positive, where a `uniform` body's have both signs."""
    if not len(uniform):
        return False
    clear = uniform[np.abs(uniform) > CLEAR_SIGN * np.abs(uniform).mean()]
    return bool((voltages >= 0).all() and (clear > 0).any() and (clear < 0).any())


def rank_correlation(readings: ReadingTable, uniform: Array, magnitudes: bool = False) -> float:
    """The magnitude of Spearman's correlation between readings and those of a uniform body.

    Any body gives nearly 1, and still about 0.4 with very uneven gains. Random numbers give 0.

    Args:
        readings: the table with its voltages.
        uniform: the same readings of a uniform body, (m,).
        magnitudes: whether to ignore the signs of both.
    """
    if not len(uniform):
        return 0.0
    measured = readings.voltages / readings.currents
    expected = np.round(uniform / readings.currents, 9)  # so that equal readings tie
    if magnitudes:
        measured, expected = np.abs(measured), np.abs(expected)
    measured_ranks, expected_ranks = _doubled_ranks(measured), _doubled_ranks(expected)
    if not np.ptp(expected_ranks):  # this protocol reads one value throughout a uniform tank
        return 1.0
    if not np.ptp(measured_ranks):
        return 0.0
    return abs(float(np.corrcoef(measured_ranks, expected_ranks)[0, 1]))


def silent_electrodes(readings: ReadingTable, homogeneous: Array) -> list[int]:
    """The dead electrodes, counted from 0, whose readings are mostly next to nothing.

    Args:
        readings: the table with its voltages.
        homogeneous: the model's response F(1) of σ = 1, (g,).
    """
    uniform = readings.simulate(homogeneous)
    expected = typical_ratio(readings, uniform) * uniform
    is_silent = 1.0 * (np.abs(readings.voltages) < _SILENT * np.abs(expected))
    dead: list[int] = []
    for patterns in readings.drive, readings.sense:
        for _ in range(readings.electrode_count):
            # A dead electrode shares readings with its neighbours, so it must be set aside first.
            uses = (patterns != 0) & readings.avoiding(dead)[:, None]
            silent_share = is_silent @ uses / np.maximum(uses.sum(axis=0), 1)
            if silent_share.max() < _DEAD_SHARE:
                break
            dead.append(int(silent_share.argmax()))
    return sorted(dead)


def ambiguous_share(model: ForwardModel, observation: Observation) -> float:
    """The share of the places halfway to the wall that the data cannot tell from a far-off one."""
    solution, mesh = model.homogeneous, model.mesh
    rings, sectors = mesh.shape
    ring = slice(rings // 2 * sectors, (rings // 2 + 1) * sectors)
    densities = solution.jacobian()[:, ring] / mesh.area[ring]
    effects = observation.chain(solution.data[None], densities[None])[0]
    effects /= np.linalg.norm(effects, axis=0)
    places = mesh.x[ring] + 1j * mesh.y[ring]
    is_far = np.abs(places[:, None] - places) > mesh.radius / 2
    is_alike = effects.T @ effects > _INDISTINGUISHABLE
    return float(np.mean((is_far & is_alike).any(axis=1)))


def _relative_noise(observation: ReadingsObservation, frames: Array) -> float:
    """The reciprocity error e of the worst of some `frames`, (k, m), which are alike in size."""
    size = np.sqrt(np.mean((observation.weights * frames) ** 2))
    return float(observation.revealed_noise(frames).max() / (size or 1))


def _blame(observation: ReadingsObservation, frames: Array) -> Array:
    """The mean square inconsistency of each electrode's readings, (n,), in the worst frame."""
    squares = max(observation.inconsistency(frames) ** 2, key=np.sum)
    involved = observation.readings.involved
    return squares @ involved / np.maximum(involved.sum(axis=0), 1)


def _doubled_ranks(values: Array) -> Array:
    """Twice the rank of each value, where equal values share their mean rank."""
    ordered = np.sort(values)
    return np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")
