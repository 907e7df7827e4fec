"""From a list of readings, in the order that they were taken, to frames."""

import numpy as np

from eitcli.core.arrays import Array, Indices


def sweeps(kinds: Indices, sources: Indices, times: Array) -> Indices:
    """The frame of each row, where no column says it. A log may start or lose rows anywhere.

    A frame starts where the drive goes back, the time moves on, or the first reading comes again:
    whichever of those happens about as often as a reading is repeated.

    Args:
        kinds: for each row, the number of its four electrodes.
    """
    repeats = np.bincount(kinds).max()
    for starts in np.diff(sources) < 0, np.abs(np.diff(times)) > 0, kinds[1:] == kinds[0]:
        if repeats > 1 and repeats - 1 <= starts.sum() <= repeats + 1:
            return np.cumsum([0, *starts])
    return np.zeros(len(kinds), np.intp)


def numbered_repeats(frames: Indices, kinds: Indices) -> tuple[Indices, Indices]:
    """A kind that comes again within one frame is a further reading.

    Returns:
        The reading of each row, and the kind of each reading.
    """
    count = 1 + kinds.max(initial=0)
    order = np.argsort(places := count * frames + kinds, kind="stable")
    repeats = np.empty_like(order)
    repeats[order] = np.arange(len(order)) - np.searchsorted(places[order], places[order])
    found, first, readings = np.unique(count * repeats + kinds, True, True)
    as_listed = np.argsort(first)
    return np.argsort(as_listed)[readings], found[as_listed] % count
