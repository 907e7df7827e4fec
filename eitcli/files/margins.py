"""What surrounds the numbers of a table: headings above them, and labels or times beside them."""

import datetime
import math
import re
from itertools import islice
from typing import NamedTuple

from eitcli.errors import InputError
from eitcli.files.delimited import Row, TextTable, is_comment, is_number, is_value

# The margins are judged on the top left corner of a table. These sizes are round figures.
_JUDGED_ROWS = 200
_JUDGED_CELLS = 50
_ROWS_SEARCHED_FOR_FRACTIONS = 50

# The heading of a column of times, such as `t`, `time (ms)` or `seconds`. Its group is the unit.
_TIME = re.compile(
    r"(?:(?:t|time|timestamp|elapsed(?:.time)?)(?![a-z0-9])[\W_]*)?"
    r"(|s|secs?|seconds|ms|millis|milliseconds|us|µs|micros|min|minutes)\W*"
)
# The seconds in a unit, by the first three letters of its name.
_SECONDS = {"min": 60, "mil": 1e-3, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "mic": 1e-6}
_COUNTER = re.compile(r"(frame|index|sample)s?[\W_]*(no|nr|number|id)?\W*")
# A time of day. Its groups are the date, if there is one, and the hours, minutes and seconds.
_CLOCK = re.compile(r"\[?(?:(\d{4}-\d\d-\d\d)[T ])?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)")
_FIRST_DAY = 730_000  # the ordinal of a day in 1999; counting from it keeps the microseconds
_SECONDS_PER_DAY = 86_400


class TimeColumn(NamedTuple):
    """A column of times, counted from 0, and the seconds in its unit."""

    column: int
    unit: float


class Margins(NamedTuple):
    """Where the numbers of a table start.

    Attributes:
        first_line: the number of the first line that holds data.
        heading: the numbers of the lines above it that are not comments.
        labels: how many columns stand to the left of the data.
        time: the first of those columns that holds times, if any does.
    """

    first_line: int
    heading: list[int]
    labels: int
    time: TimeColumn | None


def find_margins(table: TextTable) -> Margins:
    """Tell a table's headings, labels and times from its data."""
    rows = (row for row in table.rows() if not is_comment(row.cells[0]))
    above: list[Row] = []
    for first in rows:
        if _holds_data(first):
            break
        above = [*above[-_JUDGED_ROWS:], first]
    else:
        raise InputError(f"{table.path}: holds no rows of numbers")

    body = [first]
    width = len(first.cells)
    for row in islice(filter(_holds_data, rows), _JUDGED_ROWS):
        body.append(Row(row.line, row.cells[:_JUDGED_CELLS]))
        width = max(width, len(row.cells))
    columns_are_numbered, rows_are_numbered = _numbering([row.cells for row in body], width)
    if columns_are_numbered:
        above.append(body.pop(0))

    first_line = body[0].line
    names = _column_names(table, first_line, width)
    labels, time = _label_columns(body, names, width, rows_are_numbered)
    # Excel's line `sep=;` only names the delimiter.
    heading = [row.line for row in above if row.cells != ["sep="]]
    return Margins(first_line, heading, labels, time)


def _label_columns(
    body: list[Row], names: list[str], width: int, rows_are_numbered: bool
) -> tuple[int, TimeColumn | None]:
    """Count the leading columns of times, counters or words, and find the first one of times.

    Args:
        body: the first rows of data.
        names: the heading of each column, or an empty list.
        width: the number of columns, of which the last is always data.
    """
    most_labels = min(width, _JUDGED_CELLS) - 1
    time = None
    for column in range(most_labels):
        cells = [row.cells[column] for row in body if len(row.cells) > column]
        unit = time_unit(names[column]) if names else None
        if cells and _CLOCK.match(cells[0]):
            unit = 1.0
        counts_rows = (rows_are_numbered and column == 0) or (names and is_counter(names[column]))
        if not unit and not counts_rows and any(map(is_value, cells)):
            return column, time
        if unit and time is None:
            time = TimeColumn(column, unit)
    return most_labels, time


def time_unit(heading: str) -> float | None:
    """The seconds in the unit of a column with this heading, or None if it holds no times."""
    if len(heading) <= 1 and heading.lower() != "t":
        return None
    match = _TIME.fullmatch(heading.lower())
    if not match or not heading[0].isalpha():
        return None
    unit = match[1]
    return _SECONDS.get(unit[:3], 1.0)


def is_counter(heading: str) -> bool:
    """Whether a column with this heading, such as `frame no`, only counts the rows."""
    return _COUNTER.fullmatch(heading.lower()) is not None


class Clock:
    """Turns cells into times in seconds. Dates and times of day count from the first one read.

    Args:
        unit: the seconds in the unit of a plain number.
    """

    def __init__(self, unit: float) -> None:
        self._unit = unit
        self._start = math.nan

    def __call__(self, cell: str) -> float:
        """The time in a cell, or NaN if it holds none."""
        match = _CLOCK.match(cell)
        if not match:
            return self._unit * float(cell.replace(",", ".")) if _is_real(cell) else math.nan
        date, *time_of_day = match.groups()
        try:
            day = datetime.date.fromisoformat(date).toordinal() - _FIRST_DAY if date else 0
        except ValueError:
            return math.nan
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in time_of_day)
        now = 60 * (60 * (24 * day + hours) + minutes) + seconds
        if math.isnan(self._start):
            self._start = now
        elapsed = round(now - self._start, 6)
        # Without a date, a time before the first one means that midnight has passed.
        return elapsed if date else elapsed % _SECONDS_PER_DAY


def _is_real(cell: str) -> bool:
    """Whether the cell holds a number that is not complex or infinite, and has no `d` exponent."""
    return is_number(cell) and not set(cell.lower()) & set("dij")


def _column_names(table: TextTable, first_line: int, width: int) -> list[str]:
    """The cells of the row above the data, if it has one for each column; else an empty list.

    That row may be a comment.
    """
    names: list[str] = []
    for row in table.rows():
        if row.line >= first_line:
            break
        names = [row.cells[0].lstrip("#% "), *row.cells[1:]]
    if len(names) == width + 1 and not names[0]:  # the comment's sign was a cell of its own
        names = names[1:]
    return names if len(names) == width else []


def _holds_data(row: Row) -> bool:
    """Whether most cells of the row are values, or it is one label and one value."""
    cells = [cell for cell in row.cells[:_JUDGED_CELLS] if cell]
    if len(cells) == 2 and is_value(cells[1]):
        return True
    return sum(map(is_value, cells)) > len(cells) / 2


def _numbering(rows: list[list[str]], width: int) -> tuple[bool, bool]:
    """Whether the first row numbers the columns, and whether the first column numbers the rows.

    A corner without a value says so. Otherwise whole numbers that count up may as well be data:
    they are labels only beside other numbers that are not whole, and not if they complete a square.
    """
    top = rows[0]
    left = [row[0] for row in rows]
    if not is_value(top[0]) and _counts_up(top[1:], fewest=1) and len(rows) > 1:
        return True, _counts_up(left[1:], fewest=1)
    if width == 1:  # pandas names a lone column 0
        has_whole_numbers = any(cell.isdigit() for cell in left[1:])
        return top == ["0"] and len(rows) > 4 and not has_whole_numbers, False

    inner_cells = (cell for row in rows[:_ROWS_SEARCHED_FOR_FRACTIONS] for cell in row[1:])
    has_fractions = any(not cell.lstrip("+-").isdigit() for cell in inner_cells)
    is_square_of_data = len(rows) == width and not _counts_up(left[1:], fewest=3)
    if not has_fractions or is_square_of_data:
        return False, False
    if _counts_up(top, fewest=3) and len(rows) > 1:
        return True, _counts_up(left[1:], fewest=3)
    return False, _counts_up(left, fewest=3)


def _counts_up(cells: list[str], fewest: int) -> bool:
    """Whether the cells read 0, 1, 2… or 1, 2, 3…, and there are at least `fewest` of them."""
    counting = [str(number) for number in range(len(cells) + 1)]
    return len(cells) >= fewest and cells in (counting[:-1], counting[1:])
