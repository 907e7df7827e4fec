"""Damped Gauss-Newton for a stack of independent problems min ‖r(x)‖², with bounds on x."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from eitcli.core.arrays import Array, Indices
from eitcli.core.optimization.constraints import least_distance
from eitcli.core.optimization.status import Status
from eitcli.errors import ComputationError

_MAX_STEP = 2.0  # unknowns are conductivities or their logarithms, of order one
_LONG_STEP = 0.02
_MEMORY = 4
_HOPELESS_DAMPING = 1e8
_LEAST_VISIBLE_CHANGE = 1e-6  # share of the residual; rounding hides the gain of a smaller one
_DIFFERENCE_STEP = 1e-6
_DIFFERENCES_AT_ONCE = 16


class Minimum(NamedTuple):
    x: Array
    status: Array
    iterations: Array


@dataclass(frozen=True)
class GaussNewton:
    """Levenberg-Marquardt damping changes the path to a minimiser, not the minimiser.

    Attributes:
        linearize: takes x, (S', p), and the numbers of those S' problems, to the residuals
            (S', m) and their Jacobians (S', m, p).
        well_conditioned: whether normal equations are safe; otherwise steps come from QR.
        tolerance: a problem is solved when an undamped step moves no unknown by more than this.
        second_order: (p, p), a guess of Σ r_k∇²r_k at the minimisers. Gauss-Newton leaves this
            term out, and so converges slowly where the residual is large; with it, as Newton does.
    """

    linearize: Callable[[Array, Indices], tuple[Array, Array]]
    well_conditioned: bool
    tolerance: float
    max_iterations: int
    lower: float = -np.inf
    upper: float = np.inf
    second_order: Array | None = None

    def minimize(self, start: Array) -> Minimum:
        """Solve from `start`, (S, p)."""
        x = np.clip(start, self.lower, self.upper)
        status = np.full(len(x), Status.NOT_CONVERGED.value)
        iterations, damping = np.zeros(len(x), dtype=int), np.zeros(len(x))
        active = np.arange(len(x))
        residual, jacobian = self.linearize(x, active)
        recent = np.tile(np.vecdot(residual, residual), (_MEMORY, 1))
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
                gain = np.vecdot(residual - new_residual, residual + new_residual)
                gain /= np.abs(np.vecdot(change, 2 * residual + change) + self._bend(step))
                curvature = np.vecdot(change, change) / np.vecdot(step, step)
                cost = np.vecdot(new_residual, new_residual)
            # A long step may climb the wall of a curved valley; the next one comes down again.
            bold = (cost < recent[:, active].max(axis=0)) & (np.abs(step).max(axis=1) > _LONG_STEP)
            better = bold | (gain > 0)
            damping[active] = _next_damping(
                damping[active], np.where(bold & (gain < 0.2), 0.5, gain), curvature
            )
            recent[iteration % _MEMORY, active] = np.where(
                better, cost, np.vecdot(residual, residual)
            )
            x[active[better]] = trial[better]
            new_residual[~better], new_jacobian[~better] = residual[~better], jacobian[~better]
            residual, jacobian = new_residual, new_jacobian
        return Minimum(x, status, iterations)

    def second_order_at(self, x: Array) -> Array:
        """Σ r_k∇²r_k of problem 0 at x, (p,), by differences of its Jacobian."""
        first = np.zeros(_DIFFERENCES_AT_ONCE, dtype=int)
        (residual,), (jacobian,) = self.linearize(x[None], first[:1])
        moved = x + _DIFFERENCE_STEP * np.eye(len(x))
        stacks = np.split(moved, range(len(first), len(x), len(first)))
        rows = [residual @ self.linearize(stack, first[: len(stack)])[1] for stack in stacks]
        slopes = (np.concatenate(rows) - residual @ jacobian) / _DIFFERENCE_STEP
        return np.asarray(slopes + slopes.T) / 2

    def inverse_hessian(self, hessian: Array, iterations: int) -> Array:
        """What takes a change in the gradient to the change in the solution, (p, p)."""
        return np.linalg.inv(hessian)

    @staticmethod
    def _capped(step: Array) -> Array:
        return step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / _MAX_STEP)

    def _bend(self, step: Array) -> Array | float:
        if self.second_order is None:
            return 0.0
        return np.vecdot(step @ self.second_order, step)

    def _stationary(
        self, x: Array, residual: Array, jacobian: Array, damping: Array, small: Array
    ) -> Array:
        """Heavy damping makes any step small, so ask what an undamped one would still gain."""
        doubtful = small & (damping > 0)
        if doubtful.any():
            r, j = residual[doubtful], jacobian[doubtful]
            step = self._step(x[doubtful], r, j, np.zeros(len(r)))
            change = np.linalg.norm(j @ step[..., None], axis=(1, 2))
            share = max(100 * self.tolerance, _LEAST_VISIBLE_CHANGE)
            negligible = change <= share * np.linalg.norm(r, axis=1)
            doubtful[doubtful] = ~negligible & (np.abs(step).max(axis=1) > self.tolerance)
        return ~doubtful

    def _step(self, x: Array, residual: Array, jacobian: Array, damping: Array) -> Array:
        """A step that cannot be found is NaN, which ends its problem as not converged."""
        solve = self._by_cholesky if self.well_conditioned else _by_qr
        step, roots = solve(residual, jacobian, damping)
        free = x + step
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
        """The unbounded steps, and for each an R, in its upper triangle, with RᵀR the Hessian."""
        matrices, steps = jacobian.mT @ jacobian, -(residual[:, None] @ jacobian)[:, 0]
        diagonal = np.arange(jacobian.shape[2])
        matrices[:, diagonal, diagonal] += damping[:, None]
        # An indefinite model would lead to saddles; without the second-order term it is convex.
        terms = [0.0] if self.second_order is None else [self.second_order, 0.0]
        for matrix, step in zip(matrices, steps, strict=True):
            for term in terms:
                root, solution, failed = lapack.dposv((matrix + term).T, step, 1, overwrite_a=True)
                if not failed:
                    break
            matrix[:], step[:] = root.T, np.nan if failed else solution
        return steps, matrices


def _by_qr(residual: Array, jacobian: Array, damping: Array) -> tuple[Array, Array]:
    size = jacobian.shape[2]
    ridge = np.sqrt(damping + 1e-32)[:, None, None] * np.eye(size, size + 1)
    system = np.concatenate([jacobian, residual[..., None]], axis=2)
    triangle = np.asarray(np.linalg.qr(np.concatenate([system, ridge], axis=1), mode="r"))
    roots = triangle[:, :-1, :-1]
    return -np.linalg.solve(roots, triangle[:, :-1, -1:])[..., 0], roots


def _next_damping(damping: Array, gain: Array, curvature: Array) -> Array:
    """`gain` is the actual decrease over the predicted one; `curvature` is along the step."""
    raised = np.fmax(3 * damping, curvature / 2)
    return np.where(gain > 0.7, damping / 5, np.where(gain > 0.2, damping, raised))
