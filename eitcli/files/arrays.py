"""One array of numbers from a .npy, .npz, .mat or text file, or a workbook."""

import io
import math
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files.delimited import TextTable
from eitcli.files.disk import map_bytes, read_bytes, require_room
from eitcli.files.matlab import Variables, read_matlab
from eitcli.files.notes import Note, ignore
from eitcli.files.number_tables import Log, read_log, read_matrix, read_named_columns
from eitcli.files.spool import blocks, collect

PARTS: dict[str, Any] = {
    "real": np.real,
    "imaginary": np.imag,
    "magnitude": np.abs,
    "complex": lambda values: values + 0j,
}
CONTAINERS = (".mat", ".npz")
_HEADER_BYTES = 2**16


def read_array(
    path: Path, variable: str | None = None, finite: bool = True, note: Note = ignore
) -> NDArray[Any]:
    """Real numbers; the real part of complex ones.

    Args:
        variable: picks among those of a .mat or .npz file, or the sheets of a workbook.
        finite: refuse NaN and ±∞.
        note: is told of whatever in the file is left out.
    """
    return real_numbers(read_numbers(path, variable, finite, note), None, path, note)


def read_columns(path: Path, names: list[str], note: Note = ignore) -> NDArray[Any]:
    """(rows, names): picked by a heading that names them all; otherwise the whole array, which may
    have been saved on its side."""
    if path.suffix.lower() in (".npy", *CONTAINERS):
        table = np.atleast_2d(read_array(path, note=note))
    else:
        text = TextTable(path, None, note, several_columns=True)
        if (named := read_named_columns(text, names)) is not None:
            if not len(named):
                raise InputError(f"{path}: holds no rows of numbers")
            return real_numbers(named, None, path, note)
        table = real_numbers(read_matrix(text, True, note), None, path, note)
    return table.T if table.shape[0] == len(names) != table.shape[-1] else table


def read_numbers(
    path: Path, variable: str | None = None, finite: bool = True, note: Note = ignore
) -> NDArray[Any]:
    """`read_array`, keeping complex numbers."""
    suffix = path.suffix.lower()
    if suffix in CONTAINERS:
        array = pick_variable(read_variables(path), variable, path, note)
    elif suffix == ".npy":
        array = np.array(_read_npy(path, variable))
    else:
        array = read_matrix(TextTable(path, variable, note), finite, note)
    if finite and not np.isfinite(array).all():
        where = ", ".join(str(i + 1) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        raise InputError(f"{path}: entry ({where}) is not a finite number")
    return array


def read_frames(path: Path, variable: str | None, note: Note) -> Log:
    """`read_numbers` for a recording, which may have gaps, and stays on disk where it can."""
    if path.suffix.lower() in CONTAINERS:
        return Log(read_numbers(path, variable, False, note))
    if path.suffix.lower() == ".npy":
        return Log(_read_npy(path, variable))
    return read_log(TextTable(path, variable, note), note)


def real_numbers(array: NDArray[Any], part: str | None, path: Path, note: Note) -> NDArray[Any]:
    """One of `PARTS`. If none is chosen it is the real one, which `note` is told if it matters."""
    parts = (block.imag for _, block in blocks(np.atleast_1d(array)))
    is_complex = np.iscomplexobj(array) and any(np.nan_to_num(part).any() for part in parts)
    if part is None and is_complex:
        note(f"{path}: holds complex values; their real part is used, unless `data.part: complex`")
    if part == "imaginary" and not is_complex:
        raise InputError(f"{path}: its values have no imaginary part; remove data.part")
    if not np.iscomplexobj(array) and part not in ("magnitude", "complex"):
        return np.atleast_1d(array)
    return collect(PARTS[part or "real"](block) for _, block in blocks(np.atleast_1d(array)))


def read_variables(path: Path) -> Variables:
    """The variables of a .mat or .npz file."""
    return _read_npz(path) if path.suffix.lower() == ".npz" else read_matlab(path)


def pick_variable(
    variables: Variables, name: str | None, path: Path, note: Note = ignore
) -> NDArray[Any]:
    """The variable of that name in any letter case, or else the only one that is not a scalar.

    A struct's name stands for its only field that is not a scalar.
    """
    arrays, skipped = variables
    found = [key for key, array in arrays.items() if array.size > 1]
    if name is not None:
        exact = [name] if name in arrays else [key for key in arrays if key.lower() == name.lower()]
        found = exact or [key for key in found if key.lower().startswith(f"{name.lower()}.")]
    reasons = [f"{key} is skipped, as {why}" for key, why in list(skipped.items())[:10]]
    if len(found) == 1:
        if name is None and any("text" not in why for why in skipped.values()):
            note(f"{path}: {found[0]} is used; {'; '.join(reasons)}")
        return _widened(arrays[found[0]], path)
    held = "; ".join([", ".join(list(arrays)[:20]) or "none", *reasons])
    if name is None:
        raise InputError(f"{path}: its arrays are: {held}; name one with `variable`")
    raise InputError(f"{path}: has no one array named {name}; it has: {held}")


def _read_npz(path: Path) -> Variables:
    content, found = read_bytes(path, limits.DATA_BYTES), Variables({}, {})
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.DATA_BYTES:
                raise ValueError(
                    f"it unpacks to more than the limit of {limits.DATA_BYTES:,} bytes"
                )
            members = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    except (zipfile.BadZipFile, zlib.error, ValueError, OSError, EOFError, RuntimeError) as error:
        raise InputError(f"{path}: is truncated or damaged ({error}); copy it again") from error
    for name, member in members.items():
        try:
            found.arrays[name] = _parse_npy(np.frombuffer(member, np.uint8), path)
        except InputError as error:
            found.skipped[name] = str(error.__cause__)
    return found


def _read_npy(path: Path, variable: str | None) -> NDArray[Any]:
    if variable is not None:
        raise InputError(f"{path}: has no variables or sheets; remove `variable`")
    array = _parse_npy(map_bytes(path, limits.DATA_BYTES), path)
    if array.ndim == 0 or not array.size:
        return _widened(array, path)
    require_room(path, array.size)
    # A copy, since the file may change during the run. It is read in the order that it lies in.
    flipped = np.isfortran(array)
    copy = collect(_widened(block, path) for _, block in blocks(array.T if flipped else array))
    return copy.T if flipped else copy


def _parse_npy(content: NDArray[Any], path: Path) -> NDArray[Any]:
    """From the bytes of the file, of which it is a view."""
    stream = io.BytesIO(content[:_HEADER_BYTES].tobytes())
    try:
        first_version = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(stream)
        if dtype.kind not in "biufc":
            raise ValueError(f"it holds {'text' if dtype.kind in 'US' else dtype}, not numbers")
        if min(shape, default=0) < 0:
            raise ValueError("its shape is negative")
        values = content[stream.tell() :][: math.prod(shape) * dtype.itemsize].view(dtype)
        return values.reshape(shape, order="F" if fortran else "C")
    except (ValueError, SyntaxError, TypeError, OverflowError, tokenize.TokenError) as error:
        raise InputError(f"{path}: is not a whole NumPy file of numbers ({error})") from error


def _widened(array: NDArray[Any], path: Path) -> NDArray[Any]:
    require_room(path, array.size)
    with np.errstate(all="ignore"):
        return array.astype(complex if np.iscomplexobj(array) else float, order="C", copy=False)
