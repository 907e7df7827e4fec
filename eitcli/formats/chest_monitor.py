"""What the bedside monitors share: a belt of 16 electrodes, and no empty body to compare with."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from eitcli.core.arrays import Array
from eitcli.core.data.readings import Readings
from eitcli.core.data.schemes import skip_protocol
from eitcli.files.trees import overlay
from eitcli.formats.dataset import Dataset, Request
from eitcli.formats.frames import assemble

_GEOMETRY = {"first_angle": 90, "direction": "clockwise"}


def read_monitor(
    request: Request, load: Callable[[Path], tuple[Array, float | None]], current: float | None
) -> Dataset:
    """Read a monitor's recording, which has adjacent pairs in rotating order.

    Unless the spec names a reference, the reference is the mean of all the frames.

    Args:
        request: what the spec says about the data.
        load: gives a file's frames, (frames, 208), and their rate if it is known.
        current: the drive current in amperes, if it is known.
    """
    protocol = Readings.from_electrodes(16, skip_protocol(16, rotate=True), current or 1.0)
    load = lru_cache(1)(load)
    defaults = {}
    if request.file.is_file() and not (request.reference or request.reference_frames):
        count = len(load(request.file)[0])
        if count > 1:
            request = replace(request, reference_frames=list(range(1, count + 1)))
            defaults = {"data": {"reference_frames": f"1-{count}"}}

    def read_file(path: Path, _: str | None) -> Dataset:
        frames, rate = load(path)
        return Dataset(protocol=protocol, frames=frames, frame_rate=rate)

    dataset = assemble(request, read_file, _GEOMETRY, 1.0 if current else None)
    return replace(dataset, defaults=overlay(dataset.defaults, defaults))
