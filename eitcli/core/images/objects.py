"""The objects in an image, as numbers."""

from typing import NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.images.segmentation import OBJECTS, Label, quantile_by_area, regions


class ImageObject(NamedTuple):
    """One connected object.

    Attributes:
        label: whether it is resistive or conductive.
        center: its centroid x + iy, in the body's lengths.
        area: its area, in the body's lengths.
        value: its conductivity.
    """

    label: Label
    center: complex
    area: float
    value: float

    @classmethod
    def on(cls, mesh: PolarMesh, cells: Mask, label: int, value: float) -> Self:
        """Return the object that fills the marked `cells`, (cells,), of a `mesh`."""
        return cls(Label(label), centroid(mesh, cells), float(mesh.area[cells].sum()), value)


def centroid(mesh: PolarMesh, cells: Mask | Array) -> complex:
    """Return the centroid x + iy of some `cells`, which are marked or weighted, (cells,)."""
    mean = np.average(mesh.x + 1j * mesh.y, weights=mesh.area * cells) / mesh.radius
    # Rounding puts a symmetric object at exactly 0, and adding 0 takes the sign off a −0.
    return complex(mesh.radius * np.round(mean, 12)) + 0


def counts_of(objects: list[ImageObject]) -> dict[str, int]:
    """Count the `objects` of each kind, under the names that a summary gives those counts."""
    labels = [one.label for one in objects]
    return {f"{kind.name.lower()}_objects": labels.count(kind) for kind in OBJECTS}


def objects_in(mesh: PolarMesh, labels: Array, image: Array) -> list[ImageObject]:
    """Return an object for each connected region of one label.

    Args:
        mesh: the cells.
        labels: the `Label` of each cell, (cells,).
        image: σ, (cells,). Its median over an object is that object's value.
    """
    return [
        ImageObject.on(mesh, cells, label, quantile_by_area(image[cells], mesh.area[cells], 0.5))
        for label in OBJECTS
        for cells in regions(mesh, labels == label)
    ]
