"""What a result says of its device: the errors that were found, and any that were simulated."""

from collections.abc import Iterable

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.preparation.assessment import DeviceAssessment
from eitcli.core.preparation.prepared import Prepared
from eitcli.experiments.layout import Arrays, Summary, within
from eitcli.spec.simulation import Simulation

# The array in which each of the fit's errors is stored, where that has another name.
_STORED_AS = {
    "outline": "positions",
    "series": "contacts",
    "channel_gains": "gains",
    "stated_height": "height",
}


def device_summary(prepared: Prepared) -> Summary:
    """The errors that the fit of the device found, in words; empty if it was not fitted."""
    if not prepared.device:
        return {}
    assessment = DeviceAssessment(prepared)
    summary = {"device_errors": ", ".join(assessment.kinds) or "none"}
    if assessment.sentences:
        summary["device_findings"] = "; ".join(assessment.sentences)
    return summary


def found_error_arrays(prepared: Prepared) -> Arrays:
    """The errors that the fit of the device found."""
    return _error_arrays("device", ((one.name, one.values) for one in prepared.findings))


def drawn_error_arrays(simulation: Simulation, group: str = "device/true") -> Arrays:
    """The errors of a simulated device, in a `group`; empty if it is sound."""
    drawn = simulation.drawn_device()
    return _error_arrays(group, drawn.errors.items()) if drawn else {}


def _error_arrays(group: str, errors: Iterable[tuple[str, Array]]) -> Arrays:
    """Add up the errors that are stored under one name. Gains become factors, from logarithms."""
    totals: dict[str, Array] = {}
    for name, values in errors:
        stored = _STORED_AS.get(name, name)
        totals[stored] = totals.get(stored, 0) + values
    for name, total in totals.items():
        if name.endswith("gains"):
            totals[name] = np.exp(total)
    return within(group, **totals)
