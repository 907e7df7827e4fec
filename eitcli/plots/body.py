"""Pictures on the body, inside its outline."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PolyCollection, QuadMesh
from matplotlib.patches import Polygon
from matplotlib.tri import Triangulation

from eitcli.plots.sheet import Array, Scale, color_bar, heading
from eitcli.plots.wall import Wall, cell_corners
from eitcli.store import Result

_ACCESSIBLE, _SUSPECT, _DROPPED = "#e41a1c", "#ff7f00", "#bbbbbb"


def image(
    axes: Axes, result: Result, values: Array, scale: Scale, numbered: bool = True
) -> Callable[[Array], None]:
    """One value for each cell of the result's mesh. Returns a function that shows other values."""
    corners = cell_corners(result)
    pieces = (corners.shape[1] - 1) // values.shape[1]
    cells = np.repeat(values, pieces, axis=1)
    drawn = axes.pcolormesh(corners.real, corners.imag, cells, rasterized=True, **scale.style)
    if "phantom/outlines" in result and values is result["conductivity/true"]:
        _phantom(axes, result, drawn)
    boundary(axes, result, numbered)
    return lambda other: drawn.set_array(np.repeat(other, pieces, axis=1))


def _phantom(axes: Axes, result: Result, cells: QuadMesh) -> None:
    """Its shapes as they were stated, over the `cells` that it was sampled on."""
    if np.isnan(background := result["phantom/background"]):  # those cells are all that there is
        return
    cells.set_array(np.full_like(np.asarray(cells.get_array()), background))
    colors = cells.to_rgba(result["phantom/values"])
    _stated_shapes(axes, result, facecolors=colors)


def true_outlines(axes: Axes, result: Result) -> None:
    """Those of a phantom's shapes, if it was stated by any."""
    if "phantom/outlines" in result:
        _stated_shapes(axes, result, facecolors="none", edgecolors="black", linewidths=0.6)


def _stated_shapes(axes: Axes, result: Result, **style: Any) -> None:
    shapes = PolyCollection([*result["phantom/outlines"]], **style)
    axes.add_collection(shapes, autolim=False)
    _clip_to_the_wall(axes, result, shapes)


def _clip_to_the_wall(axes: Axes, result: Result, drawn: Collection) -> None:
    drawn.set_clip_path(Polygon(Wall(result).arc(0, 2 * np.pi), transform=axes.transData))


def images(
    panels: Sequence[Axes],
    pictures: Sequence[tuple[Result, Array, str]],
    scale: Scale,
    label: str = "",
    numbered: bool = True,
) -> None:
    """Several (result, values, heading) beside one colour bar."""
    for axes, (result, values, text) in zip(panels, pictures, strict=True):
        image(axes, result, values, scale, numbered)
        heading(axes, text)
    color_bar(panels, scale, label, [values for _, values, _ in pictures])


def on_grid(axes: Axes, result: Result, values: Array, scale: Scale, label: str = "") -> None:
    """One value for each parameter, linear between the points of its grid."""
    x, y = result["parameters/points"].T
    if np.isfinite(values).all():
        mesh, colors = _triangles(x, y, values)
        drawn = axes.tripcolor(mesh, colors, shading="gouraud", rasterized=True, **scale.style)
        _clip_to_the_wall(axes, result, drawn)
    axes.plot(x, y, ".", color="0.5", markersize=1.5)
    boundary(axes, result, numbered=False)
    color_bar(axes, scale, label, [values])


def _triangles(x: Array, y: Array, values: Array) -> tuple[Triangulation, Array]:
    """An innermost ring becomes a fan about its centre; any other filling is lopsided."""
    radii = np.hypot(x, y)
    ring = np.isclose(radii, radii.min())
    if ring.sum() > 3:
        x, y, values = (np.append(v, v[ring].mean()) for v in (x, y, values))
    return Triangulation(x, y), values


def boundary(axes: Axes, result: Result, numbered: bool = True) -> None:
    """The outline, the accessible arcs in red, and the electrodes."""
    wall = Wall(result)
    axes.add_collection(LineCollection([wall.arc(0, 2 * np.pi)], color="0.3", linewidth=0.6))
    arcs = [wall.arc(start, length) for start, length in result["electrodes/arcs"]]
    axes.add_collection(LineCollection(arcs, color=_ACCESSIBLE, linewidth=2))
    if numbered:
        _electrodes(axes, result, wall)
    margin = (0.24 if numbered else 0.04) * wall.size
    x, y = ((v.min() - margin, v.max() + margin) for v in (wall.points.real, wall.points.imag))
    axes.set(xlim=x, ylim=y, aspect="equal")
    axes.set_axis_off()


def _electrodes(axes: Axes, result: Result, wall: Wall) -> None:
    centers, widths = np.broadcast_arrays(result["electrodes/centers"], result["electrodes/width"])
    dropped = result.settings.get("data", {}).get("drop_electrodes", [])
    marked = dict.fromkeys(result.summary.get("suspect_electrodes", []), _SUSPECT)
    marked |= dict.fromkeys(dropped, _DROPPED)
    colors = [marked.get(number, "black") for number in range(1, len(centers) + 1)]
    pads = [wall.arc(c - 0.45 * w, 0.9 * w, 0.045) for c, w in zip(centers, widths, strict=True)]
    axes.add_collection(LineCollection(pads, colors=colors, linewidth=2))
    stride = 1 if len(centers) <= 32 else 2
    roomy = widths.min() > 0.2 or (len(centers) <= 16 and not len(result["electrodes/arcs"]))
    style = {"size": 6.5 if roomy else 5, "ha": "center", "va": "center"}
    for i, place in list(enumerate(wall.at(centers, 0.16)))[::stride]:
        axes.text(place.real, place.imag, str(i + 1), style, color=colors[i])
