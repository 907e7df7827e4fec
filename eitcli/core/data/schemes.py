"""The usual protocols: pairs of electrodes a fixed distance apart, stepped round the body."""

from dataclasses import dataclass

import numpy as np

from eitcli.core.arrays import Array, Indices, pairs
from eitcli.core.data.readings import Readings

_ELECTRODE_RADIUS = 0.02  # of the spacing; it matters only to readings on driven electrodes


def skip_protocol(
    n: int, drive_skip: int = 0, sense_skip: int = 0, driven: bool = False, rotate: bool = False
) -> Indices:
    """Source, sink, plus and minus of each reading, (m, 4), counted from 0.

    Args:
        n: the number of electrodes.
        drive_skip: current enters at each electrode i in turn, and leaves at i + 1 + this.
        sense_skip: each drive reads the potential of j + 1 + this, less that of j, for every j.
        driven: whether to keep the readings on electrodes that carry current.
        rotate: start each drive's readings at j = i, and not at j = 0.
    """
    source, minus = np.divmod(np.arange(n * n), n)
    minus = minus + rotate * source
    table = np.column_stack([source, source + 1 + drive_skip, minus + 1 + sense_skip, minus]) % n
    touches = (table[:, :2, None] == table[:, None, 2:]).any(axis=(1, 2))
    return table[driven | ~touches]


@dataclass(frozen=True)
class Scheme:
    """A protocol for any number of electrodes.

    Attributes:
        drive_skip, sense_skip, driven: as for `skip_protocol`.
        order: `fixed`, or `rotating` if each drive's readings start at its source.
        neighbours: also leave out the readings this near to a driven electrode.
        reciprocal: whether both of two readings with drive and sense swapped are taken.
        two_wire: instead, drive each pair of electrodes and read that same pair.
    """

    drive_skip: int = 0
    sense_skip: int = 0
    order: str = "fixed"
    driven: bool = False
    neighbours: int = 0
    reciprocal: bool = True
    two_wire: bool = False

    def table(self, n: int) -> Indices:
        """Source, sink, plus and minus of each reading, (m, 4), counted from 0."""
        if self.two_wire:
            return np.column_stack([*pairs(n), *pairs(n)])
        table = skip_protocol(n, self.drive_skip, self.sense_skip, True, self.order == "rotating")
        if self.neighbours or not self.driven:
            apart = np.abs((table[:, :2, None] - table[:, None, 2:] + n // 2) % n - n // 2)
            table = table[apart.min(axis=(1, 2)) > self.neighbours]
        if not self.reciprocal:
            drive, sense = (np.sort(half, axis=1) @ [n, 1] for half in np.split(table, 2, axis=1))
            twins = np.minimum(drive, sense) * n**2 + np.maximum(drive, sense)
            table = table[np.sort(np.unique(twins, return_index=True)[1])]
        return table

    def could_have(self, n: int, length: int) -> bool:
        """A quick test that `table(n)` must pass to have this length."""
        if self.two_wire:
            return 2 * length == n * (n - 1)
        left_out = 4 * (2 * self.neighbours + 1) if self.neighbours or not self.driven else 0
        lengths = [length] if self.reciprocal else [2 * length, 2 * length - n]
        fits = any(size % n == 0 and n - left_out <= size // n <= n for size in lengths)
        return fits and max(self.drive_skip, self.sense_skip) < n - 1


def point_electrode_voltages(readings: Readings) -> Array:
    """The readings, (m,), of a disk of σ = 1 with even point electrodes, in closed form."""
    n = readings.electrode_count
    distances = 2 * np.abs(np.sin(np.pi * np.subtract.outer(np.arange(n), np.arange(n)) / n))
    green = -np.log(distances + np.eye(n) * _ELECTRODE_RADIUS * 2 * np.pi / n) / np.pi
    return np.vecdot(readings.drive @ green, readings.sense)
