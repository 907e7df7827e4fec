"""The corner of an L-curve, which is the point with the least bias + spread.

There the curve's slope is −1, so bias and spread trade one for one. Unlike the point of greatest
curvature, this one does not depend on the sampling error of its neighbours.
"""

import numpy as np

from eitcli.core.arrays import Array


def corner(bias: Array, spread: Array) -> int:
    """Return the index of the corner. A point with a NaN is passed over.

    Args:
        bias: the bias at each α, (points,), as a relative L² norm.
        spread: the standard deviation at each α, (points,), as the same kind of norm.
    """
    return int(np.nan_to_num(bias + spread, nan=np.inf).argmin())
