"""What a result says of its data: what was mended in them, their unit and their noise."""

import numpy as np

from eitcli.core.forward.prism import PrismModel
from eitcli.core.preparation.assessment import DeviceAssessment
from eitcli.core.preparation.inspection import Inspection, numbered
from eitcli.core.preparation.prepared import Prepared
from eitcli.experiments.layout import Summary


def data_summary(prepared: Prepared) -> Summary:
    """The figures that describe some `prepared` data."""
    summary = _readings_summary(prepared, prepared.inspection) if prepared.inspection else {}
    if prepared.estimated_noise is not None:
        summary["estimated_noise"] = prepared.estimated_noise
    return summary


def _readings_summary(prepared: Prepared, inspection: Inspection) -> Summary:
    suspects = {*inspection.dead, *inspection.suspects}
    if prepared.device:
        suspects.update(DeviceAssessment(prepared).loose_electrodes)

    summary = Summary()
    if inspection.is_flipped:
        summary["polarity"] = "flipped"
    summary["readings"] = len(inspection.target.voltages)
    summary["suspect_electrodes"] = numbered(sorted(suspects))
    if np.isfinite(inspection.reciprocity_error):
        summary["reciprocity_error"] = inspection.reciprocity_error
    summary["unit"] = _name_of_unit(prepared)
    if inspection.reference is not None and not prepared.measurement.is_simulated:
        summary["calibration"] = prepared.data.method
    return summary


def _name_of_unit(prepared: Prepared) -> str:
    """The unit of the images of these data, as docs/file-format.md lists it."""
    if prepared.measurement.is_simulated:
        return "phantom"
    if prepared.is_relative:
        return "relative" if prepared.assumptions.background in (None, 1) else "S/m"
    if prepared.metres:
        return "S/m"
    if not prepared.measurement.units.siemens:
        return "arbitrary"
    return "S/length" if isinstance(prepared.model, PrismModel) else "S"
