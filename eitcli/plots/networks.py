"""Networks drawn as graphs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from eitcli.plots.sheet import Array, Scale, color_bar
from eitcli.store import Result


def graph(axes: Axes, result: Result, values: Array | None = None, label: str = "") -> None:
    """Boundary nodes are numbered crosses. `values` colours the edges."""
    n, circular = len(result["electrodes/centers"]), not len(result["electrodes/arcs"])
    nodes = result["network/positions"] @ [1, 1j]
    if circular:  # put each ray of nodes under its electrode
        nodes[:-1] = np.abs(nodes[:-1]) * np.exp(
            1j * np.resize(result["electrodes/centers"], len(nodes) - 1)
        )
    else:
        nodes = nodes - (nodes.real.min() + nodes.real.max()) / 2 - 1j * nodes.imag.mean()
    paths = [_path(tail, head, circular) for tail, head in nodes[result["network/edges"]]]
    if values is None:
        axes.add_collection(LineCollection(paths, color="black", linewidth=1))
    else:
        scale = Scale.spanning(values)
        axes.add_collection(LineCollection(paths, array=values, linewidth=2, **scale.style))
        color_bar(axes, scale, label)
    size = min(4.0, 40 / n)
    fill = "black" if circular else "white"
    axes.plot(nodes[n:].real, nodes[n:].imag, "o", color="black", mfc=fill, ms=size, mew=0.7)
    axes.plot(nodes[:n].real, nodes[:n].imag, "x", color="black", ms=1.6 * size)
    places = nodes[:n] + _outward(nodes[:n], circular, len(result["electrodes/arcs"]))
    for number, place in enumerate(places, 1):
        axes.text(place.real, place.imag, str(number), size=size + 4, ha="center", va="center")
    axes.update_datalim(np.column_stack([places.real, places.imag]))
    axes.margins(0.04)
    axes.set_aspect("equal")
    axes.set_axis_off()


def _outward(boundary: Array, circular: bool, arcs: int) -> Array:
    if circular:
        return 0.14 * boundary
    return 0.45j * (np.sign(boundary.imag) if arcs == 2 else np.full(len(boundary), 1.3))


def _path(tail: complex, head: complex, circular: bool) -> Array:
    along = np.linspace(0, 1, 9)
    points = tail + (head - tail) * along
    if circular and np.isclose(abs(tail), abs(head)):
        points = tail * np.exp(1j * np.angle(head / tail) * along)
    return np.column_stack([points.real, points.imag])
