"""A result's images on a Cartesian grid."""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.forward.conductivity import from_cells, from_points
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.outline import Outline
from eitcli.store import Result


class PixelGrid:
    """Square pixels over the box round the body, `size` along its longer side, row 0 on top.

    Attributes:
        x, y: (rows, columns), their centres.
    """

    def __init__(self, result: Result, size: int) -> None:
        mapped = "domain/outline" in result
        wall = result["domain/outline"] if mapped else np.array([[-1.0, -1.0], [1.0, 1.0]])
        sides, middle = np.ptp(wall, axis=0), (wall.min(axis=0) + wall.max(axis=0)) / 2
        pixel = sides.max() / size
        x, y = (pixel * (np.arange(n) - (n - 1) / 2) for n in np.round(sides / pixel).clip(1))
        self.x, self.y = np.meshgrid(middle[0] + x, middle[1] - y)
        numbers = np.arange(result["mesh/x"].size)
        if mapped:
            self._inside = Outline(wall @ [1, 1j]).contains(self.x + 1j * self.y)
            lookup = from_points(result["mesh/x"], result["mesh/y"], numbers)
        else:
            self._inside = np.hypot(self.x, self.y) < 1
            lookup = from_cells(PolarMesh(result["mesh/radii"], result["mesh/angles"]), numbers)
        self._cells = lookup(self.x, self.y)

    def sample(self, image: Array) -> Array:
        """Each pixel has the value of the cell at its centre, or NaN outside the body."""
        return np.where(self._inside, image.ravel()[self._cells], np.nan)
