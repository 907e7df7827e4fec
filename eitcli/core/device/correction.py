"""From a device's raw readings to the model and the data of that device as it really is."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.calibration import Calibration, Weighing
from eitcli.core.data.data import Data
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.device.findings import Finding, findings_of, notable
from eitcli.core.device.fitting import MOST_UNEXPLAINED, JointFit, fit, likelier
from eitcli.core.device.solved import Described
from eitcli.core.device.state import State
from eitcli.core.device.tallness import height_called_for
from eitcli.core.device.unknowns import KINDS
from eitcli.core.forward.prism import PrismModel
from eitcli.core.forward.solver import ForwardModel

UNASKED = ("positions", "gains", "contacts")  # an offset looks too much like a central object


class FittedDevice(NamedTuple):
    """A device as its readings show it.

    Attributes:
        model: the body's mesh, with the electrodes where they were found.
        data: the readings without the errors that were found. What stays unknown of those counts as
            noise, so any estimator allows for it.
        findings: those errors.
        unexplained: what no body and no such errors account for, as a share of the readings: of the
            reference if there is one, and otherwise of the target.
        wrong_signs: the share of the same readings whose sign is not that of a uniform body.
    """

    model: ForwardModel
    data: Data
    findings: list[Finding]
    unexplained: float
    wrong_signs: float


@dataclass(frozen=True, eq=False)
class Correction:
    """What one fit does to the readings. Errors too small to speak of are only allowed for."""

    fit: JointFit
    findings: list[Finding]

    @classmethod
    def of(
        cls, start: State, kinds: Collection[str], unexplained_before: float | None = None
    ) -> Self:
        """Every kind of error is looked for, and these `kinds` are corrected.

        Args:
            unexplained_before: of an earlier frame, if the errors are changes since then.
        """
        is_change = unexplained_before is not None
        full = fit(start, KINDS, unexplained_before or 0)
        found = findings_of(full, is_change)
        if any(finding.kind == "offset" for finding in found):  # whose rival is a central object
            rival = fit(start, set(KINDS) - {"offset"}, unexplained_before or 0)
            if likelier(full, rival) is rival:
                full, found = rival, findings_of(rival, is_change)
            elif "offset" not in kinds and rival.unexplained < MOST_UNEXPLAINED:
                full = rival.keeping({finding.kind for finding in found} | {"model"})
        found = [finding._replace(is_corrected=finding.kind in kinds) for finding in found]
        is_flat = not isinstance(start.device.wall.model, PrismModel)
        if is_flat and not is_change and (height := height_called_for(full)):
            # A height looks like an offset, and taking that off would spoil a reference's ratio.
            kinds, found = set(kinds) - {"offset"}, [f for f in found if f.kind != "offset"]
            found.insert(0, Finding("height", "height", np.array([height]), is_corrected=False))
        return cls(full.keeping({*kinds, "model"}), found)

    @cached_property
    def applied(self) -> State:
        best = self.fit.best
        return replace(best, x=sum(notable(self.fit).values(), np.zeros(len(best.x))))

    @cached_property
    def model(self) -> ForwardModel:
        """With the electrodes where they were found."""
        return self.fit.at.device.wall.moved(self.applied.move)

    @property
    def of_contacts(self) -> Array:
        """What those add to the values without their gains, (m,)."""
        return self.fit.contact_scale * self.fit.at.device.contacts @ self.applied.x

    def undoing(self, values: Array) -> tuple[Array, Array]:
        """The factor and the offset, (m,) each, that take the errors off these `values`."""
        at, factor = self.fit.at, 1 / self.applied.gains
        offsets = at.device.offsets_of(values) @ self.applied.x
        return factor, factor * (at.known - offsets) - at.known - self.of_contacts

    @property
    def body(self) -> Array:
        """The values, (m,), that the fit's body alone gives."""
        return self.fit.at.level * self.fit.at.solved.readings

    @property
    def doubt(self) -> Array:
        """(k, m): what one standard deviation of each error does to the values, over the noise."""
        posterior = self.fit.posterior
        spreads = np.sqrt(posterior.chosen) / posterior.error
        return (self.fit.at.jacobian * spreads).T[spreads > 0]


def fit_readings(
    model: ForwardModel,
    weighing: Weighing,
    reference: Array | None = None,
    method: str = "auto",
    kinds: Collection[str] = UNASKED,
    with_changes: bool = True,
) -> FittedDevice:
    """The device is fitted to any reference first, and then what has changed since to the target.

    Args:
        model: the device as it is described.
        weighing: the target's readings.
        reference: the raw voltages of the empty tank, (m,).
        method: how the two are set against each other; see `Calibration`.
        kinds: the errors to correct. An offset that a reference shows is always corrected.
        with_changes: false for a frame that stands for others, some of which are the reference.
    """
    weighing = replace(weighing, with_contacts=True)
    readings, currents = weighing.readings, weighing.target.currents
    corrections, known = [], np.zeros(len(currents))
    device = Described(model, weighing.plain, currents)
    first = readings if reference is None else readings.with_voltages(reference / currents)
    calibration = Calibration.of(first, weighing.model, None, method)
    if reference is not None:
        start = State.first(device, calibration.apply(first.voltages))
        corrections.append(static := Correction.of(start, {*kinds, "offset"}))
        method = Calibration.of(readings, weighing.model, first.voltages, method).method
        (factor, offset), (_, in_empty) = map(static.undoing, (readings.voltages, first.voltages))
        conductance = calibration.conductance
        offset, in_empty = offset / conductance, in_empty / conductance
        target, empty = offset + factor * readings.voltages, in_empty + factor * first.voltages
        if static.model is not model:
            device = Described(model := static.model, weighing.plain, currents)
        uniform = readings.simulate(model.homogeneous.data)
        calibration = Calibration.of(readings.with_voltages(target), uniform, empty, method)
        known = calibration.factor * static.of_contacts / conductance  # a gain acts on them too
        calibration = calibration.after(factor, offset)

    start = State.first(
        device, *calibration.liquid * np.array([calibration.apply(readings.voltages), known])
    )
    before = corrections[0].fit.unexplained if corrections else None
    corrections.append(last := Correction.of(start, kinds, before))
    if not with_changes:
        corrections[-1] = last = Correction(last.fit.keeping([]), [])
    factor, offset = last.undoing(readings.voltages)
    calibration = calibration.then(factor, offset / calibration.liquid)
    observation = weighing.reweighted(calibration.apply(readings.voltages))
    data = weighing.data(calibration, observation.allowing(last.doubt))
    background = calibration.liquid * last.fit.background
    noise = last.fit.posterior.error / background if data.noise is None else data.noise
    return FittedDevice(
        model=last.model,
        data=replace(data, noise=noise, rough_background=background),
        findings=[finding for correction in corrections for finding in correction.findings],
        unexplained=corrections[0].fit.unexplained,
        wrong_signs=float(np.mean(np.sign(first.voltages) != np.sign(weighing.model))),
    )


def fit_changes(earlier: FittedDevice, data: Data, kinds: Collection[str] = UNASKED) -> Correction:
    """What has changed in a device, by the `data` of another frame under the same calibration."""
    assert isinstance(data.observation, ReadingsObservation)
    device = Described(earlier.model, data.observation.plain(), np.ones(len(data.values)))
    return Correction.of(State.first(device, data.values), kinds, earlier.unexplained)
