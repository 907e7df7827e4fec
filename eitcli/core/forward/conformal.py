"""The conformal map f from the unit disk onto a body, with f(0) its centre and f′(0) > 0.

An arc of the circle is 2π times the harmonic measure μ of its image, and μ solves Symm's equation
(Numerische Mathematik 9, 1966):

    ∫ ln|z − ζ| dμ(ζ) = ln|z − centre|   for every z on the outline.

That gives f on the circle, and so its Taylor series.
"""

import numpy as np
from scipy import fft, linalg

from eitcli.core.arrays import Array
from eitcli.core.forward.outline import Outline
from eitcli.errors import InputError

# These three trade the map's accuracy against its time, by judgement.
_PANELS = 700  # about how many panels the outline is cut into
_CORNER = np.radians(10)  # panels shrink towards a vertex that turns by more than this
_SAMPLES = 2**15  # how many points of the circle the Taylor series is found from

# An outline is refused beyond these limits, which are round figures.
_WORST_ACCURACY = 0.01  # in radii of the disk; that is half a ring of the paper's mesh
_STRETCH_OF_WALL = 2 * np.pi / 16  # crowding is judged over the share of one of 16 electrodes
_MOST_CROWDING = 100  # such a stretch may shrink this many times, as on a rectangle of 4.5 to 1


class ConformalMap:
    """The map f onto an `outline`, from a density of μ that is constant on each of P panels.

    Attributes:
        along: how far along the outline each end of a panel lies, through one round, (P + 1,).
        angles: the angles on the circle that f takes to those places, (P + 1,).
        accuracy: the furthest that the inverse map puts a panel's end from the circle. The
            equation is imposed at the panels' middles, so these points are not fitted.

    Raises:
        InputError: if the body is too long or too deeply notched to be resolved on a disk.
    """

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.along = _panel_ends(outline)
        ends = (outline.point_at(self.along) - outline.center) / np.sqrt(outline.area)
        measure, self.accuracy = _harmonic_measure(ends)
        # Deep in a sharp corner the measure is below the error, and may come out negative.
        measure = measure.clip(1e-13)
        self.angles = 2 * np.pi * np.append(0, np.cumsum(measure)) / measure.sum()
        self._check_resolved()
        self.angles += np.angle(self._taylor_series()[1])  # turns the disk until f′(0) > 0
        self._series = self._taylor_series()

    def angle_at(self, along: Array) -> Array:
        """Return the angles on the circle of places `along` the outline. Each round adds 2π."""
        return continued(along, self.along, self.angles)

    def along_at(self, angles: Array) -> Array:
        """Return how far along the outline f takes these `angles`. It inverts `angle_at`."""
        return continued(angles, self.angles, self.along)

    def __call__(self, points: Array) -> Array:
        """Return f at complex `points` of the disk. Each distinct radius costs one FFT."""
        radii = np.round(np.abs(points), 12)
        angles = np.angle(points) % (2 * np.pi)
        mapped = self.outline.point_at(self.along_at(angles))  # right for the points on the wall
        circle = np.linspace(0, 2 * np.pi, _SAMPLES + 1)
        powers = np.arange(len(self._series))
        for radius in np.unique(radii[radii < 1]):
            terms = self._series * np.exp((powers * np.log(radius + 1e-300)).clip(-100))
            ring = fft.ifft(terms, _SAMPLES, norm="forward")
            on_ring = radii == radius
            mapped[on_ring] = np.interp(angles[on_ring], circle, np.append(ring, ring[0]))
        return mapped

    def radii_enclosing(self, shares: Array) -> Array:
        """Return the radii of the circles whose images enclose these `shares` of the area."""
        radii = 1 - np.linspace(1, 0, 200) ** 3
        k = np.arange(1, len(self._series) // 4)
        # The image of the disk of radius r has the area π·Σ k|aₖ|²r²ᵏ.
        areas = radii[:, None] ** (2 * k) @ (k * np.abs(self._series[k]) ** 2)
        return np.interp(np.sqrt(shares), np.sqrt(areas / areas[-1]), radii)

    def _taylor_series(self) -> Array:
        """Return the coefficients aₖ of f(w) = Σ aₖwᵏ, from its values on the circle."""
        wall = self.outline.point_at(self.along_at(2 * np.pi * np.arange(_SAMPLES) / _SAMPLES))
        return fft.fft(wall, norm="forward")[: _SAMPLES // 2]

    def _check_resolved(self) -> None:
        """Refuse an outline whose wall the map crowds too much, or that it follows too poorly."""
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
    """Interpolate a function that is given through one round, and that grows by 2π in each.

    Args:
        values: the arguments at which it is wanted, in any round.
        known: increasing arguments, of which the last is the first plus 2π.
        images: the function at those.
    """
    rounds, rest = np.divmod(values - known[0], 2 * np.pi)
    return 2 * np.pi * rounds + np.interp(known[0] + rest, known, images)


def _panel_ends(outline: Outline) -> Array:
    """Return how far along the outline each end of a panel lies, (P + 1,).

    The density of μ is singular at a corner, so the panels shrink towards one.
    """
    sharp = np.abs(outline.turns) > _CORNER
    graded = sharp | np.roll(sharp, -1)  # the sides that have a corner at either end
    fewest = int(np.clip(_PANELS / max(1, graded.sum()), 1, 12))
    sides = zip(outline.along[:-1], np.diff(outline.along), graded, strict=True)
    pieces = []
    for start, length, is_graded in sides:
        count = max(fewest if is_graded else 1, round(_PANELS * length / (2 * np.pi)))
        t = np.arange(count) / count
        if is_graded:
            t = t**2.5 / (t**2.5 + (1 - t) ** 2.5)
        pieces.append(start + length * t)
    return np.append(np.concatenate(pieces), 2 * np.pi)


def _harmonic_measure(ends: Array) -> tuple[Array, float]:
    """Solve Symm's equation for the panels between `ends`, (P + 1,), with the centre at 0.

    Returns:
        The measure μ of each panel, (P,), and the equation's largest residual at their ends.
    """
    middles = (ends[:-1] + ends[1:]) / 2
    count = len(middles)
    # A free constant, with a total of one, keeps the system regular at any scale.
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = _mean_logarithms(middles, ends)
    system[count, count] = 0
    solution = linalg.solve(system, np.append(np.log(np.abs(middles)), 1))
    measure, constant = solution[:-1], solution[-1]
    residual = _mean_logarithms(ends[:-1], ends) @ measure + constant - np.log(np.abs(ends[:-1]))
    return measure, float(np.abs(residual).max())


def _mean_logarithms(points: Array, ends: Array) -> Array:
    """Return the exact mean of ln|z − ζ| over the ζ of each panel, (p, P).

    Args:
        points: the points z, (p,).
        ends: the ends of the panels, (P + 1,).
    """
    panels = np.diff(ends)
    local = (points[:, None] - ends[:-1]) / panels  # the panel runs from 0 to 1
    x, y = local.real, local.imag
    to_start, to_end = (np.log((u**2 + y**2).clip(1e-300)) / 2 for u in (x, x - 1))
    subtended = np.arctan2(y, x * (x - 1) + y**2)
    return x * to_start - (x - 1) * to_end + y * subtended - 1 + np.log(np.abs(panels))
