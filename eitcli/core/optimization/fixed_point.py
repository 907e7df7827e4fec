"""Anderson's acceleration of x ← x + f(x), for a stack of independent problems."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.optimization.gauss_newton import Minimum
from eitcli.core.optimization.status import Status

_MEMORY = 5
_MAX_STEP = 1.5


@dataclass(frozen=True)
class FixedPoint:
    """Each iterate mixes the last few so that their steps f cancel as far as they can.

    See Walker and Ni, SIAM J. Numer. Anal. 49, 2011.

    Attributes:
        step: takes x, (S', p), and the numbers of those S' problems, to f(x), (S', p).
        tolerance: a problem is solved when f moves no unknown by more than this.
    """

    step: Callable[[Array, Indices], Array]
    tolerance: float
    max_iterations: int

    def solve(self, start: Array) -> Minimum:
        """From `start`, (S, p). A problem that is not solved is left at its start."""
        found, x, active = start.copy(), start, np.arange(len(start))
        status = np.full(len(x), Status.NOT_CONVERGED.value)
        iterations = np.zeros(len(x), dtype=int)
        steps = ends = np.empty((len(x), 0, x.shape[1]))  # the earlier f, and x + f
        for _ in range(self.max_iterations):
            iterations[active] += 1
            step = self.step(x, active)
            size, end = np.abs(step).max(axis=1), x + step
            solved = size <= self.tolerance
            found[active[solved]], status[active[solved]] = end[solved], Status.OK
            if not (going := ~solved & np.isfinite(size)).all():
                active, x, step, end, steps, ends = (
                    array[going] for array in (active, x, step, end, steps, ends)
                )
            if not len(active):
                break
            move = _mixed(step, end, steps, ends) - x
            x = x + move / np.maximum(1, np.abs(move).max(axis=1, keepdims=True) / _MAX_STEP)
            steps = np.concatenate([steps[:, 1 - _MEMORY :], step[:, None]], axis=1)
            ends = np.concatenate([ends[:, 1 - _MEMORY :], end[:, None]], axis=1)
        return Minimum(found, status, iterations)


def _mixed(step: Array, end: Array, steps: Array, ends: Array) -> Array:
    if not steps.shape[1]:
        return end
    changes = step[:, None] - steps
    gram = changes @ changes.mT
    ridge = 1e-10 * np.trace(gram, axis1=1, axis2=2) + np.finfo(float).tiny
    gram += ridge[:, None, None] * np.eye(gram.shape[1])
    shares = np.linalg.solve(gram, changes @ step[..., None])
    return end - (shares.mT @ (end[:, None] - ends))[:, 0]
