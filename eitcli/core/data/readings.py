"""The protocol of a real device: a table of readings that can be calibrated."""

from dataclasses import dataclass

from eitcli.core.arrays import Array
from eitcli.core.data.data import Data
from eitcli.core.data.protocol import Protocol
from eitcli.core.data.reading_table import ReadingTable
from eitcli.core.data.weighted_readings import WeightedReadings


@dataclass(frozen=True, eq=False)
class Readings(ReadingTable, Protocol):
    """m readings. Reading k is senseₖ·U, where U is the electrodes' potentials under driveₖ.

    Attributes:
        drive: the currents into the n electrodes, (m, n). Each row sums to zero.
        sense: the weights of the electrodes' potentials, (m, n). Each row sums to zero.
        voltages: the values that were read, (m,).
    """

    def calibrate(
        self,
        values: Array,
        homogeneous: Array,
        reference: Array | None = None,
        variances: Array | None = None,
        method: str = "auto",
        weigh_by_size: bool = False,
    ) -> Data:
        """Put raw voltages in the model's units. This is one stage of `prepare`.

        Args:
            values: the voltages of the body, (m,).
            homogeneous: the model's response F(1) of σ = 1, (g,).
            reference: the voltages of the empty body, (m,), if they were measured.
            variances: the variances of `values`, (m,), if they are known.
            method: how the reference is applied, as `difference`, `ratio` or `auto`.
            weigh_by_size: weight the readings by their size, even if `variances` are given.
        """
        raw = self.with_voltages(values)
        weighted = WeightedReadings(raw, homogeneous, variances, weigh_by_size)
        return weighted.calibrate(reference, method)
