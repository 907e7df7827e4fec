"""Preconditioned conjugate gradients for a stack of independent systems Ay = b.

Each A is symmetric and positive definite. With the residual r = b − Ay and a preconditioner
P ≈ A⁻¹, the number rᵀPr estimates the squared error of y in the norm of A.
"""

from collections.abc import Callable

import numpy as np

from eitcli.core.arrays import Array, Mask

# A good preconditioner needs only a few. The limit is a round figure that ends a hopeless solve.
_MOST_ITERATIONS = 50


def conjugate_gradients(
    apply: Callable[[Array], tuple[Array, Array]],
    residual: Array,
    preconditioner: Array,
    tolerance: Array,
) -> tuple[Array, Array | float, Mask]:
    """Improve a first guess y of each of S systems.

    Args:
        apply: takes any vectors v, (S, m), to Av, (S, m), and to Bv, (S, k). B is any linear map
            whose value is a by-product of finding Av.
        residual: b − Ay, (S, m).
        preconditioner: P, which approximates A⁻¹ for all the systems, (m, m).
        tolerance: a system is solved once rᵀPr is at most this, (S,).

    Returns:
        The corrections to y, (S, m); B times those, (S, k), or 0 if no iteration was needed; and
        which systems were solved, (S,).
    """
    correction = np.zeros(residual.shape)
    direction = np.zeros(residual.shape)
    b_correction: Array | float = 0.0
    error = np.ones(len(residual))
    for _ in range(_MOST_ITERATIONS):
        preconditioned = residual @ preconditioner
        previous_error = error
        error = np.vecdot(residual, preconditioned)
        unsolved = error > tolerance
        if not unsolved.any():
            break
        direction = preconditioned + (error / previous_error)[:, None] * direction
        a_direction, b_direction = apply(direction)
        length = np.where(unsolved, error / np.vecdot(direction, a_direction), 0)[:, None]
        correction = correction + length * direction
        residual = residual - length * a_direction
        b_correction = b_correction + length * b_direction
    return correction, b_correction, error <= tolerance
