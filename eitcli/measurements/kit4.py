"""The open 2D EIT data archive of the University of Eastern Finland (arXiv:1704.01178)."""

import math
from pathlib import Path

import numpy as np

from eitcli.core.readings.protocol import Readings
from eitcli.errors import InputError
from eitcli.files.arrays import pick_variable
from eitcli.files.matlab import read_matlab
from eitcli.measurements.dataset import Dataset, Format, Request
from eitcli.measurements.frames import from_patterns, read_frames

_GEOMETRY = {"width": math.degrees(2.5 / 14), "first_angle": 90, "direction": "clockwise"}


def _read_frame(path: Path) -> Readings:
    arrays = read_matlab(path)
    names = ["CurrentPattern", "MeasPattern", "Uel"]
    currents, senses, voltages = (pick_variable(arrays, name, path) for name in names)
    if voltages.shape != senses.shape[1:] + currents.shape[1:] or not np.isfinite(voltages).all():
        raise InputError(f"{path}: Uel must hold a finite voltage for each pair of patterns")
    return from_patterns(currents, senses, voltages.ravel(order="F"), path)


def _read(request: Request) -> Dataset:
    return read_frames(request, _read_frame, _GEOMETRY, siemens=1e-3)  # mA and V


FORMAT = Format(_read)
