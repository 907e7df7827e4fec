"""One array of real numbers from a .npy, .mat or text file."""

import io
import math
import tokenize
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files.delimited import TextTable
from eitcli.files.disk import read_bytes
from eitcli.files.matlab import read_matlab


def read_array(path: Path, variable: str | None = None, finite: bool = True) -> NDArray[Any]:
    """`variable` picks among those of a MATLAB file. With `finite`, NaN and ±∞ are refused."""
    suffix = path.suffix.lower()
    if suffix == ".mat":
        array = pick_variable(read_matlab(path), variable, path)
    elif variable is not None:
        raise InputError(f"{path}: only a .mat file has variables; remove `variable`")
    elif suffix == ".npy":
        array = _read_npy(path)
    else:
        array = TextTable(path).matrix(finite)
    if finite and not np.isfinite(array).all():
        where = ", ".join(str(i + 1) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        raise InputError(f"{path}: entry ({where}) is not a finite number")
    return array


def pick_variable(arrays: dict[str, NDArray[Any]], name: str | None, path: Path) -> NDArray[Any]:
    """The variable of that name in any letter case, or else the only one that is not a scalar."""
    found = [key for key, array in arrays.items() if array.size > 1]
    if name is not None:
        found = [name] if name in arrays else [key for key in arrays if key.lower() == name.lower()]
    if len(found) == 1:
        return _as_float(arrays[found[0]], path)
    held = ", ".join(list(arrays)[:20]) or "none"
    if name is None:
        raise InputError(f"{path}: its real arrays are: {held}; name one with `variable`")
    raise InputError(f"{path}: has no real array named {name}; it has: {held}")


def _read_npy(path: Path) -> NDArray[Any]:
    stream = io.BytesIO(read_bytes(path, limits.DATA_BYTES))
    try:
        first_version = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(stream)
        if dtype.kind not in "biuf":
            raise ValueError(f"it holds {dtype}, and only real numbers are read")
        values = np.frombuffer(stream.read(), dtype, math.prod(shape))
        array = values.reshape(shape, order="F" if fortran else "C")
    except (ValueError, SyntaxError, TypeError, OverflowError, tokenize.TokenError) as error:
        raise InputError(f"{path}: is not a whole NumPy file of numbers ({error})") from error
    return _as_float(array, path)


def _as_float(array: NDArray[Any], path: Path) -> NDArray[Any]:
    if 8 * array.size > limits.DATA_BYTES:
        raise InputError(f"{path}: has more than the limit of {limits.DATA_BYTES // 8:,} numbers")
    with np.errstate(all="ignore"):
        return array.astype(float, order="C")
