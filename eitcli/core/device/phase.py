"""The phase φ of a body's admittivity, by one linear solve at the image of its conductivity.

To first order the imaginary part of the readings is Jφ, where J is their derivative by ln σ. That
is the linear problem of the device's fit: φ takes the place of κ, and phases that of the gains.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.device.findings import NOTABLE
from eitcli.core.device.fitting import DECISIVE_IF_MIMICKED, pruned
from eitcli.core.device.nominal import NominalDevice
from eitcli.core.device.posterior import Posterior
from eitcli.core.device.state import FitState

# First order serves while φ is within this many radians of the background's. The terms that it
# leaves out, of relative size φ²/2, are then under a fifth.
LARGEST_PHASE = 0.6


class PhaseFit:
    """Fits φ as a constant and a smooth field. Each channel, electrode and contact may add a phase.

    Args:
        device: the device with its electrodes where they were found.
        image: σ, (cells,), in the model's units.
        imaginary: the imaginary part of the readings, (m,), in those units too.
        like: the fit of another frame, whose variances are taken. Otherwise the evidence chooses.
    """

    def __init__(
        self, device: NominalDevice, image: Array, imaginary: Array, like: "PhaseFit | None" = None
    ) -> None:
        no_errors = np.zeros(device.unknowns.size)
        self._state = FitState(device, device.uniform.readings, np.log(image), no_errors)
        problem = self._state.linear_problem(imaginary, np.zeros(device.observation.size))
        if like:
            self._posterior: Posterior = replace(like._posterior, problem=problem)
        else:
            groups = [g for g in device.unknowns.groups.values() if g.kind in ("gains", "contacts")]
            self._posterior = pruned(Posterior.likeliest(problem, groups))

    @cached_property
    def image(self) -> Array:
        """The phase φ in radians, (cells,)."""
        mode = self._state.mode_of(self._posterior)
        return mode.kappa - np.log(mode.level)  # a phase that all readings share is minus φ

    @property
    def offset(self) -> float:
        """The size, over a usual reading, of an offset that fits decisively better; or else 0."""
        device, values, posterior = self._state.device, self._state.values, self._posterior
        rival = posterior.with_groups([*posterior.groups, device.unknowns.groups["offset"]])
        if rival.cost > posterior.cost - DECISIVE_IF_MIMICKED:
            return 0.0
        added = device.offsets_of(values) @ self._state.mode_of(rival).x
        size = np.sqrt(np.mean(added**2)) / np.median(np.abs(values))
        return float(size) if size > NOTABLE else 0.0

    @property
    def uncertainty(self) -> Array:
        """The posterior standard deviation of `image`, (cells,)."""
        posterior, device = self._posterior, self._state.device
        field_variance = posterior.body_variances[0]
        prior = 1 + field_variance * device.field.variance  # the constant has a variance of one
        # The covariance of φ in each cell with each whitened datum.
        whitening = posterior.whitening
        of_constant = whitening @ posterior.problem.jacobian[:, device.unknowns.level_index]
        of_field = self._state.solution.fields_of(whitening[:, : device.observation.size])
        explained = np.sum((field_variance * of_field - of_constant[:, None]) ** 2, axis=0)
        return np.sqrt(np.maximum(prior - explained, 0))
