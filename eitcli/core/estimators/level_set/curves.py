"""The outline of one object, and the cells that it covers.

Points are complex numbers x + iy, in radii of the body. An outline is the closed curve

    w(t) = Σₖ aₖ·exp(ikt),    |k| ≤ 7.

The *cover* of a cell at c is the inside of the curve, blurred by a Gaussian of standard deviation
b. Green's theorem turns that into an integral along the curve:

    cover(c) = 1/2π ∮ [1 − exp(−|w − c|²/2b²)]·Im(dw/(w − c)).

Without the blur this is the winding number. With it, the image is a smooth function of the aₖ. A
curve's *unknowns* are the real and imaginary parts of its aₖ, in turn.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.special import ndtr

from eitcli.core.arrays import Array, Indices
from eitcli.core.forward.mesh import PolarMesh

# The orders k of a curve's series: first an ellipse's centre, size and stretch, then the detail.
ORDERS = np.array([0, 1, -1, *range(-7, -1), *range(2, 8)])
DETAIL = slice(3, None)

# The blur b as a share of a cell's longer side. It is a judgement: with less, an outline would move
# from cell to cell in jerks, and with more, edges would be softer than the mesh requires.
_BLUR = 0.33
_COVER_CUTOFF = 4  # this many b outside an outline, the cover is about 3e-5 and is taken as 0
_GAUSSIAN_CUTOFF = 7  # this many b from its centre, a Gaussian is 2e-11 and is taken as 0
_CELLS_AT_ONCE = 512  # a round figure that keeps the (cells, points) arrays small


@cache
def fourier_basis(count: int) -> Array:
    """Return exp(ikt) at `count` evenly spaced values of t, (count, orders)."""
    return np.exp(2j * np.pi * np.outer(np.arange(count) / count, ORDERS))


class Canvas:
    """The cells of a mesh as curves see them: in radii of the body, and about its centroid.

    Attributes:
        centers: the centre c of each cell, (cells,), complex.
        area: the area of each cell, (cells,).
        blur: the blur b at each cell, (cells,), which grows with the cell's size.
        median_blur: the typical b, which sets how closely a curve is sampled.
    """

    def __init__(self, mesh: PolarMesh) -> None:
        self.mesh = mesh
        self.area = mesh.area / mesh.radius**2
        centers = (mesh.x + 1j * mesh.y) / mesh.radius
        self.centers = centers - np.average(centers, weights=self.area)
        arcs = np.outer(mesh.cell_radii, mesh.angle_steps)
        longer_sides = np.maximum(np.diff(mesh.radii)[:, None], arcs).ravel()
        blur = _BLUR * longer_sides * np.sqrt(self.area / mesh.disk.area)
        self.median_blur = float(np.median(blur))
        # The points of a curve are too far apart to resolve a much narrower blur.
        self.blur = blur.clip(0.75 * self.median_blur)


@dataclass(frozen=True, eq=False)
class Curve:
    """An anticlockwise outline w(t). The object is where its `cover` exceeds ½.

    Attributes:
        canvas: the cells that it is drawn on.
        coefficients: the complex aₖ for the `ORDERS`, (orders,).
    """

    canvas: Canvas
    coefficients: Array

    @classmethod
    def ellipse(cls, canvas: Canvas, cells: Array, area: float) -> Self:
        """Return the ellipse with the centroid, the direction and the proportions of some cells.

        Args:
            canvas: all the cells.
            cells: which of them to imitate, (cells,).
            area: the area that the ellipse is to have.
        """
        weights = cells * canvas.area
        center = np.average(canvas.centers, weights=weights)
        offsets = canvas.centers - center
        moment = np.average(np.abs(offsets) ** 2, weights=weights) + 2 * canvas.median_blur**2
        stretch = np.average(offsets**2, weights=weights)
        long = np.sqrt(moment + abs(stretch))
        short = np.sqrt(moment - abs(stretch))
        direction = np.exp(0.5j * np.angle(stretch))
        scale = direction * np.sqrt(area / (np.pi * long * short)) / 2
        terms = center, scale * (long + short), scale * (long - short)
        return cls(canvas, np.append(terms, 0 * ORDERS[DETAIL]))

    @classmethod
    def around(cls, canvas: Canvas, polygon: shapely.Polygon) -> Self:
        """Return the curve that follows the outside of a `polygon`, by its Fourier series."""
        ring = polygon.exterior if polygon.exterior.is_ccw else polygon.exterior.reverse()
        count = 4 * len(ORDERS)
        samples = shapely.line_interpolate_point(ring, np.arange(count) / count, normalized=True)
        points = shapely.get_coordinates(samples) @ [1, 1j]
        return cls(canvas, np.fft.fft(points)[ORDERS] / count)

    @property
    def area(self) -> float:
        """The area that the curve encloses, π·Σ k|aₖ|²."""
        return float(np.pi * ORDERS @ np.abs(self.coefficients) ** 2)

    @cached_property
    def polygon(self) -> shapely.Polygon:
        """The polygon through the curve's points, which is invalid if the curve crosses itself."""
        return shapely.Polygon(np.column_stack([self._points.real, self._points.imag]))

    @cached_property
    def cover(self) -> Array:
        """How much of each cell is inside the curve, from 0 to 1, (cells,)."""
        centers, blur, steps = self.canvas.centers, self.canvas.blur, self._steps
        # Im(conj(w − c)·dw) is linear in c, so three sums along the curve serve every cell.
        terms = np.column_stack([(self._points.conj() * steps).imag, steps.real, steps.imag])
        angle = np.zeros(len(centers))
        near = self._cells_near()
        for cells in np.array_split(near, 1 + len(near) // _CELLS_AT_ONCE):
            squares = self._squared_distances(cells)
            kernel = (1 - _gaussian(squares, blur[cells, None] ** 2)) / squares
            swept, dx, dy = (kernel @ terms).T
            angle[cells] = swept - centers[cells].real * dy + centers[cells].imag * dx
        return (angle / (2 * np.pi)).clip(0, 1)

    @cached_property
    def cover_derivative(self) -> tuple[Indices, Array]:
        """The E cells along the curve, and their cover's derivative, (E, unknowns)."""
        cells = np.flatnonzero(np.abs(self.cover - 0.5) < 0.4999)
        variance = self.canvas.blur[cells, None] ** 2
        kernel = _gaussian(self._squared_distances(cells), variance) / (2 * np.pi * variance)
        return cells, kernel @ self._area_derivative

    def probability_inside(self, covariance: Array, extra_std: float) -> Array:
        """Return the probability that each cell is inside the true outline, (cells,).

        Args:
            covariance: the covariance of the curve's unknowns, (unknowns, unknowns).
            extra_std: a further standard deviation of the whole outline, along its normal.
        """
        centers, blur = self.canvas.centers, self.canvas.median_blur
        lengths = np.abs(self._steps)
        normal_shifts = self._area_derivative / lengths[:, None]
        variances = np.vecdot(normal_shifts @ covariance, normal_shifts) + extra_std**2

        tree = KDTree(np.column_stack([self._points.real, self._points.imag]))
        nearest = tree.query(np.column_stack([centers.real, centers.imag]))[1]
        to_tangent_frame = (self._steps.conj() / lengths)[nearest]
        distance = ((centers - self._points[nearest]) * to_tangent_frame).imag
        depth = np.copysign(distance, self.cover - 0.5)  # positive inside

        radius = max(abs(self.coefficients[1]), _COVER_CUTOFF * blur)
        std = np.sqrt(variances[nearest])
        # A blurred edge makes an object look larger, so the fit has drawn it a little too small.
        inside = ndtr((depth + 2 * blur**2 / radius) / std)
        # An object that is smaller than the error of its place cannot fill all of that region.
        return inside * np.minimum(1, radius / std) ** 2

    def _cells_near(self) -> Indices:
        """Return the cells that are in the curve's bounding box, or within the blur of it."""
        centers = self.canvas.centers
        is_near = np.ones(len(centers), dtype=bool)
        for of_curve, of_cells in [
            (self._points.real, centers.real),
            (self._points.imag, centers.imag),
        ]:
            beyond = np.maximum(of_curve.min() - of_cells, of_cells - of_curve.max())
            is_near &= beyond < _COVER_CUTOFF * self.canvas.blur
        return np.flatnonzero(is_near)

    def _squared_distances(self, cells: Indices) -> Array:
        """Return |w − c|², (len(cells), points), which is kept above zero so that it can divide."""
        centers, points = self.canvas.centers[cells], self._points
        rows = [np.abs(centers) ** 2 + 1e-12, centers.real, centers.imag, np.ones(len(centers))]
        columns = [np.ones(len(points)), -2 * points.real, -2 * points.imag, np.abs(points) ** 2]
        return np.transpose(rows) @ np.array(columns)

    @cached_property
    def _basis(self) -> Array:
        """exp(ikt), (points, orders), at points about 1.5 b apart or closer, but 1024 at most.

        The trapezoidal rule then resolves the blur. Counts are multiples of 16, so few are cached.
        """
        length_bound = 2 * np.pi * np.abs(fourier_basis(32) @ (ORDERS * self.coefficients)).max()
        sixteens = np.ceil(length_bound / (1.5 * self.canvas.median_blur) / 16)
        return fourier_basis(16 * int(np.clip(sixteens, 2, 64)))

    @cached_property
    def _points(self) -> Array:
        """The points w at which the curve is sampled, (points,)."""
        return self._basis @ self.coefficients

    @cached_property
    def _steps(self) -> Array:
        """The step dw that each point stands for, (points,)."""
        return self._basis @ (1j * ORDERS * self.coefficients) * 2 * np.pi / len(self._basis)

    @property
    def _area_derivative(self) -> Array:
        """The area that a unit of each unknown adds at each point, (points, unknowns)."""
        return (self._basis.conj() * -1j * self._steps[:, None]).view(float)


def _gaussian(squares: Array, variance: Array) -> Array:
    """Return exp(−squares/2b²), evaluated only at the few entries that are not negligible.

    Args:
        squares: squared distances, (cells, points).
        variance: b² for each cell, (cells, 1).
    """
    within = np.flatnonzero(squares < _GAUSSIAN_CUTOFF**2 * variance)
    variances = variance.take(within // squares.shape[1])
    values = np.zeros(squares.shape)
    values.put(within, np.exp(squares.take(within) / (-2 * variances)))
    return values
