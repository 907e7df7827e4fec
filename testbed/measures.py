"""Ways to sample a result's image, and to measure where its objects lie."""

import numpy as np

from eitcli.core import PolarMesh
from testbed.public_data import KIT4_OBJECTS


def mesh_of(result):
    return PolarMesh(result["mesh/radii"], result["mesh/angles"])


def pixel_centers(size=256):
    """Return x and y of the pixels in the square round the unit disk, with row 0 on top."""
    axis = np.linspace(-1, 1, 2 * size + 1)[1::2]
    return np.meshgrid(axis, -axis)


def mean_near(result, x, y, radius=0.12, image="conductivity/estimate"):
    """Return the geometric mean of an image over a small disk about (x, y)."""
    near = np.hypot(result["mesh/x"] - x, result["mesh/y"] - y) < radius
    return np.exp(np.average(np.log(result[image][near]), weights=result["mesh/area"][near]))


def displacements(result, case):
    """Yield the distance in radii from each object of a KIT4 case to its place in the image.

    The distance is infinite if the image does not clearly show the object.
    """
    points = result["mesh/x"] + 1j * result["mesh/y"]
    places = np.array([complex(x, y) for x, y, _ in KIT4_OBJECTS[case]])
    nearest = np.abs(points[..., None] - places).argmin(axis=-1)
    for i, (*_, conducts) in enumerate(KIT4_OBJECTS[case]):
        contrast = (
            np.log(result["conductivity/estimate"]) * (1 if conducts else -1) * (nearest == i)
        )
        core = contrast > contrast.max() / 2
        center = np.average(points[core], weights=result["mesh/area"][core])
        yield abs(center - places[i]) if contrast.max() > np.log(2) else np.inf
