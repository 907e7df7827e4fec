"""The objects in an image, as numbers."""

from typing import NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.images.segmentation import OBJECTS, Label, quantile_by_area, regions


class ImageObject(NamedTuple):
    """One connected object.

    Attributes:
        center, area: its centroid, x + iy, and its area, in the body's lengths.
        value: its conductivity.
    """

    label: Label
    center: complex
    area: float
    value: float

    @classmethod
    def on(cls, mesh: PolarMesh, cells: Mask, label: int, value: float) -> Self:
        return cls(Label(label), centroid(mesh, cells), float(mesh.area[cells].sum()), value)


def centroid(mesh: PolarMesh, cells: Mask) -> complex:
    mean = np.average((mesh.x + 1j * mesh.y)[cells], weights=mesh.area[cells]) / mesh.radius
    return complex(mesh.radius * np.round(mean, 12)) + 0  # so that a symmetric object is at 0


def counts_of(objects: list[ImageObject]) -> dict[str, int]:
    labels = [one.label for one in objects]
    return {f"{kind.name.lower()}_objects": labels.count(kind) for kind in OBJECTS}


def objects_in(mesh: PolarMesh, labels: Array, image: Array) -> list[ImageObject]:
    """Each connected region of one label, with the median of the `image` on it as its value."""
    return [
        ImageObject.on(mesh, cells, label, quantile_by_area(image[cells], mesh.area[cells], 0.5))
        for label in OBJECTS
        for cells in regions(mesh, labels == label)
    ]
