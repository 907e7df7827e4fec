"""From a job's `Dataset` to the `Data` that its estimators fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.data import Data
from eitcli.core.data.diagnosis import diagnose
from eitcli.core.data.protocol import Acquisition
from eitcli.core.data.readings import Readings
from eitcli.core.data.weighted_readings import WeightedReadings
from eitcli.core.device.fitted_device import FittedDevice, fit_readings
from eitcli.core.estimators.background import estimate_background, estimate_noise
from eitcli.experiments.geometry import cautions, with_geometry_found
from eitcli.experiments.inspection import inspect, with_suspects
from eitcli.experiments.layout import Summary
from eitcli.formats.dataset import Dataset
from eitcli.spec.job import Job


class Prepared(NamedTuple):
    """Data that are calibrated, with their background and their noise.

    Attributes:
        job: with the body and the electrodes that they showed.
        report: what the summary says of them, with a list of `warnings` if there are any.
        device: its fit, if the job has one.
    """

    job: Job
    data: Data
    report: Summary
    device: FittedDevice | None = None


def prepare(job: Job, dataset: Dataset) -> Prepared:
    if dataset.readings:
        prepared = _of_readings(job, dataset, dataset.readings)
    else:
        prepared = Prepared(job, _of_response(job, dataset), {})
    job, data, report, _ = prepared
    if data.noise is None and not dataset.simulated:
        data = replace(data, noise=estimate_noise(job.setup, data))
    if not dataset.simulated and data.inconsistency is None and not job.noise:
        report["estimated_noise"] = data.noise
    return prepared._replace(data=data)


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


def _of_readings(job: Job, dataset: Dataset, readings: Readings) -> Prepared:
    keys = job.spec.data
    signs, report, suspects = inspect(dataset, job.model.homogeneous.data, keys)
    kept, unsigned = signs[0] != 0, np.abs if dataset.magnitudes else np.asarray
    readings, values = readings.select(kept), (signs[0] * unsigned(dataset.values))[kept]
    empty = None if dataset.empty is None else (signs[1] * unsigned(dataset.empty))[kept]
    variances = dataset.variances
    if job.dataset and job.noise:
        variances = job.noise_of(Acquisition(job.model, readings), values, 1.0).variances
    by_size = job.spec.estimator.weights == "size"
    weighing = WeightedReadings(
        readings.with_voltages(values), job.model.homogeneous.data, variances, by_size
    )
    if job.finds_outline or job.finds_height:
        job = with_geometry_found(job, weighing, empty)
        weighing = replace(weighing, homogeneous=job.model.homogeneous.data)
        report["warnings"] += cautions(job, empty is not None)
    data, device = _calibrated(job, dataset, weighing, empty)
    job = job.with_model(device.model) if device else job
    if suspects and device and any(f.kind == "gains" and f.is_corrected for f in device.findings):
        corrected = weighing.readings.with_voltages(data.values)
        suspects = diagnose(corrected, job.model.homogeneous.data).suspects
    report = with_suspects(report, suspects, keys)
    data = replace(
        data, factor=signs[0, kept] * data.factor, kept=kept, magnitudes=dataset.magnitudes
    )

    if (metres := job.metres) or empty is None:
        data = replace(data, unit=data.conductance * (dataset.siemens or 1) / (metres or 1))
    data = _at_background(job, dataset, data)
    report["unit"] = _name_of_unit(job, dataset)
    if empty is not None and not dataset.simulated:
        report["calibration"] = data.method
    if data.inconsistency is not None:
        report["estimated_noise"] = data.inconsistency
    data = replace(data, noise=data.noise or 0.0) if dataset.simulated else data
    return Prepared(job, data, report, device)


def _calibrated(
    job: Job, dataset: Dataset, weighing: WeightedReadings, empty: Array | None
) -> tuple[Data, FittedDevice | None]:
    keys = job.spec.data
    method = keys.calibration if keys and not dataset.simulated else "difference"
    if not job.corrected_errors:
        return weighing.calibrate(empty, method), None
    has_own_reference = (
        keys and empty is not None and not (keys.reference or keys.reference_variable)
    )
    with_changes = job.frame_count == 1 or not has_own_reference
    device = fit_readings(job.model, weighing, empty, method, job.corrected_errors, with_changes)
    return device.data, device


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
    return dataset.empty is not None and not (dataset.simulated or job.metres)


def _name_of_unit(job: Job, dataset: Dataset) -> str:
    if dataset.simulated:
        return "phantom"
    if _is_relative(job, dataset):
        return "relative" if job.spec.estimator.background in ("auto", 1) else "S/m"
    if job.metres:
        return "S/m"
    return ("S/length" if job.height else "S") if dataset.siemens else "arbitrary"
