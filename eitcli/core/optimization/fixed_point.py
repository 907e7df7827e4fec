"""Anderson's acceleration of x ← x + f(x), for a stack of independent problems.

Each iterate mixes the last few, so that their steps fⱼ = f(xⱼ) cancel as far as they can:

    x ← Σⱼ wⱼ(xⱼ + fⱼ),    where w minimises ‖Σⱼ wⱼfⱼ‖ under Σⱼ wⱼ = 1.

See Walker and Ni, SIAM J. Numer. Anal. 49, 2011.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.optimization.gauss_newton import Minimum
from eitcli.core.optimization.status import Status

# Both figures are judgements.
_MEMORY = 5  # how many earlier iterates are mixed in; older ones say little of the present slope
_MAX_STEP = 1.5  # the most that an unknown of order one moves, lest a mixture extrapolate wildly


@dataclass(frozen=True)
class FixedPoint:
    """The solver of f(x) = 0 for a stack of S problems with p unknowns each.

    Attributes:
        step: takes the x of some of the problems, (S', p), and their numbers in the stack, (S',),
            to f(x), (S', p).
        tolerance: a problem is solved when f moves no unknown by more than this.
        max_iterations: the limit on the evaluations of f.
    """

    step: Callable[[Array, Indices], Array]
    tolerance: float
    max_iterations: int

    def solve(self, start: Array) -> Minimum:
        """Iterate from `start`, (S, p). A problem that is not solved is left at its start."""
        found = start.copy()
        status = np.full(len(start), Status.NOT_CONVERGED.value)
        iterations = np.zeros(len(start), dtype=int)
        # The arrays below have a row for each problem that is still active.
        active = np.arange(len(start))
        x = start
        past_steps = past_ends = np.empty((len(x), 0, x.shape[1]))
        for _ in range(self.max_iterations):
            iterations[active] += 1
            step = self.step(x, active)
            end = x + step
            size = np.abs(step).max(axis=1)
            solved = size <= self.tolerance
            found[active[solved]] = end[solved]
            status[active[solved]] = Status.OK
            going = ~solved & np.isfinite(size)
            if not going.all():
                active, x, step, end = active[going], x[going], step[going], end[going]
                past_steps, past_ends = past_steps[going], past_ends[going]
            if not len(active):
                break
            move = _mixed(step, end, past_steps, past_ends) - x
            x = x + move / np.maximum(1, np.abs(move).max(axis=1, keepdims=True) / _MAX_STEP)
            past_steps = np.concatenate([past_steps[:, 1 - _MEMORY :], step[:, None]], axis=1)
            past_ends = np.concatenate([past_ends[:, 1 - _MEMORY :], end[:, None]], axis=1)
        return Minimum(found, status, iterations)


def _mixed(step: Array, end: Array, past_steps: Array, past_ends: Array) -> Array:
    """Return the next iterate of each problem, (S, p).

    Args:
        step: the present f, (S, p).
        end: the present x + f, (S, p).
        past_steps: the k earlier fⱼ, (S, k, p).
        past_ends: the k earlier xⱼ + fⱼ, (S, k, p).
    """
    if not past_steps.shape[1]:
        return end
    changes = step[:, None] - past_steps
    gram = changes @ changes.mT
    # The steps become nearly dependent as they converge, so their Gram matrix needs a ridge.
    ridge = 1e-10 * np.trace(gram, axis1=1, axis2=2) + np.finfo(float).tiny
    gram += ridge[:, None, None] * np.eye(gram.shape[1])
    weights = np.linalg.solve(gram, changes @ step[..., None])
    return end - (weights.mT @ (end[:, None] - past_ends))[:, 0]
