"""Dividing a list of readings, in the order that they were taken, into frames.

The *kind* of a row is a number that stands for its four electrodes.
"""

import numpy as np

from eitcli.core.arrays import Array, Indices


def sweeps(kinds: Indices, sources: Indices, times: Array) -> Indices:
    """The frame of each row, (rows,), for a log that has no column of frames.

    A log may start or lose rows anywhere. A frame starts where the drive goes back, the time moves
    on, or the first reading comes again: whichever of those happens about as often as a reading
    is repeated.

    Args:
        kinds: the kind of each row, (rows,).
        sources: the source electrode of each row, (rows,).
        times: the time of each row, (rows,).
    """
    repeats = np.bincount(kinds).max()
    drive_goes_back = np.diff(sources) < 0
    time_moves_on = np.abs(np.diff(times)) > 0
    first_comes_again = kinds[1:] == kinds[0]
    for starts in drive_goes_back, time_moves_on, first_comes_again:
        if repeats > 1 and repeats - 1 <= starts.sum() <= repeats + 1:
            return np.cumsum([0, *starts])
    return np.zeros(len(kinds), np.intp)


def numbered_repeats(frames: Indices, kinds: Indices) -> tuple[Indices, Indices]:
    """Number the readings of a frame. A kind that comes again within one frame is a new reading.

    Args:
        frames, kinds: the frame and the kind of each row, (rows,).

    Returns:
        The reading of each row, (rows,), and the kind of each reading, (m,).
    """
    count = 1 + kinds.max(initial=0)
    places = count * frames + kinds  # equal for the rows of one kind in one frame
    order = np.argsort(places, kind="stable")
    repeats = np.empty_like(order)  # how many earlier rows have the same place
    repeats[order] = np.arange(len(order)) - np.searchsorted(places[order], places[order])
    codes, first_rows, readings = np.unique(
        count * repeats + kinds, return_index=True, return_inverse=True
    )
    as_listed = np.argsort(first_rows)
    return np.argsort(as_listed)[readings], codes[as_listed] % count
