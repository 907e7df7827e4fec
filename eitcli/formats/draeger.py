"""Dräger PulmoVista's binary `.eit`: 16 electrodes, adjacent pairs in rotating order, 5 mA."""

import re
import struct
from pathlib import Path

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array
from eitcli.errors import InputError
from eitcli.files.disk import map_bytes
from eitcli.files.spool import blocks, collect
from eitcli.formats.chest_monitor import read_monitor
from eitcli.formats.dataset import READINGS_KEYS, Dataset, Format, Request

_VERSION = 51  # the only version that could be checked on a real file
_FRAME_BYTES = 5495  # in that version
# A reading combines two of a frame's first doubles. The factors are EIDORS's estimates.
_MAIN, _CORRECTION = 0.00098242, -0.00019607
_CURRENT = 5e-3  # amperes
_HEADER_BYTES = 2**16  # the most that is searched for the frame rate


def _load(path: Path) -> tuple[Array, float | None]:
    """Return a file's frames, (frames, 208), and their rate if its header gives one."""
    content = map_bytes(path, limits.DATA_BYTES)
    start = content[:_HEADER_BYTES].tobytes()
    if not _announces(path, start[:512]):
        raise InputError(f"{path}: lacks the header of a Dräger file; is it cut off?")
    version, header_size = struct.unpack_from("<II", start)
    if version != _VERSION:
        raise InputError(
            f"{path}: is of Dräger's version {version}; only version {_VERSION} could be checked "
            "on a real file, so others are not read"
        )
    # The 16 bytes before each frame's doubles count as its own, but for the file's first 8.
    count, spare_bytes = divmod(len(content) - header_size - 8, _FRAME_BYTES)
    if count < 1 or spare_bytes not in (0, 8):
        raise InputError(f"{path}: is cut off inside frame {max(count, 0) + 1}; copy it again")
    rate = re.search(rb"Framerate \[Hz\]\W*(\d+(?:\.\d+)?)", start[:header_size])
    records = content[header_size + 8 :][: count * _FRAME_BYTES].reshape(count, -1)
    doubles = (block[:, 8 : 8 + 8 * 530].view("<f8") for _, block in blocks(records))
    with np.errstate(all="ignore"):
        frames = collect(_MAIN * d[:, :208] + _CORRECTION * d[:, 322:] for d in doubles)
    return frames, float(rate[1]) if rate else None


def _read(request: Request) -> Dataset:
    return read_monitor(request, _load, _CURRENT)


def _announces(path: Path, start: bytes) -> bool:
    return b"---Draeger" in start[8:]


FORMAT = Format(_read, READINGS_KEYS, _announces)
