"""How an estimate ended."""

from enum import IntEnum

import numpy as np

from eitcli.core.arrays import Array, Mask


class Status(IntEnum):
    """How a fit ended.

    These give an estimate:

    - `OK`: the fit met its stopping rule.
    - `STOPPED_EARLY`: it ended before it converged, as at a limit on its steps.
    - `INCOMPLETE`: the frame was imaged without some of its readings.

    These give none:

    - `NOT_CONVERGED`: the solver did not reach a minimum.
    - `NO_POSITIVE_NETWORK`: no network of positive resistors has these data.
    - `IMAGE_FAILED`: the image diverged.
    - `BAD_DATA`: the frame's readings were unfit to be imaged.
    - `FUNCTION_FAILED`: a user's function raised an error, or returned no image.
    """

    OK = 0
    NOT_CONVERGED = 1
    NO_POSITIVE_NETWORK = 2
    IMAGE_FAILED = 3
    STOPPED_EARLY = 4
    BAD_DATA = 5
    INCOMPLETE = 6
    FUNCTION_FAILED = 7


def usable(status: Array | int) -> Mask:
    """Tell which entries of `status` come with an estimate."""
    return np.isin(status, [Status.OK, Status.STOPPED_EARLY, Status.INCOMPLETE], kind="sort")
