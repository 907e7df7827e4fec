"""The paper's noise models, which perturb the kernel matrix M_N(Λ) on the N accessible nodes.

Each model makes a perturbation E, (N, N), from a symmetric matrix η of standard normal entries. The
noise on the g entries of the response is then

    ε = vec(WᵀEW),    W = hχ,

where h is the angle between boundary nodes, and χ, (N, n), holds the n electrodes' functions.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array, vec
from eitcli.core.data.operator_norm import OperatorNorm
from eitcli.core.forward.electrodes import ContinuumElectrodes
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.solver import ForwardModel

_CALIBRATION_DRAWS = 256  # a round figure; the g entries of every draw are pooled into one factor
_BATCH_ENTRIES = 330_000  # eight matrices η on the paper's 200 nodes, which fit a processor's cache


def sample_generator(seed: int, sample: int) -> np.random.Generator:
    """The random stream of one sample, which depends only on the `seed` and the sample's number."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(sample,)))


class NoiseModel(ABC):
    """What the paper's noise models share: drawing η, and taking E to ε.

    Args:
        mesh: η has a row for each of its accessible boundary nodes.
        electrodes: the functions χ.
        level: the noise level ℓ, as a fraction.
    """

    def __init__(self, mesh: PolarMesh, electrodes: ContinuumElectrodes, level: float) -> None:
        self.level = level
        self._step = 2 * np.pi / mesh.shape[1]
        nodes = np.flatnonzero(electrodes.accessible(mesh.angles))
        schur = ForwardModel(mesh, electrodes).schur_complement(np.ones(mesh.size))
        self._kernel = schur[np.ix_(nodes, nodes)] / self._step**2
        self._electrode_weights = self._step * electrodes.functions(mesh)[nodes]
        # Entries (i, j) and (j, i) of η take the same random number.
        upper = np.zeros(self._kernel.shape, dtype=np.intp)
        upper[np.triu_indices(len(nodes))] = np.arange(len(nodes) * (len(nodes) + 1) // 2)
        self._entry_number = np.maximum(upper, upper.T)

    def draw(self, seed: int, samples: Iterable[int]) -> Array:
        """Draw the noise ε, (S, g), of S samples.

        Args:
            seed: the seed of the whole study.
            samples: the samples' numbers. A sample's noise depends only on its number and `seed`.
        """
        numbers = list(samples)
        batch = max(1, _BATCH_ENTRIES // self._kernel.size)
        etas = (self._draw_eta(seed, numbers[i : i + batch]) for i in range(0, len(numbers), batch))
        return self.level * np.concatenate([self._unit_noise(eta) for eta in etas])

    @property
    @abstractmethod
    def variances(self) -> Array:
        """The variances of ε, (g,). Its entries are uncorrelated, since no electrodes overlap."""

    @abstractmethod
    def _unit_noise(self, eta: Array) -> Array:
        """The noise ε, (S, g), at the level ℓ = 1, from matrices η, (S, N, N)."""

    def _draw_eta(self, seed: int, samples: list[int]) -> Array:
        """The matrices η, (S, N, N), of the numbered samples."""
        count = int(self._entry_number[-1, -1]) + 1
        entries = np.array([sample_generator(seed, i).standard_normal(count) for i in samples])
        return entries.take(self._entry_number, axis=1)

    def _on_electrodes(self, matrices: Array) -> Array:
        """Take perturbations E, (S, N, N), to vec(WᵀEW), (S, g)."""
        return vec(self._electrode_weights.T @ matrices @ self._electrode_weights)


class MultiplicativeNoise(NoiseModel):
    """Noise on the response by equation (37): E = ℓ·M_N(Λ₁)∘η, for a symmetric Gaussian η.

    Args:
        mesh: η has a row for each of its accessible boundary nodes.
        electrodes: the functions χ that take E to the noise on the response.
        level: ℓ, as a fraction.
    """

    @cached_property
    def relative_variances(self) -> Array:
        """The variances of ε, (g,), up to a common factor."""
        return vec(self._electrode_weights.T**2 @ self._kernel**2 @ self._electrode_weights**2)

    @property
    def variances(self) -> Array:
        return self.level**2 * self.relative_variances

    def _unit_noise(self, eta: Array) -> Array:
        return self._on_electrodes(self._kernel * eta)


class AdditiveNoise(NoiseModel):
    """Noise on the response by equation (38): E = ℓ·η/‖η‖, in the norm from H^½ to H^−½.

    Args:
        mesh: the symmetric Gaussian η has a row for each of its accessible boundary nodes.
        electrodes: the functions χ that take E to the noise on the response.
        level: ℓ, as a fraction.
    """

    @cached_property
    def norm(self) -> OperatorNorm:
        """The function that takes a stack of matrices η, (S, N, N), to their norms, (S,)."""
        return OperatorNorm(self._kernel, self._step)

    @cached_property
    def relative_variances(self) -> Array:
        """The variances of ε, (g,), up to a common factor."""
        squares = (self._electrode_weights**2).sum(axis=0)
        return vec(np.outer(squares, squares))

    @cached_property
    def variances(self) -> Array:
        # ‖η‖ has no closed form, so the common factor is measured on fixed draws.
        draws = self.draw(0, range(_CALIBRATION_DRAWS))
        return float(np.mean(draws**2 / self.relative_variances)) * self.relative_variances

    def _unit_noise(self, eta: Array) -> Array:
        return self._on_electrodes(eta) / self.norm(eta)[:, None]
