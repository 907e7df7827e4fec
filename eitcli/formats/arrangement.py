"""The ways in which an array may hold frames of flat vectors."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array
from eitcli.files.spool import blocks

LAYOUTS = ["rows", "columns", "drive-rows", "drive-columns"]
PAIRS = ["none", "columns", "rows"]

# Both are round figures. An imaginary part differs from its real part by nearly all of that part's
# norm, and two frames differ by far less. `_UNLIKE` is a share between the two.
_UNLIKE = 0.6
_STEADY = 0.2  # the share of its size by which a column of currents may vary


@dataclass(frozen=True)
class Arrangement:
    """One way in which an array may hold its frames.

    Attributes:
        layout: the spec's `data.layout`, which says whether a row or a column holds a frame or
            a drive.
        pairs: the spec's `data.pairs`, which says whether rows or columns hold real and imaginary
            parts in turn.
        drives: how many rows or columns make up a frame, if each holds one drive.
        timed: whether each frame starts with its time.
    """

    layout: str
    pairs: str = "none"
    drives: int | None = None
    timed: bool = False

    def parts(self, array: Array) -> list[Array]:
        """The array's frames, (frames, m), as one part, or as a real and an imaginary part."""
        array = _without_spare_axes(array)[..., self.timed :]
        if self.pairs == "none":
            return [self._frames(array)]
        return [self._frames(part) for part in _paired(array, self.pairs)]

    def shape(self, array: Array) -> tuple[int, ...]:
        """The number of frames and the length m of each, found without touching the values."""
        return self.parts(np.broadcast_to(0, array.shape))[0].shape

    def start(self, array: Array, frames: int) -> Array:
        """The part of the array that holds its first few `frames`."""
        array, count = _without_spare_axes(array), self.shape(array)[0]
        if frames >= count:
            return array
        if self.layout == "columns":
            return array[..., : frames * array.shape[-1] // count]
        return array[: frames * len(array) // count]

    def times(self, array: Array) -> Array | None:
        """The time of each frame, if the array holds times."""
        return _first_column(array) if self.timed else None

    def _frames(self, array: Array) -> Array:
        if self.layout == "columns":
            array = array.T
        elif self.layout == "drive-columns":
            array = array.swapaxes(-1, -2)
        if self.drives:
            return array.reshape(-1, self.drives * array.shape[-1])
        return array.reshape(len(array), -1)


def arrangements(array: Array) -> Iterator[Arrangement]:
    """The arrangements that an array's shape allows, with the most usual first."""
    array = _without_spare_axes(array)
    if array.ndim > 3 or not array.size:
        return
    timed = array.ndim == 2 and min(array.shape) > 1 and _starts_with_times(array)
    for has_time, pairs in product([False, True] if timed else [False], PAIRS):
        values = array[..., has_time:]
        if pairs != "none":
            if not _can_pair(values, pairs):
                continue
            values = _paired(values, pairs)[0]
        yield Arrangement("rows", pairs, timed=has_time)
        if has_time:
            continue
        yield Arrangement("columns", pairs)
        rows, columns = values.shape[-2:]
        if min(rows, columns) > 1:
            # One frame may follow another down the page, with nothing between them.
            heights = range(2, min(rows, limits.ELECTRODES) + 1) if array.ndim == 2 else [rows]
            yield from (Arrangement("drive-rows", pairs, k) for k in heights if rows % k == 0)
            yield Arrangement("drive-columns", pairs, columns)


def parts_are_unlike(real: Array, imaginary: Array) -> bool:
    """Whether two arrays differ enough to be real and imaginary parts, and not two frames."""
    with np.errstate(all="ignore"):
        gap, size = (np.linalg.norm(np.nan_to_num(a[:50])) for a in (imaginary - real, real))
        return bool(gap > _UNLIKE * size)


def _without_spare_axes(array: Array) -> Array:
    """The array with at least two axes, and with no axis of length one that it can do without."""
    return array if array.ndim == 2 else np.atleast_2d(np.squeeze(array))


def _starts_with_times(array: Array) -> bool:
    """Whether the first column holds times.

    A reading may rise steadily too, but not so evenly, so far, or so far above the other readings.
    """
    column = _first_column(array)
    steps = np.diff(column)
    if not (steps > 0).all():
        return False
    is_even = len(steps) > 1 and np.ptp(steps) < 0.01 * steps.mean()
    is_large = column[0] > 10 * np.abs(array[0, 1:]).max()
    doubles = column[0] < column[-1] / 2
    return bool(is_even or is_large or doubles)


def _first_column(array: Array) -> Array:
    return np.concatenate([block[:, 0].real.copy() for _, block in blocks(array)])


def _can_pair(array: Array, pairs: str) -> bool:
    """Whether the array's `rows` or `columns` could be real and imaginary parts in turn."""
    if np.iscomplexobj(array):
        return False
    if pairs == "columns" and array.shape[-1] == 3:  # a third column may hold the current
        return bool(np.ptp(array[..., 2]) <= _STEADY * np.abs(array[..., 2]).max())
    return array.shape[-1 if pairs == "columns" else -2] % 2 == 0


def _paired(array: Array, pairs: str) -> list[Array]:
    """The real and the imaginary parts, from alternate `rows` or `columns`."""
    if pairs == "rows":
        return [array[..., 0::2, :], array[..., 1::2, :]]
    return [array[..., 0:-1:2], array[..., 1::2]]
