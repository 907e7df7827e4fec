"""The errors that a fit has found, in the terms in which a device is described.

The *effect* of some errors x is the root mean square of w∘(Jx), for the weights w and the Jacobian
J of the readings. The weighted readings are about one, so the effect is a share of the readings.
"""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.device.fitting import JointFit
from eitcli.core.device.unknowns import Group

# The effect that the errors of the mesh and of the prior reach in a sound device. A group of errors
# whose effect is no larger may be just those.
MODEL_ACCURACY = 0.005
# A kind of error is corrected and named once its effect is twice that.
NOTABLE = 2 * MODEL_ACCURACY


class Finding(NamedTuple):
    """One error of a device.

    Attributes:
        name: `positions`, `outline`, `channel_gains`, `electrode_gains`, `series`, `offset`,
            `height` or `stated_height`.
        kind: which of `positions`, `gains`, `contacts`, `offset` and `height` that is.
        values: each electrode's shift along the wall in radians, or the contact impedance that it
            has beyond the stated one; ln of each gain; the offset over the median reading; or the
            height of a body that was taken for flat, or was given another height.
        electrode: the electrode, counted from 0, if the error is that one's alone.
        is_change: whether the error arose between the reference and the target.
        is_corrected: whether the data are free of the error.
        frame: the number of the frame that showed the error, if it arose within a recording.
    """

    name: str
    kind: str
    values: Array
    electrode: int | None = None
    is_change: bool = False
    is_corrected: bool = True
    frame: int | None = None

    @property
    def size(self) -> float:
        """The value of its one electrode, or else the root mean square of all its values."""
        if self.electrode is not None:
            return float(self.values[self.electrode])
        return float(np.sqrt(np.mean(self.values**2)))


def notable_errors(fit: JointFit) -> dict[Group, Array]:
    """The share of x, (p,), that each group accounts for, if its effect is notable."""
    shares = {group: _share_of(group, fit) for group in fit.posterior.groups}
    notable = {}
    for group, share in shares.items():
        of_its_kind = sum(x for other, x in shares.items() if other.kind == group.kind)
        if _effect(of_its_kind, fit) > NOTABLE and _effect(share, fit) > MODEL_ACCURACY:
            notable[group] = share
    return notable


def findings_of(fit: JointFit, is_change: bool = False) -> list[Finding]:
    """The notable errors of a `fit` that are the device's own, and not the model's.

    Args:
        is_change: whether the fit was of what has changed since an earlier frame.
    """
    return [
        Finding(group.name, group.kind, _values_of(group, x, fit), group.electrode, is_change)
        for group, x in notable_errors(fit).items()
        if group.kind != "model"
    ]


def _share_of(group: Group, fit: JointFit) -> Array:
    """The group's part of x, (p,). Two groups share an unknown in the ratio of their variances."""
    posterior, entries = fit.posterior, group.entries
    share = np.zeros(len(fit.mode.x))
    share[entries] = fit.mode.x[entries] * posterior.groups[group]
    share[entries] /= posterior.group_variances[entries]
    return share


def _effect(x: Array | float, fit: JointFit) -> float:
    weighted = fit.state.device.observation.weights * (fit.state.jacobian @ x)
    return float(np.sqrt(np.mean(weighted**2)))


def _values_of(group: Group, x: Array, fit: JointFit) -> Array:
    """The `values` of the `Finding` for a group whose share of the errors is `x`, (p,)."""
    device = fit.state.device
    if group.kind == "positions":
        return device.wall.shifts(device.move_of(x))
    if group.kind == "offset":
        added = device.offsets_of(fit.state.values) @ x
        usual_reading = np.median(np.abs(fit.state.values - added))
        return np.sqrt(np.mean(added**2, keepdims=True)) / usual_reading
    values = x[device.unknowns.groups[group.name].entries]
    if group.kind == "contacts":
        return values * fit.contact_scale * fit.background
    return values
