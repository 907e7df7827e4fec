"""A Gaussian random field on the body: a Matérn 3/2 field that fades towards the wall.

Its covariance between the points x and y is

    C(x, y) = f(x)·f(y)·(1 + d)·exp(−d),    d = √3·|x − y|/ℓ,    f = √(depth + 0.1),

where ℓ is the correlation length, and the depth falls from 1 in the middle to 0 at the wall.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from eitcli.core.arrays import Array, Sparse
from eitcli.core.forward.mesh import PolarMesh

# These two shape the prior. They were chosen with the phantoms `smooth` and `chest` in view.
CORRELATION_LENGTH = 0.25  # the default ℓ, in radii
WALL_VARIANCE = 0.1  # the variance at the wall, where the depth is 0

# The smoothness ν within the Matérn family. `covariance_at` has the formula for this value alone.
_NU = 1.5
# The highest wavenumber k, times ℓ. Beyond it lies (1 + k²ℓ²/3)^−1.5 = 0.5 % of the variance.
_HIGHEST_WAVENUMBER = 10.0
# The correlation lengths from the body to the box, on whose sides the field vanishes. A point of
# the body is then 4ℓ or more from its mirror image, where the correlation is under 1 %.
_MARGIN = 2.0
# The most waves along one side. It is a round figure that limits the cost of a very short ℓ.
_MOST_WAVES = 160
# The grid's nodes in the shortest wavelength: a judgement between cost and interpolation error.
_NODES_PER_WAVE = 3.2


def usual_length(radius: float, in_radii: float = CORRELATION_LENGTH) -> float:
    """Return the length `in_radii` in the unit of a body of this `radius`, to three digits."""
    return float(f"{in_radii * radius:.3g}")


def _fade(depth: Array) -> Array:
    """Return the field's standard deviation f at each `depth`."""
    return np.sqrt(depth + WALL_VARIANCE)


def covariance_at(mesh: PolarMesh, points: Array, length: float | None = None) -> Array:
    """Return the field's covariance C between a few points, (p, p).

    Args:
        mesh: the body, which gives the depth of each point.
        points: the x and y of each point, (p, 2).
        length: the correlation length ℓ in the body's unit, or None for the usual one.
    """
    length = length or usual_length(mesh.radius)
    distance = np.sqrt(3) * np.linalg.norm(points[:, None] - points, axis=2) / length
    fade = _fade(mesh.depth_at(points))
    return (1 + distance) * np.exp(-distance) * np.outer(fade, fade)


class GaussianField:
    """The field on a mesh as κ = Φc, for K independent standard normal coefficients c.

    So C = ΦΦᵀ. The columns of Φ are the sine waves of a box around the body, each scaled by the
    root of the Matérn spectrum (Solin and Särkkä, Statistics and Computing 30, 2020). They are
    summed on a Cartesian grid, one direction at a time, and interpolated to the cells. Neither Φ
    nor C is formed.

    Args:
        mesh: the cells on which the field has its values.
        length: the correlation length ℓ in the body's unit, or None for the usual one.
        turn: the direction of the box's sides in radians, so that it can turn with the electrodes.
        least_wavenumber: a wavenumber to resolve however little variance it has, in inverse radii.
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
        self._first = _Axis(cells.real, _MARGIN * length, highest)
        self._second = _Axis(cells.imag, _MARGIN * length, highest)
        self._interpolation = _tensor_product(self._first, self._second, self._fade)
        # The spectral density of a Matérn field of variance one, in two dimensions.
        squares = np.add.outer(self._first.wavenumbers**2, self._second.wavenumbers**2)
        scale = 2 * _NU / length**2
        density = 4 * np.pi * _NU * scale**_NU / (scale + squares) ** (_NU + 1)
        self._kept = squares <= highest**2
        self._amplitudes = np.sqrt(density[self._kept])
        self._unresolved_variance = (scale / (scale + highest**2)) ** _NU

    @property
    def size(self) -> int:
        """The number of coefficients, K."""
        return len(self._amplitudes)

    def synthesize(self, coefficients: Array) -> Array:
        """Return the fields κ = Φc, (S, cells), for the `coefficients` c, (S, K)."""
        waves = np.zeros((*self._kept.shape, len(coefficients)))
        waves[self._kept] = coefficients.T * self._amplitudes[:, None]
        grid = _transform(self._first.waves, self._second.waves, waves)
        return (self._interpolation @ grid.reshape(-1, len(coefficients))).T

    def analyze(self, rows: Array, precision: type[np.floating] = np.float64) -> Array:
        """Return the product rows·Φ, (S, K).

        Args:
            rows: a value for each cell, (S, cells).
            precision: the type in which the sums are made. Single precision takes half the time.
        """
        interpolation = self._interpolation.astype(precision, copy=False)
        first = self._first.waves.astype(precision)
        second = self._second.waves.astype(precision)
        grid = interpolation.T @ np.ascontiguousarray(rows.T, dtype=precision)
        waves = _transform(first.T, second.T, grid.reshape(len(first), len(second), len(rows)))
        return waves[self._kept].T * self._amplitudes

    @cached_property
    def variance(self) -> Array:
        """The diagonal of C, (cells,), including the share that the waves are too long to carry."""
        spectrum = np.zeros(self._kept.shape)
        spectrum[self._kept] = self._amplitudes**2
        grid = self._first.waves**2 @ spectrum @ self._second.waves.T**2
        resolved = self._fade * (self._interpolation @ grid.ravel())
        return resolved + self._unresolved_variance * self._fade**2


class _Axis:
    """One direction of the box, with its M sine waves and its grid.

    Args:
        positions: the coordinate of each cell in this direction, (cells,).
        margin: the distance from the outermost cells to the box.
        highest: the highest wavenumber to include.

    Attributes:
        wavenumbers: the wavenumber of each sine, (M,).
        waves: the orthonormal sines at the nodes of the grid, (nodes, M).
        nodes: the four nodes around each cell, (cells, 4).
        weights: the weights of those nodes in Lagrange's cubic interpolation, (cells, 4).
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
    """Return the matrix, (cells, grid nodes), that interpolates bicubically and applies `fade`."""
    nodes = first.nodes[:, :, None] * len(second.waves) + second.nodes[:, None]
    weights = (fade[:, None] * first.weights)[:, :, None] * second.weights[:, None]
    starts = 16 * np.arange(len(fade) + 1, dtype=np.int32)
    shape = len(fade), len(first.waves) * len(second.waves)
    return sparse.csr_array((weights.ravel(), nodes.ravel(), starts), shape)


def _transform(first: Array, second: Array, values: Array) -> Array:
    """Apply one matrix along each of the first two axes of `values`."""
    along_first = first @ values.reshape(len(values), -1)
    return second @ along_first.reshape(len(first), *values.shape[1:])
