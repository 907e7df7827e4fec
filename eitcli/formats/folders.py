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

_TRIED = 10  # the files that are tried in search of a readable one; a round figure
_Contents = TypeVar("_Contents")


def rows_of(path: Path, count: int, asked: list[int] | None) -> Indices:
    """The rows, counted from 0, of the frames that are asked for.

    Args:
        path: the recording, which an error names.
        count: how many frames the recording has.
        asked: the frames' numbers, counted from 1; None for all.
    """
    if asked and max(asked) > count:
        raise InputError(f"{path}: has {count} frames, so there is no frame {max(asked)}")
    return np.array(asked) - 1 if asked else np.arange(count)


def first_readable(files: list[Path], read: Callable[[Path], _Contents]) -> _Contents:
    """Return the contents of the first file that can be read.

    If none of the first few files can be read, the first file's error is raised.
    """
    for file in files[:_TRIED]:
        with suppress(InputError):
            return read(file)
    return read(files[0])


def read_folder(
    path: Path, read: Callable[[Path], Dataset], asked: list[int] | None, note: Note
) -> Dataset:
    """Read a folder's files as frames, whose times count from the folder's first frame.

    Args:
        path: the folder.
        read: reads one file.
        asked: the frames' numbers, counted from 1; None for all.
        note: is told of the files that cannot be read. Their frames are NaN.
    """
    files = files_of(path)
    rows = rows_of(path, len(files), asked)
    first = first_readable([files[i] for i in rows] if len(rows) < 2 else files, read)
    protocol = first.readings
    times, faults = [], []
    assert protocol

    def frames() -> Iterator[Array]:
        for file in (files[i] for i in rows):
            try:
                contents = read(file)
                if len(contents.frames) > 1:
                    raise InputError(
                        f"{file}: holds {len(contents.frames)} frames; in a folder each is one"
                    )
                assert contents.readings
                times.append(_time(contents) - _time(first))
                readings = contents.readings.with_voltages(contents.frames[0])
                yield matching_voltages(protocol, readings)[None]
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
