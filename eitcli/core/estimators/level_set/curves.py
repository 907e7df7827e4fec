"""The outline of one object, and the cells that it covers. Points are x + iy, in radii."""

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
_BLUR = 0.33  # of an edge, in cells; with less, an outline would move in jerks
_TAIL = 4  # blurs from an outline, beyond which a cell does not feel it
_REACH = 7  # blurs, at which a Gaussian is lost in rounding
_CELLS_AT_ONCE = 512


@cache
def waves(count: int) -> Array:
    """exp(ikt) at `count` even values of t, (count, orders)."""
    return np.exp(2j * np.pi * np.outer(np.arange(count) / count, ORDERS))


class Canvas:
    """The cells that curves are drawn on.

    Attributes:
        places, area, blur: of each cell, about the body's centroid.
        usual_blur: the median one, which sets how closely a curve is sampled.
    """

    def __init__(self, mesh: PolarMesh) -> None:
        self.mesh, self.area = mesh, mesh.area / mesh.radius**2
        places = (mesh.x + 1j * mesh.y) / mesh.radius
        self.places = places - np.average(places, weights=self.area)
        around = np.outer(mesh.cell_radii, mesh.angle_steps)
        sides = np.maximum(np.diff(mesh.radii)[:, None], around).ravel()
        blur = _BLUR * sides * np.sqrt(self.area / mesh.disk.area)
        self.usual_blur = float(np.median(blur))
        self.blur = blur.clip(0.75 * self.usual_blur)


@dataclass(frozen=True, eq=False)
class Curve:
    """z(t) = Σ aₖ·exp(ikt), anticlockwise. The object is where its winding number passes ½.

    Attributes:
        coefficients: aₖ for the `ORDERS`. As reals, they are the curve's unknowns.
    """

    canvas: Canvas
    coefficients: Array

    @classmethod
    def ellipse(cls, canvas: Canvas, cells: Array, area: float) -> Self:
        """Of this `area`, with the centroid and the proportions of these cells."""
        weights = cells * canvas.area
        center = np.average(canvas.places, weights=weights)
        offsets = canvas.places - center
        spread = np.average(np.abs(offsets) ** 2, weights=weights) + 2 * canvas.usual_blur**2
        stretch = np.average(offsets**2, weights=weights)
        long, short = np.sqrt(spread + abs(stretch)), np.sqrt(spread - abs(stretch))
        turn = np.exp(0.5j * np.angle(stretch))
        scale = turn * np.sqrt(area / (np.pi * long * short)) / 2
        terms = center, scale * (long + short), scale * (long - short)
        return cls(canvas, np.append(terms, 0 * ORDERS[DETAIL]))

    @classmethod
    def around(cls, canvas: Canvas, polygon: shapely.Polygon) -> Self:
        ring = polygon.exterior if polygon.exterior.is_ccw else polygon.exterior.reverse()
        count = 4 * len(ORDERS)
        even = shapely.line_interpolate_point(ring, np.arange(count) / count, normalized=True)
        return cls(canvas, np.fft.fft(shapely.get_coordinates(even) @ [1, 1j])[ORDERS] / count)

    @property
    def area(self) -> float:
        return float(np.pi * ORDERS @ np.abs(self.coefficients) ** 2)

    @cached_property
    def polygon(self) -> shapely.Polygon:
        """It is not valid if the curve crosses itself."""
        return shapely.Polygon(np.column_stack([self._points.real, self._points.imag]))

    @cached_property
    def slope(self) -> tuple[Indices, Array]:
        """The cells along the curve, and the derivative of their `cover`, (those, unknowns)."""
        cells = np.flatnonzero(np.abs(self.cover - 0.5) < 0.4999)
        variance = self.canvas.blur[cells, None] ** 2
        kernel = _gaussian(self._squared_distances(cells), variance) / (2 * np.pi * variance)
        return cells, kernel @ self._outward

    def chance(self, covariance: Array, slack: float) -> Array:
        """The probability that each cell is inside, if the unknowns have this `covariance`.

        Args:
            slack: a further standard deviation of the whole outline.
        """
        places, blur, lengths = self.canvas.places, self.canvas.usual_blur, np.abs(self._steps)
        by_unknown = self._outward / lengths[:, None]
        variances = np.vecdot(by_unknown @ covariance, by_unknown) + slack**2
        tree = KDTree(np.column_stack([self._points.real, self._points.imag]))
        nearest = tree.query(np.column_stack([places.real, places.imag]))[1]
        across = ((places - self._points[nearest]) * (self._steps.conj() / lengths)[nearest]).imag
        # A blurred edge makes an object look larger, so the fit has drawn it a little too small.
        size, deviations = max(abs(self.coefficients[1]), _TAIL * blur), np.sqrt(variances[nearest])
        inside = ndtr((np.copysign(across, self.cover - 0.5) + 2 * blur**2 / size) / deviations)
        return inside * np.minimum(1, size / deviations) ** 2  # it cannot be everywhere at once

    @cached_property
    def cover(self) -> Array:
        """The inside, (cells,), blurred: by Green's theorem, an integral along the curve."""
        blur = self.canvas.blur
        points, steps, places = self._points, self._steps, self.canvas.places
        is_near = np.ones(len(places), dtype=bool)
        for part in np.real, np.imag:
            beyond = np.maximum(
                part(points).min() - part(places), part(places) - part(points).max()
            )
            is_near &= beyond < _TAIL * blur
        terms = np.column_stack([(points.conj() * steps).imag, steps.real, steps.imag])
        winding, near = np.zeros(len(places)), np.flatnonzero(is_near)
        for cells in np.array_split(near, 1 + len(near) // _CELLS_AT_ONCE):
            squares = self._squared_distances(cells)
            swept, x, y = ((1 - _gaussian(squares, blur[cells, None] ** 2)) / squares @ terms).T
            winding[cells] = swept - places[cells].real * y + places[cells].imag * x
        return (winding / (2 * np.pi)).clip(0, 1)

    def _squared_distances(self, cells: Indices) -> Array:
        """(cells, points), and never quite zero."""
        places, points = self.canvas.places[cells], self._points
        rows = [np.abs(places) ** 2 + 1e-12, places.real, places.imag, np.ones(len(places))]
        columns = [np.ones(len(points)), -2 * points.real, -2 * points.imag, np.abs(points) ** 2]
        return np.transpose(rows) @ np.array(columns)

    @cached_property
    def _waves(self) -> Array:
        """At points so close that the trapezoidal rule resolves the blur."""
        longest = 2 * np.pi * np.abs(waves(32) @ (ORDERS * self.coefficients)).max()
        sixteens = np.ceil(longest / (1.5 * self.canvas.usual_blur) / 16)
        return waves(16 * int(np.clip(sixteens, 2, 64)))

    @cached_property
    def _points(self) -> Array:
        return self._waves @ self.coefficients

    @cached_property
    def _steps(self) -> Array:
        """dz at each of the points."""
        return self._waves @ (1j * ORDERS * self.coefficients) * 2 * np.pi / len(self._waves)

    @property
    def _outward(self) -> Array:
        """(points, unknowns): the area that each unknown adds at each point."""
        return (self._waves.conj() * -1j * self._steps[:, None]).view(float)


def _gaussian(squares: Array, variance: Array) -> Array:
    """Most of it is zero, and costs nothing."""
    values, within = np.zeros(squares.shape), np.flatnonzero(squares < _REACH**2 * variance)
    variances = variance.take(within // squares.shape[1])
    values.put(within, np.exp(squares.take(within) / (-2 * variances)))
    return values
