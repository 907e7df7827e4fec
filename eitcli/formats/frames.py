"""What every format of readings shares: choosing frames, and pairing them with a reference."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from eitcli.core.arrays import Array, Indices, Mask
from eitcli.core.data.phases import in_phase
from eitcli.core.data.readings import Readings
from eitcli.core.data.screening import Screen, is_rescaled
from eitcli.core.data.weights import near_zero
from eitcli.errors import InputError
from eitcli.files.notes import listed
from eitcli.files.spool import blocks, collect, part_of, spaced, take
from eitcli.formats.dataset import Dataset, Request
from eitcli.formats.folders import read_folder, rows_of
from eitcli.formats.patterns import LARGEST_RATIO, matching_voltages

# All of these are round figures.
_FEWEST_READINGS = 3
_SAMPLE = 100  # this many frames stand for a recording
_STEADY = 1.25  # a frame whose size is off by more than this factor stays out of a mean
_RARE = 0.1  # a reading that at most this share of the frames have is left out of all frames
_OFTEN = 0.25  # a reading that fails in over this share of the frames may be left out of all frames
_FEWEST_FRAMES_TO_JUDGE = 8  # fewer frames cannot show that a reading fails often

# Reads one file, or one variable of it.
FileReader: TypeAlias = Callable[[Path, str | None], Dataset]


def assemble(
    request: Request,
    read_file: FileReader,
    geometry: dict[str, Any],
    siemens: float | None = 1.0,
    read_reference: FileReader | None = None,
) -> Dataset:
    """Read the frames that are asked for, and the mean of the reference's sound frames.

    Args:
        request: what the spec says about the data.
        read_file: reads one file, or one variable of a file.
        geometry: the format's defaults for the spec's `electrodes` section.
        siemens: the format's unit of current over its unit of voltage; None if that is unknown.
        read_reference: reads the reference, if that differs from reading the target, as at another
            frequency. Unless other frames are named, each frame is then its own reference.
    """
    read_file = lru_cache(1)(read_file)
    target = _read_frames(request, read_file, request.file, request.variable, request.frames)
    if request.average:
        assert target.readings
        mean = _mean_of_sound_frames(target, request.file, "the average", request)
        kept = np.isfinite(mean)
        target = Dataset(frames=mean[None, kept], protocol=target.readings.select(kept))
    if not target.is_whole.any():
        raise InputError(f"{request.file}: every frame is unsound, or lacks some readings")
    imaginary = (np.abs(block.imag) > 0 for _, block in blocks(target.frames))
    if request.part == "complex" and not any(block.any() for block in imaginary):
        raise InputError(f"{request.file}: its values have no imaginary part; remove data.part")
    if request.reference or request.reference_variable or request.reference_frames:
        reference = _read_frames(
            request,
            read_reference or read_file,
            request.reference or request.file,
            request.reference_variable or request.variable,
            request.reference_frames,
        )
        target = _with_reference(target, reference, request)
    elif read_reference:
        own = _read_frames(request, read_reference, request.file, request.variable, request.frames)
        target = _with_own_references(_with_reference(target, own, request), own)
    assert target.readings
    return replace(
        target.with_phases_apart(),
        magnitudes=_lacks_signs(request),
        siemens=siemens,
        facts={"electrodes": {"model": "complete", "count": target.readings.electrode_count}},
        defaults={"electrodes": geometry},
    )


def _lacks_signs(request: Request) -> bool:
    return bool(request.magnitudes or request.part == "magnitude")


def _with_reference(target: Dataset, reference: Dataset, request: Request) -> Dataset:
    """The target with the reference's mean as `empty`, and only the readings that both have."""
    path = request.reference or request.file
    assert reference.readings and target.readings
    mean = _mean_of_sound_frames(reference, path, "the reference", request)
    empty = matching_voltages(target.readings, reference.readings.with_voltages(mean))
    kept = np.isfinite(empty)
    if kept.mean() < 0.5:
        raise InputError(
            f"{path}: has only {kept.sum()} of the {len(kept)} readings of {request.file.name}; "
            "a reference must be taken with the same protocol"
        )
    unmatched = max(len(kept), len(mean)) - kept.sum()
    if unmatched:
        sides = f"{request.file.name} and {path.name if request.reference else 'its reference'}"
        request.note(
            f"{unmatched} readings are in only one of {sides}, and are "
            "left out; an electrode is dead in one, or it is cut off"
        )
    frames, empty = target.frames, empty[kept]
    if not kept.all():
        frames = collect(block[:, kept] for _, block in blocks(frames))
    if all((np.isclose(b, empty, 1e-12, 0) | np.isnan(b)).all() for _, b in blocks(frames)):
        raise InputError(
            f"{request.file}: the reference is the target itself; choose another with "
            "data.reference, reference_variable or reference_frames"
        )
    return replace(target, frames=frames, protocol=target.readings.select(kept), empty=empty)


def _with_own_references(target: Dataset, references: Dataset) -> Dataset:
    """Adjust each frame, so that it stands to `target.empty` as it stood to its own reference.

    Args:
        target: the frames, with the mean of their references as `empty`.
        references: a reference for each of those frames.
    """
    if len(target.frames) == 1:
        return target
    readings, reference_readings = target.readings, references.readings
    assert readings and reference_readings and target.empty is not None
    # A reading near zero takes its whole frame's ratio for its own.
    empty, floor = target.empty, near_zero(target.empty) ** 2

    def paired(part: slice, frames: Array) -> Array:
        own = part_of(references.frames, part)
        own = np.array(
            [matching_voltages(readings, reference_readings.with_voltages(row)) for row in own]
        )
        with np.errstate(all="ignore"):
            scales = np.nansum(frames * own.conj(), axis=1) / np.nansum(np.abs(own) ** 2, axis=1)
            ratios = (frames * own.conj() + scales[:, None] * floor) / (np.abs(own) ** 2 + floor)
        return frames - ratios * (own - empty)

    return replace(target, frames=collect(paired(*block) for block in blocks(target.frames)))


def _mean_of_sound_frames(chosen: Dataset, path: Path, purpose: str, request: Request) -> Array:
    """The mean, (m,), of the frames that have the most readings and a usual size.

    It is NaN for any reading that those frames lack.

    Args:
        purpose: what the mean is for, in the words of a message.
    """
    counts = np.concatenate([np.isfinite(block).sum(axis=1) for _, block in blocks(chosen.frames)])
    if not counts.any():
        raise InputError(f"{path}: no frame of {purpose} is sound; choose others")
    sound = counts == counts.max()
    sound[sound] = ~is_rescaled(chosen.sizes[sound], _STEADY)
    if not sound.all():
        unsound = listed("frame", chosen.numbers[~sound])
        request.note(f"{path}: {purpose} leaves out the unsound {unsound}")
    sums = [block.sum(axis=0) for block in take(chosen.frames, np.flatnonzero(sound))]
    return np.sum(sums, axis=0) / sound.sum()


def _read_frames(
    request: Request,
    read_file: FileReader,
    path: Path,
    variable: str | None,
    asked: list[int] | None,
) -> Dataset:
    """Read frames of a file or a folder, with NaN for the readings that faults have spoilt.

    Args:
        asked: the numbers of the frames, counted from 1; None for all.
    """
    if path.is_dir():
        source = read_folder(path, lambda file: read_file(file, variable), asked, request.note)
        rows = np.arange(len(source.frames))
    else:
        source = read_file(path, variable)
        source = replace(source, numbers=np.arange(1, len(source.frames) + 1))
        rows = rows_of(path, len(source.frames), asked)
    assert source.readings
    kept = _usable_readings(source.readings, _sample(source.frames, rows), request, path)
    protocol = source.readings.select(kept)
    pieces: Iterator[Array] = (block[:, kept] for block in take(source.frames, rows))
    with np.errstate(all="ignore"):
        if len(rows) > 1:
            pairs = _consecutive_pairs(source.frames)[..., kept]
            screen = Screen(protocol, in_phase(pairs), _lacks_signs(request))
            pieces = (_screened(piece, screen) for piece in pieces)
        frames = collect(pieces)
    numbers = source.numbers[rows]
    return Dataset(frames=frames, protocol=protocol, numbers=numbers, times=_times(source, numbers))


def _consecutive_pairs(frames: Array) -> Array:
    """A sample of the frames, each with the frame after it, (k, 2, m)."""
    firsts = np.arange(len(frames) - 1)
    return np.stack([_sample(frames, firsts), _sample(frames, firsts + 1)], axis=1)


def _screened(frames: Array, screen: Screen) -> Array:
    """Real or complex frames, (k, m), with NaN wherever the screen faults their real part."""
    return np.where(np.isnan(screen.cleaned(in_phase(frames))), np.nan, frames)


def _sample(frames: Array, rows: Indices) -> Array:
    """An evenly spaced sample, (k, m), of these rows of the frames."""
    return np.vstack(list(take(frames, rows[spaced(len(rows), _SAMPLE)])))


def _times(source: Dataset, numbers: Array) -> Array | None:
    """The times of the numbered frames in seconds, or None if the source does not tell them.

    A clock that stands still, or is coarser than the frames, gives way to the frame rate.
    """
    if source.times is not None and np.isfinite(source.times).sum() > 1:
        known = np.isfinite(source.times)
        stamped_numbers, order = np.unique(source.numbers[known], return_index=True)
        stamps = source.times[known][order]
        ticks_every_frame = np.diff(stamps).all()
        if ticks_every_frame or (np.ptp(stamps) and not source.frame_rate):
            period = (stamps[-1] - stamps[0]) / (stamped_numbers[-1] - stamped_numbers[0])
            beyond = numbers - numbers.clip(stamped_numbers[0], stamped_numbers[-1])
            return np.interp(numbers, stamped_numbers, stamps) + period * beyond
    return (numbers - 1) / source.frame_rate if source.frame_rate else None


def _usable_readings(protocol: Readings, frames: Array, request: Request, path: Path) -> Mask:
    """The readings, (m,), that the spec keeps and that enough of some sample `frames` have."""
    n, keys = protocol.electrode_count, request.protocol
    if any(electrode >= n for electrode in request.dropped):
        raise InputError(f"{path}: has {n} electrodes; correct data.drop_electrodes")
    sizes = np.abs(frames) / protocol.currents
    present = ~np.isnan(sizes[~np.isnan(sizes).all(axis=1)])
    kept = protocol.avoiding(request.dropped) & (present.sum(axis=0) > _RARE * len(present))
    if not keys.get("driven", True) or keys.get("neighbours"):
        kept &= ~protocol.near_driven(keys.get("neighbours", 0))
    # A few readings that often fail would spoil all those frames, so they are left out. If a whole
    # electrode fails, the screen deals with it.
    has_value = sizes > 0
    fails_alone = ~has_value & has_value.any(axis=1, keepdims=True)
    failing = kept & (np.mean(fails_alone, axis=0) > _OFTEN)
    if len(frames) >= _FEWEST_FRAMES_TO_JUDGE and 0 < failing.sum() < len(kept) / n:
        readings = listed("reading", 1 + np.flatnonzero(failing))
        request.note(f"{path}: {readings} gave nothing in many frames; left out of all")
        kept &= ~failing
    if not present[:, kept].all(axis=1).any():  # some frame must be whole
        kept &= present.all(axis=0)
    if len(frames) == 1 and not (sizes[:, kept] < LARGEST_RATIO).all():
        raise InputError(f"{path}: holds a voltage that is not finite, or is absurdly large")
    if np.sum((sizes[:, kept] > 1 / LARGEST_RATIO).any(axis=0)) < _FEWEST_READINGS:
        raise InputError(
            f"{path}: too few readings are left that are not zero, missing or dropped; "
            "check the file, the frames that are chosen, and data.drop_electrodes"
        )
    return kept
