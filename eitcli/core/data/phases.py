"""Splitting complex readings into real readings and the part that is out of phase with them.

The readings are holomorphic in ln of the admittivity, κ + iφ. So to first order in the phase φ,

    F(κ + iφ) = F(κ) + i·Jφ,

where J is the Jacobian of the real readings F(κ). The real part therefore images κ, and the
imaginary part is linear in φ.
"""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.weights import near_zero


class SplitFrames(NamedTuple):
    """Complex frames, after the device's phases and each frame's common phase are taken off.

    Attributes:
        real: F(κ), (frames, m).
        imaginary: Jφ, (frames, m), less the imaginary part of any reference.
        common: the phase that all the readings of a frame shared, (frames,), in radians.
    """

    real: Array
    imaginary: Array
    common: Array


def common_phase(values: Array) -> Array:
    """The angle of the line through zero on which complex values mostly lie: (..., m) → (...).

    It is within ±π/2. Squaring makes positive and negative readings count alike.
    """
    values = np.nan_to_num(values)
    return np.angle(np.sum(values**2 / (np.abs(values) + 1e-300), axis=-1)) / 2


def in_phase(values: Array) -> Array:
    """The real part of values, (..., m), without their common phase. Real values are unchanged."""
    if not np.iscomplexobj(values):
        return values
    return (values * np.exp(-1j * common_phase(values))[..., None]).real


def device_phases(reference: Array) -> Array:
    """The phase that the device gives each reading, (m,), in radians.

    Args:
        reference: the complex readings, (m,), of a body that has no phase of its own.
    """
    common = common_phase(reference)
    turned = reference * np.exp(-1j * common)
    floor = near_zero(turned)  # the phase of a smaller reading says little of its channel
    return common + np.arctan(turned.imag * turned.real / (turned.real**2 + floor**2))


def split_phases(frames: Array, reference: Array | None) -> SplitFrames:
    """Split complex frames into their parts in phase and out of phase.

    Args:
        frames: the complex readings, (frames, m).
        reference: complex readings, (m,), that show the device's phases, if there are any.
    """
    imaginary_of_reference = np.zeros(1)
    if reference is not None:
        correction = np.exp(-1j * device_phases(reference))
        frames = frames * correction
        imaginary_of_reference = (reference * correction).imag
    common = common_phase(frames)
    turned = frames * np.exp(-1j * common)[:, None]
    return SplitFrames(turned.real, turned.imag - imaginary_of_reference, common)
