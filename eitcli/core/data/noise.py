"""The noise models by name. Each is relative to the data, and so to the background."""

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
        """(values,)."""

    def draw(self, seed: int, samples: Iterable[int]) -> Array:
        """(S, values). Each depends on the seed and its sample's number alone."""


class Signal(NamedTuple):
    """What noise is added to.

    Attributes:
        values: the data without it, or as near to that as is known.
        background: the conductivity that they belong to.
    """

    acquisition: Acquisition
    values: Array
    background: float


@dataclass(frozen=True, eq=False)
class GaussianNoise:
    """Independent normal errors of mean zero.

    Attributes:
        variances: of each of the m values, (m,).
    """

    variances: Array

    def draw(self, seed: int, samples: Iterable[int]) -> Array:
        """The errors, (S, m), of the S numbered `samples`. Each is fixed by `seed` and number."""
        draws = [sample_generator(seed, i).standard_normal(len(self.variances)) for i in samples]
        return np.sqrt(self.variances) * np.array(draws)


def additive(signal: Signal, level: float) -> Noise:
    """The paper's equation (38); for a device, relative to the root mean square of its values."""
    variances = np.full(len(signal.values), level**2 * np.mean(signal.values**2))
    return _on_the_kernel(AdditiveNoise, signal, level) or GaussianNoise(variances)


def multiplicative(signal: Signal, level: float) -> Noise:
    """The paper's equation (37); for a device, relative to each value."""
    variances = (level * signal.values) ** 2
    return _on_the_kernel(MultiplicativeNoise, signal, level) or GaussianNoise(variances)


def _on_the_kernel(kind: Callable[..., NoiseModel], signal: Signal, level: float) -> Noise | None:
    """The paper perturbs the kernel of Λ, which only the response of its electrodes lumps."""
    model, protocol = signal.acquisition.model, signal.acquisition.protocol
    if protocol is not WHOLE_RESPONSE or not isinstance(model.electrodes, ContinuumElectrodes):
        return None
    return kind(model.mesh, model.electrodes, level * signal.background)


NOISE_MODELS: dict[str, Callable[[Signal, float], Noise]] = {
    "additive": additive,
    "multiplicative": multiplicative,
}
