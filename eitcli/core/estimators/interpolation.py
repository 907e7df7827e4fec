"""Piecewise linear functions on the Delaunay triangles of a set of points."""

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, KDTree

from eitcli.core.arrays import Array, Sparse
from eitcli.core.forward.solver import ForwardModel

_SAME_CIRCLE = 1e-7


def hat_functions(points: Array, model: ForwardModel, symmetric: bool = True) -> Sparse:
    """Φ, (cells, points), such that 1 + Φ(s − 1) interpolates the values s.

    Beyond the hull a cell takes the nearest hull value if it faces the accessible boundary.
    Its row is zero otherwise, which leaves σ = 1 in the inaccessible part.

    Args:
        symmetric: points that lie on one circle, as the innermost ring does, have many Delaunay
            triangulations, each lopsided. If true, their polygon is a fan about its centre, which
            takes their mean.
    """
    mesh = model.mesh.disk
    cells = np.column_stack([mesh.x, mesh.y])
    untied = _break_ties(points)
    triangulation = Delaunay(untied)
    triangle = triangulation.find_simplex(cells)
    affine = triangulation.transform[triangle]
    partial = np.einsum("cij,cj->ci", affine[:, :2], cells - affine[:, 2])
    weights = np.column_stack([partial, 1 - partial.sum(axis=1)])
    vertices = triangulation.simplices[triangle]

    outside = triangle < 0
    ends, along, nearest = _nearest_on_hull(cells[outside], untied, triangulation.convex_hull)
    seen = model.electrodes.accessible(np.arctan2(mesh.y, mesh.x)[outside])
    if model.electrodes.arcs:
        seen &= np.hypot(*nearest.T) < mesh.r[outside]
    vertices[outside, :2] = ends
    weights[outside] = np.column_stack([1 - along, along, 0 * along]) * seen[:, None]

    # Each row of `means` gives the value at one vertex: a point itself, or a polygon's centre.
    means = list(np.eye(len(points)))
    for members in _polygons(points, triangulation.simplices) if symmetric else ():
        corners, inside = np.unique(triangulation.simplices[members]), np.isin(triangle, members)
        sides, weights[inside] = _in_fan(cells[inside], points[corners])
        vertices[inside, :2], vertices[inside, 2] = corners[sides], len(means)
        means.append(np.isin(np.arange(len(points)), corners) / len(corners))

    rows = np.repeat(np.arange(mesh.size), 3)
    basis = sparse.csr_array((weights.ravel(), (rows, vertices.ravel())), (mesh.size, len(means)))
    basis = basis @ sparse.csr_array(np.array(means))
    basis.eliminate_zeros()
    return basis


def interpolate(basis: Sparse, values: Array) -> Array:
    """Φ·values for a stack: (S, points) → (S, cells)."""
    return np.ascontiguousarray((basis @ values.T).T)


def _polygons(points: Array, triangles: Array) -> list[Array]:
    """The groups of triangles that share a circumcircle."""
    a, b, c = (points @ [1, 1j])[triangles.T]
    with np.errstate(all="ignore"):
        ratio = (c - a) / (b - a)
        centers = a + (b - a) * (ratio - np.abs(ratio) ** 2) / (2j * ratio.imag)
    centers = np.where(np.abs(centers) < 1e3, centers, 1e3 + np.arange(len(centers)))
    close = KDTree(np.column_stack([centers.real, centers.imag])).query_pairs(
        _SAME_CIRCLE, output_type="ndarray"
    )
    first = np.arange(len(centers))
    np.minimum.at(first, close[:, 1], close[:, 0])
    return [np.flatnonzero(first == number) for number in np.unique(first[close[:, 1]])]


def _in_fan(cells: Array, corners: Array) -> tuple[Array, Array]:
    """For each cell: the two corners around it, and the weights of those and of the centre."""
    center = corners.mean(axis=0)
    spokes, offsets = (corners - center) @ [1, 1j], (cells - center) @ [1, 1j]
    order = np.argsort(np.angle(spokes))
    after = np.searchsorted(np.angle(spokes[order]), np.angle(offsets))
    sides = order[np.column_stack([after - 1, after]) % len(order)]
    first, second = spokes[sides.T]
    area = (first.conj() * second).imag
    u, v = (offsets.conj() * second).imag / area, (first.conj() * offsets).imag / area
    return sides, np.column_stack([u, v, 1 - u - v])


def _break_ties(points: Array) -> Array:
    """Symmetric grids have many Delaunay triangulations; rounding must not pick among them."""
    twist = 1e-5 * np.hypot(*points.T)[:, None] * points[:, ::-1] * [-1, 1]
    nudge = 1e-7 * np.sin(np.arange(len(points)) ** 2)[:, None] * points
    return points + twist + nudge


def _nearest_on_hull(cells: Array, points: Array, hull: Array) -> tuple[Array, Array, Array]:
    """For each cell: the nearest hull edge, the fraction along it, and that point."""
    start, direction = points[hull[:, 0]], points[hull[:, 1]] - points[hull[:, 0]]
    offset = cells[:, None] - start
    along = np.clip(np.vecdot(offset, direction) / np.vecdot(direction, direction), 0, 1)
    offset -= along[..., None] * direction
    edge = np.vecdot(offset, offset).argmin(axis=1)
    each = np.arange(len(cells))
    return hull[edge], along[each, edge], cells - offset[each, edge]
