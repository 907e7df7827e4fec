"""The paper's iteration: Gauss-Newton with a constant damping μ, stopped by the gradient.

For the residual r and its Jacobian J, it repeats

    x ← x − (JᵀJ + μI)⁻¹Jᵀr

until the gradient Jᵀr has fallen to `tolerance` times its first value.
"""

from dataclasses import dataclass

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.optimization.gauss_newton import GaussNewton, Minimum
from eitcli.core.optimization.status import Status

# A problem counts as solved once its step has been halved to this share, about a millionth.
_SHORTEST_STEP = 2.0**-20


@dataclass(frozen=True)
class FixedDamping(GaussNewton):
    """The paper's solver for a stack of problems. It takes the attributes of `GaussNewton` too.

    Where the objective curves less than μ, this stops well short of the minimiser. So the start,
    μ and the stopping rule are all part of the estimator. A step that raises the objective is
    halved, which the paper does not mention.

    Attributes:
        damping: μ.
    """

    damping: float = 0.0

    def minimize(self, start: Array) -> Minimum:
        x = np.clip(start, self.lower, self.upper)
        status = np.full(len(x), Status.STOPPED_EARLY.value)
        iterations = np.zeros(len(x), dtype=int)
        length = np.ones(len(x))  # the share of the full step that is tried
        active = np.arange(len(x))
        residual, jacobian = self.linearize(x, active)
        goal = self.tolerance * self._gradient_norm(x, residual, jacobian)
        for iteration in range(self.max_iterations + 1):
            solved = self._gradient_norm(x[active], residual, jacobian) <= goal[active]
            solved |= length[active] < _SHORTEST_STEP
            status[active[solved]] = Status.OK
            active, residual, jacobian = active[~solved], residual[~solved], jacobian[~solved]
            if iteration == self.max_iterations or not len(active):
                break
            iterations[active] += 1
            step = self._step(x[active], residual, jacobian, np.full(len(active), self.damping))
            step = self._capped(np.nan_to_num(step)) * length[active, None]
            trial = np.clip(x[active] + step, self.lower, self.upper)
            new_residual, new_jacobian = self.linearize(trial, active)
            better = np.vecdot(new_residual, new_residual) < np.vecdot(residual, residual)
            length[active] = np.where(better, np.minimum(1, 2 * length[active]), length[active] / 2)
            x[active[better]] = trial[better]
            residual[better], jacobian[better] = new_residual[better], new_jacobian[better]
        return Minimum(x, status, iterations)

    def inverse_hessian(self, hessian: Array, iterations: int) -> Array:
        """Return what stands for the inverse of the `hessian`, (p, p), in a fit that stops early.

        After k `iterations`, the solution has gone 1 − (μ/(λ + μ))ᵏ of the way along an eigenvector
        of eigenvalue λ.
        """
        eigenvalues, vectors = np.linalg.eigh(hessian)
        eigenvalues = eigenvalues.clip(1e-12 * self.damping)
        progress = -np.expm1(-max(iterations, 1) * np.log1p(eigenvalues / self.damping))
        return (vectors * progress / eigenvalues) @ vectors.T

    def _gradient_norm(self, x: Array, residual: Array, jacobian: Array) -> Array:
        """Return ‖Jᵀr‖ of each problem, (S,), without the entries that push against a bound."""
        gradient = (residual[:, None] @ jacobian)[:, 0]
        blocked = np.where(gradient > 0, x - self.lower, self.upper - x) < 1e-8
        return np.linalg.norm(np.where(blocked, 0, gradient), axis=1)
