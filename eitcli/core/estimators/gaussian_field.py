"""A Gaussian random field on the body: a Matérn field that fades towards the wall."""

from functools import cached_property

import numpy as np
from scipy import sparse

from eitcli.core.arrays import Array, Sparse
from eitcli.core.forward.mesh import PolarMesh

CORRELATION_LENGTH = 0.25  # in radii
WALL_VARIANCE = 0.1  # added to the depth, which is 1 in the middle and 0 at the wall

_NU = 1.5  # the smoothness, within the Matérn family
_MARGIN = 2.0  # correlation lengths from the body to the box, on whose sides the field vanishes
_HIGHEST_WAVENUMBER = 10.0  # times the length; beyond it lies 0.5 % of the variance
_MOST_WAVES = 160  # along one side
_NODES_PER_WAVE = 3.2


def usual_length(radius: float, in_radii: float = CORRELATION_LENGTH) -> float:
    """The default correlation length for a body of this radius, to three digits."""
    return float(f"{in_radii * radius:.3g}")


def _fade(depth: Array) -> Array:
    return np.sqrt(depth + WALL_VARIANCE)


def covariance_at(mesh: PolarMesh, points: Array, length: float | None = None) -> Array:
    """The covariance of the Matérn 3/2 field between a few points, (p, 2) → (p, p)."""
    length = length or usual_length(mesh.radius)
    distance = np.sqrt(3) * np.linalg.norm(points[:, None] - points, axis=2) / length
    fade = _fade(mesh.depth_at(points))
    return (1 + distance) * np.exp(-distance) * np.outer(fade, fade)


class GaussianField:
    """κ = Φc, where the K coefficients c are independent and standard normal; so C = ΦΦᵀ.

    The columns of Φ are the sine waves of a box around the body, each scaled by the root of the
    Matérn spectrum (Solin and Särkkä, Statistics and Computing 30, 2020). They are summed on a
    Cartesian grid, one direction at a time, and interpolated to the cells. Neither
    Φ nor C is formed.

    Args:
        length: the correlation length, in the body's unit.
        turn: the direction of the box's sides in radians, so that it can turn with the electrodes.
        least_wavenumber: resolve at least this, in inverse radii, however little variance it has.
    """

    def __init__(
        self,
        mesh: PolarMesh,
        length: float | None = None,
        turn: float = 0.0,
        least_wavenumber: float = 0.0,
    ) -> None:
        length = length or usual_length(mesh.radius)
        highest = max(_HIGHEST_WAVENUMBER / length, least_wavenumber / mesh.radius)
        cells = (mesh.x + 1j * mesh.y) * np.exp(-1j * turn)
        self._fade = _fade(mesh.depth)
        axes = [_Axis(along, _MARGIN * length, highest) for along in (cells.real, cells.imag)]
        self._first, self._second = axes
        self._interpolation = _tensor_product(self._first, self._second, self._fade)
        # The spectral density of a Matérn field of variance one, in two dimensions.
        squares = np.add.outer(self._first.wavenumbers**2, self._second.wavenumbers**2)
        scale = 2 * _NU / length**2
        density = 4 * np.pi * _NU * scale**_NU / (scale + squares) ** (_NU + 1)
        self._kept = squares <= highest**2
        self._amplitudes = np.sqrt(density[self._kept])
        self._unresolved = (scale / (scale + highest**2)) ** _NU

    @property
    def size(self) -> int:
        """K."""
        return len(self._amplitudes)

    def synthesize(self, coefficients: Array) -> Array:
        """Φc: (S, K) → (S, cells)."""
        waves = np.zeros((*self._kept.shape, len(coefficients)))
        waves[self._kept] = coefficients.T * self._amplitudes[:, None]
        grid = _transform(self._first.waves, self._second.waves, waves)
        return (self._interpolation @ grid.reshape(-1, len(coefficients))).T

    def analyze(self, rows: Array) -> Array:
        """rows·Φ: (S, cells) → (S, K)."""
        grid = self._interpolation.T @ rows.T
        grid = grid.reshape(len(self._first.waves), len(self._second.waves), len(rows))
        waves = _transform(self._first.waves.T, self._second.waves.T, grid)
        return waves[self._kept].T * self._amplitudes

    @cached_property
    def variance(self) -> Array:
        """The diagonal of C, (cells,), with the share that the waves are too long to carry."""
        spectrum = np.zeros(self._kept.shape)
        spectrum[self._kept] = self._amplitudes**2
        grid = self._first.waves**2 @ spectrum @ self._second.waves.T**2
        resolved = self._fade * (self._interpolation @ grid.ravel())
        return resolved + self._unresolved * self._fade**2


class _Axis:
    """One direction of the box.

    Attributes:
        wavenumbers: (M,).
        waves: the orthonormal sines at the nodes of the grid, (nodes, M).
        nodes, weights: for each cell, the four nodes around it and their cubic weights.
    """

    def __init__(self, positions: Array, margin: float, highest: float) -> None:
        low, high = positions.min(), positions.max()
        side = high - low + 2 * margin
        count = int(np.clip(highest * side / np.pi, 2, _MOST_WAVES))
        self.wavenumbers = np.pi * np.arange(1, count + 1) / side
        intervals = int(np.ceil((high - low) * _NODES_PER_WAVE * count / (2 * side)))
        step = (high - low) / intervals
        grid = margin + step * np.arange(-1, intervals + 2)
        self.waves = np.sqrt(2 / side) * np.sin(np.outer(grid, self.wavenumbers))
        below = np.minimum((positions - low) // step, intervals - 1)
        t = (positions - low) / step - below
        self.nodes = below.astype(np.int32)[:, None] + np.arange(4, dtype=np.int32)
        self.weights = np.column_stack(
            [
                -t * (t - 1) * (t - 2) / 6,
                (t + 1) * (t - 1) * (t - 2) / 2,
                -(t + 1) * t * (t - 2) / 2,
                (t + 1) * t * (t - 1) / 6,
            ]
        )


def _tensor_product(first: _Axis, second: _Axis, fade: Array) -> Sparse:
    """(cells, grid nodes): bicubic interpolation, and the fading."""
    nodes = first.nodes[:, :, None] * len(second.waves) + second.nodes[:, None]
    weights = (fade[:, None] * first.weights)[:, :, None] * second.weights[:, None]
    starts = 16 * np.arange(len(fade) + 1, dtype=np.int32)
    shape = len(fade), len(first.waves) * len(second.waves)
    return sparse.csr_array((weights.ravel(), nodes.ravel(), starts), shape)


def _transform(first: Array, second: Array, values: Array) -> Array:
    """Apply one matrix along each of the first two axes of `values`."""
    along_first = first @ values.reshape(len(values), -1)
    return second @ along_first.reshape(len(first), *values.shape[1:])
