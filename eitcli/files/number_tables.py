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
_ROWS_SEARCHED_FOR_NAMES = 20  # a round figure


class Log(NamedTuple):
    """The numbers of a recording, and the seconds along their first axis if the file gives them."""

    array: NDArray[Any]
    times: NDArray[Any] | None = None


def read_matrix(table: TextTable, finite: bool, note: Note) -> NDArray[Any]:
    """Read all the numbers, (rows, columns), without the headings and labels around them.

    Args:
        finite: whether to refuse NaN, ±∞ and missing values.
    """
    margins = _noted_margins(table, note)
    widths = Counter(len(row.cells) for row in _body(table, margins))
    width = max(widths)
    require_room(table.path, width * widths.total())
    columns = range(margins.labels, width)
    return np.array([table.numbers(row, columns, finite) for row in _body(table, margins)])


def read_named_columns(table: TextTable, names: list[str]) -> NDArray[Any] | None:
    """Read the columns with these names, (rows, len(names)); None if no heading has them all.

    Args:
        names: in lower case. A heading may have them in any case, and may add a unit.
    """
    rows = table.rows()
    for heading in islice(rows, _ROWS_SEARCHED_FOR_NAMES):
        words = [_first_word(cell) for cell in heading.cells]
        if all(words.count(name) == 1 for name in names) and all(words[1:]):
            columns = [words.index(name) for name in names]
            body = (row for row in rows if not is_comment(row.cells[0]))
            numbers = [[table.number(row, column) for column in columns] for row in body]
            return np.reshape(numbers, (-1, len(names)))
    return None


def _first_word(heading: str) -> str:
    """The letters that a heading starts with, in lower case: `x` for `# X (mm)`."""
    return re.split(r"[^a-z]+", heading.lower().lstrip("#% "))[0]


def read_log(table: TextTable, note: Note) -> Log:
    """Read a device's log, in which a line that is short or garbled becomes a row of NaN.

    The array is (lines, columns), or (blocks, lines, columns) where markers such as `end` part the
    lines into blocks. A log with faults in most of its lines is refused.
    """
    margins = _noted_margins(table, note)
    rows = map(_without_remarks, _body(table, margins))
    widths = Counter(len(row.cells) for row in rows if _has_values(row, margins))
    line_count = widths.total()
    # The commonest width wins, and the greater one in a tie.
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    require_room(table.path, width * line_count)

    reader = _LogReader(table, margins, width)
    heights = Counter(sum(1 for _ in block) for block in reader.blocks())
    height = max(heights, key=lambda height: heights[height], default=1)
    most_blocks_agree = heights[height] > max(heights.total() / 2, 1)
    if width <= _WIDEST_BLOCK and height > 1 and most_blocks_agree:
        array = collect(reader.frame(list(block), height)[None] for block in reader.blocks())
    else:
        array = collect(reader.values(row)[None] for block in reader.blocks() for row in block)

    if reader.first_fault:
        if len(reader.faulty_lines) > line_count / 2:
            raise reader.first_fault
        fault_without_advice = str(reader.first_fault).partition(";")[0]
        lines = listed("line", reader.faulty_lines)
        note(f"{fault_without_advice}; the readings of {lines} are left out")
    return Log(array, np.array(reader.times) if margins.time else None)


class _LogReader:
    """Turns the rows of a log into numbers, and records their times and faults as it goes.

    Args:
        width: the number of cells in a sound row, with its labels.
    """

    def __init__(self, table: TextTable, margins: Margins, width: int) -> None:
        self._table = table
        self._margins = margins
        self._width = width
        self._columns = range(margins.labels, width)
        self._clock = Clock(margins.time.unit if margins.time else 1)
        self.times: list[float] = []
        self.faulty_lines: list[int] = []
        self.first_fault: InputError | None = None

    def blocks(self) -> Iterator[Iterator[Row]]:
        """The runs of lines between markers."""
        rows = map(_without_remarks, _body(self._table, self._margins))
        return (run for is_marker, run in groupby(rows, self._is_marker) if not is_marker)

    def frame(self, rows: list[Row], height: int) -> NDArray[Any]:
        """The numbers of a block, (height, columns); all NaN if it has another height."""
        earlier_frames = len(self.times)
        frame = np.array([self.values(row) for row in rows])
        del self.times[earlier_frames + 1 :]  # a frame's time is that of its first line
        if len(rows) == height:
            return frame
        message = f"starts a block of {len(rows)} lines, where others have {height}"
        self._record_fault(rows[0], self._table.error(rows[0], message))
        return np.full((height, len(self._columns)), np.nan)

    def values(self, row: Row) -> NDArray[Any]:
        """The numbers of a row, (columns,); all NaN if it is faulty."""
        if self._margins.time:
            column = self._margins.time.column
            self.times.append(self._clock(row.cells[column] if column < len(row.cells) else ""))
        if len(row.cells) == self._width:
            try:
                return self._table.numbers(row, self._columns, finite=False)
            except InputError as fault:
                self._record_fault(row, fault)
        else:
            message = f"has {len(row.cells)} cells, where most have {self._width}"
            self._record_fault(row, self._table.error(row, message))
        return np.full(len(self._columns), math.nan)

    def _is_marker(self, row: Row) -> bool:
        """Whether the row is a marker, such as `end`, `frame 12` or a repeated heading."""
        if len(self._columns) <= 2:
            # In so narrow a table, a row with a digit or a # may be a garbled reading.
            has_values = any(map(is_value, row.cells))
            return not has_values and not re.search(r"[\d#]", "".join(row.cells))
        if not _has_values(row, self._margins):
            return True
        words = row.cells[self._margins.labels :]
        return len(words) < 4 and not is_value(words[0])

    def _record_fault(self, row: Row, fault: InputError) -> None:
        self.faulty_lines.append(row.line)
        self.first_fault = self.first_fault or fault


def _without_remarks(row: Row) -> Row:
    """The row without any words after its numbers, such as OK or the name of an event."""
    cells = row.cells
    while len(cells) > 2 and not is_value(cells[-1]) and not re.match(r"[-+.#\d]", cells[-1]):
        cells = cells[:-1]
    return Row(row.line, cells)


def _has_values(row: Row, margins: Margins) -> bool:
    return any(map(is_value, row.cells[margins.labels :]))


def _body(table: TextTable, margins: Margins) -> Iterator[Row]:
    """The rows below the heading that are not comments."""
    for row in table.rows():
        if row.line >= margins.first_line and not is_comment(row.cells[0]):
            yield row


def _noted_margins(table: TextTable, note: Note) -> Margins:
    """Find a table's margins, and tell the user what they leave out."""
    margins = find_margins(table)
    if margins.heading:
        last = margins.heading[-1]
        subject = f"line {last} is" if len(margins.heading) == 1 else f"lines up to {last} are"
        note(f"{table.path}: {subject} taken for a heading, and left out")
    time_columns = 1 if margins.time else 0
    if margins.labels > time_columns:
        subject = "column is" if margins.labels == 1 else f"{margins.labels} columns are"
        note(f"{table.path}: the first {subject} taken for labels, and left out")
    return margins
