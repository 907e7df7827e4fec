"""A smooth random body, in which ln σ is a stationary Gaussian field of mean zero.

Its covariance is Matérn's 3/2, which the field prior has too, but without that prior's fading:

    C(x, y) = spread²·(1 + d)·exp(−d),    d = √3·|x − y|/ℓ.

On a periodic grid a covariance is a convolution, so white noise is filtered by the root of its
Fourier transform (Dietrich and Newsam, SIAM J. Sci. Comput. 18, 1997).
"""

import math

import numpy as np
from numpy import fft
from numpy.random import Generator
from scipy import ndimage

from eitcli.core.arrays import Array
from eitcli.core.forward.conductivity import Box, Conductivity

_NODES_PER_LENGTH = 8  # linear interpolation between so many loses about 1 % of the variance
_MARGIN = 4  # the lengths ℓ between the body and its periodic copy, where C is under 1 %
_BLOCK = 16  # Each side has a multiple of so many nodes, which keeps the transform fast.


class SmoothField:
    """The law of such bodies.

    Args:
        box: the left, right, bottom and top of the body.
        spread: the standard deviation of ln σ.
        length: the correlation length ℓ, in the body's lengths.
    """

    def __init__(self, box: Box, spread: float, length: float) -> None:
        left, right, bottom, top = box
        self._corner = left, bottom
        self._pitch = length / _NODES_PER_LENGTH
        sides = np.array([right - left, top - bottom]) + _MARGIN * length
        self._shape = [_BLOCK * math.ceil(side / self._pitch / _BLOCK) for side in sides]
        # These are the offsets from node 0, the short way round.
        x, y = (self._pitch * count * fft.fftfreq(count) for count in self._shape)
        distance = np.sqrt(3) * np.hypot(x[:, None], y) / length
        covariance = spread**2 * (1 + distance) * np.exp(-distance)
        self._filter = np.sqrt(fft.rfft2(covariance).real.clip(0))

    def draw(self, random: Generator, background: float = 1.0) -> Conductivity:
        """Draw the σ(x, y) of one body, whose median is the `background`."""
        white = random.standard_normal(self._shape)
        on_nodes = fft.irfft2(self._filter * fft.rfft2(white))
        left, bottom = self._corner

        def conductivity(x: Array, y: Array) -> Array:
            places = np.array([x - left, y - bottom]) / self._pitch
            logarithm = ndimage.map_coordinates(on_nodes, places, order=1, mode="grid-wrap")
            return background * np.exp(logarithm)

        return conductivity
