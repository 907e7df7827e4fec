"""An n × n response matrix, from electrode potentials to currents. Its diagonal is not used."""

from pathlib import Path

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array, vec
from eitcli.errors import InputError
from eitcli.files.arrays import read_array
from eitcli.measurements.dataset import Dataset, Format, Request

_MOST_ASYMMETRY = 0.2
_LARGEST_ENTRY = 1e30


def _read(request: Request) -> Dataset:
    matrix = _read_matrix(request.file, request.variable)
    empty = None
    if request.reference is not None:
        reference = _read_matrix(request.reference, request.variable)
        if reference.shape != matrix.shape:
            raise InputError(f"{request.reference}: is not the size of {request.file.name}")
        empty = vec(reference)
    return Dataset(values=vec(matrix), empty=empty, facts={"network": {"n": len(matrix)}})


def _read_matrix(path: Path, variable: str | None) -> Array:
    matrix = read_array(path, variable)
    if (
        matrix.ndim != 2
        or len(matrix) != len(matrix.T)
        or not 3 <= len(matrix) <= limits.ELECTRODES
    ):
        raise InputError(
            f"{path}: has shape {matrix.shape}, but a response matrix is square, with 3 to "
            f"{limits.ELECTRODES} rows; is it cut off? For voltage readings, set data.format"
        )
    upper, lower = vec(matrix), vec(matrix.T)
    if not 1 / _LARGEST_ENTRY < np.abs([upper, lower]).max() < _LARGEST_ENTRY:
        raise InputError(f"{path}: its entries are all zero, or absurdly large")
    if np.linalg.norm(upper - lower) > _MOST_ASYMMETRY * np.linalg.norm(upper):
        raise InputError(f"{path}: is far from symmetric, so it is not a response matrix")
    if upper.sum() >= 0:
        raise InputError(
            f"{path}: a response matrix is negative off its diagonal; flip the sign of this one, "
            "or invert it if it takes currents to voltages"
        )
    return np.asarray((matrix + matrix.T) / 2)


FORMAT = Format(_read, frozenset({"reference", "variable", "noise", "data_mesh"}))
