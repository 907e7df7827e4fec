"""The real numeric arrays of a MATLAB file. A struct's fields are named `struct.field`.

Versions 5 to 7 are parsed here because SciPy's reader trusts the sizes and type codes in the
file: a damaged one can crash the interpreter or unpack without bound.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files import hdf5
from eitcli.files.disk import read_bytes

_HEADER = 128
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _NUMERIC_CLASSES, _COMPLEX_FLAG = 2, range(6, 16), 0x800


def read_matlab(path: Path) -> dict[str, NDArray[Any]]:
    content = read_bytes(path, limits.DATA_BYTES)
    if hdf5.SIGNATURE in (content[:8], content[512:520]):  # version 7.3, which stores transposes
        with hdf5.open_hdf5(path, limits.DATA_BYTES) as items:
            arrays = hdf5.numeric_arrays(items)
        return {name.replace("/", "."): a.T for name, a in arrays.items() if name[0] != "#"}
    order = {b"IM": "<", b"MI": ">"}.get(content[_HEADER - 2 : _HEADER])
    if order is None:
        raise InputError(f"{path}: is not a MATLAB file of version 5 or later; save it with -v7")
    try:
        return dict(_Parser(order).variables(memoryview(content)[_HEADER:]))
    except (ValueError, KeyError, IndexError, struct.error, zlib.error, RecursionError) as error:
        raise InputError(f"{path}: is truncated or damaged ({error}); copy it again") from error


class _Parser:
    def __init__(self, order: str) -> None:
        self._order = order
        self._budget = limits.DATA_BYTES

    def variables(self, content: memoryview) -> Iterator[tuple[str, NDArray[Any]]]:
        for kind, body in self._elements(content):
            if kind == _COMPRESSED:
                yield from self.variables(self._unpack(body))
            elif kind == _MATRIX:
                yield from self._matrix(body, "")

    def _unpack(self, body: memoryview) -> memoryview:
        _, size = struct.unpack_from(f"{self._order}II", zlib.decompressobj().decompress(body, 8))
        self._budget -= size
        if self._budget < 0:
            raise ValueError(f"it unpacks to more than the limit of {limits.DATA_BYTES:,} bytes")
        stream = zlib.decompressobj()
        unpacked = stream.decompress(body, size + 16)
        if not stream.eof:
            raise ValueError("a compressed variable does not end where it should")
        return memoryview(unpacked)

    def _elements(self, content: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(content):
            kind, size = struct.unpack_from(f"{self._order}II", content, at)
            if kind >> 16:  # up to four bytes are packed into the tag
                yield kind & 0xFFFF, content[at + 4 : at + 8][: kind >> 16]
                at += 8
                continue
            if not kind or at + 8 + size > len(content):
                raise ValueError("a variable runs past the end")
            yield kind, content[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _matrix(self, body: memoryview, prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
        if not body:
            return
        parts = list(self._elements(body))
        flags = int(self._numbers(parts[0])[0])
        name = prefix + bytes(parts[2][1]).decode("latin-1")
        if flags & 0xFF in _NUMERIC_CLASSES and not flags & _COMPLEX_FLAG:
            shape = self._numbers(parts[1]).astype(int)
            yield name, self._numbers(parts[3]).reshape(shape, order="F")
        elif flags & 0xFF == _STRUCT_CLASS and (self._numbers(parts[1]) == 1).all():
            length, names = int(self._numbers(parts[3])[0]), bytes(parts[4][1])
            for i, (_, member) in enumerate(parts[5:]):
                field = names[i * length : (i + 1) * length].split(b"\0")[0].decode("latin-1")
                yield from self._matrix(member, f"{name}.{field}")

    def _numbers(self, element: tuple[int, memoryview]) -> NDArray[Any]:
        return np.frombuffer(element[1], self._order + _TYPES[element[0]])
