"""The usual protocols: pairs of electrodes a fixed distance apart, stepped round the body."""

from dataclasses import dataclass
from functools import cache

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
    return Scheme(drive_skip, sense_skip, "rotating" if rotate else "fixed", driven).table(n)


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
        sources, steps = np.arange(n)[:, None], np.delete(np.arange(n), self._left_out(n))
        minus = (sources + steps) % n
        minus = (minus if self.order == "rotating" else np.sort(minus)).ravel()
        source = np.repeat(sources, len(steps))
        sink, plus = source + 1 + self.drive_skip, minus + 1 + self.sense_skip
        table = np.column_stack([source, sink % n, plus % n, minus])
        if not self.reciprocal:
            drive, sense = (np.sort(half, axis=1) @ [n, 1] for half in np.split(table, 2, axis=1))
            twins = np.minimum(drive, sense) * n**2 + np.maximum(drive, sense)
            table = table[np.sort(np.unique(twins, return_index=True)[1])]
        return table

    def could_have(self, n: int, length: int) -> bool:
        """A quick test that `table(n)` must pass to have this length."""
        if self.two_wire:
            return 2 * length == n * (n - 1)
        whole = n * (n - len(self._left_out(n)))
        halved = not self.reciprocal and 2 * length in (whole, whole + n)
        # With equal skips every reading has its reciprocal, so dropping those shortens the table.
        loses_some = not self.reciprocal and self.drive_skip == self.sense_skip
        fits = halved or (length == whole and not loses_some)
        return fits and max(self.drive_skip, self.sense_skip) < n - 1

    def _left_out(self, n: int) -> list[int]:
        """The steps from the source to the minus electrode that are not read."""
        if self.driven and not self.neighbours:
            return []
        ends = 0, 1 + self.drive_skip, -1 - self.sense_skip, self.drive_skip - self.sense_skip
        band = range(-self.neighbours, self.neighbours + 1)
        return list({(end + near) % n for end in ends for near in band})


@cache
def point_electrode_potentials(n: int) -> Array:
    """Green's function, (n, n), between even point electrodes on a disk of σ = 1."""
    distances = 2 * np.abs(np.sin(np.pi * np.subtract.outer(np.arange(n), np.arange(n)) / n))
    return -np.log(distances + np.eye(n) * _ELECTRODE_RADIUS * 2 * np.pi / n) / np.pi


def point_electrode_voltages(readings: Readings) -> Array:
    """The readings, (m,), of that disk."""
    green = point_electrode_potentials(readings.electrode_count)
    return np.vecdot(readings.drive @ green, readings.sense)
