"""The outline of a body: a simple polygon. Points are complex numbers, x + iy."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import shapely

from eitcli.core.arrays import Array, Mask
from eitcli.errors import InputError

# Each side is at least one unknown of the conformal map's dense system, so their number is limited.
MOST_VERTICES = 1500
CHEST_SIZE = 2.3, 1.65  # the width and depth of a section that holds the phantom `chest`
_CURVE_VERTICES = 720  # a smooth outline has a vertex every half degree
_NEGLIGIBLE = 1e-10  # a relative distance or an angle below this is taken for a rounding error


@dataclass(frozen=True, eq=False)
class Outline:
    """A simple polygon.

    A place on it is given by how far *along* it lies. That is an angle which grows evenly with the
    distance from the first vertex, and is 2π after one round.

    Attributes:
        vertices: the corners, (V,), anticlockwise. `through` puts them in that order.
    """

    vertices: Array

    @classmethod
    def through(cls, points: Array) -> Self:
        """Return the outline through some points, starting from the rightmost.

        Args:
            points: the corners, (p,), in either direction. The first may be repeated at the end.

        Raises:
            InputError: if they enclose nothing, or if the outline crosses or touches itself.
        """
        vertices = simplified(points)
        if len(vertices) < 3:
            raise InputError("the outline encloses no area; give three or more corners")
        # Shapely names a fault as in "Self-intersection[0.5 0.25]".
        place = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(as_polygon(vertices)))
        if place:
            raise InputError(
                f"the outline crosses itself near ({float(place[1]):.3g}, {float(place[2]):.3g}); "
                "list its points in order round the body"
            )
        if _swept(vertices, vertices[0]).sum() < 0:
            vertices = vertices[::-1]
        rightmost = np.lexsort((vertices.imag, vertices.real))[-1]
        return cls(np.roll(vertices, -rightmost))

    @classmethod
    def ellipse(cls, semi_axes: tuple[float, float]) -> Self:
        """Return an ellipse about the origin, with these `semi_axes` along x and y."""
        t = 2 * np.pi * np.arange(_CURVE_VERTICES) / _CURVE_VERTICES
        return cls.through(semi_axes[0] * np.cos(t) + 1j * semi_axes[1] * np.sin(t))

    @classmethod
    def rectangle(cls, size: tuple[float, float]) -> Self:
        """Return a rectangle about the origin, of this `size` along x and y."""
        x, y = np.array([1, -1, -1, 1]), np.array([1, 1, -1, -1])
        return cls.through((size[0] * x + 1j * size[1] * y) / 2)

    @classmethod
    def chest(cls, size: tuple[float, float] = CHEST_SIZE) -> Self:
        """Return a schematic section of a chest, with its front on top, of this `size` in x and y.

        It is a rounded ellipse with a broad back, a groove at the spine, and a slighter one at the
        sternum.
        """
        t = 2 * np.pi * np.arange(_CURVE_VERTICES) / _CURVE_VERTICES
        radius = 1 - 0.04 * np.cos(4 * t) - 0.04 * np.sin(3 * t)
        radius -= np.where(np.sin(t) < 0, 0.05, 0.04) * np.exp(-((np.cos(t) / 0.22) ** 2))
        x, y = radius * np.cos(t), radius * np.sin(t)
        x, y = ((v - (v.min() + v.max()) / 2) / np.ptp(v) for v in (x, y))
        return cls.through(size[0] * x + 1j * size[1] * y)

    @cached_property
    def sides(self) -> Array:
        """The vector from each vertex to the next, (V,)."""
        return np.roll(self.vertices, -1) - self.vertices

    @cached_property
    def turns(self) -> Array:
        """The angle by which the outline turns left at each vertex, (V,)."""
        return np.angle(self.sides / np.roll(self.sides, 1))

    @cached_property
    def perimeter(self) -> float:
        return float(np.abs(self.sides).sum())

    @cached_property
    def area(self) -> float:
        return float(_swept(self.vertices, self.vertices[0]).sum())

    @cached_property
    def along(self) -> Array:
        """How far along the outline each vertex lies, and the first one again, (V + 1,)."""
        return 2 * np.pi * np.append(0, np.cumsum(np.abs(self.sides))) / self.perimeter

    @cached_property
    def center(self) -> complex:
        """The centroid if that is deep inside the body, or else the nearest place to it that is."""
        vertices = self.vertices
        origin = vertices[0]
        centroid = _swept(vertices, origin) @ (origin + 2 * vertices + self.sides) / (3 * self.area)
        x = np.linspace(vertices.real.min(), vertices.real.max(), 41)
        y = np.linspace(vertices.imag.min(), vertices.imag.max(), 41)
        places = np.append(centroid, x + 1j * y[:, None])
        depths = self.nearest(places)[1] * self.contains(places)
        deep = places[depths >= 0.8 * depths.max()]
        return complex(deep[np.abs(deep - centroid).argmin()])

    def point_at(self, along: Array) -> Array:
        """Return the points x + iy that lie so far `along` the outline."""
        return np.interp(along, self.along[:-1], self.vertices, period=2 * np.pi)

    def area_up_to(self, along: Array) -> Array:
        """Return the area that a line from the centre sweeps, from the first vertex to `along`."""
        rounds, rest = np.divmod(along, 2 * np.pi)
        swept = np.append(0, np.cumsum(_swept(self.vertices, self.center)))
        return rounds * self.area + np.interp(rest, self.along, swept)

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """Find the place on the outline that is nearest to each of the `points`, (p,).

        Returns:
            How far along the outline each place is, (p,), and its distance from the point, (p,).
        """
        local = (points[:, None] - self.vertices) / self.sides  # each side runs from 0 to 1
        shares = local.real.clip(0, 1)
        distances = np.abs((local - shares) * self.sides)
        side = distances.argmin(axis=1)
        each = np.arange(len(points))
        along = self.along[side] + shares[each, side] * np.diff(self.along)[side]
        return along, distances[each, side]

    def at_bearings(self, bearings: Array) -> Array:
        """Return how far along the outline it is first met by rays from the centre, (p,).

        Args:
            bearings: the direction of each ray, in radians anticlockwise from +x, (p,).
        """
        # The outline is turned once for each ray, so that the ray lies along +x.
        ends = (self.vertices - self.center) * np.exp(-1j * bearings)[:, None]
        following = np.roll(ends, -1, axis=1)
        crosses = (ends.imag <= 0) & (following.imag > 0)
        shares = -ends.imag / np.where(crosses, (following - ends).imag, 1)
        reach = (ends + shares * (following - ends)).real
        side = np.where(crosses & (reach > 0), reach, np.inf).argmin(axis=1)
        share = shares[np.arange(len(bearings)), side]
        return self.along[side] + share * np.diff(self.along)[side]

    def contains(self, points: Array) -> Mask:
        """Tell which of the `points` lie inside the outline."""
        return shapely.contains_xy(as_polygon(self.vertices), points.real, points.imag)


def simplified(points: Array) -> Array:
    """Return the corners `points`, (p,), without repeated ones and those on a straight side.

    If more than `MOST_VERTICES` remain, those that change the area least are dropped too.
    """
    size = np.abs(points - points[0]).max()
    points = points[np.abs(points - np.roll(points, 1)) > _NEGLIGIBLE * size]
    while len(points) >= 3:
        before = points - np.roll(points, 1)
        after = np.roll(points, -1) - points
        triangles = np.abs((before.conj() * after).imag)
        dropped = triangles <= _NEGLIGIBLE * np.abs(before * after)
        if not dropped.any() and len(points) > MOST_VERTICES:
            # Only every other point may go, since dropping one changes its neighbours' triangles.
            dropped = (triangles <= np.median(triangles)) & (np.arange(len(points)) % 2 == 0)
            dropped[triangles.argmin()] = True
        if not dropped.any():
            break
        points = points[~dropped]
    return points


def as_polygon(corners: Array) -> shapely.Polygon:
    """Return Shapely's polygon with these `corners`, x + iy."""
    return shapely.polygons(np.column_stack([corners.real, corners.imag]))


def _swept(vertices: Array, origin: complex) -> Array:
    """Return the signed area of the triangle between `origin` and each side, (V,)."""
    spokes = vertices - origin
    return (spokes.conj() * np.roll(spokes, -1)).imag / 2
