"""How far an image is from the truth, by measures that still mean something at high contrast."""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.images.objects import ImageObject, centroid


def log_error(mesh: PolarMesh, estimate: Array, truth: Array) -> float:
    """Return the root mean square of ln(estimate/truth) over the body, for images, (cells,)."""
    return float(mesh.norm(np.log(estimate / truth)) / np.sqrt(mesh.area.sum()))


def overlap_error(mesh: PolarMesh, found: Array, true: Array) -> float:
    """Return the share of the objects' area that is labelled wrongly.

    Args:
        mesh: the cells.
        found: the labels of the image, (cells,).
        true: the labels of the truth, (cells,). A cell is in an object if either set says so.
    """
    either = mesh.area[(found > 0) | (true > 0)].sum()
    return float(mesh.area[found != true].sum() / either) if either else 0.0


def position_error(found: list[ImageObject], true: list[ImageObject]) -> float | None:
    """Return the largest distance from a `true` object to the nearest `found` one of its kind.

    Distances are between centroids. The result is None if there is no true object, or if one has no
    found object of its kind.
    """
    distances = []
    for target in true:
        same_kind = [one for one in found if one.label == target.label]
        if not same_kind:
            return None
        distances.append(min(abs(one.center - target.center) for one in same_kind))
    return max(distances, default=None)


def figures_of_merit(
    mesh: PolarMesh, change: Array, place: complex, integral: float
) -> dict[str, float]:
    """Return GREIT's figures for one small target (Adler and others, Physiol. Meas. 30, 2009).

    "Figures of merit" in docs/estimators.md defines them. Most describe the region in which the
    image reaches a quarter of its peak.

    Args:
        mesh: the cells.
        change: the image less the background, (cells,).
        place: the target's centroid, x + iy.
        integral: the integral of the target's conductivity less the background.

    Returns:
        The figures by name; only `amplitude`, if the image nowhere has the target's sign.
    """
    area = mesh.area
    positive = change * np.sign(integral)  # the target is positive in this image
    figures = {"amplitude": float(change @ area / integral)}
    if positive.max() <= 0:
        return figures
    quarter = positive >= positive.max() / 4
    size = area[quarter].sum()
    found_center = centroid(mesh, quarter)
    body_center = centroid(mesh, np.ones(mesh.size, dtype=bool))
    beyond_the_disk = np.abs(mesh.x + 1j * mesh.y - found_center) > np.sqrt(size / np.pi)
    return figures | {
        "position_error": abs(place - body_center) - abs(found_center - body_center),
        "resolution": float(np.sqrt(size / area.sum())),
        "shape_deformation": float(area[quarter & beyond_the_disk].sum() / size),
        "ringing": float((-positive).clip(0) @ area / (positive[quarter] @ area[quarter])),
    }
