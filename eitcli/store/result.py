"""A result in memory, and its HDF5 file. docs/file-format.md lists the contents."""

import io
import re
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files.disk import require_file, write_atomically
from eitcli.files.hdf5 import SIGNATURE, numeric_arrays, open_hdf5
from eitcli.files.spool import blocks
from eitcli.files.yaml_text import parse_yaml

FORMAT_VERSION = 1

# A checksum needs HDF5's chunked layout, whose index would dwarf a small array. A round figure.
_MOST_VALUES_WITHOUT_CHECKSUM = 100
_CHUNK_BYTES = 2**16  # a round figure, at which the index of a long stack stays small


@dataclass(frozen=True, eq=False)
class Result:
    """What one run produced. `result[path]` is an array; docs/file-format.md lists the paths.

    Attributes:
        kind: the command that made it.
        arrays: its arrays, by their path in the file, without the leading slash.
        summary: the figures that a person would quote.
        spec: the resolved spec, as YAML text.
        provenance: the command, versions and inputs that made it.
        name: what messages call this result.
    """

    kind: str
    arrays: dict[str, NDArray[Any]]
    summary: dict[str, Any]
    spec: str
    provenance: dict[str, Any] = field(default_factory=dict)
    name: str = "the result"

    def __getitem__(self, path: str) -> NDArray[Any]:
        if path not in self:
            raise InputError(f"{self.name}: this {self.kind} result has no /{path.lstrip('/')}")
        return self.arrays[path.lstrip("/")]

    def __contains__(self, path: str) -> bool:
        return path.lstrip("/") in self.arrays

    def members(self, group: str) -> list[str]:
        """The names of the arrays and groups directly under `group`, in alphabetical order."""
        prefix = f"{group}/"
        below = [path.removeprefix(prefix) for path in self.arrays if path.startswith(prefix)]
        return sorted({path.split("/")[0] for path in below})

    @property
    def warnings(self) -> list[str]:
        """The run's warnings. Each is one line, but for any traceback that is indented below it."""
        text = str(self.summary.get("warnings", ""))
        return re.split(r"\n(?! )", text) if text else []

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The spec, parsed."""
        data = parse_yaml(self.spec, f"{self.name}, /spec").data
        if not isinstance(data, dict):
            raise InputError(f"{self.name}: its /spec is not a spec")
        return data


def is_hdf5(path: Path) -> bool:
    """Whether a file starts as HDF5 does, or is at least named like an HDF5 file."""
    require_file(path, limits.RESULT_BYTES)
    with path.open("rb") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE or path.suffix.lower() in {".h5", ".hdf5"}


def write_result(result: Result, path: Path | str, replace: bool = False) -> None:
    """Write a `result` so that the file at `path` appears whole or not at all.

    The file is built in memory, so HDF5 never meets a lock or a full disk. Only the frames of a
    recording and the bodies of a data set are too large for that, and are streamed.

    Raises:
        InputError: if the file exists and `replace` is false.
    """
    if any(isinstance(array, np.memmap) for array in result.arrays.values()):
        write_atomically(Path(path), partial(_write, result), replace)
    else:
        buffer = io.BytesIO()
        _write(result, buffer)
        write_atomically(Path(path), buffer.getbuffer(), replace)


def _write(result: Result, stream: BinaryIO) -> None:
    # This format of HDF5 has checksums on its own structure; fletcher32 adds them to the arrays.
    with h5py.File(stream, "w", libver=("v108", "v108")) as file:
        file.attrs.update(format_version=FORMAT_VERSION, kind=result.kind)
        _write_spec(file, result.spec)
        _write_attributes(file, "summary", result.summary)
        _write_attributes(file, "provenance", result.provenance)
        for name, array in result.arrays.items():
            _write_array(file, name, array)


def _write_spec(file: h5py.File, spec: str) -> None:
    """Write the spec as a string of fixed length, since Octave loads no other kind."""
    text = spec.encode()
    encoding = "ascii" if spec.isascii() else "utf-8"
    string = np.array(text, h5py.string_dtype(encoding, len(text) + 1))
    file.create_dataset("spec", data=string, track_times=False)


def _write_array(file: h5py.File, name: str, array: NDArray[Any]) -> None:
    """Write one array. A stack that lies on disk is copied in blocks, to chunks of whole rows."""
    if isinstance(array, np.memmap) and array.size:
        rows_in_a_chunk = min(max(1, _CHUNK_BYTES // array[0].nbytes), len(array))
        chunk = (rows_in_a_chunk, *array.shape[1:])
        dataset = file.create_dataset(
            name, array.shape, array.dtype, fletcher32=True, chunks=chunk, track_times=False
        )
        for rows, block in blocks(array):
            dataset[rows] = block
    elif array.size > _MOST_VALUES_WITHOUT_CHECKSUM:
        file.create_dataset(
            name, data=array, fletcher32=True, chunks=array.shape, track_times=False
        )
    else:
        file.create_dataset(name, data=array, track_times=False)


def read_result(path: Path | str) -> Result:
    """Read the whole result at `path`, of this or any earlier release.

    A long stack, such as a recording's frames, is a read-only array that stays in a temporary file.

    Raises:
        InputError: if the file is missing, damaged, too large, or not a result.
    """
    with open_hdf5(Path(path), limits.RESULT_BYTES) as items:
        root = _read_attributes(items, "")
        version = root.get("format_version")
        kind = root.get("kind")
        spec = items.get("spec")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{path}: has the newer format version {version}, and this eitcli reads up to "
                f"{FORMAT_VERSION}; upgrade eitcli"
            )
        has_spec = isinstance(spec, h5py.Dataset) and spec.shape == ()
        if version != FORMAT_VERSION or not isinstance(kind, str) or not has_spec:
            raise InputError(f"{path}: is an HDF5 file, but not a result of eitcli")
        summary = _read_tree(items, "summary")
        provenance = _read_tree(items, "provenance")
        text = items["spec"].asstr()[()]
        return Result(kind, numeric_arrays(items), summary, text, provenance, str(path))


def _write_attributes(parent: Any, name: str, values: dict[str, Any]) -> None:
    """Write `values` as the attributes of a new group. A dict is a subgroup; None is left out."""
    group = parent.create_group(name, track_order=True)
    for key, value in values.items():
        if isinstance(value, dict):
            _write_attributes(group, key, value)
        elif isinstance(value, str):
            group.attrs[_storable(key)] = _storable(value)
        elif value is not None:
            group.attrs[key] = value


def _storable(text: str) -> str:
    """Escape whatever in `text` is not valid UTF-8, as a file's name need not be."""
    return text.encode(errors="backslashreplace").decode()


def _read_tree(items: dict[str, Any], name: str) -> dict[str, Any]:
    """The attributes of the group `name`, with a dict for each group under it."""
    tree = _read_attributes(items, name)
    for path in items:
        parent, _, child = path.rpartition("/")
        if parent == name:
            tree[child] = _read_tree(items, path)
    return tree


def _read_attributes(items: dict[str, Any], name: str) -> dict[str, Any]:
    """The attributes of the group `name`, or none if the file lacks that group."""
    if name not in items:
        return {}
    return {key: _plain(value) for key, value in items[name].attrs.items()}


def _plain(value: Any) -> Any:
    """An attribute's value as a Python string, number or list."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str | int | float) else str(value)
