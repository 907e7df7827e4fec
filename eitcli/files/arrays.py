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

# How to take each part of complex values that `data.part` may name.
PARTS: dict[str, Any] = {
    "real": np.real,
    "imaginary": np.imag,
    "magnitude": np.abs,
    "complex": lambda values: values + 0j,
}
CONTAINERS = (".mat", ".npz")  # the suffixes of files that hold several named arrays
_HEADER_BYTES = 2**16  # a round figure, above the longest header that NumPy will parse
# A message names at most this many arrays, and this many skipped variables. Both are round figures.
_MOST_ARRAYS_NAMED = 20
_MOST_SKIPPED_NAMED = 10


def read_array(
    path: Path, variable: str | None = None, finite: bool = True, note: Note = ignore
) -> NDArray[Any]:
    """Read an array of real numbers. Of complex numbers, only the real part is kept.

    Args:
        variable: names a variable of a .mat or .npz file, or a sheet of a workbook.
        finite: whether to refuse NaN and ±∞.
        note: is told of whatever in the file is left out.
    """
    return real_numbers(read_numbers(path, variable, finite, note), None, path, note)


def read_columns(path: Path, names: list[str], note: Note = ignore) -> NDArray[Any]:
    """Read the columns with these names, (rows, len(names)).

    If no heading names them all, the result is the whole array, whose shape the caller must check.
    It is transposed if it was saved with a row for each name.
    """
    if path.suffix.lower() in (".npy", *CONTAINERS):
        table = np.atleast_2d(read_array(path, note=note))
    else:
        text = TextTable(path, None, note, several_columns=True)
        named = read_named_columns(text, names)
        if named is not None:
            if not len(named):
                raise InputError(f"{path}: holds no rows of numbers")
            return real_numbers(named, None, path, note)
        table = real_numbers(read_matrix(text, finite=True, note=note), None, path, note)
    is_transposed = table.shape[0] == len(names) and table.shape[-1] != len(names)
    return table.T if is_transposed else table


def read_numbers(
    path: Path, variable: str | None = None, finite: bool = True, note: Note = ignore
) -> NDArray[Any]:
    """Read an array of real or complex numbers. The arguments are those of `read_array`."""
    suffix = path.suffix.lower()
    if suffix in CONTAINERS:
        array = pick_variable(read_variables(path), variable, path, note)
    elif suffix == ".npy":
        array = np.array(_read_npy(path, variable))
    else:
        array = read_matrix(TextTable(path, variable, note), finite, note)
    if finite and not np.isfinite(array).all():
        first_bad = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]
        where = ", ".join(str(index + 1) for index in first_bad)
        raise InputError(f"{path}: entry ({where}) is not a finite number")
    return array


def read_frames(path: Path, variable: str | None, note: Note) -> Log:
    """Read the numbers of a recording, which may have gaps, and stays on disk where it can."""
    if path.suffix.lower() in CONTAINERS:
        return Log(read_numbers(path, variable, finite=False, note=note))
    if path.suffix.lower() == ".npy":
        return Log(_read_npy(path, variable))
    return read_log(TextTable(path, variable, note), note)


def real_numbers(array: NDArray[Any], part: str | None, path: Path, note: Note) -> NDArray[Any]:
    """Take one part of an array that may be complex. The result has at least one axis.

    Args:
        part: a key of `PARTS`. None takes the real part, with a note if that drops anything.
        path: the array's file, for messages.
    """
    array = np.atleast_1d(array)
    has_imaginary_part = np.iscomplexobj(array) and any(
        np.nan_to_num(block.imag).any() for _, block in blocks(array)
    )
    if part is None and has_imaginary_part:
        note(f"{path}: holds complex values; their real part is used, unless `data.part: complex`")
    if part == "imaginary" and not has_imaginary_part:
        raise InputError(f"{path}: its values have no imaginary part; remove data.part")
    if not np.iscomplexobj(array) and part not in ("magnitude", "complex"):
        return array
    take_part = PARTS[part or "real"]
    return collect(take_part(block) for _, block in blocks(array))


def read_variables(path: Path) -> Variables:
    """The variables of a .mat or .npz file."""
    return _read_npz(path) if path.suffix.lower() == ".npz" else read_matlab(path)


def pick_variable(
    variables: Variables, name: str | None, path: Path, note: Note = ignore
) -> NDArray[Any]:
    """Pick one array among the variables of the file at `path`.

    Args:
        name: the variable's name, in any letter case. A struct's name stands for its only field
            that is not a scalar, and None for the file's only variable that is not a scalar.
    """
    arrays, skipped = variables
    candidates = _candidates(arrays, name)
    reasons = [f"{key} is skipped, as {why}" for key, why in skipped.items()][:_MOST_SKIPPED_NAMED]
    if len(candidates) == 1:
        skipped_more_than_text = any("text" not in why for why in skipped.values())
        if name is None and skipped_more_than_text:
            note(f"{path}: {candidates[0]} is used; {'; '.join(reasons)}")
        return _as_double(arrays[candidates[0]], path)
    array_names = ", ".join(list(arrays)[:_MOST_ARRAYS_NAMED]) or "none"
    contents = "; ".join([array_names, *reasons])
    if name is None:
        raise InputError(f"{path}: its arrays are: {contents}; name one with `variable`")
    raise InputError(f"{path}: has no one array named {name}; it has: {contents}")


def _candidates(arrays: dict[str, NDArray[Any]], name: str | None) -> list[str]:
    """The keys of the arrays that `name` may mean, by the rules of `pick_variable`."""
    not_scalar = [key for key, array in arrays.items() if array.size > 1]
    if name is None:
        return not_scalar
    if name in arrays:
        return [name]
    in_another_case = [key for key in arrays if key.lower() == name.lower()]
    struct_fields = [key for key in not_scalar if key.lower().startswith(f"{name.lower()}.")]
    return in_another_case or struct_fields


def _read_npz(path: Path) -> Variables:
    content = read_bytes(path, limits.DATA_BYTES)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.DATA_BYTES:
                raise ValueError(
                    f"it unpacks to more than the limit of {limits.DATA_BYTES:,} bytes"
                )
            members = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    except (zipfile.BadZipFile, zlib.error, ValueError, OSError, EOFError, RuntimeError) as error:
        raise InputError(f"{path}: is truncated or damaged ({error}); copy it again") from error
    found = Variables(arrays={}, skipped={})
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
        return _as_double(array, path)
    require_room(path, array.size)
    # The file may change during the run, so it is copied, in the order in which it is stored.
    by_columns = np.isfortran(array)
    stored = array.T if by_columns else array
    copy = collect(_as_double(block, path) for _, block in blocks(stored))
    return copy.T if by_columns else copy


def _parse_npy(content: NDArray[Any], path: Path) -> NDArray[Any]:
    """The array in the bytes of a .npy file, as a view of those bytes."""
    stream = io.BytesIO(content[:_HEADER_BYTES].tobytes())
    try:
        first_version = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(stream)
        if dtype.kind not in "biufc":
            raise ValueError(f"it holds {'text' if dtype.kind in 'US' else dtype}, not numbers")
        if min(shape, default=0) < 0:
            raise ValueError("its shape is negative")
        start = stream.tell()
        stop = start + math.prod(shape) * dtype.itemsize
        values = content[start:stop].view(dtype)
        return values.reshape(shape, order="F" if fortran else "C")
    except (ValueError, SyntaxError, TypeError, OverflowError, tokenize.TokenError) as error:
        raise InputError(f"{path}: is not a whole NumPy file of numbers ({error})") from error


def _as_double(array: NDArray[Any], path: Path) -> NDArray[Any]:
    """The array in double precision and C order, unless that would pass the size limit."""
    require_room(path, array.size)
    with np.errstate(all="ignore"):
        return array.astype(complex if np.iscomplexobj(array) else float, order="C", copy=False)
