"""The phase of a body's admittivity, by one linear solve at the image of its conductivity."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.device.findings import NOTABLE
from eitcli.core.device.fitting import DECISIVE_OF_SHAPE, spared
from eitcli.core.device.solved import Described
from eitcli.core.device.state import State
from eitcli.core.device.variances import Posterior

LARGEST_PHASE = 0.6  # from the background's, in radians, up to which first order serves


class PhaseFit:
    """φ is a constant and a field, and each channel, electrode and contact may add a phase.

    Args:
        image: σ, (cells,), in the model's units.
        imaginary: the readings' imaginary part, (m,), in those units too.
        like: the fit of another frame, whose variances are taken. Otherwise the evidence chooses.
    """

    def __init__(
        self, device: Described, image: Array, imaginary: Array, like: "PhaseFit | None" = None
    ) -> None:
        sound = np.zeros(device.unknowns.size)
        self._state = state = State(device, device.uniform.readings, np.log(image), sound)
        linear = state.linear_problem(imaginary, np.zeros(device.observation.size))
        if like:
            self._posterior: Posterior = replace(like._posterior, linear=linear)
        else:
            groups = [g for g in device.unknowns.groups.values() if g.kind in ("gains", "contacts")]
            self._posterior = spared(Posterior.first(linear, groups))

    @cached_property
    def image(self) -> Array:
        """φ in radians, (cells,). A common gain of the readings is the opposite phase."""
        best = self._state.expected(self._posterior)
        return best.kappa - np.log(best.level)

    @property
    def offset(self) -> float:
        """One that explains the imaginary part decisively better, over a usual reading; or 0."""
        device, posterior = self._state.device, self._posterior
        group = device.unknowns.groups["offset"]
        rival = posterior.with_groups([*posterior.groups, group])
        if rival.cost > posterior.cost - DECISIVE_OF_SHAPE:
            return 0.0
        added = device.offsets_of(self._state.values) @ self._state.expected(rival).x
        size = np.sqrt(np.mean(added**2)) / np.median(np.abs(self._state.values))
        return float(size) if size > NOTABLE else 0.0

    @property
    def uncertainty(self) -> Array:
        """The posterior standard deviation of `image`, (cells,)."""
        posterior, device = self._posterior, self._state.device
        rows = posterior.whitening()
        level = rows @ posterior.linear.jacobian[:, device.unknowns.groups["level"].start]
        fields = self._state.solved.fields_of(rows[:, : device.observation.size])
        explained = np.sum((posterior.fields[0] * fields - level[:, None]) ** 2, axis=0)
        return np.sqrt(np.maximum(1 + posterior.fields[0] * device.field.variance - explained, 0))
