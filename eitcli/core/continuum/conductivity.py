"""Conductivities, as functions σ(x, y) that can be sampled on any mesh."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.continuum.mesh import PolarMesh

Conductivity: TypeAlias = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Ellipse:
    """An inclusion of conductivity `value`, its semi-axes turned anticlockwise by `angle` (°)."""

    center: tuple[float, float]
    axes: tuple[float, float]
    value: float
    angle: float = 0.0

    def contains(self, x: Array, y: Array) -> Mask:
        offset = x - self.center[0] + 1j * (y - self.center[1])
        local = offset * np.exp(-1j * np.radians(self.angle))
        inside: Mask = np.hypot(local.real / self.axes[0], local.imag / self.axes[1]) <= 1
        return inside


def with_inclusions(inclusions: Sequence[Ellipse], background: float = 1.0) -> Conductivity:
    """Piecewise constant σ. Where inclusions overlap, the later one wins."""

    def conductivity(x: Array, y: Array) -> Array:
        sigma = np.full(np.shape(x), float(background))
        for inclusion in inclusions:
            sigma[inclusion.contains(x, y)] = inclusion.value
        return sigma

    return conductivity


def from_pixels(pixels: Array) -> Conductivity:
    """σ from a picture of the square [−1, 1]², with row 0 on top and column 0 on the left."""
    rows, columns = pixels.shape

    def conductivity(x: Array, y: Array) -> Array:
        row = np.clip(((1 - y) / 2 * rows).astype(int), 0, rows - 1)
        column = np.clip(((1 + x) / 2 * columns).astype(int), 0, columns - 1)
        sigma: Array = pixels[row, column]
        return sigma

    return conductivity


def from_cells(mesh: PolarMesh, image: Array) -> Conductivity:
    """σ from an image on a mesh: each point takes the value of the cell that it lies in."""

    def conductivity(x: Array, y: Array) -> Array:
        ring = np.searchsorted(mesh.radii[1:-1], np.hypot(x, y))
        turns = (np.arctan2(y, x) - mesh.angles[0]) % (2 * np.pi)
        sector = np.searchsorted(mesh.angles[1:] - mesh.angles[0], turns)
        return np.asarray(image.reshape(mesh.shape)[ring, sector])

    return conductivity


def smooth(x: Array, y: Array) -> Array:
    """Two crossed Gaussian ridges, faded to 1 at the rim."""

    def diagonal_coordinates(center: float) -> tuple[Array, Array]:
        return (x + y - 2 * center) / np.sqrt(2), (x - y) / np.sqrt(2)

    (u1, v1), (u2, v2) = diagonal_coordinates(0.3), diagonal_coordinates(-0.4)
    t = np.clip((0.99 - np.hypot(x, y)) / 0.49, 0, 1)
    fade = t**3 * (10 - 15 * t + 6 * t**2)
    sigma: Array = 1 + fade / 2 * (np.exp(-20 * u1**2 - v1**2) + np.exp(-(u2**2) - 20 * v2**2))
    return sigma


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
