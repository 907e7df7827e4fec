"""From level sets to a conductivity, and from masks back to level sets."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit

from eitcli.core.arrays import Array, Mask
from eitcli.core.estimators.gaussian_field import GaussianField
from eitcli.core.forward.mesh import PolarMesh

EXTREME = 0.97  # the contrast of metal or plastic; beyond it they look no different
_MODES = 320
_LIKE_METAL = 0.8
_FAINTEST = 0.03
FAINTEST_SHARE = 0.3  # of the strongest material's contrast; what is fainter is that one's echo
_MASK_BLUR = 0.05  # the variance of a mode at which half of it is kept in a mask's level set


def contrast_of(conductivity: Array) -> Array:
    """(σ − 1)/(σ + 1), which is what the data respond to, and what mixes linearly in a cell."""
    return (conductivity - 1) / (conductivity + 1)


def conductivity_of(contrast: Array) -> Array:
    return (1 + contrast) / (1 - contrast)


def leading_modes(mesh: PolarMesh, length: float, turn: float) -> Array:
    """Φᵀ, (p, cells): a Matérn 5/2 field's main modes, orthogonal in L², with their amplitudes."""
    field = GaussianField(mesh, length, smoothness=2.5, turn=turn)
    waves = field.synthesize(np.eye(field.size))
    vectors = np.linalg.eigh((waves * mesh.area) @ waves.T)[1]
    return np.asfortranarray(vectors[:, ::-1][:, : min(_MODES, mesh.size // 2)].T @ waves)


@dataclass(frozen=True, eq=False)
class Shapes:
    """Material k fills the place where φ_k = ±Φz − 1 is positive, unless an earlier one does.

    A resistive and a conductive material share a field z, and take its two signs. So they cannot
    overlap, and one cannot hide beneath the other.

    Attributes:
        modes: Φᵀ, (p, cells).
        coefficients: z, (fields, p).
        contrasts: (materials,).
        level: the logarithm of the background.
        width: of the step from one side of an outline to the other, in φ.
    """

    modes: Array
    coefficients: Array
    contrasts: Array
    level: float
    width: float

    @classmethod
    def empty(cls, modes: Array, contrasts: Array, width: float) -> Self:
        return cls(modes, np.zeros((_signs(contrasts).shape[1], len(modes))), contrasts, 0.0, width)

    @cached_property
    def signs(self) -> Array:
        """(materials, fields): ±1 for the field of each material, and otherwise 0."""
        return _signs(self.contrasts)

    @cached_property
    def fields(self) -> Array:
        """φ, (materials, cells)."""
        return self.signs @ (self.coefficients @ self.modes) - 1

    @cached_property
    def masks(self) -> Mask:
        """(materials, cells)."""
        return shares_of(1.0 * (self.fields > 0)) > 0

    @cached_property
    def image(self) -> Array:
        """σ, (cells,)."""
        return np.exp(self.level) * conductivity_of(self.mixed)

    @property
    def like_metal(self) -> Mask:
        """Which materials are nearer to metal or plastic than to agar."""
        return np.abs(self.contrasts) > _LIKE_METAL

    @property
    def at_most(self) -> Mask:
        """Which contrasts are as strong as `moved` lets them be."""
        return np.abs(self.contrasts) >= EXTREME

    @property
    def at_least(self) -> Mask:
        return np.abs(self.contrasts) <= self._faintest

    def derivatives(self) -> tuple[Array, Array]:
        """∂σ/∂(Φz) in each cell, (fields, cells), and ∂σ/∂(contrast), (materials, cells)."""
        steps, slope = self._steps, 2 * self.image / (1 - self.mixed**2)
        by_field, beneath = np.empty(steps.shape), np.zeros(steps.shape[1])
        for k in reversed(range(len(steps))):
            by_field[k] = (self.contrasts[k] - beneath) * steps[k] * (1 - steps[k]) / self.width
            beneath += steps[k] * (self.contrasts[k] - beneath)
        return slope * (self.signs.T @ (_uncovered(steps) * by_field)), slope * shares_of(steps)

    def moved(self, coefficients: Array, contrasts: Array, level: float) -> Self:
        """With these changes. A material keeps its side of the background."""
        signs = np.sign(self.contrasts)
        sizes = (signs * (self.contrasts + contrasts)).clip(self._faintest, EXTREME)
        sizes = np.where(contrasts == 0, np.abs(self.contrasts), sizes)  # stated ones have no limit
        moved = self.coefficients + coefficients, signs * sizes, self.level + level
        return type(self)(self.modes, *moved, self.width)

    @property
    def _faintest(self) -> float:
        return max(_FAINTEST, FAINTEST_SHARE * float(np.abs(self.contrasts).max()))

    @cached_property
    def _steps(self) -> Array:
        return expit(self.fields / self.width)

    @cached_property
    def mixed(self) -> Array:
        """The contrast of each cell."""
        return self.contrasts @ shares_of(self._steps)


def _signs(contrasts: Array) -> Array:
    sides = np.where(contrasts < 0, -1, 1)
    field = np.array([np.sum(sides[:k] == side) for k, side in enumerate(sides)])
    return sides[:, None] * np.eye(field.max() + 1)[field]


def shares_of(steps: Array) -> Array:
    """How much of each cell each material takes, if `steps` is how much it would take alone."""
    return steps * _uncovered(steps)


def _uncovered(steps: Array) -> Array:
    return np.cumprod(np.vstack([np.ones(steps.shape[1]), 1 - steps[:-1]]), axis=0)


def coefficients_for(changes: Array, modes: Array, mesh: PolarMesh) -> Array:
    """The z whose Φz is a smoothed copy of `changes`: (..., cells) → (..., p)."""
    variances = modes**2 @ mesh.area
    blur = _MASK_BLUR * variances.mean()
    return (changes * mesh.area) @ modes.T / (variances + blur)
