"""Preconditioned conjugate gradients for a stack of independent systems Ay = b."""

from collections.abc import Callable

import numpy as np

from eitcli.core.arrays import Array, Mask

_MOST_ITERATIONS = 50


def conjugate_gradients(
    apply: Callable[[Array], Array], residual: Array, inverse: Array, energy: Array
) -> tuple[Array, Mask]:
    """The corrections to y, (S, m), and which systems they solve.

    Args:
        apply: each system's A: (S, m) → (S, m).
        residual: b − Ay, (S, m).
        inverse: a guess of A⁻¹ for all of them, (m, m).
        energy: a system is solved once eᵀAe is about this small for its error e, (S,).
    """
    correction, direction = np.zeros((2, *residual.shape))
    left = np.ones(len(residual))
    for _ in range(_MOST_ITERATIONS):
        guess = residual @ inverse
        before, left = left, np.vecdot(residual, guess)
        if not (going := left > energy).any():
            break
        direction = guess + (left / before)[:, None] * direction
        moved = apply(direction)
        length = np.where(going, left / np.vecdot(direction, moved), 0)[:, None]
        correction, residual = correction + length * direction, residual - length * moved
    return correction, left <= energy
