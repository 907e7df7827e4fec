"""The numbers of a text file or a sheet: a matrix that must be whole, or a log that need not be."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files.delimited import Row, TextTable, is_comment, is_value
from eitcli.files.disk import require_room
from eitcli.files.margins import Clock, Margins, find_margins
from eitcli.files.notes import Note, listed
from eitcli.files.spool import collect

_WIDEST_BLOCK = 2 * limits.ELECTRODES  # a line holds one drive's readings, which may be complex


class Log(NamedTuple):
    """Numbers, and the time of each along the first axis if the file gives it."""

    array: NDArray[Any]
    times: NDArray[Any] | None = None


def read_matrix(table: TextTable, finite: bool, note: Note) -> NDArray[Any]:
    """All the numbers, without the headings above them and the labels beside them."""
    margins = _noted_margins(table, note)
    widths = Counter(len(row.cells) for row in _body(table, margins))
    width = max(widths)
    require_room(table.path, width * widths.total())
    columns = range(margins.labels, width)
    return np.array([table.numbers(row, columns, finite) for row in _body(table, margins)])


def read_named_columns(table: TextTable, names: list[str]) -> NDArray[Any] | None:
    """(rows, names), if a heading has them all, in any case and with or without a unit."""
    rows = table.rows()
    for heading in islice(rows, 20):
        words = [re.split(r"[^a-z]+", cell.lower().lstrip("#% "))[0] for cell in heading.cells]
        if all(words.count(name) == 1 for name in names) and all(words[1:]):
            body = (row for row in rows if not is_comment(row.cells[0]))
            numbers = [[table.number(row, words.index(name)) for name in names] for row in body]
            return np.reshape(numbers, (-1, len(names)))
    return None


def read_log(table: TextTable, note: Note) -> Log:
    """A line that is short or garbled becomes NaN, and keeps its place.

    Where markers part the lines into blocks, the array is (blocks, lines, columns).
    """
    margins = _noted_margins(table, note)
    rows = map(_without_remarks, _body(table, margins))
    widths = Counter(len(row.cells) for row in rows if _has_values(row, margins))
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    require_room(table.path, width * widths.total())
    reader = _LogReader(table, margins, width)
    heights = Counter(sum(1 for _ in block) for block in reader.blocks())
    height, count = max(heights.items(), key=lambda item: item[1], default=(1, 0))
    if width <= _WIDEST_BLOCK and height > 1 and count > max(heights.total() / 2, 1):
        array = collect(reader.frame(list(block), height)[None] for block in reader.blocks())
    else:
        array = collect(reader.values(row)[None] for block in reader.blocks() for row in block)
    if reader.fault and 2 * len(reader.faulty_lines) > widths.total():
        raise reader.fault
    if reader.fault:
        others = listed("line", reader.faulty_lines)
        note(f"{str(reader.fault).partition(';')[0]}; the readings of {others} are left out")
    return Log(array, np.array(reader.times) if margins.time else None)


class _LogReader:
    def __init__(self, table: TextTable, margins: Margins, width: int) -> None:
        self._table, self._margins = table, margins
        self._columns = range(margins.labels, width)
        self._clock = Clock(margins.time[1] if margins.time else 1)
        self.times: list[float] = []
        self.faulty_lines: list[int] = []
        self.fault: InputError | None = None

    def blocks(self) -> Iterator[Iterator[Row]]:
        """The runs of lines between markers."""
        runs = groupby(map(_without_remarks, _body(self._table, self._margins)), self._is_marker)
        return (rows for is_marker, rows in runs if not is_marker)

    def frame(self, rows: list[Row], height: int) -> NDArray[Any]:
        first = len(self.times)
        frame = np.array([self.values(row) for row in rows])
        del self.times[first + 1 :]
        if len(rows) == height:
            return frame
        self._blame(rows[0], f"starts a block of {len(rows)} lines, where others have {height}")
        return np.full((height, len(self._columns)), np.nan)

    def values(self, row: Row) -> NDArray[Any]:
        if time := self._margins.time:
            self.times.append(self._clock("".join(row.cells[time[0] : time[0] + 1])))
        try:
            if len(row.cells) == self._columns.stop:
                return self._table.numbers(row, self._columns, finite=False)
            self._blame(row, f"has {len(row.cells)} cells, where most have {self._columns.stop}")
        except InputError as fault:
            self.faulty_lines.append(row.line)
            self.fault = self.fault or fault
        return np.full(len(self._columns), math.nan)

    def _is_marker(self, row: Row) -> bool:
        """Such as `end`, `frame 12` or a heading again. In a lone column it has no digit."""
        if len(self._columns) > 2:
            words = row.cells[self._margins.labels :]
            return not _has_values(row, self._margins) or (
                len(words) < 4 and not is_value(words[0])
            )
        return not any(map(is_value, row.cells)) and not re.search(r"[\d#]", "".join(row.cells))

    def _blame(self, row: Row, message: str) -> None:
        self.faulty_lines.append(row.line)
        self.fault = self.fault or self._table.error(row, message)


def _without_remarks(row: Row) -> Row:
    """Words after its numbers, such as OK or the name of an event."""
    cells = row.cells
    while len(cells) > 2 and not is_value(cells[-1]) and not re.match(r"[-+.#\d]", cells[-1]):
        cells = cells[:-1]
    return Row(row.line, cells)


def _has_values(row: Row, margins: Margins) -> bool:
    return any(map(is_value, row.cells[margins.labels :]))


def _body(table: TextTable, margins: Margins) -> Iterator[Row]:
    return (r for r in table.rows() if r.line >= margins.first_line and not is_comment(r.cells[0]))


def _noted_margins(table: TextTable, note: Note) -> Margins:
    margins = find_margins(table)
    if lines := margins.heading:
        subject = f"line {lines[0]} is" if not lines[1:] else f"lines up to {lines[-1]} are"
        note(f"{table.path}: {subject} taken for a heading, and left out")
    if margins.labels > bool(margins.time):
        subject = "column is" if margins.labels == 1 else f"{margins.labels} columns are"
        note(f"{table.path}: the first {subject} taken for labels, and left out")
    return margins
