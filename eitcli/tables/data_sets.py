"""The bodies of a data set, as arrays for other programs and as a table of their objects."""

from functools import partial

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.populations.shapes import SHAPES
from eitcli.errors import InputError
from eitcli.files.array_stacks import LazyArray
from eitcli.files.spool import blocks, part_of
from eitcli.store import Result
from eitcli.tables.pixels import PixelGrid
from eitcli.tables.rows import Rows


def is_data_set(result: Result) -> bool:
    """Whether a `result` is that of `forward` with a population."""
    return "bodies/conductivity" in result


def body_arrays(result: Result, pixels: int | None) -> dict[str, LazyArray]:
    """The arrays of a data set, by the names that docs/populations.md lists.

    Args:
        pixels: put the bodies on a Cartesian grid with this many along its longer side.
    """
    if not is_data_set(result):
        raise InputError(f"{result.name}: has no bodies; run `forward` with a population")
    bodies = result["bodies/conductivity"]
    if pixels:
        grid = PixelGrid(result, pixels)
        geometry: dict[str, Array] = {"x": grid.x, "y": grid.y, "inside": grid.inside}
        shape = len(bodies), *grid.x.shape
        stack = LazyArray(shape, bodies.dtype, partial(_pixels, result, grid))
    else:
        geometry = {name: result[f"mesh/{name}"] for name in ("x", "y", "area")}
        stack = LazyArray.of(bodies)

    paths = {"electrodes": "readings/electrodes", "current": "readings/current"}
    for path in result.arrays:
        if path.startswith("bodies/") and path != "bodies/conductivity":
            name = path.removeprefix("bodies/").replace("objects/", "object_").replace("/", "_")
            paths[name] = path
    others = {name: result[path] for name, path in paths.items() if path in result} | geometry
    return {"conductivity": stack} | {name: LazyArray.of(array) for name, array in others.items()}


def _pixels(result: Result, grid: PixelGrid, rows: slice) -> Array:
    """The bodies in these `rows`, on a `grid`. Objects are drawn afresh, so no cell blurs them."""
    if "bodies/objects/count" not in result:
        return grid.sample_each(part_of(result["bodies/conductivity"], rows))
    backgrounds, values, outlines = (
        part_of(result[f"bodies/{name}"], rows)
        for name in ("background", "objects/value", "objects/outline")
    )
    pixels = np.where(grid.inside, backgrounds[:, None, None], np.nan).astype(np.float32)
    for body, slot in np.argwhere(np.isfinite(values)).tolist():
        pixels[body][grid.within(outlines[body, slot])] = values[body, slot]
    return pixels


def true_objects(result: Result) -> Rows:
    """A row for each object of each body."""
    if "bodies/objects/count" not in result:
        raise InputError(f"{result.name}: its population is not made of objects")
    yield ["body", "object", "shape", "x", "y", "area", "value"]
    names = list(SHAPES)
    for rows, shapes in blocks(result["bodies/objects/shape"]):
        centers, areas, values = (
            part_of(result[f"bodies/objects/{name}"], rows) for name in ("center", "area", "value")
        )
        for body, slot in np.argwhere(shapes >= 0).tolist():
            numbers = [*centers[body, slot], areas[body, slot], values[body, slot]]
            yield [rows.start + body, slot + 1, names[shapes[body, slot]], *map(float, numbers)]
