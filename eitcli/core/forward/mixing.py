"""The conductivity of a cell that holds several materials, because an edge crosses it.

Such a cell is sampled at many points. Its *mean* conductivity is the plain average of the samples,
which keeps each object's area. But a mixture does not conduct like its mean: a cell that is a tenth
metal would act as if it were all metal. A small object acts on the currents by its contrast

    c = (σ − σ₀)/(σ + σ₀)

against the background σ₀. So the cell's *effective* conductivity is the one that has the average
contrast. This is the rule of Maxwell Garnett, in two dimensions.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from eitcli.core.arrays import Array, Indices
from eitcli.core.forward.conductivity import Conductivity
from eitcli.core.forward.mesh import PolarMesh

# These round figures weigh time against accuracy. The crossed cells share the points, so a small
# object is sampled more finely than a large one, and the area of either is right to about 1 %.
# Round a shape in the very middle, all the cells of a ring err alike, so that needs many points.
POINTS_FOR_ANY_SHAPES = 100_000
POINTS_FOR_RANDOM_SHAPES = 8000
_POINTS_IN_A_CELL = 16, 1000  # the least and the most
_CELLS_AT_ONCE = 20_000  # keeps the memory small on a fine mesh
_GOLDEN_RATIO = (1 + np.sqrt(5)) / 2


class Sampling(NamedTuple):
    """Where a body is sampled on a `mesh`.

    Attributes:
        crossed: the numbers of the cells that may hold an edge. Others get σ at their centres.
        point_count: about how many points those cells share.
    """

    mesh: PolarMesh
    crossed: Indices
    point_count: int


def crossed_cells(mesh: PolarMesh, outlines: Sequence[Array]) -> Indices:
    """Return the numbers of the cells that some polygons' sides cross, and of a few beside them.

    Args:
        outlines: the corners x + iy of each polygon.
    """
    reach = mesh.cell_reach
    step = float(reach.min())
    is_crossed = np.zeros(mesh.size, dtype=bool)
    for corners in outlines:
        points = _points_along(corners, step, most=mesh.size)
        margin = reach + np.abs(np.diff(points)).max() / 2
        x_beyond = np.maximum(corners.real.min() - mesh.x, mesh.x - corners.real.max())
        y_beyond = np.maximum(corners.imag.min() - mesh.y, mesh.y - corners.imag.max())
        near = np.flatnonzero(np.maximum(x_beyond, y_beyond) <= margin)
        tree = KDTree(np.column_stack([points.real, points.imag]))
        centers = np.column_stack([mesh.x[near], mesh.y[near]])
        distances, _ = tree.query(centers, distance_upper_bound=margin.max())
        is_crossed[near[distances <= margin[near]]] = True
    return np.flatnonzero(is_crossed)


def mean_conductivity(sampling: Sampling, conductivity: Conductivity) -> Array:
    """Return the mean of σ over each cell, (cells,)."""
    return _mixed(sampling, conductivity, lambda samples: samples.mean(axis=1))


def effective_conductivity(
    sampling: Sampling, conductivity: Conductivity, background: float
) -> Array:
    """Return for each cell the one conductivity that acts as its mixture does, (cells,).

    Args:
        conductivity: σ(x, y), which may be a complex admittivity.
        background: σ₀, the conductivity round the objects.
    """

    def with_average_contrast(samples: Array) -> Array:
        # Since c = 1 − 2σ₀/(σ + σ₀), this is the same average without the cancellation.
        weights = 1 / (samples + background)
        return np.sum(weights * samples, axis=1) / np.sum(weights, axis=1)

    return _mixed(sampling, conductivity, with_average_contrast)


def _mixed(sampling: Sampling, conductivity: Conductivity, mix: Callable[[Array], Array]) -> Array:
    """Return σ on the cells. `mix` takes the samples of k cells, (k, points), to their values."""
    mesh, crossed, point_count = sampling
    values = np.array(conductivity(mesh.x, mesh.y))
    count = int(np.clip(point_count // max(len(crossed), 1), *_POINTS_IN_A_CELL))
    for first in range(0, len(crossed), _CELLS_AT_ONCE):
        cells = crossed[first : first + _CELLS_AT_ONCE]
        points = _points_within(mesh, cells, count)
        samples = conductivity(points.real, points.imag)
        # A cell of one material keeps that value to the bit.
        is_pure = (samples == samples[:, :1]).all(axis=1)
        values[cells] = np.where(is_pure, samples[:, 0], mix(samples))
    return values


def _points_along(corners: Array, step: float, most: int) -> Array:
    """Return points x + iy round a polygon. They are a `step` apart, unless that takes too many."""
    closed = np.append(corners, corners[0])
    along = np.append(0, np.cumsum(np.abs(np.diff(closed))))
    count = min(int(along[-1] / step) + 2, most)
    return np.interp(np.linspace(0, along[-1], count + 1), along, closed)


def _points_within(mesh: PolarMesh, cells: Indices, count: int) -> Array:
    """Return about `count` points x + iy in each of the `cells`, which stand for equal areas."""
    # A golden lattice in one half of the cell and its mirror image keep a symmetric body symmetric.
    numbers = np.arange(count // 2) + 0.5
    half_across = numbers * _GOLDEN_RATIO % 1 / 2
    across = np.append(half_across, 1 - half_across)
    enclosed = np.tile(numbers / len(numbers), 2)

    inner, outer = mesh.radii[:-1, None], mesh.radii[1:, None]
    outward = (np.sqrt(inner**2 + enclosed * (outer**2 - inner**2)) - inner) / (outer - inner)
    ring, sector = np.divmod(cells, mesh.shape[1])

    def along_side(rings: Indices) -> Array:
        start, end = mesh.nodes[rings, sector, None], mesh.nodes[rings, sector + 1, None]
        return start + across * (end - start)

    on_inner_side = along_side(ring)
    return on_inner_side + outward[ring] * (along_side(ring + 1) - on_inner_side)
