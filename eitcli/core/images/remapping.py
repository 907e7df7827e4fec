"""An image on another mesh of the same body.

Every mesh is a polar one on the disk. So the area that two cells share there is the overlap of
their rings times the overlap of their sectors.
"""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.images.segmentation import Label


def remapped(image: Array, source: PolarMesh, target: PolarMesh) -> Array:
    """Return the mean of an `image` of the `source` mesh over each cell of the `target`."""
    if _are_the_same(source, target):
        return image
    rings = _overlaps(target.radii**2, source.radii**2)
    target_edges, source_edges = target.sector_edges, source.sector_edges
    # The two meshes may start their turns at any angles.
    source_edges -= 2 * np.pi * np.floor((source_edges[0] - target_edges[0]) / (2 * np.pi))
    sectors = _overlaps(target_edges, source_edges) + _overlaps(
        target_edges, source_edges - 2 * np.pi
    )
    return (rings @ image.reshape(source.shape) @ sectors.T).ravel()


def remapped_labels(labels: Array, source: PolarMesh, target: PolarMesh) -> Array:
    """Return for each cell of the `target` mesh the label that covers most of it."""
    shares = [remapped(1.0 * (labels == label), source, target) for label in Label]
    return np.argmax(shares, axis=0).astype(np.uint8)


def _are_the_same(first: PolarMesh, second: PolarMesh) -> bool:
    return np.array_equal(first.radii, second.radii) and np.array_equal(first.angles, second.angles)


def _overlaps(edges: Array, others: Array) -> Array:
    """The share of each interval between the `edges` that lies in each one between the `others`."""
    starts = np.maximum(edges[:-1, None], others[:-1])
    ends = np.minimum(edges[1:, None], others[1:])
    return (ends - starts).clip(0) / np.diff(edges)[:, None]
