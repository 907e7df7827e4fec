"""What surrounds the numbers of a table: headings above them, and labels or times beside them."""

import datetime
import math
import re
from itertools import islice
from typing import NamedTuple

from eitcli.errors import InputError
from eitcli.files.delimited import Row, TextTable, is_comment, is_number, is_value

_JUDGED_ROWS, _JUDGED_CELLS = 200, 50
_TIME = re.compile(
    r"(?:(?:t|time|timestamp|elapsed(?:.time)?)(?![a-z0-9])[\W_]*)?"
    r"(|s|secs?|seconds|ms|millis|milliseconds|us|µs|micros|min|minutes)\W*"
)
_SECONDS = {"min": 60, "mil": 1e-3, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "mic": 1e-6}
_COUNTER = re.compile(r"(frame|index|sample)s?[\W_]*(no|nr|number|id)?\W*")
_CLOCK = re.compile(r"\[?(?:(\d{4}-\d\d-\d\d)[T ])?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)")


class Margins(NamedTuple):
    """Where the numbers start.

    Attributes:
        heading: the lines above them that are not comments.
        labels: how many columns stand to their left.
        time: the one of those that holds times, if any; and the seconds in its unit.
    """

    first_line: int
    heading: list[int]
    labels: int
    time: tuple[int, float] | None


def find_margins(table: TextTable) -> Margins:
    rows = (row for row in table.rows() if not is_comment(row.cells[0]))
    above: list[Row] = []
    for first in rows:
        if _holds_data(first):
            break
        above = [*above[-_JUDGED_ROWS:], first]
    else:
        raise InputError(f"{table.path}: holds no rows of numbers")
    body, width = [first], len(first.cells)
    for row in islice(filter(_holds_data, rows), _JUDGED_ROWS):
        body.append(Row(row.line, row.cells[:_JUDGED_CELLS]))
        width = max(width, len(row.cells))
    is_heading, labels = _numbered([row.cells for row in body], width)
    above, body = above + body[:is_heading], body[is_heading:]
    names = _names(table, body[0].line, width)
    time, count = None, 0
    while count < min(width - 1, _JUDGED_CELLS - 1):
        cells = [row.cells[count] for row in body if len(row.cells) > count]
        unit = time_unit(names[count]) if names else None
        if cells and _CLOCK.match(cells[0]):
            unit = 1.0
        counter = (labels and not count) or (names and is_counter(names[count]))
        if not (unit or counter) and any(map(is_value, cells)):
            break
        time = time or ((count, unit) if unit else None)
        count += 1
    heading = [row.line for row in above if row.cells != ["sep="]]
    return Margins(body[0].line, heading, count, time)


def time_unit(heading: str) -> float | None:
    """The seconds in a unit of the column under this heading, if it is one of times."""
    match = _TIME.fullmatch(heading.lower()) if len(heading) > 1 or heading.lower() == "t" else None
    return _SECONDS.get(match[1][:3], 1.0) if match and heading[0].isalpha() else None


def is_counter(heading: str) -> bool:
    return _COUNTER.fullmatch(heading.lower()) is not None


class Clock:
    """Reads times, in seconds. Those of a calendar or a clock count from the first."""

    def __init__(self, unit: float) -> None:
        self._unit, self._start = unit, math.nan

    def __call__(self, cell: str) -> float:
        if not (match := _CLOCK.match(cell)):
            return self._unit * float(cell.replace(",", ".")) if _is_real(cell) else math.nan
        try:
            day = datetime.date.fromisoformat(match[1]).toordinal() - 730_000 if match[1] else 0
        except ValueError:
            return math.nan
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups()[1:])
        now = 60 * (60 * (24 * day + hours) + minutes) + seconds
        self._start = now if math.isnan(self._start) else self._start
        elapsed = round(now - self._start, 6)
        return elapsed if match[1] else elapsed % 86_400  # past midnight


def _is_real(cell: str) -> bool:
    return is_number(cell) and not set(cell.lower()) & set("dij")


def _names(table: TextTable, first_line: int, width: int) -> list[str]:
    """The heading of each column, if the line above them has as many; it may be a comment."""
    names: list[str] = []
    for row in table.rows():
        if row.line >= first_line:
            break
        names = [row.cells[0].lstrip("#% "), *row.cells[1:]]
        names = names[1:] if len(names) == width + 1 and not names[0] else names
    return names if len(names) == width else []


def _holds_data(row: Row) -> bool:
    cells = [cell for cell in row.cells[:_JUDGED_CELLS] if cell]
    return 2 * sum(map(is_value, cells)) > len(cells) or (len(cells) == 2 and is_value(cells[1]))


def _numbered(cells: list[list[str]], width: int) -> tuple[bool, bool]:
    """Whether the first row numbers the columns, and whether the first column numbers the rows.

    An empty corner says so. Otherwise whole numbers that count up may as well be data: they are
    labels only beside other numbers that are not whole, and not if they complete a square.
    """
    top, left = cells[0], [row[0] for row in cells]
    if not is_value(top[0]) and _counts_up(top[1:], 1) and len(cells) > 1:
        return True, _counts_up(left[1:], 1)
    fractions = any(not cell.lstrip("+-").isdigit() for row in cells[:50] for cell in row[1:])
    if width == 1:  # pandas names a lone column 0
        return top == ["0"] and len(cells) > 4 and not any(c.isdigit() for c in left[1:]), False
    if not fractions or (len(cells) == width and not _counts_up(left[1:], 3)):
        return False, False
    heading = _counts_up(top, 3) and len(cells) > 1
    return heading, _counts_up(left[heading:], 3)


def _counts_up(cells: list[str], fewest: int) -> bool:
    """Whether these are the labels 0, 1, 2… or 1, 2, 3…"""
    runs = ([str(i + first) for i in range(len(cells))] for first in (0, 1))
    return len(cells) >= fewest and cells in runs
