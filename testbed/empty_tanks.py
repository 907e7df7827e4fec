"""How well a uniform body, flat or of some height, explains a measured empty tank."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from eitcli.core.data.calibration import Calibration
from eitcli.core.data.weighted_readings import WeightedReadings
from eitcli.core.device.nominal import NominalDevice
from eitcli.core.device.state import FitState
from eitcli.spec.resolution import resolve
from eitcli.spec.source import Source
from testbed.public_data import EMPTY_TANKS, without_reference


def best_height(name):
    """Return the height, out of nine, at which `misfit_of_empty` is least, and that misfit."""
    heights = 0.5, 0.6, 0.7, 0.8, 1, 1.2, 1.4, 1.6, 2
    return min(
        ((height, misfit_of_empty(name, height)) for height in heights), key=lambda pair: pair[1]
    )


def misfit_of_empty(name, height=None):
    """Return the root mean square of the relative errors of a uniform body's readings.

    Each error is divided by the hypotenuse of the modelled reading and the median modelled reading.
    Gains, contacts and positions are fitted by plain least squares.
    """
    spec = without_reference(name, **EMPTY_TANKS[name]) | (
        {"domain": {"height": height}} if height else {}
    )
    job = resolve(Source(Path("spec"), spec), "invert")
    readings = job.dataset.readings.with_voltages(job.dataset.values)
    weighted = WeightedReadings(readings, job.device.model.homogeneous.data)
    device = NominalDevice(job.device.model, weighted.observation, readings.currents)
    values = Calibration.absolute(weighted.readings, weighted.uniform).apply(
        weighted.readings.voltages
    )
    state, weights = FitState.uniform(device, values), weighted.observation.weights
    free = device.unknowns.of_kinds("level", "gains", "contacts", "positions")
    for share in 0.5, 0.5, 0.7, 1, 1, 1, 0:
        model = state.gains * (state.solution.readings + state.contacts @ state.x)
        jacobian = weights[:, None] * state.jacobian * free
        step = np.linalg.lstsq(jacobian, weights * (values - model), rcond=1e-2)[0]
        state = replace(state, x=state.x + share * step)
    return np.sqrt(np.mean((values - model) ** 2 / (model**2 + np.median(np.abs(model)) ** 2)))
