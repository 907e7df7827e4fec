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

# What a variable that holds no numbers is, by the kind of the dtype that SciPy gives it.
_NOT_NUMERIC = {"U": "text", "V": "an array of structs"}


class Variables(NamedTuple):
    """The variables of a file.

    Attributes:
        arrays: the numeric arrays, by name.
        skipped: for the name of each other variable, the reason why it is not read.
    """

    arrays: dict[str, NDArray[Any]]
    skipped: dict[str, str]


def read_matlab(path: Path) -> Variables:
    """Read a .mat file, in a second process in case it is damaged."""
    require_file(path, limits.DATA_BYTES)
    return guarded(_read, path, limits.DATA_BYTES)


def _read(path: Path, limit: int) -> Variables:
    content = path.read_bytes()
    found = Variables(arrays={}, skipped={})
    # Version 7.3 is HDF5, which MATLAB starts after a header of 512 bytes.
    if hdf5.SIGNATURE in (content[:8], content[512:520]):
        with hdf5.open_unguarded(path, limit) as items:
            _collect_hdf5(items, found)
        return found
    from scipy.io import loadmat  # a slow import, which most runs can do without

    is_version_4 = 0 in content[:4]  # it starts with a small integer
    is_later_version = content[126:128] in (b"IM", b"MI")  # the mark of its byte order
    if not is_version_4 and not is_later_version:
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
    """Add a variable that SciPy has loaded to `found`, or each of its fields if it is a struct."""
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
        found.skipped[name] = f"it is {_NOT_NUMERIC.get(value.dtype.kind, 'a cell array')}"


def _dense(matrix: Any) -> NDArray[Any]:
    """A sparse matrix as a dense array, once its size and its indices are checked."""
    if 8 * math.prod(matrix.shape) > limits.DATA_BYTES:
        raise ValueError(f"a sparse array would pass the limit of {limits.DATA_BYTES:,} bytes")
    if matrix.format == "csc":
        matrix.check_format(full_check=True)
    return matrix.toarray()


def _collect_hdf5(items: dict[str, Any], found: Variables) -> None:
    """Add the variables of a file of version 7.3 to `found`."""
    sparse_groups = {path for path, item in items.items() if "MATLAB_sparse" in item.attrs}
    for path, item in items.items():
        name = path.replace("/", ".")
        matlab_class = item.attrs.get("MATLAB_class")
        if path in sparse_groups:
            found.arrays[name] = _dense(_sparse_matrix(item))
            continue
        is_dataset = hasattr(item, "dtype")
        parent = path.rpartition("/")[0]
        # MATLAB keeps its own records in groups such as #refs#.
        if not is_dataset or path.startswith("#") or parent in sparse_groups:
            continue
        if matlab_class in (b"char", "char"):
            found.skipped[name] = "it is text"
            continue
        values = None if item.shape is None else _values(item)
        if values is not None and values.dtype.kind in "biufc":
            found.arrays[name] = values.T  # MATLAB stores the transpose
        else:
            found.skipped[name] = "it is a cell array"


def _sparse_matrix(group: Any) -> Any:
    """The sparse matrix that a group of version 7.3 holds as compressed columns."""
    from scipy.sparse import csc_array

    # A matrix of zeros has only the starts of its columns.
    entries, rows, column_starts = (
        _values(group[key]) if key in group else np.zeros(0, dtype=int)
        for key in ("data", "ir", "jc")
    )
    shape = int(group.attrs["MATLAB_sparse"]), len(column_starts) - 1
    return csc_array((entries, rows, column_starts), shape)


def _values(dataset: Any) -> NDArray[Any]:
    """Read a dataset, and join MATLAB's pairs of real and imaginary parts into complex numbers."""
    values = np.asarray(dataset[()])
    is_complex = values.dtype.names == ("real", "imag")
    return values["real"] + 1j * values["imag"] if is_complex else values
