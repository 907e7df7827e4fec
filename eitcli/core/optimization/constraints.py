"""Linear least squares under inequalities, without normal equations."""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.errors import ComputationError

_FEASIBLE = 1e-9
_ADDED_PER_ROUND = 30
_MAX_ROUNDS = 200


def least_distance(matrix: Array, lower: Array, upper: Array) -> Array:
    """The shortest z with lower ≤ matrix·z ≤ upper.

    To bound x in min ‖Ax − b‖, with A = QR, write x = x_free + R⁻¹z: then ‖z‖ is the added misfit.
    Few constraints bind, so they join as they are violated, and each round solves the dual
    problem by non-negative least squares (Lawson and Hanson, chapter 23).
    """
    z = np.zeros(matrix.shape[1])
    held = np.empty(0, dtype=int)
    limits = np.concatenate([lower, -upper])
    for _ in range(_MAX_ROUNDS):
        values = matrix @ z
        violation = limits - np.concatenate([values, -values])
        violation[held] = 0  # met already, to rounding
        violated = np.flatnonzero(violation > _FEASIBLE)
        if not len(violated):
            return z
        held = np.append(held, violated[np.argsort(-violation[violated])[:_ADDED_PER_ROUND]])
        rows = matrix[held % len(matrix)] * np.where(held < len(matrix), 1, -1)[:, None]
        z, binding = _solve_dual(rows, limits[held])
        held = held[binding]
    raise ComputationError("the bounded least-squares problem did not settle")


def _solve_dual(rows: Array, limits: Array) -> tuple[Array, Array]:
    from scipy.optimize import nnls  # a slow import, and most runs never meet a bound

    lengths = np.linalg.norm(rows, axis=1)
    rows, limits = rows / lengths[:, None], limits / lengths
    system = np.vstack([rows.T, limits / limits.max()])
    target = np.eye(len(system))[-1]
    try:
        binding = nnls(system, target, maxiter=30 * len(limits))[0] > 0
    except RuntimeError as error:
        raise ComputationError("the bounded least-squares problem did not settle") from error
    # The binding constraints give z far more accurately than the dual's residual does.
    return np.linalg.lstsq(rows[binding], limits[binding], rcond=1e-15)[0], binding
