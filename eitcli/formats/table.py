"""The general table: one reading a row, under a header that names the columns."""

import cmath
import math
import re
from array import array
from collections import Counter
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eitcli import limits
from eitcli.core.data.readings import Readings
from eitcli.errors import InputError
from eitcli.files.arrays import real_numbers
from eitcli.files.delimited import Row, TextTable, is_comment
from eitcli.files.disk import files_of
from eitcli.files.margins import Clock, is_counter, time_unit
from eitcli.files.notes import listed
from eitcli.formats.dataset import READINGS_KEYS, Dataset, Format, Request
from eitcli.formats.folders import first_readable
from eitcli.formats.frames import assemble
from eitcli.formats.patterns import require_within_limits

_ELECTRODES = ["source", "sink", "plus", "minus"]
_HEADING = re.compile(r"[#%\s]*([a-z]+)[\s_]*(?:[\[(]?\s*([a-zµμ]{1,2})\s*[\])]?)?")
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}


class _Header(NamedTuple):
    """Where each named column stands, and what one of its unit is in A, V or s."""

    row: Row
    columns: dict[str, int]
    units: dict[str, float]


class _Entries(NamedTuple):
    """The contents of a table.

    Attributes:
        rows: for each, its frame, its reading, its current, and its voltage in two parts.
        readings: source, sink, plus and minus of each reading, counted from 0.
        times: of each frame.
    """

    readings: list[tuple[int, ...]]
    times: list[float]
    rows: NDArray[Any]
    has_currents: bool


def _read(request: Request) -> Dataset:
    entries_of = lru_cache(1)(partial(_read_entries, request))
    first = first_readable(files_of(request.file), lambda path: entries_of(path, request.variable))
    count = request.count or 1 + max(map(max, first.readings), default=0)
    if request.count is None:
        request.note(
            f"{request.file}: its {count} electrodes are taken as even; `electrodes` gives their "
            "width, first_angle and direction"
        )

    if request.current and first.has_currents:
        request.note(f"data.current is ignored: {request.file} has its own currents")

    def read_file(path: Path, sheet: str | None) -> Dataset:
        readings, times, rows, _ = entries_of(path, sheet)
        require_within_limits(count, len(readings), path)
        if max(map(max, readings), default=0) >= count:
            raise InputError(f"{path}: has more than the {count} electrodes of {request.file.name}")
        if 16 * len(times) * len(readings) > limits.DATA_BYTES:
            raise InputError(f"{path}: has more frames of {len(readings)} readings than the limit")
        if readings and min(Counter(readings).values()) > 1:
            request.note(
                f"{path}: repeats its readings within one frame; a `frame` column parts them"
            )
        frame, reading = rows[:, :2].T.astype(int)
        # Each reading keeps its first current, and its other voltages are scaled to that.
        currents = rows[np.unique(reading, return_index=True)[1], 2]
        voltages = real_numbers(rows[:, 3] + 1j * rows[:, 4], request.part, path, request.note)
        frames = np.full((len(times), len(readings)), np.nan)
        frames[frame, reading] = voltages * (currents[reading] / rows[:, 2])
        table = np.array(readings, dtype=np.intp).reshape(-1, 4)
        protocol = Readings.from_electrodes(count, table, currents, frames[0])
        return Dataset(frames=frames, protocol=protocol, times=np.array(times))

    return assemble(request, read_file, {}, 1.0 if first.has_currents or request.current else None)


def _read_entries(request: Request, path: Path, sheet: str | None) -> _Entries:
    table = TextTable(path, sheet, request.note)
    header = _header(table)
    frames, readings, rows, gaps = _Frames(header), dict[tuple[int, ...], int](), array("d"), []
    for row in table.rows():
        if row.line <= header.row.line or row.cells == header.row.cells or is_comment(row.cells[0]):
            continue
        try:
            four, current, voltage = _entry(table, row, header, request)
        except InputError:
            # One bad line must not cost a recording. A table that is wrong throughout starts so.
            if not frames.times[1:]:
                raise
            four, current, voltage = (), 0, math.nan
        if not (math.isfinite(current) and cmath.isfinite(voltage)):
            gaps += [row.line] * (not set(four) & set(request.dropped))
        elif not set(four) & set(request.dropped):
            frame, repeat = frames.place(row, four)
            reading = readings.setdefault((*four, repeat), len(readings))
            rows.extend([frame, reading, current, voltage.real, voltage.imag])
    if gaps:
        request.note(f"{path}: there is no whole reading in {listed('line', gaps)}")
    electrodes, values = [key[:4] for key in readings], np.reshape(rows, (-1, 5))
    return _Entries(electrodes, frames.times or [math.nan], values, "current" in header.columns)


def _entry(
    table: TextTable, row: Row, header: _Header, request: Request
) -> tuple[tuple[int, ...], float, complex]:
    """The four electrodes, the current and the voltage. An empty cell gives NaN."""
    width = len(header.row.cells)
    if len(row.cells) > width:
        raise table.error(
            row, "has more cells than the header; with decimal commas, separate by semicolons"
        )
    four = tuple(_electrode(table, row, header.columns[name], request) for name in _ELECTRODES)
    if four[0] == four[1] or four[2] == four[3]:
        raise table.error(row, "source must differ from sink, and plus from minus")
    if set(four) & set(request.dropped):
        return four, math.nan, math.nan
    if not table.may_be_cut_off(row):
        row = Row(row.line, row.cells + [""] * (width - len(row.cells)))

    def value(name: str) -> complex:
        return table.number(row, header.columns[name], finite=False) * header.units[name]

    current = value("current").real if "current" in header.columns else request.current or 1.0
    if not current:
        raise table.error(row, "the current is zero; remove the row")
    return four, current, value("voltage")


class _Frames:
    """Tells them apart by their column; with only a time, by a reading that comes again."""

    def __init__(self, header: _Header) -> None:
        self._columns, self._clock = header.columns, Clock(header.units.get("time", 1))
        self._numbers: dict[str, int] = {}
        self._latest, self._seen = 0, Counter[tuple[int, ...]]()
        self.times: list[float] = []

    def place(self, row: Row, four: tuple[int, ...]) -> tuple[int, int]:
        """The frame of a row, and how often that has had this reading before."""
        cells = {name: "".join(row.cells[i : i + 1]) for name, i in self._columns.items()}
        frame = self._latest
        if "frame" in cells:
            frame = self._numbers.setdefault(cells["frame"], len(self._numbers))
        elif "time" in cells and four in self._seen:
            frame += 1
        if frame == len(self.times):
            self.times.append(self._clock(cells.get("time", "")))
        if frame != self._latest:
            self._latest, self._seen = frame, Counter()
        self._seen[four] += 1
        return frame, self._seen[four] - 1


def _header(table: TextTable) -> _Header:
    for row in islice(table.rows(), 50):
        cells = row.cells[1:] if row.cells[0] in ("#", "%") else row.cells
        matches = (_HEADING.fullmatch(cell.lower()) for cell in cells)
        headings = [(match[1], match[2] or "") if match else ("", "") for match in matches]
        names, units = [name for name, _ in headings], dict(headings)
        if len(set(names) & {*_ELECTRODES, "current", "voltage"}) < 3:
            continue
        wanted = [*_ELECTRODES, "voltage", *["current"] * ("current" in names)]
        if wrong := [name for name in wanted if names.count(name) != 1]:
            raise table.error(row, f"the header must name the column {wrong[0]} exactly once")
        current, voltage = (
            units.get("current", "").removesuffix("a"),
            units["voltage"].removesuffix("v"),
        )
        if not {current, voltage} <= _PREFIXES.keys():
            raise table.error(row, "the units must be A, mA or µA, and V, mV or µV")
        columns = {name: names.index(name) for name in wanted}
        factors = {"current": _PREFIXES[current], "voltage": _PREFIXES[voltage]}
        for column, cell in enumerate(cells):
            if unit := time_unit(cell):
                columns["time"], factors["time"] = column, unit
            elif cell.lower().startswith("frame") and is_counter(cell):
                columns["frame"] = column
        return _Header(row, columns, factors)
    raise InputError(
        f"{table.path}: needs a header row with the columns {', '.join(_ELECTRODES)} and voltage"
    )


def _electrode(table: TextTable, row: Row, column: int, request: Request) -> int:
    number, count = table.number(row, column).real, request.count or limits.ELECTRODES
    if not number.is_integer() or not 1 <= number <= count:
        raise table.error(
            row, f"there is no electrode {number:g}: they count from 1 to electrodes.count, {count}"
        )
    return int(number) - 1


def _announces(path: Path, start: bytes) -> bool:
    lines = start.replace(b"\0", b"").lower().splitlines()
    return any(all(word.encode() in line for word in [*_ELECTRODES, "voltage"]) for line in lines)


_KEYS = {"part", "magnitudes", "current", "variable", "reference_variable"}
FORMAT = Format(_read, READINGS_KEYS | _KEYS, _announces)
