"""The general table: one reading a row, under a header that names the columns."""

import cmath
import math
import re
from array import array
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array, Indices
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
from eitcli.formats.sweeps import numbered_repeats, sweeps

_ELECTRODES = ["source", "sink", "plus", "minus"]
_HEADING = re.compile(r"[#%\s]*([a-z]+)[\s_]*(?:[\[(]?\s*([a-zµμ]{1,2})\s*[\])]?)?")
_IMAGINARY = "imaginary part"
_PARTS = {"real": "voltage", "imag": _IMAGINARY, "imaginary": _IMAGINARY}
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}


class _Header(NamedTuple):
    """The header of a table.

    Attributes:
        row: the row that holds the header.
        columns: the index of each named column.
        units: the size of each column's unit, in A, V or s.
    """

    row: Row
    columns: dict[str, int]
    units: dict[str, float]


class _Entries(NamedTuple):
    """The contents of a table.

    Attributes:
        electrodes: source, sink, plus and minus of each reading, (m, 4), counted from 0.
        frames, readings: the frame and the reading that each row belongs to, (rows,).
        times, currents, voltages: the values in each row, (rows,), in s, A and V.
        has_currents: whether the table has a column of currents.
    """

    electrodes: Indices
    frames: Indices
    readings: Indices
    times: Array
    currents: Array
    voltages: Array
    has_currents: bool


def _read(request: Request) -> Dataset:
    entries_of = lru_cache(1)(partial(_read_entries, request))
    first = first_readable(files_of(request.file), lambda path: entries_of(path, request.variable))
    highest = 1 + int(first.electrodes.max(initial=0))
    count = request.count or highest
    if request.count is None:
        request.note(
            f"{request.file}: is taken to have {count} electrodes; unless `electrodes` says "
            "otherwise, they run evenly and anticlockwise from +x"
        )
    unused = set(range(highest, count)) - set(request.dropped)
    if len(unused) > 1:
        request.note(
            f"{request.file}: has no electrode above {min(unused)}; check electrodes.count"
        )
    if request.current and first.has_currents:
        request.note(f"data.current is ignored: {request.file} has its own currents")

    def read_file(path: Path, sheet: str | None) -> Dataset:
        entries = entries_of(path, sheet)
        electrodes, frames, readings = entries.electrodes, entries.frames, entries.readings
        require_within_limits(count, len(electrodes), path)
        if electrodes.max(initial=0) >= count:
            raise InputError(f"{path}: has more than the {count} electrodes of {request.file.name}")
        shape = 1 + frames.max(initial=0), len(electrodes)
        if 8 * math.prod(shape) > limits.DATA_BYTES:
            raise InputError(f"{path}: has more frames of {shape[1]} readings than the limit")
        # Each reading keeps its first current, and its other voltages are scaled to that.
        currents = entries.currents[np.unique(readings, return_index=True)[1]]
        voltages = real_numbers(entries.voltages, request.part, path, request.note)
        values = np.full(shape, np.nan, voltages.dtype)
        values[frames, readings] = voltages * (currents[readings] / entries.currents)
        protocol = Readings.from_electrodes(count, electrodes, currents, values[0])
        starts = entries.times[np.unique(frames, return_index=True)[1]]
        return Dataset(frames=values, protocol=protocol, times=starts)

    return assemble(request, read_file, {}, 1.0 if first.has_currents or request.current else None)


def _read_entries(request: Request, path: Path, sheet: str | None) -> _Entries:
    table = TextTable(path, sheet, request.note)
    header = _header(table)
    clock = Clock(header.units.get("time", 1))
    frame_numbers: dict[str, int] = {}  # by the text in the column of frames
    kind_numbers: dict[tuple[int, ...], int] = {}  # by the four electrodes
    rows = array("d")  # six numbers for each row; a list of lists would take far more memory
    incomplete_lines = []
    for row in table.rows():
        if row.line <= header.row.line or row.cells == header.row.cells or is_comment(row.cells[0]):
            continue
        try:
            quadruple, current, voltage = _entry(table, row, header, request)
        except InputError:
            # One bad line must not cost a recording. A wholly wrong table fails on its first row.
            is_recording = "frame" in header.columns or "time" in header.columns
            if not (is_recording and rows):
                raise
            quadruple, current, voltage = (), 0, math.nan
        if set(quadruple) & set(request.dropped):
            continue
        if not (math.isfinite(current) and cmath.isfinite(voltage)):
            incomplete_lines.append(row.line)
            continue
        cells = {name: "".join(row.cells[i : i + 1]) for name, i in header.columns.items()}
        frame = frame_numbers.setdefault(cells.get("frame", ""), len(frame_numbers))
        time = clock(cells.get("time", ""))
        kind = kind_numbers.setdefault(quadruple, len(kind_numbers))
        rows.extend([frame, kind, time, current, voltage.real, voltage.imag])
    if incomplete_lines:
        request.note(f"{path}: there is no whole reading in {listed('line', incomplete_lines)}")

    electrodes = np.array([*kind_numbers], np.intp).reshape(-1, 4)
    columns = np.reshape(rows, (-1, 6)).T
    frames, kinds = columns[:2].astype(np.intp)
    times, currents, real, imaginary = columns[2:]
    if len(frame_numbers) == 1 and "time" in header.columns:
        frames = sweeps(kinds, electrodes[kinds, 0], times)
    readings, kinds = numbered_repeats(frames, kinds)
    if len(kinds) >= 2 * len(electrodes) > 0:
        request.note(f"{path}: repeats its readings within one frame; a `frame` column parts them")
    voltages, has_currents = real + 1j * imaginary, "current" in header.columns
    return _Entries(electrodes[kinds], frames, readings, times, currents, voltages, has_currents)


def _entry(
    table: TextTable, row: Row, header: _Header, request: Request
) -> tuple[tuple[int, ...], float, complex]:
    """Return a row's four electrodes, its current and its voltage. An empty cell gives NaN."""
    width = len(header.row.cells)
    if len(row.cells) > width:
        raise table.error(
            row, "has more cells than the header; with decimal commas, separate by semicolons"
        )
    quadruple = tuple(_electrode(table, row, header.columns[name], request) for name in _ELECTRODES)
    source, sink, plus, minus = quadruple
    if source == sink or plus == minus:
        raise table.error(row, "source must differ from sink, and plus from minus")
    if set(quadruple) & set(request.dropped):
        return quadruple, math.nan, math.nan
    if not table.may_be_cut_off(row):
        row = Row(row.line, row.cells + [""] * (width - len(row.cells)))

    def value(name: str) -> complex:
        return table.number(row, header.columns[name], finite=False) * header.units[name]

    current = value("current").real if "current" in header.columns else request.current or 1.0
    if not current:
        raise table.error(row, "the current is zero; remove the row")
    imaginary = value(_IMAGINARY).real if _IMAGINARY in header.columns else 0
    return quadruple, current, value("voltage") + 1j * imaginary


def _header(table: TextTable) -> _Header:
    """Find the header, which is the first row near the top that names three known columns."""
    for row in islice(table.rows(), 50):
        cells = row.cells[1:] if row.cells[0] in ("#", "%") else row.cells
        matches = (_HEADING.fullmatch(cell.lower()) for cell in cells)
        headings = [(match[1], match[2] or "") if match else ("", "") for match in matches]
        if "voltage" not in dict(headings):
            headings = [(_PARTS.get(name, name), unit) for name, unit in headings]
        names, units = [name for name, _ in headings], dict(headings)
        if len(set(names) & {*_ELECTRODES, "current", "voltage"}) < 3:
            continue
        wanted = [*_ELECTRODES, "voltage", *(n for n in ("current", _IMAGINARY) if n in names)]
        wrong = [name for name in wanted if names.count(name) != 1]
        if wrong:
            raise table.error(row, f"the header must name the column {wrong[0]} exactly once")
        prefixes = {
            name: units[name].removesuffix("a" if name == "current" else "v")
            for name in wanted[len(_ELECTRODES) :]
        }
        if not set(prefixes.values()) <= _PREFIXES.keys():
            raise table.error(row, "the units must be A, mA or µA, and V, mV or µV")
        columns = {name: names.index(name) for name in wanted}
        factors = {name: _PREFIXES[prefix] for name, prefix in prefixes.items()}
        for column, cell in enumerate(cells):
            unit = time_unit(cell)
            if unit:
                columns["time"], factors["time"] = column, unit
            elif cell.lower().startswith("frame") and is_counter(cell):
                columns["frame"] = column
        return _Header(row, columns, factors)
    raise InputError(
        f"{table.path}: needs a header row with the columns {', '.join(_ELECTRODES)} and voltage"
    )


def _electrode(table: TextTable, row: Row, column: int, request: Request) -> int:
    """The electrode that a cell names, counted from 0."""
    number, count = table.number(row, column).real, request.count or limits.ELECTRODES
    if not number.is_integer() or not 1 <= number <= count:
        raise table.error(
            row, f"there is no electrode {number:g}: they count from 1 to electrodes.count, {count}"
        )
    return int(number) - 1


def _announces(path: Path, start: bytes) -> bool:
    lines = start.replace(b"\0", b"").lower().splitlines()
    headers = (line for line in lines if all(word.encode() in line for word in _ELECTRODES))
    return any(b"voltage" in line or b"imag" in line for line in headers)


_KEYS = {"part", "magnitudes", "current", "variable", "reference_variable"}
FORMAT = Format(_read, READINGS_KEYS | _KEYS, _announces)
