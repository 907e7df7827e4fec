"""A device's voltages in the units of the model, such that its systematic errors cancel."""

from typing import TYPE_CHECKING

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.data import Data
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.data.weights import excess_noise, typical_ratio, weights_by_noise, weights_by_size
from eitcli.errors import InputError

if TYPE_CHECKING:  # which calibrate themselves through this module
    from eitcli.core.data.readings import Readings

METHODS = ["auto", "difference", "ratio"]

_REWEIGHTINGS = 2
_NEAR_ZERO = 0.2  # of the median reading
_LARGEST_GAIN = 100.0
_NEARLY_ALL = 0.98
_ANOTHER_LIQUID = 1.5


def calibrate_readings(
    target: "Readings",
    homogeneous: Array,
    reference: Array | None,
    variances: Array | None,
    method: str,
    weigh_by_size: bool,
) -> Data:
    """d = model(1) + c·(target − reference), for a current of one.

    With one c for all readings that is a *difference*, which cancels offsets. With c =
    model(1)/reference for each it is a *ratio*, which cancels uneven gains and much of a wrong
    outline. A reading near zero, or on a driven electrode, always takes the difference. Without a
    reference d = c·target, and a resistance in series with each electrode is left free.

    Args:
        target: the m readings of the body.
        homogeneous: the model's F(1), (g,).
        reference: the voltages of the empty tank, (m,), if they were taken.
        variances: of the target's voltages, (m,), if they are known.
        method: `difference`, `ratio` or `auto`, which is the ratio if nearly every reading can
            take it: a wrong outline moves the zeros, which spoils the ratios around them.
        weigh_by_size: weight the readings as if their variances were not known.
    """
    if method not in METHODS:
        raise InputError(f"method must be one of {METHODS}, not {method!r}")
    readings, currents = target.per_unit_current(), target.currents
    model = readings.simulate(homogeneous)
    baseline = readings if reference is None else readings.with_voltages(reference / currents)
    conductance = 1 / typical_ratio(baseline, model)
    gains, offset, liquid = np.full(len(model), conductance), np.zeros(len(model)), 1.0
    if reference is None:
        method = "none"
    else:
        safe, ratios = _ratios(baseline, model, conductance)
        if method == "auto":
            method = "ratio" if safe.mean() >= _NEARLY_ALL else "difference"
        gains = ratios if method == "ratio" else gains
        liquid = 1 / abs(typical_ratio(readings, baseline.voltages))
        # The errors scale with the liquid. Objects shift its estimate, so it must clearly differ.
        another = max(liquid, 1 / liquid) > _ANOTHER_LIQUID
        offset = (model - gains * baseline.voltages) / (liquid if another else 1)
    values = offset + gains * readings.voltages

    variances = None if variances is None else variances / currents**2
    if variances is None or weigh_by_size:
        observation = _reweighted(readings, values, weights_by_size(model), reference is None)
    else:
        weights = weights_by_noise(model, variances)
        observation = ReadingsObservation(readings, weights, free_contacts=reference is None)
    noise = revealed = observation.revealed_noise(values)
    if variances is not None:
        stated = float(np.sqrt(np.mean((gains * observation.weights) ** 2 * variances)))
        # A stated noise holds unless reciprocity shows more, beyond chance.
        by_chance = 1 + 3 / np.sqrt(max(observation.redundancy, 1))
        if revealed is None or not (weigh_by_size or revealed > by_chance * stated):
            noise = stated
    return Data(
        values=values,
        observation=observation,
        noise=noise,
        inconsistency=revealed,
        rough_background=liquid,
        unit=conductance if reference is None else 1.0,
        conductance=conductance,
        method=method,
        factor=gains / currents,
        offset=offset,
    )


def _ratios(empty: "Readings", model: Array, conductance: float) -> tuple[Mask, Array]:
    """Where model(1)/empty is safe; and that ratio, or elsewhere `conductance`: (m,) each."""
    size, scaled = np.abs(model), conductance * empty.voltages * np.sign(model)
    safe = (size > _NEAR_ZERO * np.median(size)) & ~empty.on_driven
    safe &= (scaled > size / _LARGEST_GAIN) & (scaled < size * _LARGEST_GAIN)
    return safe, conductance * np.where(safe, size / np.where(safe, scaled, 1), 1)


def _reweighted(
    readings: "Readings", values: Array, weights: Array, free_contacts: bool
) -> ReadingsObservation:
    """The observation in which channels that break reciprocity more than usual count for less."""
    observation = ReadingsObservation(readings, weights, free_contacts)
    for _ in range(_REWEIGHTINGS if observation.redundancy else 0):
        excess = excess_noise(readings, observation.inconsistency(values))
        if excess.max() == 1:
            break
        observation = ReadingsObservation(readings, observation.weights / excess, free_contacts)
    return observation
