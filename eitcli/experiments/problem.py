"""Data of any origin, brought into the model's units and checked for the usual mistakes."""

from dataclasses import dataclass, field

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.inversion.observation import Observation, ResponseObservation
from eitcli.core.readings.calibration import calibrate, typical_ratio
from eitcli.core.readings.diagnosis import diagnose, unlikeness
from eitcli.core.readings.protocol import Readings
from eitcli.errors import InputError
from eitcli.experiments.layout import Summary
from eitcli.measurements.dataset import Dataset
from eitcli.spec.job import Job

_CLEARLY_BETTER = 0.6  # a rival protocol's unlikeness, over that of the stated one
_ALIKE, _UNLIKE = 0.02, 0.45


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """What an estimator needs to know of the data.

    Attributes:
        calibration: F(1) as the data's own mesh or device gives it; None for the model's.
        noise: the standard deviation of the whitened data, or 0 if it is unknown.
        scale: takes the model's σ to the image's unit.
        readings: in the model's units, if the data are readings.
    """

    data: Array
    observation: Observation
    calibration: Array | None = None
    noise: float = 0.0
    scale: float = 1.0
    readings: Readings | None = None
    report: Summary = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def pose(job: Job, dataset: Dataset) -> Problem:
    if dataset.readings is not None:
        return _pose_readings(job, dataset, dataset.readings)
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


def _pose_readings(job: Job, dataset: Dataset, target: Readings) -> Problem:
    homogeneous, keys, warnings = job.model.homogeneous.data, job.spec.data, list[str]()
    name = keys.file if keys else "the simulation"
    _check_order(dataset.rivals, homogeneous, name)
    target = _right_way_round(target, homogeneous, name, warnings)
    empty = None
    if dataset.empty is not None:
        name = (keys and keys.reference) or name
        empty = _right_way_round(target.with_voltages(dataset.empty), homogeneous, name, warnings)
    calibrated = calibrate(target, empty.voltages if empty else None, homogeneous)

    diagnosis = diagnose(target, homogeneous)
    suspects = {*diagnosis.suspects, *(diagnose(empty, homogeneous).suspects if empty else [])}
    numbers = [electrode + 1 for electrode in sorted(suspects)]
    if numbers:
        warnings.append(
            f"suspect electrodes: {numbers} read nothing or break reciprocity; try "
            f"data.drop_electrodes: {sorted(numbers + (keys.drop_electrodes if keys else []))}"
        )
    report: Summary = {"readings": len(target.voltages), "suspect_electrodes": numbers}
    if any("polarity" in warning for warning in warnings):
        report["polarity"] = "flipped"
    if calibrated.observation.redundancy:
        report["reciprocity_error"] = diagnosis.reciprocity_error
        report["estimated_noise"] = calibrated.noise
    scale, report["unit"] = 1.0, "relative"
    if empty is None:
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
        warnings=tuple(warnings),
    )


def _check_order(rivals: dict[str, Readings], homogeneous: Array, name: str) -> None:
    scores = {protocol: unlikeness(rival, homogeneous) for protocol, rival in rivals.items()}
    best = min(scores, key=scores.__getitem__, default="")
    if best and scores[""] > _ALIKE and scores[best] < _CLEARLY_BETTER * scores[""]:
        raise InputError(
            f"{name}: the readings are not in the order that the spec says; they fit `{best}`, "
            "so add that"
        )


def _right_way_round(
    readings: Readings, homogeneous: Array, name: str, warnings: list[str]
) -> Readings:
    ratio = typical_ratio(readings, readings.simulate(homogeneous))
    if not ratio or unlikeness(readings, homogeneous) > _UNLIKE:
        raise InputError(
            f"{name}: the readings resemble no tank with these electrodes; check the order of the "
            "readings, the numbering of the electrodes, and that the signs were kept"
        )
    if ratio > 0:
        return readings
    warnings.append(f"{name}: the polarity is flipped (plus and minus are swapped); corrected")
    return readings.with_voltages(-readings.voltages)
