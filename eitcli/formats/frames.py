"""What every format of readings shares: choosing frames, and pairing them with a reference."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.readings import Readings
from eitcli.errors import InputError
from eitcli.files.disk import files_of
from eitcli.formats.dataset import Dataset, Request
from eitcli.formats.patterns import LARGEST_RATIO, matching_voltages

_FEWEST_READINGS = 3

# Reads one file, or one variable of it.
FileReader: TypeAlias = Callable[[Path, str | None], Dataset]


def assemble(
    request: Request,
    read_file: FileReader,
    geometry: dict[str, Any],
    siemens: float | None = 1.0,
) -> Dataset:
    """Read the frames that are asked for, and the mean of the reference's.

    Args:
        geometry: the format's defaults for the spec's `electrodes` section.
    """
    protocol, frames, numbers = _chosen(
        request, read_file, request.file, request.variable, request.frames
    )
    if request.average:
        frames = _mean(frames)[None]
    kept, empty = _usable(protocol, frames, request, request.file), None
    if request.reference or request.reference_variable or request.reference_frames:
        empty = _reference(request, read_file, protocol, kept)
        kept &= np.isfinite(empty)
        empty = empty[kept]
    frames = frames if kept.all() else frames[:, kept]
    whole = np.flatnonzero(np.isfinite(frames.sum(axis=1)))
    if not len(whole):
        raise InputError(f"{request.file}: every frame lacks some reading that most others have")
    if empty is not None and all(np.allclose(frames[i], empty, 1e-12, 0) for i in whole):
        raise InputError(
            f"{request.file}: the reference is the target itself; choose another with "
            "data.reference, reference_variable or reference_frames"
        )
    return Dataset(
        frames=frames,
        protocol=protocol.select(kept),
        numbers=numbers[: len(frames)],
        empty=empty,
        magnitudes=bool(request.magnitudes or request.part == "magnitude"),
        siemens=siemens,
        facts={"electrodes": {"model": "complete", "count": protocol.electrode_count}},
        defaults={"electrodes": geometry},
    )


def _reference(request: Request, read_file: FileReader, protocol: Readings, wanted: Mask) -> Array:
    """Its voltage for each reading of `protocol`, (m,); NaN where it has none."""
    path = request.reference or request.file
    variable = request.reference_variable or request.variable
    own, frames, _ = _chosen(request, read_file, path, variable, request.reference_frames)
    mean = _mean(frames)
    usable = _usable(own, mean[None], request, path)
    empty = matching_voltages(protocol, own.with_voltages(mean).select(usable))
    matched = int(np.sum(wanted & np.isfinite(empty)))
    if matched < wanted.sum() / 2:
        raise InputError(
            f"{path}: has only {matched} of the {wanted.sum()} readings of {request.file.name}; "
            "a reference must be taken with the same protocol"
        )
    if unmatched := max(wanted.sum(), usable.sum()) - matched:
        request.note(
            f"{unmatched} readings are in only one of {request.file.name} and {path.name}, and are "
            "left out; is one of them cut off?"
        )
    return empty


def _chosen(
    request: Request,
    read_file: FileReader,
    path: Path,
    variable: str | None,
    asked: list[int] | None,
) -> tuple[Readings, Array, Array]:
    """The protocol of a file or a folder, the frames that are `asked` for, and their numbers."""
    files = files_of(path)
    whole = None if path.is_dir() else read_file(path, variable)
    count = len(whole.frames) if whole else len(files)
    numbers = np.array(asked) if asked else np.arange(1, count + 1)
    if numbers.max() > count:
        raise InputError(f"{path}: has {count} frames, so there is no frame {numbers.max()}")
    if whole and whole.readings:
        return whole.readings, whole.frames[numbers - 1] if asked else whole.frames, numbers
    return *_from_files([files[i - 1] for i in numbers], read_file, variable, request), numbers


def _from_files(
    files: list[Path], read_file: FileReader, variable: str | None, request: Request
) -> tuple[Readings, Array]:
    """A frame from each. One that cannot be read becomes NaN."""
    protocol, rows, faults = None, list[Array | None](), []
    for file in files:
        try:
            one = read_file(file, variable)
            if len(one.frames) > 1:
                raise InputError(f"{file}: holds {len(one.frames)} frames; in a folder each is one")
            assert one.readings
            protocol = protocol or one.readings
            rows.append(matching_voltages(protocol, one.readings.with_voltages(one.frames[0])))
        except InputError as fault:
            faults.append(fault)
            rows.append(None)
    if protocol is None:
        raise faults[0]
    if faults:
        request.note(
            f"{len(faults)} of {len(files)} files cannot be read; the first is {faults[0]}"
        )
    lost = np.full(len(protocol.voltages), np.nan)
    return protocol, np.array([lost if row is None else row for row in rows])


def _mean(frames: Array) -> Array:
    """Of the frames that have every reading that most of them have."""
    finite = np.isfinite(frames)
    whole = finite[:, finite.mean(axis=0) >= 0.5].all(axis=1)
    with np.errstate(all="ignore"):
        return frames[whole if whole.any() else slice(None)].mean(axis=0)


def _usable(protocol: Readings, frames: Array, request: Request, path: Path) -> Mask:
    """(m,): the readings that the spec keeps and that most frames have."""
    n, keys = protocol.electrode_count, request.protocol
    if any(electrode >= n for electrode in request.dropped):
        raise InputError(f"{path}: has {n} electrodes; correct data.drop_electrodes")
    sizes = np.abs(frames[:: 1 + len(frames) // 1000]) / protocol.currents
    sizes = sizes[~np.isnan(sizes).all(axis=1)]
    kept = protocol.avoiding(request.dropped) & (2 * np.isnan(sizes).sum(axis=0) < len(sizes))
    if not keys.get("driven", True) or keys.get("neighbours"):
        kept &= ~protocol.near_driven(keys.get("neighbours", 0))
    if len(frames) == 1 and not (sizes[:, kept] < LARGEST_RATIO).all():
        raise InputError(f"{path}: holds a voltage that is not finite, or is absurdly large")
    if np.sum((sizes[:, kept] > 1 / LARGEST_RATIO).any(axis=0)) < _FEWEST_READINGS:
        raise InputError(
            f"{path}: too few readings are left that are not zero, missing or dropped; "
            "check the file and data.drop_electrodes"
        )
    return kept
