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

_NUMBER = re.compile(
    r"[-+]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)([ed][-+]?[0-9]+)?|nan|inf(inity)?)", re.IGNORECASE
)
_REAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_COMPLEX = re.compile(rf"\(?([-+]?{_REAL}) ?([-+]) ?(-?{_REAL})[ij]\)?", re.IGNORECASE)
_MISSING = {"", "n/a", "na", "#n/a", "null", "none"}
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+(,[0-9]+)?([eE][-+]?[0-9]+)?")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_TIME_PREFIX = re.compile(r"^\[?(\d+:\d\d:\d\d(?:\.\d+)?)(?:\]| ->) *")  # a serial terminal's
_JUDGED_LINES = 50


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _COMPLEX.fullmatch(cell))


def is_value(cell: str) -> bool:
    """A number, or a word for one that is missing."""
    return is_number(cell) or (cell != "" and cell.lower() in _MISSING)


def is_comment(text: str) -> bool:
    """A spreadsheet's #DIV/0! or #N/A is a bad value, and no comment."""
    return re.match(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))", text) is not None


class TextTable:
    """A text file, or a sheet of a workbook. Its rows are read again whenever they are needed.

    Args:
        several_columns: whether that is known, so that `30,18` is two numbers and not one.
    """

    def __init__(
        self,
        path: Path,
        sheet: str | None = None,
        note: Note = ignore,
        several_columns: bool = False,
    ) -> None:
        self.path, self._sheet = path, None
        if path.suffix.lower() in workbook.SUFFIXES:
            self._sheet = workbook.read_sheet(path, sheet, note)
        elif sheet is not None:
            raise InputError(f"{path}: has no variables or sheets; remove `variable`")
        last = deque(self._lines(), _JUDGED_LINES)
        lines = [line.rstrip("\n") for _, line in last if not is_comment(line)]
        self._delimiter = "\t" if self._sheet else _delimiter(lines, several_columns)
        self._unfinished = last if last and not last[-1][1].endswith("\n") else deque()

    def rows(self) -> Iterator[Row]:
        """Those that are not blank."""
        return (row for number, line in self._lines() if (row := self._split(number, line)).cells)

    def may_be_cut_off(self, row: Row) -> bool:
        """Whether the file ends inside it, without a line break."""
        return bool(self._unfinished) and row.line == self._unfinished[-1][0]

    def error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {message}")

    def number(self, row: Row, column: int, finite: bool = True) -> complex:
        if column >= len(row.cells):
            raise self.error(row, f"has no value in column {column + 1}; is the file cut off?")
        cell = row.cells[column]
        if not finite and cell.lower() in _MISSING:
            return math.nan
        if parts := _COMPLEX.fullmatch(cell):
            return complex(float(parts[1]), float(f"{parts[2]}1") * float(parts[3]))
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
        """`number` for each of these columns, but quicker."""
        cells = row.cells[columns.start : columns.stop]
        if len(cells) == len(columns) and not (self._has_both_marks or self.may_be_cut_off(row)):
            with suppress(ValueError):  # Python would take 1_0 for 10
                values = np.array([float(c.replace(",", ".").replace("_", " ")) for c in cells])
                if np.isfinite(values).all():
                    return values
        return np.array([self.number(row, column, finite) for column in columns])

    @cached_property
    def _has_both_marks(self) -> bool:
        unseen = {".", ","}
        for row in self.rows():
            for mark in unseen & set("".join(row.cells)):
                if any(mark in cell and is_number(cell) for cell in row.cells):
                    unseen.remove(mark)
        return not unseen

    def _lines(self) -> Iterator[tuple[int, str]]:
        lines = self._sheet or read_lines(self.path, limits.TEXT_BYTES)
        return ((number, line) for number, line in enumerate(lines, 1) if line.strip())

    def _split(self, number: int, line: str) -> Row:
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
        """A file that stops inside its last number would otherwise read as a wrong value."""
        rows = [self._split(*line) for line in self._unfinished]
        cells = [row.cells[-1] for row in rows if row.cells]
        last = [cell.lstrip("+-") for cell in cells if is_number(cell)]
        if len(last) > 4 and len(last[-1]) + 1 < min(map(len, last[:-1])):
            raise self.error(
                rows[-1],
                f"seems cut off inside the number {last[-1]}; if it is whole, add a line break",
            )


def _delimiter(lines: list[str], several_columns: bool) -> str:
    """Judged on the last lines, which no title disturbs. A marker, as `end`, says nothing."""
    lines = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines]
    lines = [line for line in lines if not re.fullmatch(r"\D*( \d+\W*)?", line)]
    for delimiter in ";|\t,":
        if 2 * sum(delimiter in line for line in lines) > len(lines):
            words = [word for line in lines for word in line.split()]
            decimal = 10 * sum(map(bool, map(_DECIMAL_COMMA.fullmatch, words))) > 9 * len(words)
            decimal &= not several_columns or len(words) > 1.5 * len(lines)
            return " " if delimiter == "," and decimal else delimiter
    return " "
