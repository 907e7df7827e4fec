"""Where a result's cells and its wall lie in the plane. Points are complex numbers, x + iy."""

import numpy as np

from eitcli.plots.sheet import Array
from eitcli.store import Result

_ARC_STEP = np.radians(2)  # a chord over about this angle looks like its arc; a judgement


class Wall:
    """The body's outline, whose places are named by their angles on the disk.

    Attributes:
        points: closely spaced points of the outline, anticlockwise.
        size: half the longer side of the box round the outline.
    """

    def __init__(self, result: Result) -> None:
        if "domain/outline" in result:
            self._angles = result["domain/angles"]
            self.points = result["domain/outline"] @ [1, 1j]
        else:
            self._angles = np.arange(0, 2 * np.pi, _ARC_STEP / 2)
            self.points = np.exp(1j * self._angles)
        self.size = max(np.ptp(self.points.real), np.ptp(self.points.imag)) / 2
        tangents = np.roll(self.points, -1) - np.roll(self.points, 1)
        self._normals = -1j * tangents / np.abs(tangents)

    def at(self, angles: Array, offset: float = 0.0) -> Array:
        """The points at these `angles`, moved out from the wall by `offset` times its `size`."""
        places = self.points + offset * self.size * self._normals
        return np.interp(angles, self._angles, places, period=2 * np.pi)

    def arc(self, start: float, length: float, offset: float = 0.0) -> Array:
        """The x and y, (points, 2), of a stretch of the wall, with every corner on the way.

        Args:
            start, length: the stretch's first angle and its extent anticlockwise, in radians.
            offset: the distance outside the wall, in units of `size`.
        """
        past_start = np.sort((self._angles - start) % (2 * np.pi))
        steps = np.hstack([0, past_start[past_start < length], length])
        places = self.at(start + steps, offset)
        return np.column_stack([places.real, places.imag])


def cell_corners(result: Result) -> Array:
    """The corners of the mesh's cells, (rings + 1, k·sectors + 1).

    Sides are drawn straight, so each cell is cut into k pieces along its ring.
    """
    if "domain/corners" in result:
        return result["domain/corners"] @ [1, 1j]
    angles = np.append(result["mesh/angles"], result["mesh/angles"][0] + 2 * np.pi)
    pieces = max(1, int(np.diff(angles).max() / _ARC_STEP / 2))
    sectors = len(angles) - 1
    cuts = np.arange(pieces * sectors + 1) / pieces  # counted in sectors
    cut_angles = np.interp(cuts, range(sectors + 1), angles)
    return np.outer(result["mesh/radii"], np.exp(1j * cut_angles))
