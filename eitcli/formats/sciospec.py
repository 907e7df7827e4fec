"""Sciospec's text files, one a frame: the potential of each electrode under each drive."""

import re
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.readings import Readings
from eitcli.errors import InputError
from eitcli.files.arrays import real_numbers
from eitcli.files.text import read_text
from eitcli.formats.dataset import READINGS_KEYS, Dataset, Format, Request
from eitcli.formats.frames import assemble
from eitcli.formats.patterns import require_within_limits

# The lines of a header. Older software stops before the measure mode and the lists of channels.
_LONG_HEADER, _SHORT_HEADER = 18, 11
_FRAME_BYTES = 32 * 2**20  # a generous limit on the size of one file
_GEOMETRY = {"first_angle": 90, "direction": "clockwise"}
_START = re.compile(rb"\s*(1[18]\s+\d+|9)\s+[^\r\n]+\s+\d{4}\.\d\d\.\d\d\.? \d\d:\d\d")


def _read_file(request: Request, path: Path, _: str | None) -> Dataset:
    text = read_text(path, _FRAME_BYTES)
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    if not lines or lines[0] not in (str(_LONG_HEADER), str(_SHORT_HEADER)):
        raise InputError(
            f"{path}: does not start with the {_LONG_HEADER} or {_SHORT_HEADER} lines of "
            "Sciospec's version 2; other versions could not be checked, and are not read"
        )
    header, body = lines[: int(lines[0])], lines[int(lines[0]) :]
    try:
        frequencies = int(header[7])
        current, rate = (float(_with_decimal_points(line)) for line in header[8:10])
        mode = int(header[13]) if len(header) == _LONG_HEADER else 1
        if mode != 1:
            raise InputError(
                f"{path}: is in measure mode {mode}; only mode 1, each electrode against ground, "
                "could be checked on a real file"
            )
        if not 1 <= (request.frequency or 1) <= frequencies:
            raise InputError(
                f"{path}: has {frequencies} frequencies, and no number {request.frequency}"
            )
        if frequencies > 1 and not request.frequency:
            request.note(f"{request.file}: the first of {frequencies} frequencies is used")
        block = 1 + frequencies  # a line names the drive, and then each frequency has a line
        if not body or len(body) % block or not 0 < current < np.inf:
            raise ValueError("it lacks a current, or lines of voltages")
        connected, written = _channels(header, body[::block], body[1])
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
    frame = Dataset.of(_adjacent_readings(drives, potentials, current))
    return replace(frame, times=_time(header[3]), frame_rate=rate if 0 < rate < np.inf else None)


def _adjacent_readings(drives: Array, potentials: Array, current: float) -> Readings:
    """The readings between neighbours that carry no current, since driven channels are clipped.

    Args:
        drives: the source and sink of each drive, (drives, 2), counted from 0.
        potentials: each electrode's potential under each drive, (drives, n).
        current: the drive current in amperes.
    """
    count, n = potentials.shape
    drive, minus = np.divmod(np.arange(count * n), n)
    plus = (minus + 1) % n
    with np.errstate(all="ignore"):
        voltages = potentials[drive, plus] - potentials[drive, minus]
    table = np.column_stack([drives[drive], plus, minus])
    readings = Readings.from_electrodes(n, table, current, voltages)
    return readings.select(~readings.on_driven)


def _with_decimal_points(text: str) -> str:
    return text.replace(",", ".")


def _time(line: str) -> Array:
    """The time in a header's line, (1,), in seconds since 2000; NaN if it cannot be read."""
    try:
        year, month, day, hour, minute, second, fraction = re.findall(r"\d+", line)
        moment = datetime(*map(int, (year, month, day, hour, minute, second)))  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return np.full(1, np.nan)
    return np.full(1, (moment - datetime(2000, 1, 1)).total_seconds() + float(f"0.{fraction}"))


def _channels(header: list[str], drives: list[str], values: str) -> list[list[int]]:
    """Return the channels that are connected to electrodes, and the channels that are written.

    A short header does not list them, and then they are inferred.

    Args:
        header: the lines of the header.
        drives: the lines that name a drive's two channels.
        values: any one line of potentials.
    """
    if len(header) == _LONG_HEADER:
        return [[int(word) for word in line.partition(":")[2].split(",")] for line in header[16:]]
    written = range(1, len(values.split()) // 2 + 1)
    last = max(int(word) for line in drives for word in line.split())
    return [list(written[:last]), list(written)]


def _complex(line: str, channels: int) -> Array:
    """The potentials, (channels,), in a line that has real and imaginary parts in turn."""
    values = np.array(_with_decimal_points(line).split(), dtype=float)
    if len(values) != 2 * channels:
        raise ValueError(f"a line has {len(values)} of its {2 * channels} values")
    return values.view(complex)


def _read(request: Request) -> Dataset:
    if request.part == "magnitude":
        raise InputError(f"{request.file}: holds potentials, whose differences need their signs")
    read_reference = None
    if request.reference_frequency:
        is_elsewhere = request.reference or request.reference_frames
        if request.reference_frequency == (request.frequency or 1) and not is_elsewhere:
            raise InputError(
                f"{request.file}: data.reference_frequency is the target's own; choose another "
                "with data.frequency"
            )
        read_reference = partial(
            _read_file, replace(request, frequency=request.reference_frequency)
        )
    return assemble(request, partial(_read_file, request), _GEOMETRY, read_reference=read_reference)


def _announces(path: Path, start: bytes) -> bool:
    return _START.match(start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")) is not None


FORMAT = Format(_read, READINGS_KEYS | {"part", "frequency", "reference_frequency"}, _announces)
