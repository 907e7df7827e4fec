"""Where a result's cells and its wall lie in the plane. Points are complex numbers, x + iy."""

import numpy as np

from eitcli.plots.sheet import Array
from eitcli.store import Result

_ARC_STEP = np.radians(2)


class Wall:
    """The body's outline, whose places are named by their angles on the disk.

    Attributes:
        points: closely spaced round it, anticlockwise.
        size: half the longer side of the box round it.
    """

    def __init__(self, result: Result) -> None:
        if "domain/outline" in result:
            self._angles, self.points = result["domain/angles"], result["domain/outline"] @ [1, 1j]
        else:
            self._angles = np.arange(0, 2 * np.pi, _ARC_STEP / 2)
            self.points = np.exp(1j * self._angles)
        self.size = max(np.ptp(self.points.real), np.ptp(self.points.imag)) / 2
        tangents = np.roll(self.points, -1) - np.roll(self.points, 1)
        self._normals = -1j * tangents / np.abs(tangents)

    def at(self, angles: Array, offset: float = 0.0) -> Array:
        """`offset` is the distance outside the wall, in units of `size`."""
        places = self.points + offset * self.size * self._normals
        return np.interp(angles, self._angles, places, period=2 * np.pi)

    def arc(self, start: float, length: float, offset: float = 0.0) -> Array:
        """(points, 2), through every corner on the way."""
        ahead = np.sort((self._angles - start) % (2 * np.pi))
        places = self.at(start + np.hstack([0, ahead[ahead < length], length]), offset)
        return np.column_stack([places.real, places.imag])


def cell_corners(result: Result) -> Array:
    """(rings + 1, k·sectors + 1). Sides are drawn straight, so each cell is cut into k pieces."""
    if "domain/corners" in result:
        return result["domain/corners"] @ [1, 1j]
    angles = np.append(result["mesh/angles"], result["mesh/angles"][0] + 2 * np.pi)
    pieces = max(1, int(np.diff(angles).max() / _ARC_STEP / 2))
    fine = np.interp(np.arange(pieces * (len(angles) - 1) + 1) / pieces, range(len(angles)), angles)
    return np.outer(result["mesh/radii"], np.exp(1j * fine))
