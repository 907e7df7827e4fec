"""The body's shape, and the map that lets every body be solved on the unit disk.

If f maps the disk conformally onto the body, and ∇·σ∇u = 0 there, then on the disk

    ∇·(σ∘f)∇(u∘f) = 0.

So a mesh keeps the conductances of the disk. Only its positions, areas and lengths are mapped.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from eitcli.core.arrays import Array, Mask
from eitcli.core.forward.conformal import ConformalMap, continued
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.outline import Outline

# Both figures are judgements of what looks right in a picture.
_DRAWN_PIECES = 3  # each curved side of a cell is taken as this many straight pieces
_SHARP = np.radians(20)  # a vertex that turns by more than this is drawn exactly, not cut off


class Domain:
    """The unit disk, for which every map is the identity. Points are complex numbers, x + iy.

    A place on the wall has an *angle* on the disk. It also lies some way *along* the body's
    outline, where one round is 2π.

    Attributes:
        radius: the radius of the disk with the body's area.
        perimeter: the length of the wall.
        box: the body's left, right, bottom and top.
    """

    radius = 1.0
    perimeter = 2 * np.pi
    box = (-1.0, 1.0, -1.0, 1.0)

    @cached_property
    def outline(self) -> Outline:
        """The wall, as a polygon."""
        return Outline.ellipse((1, 1))

    def contains(self, points: Array) -> Mask:
        """Tell which of the `points` lie inside the body."""
        return np.abs(points) < 1

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """Return how far along the wall the nearest place to each point is, and how far away."""
        return np.angle(points), np.abs(np.abs(points) - 1)

    def at_bearings(self, bearings: Array) -> Array:
        """Return how far along the wall it is met by rays from the centre, at these `bearings`."""
        return bearings

    def arcs_on_disk(self, middles: Array, lengths: Array | float) -> tuple[Array, Array | float]:
        """Return the middles and the lengths, as angles on the disk, of some stretches of wall.

        Args:
            middles: how far along the wall the middle of each lies, (p,).
            lengths: their lengths in the same measure; a number, or (p,).
        """
        return middles, lengths

    def along_at(self, angles: Array) -> Array:
        """Return how far along the wall these `angles` of the disk lie."""
        return angles

    def point_at(self, along: Array) -> Array:
        """Return the points x + iy that lie so far `along` the wall."""
        return np.exp(1j * along)

    def to_body(self, points: Array) -> Array:
        """Map `points` (x, y) of the disk, (p, 2), to those of the body, (p, 2)."""
        return points

    def spread(self, angles: Array) -> Array:
        """Take `angles` of the disk to a coordinate round the wall in which a good mesh is even."""
        return angles

    def unspread(self, values: Array) -> Array:
        """Take `values` of that coordinate back to angles of the disk: the inverse of `spread`."""
        return values

    def graded(self, radii: Array) -> Array:
        """Return the radii on the disk that enclose as much of the body as `radii` do of a disk."""
        return radii

    def mesh(self, radii: Array, angles: Array) -> PolarMesh:
        """Return the body's mesh whose nodes have these `radii` and `angles` on the disk."""
        return PolarMesh(radii, angles)


DISK = Domain()


class MappedDomain(Domain):
    """The body inside any `outline`, as the conformal image of the disk.

    Raises:
        InputError: if the outline is too long or too deeply notched to be resolved.
    """

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.map = ConformalMap(outline)
        self.radius = float(np.sqrt(outline.area / np.pi))
        self.perimeter = outline.perimeter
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
        start = self.map.angle_at(middles - 0.5 * lengths)
        end = self.map.angle_at(middles + 0.5 * lengths)
        return (start + end) / 2, end - start

    def along_at(self, angles: Array) -> Array:
        return self.map.along_at(angles)

    def point_at(self, along: Array) -> Array:
        return self.outline.point_at(along)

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
    def nodes(self) -> Array:
        return self._fine_nodes[:, ::_DRAWN_PIECES]

    @cached_property
    def area(self) -> Array:
        """The area of each cell in the body, (cells,).

        By Green's theorem it is the sum of what a line from the centre sweeps along the sides.
        """
        nodes = self._fine_nodes - self.domain.outline.center
        around = (nodes[:, :-1].conj() * nodes[:, 1:]).imag / 2
        around = around.reshape(len(nodes), -1, _DRAWN_PIECES).sum(axis=2)
        around[-1] = np.diff(self.domain.outline.area_up_to(self._wall_along))
        outward = (nodes[:-1].conj() * nodes[1:]).imag[:, ::_DRAWN_PIECES] / 2
        areas = np.diff(around, axis=0) - np.diff(outward, axis=1)
        return areas.ravel().clip(1e-3 * self.radius**2 * self.disk.area)

    @cached_property
    def depth(self) -> Array:
        """The depth (1 − r²)·|f′| of each cell, (cells,), scaled so that the largest is 1.

        Before that scaling it is one to four times the distance from the wall, by Koebe's theorem.
        """
        depth = self.disk.depth * np.sqrt(self.area / self.disk.area)
        return depth / depth.max()

    def depth_at(self, points: Array) -> Array:
        return self.depth[KDTree(np.column_stack([self.x, self.y])).query(points)[1]]

    @cached_property
    def wall_lengths(self) -> Array:
        return np.diff(self._wall_along) * self.domain.perimeter / (2 * np.pi)

    def corners(self) -> Array:
        """Return the corners x + iy of three quadrilaterals for each cell, (R + 1, 3N + 1)."""
        nodes = self._fine_nodes.copy()
        outline = self.domain.outline
        for vertex in outline.vertices[np.abs(outline.turns) > _SHARP]:
            nodes[-1, np.abs(nodes[-1, :-1] - vertex).argmin()] = vertex
        nodes[:, -1] = nodes[:, 0]
        return nodes

    @cached_property
    def _centers(self) -> Array:
        """The centre x + iy of each cell in the body, (cells,)."""
        return self.domain.map(self.disk.x + 1j * self.disk.y)

    @cached_property
    def _wall_along(self) -> Array:
        """How far along the outline each node of the wall lies, and the first again, (N + 1,)."""
        return self.domain.map.along_at(self.sector_edges)

    @cached_property
    def _fine_nodes(self) -> Array:
        """The nodes x + iy in the body, with more between them on each ring, (R + 1, 3N + 1)."""
        pieces = self.angle_steps[:, None] * np.arange(_DRAWN_PIECES) / _DRAWN_PIECES
        angles = np.append(self.angles[:, None] + pieces, self.angles[0])
        return self.domain.map(np.outer(self.radii, np.exp(1j * angles)))
