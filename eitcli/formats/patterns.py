"""Readings from patterns of currents and voltages, and the matching of two lists of them."""

from pathlib import Path

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array
from eitcli.core.data.readings import Readings
from eitcli.errors import InputError

LARGEST_RATIO = 1e30  # no voltage over its current is larger, in any units that anyone uses


def from_patterns(currents: Array, senses: Array, voltages: Array, path: Path) -> Readings:
    """The readings that take every sense pattern under each current pattern in turn.

    Args:
        currents: a pattern of currents in each column, (n, p).
        senses: a pattern of weights of the potentials in each column, (n, q).
        voltages: what was read, (p·q,).
        path: the file, which an error names.
    """
    if currents.ndim != 2 or senses.ndim != 2 or len(currents) != len(senses):
        raise InputError(f"{path}: its current and measurement patterns do not fit each other")
    drives, per_drive = currents.shape[1], senses.shape[1]
    if voltages.size != drives * per_drive:
        raise InputError(
            f"{path}: has {voltages.size} voltages where its patterns call for {drives * per_drive}"
        )
    require_within_limits(len(currents), voltages.size, path)
    for patterns in currents, senses:
        size = np.abs(patterns).sum(axis=0)
        if not ((size < LARGEST_RATIO) & (np.abs(patterns.sum(axis=0)) < 1e-4 * size)).all():
            raise InputError(f"{path}: each current and measurement pattern must sum to zero")
    return Readings(np.repeat(currents.T, per_drive, 0), np.tile(senses.T, (drives, 1)), voltages)


def from_potentials(currents: Array, potentials: Array, path: Path) -> Readings:
    """The readings that the electrodes' potentials under some patterns of currents amount to.

    Patterns that drive every electrode give, by superposition, the readings of adjacent pairs,
    from which single electrodes can be dropped.

    Args:
        currents, potentials: a pattern in each row, (patterns, n).
        path: the file, which an error names.
    """
    n = currents.shape[1]
    require_within_limits(n, len(currents) * n, path)
    if not (np.abs(potentials) < LARGEST_RATIO).all():
        raise InputError(f"{path}: holds a voltage that is not finite, or is absurdly large")
    adjacent = np.eye(n) - np.roll(np.eye(n), 1, axis=0)
    if np.abs(currents.sum(axis=1)).max() > 1e-3 * np.abs(currents).max() * n:
        raise InputError(f"{path}: each of its current patterns must sum to zero")
    centered = currents - currents.mean(axis=1, keepdims=True)
    if np.linalg.matrix_rank(centered, rtol=1e-6) < n - 1:
        return from_patterns(centered.T, adjacent, (potentials @ adjacent).ravel(), path)
    voltages = adjacent.T @ np.linalg.pinv(centered, 1e-6) @ potentials @ adjacent
    return from_patterns(adjacent, adjacent, voltages.ravel(), path)


def require_within_limits(electrodes: int, readings: int, path: Path) -> None:
    """Refuse a file that has too few or too many `electrodes`, or too many `readings`."""
    if not 4 <= electrodes <= limits.ELECTRODES or readings > limits.READINGS:
        raise InputError(
            f"{path}: has {electrodes} electrodes and {readings:,} readings; the limits are "
            f"4 to {limits.ELECTRODES}, and {limits.READINGS:,}"
        )


def matching_voltages(target: Readings, reference: Readings) -> Array:
    """The reference's voltage for each of the target's m readings, (m,), at the target's current.

    A reading that the reference lacks gets NaN. A device's errors depend on which way round it is
    wired, and only like cancels like. So a reading is matched with one of the opposite polarity
    only if the reference has none of the same polarity.
    """
    if reference.electrode_count != target.electrode_count:
        return np.full(len(target.voltages), np.nan)
    same_drives = np.array_equal(target.drive, reference.drive)
    if same_drives and np.array_equal(target.sense, reference.sense):
        return reference.voltages
    found: dict[bytes, list[float]] = {}
    drives, senses, scales = _normalized(reference)
    for drive, sense, voltage in zip(drives, senses, reference.voltages / scales, strict=True):
        found.setdefault(drive.tobytes() + sense.tobytes(), []).append(voltage)

    def match(drive: Array, sense: Array, scale: float) -> float:
        for drive_sign, sense_sign in (1, 1), (1, -1), (-1, 1), (-1, -1):
            voltages = found.get((drive_sign * drive).tobytes() + (sense_sign * sense).tobytes())
            if voltages:
                # Repeats of a reading are matched in turn, and the last serves any further ones.
                voltage = voltages.pop(0) if len(voltages) > 1 else voltages[0]
                return drive_sign * sense_sign * scale * voltage
        return np.nan

    return np.array(list(map(match, *_normalized(target))))


def _normalized(readings: Readings) -> tuple[Array, Array, Array]:
    """The drive and sense patterns as integers that can be compared, and the scale taken out."""
    drive, sense = (np.abs(p).max(axis=1, keepdims=True) for p in (readings.drive, readings.sense))
    patterns = np.rint([1e3 * readings.drive / drive, 1e3 * readings.sense / sense]).astype(int)
    return patterns[0], patterns[1], (drive * sense).ravel()
