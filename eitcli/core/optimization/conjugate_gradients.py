"""Preconditioned conjugate gradients for a stack of independent systems Ay = b."""

from collections.abc import Callable

import numpy as np

from eitcli.core.arrays import Array, Mask

_MOST_ITERATIONS = 50


def conjugate_gradients(
    apply: Callable[[Array], tuple[Array, Array]], residual: Array, inverse: Array, energy: Array
) -> tuple[Array, Array | float, Mask]:
    """The corrections to y, (S, m), B times those, and which systems they solve.

    Args:
        apply: takes y to Ay, and to any By that it finds on the way, (S, k).
        residual: b − Ay, (S, m).
        inverse: a guess of A⁻¹ for all of them, (m, m).
        energy: a system is solved once eᵀAe is about this small for its error e, (S,).
    """
    correction, direction = np.zeros((2, *residual.shape))
    mapped: Array | float = 0.0
    left = np.ones(len(residual))
    for _ in range(_MOST_ITERATIONS):
        guess = residual @ inverse
        before, left = left, np.vecdot(residual, guess)
        if not (going := left > energy).any():
            break
        direction = guess + (left / before)[:, None] * direction
        moved, on_the_way = apply(direction)
        length = np.where(going, left / np.vecdot(direction, moved), 0)[:, None]
        correction, residual = correction + length * direction, residual - length * moved
        mapped = mapped + length * on_the_way
    return correction, mapped, left <= energy
