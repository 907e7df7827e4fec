"""An n × n response matrix, from electrode potentials to currents. Its diagonal is not used."""

from pathlib import Path

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array, vec
from eitcli.errors import InputError
from eitcli.files.arrays import read_numbers, real_numbers
from eitcli.formats.dataset import Dataset, Format, Request

_MOST_ASYMMETRY = 0.2  # a share of the matrix's norm; a round figure, far above any usual noise
_LARGEST_ENTRY = 1e30  # no conductance is larger, in any units that anyone uses


def _read(request: Request) -> Dataset:
    if request.file.is_dir():
        raise InputError(f"{request.file}: its files do not show their format; set data.format")
    matrix = _read_matrix(request, request.file, request.variable)
    empty = None
    if request.reference or request.reference_variable:
        path = request.reference or request.file
        reference = _read_matrix(request, path, request.reference_variable or request.variable)
        if np.array_equal(reference, matrix):
            raise InputError(f"{path}: the reference is the target itself; choose another")
        if reference.shape != matrix.shape:
            raise InputError(f"{path}: is not the size of {request.file.name}")
        empty = vec(reference)
    return Dataset(frames=vec(matrix)[None], empty=empty, facts={"network": {"n": len(matrix)}})


def _read_matrix(request: Request, path: Path, variable: str | None) -> Array:
    """Read a response matrix, (n, n), check that it could be one, and make it symmetric."""
    if request.part == "complex":
        raise InputError(
            f"{path}: a phase needs readings, and this is a response; remove data.part"
        )
    numbers = read_numbers(path, variable, note=request.note)
    matrix = real_numbers(numbers, request.part, path, request.note)
    if (
        matrix.ndim != 2
        or len(matrix) != len(matrix.T)
        or not 3 <= len(matrix) <= limits.ELECTRODES
    ):
        raise InputError(
            f"{path}: has shape {matrix.shape}, but a response matrix is square, with 3 to "
            f"{limits.ELECTRODES} rows; is it cut off? For flat vectors of voltages, set "
            "data.format to eidors or pyeit"
        )
    upper, lower = vec(matrix), vec(matrix.T)
    if not 1 / _LARGEST_ENTRY < np.abs([upper, lower]).max() < _LARGEST_ENTRY:
        raise InputError(f"{path}: its entries are all zero, or absurdly large")
    if np.linalg.norm(upper - lower) > _MOST_ASYMMETRY * np.linalg.norm(upper):
        raise InputError(f"{path}: is far from symmetric, so it is not a response matrix")
    if upper.sum() >= 0:
        raise InputError(
            f"{path}: a response matrix is negative off its diagonal; flip the sign of this one, "
            "invert it if it takes currents to voltages, or for a Fourier basis use format: fourier"
        )
    return (matrix + matrix.T) / 2


FORMAT = Format(
    _read, frozenset({"reference", "variable", "reference_variable", "part", "noise", "data_mesh"})
)
