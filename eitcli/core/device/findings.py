"""The errors that a fit has found, in the terms in which a device is described."""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.device.fitting import JointFit
from eitcli.core.device.unknowns import Group

NOTABLE = 0.01  # of the readings; the errors of the mesh and of the prior reach half of that


class Finding(NamedTuple):
    """One error of a device.

    Attributes:
        name: `positions`, `outline`, `channel_gains`, `electrode_gains`, `series`, `offset`,
            `height` or `stated_height`.
        kind: which of `positions`, `gains`, `contacts`, `offset` and `height` that is.
        values: each electrode's shift along the wall in radians, or the contact impedance that it
            has beyond the stated one; ln of each gain; the offset over the median reading; or the
            height of a body that was taken for flat, or was given another.
        electrode: the one that it is about, counted from 0, if that stands out alone.
        is_change: whether it arose between the reference and the target.
        is_corrected: whether the data are free of it.
        frame: the number of the one that showed it, if it arose within a recording.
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
        """The value of its one electrode; or the root mean square of all."""
        if self.electrode is not None:
            return float(self.values[self.electrode])
        return float(np.sqrt(np.mean(self.values**2)))


def notable(fit: JointFit) -> dict[Group, Array]:
    """Each group's share of x, (p,), if its kind of error moves the readings enough to speak of."""
    posterior, shares = fit.posterior, {}
    for group, variance in posterior.groups.items():
        shares[group], entries = np.zeros(len(fit.best.x)), group.entries
        shares[group][entries] = fit.best.x[entries] * variance / posterior.chosen[entries]

    def effect(groups: list[Group]) -> float:
        change = fit.at.jacobian @ sum(shares[group] for group in groups)
        return float(np.sqrt(np.mean((fit.at.device.observation.weights * change) ** 2)))

    def is_notable(group: Group) -> bool:
        kind = [other for other in shares if other.kind == group.kind]
        return effect(kind) > NOTABLE and effect([group]) > NOTABLE / 2

    return {group: x for group, x in shares.items() if is_notable(group)}


def findings_of(fit: JointFit, is_change: bool = False) -> list[Finding]:
    """The `notable` errors that are the device's own."""
    device, found = fit.at.device, []
    for group, x in notable(fit).items():
        values = x[device.unknowns.groups[group.name].entries]
        if group.kind == "positions":
            values = device.wall.shifts((device.unknowns.moves @ x).reshape(2, -1))
        elif group.name == "series":
            values = values * fit.contact_scale * fit.background
        elif group.kind == "offset":
            added = device.offsets_of(fit.at.values) @ x
            clean = np.median(np.abs(fit.at.values - added))
            values = np.sqrt(np.mean(added**2, keepdims=True)) / clean
        if group.kind != "model":
            found.append(Finding(group.name, group.kind, values, group.electrode, is_change))
    return found
