"""How an estimate ended."""

from enum import IntEnum

import numpy as np

from eitcli.core.arrays import Array, Mask


class Status(IntEnum):
    """How a fit ended. `OK` gives an estimate.

    So do `STOPPED_EARLY`, at a limit on steps, and `INCOMPLETE`, for a frame that lacks readings.
    """

    OK = 0
    NOT_CONVERGED = 1
    NO_POSITIVE_NETWORK = 2
    IMAGE_FAILED = 3
    STOPPED_EARLY = 4
    BAD_DATA = 5
    INCOMPLETE = 6


def usable(status: Array | int) -> Mask:
    """Where there is an estimate."""
    return np.isin(status, [Status.OK, Status.STOPPED_EARLY, Status.INCOMPLETE], kind="sort")
