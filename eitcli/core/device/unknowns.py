"""All that may be wrong with a device, as one vector x of p unknowns.

The unknowns fall into groups, and those of a group are independent and Gaussian with one variance.
The electrodes' edges move by Mx, and the logarithms of the readings' gains are Vx.
"""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.reading_table import ReadingTable
from eitcli.core.device.wall import SlidingWall

# An offset is corrected only on request, because it looks too much like a central object.
DEFAULT_KINDS = ("positions", "gains", "contacts")
KINDS = (*DEFAULT_KINDS, "offset")

# A channel needs this many readings on average, or its gain is no different from their noise.
_LEAST_READINGS_PER_CHANNEL = 4
# Physics bounds these variances: a shift of √0.1 radians is about the spacing of 16 electrodes, and
# the model's own errors are scaled to be about one. Beyond that they would stand in for the body.
_LARGEST_VARIANCES = {"positions": 0.1, "model": 1.0}
# The kind of error of each group that is not a kind of its own.
_KIND_OF_GROUP = {
    "outline": "positions",
    "channel_gains": "gains",
    "electrode_gains": "gains",
    "series": "contacts",
    "shunting": "model",
    "edges": "model",
}


class Group(NamedTuple):
    """Unknowns that share one variance.

    Attributes:
        name: the name of their part of x; see `Unknowns`.
        start, stop: the range of their indices in x.
        electrode: the electrode, counted from 0, if the group is that one's unknown alone.
    """

    name: str
    start: int
    stop: int
    electrode: int | None = None

    @property
    def entries(self) -> slice:
        """The group's part of x."""
        return slice(self.start, self.stop)

    @property
    def size(self) -> int:
        """The number of its unknowns."""
        return self.stop - self.start

    @property
    def kind(self) -> str:
        """The kind of error, such as one of `KINDS`. The kind `model` resembles a mesh's error."""
        return _KIND_OF_GROUP.get(self.name, self.name)

    @property
    def largest_variance(self) -> float:
        """The most that the evidence may choose for the group's variance."""
        return _LARGEST_VARIANCES.get(self.kind, np.inf)

    def of_electrode(self, electrode: int) -> "Group":
        """The unknown of one `electrode`, as a group with a variance of its own."""
        return Group(self.name, self.start + electrode, self.start + electrode + 1, electrode)


class Unknowns:
    """The layout of x, and the matrices by which it moves electrodes and changes gains.

    The parts of x are:

    - positions: each electrode's shift on the disk.
    - outline: smooth shifts, (2/k)·cos kθ and (2/k)·sin kθ, such as another outline gives.
    - level: ln of a gain that all readings share, which is the body's mean resistivity.
    - electrode_gains: ln of the gain of all the readings that involve each electrode.
    - channel_gains: ln of each drive's gain, and then of each sense's. Reciprocity shows only how
      the two differ, so they share a variance.
    - series: each contact's impedance, as a resistance in series.
    - shunting: all else that each contact's impedance does.
    - edges: the shunting, the width and the height of all electrodes at once, and a small change
      in a prism's height. A mesh errs in much the same way.
    - offset: one offset with the sign of each reading, and one that is the same for all.
    - height: ln of the factor by which a prism is stretched, if its height is to be found.

    Args:
        wall: the n electrodes on their mesh.
        readings: the table of the m readings.
        with_height: whether x has the part `height`.

    Attributes:
        size: p.
        groups: each part of x, by its name.
        moves: M, (2n, p), which takes x to the shifts of the electrodes' first and second edges.
        gains: V, (m, p), which takes x to ln of each reading's gain.
        driven_gain: the mean of V over the readings on driven electrodes, (p,).
    """

    def __init__(self, wall: SlidingWall, readings: ReadingTable, with_height: bool) -> None:
        moves = _moves_by_part(wall, readings)
        gains = _gains_by_part(readings)
        n = readings.electrode_count
        sizes = {name: columns.shape[1] for name, columns in (moves | gains).items()}
        sizes |= {"series": n, "shunting": n, "edges": 4, "offset": 2, "height": int(with_height)}
        self.size = 0
        self.groups: dict[str, Group] = {}
        for name, size in sizes.items():
            if size:
                self.groups[name] = Group(name, self.size, self.size + size)
                self.size += size
        self.moves = self.matrix_of(moves)
        self.gains = self.matrix_of(gains)
        driven = self.gains[readings.on_driven] if readings.on_driven.any() else self.gains
        self.driven_gain = driven.mean(axis=0)

    @property
    def level_index(self) -> int:
        """The index of the unknown `level` in x."""
        return self.groups["level"].start

    def of_kinds(self, *kinds: str) -> Mask:
        """The entries of x, (p,), that belong to these `kinds` of error."""
        groups = self.groups.values()
        return np.repeat([group.kind in kinds for group in groups], [g.size for g in groups])

    def matrix_of(self, columns: dict[str, Array]) -> Array:
        """A matrix, (rows, p), with the `columns` of some parts of x, and zeros for the others."""
        rows = len(next(iter(columns.values())))
        matrix = np.zeros((rows, self.size))
        for name in columns.keys() & self.groups.keys():
            matrix[:, self.groups[name].entries] = columns[name]
        return matrix


def channel_membership(readings: ReadingTable) -> list[Array]:
    """Two matrices, (m, channels), with a one for each reading's drive and for its sense.

    Drives are in the order of their sources, and senses in that of their minus electrodes.
    """
    matrices = []
    for channel, patterns in zip(readings.channels, [readings.drive, -readings.sense], strict=True):
        examples = np.unique(channel, return_index=True)[1]
        first_electrodes = patterns[examples].argmax(axis=1)
        second_electrodes = patterns[examples].argmin(axis=1)
        examples = examples[np.lexsort((second_electrodes, first_electrodes))]
        matrices.append(1.0 * (channel[:, None] == channel[examples]))
    return matrices


def _moves_by_part(wall: SlidingWall, readings: ReadingTable) -> dict[str, Array]:
    """The columns of M, (2n, unknowns), for each part of x that moves electrodes."""
    wavenumbers = np.arange(2, (readings.electrode_count + 1) // 2)
    waves = np.exp(1j * np.outer(wall.electrodes.centers, wavenumbers)) * 2 / wavenumbers
    shifts = {
        "positions": np.diag(readings.involved.any(axis=0)),
        "outline": np.hstack([waves.real, waves.imag]),
    }
    return {name: np.tile(columns, (2, 1)) for name, columns in shifts.items()}


def _gains_by_part(readings: ReadingTable) -> dict[str, Array]:
    """The columns of V, (m, unknowns), for each part of x that changes gains."""
    m = len(readings.voltages)
    most_channels = m / _LEAST_READINGS_PER_CHANNEL
    shared = [matrix for matrix in channel_membership(readings) if matrix.shape[1] <= most_channels]
    return {
        "level": np.ones((m, 1)),
        "electrode_gains": 1.0 * readings.involved,
        "channel_gains": np.hstack([np.empty((m, 0)), *shared]),
    }
