"""A smooth prior rings round a sharp object. This gives the object its edge back."""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.field_modes import FieldModes

_ROUNDS = 4
_RIPPLE = 0.25  # of the peak; what is fainter fades
_PLATEAU = 0.7  # of the peak; what is stronger levels off
_LEFT_OVER = 0.1  # the prior's variance for what the plateaus leave, over that for the whole body
_WEAKER_SIDE = 0.5  # the least peak of either sign, over that of both
# Smooth bodies confirm at most 0.72 + 15/γ of the plateaus' detail, where the data fix γ modes.
_CONFIRMED_ANYWAY, _BY_CHANCE, _DECISIVE = 0.72, 15.0, 0.2
# More than that means objects smaller than the data resolve, which are stronger than they look.
_RISE_OF_SMALL, _ERROR_OF_SMALL = 1.5, 2.0  # of the plateau and of κ, for each unit more
_MOST_GROWTH = 1.15  # of κ over the smooth image's, or a ripple of noise could grow into an object
_RINGING = 0.8  # the share of a smooth image's posterior variance that sharpening removes


class Sharpened(NamedTuple):
    """The images of S fits.

    Attributes:
        kappa, smooth: κ, and κ before it was sharpened, (S, cells).
        share: how far it was sharpened, from 0 to 1, (S, 1).
        at_objects: the error of κ, over κ, that a prior of even variance overlooks, (S, 1).
    """

    kappa: Array
    smooth: Array
    share: Array
    at_objects: Array

    def uncertainty(self, of_smooth: Array) -> Array:
        """The standard deviation of the true κ about this one, from that about the smooth one."""
        variance = (1 - _RINGING * self.share) * of_smooth**2 + (self.at_objects * self.smooth) ** 2
        return np.sqrt(variance + (self.kappa - self.smooth) ** 2)


class Sharpening:
    """From a fit z to an image with the same data, and with plateaus where the data call for them.

    Each round flattens the image into plateaus P on a flat background, and adds the smooth image of
    what those leave unexplained: κ = P + B(z − AP). Here AP is the z that the fit would give for
    the body P. See "Sharpening" in docs/method.md.

    Args:
        resolution: (p, p), which takes a true z to the fitted one.
        area: of the cells.
    """

    def __init__(self, modes: FieldModes, resolution: Array, area: Array) -> None:
        self._to_image, self._to_fit = modes.to_image, (resolution @ modes.from_image).T
        self._fineness = (modes.to_image**2 @ area) ** -0.5
        ignored = np.eye(len(resolution)) - resolution
        self._to_fainter_fit = np.linalg.inv(resolution + ignored / _LEFT_OVER)
        self._determined = max(float(np.trace(resolution)), 1.0)

    def __call__(self, z: Array) -> Sharpened:
        """For z, (S, p)."""
        smooth = z @ self._to_image
        peaks = _peaks(smooth)
        plateaus = _plateaus(smooth, peaks)
        fitted = plateaus @ self._to_fit
        excess = self._confirmed(z, fitted) - _CONFIRMED_ANYWAY
        by_chance = _BY_CHANCE / self._determined
        share = ((excess - by_chance) / _DECISIVE).clip(0, 1)
        surplus = excess - by_chance - _DECISIVE
        at_objects = (excess / (by_chance + _DECISIVE)).clip(0, 1) / np.sqrt(self._determined)
        at_objects += _ERROR_OF_SMALL * (surplus - _DECISIVE / 2).clip(0)
        if not share.any():
            return Sharpened(smooth, smooth, share, at_objects)
        top, most = _PLATEAU + _RISE_OF_SMALL * surplus.clip(0), _MOST_GROWTH * np.abs(smooth)
        for _ in range(_ROUNDS - 1):
            kappa = plateaus + (z - fitted) @ self._to_image
            plateaus = _plateaus(kappa, peaks, top).clip(-most, most)
            fitted = plateaus @ self._to_fit
        sharp = plateaus + (z - fitted) @ self._to_fainter_fit @ self._to_image
        return Sharpened(smooth + share * (sharp - smooth), smooth, share, at_objects)

    def _confirmed(self, z: Array, fitted: Array) -> Array:
        """(S, 1): the fine detail of the data, over that which the plateaus would give them."""
        weighted = self._fineness * fitted
        squares = np.vecdot(weighted, fitted) + np.finfo(float).tiny
        return (np.vecdot(weighted, z) / squares)[:, None]


def _peaks(kappa: Array) -> Array:
    """(S, cells): the largest |κ| of each cell's own sign."""
    highest, deepest = kappa.max(axis=1, keepdims=True), -kappa.min(axis=1, keepdims=True)
    least = _WEAKER_SIDE * np.maximum(highest, deepest) + 1e-12
    return np.where(kappa > 0, np.maximum(highest, least), np.maximum(deepest, least))


def _plateaus(kappa: Array, peaks: Array, top: Array | float = _PLATEAU) -> Array:
    relative = kappa / peaks
    fourth = np.square(np.square(relative))
    relative *= fourth / (fourth + _RIPPLE**4)
    return peaks * relative / np.sqrt(np.sqrt(1 + np.square(np.square(relative / top))))
