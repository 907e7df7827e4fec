"""An array that is filled a block at a time and kept on disk, so that memory stays flat."""

import math
import mmap
import tempfile
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from eitcli.errors import ComputationError

_BLOCK_BYTES = 2**20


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


def blocks(array: Any) -> Iterator[tuple[slice, NDArray[Any]]]:
    """The rows of an array, a few at a time. Those of a spool leave memory after their turn."""
    count = max(1, _BLOCK_BYTES // (array.dtype.itemsize * math.prod(array.shape[1:]) or 1))
    mapping = getattr(array, "_mmap", None) if hasattr(mmap, "MADV_DONTNEED") else None
    for first in range(0, len(array), count):
        yield slice(first, first + count), np.array(array[first : first + count])
        if mapping:
            mapping.madvise(mmap.MADV_DONTNEED)
