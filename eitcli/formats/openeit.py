"""OpenEIT's text: one frame a line, as `magnitudes : value, value, …`."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array
from eitcli.errors import InputError
from eitcli.files.number_tables import Log
from eitcli.files.spool import collect
from eitcli.files.text import read_lines
from eitcli.formats.dataset import Dataset, Format, Request
from eitcli.formats.flat import KEYS, read_vectors

_LINE = re.compile(r'[\s"]*magnitudes\s*:(.*)', re.IGNORECASE)
# The firmware's own protocols, by the length of a frame.
_PROTOCOLS: dict[int, dict[str, Any]] = {
    28: {"two_wire": True},
    **{
        n * (n - 4): {"drive_skip": n // 2 - 1, "sense_skip": 0, "order": "fixed"}
        for n in (8, 16, 32)
    },
}


def _load(request: Request, path: Path, _: str | None) -> Log:
    """Read the frames, (frames, m). A short or garbled line becomes NaN, and keeps its number."""
    counts = Counter(len(row) for row in _rows(path))
    # A frame has the commonest length of the lines, and of equally common lengths the greatest.
    length = max((k for k in counts if k > 0), key=lambda k: (counts[k], k), default=0)
    if not length:
        raise InputError(f"{path}: has no whole line of the form `magnitudes : 1.5, 2.5, …`")
    broken = counts.total() - counts[length]
    if broken:
        request.note(f"{path}: {broken} of {counts.total()} lines are not whole")
    others = (line for line in read_lines(path, limits.TEXT_BYTES) if not _LINE.match(line))
    lost = sum(len(re.findall(r"[0-9][,;\t]", line)) > length / 2 for line in others)
    if lost:
        request.note(f"{path}: {lost} lines of numbers lack `magnitudes :`, and are left out")
    gap = np.full(length, np.nan)
    return Log(collect((row if len(row) == length else gap)[None] for row in _rows(path)))


def _rows(path: Path) -> Iterator[Array]:
    matches = map(_LINE.match, read_lines(path, limits.TEXT_BYTES))
    return (_values(match[1]) for match in matches if match)


def _values(line: str) -> Array:
    """The numbers in a line, or none at all if any of them is garbled."""
    separator = ";" if ";" in line else "\t" if "\t" in line.strip() else ","
    cells = [cell.strip(' "').replace(",", ".") for cell in line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        return np.zeros(0)


def _read(request: Request) -> Dataset:
    load = lru_cache(1)(partial(_load, request))
    if not request.protocol and request.file.is_file():
        length = load(request.file, None).array.shape[1]
        request = replace(request, protocol=_PROTOCOLS.get(length, {}))
    return read_vectors(replace(request, layout="rows", pairs="none"), load, first_angle=180.0)


def _announces(path: Path, start: bytes) -> bool:
    return re.search(rb"magnitudes\s*:\s*[-+.\d]", start.replace(b"\0", b""), re.I) is not None


FORMAT = Format(_read, KEYS, _announces)
