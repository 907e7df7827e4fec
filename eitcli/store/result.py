"""A result in memory, and its HDF5 file. docs/file-format.md lists the contents."""

import io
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


@dataclass(frozen=True, eq=False)
class Result:
    """What one run produced. `result[path]` is an array; docs/file-format.md lists the paths.

    Attributes:
        kind: the command that made it.
        arrays: by their path in the file, without the leading slash.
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
        """The names directly under `group`."""
        below = (
            path.removeprefix(f"{group}/") for path in self.arrays if path.startswith(f"{group}/")
        )
        return sorted({path.split("/")[0] for path in below})

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The spec, parsed."""
        data = parse_yaml(self.spec, f"{self.name}, /spec").data
        if not isinstance(data, dict):
            raise InputError(f"{self.name}: its /spec is not a spec")
        return data


def is_hdf5(path: Path) -> bool:
    require_file(path, limits.RESULT_BYTES)
    with path.open("rb") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE or path.suffix.lower() in {".h5", ".hdf5"}


def write_result(result: Result, path: Path | str, replace: bool = False) -> None:
    """Write a `result` so that the file at `path` appears whole or not at all.

    It is built in memory, so HDF5 never meets a lock or a full disk. Only the frames of a recording
    are too large for that, and are streamed.

    Raises:
        InputError: if the file exists and `replace` is false.
    """
    if any(isinstance(array, np.memmap) for array in result.arrays.values()):
        write_atomically(Path(path), partial(_write, result), replace)
    else:
        _write(result, buffer := io.BytesIO())
        write_atomically(Path(path), buffer.getbuffer(), replace)


def _write(result: Result, stream: BinaryIO) -> None:
    # This format of HDF5 has checksums on its own structure; fletcher32 adds them to the arrays.
    with h5py.File(stream, "w", libver=("v108", "v108")) as file:
        file.attrs.update(format_version=FORMAT_VERSION, kind=result.kind)
        # Octave loads only strings of fixed length.
        text, encoding = result.spec.encode(), "ascii" if result.spec.isascii() else "utf-8"
        string = np.array(text, h5py.string_dtype(encoding, len(text) + 1))
        file.create_dataset("spec", data=string, track_times=False)
        _write_attributes(file, "summary", result.summary)
        _write_attributes(file, "provenance", result.provenance)
        for name, array in result.arrays.items():
            if isinstance(array, np.memmap):
                layout = {"fletcher32": True, "chunks": (1, *array.shape[1:]), "track_times": False}
                dataset = file.create_dataset(name, array.shape, array.dtype, **layout)
                for rows, block in blocks(array):
                    dataset[rows] = block
            else:
                whole = {"fletcher32": True, "chunks": array.shape} if array.size > 100 else {}
                file.create_dataset(name, data=array, track_times=False, **whole)


def read_result(path: Path | str) -> Result:
    """Read the whole result at `path`, of this or any earlier release.

    The frames of a long recording are a read-only array that stays in a temporary file.

    Raises:
        InputError: if the file is missing, damaged, too large, or not a result.
    """
    with open_hdf5(Path(path), limits.RESULT_BYTES) as items:
        root = _read_attributes(items, "")
        version, kind, spec = root.get("format_version"), root.get("kind"), items.get("spec")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{path}: has the newer format version {version}, and this eitcli reads up to "
                f"{FORMAT_VERSION}; upgrade eitcli"
            )
        has_spec = isinstance(spec, h5py.Dataset) and spec.shape == ()
        if version != FORMAT_VERSION or not isinstance(kind, str) or not has_spec:
            raise InputError(f"{path}: is an HDF5 file, but not a result of eitcli")
        summary, provenance = (_read_tree(items, group) for group in ("summary", "provenance"))
        text = items["spec"].asstr()[()]
        return Result(kind, numeric_arrays(items), summary, text, provenance, str(path))


def _write_attributes(parent: Any, name: str, values: dict[str, Any]) -> None:
    group = parent.create_group(name, track_order=True)
    for key, value in values.items():
        if isinstance(value, dict):
            _write_attributes(group, key, value)
        elif isinstance(value, str):
            group.attrs[_storable(key)] = _storable(value)
        elif value is not None:
            group.attrs[key] = value


def _storable(text: str) -> str:
    """A file name need not be valid UTF-8."""
    return text.encode(errors="backslashreplace").decode()


def _read_tree(items: dict[str, Any], name: str) -> dict[str, Any]:
    children = [path for path in items if path.rpartition("/")[0] == name]
    nested = {path.rpartition("/")[2]: _read_attributes(items, path) for path in children}
    return _read_attributes(items, name) | nested


def _read_attributes(items: dict[str, Any], name: str) -> dict[str, Any]:
    return {key: _plain(value) for key, value in items[name].attrs.items()} if name in items else {}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str | int | float) else str(value)
