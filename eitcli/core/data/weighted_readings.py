"""Raw readings with their weights w, and the `Data` that a calibration makes of them.

The weighted data w∘d have white noise of size τ. Where the variances C of the voltages are stated,
τ² is the mean of (w∘c)²·C, for the calibration's factors c. Redundant readings reveal τ too, and
that value holds if it is larger beyond chance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.calibration import Calibration, require_method
from eitcli.core.data.data import Data
from eitcli.core.data.reading_table import ReadingTable
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.data.weights import excess_noise, typical_ratio, weights_by_noise, weights_by_size

# A noisy channel spills into its reciprocal twins, so one round leaves part of its noise unseen.
_REWEIGHTING_ROUNDS = 2
# A noise that is estimated from k redundant readings scatters by 1/√(2k) of itself. So an excess of
# this much over √k is about four standard deviations.
_BEYOND_CHANCE = 3


@dataclass(frozen=True, eq=False)
class WeightedReadings:
    """The readings of a body, with how much each one counts.

    Attributes:
        raw: the m readings as they were taken.
        homogeneous: the model's response F(1) of σ = 1, (g,).
        variances: the variances C of the raw voltages, (m,), if they are known.
        by_size: weight the readings by their size, even if their variances are known.
        allows_for_contacts: take the size of a reading on a driven electrode from the reading
            itself, if its contacts have made it larger than the model's.
    """

    raw: ReadingTable
    homogeneous: Array
    variances: Array | None = None
    by_size: bool = False
    allows_for_contacts: bool = False

    @cached_property
    def readings(self) -> ReadingTable:
        """The readings for a current of one."""
        return self.raw.per_unit_current()

    @cached_property
    def uniform(self) -> Array:
        """The model's readings u of σ = 1, (m,), for a current of one."""
        return self.readings.simulate(self.homogeneous)

    @cached_property
    def observation(self) -> ReadingsObservation:
        """The observation in which no channel is taken to be noisier than another."""
        if self.variances is None or self.by_size:
            return ReadingsObservation(self.readings, weights_by_size(self._sizes()))
        variances = self.variances / self.raw.currents**2
        return ReadingsObservation(self.readings, weights_by_noise(self.uniform, variances))

    def calibrate(self, reference: Array | None, method: str) -> Data:
        """The data of a device that is taken to be just as it is described.

        Args:
            reference: the raw voltages of the empty body, (m,), if they were measured.
            method: how the reference is applied; see `Calibration.against`.
        """
        require_method(method)
        if reference is None:
            calibration = Calibration.absolute(self.readings, self.uniform)
        else:
            empty = reference / self.raw.currents
            calibration = Calibration.against(empty, self.readings, self.uniform, method)
        return self.to_data(calibration, self.reweighted(calibration))

    def reweighted(self, calibration: Calibration) -> ReadingsObservation:
        """The observation in which a channel counts for less if it is unusually inconsistent."""
        observation = self.observation
        has_stated_noise = self.variances is not None and not self.by_size
        if has_stated_noise or not observation.redundancy:
            return observation
        values = calibration.apply(self.readings.voltages)
        for _ in range(_REWEIGHTING_ROUNDS):
            excess = excess_noise(self.readings, observation.inconsistency(values))
            if excess.max() == 1:
                break
            observation = ReadingsObservation(self.readings, observation.weights / excess)
        return observation

    def to_data(self, calibration: Calibration, observation: ReadingsObservation) -> Data:
        """The calibrated readings with their noise.

        Without a reference nothing cancels the contacts, so a resistance in series with each
        electrode is left free.
        """
        values = calibration.apply(self.readings.voltages)
        revealed = float(observation.revealed_noise(values)) if observation.redundancy else None
        is_absolute = calibration.method == "none"
        return Data(
            values=values,
            observation=observation.without_contacts() if is_absolute else observation,
            noise=self._noise(calibration, observation, revealed),
            inconsistency=revealed,
            rough_background=calibration.conductivity_ratio,
            unit=calibration.conductance if is_absolute else 1.0,
            conductance=calibration.conductance,
            method=calibration.method,
            factor=calibration.factor / self.raw.currents,
            offset=calibration.offset,
        )

    def _noise(
        self, calibration: Calibration, observation: ReadingsObservation, revealed: float | None
    ) -> float | None:
        """The noise τ: the stated one, unless the `revealed` one is larger beyond chance."""
        if self.variances is None:
            return revealed
        weights = calibration.factor * observation.weights
        stated = float(np.sqrt(np.mean(weights**2 * (self.variances / self.raw.currents**2))))
        if revealed is None:
            return stated
        by_chance = 1 + _BEYOND_CHANCE / np.sqrt(observation.redundancy)
        return revealed if self.by_size or revealed > by_chance * stated else stated

    def _sizes(self) -> Array:
        """The size, (m,), that each reading's error is taken to grow with."""
        if not self.allows_for_contacts:
            return self.uniform
        measured = np.abs(self.readings.voltages / typical_ratio(self.readings, self.uniform))
        return np.maximum(np.abs(self.uniform), measured * self.readings.on_driven)
