"""Writing named arrays to a .npz or .mat file, a block of rows at a time so that memory stays flat.

The layout of a .mat file is that of "MAT-File Format", level 5, by The MathWorks.
"""

import math
import struct
import zipfile
from collections.abc import Callable, Iterator, Mapping
from typing import Any, BinaryIO, NamedTuple, Self

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from eitcli.errors import InputError
from eitcli.files.spool import part_of

_BLOCK_BYTES = 2**23  # a round figure; each block costs a .mat file one seek for each column
_MOST_MAT_BYTES = 2**31 - 2**10  # of one variable, which MATLAB limits to 2 GiB with its header

# The numbers by which a .mat file names the types of its elements.
_INT8, _INT32, _UINT32, _MATRIX = 1, 5, 6, 14
# For each of our types, the number of its class of array, and that of its type of element.
_MAT_TYPES = {
    "float64": (6, 9),
    "float32": (7, 7),
    "int8": (8, 1),
    "int32": (12, 5),
    "int64": (14, 12),
    "bool": (9 | 0x200, 2),  # It is an array of bytes with the flag for logical values.
}


class LazyArray(NamedTuple):
    """An array whose rows are made only as they are written.

    Attributes:
        rows: a function that gives the rows of a slice.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    rows: Callable[[slice], NDArray[Any]]

    @classmethod
    def of(cls, array: NDArray[Any]) -> Self:
        """An `array` that exists, in memory or on disk."""
        return cls(array.shape, array.dtype, lambda rows: part_of(array, rows))

    def blocks(self) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield the number of each block's first row, and the block in little-endian order."""
        height = max(1, _BLOCK_BYTES // (self.dtype.itemsize * math.prod(self.shape[1:])))
        for first in range(0, self.shape[0], height):
            block = self.rows(slice(first, first + height))
            yield first, block.astype(self.dtype.newbyteorder("<"), copy=False)


def write_npz(arrays: Mapping[str, LazyArray], file: BinaryIO) -> None:
    """Write the `arrays` as `numpy.savez` would."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            description = npy.dtype_to_descr(array.dtype.newbyteorder("<"))
            header = {"descr": description, "fortran_order": False, "shape": array.shape}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array_header_1_0(member, header)
                for _, block in array.blocks():
                    member.write(block.tobytes())


def write_mat(arrays: Mapping[str, LazyArray], file: BinaryIO) -> None:
    """Write the `arrays` for MATLAB, Octave and SciPy, in which they have the same shapes."""
    for name, array in arrays.items():
        if array.dtype.itemsize * math.prod(array.shape) > _MOST_MAT_BYTES:
            raise InputError(
                f"{name} would pass the 2 GiB that a .mat file allows for one array; write a .npz "
                "file, or use fewer --pixels"
            )
    description = b"MATLAB 5.0 MAT-file, written by eitcli"
    file.write(description.ljust(116) + bytes(8) + struct.pack("<H", 0x0100) + b"IM")
    for name, array in arrays.items():
        _write_matrix(file, name, array)


def _write_matrix(file: BinaryIO, name: str, array: LazyArray) -> None:
    """Write one variable. MATLAB stores by columns, so each block goes in as many pieces."""
    array_class, element_type = _MAT_TYPES[array.dtype.name]
    shape = array.shape if len(array.shape) > 1 else (*array.shape, 1)
    entry_bytes = array.dtype.itemsize
    size = entry_bytes * math.prod(shape)
    padding = bytes(-size % 8)
    header = _element(_UINT32, struct.pack("<II", array_class, 0))
    header += _element(_INT32, struct.pack(f"<{len(shape)}i", *shape))
    header += _element(_INT8, name.encode())
    header += struct.pack("<II", element_type, size)
    file.write(struct.pack("<II", _MATRIX, len(header) + size + len(padding)) + header)

    start = file.tell()
    for first_row, block in array.blocks():
        columns = block.T.reshape(-1, len(block))
        for number, column in enumerate(columns):
            file.seek(start + entry_bytes * (number * shape[0] + first_row))
            file.write(column.tobytes())
    file.seek(start + size)
    file.write(padding)


def _element(element_type: int, content: bytes) -> bytes:
    """A tag, and then the `content` with zeros up to a multiple of eight bytes."""
    return struct.pack("<II", element_type, len(content)) + content + bytes(-len(content) % 8)


WRITERS = {".npz": write_npz, ".mat": write_mat}
