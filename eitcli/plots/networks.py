"""Networks drawn as graphs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from eitcli.plots.sheet import Array, Scale, color_bar
from eitcli.store import Result


def graph(axes: Axes, result: Result, values: Array | None = None, label: str = "") -> None:
    """Draw a result's network, with its boundary nodes as numbered crosses.

    Args:
        values: a value for each edge, (edges,), to colour it by. By default edges are black.
        label: the text beside the colour bar.
    """
    n = len(result["electrodes/centers"])
    arc_count = len(result["electrodes/arcs"])
    circular = arc_count == 0
    nodes = _node_positions(result, circular)
    paths = [_edge_path(tail, head, circular) for tail, head in nodes[result["network/edges"]]]
    if values is None:
        axes.add_collection(LineCollection(paths, color="black", linewidth=1))
    else:
        scale = Scale.spanning(values)
        axes.add_collection(LineCollection(paths, array=values, linewidth=2, **scale.style))
        color_bar(axes, scale, label)

    boundary, interior = nodes[:n], nodes[n:]
    size = min(4.0, 40 / n)
    fill = "black" if circular else "white"
    axes.plot(interior.real, interior.imag, "o", color="black", mfc=fill, ms=size, mew=0.7)
    axes.plot(boundary.real, boundary.imag, "x", color="black", ms=1.6 * size)
    places = boundary + _number_offsets(boundary, arc_count)
    for number, place in enumerate(places, 1):
        axes.text(place.real, place.imag, str(number), size=size + 4, ha="center", va="center")
    axes.update_datalim(np.column_stack([places.real, places.imag]))
    axes.margins(0.04)
    axes.set_aspect("equal")
    axes.set_axis_off()


def _node_positions(result: Result, circular: bool) -> Array:
    """Where to draw each node, as x + iy, with the network centred on the origin."""
    nodes = result["network/positions"] @ [1, 1j]
    if circular:
        # Put each ray of nodes under its electrode. The last node is the centre.
        angles = np.resize(result["electrodes/centers"], len(nodes) - 1)
        nodes[:-1] = np.abs(nodes[:-1]) * np.exp(1j * angles)
        return nodes
    middle_x = (nodes.real.min() + nodes.real.max()) / 2
    return nodes - middle_x - 1j * nodes.imag.mean()


def _number_offsets(boundary: Array, arc_count: int) -> Array:
    """The step, as x + iy, from each `boundary` node outwards to its number."""
    if arc_count == 0:  # a circular network
        return 0.14 * boundary
    if arc_count == 2:  # a two-sided one, with numbers above and below
        return 0.45j * np.sign(boundary.imag)
    return 0.45j * np.full(len(boundary), 1.3)


def _edge_path(tail: complex, head: complex, circular: bool) -> Array:
    """The points, (9, 2), of an edge: an arc if it runs round a ring, and otherwise straight."""
    along = np.linspace(0, 1, 9)
    points = tail + (head - tail) * along
    if circular and np.isclose(abs(tail), abs(head)):
        points = tail * np.exp(1j * np.angle(head / tail) * along)
    return np.column_stack([points.real, points.imag])
