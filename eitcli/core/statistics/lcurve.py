"""The corner of an L-curve."""

import numpy as np

from eitcli.core.arrays import Array


def corner(bias: Array, spread: Array) -> int:
    """The index of the point nearest the origin, which has the least mean-square error.

    Both are relative L² norms, so they add in squares. Unlike the point of greatest curvature,
    this one does not depend on the axes' scales, or on the sampling error of its neighbours.
    """
    return int(np.nan_to_num(np.hypot(bias, spread), nan=np.inf).argmin())
