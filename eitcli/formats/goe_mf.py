"""The Goe-MF II's binary `.get`: 16 electrodes, adjacent pairs in rotating order."""

from pathlib import Path

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array
from eitcli.errors import InputError
from eitcli.files.disk import map_bytes
from eitcli.files.spool import blocks, collect
from eitcli.formats.chest_monitor import read_monitor
from eitcli.formats.dataset import READINGS_KEYS, Dataset, Format, Request

_FRAME_VALUES = 256  # a frame is this many 4-byte floats
_READINGS = 208  # which start with the 16 × 13 readings


def _load(path: Path) -> tuple[Array, None]:
    """Return a file's frames, (frames, 208), and None for their rate, which it does not give."""
    content = map_bytes(path, limits.DATA_BYTES)
    if b"---Draeger" in content[:512].tobytes():
        raise InputError(f"{path}: is Dräger's .get, which could not be checked and is not read")
    count, spare_bytes = divmod(len(content), 4 * _FRAME_VALUES)
    if spare_bytes:
        raise InputError(f"{path}: is cut off inside frame {count + 1}; copy it again")
    frames = content.view("<f4").reshape(count, -1)[:, :_READINGS]
    # The device may take only one of two reciprocal twins, and leaves zero for the other.
    with np.errstate(all="ignore"):
        return collect(np.where(b == 0, np.nan, b.astype(float)) for _, b in blocks(frames)), None


def _read(request: Request) -> Dataset:
    return read_monitor(request, _load, request.current)


FORMAT = Format(_read, READINGS_KEYS | {"current"}, lambda path, _: path.suffix.lower() == ".get")
