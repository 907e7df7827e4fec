"""The paper's noise models. Each perturbs the kernel matrix M_N(Λ) on the accessible nodes."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array, vec
from eitcli.core.data.operator_norm import OperatorNorm
from eitcli.core.forward.electrodes import ContinuumElectrodes
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.solver import ForwardModel

_CALIBRATION_DRAWS = 256
_BATCH_ENTRIES = 330_000  # matrices are drawn a cache-full at a time


def sample_generator(seed: int, sample: int) -> np.random.Generator:
    """The random stream of one sample, which depends on nothing else."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(sample,)))


class NoiseModel(ABC):
    """ε = vec(WᵀEW) with W = hχ, where E is made from a symmetric Gaussian matrix η."""

    def __init__(self, mesh: PolarMesh, electrodes: ContinuumElectrodes, level: float) -> None:
        self.level = level
        self._step = 2 * np.pi / mesh.shape[1]
        nodes = np.flatnonzero(electrodes.accessible(mesh.angles))
        schur = ForwardModel(mesh, electrodes).schur_complement(np.ones(mesh.size))
        self._kernel = schur[np.ix_(nodes, nodes)] / self._step**2
        self._lumping = self._step * electrodes.functions(mesh)[nodes]
        upper = np.zeros(self._kernel.shape, dtype=np.intp)
        upper[np.triu_indices(len(nodes))] = np.arange(len(nodes) * (len(nodes) + 1) // 2)
        self._entry_number = np.maximum(upper, upper.T)

    def draw(self, seed: int, samples: Iterable[int]) -> Array:
        """ε, (S, g), of the S numbered `samples`. Each depends on `seed` and its number."""
        numbers, batch = list(samples), max(1, _BATCH_ENTRIES // self._kernel.size)
        etas = (self._eta(seed, numbers[i : i + batch]) for i in range(0, len(numbers), batch))
        return self.level * np.concatenate([self._unit_noise(eta) for eta in etas])

    @property
    @abstractmethod
    def variances(self) -> Array:
        """The diagonal of C, (g,), which is all of it since the supports are disjoint."""

    @abstractmethod
    def _unit_noise(self, eta: Array) -> Array:
        """ε at level one."""

    def _eta(self, seed: int, samples: list[int]) -> Array:
        count = int(self._entry_number[-1, -1]) + 1
        entries = np.array([sample_generator(seed, i).standard_normal(count) for i in samples])
        return entries.take(self._entry_number, axis=1)

    def _lump(self, matrices: Array) -> Array:
        return vec(self._lumping.T @ matrices @ self._lumping)


class MultiplicativeNoise(NoiseModel):
    """Noise on the response by equation (37): E = ℓ·M_N(Λ₁)∘η, for a symmetric Gaussian η.

    Args:
        mesh: η has a row for each of its accessible boundary nodes.
        electrodes: the functions χ that take E to the noise on the response.
        level: ℓ, as a fraction.
    """

    @cached_property
    def relative_variances(self) -> Array:
        """`variances` up to a factor."""
        return vec(self._lumping.T**2 @ self._kernel**2 @ self._lumping**2)

    @property
    def variances(self) -> Array:
        return self.level**2 * self.relative_variances

    def _unit_noise(self, eta: Array) -> Array:
        return self._lump(self._kernel * eta)


class AdditiveNoise(NoiseModel):
    """Noise on the response by equation (38): E = ℓ·η/‖η‖, in the norm from H^½ to H^−½.

    Args:
        mesh: the symmetric Gaussian η has a row for each of its accessible boundary nodes.
        electrodes: the functions χ that take E to the noise on the response.
        level: ℓ, as a fraction.
    """

    @cached_property
    def norm(self) -> OperatorNorm:
        """Takes a stack of matrices η to their norms."""
        return OperatorNorm(self._kernel, self._step)

    @cached_property
    def relative_variances(self) -> Array:
        """`variances` up to a factor."""
        squares = (self._lumping**2).sum(axis=0)
        return vec(np.outer(squares, squares))

    @cached_property
    def variances(self) -> Array:
        # ‖η‖ has no closed form, so the common factor is measured on fixed draws.
        draws = self.draw(0, range(_CALIBRATION_DRAWS))
        return float(np.mean(draws**2 / self.relative_variances)) * self.relative_variances

    def _unit_noise(self, eta: Array) -> Array:
        return self._lump(eta) / self.norm(eta)[:, None]
