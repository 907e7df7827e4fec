"""From a device's raw readings to the model and the data of that device as it really is."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.calibration import Calibration, Weighing
from eitcli.core.data.data import Data
from eitcli.core.data.readings import Readings
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.device.findings import Finding, findings_of, notable
from eitcli.core.device.fitting import DECISIVE_OF_SHAPE, MOST_UNEXPLAINED, JointFit, fit, likelier
from eitcli.core.device.solved import Described
from eitcli.core.device.state import State
from eitcli.core.device.tallness import height_called_for
from eitcli.core.device.unknowns import KINDS, UNASKED
from eitcli.core.forward.prism import PrismModel
from eitcli.core.forward.solver import ForwardModel

_EMPTY = 0.1  # the spread of ln σ over a body without objects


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
    def of_reference(cls, start: State, kinds: Collection[str]) -> Self:
        """Every kind of error is looked for, and these `kinds` are corrected.

        So is an offset, unless the reference holds objects that explain the readings without one.
        """
        likeliest, used = _fits(start, kinds)
        height = height_called_for(likeliest)
        if np.std(likeliest.best.kappa) < _EMPTY:
            used = likeliest
        return cls._of(used, used, {*kinds, "offset"}, height)

    @classmethod
    def of_target(cls, start: State, kinds: Collection[str]) -> Self:
        """Without a reference. A stated height stands, since a body's core looks like another."""
        likeliest, used = _fits(start, kinds)
        is_flat = not isinstance(start.device.wall.model, PrismModel)
        return cls._of(likeliest, used, kinds, height_called_for(likeliest) if is_flat else None)

    @classmethod
    def of_changes(cls, start: State, kinds: Collection[str], unexplained_before: float) -> Self:
        """Since an earlier frame, of which that share stayed unexplained."""
        likeliest, used = _fits(start, kinds, unexplained_before)
        return cls._of(likeliest, used, kinds, is_change=True)

    @classmethod
    def _of(
        cls,
        likeliest: JointFit,
        used: JointFit,
        kinds: Collection[str],
        height: Finding | None = None,
        is_change: bool = False,
    ) -> Self:
        found = [
            f._replace(is_corrected=f.kind in kinds) for f in findings_of(likeliest, is_change)
        ]
        if height:  # which looks like an offset; taking that off would spoil a reference's ratio
            kinds = set(kinds) - {"offset"}
            found = [height, *(finding for finding in found if finding.kind != "offset")]
        # A reference cancels the model's own error. What looks like it then is a large object's.
        return cls(used.keeping(kinds if is_change else {*kinds, "model"}), found)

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


def _fits(
    start: State, kinds: Collection[str], unexplained_before: float | None = None
) -> tuple[JointFit, JointFit]:
    """The likeliest fit, and the one to use, which has no offset unless that is in `kinds`."""
    full = fit(start, KINDS, unexplained_before or 0)
    found = {finding.kind for finding in findings_of(full)}
    if "offset" not in found:
        return full, full
    rival = fit(start, UNASKED, unexplained_before or 0)  # a central object
    if unexplained_before is None:
        likeliest = likelier(full, rival)
    else:  # a device seldom gains an offset between two frames
        likeliest = likelier(rival, full, DECISIVE_OF_SHAPE)
    if likeliest is full and "offset" not in kinds and rival.unexplained < MOST_UNEXPLAINED:
        return full, rival.keeping(found | {"model"})
    return likeliest, likeliest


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
        kinds: the errors to correct. See `Correction.of_reference` for an offset.
        with_changes: false for a frame that stands for others, some of which are the reference.
    """
    weighing = replace(weighing, with_contacts=True)
    readings, currents = weighing.readings, weighing.target.currents
    device = Described(model, weighing.plain, currents)
    first = readings if reference is None else readings.with_voltages(reference / currents)
    calibration = Calibration.of(first, weighing.model, None, method)
    start = State.first(device, calibration.apply(first.voltages))
    if reference is None:
        lasting = last = Correction.of_target(start, kinds)
    else:
        lasting = Correction.of_reference(start, kinds)
        if lasting.model is not model:
            device = Described(lasting.model, weighing.plain, currents)
        calibration, known = _against_reference(weighing, first, lasting, method)
        values = calibration.apply(readings.voltages)
        start = State.first(device, calibration.liquid * values, calibration.liquid * known)
        last = Correction.of_changes(start, kinds, lasting.fit.unexplained)
    if not with_changes:
        last = Correction(last.fit.keeping([]), [])

    factor, offset = last.undoing(readings.voltages)
    calibration = calibration.then(factor, offset / calibration.liquid)
    observation = weighing.reweighted(calibration.apply(readings.voltages))
    data = weighing.data(calibration, observation.allowing(last.doubt))
    background = calibration.liquid * last.fit.background
    noise = last.fit.posterior.error / background if data.noise is None else data.noise
    return FittedDevice(
        model=last.model,
        data=replace(data, noise=noise, rough_background=background),
        findings=last.findings if reference is None else lasting.findings + last.findings,
        unexplained=lasting.fit.unexplained,
        wrong_signs=float(np.mean(np.sign(first.voltages) != np.sign(weighing.model))),
    )


def _against_reference(
    weighing: Weighing, reference: Readings, lasting: Correction, method: str
) -> tuple[Calibration, Array]:
    """The target's calibration, once the reference's errors are off both.

    Returns:
        That, and what it takes off the values for contacts, (m,), on which a gain acts too.
    """
    readings = weighing.readings
    raw = Calibration.of(readings, weighing.model, reference.voltages, method)
    conductance = raw.conductance
    factor, in_target = lasting.undoing(readings.voltages)
    _, in_empty = lasting.undoing(reference.voltages)
    target = readings.with_voltages(in_target / conductance + factor * readings.voltages)
    empty = in_empty / conductance + factor * reference.voltages
    uniform = readings.simulate(lasting.model.homogeneous.data)
    calibration = Calibration.of(target, uniform, empty, raw.method)
    known = calibration.factor * lasting.of_contacts / conductance
    return calibration.after(factor, in_target / conductance), known


def fit_changes(earlier: FittedDevice, data: Data, kinds: Collection[str] = UNASKED) -> Correction:
    """What has changed in a device, by the `data` of another frame under the same calibration."""
    assert isinstance(data.observation, ReadingsObservation)
    device = Described(earlier.model, data.observation.plain(), np.ones(len(data.values)))
    return Correction.of_changes(State.first(device, data.values), kinds, earlier.unexplained)
