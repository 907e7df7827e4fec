"""Flat vectors, whose meaning lies in the order of their entries: pyEIT's, EIDORS's and others."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from eitcli.core.arrays import Array
from eitcli.errors import InputError
from eitcli.files.arrays import read_numbers, real_numbers
from eitcli.files.disk import files_of
from eitcli.formats.dataset import READINGS_KEYS, Dataset, Format, Request
from eitcli.formats.frames import assemble
from eitcli.formats.ordering import Ordering, find_ordering, padding

KEYS = READINGS_KEYS | {"current", "magnitudes", "protocol"}
_POINT_WIDTH = 2.0  # degrees; both packages' standard models have point electrodes


def read_vectors(
    request: Request, load: Callable[[Path, str | None], Array], first_angle: float
) -> Dataset:
    """Frames of flat vectors, from electrodes that run clockwise.

    Args:
        load: gives the real array of a file and a variable, in whatever shape it was saved.
    """
    load = cache(load) if request.file.is_file() else load
    ordering = find_ordering(_first_array(request, load), request)
    protocol = ordering.readings(request.current or 1.0)

    def read_file(path: Path, variable: str | None) -> Dataset:
        return Dataset(
            protocol=protocol,
            frames=_without_padding(ordering, load(path, variable), path, request),
        )

    geometry = {"width": _POINT_WIDTH, "first_angle": first_angle, "direction": "clockwise"}
    resolved = replace(request, protocol=ordering.keys, magnitudes=ordering.magnitudes)
    dataset = assemble(resolved, read_file, geometry, 1.0 if request.current else None)
    defaults: dict[str, Any] = {
        "protocol": ordering.keys,
        "data": {"magnitudes": ordering.magnitudes},
    }
    return replace(dataset, defaults=dataset.defaults | defaults, doubts=ordering.doubts)


def _first_array(request: Request, load: Callable[[Path, str | None], Array]) -> Array:
    """Of a folder, the first that can be read."""
    *others, last = files_of(request.file)[:10]
    for path in others:
        try:
            return load(path, request.variable)
        except InputError:
            continue
    return load(last, request.variable)


def _without_padding(ordering: Ordering, array: Array, path: Path, request: Request) -> Array:
    """(frames, m), with NaN for a reading that is exactly zero throughout, and so was not taken."""
    frames = ordering.frames_of(array, path)
    protocol, missing = ordering.readings(1.0), np.asarray(~np.nan_to_num(frames).any(axis=0))
    # EIDORS pads whole bands about the driven electrodes. Anything else deserves a word.
    lost = missing & protocol.avoiding(request.dropped) & ~padding(protocol, missing)
    if lost.any():
        uses = protocol.involved
        dead = np.flatnonzero(uses.any(axis=0) & ~uses[~missing].any(axis=0)) + 1
        request.note(
            f"{path}: {lost.sum()} readings are zero or not a number, the first being value "
            f"{lost.argmax() + 1}, and are left out"
            + (f"; dead electrodes: {dead}" if len(dead) else "")
        )
    return np.where(missing, np.nan, frames) if missing.any() else frames


def _load(request: Request, path: Path, variable: str | None) -> Array:
    array = read_numbers(path, variable, finite=False, note=request.note)
    if array.ndim == 2 and _is_one_complex_frame(array):
        extra = ", and the current, which is not used" if array.shape[1] == 3 else ""
        request.note(f"{path}: its columns are taken for a real and an imaginary part{extra}")
        array = array[:, 0] + 1j * array[:, 1]
    return real_numbers(array, request.part, path, request.note)


def _is_one_complex_frame(array: Array) -> bool:
    """Two or three columns might be frames, but frames are much alike."""
    if np.iscomplexobj(array) or array.shape[1] not in (2, 3) or len(array) < 12:
        return False
    with np.errstate(all="ignore"):
        first, second, *current = np.nan_to_num(array.T)
        steady = all(np.ptp(column) <= 0.2 * np.abs(column).max() for column in current)
        return steady and bool(np.linalg.norm(second - first) > 0.6 * np.linalg.norm(first))


def _read(request: Request, first_angle: float) -> Dataset:
    return read_vectors(request, partial(_load, request), first_angle)


_FILE_KEYS = KEYS | {"variable", "reference_variable", "part"}
PYEIT = Format(partial(_read, first_angle=180.0), _FILE_KEYS)
EIDORS = Format(partial(_read, first_angle=90.0), _FILE_KEYS)
