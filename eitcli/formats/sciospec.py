"""Sciospec's text files, one a frame: the potential of each electrode under each drive."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array
from eitcli.core.data.readings import Readings
from eitcli.errors import InputError
from eitcli.files.arrays import real_numbers
from eitcli.files.disk import read_text
from eitcli.formats.dataset import READINGS_KEYS, Dataset, Format, Request
from eitcli.formats.frames import assemble
from eitcli.formats.patterns import require_within_limits

_HEADER_LINES = 18
_GEOMETRY = {"first_angle": 90, "direction": "clockwise"}
_START = re.compile(rb"\s*(18\s+\d+|9)\s+[^\r\n]+\s+\d{4}\.\d\d\.\d\d\.? \d\d:\d\d")


def _read_file(request: Request, path: Path, _: str | None) -> Dataset:
    text = read_text(path, limits.TEXT_BYTES)
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    if not lines or lines[0] != str(_HEADER_LINES):
        raise InputError(
            f"{path}: does not start with the {_HEADER_LINES} lines of Sciospec's version 2; other "
            "versions could not be checked on a real file, and are not read"
        )
    try:
        frequencies, current, mode = int(lines[7]), float(_decimal(lines[8])), int(lines[13])
        connected, written = (_channels(line) for line in lines[16:18])
        if mode != 1:
            raise InputError(
                f"{path}: is in measure mode {mode}; only mode 1, each electrode against ground, "
                "could be checked on a real file"
            )
        if not 1 <= (request.frequency or 1) <= frequencies:
            raise InputError(f"{path}: has {frequencies} frequencies; correct data.frequency")
        if frequencies > 1 and not request.frequency:
            request.note(f"{request.file}: the first of {frequencies} frequencies is used")
        body, block = lines[_HEADER_LINES:], 1 + frequencies
        if not body or len(body) % block or not 0 < current < np.inf:
            raise ValueError("it lacks a current, or lines of voltages")
        drives = np.array(
            [[connected.index(int(w)) for w in line.split()] for line in body[::block]]
        )
        rows = [_complex(line, len(written)) for line in body[request.frequency or 1 :: block]]
        potentials = np.array(rows)[:, [written.index(channel) for channel in connected]]
        if drives.shape[1] != 2 or (drives[:, 0] == drives[:, 1]).any():
            raise ValueError("a drive is not a pair of electrodes")
    except InputError:
        raise
    except (ValueError, IndexError) as error:
        raise InputError(f"{path}: is cut off or damaged ({error}); copy it again") from error
    require_within_limits(len(connected), potentials.size, path)
    potentials = real_numbers(potentials, request.part, request.file, request.note)
    return Dataset.of(_adjacent_readings(drives, potentials, current))


def _adjacent_readings(drives: Array, potentials: Array, current: float) -> Readings:
    """Between neighbours that carry no current; the driven channels are clipped."""
    count, n = potentials.shape
    drive, minus = np.divmod(np.arange(count * n), n)
    plus = (minus + 1) % n
    with np.errstate(all="ignore"):
        voltages = potentials[drive, plus] - potentials[drive, minus]
    table = np.column_stack([drives[drive], plus, minus])
    readings = Readings.from_electrodes(n, table, current, voltages)
    return readings.select(~readings.on_driven)


def _decimal(text: str) -> str:
    return text.replace(",", ".")


def _channels(line: str) -> list[int]:
    return [int(word) for word in line.partition(":")[2].split(",")]


def _complex(line: str, channels: int) -> Array:
    values = np.array(_decimal(line).split(), dtype=float)
    if len(values) != 2 * channels:
        raise ValueError(f"a line has {len(values)} of its {2 * channels} values")
    return values.view(complex)


def _read(request: Request) -> Dataset:
    if request.part == "magnitude":
        raise InputError(f"{request.file}: holds potentials, whose differences need their signs")
    return assemble(request, partial(_read_file, request), _GEOMETRY)


def _announces(path: Path, start: bytes) -> bool:
    return _START.match(start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")) is not None


FORMAT = Format(_read, READINGS_KEYS | {"part", "frequency"}, _announces)
