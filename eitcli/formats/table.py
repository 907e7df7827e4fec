"""The general table: one reading a row, under a header that names the columns."""

import re
from pathlib import Path

import numpy as np

from eitcli.core.data.readings import Readings
from eitcli.errors import InputError
from eitcli.files.arrays import real_numbers
from eitcli.files.delimited import Row, TextTable, is_comment
from eitcli.formats.dataset import READINGS_KEYS, Dataset, Format, Request
from eitcli.formats.frames import assemble
from eitcli.formats.patterns import require_within_limits

COLUMNS = ["source", "sink", "plus", "minus", "current", "voltage"]
_HEADING = re.compile(r"[#%\s]*([a-z]+)[\s_]*(?:[\[(]?\s*([a-zµμ]{1,2})\s*[\])]?)?")
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}


def _read(request: Request) -> Dataset:
    if request.count is None:
        raise InputError(
            "a table needs its electrodes described, as in electrodes: {model: complete, "
            "count: 16, width: 10.2, first_angle: 90, direction: clockwise}"
        )
    count = request.count
    return assemble(request, lambda path, _: Dataset.of(_read_frame(path, count, request)), {})


def _read_frame(path: Path, count: int, request: Request) -> Readings:
    table = TextTable(path)
    header, columns, units = _header(table)
    rows = [
        row
        for row in table.rows
        if row.line > header.line and row.cells != header.cells and not is_comment(row.cells[0])
    ]
    require_within_limits(count, len(rows), path)
    electrodes, values = [], []
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise table.error(
                row, "has more cells than the header; with decimal commas, separate by semicolons"
            )
        four = [_electrode(table, row, column, count) for column in columns[:4]]
        if four[0] == four[1] or four[2] == four[3]:
            raise table.error(row, "source must differ from sink, and plus from minus")
        if not set(four) & set(request.dropped):
            electrodes.append(four)
            values.append([table.number(row, column) for column in columns[4:]])
            if not values[-1][0].real:
                raise table.error(row, "the current is zero; remove the row")
    currents, voltages = (np.reshape(values, (-1, 2)) * units).T
    currents, voltages = currents.real, real_numbers(voltages, request.part, path, request.note)
    indices = np.array(electrodes, dtype=np.intp).reshape(-1, 4)
    return Readings.from_electrodes(count, indices, currents, voltages)


def _header(table: TextTable) -> tuple[Row, list[int], list[float]]:
    """The header row, where each of `COLUMNS` stands, and the units of current and voltage."""
    for row in table.rows[:50]:
        cells = row.cells[1:] if row.cells[0] in ("#", "%") else row.cells
        matches = (_HEADING.fullmatch(cell.lower()) for cell in cells)
        headings = [(match[1], match[2] or "") if match else ("", "") for match in matches]
        names, units = [name for name, _ in headings], dict(headings)
        if len(set(names) & set(COLUMNS)) < 3:
            continue
        if wrong := [name for name in COLUMNS if names.count(name) != 1]:
            raise table.error(row, f"the header must name the column {wrong[0]} exactly once")
        current, voltage = units["current"].removesuffix("a"), units["voltage"].removesuffix("v")
        if not {current, voltage} <= _PREFIXES.keys():
            raise table.error(row, "the units must be A, mA or µA, and V, mV or µV")
        return row, list(map(names.index, COLUMNS)), [_PREFIXES[current], _PREFIXES[voltage]]
    raise InputError(f"{table.path}: needs a header row with the columns {', '.join(COLUMNS)}")


def _electrode(table: TextTable, row: Row, column: int, count: int) -> int:
    number = table.number(row, column).real
    if not number.is_integer() or not 1 <= number <= count:
        raise table.error(
            row, f"there is no electrode {number:g}: they count from 1 to electrodes.count, {count}"
        )
    return int(number) - 1


FORMAT = Format(_read, READINGS_KEYS | {"part", "magnitudes"})
