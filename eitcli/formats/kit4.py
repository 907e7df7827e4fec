"""The open 2D EIT data archive of the University of Eastern Finland (arXiv:1704.01178)."""

import math
from pathlib import Path

import numpy as np

from eitcli.errors import InputError
from eitcli.files.arrays import pick_variable
from eitcli.files.matlab import read_matlab
from eitcli.formats.dataset import Dataset, Format, Request
from eitcli.formats.frames import assemble
from eitcli.formats.patterns import from_patterns

_GEOMETRY = {"width": math.degrees(2.5 / 14), "first_angle": 90, "direction": "clockwise"}


def _read_file(path: Path, _: str | None) -> Dataset:
    arrays = read_matlab(path)
    names = ["CurrentPattern", "MeasPattern", "Uel"]
    currents, senses, voltages = (pick_variable(arrays, name, path).real for name in names)
    if voltages.shape != senses.shape[1:] + currents.shape[1:] or not np.isfinite(voltages).all():
        raise InputError(f"{path}: Uel must hold a finite voltage for each pair of patterns")
    return Dataset.of(from_patterns(currents, senses, voltages.ravel(order="F"), path))


def _read(request: Request) -> Dataset:
    return assemble(request, _read_file, _GEOMETRY, siemens=1e-3)  # mA and V


FORMAT = Format(_read)
