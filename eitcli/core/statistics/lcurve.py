"""The corner of an L-curve."""

import numpy as np

from eitcli.core.arrays import Array


def corner(bias: Array, spread: Array) -> int:
    """The index of the point where the curve turns through 45°: bias and spread trade one for one.

    Both are relative L² norms, so they share a scale. Unlike the point of greatest curvature,
    this one does not hang on the sampling error of its neighbours.
    """
    return int(np.nan_to_num(bias + spread, nan=np.inf).argmin())
