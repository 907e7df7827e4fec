"""Piecewise linear functions on the Delaunay triangles of a set of points."""

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay

from eitcli.core.arrays import Array, Sparse
from eitcli.core.continuum.forward import ForwardModel


def hat_functions(points: Array, model: ForwardModel) -> Sparse:
    """Φ, (cells, points), such that 1 + Φ(s − 1) interpolates the values s.

    Beyond the hull a cell takes the nearest hull value if it faces the accessible boundary.
    Its row is zero otherwise, which leaves σ = 1 in the inaccessible part.
    """
    mesh = model.mesh
    cells = np.column_stack([mesh.x, mesh.y])
    points = _break_ties(points)
    triangulation = Delaunay(points)
    triangle = triangulation.find_simplex(cells)
    affine = triangulation.transform[triangle]
    partial = np.einsum("cij,cj->ci", affine[:, :2], cells - affine[:, 2])
    weights = np.column_stack([partial, 1 - partial.sum(axis=1)])
    vertices = triangulation.simplices[triangle]

    outside = triangle < 0
    ends, along, nearest = _nearest_on_hull(cells[outside], points, triangulation.convex_hull)
    seen = model.electrodes.accessible(np.arctan2(mesh.y, mesh.x)[outside])
    if model.electrodes.arcs:
        seen &= np.hypot(*nearest.T) < mesh.r[outside]
    vertices[outside, :2] = ends
    weights[outside] = np.column_stack([1 - along, along, 0 * along]) * seen[:, None]

    rows = np.repeat(np.arange(mesh.size), 3)
    basis = sparse.csr_array((weights.ravel(), (rows, vertices.ravel())), (mesh.size, len(points)))
    basis.eliminate_zeros()
    return basis


def interpolate(basis: Sparse, values: Array) -> Array:
    """Φ·values for a stack: (S, points) → (S, cells)."""
    return np.ascontiguousarray((basis @ values.T).T)


def _break_ties(points: Array) -> Array:
    """Symmetric grids have many Delaunay triangulations; rounding must not pick among them."""
    twist = 1e-5 * np.hypot(*points.T)[:, None] * points[:, ::-1] * [-1, 1]
    nudge = 1e-7 * np.sin(np.arange(len(points)) ** 2)[:, None] * points
    return np.asarray(points + twist + nudge)


def _nearest_on_hull(cells: Array, points: Array, hull: Array) -> tuple[Array, Array, Array]:
    """For each cell: the nearest hull edge, the fraction along it, and that point."""
    start, direction = points[hull[:, 0]], points[hull[:, 1]] - points[hull[:, 0]]
    offset = cells[:, None] - start
    along = np.clip(np.vecdot(offset, direction) / np.vecdot(direction, direction), 0, 1)
    offset -= along[..., None] * direction
    edge = np.vecdot(offset, offset).argmin(axis=1)
    each = np.arange(len(cells))
    return hull[edge], along[each, edge], cells - offset[each, edge]
