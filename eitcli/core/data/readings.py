"""Readings: which currents were driven, which voltages were read, and what they came to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, sparse

from eitcli.core.arrays import Array, Indices, Mask, Sparse, dense, pairs
from eitcli.core.data.calibration import Weighing, calibrate_readings
from eitcli.core.data.data import Data
from eitcli.core.data.protocol import Protocol
from eitcli.core.data.resistances import (
    design_matrix,
    effective_resistances,
    resistance_matrix,
    response_of_resistances,
)
from eitcli.errors import InputError


@dataclass(frozen=True, eq=False)
class Readings(Protocol):
    """m readings. Reading k is senseₖ·U, where U is the electrode potentials under driveₖ.

    Attributes:
        drive: (m, n) currents into the electrodes; each row sums to zero.
        sense: (m, n) weights of the electrode potentials; each row sums to zero.
        voltages: what was read, (m,).
    """

    drive: Array
    sense: Array
    voltages: Array

    @classmethod
    def from_electrodes(
        cls,
        n: int,
        electrodes: Indices,
        current: Array | float = 1.0,
        voltages: Array | float = 0.0,
    ) -> Self:
        """Readings that each use four electrodes. Without voltages they serve to `simulate`.

        Args:
            n: the number of electrodes.
            electrodes: (m, 4): source, sink, plus and minus, counted from 0.
            current, voltages: (m,), or one number for all.
        """
        if np.max(electrodes, initial=0) >= n:
            raise InputError(f"the electrodes count from 0 to {n - 1}, not to {np.max(electrodes)}")
        source, sink, plus, minus = np.eye(n)[electrodes.T]
        ones = np.ones(len(electrodes))
        return cls((current * ones)[:, None] * (source - sink), plus - minus, voltages * ones)

    @property
    def electrode_count(self) -> int:
        """The number of electrodes, n."""
        return int(self.drive.shape[1])

    @cached_property
    def involved(self) -> Mask:
        """The electrodes that each reading drives or senses, (m, n)."""
        return (self.drive != 0) | (self.sense != 0)

    @cached_property
    def on_driven(self) -> Mask:
        """The readings that sense an electrode which carries current, (m,)."""
        return ((self.drive != 0) & (self.sense != 0)).any(axis=1)

    def near_driven(self, neighbours: int) -> Mask:
        """The readings that sense a driven electrode, or one within so many of it, (m,)."""
        shifts = range(-neighbours, neighbours + 1)
        near = np.any([np.roll(self.drive != 0, shift, axis=1) for shift in shifts], axis=0)
        return np.asarray((near & (self.sense != 0)).any(axis=1))

    @cached_property
    def currents(self) -> Array:
        """The total current that each reading drives in, (m,)."""
        return np.abs(self.drive).sum(axis=1) / 2

    @cached_property
    def channels(self) -> tuple[Indices, Indices]:
        """For each reading, the number of its drive pattern and of its sense pattern."""
        keys = np.sin(np.arange(1.0, self.electrode_count + 1) ** 2)  # no two sums of them agree
        drives, senses = (
            np.unique(np.round(np.sign(rows) @ keys, 12), return_inverse=True)[1]
            for rows in (self.drive, self.sense)
        )
        return drives, senses

    @cached_property
    def design(self) -> Sparse:
        """The sparse matrix, (m, g), from the resistances between electrodes to the readings."""
        return sparse.csr_array(design_matrix(self.drive, self.sense))

    def simulate(self, response: Array) -> Array:
        """The voltages, (m,), that a body with response vec Λ, (g,), would give."""
        return np.vecdot(self.sense, self.drive @ resistance_matrix(response))

    def derivative(self, response: Array, jacobian: Array) -> Array:
        """The Jacobian of `simulate` from that of vec Λ: (g, p) → (m, p)."""
        i, j = pairs(self.electrode_count)
        driven, sensed = (rows @ resistance_matrix(response) for rows in (self.drive, self.sense))
        return (driven[:, i] - driven[:, j]) * (sensed[:, i] - sensed[:, j]) @ jacobian

    def implied_response(self, near: Array, values: Array) -> Array:
        """The vec Λ that fits the voltages `values` best. What they leave open is from `near`."""
        design = design_matrix(self.drive, self.sense)
        normal = dense(design.T @ design)
        gap = design.T @ (values - self.simulate(near))
        normal[np.diag_indices_from(normal)] += 1e-11 * normal.max()  # picks the shortest change
        factor = linalg.cho_factor(normal)
        change = linalg.cho_solve(factor, gap)
        change += linalg.cho_solve(factor, gap - design.T @ (design @ change))
        return response_of_resistances(effective_resistances(near) + change)

    def calibrate(
        self,
        values: Array,
        homogeneous: Array,
        reference: Array | None = None,
        variances: Array | None = None,
        method: str = "auto",
        weigh_by_size: bool = False,
    ) -> Data:
        """Put raw voltages in the model's units. `calibrate` also finds their background.

        Args:
            values: the voltages of the body, (m,).
            homogeneous: the model's F(1), (g,).
            reference: the voltages of the empty body, (m,), if they were measured.
            variances: of `values`, (m,), if they are known.
            method: how the reference is applied, as `difference`, `ratio` or `auto`.
            weigh_by_size: weight the readings by their size, even if `variances` are given.
        """
        weighing = Weighing(self.with_voltages(values), homogeneous, variances, weigh_by_size)
        return calibrate_readings(weighing, reference, method)

    def with_voltages(self, voltages: Array) -> Self:
        """A copy with other voltages, (m,)."""
        return type(self)(self.drive, self.sense, voltages)

    def avoiding(self, electrodes: Sequence[int]) -> Mask:
        """The readings that involve none of these electrodes, (m,)."""
        named = np.isin(np.arange(self.electrode_count), electrodes)
        return np.asarray(~self.involved[:, named].any(axis=1))

    def select(self, kept: Array) -> Self:
        """The readings that a mask, (m,), or a list of indices picks."""
        return type(self)(self.drive[kept], self.sense[kept], self.voltages[kept])

    def per_unit_current(self) -> Self:
        """These readings as a current of one would give them."""
        return type(self)(
            self.drive / self.currents[:, None], self.sense, self.voltages / self.currents
        )
