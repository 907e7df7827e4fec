"""The body's shape. ∇·σ∇u = 0 keeps its form under a conformal map, so it is solved on a disk."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from eitcli.core.arrays import Array, Mask
from eitcli.core.forward.conformal import ConformalMap, continued
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.outline import Outline

_DRAWN_PIECES = 3  # of each cell's curved sides
_SHARP = np.radians(20)


class Domain:
    """The unit disk, for which every map is the identity. Points are complex numbers, x + iy.

    A place on the wall has an *angle* on the disk, and lies some way *along* the body's outline.

    Attributes:
        radius: of the disk with the same area.
        box: left, right, bottom and top.
    """

    radius = 1.0
    perimeter = 2 * np.pi
    box = (-1.0, 1.0, -1.0, 1.0)

    def contains(self, points: Array) -> Mask:
        return np.abs(points) < 1

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """How far along the wall the nearest place to each point is, and how far away."""
        return np.angle(points), np.abs(np.abs(points) - 1)

    def at_bearings(self, bearings: Array) -> Array:
        """How far along the wall it is met by rays from the centre."""
        return bearings

    def arcs_on_disk(self, middles: Array, lengths: Array | float) -> tuple[Array, Array | float]:
        """The middles and lengths, as angles, of stretches that are given along the wall."""
        return middles, lengths

    def along_at(self, angles: Array) -> Array:
        """How far along the wall these angles of the disk lie."""
        return angles

    def to_body(self, points: Array) -> Array:
        """(p, 2) on the disk → (p, 2)."""
        return points

    def spread(self, angles: Array) -> Array:
        """A coordinate round the wall in which a good mesh is even."""
        return angles

    def unspread(self, values: Array) -> Array:
        return values

    def graded(self, radii: Array) -> Array:
        """Rings on the disk that enclose as much of the body as `radii` do of a disk."""
        return radii

    def mesh(self, radii: Array, angles: Array) -> PolarMesh:
        return PolarMesh(radii, angles)


DISK = Domain()


class MappedDomain(Domain):
    """Any simply connected body.

    Raises:
        InputError: if it is too long or too deeply notched to be resolved.
    """

    def __init__(self, outline: Outline) -> None:
        self.outline, self.map = outline, ConformalMap(outline)
        self.radius, self.perimeter = float(np.sqrt(outline.area / np.pi)), outline.perimeter
        x, y = outline.vertices.real, outline.vertices.imag
        self.box = float(x.min()), float(x.max()), float(y.min()), float(y.max())
        # The potentials are smooth on the disk, but the image is wanted all along the wall.
        self._spread = (self.map.angles + self.map.along) / 2

    def contains(self, points: Array) -> Mask:
        return self.outline.contains(points)

    def nearest(self, points: Array) -> tuple[Array, Array]:
        return self.outline.nearest(points)

    def at_bearings(self, bearings: Array) -> Array:
        return self.outline.at_bearings(bearings)

    def arcs_on_disk(self, middles: Array, lengths: Array | float) -> tuple[Array, Array]:
        start, end = (self.map.angle_at(middles + side * lengths) for side in (-0.5, 0.5))
        return (start + end) / 2, end - start

    def along_at(self, angles: Array) -> Array:
        return self.map.along_at(angles)

    def to_body(self, points: Array) -> Array:
        mapped = self.map(points @ [1, 1j])
        return np.column_stack([mapped.real, mapped.imag])

    def spread(self, angles: Array) -> Array:
        return continued(angles, self.map.angles, self._spread)

    def unspread(self, values: Array) -> Array:
        return continued(values, self._spread, self.map.angles)

    def graded(self, radii: Array) -> Array:
        return self.map.radii_enclosing(radii**2)

    def mesh(self, radii: Array, angles: Array) -> "MappedMesh":
        return MappedMesh(radii, angles, self)


@dataclass(frozen=True, eq=False)
class MappedMesh(PolarMesh):
    """A polar mesh whose positions, areas and lengths are those of its image in the body."""

    domain: MappedDomain

    @cached_property
    def disk(self) -> PolarMesh:
        return PolarMesh(self.radii, self.angles)

    @property
    def radius(self) -> float:
        return self.domain.radius

    @cached_property
    def x(self) -> Array:
        return np.ascontiguousarray(self._centers.real)

    @cached_property
    def y(self) -> Array:
        return np.ascontiguousarray(self._centers.imag)

    @cached_property
    def area(self) -> Array:
        """By Green's theorem: the areas that a line from the centre sweeps along a cell's sides."""
        nodes = self._fine_nodes - self.domain.outline.center
        around = (nodes[:, :-1].conj() * nodes[:, 1:]).imag / 2
        around = around.reshape(len(nodes), -1, _DRAWN_PIECES).sum(axis=2)
        around[-1] = np.diff(self.domain.outline.area_up_to(self._wall))
        outward = (nodes[:-1].conj() * nodes[1:]).imag[:, ::_DRAWN_PIECES] / 2
        areas = np.diff(around, axis=0) - np.diff(outward, axis=1)
        return areas.ravel().clip(1e-3 * self.radius**2 * self.disk.area)

    @cached_property
    def depth(self) -> Array:
        """(1 − r²)·|F′|, which is one to four times the distance from the wall, scaled to 1."""
        depth = self.disk.depth * np.sqrt(self.area / self.disk.area)
        return depth / depth.max()

    def depth_at(self, points: Array) -> Array:
        return self.depth[KDTree(np.column_stack([self.x, self.y])).query(points)[1]]

    @cached_property
    def wall_lengths(self) -> Array:
        return np.diff(self._wall) * self.domain.perimeter / (2 * np.pi)

    def corners(self) -> Array:
        """(R + 1, 3N + 1), complex: of three quadrilaterals for each cell, which fill the body."""
        nodes, outline = self._fine_nodes.copy(), self.domain.outline
        for vertex in outline.vertices[np.abs(outline.turns) > _SHARP]:
            nodes[-1, np.abs(nodes[-1, :-1] - vertex).argmin()] = vertex
        nodes[:, -1] = nodes[:, 0]
        return nodes

    @cached_property
    def _centers(self) -> Array:
        return self.domain.map(self.disk.x + 1j * self.disk.y)

    @cached_property
    def _wall(self) -> Array:
        return self.domain.map.along_at(np.append(self.angles, self.angles[0] + 2 * np.pi))

    @cached_property
    def _fine_nodes(self) -> Array:
        pieces = self.angle_steps[:, None] * np.arange(_DRAWN_PIECES) / _DRAWN_PIECES
        angles = np.append(self.angles[:, None] + pieces, self.angles[0])
        return self.domain.map(np.outer(self.radii, np.exp(1j * angles)))
