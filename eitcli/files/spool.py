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

# All of these are round figures.
_BLOCK_BYTES = 2**20  # about this much of an array is in memory at a time
_BLOCKS_PER_STRIP = 2  # a strip of columns is larger, since each costs a pass over the rows
_ARRAY_OVERHEAD = 100  # the bytes that an array takes besides its entries


class Spool:
    """Rows in an unnamed temporary file, which lasts as long as the spool or any array of it."""

    def __init__(self, dtype: DTypeLike = np.float32) -> None:
        self._dtype = np.dtype(dtype)
        self._shape = (0, 0)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it is closed with this object)
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._shape[0]

    def write(self, first_row: int, rows: Any) -> None:
        """Write rows from the index `first_row` on. Any rows that are skipped hold zeros.

        Args:
            rows: an array, or anything whose slices are arrays, such as an HDF5 dataset.
        """
        try:
            for part, block in blocks(rows):
                row_bytes = self._dtype.itemsize * block[0].size
                self._file.seek((first_row + part.start) * row_bytes)
                self._file.write(block.astype(self._dtype).tobytes())
            self._file.flush()
        except OSError as error:
            raise ComputationError(
                f"{tempfile.gettempdir()}: {error.strerror}; make room there, or set TMPDIR"
            ) from error
        self._shape = (max(len(self), first_row + len(rows)), *rows.shape[1:])

    def array(self) -> NDArray[Any]:
        """The rows so far, as a read-only array that maps the file."""
        return np.memmap(self._file, self._dtype, "r", shape=self._shape)


def collect(pieces: Iterable[NDArray[Any]]) -> NDArray[Any]:
    """Join arrays along their first axis. The result is kept on disk if it is large."""
    held: list[NDArray[Any]] = []
    held_bytes = 0
    spool = None
    for piece in pieces:
        held.append(piece)
        held_bytes += piece.nbytes + _ARRAY_OVERHEAD
        if held_bytes > _BLOCK_BYTES:
            rows = np.concatenate(held)
            held = []
            held_bytes = 0
            spool = spool or Spool(rows.dtype)
            spool.write(len(spool), rows)
    if spool is None:
        return np.concatenate(held) if held else np.zeros((0, 0))
    if held:
        spool.write(len(spool), np.concatenate(held))
    return spool.array()


def spaced(count: int, most: int) -> NDArray[np.intp]:
    """Up to `most` indices, evenly spaced from 0 to `count - 1`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def take(array: Any, rows: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Yield `array[rows]` in pieces, each of which comes from one block of the array."""
    block_of_row = rows // _rows_per_block(array)
    block_changes = 1 + np.flatnonzero(np.diff(block_of_row))
    for rows_in_block in np.split(rows, block_changes):
        yield part_of(array, rows_in_block)


def part_of(array: Any, index: Any) -> NDArray[Any]:
    """Copy `array[index]`. If the array maps a file, free the pages that have been read."""
    part = np.array(array[index])
    mapping = getattr(array, "_mmap", None)
    if mapping and hasattr(mmap, "MADV_DONTNEED"):
        mapping.madvise(mmap.MADV_DONTNEED)
    return part


def transposed(array: Any) -> NDArray[Any]:
    """Copy a matrix into its transpose, a strip of columns at a time, so that memory stays flat."""
    width = _BLOCKS_PER_STRIP * _rows_per_block(array.T)
    height = _rows_per_block(array)

    def strip(left: int) -> NDArray[Any]:
        tops = range(0, len(array), height)
        tiles = [np.s_[top : top + height, left : left + width] for top in tops]
        return np.vstack([part_of(array, tile) for tile in tiles])

    return collect(strip(left).T for left in range(0, array.shape[1], width))


def blocks(array: Any) -> Iterator[tuple[slice, NDArray[Any]]]:
    """Yield an array a block of rows at a time, as the slice and a copy of its rows."""
    height = _rows_per_block(array)
    for first in range(0, len(array), height):
        rows = slice(first, first + height)
        yield rows, part_of(array, rows)


def _rows_per_block(array: Any) -> int:
    row_bytes = array.dtype.itemsize * math.prod(array.shape[1:])
    return max(1, int(_BLOCK_BYTES // max(row_bytes, 1)))
