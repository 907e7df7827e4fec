"""Parts of results as CSV, in the layouts that `invert` reads."""

import codecs
import csv
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.images.segmentation import Label
from eitcli.errors import InputError
from eitcli.files.spool import part_of, transposed
from eitcli.files.trees import flatten
from eitcli.store.result import Result
from eitcli.tables import comparisons
from eitcli.tables.data_sets import is_data_set, true_objects
from eitcli.tables.pixels import PixelGrid
from eitcli.tables.rows import Rows, swept_cells, with_header


def table_of(results: Sequence[Result], what: str | None, pixels: int | None = None) -> Rows:
    """One table, whose rows may be made only as they are written.

    Args:
        what: the table's name, or the path of an array. None chooses the usual table.
        pixels: put images on a Cartesian grid with this many along its longer side.
    """
    first = results[0]
    if len(results) == 1 and is_data_set(first) and what in (None, "image", "readings", "response"):
        raise InputError(
            f"{first.name}: is a data set; write it to a .npz or .mat file, or give --what objects"
        )
    if what is None and pixels:
        what = "image"
    elif what is None and all(result.kind == "compare" for result in results):
        what = "comparison"
    elif what is None and len(results) == 1 and first.kind == "forward":
        what = "readings" if "readings/voltage" in first else "response"
    if pixels and what in {"summary", "comparison", "scores", "objects", *_TABLES}:
        raise InputError(f"--pixels: is for images, and not for --what {what}")
    if what is None or what == "summary":
        rows = _summaries(results)
    elif what == "comparison":
        rows = comparisons.standings(results)
    elif what == "scores":
        rows = comparisons.scores(results)
    elif what == "objects" and len(results) == 1 and is_data_set(first):
        rows = true_objects(first)
    elif what == "objects":
        rows = objects_of(results)
    elif what not in ("image", *_TABLES) and "/" not in what:
        raise InputError(
            f"--what {what}: choose one of image, objects, {', '.join(_TABLES)}, comparison, "
            "scores, bodies, summary; or give an array's path, such as conductivity/estimate"
        )
    elif len(results) > 1:
        raise InputError(f"--what {what}: takes one result, not {len(results)}")
    elif what in _TABLES:
        rows = _TABLES[what](first)
    else:
        grid = PixelGrid(first, pixels) if pixels else None
        rows = _images(first, grid) if what == "image" else _array(first, what, grid)
    return rows


def write_csv(rows: Rows, file: BinaryIO) -> None:
    """Write the `rows` in UTF-8, so that a spreadsheet shows any text as text."""
    writer = csv.writer(codecs.getwriter("utf-8")(file, "backslashreplace"))
    writer.writerows([_inert(c) if isinstance(c, str) else c for c in row] for row in rows)


def _inert(cell: str) -> str:
    """The `cell`, after an apostrophe if a spreadsheet would otherwise run it as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _summaries(results: Sequence[Result]) -> Rows:
    """A row for each result, with a column for each figure that any of them has."""
    rows = []
    for result in results:
        heading = {"file": result.name, "kind": result.kind, "title": result.settings.get("title")}
        rows.append(heading | swept_cells(result) | flatten(result.summary))
    return with_header(rows)


def objects_of(results: Sequence[Result]) -> list[list[Any]]:
    """A row for each object. With several results, each row starts with the name of its file."""
    rows: list[list[Any]] = [["file", "object", "kind", "x", "y", "area", "value"]]
    for result in results:
        if "objects/label" not in result:
            raise InputError(
                f"{result.name}: has no table of objects; run `invert` with `segment: true`, or "
                "with level sets"
            )
        columns = (result[f"objects/{n}"].tolist() for n in ("label", "center", "area", "value"))
        for number, (label, center, area, value) in enumerate(zip(*columns, strict=True), 1):
            rows.append([result.name, number, Label(label).name.lower(), *center, area, value])
    return rows if len(results) > 1 else [row[1:] for row in rows]


class _Complex(complex):
    """A complex number that is written without Python's brackets, as other programs read it."""

    def __str__(self) -> str:
        return f"{self.real!r}{self.imag:+}j"


def _readings(voltages: str, result: Result) -> Rows:
    """A row for each reading. `voltages` names the array of the body, or that of the reference."""
    yield ["source", "sink", "plus", "minus", "current", "voltage"]
    columns = (result[f"readings/{name}"].tolist() for name in ["electrodes", "current", voltages])
    rows = [[*four, current, voltage] for four, current, voltage in zip(*columns, strict=True)]
    if voltages == "voltage" and "readings/imaginary" in result:
        for row, imaginary in zip(rows, result["readings/imaginary"].tolist(), strict=True):
            row[-1] = _Complex(row[-1], imaginary)
    yield from rows


def _columns(columns: dict[str, Array]) -> Rows:
    """The table that has these `columns`, under their names."""
    values = [array.ravel().tolist() for array in columns.values()]
    return [list(columns), *zip(*values, strict=True)]


def _shaped_like(result: Result, group: str, shape: tuple[int, ...]) -> dict[str, Array]:
    """The arrays of a `group` that have this `shape`, by name."""
    paths = {name: f"{group}/{name}" for name in result.members(group)}
    return {n: result[p] for n, p in paths.items() if p in result and result[p].shape == shape}


def _on_cells(result: Result, images: dict[str, Array], grid: PixelGrid | None) -> Rows:
    """A row for each cell, or for each pixel."""
    if grid is None:
        return _columns({name: result[f"mesh/{name}"] for name in ["x", "y", "area"]} | images)
    return _columns({"x": grid.x, "y": grid.y} | {n: grid.sample(a) for n, a in images.items()})


def _images(result: Result, grid: PixelGrid | None) -> Rows:
    """A column for each single image of the result."""
    return _on_cells(result, _shaped_like(result, "conductivity", result["mesh/x"].shape), grid)


def _array(result: Result, path: str, grid: PixelGrid | None) -> Rows:
    """The array at a `path`. A stack has a column for each image; the rest keep their layout."""
    array, name = result[path], path.rpartition("/")[2]
    is_image = array.shape[-2:] == result["mesh/x"].shape
    if is_image and array.ndim == 3:
        return _stack(result, name, array, grid)
    if array.ndim > 2 or (grid and not is_image):
        raise InputError(f"--what {path}: has shape {array.shape}, and is not an image")
    table = grid.sample(array) if grid else array
    return np.reshape(table, (len(np.atleast_1d(table)), -1)).tolist()


def _stack(result: Result, name: str, images: Array, grid: PixelGrid | None) -> Rows:
    """A row for each cell or pixel, with a column for each of the `images`, (frames, R, N)."""
    by_cell = transposed(images.reshape(len(images), -1))
    heading, *places = _on_cells(result, {"cell": np.arange(len(by_cell))}, grid)
    yield [*heading[:-1], *(f"{name}_{i}" for i in range(1, len(images) + 1))]
    for *place, cell in places:
        values = (
            [math.nan] * len(images) if math.isnan(cell) else part_of(by_cell, int(cell)).tolist()
        )
        yield place + values


def _frames(result: Result) -> Rows:
    """A row for each frame of a recording."""
    if "frames/numbers" not in result:
        raise InputError(f"{result.name}: is not a recording, so it has no frames")
    columns = {"frame": result["frames/numbers"]}
    columns |= {
        n: result[f"frames/{n}"]
        for n in ("time", "status", "mean", "mean_phase")
        if f"frames/{n}" in result
    }
    regions = result.members("frames/regions")
    return _columns(
        columns | {f"mean_{name}": result[f"frames/regions/{name}"] for name in regions}
    )


def _parameters(result: Result) -> Rows:
    """A row for each parameter; those of a network are its edges, whose nodes count from 1."""
    x, y = result["parameters/points"].T
    columns = {"parameter": np.arange(1, len(x) + 1), "x": x, "y": y}
    if "network/edges" in result:
        columns |= dict(zip(["tail", "head"], result["network/edges"].T + 1, strict=True))
    for group in "network", "parameters":
        columns |= _shaped_like(result, group, x.shape)
    return _columns(columns)


def _device(result: Result) -> Rows:
    """A row for each electrode, with what was found of it."""
    if is_data_set(result):
        raise InputError(
            f"{result.name}: is a data set, with a device for each body; write it to a .npz or "
            ".mat file"
        )
    columns = {"electrode": np.arange(1, len(result["electrodes/centers"]) + 1)}
    names = {
        "positions": "shift_degrees",
        "contacts": "contact_impedance",
        "electrode_gains": "gain",
    }
    columns |= {
        name: result[f"device/{key}"] for key, name in names.items() if f"device/{key}" in result
    }
    if "shift_degrees" in columns:
        columns["shift_degrees"] = np.degrees(columns["shift_degrees"])
    return _columns(columns)


def _l_curves(result: Result) -> Rows:
    """A row for each α of each parametrization."""
    if result.kind != "lcurve":
        raise InputError(f"{result.name}: is a result of {result.kind}, and has no L-curve")
    for number, name in enumerate(result.members("parametrizations")):
        group = f"parametrizations/{name}"
        alphas = result[f"{group}/alpha"]
        columns = {"parametrization": np.full(len(alphas), name)}
        columns |= _shaped_like(result, group, alphas.shape)
        columns["is_corner"] = 1 * (np.arange(len(alphas)) == result[f"{group}/corner"])
        heading, *rows = _columns(columns)
        if number == 0:
            yield heading
        yield from rows


_TABLES: dict[str, Callable[[Result], Rows]] = {
    "readings": partial(_readings, "voltage"),
    "reference": partial(_readings, "empty"),
    "response": lambda result: result["data/response"].tolist(),
    "frames": _frames,
    "parameters": _parameters,
    "device": _device,
    "lcurve": _l_curves,
}
