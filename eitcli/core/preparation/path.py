"""The one path from a `Measurement` to `Data`. Specs and Python programs both take it.

Readings pass through these stages, each of which starts from what the one before it found:

1. They are inspected, so that dead electrodes are left out and a flipped polarity is mended.
2. If the outline or the height is unknown, it is found.
3. They are calibrated against any reference. If the device's errors are sought, those are fitted
   and taken off.
4. They are divided by the background, so that an estimator sees σ = 1 along the wall.
5. If nothing has revealed the noise by then, it is estimated.

A whole response has no electrodes that could be at fault, so it needs only the last three.
"""

from collections.abc import Iterator
from dataclasses import replace

from eitcli.core.arrays import Array
from eitcli.core.data.data import Data
from eitcli.core.data.diagnosis import diagnose
from eitcli.core.data.noise import Signal
from eitcli.core.data.protocol import Acquisition
from eitcli.core.data.weighted_readings import WeightedReadings
from eitcli.core.device.fitted_device import FittedDevice, fit_readings
from eitcli.core.device.geometry import find_geometry
from eitcli.core.estimators.background import estimate_background, estimate_noise
from eitcli.core.estimators.setup import Setup
from eitcli.core.forward.prism import PrismModel
from eitcli.core.forward.solver import ForwardModel
from eitcli.core.preparation.concern import Concern
from eitcli.core.preparation.inspection import Inspection, inspect, numbered
from eitcli.core.preparation.measurement import Assumptions, Measurement
from eitcli.core.preparation.prepared import Prepared

# Currents spread about a radius up and down, so the readings hardly change with a height above this
# many radii.
_TELLING_HEIGHT = 2.0


def prepare_measurement(
    setup: Setup, measurement: Measurement, assumptions: Assumptions
) -> Prepared:
    """Take raw values to the `Data` that an estimator fits.

    Args:
        setup: the body and its electrodes, as they are described.
        measurement: the raw values.
        assumptions: what is taken as known, and what is to be found.

    Raises:
        InputError: if the readings resemble no body, and the `assumptions` refuse that.
        ComputationError: if an outline is sought, and the readings give none.
    """
    if measurement.readings:
        prepared = _prepare_readings(setup, measurement, assumptions)
    else:
        prepared = _prepare_response(setup, measurement, assumptions)
    return _with_noise(prepared)


def _prepare_response(setup: Setup, measurement: Measurement, assumptions: Assumptions) -> Prepared:
    source = Acquisition(measurement.source_model or setup.model, measurement.protocol)

    def calibrated(variances: Array | None) -> Data:
        homogeneous = source.model.homogeneous.data
        values, reference = measurement.values, measurement.reference
        return source.protocol.calibrate(values, homogeneous, reference, variances)

    prepared = Prepared(
        setup=setup,
        data=calibrated(measurement.variances),
        warnings=[],
        estimated_noise=None,
        measurement=measurement,
        assumptions=assumptions,
        inspection=None,
        device=None,
    )
    data = _at_background(prepared)
    if assumptions.noise:  # Its level is relative to the background, which is known only now.
        noise = assumptions.noise.on(Signal(source, measurement.values, data.background))
        data = replace(calibrated(noise.variances), unit=data.unit).relative_to(data.background)
    return replace(prepared, data=data)


def _prepare_readings(setup: Setup, measurement: Measurement, assumptions: Assumptions) -> Prepared:
    model = setup.model
    inspection = inspect(measurement, model.homogeneous.data, assumptions.refuses_implausible)
    target = _weighted(inspection, model, measurement, assumptions)
    warnings = list(inspection.warnings)

    if assumptions.finds_outline or assumptions.finds_height:
        model = _with_geometry_found(model, target, inspection.reference, assumptions)
        target = replace(target, homogeneous=model.homogeneous.data)
        setup = setup.for_fitted(model)
    if assumptions.finds_height:
        warnings += _limits_of_the_height(model, measurement)

    device = None
    if assumptions.corrected_errors is None:
        data = target.calibrate(inspection.reference, assumptions.calibration)
    else:
        device = fit_readings(
            model,
            target,
            inspection.reference,
            assumptions.calibration,
            assumptions.corrected_errors,
            assumptions.corrects_changes,
        )
        setup, data = setup.for_fitted(device.model), device.data
        inspection = inspection._replace(suspects=_still_suspect(inspection, target, device))
    if inspection.suspects:
        cause = f"suspect electrodes: {numbered(inspection.suspects)} break reciprocity"
        warnings.append(Concern("suspect electrodes", cause, "try leaving out their readings"))

    prepared = Prepared(
        setup=setup,
        data=_with_raw_terms(data, inspection, measurement, setup.model),
        warnings=warnings,
        estimated_noise=None,
        measurement=measurement,
        assumptions=assumptions,
        inspection=inspection,
        device=device,
    )
    data = _at_background(prepared)
    if measurement.is_simulated and data.noise is None:
        data = replace(data, noise=0.0)
    return replace(prepared, data=data, estimated_noise=data.inconsistency)


def _weighted(
    inspection: Inspection, model: ForwardModel, measurement: Measurement, assumptions: Assumptions
) -> WeightedReadings:
    target, variances = inspection.target, measurement.variances
    if assumptions.noise:
        signal = Signal(Acquisition(model, target), target.voltages, background=1.0)
        variances = assumptions.noise.on(signal).variances
    elif variances is not None:
        variances = variances[inspection.kept]
    return WeightedReadings(target, model.homogeneous.data, variances, assumptions.weighs_by_size)


def _with_geometry_found(
    model: ForwardModel, target: WeightedReadings, reference: Array | None, assumptions: Assumptions
) -> ForwardModel:
    """The model with the outline and the height that the readings show."""
    if reference is not None:  # It holds no object that could be taken for the wall.
        target = replace(target, raw=target.raw.with_voltages(reference))
    bearings = None
    if assumptions.finds_outline:
        centers = model.electrodes.centers
        bearings = centers if assumptions.has_stated_angles else centers[:1]
    return find_geometry(model, target, bearings, assumptions.finds_height)


def _limits_of_the_height(model: ForwardModel, measurement: Measurement) -> Iterator[Concern]:
    """What the readings cannot show of the height that was found for the `model`."""
    assert isinstance(model, PrismModel)
    if measurement.reference is None:
        yield Concern(
            "height without a reference",
            "the height was found from the target alone, and a taller body with a resistive core "
            "gives the same readings",
            "state the height if you know it",
        )
    units = measurement.units
    scale_needs_height = units.metres(model) and not units.length
    if scale_needs_height and model.height.body > _TELLING_HEIGHT * model.electrodes.domain.radius:
        yield Concern(
            "rough scale",
            "a body so tall hardly shows its height, so the size in S/m is rough",
            "state the height, or the radius in metres",
        )


def _still_suspect(
    inspection: Inspection, target: WeightedReadings, device: FittedDevice
) -> list[int]:
    """The electrodes that break reciprocity even after the `device`'s gains are taken off."""
    has_new_gains = any(found.kind == "gains" and found.is_corrected for found in device.findings)
    if not (inspection.suspects and has_new_gains):
        return inspection.suspects
    corrected = target.readings.with_voltages(device.data.values)
    return diagnose(corrected, device.model.homogeneous.data).suspects


def _with_raw_terms(
    data: Data, inspection: Inspection, measurement: Measurement, model: ForwardModel
) -> Data:
    """The `data` with the way from the raw readings to them, and with their physical unit."""
    data = replace(
        data,
        factor=inspection.signs * data.factor,
        kept=inspection.kept,
        magnitudes=measurement.magnitudes,
        background=measurement.reference_background * data.background,
        rough_background=measurement.reference_background * data.rough_background,
    )
    metres = measurement.units.metres(model)
    if not metres and measurement.reference is not None:
        return data  # They stay relative to the empty body.
    return replace(data, unit=data.conductance * (measurement.units.siemens or 1) / (metres or 1))


def _at_background(prepared: Prepared) -> Data:
    """The data of σ over its background, which is estimated unless it is stated."""
    data, stated = prepared.data, prepared.assumptions.background
    if stated is None:
        return data.relative_to(estimate_background(prepared.setup, data))
    if prepared.is_relative:  # The stated conductivity is then that of the reference too.
        return replace(data, unit=stated)
    return data.relative_to(stated / data.unit)


def _with_noise(prepared: Prepared) -> Prepared:
    """Estimate the noise of measured data in which no reading is redundant."""
    data = prepared.data
    if prepared.measurement.is_simulated or data.inconsistency is not None:
        return prepared
    if data.noise is None:
        data = replace(data, noise=estimate_noise(prepared.setup, data))
    estimated = None if prepared.assumptions.noise else data.noise
    return replace(prepared, data=data, estimated_noise=estimated)
