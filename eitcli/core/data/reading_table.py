"""A table of readings: which currents were driven, and which voltages were read.

A body with the response Λ has the resistance matrix R, which is the inverse of Λ on currents that
sum to zero. Reading k drives the currents driveₖ and weights the potentials by senseₖ:

    vₖ = senseₖ · R · driveₖ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, sparse

from eitcli.core.arrays import Array, Indices, Mask, Sparse, dense, pairs
from eitcli.core.data.resistances import (
    design_matrix,
    effective_resistances,
    resistance_matrix,
    response_of_resistances,
)
from eitcli.errors import InputError

# A ridge on singular normal equations, as a share of their largest entry. It picks the shortest
# solution, and is far enough above rounding for a Cholesky factor to exist.
_RIDGE = 1e-11


@dataclass(frozen=True, eq=False)
class ReadingTable:
    """m readings from n electrodes. `Readings` adds the calibration of their voltages.

    Attributes:
        drive: the currents into the electrodes, (m, n). Each row sums to zero.
        sense: the weights of the electrodes' potentials, (m, n). Each row sums to zero.
        voltages: the values v that were read, (m,).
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
        """Make readings that each use four electrodes. Without voltages they serve to `simulate`.

        Args:
            n: the number of electrodes.
            electrodes: the source, sink, plus and minus of each reading, (m, 4), counted from 0.
            current: the current of each reading, (m,), or one number for all.
            voltages: the voltage of each reading, (m,), or one number for all.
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
        """The readings, (m,), that sense a driven electrode or one within `neighbours` of it."""
        shifts = range(-neighbours, neighbours + 1)
        near = np.any([np.roll(self.drive != 0, shift, axis=1) for shift in shifts], axis=0)
        return np.asarray((near & (self.sense != 0)).any(axis=1))

    @cached_property
    def currents(self) -> Array:
        """The total current that each reading drives into the body, (m,)."""
        return np.abs(self.drive).sum(axis=1) / 2

    @cached_property
    def channels(self) -> tuple[Indices, Indices]:
        """The number of each reading's drive pattern, and of its sense pattern, (m,) each."""
        return _pattern_numbers(self.drive), _pattern_numbers(self.sense)

    @cached_property
    def design(self) -> Sparse:
        """The sparse matrix, (m, g), from the resistances between electrodes to the readings."""
        return sparse.csr_array(design_matrix(self.drive, self.sense))

    def simulate(self, response: Array) -> Array:
        """The voltages, (m,), that a body with the `response` vec Λ, (g,), would give."""
        return np.vecdot(self.sense, self.drive @ resistance_matrix(response))

    def derivative(self, response: Array, jacobian: Array) -> Array:
        """The derivative of `simulate` by p unknowns, (m, p).

        Args:
            response: vec Λ, (g,), at which the derivative is taken.
            jacobian: the derivative of vec Λ by those unknowns, (g, p).
        """
        i, j = pairs(self.electrode_count)
        resistances = resistance_matrix(response)
        driven = self.drive @ resistances
        sensed = self.sense @ resistances
        return (driven[:, i] - driven[:, j]) * (sensed[:, i] - sensed[:, j]) @ jacobian

    def implied_response(self, near: Array, values: Array) -> Array:
        """The response vec Λ, (g,), that fits some voltages best.

        Args:
            near: a response, (g,), which supplies whatever the voltages leave open.
            values: the voltages, (m,).
        """
        design = design_matrix(self.drive, self.sense)
        normal = dense(design.T @ design)
        right_side = design.T @ (values - self.simulate(near))
        normal[np.diag_indices_from(normal)] += _RIDGE * normal.max()
        factor = linalg.cho_factor(normal)
        change = linalg.cho_solve(factor, right_side)
        # One step of iterative refinement takes the ridge's bias out.
        change += linalg.cho_solve(factor, right_side - design.T @ (design @ change))
        return response_of_resistances(effective_resistances(near) + change)

    def with_voltages(self, voltages: Array) -> Self:
        """A copy of these readings with other `voltages`, (m,)."""
        return type(self)(self.drive, self.sense, voltages)

    def avoiding(self, electrodes: Sequence[int]) -> Mask:
        """The readings, (m,), that involve none of these `electrodes`, counted from 0."""
        named = np.isin(np.arange(self.electrode_count), electrodes)
        return np.asarray(~self.involved[:, named].any(axis=1))

    def select(self, kept: Array) -> Self:
        """The readings that `kept` picks, which is a mask, (m,), or a list of indices."""
        return type(self)(self.drive[kept], self.sense[kept], self.voltages[kept])

    def per_unit_current(self) -> Self:
        """These readings as a current of one would give them."""
        drive = self.drive / self.currents[:, None]
        return type(self)(drive, self.sense, self.voltages / self.currents)


def _pattern_numbers(patterns: Array) -> Indices:
    """Number the rows of `patterns`, (m, n), so that rows with the same signs share a number."""
    # No two signed sums of these irrational numbers agree, so a row's sum identifies its signs.
    keys = np.sin(np.arange(1.0, patterns.shape[1] + 1) ** 2)
    return np.unique(np.round(np.sign(patterns) @ keys, 12), return_inverse=True)[1]
