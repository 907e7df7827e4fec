"""A result's images on a Cartesian grid."""

import numpy as np
import shapely

from eitcli.core.arrays import Array, Mask
from eitcli.core.forward.conductivity import from_cells, from_points
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.outline import Outline
from eitcli.store import Result


class PixelGrid:
    """Square pixels over the box round the body, with row 0 on top.

    Args:
        result: the result whose mesh and outline the images have.
        size: the number of pixels along the box's longer side.

    Attributes:
        x, y: the pixels' centres, (rows, columns).
        inside: which of those lie in the body.
    """

    def __init__(self, result: Result, size: int) -> None:
        cell_numbers = np.arange(result["mesh/x"].size)
        if "domain/outline" in result:
            wall = result["domain/outline"]
            self.x, self.y = _pixel_centers(wall.min(axis=0), wall.max(axis=0), size)
            self.inside = Outline(wall @ [1, 1j]).contains(self.x + 1j * self.y)
            cell_at = from_points(result["mesh/x"], result["mesh/y"], cell_numbers)
        else:
            self.x, self.y = _pixel_centers(-np.ones(2), np.ones(2), size)
            self.inside = np.hypot(self.x, self.y) < 1
            mesh = PolarMesh(result["mesh/radii"], result["mesh/angles"])
            cell_at = from_cells(mesh, cell_numbers)
        self._cells = cell_at(self.x, self.y)

    def sample(self, image: Array) -> Array:
        """The pixels, (rows, columns), of an `image` with one value for each cell.

        Each pixel has the value of the cell at its centre, or NaN outside the body.
        """
        return np.where(self.inside, image.ravel()[self._cells], np.nan)

    def sample_each(self, images: Array) -> Array:
        """The pixels, (S, rows, columns), of a stack of S `images`, as `sample` gives them."""
        pixels = images.reshape(len(images), -1)[:, self._cells]
        pixels[:, ~self.inside] = np.nan
        return pixels

    def within(self, corners: Array) -> Mask:
        """Which pixels have their centre in the polygon with these `corners`, (p, 2)."""
        return shapely.contains_xy(shapely.Polygon(corners), self.x, self.y) & self.inside


def _pixel_centers(low: Array, high: Array, size: int) -> tuple[Array, Array]:
    """The x and y, (rows, columns), of pixels over the box from corner `low` to `high`, (2,)."""
    sides = high - low
    middle = (low + high) / 2
    pitch = sides.max() / size
    columns, rows = np.round(sides / pitch).clip(1)
    across = pitch * (np.arange(columns) - (columns - 1) / 2)
    down = pitch * (np.arange(rows) - (rows - 1) / 2)
    x, y = np.meshgrid(middle[0] + across, middle[1] - down)
    return x, y
