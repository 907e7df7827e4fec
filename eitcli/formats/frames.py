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

_FEWEST_READINGS = 3
_SAMPLE = 100  # frames, which stand for a recording
_STEADY = 1.25  # the size of a reference frame, over the usual one
_RARE = 0.1  # a reading that no more of the frames have is left out of all

# Reads one file, or one variable of it.
FileReader: TypeAlias = Callable[[Path, str | None], Dataset]


def assemble(
    request: Request,
    read_file: FileReader,
    geometry: dict[str, Any],
    siemens: float | None = 1.0,
    read_reference: FileReader | None = None,
) -> Dataset:
    """Read the frames that are asked for, and the mean of the reference's sound ones.

    Args:
        geometry: the format's defaults for the spec's `electrodes` section.
        read_reference: if the reference is read in another way than the target. Unless other
            frames are named, each frame then has its own.
    """
    read_file = lru_cache(1)(read_file)
    target = _chosen(request, read_file, request.file, request.variable, request.frames)
    if request.average:
        assert target.readings
        mean = _mean(target, request.file, "the average", request)
        kept = np.isfinite(mean)
        target = Dataset(frames=mean[None, kept], protocol=target.readings.select(kept))
    if not target.is_whole.any():
        raise InputError(f"{request.file}: every frame is unsound, or lacks some readings")
    imaginary = (np.abs(block.imag) > 0 for _, block in blocks(target.frames))
    if request.part == "complex" and not any(block.any() for block in imaginary):
        raise InputError(f"{request.file}: its values have no imaginary part; remove data.part")
    if request.reference or request.reference_variable or request.reference_frames:
        path, variable = request.reference or request.file, request.reference_variable
        read, asked = read_reference or read_file, request.reference_frames
        reference = _chosen(request, read, path, variable or request.variable, asked)
        target = _with_reference(target, reference, request)
    elif read_reference:
        own = _chosen(request, read_reference, request.file, request.variable, request.frames)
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


def _with_reference(target: Dataset, chosen: Dataset, request: Request) -> Dataset:
    """The readings that both have."""
    path = request.reference or request.file
    assert chosen.readings and target.readings
    own = chosen.readings.with_voltages(_mean(chosen, path, "the reference", request))
    empty = matching_voltages(target.readings, own)
    kept = np.isfinite(empty)
    if kept.mean() < 0.5:
        raise InputError(
            f"{path}: has only {kept.sum()} of the {len(kept)} readings of {request.file.name}; "
            "a reference must be taken with the same protocol"
        )
    if unmatched := max(len(kept), len(own.voltages)) - kept.sum():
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
    """Frames that stand to the mean of the `references` as each did to its own."""
    if len(target.frames) == 1:
        return target
    readings, theirs = target.readings, references.readings
    assert readings and theirs and target.empty is not None
    # A reading near zero takes its whole frame's ratio for its own.
    empty, floor = target.empty, near_zero(target.empty) ** 2

    def paired(part: slice, frames: Array) -> Array:
        own = part_of(references.frames, part)
        own = np.array([matching_voltages(readings, theirs.with_voltages(row)) for row in own])
        with np.errstate(all="ignore"):
            scales = np.nansum(frames * own.conj(), axis=1) / np.nansum(np.abs(own) ** 2, axis=1)
            ratios = (frames * own.conj() + scales[:, None] * floor) / (np.abs(own) ** 2 + floor)
        return frames - ratios * (own - empty)

    return replace(target, frames=collect(paired(*block) for block in blocks(target.frames)))


def _mean(chosen: Dataset, path: Path, purpose: str, request: Request) -> Array:
    """Of the sound frames. If all lack an electrode, it has NaN there."""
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


def _chosen(
    request: Request,
    read_file: FileReader,
    path: Path,
    variable: str | None,
    asked: list[int] | None,
) -> Dataset:
    """The frames of a file or a folder that are `asked` for, with NaN for what faults spoilt."""
    if path.is_dir():
        source = read_folder(path, lambda file: read_file(file, variable), asked, request.note)
        rows = np.arange(len(source.frames))
    else:
        source = read_file(path, variable)
        source = replace(source, numbers=np.arange(1, len(source.frames) + 1))
        rows = rows_of(path, len(source.frames), asked)
    assert source.readings
    kept = _usable(source.readings, _sample(source.frames, rows), request, path)
    protocol = source.readings.select(kept)
    pieces: Iterator[Array] = (block[:, kept] for block in take(source.frames, rows))
    with np.errstate(all="ignore"):
        if len(rows) > 1:
            firsts = np.arange(len(source.frames) - 1)
            pairs = np.stack([_sample(source.frames, firsts + step) for step in (0, 1)], axis=1)
            screen = Screen(protocol, in_phase(pairs[..., kept]), _lacks_signs(request))
            pieces = (np.where(np.isnan(screen.cleaned(in_phase(p))), np.nan, p) for p in pieces)
        frames = collect(pieces)
    numbers = source.numbers[rows]
    return Dataset(frames=frames, protocol=protocol, numbers=numbers, times=_times(source, numbers))


def _sample(frames: Array, rows: Indices) -> Array:
    return np.vstack(list(take(frames, rows[spaced(len(rows), _SAMPLE)])))


def _times(source: Dataset, numbers: Array) -> Array | None:
    """A clock that stands still, or is coarser than the frames, gives way to the frame rate."""
    if source.times is not None and (known := np.isfinite(source.times)).sum() > 1:
        places, order = np.unique(source.numbers[known], return_index=True)
        stamps = source.times[known][order]
        if np.diff(stamps).all() or (np.ptp(stamps) and not source.frame_rate):
            period = (stamps[-1] - stamps[0]) / (places[-1] - places[0])
            beyond = numbers - numbers.clip(places[0], places[-1])
            return np.interp(numbers, places, stamps) + period * beyond
    return (numbers - 1) / source.frame_rate if source.frame_rate else None


def _usable(protocol: Readings, frames: Array, request: Request, path: Path) -> Mask:
    """(m,): the readings that the spec keeps and that more than a few of these frames have."""
    n, keys = protocol.electrode_count, request.protocol
    if any(electrode >= n for electrode in request.dropped):
        raise InputError(f"{path}: has {n} electrodes; correct data.drop_electrodes")
    sizes = np.abs(frames) / protocol.currents
    present = ~np.isnan(sizes[~np.isnan(sizes).all(axis=1)])
    kept = protocol.avoiding(request.dropped) & (present.sum(axis=0) > _RARE * len(present))
    if not keys.get("driven", True) or keys.get("neighbours"):
        kept &= ~protocol.near_driven(keys.get("neighbours", 0))
    # A few readings that fail for long would cost all those frames. An electrode's are screened.
    failing = kept & (np.mean(~(sizes > 0) & (sizes > 0).any(axis=1, keepdims=True), axis=0) > 0.25)
    if len(frames) >= 8 and 0 < failing.sum() < len(kept) / n:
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
