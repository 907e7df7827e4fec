"""The numeric arrays of a MATLAB file of any version. A struct's fields are `struct.field`."""

import io
import math
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files import hdf5
from eitcli.files.disk import require_file
from eitcli.files.guard import guarded


class Variables(NamedTuple):
    """The arrays of a file by name, and for each thing that is none, the reason."""

    arrays: dict[str, NDArray[Any]]
    skipped: dict[str, str]


def read_matlab(path: Path) -> Variables:
    require_file(path, limits.DATA_BYTES)
    return guarded(_read, path, limits.DATA_BYTES)


def _read(path: Path, limit: int) -> Variables:
    content, found = path.read_bytes(), Variables({}, {})
    if hdf5.SIGNATURE in (content[:8], content[512:520]):
        with hdf5.open_unguarded(path, limit) as items:
            _collect_hdf5(items, found)
        return found
    from scipy.io import loadmat  # a slow import, which most runs can do without

    # Version 4 starts with a small integer, and later ones mark their byte order.
    if content[126:128] not in (b"IM", b"MI") and 0 not in content[:4]:
        raise InputError(f"{path}: is not a MATLAB file; save it with -v7")
    try:
        with warnings.catch_warnings(action="ignore"):
            # With `spmatrix`, SciPy converts a sparse array before it is checked, and can crash.
            for name, value in loadmat(io.BytesIO(content), spmatrix=False).items():
                if not name.startswith("__"):
                    _collect(name, value, found)
        if sum(array.nbytes for array in found.arrays.values()) > limit:
            raise MemoryError
    except MemoryError:
        raise InputError(f"{path}: unpacks to more than the limit of {limit:,} bytes") from None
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

            # An array of zeros alone has only the starts of its columns.
            none = np.zeros(0, dtype=int)
            parts = tuple(_values(item[k]) if k in item else none for k in ("data", "ir", "jc"))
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
    is_complex = values.dtype.names == ("real", "imag")
    return values["real"] + 1j * values["imag"] if is_complex else values
