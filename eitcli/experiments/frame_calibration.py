"""The one calibration that all the frames of a recording share."""

from dataclasses import replace

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.data import Data
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.device.findings import Finding
from eitcli.core.device.fitted_device import FittedDevice, fit_changes
from eitcli.core.preparation.inspection import inspect
from eitcli.experiments.frame_survey import FrameSurvey
from eitcli.files.spool import part_of
from eitcli.formats.dataset import Dataset
from eitcli.spec.device import Device
from eitcli.spec.method import Method, measurement_of

_ROUNDING = 1e-12  # of two errors that are equal to within this, the later frame's is named


class FrameCalibration:
    """Prepares a recording's typical frame, and then amends that by what the other frames show.

    Args:
        device: the device that made the recording.
        method: the method that is to image it.
        dataset: the recording.

    Attributes:
        typical: the prepared typical frame. It has the noise of a single frame, and it lists the
            errors that the device had in any frame that was probed.
        survey: the figures of every frame under that calibration.
    """

    def __init__(self, device: Device, method: Method, dataset: Dataset) -> None:
        self._device = device
        self._dataset = dataset
        # A device is fitted to a frame that some body really gave, which a median is not.
        usual = dataset.medoid() if device.corrected_errors else dataset
        self.typical = method.prepare(device, usual, corrects_changes=not self._is_own_reference)
        observation = self.typical.data.observation
        assert isinstance(observation, ReadingsObservation)
        self._observation = observation
        self._uniform = observation.readings.simulate(self.typical.model.homogeneous.data)
        self.survey = FrameSurvey(dataset, self.typical.data, self._uniform)
        self._take_noise_from_single_frames()
        if self.typical.device:
            self._allow_for_changes(self.typical.device)

    def values_of(self, row: int) -> Array:
        """The calibrated values, (m,), of the frame in this `row`. A missing reading is NaN."""
        return self.typical.data.convert(part_of(self._dataset.frames, row))

    def data_of(self, values: Array, present: Mask) -> Data:
        """The data of those calibrated `values`, (m,), that are `present`, (m,)."""
        typical = self.typical.data
        kept = np.array(typical.kept)
        kept[kept.copy()] = present
        return replace(
            typical,
            values=values[present],
            observation=self._observation.select(present),
            factor=np.broadcast_to(typical.factor, len(present))[present],
            offset=np.broadcast_to(typical.offset, len(present))[present],
            kept=kept,
        )

    @property
    def _is_own_reference(self) -> bool:
        """Whether the reference was taken from the recording's own frames."""
        keys = self._device.data_keys
        assert keys
        return self._dataset.empty is not None and not (keys.reference or keys.reference_variable)

    def _take_noise_from_single_frames(self) -> None:
        """The typical frame may be a median, or part of the reference, and so have less noise."""
        typical, inspection = self.typical, self.typical.inspection
        assert inspection
        whole_rows = np.flatnonzero(self._dataset.is_whole)
        revealed = self.survey.noise[whole_rows]
        noise = max(typical.data.noise or 0, float(np.median(revealed)))

        # The figures that are reported are those of the frame with the median noise.
        median_row = whole_rows[np.argsort(revealed)[len(revealed) // 2]]
        estimated_noise = typical.estimated_noise
        if estimated_noise is not None:
            is_revealed = self._observation.redundancy > 0
            estimated_noise = self.survey.noise[median_row] if is_revealed else noise
        reciprocity_error = self._reciprocity_error(median_row)
        if np.isfinite([reciprocity_error, inspection.reciprocity_error]).all():
            inspection = inspection._replace(reciprocity_error=reciprocity_error)
        self.typical = replace(
            typical,
            data=replace(typical.data, noise=noise),
            estimated_noise=estimated_noise,
            inspection=inspection,
        )

    def _reciprocity_error(self, row: int) -> float:
        frame = replace(self._dataset, frames=part_of(self._dataset.frames, [row]))
        homogeneous = self.typical.model.homogeneous.data
        return inspect(measurement_of(self._device, frame), homogeneous).reciprocity_error

    def _allow_for_changes(self, fitted: FittedDevice) -> None:
        """What has changed in the device in a few telling frames is left free in all of them."""
        worst: dict[tuple[str, int | None], Finding] = {}
        for row in self.survey.worth_probing():
            frame = replace(self.typical.data, values=self.values_of(row))
            changes = fit_changes(fitted, frame, self._device.corrected_errors)
            # What an error does to a reading depends on the body, which differs between frames.
            self._observation = self._observation.with_errors_of_another_body(
                changes.error_effects, changes.body_readings, self._uniform
            )
            for finding in changes.findings:
                key = finding.name, finding.electrode
                if key not in worst or abs(finding.size) > abs(worst[key].size) - _ROUNDING:
                    worst[key] = finding._replace(frame=int(self._dataset.numbers[row]))
        findings = [*fitted.findings, *worst.values()]
        self.typical = replace(self.typical, device=fitted._replace(findings=findings))
