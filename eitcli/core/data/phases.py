"""Complex readings, as real ones and what is left out of phase with them.

The readings are holomorphic in ln of the admittivity, κ + iφ. So to first order in the phase φ,
their real part is F(κ), and their imaginary part is Jφ for the Jacobian J of that.
"""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.weights import near_zero


class Parted(NamedTuple):
    """Frames with the device's phase and their own common one taken off.

    Attributes:
        real, imaginary: (frames, m) each. The second is less that of any reference.
        common: the phase that all the readings of a frame shared, (frames,).
    """

    real: Array
    imaginary: Array
    common: Array


def common_phase(values: Array) -> Array:
    """That of the line through zero on which they mostly lie, within ±π/2: (..., m) → (...)."""
    values = np.nan_to_num(values)
    return np.angle(np.sum(values**2 / (np.abs(values) + 1e-300), axis=-1)) / 2


def in_phase(values: Array) -> Array:
    """Their real part once their common phase is off, (..., m). Real values stay as they are."""
    if not np.iscomplexobj(values):
        return values
    return (values * np.exp(-1j * common_phase(values))[..., None]).real


def device_phases(reference: Array) -> Array:
    """The phase that the device gives each reading, (m,), as a `reference` without any shows it."""
    common = common_phase(reference)
    turned = reference * np.exp(-1j * common)
    floor = near_zero(turned)  # the phase of a smaller reading says little of its channel
    return common + np.arctan(turned.imag * turned.real / (turned.real**2 + floor**2))


def parted(frames: Array, reference: Array | None) -> Parted:
    """Complex `frames`, (frames, m), against a complex `reference`, (m,), if there is one."""
    left = np.zeros(1)
    if reference is not None:
        turn = np.exp(-1j * device_phases(reference))
        frames, left = frames * turn, (reference * turn).imag
    common = common_phase(frames)
    turned = frames * np.exp(-1j * common)[:, None]
    return Parted(turned.real, turned.imag - left, common)
