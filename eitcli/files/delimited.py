"""Rows of cells, the way spreadsheets and scripts save them."""

import csv
import math
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files import workbook
from eitcli.files.notes import Note, ignore
from eitcli.files.text import read_lines

# A real number may have a decimal comma, or Fortran's `d` before its exponent.
_NUMBER = re.compile(
    r"[-+]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)([ed][-+]?[0-9]+)?|nan|inf(inity)?)", re.IGNORECASE
)
_REAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_COMPLEX = re.compile(
    rf"\(?(?P<real>[-+]?{_REAL}) ?(?P<sign>[-+]) ?(?P<imaginary>-?{_REAL})[ij]\)?", re.IGNORECASE
)
_MISSING = {"", "n/a", "na", "#n/a", "null", "none"}
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+(,[0-9]+)?([eE][-+]?[0-9]+)?")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # such as 1,234 or 1.234
# A serial terminal may start each line with `[12:30:05.250]` or `12:30:05.250 ->`.
_TIME_PREFIX = re.compile(r"^\[?(\d+:\d\d:\d\d(?:\.\d+)?)(?:\]| ->) *")
_MARKER_LINE = re.compile(r"\D*( \d+\W*)?")  # such as `end` or `frame 12`
_JUDGED_LINES = 50  # this many lines at the end of a file show how it is written; a round figure


class Row(NamedTuple):
    """The cells of one line, and the number of that line in its file, counted from 1."""

    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _COMPLEX.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether the cell holds a number, or a word such as `N/A` for a number that is missing."""
    return is_number(cell) or (cell != "" and cell.lower() in _MISSING)


def is_comment(text: str) -> bool:
    """Whether the text starts with % or #, and is no spreadsheet's error, as #DIV/0! or #N/A."""
    return re.match(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))", text) is not None


class TextTable:
    """A text file, or a sheet of a workbook. Its rows are read again whenever they are needed.

    Args:
        sheet: the name of a workbook's sheet; None lets `workbook.read_sheet` choose.
        several_columns: whether the table is known to have more than one column, so that `30,18`
            is two numbers and not one.
    """

    def __init__(
        self,
        path: Path,
        sheet: str | None = None,
        note: Note = ignore,
        several_columns: bool = False,
    ) -> None:
        self.path = path
        self._sheet_lines = None
        if path.suffix.lower() in workbook.SUFFIXES:
            self._sheet_lines = workbook.read_sheet(path, sheet, note)
        elif sheet is not None:
            raise InputError(f"{path}: has no variables or sheets; remove `variable`")

        self._last_lines = deque(self._numbered_lines(), maxlen=_JUDGED_LINES)
        lines = [line.rstrip("\n") for _, line in self._last_lines if not is_comment(line)]
        self._delimiter = "\t" if self._sheet_lines else _guess_delimiter(lines, several_columns)

    def rows(self) -> Iterator[Row]:
        """The rows that are not blank."""
        for number, line in self._numbered_lines():
            row = self._split(number, line)
            if row.cells:
                yield row

    def may_be_cut_off(self, row: Row) -> bool:
        """Whether the file ends inside this row, without a line break."""
        if not self._last_lines:
            return False
        number, line = self._last_lines[-1]
        return row.line == number and not line.endswith("\n")

    def error(self, row: Row, message: str) -> InputError:
        """An error that names the file and the row's line."""
        return InputError(f"{self.path}, line {row.line}: {message}")

    def number(self, row: Row, column: int, finite: bool = True) -> complex:
        """The real or complex number in one cell.

        Args:
            column: counted from 0.
            finite: whether to refuse NaN, ±∞ and missing values. If not, a missing value is NaN.
        """
        if column >= len(row.cells):
            raise self.error(row, f"has no value in column {column + 1}; is the file cut off?")
        cell = row.cells[column]
        if not finite and cell.lower() in _MISSING:
            return math.nan
        parts = _COMPLEX.fullmatch(cell)
        if parts:
            sign = -1.0 if parts["sign"] == "-" else 1.0
            return complex(float(parts["real"]), sign * float(parts["imaginary"]))
        if not is_number(cell):
            raise self.error(row, f"{cell[:40]!r} in column {column + 1} is not a number")
        if _COULD_BE_THOUSANDS.fullmatch(cell) and self._has_both_marks:
            raise self.error(
                row, f"{cell} is ambiguous in a file with both decimal points and commas; use one"
            )
        value = float(cell.lower().replace(",", ".").replace("d", "e"))
        if finite and not math.isfinite(value):
            raise self.error(row, f"{cell} in column {column + 1} is not a finite number")
        if column == len(row.cells) - 1 and self.may_be_cut_off(row):
            self._check_last_number()
        return value

    def numbers(self, row: Row, columns: range, finite: bool = True) -> NDArray[Any]:
        """The numbers in these columns of a row, as `number` reads them, but sooner."""
        cells = row.cells[columns.start : columns.stop]
        if len(cells) == len(columns) and not (self._has_both_marks or self.may_be_cut_off(row)):
            with suppress(ValueError):
                # `float` would take 1_0 for 10, but refuses it with a space for the underscore.
                plain = [cell.replace(",", ".").replace("_", " ") for cell in cells]
                values = np.array([float(cell) for cell in plain])
                if np.isfinite(values).all():
                    return values
        return np.array([self.number(row, column, finite) for column in columns])

    @cached_property
    def _has_both_marks(self) -> bool:
        """Whether some numbers of the table have a decimal point, and others a decimal comma."""
        unseen = {".", ","}
        for row in self.rows():
            for mark in unseen & set("".join(row.cells)):
                if any(mark in cell and is_number(cell) for cell in row.cells):
                    unseen.remove(mark)
        return not unseen

    def _numbered_lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, each after its number."""
        lines = self._sheet_lines or read_lines(self.path, limits.TEXT_BYTES)
        return ((number, line) for number, line in enumerate(lines, 1) if line.strip())

    def _split(self, number: int, line: str) -> Row:
        """Split a line into cells, without the empty ones at its end."""
        line = _TIME_PREFIX.sub(rf"\1{self._delimiter}", line, count=1)
        # A heading is often typed with spaces, whatever separates the numbers below it.
        delimiter = self._delimiter if self._delimiter in line else " "
        text = line.replace("\t", " ").strip() if delimiter == " " else line.rstrip("\n")
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise self.error(Row(number, []), f"cannot be split into cells ({error})") from error
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return Row(number, cells)

    def _check_last_number(self) -> None:
        """Refuse a last number that is two or more characters shorter than all those above it.

        A file that stops inside its last number would otherwise read as a wrong value.
        """
        rows = [self._split(number, line) for number, line in self._last_lines]
        last_column = [row.cells[-1] for row in rows if row.cells]
        unsigned = [cell.lstrip("+-") for cell in last_column if is_number(cell)]
        if len(unsigned) <= 4:  # too few to show a fixed width
            return
        *above, last = unsigned
        if len(last) + 2 <= min(map(len, above)):
            raise self.error(
                rows[-1],
                f"seems cut off inside the number {last}; if it is whole, add a line break",
            )


def _guess_delimiter(lines: list[str], several_columns: bool) -> str:
    """The delimiter that most of the lines have, or else a space.

    Args:
        lines: the last lines of a file, which no title disturbs.
    """
    # Neither quoted text nor a marker says anything of the delimiter.
    lines = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines]
    lines = [line for line in lines if not _MARKER_LINE.fullmatch(line)]
    for delimiter in ";|\t,":
        if sum(delimiter in line for line in lines) > len(lines) / 2:
            if delimiter == "," and _commas_are_decimal(lines, several_columns):
                return " "
            return delimiter
    return " "


def _commas_are_decimal(lines: list[str], several_columns: bool) -> bool:
    """Whether over nine in ten of the words between spaces read as numbers with a decimal comma."""
    words = [word for line in lines for word in line.split()]
    if several_columns and len(words) <= 1.5 * len(lines):
        return False  # spaces do not separate the columns, so commas must
    numbers = [word for word in words if _DECIMAL_COMMA.fullmatch(word)]
    return 10 * len(numbers) > 9 * len(words)
