"""From a device's raw readings to the model and the data of that device as it really is.

The lasting errors are fitted to the reference, if there is one, and taken off both frames. What has
changed since then is fitted to the target. Without a reference, the target shows the
lasting errors.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.calibration import Calibration
from eitcli.core.data.data import Data
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.data.weighted_readings import WeightedReadings
from eitcli.core.device.correction import Correction
from eitcli.core.device.findings import MODEL_ACCURACY, Finding
from eitcli.core.device.nominal import NominalDevice
from eitcli.core.device.state import FitState
from eitcli.core.forward.solver import ForwardModel


class FittedDevice(NamedTuple):
    """A device as its readings show it.

    Attributes:
        model: the body's mesh, with the electrodes where they were found.
        data: the readings without the errors that were corrected. What stays unknown of those
            errors counts as noise, so any estimator allows for it.
        findings: the errors that were found.
        unexplained: the share of the readings that no body and no such errors account for. They are
            the reference's if there is one, and otherwise the target's.
        wrong_signs: the share of the same readings whose sign is not that of a uniform body.
    """

    model: ForwardModel
    data: Data
    findings: list[Finding]
    unexplained: float
    wrong_signs: float


class _Reference(NamedTuple):
    """What a reference shows of a device, and how the target is set against it.

    Attributes:
        model: the body's mesh, with the electrodes where they were found.
        calibration: takes the target's voltages to data without the lasting errors.
        contact_voltages: what that calibration takes off for the contacts, (m,).
        findings: the lasting errors.
        unexplained: the share of the reference that no body and no such errors account for.
    """

    model: ForwardModel
    calibration: Calibration
    contact_voltages: Array | float
    findings: list[Finding]
    unexplained: float


def fit_readings(
    model: ForwardModel,
    target: WeightedReadings,
    reference: Array | None,
    method: str,
    kinds: Collection[str],
    with_changes: bool = True,
) -> FittedDevice:
    """Fit the errors of a device, and take them off its readings.

    Args:
        model: the device as it is described.
        target: the readings of the body.
        reference: the raw voltages of the empty body, (m,), if they were measured.
        method: how the two are set against each other; see `Calibration.against`.
        kinds: the kinds of error to correct. A reference may add an offset to them.
        with_changes: whether the errors that the target shows are corrected. It is false for a
            frame that stands for a recording, some of whose frames are the reference.
    """
    target = replace(target, allows_for_contacts=True)
    device = NominalDevice(model, target.observation, target.raw.currents)
    if reference is None:
        return _fit_without_reference(device, target, kinds)

    empty = reference / target.raw.currents
    lasting = _fit_reference(device, target, empty, method, kinds)
    if lasting.model is not model:
        device = NominalDevice(lasting.model, target.observation, target.raw.currents)
    # The fit starts from σ = 1, so it takes the values as if both liquids were the same.
    ratio = lasting.calibration.conductivity_ratio
    values = lasting.calibration.apply(target.readings.voltages)
    start = FitState.uniform(device, ratio * values, ratio * lasting.contact_voltages)
    changes = Correction.of_changes(start, kinds, lasting.unexplained)
    if not with_changes:
        changes = Correction(changes.fit.restricted_to([]), [])
    return FittedDevice(
        model=changes.model,
        data=_corrected_data(target, lasting.calibration, changes),
        findings=lasting.findings + changes.findings,
        unexplained=lasting.unexplained,
        wrong_signs=_share_of_wrong_signs(empty, target.uniform),
    )


def fit_changes(earlier: FittedDevice, data: Data, kinds: Collection[str]) -> Correction:
    """Find what has changed in a device since an `earlier` fit.

    Args:
        earlier: the fit whose calibration the frame has.
        data: the calibrated readings of a later frame.
        kinds: the kinds of error to correct.
    """
    assert isinstance(data.observation, ReadingsObservation)
    observation = data.observation.without_allowances()
    device = NominalDevice(earlier.model, observation, np.ones(len(data.values)))
    return Correction.of_changes(FitState.uniform(device, data.values), kinds, earlier.unexplained)


def _fit_without_reference(
    device: NominalDevice, target: WeightedReadings, kinds: Collection[str]
) -> FittedDevice:
    voltages = target.readings.voltages
    calibration = Calibration.absolute(target.readings, target.uniform)
    lasting = Correction.of_target(FitState.uniform(device, calibration.apply(voltages)), kinds)
    return FittedDevice(
        model=lasting.model,
        data=_corrected_data(target, calibration, lasting),
        findings=lasting.findings,
        unexplained=lasting.fit.unexplained,
        wrong_signs=_share_of_wrong_signs(voltages, target.uniform),
    )


def _fit_reference(
    device: NominalDevice,
    target: WeightedReadings,
    empty: Array,
    method: str,
    kinds: Collection[str],
) -> _Reference:
    """Fit the lasting errors to the voltages `empty`, (m,), which are for a current of one."""
    readings = target.readings
    as_described = Calibration.against(empty, readings, target.uniform, method)
    conductance = as_described.conductance
    start = FitState.uniform(device, conductance * empty)
    if start.share_left < MODEL_ACCURACY:  # No error that is worth correcting can be that small.
        return _Reference(device.model, as_described, 0.0, [], start.misfit / start.data_size)
    lasting = Correction.of_reference(start, kinds)

    # The offsets are in the model's units, and each frame has its own signs.
    factor, target_offset = lasting.undoing(readings.voltages)
    _, empty_offset = lasting.undoing(empty)
    target_offset = target_offset / conductance
    corrected_target = readings.with_voltages(target_offset + factor * readings.voltages)
    corrected_empty = empty_offset / conductance + factor * empty
    uniform = readings.simulate(lasting.model.homogeneous.data)
    corrected = Calibration.against(corrected_empty, corrected_target, uniform, as_described.method)
    return _Reference(
        model=lasting.model,
        calibration=corrected.preceded_by(factor, target_offset),
        contact_voltages=corrected.factor * lasting.contact_voltages / conductance,
        findings=lasting.findings,
        unexplained=lasting.fit.unexplained,
    )


def _corrected_data(
    target: WeightedReadings, calibration: Calibration, correction: Correction
) -> Data:
    """The target's data under a `calibration`, with the `correction` of its own fit after that."""
    ratio = calibration.conductivity_ratio
    factor, offset = correction.undoing(target.readings.voltages)
    calibration = calibration.followed_by(factor, offset / ratio)
    observation = target.reweighted(calibration).with_device_errors(correction.error_effects)
    data = target.to_data(calibration, observation)
    background = ratio * correction.fit.background
    noise = correction.fit.posterior.error / background if data.noise is None else data.noise
    return replace(data, noise=noise, rough_background=background)


def _share_of_wrong_signs(voltages: Array, uniform: Array) -> float:
    return float(np.mean(np.sign(voltages) != np.sign(uniform)))
