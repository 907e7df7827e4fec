"""A recording that is a folder, with a frame in each file."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.errors import InputError
from eitcli.files.disk import files_of
from eitcli.files.notes import Note
from eitcli.files.spool import collect
from eitcli.formats.dataset import Dataset
from eitcli.formats.patterns import matching_voltages

_TRIED = 10  # files, for one that can be read
_Contents = TypeVar("_Contents")


def rows_of(path: Path, count: int, asked: list[int] | None) -> Indices:
    """Those of the frames that are `asked` for by their numbers, out of `count`."""
    if asked and max(asked) > count:
        raise InputError(f"{path}: has {count} frames, so there is no frame {max(asked)}")
    return np.array(asked) - 1 if asked else np.arange(count)


def first_readable(files: list[Path], read: Callable[[Path], _Contents]) -> _Contents:
    """Failing all of a few, the error is that of the first."""
    for file in files[:_TRIED]:
        with suppress(InputError):
            return read(file)
    return read(files[0])


def read_folder(
    path: Path, read: Callable[[Path], Dataset], asked: list[int] | None, note: Note
) -> Dataset:
    """A file that cannot be read becomes NaN. Times count from the folder's first frame."""
    files = files_of(path)
    rows = rows_of(path, len(files), asked)
    first = first_readable([files[i] for i in rows] if len(rows) < 2 else files, read)
    protocol, times, faults = first.readings, [], []
    assert protocol

    def frames() -> Iterator[Array]:
        for file in (files[i] for i in rows):
            try:
                one = read(file)
                if len(one.frames) > 1:
                    raise InputError(
                        f"{file}: holds {len(one.frames)} frames; in a folder each is one"
                    )
                assert one.readings
                times.append(_time(one) - _time(first))
                yield matching_voltages(protocol, one.readings.with_voltages(one.frames[0]))[None]
            except InputError as fault:
                faults.append(str(fault))
                times.append(math.nan)
                yield np.full((1, len(protocol.voltages)), np.nan, first.frames.dtype)

    found = collect(frames())
    if len(faults) == len(rows):
        raise InputError(faults[0])
    if faults:
        note(f"{len(faults)} of {len(rows)} files cannot be read; the first is {faults[0]}")
    return Dataset(
        frames=found,
        protocol=protocol,
        numbers=rows + 1,
        times=np.round(times, 6),
        frame_rate=first.frame_rate,
    )


def _time(frame: Dataset) -> float:
    return math.nan if frame.times is None else float(frame.times[0])
