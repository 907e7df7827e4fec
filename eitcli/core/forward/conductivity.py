"""Conductivities, as functions σ(x, y) that can be sampled on any mesh."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.spatial import KDTree

from eitcli.core.arrays import Array, Mask
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.outline import Outline

Conductivity: TypeAlias = Callable[[Array, Array], Array]
Box: TypeAlias = tuple[float, float, float, float]  # left, right, bottom, top

UNIT_BOX: Box = (-1, 1, -1, 1)
_DRAWN_POINTS = 120  # an ellipse is drawn with a point every 3°, which looks smooth


@dataclass(frozen=True)
class Ellipse:
    """An elliptical inclusion, for `with_inclusions`.

    Attributes:
        center: its centre (x, y).
        axes: its semi-axes along x and along y, before it is turned.
        value: the conductivity σ inside it.
        angle: the degrees by which it is turned anticlockwise.
    """

    center: tuple[float, float]
    axes: tuple[float, float]
    value: float
    angle: float = 0.0

    def contains(self, x: Array, y: Array) -> Mask:
        """Tell which of the points lie in the ellipse. `x` and `y` are arrays of one shape."""
        offset = x - self.center[0] + 1j * (y - self.center[1])
        local = offset * np.exp(-1j * np.radians(self.angle))
        return np.hypot(local.real / self.axes[0], local.imag / self.axes[1]) <= 1

    @property
    def corners(self) -> Array:
        """The corners x + iy of a polygon that follows the ellipse closely enough to draw it."""
        t = np.linspace(0, 2 * np.pi, _DRAWN_POINTS, endpoint=False)
        local = self.axes[0] * np.cos(t) + 1j * self.axes[1] * np.sin(t)
        return complex(*self.center) + local * np.exp(1j * np.radians(self.angle))


@dataclass(frozen=True)
class Polygon:
    """An inclusion of conductivity `value` within any outline."""

    outline: Outline
    value: float

    def contains(self, x: Array, y: Array) -> Mask:
        """Tell which of the points lie in the polygon. `x` and `y` are arrays of one shape."""
        corners = self.corners
        # The box round the polygon rules most points out, at a small share of the cost.
        inside = np.array((x >= corners.real.min()) & (x <= corners.real.max()))
        inside &= (y >= corners.imag.min()) & (y <= corners.imag.max())
        inside[inside] = self.outline.contains(np.asarray(x + 1j * y)[inside])
        return inside

    @property
    def corners(self) -> Array:
        """The corners x + iy of the polygon."""
        return self.outline.vertices


Inclusion: TypeAlias = Ellipse | Polygon


class Drawing(NamedTuple):
    """The shapes that a phantom was stated by, of which a later one covers an earlier one.

    Attributes:
        outlines: the corners of each, x + iy.
        values: σ in each.
        background: σ around them; NaN if that is not uniform.
    """

    outlines: list[Array]
    values: list[float]
    background: float


@dataclass(frozen=True)
class Phantom:
    """A conductivity σ(x, y) that is made of inclusions on a background.

    Attributes:
        inclusions: the shapes. Where they overlap, the later one wins.
        background: a number, or another σ(x, y).
        extent: the box onto which the whole is stretched from the `UNIT_BOX`.
    """

    inclusions: Sequence[Inclusion]
    background: Conductivity | float
    extent: Box = UNIT_BOX

    def __call__(self, x: Array, y: Array) -> Array:
        middle, half = self._placement
        x = (x - middle.real) / half.real
        y = (y - middle.imag) / half.imag
        background = self.background(x, y) if callable(self.background) else self.background
        sigma = np.full(np.shape(x), background, dtype=float)
        for inclusion in self.inclusions:
            sigma[inclusion.contains(x, y)] = inclusion.value
        return sigma

    @property
    def drawing(self) -> Drawing:
        """The phantom's shapes in the body's coordinates, with those of a phantom beneath it."""
        if isinstance(self.background, Phantom):
            beneath = self.background.drawing
        else:
            beneath = Drawing([], [], np.nan if callable(self.background) else self.background)
        middle, half = self._placement
        outlines = [*beneath.outlines, *(inclusion.corners for inclusion in self.inclusions)]
        return Drawing(
            [middle + half.real * z.real + 1j * half.imag * z.imag for z in outlines],
            [*beneath.values, *(inclusion.value for inclusion in self.inclusions)],
            beneath.background,
        )

    @property
    def _placement(self) -> tuple[complex, complex]:
        """The middle of the extent, and half its sides."""
        left, right, bottom, top = self.extent
        return complex(left + right, bottom + top) / 2, complex(right - left, top - bottom) / 2


def with_inclusions(
    inclusions: Sequence[Inclusion], background: Conductivity | float = 1.0
) -> Conductivity:
    """Return a function σ(x, y) that is constant in each inclusion.

    Args:
        inclusions: the shapes, such as `Ellipse`. Where they overlap, the later one wins.
        background: the conductivity around them, as a number or as another σ(x, y).
    """
    return Phantom(inclusions, background)


def from_pixels(pixels: Array, extent: Box = UNIT_BOX) -> Conductivity:
    """Return the σ(x, y) of a picture.

    Args:
        pixels: σ, (rows, columns), with row 0 on top and column 0 on the left.
        extent: the picture's left, right, bottom and top. Beyond them the nearest pixel holds.
    """
    rows, columns = pixels.shape
    left, right, bottom, top = extent

    def conductivity(x: Array, y: Array) -> Array:
        row = np.clip(((top - y) / (top - bottom) * rows).astype(int), 0, rows - 1)
        column = np.clip(((x - left) / (right - left) * columns).astype(int), 0, columns - 1)
        return pixels[row, column]

    return conductivity


def fitted_extent(shape: tuple[int, ...], box: Box) -> Box:
    """Return the extent of the largest picture of square pixels that fits in the middle of a box.

    Args:
        shape: the picture's numbers of rows and columns.
        box: the left, right, bottom and top of the box.
    """
    left, right, bottom, top = box
    pixel = min((top - bottom) / shape[0], (right - left) / shape[1])
    x, y = (left + right) / 2, (bottom + top) / 2
    height, width = pixel * shape[0], pixel * shape[1]
    return x - width / 2, x + width / 2, y - height / 2, y + height / 2


def from_points(x: Array, y: Array, values: Array) -> Conductivity:
    """Return the σ(x, y) that takes the nearest of some `values`, which lie at `x` and `y`."""
    tree = KDTree(np.column_stack([x.ravel(), y.ravel()]))
    return lambda x, y: values.ravel()[tree.query(np.stack([x, y], axis=-1))[1]]


def from_cells(mesh: PolarMesh, image: Array) -> Conductivity:
    """Return the σ(x, y) that is constant on each cell of a `mesh` of the disk.

    Args:
        mesh: the cells.
        image: their values, (cells,).
    """

    def conductivity(x: Array, y: Array) -> Array:
        ring = np.searchsorted(mesh.radii[1:-1], np.hypot(x, y))
        turns = (np.arctan2(y, x) - mesh.angles[0]) % (2 * np.pi)
        sector = np.searchsorted(mesh.angles[1:] - mesh.angles[0], turns)
        return image.reshape(mesh.shape)[ring, sector]

    return conductivity


def smooth(x: Array, y: Array) -> Array:
    """Return σ of the phantom `smooth`: 1 plus two crossed Gaussian ridges that fade at the rim."""

    def diagonal_coordinates(center: float) -> tuple[Array, Array]:
        return (x + y - 2 * center) / np.sqrt(2), (x - y) / np.sqrt(2)

    u1, v1 = diagonal_coordinates(0.3)
    u2, v2 = diagonal_coordinates(-0.4)
    t = np.clip((0.99 - np.hypot(x, y)) / 0.49, 0, 1)
    fade = t**3 * (10 - 15 * t + 6 * t**2)
    return 1 + fade / 2 * (np.exp(-20 * u1**2 - v1**2) + np.exp(-(u2**2) - 20 * v2**2))


# Two lungs and a heart. The paper only pictures its phantoms, so the figures of both are ours.
chest = with_inclusions(
    [
        Ellipse(center=(-0.5, 0), axes=(0.22, 0.5), value=1 / 3, angle=-10),
        Ellipse(center=(0.5, 0), axes=(0.22, 0.5), value=1 / 3, angle=10),
        Ellipse(center=(0, 0.35), axes=(0.2, 0.25), value=2),
    ]
)

PHANTOMS: dict[str, Conductivity] = {
    "smooth": smooth,
    "chest": chest,
    "constant": with_inclusions([]),
}
