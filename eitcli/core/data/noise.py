"""The noise models by name. Each is relative to the data, and so to the background.

At the level ℓ, a device's value vₖ gets a normal error of standard deviation ℓ·rms(v) under the
additive model, and ℓ·|vₖ| under the multiplicative one. The paper's own electrodes get its
equations (37) and (38) instead.
"""

import typing
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.kernel_noise import (
    AdditiveNoise,
    MultiplicativeNoise,
    NoiseModel,
    sample_generator,
)
from eitcli.core.data.protocol import WHOLE_RESPONSE, Acquisition
from eitcli.core.forward.electrodes import ContinuumElectrodes


class Noise(typing.Protocol):
    """Errors that are independent from one value to the next."""

    @property
    def variances(self) -> Array:
        """The variance of each of the m values, (m,)."""

    def draw(self, seed: int, samples: Iterable[int]) -> Array:
        """The errors, (S, m), of the S numbered `samples`. Each is fixed by `seed` and number."""


class Signal(NamedTuple):
    """The values that noise is added to.

    Attributes:
        acquisition: the device that measures them.
        values: the values without noise, (m,), or as near to that as is known.
        background: the conductivity along the wall of the body that gives them.
    """

    acquisition: Acquisition
    values: Array
    background: float


@dataclass(frozen=True, eq=False)
class GaussianNoise:
    """Independent normal errors of mean zero.

    Attributes:
        variances: the variance of each of the m values, (m,).
    """

    variances: Array

    def draw(self, seed: int, samples: Iterable[int]) -> Array:
        """The errors, (S, m), of the S numbered `samples`. Each is fixed by `seed` and number."""
        draws = [sample_generator(seed, i).standard_normal(len(self.variances)) for i in samples]
        return np.sqrt(self.variances) * np.array(draws)


def additive(signal: Signal, level: float) -> Noise:
    """Noise of one size on all values, at the `level` ℓ: the paper's equation (38)."""
    variances = np.full(len(signal.values), level**2 * np.mean(signal.values**2))
    return _on_the_kernel(AdditiveNoise, signal, level) or GaussianNoise(variances)


def multiplicative(signal: Signal, level: float) -> Noise:
    """Noise in proportion to each value, at the `level` ℓ: the paper's equation (37)."""
    variances = (level * signal.values) ** 2
    return _on_the_kernel(MultiplicativeNoise, signal, level) or GaussianNoise(variances)


def _on_the_kernel(kind: Callable[..., NoiseModel], signal: Signal, level: float) -> Noise | None:
    """The paper's noise on the kernel of Λ; None unless the values are its electrodes' response."""
    model, protocol = signal.acquisition.model, signal.acquisition.protocol
    if protocol is not WHOLE_RESPONSE or not isinstance(model.electrodes, ContinuumElectrodes):
        return None
    return kind(model.mesh, model.electrodes, level * signal.background)


NOISE_MODELS: dict[str, Callable[[Signal, float], Noise]] = {
    "additive": additive,
    "multiplicative": multiplicative,
}


class StatedNoise(NamedTuple):
    """A noise as a user states it, before the values that it is relative to are known.

    Attributes:
        model: the name of one of the `NOISE_MODELS`.
        level: ℓ, as a fraction.
    """

    model: str
    level: float

    def on(self, signal: Signal) -> Noise:
        """The noise that this model and level put on the `signal`."""
        return NOISE_MODELS[self.model](signal, self.level)
