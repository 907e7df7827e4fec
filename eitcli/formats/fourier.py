"""A Neumann-to-Dirichlet or Dirichlet-to-Neumann matrix in the basis exp(ikθ)/√(2π).

The matrix differs from a uniform disk's by a smooth kernel. That is sampled at point electrodes,
and added to their readings of the uniform disk, which serves as the reference.
"""

from pathlib import Path

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.readings import Readings
from eitcli.core.data.schemes import point_electrode_voltages, skip_protocol
from eitcli.errors import InputError
from eitcli.files.arrays import CONTAINERS, pick_variable, read_numbers, read_variables
from eitcli.formats.dataset import Dataset, Format, Request

_NAMES = ("ntod", "nd", "dn", "dton")  # the usual names of the matrix's variable, in lower case
_FEWEST_ELECTRODES, _MOST_ELECTRODES = 8, 32


def _read(request: Request) -> Dataset:
    matrix, k = _matrix(request)
    diagonal = np.diag(matrix).real
    # The diagonal of a Dirichlet-to-Neumann matrix grows as |k|, and that of its inverse falls.
    if diagonal[np.abs(k).argmax()] > diagonal[np.abs(k).argmin()]:
        matrix = np.linalg.pinv(matrix)
    return from_fourier(matrix, k, request.file)


def from_fourier(matrix: Array, k: Array, path: Path, first_angle: float = 0.0) -> Dataset:
    """The readings that point electrodes would take of a body with a Neumann-to-Dirichlet matrix.

    Args:
        matrix: the matrix in the basis exp(ikθ)/√(2π), (K, K).
        k: the frequency of each row and column, (K,), without zero.
        path: the file, which an error names.
        first_angle: the direction in degrees from which θ counts.
    """
    with np.errstate(all="ignore"):  # the highest frequencies see only the wall
        is_highest = np.abs(k) == np.abs(k).max()
        background = 1 / np.mean((np.diag(matrix).real * np.abs(k))[is_highest])
    if not 1e-12 < background < 1e12:
        raise InputError(f"{path}: its diagonal is not that of a conducting body")
    n = int(np.clip(2 * np.abs(k).max() + 2, _FEWEST_ELECTRODES, _MOST_ELECTRODES))
    waves = np.exp(2j * np.pi * np.outer(np.arange(n) / n, k)) / np.sqrt(2 * np.pi)
    change = (waves @ (background * matrix - np.diag(1 / np.abs(k))) @ waves.conj().T).real
    readings = Readings.from_electrodes(n, skip_protocol(n))
    empty = point_electrode_voltages(readings)
    values = empty + np.vecdot(readings.sense @ change, readings.drive)
    return Dataset(
        frames=values[None],
        empty=empty,
        protocol=readings,
        facts={"electrodes": {"model": "complete", "count": n}},
        defaults={
            "electrodes": {"width": 2, "first_angle": first_angle, "direction": "anticlockwise"},
            "estimator": {"background": float(f"{background:.9g}")},
        },
    )


def _matrix(request: Request) -> tuple[Array, Array]:
    """Read the matrix without any row or column for k = 0, and the frequency k of each row."""
    path, listed = request.file, None
    if path.suffix.lower() in CONTAINERS:
        variables = read_variables(path)
        named = [name for name in variables.arrays if name.lower() in _NAMES]
        matrix = pick_variable(variables, request.variable or next(iter(named), None), path)
        listed = variables.arrays.get("Nvec")
    else:
        matrix = read_numbers(path, request.variable, note=request.note)
    size = len(matrix) if matrix.ndim else 0
    if matrix.shape != (size, size) or not 4 <= size <= 1025 or not (np.abs(matrix) < 1e30).all():
        raise InputError(f"{path}: must be a square matrix of finite numbers, 4 × 4 or larger")
    if size % 2:
        matrix = np.delete(np.delete(matrix, size // 2, axis=0), size // 2, axis=1)
    k = np.delete(np.arange(-(size // 2), size // 2 + 1), size // 2)
    if listed is not None:
        listed = listed.ravel()[listed.ravel() != 0].real
        if sorted(listed) != list(k):
            raise InputError(f"{path}: Nvec must list each k from {k[0]} to {k[-1]} once")
        k = listed.astype(int)
    return matrix, k


def _announces(path: Path, start: bytes) -> bool:
    if path.suffix.lower() not in CONTAINERS:
        return False
    names = {name.lower() for name in read_variables(path).arrays}
    return "ntod" in names or ("nvec" in names and bool(names & set(_NAMES)))


FORMAT = Format(_read, frozenset({"variable"}), _announces)
