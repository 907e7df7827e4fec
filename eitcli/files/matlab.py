"""The numeric arrays of a MATLAB file of any version. A struct's fields are `struct.field`.

SciPy reads versions 4 to 7. It trusts the sizes and type codes in a file, so that a damaged one
could crash it or unpack without bound; those are checked first.
"""

import io
import math
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files import hdf5
from eitcli.files.disk import read_bytes

_HEADER = 128
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_MATRIX, _COMPRESSED = 14, 15
_CONTAINERS, _SPARSE, _LAST_NUMERIC = {1, 2, 3}, 5, 15  # classes of arrays
_COMPLEX_FLAG = 0x800
_MAX_DEPTH = 16


class Variables(NamedTuple):
    """The arrays of a file by name, and for each thing that is none, the reason."""

    arrays: dict[str, NDArray[Any]]
    skipped: dict[str, str]


def read_matlab(path: Path) -> Variables:
    content, found = read_bytes(path, limits.DATA_BYTES), Variables({}, {})
    if hdf5.SIGNATURE in (content[:8], content[512:520]):
        with hdf5.open_hdf5(path, limits.DATA_BYTES) as items:
            _collect_hdf5(items, found)
        return found
    from scipy.io import loadmat  # a slow import, which most runs can do without

    order = {b"IM": "<", b"MI": ">"}.get(content[_HEADER - 2 : _HEADER])
    if order is None and 0 not in content[:4]:  # version 4 starts with a small integer
        raise InputError(f"{path}: is not a MATLAB file; save it with -v7")
    try:
        if 0 not in content[:4]:
            _Layout(order or "<").check(memoryview(content)[_HEADER:])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # With `spmatrix`, SciPy converts a sparse array before it is checked, and can crash.
            for name, value in loadmat(io.BytesIO(content), spmatrix=False).items():
                if not name.startswith("__"):
                    _collect(name, value, found)
    except Exception as error:  # SciPy raises all kinds for a damaged file
        raise InputError(f"{path}: is truncated or damaged ({error}); copy it again") from error
    return found


def _collect(name: str, value: Any, found: Variables) -> None:
    if hasattr(value, "toarray"):
        found.arrays[name] = _dense(value)
    elif not isinstance(value, np.ndarray):
        found.skipped[name] = "it cannot be read"
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            _collect(f"{name}.{field}", value.flat[0][field], found)
    elif value.dtype.kind in "biufc":
        found.arrays[name] = value
    else:
        kinds = {"U": "text", "V": "an array of structs"}
        found.skipped[name] = f"it is {kinds.get(value.dtype.kind, 'a cell array')}"


def _dense(matrix: Any) -> NDArray[Any]:
    if 8 * math.prod(matrix.shape) > limits.DATA_BYTES:
        raise ValueError(f"a sparse array would pass the limit of {limits.DATA_BYTES:,} bytes")
    if matrix.format == "csc":
        matrix.check_format(full_check=True)
    return matrix.toarray()


def _collect_hdf5(items: dict[str, Any], found: Variables) -> None:
    """Version 7.3, which stores transposes."""
    sparse_groups = {name for name, item in items.items() if "MATLAB_sparse" in item.attrs}
    for path, item in items.items():
        name, kind = path.replace("/", "."), item.attrs.get("MATLAB_class")
        if path in sparse_groups:
            from scipy.sparse import csc_array

            parts = tuple(_values(item[part]) for part in ("data", "ir", "jc"))
            shape = int(item.attrs["MATLAB_sparse"]), len(parts[2]) - 1
            found.arrays[name] = _dense(csc_array(parts, shape))
        elif (
            not hasattr(item, "dtype") or path[0] == "#" or path.rpartition("/")[0] in sparse_groups
        ):
            continue
        elif kind in (b"char", "char"):
            found.skipped[name] = "it is text"
        elif item.shape is not None and (values := _values(item)).dtype.kind in "biufc":
            found.arrays[name] = values.T
        else:
            found.skipped[name] = "it is a cell array"


def _values(dataset: Any) -> NDArray[Any]:
    values = np.asarray(dataset[()])
    return (
        values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values
    )


class _Layout:
    """Walks the tags of a file of version 5 to 7, and raises ValueError at one that is wrong."""

    def __init__(self, order: str) -> None:
        self._order, self._budget = order, limits.DATA_BYTES

    def check(self, content: memoryview) -> None:
        for kind, body in self._elements(content):
            for inner, matrix in self._unpacked(body) if kind == _COMPRESSED else [(kind, body)]:
                if inner != _MATRIX:
                    raise ValueError("a variable is not an array")
                self._check_matrix(matrix, 0)

    def _unpacked(self, body: memoryview) -> list[tuple[int, memoryview]]:
        stream = zlib.decompressobj()
        unpacked = stream.decompress(body, self._budget + 1)
        self._budget -= len(unpacked)
        if self._budget < 0:
            raise ValueError(f"it unpacks to more than the limit of {limits.DATA_BYTES:,} bytes")
        if not stream.eof:
            raise ValueError("a compressed variable does not end where it should")
        return self._elements(memoryview(unpacked))

    def _elements(self, content: memoryview) -> list[tuple[int, memoryview]]:
        at, elements = 0, []
        while at < len(content):
            kind, size = struct.unpack_from(f"{self._order}II", content, at)
            start, packed = at + 8, kind >> 16  # up to four bytes are packed into the tag
            if packed:
                kind, size, start = kind & 0xFFFF, packed, at + 4
            known = kind in _PLAIN_TYPES or (kind in (_MATRIX, _COMPRESSED) and not packed)
            if not known or packed > 4 or start + size > len(content):
                raise ValueError("a variable runs past the end, or has no known type")
            elements.append((kind, content[start : start + size]))
            at += 8 if packed else 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        return elements

    def _check_matrix(self, body: memoryview, depth: int) -> None:
        if not body:
            return
        parts = self._elements(body)
        kinds, (flags, _) = (
            [kind for kind, _ in parts],
            struct.unpack(f"{self._order}II", parts[0][1]),
        )
        array_class, components = flags & 0xFF, 2 if flags & _COMPLEX_FLAG else 1
        if depth > _MAX_DEPTH or _COMPRESSED in kinds:
            raise ValueError("its variables are nested too deeply")
        if array_class <= _LAST_NUMERIC:
            entries = math.prod(np.frombuffer(parts[1][1], f"{self._order}i4").tolist())
            if len(parts[1][1]) < 8 or (array_class != _SPARSE and not 0 <= entries <= len(body)):
                raise ValueError("an array's size does not fit its contents")
            expected = 3 + components + (2 if array_class == _SPARSE else 0)
            if array_class not in _CONTAINERS and (len(parts) != expected or _MATRIX in kinds):
                raise ValueError("an array lacks some of its parts")
        for kind, member in parts:
            if kind == _MATRIX:
                self._check_matrix(member, depth + 1)
