"""What every format of voltage readings shares: pairing a frame with its reference."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array
from eitcli.core.readings.protocol import Readings
from eitcli.errors import InputError
from eitcli.measurements.dataset import Dataset, Request

_FEWEST_READINGS = 3
_LARGEST_RATIO = 1e30  # of voltage to current, in any units that anyone uses


def read_frames(
    request: Request,
    read_frame: Callable[[Path], Readings],
    geometry: dict[str, Any],
    siemens: float = 1.0,
) -> Dataset:
    """Read the target and the empty tank. A reading that is NaN in either is left out."""
    target = _usable(read_frame(request.file), request, request.file)
    empty, warnings = None, []
    if request.reference is not None:
        reference = _usable(read_frame(request.reference), request, request.reference)
        empty = _matching_voltages(target, reference)
        matched = np.isfinite(empty)
        if matched.mean() < 0.5:
            raise InputError(
                f"{request.reference}: has only {matched.sum()} of the {len(empty)} readings of "
                f"{request.file.name}; a reference must be taken with the same protocol"
            )
        if unmatched := (~matched).sum() + max(0, len(reference.voltages) - len(empty)):
            warnings.append(
                f"{unmatched} readings are in only one of {request.file.name} and "
                f"{request.reference.name}, and are left out; is one of them cut off?"
            )
        target, empty = target.select(matched), empty[matched]
    return Dataset(
        values=target.voltages,
        empty=empty,
        readings=target,
        siemens=siemens,
        facts={"electrodes": {"model": "complete", "count": target.electrode_count}},
        defaults={"electrodes": geometry},
        warnings=tuple(warnings),
    )


def from_patterns(currents: Array, senses: Array, voltages: Array, path: Path) -> Readings:
    """Every sense pattern, (n, q), under each current pattern in turn, (n, p)."""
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
        if not ((size < _LARGEST_RATIO) & (np.abs(patterns.sum(axis=0)) < 1e-4 * size)).all():
            raise InputError(f"{path}: each current and measurement pattern must sum to zero")
    return Readings(np.repeat(currents.T, per_drive, 0), np.tile(senses.T, (drives, 1)), voltages)


def require_within_limits(electrodes: int, readings: int, path: Path) -> None:
    if not 4 <= electrodes <= limits.ELECTRODES or readings > limits.READINGS:
        raise InputError(
            f"{path}: has {electrodes} electrodes and {readings:,} readings; the limits are "
            f"4 to {limits.ELECTRODES}, and {limits.READINGS:,}"
        )


def _usable(readings: Readings, request: Request, path: Path) -> Readings:
    n = readings.electrode_count
    if any(electrode >= n for electrode in request.dropped):
        raise InputError(f"{path}: has {n} electrodes; correct data.drop_electrodes")
    kept = readings.avoiding(request.dropped) & ~np.isnan(readings.voltages)
    readings = readings.select(kept)
    if not (np.abs(readings.voltages) < _LARGEST_RATIO * readings.currents).all():
        raise InputError(f"{path}: holds a voltage that is not finite, or is absurdly large")
    if (np.abs(readings.voltages) > readings.currents / _LARGEST_RATIO).sum() < _FEWEST_READINGS:
        raise InputError(
            f"{path}: too few readings are left that are not zero, missing or dropped; "
            "check the file and data.drop_electrodes"
        )
    return readings


def _matching_voltages(target: Readings, reference: Readings) -> Array:
    """The reference's voltage for each of the target's readings, at its current; else NaN.

    A device's errors depend on which way round it is wired, and only like cancels like. So a
    reading is matched with its mirror image only if it has no twin.
    """
    found: dict[bytes, list[float]] = {}
    drives, senses, scales = _normalized(reference)
    for drive, sense, voltage in zip(drives, senses, reference.voltages / scales, strict=True):
        found.setdefault(drive.tobytes() + sense.tobytes(), []).append(voltage)

    def match(drive: Array, sense: Array, scale: float) -> float:
        for a, b in (1, 1), (1, -1), (-1, 1), (-1, -1):
            if twins := found.get((a * drive).tobytes() + (b * sense).tobytes()):
                return a * b * scale * (twins.pop(0) if twins[1:] else twins[0])
        return np.nan

    return np.array(list(map(match, *_normalized(target))))


def _normalized(readings: Readings) -> tuple[Array, Array, Array]:
    """The drive and sense patterns as integers that can be compared, and the scale taken out."""
    drive, sense = (np.abs(p).max(axis=1, keepdims=True) for p in (readings.drive, readings.sense))
    patterns = np.rint([1e3 * readings.drive / drive, 1e3 * readings.sense / sense]).astype(int)
    return patterns[0], patterns[1], (drive * sense).ravel()
