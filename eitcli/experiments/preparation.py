"""Data of any origin, brought into the model's units."""

from dataclasses import dataclass, field, replace

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.calibration import (
    Calibrator,
    Data,
    ReadingsCalibrator,
    ResponseCalibrator,
)
from eitcli.core.data.protocol import WHOLE_RESPONSE, Acquisition, Protocol
from eitcli.core.estimators.background import estimate_background, estimate_noise
from eitcli.core.estimators.estimator import Estimator
from eitcli.core.estimators.methods import estimator_class
from eitcli.core.estimators.setup import Setup
from eitcli.experiments.inspection import Inspection, inspect
from eitcli.experiments.layout import Summary
from eitcli.formats.dataset import Dataset
from eitcli.spec.job import Job


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """What a job's estimators are given.

    Attributes:
        protocol: what `data.values` stands for.
        scale: takes the model's σ to the image's unit.
        report: figures about the data, for the summary.
        warnings: what was found wrong with them, and mended or left.
    """

    job: Job
    data: Data
    protocol: Protocol = WHOLE_RESPONSE
    scale: float = 1.0
    report: Summary = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    inspection: Inspection | None = None

    def convert(self, frames: Array) -> Array:
        """Other frames of the job's readings, as its file has them, in the model's units."""
        assert self.inspection and self.job.dataset
        frames = frames[:, self.inspection.kept]
        frames = np.abs(frames) if self.job.dataset.magnitudes else frames
        return self.data.convert(self.inspection.signs * frames)

    def estimator(
        self, parametrization: str | None = None, setup: Setup | None = None
    ) -> Estimator:
        """The job's, with α = 0 in place of `auto`."""
        settings = self.job.settings(parametrization)
        if settings.materials:
            relative = tuple(value / self.scale for value in settings.materials)
            settings = replace(settings, materials=relative)
        return estimator_class(settings.parametrization, settings.prior)(
            setup or self.job.setup,
            settings,
            observation=self.data.observation,
            calibration=self.data.calibration,
            noise=self.data.noise or 0.0,
        )


def prepare(job: Job, dataset: Dataset) -> Problem:
    """Check the data, calibrate them, and find their background and their noise."""
    problem = _of_readings(job, dataset) if dataset.readings else _of_response(job, dataset)
    if problem.data.noise is None and job.dataset and not job.dataset.simulated:
        noise = estimate_noise(job.setup, problem.data)
        problem = replace(problem, data=replace(problem.data, noise=noise))
        problem.report["estimated_noise"] = noise
    return problem


def _of_response(job: Job, dataset: Dataset) -> Problem:
    empty = job.data_acquisition.empty if dataset.empty is None else dataset.empty
    calibrator = ResponseCalibrator(dataset.values, empty, dataset.variances)
    relative = dataset.empty is not None and not dataset.simulated
    background, scale = _background(job, calibrator, 1.0, relative)
    if job.dataset and job.noise:
        variances = job.noise_of(job.data_acquisition, dataset.values, background).variances
        calibrator = replace(calibrator, variances=variances)
    return Problem(job=job, data=calibrator.calibrate(background), scale=scale)


def _of_readings(job: Job, dataset: Dataset) -> Problem:
    homogeneous, keys = job.model.homogeneous.data, job.spec.data
    inspection, variances = inspect(dataset, homogeneous, keys), dataset.variances
    target, empty, report = inspection.target, inspection.empty, inspection.report
    if job.dataset and job.noise:
        variances = job.noise_of(Acquisition(job.model, target), target.voltages, 1.0).variances
    by_size = job.spec.estimator.weights == "size"
    method = keys.calibration if keys and not dataset.simulated else "difference"
    calibrator = ReadingsCalibrator(target, empty, homogeneous, variances, by_size, method)
    unit, report["unit"] = 1.0, "relative"
    if (height := keys and keys.height) or empty is None:
        unit = calibrator.conductance * (dataset.siemens or 1) / (height or 1)
        report["unit"] = "S/m" if height else "S" if dataset.siemens else "arbitrary"
    if empty is not None and not dataset.simulated:
        report["calibration"] = calibrator.method
    relative = empty is not None and not dataset.simulated and not height
    background, scale = _background(job, calibrator, unit, relative)
    if relative and job.spec.estimator.background not in ("auto", 1):
        report["unit"] = "S/m"
    data = calibrator.calibrate(background)
    if data.inconsistency is not None:
        report["estimated_noise"] = data.inconsistency
    if data.noise is None and dataset.simulated:
        data = replace(data, noise=0.0)
    return Problem(
        job=job,
        data=data,
        protocol=calibrator.readings,
        scale=scale,
        report=report,
        warnings=tuple(inspection.warnings),
        inspection=inspection,
    )


def _background(
    job: Job, calibrator: Calibrator, unit: float, relative: bool
) -> tuple[float, float]:
    """The background relative to the empty body, and in the image's unit.

    Args:
        unit: the conductivity of the empty body in that unit.
        relative: whether that is not known, so that a stated background is the empty body's too.
    """
    stated = job.spec.estimator.background
    if stated == "auto":
        background = estimate_background(job.setup, calibrator)
        return background, background * unit
    return 1.0 if relative else stated / unit, stated
