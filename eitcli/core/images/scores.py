"""How far an image is from the truth, by measures that still mean something at high contrast."""

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.images.segmentation import regions


def log_error(mesh: PolarMesh, estimate: Array, truth: Array) -> float:
    """The root mean square of ln(estimate/truth) over the body; both are (cells,)."""
    return float(mesh.norm(np.log(estimate / truth)) / np.sqrt(mesh.area.sum()))


def overlap_error(mesh: PolarMesh, found: Array, true: Array) -> float:
    """The share of the objects' area, by either set of labels, on which the two differ."""
    either = mesh.area[(found > 0) | (true > 0)].sum()
    return float(mesh.area[found != true].sum() / either) if either else 0.0


def position_error(mesh: PolarMesh, found: Array, true: Array) -> float | None:
    """The largest distance from a true object's centroid to that of the nearest found one of its
    kind. None if there is no true object, or none of a kind was found."""

    def centroid(cells: Mask) -> complex:
        return complex(np.average((mesh.x + 1j * mesh.y)[cells], weights=mesh.area[cells]))

    distances = []
    for label in np.unique(true[true > 0]):
        candidates = np.array([centroid(cells) for cells in regions(mesh, found == label)])
        if not len(candidates):
            return None
        distances += [np.abs(candidates - centroid(c)).min() for c in regions(mesh, true == label)]
    return float(max(distances)) if distances else None
