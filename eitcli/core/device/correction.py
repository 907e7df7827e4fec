"""What the fit of one frame does to a device's readings.

With the notable errors x of that fit, the values d are corrected to

    (d − Ox)/exp(Vx) − Zx,

in the symbols of `FitState`, and the electrodes are moved to where they were found. The errors that
are too small to correct, and the uncertainty of the others, count as further noise.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.device.findings import Finding, findings_of, notable_errors
from eitcli.core.device.fitting import (
    DECISIVE_IF_MIMICKED,
    MOST_UNEXPLAINED,
    JointFit,
    fit_jointly,
    likelier,
)
from eitcli.core.device.state import FitState
from eitcli.core.device.unknowns import DEFAULT_KINDS, KINDS
from eitcli.core.device.wrong_height import height_called_for
from eitcli.core.forward.prism import PrismModel
from eitcli.core.forward.solver import ForwardModel

# A body counts as empty if its ln σ has a smaller standard deviation than this, a round figure.
_EMPTY = 0.1


@dataclass(frozen=True, eq=False)
class Correction:
    """The errors that are taken off a device's readings, and those that are only named.

    In each constructor, `start` is a uniform body with the frame's values. Every kind of error is
    looked for, and those of the given `kinds` are corrected.

    Attributes:
        fit: the fit, restricted to the errors that are corrected or allowed for.
        findings: all the errors that are named.
    """

    fit: JointFit
    findings: list[Finding]

    @classmethod
    def of_reference(cls, start: FitState, kinds: Collection[str]) -> Self:
        """Find the lasting errors from a reference.

        An offset is corrected too, unless objects in the reference explain it without one.
        """
        fits = _fit_with_and_without_offset(start, kinds)
        height = height_called_for(fits.likeliest)
        is_empty = np.std(fits.likeliest.mode.kappa) < _EMPTY
        chosen = fits.likeliest if is_empty else fits.usable
        return cls._lasting(_Fits(chosen, chosen), {*kinds, "offset"}, height)

    @classmethod
    def of_target(cls, start: FitState, kinds: Collection[str]) -> Self:
        """Find the lasting errors from the target, where there is no reference.

        A stated height is not questioned, since a body's core looks like another height.
        """
        fits = _fit_with_and_without_offset(start, kinds)
        is_flat = not isinstance(start.device.model, PrismModel)
        return cls._lasting(fits, kinds, height_called_for(fits.likeliest) if is_flat else None)

    @classmethod
    def of_changes(cls, start: FitState, kinds: Collection[str], unexplained_before: float) -> Self:
        """Find the errors that have arisen since an earlier frame.

        Args:
            unexplained_before: the share of that earlier frame which stayed unexplained.
        """
        fits = _fit_with_and_without_offset(start, kinds, unexplained_before)
        findings = _marked(findings_of(fits.likeliest, is_change=True), kinds)
        # A reference cancels the model's own error, so what looks like it now is a large object.
        return cls(fits.usable.restricted_to(kinds), findings)

    @classmethod
    def _lasting(cls, fits: "_Fits", kinds: Collection[str], height: Finding | None) -> Self:
        findings = _marked(findings_of(fits.likeliest), kinds)
        applied = {*kinds, "model"}
        if height:  # It looks like an offset, and taking that off would spoil a reference's ratio.
            applied.discard("offset")
            findings = [height, *(finding for finding in findings if finding.kind != "offset")]
        return cls(fits.usable.restricted_to(applied), findings)

    @cached_property
    def model(self) -> ForwardModel:
        """The forward model with the electrodes where they were found."""
        device = self.fit.state.device
        return device.wall.moved(device.move_of(self._applied.x))

    @property
    def contact_voltages(self) -> Array:
        """Zx, (m,): what the corrected contacts add to the values without their gains."""
        return self.fit.contact_scale * self.fit.state.device.contacts @ self._applied.x

    def undoing(self, values: Array) -> tuple[Array, Array]:
        """The factor and the offset, (m,) each, that take the errors off a frame.

        Args:
            values: the frame, (m,), of which only the signs matter.
        """
        known_contacts = self.fit.state.known_contacts
        factor = 1 / self._applied.gains
        offsets = self.fit.state.device.offsets_of(values) @ self._applied.x
        offset = factor * (known_contacts - offsets) - known_contacts - self.contact_voltages
        return factor, offset

    @property
    def body_readings(self) -> Array:
        """The values, (m,), that the fitted body would give without gains, contacts or offsets."""
        return self.fit.state.level * self.fit.state.solution.readings

    @property
    def error_effects(self) -> Array:
        """What one standard deviation of each of k errors adds to the values, (k, m), over τ."""
        posterior = self.fit.posterior
        deviations = np.sqrt(posterior.group_variances) / posterior.error
        return (self.fit.state.jacobian * deviations).T[deviations > 0]

    @cached_property
    def _applied(self) -> FitState:
        """The fit's mode, with only its notable errors."""
        mode = self.fit.mode
        return replace(mode, x=sum(notable_errors(self.fit).values(), np.zeros(len(mode.x))))


class _Fits(NamedTuple):
    """The `likeliest` fit of a frame, and the `usable` one, which has only permitted errors."""

    likeliest: JointFit
    usable: JointFit


def _fit_with_and_without_offset(
    start: FitState, kinds: Collection[str], unexplained_before: float | None = None
) -> _Fits:
    """Fit every kind of error. If that finds an offset, try a central object in its place.

    Args:
        start: a uniform body with the frame's values.
        kinds: the kinds of error that may be corrected.
        unexplained_before: the unexplained share of an earlier frame, if the errors are changes.
    """
    with_offset = fit_jointly(start, KINDS, unexplained_before or 0)
    found = {finding.kind for finding in findings_of(with_offset)}
    if "offset" not in found:
        return _Fits(with_offset, with_offset)
    without_offset = fit_jointly(start, DEFAULT_KINDS, unexplained_before or 0)
    if unexplained_before is None:
        likeliest = likelier(with_offset, without_offset)
    else:  # a device seldom gains an offset between two frames
        likeliest = likelier(without_offset, with_offset, DECISIVE_IF_MIMICKED)
    is_forbidden = likeliest is with_offset and "offset" not in kinds
    if is_forbidden and without_offset.unexplained < MOST_UNEXPLAINED:
        return _Fits(with_offset, without_offset.restricted_to(found | {"model"}))
    return _Fits(likeliest, likeliest)


def _marked(findings: list[Finding], corrected: Collection[str]) -> list[Finding]:
    return [finding._replace(is_corrected=finding.kind in corrected) for finding in findings]
