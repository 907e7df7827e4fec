"""From a job's `Dataset` to the `Data` that its estimators fit."""

from dataclasses import replace

import numpy as np

from eitcli.core.data.data import Data
from eitcli.core.data.protocol import Acquisition
from eitcli.core.data.readings import Readings
from eitcli.core.estimators.background import estimate_background, estimate_noise
from eitcli.experiments.inspection import inspect
from eitcli.experiments.layout import Summary
from eitcli.formats.dataset import Dataset
from eitcli.spec.job import Job


def prepare(job: Job, dataset: Dataset) -> tuple[Data, Summary]:
    """Calibrate the data, and find their background and their noise.

    Returns:
        The data, and what the summary says of them, with a list of `warnings` if there are any.
    """
    if dataset.readings:
        data, report = _of_readings(job, dataset, dataset.readings)
    else:
        data, report = _of_response(job, dataset), {}
    if data.noise is None and not dataset.simulated:
        report["estimated_noise"] = estimate_noise(job.setup, data)
        data = replace(data, noise=report["estimated_noise"])
    return data, report


def _of_response(job: Job, dataset: Dataset) -> Data:
    device, values = job.data_acquisition, dataset.values
    empty = device.empty if dataset.empty is None else dataset.empty
    data = _at_background(
        job, dataset, job.protocol.calibrate(values, empty, None, dataset.variances)
    )
    if job.dataset and job.noise:  # whose level is relative to the background just found
        variances = job.noise_of(device, values, data.background).variances
        noisy = job.protocol.calibrate(values, empty, None, variances)
        data = replace(noisy, unit=data.unit).relative_to(data.background)
    return data


def _of_readings(job: Job, dataset: Dataset, readings: Readings) -> tuple[Data, Summary]:
    homogeneous, keys = job.model.homogeneous.data, job.spec.data
    signs, report = inspect(dataset, homogeneous, keys)
    kept, unsigned = signs[0] != 0, np.abs if dataset.magnitudes else np.asarray
    readings, values = readings.select(kept), (signs[0] * unsigned(dataset.values))[kept]
    empty = None if dataset.empty is None else (signs[1] * unsigned(dataset.empty))[kept]
    variances = dataset.variances
    if job.dataset and job.noise:
        variances = job.noise_of(Acquisition(job.model, readings), values, 1.0).variances
    method = keys.calibration if keys and not dataset.simulated else "difference"
    by_size = job.spec.estimator.weights == "size"
    data = readings.calibrate(values, homogeneous, empty, variances, method, by_size)
    data = replace(
        data, factor=signs[0, kept] * data.factor, kept=kept, magnitudes=dataset.magnitudes
    )

    height = keys.height if keys else None
    if height or empty is None:
        data = replace(data, unit=data.conductance * (dataset.siemens or 1) / (height or 1))
    data = _at_background(job, dataset, data)
    report["unit"] = _name_of_unit(job, dataset)
    if empty is not None and not dataset.simulated:
        report["calibration"] = data.method
    if data.inconsistency is not None:
        report["estimated_noise"] = data.inconsistency
    return replace(data, noise=data.noise or 0.0) if dataset.simulated else data, report


def _at_background(job: Job, dataset: Dataset, data: Data) -> Data:
    stated = job.spec.estimator.background
    if job.spec.kind == "linearized-study":  # which is about σ = 1
        return data
    if stated == "auto":
        return data.relative_to(estimate_background(job.setup, data))
    if _is_relative(job, dataset):
        return replace(data, unit=stated)  # the reference's conductivity too
    return data.relative_to(stated / data.unit)


def _is_relative(job: Job, dataset: Dataset) -> bool:
    """Whether the data were set against an empty body whose own conductivity they do not give."""
    has_height = dataset.readings and job.spec.data and job.spec.data.height
    return dataset.empty is not None and not (dataset.simulated or has_height)


def _name_of_unit(job: Job, dataset: Dataset) -> str:
    if dataset.simulated:
        return "phantom"
    if _is_relative(job, dataset):
        return "relative" if job.spec.estimator.background in ("auto", 1) else "S/m"
    if job.spec.data and job.spec.data.height:
        return "S/m"
    return "S" if dataset.siemens else "arbitrary"
