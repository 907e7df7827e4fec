"""The way into `prepare_measurement` for a program that has its values as plain arrays."""

import warnings
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.data import Data
from eitcli.core.data.protocol import Protocol
from eitcli.core.data.readings import Readings
from eitcli.core.device.findings import Finding
from eitcli.core.device.unknowns import DEFAULT_KINDS, KINDS
from eitcli.core.estimators.setup import Setup
from eitcli.core.forward.electrodes import CompleteElectrodes
from eitcli.core.preparation.measurement import Assumptions, Measurement
from eitcli.core.preparation.path import prepare_measurement
from eitcli.core.preparation.prepared import Prepared
from eitcli.errors import InputError


def prepare(
    setup: Setup,
    protocol: Protocol,
    values: Array,
    reference: Array | None = None,
    variances: Array | None = None,
    fit: str | Collection[str] = "auto",
) -> Prepared:
    """Make measured values ready for any estimator, just as `eitcli invert` does.

    Dead electrodes are left out, a flipped polarity is mended, and the device's errors are fitted.
    Then the background and the noise are estimated. With a reference, images of the data are
    relative to that empty body. Without one they are σ × height, in the unit of the current over
    that of the voltage.

    Args:
        setup: the body and its electrodes, as they are described.
        protocol: the `Readings` that were taken, or `WHOLE_RESPONSE`.
        values: one value for each of its m readings, (m,).
        reference: the values of the empty body, (m,), in which many of the device's errors cancel.
        variances: the variances of `values`, (m,), if they are known.
        fit: which errors to correct, as a list of some of `positions`, `gains`, `contacts` and
            `offset`. `auto` means the first three, if these are readings from complete electrodes.
            `none` takes the device as it is described.

    Raises:
        InputError: if the values do not fit the protocol, are not finite, resemble no body, or
            equal their reference.
    """
    kinds: tuple[str, ...] | None
    if fit == "auto":
        kinds = DEFAULT_KINDS if _is_a_device(setup, protocol) else None
    elif fit == "none":
        kinds = None
    elif isinstance(fit, str) or not isinstance(fit, Collection):
        raise InputError(f"fit must be auto, none, or a list of some of {list(KINDS)}, not {fit!r}")
    else:
        kinds = _checked_kinds(setup, protocol, fit, "fit")
    measurement = _checked_measurement(setup, protocol, values, reference, variances)
    if reference is not None and np.array_equal(values, reference):
        raise InputError("the reference is the target itself; choose another")
    return prepare_measurement(setup, measurement, Assumptions(corrected_errors=kinds))


def calibrate(
    setup: Setup,
    protocol: Protocol,
    values: Array,
    reference: Array | None = None,
    variances: Array | None = None,
) -> Data:
    """Return the `data` of `prepare`, for a device that is taken as it is described.

    Whatever `prepare` would list in its `warnings` is a `UserWarning` here.

    Args:
        setup: the body and its electrodes.
        protocol: the `Readings` that were taken, or `WHOLE_RESPONSE`.
        values: one value for each of its m readings, (m,).
        reference: the values of the empty body, (m,), in which many of the device's errors cancel.
        variances: the variances of `values`, (m,), if they are known.

    Raises:
        InputError: if the values do not fit the protocol, are not finite, or have the wrong sign.
    """
    measurement = _checked_measurement(setup, protocol, values, reference, variances)
    return _prepare_and_warn(setup, measurement, None).data


class DeviceFit(NamedTuple):
    """What `fit_device` returns. Any estimator on its `setup` can `estimate` its `data`.

    Attributes:
        setup: the set-up with the electrodes, and the mesh, where they were found.
        data: the readings without the errors that were corrected. What stays unknown of those
            errors counts as noise.
        findings: a named tuple for each error. Its `kind` is as in a spec, and its `values` are
            shifts in radians, logarithms of gains, extra contact impedances, the offset over the
            median reading, or a height. `electrode`, counted from 0, is set if one stands out
            alone. `is_change` is whether it arose since the reference, and `is_corrected` whether
            the data are free of it.
        unexplained: the share of the readings that no body and no such errors account for. Above
            0.05 there are no findings.
    """

    setup: Setup
    data: Data
    findings: list[Finding]
    unexplained: float


def fit_device(
    setup: Setup,
    readings: Readings,
    values: Array,
    reference: Array | None = None,
    variances: Array | None = None,
    kinds: Collection[str] = DEFAULT_KINDS,
) -> DeviceFit:
    """Like `calibrate`, for a device that may not be as it is described; see docs/devices.md.

    Args:
        setup: the body and its complete electrodes, as they are described.
        readings: the protocol.
        values: one voltage for each of its m readings, (m,).
        reference: the voltages of the empty body, (m,).
        variances: the variances of `values`, (m,), if they are known.
        kinds: which of `positions`, `gains`, `contacts` and `offset` to correct.

    Raises:
        InputError: if the values do not fit the protocol, are not finite, or have the wrong sign.
    """
    corrected = _checked_kinds(setup, readings, kinds, "kinds")
    measurement = _checked_measurement(setup, readings, values, reference, variances)
    prepared = _prepare_and_warn(setup, measurement, corrected)
    assert prepared.device
    return DeviceFit(prepared.setup, prepared.data, prepared.findings, prepared.device.unexplained)


def _prepare_and_warn(
    setup: Setup, measurement: Measurement, kinds: tuple[str, ...] | None
) -> Prepared:
    """Serve `calibrate` and `fit_device`, whose results have no place for a warning."""
    assumptions = Assumptions(corrected_errors=kinds, refuses_implausible=False)
    prepared = prepare_measurement(setup, measurement, assumptions)
    if prepared.inspection and prepared.inspection.is_flipped:
        raise InputError("the values have the wrong sign for their protocol; swap plus and minus")
    for concern in prepared.warnings:
        warnings.warn(str(concern), stacklevel=3)
    return prepared


def _is_a_device(setup: Setup, protocol: Protocol) -> bool:
    return isinstance(setup.model.electrodes, CompleteElectrodes) and isinstance(protocol, Readings)


def _checked_kinds(
    setup: Setup, protocol: Protocol, kinds: Collection[str], name: str
) -> tuple[str, ...]:
    """The `kinds` of error to correct, which were given as the argument of this `name`."""
    if not _is_a_device(setup, protocol):
        raise InputError("a device has complete electrodes and Readings; otherwise use calibrate")
    if not set(kinds) <= set(KINDS):
        raise InputError(f"{name} must be a list of some of {list(KINDS)}, not {kinds!r}")
    return tuple(kinds)


def _checked_measurement(
    setup: Setup,
    protocol: Protocol,
    values: Array,
    reference: Array | None,
    variances: Array | None,
) -> Measurement:
    """The arguments of `prepare` as a `Measurement`, if they fit together."""
    if not hasattr(protocol, "simulate"):
        raise InputError(
            "protocol must be Readings or WHOLE_RESPONSE; make a table of electrodes into Readings "
            "with Readings.from_electrodes"
        )
    n = setup.model.electrodes.count
    if isinstance(protocol, Readings) and protocol.electrode_count != n:
        raise InputError(f"the readings are of {protocol.electrode_count} electrodes, and not {n}")
    count = len(protocol.simulate(setup.model.homogeneous.data))
    measurement = Measurement(
        protocol=protocol,
        values=_checked("values", values, count),
        reference=None if reference is None else _checked("reference", reference, count),
        variances=None if variances is None else _checked("variances", variances, count),
    )
    if measurement.variances is not None and (measurement.variances < 0).any():
        raise InputError("variances must not be negative")
    return measurement


def _checked(name: str, given: Array, count: int) -> Array:
    """The argument of this `name` as an array, if it holds `count` usable numbers."""
    array = np.asarray(given)
    if array.shape != (count,) or array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be {count} real numbers, not {array.dtype} {array.shape}")
    if not (np.isfinite(array).all() and array.any()):
        raise InputError(f"{name} must be finite, and not all zero")
    return array
