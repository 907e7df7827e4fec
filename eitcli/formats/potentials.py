"""Matrices of currents and of potentials, with a pattern in each row or in each column."""

from pathlib import Path

import numpy as np

from eitcli.core.arrays import Array
from eitcli.errors import InputError
from eitcli.files.arrays import read_array, read_numbers, real_numbers
from eitcli.files.disk import files_of
from eitcli.formats.dataset import READINGS_KEYS, Dataset, Format, Request
from eitcli.formats.folders import first_readable
from eitcli.formats.fourier import from_fourier
from eitcli.formats.frames import assemble
from eitcli.formats.patterns import from_potentials

# The electrodes' default width, as a share of their spacing. Devices that drive all their
# electrodes at once make them wide.
_FILL = 0.9
# The rest are round figures.
_CONTINUUM = 0.01  # how closely a continuum's diagonal follows 1/|k| at high frequencies
_BALANCED = 1e-3  # a pattern sums to zero if its sum is below this share of the largest current
_FAR_BETTER = 1.5  # the factor by which columns must be more reciprocal than rows to be chosen


def _read(request: Request) -> Dataset:
    if request.patterns is None:
        raise InputError(f"{request.file}: needs data.patterns, the file of its currents")
    currents = read_array(request.patterns, note=request.note)
    if currents.ndim != 2 or not currents.any() or np.abs(currents).max() > 1e30:
        raise InputError(f"{request.patterns}: must be a matrix of currents, patterns × electrodes")
    by_columns = _holds_columns(request, currents)
    currents = currents.T if by_columns else currents
    spacing = 360 / currents.shape[1]

    def read_potentials(path: Path, variable: str | None) -> Array:
        numbers = read_numbers(path, variable, note=request.note)
        potentials = real_numbers(
            numbers.T if by_columns else numbers, request.part, path, request.note
        )
        if potentials.shape != currents.shape:
            raise InputError(f"{path}: has not the shape of its currents, {request.patterns}")
        return potentials

    def read_file(path: Path, variable: str | None) -> Dataset:
        return Dataset.of(from_potentials(currents, read_potentials(path, variable), path))

    geometry = {"width": _FILL * spacing, "first_angle": spacing, "direction": "anticlockwise"}
    dataset = assemble(request, read_file, geometry)
    has_electrodes = request.dropped or request.count or dataset.phases
    if dataset.empty is None and request.file.is_file() and not has_electrodes:
        matrix, k = _in_fourier_basis(currents, read_potentials(request.file, request.variable))
        if _is_continuum(matrix, k):
            request.note(f"{request.file}: is taken for samples of a continuum, without electrodes")
            return from_fourier(matrix, k, request.file, first_angle=spacing)
    return dataset


def _holds_columns(request: Request, currents: Array) -> bool:
    """Whether each column of the currents is a pattern, and not each row.

    A pattern sums to zero. If rows and columns both do, reciprocity tells which are the patterns.
    """
    if request.layout:
        return request.layout.endswith("columns")
    row_sums, column_sums = _imbalance(currents), _imbalance(currents.T)
    if max(row_sums, column_sums) > _BALANCED or currents.shape[0] != currents.shape[1]:
        return column_sums < min(row_sums, _BALANCED) / 10
    files = files_of(request.file)
    potentials = first_readable(files, lambda path: read_numbers(path, request.variable)).real
    if potentials.shape != currents.shape:
        return False
    # Potentials have a level of their own under each pattern, which the currents cancel.
    row_asymmetry = _asymmetry(potentials @ currents.T)
    column_asymmetry = _asymmetry(potentials.T @ currents)
    by_columns = column_asymmetry < row_asymmetry / _FAR_BETTER
    if by_columns:
        request.note(f"{request.file}: is read with a pattern in each column, as reciprocity shows")
    return by_columns


def _asymmetry(power: Array) -> float:
    """How far a matrix of potentials times currents is from the symmetry that reciprocity asks."""
    return float(np.linalg.norm(power - power.T) / (np.linalg.norm(power) or 1))


def _in_fourier_basis(currents: Array, potentials: Array) -> tuple[Array, Array]:
    """Take the currents for densities, and return their Neumann-to-Dirichlet matrix.

    Args:
        currents, potentials: a pattern in each row, (patterns, n).

    Returns:
        The matrix in the basis exp(ikθ), and the frequency k of each of its rows.
    """
    n = currents.shape[1]
    k = np.delete(np.arange(-((n - 1) // 2), (n + 1) // 2), (n - 1) // 2)
    waves = np.exp(2j * np.pi * np.outer(np.arange(n) / n, k)) / np.sqrt(n)
    return waves.conj().T @ (np.linalg.pinv(currents, 1e-6) @ potentials).T @ waves, k


def _is_continuum(matrix: Array, k: Array) -> bool:
    """Whether the diagonal falls as 1/|k| at high frequencies. Electrodes would bend that law."""
    products = (np.diag(matrix).real * np.abs(k))[np.abs(k) >= 0.7 * k.max()]
    return bool(len(products) > 2 and np.ptp(products) < _CONTINUUM * products.mean())


def _imbalance(patterns: Array) -> float:
    """The largest sum of a row, as a share of the largest entry."""
    return float(np.abs(patterns.sum(axis=1)).max() / np.abs(patterns).max())


FORMAT = Format(
    _read, READINGS_KEYS | {"patterns", "variable", "reference_variable", "part", "layout"}
)
