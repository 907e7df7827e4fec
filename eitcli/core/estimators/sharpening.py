"""Giving objects back the edges that a smooth prior blurs and rings round.

From the smooth image κ = Bz of a fit z, this iterates

    κ ← P(κ) + B(z − A·P(κ)).

P flattens an image into plateaus on a flat background, and A takes a body to the z that the fit
would give for it. So each round adds the smooth image of what the plateaus leave unexplained.

The data decide how much of the result is kept. The fit z is regressed on A·P(κ), with more weight
on the finer modes, and a slope near 1 means that the body really has such edges. ν is the number of
modes that the data fix. See "Sharpening" in docs/method.md.
"""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.field_modes import FieldModes

# In simulations, smooth bodies gave a slope of at most 0.72 + 15/ν.
_SMOOTH_SLOPE = 0.72
_CHANCE_SLOPE = 15.0

# The other figures are judgements, whose effect docs/estimators.md measures on simulated bodies.
_DECISIVE_SLOPE = 0.2  # a slope this far above that limit makes the image wholly sharp
_ROUNDS = 4  # how often the image is flattened
_RIPPLE = 0.25  # P fades out what is below this share of the peak
_PLATEAU = 0.7  # P levels off at this share of the peak
_WEAKER_SIGN = 0.5  # the peak of either sign counts as at least this share of the other's
_MOST_GROWTH = 1.15  # the most that P multiplies the smooth κ by, lest a ripple become an object
_RESIDUAL_VARIANCE = 0.1  # the share of the prior's variance that the last addition is given
_RINGING = 0.8  # the share of a smooth image's posterior variance that sharpening removes
# A slope beyond the decisive one means objects that are smaller than the data resolve, and so
# stronger than they look. For each unit of that surplus:
_PLATEAU_PER_SURPLUS = 1.5  # the plateau rises by this share of the peak
_ERROR_PER_SURPLUS = 2.0  # the relative error of κ rises by this much


class Sharpened(NamedTuple):
    """The sharpened images of S fits.

    Attributes:
        kappa: the images κ = ln σ, (S, cells).
        smooth: the images κ before they were sharpened, (S, cells).
        share: how much of the sharpening each image kept, from 0 to 1, (S, 1).
        relative_error: the error at objects, as a share of κ, that a prior of one variance for the
            whole body overlooks, (S, 1).
    """

    kappa: Array
    smooth: Array
    share: Array
    relative_error: Array

    def uncertainty(self, of_smooth: Array) -> Array:
        """Return the standard deviation of the true κ about each image, (S, cells).

        Args:
            of_smooth: the standard deviation of the true κ about the smooth image, (cells,).
        """
        everywhere = (1 - _RINGING * self.share) * of_smooth**2
        at_objects = (self.relative_error * self.smooth) ** 2
        return np.sqrt(everywhere + at_objects + (self.kappa - self.smooth) ** 2)


class Sharpening:
    """The map from a fit z to an image with the same data, and plateaus if the data show them.

    Args:
        modes: the p modes of the field, which give B and the true z of a body.
        resolution: the matrix that takes a true z to the fitted one, (p, p).
        area: the area of each cell, (cells,).
    """

    def __init__(self, modes: FieldModes, resolution: Array, area: Array) -> None:
        self._to_image = modes.to_image  # Bᵀ
        self._from_image = modes.from_image
        self._resolution = resolution
        # The prior gives a finer mode a smaller norm, and so a larger weight in the regression.
        self._mode_weights = (modes.to_image**2 @ area) ** -0.5
        # This takes a fit to the one that a prior of less variance would give.
        unresolved = np.eye(len(resolution)) - resolution
        self._to_tighter_fit = np.linalg.inv(resolution + unresolved / _RESIDUAL_VARIANCE)
        self._fixed_modes = max(float(np.trace(resolution)), 1.0)  # ν
        self._latest: tuple[Array, Sharpened] | None = None

    def __call__(self, z: Array) -> Sharpened:
        """Sharpen the image of each of the fits `z`, (S, p)."""
        if len(z) > 1:
            return self._sharpened(z)
        # A single fit is asked for three times: for its misfit, its image and its error bars.
        latest = self._latest
        if latest is None or not np.array_equal(z, latest[0]):
            latest = self._latest = z.copy(), self._sharpened(z)
        return latest[1]

    def _sharpened(self, z: Array) -> Sharpened:
        smooth = z @ self._to_image
        peaks = _peaks(smooth)
        plateaus = _plateaus(smooth, peaks)
        fitted = self._fit_of(plateaus)

        excess = self._slope(z, fitted) - _SMOOTH_SLOPE
        by_chance = _CHANCE_SLOPE / self._fixed_modes
        share = ((excess - by_chance) / _DECISIVE_SLOPE).clip(0, 1)
        surplus = excess - by_chance - _DECISIVE_SLOPE
        error = (excess / (by_chance + _DECISIVE_SLOPE)).clip(0, 1) / np.sqrt(self._fixed_modes)
        error += _ERROR_PER_SURPLUS * (surplus - _DECISIVE_SLOPE / 2).clip(0)
        if not share.any():
            return Sharpened(smooth, smooth, share, error)

        height = _PLATEAU + _PLATEAU_PER_SURPLUS * surplus.clip(0)
        limit = _MOST_GROWTH * np.abs(smooth)
        for _ in range(_ROUNDS - 1):
            kappa = plateaus + (z - fitted) @ self._to_image
            plateaus = _plateaus(kappa, peaks, height).clip(-limit, limit)
            fitted = self._fit_of(plateaus)
        sharp = plateaus + (z - fitted) @ self._to_tighter_fit @ self._to_image
        return Sharpened(smooth + share * (sharp - smooth), smooth, share, error)

    def _fit_of(self, kappa: Array) -> Array:
        """Return Aκ, (S, p): the z that a fit would give for each body `kappa`, (S, cells)."""
        return kappa @ self._from_image.T @ self._resolution.T

    def _slope(self, z: Array, fitted: Array) -> Array:
        """Regress each fit `z` on the z `fitted` to its plateaus. Return the slopes, (S, 1)."""
        weighted = self._mode_weights * fitted
        squares = np.vecdot(weighted, fitted) + np.finfo(float).tiny
        return (np.vecdot(weighted, z) / squares)[:, None]


def _peaks(kappa: Array) -> Array:
    """Return, for each cell, its image's largest |κ| of the cell's own sign, (S, cells)."""
    highest = kappa.max(axis=1, keepdims=True)
    deepest = -kappa.min(axis=1, keepdims=True)
    least = _WEAKER_SIGN * np.maximum(highest, deepest) + 1e-12
    return np.where(kappa > 0, np.maximum(highest, least), np.maximum(deepest, least))


def _plateaus(kappa: Array, peaks: Array, height: Array | float = _PLATEAU) -> Array:
    """Return P(κ), which fades out ripples and levels off smoothly.

    Args:
        kappa: the images, (S, cells).
        peaks: the `_peaks` of the smooth images, (S, cells).
        height: the share of the peak at which to level off; a number, or (S, 1).
    """
    # Repeated squares and roots are quicker than powers.
    relative = kappa / peaks
    fourth = np.square(np.square(relative))
    relative *= fourth / (fourth + _RIPPLE**4)
    return peaks * relative / np.sqrt(np.sqrt(1 + np.square(np.square(relative / height))))
