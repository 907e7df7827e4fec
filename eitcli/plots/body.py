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

_ACCESSIBLE_COLOR = "#e41a1c"  # red
_SUSPECT_COLOR = "#ff7f00"  # orange
_DROPPED_COLOR = "#bbbbbb"  # grey

# Distances outside the wall, in units of `Wall.size`. All were chosen by eye.
_ELECTRODE_OFFSET = 0.045
_NUMBER_OFFSET = 0.16
_MARGIN_WITH_NUMBERS = 0.24
_PLAIN_MARGIN = 0.04


def image(
    axes: Axes, result: Result, values: Array, scale: Scale, numbered: bool = True
) -> Callable[[Array], None]:
    """Draw one value on each cell of the result's mesh, inside the body's boundary.

    Args:
        values: the image, (rings, sectors).
        numbered: whether to draw the electrodes and their numbers.

    Returns:
        A function that shows other values in their place, for a film.
    """
    corners = cell_corners(result)
    pieces = (corners.shape[1] - 1) // values.shape[1]
    cells = np.repeat(values, pieces, axis=1)
    drawn = axes.pcolormesh(corners.real, corners.imag, cells, rasterized=True, **scale.style)
    if "phantom/outlines" in result and values is result["conductivity/true"]:
        _phantom(axes, result, drawn)
    boundary(axes, result, numbered)
    return lambda other: drawn.set_array(np.repeat(other, pieces, axis=1))


def _phantom(axes: Axes, result: Result, cells: QuadMesh) -> None:
    """Draw a phantom's shapes as they were stated, over the `cells` that it was sampled on."""
    background = result["phantom/background"]
    if np.isnan(background):  # the background is not uniform, so only the cells can show it
        return
    cells.set_array(np.full_like(np.asarray(cells.get_array()), background))
    colors = cells.to_rgba(result["phantom/values"])
    _stated_shapes(axes, result, facecolors=colors)


def true_outlines(axes: Axes, result: Result) -> None:
    """Draw the outlines of the phantom's shapes, if it has any."""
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
    """Draw an image in each of the `panels`, beside one colour bar.

    Args:
        pictures: for each panel, the result, the values on its mesh, and the heading.
        label: the text beside the colour bar.
        numbered: whether to draw the electrodes and their numbers.
    """
    for axes, (result, values, text) in zip(panels, pictures, strict=True):
        image(axes, result, values, scale, numbered)
        heading(axes, text)
    color_bar(panels, scale, label, [values for _, values, _ in pictures])


def on_grid(axes: Axes, result: Result, values: Array, scale: Scale, label: str = "") -> None:
    """Draw `values`, (p,), of the parameters, linear between the points of their grid."""
    x, y = result["parameters/points"].T
    if np.isfinite(values).all():
        mesh, colors = _triangles(x, y, values)
        drawn = axes.tripcolor(mesh, colors, shading="gouraud", rasterized=True, **scale.style)
        _clip_to_the_wall(axes, result, drawn)
    axes.plot(x, y, ".", color="0.5", markersize=1.5)
    boundary(axes, result, numbered=False)
    color_bar(axes, scale, label, [values])


def _triangles(x: Array, y: Array, values: Array) -> tuple[Triangulation, Array]:
    """Triangulate the points, and return the value at each vertex too.

    An innermost ring gets a vertex at its centre, since any other filling of it is lopsided.
    """
    radii = np.hypot(x, y)
    ring = np.isclose(radii, radii.min())
    if ring.sum() > 3:
        x = np.append(x, x[ring].mean())
        y = np.append(y, y[ring].mean())
        values = np.append(values, values[ring].mean())
    return Triangulation(x, y), values


def boundary(axes: Axes, result: Result, numbered: bool = True) -> None:
    """Draw the outline, the accessible arcs in red and, if `numbered`, the electrodes."""
    wall = Wall(result)
    axes.add_collection(LineCollection([wall.arc(0, 2 * np.pi)], color="0.3", linewidth=0.6))
    arcs = [wall.arc(start, length) for start, length in result["electrodes/arcs"]]
    axes.add_collection(LineCollection(arcs, color=_ACCESSIBLE_COLOR, linewidth=2))
    if numbered:
        _electrodes(axes, result, wall)
    margin = (_MARGIN_WITH_NUMBERS if numbered else _PLAIN_MARGIN) * wall.size
    x, y = wall.points.real, wall.points.imag
    axes.set(
        xlim=(x.min() - margin, x.max() + margin),
        ylim=(y.min() - margin, y.max() + margin),
        aspect="equal",
    )
    axes.set_axis_off()


def _electrodes(axes: Axes, result: Result, wall: Wall) -> None:
    """Draw the electrodes and their numbers, with the suspect and the dropped ones in colour."""
    centers, widths = np.broadcast_arrays(result["electrodes/centers"], result["electrodes/width"])
    count = len(centers)
    suspect = result.summary.get("suspect_electrodes", [])
    dropped = result.settings.get("data", {}).get("drop_electrodes", [])
    marked = dict.fromkeys(suspect, _SUSPECT_COLOR) | dict.fromkeys(dropped, _DROPPED_COLOR)
    colors = [marked.get(number, "black") for number in range(1, count + 1)]
    # Each is drawn a tenth too short, so that neighbours that touch can be told apart.
    arcs = [
        wall.arc(center - 0.45 * width, 0.9 * width, _ELECTRODE_OFFSET)
        for center, width in zip(centers, widths, strict=True)
    ]
    axes.add_collection(LineCollection(arcs, colors=colors, linewidth=2))

    # Crowded numbers are set smaller, and beyond 32 electrodes only every other one is shown.
    is_full_boundary = not len(result["electrodes/arcs"])
    has_room = widths.min() > 0.2 or (count <= 16 and is_full_boundary)
    style = {"size": 6.5 if has_room else 5, "ha": "center", "va": "center"}
    stride = 1 if count <= 32 else 2
    places = wall.at(centers, _NUMBER_OFFSET)
    for i in range(0, count, stride):
        axes.text(places[i].real, places[i].imag, str(i + 1), style, color=colors[i])
