"""A sheet of a spreadsheet's own file, as lines of tab-separated text."""

import datetime
import re
from pathlib import Path
from typing import Any

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files.disk import require_file
from eitcli.files.guard import guarded
from eitcli.files.notes import Note

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_JUDGED_LINES = 50  # these show whether a sheet holds data; a round figure


def read_sheet(path: Path, name: str | None, note: Note) -> list[str]:
    """Read the lines of one sheet of a workbook.

    Args:
        name: the sheet's name, in any letter case. None takes the first sheet that holds data.
    """
    require_file(path, limits.DATA_BYTES)
    sheets = guarded(_read_sheets, path, limits.DATA_BYTES)
    found = [key for key in sheets if name is None or key.lower() == name.lower()]
    if not found:
        wanted = f"named {name}; it has: {', '.join(sheets)}" if sheets else "with anything in it"
        raise InputError(f"{path}: has no sheet {wanted}")
    # A sheet with under a tenth of the digits of another is taken for notes.
    digits = {key: len(re.findall(r"\d", "".join(sheets[key][:_JUDGED_LINES]))) for key in found}
    chosen = next(key for key in found if 10 * digits[key] >= max(digits.values()))
    if len(found) > 1:
        note(f"{path}: the sheet {chosen} is used; `variable` names another")
    return sheets[chosen]


def _read_sheets(path: Path, _limit: int) -> dict[str, list[str]]:
    """The lines of each sheet that is not empty, by the sheet's name."""
    from python_calamine import CalamineWorkbook

    try:
        with path.open("rb") as file:  # whose contents tell its kind, since suffixes often lie
            book = CalamineWorkbook.from_filelike(file)
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except BaseException as error:  # a panic of its Rust library is no Exception
        raise InputError(f"{path}: is not a whole workbook ({error}); save it again") from None
    return {
        name: ["\t".join(map(_text, row)) + "\n" for row in rows]
        for name, rows in sheets.items()
        if rows
    }


def _text(cell: Any) -> str:
    """A cell as text, without the quotes, tabs and line breaks that would upset its line."""
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell).replace('"', "").split())
