"""Rensselaer's ACT3 (Isaacson, Mueller, Newell and Siltanen, IEEE Trans. Med. Imaging 23(7))."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from eitcli.core.arrays import Array
from eitcli.errors import InputError
from eitcli.files.arrays import read_array
from eitcli.formats import potentials
from eitcli.formats.dataset import READINGS_KEYS, Dataset, Format, Request
from eitcli.formats.frames import assemble
from eitcli.formats.patterns import from_potentials

_COUNT = 32  # electrodes
_VALUES = _COUNT * (_COUNT - 1)  # one for each electrode under each of 31 patterns
_GEOMETRY = {
    "width": math.degrees(2.5 / 15),  # electrodes of 2.5 cm on a radius of 15 cm
    "first_angle": 360 / _COUNT,
    "direction": "anticlockwise",
}


def _numbers(path: Path, expected: int) -> Array:
    values = read_array(path).ravel()
    if len(values) != expected:
        raise InputError(f"{path}: has {len(values)} numbers where ACT3 writes {expected}")
    return values


def _without_offsets(voltages: Array, patterns: Array) -> Array:
    """Remove each channel's offset from the voltages under some patterns, both (31, 32).

    A channel's offset is the same under every pattern, and drifts between frames. With o the
    offsets' components along the patterns, entry (k, j) of the power matrix is too large by o_j.
    Reciprocity reveals o up to a constant, and o is small for most patterns.
    """
    power = voltages @ patterns.T
    offsets = (power - power.T).mean(axis=0)
    return voltages - np.linalg.pinv(patterns) @ (offsets - np.median(offsets))


def _read(request: Request) -> Dataset:
    patterns_file = request.patterns or request.file.with_name("ssout1.dat")
    if request.patterns and request.file.is_file() and min(read_array(request.file).shape) > 1:
        return potentials.FORMAT.read(request)  # a matrix, without the line for the amplitude
    patterns = _numbers(patterns_file, _VALUES).reshape(-1, _COUNT)

    def read_file(path: Path, _: str | None) -> Dataset:
        values = _numbers(path, 1 + _VALUES)
        amplitude, voltages = values[0], values[1:].reshape(-1, _COUNT)
        corrected = _without_offsets(voltages, patterns)
        return Dataset.of(from_potentials(amplitude * patterns, corrected, path))

    dataset = assemble(request, read_file, _GEOMETRY)  # mA and mV
    return replace(dataset, defaults=dataset.defaults | {"data": {"patterns": str(patterns_file)}})


FORMAT = Format(_read, READINGS_KEYS | {"patterns"})
