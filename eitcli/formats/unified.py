"""The unified data format of pyGIMLi and BERT: electrodes with their places, and then readings."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array
from eitcli.core.data.readings import Readings
from eitcli.errors import InputError
from eitcli.files.disk import files_of
from eitcli.files.text import read_lines
from eitcli.files.trees import overlay
from eitcli.formats.dataset import READINGS_KEYS, Dataset, Format, Request
from eitcli.formats.flat import POINT_WIDTH
from eitcli.formats.folders import first_readable
from eitcli.formats.frames import assemble
from eitcli.formats.patterns import require_within_limits

_START = re.compile(
    rb"(\s*#.*\n)*\s*\d+[ \t]*(#.*)?\n(\s*#.*\n)*?\s*#\s*x(/\w+)?[ \t]+[yz]\b", re.I
)
# The format calls the source, sink, plus and minus a, b, m and n, or else by these names.
_OTHER_NAMES = {"c1": "a", "c2": "b", "p1": "m", "p2": "n"}
_UNITS = {"ma": 1e-3, "mv": 1e-3, "ua": 1e-6, "uv": 1e-6}
# The widest gap between two electrodes of a closed body, as a share of its outline. Electrodes
# along a line have a gap of one half, from the last back to the first.
_WIDEST_GAP = 0.4


def _read(request: Request) -> Dataset:
    places = first_readable(files_of(request.file), lambda path: _read_file(request, path)[0])
    points = np.column_stack([places.real, places.imag]).tolist()

    def read_file(path: Path, _: str | None) -> Dataset:
        return Dataset.of(_read_file(request, path)[1])

    dataset = assemble(request, read_file, {"positions": points, "width": POINT_WIDTH})
    return replace(dataset, defaults=overlay(dataset.defaults, {"domain": {"points": points}}))


def _read_file(request: Request, path: Path) -> tuple[Array, Readings]:
    """Return the electrodes' places as x + iy, (n,), and their readings."""
    lines = enumerate(read_lines(path, limits.TEXT_BYTES), 1)
    places = _in_a_plane(_section(path, lines, "x"), path)
    data = _section(path, lines, "a")
    require_within_limits(len(places), len(data["a"]), path)
    if "u" in data and data.get("i", np.zeros(1)).any() and data["u"].any():
        currents, voltages = data["i"], data["u"]
    elif "r" in data:
        currents, voltages = np.ones(len(data["r"])), data["r"]
    elif "rhoa" in data and data.get("k", np.zeros(1)).all():
        currents, voltages = np.ones(len(data["k"])), data["rhoa"] / data["k"]
    else:
        raise InputError(
            f"{path}: needs the columns u and i, r, or rhoa and k; it has {', '.join(data)}"
        )
    table = np.column_stack([data.get(name, 0 * voltages) for name in "abmn"])
    wrong = ~np.isin(table, np.arange(1, len(places) + 1)).all(axis=1)
    wrong |= (table[:, 0] == table[:, 1]) | (table[:, 2] == table[:, 3])
    if wrong.any():
        raise InputError(
            f"{path}: in reading {wrong.argmax() + 1}, a, b, m and n are not two pairs of its "
            f"{len(places)} electrodes"
        )
    sound = np.isfinite(currents * voltages) & (currents != 0) & (data.get("valid", 1) != 0)
    if not sound.all():
        request.note(f"{path}: {np.sum(~sound)} readings are not valid, and are left out")
    electrodes = table[sound].astype(np.intp) - 1
    return places, Readings.from_electrodes(
        len(places), electrodes, currents[sound], voltages[sound]
    )


def _section(path: Path, lines: Iterator[tuple[int, str]], key: str) -> dict[str, Array]:
    """Read the next section of a file, and return its columns by name, in SI units.

    A section is a count, a comment that names the columns, and as many rows as the count says.

    Args:
        path: the file, which an error names.
        lines: the rest of the file's lines, with their numbers.
        key: a column that the section must have, which tells its heading from other comments.
    """
    count, units, rows = None, dict[str, float](), list[list[float]]()
    for number, line in lines:
        text, _, comment = line.lower().partition("#")
        words = text.replace(",", ".").split()
        try:
            if not words:
                named = _columns(comment)
                if key in named and not rows:
                    units = named
            elif count is None:
                (count,) = map(int, words)
            elif len(words) == len(units):
                rows.append([float(word) for word in words])
            else:
                raise ValueError(f"it has {len(words)} values, and {len(units)} columns are named")
        except ValueError as error:
            raise InputError(
                f"{path}, line {number}: is not in the unified format ({error})"
            ) from None
        if rows and len(rows) == count:
            columns = zip(units.items(), np.transpose(rows), strict=True)
            return {name: unit * column for (name, unit), column in columns}
    raise InputError(
        f"{path}: is cut off after {len(rows)} of {count or 'its'} rows; copy it again"
    )


def _columns(comment: str) -> dict[str, float]:
    """The columns that a comment names, as in `u/mV`, each with the factor of its unit."""
    words = [word.partition("/") for word in comment.split()]
    return {_OTHER_NAMES.get(name, name): _UNITS.get(unit, 1.0) for name, _, unit in words}


def _in_a_plane(columns: dict[str, Array], path: Path) -> Array:
    """The electrodes' places as x + iy, (n,). Of three coordinates, the steadiest is dropped."""
    axes = [columns[name] for name in "xyz" if name in columns]
    if len(axes) < 2 or not np.isfinite(axes).all():
        raise InputError(f"{path}: each electrode needs a finite x, and y or z")
    if len(axes) == 3:
        sides = np.ptp(axes, axis=1)
        if sides.min() > 0.05 * sides.max():
            raise InputError(f"{path}: its electrodes do not lie in one plane; keep one ring")
        del axes[int(sides.argmin())]
    places = axes[0] + 1j * axes[1]
    gaps = np.abs(places - np.roll(places, 1))
    if not gaps.max() < _WIDEST_GAP * gaps.sum():
        raise InputError(f"{path}: is a survey along a line, and eitcli images only closed bodies")
    return places


def _announces(path: Path, start: bytes) -> bool:
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\r", b"\n")
    return _START.match(text) is not None


FORMAT = Format(_read, READINGS_KEYS, _announces)
