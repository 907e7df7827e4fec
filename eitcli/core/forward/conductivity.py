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
_DRAWN_POINTS = 120  # of an ellipse


@dataclass(frozen=True)
class Ellipse:
    """An inclusion of conductivity `value` about `center`, (x, y), for `with_inclusions`.

    Its semi-axes `axes` lie along x and y, and are then turned anticlockwise by `angle` degrees.
    """

    center: tuple[float, float]
    axes: tuple[float, float]
    value: float
    angle: float = 0.0

    def contains(self, x: Array, y: Array) -> Mask:
        """Which of the points (x, y) lie in it."""
        offset = x - self.center[0] + 1j * (y - self.center[1])
        local = offset * np.exp(-1j * np.radians(self.angle))
        return np.hypot(local.real / self.axes[0], local.imag / self.axes[1]) <= 1

    @property
    def corners(self) -> Array:
        """Points x + iy close enough round it to draw it by."""
        t = np.linspace(0, 2 * np.pi, _DRAWN_POINTS, endpoint=False)
        local = self.axes[0] * np.cos(t) + 1j * self.axes[1] * np.sin(t)
        return complex(*self.center) + local * np.exp(1j * np.radians(self.angle))


@dataclass(frozen=True)
class Polygon:
    """An inclusion of conductivity `value` within any outline."""

    outline: Outline
    value: float

    def contains(self, x: Array, y: Array) -> Mask:
        return self.outline.contains(x + 1j * y)

    @property
    def corners(self) -> Array:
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
    """σ(x, y) of `inclusions` on a `background`, stretched from the unit box to `extent`."""

    inclusions: Sequence[Inclusion]
    background: Conductivity | float
    extent: Box = UNIT_BOX

    def __call__(self, x: Array, y: Array) -> Array:
        middle, half = self._placement
        x, y = (x - middle.real) / half.real, (y - middle.imag) / half.imag
        around = self.background(x, y) if callable(self.background) else self.background
        sigma = np.full(np.shape(x), around, dtype=float)
        for inclusion in self.inclusions:
            sigma[inclusion.contains(x, y)] = inclusion.value
        return sigma

    @property
    def drawing(self) -> Drawing:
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
    """σ(x, y) that is constant in each inclusion.

    Args:
        inclusions: where they overlap, the later one wins.
        background: a number, or another σ(x, y).
    """
    return Phantom(inclusions, background)


def from_pixels(pixels: Array, extent: Box = UNIT_BOX) -> Conductivity:
    """σ from a picture, with row 0 on top and column 0 on the left.

    Args:
        extent: its left, right, bottom and top. Beyond them the nearest pixel holds.
    """
    (rows, columns), (left, right, bottom, top) = pixels.shape, extent

    def conductivity(x: Array, y: Array) -> Array:
        row = np.clip(((top - y) / (top - bottom) * rows).astype(int), 0, rows - 1)
        column = np.clip(((x - left) / (right - left) * columns).astype(int), 0, columns - 1)
        return pixels[row, column]

    return conductivity


def fitted_extent(shape: tuple[int, ...], box: Box) -> Box:
    """The extent of the largest picture of (rows, columns) square pixels in the middle of `box`."""
    left, right, bottom, top = box
    pixel = min((top - bottom) / shape[0], (right - left) / shape[1])
    x, y = (left + right) / 2, (bottom + top) / 2
    height, width = pixel * shape[0], pixel * shape[1]
    return x - width / 2, x + width / 2, y - height / 2, y + height / 2


def from_points(x: Array, y: Array, values: Array) -> Conductivity:
    """σ from scattered values, such as those of a mapped mesh: the nearest one holds."""
    tree = KDTree(np.column_stack([x.ravel(), y.ravel()]))
    return lambda x, y: values.ravel()[tree.query(np.stack([x, y], axis=-1))[1]]


def from_cells(mesh: PolarMesh, image: Array) -> Conductivity:
    """σ from an image on a mesh: each point takes the value of the cell that it lies in."""

    def conductivity(x: Array, y: Array) -> Array:
        ring = np.searchsorted(mesh.radii[1:-1], np.hypot(x, y))
        turns = (np.arctan2(y, x) - mesh.angles[0]) % (2 * np.pi)
        sector = np.searchsorted(mesh.angles[1:] - mesh.angles[0], turns)
        return image.reshape(mesh.shape)[ring, sector]

    return conductivity


def smooth(x: Array, y: Array) -> Array:
    """Two crossed Gaussian ridges, faded to 1 at the rim."""

    def diagonal_coordinates(center: float) -> tuple[Array, Array]:
        return (x + y - 2 * center) / np.sqrt(2), (x - y) / np.sqrt(2)

    (u1, v1), (u2, v2) = diagonal_coordinates(0.3), diagonal_coordinates(-0.4)
    t = np.clip((0.99 - np.hypot(x, y)) / 0.49, 0, 1)
    fade = t**3 * (10 - 15 * t + 6 * t**2)
    return 1 + fade / 2 * (np.exp(-20 * u1**2 - v1**2) + np.exp(-(u2**2) - 20 * v2**2))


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
