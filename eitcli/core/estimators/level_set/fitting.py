"""Levenberg-Marquardt on the level sets, and the probability of what it reaches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from eitcli.core.arrays import Array, Indices
from eitcli.core.estimators.level_set.shapes import EXTREME, Shapes
from eitcli.core.estimators.variation import Variation
from eitcli.core.estimators.whole_image import WholeImageEstimator
from eitcli.core.forward.solver import Solution

_OUTLINE_COST = 0.07  # for each datum, of an outline one radius long with a contrast of one
# A material is either like metal or plastic, or else as faint as the data allow. Under a weaker
# prior, objects shrink and grow ever stronger.
_CONTRAST_STD = 0.06
_METAL_COST = 20.0  # as much as a contrast of 0.27 costs
_MIXTURE_COST = 80.0  # one body seldom holds both kinds
_LEVEL_STD = 1.0
_LEAST_NOISE = 0.01  # of the data's change; the mesh cannot place an outline any better
_LONGEST_STEP = 1.0  # in φ, near an outline
_NEAR_OUTLINE = 2.5  # in |Φz|, which is 1 on an outline
_IN_BAND = 5e-3  # of the largest derivative by φ
_WORTHWHILE = 0.5  # the fall in the cost for which another step is taken
_TRIES = 4  # each with more damping
_FIRST_DAMPING = 10.0  # in units of α


class Trial(NamedTuple):
    """Shapes, their solution, and the residual, (m,), less what the model's error could explain."""

    shapes: Shapes
    solution: Solution
    residual: Array


@dataclass(eq=False)
class ShapeFit:
    """Minimises ‖residual‖² + α·(‖x‖² + the cost of the outlines and of the materials).

    x is z, the contrasts and the level, each over its standard deviation.

    Attributes:
        observed: the whitened data, (m,).
        nuisance: (k, m), orthonormal changes in them that the model's own error could make.
        alpha: None keeps it at the mean squared residual.
        free_contrasts: whether the materials are estimated too.
        iterations: counts the steps that have been taken.
    """

    estimator: WholeImageEstimator
    observed: Array
    nuisance: Array
    alpha: float | None
    free_contrasts: bool
    iterations: int = 0

    def trial(self, shapes: Shapes) -> Trial:
        solution = self.estimator.setup.model.solve(shapes.image)
        return Trial(
            shapes, solution, self.projected(self.estimator.predict(solution) - self.observed)
        )

    def projected(self, values: Array) -> Array:
        """(m, ...) without the nuisance."""
        return values - self.nuisance.T @ (self.nuisance @ values)

    def weight(self, trial: Trial) -> float:
        """α."""
        return self.alpha or float(np.mean(trial.residual**2)) + self._floor

    def cost(self, trial: Trial) -> float:
        """−2 ln(posterior density) + a constant. Without a given α, at the most likely noise."""
        shapes, squares = trial.shapes, np.sum(trial.residual**2)
        prior = np.sum(self._standardized(shapes) ** 2) + self._materials_cost(shapes)
        prior += self._outline_cost * self._variation(shapes).total
        if self.alpha:
            return float(squares / self.alpha + prior)
        return float(len(self.observed) * np.log(self.weight(trial)) + prior)

    def descend(self, shapes: Shapes, widths: Sequence[float], patience: int = 0) -> Trial:
        """A step at each of `widths`, and up to `patience` more at the last while they pay."""
        trial, damping = self.trial(replace(shapes, width=widths[0])), _FIRST_DAMPING
        for count, width in enumerate([*widths, *[widths[-1]] * patience], 1):
            if width != trial.shapes.width:
                trial = self.trial(replace(trial.shapes, width=width))
            before = self.cost(trial)
            trial, damping = self._step(trial, damping, sharp=width == widths[-1])
            if count >= len(widths) and before - self.cost(trial) < _WORTHWHILE:
                break
        return trial

    def jacobian(self, trial: Trial) -> Array:
        """The Jacobian of the residual by x, (m, x)."""
        by_sigma, (by_field, by_contrast) = trial.solution.jacobian(), trial.shapes.derivatives()
        columns, single = [], by_sigma.astype(np.float32)  # enough for a step, and twice as fast
        for slope in by_field:
            effect = np.abs(slope) / (1 + trial.shapes.image) ** 2  # on the contrast
            band = np.flatnonzero(effect > _IN_BAND * effect.max())
            modes = trial.shapes.modes.T[band] * slope[band, None]
            columns.append(single.take(band, axis=1) @ modes.astype(np.float32))
        columns.append(by_sigma @ self._image_by_values(trial.shapes, by_contrast).T)
        return self.projected(self.estimator.whitened(trial.solution, np.hstack(columns)))

    def image_derivative(self, shapes: Shapes) -> Array:
        """The derivative of σ by x, (x, cells)."""
        by_field, by_contrast = shapes.derivatives()
        rows = [shapes.modes * slope for slope in by_field]
        return np.vstack([*rows, self._image_by_values(shapes, by_contrast)])

    def _image_by_values(self, shapes: Shapes, by_contrast: Array) -> Array:
        return np.vstack(
            [self.free_contrasts * _CONTRAST_STD * by_contrast, _LEVEL_STD * shapes.image]
        )

    @property
    def _outline_cost(self) -> float:
        """A model's errors do not average out, so more data need a heavier prior."""
        return _OUTLINE_COST * len(self.observed)

    def _materials_cost(self, shapes: Shapes) -> float:
        like_metal = shapes.like_metal[(shapes.fields > -3 * shapes.width).any(axis=1)]
        if not self.free_contrasts or not like_metal.any():
            return 0.0
        return _METAL_COST if like_metal.all() else _METAL_COST + _MIXTURE_COST

    def _variation(self, shapes: Shapes) -> Variation:
        return Variation(self.estimator.setup.model.mesh, shapes.mixed)

    def _outline_gradient(self, shapes: Shapes) -> Array:
        """The gradient by x of the contrast's total variation. Damping stands in for curvature."""
        by_sigma = self._variation(shapes).gradient() * (1 - shapes.mixed**2) / (2 * shapes.image)
        by_field, by_contrast = shapes.derivatives()
        values = self.free_contrasts * _CONTRAST_STD * by_contrast @ by_sigma
        return np.concatenate([(by_field * by_sigma) @ shapes.modes.T, values, 0], axis=None)

    def _standardized(self, shapes: Shapes) -> Array:
        expected = EXTREME * np.sign(shapes.contrasts) * shapes.like_metal
        excess = self.free_contrasts * (shapes.contrasts - expected)
        values = [*excess / _CONTRAST_STD, shapes.level / _LEVEL_STD]
        return np.append(shapes.coefficients, values)

    def _step(self, trial: Trial, damping: float, sharp: bool) -> tuple[Trial, float]:
        """One Levenberg-Marquardt step, if any lowers the cost, and the damping μ for the next.

        With r the residual and g half the gradient of the prior's cost, the step δ minimises
        ‖r + Jδ‖² + 2α·gᵀδ + α(1 + μ)‖δ‖². Data are fewer than unknowns, so it goes through JJᵀ.

        Args:
            sharp: whether the outlines have their final width.
        """
        self.iterations += 1
        shapes, alpha, jacobian = trial.shapes, self.weight(trial), self.jacobian(trial)
        outline_gradient = self._outline_cost / 2 * self._outline_gradient(shapes)
        prior_gradient = self._standardized(shapes) + outline_gradient
        held = self._held(shapes, trial.residual @ jacobian + alpha * prior_gradient, sharp)
        jacobian[:, held] = prior_gradient[held] = 0
        gram = jacobian @ jacobian.T
        for _ in range(_TRIES):
            towards_prior = -prior_gradient / (1 + damping)
            residual = trial.residual + jacobian @ towards_prior
            system = gram + alpha * (1 + damping) * np.eye(len(gram))
            step = towards_prior - linalg.solve(system, residual, assume_a="pos") @ jacobian
            moved = self.trial(_moved_within_reach(shapes, step))
            if self.cost(moved) < self.cost(trial):
                return moved, damping / 3
            damping = 8 * max(damping, 1)
        return trial, damping

    def _held(self, shapes: Shapes, gradient: Array, sharp: bool) -> Indices:
        """The entries of x that take no part: contrasts that `gradient` pushes past a limit."""
        contrasts = shapes.coefficients.size + np.arange(len(shapes.contrasts))
        if not sharp:  # a soft outline would be made up for by a stronger material
            return contrasts
        growing = np.sign(shapes.contrasts) * gradient[contrasts] < 0
        return contrasts[np.where(growing, shapes.at_most, shapes.at_least)]

    @cached_property
    def _floor(self) -> float:
        """A variance that keeps α from vanishing where the fit is exact."""
        uniform = self.estimator.predict(self.estimator.setup.model.homogeneous)
        change = _LEAST_NOISE**2 * np.mean((self.observed - uniform) ** 2)
        return float(change + (0.5 * self.estimator.noise) ** 2 + 1e-14 * np.mean(uniform**2))


def _moved_within_reach(shapes: Shapes, step: Array) -> Shapes:
    """The shapes after a step in x, shortened so that no outline and no level leaps."""
    coefficients = step[: shapes.coefficients.size].reshape(shapes.coefficients.shape)
    contrasts, level = _CONTRAST_STD * step[coefficients.size : -1], _LEVEL_STD * step[-1]
    near_outline = np.abs(shapes.coefficients @ shapes.modes) < _NEAR_OUTLINE
    reach = np.abs(coefficients @ shapes.modes)[near_outline].max(initial=0)
    share = 1 / max(1, reach / _LONGEST_STEP, abs(step[-1]))
    return shapes.moved(share * coefficients, share * contrasts, share * level)
