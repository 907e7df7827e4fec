"""Checking raw readings for the usual mistakes: their order, their polarity and dead electrodes."""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.diagnosis import (
    CLEAR_SIGN,
    LEAST_CORRELATION,
    diagnose,
    rank_correlation,
    silent_electrodes,
)
from eitcli.core.data.readings import Readings
from eitcli.core.data.weights import typical_ratio
from eitcli.core.preparation.concern import Concern
from eitcli.core.preparation.measurement import Measurement
from eitcli.errors import InputError


class Inspection(NamedTuple):
    """The readings that are fit to use, and what was wrong with the others.

    Attributes:
        target: the k readings that are kept, with their voltages under the right signs.
        reference: the same readings of the empty body, (k,), if they were measured.
        kept: which of the m raw readings those are, (m,).
        signs: what the target's raw voltages were multiplied by, (k,).
        is_flipped: whether plus and minus were swapped in the target or in the reference.
        dead: the electrodes, counted from 0, that read nothing and are left out.
        suspects: the electrodes, counted from 0, that break reciprocity.
        reciprocity_error: how far the readings break it; NaN if none is redundant.
        warnings: what was mended, in words.
    """

    target: Readings
    reference: Array | None
    kept: Mask
    signs: Array
    is_flipped: bool
    dead: list[int]
    suspects: list[int]
    reciprocity_error: float
    warnings: list[Concern]


class _Mending(NamedTuple):
    """What raw frames need. `signs` has a row for the target, and one for any reference."""

    signs: Array
    kept: Mask
    is_flipped: bool
    dead: list[int]
    warnings: list[Concern]


def inspect(
    measurement: Measurement, homogeneous: Array, refuses_implausible: bool = True
) -> Inspection:
    """Mend what can be mended before readings are calibrated.

    Args:
        measurement: a measurement whose protocol is a table of readings.
        homogeneous: the model's response F(1) of σ = 1, (g,).
        refuses_implausible: whether readings that resemble no body are an error, or a warning.

    Raises:
        InputError: if the readings resemble no body, and that is refused.
    """
    readings = measurement.readings
    assert readings
    has_reference = measurement.reference is not None
    frames = np.array([measurement.values, measurement.reference][: 1 + has_reference])
    if measurement.magnitudes:
        frames = np.abs(frames)
    if measurement.is_simulated:
        everything = np.ones(frames.shape[1], dtype=bool)
        mending = _Mending(np.ones(frames.shape), everything, False, [], [])
    else:
        mending = _find_mending(measurement, frames, homogeneous, refuses_implausible)

    mended = (mending.signs * frames)[:, mending.kept]
    target = readings.select(mending.kept).with_voltages(mended[0])
    reference = mended[1] if has_reference else None
    diagnosis = diagnose(target, homogeneous, reference)
    return Inspection(
        target=target,
        reference=reference,
        kept=mending.kept,
        signs=mending.signs[0, mending.kept],
        is_flipped=mending.is_flipped,
        dead=mending.dead,
        suspects=[] if measurement.is_simulated else diagnosis.suspects,
        reciprocity_error=diagnosis.reciprocity_error,
        warnings=mending.warnings,
    )


def numbered(electrodes: list[int]) -> list[int]:
    """Electrodes that are counted from 0, under the numbers from 1 that their owner uses."""
    return [electrode + 1 for electrode in electrodes]


def _find_mending(
    measurement: Measurement, frames: Array, homogeneous: Array, refuses_implausible: bool
) -> _Mending:
    """Hold the `frames`, (1 or 2, m), against the readings of a uniform body."""
    readings = measurement.readings
    assert readings
    uniform = readings.simulate(homogeneous)
    signs, kept = np.ones(frames.shape), np.ones(len(uniform), dtype=bool)
    if measurement.magnitudes:  # They take a uniform body's signs, where those are clear.
        signs *= np.sign(uniform)
        kept = np.abs(uniform) > CLEAR_SIGN * np.median(np.abs(uniform))

    warnings = []
    dead = _dead_in_any(readings, signs * frames, homogeneous)
    if dead:
        cause = f"dead electrodes: {numbered(dead)} read nothing, and are left out"
        warnings.append(Concern("dead electrodes", cause))
    kept &= readings.avoiding(dead)

    is_flipped = False
    for row, name in enumerate(measurement.names[: len(frames)]):
        frame = readings.with_voltages(signs[row] * frames[row]).select(kept)
        # A reader's doubts already say that the readings are a body's in some other order.
        is_plausible = measurement.reader_doubts or _resembles(frame, uniform[kept], measurement)
        if not is_plausible:
            if refuses_implausible:
                raise InputError(str(_implausible(name)))
            warnings.append(_implausible(name))
        if typical_ratio(frame, uniform[kept]) < 0:
            signs[row] *= -1
            is_flipped = True
            warnings.append(_flipped(name, measurement.has_phase))
    # Both frames may come from one file, which is then named once.
    return _Mending(signs, kept, is_flipped, dead, list(dict.fromkeys(warnings)))


def _dead_in_any(readings: Readings, frames: Array, homogeneous: Array) -> list[int]:
    dead: set[int] = set()
    for frame in frames:
        dead.update(silent_electrodes(readings.with_voltages(frame), homogeneous))
    return sorted(dead)


def _resembles(frame: Readings, uniform: Array, measurement: Measurement) -> bool:
    if not frame.voltages.any():
        return False
    return rank_correlation(frame, uniform, measurement.magnitudes) >= LEAST_CORRELATION


def _implausible(name: str) -> Concern:
    return Concern(
        "implausible readings",
        f"{name}: the readings resemble no tank with these electrodes",
        "check the order of the readings, the numbering of the electrodes, and that the signs were "
        "kept",
    )


def _flipped(name: str, has_phase: bool) -> Concern:
    mistake = "plus for minus, or a delay of over π/2" if has_phase else "plus for minus"
    return Concern("polarity", f"{name}: the polarity is flipped ({mistake}); corrected")
