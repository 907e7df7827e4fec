"""OpenEIT's text: one frame a line, as `magnitudes : value, value, …`."""

import re
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array
from eitcli.errors import InputError
from eitcli.files.disk import read_text
from eitcli.formats.dataset import Dataset, Format, Request
from eitcli.formats.flat import KEYS, read_vectors

_LINE = re.compile(r'^[\s"]*magnitudes\s*:(.*)$', re.IGNORECASE | re.MULTILINE)
# The firmware's own protocols, by the length of a frame.
_PROTOCOLS: dict[int, dict[str, Any]] = {
    28: {"two_wire": True},
    **{n * (n - 4): {"drive_skip": n // 2 - 1, "sense_skip": 0} for n in (8, 16, 32)},
}


def _load(request: Request, path: Path, _: str | None) -> Array:
    """(frames, values). A line that is short or garbled becomes NaN, and keeps its number."""
    text = read_text(path, limits.TEXT_BYTES)
    rows = [_values(line) for line in _LINE.findall(text)]
    lengths = Counter(len(row) for row in rows if len(row))
    if not lengths:
        raise InputError(f"{path}: has no whole line of the form `magnitudes : 1.5, 2.5, …`")
    length = max(lengths, key=lambda length: (lengths[length], length))
    if lengths[length] < len(rows):
        request.note(f"{path}: {len(rows) - lengths[length]} of {len(rows)} lines are not whole")
    others = [line for line in text.splitlines() if not _LINE.match(line)]
    if lost := sum(len(re.findall(r"[0-9][,;\t]", line)) > length / 2 for line in others):
        request.note(f"{path}: {lost} lines of numbers lack `magnitudes :`, and are left out")
    return np.array([row if len(row) == length else np.full(length, np.nan) for row in rows])


def _values(line: str) -> Array:
    separator = ";" if ";" in line else "\t" if "\t" in line.strip() else ","
    cells = [cell.strip(' "').replace(",", ".") for cell in line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        return np.zeros(0)


def _read(request: Request) -> Dataset:
    load = partial(_load, request)
    if not request.protocol and request.file.is_file():
        request = replace(request, protocol=_PROTOCOLS.get(load(request.file, None).shape[1], {}))
    return read_vectors(request, load, first_angle=180.0)


def _announces(path: Path, start: bytes) -> bool:
    return re.search(rb"magnitudes\s*:\s*[-+.\d]", start.replace(b"\0", b""), re.I) is not None


FORMAT = Format(_read, KEYS, _announces)
