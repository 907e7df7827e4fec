"""Data of any origin, brought into the model's units."""

from dataclasses import dataclass, field

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.inversion.observation import Observation, ResponseObservation
from eitcli.core.readings.calibration import calibrate
from eitcli.core.readings.protocol import Readings
from eitcli.experiments.inspection import inspect
from eitcli.experiments.layout import Summary
from eitcli.measurements.dataset import Dataset
from eitcli.spec.job import Job


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """What an estimator needs to know of the data.

    Attributes:
        calibration: F(1) as the data's own mesh or device gives it; None for the model's.
        noise: the standard deviation of the whitened data, or 0 if it is unknown.
        scale: takes the model's σ to the image's unit.
        report: what `inspect` found.
        readings: in the model's units, if the data are readings.
    """

    data: Array
    observation: Observation
    calibration: Array | None = None
    noise: float = 0.0
    scale: float = 1.0
    readings: Readings | None = None
    report: Summary = field(default_factory=dict)


def pose(job: Job, dataset: Dataset) -> Problem:
    if dataset.readings is not None:
        return _pose_readings(job, dataset)
    variances, calibration = dataset.variances, dataset.empty
    if job.spec.data and job.spec.data.format == "matrix":
        variances = job.noise_model.variances if job.noise else None
        calibration = job.data_model.homogeneous.data if calibration is None else calibration
    observation, noise = ResponseObservation(np.ones(1)), 0.0
    if variances is not None:
        observation, noise = ResponseObservation.with_variances(variances), variances[0] ** 0.5
    return Problem(
        data=dataset.values, observation=observation, calibration=calibration, noise=noise
    )


def _pose_readings(job: Job, dataset: Dataset) -> Problem:
    homogeneous, keys = job.model.homogeneous.data, job.spec.data
    inspection = inspect(dataset, homogeneous, keys)
    target, report = inspection.target, dict(inspection.report)
    calibrated = calibrate(target, inspection.empty, homogeneous)
    if calibrated.observation.redundancy:
        report["estimated_noise"] = calibrated.noise
    scale, report["unit"] = 1.0, "relative"
    if inspection.empty is None:
        height = keys and keys.height
        scale = calibrated.conductance * dataset.siemens / (height or 1)
        report["unit"] = "S/m" if height else "S"
    return Problem(
        data=calibrated.voltages,
        observation=calibrated.observation,
        noise=calibrated.noise,
        scale=scale,
        readings=target.per_unit_current().with_voltages(calibrated.voltages),
        report=report,
    )
