"""All that may be wrong with a device, as one vector x, in groups that share a variance."""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.readings import Readings
from eitcli.core.device.wall import SlidingWall

UNASKED = ("positions", "gains", "contacts")  # an offset looks too much like a central object
KINDS = (*UNASKED, "offset")

_LEAST_SHARING = 4  # readings to a channel, below which its gain is no different from noise


class Group(NamedTuple):
    """Unknowns with one variance.

    Attributes:
        name: that of their part of x.
        start, stop: where in x they lie.
        electrode: the one that it is about, if that stands out alone.
    """

    name: str
    start: int
    stop: int
    electrode: int | None = None

    @property
    def entries(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def largest_variance(self) -> float:
        """Physics bounds these errors. Beyond that, their shapes would stand in for the body's."""
        return {"model": 1.0, "positions": 0.1}.get(self.kind, np.inf)

    def alone(self, electrode: int) -> "Group":
        """The unknown of one electrode, with a variance of its own."""
        return Group(self.name, self.start + electrode, self.start + electrode + 1, electrode)

    @property
    def kind(self) -> str:
        """Which of the `KINDS` of error it is; or `model`, if it cannot be told from the mesh's."""
        return _KIND_OF.get(self.name, self.name)


_KIND_OF = {
    "outline": "positions",
    "channel_gains": "gains",
    "electrode_gains": "gains",
    "series": "contacts",
    "shunting": "model",
    "edges": "model",
}


def channels_of(readings: Readings) -> list[Array]:
    """Each reading's drive channel and its sense channel, (m, channels) each.

    Drives are in order of their sources, and senses in that of their minus electrodes.
    """
    both = []
    for channel, patterns in zip(readings.channels, [readings.drive, -readings.sense], strict=True):
        rows = np.unique(channel, return_index=True)[1]
        rows = rows[np.lexsort((patterns[rows].argmin(axis=1), patterns[rows].argmax(axis=1)))]
        both.append(1.0 * (channel[:, None] == channel[rows]))
    return both


class Unknowns:
    """The parts of x.

    level: ln of a gain that all readings share, which is the body's mean resistivity.
    positions: each electrode's shift on the disk.
    outline: smooth shifts, (2/k)·cos kθ and sin kθ, such as another outline gives.
    channel_gains: ln of each drive's gain, and then of each sense's. Reciprocity shows only how the
        two differ, so they share a variance.
    electrode_gains: ln of the gain of all the readings that involve each electrode.
    series, shunting: each contact's impedance as a resistance in series, and all else that it does.
    edges: the shunting, width and height of all electrodes at once, which is much as a mesh errs;
        and a small change in a prism's height.
    height: ln of the factor by which a prism is `stretched`, if that is to be found.
    offset: one with the sign of each reading, and one that is the same for all.

    Attributes:
        groups: each of those, by its name.
        moves: (2n, p), how x moves the electrodes' edges.
        gains: (m, p), how it changes ln of each reading's gain.
        at_contacts: (p,), the mean of that over the readings on driven electrodes.
    """

    def __init__(self, wall: SlidingWall, readings: Readings, with_height: bool) -> None:
        n, m = readings.electrode_count, len(readings.voltages)
        waves = np.arange(2, (n + 1) // 2)
        turns = np.exp(1j * np.outer(wall.electrodes.centers, waves)) * 2 / waves
        shifts = {
            "positions": np.diag(readings.involved.any(axis=0)),
            "outline": np.hstack([turns.real, turns.imag]),
        }
        moves = {name: np.tile(columns, (2, 1)) for name, columns in shifts.items()}
        gains = {"level": np.ones((m, 1)), "electrode_gains": 1.0 * readings.involved}
        shared = [uses for uses in channels_of(readings) if len(uses.T) <= m / _LEAST_SHARING]
        gains["channel_gains"] = np.hstack([np.empty((m, 0)), *shared])
        counts = {name: part.shape[1] for name, part in (moves | gains).items()}
        counts |= {"series": n, "shunting": n, "edges": 4, "offset": 2, "height": int(with_height)}
        ends = np.cumsum(list(counts.values()))
        self.size = int(ends[-1])
        self.groups = {
            name: Group(name, int(end - count), int(end))
            for (name, count), end in zip(counts.items(), ends, strict=True)
            if count
        }
        self.moves, self.gains = self.joined(moves), self.joined(gains)
        driven = readings.on_driven if readings.on_driven.any() else slice(None)
        self.at_contacts = self.gains[driven].mean(axis=0)

    def of_kinds(self, *kinds: str) -> Mask:
        """Which entries of x belong to these kinds of error, (p,)."""
        return np.concatenate(
            [[g.kind in kinds] * (g.stop - g.start) for g in self.groups.values()]
        )

    def joined(self, columns: dict[str, Array]) -> Array:
        """(rows, p) from the columns of some parts, with zeros for the others."""
        whole = np.zeros((len(next(iter(columns.values()))), self.size))
        for name in columns.keys() & self.groups.keys():
            whole[:, self.groups[name].entries] = columns[name]
        return whole
