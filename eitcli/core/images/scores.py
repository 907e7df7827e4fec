"""How far an image is from the truth, by measures that still mean something at high contrast."""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.images.objects import ImageObject, centroid


def log_error(mesh: PolarMesh, estimate: Array, truth: Array) -> float:
    """The root mean square of ln(estimate/truth) over the body; both are (cells,)."""
    return float(mesh.norm(np.log(estimate / truth)) / np.sqrt(mesh.area.sum()))


def overlap_error(mesh: PolarMesh, found: Array, true: Array) -> float:
    """The share of the objects' area, by either set of labels, on which the two differ."""
    either = mesh.area[(found > 0) | (true > 0)].sum()
    return float(mesh.area[found != true].sum() / either) if either else 0.0


def position_error(found: list[ImageObject], true: list[ImageObject]) -> float | None:
    """The largest distance from a true object's centroid to the nearest found one of its kind.

    None if there is no true object, or none of a kind was found.
    """
    distances = [
        min(
            (abs(one.center - real.center) for one in found if one.label == real.label),
            default=np.inf,
        )
        for real in true
    ]
    largest = max(distances, default=np.inf)
    return largest if largest < np.inf else None


def figures_of_merit(
    mesh: PolarMesh, change: Array, place: complex, integral: float
) -> dict[str, float]:
    """GREIT's, for one small target (Adler and others, Physiol. Meas. 30, 2009).

    Args:
        change: the image less the background, (cells,).
        place, integral: the target's centroid, and the integral of its own change.

    Returns:
        `amplitude` alone, if the image nowhere has the target's sign.
    """
    area, positive = mesh.area, change * np.sign(integral)
    figures = {"amplitude": float(change @ area / integral)}
    if positive.max() <= 0:
        return figures
    quarter = positive >= positive.max() / 4
    size, seen = area[quarter].sum(), centroid(mesh, quarter)
    middle = centroid(mesh, np.ones(mesh.size, dtype=bool))
    beyond_the_disk = np.abs(mesh.x + 1j * mesh.y - seen) > np.sqrt(size / np.pi)
    return figures | {
        "position_error": abs(place - middle) - abs(seen - middle),
        "resolution": float(np.sqrt(size / area.sum())),
        "shape_deformation": float(area[quarter & beyond_the_disk].sum() / size),
        "ringing": float((-positive).clip(0) @ area / (positive[quarter] @ area[quarter])),
    }
