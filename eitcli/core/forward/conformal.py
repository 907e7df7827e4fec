"""The conformal map F from the unit disk onto a body, with F(0) its centre and F′(0) > 0.

An arc of the circle is 2π times the harmonic measure μ of its image, and μ solves Symm's equation
(Numerische Mathematik 9, 1966):

    ∫ ln|z − ζ| dμ(ζ) = ln|z − centre|   for every z on the outline.

That gives F on the circle, and so its Taylor series.
"""

import numpy as np
from scipy import fft, linalg

from eitcli.core.arrays import Array
from eitcli.core.forward.outline import Outline
from eitcli.errors import InputError

_PANELS = 700
_CORNER = np.radians(10)  # panels shrink towards a vertex that turns by more
_SAMPLES = 2**15  # of the circle, for the series
_WORST_ACCURACY = 0.01
_STRETCH_OF_WALL = 2 * np.pi / 16  # crowding is judged over this much, one electrode's share
_MOST_CROWDING = 100


class ConformalMap:
    """F, from a density that is constant on each of several hundred panels.

    Attributes:
        along, angles: (P + 1,) matching places on the outline and the circle, through one round.
        accuracy: the furthest that the inverse map puts a panel's end from the circle. The
            equation is imposed at the panels' middles, so these points are not fitted.

    Raises:
        InputError: if the body is too long or too deeply notched to be resolved on a disk.
    """

    def __init__(self, outline: Outline) -> None:
        self.outline, self.along = outline, _panel_ends(outline)
        ends = (outline.point_at(self.along) - outline.center) / np.sqrt(outline.area)
        measure, self.accuracy = _harmonic_measure(ends)
        # Deep in a sharp corner the measure is below the error, and may come out negative.
        measure = measure.clip(1e-13)
        self.angles = 2 * np.pi * np.append(0, np.cumsum(measure)) / measure.sum()
        self._check_resolved()
        self.angles += np.angle(self._taylor_series()[1])
        self._series = self._taylor_series()

    def angle_at(self, along: Array) -> Array:
        """Where on the circle places of the outline lie. It keeps growing from round to round."""
        return continued(along, self.along, self.angles)

    def along_at(self, angles: Array) -> Array:
        """The inverse of `angle_at`."""
        return continued(angles, self.angles, self.along)

    def __call__(self, points: Array) -> Array:
        """F at complex points of any shape. Those on one circle are found together."""
        radii, angles = np.round(np.abs(points), 12), np.angle(points) % (2 * np.pi)
        mapped = self.outline.point_at(self.along_at(angles))
        circle, powers = np.linspace(0, 2 * np.pi, _SAMPLES + 1), np.arange(len(self._series))
        for radius in np.unique(radii[radii < 1]):
            terms = self._series * np.exp((powers * np.log(radius + 1e-300)).clip(-100))
            ring = fft.ifft(terms, _SAMPLES, norm="forward")
            on_it = radii == radius
            mapped[on_it] = np.interp(angles[on_it], circle, np.append(ring, ring[0]))
        return mapped

    def radii_enclosing(self, shares: Array) -> Array:
        """The radii of the circles whose images enclose these shares of the body's area."""
        radii, k = 1 - np.linspace(1, 0, 200) ** 3, np.arange(1, len(self._series) // 4)
        areas = radii[:, None] ** (2 * k) @ (k * np.abs(self._series[k]) ** 2)
        return np.interp(np.sqrt(shares), np.sqrt(areas / areas[-1]), radii)

    def _taylor_series(self) -> Array:
        wall = self.outline.point_at(self.along_at(2 * np.pi * np.arange(_SAMPLES) / _SAMPLES))
        return fft.fft(wall, norm="forward")[: _SAMPLES // 2]

    def _check_resolved(self) -> None:
        arcs = self.angle_at(self.along + _STRETCH_OF_WALL) - self.angles
        crowding = _STRETCH_OF_WALL / arcs.min()
        if crowding > _MOST_CROWDING:
            place = self.outline.point_at(self.along[arcs.argmin()] + _STRETCH_OF_WALL / 2)
            raise InputError(
                f"the outline is too long or too deeply notched to resolve: on the disk, its wall "
                f"near ({place.real:.3g}, {place.imag:.3g}) shrinks {crowding:,.0f} times, and the "
                f"limit is {_MOST_CROWDING}"
            )
        if not self.accuracy < _WORST_ACCURACY:
            raise InputError(
                f"the outline is too jagged to resolve: its map is accurate to {self.accuracy:.2g} "
                f"only, and must be to {_WORST_ACCURACY}; smooth it"
            )


def continued(values: Array, known: Array, images: Array) -> Array:
    """Interpolate a function that is given through one round, and grows by 2π in each."""
    rounds, rest = np.divmod(values - known[0], 2 * np.pi)
    return 2 * np.pi * rounds + np.interp(known[0] + rest, known, images)


def _panel_ends(outline: Outline) -> Array:
    """How far along each lies. At a corner the density is singular, so panels crowd there."""
    sharp, pieces = np.abs(outline.turns) > _CORNER, []
    graded = sharp | np.roll(sharp, -1)
    fewest = int(np.clip(_PANELS / max(1, graded.sum()), 1, 12))
    for start, length, grade in zip(outline.along, np.diff(outline.along), graded, strict=False):
        count = max(fewest if grade else 1, round(_PANELS * length / (2 * np.pi)))
        t = np.arange(count) / count
        pieces.append(start + length * (t**2.5 / (t**2.5 + (1 - t) ** 2.5) if grade else t))
    return np.append(np.concatenate(pieces), 2 * np.pi)


def _harmonic_measure(ends: Array) -> tuple[Array, float]:
    """The measure of each panel as seen from 0, and the largest residual at their ends."""
    middles, count = (ends[:-1] + ends[1:]) / 2, len(ends) - 1
    # A free constant, with a total of one, keeps the system regular at any scale.
    system = np.ones((count + 1, count + 1))
    system[:count, :count], system[count, count] = _mean_logarithms(middles, ends), 0
    solution = linalg.solve(system, np.append(np.log(np.abs(middles)), 1))
    measure, constant = solution[:-1], solution[-1]
    residual = _mean_logarithms(ends[:-1], ends) @ measure + constant - np.log(np.abs(ends[:-1]))
    return measure, float(np.abs(residual).max())


def _mean_logarithms(points: Array, ends: Array) -> Array:
    """(points, panels): the mean of ln|z − ζ| over each panel, exactly."""
    panels = np.diff(ends)
    local = (points[:, None] - ends[:-1]) / panels  # the panel runs from 0 to 1
    x, y = local.real, local.imag
    to_start, to_end = (np.log((u**2 + y**2).clip(1e-300)) / 2 for u in (x, x - 1))
    subtended = np.arctan2(y, x * (x - 1) + y**2)
    return x * to_start - (x - 1) * to_end + y * subtended - 1 + np.log(np.abs(panels))
