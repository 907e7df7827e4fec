"""Checking readings for the usual mistakes: order, polarity, and faulty electrodes."""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.diagnosis import (
    LEAST_CORRELATION,
    diagnose,
    rank_correlation,
    silent_electrodes,
)
from eitcli.core.data.readings import Readings
from eitcli.core.data.weights import typical_ratio
from eitcli.errors import InputError
from eitcli.experiments.layout import Summary
from eitcli.formats.dataset import Dataset
from eitcli.spec.models import DataSection

_CLEAR_SIGN = 0.1  # of the median reading; an object can turn the sign of a smaller one


def inspect(
    dataset: Dataset, homogeneous: Array, keys: DataSection | None
) -> tuple[Array, Summary, list[int]]:
    """Find what must be mended before the readings are calibrated.

    Args:
        homogeneous: the model's F(1), (g,).

    Returns:
        The sign, or 0 to leave it out, for each reading of the target and of any reference,
        (1 or 2, m); the figures and `warnings` for the summary; and the electrodes, counted from 0,
        that break reciprocity.
    """
    assert dataset.readings
    readings, report, warnings = dataset.readings, Summary(), []
    frames = np.array([dataset.values] + ([] if dataset.empty is None else [dataset.empty]))
    kept, signs = np.ones(len(dataset.values), dtype=bool), np.ones(frames.shape)
    silent: list[int] = []
    if keys and not dataset.simulated:
        model = readings.simulate(homogeneous)
        if dataset.magnitudes:
            frames, kept = np.abs(frames), np.abs(model) > _CLEAR_SIGN * np.median(np.abs(model))
            signs *= np.sign(model)
        for frame in signs * frames:
            silent += silent_electrodes(readings.with_voltages(frame), homogeneous)
        if silent := sorted(set(silent)):
            warnings.append(f"dead electrodes: {_numbers(silent)} read nothing, and are left out")
        kept &= readings.avoiding(silent)
        for i, name in enumerate([keys.file, keys.reference or keys.file][: len(frames)]):
            frame = readings.with_voltages(signs[i] * frames[i]).select(kept)
            if not dataset.doubts:  # which say that they hold a body in another order
                _require_a_body(frame, model[kept], dataset.magnitudes, name)
            if typical_ratio(frame, model[kept]) < 0:
                signs[i], report["polarity"] = -signs[i], "flipped"
                cause = "plus for minus" + ", or a delay of over π/2" * bool(dataset.phases)
                warnings.append(f"{name}: the polarity is flipped ({cause}); corrected")
    voltages, *reference = (signs * frames)[:, kept]
    target, empty = readings.select(kept).with_voltages(voltages), next(iter(reference), None)
    diagnosis = diagnose(target, homogeneous, empty)
    suspects = [] if dataset.simulated else diagnosis.suspects
    report |= {"readings": len(voltages), "suspect_electrodes": _numbers(silent)}
    if np.isfinite(diagnosis.reciprocity_error):
        report["reciprocity_error"] = diagnosis.reciprocity_error
    return signs * kept, report | {"warnings": list(dict.fromkeys(warnings))}, suspects


def with_suspects(report: Summary, suspects: list[int], keys: DataSection | None) -> Summary:
    """The `report` of `inspect`, with the electrodes that still break reciprocity."""
    if not suspects:
        return report
    dropped = sorted(_numbers(suspects) + (keys.drop_electrodes if keys else []))
    warning = f"suspect electrodes: {_numbers(suspects)} break reciprocity; "
    warning += f"try data.drop_electrodes: {dropped}"
    named = sorted(report["suspect_electrodes"] + _numbers(suspects))
    return report | {"suspect_electrodes": named, "warnings": [*report["warnings"], warning]}


def _numbers(electrodes: list[int]) -> list[int]:
    return [electrode + 1 for electrode in electrodes]


def _require_a_body(readings: Readings, model: Array, magnitudes: bool, name: str) -> None:
    if (
        not readings.voltages.any()
        or rank_correlation(readings, model, magnitudes) < LEAST_CORRELATION
    ):
        raise InputError(
            f"{name}: the readings resemble no tank with these electrodes; check the order of the "
            "readings, the numbering of the electrodes, and that the signs were kept"
        )
