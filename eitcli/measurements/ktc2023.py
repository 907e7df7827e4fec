"""The Kuopio Tomography Challenge 2023 (doi:10.5281/zenodo.10986692). NaN marks a lost reading."""

from pathlib import Path

from eitcli.core.readings.protocol import Readings
from eitcli.files.arrays import pick_variable
from eitcli.files.matlab import read_matlab
from eitcli.measurements.dataset import Dataset, Format, Request
from eitcli.measurements.frames import from_patterns, read_frames

_GEOMETRY = {"width": 5.625, "first_angle": 90, "direction": "anticlockwise"}


def _read_frame(path: Path) -> Readings:
    arrays = {name.removesuffix("ref"): array for name, array in read_matlab(path).items()}
    currents, senses, voltages = (pick_variable(arrays, v, path) for v in ["Inj", "Mpat", "Uel"])
    return from_patterns(currents, senses, voltages.ravel(order="F"), path)


def _read(request: Request) -> Dataset:
    return read_frames(request, _read_frame, _GEOMETRY, siemens=1e-3)  # mA and V


FORMAT = Format(_read)
