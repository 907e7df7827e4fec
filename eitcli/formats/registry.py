"""The data formats by name."""

from pathlib import Path

from eitcli import limits
from eitcli.files import workbook
from eitcli.files.disk import files_of, require_file
from eitcli.files.notes import ignore
from eitcli.formats import (
    act3,
    draeger,
    flat,
    fourier,
    goe_mf,
    kuopio,
    matrix,
    openeit,
    potentials,
    sciospec,
    simulated,
    table,
    unified,
)

FORMATS = {
    "result": simulated.FORMAT,
    "matrix": matrix.FORMAT,
    "table": table.FORMAT,
    "pyeit": flat.PYEIT,
    "eidors": flat.EIDORS,
    "goe-mf": goe_mf.FORMAT,
    "draeger": draeger.FORMAT,
    "sciospec": sciospec.FORMAT,
    "openeit": openeit.FORMAT,
    "unified": unified.FORMAT,
    "potentials": potentials.FORMAT,
    "fourier": fourier.FORMAT,
    "kit4": kuopio.KIT4,
    "ktc2023": kuopio.KTC2023,
    "act3": act3.FORMAT,
}


def announced_format(path: Path) -> str | None:
    """The name of the format that a file, or a folder's first file, is surely of; else None."""
    first = files_of(path)[0]
    require_file(first, limits.RESULT_BYTES)
    with first.open("rb") as file:
        start = file.read(2048)
    if first.suffix.lower() in workbook.SUFFIXES:
        start = "".join(workbook.read_sheet(first, None, ignore)[:50]).encode()
    return next((name for name, kind in FORMATS.items() if kind.announces(first, start)), None)
