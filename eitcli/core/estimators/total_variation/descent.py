"""Lagged diffusivity: each step bounds the variation by a quadratic form, and minimises that."""

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.estimators.settings import Settings
from eitcli.core.estimators.total_variation.variation import Variation
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.optimization.status import Status

_NEAR_WALL = 0.85
_MAX_STEP = 1.5
_MAX_LOG_CONTRAST = 5.0  # metal and plastic look no different beyond it
_CONVERGED = 0.005  # the step over κ, in L²
_STEPS_TO_CONVERGE = 200
_STIFFNESS = 1e6  # holds a cell at its bound


def near_wall(mesh: PolarMesh) -> Mask:
    """The cells whose median is the background."""
    return mesh.r >= min(_NEAR_WALL, mesh.r.max())


class Quadratic:
    """The prior and the bounds near one κ: cᵀQc − 2·pullᵀc, for the contrast c = κ − level.

    Args:
        wanted, allowed: where the last step wanted to go, and that within the bounds, (cells,).
    """

    def __init__(self, mesh: PolarMesh, kappa: Array, wanted: Array, allowed: Array) -> None:
        self.level = float(np.median(kappa[near_wall(mesh)]))
        self.contrast = kappa - self.level
        self.variation = Variation(mesh, self.contrast)
        self.stiffness = _STIFFNESS * (wanted != allowed)
        self.rings = self.variation.majorant(self.stiffness)
        self.pull = self.stiffness * (allowed - self.level)


class Descent:
    """The steps of one fit, from the image `start`. The caller solves each one's linear problem.

    Attributes:
        kappa: ln σ so far, (cells,).
    """

    def __init__(self, mesh: PolarMesh, settings: Settings, start: Array) -> None:
        self._mesh, self._most_steps = mesh, settings.steps or _STEPS_TO_CONVERGE
        with np.errstate(divide="ignore"):
            self._bounds = np.log([settings.lower, settings.upper])
        self.kappa = self._wanted = np.log(start).clip(*self._bounds)
        self.steps, self._moved = 0, np.inf

    @property
    def goes_on(self) -> bool:
        return self.steps < self._most_steps and self._moved > _CONVERGED

    @property
    def status(self) -> Status:
        return Status.OK if self._moved <= _CONVERGED else Status.STOPPED_EARLY

    def quadratic(self) -> Quadratic:
        return Quadratic(self._mesh, self.kappa, self._wanted, self._wanted.clip(*self._bounds))

    def advance(self, level: float, contrast: Array) -> None:
        """Towards the solution of the linear problem."""
        self._wanted = level + contrast.clip(-_MAX_LOG_CONTRAST, _MAX_LOG_CONTRAST)
        step = self._wanted.clip(*self._bounds) - self.kappa
        self.kappa = self.kappa + step / max(1, np.abs(step).max() / _MAX_STEP)
        size = max(float(self._mesh.norm(self.kappa)), 1e-6 * self._mesh.radius)
        self.steps, self._moved = self.steps + 1, float(self._mesh.norm(step)) / size
