"""Dräger PulmoVista's binary `.eit`: 16 electrodes, adjacent pairs in rotating order, 5 mA."""

import struct
from pathlib import Path

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array
from eitcli.errors import InputError
from eitcli.files.disk import read_bytes
from eitcli.formats.chest_monitor import read_monitor
from eitcli.formats.dataset import READINGS_KEYS, Dataset, Format, Request

_VERSION, _FRAME_BYTES = 51, 5495
# A reading combines two of a frame's first doubles. The factors are EIDORS's estimates.
_MAIN, _CORRECTION = 0.00098242, -0.00019607
_CURRENT = 5e-3


def _load(path: Path, _: str | None) -> Array:
    content = read_bytes(path, limits.DATA_BYTES)
    if not _announces(path, content[:512]):
        raise InputError(f"{path}: lacks the header of a Dräger file; is it cut off?")
    version, header = struct.unpack_from("<II", content)
    if version != _VERSION:
        raise InputError(
            f"{path}: is of Dräger's version {version}; only version {_VERSION} could be checked "
            "on a real file, so others are not read"
        )
    # The 16 bytes before each frame's doubles count as its own, but for the file's first 8.
    count, left = divmod(len(content) - header - 8, _FRAME_BYTES)
    if count < 1 or left not in (0, 8):
        raise InputError(f"{path}: is cut off inside frame {max(count, 0) + 1}; copy it again")
    doubles: Array = np.ndarray((count, 530), "<f8", content, header + 16, (_FRAME_BYTES, 8))
    with np.errstate(all="ignore"):
        return _MAIN * doubles[:, :208] + _CORRECTION * doubles[:, 322:]


def _read(request: Request) -> Dataset:
    return read_monitor(request, _load, _CURRENT)


def _announces(path: Path, start: bytes) -> bool:
    return b"---Draeger" in start[8:]


FORMAT = Format(_read, READINGS_KEYS, _announces)
