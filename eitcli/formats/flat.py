"""Flat vectors, whose meaning lies in the order of their entries: pyEIT's, EIDORS's and others."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.diagnosis import reciprocity_error
from eitcli.core.data.readings import Readings
from eitcli.errors import InputError
from eitcli.files.arrays import read_frames, real_numbers
from eitcli.files.disk import files_of
from eitcli.files.number_tables import Log
from eitcli.files.spool import blocks, collect
from eitcli.files.trees import overlay
from eitcli.formats.arrangement import Arrangement, arrangements, parts_are_unlike
from eitcli.formats.dataset import READINGS_KEYS, Dataset, Format, Request
from eitcli.formats.folders import first_readable
from eitcli.formats.frames import assemble
from eitcli.formats.guessing import MOST_NEIGHBOURS, find_ordering
from eitcli.formats.ordering import Ordering

KEYS = READINGS_KEYS | {"current", "magnitudes", "protocol"}
POINT_WIDTH = 2.0  # degrees; both packages' standard models have point electrodes
# The readings on driven electrodes are unsound if they raise the reciprocity error above the first
# of these round figures, and multiply it by more than the second.
_MOST_RECIPROCITY_ERROR = 0.05
_FAR_WORSE = 3.0


def read_vectors(
    request: Request, load: Callable[[Path, str | None], Log], first_angle: float
) -> Dataset:
    """Read frames of flat vectors, from electrodes that run clockwise.

    Args:
        request: what the spec says about the data.
        load: gives the array of a file and a variable, in whatever shape it was saved.
        first_angle: the format's direction of electrode 1, in degrees anticlockwise from +x.
    """
    load = lru_cache(1)(load)
    first = first_readable(files_of(request.file), lambda path: load(path, request.variable)).array
    if np.iscomplexobj(first):
        first = real_numbers(first, request.part, request.file, request.note)
    with np.errstate(all="ignore"):
        ordering, doubts = find_ordering(first, request)
    hypothesis, arrangement = ordering.hypothesis, ordering.view.arrangement
    protocol = Readings.from_electrodes(hypothesis.n, hypothesis.table, request.current or 1.0)

    def read_file(path: Path, variable: str | None) -> Dataset:
        array, times = load(path, variable)
        file_arrangement = _arrangement_of(array, ordering, path)
        frames = real_numbers(
            _as_one_array(file_arrangement.parts(array)), request.part, path, request.note
        )
        if file_arrangement.timed:
            request.note(f"{path}: the first column is taken for the time, in seconds")
            times = file_arrangement.times(array)
        if times is not None and array.ndim == 2:  # a frame has the time of its first row
            times = times[:: file_arrangement.drives or 1]
        return Dataset(
            protocol=protocol,
            frames=_with_gaps_marked(frames, protocol, path, request),
            times=times if times is not None and len(times) == len(frames) else None,
        )

    keys = _protocol_keys(ordering, request)
    if ordering.magnitudes and request.magnitudes is None and request.part != "magnitude":
        request.note(f"{request.file}: has no negative values, so they are taken for magnitudes")
    geometry = {"width": POINT_WIDTH, "first_angle": first_angle, "direction": "clockwise"}
    resolved = replace(request, protocol=keys, magnitudes=ordering.magnitudes)
    dataset = assemble(resolved, read_file, geometry, 1.0 if request.current else None)
    found = {"layout": arrangement.layout, "pairs": arrangement.pairs}
    defaults = {"protocol": keys, "data": found | {"magnitudes": ordering.magnitudes}}
    return replace(dataset, defaults=overlay(dataset.defaults, defaults), doubts=tuple(doubts))


def _protocol_keys(ordering: Ordering, request: Request) -> dict[str, Any]:
    """The spec's `protocol` section for what is used, which may be less than the file holds."""
    keys = (asdict(ordering.scheme) if ordering.scheme else {}) | request.protocol
    if "driven" not in request.protocol and _driven_readings_are_unsound(ordering):
        request.note(f"{request.file}: the readings on driven electrodes are unsound, and left out")
        keys["driven"] = False
    return keys


def _driven_readings_are_unsound(ordering: Ordering) -> bool:
    """Whether the readings on driven electrodes break reciprocity far more than the others do."""
    hypothesis, values = ordering.hypothesis, ordering.samples[0]
    readings = Readings.from_electrodes(hypothesis.n, hypothesis.table, 1.0, values)
    taken = values != 0
    undriven = taken & ~hypothesis.on_driven
    if not 0 < undriven.sum() < taken.sum():
        return False
    error = reciprocity_error(readings.select(taken), hypothesis.model[taken])
    undriven_error = reciprocity_error(readings.select(undriven), hypothesis.model[undriven])
    return bool(error > _MOST_RECIPROCITY_ERROR and error > _FAR_WORSE * undriven_error)


def _arrangement_of(array: Array, ordering: Ordering, path: Path) -> Arrangement:
    """The arrangement in which an array has frames of the ordering's length.

    A reference need not be saved as its target is, but the target's arrangement is tried first.
    """
    usual, length = ordering.view.arrangement, ordering.view.length
    possible_drives = None, usual.drives, ordering.hypothesis.n
    for other in sorted(arrangements(array), key=lambda a: (a != usual, a.pairs != usual.pairs)):
        if other.shape(array)[1] == length and other.drives in possible_drives:
            parts = other.parts(other.start(array, 10))
            if other == usual or len(parts) == 1 or parts_are_unlike(*parts):
                return other
    raise InputError(f"{path}: has {array.size} values, and a frame has {length}")


def _as_one_array(parts: list[Array]) -> Array:
    """Join any real and imaginary parts into complex frames."""
    if len(parts) == 1:
        return parts[0]
    pairs = zip(*map(blocks, parts), strict=True)
    return collect(real + 1j * imaginary for (_, real), (_, imaginary) in pairs)


def _with_gaps_marked(frames: Array, protocol: Readings, path: Path, request: Request) -> Array:
    """Put NaN for each reading that is exactly zero in every frame, and so was not taken."""
    missing = ~np.any([np.nan_to_num(block).any(axis=0) for _, block in blocks(frames)], axis=0)
    if not missing.any():
        return frames
    lost = missing & protocol.avoiding(request.dropped) & ~_omitted_by_design(protocol, missing)
    if lost.any():
        uses = protocol.involved
        is_dead = uses.any(axis=0) & ~uses[~missing].any(axis=0)
        dead = np.flatnonzero(is_dead) + 1
        request.note(
            f"{path}: {lost.sum()} readings are zero or not a number, the first being value "
            f"{lost.argmax() + 1}, and are left out"
            + (f"; dead electrodes: {dead}" if len(dead) else "")
        )
    return collect(np.where(missing, np.nan, block) for _, block in blocks(frames))


def _omitted_by_design(protocol: Readings, missing: Mask) -> Mask:
    """The `missing` readings that fill a band about the driven electrodes, as in EIDORS."""
    bands = [protocol.near_driven(k) for k in range(MOST_NEIGHBOURS + 1)]
    return np.any([band & missing[band].all() for band in bands], axis=0)


def _read(request: Request, first_angle: float) -> Dataset:
    return read_vectors(request, partial(read_frames, note=request.note), first_angle)


_FILE_KEYS = KEYS | {"variable", "reference_variable", "part", "layout", "pairs"}
PYEIT = Format(partial(_read, first_angle=180.0), _FILE_KEYS)
EIDORS = Format(partial(_read, first_angle=90.0), _FILE_KEYS)
