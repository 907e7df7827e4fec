"""An array that is filled a block at a time and kept on disk, so that memory stays flat."""

import math
import mmap
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from eitcli.errors import ComputationError

_BLOCK_BYTES = 2**20
_COLUMN_BLOCKS = 2  # each strip of columns costs a pass over the rows
_OVERHEAD = 100  # of an array, in bytes


class Spool:
    """Rows in an unnamed temporary file, which goes when the last array of it does."""

    def __init__(self, dtype: DTypeLike = np.float32) -> None:
        self._dtype, self._shape = np.dtype(dtype), (0, 0)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it is closed with this object)
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._shape[0]

    def write(self, first_row: int, rows: Any) -> None:
        """`rows` is an array, or anything whose slices are. Rows that are skipped hold zeros."""
        try:
            for part, block in blocks(rows):
                self._file.seek(self._dtype.itemsize * (first_row + part.start) * block[0].size)
                self._file.write(block.astype(self._dtype).tobytes())
            self._file.flush()
        except OSError as error:
            raise ComputationError(
                f"{tempfile.gettempdir()}: {error.strerror}; make room there, or set TMPDIR"
            ) from error
        self._shape = (max(len(self), first_row + len(rows)), *rows.shape[1:])

    def array(self) -> NDArray[Any]:
        """The rows so far."""
        return np.memmap(self._file, self._dtype, "r", shape=self._shape)


def collect(pieces: Iterable[NDArray[Any]]) -> NDArray[Any]:
    """Their rows as one array, which is kept on disk if it is large."""
    held: list[NDArray[Any]] = []
    size, spool = 0, None
    for piece in pieces:
        held.append(piece)
        if (size := size + piece.nbytes + _OVERHEAD) > _BLOCK_BYTES:
            rows, held, size = np.concatenate(held), [], 0
            spool = spool or Spool(rows.dtype)
            spool.write(len(spool), rows)
    if spool is None:
        return np.concatenate(held) if held else np.zeros((0, 0))
    if held:
        spool.write(len(spool), np.concatenate(held))
    return spool.array()


def spaced(count: int, most: int) -> NDArray[np.intp]:
    """At most so many of `count` indices, evenly from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def take(array: Any, rows: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """`array[rows]`, a few at a time."""
    for some in np.split(rows, 1 + np.flatnonzero(np.diff(rows // _rows_of_a_block(array)))):
        yield part_of(array, some)


def part_of(array: Any, index: Any) -> NDArray[Any]:
    """A copy of `array[index]`, after which a spool leaves memory."""
    part = np.array(array[index])
    if (mapping := getattr(array, "_mmap", None)) and hasattr(mmap, "MADV_DONTNEED"):
        mapping.madvise(mmap.MADV_DONTNEED)
    return part


def transposed(array: Any) -> NDArray[Any]:
    """Of a matrix, with each of its columns in one piece."""
    step, count = _COLUMN_BLOCKS * _rows_of_a_block(array.T), _rows_of_a_block(array)

    def strip(first: int) -> NDArray[Any]:
        corners = range(0, len(array), count)
        return np.vstack(
            [part_of(array, np.s_[i : i + count, first : first + step]) for i in corners]
        )

    return collect(strip(first).T for first in range(0, array.shape[1], step))


def blocks(array: Any) -> Iterator[tuple[slice, NDArray[Any]]]:
    """The rows of an array, a few at a time."""
    count = _rows_of_a_block(array)
    for first in range(0, len(array), count):
        yield slice(first, first + count), part_of(array, slice(first, first + count))


def _rows_of_a_block(array: Any) -> int:
    return max(1, int(_BLOCK_BYTES // (array.dtype.itemsize * math.prod(array.shape[1:]) or 1)))
