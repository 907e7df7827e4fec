"""The usual protocols: pairs of electrodes a fixed distance apart, stepped round the body.

A reading drives a current from a *source* electrode a to a *sink* b, and takes the potential of a
*plus* electrode c less that of a *minus* electrode d. On a unit disk of σ = 1 with point
electrodes at xᵢ, a unit current gives

    V = G_ac − G_ad − G_bc + G_bd,    where G_ij = −ln|xᵢ − xⱼ| / π.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from eitcli.core.arrays import Array, Indices, pairs
from eitcli.core.data.readings import Readings

# An electrode's distance from itself, as a share of the spacing, which keeps G_ii finite. It is a
# round figure, and matters only to readings on driven electrodes.
_ELECTRODE_RADIUS = 0.02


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
        drive_skip: how many electrodes lie between the source and the sink.
        sense_skip: how many electrodes lie between minus and plus.
        order: `fixed` if each drive's readings start at the first electrode, or `rotating` if
            they start at the drive's source.
        driven: whether the readings on electrodes that carry current are kept.
        neighbours: leave out the readings within this many electrodes of a driven electrode.
        reciprocal: whether both of two readings with drive and sense swapped are taken.
        two_wire: ignore the rest, and instead drive each pair of electrodes and read that pair.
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
        steps = np.delete(np.arange(n), self._left_out(n))
        minus = (np.arange(n)[:, None] + steps) % n  # a row for each drive
        if self.order != "rotating":
            minus = np.sort(minus)
        minus = minus.ravel()
        plus = (minus + 1 + self.sense_skip) % n
        source = np.repeat(np.arange(n), len(steps))
        sink = (source + 1 + self.drive_skip) % n
        table = np.column_stack([source, sink, plus, minus])
        return table if self.reciprocal else _without_reciprocals(table, n)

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
        # At these steps, minus or plus is the source or the sink.
        on_driven = 0, 1 + self.drive_skip, -1 - self.sense_skip, self.drive_skip - self.sense_skip
        band = range(-self.neighbours, self.neighbours + 1)
        return list({(step + shift) % n for step in on_driven for shift in band})


def _without_reciprocals(table: Indices, n: int) -> Indices:
    """Keep only the first of any readings in a `table`, (m, 4), that use the same two pairs."""
    drive_pairs = np.sort(table[:, :2], axis=1) @ [n, 1]
    sense_pairs = np.sort(table[:, 2:], axis=1) @ [n, 1]
    both_pairs = np.minimum(drive_pairs, sense_pairs) * n**2 + np.maximum(drive_pairs, sense_pairs)
    return table[np.sort(np.unique(both_pairs, return_index=True)[1])]


@cache
def point_electrode_potentials(n: int) -> Array:
    """Green's function G, (n, n), between n evenly spaced point electrodes on a disk of σ = 1."""
    distances = 2 * np.abs(np.sin(np.pi * np.subtract.outer(np.arange(n), np.arange(n)) / n))
    return -np.log(distances + np.eye(n) * _ELECTRODE_RADIUS * 2 * np.pi / n) / np.pi


def point_electrode_voltages(readings: Readings) -> Array:
    """The voltages, (m,), of these readings on a disk of σ = 1 with even point electrodes."""
    green = point_electrode_potentials(readings.electrode_count)
    return np.vecdot(readings.drive @ green, readings.sense)
