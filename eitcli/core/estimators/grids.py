"""Where the parameters sit: the optimal grid, and the uniform grid that it is compared with."""

from functools import cache

import numpy as np

from eitcli.core.arrays import Array, Indices, wrap_angle
from eitcli.core.forward.mesh import PolarMesh

# The sensitivities spike at electrode edges, where their literal maxima would pile up.
# Both optimal grids therefore maximise density·√(1 − r²).


def optimal_grid(mesh: PolarMesh, densities: Array, turn: float = 0.0) -> Array:
    """(edges, 2): where each sensitivity density, (edges, cells), peaks: equation (30).

    Of twin maxima, the one towards the angle `turn` is taken, so that rounding does not choose.
    """
    fade = np.sqrt(1 - mesh.r**2) * (1 + 1e-7 * (mesh.x * np.cos(turn) + mesh.y * np.sin(turn)))
    points = []
    for density in densities:
        score = (density * fade).reshape(mesh.shape)
        ring, sector = np.unravel_index(score.argmax(), mesh.shape)
        near = (sector + np.arange(-1, 2)) % mesh.shape[1]
        turns = wrap_angle(mesh.cell_angles[near] - mesh.cell_angles[sector])
        angle = mesh.cell_angles[sector] + _peak(turns, score[ring, near])
        points.append(_peak(mesh.cell_radii, score[:, sector]) * np.exp(1j * angle))
    return _cartesian(np.array(points))


def layered_optimal_grid(
    mesh: PolarMesh, slope: Array, jacobian: Array, layers: Indices, centers: Array
) -> Array:
    """`optimal_grid` for a circular graph, whose edges can have twin maxima.

    Each point lies on its edge's own ray, and the edges of one layer share a radius. So of the
    sensitivities, `slope` @ `jacobian`, only the cells along the rays are formed.
    """

    @cache
    def densities_along(sector: int) -> Array:
        cells = slice(sector, None, mesh.shape[1])
        return jacobian[:, cells] / mesh.area[cells]

    points = []
    for layer in np.unique(layers):
        rays = _rays(layer, centers)
        profile = np.zeros(mesh.shape[0])
        for ray, row in zip(rays, slope[layers == layer], strict=True):
            offsets = wrap_angle(mesh.cell_angles - ray)
            share = np.clip(1 - np.abs(offsets) / mesh.angle_steps.max(), 0, None)
            for sector in np.flatnonzero(share):
                profile += row @ densities_along(sector) * share[sector] / share.sum()
        radius = _peak(mesh.cell_radii, profile * np.sqrt(1 - mesh.cell_radii**2))
        points.append(radius * np.exp(1j * rays))
    return _cartesian(np.concatenate(points))


def finite_volume_grid(reference: Array, layers: Indices, centers: Array) -> Array:
    """A grid for complete electrodes and spare edges, where deep sensitivities are unreliable.

    In finite volumes, a ring that stands for the annulus a < r < b has γ = ln(b/a)·n/2π. So
    γ⁽¹⁾ gives the annuli: a ring's points go in the middle, and radial edges on the borders.
    """
    step, outer, points = 2 * np.pi / len(centers), 1.0, []
    for layer in np.unique(layers)[::-1]:
        radius = min(outer, 1 - step**2 / 8)
        if layer % 2:
            inner = outer * np.exp(-step * np.exp(np.log(reference[layers == layer]).mean()))
            radius, outer = (inner + outer) / 2, inner
        points.append(radius * np.exp(1j * _rays(layer, centers)))
    return _cartesian(np.concatenate(points[::-1]))


def uniform_grid(n: int, stagger: float = 0.5, turn: float = 0.0) -> Array:
    """n(n−1)/2 points on evenly spaced rings, every other ring turned by `stagger` steps.

    The first point of the first ring lies at the angle `turn`.
    """
    rings, per_ring = n // 2, n if n % 2 else n - 1
    ring = np.arange(rings)[:, None]
    angles = turn + 2 * np.pi * (np.arange(per_ring) + stagger * (ring % 2)) / per_ring
    return _cartesian(((ring + 1) / rings * np.exp(1j * angles)).ravel())


def _rays(layer: int, centers: Array) -> Array:
    """Radial edges point at the electrodes; the edges of a ring lie between them."""
    return centers + layer % 2 * wrap_angle(np.roll(centers, -1) - centers) / 2


def _peak(positions: Array, values: Array) -> float:
    """Where `values` is largest, refined between samples by a parabola."""
    top = int(values.argmax())
    if not 0 < top < len(values) - 1:
        return float(positions[top])
    around = slice(top - 1, top + 2)
    middles = (positions[top - 1 : top + 1] + positions[top : top + 2]) / 2
    rise, fall = np.diff(values[around]) / np.diff(positions[around])
    return float(middles[0] + (middles[1] - middles[0]) * rise / (rise - fall))


def _cartesian(points: Array) -> Array:
    return np.column_stack([points.real, points.imag])
