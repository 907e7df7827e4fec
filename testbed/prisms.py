"""Bodies with a height, by a Bessel series and by three-dimensional finite elements."""

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay
from skfem import Basis, BilinearForm, ElementLineP1, ElementTriP1, LinearForm, MeshLine, MeshTri
from skfem.helpers import dot, grad


def four_wire(resistances, quadruples):
    a, b, c, d = quadruples.T
    return resistances[c, a] - resistances[c, b] - resistances[d, a] + resistances[d, b]


def cylinder(angles, width, height, electrode_height, elevation):
    """Return the resistances of a uniform cylinder of radius 1, with even current on electrodes."""
    orders, waves = np.arange(1, 1500), np.pi * np.arange(1, int(30 * height))[:, None] / height
    inverses, ratio = [], 0.0  # Iₙ₊₁/Iₙ, by its continued fraction from far above
    for order in range(2000, 0, -1):
        inverses.append(order + waves[:, 0] * ratio)  # k·Iₙ′/Iₙ
        ratio = 1 / (2 * order / waves[:, 0] + ratio)
    np.testing.assert_allclose(ratio, special.ive(1, waves[:, 0]) / special.ive(0, waves[:, 0]))
    along = 2 * (np.cos(waves * elevation) * np.sinc(waves * electrode_height / 2 / np.pi)) ** 2
    spectrum = 1 / orders + np.sum(along / np.transpose(inverses[::-1])[:, : len(orders)], axis=0)
    spectrum *= np.sinc(orders * width / 2 / np.pi) ** 2 / (np.pi * height)
    return np.cos(np.subtract.outer(angles, angles)[..., None] * orders) @ spectrum


class Tank3D:
    """A cylinder of radius 1, in linear wedges. The current is even over each electrode.

    Its `count` electrodes are at mid-height, each a quarter of their spacing wide.
    """

    def __init__(self, count, height, electrode_height=0.1, fineness=1):
        around, rings = 8 * count * fineness, [0j]
        depths = np.cumsum(np.minimum(2 * np.pi / around * 1.15 ** np.arange(60), 0.06))
        for k, radius in enumerate(1 - np.append(0, depths[depths < 0.96])):
            nodes = int(
                2 * np.pi * radius / np.append(2 * np.pi / around, np.diff(depths))[k] + 0.5
            )
            rings = np.append(
                rings, radius * np.exp(2j * np.pi * (np.arange(nodes) + k % 2 / 2) / nodes)
            )
        points = np.array([rings.real, rings.imag])
        self._section = Basis(
            MeshTri(points, Delaunay(points.T).simplices.T.copy()), ElementTriP1(), intorder=6
        )
        # The upper half, which is all that a body that is the same both ways needs.
        steps = electrode_height / 2 / fineness * np.append([1] * fineness, 1.25 ** np.arange(40))
        levels = np.append(0, np.cumsum(steps))
        self._levels = np.append(levels[levels < 0.45 * height], height / 2)
        axis = Basis(MeshLine(self._levels), ElementLineP1())
        up = LinearForm(lambda v, w: v * (w.x[0] < electrode_height / 2)).assemble(axis)
        round_ = np.zeros((len(rings), count))
        for k in range(count):
            nodes = 1 + (8 * fineness * k + np.arange(-fineness, fineness + 1)) % around
            round_[nodes, k] = np.convolve(np.ones(2 * fineness), [1, 1])
        self._loads = np.kron(up[:, None], round_) / (up.sum() * round_.sum(axis=0))

    def resistances(self, sigma):
        """Return the matrix of resistances between the electrodes for σ(x, y, z).

        The height z is measured from mid-height, and σ is taken as constant in z in each layer.
        """
        matrix, count = 0, len(self._levels)
        for layer, (low, high) in enumerate(zip(self._levels, self._levels[1:], strict=False)):
            values = sigma(*self._section.global_coordinates(), (low + high) / 2)
            stiffness = BilinearForm(lambda u, v, w: w.s * dot(grad(u), grad(v))).assemble(
                self._section, s=values
            )
            mass = BilinearForm(lambda u, v, w: w.s * u * v).assemble(self._section, s=values)
            place, step = sparse.eye(2, count, layer), high - low
            matrix += sparse.kron(
                place.T @ sparse.csr_array([[2, 1], [1, 2]]) @ place * step / 6, stiffness
            )
            matrix += sparse.kron(
                place.T @ sparse.csr_array([[1, -1], [-1, 1]]) @ place / step, mass
            )
        grounded = sparse.csc_array(matrix)[1:, 1:]
        factor = splu(grounded, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        return self._loads[1:].T @ factor.solve(self._loads[1:]) / 2
