"""Levenberg-Marquardt on the shapes, and the probability of what it reaches."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.estimators.level_set.curves import DETAIL, waves
from eitcli.core.estimators.level_set.leftover import Leftover, Variances
from eitcli.core.estimators.level_set.shapes import EXTREME, Shapes
from eitcli.core.estimators.whole_image import WholeImageEstimator
from eitcli.core.forward.solutions import Solution

_MOST_DATA = 200  # a model's errors do not average out, so no number of data counts as more
_LONGEST_STEP = 0.1  # of an outline, in radii; a contrast may move three times as far
_WORTHWHILE = 1.0  # the fall in the cost for which another step is taken
_HOPELESS = 12  # steps like the last that would not catch up with a rival
_MOST_STEPS, _TRIES = 25, 4


def caution(count: int) -> float:
    """How many of so many data count as one."""
    return 1 + count / _MOST_DATA


class Trial(NamedTuple):
    """Shapes, their solution, and their residual, (m,), in the basis of the `Leftover`."""

    shapes: Shapes
    solution: Solution
    residual: Array


@dataclass(frozen=True, eq=False)
class Candidate:
    """The posterior about some shapes, by Laplace's approximation.

    Attributes:
        residual, jacobian: (m,) and (m, x).
    """

    shapes: Shapes
    residual: Array
    jacobian: Array
    variances: Variances

    def cost(self, of: "Trial | Candidate") -> float:
        """−2 ln of the posterior density of any shapes like these, up to a constant."""
        misfit, prior = of.residual / self.errors, of.shapes.x / self.spreads
        return float(misfit @ misfit + prior @ prior + of.shapes.penalty)

    @cached_property
    def score(self) -> float:
        """−2 ln of the probability of these objects, whatever their exact outlines and values."""
        volume = (
            np.log(self.variances.each).sum() / self.caution + np.linalg.slogdet(self.hessian)[1]
        )
        return float(self.cost(self) + volume + self.shapes.cost_of_choices)

    @property
    def caution(self) -> float:
        return caution(len(self.residual))

    @cached_property
    def errors(self) -> Array:
        """The standard deviation that each datum counts with."""
        return np.sqrt(self.caution * self.variances.each)

    @cached_property
    def spreads(self) -> Array:
        return self.shapes.spreads

    @cached_property
    def design(self) -> Array:
        """The Jacobian of residual/errors by x/spreads."""
        return self.jacobian * self.spreads / self.errors[:, None]

    @cached_property
    def hessian(self) -> Array:
        return self.design.T @ self.design + np.eye(len(self.spreads))

    @cached_property
    def covariance(self) -> Array:
        """Of x/spreads."""
        return np.linalg.inv(self.hessian)


@dataclass(eq=False)
class ShapeFit:
    """Fits shapes to the whitened data `observed`, (m,), and counts the `iterations` of all."""

    estimator: WholeImageEstimator
    observed: Array
    leftover: Leftover
    iterations: int = 0

    def __post_init__(self) -> None:
        self._model = self.estimator.setup.for_many_solves().model  # a search takes hundreds

    def trial(self, shapes: Shapes) -> Trial:
        solution = self._model.solve(shapes.image)
        residual = self.estimator.predict(solution) - self.observed
        return Trial(shapes, solution, residual @ self.leftover.basis)

    def jacobian(self, trial: Trial) -> Array:
        """Of the residual by x, (m, x)."""
        by_x = trial.solution.derivatives(*trial.shapes.derivatives())
        return self.leftover.basis.T @ self.estimator.whitened(trial.solution, by_x)

    def descend(self, shapes: Shapes, rival: float = np.inf) -> Candidate:
        """To a local minimum, unless it soon shows that it cannot beat the score of a `rival`."""
        trial, damping = self.trial(shapes), 1.0
        reached = self._candidate(trial, adapt=False)
        for step in range(_MOST_STEPS):
            moved, damping = self._step(reached, damping)
            if moved is None:
                break
            before, reached = reached, self._candidate(moved, adapt=step > 0)
            gain = before.cost(before) - before.cost(moved)
            pace = max(gain, before.score - reached.score)
            if gain < _WORTHWHILE or reached.score - _HOPELESS * pace > rival:
                break
        return reached

    def _candidate(self, trial: Trial, adapt: bool) -> Candidate:
        """With the likeliest variances; to `adapt` is to choose each curve's roughness too."""
        self.iterations += 1
        shapes, squares = trial.shapes, trial.residual**2
        first = Candidate(
            shapes, trial.residual, self.jacobian(trial), self.leftover.likeliest(squares)
        )
        if adapt:
            determined = 1 - np.diag(first.covariance)
            pieces = (
                piece.with_likeliest_roughness(determined[part].reshape(-1, 2)[DETAIL].sum())
                for piece, part in zip(shapes.pieces, shapes.of_curves, strict=True)
            )
            shapes = replace(shapes, pieces=tuple(pieces))
        # The fit has taken up part of each residual, which its leverage gives back.
        leverages = np.vecdot(first.design @ first.covariance, first.design)
        variances = self.leftover.likeliest(squares + leverages * first.variances.each)
        return replace(first, shapes=shapes, variances=variances)

    def _step(self, at: Candidate, damping: float) -> tuple[Trial | None, float]:
        """One step, if any lowers the cost, and the damping for the next."""
        shapes, cost = at.shapes, at.cost(at)
        gradient = (at.residual / at.errors) @ at.design + shapes.x / at.spreads
        gradient += at.spreads * shapes.penalty_gradient() / 2
        free = ~_held(shapes, gradient)
        curvatures, directions = np.linalg.eigh(at.hessian[np.ix_(free, free)])

        def against(slope: Array) -> Array:
            change = np.zeros(len(slope))
            change[free] = -directions @ (slope[free] @ directions / (curvatures + damping))
            return at.spreads * change

        for _ in range(_TRIES):
            while _reach(shapes, step := against(gradient)) > _LONGEST_STEP:
                damping = 2 * damping + 1
            trial, expected = self.trial(shapes.at(shapes.x + step)), at.jacobian @ step
            promised = -gradient @ (step / at.spreads)
            if cost - at.cost(trial) < promised / 2:
                # Size and contrast trade along a curved valley, which a second step follows.
                surprise = (trial.residual - at.residual - expected) / at.errors
                bend = against(surprise @ at.design)
                if np.linalg.norm(bend / at.spreads) < np.linalg.norm(step / at.spreads):
                    bent = self.trial(shapes.at(shapes.x + step + bend))
                    trial = min(trial, bent, key=at.cost)
            if (gain := cost - at.cost(trial)) > 0:
                return trial, damping / 4 if gain > promised / 2 else damping
            damping = 6 * damping + 4
        return None, damping


def _held(shapes: Shapes, gradient: Array) -> Mask:
    """The unknowns that take no part: contrasts that are stated, or pushed past their limit."""
    held, contrasts = np.zeros(len(gradient), dtype=bool), shapes.contrasts
    pushed = (np.abs(contrasts) >= EXTREME) & (gradient[shapes.of_contrasts] * contrasts < 0)
    held[shapes.of_contrasts] = pushed | shapes.are_stated
    return held


def _reach(shapes: Shapes, step: Array) -> float:
    """How far a step moves any outline, or a third of what it does to a contrast or the level."""
    moves = (np.abs(waves(32) @ step[part].view(complex)).max() for part in shapes.of_curves)
    return float(max([*moves, np.abs(step[shapes.of_contrasts.start :]).max() / 3]))
