"""Where the parameters sit: the optimal grid, and the uniform grid that it is compared with.

The body is reduced to a network of resistors, whose edges have the conductances γ. Equation (30) of
Borcea, Guevara Vasquez and Mamonov puts each edge where its sensitivity density ∂ ln γ/∂σ peaks.
The densities spike at the electrodes' edges, where their literal maxima would pile up. So they are
faded towards the wall, and the point of an edge is taken to be

    argmax ∂ ln γ/∂σ(x) · √(1 − |x|²),

over the points x of the unit disk. The fade is our own choice: it vanishes at the wall, and is
nearly flat inside.

A *circular graph* is made of layers of n edges each, which are numbered from 0 at the centre. An
even layer holds spokes, on the rays to the n electrodes. An odd layer is a ring, whose edges lie
between those rays. The edges of a layer are in the order of the electrodes.
"""

from functools import cache

import numpy as np

from eitcli.core.arrays import Array, Indices, wrap_angle
from eitcli.core.forward.mesh import PolarMesh

# A density that is symmetric about a line can have two equal peaks, or *twin maxima*. This tilt
# decides between them. It is a round figure, far above rounding and far below any real difference.
_TILT = 1e-7


def optimal_grid(mesh: PolarMesh, densities: Array, turn: float = 0.0) -> Array:
    """Return the point at which each edge's faded sensitivity density peaks, (edges, 2).

    Args:
        mesh: the cells, on the unit disk.
        densities: the density ∂ ln γ/∂σ of each edge, (edges, cells).
        turn: an angle in radians. Of twin maxima the one towards it is taken, so that rounding does
            not choose.
    """
    tilt = 1 + _TILT * (mesh.x * np.cos(turn) + mesh.y * np.sin(turn))
    fade = np.sqrt(1 - mesh.r**2) * tilt
    points = []
    for density in densities:
        score = (density * fade).reshape(mesh.shape)
        ring, sector = np.unravel_index(score.argmax(), mesh.shape)
        near = (sector + np.arange(-1, 2)) % mesh.shape[1]
        turns = wrap_angle(mesh.cell_angles[near] - mesh.cell_angles[sector])
        angle = mesh.cell_angles[sector] + _peak(turns, score[ring, near])
        radius = _peak(mesh.cell_radii, score[:, sector])
        points.append(radius * np.exp(1j * angle))
    return _cartesian(np.array(points))


def layered_optimal_grid(
    mesh: PolarMesh, slope: Array, jacobian: Array, layers: Indices, centers: Array
) -> Array:
    """Return the optimal grid, (edges, 2), of a circular graph, whose edges can have twin maxima.

    Each point lies on its edge's own ray, and the edges of one layer share a radius. So the
    sensitivities `slope` @ `jacobian` are formed only for the cells along the rays.

    Args:
        mesh: the cells, on the unit disk.
        slope: the derivative of ln γ by the g = n(n − 1)/2 data, (edges, g).
        jacobian: the derivative of the data by σ, (g, cells).
        layers: the layer of each edge, counted from the centre, (edges,).
        centers: the angle of each electrode, (n,).
    """

    @cache
    def densities_along(sector: int) -> Array:
        """The derivative of the data by σ, per area, in each ring of one sector, (g, rings)."""
        cells = slice(sector, None, mesh.shape[1])  # The cells are stored ring by ring.
        return jacobian[:, cells] / mesh.area[cells]

    points = []
    for layer in np.unique(layers):
        rays = _rays(layer, centers)
        profile = np.zeros(mesh.shape[0])
        for ray, row in zip(rays, slope[layers == layer], strict=True):
            # The sectors beside the ray share it linearly, over the width of the widest sector.
            offsets = wrap_angle(mesh.cell_angles - ray)
            share = np.clip(1 - np.abs(offsets) / mesh.angle_steps.max(), 0, None)
            for sector in np.flatnonzero(share):
                profile += row @ densities_along(sector) * share[sector] / share.sum()
        radius = _peak(mesh.cell_radii, profile * np.sqrt(1 - mesh.cell_radii**2))
        points.append(radius * np.exp(1j * rays))
    return _cartesian(np.concatenate(points))


def finite_volume_grid(reference: Array, layers: Indices, centers: Array) -> Array:
    """Return a grid, (edges, 2), for a circular graph whose inner sensitivities are unreliable.

    In finite volumes, a ring that stands for the annulus a < r < b has γ = ln(b/a)·n/2π. So the
    conductances give the annuli. A ring's points go in the middle, and spokes on the borders.

    Args:
        reference: the conductances γ⁽¹⁾ of a body with σ = 1 and no height, (edges,).
        layers: the layer of each edge, counted from the centre, (edges,). Odd layers are rings.
        centers: the angle of each electrode, (n,).
    """
    spacing = 2 * np.pi / len(centers)
    outer = 1.0
    points = []
    for layer in np.unique(layers)[::-1]:
        if layer % 2:
            geometric_mean = np.exp(np.log(reference[layers == layer]).mean())
            inner = outer * np.exp(-spacing * geometric_mean)
            radius = (inner + outer) / 2
            outer = inner
        else:
            # The outermost spokes would lie on the wall. They move in as far as the middle of the
            # chord between two electrodes, which is cos(spacing/2) to second order.
            radius = min(outer, 1 - spacing**2 / 8)
        points.append(radius * np.exp(1j * _rays(layer, centers)))
    return _cartesian(np.concatenate(points[::-1]))


def uniform_grid(n: int, stagger: float = 0.5, turn: float = 0.0) -> Array:
    """Return g = n(n − 1)/2 points on evenly spaced rings of the unit disk, (g, 2).

    Args:
        n: the number of electrodes.
        stagger: how far every other ring is turned, as a share of the step between its points.
        turn: the angle of the first point of the first ring, in radians.
    """
    rings = n // 2
    per_ring = n if n % 2 else n - 1
    ring = np.arange(rings)[:, None]
    angles = turn + 2 * np.pi * (np.arange(per_ring) + stagger * (ring % 2)) / per_ring
    return _cartesian(((ring + 1) / rings * np.exp(1j * angles)).ravel())


def _rays(layer: int, centers: Array) -> Array:
    """Return the angles of a layer's edges: at the electrodes if radial, else between them."""
    if layer % 2 == 0:
        return centers
    return centers + wrap_angle(np.roll(centers, -1) - centers) / 2


def _peak(positions: Array, values: Array) -> float:
    """Return the position at which `values` is largest, refined between samples by a parabola."""
    top = int(values.argmax())
    if not 0 < top < len(values) - 1:
        return float(positions[top])
    around = slice(top - 1, top + 2)
    middles = (positions[top - 1 : top + 1] + positions[top : top + 2]) / 2
    rise, fall = np.diff(values[around]) / np.diff(positions[around])
    return float(middles[0] + (middles[1] - middles[0]) * rise / (rise - fall))


def _cartesian(points: Array) -> Array:
    return np.column_stack([points.real, points.imag])
