"""Objects that are scattered at random through a body, apart from each other and from its wall."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from numpy.random import Generator

from eitcli.core.arrays import Array
from eitcli.core.forward.domain import Domain
from eitcli.core.forward.outline import as_polygon
from eitcli.core.populations.shapes import FOLLOWING_THE_WALL, draw_shape
from eitcli.errors import InputError

# These are round figures.
_PLACES_TRIED = 150  # for one object, before all the body's objects are drawn again
_MOST_ATTEMPTS = 1000  # at one body
# A population is accepted if a few of its fullest bodies each take so few attempts. Then a body
# that needs more than `_MOST_ATTEMPTS` is far too rare to meet.
_PROBES = 5
_ATTEMPTS_OF_A_PROBE = 25


class RandomObject(NamedTuple):
    """One object, in the body's lengths.

    Attributes:
        shape: the name of its shape.
        corners: its outline, x + iy.
        center: its centroid, x + iy.
        area: its area.
        value: its conductivity over that of the background.
    """

    shape: str
    corners: Array
    center: complex
    area: float
    value: float


@dataclass(frozen=True, eq=False, kw_only=True)
class RandomObjects:
    """The law by which a body's objects are drawn. A range is a pair, and a length is in radii.

    Attributes:
        domain: the body.
        count: the range of the number of objects, each number being equally likely.
        shapes: the names of their shapes, each being equally likely.
        size: the range of the radius of the disk that has an object's area. It is uniform.
        values: ranges of conductivity, each being equally likely. Within one, ln σ is uniform.
        gap: the least distance between two objects.
        wall_distance: the range of the distance between an object and the wall.
    """

    domain: Domain
    count: tuple[int, int]
    shapes: Sequence[str]
    size: tuple[float, float]
    values: Sequence[tuple[float, float]]
    gap: float
    wall_distance: tuple[float, float]

    def draw(self, random: Generator) -> list[RandomObject]:
        """Draw the objects of one body, the largest first."""
        count = int(random.integers(*self.count, endpoint=True))
        return self._draw(count, random, _MOST_ATTEMPTS)

    def require_room(self) -> None:
        """Raise an `InputError` if the most objects that a body may have hardly ever fit in it."""
        for probe in range(_PROBES):
            self._draw(self.count[1], np.random.default_rng(probe), _ATTEMPTS_OF_A_PROBE)

    def _draw(self, count: int, random: Generator, attempts: int) -> list[RandomObject]:
        for _ in range(attempts):
            objects = self._attempt(count, random)
            if objects is not None:
                return objects
        crowd = "an object of this size does" if count == 1 else f"{count} objects of this size do"
        raise InputError(
            f"{crowd} not fit in the body; lower count, size, gap or the least wall_distance. All "
            "three lengths are in radii"
        )

    def _attempt(self, count: int, random: Generator) -> list[RandomObject] | None:
        """Draw `count` objects, or return None if one of them finds no place."""
        # The largest goes first, since it has the fewest places.
        sizes = np.sort(random.uniform(*self.size, count))[::-1] * self.domain.radius
        objects: list[RandomObject] = []
        for size in sizes.tolist():
            shape = self.shapes[int(random.integers(len(self.shapes)))]
            placed = self._place(shape, size, objects, random)
            if placed is None:
                return None
            corners, center = placed
            objects.append(
                RandomObject(shape, corners, center, np.pi * size**2, self._value(random))
            )
        return objects

    def _place(
        self, shape: str, size: float, others: list[RandomObject], random: Generator
    ) -> tuple[Array, complex] | None:
        """The corners and the centroid of a new object among the `others`; None if none fits."""
        about_zero = draw_shape(shape, size, random)
        neighbours = [as_polygon(other.corners) for other in others]
        left, right, bottom, top = self.domain.box
        middle = complex(left + right, bottom + top) / 2
        for _ in range(_PLACES_TRIED):
            center = complex(random.uniform(left, right), random.uniform(bottom, top))
            turn = random.uniform(0, 2 * np.pi)
            if shape in FOLLOWING_THE_WALL:
                turn = float(np.angle(center - middle))
            corners = center + about_zero * np.exp(1j * turn)
            if self._fits(as_polygon(corners), neighbours):
                return corners, center
        return None

    def _fits(self, candidate: shapely.Polygon, neighbours: list[shapely.Polygon]) -> bool:
        radius = self.domain.radius
        if not self._body.contains(candidate):
            return False
        for neighbour in neighbours:
            if candidate.distance(neighbour) <= self.gap * radius:
                return False
        least, most = self.wall_distance
        return bool(least <= self._wall.distance(candidate) / radius <= most)

    def _value(self, random: Generator) -> float:
        least, most = self.values[int(random.integers(len(self.values)))]
        return float(least * (most / least) ** random.random())

    @cached_property
    def _body(self) -> shapely.Polygon:
        return as_polygon(self.domain.outline.vertices)

    @cached_property
    def _wall(self) -> shapely.LinearRing:
        return self._body.exterior
