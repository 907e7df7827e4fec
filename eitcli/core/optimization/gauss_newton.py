"""Damped Gauss-Newton for a stack of independent problems min ‖r(x)‖², with bounds on x.

With the Jacobian J of r, each step δ solves

    min ‖r + Jδ‖² + μ‖δ‖²    subject to    lower ≤ x + δ ≤ upper.

The damping μ starts at zero, and adapts as Levenberg and Marquardt's does. That changes the path to
a minimiser, but not the minimiser. In a shape, S counts the problems, m the residuals of each, and
p its unknowns.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from eitcli.core.arrays import Array, Indices
from eitcli.core.optimization.constraints import least_distance
from eitcli.core.optimization.status import Status
from eitcli.errors import ComputationError

# These are round figures, set by judgement for unknowns of order one: σ, or its logarithm.
_MAX_STEP = 2.0  # the most that one step changes any unknown
_LONG_STEP = 0.02  # a step that changes some unknown by more may raise the cost for a while
_MEMORY = 4  # it must still stay below the highest of this many recent costs
_HOPELESS_DAMPING = 1e8  # a problem whose damping has grown to this is given up
_GOOD_GAIN = 0.7  # the damping falls if a step gains more than this share of what was predicted
_POOR_GAIN = 0.2  # it rises unless the step gains more than this share

# Rounding hides the gain of a step that changes the residual by less than this share of it.
_LEAST_VISIBLE_CHANGE = 1e-6
_DIFFERENCE_STEP = 1e-6  # for differences of J: far above its rounding, and far below order one
_DIFFERENCES_AT_ONCE = 16  # how many of those Jacobians are held in memory together


class Minimum(NamedTuple):
    """Where a solver ended for each of S problems.

    Attributes:
        x: the unknowns, (S, p).
        status: the `Status` of each problem, (S,).
        iterations: how many iterations each took, (S,).
    """

    x: Array
    status: Array
    iterations: Array


@dataclass(frozen=True)
class GaussNewton:
    """The solver of a stack of least-squares problems.

    Attributes:
        linearize: takes the x of some of the problems, (S', p), and their numbers in the stack,
            (S',), to their residuals, (S', m), and Jacobians, (S', m, p).
        well_conditioned: whether normal equations are safe; otherwise steps come from QR.
        tolerance: a problem is solved when an undamped step moves no unknown by more than this.
        max_iterations: the limit on the steps that are tried.
        lower, upper: the bounds, which all unknowns share.
        second_order: a guess of Σ rₖ∇²rₖ at the minimisers, (p, p). Gauss-Newton leaves this term
            out of the Hessian, and so converges slowly where the residual is large. With it, the
            normal equations converge as Newton's method does.
    """

    linearize: Callable[[Array, Indices], tuple[Array, Array]]
    well_conditioned: bool
    tolerance: float
    max_iterations: int
    lower: float = -np.inf
    upper: float = np.inf
    second_order: Array | None = None

    def minimize(self, start: Array) -> Minimum:
        """Solve each problem from its row of `start`, (S, p)."""
        x = np.clip(start, self.lower, self.upper)
        status = np.full(len(x), Status.NOT_CONVERGED.value)
        iterations = np.zeros(len(x), dtype=int)
        damping = np.zeros(len(x))
        active = np.arange(len(x))
        residual, jacobian = self.linearize(x, active)
        recent_costs = np.tile(np.vecdot(residual, residual), (_MEMORY, 1))
        for iteration in range(self.max_iterations):
            iterations[active] += 1
            step = self._step(x[active], residual, jacobian, damping[active])
            small = np.abs(step).max(axis=1) <= self.tolerance
            solved = small & self._stationary(x[active], residual, jacobian, damping[active], small)
            x[active[solved]] = np.clip(x[active] + step, self.lower, self.upper)[solved]
            status[active[solved]] = Status.OK
            going = ~solved & np.isfinite(step).all(axis=1) & (damping[active] < _HOPELESS_DAMPING)
            if not going.all():
                active, step = active[going], step[going]
                residual, jacobian = residual[going], jacobian[going]
            if not len(active):
                break

            step = self._capped(step)
            trial = np.clip(x[active] + step, self.lower, self.upper)
            change = (jacobian @ step[..., None])[..., 0]
            new_residual, new_jacobian = self.linearize(trial, active)
            with np.errstate(all="ignore"):
                decrease = np.vecdot(residual - new_residual, residual + new_residual)
                predicted = np.vecdot(change, 2 * residual + change) + self._second_order_cost(step)
                gain = decrease / np.abs(predicted)
                curvature = np.vecdot(change, change) / np.vecdot(step, step)
                cost = np.vecdot(new_residual, new_residual)
            # A long step may climb the wall of a curved valley; the next one comes down again.
            is_long = np.abs(step).max(axis=1) > _LONG_STEP
            excused = is_long & (cost < recent_costs[:, active].max(axis=0))
            better = excused | (gain > 0)
            gain = np.where(excused & (gain < _POOR_GAIN), 0.5, gain)  # 0.5 keeps the damping
            damping[active] = _next_damping(damping[active], gain, curvature)
            old_cost = np.vecdot(residual, residual)
            recent_costs[iteration % _MEMORY, active] = np.where(better, cost, old_cost)
            x[active[better]] = trial[better]
            new_residual[~better], new_jacobian[~better] = residual[~better], jacobian[~better]
            residual, jacobian = new_residual, new_jacobian
        return Minimum(x, status, iterations)

    def second_order_at(self, x: Array) -> Array:
        """Return Σ rₖ∇²rₖ of problem 0 at `x`, (p,), by differences of its Jacobian, as (p, p)."""
        problems = np.zeros(_DIFFERENCES_AT_ONCE, dtype=int)
        residuals, jacobians = self.linearize(x[None], problems[:1])
        residual = residuals[0]
        moved = x + _DIFFERENCE_STEP * np.eye(len(x))
        rows = []
        for first in range(0, len(x), _DIFFERENCES_AT_ONCE):
            stack = moved[first : first + _DIFFERENCES_AT_ONCE]
            _, moved_jacobians = self.linearize(stack, problems[: len(stack)])
            rows.append(residual @ moved_jacobians)
        term = (np.concatenate(rows) - residual @ jacobians[0]) / _DIFFERENCE_STEP
        return np.asarray(term + term.T) / 2

    def inverse_hessian(self, hessian: Array, iterations: int) -> Array:
        """Return the matrix that takes a change in the gradient to that in the solution, (p, p).

        Args:
            hessian: the Hessian at the solution, (p, p).
            iterations: how many steps the fit took, which matters only if a solver stops early.
        """
        return np.linalg.inv(hessian)

    @staticmethod
    def _capped(step: Array) -> Array:
        """Shorten each `step`, (S, p), so that no unknown moves by more than `_MAX_STEP`."""
        return step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / _MAX_STEP)

    def _second_order_cost(self, step: Array) -> Array | float:
        """Return what the second-order term adds to the predicted cost of each `step`, (S,)."""
        if self.second_order is None:
            return 0.0
        return np.vecdot(step @ self.second_order, step)

    def _stationary(
        self, x: Array, residual: Array, jacobian: Array, damping: Array, small: Array
    ) -> Array:
        """Tell which problems really are at a minimum, among those whose step is `small`.

        Heavy damping makes any step small, so this asks what an undamped one would still change.
        The answer is True for every problem whose step is not small.
        """
        unsettled = small & (damping > 0)
        if unsettled.any():
            r, j = residual[unsettled], jacobian[unsettled]
            step = self._step(x[unsettled], r, j, np.zeros(len(r)))
            change = np.linalg.norm(j @ step[..., None], axis=(1, 2))
            share = max(100 * self.tolerance, _LEAST_VISIBLE_CHANGE)
            negligible = change <= share * np.linalg.norm(r, axis=1)
            unsettled[unsettled] = ~negligible & (np.abs(step).max(axis=1) > self.tolerance)
        return ~unsettled

    def _step(self, x: Array, residual: Array, jacobian: Array, damping: Array) -> Array:
        """Return the step δ of each problem within the bounds, (S, p), for its `damping` μ, (S,).

        A step that cannot be found is NaN, which ends its problem as not converged.
        """
        solve = self._by_cholesky if self.well_conditioned else _by_qr
        step, roots = solve(residual, jacobian, damping)
        free = x + step  # where the step would end without bounds
        for i in np.flatnonzero(((free < self.lower) | (free > self.upper)).any(axis=1)):
            try:
                inverse = np.linalg.inv(np.triu(roots[i]))
                step[i] += inverse @ least_distance(
                    inverse, self.lower - free[i], self.upper - free[i]
                )
            except (ComputationError, np.linalg.LinAlgError):
                step[i] = np.nan
        return step

    def _by_cholesky(self, residual: Array, jacobian: Array, damping: Array) -> tuple[Array, Array]:
        """Solve the normal equations, without bounds.

        Returns:
            The steps, (S, p), and matrices, (S, p, p), whose upper triangle R has RᵀR = the damped
            Hessian.
        """
        matrices = jacobian.mT @ jacobian
        steps = -(residual[:, None] @ jacobian)[:, 0]  # each right-hand side becomes its solution
        diagonal = np.arange(jacobian.shape[2])
        matrices[:, diagonal, diagonal] += damping[:, None]
        # An indefinite model would lead to saddles; without the second-order term it is convex.
        terms = [0.0] if self.second_order is None else [self.second_order, 0.0]
        for matrix, step in zip(matrices, steps, strict=True):
            for term in terms:
                root, solution, failed = lapack.dposv((matrix + term).T, step, 1, overwrite_a=True)
                if not failed:
                    break
            matrix[:] = root.T
            step[:] = np.nan if failed else solution
        return steps, matrices


def _by_qr(residual: Array, jacobian: Array, damping: Array) -> tuple[Array, Array]:
    """Return what `_by_cholesky` does, by QR, which does not square the condition number."""
    size = jacobian.shape[2]
    ridge = np.sqrt(damping + 1e-32)[:, None, None] * np.eye(size, size + 1)
    system = np.concatenate([jacobian, residual[..., None]], axis=2)
    triangle = np.asarray(np.linalg.qr(np.concatenate([system, ridge], axis=1), mode="r"))
    roots = triangle[:, :-1, :-1]
    return -np.linalg.solve(roots, triangle[:, :-1, -1:])[..., 0], roots


def _next_damping(damping: Array, gain: Array, curvature: Array) -> Array:
    """Return the damping μ for the next step of each problem, (S,).

    Args:
        damping: μ of the last step.
        gain: the actual decrease of the cost, over the predicted one.
        curvature: ‖Jδ‖²/‖δ‖² of the last step. It gives μ a scale when μ rises from zero.
    """
    raised = np.fmax(3 * damping, curvature / 2)
    return np.where(gain > _GOOD_GAIN, damping / 5, np.where(gain > _POOR_GAIN, damping, raised))
