"""Tables of numbers as text, the way spreadsheets and scripts save them."""

import csv
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files.disk import read_text

_NUMBER = re.compile(
    r"[-+]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)([ed][-+]?[0-9]+)?|nan|inf(inity)?)", re.IGNORECASE
)
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+(,[0-9]+)?([eE][-+]?[0-9]+)?")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_comment(text: str) -> bool:
    """A spreadsheet's #DIV/0! or #N/A is a bad value, and no comment."""
    return re.match(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))", text) is not None


class TextTable:
    """The rows of a file that are not blank, split into cells."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path, limits.TEXT_BYTES)
        if text.count("\n") > limits.TEXT_LINES:
            raise InputError(f"{path}: has more than the limit of {limits.TEXT_LINES:,} lines")
        lines = [(i, line) for i, line in enumerate(text.split("\n"), 1) if line.strip()]
        delimiter = _delimiter([line for _, line in lines[-50:] if not is_comment(line)])
        rows = [Row(number, self._split(number, line, delimiter)) for number, line in lines]
        self.rows = [row for row in rows if row.cells]
        if not text.endswith("\n"):
            self._check_last_number()
        self._marks = {
            mark
            for row in self.rows
            for cell in row.cells
            for mark in ".,"
            if mark in cell and is_number(cell)
        }

    def error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {message}")

    def number(self, row: Row, column: int, finite: bool = True) -> float:
        if column >= len(row.cells):
            raise self.error(row, f"has no value in column {column + 1}; is the file cut off?")
        cell = row.cells[column]
        if not is_number(cell):
            raise self.error(row, f"{cell[:40]!r} in column {column + 1} is not a number")
        if len(self._marks) == 2 and _COULD_BE_THOUSANDS.fullmatch(cell):
            raise self.error(
                row, f"{cell} is ambiguous in a file with both decimal points and commas; use one"
            )
        value = float(cell.lower().replace(",", ".").replace("d", "e"))
        if finite and not math.isfinite(value):
            raise self.error(row, f"{cell} in column {column + 1} is not a finite number")
        return value

    def matrix(self, finite: bool = True) -> NDArray[Any]:
        """All the numbers, without the titles above them and the labels beside them."""
        rows = [row for row in self.rows if not is_comment(row.cells[0])]
        first = next((i for i, row in enumerate(rows) if _holds_data(row)), None)
        if first is None:
            raise InputError(f"{self.path}: holds no rows of numbers")
        rows = rows[first + _counts_up(rows[first].cells) :] or rows[first:]
        labels = [row.cells[0] for row in rows]
        width = max(len(row.cells) for row in rows)
        start = int(width > 1 and (_counts_up(labels) or not any(map(is_number, labels))))
        return np.array([[self.number(r, c, finite) for c in range(start, width)] for r in rows])

    def _split(self, number: int, line: str, delimiter: str) -> list[str]:
        text = line.replace("\t", " ").strip() if delimiter == " " else line
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise self.error(Row(number, []), f"cannot be split into cells ({error})") from error
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _check_last_number(self) -> None:
        """A file that stops inside its last number would otherwise read as a wrong value."""
        last = [row.cells[-1].lstrip("+-") for row in self.rows if is_number(row.cells[-1])]
        if len(last) > 4 and len(last[-1]) + 1 < min(map(len, last[:-1])):
            raise self.error(
                self.rows[-1],
                f"seems cut off inside the number {last[-1]}; if it is whole, add a line break",
            )


def _delimiter(lines: list[str]) -> str:
    """Judged on the last lines, which no title disturbs."""
    lines = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines]
    for delimiter in ";|\t,":
        if 2 * sum(delimiter in line for line in lines) > len(lines):
            words = [word for line in lines for word in line.split()]
            decimal = 10 * sum(map(bool, map(_DECIMAL_COMMA.fullmatch, words))) > 9 * len(words)
            return " " if delimiter == "," and decimal else delimiter
    return " "


def _holds_data(row: Row) -> bool:
    numbers = sum(map(is_number, row.cells))
    return 2 * numbers > len(row.cells) or (len(row.cells) == 2 and is_number(row.cells[1]))


def _counts_up(cells: list[str]) -> bool:
    """Whether these are the labels 0, 1, 2… or 1, 2, 3…, perhaps after a corner cell."""
    labels = cells if is_number(cells[0]) else cells[1:]
    runs = ([str(i + first) for i in range(len(labels))] for first in (0, 1))
    return len(labels) > 2 and labels in runs
