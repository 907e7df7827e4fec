"""The outline of a body: a simple polygon. Points are complex numbers, x + iy."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import shapely

from eitcli.core.arrays import Array, Mask
from eitcli.errors import InputError

MOST_VERTICES = 1500
CHEST_SIZE = 2.3, 1.65
_CURVE_VERTICES = 720
_NEGLIGIBLE = 1e-10  # of the outline's size


@dataclass(frozen=True, eq=False)
class Outline:
    """A simple polygon. A place on it is given by how far *along* it lies: an angle that grows
    evenly with the distance from the first vertex, and is 2π after one round.

    Attributes:
        vertices: (V,), anticlockwise. `through` makes them so.
    """

    vertices: Array

    @classmethod
    def through(cls, points: Array) -> Self:
        """From points in either direction, with or without the first one again at the end.

        Raises:
            InputError: if they enclose nothing, or if the outline crosses or touches itself.
        """
        vertices = simplified(points)
        if len(vertices) < 3:
            raise InputError("the outline encloses no area; give three or more corners")
        if place := re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(_polygon(vertices))):
            raise InputError(
                f"the outline crosses itself near ({float(place[1]):.3g}, {float(place[2]):.3g}); "
                "list its points in order round the body"
            )
        if _swept(vertices, vertices[0]).sum() < 0:
            vertices = vertices[::-1]
        return cls(np.roll(vertices, -np.lexsort((vertices.imag, vertices.real))[-1]))

    @classmethod
    def ellipse(cls, semi_axes: tuple[float, float]) -> Self:
        t = 2 * np.pi * np.arange(_CURVE_VERTICES) / _CURVE_VERTICES
        return cls.through(semi_axes[0] * np.cos(t) + 1j * semi_axes[1] * np.sin(t))

    @classmethod
    def rectangle(cls, size: tuple[float, float]) -> Self:
        x, y = np.array([1, -1, -1, 1]), np.array([1, 1, -1, -1])
        return cls.through((size[0] * x + 1j * size[1] * y) / 2)

    @classmethod
    def chest(cls, size: tuple[float, float] = CHEST_SIZE) -> Self:
        """A schematic section, front on top: a rounded ellipse with a broad back, a groove at the
        spine and a slight one at the sternum. At its usual size it holds the phantom `chest`."""
        t = 2 * np.pi * np.arange(_CURVE_VERTICES) / _CURVE_VERTICES
        radius = 1 - 0.04 * np.cos(4 * t) - 0.04 * np.sin(3 * t)
        radius -= np.where(np.sin(t) < 0, 0.05, 0.04) * np.exp(-((np.cos(t) / 0.22) ** 2))
        x, y = radius * np.cos(t), radius * np.sin(t)
        x, y = ((v - (v.min() + v.max()) / 2) / np.ptp(v) for v in (x, y))
        return cls.through(size[0] * x + 1j * size[1] * y)

    @cached_property
    def sides(self) -> Array:
        """(V,): from each vertex to the next."""
        return np.roll(self.vertices, -1) - self.vertices

    @cached_property
    def turns(self) -> Array:
        """(V,): the angle by which it turns left at each vertex."""
        return np.angle(self.sides / np.roll(self.sides, 1))

    @cached_property
    def perimeter(self) -> float:
        return float(np.abs(self.sides).sum())

    @cached_property
    def area(self) -> float:
        return float(_swept(self.vertices, self.vertices[0]).sum())

    @cached_property
    def along(self) -> Array:
        """(V + 1,): of each vertex, and of the first one again."""
        return 2 * np.pi * np.append(0, np.cumsum(np.abs(self.sides))) / self.perimeter

    @cached_property
    def center(self) -> complex:
        """The centroid; or, if that is not deep inside, the nearest place to it that is."""
        v, origin = self.vertices, self.vertices[0]
        centroid = _swept(v, origin) @ (origin + 2 * v + self.sides) / (3 * self.area)
        x, y = (np.linspace(part.min(), part.max(), 41) for part in (v.real, v.imag))
        places = np.append(centroid, x + 1j * y[:, None])
        depths = self.nearest(places)[1] * self.contains(places)
        deep = places[depths >= 0.8 * depths.max()]
        return complex(deep[np.abs(deep - centroid).argmin()])

    def point_at(self, along: Array) -> Array:
        return np.interp(along, self.along[:-1], self.vertices, period=2 * np.pi)

    def area_up_to(self, along: Array) -> Array:
        """The area that a line from the centre sweeps between the first vertex and these places."""
        rounds, rest = np.divmod(along, 2 * np.pi)
        swept = np.append(0, np.cumsum(_swept(self.vertices, self.center)))
        return rounds * self.area + np.interp(rest, self.along, swept)

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """For each of (p,) points: how far along the nearest place is, and how far away."""
        local = (points[:, None] - self.vertices) / self.sides
        shares = local.real.clip(0, 1)
        distances = np.abs((local - shares) * self.sides)
        side, each = distances.argmin(axis=1), np.arange(len(points))
        along = self.along[side] + shares[each, side] * np.diff(self.along)[side]
        return along, distances[each, side]

    def at_bearings(self, bearings: Array) -> Array:
        """How far along rays from the centre first meet it, (p,) → (p,)."""
        ends = (self.vertices - self.center) * np.exp(-1j * bearings)[:, None]
        following = np.roll(ends, -1, axis=1)
        crosses = (ends.imag <= 0) & (following.imag > 0)
        shares = -ends.imag / np.where(crosses, (following - ends).imag, 1)
        reach = (ends + shares * (following - ends)).real
        side = np.where(crosses & (reach > 0), reach, np.inf).argmin(axis=1)
        share = shares[np.arange(len(bearings)), side]
        return self.along[side] + share * np.diff(self.along)[side]

    def contains(self, points: Array) -> Mask:
        return shapely.contains_xy(_polygon(self.vertices), points.real, points.imag)


def simplified(points: Array) -> Array:
    """Without repeated points, and those on a straight side.

    Of more than `MOST_VERTICES`, those that change the area least go too.
    """
    size = np.abs(points - points[0]).max()
    points = points[np.abs(points - np.roll(points, 1)) > _NEGLIGIBLE * size]
    while len(points) >= 3:
        before, after = points - np.roll(points, 1), np.roll(points, -1) - points
        triangles = np.abs((before.conj() * after).imag)
        spare = triangles <= _NEGLIGIBLE * np.abs(before * after)
        if not spare.any() and len(points) > MOST_VERTICES:
            spare = (triangles <= np.median(triangles)) & (np.arange(len(points)) % 2 == 0)
            spare[triangles.argmin()] = True
        if not spare.any():
            break
        points = points[~spare]
    return points


def _polygon(vertices: Array) -> shapely.Polygon:
    return shapely.Polygon(np.column_stack([vertices.real, vertices.imag]))


def _swept(vertices: Array, origin: complex) -> Array:
    """The signed area of the triangle between `origin` and each side."""
    spokes = vertices - origin
    return (spokes.conj() * np.roll(spokes, -1)).imag / 2
