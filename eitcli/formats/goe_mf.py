"""The Goe-MF II's binary `.get`: 16 electrodes, adjacent pairs in rotating order."""

from pathlib import Path

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array
from eitcli.errors import InputError
from eitcli.files.disk import read_bytes
from eitcli.formats.chest_monitor import read_monitor
from eitcli.formats.dataset import READINGS_KEYS, Dataset, Format, Request

_FRAME_VALUES, _READINGS = 256, 208
_ABSENT_WITHOUT_TWINS = 38


def _load(path: Path, _: str | None) -> Array:
    content = read_bytes(path, limits.DATA_BYTES)
    if b"---Draeger" in content[:512]:
        raise InputError(f"{path}: is Dräger's .get, which could not be checked and is not read")
    count, left = divmod(len(content), 4 * _FRAME_VALUES)
    if left:
        raise InputError(f"{path}: is cut off inside frame {count + 1}; copy it again")
    with np.errstate(all="ignore"):
        frames = np.frombuffer(content, "<f4").reshape(count, -1)[:, :_READINGS].astype(float)
    if not frames[:, _ABSENT_WITHOUT_TWINS].any():
        raise InputError(
            f"{path}: holds the 104 readings without reciprocal twins, a layout that could not be "
            "checked on a real file and is not read"
        )
    return frames


def _read(request: Request) -> Dataset:
    return read_monitor(request, _load, request.current)


FORMAT = Format(_read, READINGS_KEYS | {"current"}, lambda path, _: path.suffix.lower() == ".get")
