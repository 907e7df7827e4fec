"""Linear least squares under inequalities, without normal equations.

To bound x in min ‖Ax − b‖, let A = QR, and write x = x_free + R⁻¹z about the unbounded solution.
Then ‖z‖² is what the bounds add to the squared misfit, which leaves the *least-distance* problem

    min ‖z‖    subject to    lower ≤ Gz ≤ upper.
"""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.errors import ComputationError

# These are round figures, set by judgement.
_FEASIBLE = 1e-9  # a constraint that is violated by less than this counts as met
_ADDED_PER_ROUND = 30  # more constraints at once would mean fewer rounds, but larger dual problems
_MAX_ROUNDS = 200  # the limit that ends a cycle, which rounding could cause


def least_distance(matrix: Array, lower: Array, upper: Array) -> Array:
    """Return the shortest z, (p,), that meets the constraints.

    Few constraints bind, so they join the active set as they are violated. Each round solves the
    dual problem by non-negative least squares (Lawson and Hanson, chapter 23).

    Args:
        matrix: G, (k, p).
        lower: the least value of each entry of Gz, (k,).
        upper: the greatest value of each, (k,).

    Raises:
        ComputationError: if the active set does not settle.
    """
    z = np.zeros(matrix.shape[1])
    active = np.empty(0, dtype=int)
    # Both kinds of constraint are written as row·z ≥ limit, the lower ones first.
    limits = np.concatenate([lower, -upper])
    for _ in range(_MAX_ROUNDS):
        values = matrix @ z
        violation = limits - np.concatenate([values, -values])
        violation[active] = 0  # met already, to rounding
        violated = np.flatnonzero(violation > _FEASIBLE)
        if not len(violated):
            return z
        worst = violated[np.argsort(-violation[violated])[:_ADDED_PER_ROUND]]
        active = np.append(active, worst)
        rows = matrix[active % len(matrix)] * np.where(active < len(matrix), 1, -1)[:, None]
        z, binding = _solve_dual(rows, limits[active])
        active = active[binding]
    raise ComputationError("the bounded least-squares problem did not settle")


def _solve_dual(rows: Array, limits: Array) -> tuple[Array, Array]:
    """Return the shortest z with rows·z ≥ limits, (p,), and which of the k `rows`, (k, p), bind."""
    from scipy.optimize import nnls  # a slow import, and most runs never meet a bound

    lengths = np.linalg.norm(rows, axis=1)
    rows = rows / lengths[:, None]
    limits = limits / lengths
    system = np.vstack([rows.T, limits / limits.max()])
    target = np.eye(len(system))[-1]
    try:
        binding = nnls(system, target, maxiter=30 * len(limits))[0] > 0
    except RuntimeError as error:
        raise ComputationError("the bounded least-squares problem did not settle") from error
    # The binding constraints give z far more accurately than the dual's residual does.
    return np.linalg.lstsq(rows[binding], limits[binding], rcond=1e-15)[0], binding
