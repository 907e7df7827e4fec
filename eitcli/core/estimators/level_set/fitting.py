"""The fit of a fixed set of objects by Levenberg-Marquardt, and the probability of the result.

A descent lowers the *cost* of the p unknowns x,

    cost(x) = ‖r(x)/data_std‖² + ‖x/prior_std‖² + penalty(x),

where r holds the m residuals. Different sets of objects are compared by their *score*, which is
−2 ln of their probability by Laplace's approximation:

    score = cost + Σ ln(variance of r)/inflation + ln det H + hyperprior_cost.

Here H is the Gauss-Newton Hessian of half the cost by x/prior_std. The lower score is the better.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.estimators.level_set.curves import DETAIL, fourier_basis
from eitcli.core.estimators.level_set.residual_model import ResidualModel, Variances
from eitcli.core.estimators.level_set.shapes import EXTREME, Shapes
from eitcli.core.estimators.whole_image import WholeImageEstimator
from eitcli.core.forward.solutions import Solution

# A model's errors do not average out as noise does, so no number of data counts as more than this.
# It is a judgement: more would turn those errors into objects, and fewer would lose faint ones.
_MOST_EFFECTIVE_DATA = 200

# These limits are judgements too, which trade the time of a search against its thoroughness.
_LONGEST_STEP = 0.1  # the most that a step moves an outline, in radii
_LEAST_GAIN = 1.0  # a descent ends at a step that lowers the cost by less
_STEPS_TO_CATCH_UP = 12  # it also ends if this many steps like the last would not beat its rival
_MOST_STEPS = 25  # the limit on the steps of one descent
_TRIES = 4  # how many dampings one step tries


def variance_inflation(count: int) -> float:
    """Return the factor by which the variances of `count` data are raised for the model's error."""
    return 1 + count / _MOST_EFFECTIVE_DATA


class Trial(NamedTuple):
    """A body whose forward problem has been solved.

    Attributes:
        shapes: the body.
        solution: its fields.
        residual: r, its whitened data less the measured ones, in `ResidualModel.basis`, (m,).
    """

    shapes: Shapes
    solution: Solution
    residual: Array


@dataclass(frozen=True, eq=False)
class Candidate:
    """A body with the Gaussian posterior about it, by Laplace's approximation.

    Attributes:
        shapes: the body.
        residual: r, as in a `Trial`, (m,).
        jacobian: the derivative of r by x, (m, p).
        variances: the most likely variances of r.
    """

    shapes: Shapes
    residual: Array
    jacobian: Array
    variances: Variances

    def cost(self, body: "Trial | Candidate") -> float:
        """Return the cost of a `body` of the same objects, under this candidate's variances."""
        misfit = body.residual / self.data_std
        prior = body.shapes.x / self.prior_std
        return float(misfit @ misfit + prior @ prior + body.shapes.penalty)

    @cached_property
    def score(self) -> float:
        """−2 ln of the probability of these objects, whatever their exact outlines and values."""
        of_data = np.log(self.variances.total).sum() / self.inflation
        log_determinants = of_data + np.linalg.slogdet(self.hessian)[1]
        return float(self.cost(self) + log_determinants + self.shapes.hyperprior_cost)

    @property
    def inflation(self) -> float:
        """The `variance_inflation` for this number of data."""
        return variance_inflation(len(self.residual))

    @cached_property
    def data_std(self) -> Array:
        """The standard deviation that each residual has in the cost, (m,)."""
        return np.sqrt(self.inflation * self.variances.total)

    @cached_property
    def prior_std(self) -> Array:
        """The standard deviation of each unknown under the prior, (p,)."""
        return self.shapes.prior_std

    @cached_property
    def scaled_jacobian(self) -> Array:
        """The Jacobian of r/data_std by x/prior_std, (m, p)."""
        return self.jacobian * self.prior_std / self.data_std[:, None]

    @cached_property
    def hessian(self) -> Array:
        """H, the posterior precision of x/prior_std, (p, p)."""
        return self.scaled_jacobian.T @ self.scaled_jacobian + np.eye(len(self.prior_std))

    @cached_property
    def covariance(self) -> Array:
        """H⁻¹, the posterior covariance of x/prior_std, (p, p)."""
        return np.linalg.inv(self.hessian)


@dataclass(eq=False)
class ShapeFit:
    """Fits bodies to one set of data.

    Attributes:
        estimator: gives the forward model, and the whitened data of a solution.
        observed: the whitened data, (m,).
        residual_model: the distribution of what a body leaves of those data.
        iterations: how many Jacobians all descents so far have taken.
    """

    estimator: WholeImageEstimator
    observed: Array
    residual_model: ResidualModel
    iterations: int = 0

    def __post_init__(self) -> None:
        self._model = self.estimator.setup.for_many_solves().model  # a search takes hundreds

    def trial(self, shapes: Shapes) -> Trial:
        """Solve the forward problem of `shapes`."""
        solution = self._model.solve(shapes.image)
        residual = self.estimator.predict(solution) - self.observed
        return Trial(shapes, solution, residual @ self.residual_model.basis)

    def jacobian(self, trial: Trial) -> Array:
        """Return the derivative of a trial's residual by x, (m, p)."""
        by_x = trial.solution.derivatives(*trial.shapes.derivatives())
        return self.residual_model.basis.T @ self.estimator.whitened(trial.solution, by_x)

    def descend(self, shapes: Shapes, rival_score: float = np.inf) -> Candidate:
        """Descend to a local minimum of the cost.

        Args:
            shapes: the body to start from.
            rival_score: the descent is given up once it seems unable to get below this score.
        """
        reached = self._candidate(self.trial(shapes), adapt_roughness=False)
        damping = 1.0
        for step in range(_MOST_STEPS):
            moved, damping = self._step(reached, damping)
            if moved is None:
                break
            before = reached
            reached = self._candidate(moved, adapt_roughness=step > 0)
            gain = before.cost(before) - before.cost(moved)
            pace = max(gain, before.score - reached.score)
            if gain < _LEAST_GAIN or reached.score - _STEPS_TO_CATCH_UP * pace > rival_score:
                break
        return reached

    def _candidate(self, trial: Trial, adapt_roughness: bool) -> Candidate:
        """Linearise about a trial. Choose the variances, and if asked each roughness."""
        self.iterations += 1
        shapes = trial.shapes
        squares = trial.residual**2
        variances = self.residual_model.likeliest(squares)
        first = Candidate(shapes, trial.residual, self.jacobian(trial), variances)
        if adapt_roughness:
            determined = 1 - np.diag(first.covariance)
            pieces = (
                piece.with_likeliest_roughness(determined[part].reshape(-1, 2)[DETAIL].sum())
                for piece, part in zip(shapes.pieces, shapes.curve_slices, strict=True)
            )
            shapes = replace(shapes, pieces=tuple(pieces))
        # The fit has taken up part of each residual, which its leverage gives back.
        leverages = np.vecdot(first.scaled_jacobian @ first.covariance, first.scaled_jacobian)
        variances = self.residual_model.likeliest(squares + leverages * first.variances.total)
        return replace(first, shapes=shapes, variances=variances)

    def _step(self, start: Candidate, damping: float) -> tuple[Trial | None, float]:
        """Take one step of Levenberg-Marquardt.

        Args:
            start: the body to step from.
            damping: the multiple of the identity that is first added to H.

        Returns:
            The body reached, or None if no step lowers the cost; and the next step's damping.
        """
        shapes, prior_std = start.shapes, start.prior_std
        cost = start.cost(start)
        # This is the gradient of half the cost by x/prior_std.
        gradient = (start.residual / start.data_std) @ start.scaled_jacobian + shapes.x / prior_std
        gradient += prior_std * shapes.penalty_gradient() / 2
        free = ~_fixed_unknowns(shapes, gradient)
        curvatures, directions = np.linalg.eigh(start.hessian[np.ix_(free, free)])

        def damped_step(gradient: Array, damping: float) -> Array:
            change = np.zeros(len(gradient))
            change[free] = -directions @ (gradient[free] @ directions / (curvatures + damping))
            return prior_std * change

        for _ in range(_TRIES):
            step = damped_step(gradient, damping)
            while _step_length(shapes, step) > _LONGEST_STEP:
                damping = 2 * damping + 1
                step = damped_step(gradient, damping)
            trial = self.trial(shapes.at(shapes.x + step))
            predicted_gain = -gradient @ (step / prior_std)
            if cost - start.cost(trial) < predicted_gain / 2:
                # Size and contrast trade along a curved valley, which a second step follows.
                linear_part = start.jacobian @ step
                nonlinear_part = (trial.residual - start.residual - linear_part) / start.data_std
                correction = damped_step(nonlinear_part @ start.scaled_jacobian, damping)
                if np.linalg.norm(correction / prior_std) < np.linalg.norm(step / prior_std):
                    corrected = self.trial(shapes.at(shapes.x + step + correction))
                    trial = min(trial, corrected, key=start.cost)
            gain = cost - start.cost(trial)
            if gain > 0:
                if gain > predicted_gain / 2:
                    damping /= 4
                return trial, damping
            damping = 6 * damping + 4
        return None, damping


def _fixed_unknowns(shapes: Shapes, gradient: Array) -> Mask:
    """Mark the unknowns that stay: contrasts that are stated, or pressed against their limit."""
    contrasts = shapes.contrasts
    pressed = (np.abs(contrasts) >= EXTREME) & (gradient[shapes.contrast_slice] * contrasts < 0)
    fixed = np.zeros(len(gradient), dtype=bool)
    fixed[shapes.contrast_slice] = pressed | shapes.materials_stated
    return fixed


def _step_length(shapes: Shapes, step: Array) -> float:
    """Return how far a `step` in x moves any outline, or a third of any other change if more."""
    basis = fourier_basis(32)
    of_curves = [np.abs(basis @ step[part].view(complex)).max() for part in shapes.curve_slices]
    of_values = np.abs(step[shapes.contrast_slice.start :]).max()
    return float(max([*of_curves, of_values / 3]))
