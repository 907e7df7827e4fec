"""The fit of a device in one call, for programs."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.data import Data
from eitcli.core.data.readings import Readings
from eitcli.core.data.weighted_readings import WeightedReadings
from eitcli.core.data.weights import typical_ratio
from eitcli.core.device.findings import Finding
from eitcli.core.device.fitted_device import fit_readings
from eitcli.core.device.unknowns import DEFAULT_KINDS, KINDS
from eitcli.core.estimators.background import checked, estimate_background
from eitcli.core.estimators.setup import Setup
from eitcli.core.forward.electrodes import CompleteElectrodes
from eitcli.errors import InputError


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
        variances: of `values`, (m,), if they are known.
        kinds: which of `positions`, `gains`, `contacts` and `offset` to correct.

    Raises:
        InputError: if the values do not fit the protocol, or are not finite.
    """
    if not isinstance(setup.model.electrodes, CompleteElectrodes) or not isinstance(
        readings, Readings
    ):
        raise InputError("a device has complete electrodes and Readings; otherwise use calibrate")
    if not set(kinds) <= set(KINDS):
        raise InputError(f"kinds must be a list of some of {list(KINDS)}, not {kinds!r}")
    reference, variances = checked(setup, readings, values, reference, variances)
    weighing = WeightedReadings(
        readings.with_voltages(np.asarray(values)), setup.model.homogeneous.data, variances
    )
    if typical_ratio(weighing.readings, weighing.uniform) < 0:
        raise InputError("the values have the wrong sign for their protocol; swap plus and minus")
    found = fit_readings(setup.model, weighing, reference, "auto", kinds)
    setup = Setup(found.model, setup.graph, supple=True)
    data = found.data.relative_to(estimate_background(setup, found.data))
    return DeviceFit(setup, data, found.findings, found.unexplained)
