"""Piecewise linear functions on the Delaunay triangles of a set of points.

The image of the values s at the points is σ = 1 + Φ(s − 1). Column k of Φ is the hat function that
is 1 at point k and 0 at the others.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, KDTree

from eitcli.core.arrays import Array, Sparse
from eitcli.core.forward.solver import ForwardModel

# These are round figures in radii, each far from both rounding and the spacing of any grid.
_SAME_CIRCLE = 1e-7  # triangles whose circumcentres are this close share a circle
_FAR_CENTER = 1e3  # a triangle whose circumcentre is this far away is flat


def hat_functions(points: Array, model: ForwardModel, symmetric: bool = True) -> Sparse:
    """Return the matrix Φ, (cells, p), such that 1 + Φ(s − 1) interpolates the values s.

    Beyond the hull a cell takes the nearest hull value if it faces the accessible boundary. Its row
    is zero otherwise, which leaves σ = 1 in the inaccessible part.

    Args:
        points: the x and y of the points on the unit disk, (p, 2).
        model: the forward model, which gives the cells and the accessible boundary.
        symmetric: whether to treat points on one circle, such as the innermost ring, symmetrically.
            They have many Delaunay triangulations, each lopsided. If true, their polygon is a fan
            about its centre, which takes their mean.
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
    faces_electrodes = model.electrodes.accessible(np.arctan2(mesh.y, mesh.x)[outside])
    if model.electrodes.arcs:
        faces_electrodes &= np.hypot(*nearest.T) < mesh.r[outside]
    vertices[outside, :2] = ends
    weights[outside] = np.column_stack([1 - along, along, 0 * along]) * faces_electrodes[:, None]

    # Each row of `means` gives the value at one vertex: a point itself, or a polygon's centre.
    means = list(np.eye(len(points)))
    polygons = _polygons(points, triangulation.simplices) if symmetric else []
    for members in polygons:
        corners = np.unique(triangulation.simplices[members])
        inside = np.isin(triangle, members)
        sides, weights[inside] = _in_fan(cells[inside], points[corners])
        vertices[inside, :2] = corners[sides]
        vertices[inside, 2] = len(means)
        means.append(np.isin(np.arange(len(points)), corners) / len(corners))

    rows = np.repeat(np.arange(mesh.size), 3)
    basis = sparse.csr_array((weights.ravel(), (rows, vertices.ravel())), (mesh.size, len(means)))
    basis = basis @ sparse.csr_array(np.array(means))
    basis.eliminate_zeros()
    return basis


def interpolate(basis: Sparse, values: Array) -> Array:
    """Return Φ·values, (S, cells), for the `basis` Φ, (cells, p), and `values`, (S, p)."""
    return np.ascontiguousarray((basis @ values.T).T)


def _polygons(points: Array, triangles: Array) -> list[Array]:
    """Return the numbers of the `triangles`, (T, 3), in each group that shares a circumcircle."""
    a, b, c = (points @ [1, 1j])[triangles.T]
    with np.errstate(all="ignore"):
        ratio = (c - a) / (b - a)
        centers = a + (b - a) * (ratio - np.abs(ratio) ** 2) / (2j * ratio.imag)
    # A flat triangle gets a centre of its own, so that it joins no group.
    centers = np.where(
        np.abs(centers) < _FAR_CENTER, centers, _FAR_CENTER + np.arange(len(centers))
    )
    tree = KDTree(np.column_stack([centers.real, centers.imag]))
    close = tree.query_pairs(_SAME_CIRCLE, output_type="ndarray")
    first = np.arange(len(centers))  # the lowest number in each triangle's group
    np.minimum.at(first, close[:, 1], close[:, 0])
    return [np.flatnonzero(first == number) for number in np.unique(first[close[:, 1]])]


def _in_fan(cells: Array, corners: Array) -> tuple[Array, Array]:
    """Locate cells in the fan of triangles about a polygon's centre.

    Args:
        cells: the centres of c cells within the polygon, (c, 2).
        corners: the polygon's corners in any order, (k, 2).

    Returns:
        The two corners of each cell's triangle, (c, 2), and the barycentric weights of those
        corners and of the centre, (c, 3).
    """
    center = corners.mean(axis=0)
    spokes = (corners - center) @ [1, 1j]
    offsets = (cells - center) @ [1, 1j]
    order = np.argsort(np.angle(spokes))
    after = np.searchsorted(np.angle(spokes[order]), np.angle(offsets))
    sides = order[np.column_stack([after - 1, after]) % len(order)]
    first, second = spokes[sides.T]
    area = (first.conj() * second).imag
    u = (offsets.conj() * second).imag / area
    v = (first.conj() * offsets).imag / area
    return sides, np.column_stack([u, v, 1 - u - v])


def _break_ties(points: Array) -> Array:
    """Move points slightly, so that rounding cannot pick a symmetric grid's triangulation."""
    twist = 1e-5 * np.hypot(*points.T)[:, None] * points[:, ::-1] * [-1, 1]
    nudge = 1e-7 * np.sin(np.arange(len(points)) ** 2)[:, None] * points
    return points + twist + nudge


def _nearest_on_hull(cells: Array, points: Array, hull: Array) -> tuple[Array, Array, Array]:
    """Find the nearest place on the convex hull to each of c cells.

    Args:
        cells: the centres of the cells, (c, 2).
        points: the points of the grid, (p, 2).
        hull: the numbers of the two points at the ends of each hull edge, (edges, 2).

    Returns:
        The ends of the nearest edge, (c, 2), the fraction of the way along it, (c,), and the place
        itself, (c, 2).
    """
    start = points[hull[:, 0]]
    direction = points[hull[:, 1]] - start
    offset = cells[:, None] - start
    along = np.clip(np.vecdot(offset, direction) / np.vecdot(direction, direction), 0, 1)
    offset -= along[..., None] * direction
    edge = np.vecdot(offset, offset).argmin(axis=1)
    each = np.arange(len(cells))
    return hull[edge], along[each, edge], cells - offset[each, edge]
