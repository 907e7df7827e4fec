"""The complete electrode model on a polygon, by scikit-fem. It shares nothing with eitcli."""

import numpy as np
from matplotlib.path import Path
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay, KDTree
from skfem import Basis, BilinearForm, ElementTriP2, FacetBasis, LinearForm, MeshTri
from skfem.helpers import dot, grad


class Tank:
    """A flat tank whose outline is a polygon, with `vertices` of the shape (V, 2).

    The electrodes' `middles` and `lengths` are distances along the outline.
    """

    def __init__(self, vertices, middles, lengths, step=0.03):
        self._closed = np.vstack([vertices, vertices[:1]])
        self._distances = np.append(0, np.cumsum(np.hypot(*np.diff(self._closed, axis=0).T)))
        self.positions = self._at(middles)
        edges = np.column_stack([middles - lengths / 2, middles + lengths / 2])
        corners = self._distances[:-1] if len(vertices) < 20 else []
        along = self._subdivide(np.append(edges, corners), step / 2)
        self._mesh = self._triangulate(self._at(along), step)
        facets = self._mesh.boundary_facets()
        first, second = np.sort(self._mesh.facets[:, facets], axis=0)
        starts = along[np.where(second - first == 1, first, second)] + 1e-9
        perimeter = self._distances[-1]
        self._contacts = [facets[(starts - a) % perimeter < b - a] for a, b in edges]

    def readings(self, sigma, impedances, quadruples):
        """Return the voltage at unit current of each (source, sink, plus, minus), from 0."""
        basis, n = Basis(self._mesh, ElementTriP2()), len(self._contacts)
        kind = np.asarray(sigma(np.zeros(1), np.zeros(1)) * 1.0).dtype  # it may be complex
        form = BilinearForm(lambda u, v, w: sigma(*w.x) * dot(grad(u), grad(v)), dtype=kind)
        matrix = form.assemble(basis)
        couplings = np.zeros((basis.N, n))
        for k, (facets, z) in enumerate(zip(self._contacts, impedances, strict=True)):
            contact = FacetBasis(self._mesh, ElementTriP2(), facets=facets)
            matrix += BilinearForm(lambda u, v, _: u * v).assemble(contact) / z
            couplings[:, k] = LinearForm(lambda v, _: v).assemble(contact) / z
        inner = spsolve(sparse.csc_matrix(matrix), couplings)
        resistance = np.linalg.pinv(np.diag(couplings.sum(axis=0)) - couplings.T @ inner, 1e-9)
        a, b, c, d = quadruples.T
        return resistance[c, a] - resistance[c, b] - resistance[d, a] + resistance[d, b]

    def _at(self, along):
        along = along % self._distances[-1]
        return np.column_stack([np.interp(along, self._distances, v) for v in self._closed.T])

    def _subdivide(self, marks, step):
        marks = np.sort(marks % self._distances[-1])
        ends = np.append(marks[1:], marks[0] + self._distances[-1])
        pieces = zip(marks, ends, strict=True)
        return np.hstack([np.linspace(a, b, 2 + int((b - a) / step))[:-1] for a, b in pieces])

    def _triangulate(self, wall, step):
        outline, (low, high) = Path(self._closed), (wall.min(axis=0), wall.max(axis=0))
        grid = np.mgrid[low[0] : high[0] : step, low[1] : high[1] : step].reshape(2, -1).T
        grid = grid[outline.contains_points(grid) & (KDTree(wall).query(grid)[0] > 0.6 * step)]
        points = np.vstack([wall, grid])
        triangles = Delaunay(points).simplices
        sides = points[triangles[:, 1:]] - points[triangles[:, :1]]
        kept = Path(wall).contains_points(points[triangles].mean(axis=1))
        kept &= np.abs(np.linalg.det(sides)) > 1e-12
        return MeshTri(points.T.copy(), triangles[kept].T.copy())
