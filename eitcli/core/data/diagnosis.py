"""What the readings say about the device that took them."""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.observation import Observation
from eitcli.core.data.readings import Readings
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.data.weights import typical_ratio, weights_by_size
from eitcli.core.forward.solver import ForwardModel

LEAST_CORRELATION = 0.25  # of readings that hold a body

_MOST_SUSPECTS = 3
_TELLING_DROP = 2.5  # in the inconsistency, when an electrode's readings are set aside
_TELLING_REDUNDANCY = 20  # with fewer checks left, it drops by chance
_CLEAN = 1e-3
_INDISTINGUISHABLE = 0.999  # the cosine between the effects of two places on the data
_SILENT, _MOSTLY = 0.02, 0.8


class Diagnosis(NamedTuple):
    """The relative size of what breaks reciprocity (NaN if nothing could), and the culprits."""

    reciprocity_error: float
    suspects: list[int]


def reciprocity_error(readings: Readings, model: Array) -> float:
    """The part of the readings that no linear, reciprocal body could give, over their size.

    NaN if they have too little redundancy. `model` is the same readings of any uniform body, (m,).
    """
    if not np.any(model):
        return np.nan
    observation = ReadingsObservation(readings, weights_by_size(model))
    if observation.redundancy < len(model) / 4:
        return np.nan
    squares = np.sum(observation.inconsistency(readings.voltages) ** 2) / observation.redundancy
    return float(np.sqrt(squares / (np.mean((observation.weights * readings.voltages) ** 2) or 1)))


def signs_are_lost(voltages: Array, model: Array) -> bool:
    """Whether the voltages are all positive, where a uniform body's have both signs."""
    clear = np.abs(model) > 0.1 * np.abs(model).mean() if len(model) else model != 0
    return bool((voltages >= 0).all() and (model[clear] > 0).any() and (model[clear] < 0).any())


def rank_correlation(readings: Readings, model: Array, magnitudes: bool = False) -> float:
    """The rank correlation of the readings with those of a uniform body, (m,), in either polarity.

    Any body gives nearly 1, and still about 0.4 with very uneven gains. Numbers at random give 0.
    With `magnitudes`, their signs do not count.
    """
    if not len(model):
        return 0.0
    values = readings.voltages / readings.currents, np.round(model / readings.currents, 9)
    if magnitudes:
        values = np.abs(values[0]), np.abs(values[1])
    ranks = [
        np.searchsorted(np.sort(v), v) + np.searchsorted(np.sort(v), v, "right") for v in values
    ]
    if not np.ptp(ranks[1]):  # in a uniform tank, this protocol reads one value throughout
        return 1.0
    return abs(float(np.corrcoef(np.array(ranks, float))[0, 1])) if np.ptp(ranks[0]) else 0.0


def silent_electrodes(readings: Readings, homogeneous: Array) -> list[int]:
    """The electrodes, counted from 0, whose readings are mostly next to nothing."""
    expected = _uniform_voltages(readings, homogeneous)
    quiet = np.abs(readings.voltages) < _SILENT * np.abs(expected)
    silent: list[int] = []
    for patterns in readings.drive, readings.sense:
        for _ in range(readings.electrode_count):
            # The neighbours of a dead electrode share some of its readings, so it goes first.
            uses = (patterns != 0) & readings.avoiding(silent)[:, None]
            share = (1.0 * quiet) @ uses / np.maximum(uses.sum(axis=0), 1)
            if share.max() < _MOSTLY:
                break
            silent.append(int(share.argmax()))
    return sorted(silent)


def confused_share(model: ForwardModel, observation: Observation) -> float:
    """The share of places, halfway to the wall, that a far-off one would affect in the same way."""
    solution, mesh = model.homogeneous, model.mesh
    ring = slice(mesh.shape[0] // 2 * mesh.shape[1], (mesh.shape[0] // 2 + 1) * mesh.shape[1])
    densities = solution.jacobian()[:, ring] / mesh.area[ring]
    effects = observation.chain(solution.data[None], densities[None])[0]
    effects /= np.linalg.norm(effects, axis=0)
    places = mesh.x[ring] + 1j * mesh.y[ring]
    far = np.abs(places[:, None] - places) > mesh.radius / 2
    return float(np.mean((far & (effects.T @ effects > _INDISTINGUISHABLE)).any(axis=1)))


def diagnose(readings: Readings, homogeneous: Array, empty: Array | None = None) -> Diagnosis:
    """Suspect electrodes, counted from 0, account for most of the inconsistency.

    Args:
        empty: the same readings of the empty tank, (m,), whose faults count too.
    """
    frames = np.array([readings.voltages] + ([] if empty is None else [empty])) / readings.currents
    readings = readings.per_unit_current()
    weights = weights_by_size(readings.simulate(homogeneous))
    frames /= np.sqrt(np.mean((weights * frames) ** 2, axis=1, keepdims=True))
    errors: list[float] = []
    ranked: list[int] = []
    while len(errors) <= _MOST_SUSPECTS and (kept := readings.avoiding(ranked)).any():
        part = readings.select(kept)
        observation = ReadingsObservation(part, weights[kept])
        if observation.redundancy < (_TELLING_REDUNDANCY if ranked else 1):
            break
        squares = max(observation.inconsistency(frames[:, kept]) ** 2, key=np.sum)
        size = np.mean((weights[kept] * frames[:, kept]) ** 2)
        errors.append(float(np.sqrt(squares.sum() / observation.redundancy / (size or 1))))
        blame = squares @ part.involved / np.maximum(part.involved.sum(axis=0), 1)
        if errors[-1] < _CLEAN or blame.max() < 2 * np.median(blame):
            break
        ranked.append(int(blame.argmax()))
    telling = [k for k in range(1, len(errors)) if errors[k - 1] > _TELLING_DROP * errors[k]]
    return Diagnosis(errors[0] if errors else np.nan, sorted(ranked[: max(telling, default=0)]))


def _uniform_voltages(readings: Readings, homogeneous: Array) -> Array:
    """The voltages of the uniform tank that is most like the readings."""
    model = readings.simulate(homogeneous)
    return typical_ratio(readings, model) * model
